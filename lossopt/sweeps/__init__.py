"""Many solves, plans or simulations over a grid, into one table."""

from .runs import sweep

__all__ = ["sweep"]

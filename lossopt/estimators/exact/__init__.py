"""The product form, summed exactly."""

from .cheapest_sum import QUICK_WORK, solve, within

__all__ = ["QUICK_WORK", "solve", "within"]

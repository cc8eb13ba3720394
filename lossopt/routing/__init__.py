"""The generalised reduced-load approximation for routing policies (Chung, Kashper and Ross)."""

from .custom import reduced_load
from .fixed_point import solve

__all__ = ["reduced_load", "solve"]

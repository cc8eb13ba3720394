"""Choose each demand's path, so that a plan costs less.

Spare capacity grows like the root of the load, so it pays to gather traffic on fewer links and to
fill modules. Links are taken as independent here, so the result is only a proposal: the planner
plans it in full, and keeps it if it is better.
"""

from .proposals import better_paths

__all__ = ["better_paths"]

"""Capacities against loss targets, budgets and revenue."""

from .planner import plan
from .result import Plan
from .rounding import rounded_plan
from .studies import frontier, headroom

__all__ = ["Plan", "frontier", "headroom", "plan", "rounded_plan"]

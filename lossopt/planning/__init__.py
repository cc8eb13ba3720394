"""Capacities against loss targets, budgets and revenue. docs/planning.md has the method."""

from .planner import plan, rounded_plan
from .result import Plan
from .studies import frontier, headroom

__all__ = ["Plan", "frontier", "headroom", "plan", "rounded_plan"]

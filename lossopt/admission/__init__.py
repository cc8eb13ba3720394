"""Admission control: what a policy loses and earns, and which policy earns most."""

from .._policies import CompleteSharing, CoordinateConvex, Partition, Reservation, Rule, Thresholds
from ._evaluate import Evaluation, evaluate
from ._markov import DecisionTable
from ._optimize import Optimum, compare_policies, heavy_traffic, optimize

__all__ = [
    "CompleteSharing",
    "CoordinateConvex",
    "DecisionTable",
    "Evaluation",
    "Optimum",
    "Partition",
    "Reservation",
    "Rule",
    "Thresholds",
    "compare_policies",
    "evaluate",
    "heavy_traffic",
    "optimize",
]

"""Admission control: what a policy loses and earns, and which policy earns most."""

from lossopt.model.policies import (
    CompleteSharing,
    CoordinateConvex,
    Partition,
    Reservation,
    Rule,
    Thresholds,
)

from .evaluation import Evaluation, evaluate
from .markov import DecisionTable
from .optimum import Optimum, compare_policies, heavy_traffic, optimize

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

"""One link: teletraffic formulas and the stochastic knapsack."""

from ._erlang import erlang_b
from ._occupancy import kaufman_roberts, knapsack_loss

__all__ = ["erlang_b", "kaufman_roberts", "knapsack_loss"]

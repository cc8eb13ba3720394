"""One link: teletraffic formulas and the stochastic knapsack."""

from ._erlang import erlang_b

__all__ = ["erlang_b"]

"""One link: teletraffic formulas and the stochastic knapsack."""

from ._convolution import Congestion, class_limits, finite_sources
from ._erlang import erlang_b
from ._formulas import (
    engset_call_congestion,
    engset_time_congestion,
    equivalent_random,
    erlang_c,
    mean_wait,
    overflow,
    overflow_loss,
)
from ._inverses import blocking_with_retries, load_for, offered_from_carried, servers_for
from ._knapsack import Equilibrium, generalised_knapsack, state_dependent_law
from ._occupancy import kaufman_roberts, knapsack_loss

__all__ = [
    "Congestion",
    "Equilibrium",
    "blocking_with_retries",
    "class_limits",
    "engset_call_congestion",
    "engset_time_congestion",
    "equivalent_random",
    "erlang_b",
    "erlang_c",
    "finite_sources",
    "generalised_knapsack",
    "kaufman_roberts",
    "knapsack_loss",
    "load_for",
    "mean_wait",
    "offered_from_carried",
    "overflow",
    "overflow_loss",
    "servers_for",
    "state_dependent_law",
]

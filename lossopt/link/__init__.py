"""One link: teletraffic formulas and the stochastic knapsack."""

from typing import TYPE_CHECKING

from .._lazy import lazy_names

if TYPE_CHECKING:
    from ._convolution import Congestion as Congestion
    from ._convolution import class_limits as class_limits
    from ._convolution import finite_sources as finite_sources
    from ._erlang import erlang_b as erlang_b
    from ._formulas import engset_call_congestion as engset_call_congestion
    from ._formulas import engset_time_congestion as engset_time_congestion
    from ._formulas import equivalent_random as equivalent_random
    from ._formulas import erlang_c as erlang_c
    from ._formulas import mean_wait as mean_wait
    from ._formulas import overflow as overflow
    from ._formulas import overflow_loss as overflow_loss
    from ._inverses import blocking_with_retries as blocking_with_retries
    from ._inverses import load_for as load_for
    from ._inverses import offered_from_carried as offered_from_carried
    from ._inverses import servers_for as servers_for
    from ._knapsack import Equilibrium as Equilibrium
    from ._knapsack import generalised_knapsack as generalised_knapsack
    from ._knapsack import state_dependent_law as state_dependent_law
    from ._occupancy import kaufman_roberts as kaufman_roberts
    from ._occupancy import knapsack_loss as knapsack_loss
else:
    __all__, __getattr__, __dir__ = lazy_names(
        __name__,
        {
            "_convolution": "Congestion class_limits finite_sources",
            "_erlang": "erlang_b",
            "_formulas": "engset_call_congestion engset_time_congestion equivalent_random "
            "erlang_c mean_wait overflow overflow_loss",
            "_inverses": "blocking_with_retries load_for offered_from_carried servers_for",
            "_knapsack": "Equilibrium generalised_knapsack state_dependent_law",
            "_occupancy": "kaufman_roberts knapsack_loss",
        },
    )

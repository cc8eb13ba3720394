"""One link: teletraffic formulas and the stochastic knapsack."""

from typing import TYPE_CHECKING

from lossopt.support.exports import lazy_names

if TYPE_CHECKING:
    from .convolution import Congestion as Congestion
    from .convolution import class_limits as class_limits
    from .convolution import finite_sources as finite_sources
    from .engset import engset_blocking as engset_blocking
    from .engset import engset_call_congestion as engset_call_congestion
    from .engset import engset_load_for as engset_load_for
    from .engset import engset_servers_for as engset_servers_for
    from .engset import engset_time_congestion as engset_time_congestion
    from .erlang import erlang_b as erlang_b
    from .formulas import equivalent_random as equivalent_random
    from .formulas import erlang_c as erlang_c
    from .formulas import mean_wait as mean_wait
    from .formulas import overflow as overflow
    from .formulas import overflow_loss as overflow_loss
    from .inverses import blocking_with_retries as blocking_with_retries
    from .inverses import load_for as load_for
    from .inverses import offered_from_carried as offered_from_carried
    from .inverses import servers_for as servers_for
    from .knapsack import Equilibrium as Equilibrium
    from .knapsack import generalised_knapsack as generalised_knapsack
    from .knapsack import state_dependent_law as state_dependent_law
    from .occupancy import kaufman_roberts as kaufman_roberts
    from .occupancy import knapsack_loss as knapsack_loss
else:
    __all__, __getattr__, __dir__ = lazy_names(
        __name__,
        {
            "convolution": "Congestion class_limits finite_sources",
            "erlang": "erlang_b",
            "engset": "engset_blocking engset_call_congestion engset_load_for engset_servers_for "
            "engset_time_congestion",
            "formulas": "equivalent_random erlang_c mean_wait overflow overflow_loss",
            "inverses": "blocking_with_retries load_for offered_from_carried servers_for",
            "knapsack": "Equilibrium generalised_knapsack state_dependent_law",
            "occupancy": "kaufman_roberts knapsack_loss",
        },
    )

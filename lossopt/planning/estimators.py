"""The estimator that a plan is optimised against."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from lossopt.errors import ConvergenceError, LossoptWarning, ModelError, TooLargeError
from lossopt.estimators import exact
from lossopt.model.network import Network
from lossopt.model.policies import Partition
from lossopt.solving.methods import METHODS, solve
from lossopt.support import checks
from lossopt.support.arrays import Floats


def choose(method: Any, network: Network) -> Any:
    """Settle "auto" for a network at about its planned capacities."""
    if not callable(method):
        checks.choice(method, "method", METHODS)
    if method != "auto":
        return method
    if network.routing is not None or network.admission is not None:
        return (
            "simulate"
            if network.routing and network.admission
            else "erlang"
            if network.routing
            else "exact"
        )
    try:
        exact.within(network, exact.QUICK_WORK)
    except TooLargeError:
        return "correlated"
    return "exact"


def name_of(method: Any) -> str:
    return method if isinstance(method, str) else getattr(method, "__name__", "a function")


def estimate(method: str | Callable[[Network], Any], network: Network) -> Floats:
    """Each route's loss. Of two fixed points, the worse counts."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LossoptWarning)
        try:
            answer = method(network) if callable(method) else solve(network, method)
        except ConvergenceError:
            if method != "correlated":
                raise
            answer = solve(network, "knapsack")  # the search goes on; the check has the last word
        except ModelError:
            if not isinstance(network.admission, Partition):
                raise
            return np.ones(network.n_routes)  # the partition does not fit
    answer = getattr(answer, "congested", None) or answer
    loss = getattr(answer, "loss", answer)
    return np.minimum(checks.per_item(loss, "estimated loss", "route", network.route_names), 1.0)

"""The table of methods, and `solve`, which looks one up and runs it."""

import functools
import importlib
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from lossopt.errors import ModelError
from lossopt.model.network import Network, capacity_of, require_product_form
from lossopt.model.policies import CompleteSharing
from lossopt.model.result import Result
from lossopt.support import checks


@dataclass(frozen=True)
class Method:
    """Where a method lives, as "module:function": for plain networks, and under each policy."""

    plain: str
    routing: str | None = None
    admission: str | None = None


METHODS = {
    "auto": Method("solving.auto:solve", "solving.auto:solve", "solving.auto:solve"),
    "exact": Method("estimators.exact:solve", admission="admission.evaluation:solve"),
    "erlang": Method("estimators.fixed_point.erlang:solve", routing="routing:solve"),
    "knapsack": Method("estimators.fixed_point.correlated:solve_knapsack"),
    "correlated": Method("estimators.fixed_point.correlated:solve"),
    "limit": Method("estimators.mode.limit:solve"),
    "slice": Method("estimators.mode.slices:solve"),
    "slice-3point": Method("estimators.mode.slices:solve_3point"),
    "slice-refined": Method("estimators.mode.slices:solve_refined"),
    "contour": Method("estimators.mode.contour:solve"),
    "random-field": Method("estimators.random_field:solve"),
    "gibbs": Method("estimators.sampling.gibbs:solve"),
    "monte-carlo": Method("estimators.sampling.summation:solve_monte_carlo"),
    "rejection": Method("estimators.sampling.summation:solve_rejection"),
    "simulate": Method("simulation:solve", "simulation:solve", "simulation:solve"),
}

# Scripts pass these to every method in a loop, so a method that has no use for one skips it.
_SHARED_OPTIONS = ("seed", "tolerance")


def solve(network: Network, method: str = "auto", **options: Any) -> Result:
    """Find the share of each route's calls that is lost.

    Args:
        network: A network with capacities.
        method: "auto" gives the best answer that comes quickly; `methods()` lists the others.
        **options: The method's own, such as `solver`, `weights` or `calls`. Every method accepts
            `seed`, and `tolerance`: the wanted sum(stderr) / sum(loss) of a sampled answer.

    >>> solve(Network([[1, 0], [1, 1], [0, 1]], [5, 7, 5], [6, 8])).loss.round(4)
    array([0.5323, 0.5709])
    """
    capacity_of(network)
    if isinstance(network.admission, CompleteSharing):
        network = network.replace(admission=None)
    function = _choose(network, method)
    known = _options_of(function)
    options = {name: value for name, value in options.items() if value is not None}
    if "seed" in options:
        options["seed"] = checks.count(options["seed"], "seed", least=0)
    if "tolerance" in options:
        options["tolerance"] = checks.amount(options["tolerance"], "tolerance", positive=True)
    for name in options:
        if name not in known and name not in _SHARED_OPTIONS:
            raise ModelError(
                f"the method {method!r} has no option {name!r}{checks.suggest(name, known)}"
            )
    return function(network, **{name: options[name] for name in options if name in known})


def simulate(network: Network, **options: Any) -> Result:
    """Simulate call by call, under any policy: ``solve(network, "simulate", **options)``.

    The options are `calls`, `tolerance`, `seed`, `holding`, `variation`, `warmup`,
    `replications`, `workers` and `scheduler`. docs/routing.md describes them.
    """
    return solve(network, "simulate", **options)


def methods() -> tuple[str, ...]:
    """The names that `solve` takes."""
    return tuple(METHODS)


def method_options(network: Network, method: str) -> tuple[str, ...]:
    """The options that `method` takes on this network."""
    return _options_of(_choose(network, method))


def _choose(network: Network, method: str) -> Callable[..., Result]:
    checks.choice(method, "method", METHODS)
    row = METHODS[method]
    if network.routing is not None and network.admission is not None and not row.admission:
        raise ModelError("a network with both routing and admission policies needs 'simulate'")
    place = row.routing if network.routing else row.admission if network.admission else row.plain
    if place is None:
        require_product_form(network, f"the method {method!r}")
    module, _, name = str(place).partition(":")
    return getattr(importlib.import_module(f"lossopt.{module}"), name)


@functools.cache
def _options_of(function: Callable[..., Result]) -> tuple[str, ...]:
    return tuple(inspect.signature(function).parameters)[1:]

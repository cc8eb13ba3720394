"""The table of methods: where each lives, and which features of a network it takes."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass

from lossopt.errors import ModelError
from lossopt.model.features import ASSUMPTIONS, features_of, refusal
from lossopt.model.network import Network
from lossopt.model.result import Result


class Engine:
    """A function, as "module:name" within lossopt, and the features that it takes together."""

    def __init__(self, place: str, *takes: str) -> None:
        self.place, self.takes = place, frozenset(takes)

    def load(self) -> Callable[..., Result]:
        module, _, name = self.place.partition(":")
        return getattr(importlib.import_module(f"lossopt.{module}"), name)


@dataclass(frozen=True)
class Row:
    """A method. Its first engine that takes all of a network's features is the one that runs."""

    summary: str
    engines: tuple[Engine, ...]

    @property
    def is_steady(self) -> bool:
        """Whether it meets a profile by solving each moment at the modified offered load."""
        return not any("profile" in engine.takes for engine in self.engines)

    def engine_for(self, features: frozenset[str]) -> Engine | None:
        if self.is_steady:
            features -= {"profile"}
        return next((engine for engine in self.engines if features <= engine.takes), None)


def _row(summary: str, *engines: Engine) -> Row:
    return Row(summary, engines)


ALL_BUT_CONTINUITY = ASSUMPTIONS.keys() - {"continuity"}

METHODS = {
    "auto": _row(
        "The best answer that comes quickly; `result.method` names what ran.",
        Engine("solving.auto:solve", *ASSUMPTIONS),
    ),
    "exact": _row(
        "The product form, summed exactly; or the Markov chain, where there is no product form.",
        Engine("estimators.exact.cheapest_sum:solve", "bursts"),
        Engine("admission.evaluation:solve", "admission"),
        Engine("dynamics.chain:solve", *ALL_BUT_CONTINUITY),
    ),
    "erlang": _row(
        "Kelly's Erlang fixed point; under a routing policy, the reduced-load approximation.",
        Engine("estimators.fixed_point.erlang:solve"),
        Engine("routing.fixed_point:solve", "routing", "alternate units"),
    ),
    "knapsack": _row(
        "Reduced load, with a Kaufman-Roberts law on each link.",
        Engine("estimators.fixed_point.correlated:solve_knapsack", "bursts"),
    ),
    "correlated": _row(
        "`knapsack`, corrected for links that fill up together.",
        Engine("estimators.fixed_point.correlated:solve"),
    ),
    "overflow": _row(
        "Reduced load for alternates in order or by shares, with the bursts that overflow brings.",
        Engine("dynamics.overflow:solve", "routing", "alternate units"),
    ),
    "birman": _row(
        "Reduced load for calls that need one channel from end to end.",
        Engine("routing.continuity:solve", "continuity"),
    ),
    "limit": _row(
        "The large-network limit: losses from the most likely state.",
        Engine("estimators.mode.limit:solve"),
    ),
    "slice": _row(
        "Each slice of the states, weighted by its mode.",
        Engine("estimators.mode.slices:solve"),
    ),
    "slice-3point": _row(
        "The slice method, with its modes interpolated between three.",
        Engine("estimators.mode.slices:solve_3point"),
    ),
    "slice-refined": _row(
        "The 3-point method, with its points moved to the boundary of the feasible states.",
        Engine("estimators.mode.slices:solve_refined"),
    ),
    "slice-mass": _row(
        "Each slice weighted by its whole mass, which another method estimates.",
        Engine("solving.slice_mass:solve"),
    ),
    "contour": _row(
        "The states, counted between contours of their weight.",
        Engine("estimators.mode.contour:solve"),
    ),
    "random-field": _row(
        "Zachary and Ziedins' Markov random field, as belief propagation.",
        Engine("estimators.random_field:solve"),
    ),
    "insertion": _row(
        "Gibbs sampling with walks that fill each link, so that rare losses cost no more.",
        Engine("estimators.sampling.insertion:solve", "bursts"),
    ),
    "gibbs": _row(
        "A Markov chain on the product form.",
        Engine("estimators.sampling.gibbs:solve", "bursts"),
    ),
    "monte-carlo": _row(
        "Importance-sampled summation.",
        Engine("estimators.sampling.summation:solve_monte_carlo", "bursts"),
    ),
    "rejection": _row(
        "Independent Poisson draws, of which the feasible ones count.",
        Engine("estimators.sampling.summation:solve_rejection", "bursts"),
    ),
    "simulate": _row(
        "Call-by-call simulation.",
        Engine("simulation.replications:solve", *ASSUMPTIONS),
    ),
}


def engine_for(network: Network, method: str) -> Engine:
    """The engine that runs a method on this network, or an error that names a method that can."""
    features, row = features_of(network), METHODS[method]
    if engine := row.engine_for(features):
        return engine
    able = [name for name, other in METHODS.items() if other.engine_for(features)]
    # The simulator is right whatever the feature, and `erlang` is the quickest.
    rank = {"simulate": -2, "erlang": -1, "auto": 1}
    names = [repr(name) for name in sorted(able, key=lambda name: rank.get(name, 0))]
    instead = " or ".join(filter(None, [", ".join(names[:-1]), *names[-1:]])) or "fewer features"
    for feature in ASSUMPTIONS:
        if feature in features and not row.engine_for(frozenset([feature])):
            raise refusal(network, f"the method {method!r}", feature, instead)
    together = " together with ".join(network._features().values())
    raise ModelError(f"the method {method!r} cannot take {together}; use {instead}")

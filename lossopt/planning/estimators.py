"""The estimator that a plan is optimised against."""

import contextlib
import dataclasses
import functools
import warnings
from collections.abc import Callable, Sequence

import numpy as np

from lossopt.errors import ConvergenceError, LossoptWarning, ModelError, TooLargeError
from lossopt.estimators import exact
from lossopt.model.features import features_of
from lossopt.model.network import Network
from lossopt.model.policies import Partition, Relocation, Sequential
from lossopt.model.result import Result
from lossopt.solving.methods import Method, MethodLike, as_solved, resolve_method, solve
from lossopt.solving.table import METHODS
from lossopt.support.arrays import Floats
from lossopt.support.progress import within
from lossopt.support.workers import Runner, in_order

from .cases import Case, busiest_moments
from .goal import DIVERTED, Goal

# About 20 ms of a Markov chain. The approximations for such networks are rough, so it is worth
# more than a sum of the product form is.
_QUICK_CHAIN_WORK = 2e7
# A tenth of a second of simulated lightpaths. It only steers; longer runs then settle the counts.
_SEARCH_CALLS = 400_000


def choose(method: MethodLike, network: Network) -> Method:
    """Settle "auto" for a network at about its planned capacities."""
    chosen = resolve_method(method)
    if chosen.name != "auto":
        return chosen
    features = features_of(as_solved(network))
    if features == {"admission"}:  # no approximation takes it, and a partition may not fit yet
        return resolve_method("exact")
    with contextlib.suppress(TooLargeError):
        exact_within(network, exact.QUICK_WORK if features <= {"bursts"} else _QUICK_CHAIN_WORK)
        return resolve_method("exact")
    return resolve_method(_approximations(network)[0])


def _approximations(network: Network) -> list[str]:
    """Those that take the network, best first. The simulator takes any."""
    names = ["correlated", "knapsack", "erlang", "simulate"]
    if isinstance(network.routing, Relocation) or _is_overflow(network):
        names.insert(0, "overflow")
    # `birman` overrates channels that a link has and its neighbours lack.
    is_uneven = network.plan_inputs.uniform is False
    if network.routing is None and (network.usage.data == 1).all() and not is_uneven:
        names.insert(-1, "birman")
    features = features_of(as_solved(network))
    return [name for name in names if METHODS[name].engine_for(features)]


def _is_overflow(network: Network) -> bool:
    return isinstance(network.routing, Sequential | Relocation) and network.topology is None


def is_rough_choice(asked: MethodLike, chosen: Method, network: Network) -> bool:
    """Whether "auto" had to settle for an estimator that can be a tenth too high, or too low."""
    is_wider = bool(features_of(network) & {"bursts", "profile", "continuity"})
    is_wider |= _is_overflow(network)
    return is_wider and resolve_method(asked).name == "auto" and chosen.name != "exact"


def exact_within(network: Network, work: float) -> Result:
    """The exact answer, or `TooLargeError` if there is none within about this much work."""
    features = features_of(as_solved(network))
    if features <= {"bursts"}:
        return exact.within(as_solved(network), work)
    if features == {"admission"}:
        return solve(network, "exact")
    if "continuity" in features:
        raise TooLargeError("continuity has no exact answer")
    from lossopt.dynamics import chain

    return chain.within(as_solved(network), work)


class Estimates:
    """The estimator's shares for any capacities, each found once.

    `correction` multiplies them, once a check has shown how far off they are.
    """

    def __init__(
        self, cases: Sequence[Case], goal: Goal, method: Method, seed: int, run: Runner
    ) -> None:
        self.method, self._cases, self._run = method, cases, run
        self._own = functools.partial(_shares, method, goal, seed)
        self._stand_in = functools.partial(_shares_when_busiest, method, goal, seed)
        self._known: dict[tuple[object, float, bytes], Floats] = {}
        self._to_match: Floats | None = None
        self.correction: Floats = np.ones(())

    def match_at(self, capacity: Floats) -> None:
        """From now on solve only a profile's busiest moments, scaled to be right at this capacity.

        A steady method takes some twenty solves for a week, and hundreds for a week of hours.
        """
        tiny = 1e-200  # where neither sees a loss, they agree
        own, quick = self.own(capacity), self._found(self._stand_in, capacity, 1.0)
        self._to_match = (own + tiny) / (quick + tiny)

    def knows(self, capacity: Floats) -> bool:
        solver = self._own if self._to_match is None else self._stand_in
        return (solver, 1.0, capacity.tobytes()) in self._known

    def own(self, capacity: Floats, factor: float = 1.0) -> Floats:
        """The estimator's own answer, with every load multiplied by `factor`."""
        return self._found(self._own, capacity, factor)

    def uncorrected(self, capacity: Floats, factor: float = 1.0) -> Floats:
        if self._to_match is None:
            return self.own(capacity, factor)
        return self._found(self._stand_in, capacity, factor) * self._to_match

    def corrected(self, capacity: Floats, factor: float = 1.0) -> Floats:
        return np.minimum(self.uncorrected(capacity, factor) * self.correction, 1.0)

    def _found(
        self, solver: Callable[[Network], Floats], capacity: Floats, factor: float
    ) -> Floats:
        if (key := (solver, factor, capacity.tobytes())) not in self._known:
            cases = (case if factor == 1 else case.scaled(factor) for case in self._cases)
            networks = (case.bare_at(capacity) for case in cases)
            with within("Searching for capacities" if factor == 1 else "Scaling the load"):
                self._known[key] = np.vstack(in_order(self._run, solver, networks))
        return self._known[key]


def _shares_when_busiest(method: Method, goal: Goal, seed: int, network: Network) -> Floats:
    steady = dataclasses.replace(goal, every_period=False)
    worst = np.max([_shares(method, steady, seed, each) for each in busiest_moments(network)], 0)
    return np.array([worst[-1 if row == DIVERTED else 0] for row in goal.row_names(network)])


def _options(method: Method, seed: int, network: Network) -> dict[str, float]:
    if method.function is not None or "seed" in method.fixed:  # it is called as the user wrote it
        return {}
    if method.name == "simulate" and network.continuity is not None:
        return {"seed": seed, "calls": _SEARCH_CALLS}
    return {"seed": seed}


def _shares(method: Method, goal: Goal, seed: int, network: Network) -> Floats:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LossoptWarning)
        try:
            result = method(network, **_options(method, seed, network))
        except (ConvergenceError, TooLargeError):
            # The search goes on with the next best, since the check has the last word.
            others = [name for name in _approximations(network)[:-1] if name != method.name]
            is_chain = method.name == "exact" and not features_of(network) <= {"bursts"}
            if not others or not (is_chain or method.name in ("correlated", "overflow")):
                raise
            result = solve(network, others[0])
        except ModelError:
            if not isinstance(network.admission, Partition):
                raise
            # The partition does not fit into these capacities.
            return np.ones_like(goal.limits(network, np.ones(network.n_routes, np.bool_)))
    return goal.shares(getattr(result, "congested", None) or result)  # the worse of two solutions

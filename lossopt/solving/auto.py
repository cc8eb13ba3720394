"""The method `auto`: the truth where it is cheap, and else a sample with standard errors."""

import contextlib
import dataclasses
import warnings
from typing import TYPE_CHECKING

import numpy as np

from lossopt.errors import ConvergenceError, LossoptWarning, TooLargeError
from lossopt.estimators.exact.cheapest_sum import MOST_WORK, PartSum, exact_result
from lossopt.model.features import features_of
from lossopt.model.network import Network
from lossopt.model.result import Result
from lossopt.product_form.answers import Answer, named_routes
from lossopt.product_form.presolve import Reduced, presolve
from lossopt.product_form.stopping import Goal, checked_route_tolerance, relative
from lossopt.support.arrays import Amount, Bools

if TYPE_CHECKING:
    from lossopt.estimators.sampling.sampler import Outcome

# Work is counted in nanoseconds of one core, roughly. An exact sum this cheap is always taken.
CHEAP_WORK = 2e9
# What is spent on a network with no tolerance given: on sampling, and if that falls short, on
# an exact sum.
BUDGET = 1e10
# Two such standard errors make 3%.
ROUTE_TOLERANCE = 0.015
# Sampling aims this much lower, since among thousands of routes some are over three errors off.
_AIM = 0.8
# Even the shortest sample may pass the budget. Up to this factor, it still beats an approximation.
_OVERRUN = 3


def solve(
    network: Network,
    seed: int = 0,
    tolerance: float | None = None,
    route_tolerance: Amount | None = None,
) -> Result:
    """Each independent part by `exact` where that is cheap, and else by `insertion`.

    With no tolerance given, it samples until each route's standard error is at most 1.5% of its
    loss. If about ten seconds' work is not enough, a note names the routes that fall short. Only
    a network that is too large to sample gets an approximation, with a warning. Under routing,
    admission control, a profile or continuity it is `exact` where that is cheap, else `simulate`.

    Args:
        network: A network with capacities.
        seed: Fixes a sampled answer, whatever the number of cores.
        tolerance: The most that sum(stderr) / sum(loss) may be. If it cannot be met, that is an
            error.
        route_tolerance: The most that any route's stderr / loss may be, likewise.
    """
    route_tolerance = checked_route_tolerance(route_tolerance)
    if not features_of(network) <= {"bursts"}:
        return _without_product_form(network, seed, tolerance, route_tolerance)
    reduced = presolve(network, every_link=True)
    known = _cheap_sums(reduced)
    if len(known) == len(reduced.parts):
        return exact_result(network, reduced, [known[key] for key in sorted(known)])

    strict = tolerance is not None or route_tolerance is not None
    goal = Goal(wanted=relative(_AIM * ROUTE_TOLERANCE), persistent=True)
    if strict:
        goal = Goal(tolerance, relative(route_tolerance))
    most_work = MOST_WORK if strict else BUDGET
    outcome = None
    with contextlib.suppress(TooLargeError):
        outcome = _sample(_Job(network, reduced, known, seed), goal, most_work)
    if outcome is not None:
        precise = outcome.met if strict else not _short(outcome.result).any()
        if precise and outcome.mixed:
            return outcome.result
    with contextlib.suppress(TooLargeError):
        return exact_result(network, reduced, _all_sums(reduced, known, most_work))
    if strict:
        raise ConvergenceError(
            "no method meets the tolerance: the network is too large for 'exact', and sampling "
            "would take too long. Give a larger tolerance, or none for the best that comes quickly"
        )
    return _approximate(network, reduced, known) if outcome is None else _with_doubts(outcome)


@dataclasses.dataclass(frozen=True)
class _Job:
    network: Network
    reduced: Reduced
    known: dict[int, Answer]
    seed: int


def _cheap_sums(reduced: Reduced) -> dict[int, Answer]:
    """The exact answers, by position, of as many parts as `CHEAP_WORK` pays for."""
    plans = {}
    for key, part in enumerate(reduced.parts):
        with contextlib.suppress(TooLargeError):
            plans[key] = PartSum(part, CHEAP_WORK)
    keys = sorted(plans, key=lambda key: plans[key].work)
    affordable = np.cumsum([plans[key].work for key in keys]) <= CHEAP_WORK
    return {key: plans[key].run() for key in keys[: affordable.sum()]}


def _all_sums(reduced: Reduced, known: dict[int, Answer], most_work: float) -> list[Answer]:
    plans = {}
    for key, part in enumerate(reduced.parts):
        if key not in known:
            plans[key] = PartSum(part, most_work)
            most_work -= plans[key].work
    return [known.get(key) or plans[key].run() for key in range(len(reduced.parts))]


def _sample(job: _Job, goal: Goal, most_work: float) -> "Outcome | None":
    from lossopt.estimators.sampling.chains import least_work
    from lossopt.estimators.sampling.sampler import Sampler

    parts = [part for key, part in enumerate(job.reduced.parts) if key not in job.known]
    if sum(map(least_work, parts)) > _OVERRUN * most_work:
        return None
    return Sampler(job.network, job.reduced, "insertion", job.seed, job.known).run(goal, most_work)


def _short(result: Result) -> Bools:
    return result._noise > ROUTE_TOLERANCE * result.loss


def _with_doubts(outcome: "Outcome") -> Result:
    result, notes = outcome.result, []
    if (short := _short(result)).any():
        notes.append(
            f"The work ran out with {named_routes(result.network, short)} short of a standard "
            f"error of {ROUTE_TOLERANCE:.1%} of the loss. See `stderr`, or give a route_tolerance."
        )
    if not outcome.mixed:
        notes.append("The chains moved slowly, so the standard errors may be too small.")
    return dataclasses.replace(result, notes=(*notes, *result.notes))


def _approximate(network: Network, reduced: Reduced, known: dict[int, Answer]) -> Result:
    """The best approximation that can take the network, with the parts that were summed."""
    from lossopt.estimators.fixed_point import correlated, erlang

    estimate: Result
    if features_of(network):
        estimate = correlated.solve_knapsack(network)
    else:
        try:
            estimate = correlated.solve(network)
        except (TooLargeError, ConvergenceError):
            estimate = erlang.solve(network)
    summed = reduced.to_routes(
        [
            known[key].loss if key in known else np.full(len(part.load), np.nan)
            for key, part in enumerate(reduced.parts)
        ]
    )
    note = (
        f"This is an approximation by {estimate.method!r}, and may be off by more than 3%: the "
        "network is too large both to sum and to sample."
    )
    warnings.warn(note, LossoptWarning, stacklevel=5)
    loss = np.where(np.isnan(summed), estimate.loss, summed)
    return dataclasses.replace(estimate, loss=loss, notes=(*estimate.notes, note))


def _without_product_form(
    network: Network, seed: int, tolerance: float | None, route_tolerance: float | None
) -> Result:
    from lossopt.admission import evaluate
    from lossopt.dynamics import chain
    from lossopt.simulation import replications

    features = features_of(network)
    with contextlib.suppress(TooLargeError):
        if features == {"admission"}:
            return evaluate(network)
        if "continuity" not in features:
            return chain.within(network, CHEAP_WORK)
    result = replications.solve(network, seed=seed, tolerance=tolerance)
    while route_tolerance and (short := result._noise > route_tolerance * result.loss).any():
        # Aim a little past the need, but trust a short run's errors only so far.
        ratio = result._noise[short] / (route_tolerance * result.loss[short]).clip(1e-100)
        calls = round(result.iterations * min(1.3 * ratio.max() ** 2, 20))
        if calls > replications.MOST_CALLS / 10:
            raise ConvergenceError(
                f"'simulate' would not bring {named_routes(network, short)} to the "
                f"route_tolerance {route_tolerance:g} within its limit; give a larger one"
            )
        result = replications.solve(network, seed=seed, calls=calls)
    return result

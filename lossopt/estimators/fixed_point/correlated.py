"""The knapsack fixed point, and its correction for the correlation between links."""

import contextlib
import functools
from dataclasses import dataclass
from typing import TypeAlias

from lossopt.errors import ConvergenceError, ModelError, TooLargeError
from lossopt.model.network import Network, require_product_form
from lossopt.model.result import Result
from lossopt.product_form.presolve import presolve
from lossopt.support import checks

from . import bursts
from .iteration import Attempt, FixedPoint, Iteration

_Point: TypeAlias = FixedPoint | bursts.BurstyFixedPoint

_PRECISION = 1e-8
_WARM = Attempt(share=1.0, memory=6, rounds=25)
_BOLD = Attempt(share=1.0, memory=6, rounds=60)
_WARY = Attempt(share=0.5, memory=10, rounds=200)
_SLOW = Attempt(share=0.1, memory=0, rounds=3000)
_ROUNDED = "Some call sizes share no handy unit, so they were rounded to a fine grid."
UNCORRECTED = (
    "The correction for correlation did not converge on part of this network, so the losses "
    "there are those of 'knapsack'. 'insertion' can check them."
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FixedPointResult(Result):
    """A result that can be given as `start`. It keeps each part's state, by the part's links."""

    _fixed_points: dict[bytes, _Point]

    def fixed_points(self) -> list[FixedPoint]:
        """One for each part with Poisson arrivals that presolve finds, in its order."""
        return [point for point in self._fixed_points.values() if isinstance(point, FixedPoint)]


def solve(network: Network, start: Result | None = None, precision: float = _PRECISION) -> Result:
    """`knapsack`, corrected for the way that links which share routes fill up together.

    Each link keeps its exact one-link law, narrowed by the limits of the others, and a Gaussian
    with the links' covariance corrects each route's product of acceptances. This is expectation
    propagation, applied to the product form. Where the correction does not converge, the answer
    is that of `knapsack`, and a note says so.

    Args:
        network: A network with fixed routing.
        start: An earlier result of this method on a network of the same routes, with other
            capacities or loads. It saves rounds, and does not change the answer.
        precision: The iteration stops at a step this small. It is about the losses' relative
            distance from the fixed point, not from the truth.

    Raises:
        TooLargeError: Too many links share routes, or a link has too many units.
        ConvergenceError: Not even `knapsack` converges.
    """
    require_product_form(network, "the method 'correlated'")
    return _solve(network, "correlated", start, precision)


def solve_knapsack(
    network: Network, start: Result | None = None, precision: float = _PRECISION
) -> FixedPointResult:
    """Reduced load, with the exact law of calls of several sizes on each link.

    Links block independently. Each is offered its routes' loads, thinned by their other links,
    and follows Kaufman and Roberts's recursion, k q(k) = sum of size * load * q(k - size).
    With `peakedness` or `sources` it follows Delbrouck's generalisation, and on one link the
    answer is still exact.

    Args:
        network: A network with fixed routing.
        start: An earlier result of this method on a network of the same routes, with other
            capacities or loads. It saves rounds, and does not change the answer.
        precision: The iteration stops at a step this small. It is about the losses' relative
            distance from the fixed point, not from the truth.

    Raises:
        TooLargeError: Too many links share routes, or a link has too many units.
        ConvergenceError: The iteration does not settle.
    """
    return _solve(network, "knapsack", start, precision)


def _solve(
    network: Network, method: str, start: Result | None, precision: float
) -> FixedPointResult:
    precision = checks.amount(precision, "precision", positive=True)
    earlier = _fixed_points_of(start, method)
    reduced = presolve(network)
    found: dict[bytes, _Point] = {}
    notes: list[str] = []
    rounds = 0
    for part in reduced.parts:
        key = part.links.tobytes()
        point: _Point | None
        if part.slope is not None:
            point = bursts.settle(part, earlier.get(key), precision)
            rounds = max(rounds, point.rounds if point else 0)
        else:
            before = earlier.get(key)
            iteration = Iteration(part, before if isinstance(before, FixedPoint) else None)
            corrected = method == "correlated" and len(part.links) > 1
            point, gave_up = _settle(iteration, corrected, precision)
            rounds = max(rounds, iteration.rounds)
            notes += [UNCORRECTED] if gave_up else []
        if point is None:
            raise ConvergenceError(f"{method!r} did not converge on this network; use 'insertion'")
        if point.part is not part:
            notes.append(_ROUNDED)
        found[key] = point
    return FixedPointResult(
        network=network,
        method=method,
        loss=reduced.to_routes([point.loss() for point in found.values()]),
        link_blocking=reduced.to_links([point.link_blocking() for point in found.values()]),
        iterations=rounds,
        notes=tuple(dict.fromkeys(notes)),
        _fixed_points=found,
    )


def _settle(
    iteration: Iteration, corrected: bool, precision: float
) -> tuple[FixedPoint | None, bool]:
    """The fixed point by ever warier means, and whether the correction had to be given up."""
    run = functools.partial(iteration.run, corrected=corrected, precision=precision)
    warm = iteration.warm_start()
    if warm is not None and (point := run(warm, _WARM)):
        return point, False
    cold = iteration.cold_start()
    if point := run(cold, _BOLD):
        return point, False
    uncorrected = None
    with contextlib.suppress(TooLargeError):
        uncorrected = iteration.by_newton(precision)
    if uncorrected and not corrected:
        return uncorrected, False
    if point := run(uncorrected.state if uncorrected else cold, _WARY):
        return point, False
    # A correction that needs more damping than that is, on average, worse than none.
    return uncorrected or run(cold, _SLOW, corrected=False), corrected


def _fixed_points_of(start: Result | None, method: str) -> dict[bytes, _Point]:
    if start is None:
        return {}
    if not isinstance(start, FixedPointResult):
        raise ModelError(f"start must be an earlier result of {method!r}, not {start!r:.60}")
    return start._fixed_points

"""When a sampling method may stop, and what it says when it cannot get there."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lossopt.errors import ConvergenceError
from lossopt.model.result import Result
from lossopt.support import checks
from lossopt.support.arrays import Amount, Bools, Floats

from .presolve import NEVER_FITS, Reduced

DEFAULT_TOLERANCE = 0.01
# What a run never saw may still come three times in as long a run (the rule of three). Every
# standard error allows for that: this many events are one standard error, and three are 1.96.
UNSEEN_EVENTS = 3 / 1.96
# Forecasts are rough, so a goal is given up only if it needs this many times the limit.
_OUT_OF_REACH = 4.0
# Sharing out the work well can cut one route's variance by about this factor.
_MOST_URGENT = 100.0
# A sum of such high powers stands in for a maximum.
_MAXIMUM_POWER = 4.0


class Needs(NamedTuple):
    """How far a run is from its goal.

    `shortfall` is the factor by which it must still grow, by route. What it should cut is the
    sum over routes of ``urgency * (variance / its present value) ** power``.
    """

    shortfall: Floats
    urgency: Floats
    power: float


@dataclass(frozen=True)
class Goal:
    """The precision that a run is to reach.

    Attributes:
        tolerance: The most that sum(stderr) / sum(loss) may be.
        wanted: From a result so far, the most that each route's standard error may be.
        persistent: Whether to go on improving the answer when the goal is out of reach.
    """

    tolerance: float | None = None
    wanted: Callable[[Result], Floats] | None = None
    persistent: bool = False

    def needs(self, result: Result, reduced: Reduced) -> Needs:
        stderr = result._noise
        shortfall = np.zeros(len(stderr))
        if self.wanted is not None:
            shortfall = _squared_ratio(stderr, self.wanted(result))
        if self.tolerance is not None and (reached := spread(result, reduced)) > self.tolerance:
            factor = (reached / self.tolerance) ** 2
            if factor > shortfall.max():
                noisy = stderr > self.tolerance * result.loss
                return Needs(np.where(noisy, factor, 0.0), stderr, 0.5)
        capped = shortfall.clip(max=_MOST_URGENT * max(1.0, float(np.median(shortfall))))
        return Needs(shortfall, (capped / max(capped.max(), 1)) ** _MAXIMUM_POWER, _MAXIMUM_POWER)

    def hopeless(self, result: Result, shortfall: Floats, growth_left: float) -> Bools:
        """The routes to give up on, when the run may grow by a factor of `growth_left` at most."""
        beyond = shortfall > _OUT_OF_REACH * growth_left
        if self.persistent:
            return beyond & (result._noise >= result.loss)
        return np.full(len(shortfall), beyond.any())


def checked_route_tolerance(given: Amount | None) -> float | None:
    return None if given is None else checks.amount(given, "route_tolerance", positive=True)


def relative(route_tolerance: float | None) -> Callable[[Result], Floats] | None:
    """`Goal.wanted` for a standard error of at most this share of each route's loss."""
    if route_tolerance is None:
        return None
    return lambda result: route_tolerance * result.loss


def _squared_ratio(stderr: Floats, wanted: Floats) -> Floats:
    return (stderr / np.maximum(wanted, 1e-20 * stderr + 1e-305)) ** 2


def spread(result: Result, reduced: Reduced) -> float:
    """sum(stderr) / sum(loss), without the routes whose calls never fit."""
    total, noise = result.loss[reduced.slot != NEVER_FITS].sum(), result._noise.sum()
    return float(noise / max(total, 1e-20 * noise + 1e-305))


def nothing_seen(result: Result, reduced: Reduced) -> bool:
    """Whether all that the run knows of any loss is an upper bound."""
    return bool((result._noise >= result.loss)[reduced.slot >= 0].all())


def out_of_reach(method: str, reached: float, tolerance: float, instead: str) -> ConvergenceError:
    return ConvergenceError(
        f"{method!r} has sum(stderr) / sum(loss) = {reached:.3g} and would not reach the "
        f"tolerance {tolerance:g} within its limit; give a larger tolerance, or use {instead}"
    )


def unseen_note(count: int) -> tuple[str, ...]:
    if not count:
        return ()
    routes = "1 route was" if count == 1 else f"{count:,} routes were"
    return (f"{routes} never blocked in the run; for such a route only `upper_bound` is known.",)

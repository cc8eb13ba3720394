"""The rounds of the knapsack and correlated fixed points, on one connected part of a network.

Each link keeps an exact one-link law (`link_laws`), and a Gaussian with the right covariance
couples them (`coupling`). With A the usage and x the carried loads, a round compares each law's
mean with m = A x, and takes Newton's step to close the gap.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lossopt.numerics.anderson import Anderson
from lossopt.product_form.kelly_newton import rough_prices
from lossopt.product_form.presolve import Part
from lossopt.support.arrays import Floats, Ints, sum_by
from lossopt.support.compilation import kernel
from lossopt.support.progress import report

from .coupling import Coupling
from .linearised import LEAST_CARRIED, ClassEquations
from .link_laws import Classes, coarsened, find_classes, link_laws
from .link_pairs import LinkPairs, link_pairs

# A route with no load gets this much, so that its classes have a logarithm.
_LEAST_LOAD = 1e-100
# In log load. It bounds the step of a class too light to count in its link's step length.
_LONGEST_STEP = 30.0
# Anderson's mixing assumes small, shrinking steps. It starts afresh after any other kind.
_LARGE_STEP, _SETBACK = 0.5, 10


class State(NamedTuple):
    """The unknowns: each class's log load, each link's kappa and centre, each route's pair term."""

    log_load: Floats
    kappa: Floats
    centre: Floats
    pair: Floats


class Attempt(NamedTuple):
    """The share of each correction that is taken, Anderson's memory, and the rounds allowed."""

    share: float
    memory: int
    rounds: int


@dataclass(frozen=True)
class FixedPoint:
    """Where an iteration settled. `log_acceptance` and `carried` are by class."""

    part: Part
    classes: Classes
    pairs: LinkPairs
    state: State
    log_acceptance: Floats
    carried: Floats

    def loss(self) -> Floats:
        starts = self.part.usage.indptr[:-1]
        terms = self.log_acceptance[self.classes.of_entry]
        loss = -np.expm1(self.state.pair + np.add.reduceat(terms, starts))
        # A route loses no less than its worst link and no more than all together. Rounding in
        # the pair term would otherwise swamp a tiny loss.
        each = -np.expm1(terms)
        return loss.clip(np.maximum.reduceat(each, starts), np.add.reduceat(each, starts))

    def link_blocking(self) -> Floats:
        offered, link = self.carried * np.exp(-self.log_acceptance), self.classes.link
        return sum_by(link, offered * -np.expm1(self.log_acceptance)) / sum_by(link, offered)


class Iteration:
    """`earlier` lends its state and its algebra, as far as they suit this part."""

    def __init__(self, part: Part, earlier: FixedPoint | None = None) -> None:
        self.part = coarsened(part)
        self.rounds = 0
        self._same_usage = earlier is not None and _same_usage(self.part, earlier.part)
        self._earlier = earlier
        self._pairs = earlier.pairs if earlier and self._same_usage else link_pairs(self.part)
        self._classes = find_classes(self.part)
        self._starts = self.part.usage.indptr.astype(np.int64)
        self._load = np.maximum(part.load, _LEAST_LOAD)
        self._scratch = np.empty((2, self._classes.longest + 1))

    def cold_start(self) -> State:
        """From Erlang's fixed point, with no corrections."""
        classes = self._classes
        y, x = rough_prices(self.part)
        carried = self._by_class(np.maximum(x, _LEAST_LOAD))
        thinned = np.log(carried) + y[classes.link] * classes.size
        log_load = np.minimum(thinned, np.log(self._by_class(self._load)))
        centre = sum_by(classes.link, carried * classes.size)
        return State(log_load, np.zeros(len(centre)), centre, np.zeros(len(x)))

    def warm_start(self) -> State | None:
        """The earlier state, with each class's load moved as its routes' loads have moved."""
        earlier, classes = self._earlier, self._classes
        if earlier is None or not (self._same_usage or _same_classes(classes, earlier.classes)):
            return None
        log_load, kappa, centre, pair = earlier.state
        pair = pair if self._same_usage else np.zeros(len(self._load))
        carried = self._flows(pair, earlier.log_acceptance)[1]
        log_load = log_load + np.log(carried / earlier.carried)
        return State(log_load, kappa, np.minimum(centre, self.part.capacity), pair)

    def by_newton(self, precision: float) -> FixedPoint | None:
        """The uncorrected fixed point, by steps that cost more than rounds but seldom fail.

        A round moves each link's classes together. In deep overload, with calls of several sizes,
        that is too coarse.
        """
        equations = ClassEquations(replace(self.part, load=self._load))
        with np.errstate(all="ignore"):
            log_load, steps = equations.newton(self.cold_start().log_load, precision / 100)
        self.rounds += steps
        if log_load is None:
            return None
        y, mean = equations.laws(log_load)
        state = State(log_load, np.zeros(len(mean)), mean, np.zeros(len(self._load)))
        carried = self._flows(state.pair, -y)[1]
        return FixedPoint(self.part, self._classes, self._pairs, state, -y, carried)

    def run(
        self, start: State, attempt: Attempt, *, corrected: bool, precision: float
    ) -> FixedPoint | None:
        """The fixed point, or None if this attempt does not reach it."""
        point = np.concatenate(start)
        mixer = Anderson(len(point), attempt.memory or 1)
        best = np.inf
        with self._pairs.threads(), np.errstate(all="ignore"):
            for _ in range(attempt.rounds):
                self.rounds += 1
                report("Solving the fixed point")
                state = self._split(point)
                np.maximum(state.kappa, 0.0, out=state.kappa)
                step, weight, found = self._round(state, attempt.share, corrected)
                size = np.abs(step * weight).max() / attempt.share
                if not np.isfinite(size):
                    return None
                if size < precision:
                    return found
                if size > _LARGE_STEP or size > _SETBACK * best or not attempt.memory:
                    mixer.forget()
                    best = size
                best = min(best, size)
                point = mixer.next(point, step, weight)
        return None

    def _round(
        self, state: State, share: float, corrected: bool
    ) -> tuple[Floats, Floats, FixedPoint | None]:
        """The change that a round asks for, and weights that put it on one scale.

        Last comes the answer that this state gives, unless it is far from the fixed point.
        """
        classes, (log_load, kappa, centre, pair) = self._classes, state
        moments, (log_acceptance, covariance) = link_laws(
            classes.first, classes.size, self.part.capacity, log_load, kappa, centre, self._scratch
        )
        mean, variance, _ = moments
        x, carried, m = self._flows(pair, log_acceptance)
        found = FixedPoint(self.part, classes, self._pairs, state, log_acceptance, carried)
        spread = self._pairs.spread(x)
        own = self._pairs.diagonal(spread)
        coupling = Coupling(self._pairs, spread, 1 / variance - m / (mean * own) - kappa)

        steps, weights = np.zeros((2, sum(map(len, state))))
        step, weight = self._split(steps), self._split(weights)
        step.centre[:] = mean - centre
        weight.kappa[:], weight.pair[:] = 1 / (kappa + 1 / own), 1.0
        # Corrections mean nothing until each law's mean is within a deviation of its link's flow.
        near = (np.abs(m - mean) < np.sqrt(own)).all()
        if corrected and near:
            wanted_pair, wanted_kappa = coupling.corrections()
            step.kappa[:] = share * (wanted_kappa - kappa)
            step.pair[:] = share * (wanted_pair - pair)
            _, carried, m = self._flows(pair + step.pair, log_acceptance)
        newton_share = min(1.0, 2 * share)  # it bears less damping than the corrections need
        shift = newton_share * coupling.mean_shift(m - mean)
        step.log_load[:] = newton_share * (np.log(carried) - log_acceptance - log_load)
        laws = _Laws(classes.first, classes.size, moments, covariance, carried)
        _tilt(laws, shift, kappa, step, weight.log_load)
        return steps, weights, found if near else None

    def _flows(self, pair: Floats, log_acceptance: Floats) -> tuple[Floats, Floats, Floats]:
        """The calls carried by each route and by each class, and the units by each link."""
        classes = self._classes
        x, carried = _carried(self._starts, classes.of_entry, self._load, pair, log_acceptance)
        return x, carried, sum_by(classes.link, carried * classes.size)

    def _by_class(self, by_route: Floats) -> Floats:
        return sum_by(self._classes.of_entry, np.repeat(by_route, np.diff(self._starts)))

    def _split(self, point: Floats) -> State:
        """Views of the four kinds of unknown, which lie end to end."""
        n_classes, n_links = len(self._classes.size), len(self.part.capacity)
        a, b, c = n_classes, n_classes + n_links, n_classes + 2 * n_links
        return State(point[:a], point[a:b], point[b:c], point[c:])


def _same_usage(one: Part, other: Part) -> bool:
    names = ("indptr", "indices", "data")
    return all(np.array_equal(getattr(one.usage, n), getattr(other.usage, n)) for n in names)


def _same_classes(one: Classes, other: Classes) -> bool:
    return np.array_equal(one.first, other.first) and np.array_equal(one.size, other.size)


class _Laws(NamedTuple):
    """What `_tilt` needs of the classes and of the links' laws."""

    first: Ints
    size: Ints
    moments: Floats
    covariance: Floats
    carried: Floats


@kernel
def _carried(
    starts: Ints, of_entry: Ints, load: Floats, pair: Floats, log_acceptance: Floats
) -> tuple[Floats, Floats]:
    """The calls carried by each route and by each class."""
    x, by_class = np.empty(len(load)), np.zeros(len(log_acceptance))
    for r in range(len(load)):
        exponent = pair[r]
        for k in range(starts[r], starts[r + 1]):
            exponent += log_acceptance[of_entry[k]]
        x[r] = max(load[r] * np.exp(exponent), LEAST_CARRIED)
        for k in range(starts[r], starts[r + 1]):
            by_class[of_entry[k]] += x[r]
    return x, by_class


@kernel
def _tilt(laws: _Laws, shift: Floats, kappa: Floats, step: State, weight: Floats) -> None:
    """Add to the step in each class's log load the tilt that moves its link's mean by `shift`."""
    first, size, moments, covariance, carried = laws
    for j in range(len(shift)):
        variance, third = moments[1, j], moments[2, j]
        moved = calls = square = units = 0.0
        for c in range(first[j], first[j + 1]):
            moved += covariance[c] * step.log_load[c]
            calls += carried[c]
            units += carried[c] * size[c]
            square += carried[c] * size[c] * size[c]
        theta = (shift[j] - moved + step.kappa[j] * third / 2) / variance
        length = 0.0
        for c in range(first[j], first[j + 1]):
            step.log_load[c] += theta * size[c]
            length += carried[c] / calls * step.log_load[c] * step.log_load[c]
        # The step is linear in a law that is not, so hold it to about two standard deviations.
        reach = 1 + np.sqrt(variance) * units / square
        cut = min(1.0, 2 / (reach * np.sqrt(length)))
        step.kappa[j] *= cut
        for c in range(first[j], first[j + 1]):
            held = min(max(cut * step.log_load[c], -_LONGEST_STEP), _LONGEST_STEP)
            # Moving the bell's centre is a tilt too, which the load must undo.
            step.log_load[c] = held - kappa[j] * step.centre[j] * size[c]
            weight[c] = reach * np.sqrt(carried[c] / calls)

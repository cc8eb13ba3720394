"""One link whose classes are independent but for the capacity that they share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln, xlogy

from lossopt.errors import TooLargeError
from lossopt.support import checks
from lossopt.support.arrays import Amount, Floats, Ints
from lossopt.support.compilation import kernel
from lossopt.support.exports import public

from .occupancy import MOST_CELLS, classes, one_link

MOST_WORK = 3e10
# The log of the largest float is 710, so no load needs a steeper tilt.
_MOST_TILT = 800.0
# The tilt need only be so close that it moves no weight by more than exp(this).
_TILT_ERROR = 10


@public("lossopt.link")
@dataclass(frozen=True, eq=False)
class Congestion:
    """How each class of call fares on one link.

    Attributes:
        loss: The share of its calls that is lost: the call congestion.
        time_congestion: The share of time for which a call of it would be refused.
        carried: Its mean number of calls in progress.

    Examples:
        >>> import lossopt
        >>> few = lossopt.link.finite_sources([10], [0.2], [1], 3)
        >>> few.loss.round(3), few.time_congestion.round(3)
        (array([0.137]), array([0.167]))
    """

    loss: Floats
    time_congestion: Floats
    carried: Floats


def class_limits(
    load: ArrayLike, sizes: ArrayLike, capacity: Amount, limits: ArrayLike
) -> Congestion:
    """One link with Poisson classes, each of which may have only so many calls in progress.

    The law is the product of load^n / n! over the states that fit, summed by convolution.

    Args:
        load: The Erlangs of each class of call.
        sizes: The units that a call of each class takes, which may be fractions.
        capacity: The link's units.
        limits: The most calls of each class.

    Returns:
        Each class's loss and carried load.

    Raises:
        ModelError: An amount is out of its range, or the lists differ in length.
        TooLargeError: The link has too many whole units to convolve.

    Examples:
        >>> import lossopt
        >>> lossopt.link.class_limits([5, 1], [1, 5], 15, limits=[8, 2]).loss.round(4)
        array([0.1005, 0.2873])
    """
    load, sizes = classes(load, sizes)
    whole = one_link(sizes, capacity)
    return limited(load, whole.usage.data, int(whole.capacity[0]), _counts(limits, "limit", load))


def limited(load: Floats, sizes: Ints, capacity: int, limits: Ints) -> Congestion:
    """`class_limits` on checked whole units."""
    counts = _ranges(sizes, capacity, limits)
    logs = [xlogy(n, a) - gammaln(n + 1) for n, a in zip(counts, load, strict=True)]
    laws = _marginals(logs, sizes, capacity)
    loss = np.array([full[:-1].sum() + law[-1] for law, full in laws])
    return Congestion(loss, loss, load * (1 - loss))


def finite_sources(
    sources: ArrayLike, idle_load: ArrayLike, sizes: ArrayLike, capacity: Amount
) -> Congestion:
    """One link with Engset classes, each of which has a finite number of sources.

    The law is the product of binom(sources, n) idle_load^n over the states that fit.

    Args:
        sources: Each class's whole number of sources.
        idle_load: For each class, an idle source's rate of calls times the mean holding time.
        sizes: The units that a call of each class takes, which may be fractions.
        capacity: The link's units.

    Returns:
        Each class's loss, time congestion and carried load.

    Raises:
        ModelError: An amount is out of its range, or the lists differ in length.
        TooLargeError: The link has too many whole units to convolve.

    Examples:
        >>> import lossopt
        >>> lossopt.link.finite_sources([10], [0.2], [1], 3).loss.round(4)
        array([0.1368])
    """
    idle_load, sizes = classes(idle_load, sizes)
    sources, whole = _counts(sources, "number of sources", idle_load), one_link(sizes, capacity)
    units, room = whole.usage.data, int(whole.capacity[0])
    counts = _ranges(units, room, sources)
    logs = [
        xlogy(n, a) + np.concatenate([[0], np.cumsum(np.log((m - n[:-1]) / n[1:]))])
        for n, a, m in zip(counts, idle_load, sources, strict=True)
    ]
    rows = [
        ((m - n) @ full / max((m - n) @ law, 1e-300), full.sum(), n @ law)
        for n, m, (law, full) in zip(counts, sources, _marginals(logs, units, room), strict=True)
    ]
    return Congestion(*np.array(rows).T)


def _counts(values: Any, what: str, like: Floats) -> Ints:
    names = [str(k) for k in range(len(like))]
    amounts = checks.per_item(values, what, "call type", names)
    return np.array([checks.count(min(n, 2.0**60), f"a {what}", least=0) for n in amounts])


def _ranges(sizes: Ints, capacity: int, limits: Ints) -> list[Ints]:
    most = np.minimum(limits, capacity // sizes)
    if capacity * len(sizes) > MOST_CELLS or 3.0 * capacity * most.sum() > MOST_WORK:
        raise TooLargeError(
            f"convolving {len(sizes)} classes over {capacity:,} whole units is past the limit; "
            "use 'simulate'"
        )
    return [np.arange(n + 1) for n in most]


def _marginals(logs: Sequence[Floats], sizes: Ints, capacity: int) -> list[tuple[Floats, Floats]]:
    """For each class, P(n calls), and P(n calls and no room for another), from its log weights."""
    tilt, weights = _tilted(logs, sizes, capacity)
    # before and after[c] hold the weight of the classes before and after c taking k units.
    before = np.eye(1, capacity + 1)[0]
    after = [before]
    for w, size in zip(weights[:0:-1], sizes[:0:-1], strict=True):
        after.append(convolve(w, size, after[-1], np.empty(capacity + 1)))
    result = []
    for w, size, later in zip(weights, sizes, after[::-1], strict=True):
        others = convolve(before, np.int64(1), later, np.empty(capacity + 1))
        law, full = _left_by_others(others, tilt, size, len(w)) * w
        result.append((law / law.sum(), full / law.sum()))
        before = convolve(w, size, before, np.empty(capacity + 1))
    return result


def _tilted(logs: Sequence[Floats], sizes: Ints, capacity: int) -> tuple[float, list[Floats]]:
    """A tilt y, and the weights times exp(-y units), whose mean it brings within the capacity.

    Without it, the states that fit would underflow in overload.
    """
    units = [size * np.arange(len(log)) for size, log in zip(sizes, logs, strict=True)]

    def weights(tilt: float) -> list[Floats]:
        tilted = (log - tilt * k for log, k in zip(logs, units, strict=True))
        return [np.exp(log - log.max()) for log in tilted]

    def overfull(tilt: float) -> bool:
        return sum(w @ k / w.sum() for w, k in zip(weights(tilt), units, strict=True)) > capacity

    low, high = 0.0, _MOST_TILT if overfull(0.0) else 0.0
    while (high - low) * capacity > _TILT_ERROR:
        middle = (low + high) / 2
        low, high = (middle, high) if overfull(middle) else (low, middle)
    return high, weights(high)


@kernel
def convolve(weights: Floats, step: np.int64, table: Floats, result: Floats) -> Floats:
    """Fill `result[k]` with the sum over n of weights[n] table[k - n step], scaled to sum to 1."""
    result.fill(0.0)
    for n in range(len(weights)):
        if weights[n] > 0:
            weight, shifted = weights[n], result[n * step :]
            for k in range(len(shifted)):
                shifted[k] += weight * table[k]
    normalise(result)
    return result


@kernel
def normalise(values: Floats) -> None:
    total = 0.0
    for k in range(len(values)):
        total += values[k]
    for k in range(len(values)):
        values[k] /= total


@kernel
def _left_by_others(others: Floats, tilt: float, size: int, count: int) -> Floats:
    """By n: the weight of the others leaving room for n calls, and for n but not n + 1.

    `others` is the tilted weight of their taking each number of units. The tilt is undone here.
    """
    result, decay = np.zeros((2, count)), np.exp(-tilt)
    at_least = band = 0.0
    for taken in range(len(others)):
        at_least, band = others[taken] + decay * at_least, others[taken] + decay * band
        n, spare = divmod(len(others) - 1 - taken, size)
        if spare == 0:
            if n < count:
                result[0, n], result[1, n] = at_least, band
            band = 0.0
    return result

"""One link whose classes are independent but for the capacity that they share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import gammaln, xlogy

from lossopt.errors import TooLargeError
from lossopt.support import checks
from lossopt.support.arrays import Floats, Ints
from lossopt.support.compilation import kernel

from .occupancy import MOST_CELLS, classes, one_link

MOST_WORK = 3e10


@dataclass(frozen=True, eq=False)
class Congestion:
    """For each class of call on one link.

    Attributes:
        loss: The share of its calls that is lost: the call congestion.
        time_congestion: The share of time for which a call of it would be refused.
        carried: Its mean number of calls in progress.
    """

    loss: Floats
    time_congestion: Floats
    carried: Floats


def class_limits(load: Any, sizes: Any, capacity: Any, limits: Any) -> Congestion:
    """Poisson classes, each of which may have at most `limits` calls in progress."""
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


def finite_sources(sources: Any, idle_load: Any, sizes: Any, capacity: Any) -> Congestion:
    """Engset classes: each idle one of a class's `sources` offers `idle_load` Erlangs.

    >>> link.finite_sources([10], [0.2], [1], 3).loss.round(4)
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
    """For each class, P(n calls), and P(n calls and no room for another), from its log weights.

    A tilt exp(-y units), undone at the end, centres the weights on the capacity.
    """
    units = [size * np.arange(len(log)) for size, log in zip(sizes, logs, strict=True)]
    low, high = 0.0, 800.0
    y = 0.0
    for _ in range(60):
        weights = [
            np.exp(log - y * k - (log - y * k).max()) for log, k in zip(logs, units, strict=True)
        ]
        mean = sum(w @ k / w.sum() for w, k in zip(weights, units, strict=True))
        low, high = (y, high) if mean > capacity else (low, y)
        if (high - low) * capacity < 10:
            break
        y = (low + high) / 2
    # after[c][k]: the weight of the classes after c taking exactly capacity - k units.
    after = [np.eye(1, capacity + 1, capacity)[0]]
    for w, size in zip(weights[:0:-1], sizes[:0:-1], strict=True):
        after.append(_spread(after[-1][::-1].copy(), w, size)[::-1].copy())
    before, result = np.eye(1, capacity + 1)[0], []
    for w, size, later in zip(weights, sizes, after[::-1], strict=True):
        law, full = _left_by_others(before, later, y, size, len(w)) * w
        result.append((law / law.sum(), full / law.sum()))
        before = _spread(before, w, size)
    return result


@kernel
def _spread(table: Floats, weights: Floats, size: int) -> Floats:
    result = np.zeros(len(table))
    for n in range(len(weights)):
        shifted, w = result[n * size :], weights[n]
        for k in range(len(shifted) if w > 0 else 0):
            shifted[k] += w * table[k]
    return result / result.max()


@kernel
def _left_by_others(before: Floats, later: Floats, y: float, size: int, count: int) -> Floats:
    """By n: the weight of the others leaving room for n calls, and for n but not n + 1."""
    exactly = np.zeros(len(before))
    for t in range(len(before)):
        shifted, w = later[t:], before[t]
        for k in range(len(shifted) if w > 0 else 0):
            exactly[k] += w * shifted[k]
    result, decay = np.zeros((2, count)), np.exp(-y)
    at_least = band = 0.0
    for k in range(len(before) - 1, -1, -1):
        at_least, band = exactly[k] + decay * at_least, exactly[k] + decay * band
        if k % size == 0:
            if k // size < count:
                result[0, k // size], result[1, k // size] = at_least, band
            band = 0.0
    return result

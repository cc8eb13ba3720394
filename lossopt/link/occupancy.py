"""The Kaufman-Roberts law of the units in use on one link."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from lossopt.errors import ModelError, TooLargeError
from lossopt.numerics.units import WholeUnits, whole_units
from lossopt.support import checks
from lossopt.support.arrays import Amount, Floats, Ints, sum_by
from lossopt.support.compilation import kernel

MOST_CELLS = 50_000_000
# Weights are rescaled past this, which leaves room for any load to multiply them.
LARGE_WEIGHT = 1e100


def kaufman_roberts(load: ArrayLike, sizes: ArrayLike, capacity: int) -> Floats:
    """The law of the units in use on one link that admits every call that fits.

    It follows the recursion of Kaufman (1981) and Roberts (1981):
    k q(k) = sum over classes of size * load * q(k - size).

    Args:
        load: The Erlangs of each class of call.
        sizes: The whole units that a call of each class takes.
        capacity: The link's whole units.

    Returns:
        The chance that 0, 1, ..., `capacity` units are in use.

    Raises:
        ModelError: A size or the capacity is not whole, or the lists differ in length.
        TooLargeError: The link has more than 50 million units.

    Examples:
        >>> import lossopt
        >>> lossopt.link.kaufman_roberts([1, 1], [1, 2], 2).round(3)
        array([0.286, 0.286, 0.429])
    """
    load, sizes = classes(load, sizes)
    if (sizes != np.floor(sizes)).any():
        raise ModelError("kaufman_roberts takes whole sizes; knapsack_loss takes fractions too")
    capacity = checks.count(capacity, "capacity", least=0)
    return occupancy_law(load, np.minimum(sizes, capacity + 1).astype(np.int64), capacity)[0]


def knapsack_loss(load: ArrayLike, sizes: ArrayLike, capacity: Amount) -> Floats:
    """Each class's loss on one link that admits every call that fits.

    It is the mass, under `kaufman_roberts`, of the states with less room than the class's size.

    Args:
        load: The Erlangs of each class of call.
        sizes: The units that a call of each class takes, which may be fractions.
        capacity: The link's units.

    Returns:
        The share of each class's calls that is lost.

    Raises:
        ModelError: An amount is negative or not finite, or the lists differ in length.
        TooLargeError: The link holds more than 50 million of the sizes' common unit.

    Examples:
        >>> import lossopt
        >>> lossopt.link.knapsack_loss([5, 1], [1, 5], 20).round(4)
        array([0.0149, 0.1158])
    """
    load, sizes = classes(load, sizes)
    whole = one_link(sizes, capacity)
    law, _ = occupancy_law(load, whole.usage.data, int(whole.capacity[0]))
    return refusal(law, whole.usage.data)


def classes(load: Any, sizes: Any) -> tuple[Floats, Floats]:
    """Checked loads and sizes, one of each for a class."""
    load = np.atleast_1d(checks.floats(load, "load"))
    names = [str(k) for k in range(len(load))]
    if not names:
        raise ModelError("there are no classes of call")
    return (
        checks.per_item(load, "load", "call type", names),
        checks.per_item(sizes, "size", "call type", names, positive=True),
    )


def one_link(sizes: Floats, capacity: Any) -> WholeUnits:
    room = np.array([checks.amount(capacity, "capacity")])
    return whole_units(sparse.csc_array(sizes[None, :]), room)


def occupancy_law(load: Floats, sizes: Ints, capacity: int) -> tuple[Floats, float]:
    """The law on 0..capacity, and log G."""
    if capacity > MOST_CELLS:
        raise TooLargeError(
            f"the link has {capacity:,} whole units, and its law is limited to {MOST_CELLS:,}; "
            "round the call sizes to simpler fractions"
        )
    distinct, which = np.unique(sizes, return_inverse=True)
    weights = np.empty(capacity + 1)
    _, log_scale = fill_weights(sum_by(which, load), distinct, weights)
    total = weights.sum()
    return weights / total, log_scale + math.log(total)


def refusal(law: Floats, sizes: Ints) -> Floats:
    """The mass of the states in which a call of each size does not fit."""
    tail = np.cumsum(law[::-1])
    return np.minimum(tail[np.minimum(sizes, len(law)) - 1], 1.0)


@kernel
def fill_weights(load: Floats, sizes: Ints, q: Floats) -> tuple[int, float]:
    """Fill q with the recursion's weights, for ascending sizes, divided by a scale.

    Returns the first state that has not underflowed, and the log of the scale.
    """
    q[0] = 1.0
    first, log_scale = 0, 0.0
    for k in range(1, len(q)):
        total = 0.0
        for c in range(len(sizes)):
            if sizes[c] > k:
                break
            total += sizes[c] * load[c] * q[k - sizes[c]]
        q[k] = total = total / k
        if total > LARGE_WEIGHT:
            log_scale += math.log(total)
            for i in range(first, k + 1):
                q[i] /= total
            while q[first] == 0:
                first += 1
    return first, log_scale

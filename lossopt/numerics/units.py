"""Count each link in whole units, so that "does the call fit?" is exact arithmetic."""

import functools
import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from lossopt.support.arrays import Bools, Floats, Ints, Sparse

# Whole counts stay exact as floats, with room to add a few of them.
MOST_UNITS = 2**50
# A float stands for the fraction within 1e-15 of it (see `as_fraction`), so a ratio of two floats
# may be off by twice that.
_ROUNDING = 2e-15
# A random float is hardly ever within rounding of a fraction with a denominator this small.
_SIMPLE = 10_000


def fits(units: ArrayLike, capacity: ArrayLike, *, error: float = _ROUNDING) -> Bools:
    """Whether so many units fit, as they would in exact arithmetic: 3 * 0.1 fits into 0.3.

    `error` is the relative error of the inputs, for those that come from a solver or a long sum.
    """
    return np.asarray(units) <= with_slack(capacity, error=error)


def calls_that_fit(capacity: ArrayLike, size: ArrayLike, *, error: float = _ROUNDING) -> Floats:
    """The most calls of this size that fit, by the rule of `fits`."""
    ratio = np.divide(capacity, size)
    return np.where(fits(np.ceil(ratio), ratio, error=error), np.ceil(ratio), np.floor(ratio))


def with_slack(capacity: ArrayLike, *, error: float = _ROUNDING) -> Floats:
    """The largest sum of floats that `fits` lets into this capacity."""
    return np.asarray(capacity, np.float64) * (1 + error)


@dataclass(frozen=True)
class WholeUnits:
    """Usage (CSC) and capacity as integers. One whole unit of link j is ``unit[j]`` given ones."""

    usage: Sparse
    capacity: Ints
    unit: Floats


@functools.lru_cache(maxsize=1 << 14)
def as_fraction(value: float) -> Fraction:
    """The simple fraction that a float stands for: 0.1 is 1/10, and so is 0.3 - 0.2."""
    exact = Fraction(value)
    for digits in range(16):
        simple = exact.limit_denominator(10**digits)
        if abs(simple - exact) <= exact * Fraction(1, 10**15):
            return simple
    return exact


def whole_units(usage: Sparse, capacity: Floats) -> WholeUnits:
    """Count each link in the largest unit that divides all its calls, rounding capacity down.

    Sizes with no common unit, such as random floats, go on a grid of about 15 digits. A call that
    is larger than its link stays larger, though its size may be cut.
    """
    sizes, links = usage.data, usage.indices
    too_large = ~fits(sizes, capacity[links])
    plain = (capacity == np.floor(capacity)) & (capacity <= MOST_UNITS)
    plain[links[sizes != np.floor(sizes)]] = False

    counts = np.where(plain[links] & ~too_large, sizes, 0).astype(np.int64)
    divisor = np.ones(len(capacity), np.int64)
    if counts.max(initial=0) > 1:
        divisor[:] = 0
        np.gcd.at(divisor, links, counts)
        divisor[divisor == 0] = 1
        counts //= divisor[links]
    whole = np.where(plain, capacity, 0).astype(np.int64) // divisor
    unit = divisor.astype(np.float64)

    if not plain.all():
        entries = np.flatnonzero(~plain[links] & ~too_large)
        entries = entries[np.argsort(links[entries], kind="stable")]
        for group in np.split(entries, np.flatnonzero(np.diff(links[entries])) + 1):
            if group.size:
                j = links[group[0]]
                distinct, which = np.unique(sizes[group], return_inverse=True)
                scaled, whole[j], unit[j] = _whole_link(distinct.tolist(), float(capacity[j]))
                counts[group] = np.array(scaled)[which]
    counts[too_large] = whole[links[too_large]] + 1
    return WholeUnits(sparse.csc_array((counts, links, usage.indptr), usage.shape), whole, unit)


def on_grid(
    sizes: list[Fraction], capacity: Fraction, cells: float
) -> tuple[list[int], int, Fraction]:
    """Round a link to at most `cells` cells. Returns sizes, capacity and the width of a cell."""
    most = Fraction(cells) / capacity
    # A scale with many small factors leaves halves, sixths and tenths exact.
    smooth = next(n for n in (720_720_000, 5_040_000, 25_200, 360, 60, 1) if n <= most or n == 1)
    scale = smooth * Fraction(2) ** math.floor(math.log2(most / smooth))
    whole = math.floor(capacity * scale)
    rounded = []
    for size in sizes:
        count = round(size * scale)
        gap = size * scale - count
        # Six calls of 0.166667 do not fit into 1, so a near miss must not become a tie.
        if 0 < abs(gap) < Fraction(1, 20):
            count += 1 if gap > 0 else -1
        rounded.append(min(max(count, 1), whole))
    return rounded, whole, 1 / scale


def _whole_link(sizes: list[float], capacity: float) -> tuple[list[int], int, float]:
    """`sizes` ascend. Returns them and the capacity as counts of one unit, and that unit."""
    exact, room = [as_fraction(size) for size in sizes], as_fraction(capacity)
    if exact[0] / _common_unit(exact) > _SIMPLE:
        # The sizes may still be simple multiples of each other, as 2 pi and 3 pi are.
        ratios = [as_fraction(size / sizes[0]) for size in sizes]
        if _common_unit(ratios).denominator <= _SIMPLE:
            exact = [exact[0] * ratio for ratio in ratios]
    unit = _common_unit(exact)
    if room / unit <= MOST_UNITS:
        whole = int(room / unit)
        if room / unit < _SIMPLE**3:  # beyond, the slack of `fits` is no small part of a unit
            whole = int(calls_that_fit(float(room / unit), 1.0))
        return [int(size / unit) for size in exact], whole, float(unit)
    counts, whole, cell = on_grid(exact, room, MOST_UNITS)
    return counts, whole, float(cell)


def _common_unit(sizes: list[Fraction]) -> Fraction:
    return Fraction(
        math.gcd(*(size.numerator for size in sizes)),
        math.lcm(*(size.denominator for size in sizes)),
    )


def size_classes(links: Ints, sizes: Ints, n_links: int) -> tuple[Ints, Ints, Ints, Ints]:
    """Group entries by link, and then by ascending size.

    Returns each link's first class, each class's link and size, and each entry's class.
    """
    distinct = np.unique(sizes)
    rank = np.searchsorted(distinct, sizes)
    keys, of_entry = np.unique(links.astype(np.int64) * len(distinct) + rank, return_inverse=True)
    link, size = keys // len(distinct), distinct[keys % len(distinct)]
    return np.searchsorted(link, np.arange(n_links + 1)), link, size, of_entry

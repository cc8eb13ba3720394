"""Each link's own law in the correlated fixed point, and the classes of call that it sees.

A class is the routes that take the same number of units on a link. The law is
p(k) ~ q(k) exp(-kappa (k - centre)^2 / 2), with q the Kaufman-Roberts law of the class loads.
A tilt exp(theta k) is the same as a factor exp(theta size) on each load, so the loads carry it.
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from scipy import sparse

from lossopt.errors import TooLargeError
from lossopt.link.occupancy import MOST_CELLS, fill_weights
from lossopt.numerics.units import on_grid, size_classes
from lossopt.product_form.presolve import Part
from lossopt.support.arrays import Floats, Ints
from lossopt.support.compilation import kernel

MOST_WORK = 2e9
LEAST_ACCEPTANCE = 1e-30
# Beside the mode's weight. Below the mode such terms change no sum; above it they are the loss.
_NEGLIGIBLE = 1e-40
# A link of more than _CELLS whole units is rounded to that many, or to more where its smallest
# call would get under _CELLS_A_CALL (up to _MOST_ROUNDED_CELLS) or its median call under
# _CELLS_A_MEDIAN_CALL.
_CELLS, _MOST_ROUNDED_CELLS = 2**14, 2**20
_CELLS_A_CALL, _CELLS_A_MEDIAN_CALL = 256, 16


@dataclass(frozen=True)
class Classes:
    """Link j has classes ``first[j]`` to ``first[j + 1]``, in ascending size.

    `of_entry` is the class of each entry of the usage matrix.
    """

    first: Ints
    link: Ints
    size: Ints
    of_entry: Ints
    longest: int


def coarsened(part: Part) -> Part:
    """Round links whose calls share no handy unit to a grid, of some hundred cells a call."""
    if part.capacity.max() <= _CELLS:
        return part
    rows, capacity, unit = part.usage.tocsr(), part.capacity.copy(), part.unit.copy()
    for j in np.flatnonzero(capacity > _CELLS):
        sizes = rows.data[rows.indptr[j] : rows.indptr[j + 1]]
        distinct, which = np.unique(sizes, return_inverse=True)
        cells = max(_CELLS, min(_CELLS_A_CALL * capacity[j] / distinct[0], _MOST_ROUNDED_CELLS))
        cells = max(cells, _CELLS_A_MEDIAN_CALL * capacity[j] / np.median(distinct))
        if len(distinct) > 1 and capacity[j] > 2 * cells:
            exact = [Fraction(int(size)) for size in distinct]
            rounded, capacity[j], cell = on_grid(exact, Fraction(int(capacity[j])), cells)
            sizes[:] = np.array(rounded)[which]
            unit[j] *= float(cell)
    if (capacity == part.capacity).all():
        return part
    return replace(part, usage=sparse.csc_array(rows), capacity=capacity, unit=unit)


def find_classes(part: Part) -> Classes:
    _, links, sizes = part.arrays()
    n_links = len(part.capacity)
    if sizes.max() == 1:
        every = np.arange(n_links + 1)
        return Classes(every, every[:-1], np.ones(n_links, np.int64), links, 0)
    first, link, size, of_entry = size_classes(links, sizes, n_links)
    cells = np.where(np.diff(first) > 1, part.capacity, 0)
    if cells.max() > MOST_CELLS or cells @ np.diff(first).astype(np.float64) > MOST_WORK:
        raise TooLargeError(
            f"links of up to {cells.max():,} units with calls of several sizes are past the "
            "limit of the Kaufman-Roberts recursion; use 'erlang' or 'insertion'"
        )
    return Classes(first, link, size, of_entry, int(cells.max()))


@kernel
def link_laws(
    first: Ints,
    size: Ints,
    capacity: Ints,
    log_load: Floats,
    kappa: Floats,
    centre: Floats,
    scratch: Floats,
) -> tuple[Floats, Floats]:
    """Rows by link: mean, variance, third moment. By class: log acceptance, Cov(calls, k)."""
    moments, by_class = np.empty((3, len(capacity))), np.empty((2, len(size)))
    for j in range(len(capacity)):
        lo, hi = first[j], first[j + 1]
        if hi - lo > 1:
            mean, variance, third = _many_classes(
                log_load[lo:hi],
                size[lo:hi],
                kappa[j],
                centre[j],
                scratch[0, : capacity[j] + 1],
                scratch[1, : capacity[j] + 1],
                by_class[0, lo:hi],
                by_class[1, lo:hi],
            )
        else:
            b = float(size[lo])
            mean, variance, third, by_class[0, lo] = _one_class(
                log_load[lo], capacity[j] // size[lo], kappa[j] * b * b, centre[j] / b
            )
            by_class[1, lo] = b * variance
            mean, variance, third = b * mean, b * b * variance, b**3 * third
        moments[0, j], moments[1, j], moments[2, j] = mean, max(variance, 1e-200), third
    return moments, by_class


@kernel
def log_share_accepted(accepted: float, refused: float) -> float:
    total = accepted + refused
    if refused < accepted:
        return math.log1p(-refused / total)
    return math.log(max(accepted / total, LEAST_ACCEPTANCE))


@kernel
def _one_class(
    log_load: float, most: int, kappa: float, centre: float
) -> tuple[float, float, float, float]:
    """Walk out from the mode until the terms vanish, which takes about sqrt(most) steps."""
    t = math.log(most)  # Newton's method for the log of the mode, from above
    for _ in range(200):
        step = (log_load - t - kappa * (math.exp(t) - centre)) / (1 + kappa * math.exp(t))
        if step * math.exp(t) > -0.25:
            break
        t += step
    mode = min(int(math.exp(t) + 0.5), most)
    below = 0.0 if mode == most else 1.0
    top = 1.0 - below
    s1 = s2 = s3 = 0.0
    shrink = math.exp(-kappa)
    for direction in (1, -1):
        k, w, rate = mode, 1.0, 0.0
        end, least = (most, 1e-300) if direction > 0 else (0, _NEGLIGIBLE)
        while k != end and w > least:
            if (k - mode) % 64 == 0:  # afresh now and then, so that rounding does not build up
                rate = math.exp(direction * (log_load - kappa * (k + direction / 2 - centre)))
            w *= rate / (k + 1) if direction > 0 else rate * k
            rate *= shrink
            k += direction
            if k == most:
                top = w
            else:
                below += w
            d = float(k - mode)
            s1, s2, s3 = s1 + w * d, s2 + w * d * d, s3 + w * d * d * d
    s1, s2, s3 = s1 / (below + top), s2 / (below + top), s3 / (below + top)
    return mode + s1, s2 - s1 * s1, s3 - 3 * s1 * s2 + 2 * s1**3, log_share_accepted(below, top)


@kernel
def _many_classes(
    log_load: Floats,
    size: Ints,
    kappa: float,
    centre: float,
    q: Floats,
    bell: Floats,
    log_acceptance: Floats,
    covariance: Floats,
) -> tuple[float, float, float]:
    """The moments of one link's law. Fills `log_acceptance` and `covariance` for its classes."""
    load = np.empty(len(size))
    for c in range(len(size)):
        load[c] = math.exp(log_load[c])
    lo, _ = fill_weights(load, size, q)
    capacity, peak = len(q) - 1, 0.0
    for k in range(lo, capacity + 1):
        peak = max(peak, q[k])
    while q[lo] < _NEGLIGIBLE**2 * peak:
        lo += 1
    total = mean = variance = third = 0.0
    for k in range(lo, capacity + 1):
        bell[k] = math.exp(-min(0.5 * kappa * (k - centre) ** 2, 400.0)) if kappa > 0 else 1.0
        total += q[k] * bell[k]
        mean += q[k] * bell[k] * k
    mean /= total
    for k in range(lo, capacity + 1):
        variance += q[k] * bell[k] * (k - mean) ** 2
        third += q[k] * bell[k] * (k - mean) ** 3
    k, refused = capacity, 0.0
    for c in range(len(size)):
        while k > capacity - size[c] and k >= lo:
            refused += q[k] * bell[k]
            k -= 1
        log_acceptance[c] = refused
        weight = 0.0
        for i in range(max(lo, size[c]), capacity + 1):
            weight += q[i - size[c]] * bell[i] * (i - mean)
        covariance[c] = load[c] * weight / total
    k, accepted = lo, 0.0
    for c in range(len(size) - 1, -1, -1):
        while k <= capacity - size[c]:
            accepted += q[k] * bell[k]
            k += 1
        log_acceptance[c] = log_share_accepted(accepted, log_acceptance[c])
    return mean, variance / total, third / total

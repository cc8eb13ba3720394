"""A model of each link by itself, from which the insertion walks take their bearings.

It is the Kaufman-Roberts law q (Delbrouck's, with bursts) of loads that the other links have
thinned. Calls are grouped into a few classes by size, and a link of very many units is counted in
cells. None of this can bias an estimate: a poor model only makes it noisier.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lossopt.errors import TooLargeError
from lossopt.product_form.poisson_tables import MOST_ENTRIES
from lossopt.product_form.presolve import Part
from lossopt.support.arrays import Bools, Floats, Ints, starts_of, sum_by
from lossopt.support.compilation import kernel
from lossopt.support.progress import report

from .crossings import Crossings, links_of

_MOST_CLASSES = 16
# A link of more units is counted in cells: at least so many in all, and so many to a mean call.
_MOST_UNITS, _LEAST_CELLS, _CELLS_A_CALL = 8192, 1024, 8
_THINNING_ROUNDS = 5
# Links that share traffic have room together, so a call fits more often than independence says.
_LEAST_KEPT = 1e-3
# Sources are pooled roughly, so the model must never run out of them.
_LEAST_RATE = 1e-3
# Routes of one class are pooled if their peakedness is within about this factor.
_POOL_WIDTH = 1.15


class Grid(NamedTuple):
    """Each link's levels of units in use, and its classes of call, largest first.

    Attributes:
        first_level: Where each link's levels begin in a table by level.
        first_cell: Where they begin in a table by level and then class.
        floor: The units in use at the lowest level. It is 0 unless the link is vast.
        shift: A link with s units in use is at level ``(s - floor) >> shift``.
        rounded: Whether the link's steps only approximate its calls.
        first_class: Where each link's classes begin.
        first_crossing: Where each class's crossings begin.
        step: The levels by which a call of each class raises its link.
        last_fit: The last level at which some call of the class may fit.
    """

    first_level: Ints
    first_cell: Ints
    floor: Ints
    shift: Ints
    rounded: Bools
    first_class: Ints
    first_crossing: Ints
    step: Ints
    last_fit: Ints


@dataclass(frozen=True)
class LinkModels:
    """The links' laws.

    Attributes:
        class_of: The class of each crossing.
        kept: For each crossing, the share of its calls that the route's other links admit.
        log_law: log q, by level.
        log_rate: The log of the Erlangs offered, by level and class.
        log_refused: For each class, the log of the chance that the link has no room for it.
        log_admitted: The log of the chance that it has.
    """

    grid: Grid
    class_of: Ints
    kept: Floats
    log_law: Floats
    log_rate: Floats
    log_refused: Floats
    log_admitted: Floats


def link_models(part: Part, crossings: Crossings, price: Floats) -> LinkModels:
    """`price` is a first guess at -log of the chance that each link admits one unit."""
    link, route = links_of(crossings), crossings.routes
    grid = _grid(part, crossings, link)
    class_of = np.repeat(np.arange(len(grid.step)), np.diff(grid.first_crossing))
    base, slope = (values[route] for values in part.arrivals())
    calls_a_call = crossings.sizes / 2.0 ** grid.shift[link] / grid.step[class_of]
    band = np.round(np.log1p(-slope) / math.log(_POOL_WIDTH)).clip(-40, 20).astype(np.int64)
    keys, pool_of = np.unique(64 * class_of + band + 40, return_inverse=True)
    pool_class = keys // 64
    first_pool = np.searchsorted(pool_class, grid.first_class)
    log_admitted = -price[link] * crossings.sizes
    # With Poisson calls of one size, the prices are the fixed point already.
    settled = part.slope is None and crossings.sizes.max() == 1
    for done in range(1 if settled else _THINNING_ROUNDS):
        report("Preparing to sample")
        kept = np.exp(sum_by(route, log_admitted)[route] - log_admitted).clip(_LEAST_KEPT, 1)
        peakedness = 1 / (1 - slope * kept)
        calls = base * kept * peakedness * calls_a_call
        mean = sum_by(pool_of, calls)
        variance = sum_by(pool_of, calls * peakedness)
        steadiness = np.divide(mean, variance, out=np.ones(len(mean)), where=mean > 0)
        laws = _laws(grid, first_pool, pool_class, mean * steadiness, 1 - steadiness)
        # Whole steps would swing for ever in overload, so the rounds are averaged.
        log_admitted += (laws[3][class_of].clip(-100) - log_admitted) / (done + 2)
    return LinkModels(grid, class_of, kept, *laws)


def _grid(part: Part, crossings: Crossings, link: Ints) -> Grid:
    sizes, capacity, load = crossings.sizes, crossings.capacity, part.load[crossings.routes]
    new_link = np.diff(link, prepend=-1) != 0
    distinct = np.bincount(link[new_link | (np.diff(sizes, prepend=0) != 0)])
    smallest = sizes[crossings.starts[1:] - 1]
    span = np.log(crossings.largest / smallest) + 1e-9
    band = (np.log(sizes / smallest[link]) / span[link] * _MOST_CLASSES).astype(np.int64)
    label = np.where(distinct[link] > _MOST_CLASSES, band, sizes)
    firsts = np.flatnonzero(new_link | (np.diff(label, prepend=0) != 0))
    first_crossing, class_link = np.append(firsts, len(sizes)), link[firsts]

    mean_call = sum_by(link, load * sizes) / sum_by(link, load)
    cell = np.minimum(mean_call / _CELLS_A_CALL, capacity / _LEAST_CELLS).clip(1)
    shift = np.where(capacity > _MOST_UNITS, np.log2(cell), 0).astype(np.int64)
    levels, classes = (capacity >> shift) + 1, np.bincount(class_link)
    if levels @ (classes + 2.0) > MOST_ENTRIES:
        raise TooLargeError(
            f"'insertion' keeps table entries for each level of each link, at most "
            f"{MOST_ENTRIES:,} in all, and this network needs more; use 'correlated' or 'erlang'"
        )
    weight = load + 1e-300  # so that a class with no load has a size too
    size = np.add.reduceat(weight * sizes, firsts) / np.add.reduceat(weight, firsts)
    return Grid(
        first_level=starts_of(levels),
        first_cell=starts_of(levels * classes),
        floor=np.zeros_like(shift),
        shift=shift,
        rounded=(shift > 0) | (distinct > _MOST_CLASSES),
        first_class=starts_of(classes),
        first_crossing=first_crossing,
        step=np.clip(np.round(size / 2.0 ** shift[class_link]), 1, levels[class_link] - 1).astype(
            np.int64
        ),
        last_fit=(capacity[class_link] - sizes[first_crossing[1:] - 1]) >> shift[class_link],
    )


@kernel
def log_add(a: float, b: float) -> float:
    """log(exp(a) + exp(b))."""
    low, high = min(a, b), max(a, b)
    return high if low == -math.inf else high + math.log1p(math.exp(low - high))


@kernel
def _laws(
    grid: Grid, first_pool: Ints, pool_class: Ints, base: Floats, slope: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """s q(s) = sum over pools of step * rate(s - step) * q(s - step), in logs.

    A pool's rate at a level is base + slope * its mean calls there.
    """
    log_law, log_rate = np.zeros(grid.first_level[-1]), np.zeros(grid.first_cell[-1])
    log_refused, log_admitted = np.zeros(len(grid.step)), np.zeros(len(grid.step))
    inflow = np.zeros(len(base))
    for cell in range(len(log_rate)):
        log_rate[cell] = -math.inf
    for j in range(len(grid.shift)):
        low, high = grid.first_class[j], grid.first_class[j + 1]
        first, end = first_pool[j], first_pool[j + 1]
        pools = end - first
        q, peak = log_law[grid.first_level[j] : grid.first_level[j + 1]], 0.0
        rate = np.zeros(len(q) * pools)
        for s in range(len(q)):
            most, total = -math.inf, 0.0
            for p in range(first, end):
                below = s - grid.step[pool_class[p]]
                inflow[p] = rate[below * pools + p - first] + q[below] if below >= 0 else -math.inf
                most = max(most, inflow[p])
            if most > -math.inf:
                for p in range(first, end):
                    total += grid.step[pool_class[p]] * math.exp(inflow[p] - most)
            if s > 0:
                q[s] = most + math.log(total / s)
                peak = max(peak, q[s])
            for p in range(first, end):
                if s > 0 and slope[p] == 0:
                    rate[s * pools + p - first] = rate[p - first]
                else:
                    calls = math.exp(inflow[p] - q[s]) if total > 0 else 0.0
                    erlangs = max(base[p] + slope[p] * calls, _LEAST_RATE * base[p])
                    rate[s * pools + p - first] = math.log(erlangs)
                cell = grid.first_cell[j] + s * (high - low) + pool_class[p] - low
                log_rate[cell] = log_add(log_rate[cell], rate[s * pools + p - first])
        total = 0.0
        for s in range(len(q)):
            total += math.exp(q[s] - peak)
        log_total = peak + math.log(total)
        for s in range(len(q)):
            q[s] -= log_total
        s, tail = len(q), -math.inf
        for c in range(high - 1, low - 1, -1):
            while s > len(q) - grid.step[c]:
                s -= 1
                tail = log_add(tail, q[s])
            log_refused[c] = tail
            log_admitted[c] = math.log(max(-math.expm1(tail), 1e-16))
    return log_law, log_rate, log_refused, log_admitted

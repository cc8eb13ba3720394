"""The knapsack fixed point where arrivals are peaked, or come from finite sources.

A route that offers a + b n Erlangs offers each of its links t (a + b n), where t is the share of
its calls that its other links accept. All its links then agree on what it carries. Routes cannot
be pooled into classes, so there is one unknown for each entry of the usage matrix: y, the -log of
the share of that route's calls that the link accepts.
"""

from dataclasses import dataclass

import numpy as np

from lossopt.errors import TooLargeError
from lossopt.link.occupancy import MOST_CELLS
from lossopt.numerics.anderson import Anderson
from lossopt.product_form.presolve import Part
from lossopt.product_form.tilt import rough_tilt
from lossopt.support.arrays import Floats, sum_by
from lossopt.support.progress import report

from . import bursty_link
from .link_laws import MOST_WORK, coarsened

_MOST_ROUNDS = 3000
_MEMORY = 10
_LARGEST_EXPONENT = 200.0  # so that no thinned rate underflows
# Anderson's mixing starts afresh after a step this many times the least so far.
_SETBACK = 10


@dataclass(frozen=True)
class BurstyFixedPoint:
    """`y` is in the order of the usage matrix's entries."""

    part: Part
    y: Floats
    rounds: int

    def loss(self) -> Floats:
        return -np.expm1(-np.add.reduceat(self.y, self.part.usage.indptr[:-1]))

    def link_blocking(self) -> Floats:
        usage, (a, b) = self.part.usage, self.part.arrivals()
        total, lengths = np.add.reduceat(self.y, usage.indptr[:-1]), np.diff(usage.indptr)
        attempts = np.repeat(a / (1 - b * np.exp(-total)), lengths)
        offered = attempts * np.exp(self.y - np.repeat(total, lengths))
        refused = sum_by(usage.indices, offered * -np.expm1(-self.y))
        return refused / np.maximum(sum_by(usage.indices, offered), 1e-300)


def settle(part: Part, earlier: object, precision: float) -> BurstyFixedPoint | None:
    """Update the links one after another, until none moves; None if that never comes."""
    part = coarsened(part)
    starts, links, sizes = part.arrays()
    route = np.repeat(np.arange(len(part.load)), np.diff(starts))
    a, b = (by_route[route] for by_route in part.arrivals())
    capacity, n_routes = part.capacity, np.bincount(links)
    if (
        bursty_link.work(sizes, a, b, capacity[links]) > MOST_WORK
        or (n_routes * capacity.astype(np.float64)).max() > MOST_CELLS
    ):
        raise TooLargeError(
            f"links of up to {capacity.max():,} units with this many bursty routes are past the "
            "limit of Delbrouck's recursion; use 'insertion' or 'simulate'"
        )
    by_link = np.split(np.argsort(links, kind="stable"), np.cumsum(n_routes)[:-1])

    def sweep(y: Floats) -> Floats:
        y, total = y.copy(), sum_by(route, y)
        for mine, room in zip(by_link, capacity.tolist(), strict=True):
            report("Solving the fixed point")
            elsewhere = np.maximum(total[route[mine]] - y[mine], 0.0)
            t = np.exp(-np.minimum(elsewhere, _LARGEST_EXPONENT))
            y[mine] = bursty_link.exponents(sizes[mine], t * a[mine], t * b[mine], room)
            total[route[mine]] = elsewhere + y[mine]
        return y

    if isinstance(earlier, BurstyFixedPoint) and len(earlier.y) == len(links):
        y = earlier.y
    else:
        y = rough_tilt(part)[0][links] * sizes
    # A loss moves by about the root of the link's calls times any relative change in its load.
    weight = 1 + np.sqrt(capacity[links] / sizes)
    mixer, best = Anderson(len(y), _MEMORY), np.inf
    for rounds in range(1, _MOST_ROUNDS + 1):
        new = sweep(y)
        size = np.abs((new - y) * weight).max()
        if size < precision or (len(capacity) == 1 and np.isfinite(size)):
            return BurstyFixedPoint(part, new, rounds)
        if not np.isfinite(size):
            return None
        if size > _SETBACK * best:
            mixer.forget()
            best = size
        best = min(best, size)
        y = np.maximum(mixer.next(y, new - y, weight), 0.0)
    return None

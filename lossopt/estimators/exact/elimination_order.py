"""Choose the order in which links are summed out, and predict what that costs."""

import heapq
import math
from dataclasses import dataclass

import numpy as np

from lossopt.product_form.poisson_tables import table_ends
from lossopt.product_form.presolve import Part

MOST_CELLS = 1e8
# In multiplications: an order cheaper than the first is not worth a second search, and the
# second is what Python takes to set up one route's convolution.
_CHEAP_ORDER, _ROUTE_WORK = 1e7, 3e4


@dataclass(frozen=True)
class Bucket:
    """Convolve earlier buckets' tables and some routes over `axes`, then sum the first axis out."""

    axes: tuple[int, ...]
    children: tuple[int, ...]
    routes: tuple[int, ...]


def find_order(part: Part) -> tuple[list[Bucket], float] | None:
    """The cheaper of two greedy orders with its multiplications, unless neither fits in memory."""
    starts, links, _ = part.arrays()
    side = (part.capacity + 1.0).tolist()
    if np.add.reduceat(np.log(side)[links], starts[:-1]).max() > math.log(MOST_CELLS):
        return None
    uses = [links[a:b].tolist() for a, b in zip(starts[:-1], starts[1:], strict=True)]  # noqa: RUF007
    most = (table_ends(part) * (part.load > 0)).tolist()
    best = _greedy(uses, side, most, sweep=False)
    if best is None or best[1] > _CHEAP_ORDER:
        other = _greedy(uses, side, most, sweep=True)
        if best is None or (other is not None and other[1] < best[1]):
            return other
    return best


def _greedy(
    uses: list[list[int]], side: list[float], most: list[int], *, sweep: bool
) -> tuple[list[Bucket], float] | None:
    """Always take the link with the smallest table. A sweep takes one from the last table.

    Convolving two wide tables costs the product of their sizes, which a sweep never has to do.
    """
    near: list[set[int]] = [{j} for j in range(len(side))]
    routes_on: list[set[int]] = [set() for _ in side]
    tables_on: list[set[int]] = [set() for _ in side]
    for r, used in enumerate(uses):
        for j in used:
            near[j].update(used)
            routes_on[j].add(r)

    def cells(axes: set[int] | tuple[int, ...]) -> float:
        return math.prod(side[j] for j in axes)

    size = [cells(axes) for axes in near]
    heap = sorted(zip(size, range(len(side)), strict=True))
    buckets: list[Bucket] = []
    work = stored = 0.0
    while len(buckets) < len(side):
        if sweep and buckets and buckets[-1].axes[1:]:
            known, j = min((size[i], i) for i in buckets[-1].axes[1:])
        else:
            known, j = heapq.heappop(heap)
            if known != size[j]:
                continue
        children = sorted(tables_on[j], key=lambda t: -cells(buckets[t].axes[1:]))
        routes = sorted(routes_on[j], key=lambda r: (len(uses[r]), r))
        stored += known * max(1, len(children))
        # The backward pass holds two stacks, each of a table and its differences.
        if stored + 2 * known * (len(near[j]) + 1) > MOST_CELLS:
            return None
        held: set[int] = set()
        for child in children:
            axes = set(buckets[child].axes[1:])
            work += cells(held) * cells(axes) / 2 ** len(held & axes) + known
            held |= axes
            for i in axes:
                tables_on[i].discard(child)
        for r in routes:
            # A few passes, and one for each count of calls over the simplex in which it fits.
            work += known * (3 + most[r] / (len(uses[r]) + 1)) + _ROUTE_WORK
            for i in uses[r]:
                routes_on[i].discard(r)
        others = sorted(near[j] - {j}, key=lambda i: (side[i], i))
        for i in others:
            near[i] = (near[i] | near[j]) - {j}
            size[i] = cells(near[i])
            tables_on[i].add(len(buckets))
            heapq.heappush(heap, (size[i], i))
        size[j] = -1.0
        buckets.append(Bucket((j, *others), tuple(children), tuple(routes)))
    return buckets, work

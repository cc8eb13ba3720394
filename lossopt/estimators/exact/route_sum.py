"""The product form, summed over route counts.

Routes that share no link with each other need no loop: given the rest, each is a Poisson count
cut off at what fits, which a cumulative table sums at once. These are the leaves.
"""

import math
from dataclasses import dataclass

import numpy as np

from lossopt.link.erlang import log_poisson
from lossopt.product_form.poisson_tables import (
    MOST_ENTRIES,
    erlang_table,
    room_for,
    table_ends,
    table_starts,
)
from lossopt.product_form.presolve import Part
from lossopt.support.arrays import Floats, Ints
from lossopt.support.compilation import kernel
from lossopt.support.progress import report

_STATES_A_CALL = 500_000
_MOST_LOOPS = 40


@dataclass(frozen=True)
class RouteSum:
    """Which routes to loop over, and the predicted work in multiplications."""

    part: Part
    loops: Ints
    leaves: Ints
    watch: int
    work: float

    def run(self) -> tuple[Floats, float, Floats]:
        """The losses, log G, and the law of the watched link."""
        part, offsets = self.part, table_starts(self.part)
        log_term, log_sum, tail = _tables(part.load, offsets, erlang_table(part.load, offsets))
        calls, free = np.zeros(len(self.loops), np.int64), part.capacity.copy()
        lost, scale = np.zeros(len(part.load)), np.array([-np.inf, 0.0])
        law = np.zeros(part.capacity[self.watch] + 1 if self.watch >= 0 else 0)
        problem = *part.arrays(), self.loops, self.leaves, self.watch
        while _add_states(
            *problem, offsets, log_term, log_sum, tail, calls, free, scale, lost, law
        ):
            report("Summing over states")
        return lost / scale[1], scale[0] + math.log(scale[1]), law[::-1] / scale[1]


def plan_route_sum(part: Part, watch: int = -1) -> RouteSum | None:
    starts, links, sizes = part.arrays()
    most = table_ends(part) * (part.load > 0)
    if np.count_nonzero(most) > _MOST_LOOPS + len(part.capacity) or most.sum() > MOST_ENTRIES / 4:
        return None
    taken = np.arange(len(part.capacity)) == watch
    is_leaf = np.zeros(len(most), np.bool_)
    for r in np.argsort(np.diff(starts) / np.log(most + 1.001), kind="stable"):
        used = links[starts[r] : starts[r + 1]]
        if most[r] and not taken[used].any():
            taken[used] = is_leaf[r] = True
    loops = np.flatnonzero(~is_leaf & (most > 0))
    if len(loops) > _MOST_LOOPS:
        return None
    states = _most_states(part.usage[:, loops].toarray(), part.capacity, most[loops])
    cost = 30 + (12 if sizes.max() == 1 else 25) * len(sizes) + 30 * len(most)
    return RouteSum(part, loops, np.flatnonzero(is_leaf), watch, states * cost)


def _most_states(usage: Ints, capacity: Ints, most: Ints) -> float:
    """A bound on the states: a box, with the routes of one link at a time cut to a simplex."""
    log_states, left = 0.0, np.ones(len(most), np.bool_)
    while True:
        best, group = 0.0, left
        for sizes, room in zip(usage, capacity, strict=True):
            on = left & (sizes > 0)
            if (k := int(on.sum())) > 1:
                simplex = np.log((room + sizes[on].sum()) / sizes[on]).sum() - math.lgamma(k + 1)
                if (gain := simplex - np.log(most[on] + 1.0).sum()) < best:
                    best, group = gain, on
        if best == 0:
            return math.exp(min(log_states + np.log(most + 1.0).sum(), 700.0))
        log_states, left = log_states + best, left & ~group


@kernel
def _tables(load: Floats, offsets: Ints, full: Floats) -> tuple[Floats, Floats, Floats]:
    """log(load^n / n!), the log of its sum to n, and how far that log is below its last value."""
    log_term, log_sum, tail = np.zeros(len(full)), np.zeros(len(full)), np.zeros(len(full))
    for r in range(len(load)):
        if load[r] == 0:
            continue
        for k in range(offsets[r + 1] - 1, offsets[r], -1):
            n = k - offsets[r]
            log_term[k] = log_poisson(load[r], float(n)) + load[r]
            log_sum[k] = math.log1p(load[r] * full[k - 1] / n)
            tail[k - 1] = tail[k] + log_sum[k]
        for k in range(offsets[r] + 1, offsets[r + 1]):
            if load[r] > 1e6 * (k - offsets[r]):  # adding the load back would cancel
                log_term[k] = log_term[k - 1] + math.log(load[r] / (k - offsets[r]))
            log_sum[k] += log_sum[k - 1]
    return log_term, log_sum, tail


@kernel
def _add_states(
    starts: Ints,
    links: Ints,
    sizes: Ints,
    loops: Ints,
    leaves: Ints,
    watch: int,
    offsets: Ints,
    log_term: Floats,
    log_sum: Floats,
    tail: Floats,
    calls: Ints,
    free: Ints,
    scale: Floats,
    lost: Floats,
    law: Floats,
) -> bool:
    """Add the next states to the sums, which are kept over exp(scale[0]). True if more remain."""
    leaf_on, leaf_size = np.full(len(free), -1), np.ones(len(free), np.int64)
    for i, r in enumerate(leaves):
        for k in range(starts[r], starts[r + 1]):
            leaf_on[links[k]], leaf_size[links[k]] = i, sizes[k]
    at, lowered = np.empty(len(leaves), np.int64), np.empty(len(leaves), np.int64)
    for _ in range(_STATES_A_CALL):
        log_weight = 0.0
        for i, r in enumerate(loops):
            log_weight += log_term[offsets[r] + calls[i]]
        for i, r in enumerate(leaves):
            at[i] = min(offsets[r] + room_for(r, starts, links, sizes, free), offsets[r + 1] - 1)
            lowered[i] = at[i]
            log_weight += log_sum[at[i]]
        if log_weight > scale[0] + 10:
            shrink = math.exp(scale[0] - log_weight)
            scale[0], scale[1] = log_weight, scale[1] * shrink
            for r in range(len(lost)):
                lost[r] *= shrink
            for k in range(len(law)):
                law[k] *= shrink
        weight = math.exp(log_weight - scale[0])
        scale[1] += weight
        if watch >= 0:
            law[free[watch]] += weight
        for r in range(len(lost) if weight > 0 else 0):
            # One more call of r leaves the leaves less room; it is lost if they need that room.
            exponent = 0.0
            for k in range(starts[r], starts[r + 1]):
                left, i = free[links[k]] - sizes[k], leaf_on[links[k]]
                if left < 0:
                    exponent = math.inf
                elif i >= 0:
                    size = leaf_size[links[k]]
                    place = offsets[leaves[i]] + (left if size == 1 else left // size)
                    if place < lowered[i]:
                        exponent += tail[place] - tail[lowered[i]]
                        lowered[i] = place
            for k in range(starts[r], starts[r + 1]):
                if leaf_on[links[k]] >= 0:
                    lowered[leaf_on[links[k]]] = at[leaf_on[links[k]]]
            if exponent > 0:
                lost[r] -= weight * math.expm1(-exponent)
        i = len(loops) - 1
        while i >= 0:
            r = loops[i]
            grows = offsets[r] + calls[i] + 1 < offsets[r + 1]
            grows = grows and room_for(r, starts, links, sizes, free) > 0
            change = 1 if grows else -calls[i]
            calls[i] += change
            for k in range(starts[r], starts[r + 1]):
                free[links[k]] -= change * sizes[k]
            if grows:
                break
            i -= 1
        if i < 0:
            return False
    return True

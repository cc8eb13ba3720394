"""The product form, summed over route counts.

Routes that share no link with each other need no loop: given the rest, each is a Poisson count
cut off at what fits, which a cumulative table sums at once. These are the leaves.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lossopt.link.erlang import log_poisson
from lossopt.product_form.poisson_tables import (
    MOST_ENTRIES,
    arrival_rate,
    count_tables,
    log_sum_table,
    room_for,
    table_ends,
    table_starts,
)
from lossopt.product_form.presolve import Entries, Part
from lossopt.support.arrays import Floats, Ints
from lossopt.support.compilation import kernel
from lossopt.support.progress import report

from .sums import Sums

_WORK_A_CALL = 2e8  # so that Ctrl-C is heard
# More loops than this have more states than any limit allows.
_MOST_LOOPS = 40
# What a state costs in multiplications: by itself, for a route, and for an entry of the usage.
_STATE_WORK, _ROUTE_WORK, _UNIT_ENTRY_WORK, _ENTRY_WORK = 30, 30, 14, 27


class _Problem(NamedTuple):
    """The routes to loop over and the leaves, with their tables.

    Attributes:
        log_term: The log of the weight of n calls.
        log_sum: The log of its sum to n.
        tail: How far `log_sum` is below its last value.
        offered: As in `CountTables`.
    """

    usage: Entries
    load: Floats
    base: Floats
    slope: Floats
    loops: Ints
    leaves: Ints
    watch: int
    offsets: Ints
    log_term: Floats
    log_sum: Floats
    tail: Floats
    offered: Floats


class _Progress(NamedTuple):
    """The next state, and the sums so far, which are kept over exp(log_scale[0]).

    `sums` holds G, then by route the lost and the offered Erlangs over its load, then by link the
    refused Erlangs, and last the watched link's law of free units.
    """

    calls: Ints
    free: Ints
    log_scale: Floats
    sums: Floats


@dataclass(frozen=True)
class RouteSum:
    """Which routes to loop over, and the predicted work in multiplications."""

    part: Part
    loops: Ints
    leaves: Ints
    watch: int
    work: float

    def run(self) -> Sums:
        part, n_routes = self.part, len(self.part.load)
        law_size = part.capacity[self.watch] + 1 if self.watch >= 0 else 0
        ends = np.cumsum([1, n_routes, n_routes, len(part.capacity), law_size])
        calls, sums = np.zeros(n_routes, np.int64), np.zeros(ends[-1])
        problem = self._problem()
        progress = _Progress(calls, part.capacity.copy(), np.array([-np.inf]), sums)
        states = math.ceil(_WORK_A_CALL / _state_work(part))
        while _add_states(problem, progress, states):
            report("Summing over states")
        _, lost, offered, refused, law = np.split(sums / sums[0], ends[:-1])
        log_normaliser = float(progress.log_scale[0]) + math.log(sums[0])
        return Sums(lost / offered, offered, refused, log_normaliser, law[::-1])

    def _problem(self) -> _Problem:
        part, offsets = self.part, table_starts(self.part)
        base, slope = part.arrivals()
        tables = count_tables(base, slope, offsets)
        log_term, tail = _terms_and_tails(base, slope, offsets, tables.full)
        return _Problem(
            usage=Entries(*part.arrays()),
            load=part.load,
            base=base,
            slope=slope,
            loops=self.loops,
            leaves=self.leaves,
            watch=self.watch,
            offsets=offsets,
            log_term=log_term,
            log_sum=log_sum_table(base, slope, offsets, tables.full),
            tail=tail,
            offered=tables.offered,
        )


def plan_route_sum(part: Part, watch: int = -1) -> RouteSum | None:
    starts, links, _ = part.arrays()
    most = table_ends(part) * (part.load > 0)
    if np.count_nonzero(most) > _MOST_LOOPS + len(part.capacity) or most.sum() > MOST_ENTRIES / 4:
        return None
    taken = np.arange(len(part.capacity)) == watch
    is_leaf = np.zeros(len(most), np.bool_)
    # The best leaves have many counts and take few links.
    for r in np.argsort(np.diff(starts) / np.log(most + 1.001), kind="stable"):
        used = links[starts[r] : starts[r + 1]]
        if most[r] and not taken[used].any():
            taken[used] = is_leaf[r] = True
    loops = np.flatnonzero(~is_leaf & (most > 0))
    if len(loops) > _MOST_LOOPS:
        return None
    states = _most_states(part.usage[:, loops].toarray(), part.capacity, most[loops])
    return RouteSum(part, loops, np.flatnonzero(is_leaf), watch, states * _state_work(part))


def _state_work(part: Part) -> float:
    entry_work = _UNIT_ENTRY_WORK if part.usage.data.max() == 1 else _ENTRY_WORK  # for a division
    return _STATE_WORK + _ROUTE_WORK * len(part.load) + entry_work * part.usage.nnz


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
def _terms_and_tails(
    base: Floats, slope: Floats, offsets: Ints, full: Floats
) -> tuple[Floats, Floats]:
    log_term, tail = np.zeros(len(full)), np.zeros(len(full))
    for r in range(len(base)):
        if base[r] == 0:
            continue
        for k in range(offsets[r] + 1, offsets[r + 1]):
            n = k - offsets[r]
            # The closed form gathers no rounding, but cancels if the load is far above n.
            if slope[r] == 0 and base[r] <= 1e6 * n:
                log_term[k] = log_poisson(base[r], float(n)) + base[r]
            else:
                log_term[k] = log_term[k - 1] + math.log(arrival_rate(base[r], slope[r], n - 1) / n)
        for k in range(offsets[r + 1] - 1, offsets[r], -1):
            n = k - offsets[r]
            gain = arrival_rate(base[r], slope[r], n - 1) * full[k - 1] / n
            tail[k - 1] = tail[k] + math.log1p(gain)
    return log_term, tail


@kernel
def _add_states(problem: _Problem, progress: _Progress, states: int) -> bool:
    """Add some more states to the sums. True if any remain."""
    (starts, links, sizes), offsets, tail = problem.usage, problem.offsets, problem.tail
    (calls, free, log_scale, sums), n_routes = progress, len(problem.load)
    lost, offered = sums[1:], sums[1 + n_routes :]
    refused, law = sums[1 + 2 * n_routes :], sums[1 + 2 * n_routes + len(free) :]
    leaf_on, leaf_size = np.empty(len(free), np.int64), np.empty(len(free), np.int64)
    for j in range(len(free)):
        leaf_on[j] = -1
    for r in problem.leaves:
        for k in range(starts[r], starts[r + 1]):
            leaf_on[links[k]], leaf_size[links[k]] = r, sizes[k]
    # For each leaf, its place in the tables; and what one more call of some route cuts that to.
    place, lowered = np.empty(n_routes, np.int64), np.empty(n_routes, np.int64)
    for r in range(n_routes):
        place[r] = -1
    for _ in range(states):
        log_weight = 0.0
        for r in problem.loops:
            log_weight += problem.log_term[offsets[r] + calls[r]]
        for r in problem.leaves:
            place[r] = min(offsets[r] + room_for(r, starts, links, sizes, free), offsets[r + 1] - 1)
            lowered[r] = place[r]
            log_weight += problem.log_sum[place[r]]
        if log_weight > log_scale[0] + 10:  # with a margin, so that this is seldom done
            shrink, log_scale[0] = math.exp(log_scale[0] - log_weight), log_weight
            for k in range(len(sums)):
                sums[k] *= shrink
        weight = math.exp(log_weight - log_scale[0])
        sums[0] += weight
        if problem.watch >= 0:
            law[free[problem.watch]] += weight
        for r in range(n_routes):
            arriving = mean_arriving = weight
            if problem.slope[r] != 0:  # a leaf is refused only when it has all the calls that fit
                count = calls[r] if place[r] < 0 else place[r] - offsets[r]
                arriving *= arrival_rate(problem.base[r], problem.slope[r], count) / problem.load[r]
                mean_arriving = arriving if place[r] < 0 else weight * problem.offered[place[r]]
            offered[r] += mean_arriving
            if arriving == 0:
                continue
            # One more call of r leaves the leaves less room; it is lost if they need that room.
            exponent = chance = on_link = 0.0
            for k in range(starts[r], starts[r + 1]):
                left, leaf = free[links[k]] - sizes[k], leaf_on[links[k]]
                if left < 0:
                    exponent, on_link, chance = math.inf, math.inf, 1.0
                    refused[links[k]] += arriving * problem.load[r]
                elif leaf >= 0:
                    size = leaf_size[links[k]]
                    cut = offsets[leaf] + (left if size == 1 else left // size)
                    if cut < place[leaf]:
                        on_link = tail[cut] - tail[place[leaf]]
                        chance = -math.expm1(-on_link)
                        refused[links[k]] += arriving * problem.load[r] * chance
                    if cut < lowered[leaf]:
                        exponent += tail[cut] - tail[lowered[leaf]]
                        lowered[leaf] = cut
            for k in range(starts[r], starts[r + 1]):
                if leaf_on[links[k]] >= 0:
                    lowered[leaf_on[links[k]]] = place[leaf_on[links[k]]]
            lost[r] += arriving * (chance if exponent == on_link else -math.expm1(-exponent))
        # Count on like an odometer: the last loop that can take a call does, and later ones reset.
        grown = False
        for r in problem.loops[::-1]:
            grown = offsets[r] + calls[r] + 1 < offsets[r + 1]
            grown = grown and room_for(r, starts, links, sizes, free) > 0
            change = 1 if grown else -calls[r]
            calls[r] += change
            for k in range(starts[r], starts[r + 1]):
                free[links[k]] -= change * sizes[k]
            if grown:
                break
        if not grown:
            return False
    return True

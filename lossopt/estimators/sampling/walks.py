"""The insertion walks: add calls through one link until it blocks, with weights that undo that.

Take a state in which link j blocks, and walk back from it. With s units in use on j, stop with
chance stop(s); else remove one of j's calls, of route r with chance n_r b_r / s. The product form
gives pi(n) n_r = pi(n - e_r) rate_r, so the same walk run forwards, from n_0 up through levels
t_1, t_2, ..., carries the mass

    pi(n_0) stop(s_0) prod_i (1 - stop(t_i)) rate_r(i) b_r(i) / t_i

and those masses add up to pi(n) for each last state n. So take n_0 from the Gibbs chain, draw a
walk, and divide by the chance of drawing it. Any `stop` and any chances give an unbiased answer.
"""

import math
from typing import NamedTuple

import numpy as np

from lossopt.numerics.random_streams import Stream, uniform
from lossopt.product_form.poisson_tables import arrival_rate
from lossopt.product_form.presolve import Part
from lossopt.support.arrays import Floats, Ints
from lossopt.support.compilation import kernel

from .crossings import Crossings, Routes, unsigned
from .link_models import Grid, LinkModels, log_add

# Short of 1, so that a walk can pass through every level.
_MOST_STOP = 0.98
# A walk surely goes on while the steps ahead are worth this share of its level's whole worth.
_WORTH_GOING_ON = 0.25
_LEAST_END = 0.05
# Nanoseconds, roughly: to start a walk, to add a call, and to look at a link or a crossing.
_WALK_WORK, _CALL_WORK, _LOOK_WORK = 20, 7, 1


class Guide(NamedTuple):
    """What steers the walks.

    Attributes:
        stop: By level: the chance that a walk backwards ends there.
        chance: By level and class: the chance that the next call is of this class or a larger.
        flow: By class: the sum over its crossings of load * size * kept.
        kept: By crossing: the share of its calls that other links are thought to admit.
        cutoff: With `alias`, Walker's tables for drawing a crossing of a class by its flow.
        scale: By crossing: the link's blocking by its model, which is about a walk's weight.
    """

    grid: Grid
    stop: Floats
    chance: Floats
    flow: Floats
    kept: Floats
    cutoff: Floats
    alias: Ints
    scale: Floats


class Tally(NamedTuple):
    """One chain's sums over its walks.

    Attributes:
        gains: By crossing: what single walks added to its route, over `scale`.
        squares: The squares of those.
        refused: By link: the Erlangs that it refuses, summed over sweeps.
        walks: By link: the walks made.
        work: By link: what they cost.
    """

    gains: Floats
    squares: Floats
    refused: Floats
    walks: Floats
    work: Floats


def guide_for(
    part: Part, crossings: Crossings, models: LinkModels, sure_to_fit: Ints | None = None
) -> tuple[Guide, Floats]:
    """The guide, and by level the log of the mean gain of a walk that starts there.

    The routes that are `sure_to_fit` are drawn as if their other links never refused them.
    """
    grid, kept, log_rate = models.grid, models.kept, models.log_rate
    units, firsts = part.load[crossings.routes] * crossings.sizes, grid.first_crossing[:-1]
    flow, boost = np.add.reduceat(units * kept, firsts), np.ones(len(firsts))
    if sure_to_fit is not None:
        kept = np.where(np.isin(crossings.routes, sure_to_fit), 1.0, kept)
        np.divide(np.add.reduceat(units * kept, firsts), flow, out=boost, where=flow > 0)
    log_scale = models.log_refused.clip(math.log(1e-300))
    stop = _stops(grid, models.log_law, log_rate)
    chance, log_gain = _chances(grid, stop, log_rate, np.log(boost), log_scale)
    cutoff, alias = _alias_tables(grid.first_crossing, units * kept)
    scale = np.exp(log_scale)[models.class_of]
    return Guide(grid, stop, chance, flow * boost, kept, cutoff, unsigned(alias), scale), log_gain


def no_guide() -> Guide:
    """An empty guide of the usual types, for a chain that makes no walks."""
    whole, real = np.zeros(0, np.int64), np.zeros(0)
    grid = Grid(whole, whole, whole, np.zeros(0, np.bool_), whole, whole, whole, whole)
    return Guide(grid, real, real, real, real, real, unsigned(whole), real)


@kernel
def _stops(grid: Grid, log_law: Floats, log_rate: Floats) -> Floats:
    """stop(s) = m q(s) / Q(s), with Q the running sum of q and m the typical step.

    For calls of one unit that is Erlang's B, and on a lone link all walks then weigh the same.
    """
    stop = np.ones(len(log_law))
    for j in range(len(grid.shift)):
        low, at, end = grid.first_class[j], grid.first_level[j], grid.first_level[j + 1]
        units = square = 0.0
        for c in range(low, grid.first_class[j + 1]):
            flow = math.exp(log_rate[grid.first_cell[j] + c - low]) * grid.step[c]
            units, square = units + flow, square + flow * grid.step[c]
        typical = max(1.0, square / max(units, 1e-300))
        log_sum = log_law[at:end].copy()
        for s in range(1, end - at):
            log_sum[s] = log_add(log_sum[s - 1], log_law[at + s])
            share = typical * math.exp(log_law[at + s] - log_sum[s])
            if grid.rounded[j]:  # single levels mean little, so take the last m together
                below = s - int(typical)
                share = 1.0 if below < 0 else -math.expm1(log_sum[below] - log_sum[s])
            stop[at + s] = min(_MOST_STOP, share)
    return stop


@kernel
def _chances(
    grid: Grid, stop: Floats, log_rate: Floats, log_boost: Floats, log_scale: Floats
) -> tuple[Floats, Floats]:
    """Chances of each step that keep the weights nearly constant, and log(stop * worth).

    A level's worth is 1 / blocking for each class that it refuses, plus each step's factor times
    the worth of the level that it reaches. Steps are drawn in proportion to those terms.
    """
    chance, log_worth, terms = np.zeros(len(log_rate)), np.zeros(len(stop)), log_scale.copy()
    for j in range(len(grid.shift)):
        low, high = grid.first_class[j], grid.first_class[j + 1]
        at, top = grid.first_level[j], grid.first_level[j + 1] - grid.first_level[j] - 1
        for s in range(top, -1, -1):
            cell, here, ahead = grid.first_cell[j] + s * (high - low) - low, -math.inf, -math.inf
            for c in range(low, high):
                if s + grid.step[c] > top:
                    here = log_add(here, -log_scale[c])
            for c in range(low, high):
                to, terms[c] = min(s + grid.step[c], top), -math.inf
                if s <= grid.last_fit[c]:
                    factor = math.log((1 - stop[at + to]) * grid.step[c] / to) + log_rate[cell + c]
                    terms[c] = factor + log_boost[c] + (log_worth[at + to] if s < top else here)
                    ahead = log_add(ahead, terms[c])
            log_worth[at + s] = worth = log_add(here, ahead)
            whole, total = max(ahead, worth + math.log(_WORTH_GOING_ON)), 0.0
            if s == top:  # on a grid, tiny calls may go on fitting here: the walk must still end
                whole = log_add(whole, worth + math.log(_LEAST_END))
            for c in range(low, high):
                if terms[c] > -math.inf:
                    total += math.exp(terms[c] - whole)
                chance[cell + c] = total
    for s in range(len(stop)):
        log_worth[s] += math.log(stop[s])
    return chance, log_worth


@kernel
def _alias_tables(starts: Ints, weights: Floats) -> tuple[Floats, Ints]:
    """Within each group: draw e evenly, and keep it with chance cutoff[e], else take alias[e]."""
    cutoff, alias = np.ones(len(weights)), np.arange(len(weights))
    for g in range(len(starts) - 1):
        low, high, total = starts[g], starts[g + 1], 0.0
        for e in range(low, high):
            total += weights[e]
        if total == 0:
            continue
        for e in range(low, high):
            cutoff[e] = weights[e] / total * (high - low)
        donor = low
        for scanned in range(low, high):
            e = scanned
            # A donor that falls below 1 is topped up at once, unless the scan is yet to reach it.
            while e <= scanned and cutoff[e] < 1 and alias[e] == e:
                while donor < high and cutoff[donor] < 1:
                    donor += 1
                if donor == high:
                    break
                alias[e] = donor
                cutoff[donor] -= 1 - cutoff[e]
                e = donor
    return cutoff, alias


@kernel
def walk_links(
    routes: Routes,
    crossings: Crossings,
    guide: Guide,
    state: tuple[Ints, Ints, Floats, Stream],
    walks_a_sweep: Floats,
    weight: float,
    lost: Floats,
    tally: Tally,
) -> None:
    """Walk from a state, and add each route's blocked mass to `lost`.

    The state is the calls, the free units, the fraction of a walk that each link is owed, and the
    random stream. Carrying fractions over is far less noisy than drawing lots for them.
    """
    (calls, free_at_start, owed, stream), grid = state, guide.grid
    starts, links, sizes, largest = routes.starts, routes.links, routes.sizes, crossings.largest
    free, added = free_at_start.copy(), np.zeros(len(calls), np.int64)
    used_routes = np.empty(len(calls) + 1, np.uint32)
    tight_at_start = 0  # a bit for each link that refuses some call
    for j in range(len(free)):
        tight_at_start |= int(free[j] < largest[j]) << (j & 63)
    for j in range(len(free)):
        capacity, shift, first_level = crossings.capacity[j], grid.shift[j], grid.first_level[j]
        low, high, first_cell = grid.first_class[j], grid.first_class[j + 1], grid.first_cell[j]
        owed[j] += walks_a_sweep[j]
        while owed[j] >= 1:
            owed[j] -= 1
            in_use, tight, n_used, work = capacity - free[j], tight_at_start, 0, _WALK_WORK
            mass = weight * guide.stop[first_level + (in_use >> shift)]
            while True:
                if free[j] < largest[j]:
                    share, refused = mass / walks_a_sweep[j], 0.0
                    for e in range(crossings.starts[j], crossings.starts[j + 1]):
                        if crossings.sizes[e] <= free[j]:
                            break
                        r, part_of_mass = crossings.routes[e], 1.0
                        if routes.slope[r] != 0:
                            rate = arrival_rate(
                                routes.base[r], routes.slope[r], calls[r] + added[r]
                            )
                            part_of_mass = rate / routes.load[r]
                        refused += part_of_mass * routes.load[r]
                        if crossings.other_links[e] & tight:
                            blockers = 0  # each finds this state, so they share it
                            for k in range(starts[r], starts[r + 1]):
                                blockers += free[links[k]] < sizes[k]
                            part_of_mass /= blockers
                            work += _LOOK_WORK * (starts[r + 1] - starts[r])
                        lost[r] += share * part_of_mass
                        gain = mass * part_of_mass / guide.scale[e]
                        tally.gains[e] += gain
                        tally.squares[e] += gain * gain
                        work += 3 * _LOOK_WORK
                    tally.refused[j] += share * refused

                cell = first_cell + (in_use >> shift) * (high - low) - low
                c, chance = low, guide.chance[cell + low]
                if chance < 1:
                    u = uniform(stream)
                    while c < high and guide.chance[cell + c] < u:
                        c += 1
                    if c == high:
                        break
                    if c > low:
                        chance = guide.chance[cell + c] - guide.chance[cell + c - 1]
                first, count = grid.first_crossing[c], grid.first_crossing[c + 1]
                count -= first
                if routes.bursty:  # the rates move with the calls, so no table will do
                    flow, e = 0.0, first
                    for other in range(first, first + count):
                        r = crossings.routes[other]
                        rate = arrival_rate(routes.base[r], routes.slope[r], calls[r] + added[r])
                        rate *= crossings.sizes[other] * guide.kept[other]
                        flow += rate
                        if uniform(stream) * flow < rate:
                            e = other
                    work += 4 * _LOOK_WORK * count
                    if flow == 0:
                        break
                else:
                    u = uniform(stream) * count
                    flow, e = guide.flow[c], first + int(u)
                    alias = guide.alias[e]
                    e = e if u - int(u) < guide.cutoff[e] else alias

                r, least_free = crossings.routes[e], 0
                used_routes[n_used] = r
                n_used += added[r] == 0
                added[r] += 1
                for k in range(starts[r], starts[r + 1]):
                    i = links[k]
                    free[i] = left = free[i] - sizes[k]
                    least_free = min(least_free, left)
                    tight |= int(left < largest[i]) << (i & 63)
                work += _CALL_WORK + 2 * _LOOK_WORK * (starts[r + 1] - starts[r])
                if least_free < 0:
                    break
                in_use += crossings.sizes[e]
                goes_on = 1 - guide.stop[first_level + (in_use >> shift)]
                mass *= goes_on * flow / (guide.kept[e] * in_use * chance)

            for r in used_routes[:n_used]:
                added[r] = 0
                for k in range(starts[r], starts[r + 1]):
                    free[links[k]] = free_at_start[links[k]]
            tally.walks[j] += 1
            tally.work[j] += work

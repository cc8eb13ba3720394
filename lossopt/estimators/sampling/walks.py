"""The insertion walks: add calls through one link until it blocks, with weights that undo that.

Take a state in which link j blocks, and walk back from it. With s units in use on j, stop with
chance stop(s); else remove one of j's calls, of route r with chance n_r b_r / s. The product form
gives pi(n) n_r = pi(n - e_r) rate_r, so the same walk run forwards, from n_0 up through levels
t_1, t_2, ..., carries the mass

    pi(n_0) stop(s_0) prod_i (1 - stop(t_i)) rate_r(i) b_r(i) / t_i

and those masses add up to pi(n) for each last state n. So take n_0 from the Gibbs chain, draw a
walk, and divide by the chance of drawing it. Any `stop` and any chances give an unbiased answer.

A full link holds far more than the usual share of a bursty route's calls, and n_0 must not. So with
bursts a call is removed in proportion to n_r b_r v_r, where v_r = rate_r(n_r - 1) / rate_r(0).
"""

from typing import NamedTuple

import numpy as np

from lossopt.numerics.random_streams import Stream, uniform
from lossopt.product_form.poisson_tables import arrival_rate
from lossopt.support.arrays import Floats, Ints
from lossopt.support.compilation import kernel

from .crossings import Crossings, Routes
from .guide import Guide

# Nanoseconds, roughly: to start a walk, to add a call, and to look at a link or a crossing.
_WALK_WORK, _CALL_WORK, _LOOK_WORK = 30, 5, 1
# Calls are drawn this many at a time and then added, which halves the processor's stalls.
_STRETCH = 32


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
    random stream. Carrying fractions over is far less noisy than drawing lots for them. It is all
    one function, because passing so many arrays costs more than a walk does.
    """
    (calls, free_at_start, owed, stream), grid, n_links = state, guide.grid, len(walks_a_sweep)
    starts, links, sizes, largest = routes.starts, routes.links, routes.sizes, crossings.largest
    free, added = free_at_start.copy(), np.zeros(len(calls) * routes.bursty, np.int64)
    drawn, changed = np.empty(_STRETCH, np.uint32), np.empty(n_links + 1, np.uint32)
    tight_at_start = 0  # a bit for each link that refuses some call
    for j in range(n_links):
        tight_at_start |= int(free[j] < largest[j]) << (j & 63)
    for j in range(n_links):
        capacity, shift, first_level = crossings.capacity[j], grid.shift[j], grid.first_level[j]
        low, high, first_cell = grid.first_class[j], grid.first_class[j + 1], grid.first_cell[j]
        refuses_above, is_simple = capacity - largest[j], largest[j] == 1 and not routes.bursty
        owed[j] += walks_a_sweep[j]
        while owed[j] >= 1:
            owed[j] -= 1
            in_use, tight, n_changed, work = capacity - free[j], tight_at_start, 0, _WALK_WORK
            mass = weight * guide.stop[first_level + (in_use >> shift)]
            while mass > 0:
                # The routes that j now blocks gain the walk's mass.
                share, refused = mass / walks_a_sweep[j], 0.0
                for e in range(crossings.starts[j], crossings.starts[j + 1]):
                    if crossings.sizes[e] <= free[j]:
                        break
                    r, portion = crossings.routes[e], 1.0
                    if routes.bursty and routes.slope[r] != 0:
                        rate = arrival_rate(routes.base[r], routes.slope[r], calls[r] + added[r])
                        portion = rate / routes.load[r]
                    refused += portion * routes.load[r]
                    if crossings.other_links[e] & tight:
                        blockers = 0  # each of them finds this state, so they share it
                        for k in range(starts[r], starts[r + 1]):
                            blockers += free[links[k]] < sizes[k]
                        portion /= blockers
                        work += 2 * _LOOK_WORK * (starts[r + 1] - starts[r])
                    lost[r] += share * portion
                    gain = mass * portion / guide.scale[e]
                    tally.gains[e] += gain
                    tally.squares[e] += gain * gain
                    work += 2 * _LOOK_WORK
                tally.refused[j] += share * refused

                # Draw calls until j refuses some, by a class for the level and then a route.
                n_drawn = 0
                if is_simple:  # the loop below, less what cannot vary with calls of one unit
                    n_drawn, first = min(_STRETCH, free[j]), np.uint64(crossings.starts[j])
                    count, flow = float(crossings.starts[j + 1] - first), guide.flow[low]
                    if n_drawn == 0:
                        break
                    for step in range(n_drawn):
                        u = uniform(stream) * count
                        pick = first + np.uint64(int(u))
                        alias = np.uint64(guide.alias[pick])
                        pick = pick if u - int(u) < guide.cutoff[pick] else alias
                        in_use += 1
                        goes_on = 1 - guide.stop[np.uint64(first_level + in_use)]
                        mass *= goes_on * flow / (guide.kept[pick] * in_use)
                        drawn[step] = crossings.routes[pick]
                while n_drawn == 0 or (n_drawn < _STRETCH and in_use <= refuses_above):
                    cell = first_cell + (in_use >> shift) * (high - low) - low
                    c, chance = low, guide.chance[cell + low]
                    if chance < 1:
                        u = uniform(stream)
                        for other in range(low, high):
                            c += guide.chance[cell + other] < u
                        if c == high:
                            mass = 0.0
                            break
                        chance = guide.chance[cell + c] - guide.chance[cell + c - 1] * (c > low)
                        work += _CALL_WORK + _LOOK_WORK * (high - low)
                    first, end = grid.first_crossing[c], grid.first_crossing[c + 1]
                    if routes.bursty:  # the rates move with the calls, so no table will do
                        flow, e, removal, rise = 0.0, first, 0.0, 0.0
                        for other in range(crossings.starts[j], crossings.starts[j + 1]):
                            r, size = crossings.routes[other], crossings.sizes[other]
                            base, slope, n = routes.base[r], routes.slope[r], calls[r] + added[r]
                            if base == 0:
                                continue
                            rate = arrival_rate(base, slope, n)
                            now = n * size * arrival_rate(base, slope, n - 1) / base
                            removal += now
                            if first <= other < end:
                                term = rate * size * rate / base * guide.kept[other]
                                flow += term
                                if uniform(stream) * flow < term:
                                    e, rise = (
                                        int(np.int64(other)),
                                        (n + 1) * size * rate / base - now,
                                    )
                        if flow == 0:
                            mass = 0.0
                            break
                        removal += rise
                        added[crossings.routes[e]] += 1
                        work += 6 * _LOOK_WORK * (crossings.starts[j + 1] - crossings.starts[j])
                    else:
                        u = uniform(stream) * (end - first)
                        flow, e = guide.flow[c], first + int(u)
                        e += (guide.alias[e] - e) * (u - int(u) >= guide.cutoff[e])
                        removal = in_use + crossings.sizes[e]
                    in_use += crossings.sizes[e]
                    goes_on = 1 - guide.stop[first_level + (min(in_use, capacity) >> shift)]
                    mass *= goes_on * flow / (guide.kept[e] * removal * chance)
                    drawn[n_drawn] = crossings.routes[e]
                    n_drawn += 1
                work += _CALL_WORK * n_drawn
                if mass == 0:
                    break

                # Add them. The walk ends if one does not fit.
                least_free = 0
                for step in range(n_drawn):
                    for k in range(starts[drawn[step]], starts[drawn[step] + 1]):
                        i = changed[min(n_changed, n_links)] = links[k]
                        free[i] = left = free[i] - sizes[k]
                        least_free = min(least_free, left)
                        tight |= int(left < largest[i]) << (i & 63)
                        n_changed += 1
                    if least_free < 0:
                        mass = 0.0
                        break

            if 4 * n_changed > n_links:  # a plain copy is that much quicker
                for i in range(n_links):
                    free[i] = free_at_start[i]
            else:
                for k in range(n_changed):
                    free[changed[k]] = free_at_start[changed[k]]
            if routes.bursty:
                for e in range(crossings.starts[j], crossings.starts[j + 1]):
                    added[crossings.routes[e]] = 0
            tally.walks[j] += 1
            tally.work[j] += work + 2 * _LOOK_WORK * n_changed

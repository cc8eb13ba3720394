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
from lossopt.support.compilation import inlined

from .crossings import Crossings, Routes, unsigned
from .guide import Guide

# Nanoseconds, roughly: to start a walk, to draw a call of one unit or any other, to look at an
# entry of the usage, and to weigh a crossing when there are bursts.
_WALK_WORK, _UNIT_WORK, _CALL_WORK, _ENTRY_WORK, _BURSTY_WORK = 30, 4, 14, 2, 6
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


class Walker(NamedTuple):
    """One chain's working space for walks.

    Attributes:
        free: By link: the free units, with the walk's calls added.
        added: By route: the calls added, which are counted only if there are bursts.
        drawn: The routes of the calls that are yet to be added.
        changed: The links that the walk has touched, while those are few.
    """

    free: Ints
    added: Ints
    drawn: Ints
    changed: Ints
    tally: Tally


def new_walker(n_links: int, n_routes: int, n_crossings: int) -> Walker:
    return Walker(
        free=np.zeros(n_links, np.int64),
        added=np.zeros(n_routes, np.int64),
        drawn=unsigned(np.zeros(_STRETCH, np.int64)),
        changed=unsigned(np.zeros(n_links + 1, np.int64)),
        tally=Tally(*np.zeros((2, n_crossings)), *np.zeros((3, n_links))),
    )


class _Walk(NamedTuple):
    """What every step of a walk needs. `calls` are those of the state that it starts from."""

    routes: Routes
    crossings: Crossings
    guide: Guide
    walker: Walker
    calls: Ints
    stream: Stream


@inlined
def walk_links(
    routes: Routes,
    crossings: Crossings,
    guide: Guide,
    state: tuple[Ints, Ints, Floats, Stream],
    walks_a_sweep: Floats,
    weight: float,
    lost: Floats,
    walker: Walker,
) -> None:
    """Walk from a state, and add each route's blocked mass to `lost`.

    The state is the calls, the free units, the fraction of a walk that each link is owed, and the
    random stream. Carrying fractions over is far less noisy than drawing lots for them.
    """
    calls, free_at_start, owed, stream = state
    starts, links, sizes, largest = routes.starts, routes.links, routes.sizes, crossings.largest
    free, _, drawn, changed, tally = walker
    walk, n_links = _Walk(routes, crossings, guide, walker, calls, stream), len(free)

    tight_at_start = 0  # a bit for each link that refuses some call
    for j in range(n_links):
        free[j] = free_at_start[j]
        tight_at_start |= int(free[j] < largest[j]) << (j & 63)
    for j in range(n_links):
        call_work = _UNIT_WORK if largest[j] == 1 else _CALL_WORK
        if routes.bursty:
            call_work += _BURSTY_WORK * int(np.int64(crossings.starts[j + 1] - crossings.starts[j]))
        owed[j] += walks_a_sweep[j]
        while owed[j] >= 1:
            owed[j] -= 1
            tight, n_changed, least_free, work = tight_at_start, 0, 0, _WALK_WORK
            mass = weight * _stop(walk, j, crossings.capacity[j] - free[j])
            while mass > 0 and least_free == 0:  # the walk ends at a call that does not fit
                work += _credit(walk, j, mass, tight, walks_a_sweep[j], lost)
                n_drawn, factor = _draw(walk, j)
                mass, work = mass * factor, work + call_work * n_drawn
                for step in range(n_drawn):
                    if mass == 0 or least_free < 0:
                        break
                    for k in range(starts[drawn[step]], starts[drawn[step] + 1]):
                        i = changed[min(n_changed, n_links)] = links[k]
                        free[i] = left = free[i] - sizes[k]
                        least_free = min(least_free, left)
                        tight |= int(left < largest[i]) << (i & 63)
                        n_changed += 1
            _put_back(walk, j, n_changed, free_at_start)
            tally.walks[j] += 1
            tally.work[j] += work + _ENTRY_WORK * n_changed


@inlined
def _stop(walk: _Walk, j: int, in_use: int) -> float:
    crossings, guide, grid = walk.crossings, walk.guide, walk.guide.grid
    level = max(min(in_use, crossings.capacity[j]) - grid.floor[j], 0) >> grid.shift[j]
    return guide.stop[grid.first_level[j] + level]


@inlined
def _credit(walk: _Walk, j: int, mass: float, tight: int, walks: float, lost: Floats) -> int:
    """Give the walk's mass to the routes that j now blocks. Returns the work."""
    routes, crossings, guide = walk.routes, walk.crossings, walk.guide
    calls, free, added = walk.calls, walk.walker.free, walk.walker.added
    tally = walk.walker.tally
    share, refused, work = mass / walks, 0.0, 0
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
            for k in range(routes.starts[r], routes.starts[r + 1]):
                blockers += free[routes.links[k]] < routes.sizes[k]
                work += _ENTRY_WORK
            portion /= blockers
        lost[r] += share * portion
        gain = mass * portion / guide.scale[e]
        tally.gains[e] += gain
        tally.squares[e] += gain * gain
        work += _ENTRY_WORK
    tally.refused[j] += share * refused
    return work


@inlined
def _draw_units(walk: _Walk, j: int, count: int) -> float:
    """Draw calls for a link whose calls all take one unit. Returns the factor on the mass."""
    crossings, guide, grid = walk.crossings, walk.guide, walk.guide.grid
    stream, free, drawn = walk.stream, walk.walker.free, walk.walker.drawn
    first, flow = np.uint64(crossings.starts[j]), guide.flow[grid.first_class[j]]
    choices, factor = float(crossings.starts[j + 1] - first), 1.0
    in_use, first_level = crossings.capacity[j] - free[j], grid.first_level[j]
    floor, shift = grid.floor[j], grid.shift[j]
    for step in range(count):
        u = uniform(stream) * choices
        e = first + np.uint64(int(u))
        alias = np.uint64(guide.alias[e])
        e = e if u - int(u) < guide.cutoff[e] else alias
        in_use += 1
        goes_on = 1 - guide.stop[np.uint64(first_level + (max(in_use - floor, 0) >> shift))]
        factor *= goes_on * flow / (guide.kept[e] * in_use)
        drawn[step] = crossings.routes[e]
    return factor


@inlined
def _draw_poisson(walk: _Walk, low: int, high: int, cell: int, in_use: int) -> tuple[int, float]:
    """Draw a class, and a crossing in it. Returns that and its factor, which is 0 to end."""
    crossings, guide, grid = walk.crossings, walk.guide, walk.guide.grid
    stream = walk.stream
    u, c, e, factor = uniform(stream), low, grid.first_crossing[low], 0.0
    for other in range(low, high):
        c += guide.chance[cell + other] < u
    if c < high:
        chance = guide.chance[cell + c] - guide.chance[cell + c - 1] * (c > low)
        u = uniform(stream) * (grid.first_crossing[c + 1] - grid.first_crossing[c])
        e = grid.first_crossing[c] + int(u)
        e += (guide.alias[e] - e) * (u - int(u) >= guide.cutoff[e])
        factor = guide.flow[c] / (guide.kept[e] * (in_use + crossings.sizes[e]) * chance)
    return e, factor


@inlined
def _draw_bursty(walk: _Walk, low: int, high: int, cell: int) -> tuple[int, float]:
    """The same where rates move with the calls, so that every crossing has to be looked at."""
    routes, crossings, guide = walk.routes, walk.crossings, walk.guide
    grid, calls, stream = walk.guide.grid, walk.calls, walk.stream
    added = walk.walker.added
    chosen, chosen_class, total = grid.first_crossing[low], low, 0.0
    removal = rise = factor = 0.0  # the sum of n b v, and what the chosen call adds to it
    for c in range(low, high):
        for e in range(grid.first_crossing[c], grid.first_crossing[c + 1]):
            r, size = crossings.routes[e], crossings.sizes[e]
            base, slope, n = routes.base[r], routes.slope[r], calls[r] + added[r]
            if base > 0:
                rate = arrival_rate(base, slope, n)
                before = n * size * arrival_rate(base, slope, n - 1) / base
                term = guide.pull[cell + c] * guide.kept[e] * size * rate * (rate / base)
                removal, total = removal + before, total + term
                if uniform(stream) * total < term:
                    chosen, chosen_class, rise = e, c, (n + 1) * size * rate / base - before
    goes_on = guide.chance[cell + high - 1]
    if total > 0 and uniform(stream) < goes_on:
        added[crossings.routes[chosen]] += 1
        chance = goes_on * guide.pull[cell + chosen_class] * guide.kept[chosen] / total
        factor = 1 / ((removal + rise) * chance)
    return chosen, factor


@inlined
def _draw(walk: _Walk, j: int) -> tuple[int, float]:
    """Draw calls until j would refuse some. Returns how many, and the factor on the mass."""
    routes, crossings, grid = walk.routes, walk.crossings, walk.guide.grid
    free, drawn = walk.walker.free, walk.walker.drawn
    low, high, capacity = grid.first_class[j], grid.first_class[j + 1], crossings.capacity[j]
    count, factor, in_use = 0, 1.0, capacity - free[j]
    if crossings.largest[j] == 1 and not routes.bursty:
        count = min(_STRETCH, free[j])
        factor = _draw_units(walk, j, count) * (count > 0)
    else:
        while count == 0 or (
            count < _STRETCH and factor > 0 and in_use + crossings.largest[j] <= capacity
        ):
            cell = grid.first_cell[j] + (in_use >> grid.shift[j]) * (high - low) - low
            if routes.bursty:
                e, step_factor = _draw_bursty(walk, low, high, cell)
            else:
                e, step_factor = _draw_poisson(walk, low, high, cell, in_use)
            in_use += crossings.sizes[e]
            factor *= step_factor * (1 - _stop(walk, j, in_use))
            drawn[count] = crossings.routes[e]
            count += 1
    return count, factor


@inlined
def _put_back(walk: _Walk, j: int, n_changed: int, free_at_start: Ints) -> None:
    routes, crossings, free = walk.routes, walk.crossings, walk.walker.free
    added, changed = walk.walker.added, walk.walker.changed
    if 4 * n_changed > len(free):  # a plain copy is that much quicker
        for i in range(len(free)):
            free[i] = free_at_start[i]
    else:
        for k in range(n_changed):
            free[changed[k]] = free_at_start[changed[k]]
    if routes.bursty:
        for e in range(crossings.starts[j], crossings.starts[j + 1]):
            added[crossings.routes[e]] = 0

"""The Gibbs chain's sweeps: given the other routes, a route's calls are cut off at what fits.

The plain estimate of a loss is the mean of B(load, m), the chance of being full when the others
leave room for m calls. It has far less variance than a count of blocked states.
"""

import math
from typing import NamedTuple

import numpy as np

from lossopt.numerics.random_streams import Stream, uniform
from lossopt.product_form.poisson_tables import CountTables, arrival_rate, room_for
from lossopt.support.arrays import Floats, Ints
from lossopt.support.compilation import inlined, kernel

from .crossings import Crossings, Routes
from .excursions import Excursions
from .guide import Guide
from .vast import metropolis_step
from .walks import Walker, walk_links

# The rows of a batch's sums. The last is there only if it can vary.
PLAIN, INSERTED, OFFERED = 0, 1, 2
# A sweep of less weight is one that an excursion draws far more often than the chain.
_DEEP_WEIGHT = 0.2


class Layout(NamedTuple):
    """What all chains on one part share.

    Attributes:
        order: The order of a sweep. Large calls come first, so that they leave an excursion's
            room for the walks to fill.
        log_sums: The log of the summed weights for each entry of `tables`, if there are excursions.
        deep_guide: For walks from the states that excursions are after, where large calls fit.
    """

    routes: Routes
    crossings: Crossings
    order: Ints
    tables: CountTables
    log_sums: Floats
    excursions: Excursions
    guide: Guide
    deep_guide: Guide


class Chain(NamedTuple):
    """One chain's state and sums.

    Attributes:
        calls: By route. This and the next two have a row for the chain, and one for excursions.
        free: By link: the free units.
        owed: By link: a fraction of a walk.
        rows: By route: its row in the tables of counts, which an excursion changes.
        room: By route: the calls that there was room for at its last draw.
        sums: By batch, row and route.
        refused: By link: the Erlangs that it refuses in the chain's own states, summed over sweeps.
    """

    calls: Ints
    free: Ints
    owed: Floats
    rows: Ints
    room: Ints
    stream: Stream
    sums: Floats
    refused: Floats
    walker: Walker


@kernel
def admit(routes: Routes, free: Ints, wanted: Ints, order: Ints) -> Ints:
    """A feasible start: each route in turn gets as many of the wanted calls as fit."""
    calls = np.zeros(len(wanted), np.int64)
    for r in order:
        calls[r] = min(wanted[r], room_for(r, routes.starts, routes.links, routes.sizes, free))
        for k in range(routes.starts[r], routes.starts[r + 1]):
            free[routes.links[k]] -= calls[r] * routes.sizes[k]
    return calls


@inlined
def run_sweeps(
    layout: Layout, chain: Chain, walks_a_sweep: Floats, first: int, count: int, length: int
) -> None:
    """Make sweeps number `first` on, and add each to its batch of `length` sweeps."""
    routes, crossings, tables = layout.routes, layout.crossings, layout.tables
    excursions, n_routes = layout.excursions, len(chain.rows)
    n_excursions = len(excursions.starts) - 1
    rows, room = chain.rows, chain.room
    for sweep in range(first, first + count):
        sums = chain.sums[sweep // length]
        for is_excursion in range(min(n_excursions, 1), -1, -1):
            calls, free = chain.calls[is_excursion], chain.free[is_excursion]
            if is_excursion:
                for r in range(n_routes):
                    calls[r] = chain.calls[0, r]
                for j in range(len(free)):
                    free[j] = chain.free[0, j]
                tilted = int(uniform(chain.stream) * n_excursions)
                for e in range(excursions.starts[tilted], excursions.starts[tilted + 1]):
                    rows[excursions.routes[e]] = n_routes + e
            _redraw(routes, tables, layout.order, rows, calls, free, chain.stream, room)
            weight = 1.0
            if n_excursions:
                weight = _weigh(excursions, tables.offsets, layout.log_sums, calls, room)
                for r in range(n_routes):
                    rows[r] = r
            for r in range(n_routes):
                at = tables.offsets[r] + room[r]
                sums[PLAIN, r] += weight * tables.lost[at]
                if len(sums) > OFFERED:
                    sums[OFFERED, r] += weight * (tables.offered[at] if routes.bursty else 1.0)
            count_refusals(routes, crossings, calls, free, weight, chain.refused)
            if len(walks_a_sweep):
                walk_links(
                    routes,
                    crossings,
                    layout.guide if weight > _DEEP_WEIGHT else layout.deep_guide,
                    (calls, free, chain.owed[is_excursion], chain.stream),
                    walks_a_sweep,
                    weight,
                    sums[INSERTED],
                    chain.walker,
                )


@inlined
def _redraw(
    routes: Routes,
    tables: CountTables,
    order: Ints,
    rows: Ints,
    calls: Ints,
    free: Ints,
    stream: Stream,
    room: Ints,
) -> None:
    """Draw each route's calls from its row of the tables, and note the room that it had."""
    starts, links, sizes = routes.starts, routes.links, routes.sizes
    offsets, cumulative = tables.offsets, tables.cumulative
    for r in order:
        first, old = offsets[rows[r]], calls[r]
        more = room_for(r, starts, links, sizes, free)
        most = min(old + more, offsets[rows[r] + 1] - first - 1)
        if cumulative[first] < 0:  # a vast route, whose table says only whether it is blocked
            n = metropolis_step(routes.load[r], old, more, stream)
            most = min(old + more - n, 1)
        elif cumulative[first + most] > 1e-280:
            u = uniform(stream) * cumulative[first + most]
            n = old
            while cumulative[first + n] < u:
                n += 1
            while n > 0 and cumulative[first + n - 1] >= u:
                n -= 1
        else:  # so far into overload that the table underflows: step down from the top
            n = most
            while uniform(stream) > tables.full[first + n]:
                n -= 1
        calls[r], room[r] = n, most
        for k in range(starts[r], starts[r + 1]):
            free[links[k]] -= (n - old) * sizes[k]


@inlined
def _weigh(
    excursions: Excursions, offsets: Ints, log_sums: Floats, calls: Ints, room: Ints
) -> float:
    """The weight of the sweep just drawn."""
    n_excursions, ratios = len(excursions.starts) - 1, 0.0
    for i in range(n_excursions):
        log_ratio = 0.0
        for e in range(excursions.starts[i], excursions.starts[i + 1]):
            r = excursions.routes[e]
            log_ratio += calls[r] * excursions.log_factor[e] + log_sums[offsets[r] + room[r]]
            log_ratio -= log_sums[offsets[len(calls) + e] + room[r]]
        ratios += math.exp(log_ratio)
    return 1 / (1 + ratios / n_excursions)


@inlined
def count_refusals(
    routes: Routes, crossings: Crossings, calls: Ints, free: Ints, weight: float, refused: Floats
) -> None:
    """Add the Erlangs that each link refuses in this state."""
    for j in range(len(free)):
        if free[j] < crossings.largest[j]:
            erlangs = 0.0
            for e in range(crossings.starts[j], crossings.starts[j + 1]):
                if crossings.sizes[e] <= free[j]:
                    break
                r = crossings.routes[e]
                erlangs += arrival_rate(routes.base[r], routes.slope[r], calls[r])
            refused[j] += weight * erlangs

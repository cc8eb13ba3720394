"""The routes that cross each link, as the samplers read them."""

from typing import NamedTuple

import numpy as np

from lossopt.product_form.presolve import Part
from lossopt.support.arrays import Floats, Ints, starts_of


class Routes(NamedTuple):
    """Route r takes ``sizes[k]`` of ``links[k]``, k from ``starts[r]`` on.

    With n calls it is offered ``base[r] + slope[r] * n`` Erlangs. Positions are unsigned, which
    spares a kernel the test for a negative index.
    """

    starts: Ints
    links: Ints
    sizes: Ints
    load: Floats
    base: Floats
    slope: Floats
    bursty: bool


class Crossings(NamedTuple):
    """Link j is crossed by ``routes[e]`` with ``sizes[e]``, e from ``starts[j]`` on, largest first.

    Attributes:
        largest: Each link's largest call. With that much free, it refuses none.
        other_links: Bit ``i % 64`` is set for each other link i of the route.
    """

    starts: Ints
    routes: Ints
    sizes: Ints
    capacity: Ints
    largest: Ints
    other_links: Ints


def routes_of(part: Part) -> Routes:
    starts, links, sizes = part.arrays()
    base, slope = part.arrivals()
    return Routes(
        starts=unsigned(starts),
        links=unsigned(links),
        # Copies, since a read-only array would make Numba compile the kernels again.
        sizes=np.array(sizes),
        load=np.array(part.load),
        base=np.array(base),
        slope=np.array(slope),
        bursty=part.slope is not None,
    )


def crossings_of(part: Part) -> Crossings:
    route_starts, links, sizes = part.arrays()
    order = np.lexsort((-sizes, links))
    routes = np.repeat(np.arange(len(part.load)), np.diff(route_starts))
    bits = np.left_shift(1, links % 64)
    every = np.bitwise_or.reduceat(bits, route_starts[:-1])[routes]
    # Where two of a route's links share a bit, it has to stay.
    shared = np.bitwise_count(every.view(np.uint64)) < np.diff(route_starts)[routes]
    others = np.where(shared, every, every & ~bits)
    starts = starts_of(np.bincount(links))
    return Crossings(
        starts=unsigned(starts),
        routes=unsigned(routes[order]),
        sizes=sizes[order],
        capacity=np.array(part.capacity),
        largest=sizes[order][starts[:-1]],
        other_links=others[order],
    )


def links_of(crossings: Crossings) -> Ints:
    """The link of each crossing."""
    return np.repeat(np.arange(len(crossings.capacity)), np.diff(crossings.starts))


def unsigned(positions: Ints) -> Ints:
    return positions.astype(np.uint32)

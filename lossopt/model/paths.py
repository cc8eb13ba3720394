"""Every route's candidate paths as flat arrays, which all methods for routing policies share."""

from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lossopt.errors import TooLargeError
from lossopt.numerics.units import MOST_UNITS, whole_units
from lossopt.support import checks
from lossopt.support.arrays import Bools, Floats, Ints, starts_of

from .limits import kept_free, reservations, whole_part
from .network import Network, capacity_of
from .policies import SUM_ROUNDING, LeastLoaded, MostAvailable, Relocation, Sticky

SEQUENTIAL, LEAST_LOADED, MOST_AVAILABLE, STICKY = range(4)
_KINDS = {LeastLoaded: LEAST_LOADED, MostAvailable: MOST_AVAILABLE, Sticky: STICKY}


class Paths(NamedTuple):
    """The paths of all routes, and an entry for each link of each path.

    Attributes:
        kind: How the policy picks among open paths. `Relocation` counts as `SEQUENTIAL`, and
            `relocation_shares` gives the rest of it.
        paths_at: Where each route's paths start. Its first path leads.
        entries_at: Where each path's entries start.
        link: Each entry's link.
        size: The whole units that it takes.
        need: The idle units that it needs: its size, and any reserve.
        offset: A path's score is the least, over its entries, of the idle units beyond this.
        capacity: Each link's whole units.
    """

    kind: int
    paths_at: Ints
    entries_at: Ints
    link: Ints
    size: Ints
    need: Ints
    offset: Ints
    capacity: Ints


class Owners(NamedTuple):
    """The route of each path, and each entry's path, route and whether that is a first path."""

    route_of_path: Ints
    path: Ints
    route: Ints
    is_first: Bools


def owners(paths_at: Ints, entries_at: Ints) -> Owners:
    """Whose each path and entry is, from the two arrays of `Paths`."""
    route_of_path = np.repeat(np.arange(len(paths_at) - 1), np.diff(paths_at))
    path = np.repeat(np.arange(len(entries_at) - 1), np.diff(entries_at))
    route = route_of_path[path]
    return Owners(route_of_path, path, route, path == paths_at[route])


class Layout(NamedTuple):
    """The part of `Paths` that needs no capacities. `units` is each entry's size as given."""

    paths_at: Ints
    entries_at: Ints
    link: Ints
    units: Floats


def path_layout(network: Network) -> Layout:
    """Each route's first path, and the alternates that its policy uses."""
    usage, policy = network.usage, network.routing
    if policy is None or network.alternates is None:
        starts, links = usage.indptr.astype(np.int64), usage.indices.astype(np.int64)
        return Layout(np.arange(network.n_routes + 1), starts, links, usage.data)
    used = [paths[: policy.max_alternates] for paths in network.alternates]
    every_path: list[tuple[int, ...] | Ints] = []
    for r, alternates in enumerate(used):
        every_path += [usage.indices[usage.indptr[r] : usage.indptr[r + 1]], *alternates]
    paths_at = starts_of([1 + len(alternates) for alternates in used])
    entries_at = starts_of(np.fromiter(map(len, every_path), np.int64))
    whose = owners(paths_at, entries_at)
    units = usage.data[usage.indptr[:-1]][whose.route]
    units[whose.is_first] = usage.data
    if (own := network.alternate_units) is not None:
        paths = chain.from_iterable(route[: policy.max_alternates] for route in own)
        units[~whose.is_first] = list(chain.from_iterable(paths))
    link = np.fromiter(chain.from_iterable(every_path), np.int64)
    return Layout(paths_at, entries_at, link, units)


def candidate_paths(network: Network) -> tuple[Paths, Floats]:
    """The paths, and the size of each link's whole unit."""
    capacity, policy = capacity_of(network), network.routing
    paths_at, entries_at, link, units = path_layout(network)
    whose = owners(paths_at, entries_at)
    reserve = reservations(network)[whose.route]
    if policy is None:
        whole = whole_units(network.usage, capacity)
        size, room, unit = whole.usage.data, whole.capacity, whole.unit
    else:
        size, room, unit = _common_units(units, capacity)
        by_link = checks.per_item(policy.reserve, "reserve", "link", network.link_names, default=0)
        reserve = np.where(whose.is_first, reserve, np.maximum(reserve, by_link[link]))
    need = size + kept_free(capacity[link], reserve, unit[link])
    kind = next((code for cls, code in _KINDS.items() if isinstance(policy, cls)), SEQUENTIAL)
    offset = size if kind == MOST_AVAILABLE else need
    return Paths(kind, paths_at, entries_at, link, size, need, offset, room), unit


class Shares(NamedTuple):
    """Which routes draw one alternate, and the chance that a refused call draws each path."""

    draws: Bools
    chance: Floats

    def undrawn(self, paths: range) -> float:
        """The chance that a refused call draws none of these paths of its route."""
        rest = 1 - float(self.chance[paths].sum())
        return rest if rest > SUM_ROUNDING else 0.0


def relocation_shares(network: Network, paths_at: Ints) -> Shares:
    """The shares of a `Relocation` by path. Under any other policy no route draws."""
    draws, chance = np.zeros(network.n_routes, bool), np.zeros(paths_at[-1])
    if isinstance(network.routing, Relocation):
        for r, shares in enumerate(network.routing._by_route(network.route_names)):
            if shares is not None:
                alternates = chance[paths_at[r] + 1 : paths_at[r + 1]]
                draws[r], alternates[:] = True, shares[: len(alternates)]
    return Shares(draws, chance)


def _common_units(sizes: Floats, capacity: Floats) -> tuple[Ints, Ints, Floats]:
    """One unit for all links, since a policy compares their idle units."""
    distinct = np.unique(sizes)
    largest = np.array([max(capacity.max(), distinct[-1])])
    whole = whole_units(sparse.csc_array(distinct[None, :]), largest)
    unit = np.full(len(capacity), whole.unit[0])
    room = whole_part(capacity, unit)
    if room.max() > 2 * MOST_UNITS:
        raise TooLargeError("the capacities are too large for these call sizes")
    return whole.usage.data[np.searchsorted(distinct, sizes)], room, unit

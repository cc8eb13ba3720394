"""Every route's candidate paths as flat arrays, which the approximation and the simulator share."""

from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lossopt.errors import TooLargeError
from lossopt.numerics.units import MOST_UNITS, whole_units
from lossopt.support import checks
from lossopt.support.arrays import Floats, Ints, starts_of

from .limits import kept_free, reservations, whole_part
from .network import Network, capacity_of
from .policies import LeastLoaded, MostAvailable, Sticky

SEQUENTIAL, LEAST_LOADED, MOST_AVAILABLE, STICKY = range(4)
_KINDS = {LeastLoaded: LEAST_LOADED, MostAvailable: MOST_AVAILABLE, Sticky: STICKY}


class Paths(NamedTuple):
    """Route r has paths from ``paths_at[r]``, its first one leading; path p has entries from
    ``entries_at[p]``.

    An entry takes `size` whole units of its `link`, and is open if `need` are idle. A path's score
    is the least over its entries of the idle units beyond `offset`.
    """

    kind: int
    paths_at: Ints
    entries_at: Ints
    link: Ints
    size: Ints
    need: Ints
    offset: Ints
    capacity: Ints


def candidate_paths(network: Network) -> tuple[Paths, Floats]:
    """The paths, and the size of each link's whole unit."""
    usage, capacity, policy = network.usage, capacity_of(network), network.routing
    links: list[tuple[int, ...] | Ints] = []
    counts = np.ones(network.n_routes, np.int64)
    for r in range(network.n_routes):
        others = (
            network.alternates[r][: policy.max_alternates] if policy and network.alternates else ()
        )
        links += [usage.indices[usage.indptr[r] : usage.indptr[r + 1]], *others]
        counts[r] += len(others)
    hops = np.fromiter(map(len, links), np.int64)
    paths_at, entries_at = (starts_of(n) for n in (counts, hops))
    link = np.fromiter(chain.from_iterable(links), np.int64)
    route = np.repeat(np.repeat(np.arange(len(counts)), counts), hops)
    is_first = np.repeat(np.isin(np.arange(len(hops)), paths_at), hops)

    reserve = reservations(network)[route]
    if policy is None:
        whole = whole_units(usage, capacity)
        size, room, unit = whole.usage.data, whole.capacity, whole.unit
    else:
        given = usage.data[usage.indptr[:-1]][route]
        given[is_first] = usage.data
        size, room, unit = _common_units(given, capacity)
        by_link = checks.per_item(policy.reserve, "reserve", "link", network.link_names, default=0)
        reserve = np.where(is_first, reserve, np.maximum(reserve, by_link[link]))
    need = size + kept_free(capacity[link], reserve, unit[link])
    kind = next((code for cls, code in _KINDS.items() if isinstance(policy, cls)), SEQUENTIAL)
    offset = size if kind == MOST_AVAILABLE else need
    return Paths(kind, paths_at, entries_at, link, size, need, offset, room), unit


def _common_units(sizes: Floats, capacity: Floats) -> tuple[Ints, Ints, Floats]:
    """One unit for all links, since a policy compares their idle units."""
    distinct, which = np.unique(sizes, return_inverse=True)
    largest = np.array([max(capacity.max(), distinct[-1])])
    whole = whole_units(sparse.csc_array(distinct[None, :]), largest)
    unit = np.full(len(capacity), whole.unit[0])
    room = whole_part(capacity, unit)
    if room.max() > 2 * MOST_UNITS:
        raise TooLargeError("the capacities are too large for these call sizes")
    return whole.usage.data[which], room, unit

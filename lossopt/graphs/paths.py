"""A network's paths as tuples of link positions, and back as its usage matrix."""

from collections.abc import Collection, Container, Sequence
from itertools import chain, pairwise

import numpy as np
from scipy import sparse

from lossopt.model.network import Network
from lossopt.model.topology import Topology
from lossopt.model.usage import Path, largest_by_route
from lossopt.support.arrays import Floats, Sparse, starts_of


def first_paths(network: Network) -> list[Path]:
    """The links of each route, in the order of their positions."""
    links = network.usage.indices.tolist()
    return [tuple(links[start:stop]) for start, stop in pairwise(network.usage.indptr.tolist())]


def sized_alternates(network: Network) -> list[list[dict[int, float]]]:
    """Each route's alternates as ``{link: units}``, which `Network` takes back."""
    alternates = network.alternates or [()] * network.n_routes
    if network.alternate_units is None:
        sized = zip(alternates, largest_by_route(network.usage).tolist(), strict=True)
        return [[dict.fromkeys(path, size) for path in paths] for paths, size in sized]
    return [
        [dict(zip(path, units, strict=True)) for path, units in zip(paths, sizes, strict=True)]
        for paths, sizes in zip(alternates, network.alternate_units, strict=True)
    ]


def usage_of(paths: Sequence[Sequence[int]], sizes: Floats, n_links: int) -> Sparse:
    """The usage matrix of routes that take one size on every link of their path."""
    hops = np.fromiter(map(len, paths), np.int64, len(paths))
    links = np.fromiter(chain.from_iterable(paths), np.int64)
    starts = starts_of(hops)
    return sparse.csc_array((np.repeat(sizes, hops), links, starts), (n_links, len(paths)))


def usage_after(network: Network, moved: dict[int, Path], sizes: Floats) -> Sparse:
    """The usage matrix once some routes have moved to new paths, on which they take `sizes`."""
    paths = [moved.get(r, ()) for r in range(network.n_routes)]
    stays = sparse.diags_array([0.0 if path else 1.0 for path in paths])
    return network.usage @ stays + usage_of(paths, sizes, network.n_links)


def one_way_links(topology: Topology) -> Container[int]:
    """The links that carry calls only from their first end to their second."""
    return range(len(topology.link_ends)) if topology.directed else frozenset(topology.one_way)


def walk(topology: Topology, route: int, links: Collection[int]) -> dict[int, bool] | None:
    """The links in the order that a call meets them, each with whether it is crossed forwards.

    None if they are no path between the route's ends.
    """
    node, target = topology.route_ends[route]
    left, steps = list(links), {}
    while left:
        link = next((j for j in left if node in topology.link_ends[j]), None)
        if link is None:
            return None
        left.remove(link)
        tail, head = topology.link_ends[link]
        steps[link] = node == tail
        node = head if node == tail else tail
    return steps if node == target else None

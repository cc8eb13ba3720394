"""The paths that each route may take, and those that it falls back on when a link fails."""

import dataclasses
from typing import NamedTuple

import numpy as np

from lossopt.graphs.paths import first_paths
from lossopt.graphs.reroute import failures, topology_of
from lossopt.graphs.router import Router
from lossopt.model.network import Network
from lossopt.model.usage import Path, largest_by_route
from lossopt.support.arrays import Floats, Ints, starts_of
from lossopt.support.progress import report

_MOST_PATHS = 40  # for one route. With 16, germany50 cost 1% more at a light load.
_MOST_DRAWS = 150
_TREE_POWER = 8
_PATHS_TO_DRAW = 300_000  # in all, so that a large network gets fewer draws
_WIDEST_NOISE = 1.8  # the standard deviation of the logarithm of a link's length, in the last draw


class Pool(NamedTuple):
    """Route r may take the paths from ``paths_at[r]``, the first being its present one.

    Path p has the entries from ``entries_at[p]``. An entry takes `units` of one `side` of a
    `link`; a duplex pair is one link here. ``backup[r, f]`` is the path that route r moves
    to if its own crosses the failed link f, or -1; without failures it has no columns.
    """

    paths_at: Ints
    entries_at: Ints
    link: Ints
    side: Ints
    units: Floats
    backup: Ints


def movable_routes(network: Network) -> list[int]:
    """The routes that may take any path: not pinned, and with calls of one size."""
    usage, pinned = network.usage, set(topology_of(network, "choosing paths").pinned)
    one_size = np.minimum.reduceat(usage.data, usage.indptr[:-1]) == largest_by_route(network.usage)
    for r, units in enumerate(network.alternate_units or ()):
        one_size[r] &= all(size == usage.data[usage.indptr[r]] for path in units for size in path)
    return [r for r in np.flatnonzero(one_size).tolist() if r not in pinned]


def listed_paths(network: Network) -> list[list[Path]]:
    """Each route's present path, and its alternates if they are only a list of admissible paths."""
    if network.alternates is None or network.routing or network.alternate_units:
        return [[path] for path in first_paths(network)]
    both = zip(first_paths(network), network.alternates, strict=True)
    return [[path, *others] for path, others in both]


def candidate_paths(network: Network, unit_price: Floats, seed: int) -> list[list[Path]]:
    """Shortest paths by three kinds of length, which get noisier from draw to draw."""
    topology, routes = topology_of(network, "choosing paths"), movable_routes(network)
    found = [{frozenset(path): path for path in paths} for paths in listed_paths(network)]
    draws = int(np.clip(_PATHS_TO_DRAW // network.n_routes, 4, _MOST_DRAWS))
    rng, level = np.random.default_rng(seed), unit_price.mean() or 1.0
    for draw in range(draws):
        report("Finding paths to choose among", draw / draws)
        turn, kind = divmod(draw, 3)
        noise = rng.lognormal(0, _WIDEST_NOISE * turn / (draws / 3), network.n_links)
        # By price; with few links, since each adds to a route's loss; and with no dear link,
        # which leads along a cheapest spanning tree.
        lengths = (unit_price, unit_price + level, (unit_price / level) ** _TREE_POWER)[
            kind
        ] * noise
        router = Router(dataclasses.replace(topology, lengths=lengths.tolist()))
        routes = [r for r in routes if len(found[r]) < _MOST_PATHS]
        for r, path in zip(routes, router.shortest(routes), strict=True):
            if path:
                found[r].setdefault(frozenset(path), path)
    return [list(paths.values()) for paths in found]


def pool_of(network: Network, candidates: list[list[Path]], with_failures: bool) -> Pool:
    physical = list(failures(network).values())
    link, side = np.zeros((2, network.n_links), np.int64)
    for at, halves in enumerate(physical):
        link[list(halves)], side[list(halves)] = at, range(len(halves))
    paths = [path for paths in candidates for path in paths]
    owner = [r for r, paths in enumerate(candidates) for _ in paths]
    backup = np.full((network.n_routes, len(physical) if with_failures else 0), -1, np.int64)
    router = Router(topology_of(network, "choosing paths"))
    may_cross = [set().union(*paths) for paths in candidates]
    for f, down in enumerate(physical if with_failures else ()):
        routes = [r for r, links in enumerate(may_cross) if not links.isdisjoint(down)]
        for r, path in zip(routes, router.shortest(routes, down), strict=True):
            if path:
                backup[r, f] = len(paths)
                paths.append(path)
                owner.append(r)
    hops = np.array([len(path) for path in paths], np.int64)
    entries = np.array([j for path in paths for j in path], np.int64)
    paths_at = starts_of([len(paths) for paths in candidates])
    entries_at, units = starts_of(hops), np.repeat(largest_by_route(network.usage)[owner], hops)
    # A route's present path may take other units on each link.
    is_present = np.repeat(np.isin(np.arange(len(paths)), paths_at[:-1]), hops)
    units[is_present] = network.usage.data
    return Pool(paths_at, entries_at, link[entries], side[entries], units, backup)

"""Shortest paths over a topology, as tuples of link positions.

NetworkX breaks ties by insertion order and has no k shortest paths for multigraphs. Here equal
lengths go to the path of fewer links, and then by node name, so a model does not depend on the
order in which its graph was built.
"""

import heapq
import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from fractions import Fraction
from itertools import chain

import numpy as np
from scipy import sparse

from lossopt.model.network import Path
from lossopt.model.policies import RoutingPolicy
from lossopt.model.topology import Topology
from lossopt.support.arrays import Floats, Sparse, starts_of
from lossopt.support.progress import report

DEFAULT_CANDIDATES = 3


class Router:
    """Finds paths between named nodes. Inside, nodes are numbered in the order of their names."""

    def __init__(self, topology: Topology) -> None:
        names = sorted(topology.nodes, key=_natural)
        self._rank = {name: rank for rank, name in enumerate(names)}
        self._directed = topology.directed
        self._ends = [(self._rank[u], self._rank[v]) for u, v in topology.link_ends]
        self._cost = _whole_costs(topology)
        self._arcs: list[list[tuple[int, int, int]]] = [[] for _ in names]
        for link, (u, v) in enumerate(self._ends):
            if u != v:
                self._arcs[u].append((v, link, self._cost[link]))
                if not self._directed:
                    self._arcs[v].append((u, link, self._cost[link]))
        self._mesh = self._mesh_table()
        self._equal_costs = len(set(self._cost)) == 1

    def shortest(
        self, pairs: Sequence[tuple[str, str]], without: Collection[int] = ()
    ) -> list[Path | None]:
        """Each pair's shortest path that avoids the links `without`, or None if there is none."""
        keys = [self._key(*pair) for pair in pairs]
        targets = defaultdict(set)
        for source, target, _ in keys:
            targets[source].add(target)
        found: dict[tuple[int, int], Path] = {}
        for done, (source, wanted) in enumerate(targets.items()):
            report("Finding shortest paths", done / len(targets))
            for target, path in self._search(source, wanted, without).items():
                found[source, target] = path
        return [found[s, t][::step] if (s, t) in found else None for s, t, step in keys]

    def alternates(
        self, pair: tuple[str, str], first: Collection[int], policy: RoutingPolicy
    ) -> list[Path]:
        """The paths that `policy` may try after the one over the links `first`."""
        source, target, step = self._key(*pair)
        count = policy.candidates
        if self._mesh and (count is None or (self._equal_costs and count < len(self._mesh))):
            paths = self._short_mesh_paths(self._rank[pair[0]], self._rank[pair[1]])
        else:
            if count is None:
                most = policy.max_alternates
                count = DEFAULT_CANDIDATES if most is None else most + 1
            paths = [path[::step] for path in self._k_shortest(source, target, count)]
        taken = set(first)
        others = [path for path in paths if len(path) != len(taken) or set(path) != taken]
        return others if count is None else others[: count - 1]

    def _key(self, source: str, target: str) -> tuple[int, int, int]:
        """Ends and direction. Both ways between two nodes of an undirected graph share a path."""
        s, t = self._rank[source], self._rank[target]
        return (s, t, 1) if self._directed or s < t else (t, s, -1)

    def _mesh_table(self) -> list[list[int]] | None:
        """The link from each node to each other, if there is always exactly one."""
        size = len(self._arcs)
        if any(len(arcs) != size - 1 for arcs in self._arcs):
            return None
        direct = [{head: link for head, link, _ in arcs} for arcs in self._arcs]
        if any(len(row) != size - 1 for row in direct):
            return None
        return [[row.get(head, -1) for head in range(size)] for row in direct]

    def _short_mesh_paths(self, source: int, target: int) -> list[Path]:
        assert self._mesh is not None
        out = self._mesh[source]
        return [(out[target],)] + [
            (out[middle], row[target])
            for middle, row in enumerate(self._mesh)
            if middle != source and middle != target
        ]

    def _search(
        self, source: int, targets: set[int], without: Collection[int], closed: Iterable[int] = ()
    ) -> dict[int, Path]:
        """Dijkstra's search, which stops at the last target and enters no `closed` node."""
        distance = dict.fromkeys([*closed, source], 0)
        arrival: dict[int, tuple[Path, int]] = {}
        found: dict[int, Path] = {}
        heap = [(0, source)]
        while heap and len(found) < len(targets):
            so_far, node = heapq.heappop(heap)
            if so_far > distance[node]:
                continue
            path = (*arrival[node][0], arrival[node][1]) if node != source else ()
            if node in targets:
                found[node] = path
            for head, link, cost in self._arcs[node]:
                total = so_far + cost
                if (head not in distance or total < distance[head]) and link not in without:
                    distance[head], arrival[head] = total, (path, link)
                    heapq.heappush(heap, (total, head))
        return found

    def _k_shortest(self, source: int, target: int, count: int) -> list[Path]:
        """Yen's algorithm: each new path leaves an earlier one at some node."""
        paths = list(self._search(source, {target}, ()).values())
        seen = set(paths)
        waiting: list[tuple[int, list[int], Path]] = []
        while 0 < len(paths) < count:
            nodes = self._nodes(source, paths[-1])
            for at, node in enumerate(nodes[:-1]):
                root = paths[-1][:at]
                tried = {path[at] for path in paths if path[:at] == root}
                for tail in self._search(node, {target}, tried, nodes[:at]).values():
                    if (path := root + tail) not in seen:
                        seen.add(path)
                        cost = sum(self._cost[link] for link in path)
                        heapq.heappush(waiting, (cost, self._nodes(source, path), path))
            if not waiting:
                break
            paths.append(heapq.heappop(waiting)[2])
        return paths

    def _nodes(self, source: int, path: Path) -> list[int]:
        nodes = [source]
        for link in path:
            nodes.append(sum(self._ends[link]) - nodes[-1])
        return nodes


def usage_of(paths: Sequence[Sequence[int]], sizes: Floats, n_links: int) -> Sparse:
    """The usage matrix of routes that take one size on every link of their path."""
    hops = np.fromiter(map(len, paths), np.int64, len(paths))
    links = np.fromiter(chain.from_iterable(paths), np.int64)
    starts = starts_of(hops)
    return sparse.csc_array((np.repeat(sizes, hops), links, starts), (n_links, len(paths)))


def _natural(name: str) -> tuple[list[str | int], str]:
    """A sort key that puts "n2" before "n10"."""
    pieces = re.split(r"(\d{1,18})", name)
    return [int(piece) if at % 2 else piece for at, piece in enumerate(pieces)], name


def _whole_costs(topology: Topology) -> list[int]:
    """Integers that order paths by length and then by hops, so that 0.1 + 0.2 ties with 0.3."""
    if topology.lengths is None:
        return [1] * len(topology.link_ends)
    lengths = [Fraction(f"{length:.15g}") for length in topology.lengths]
    scale = math.lcm(*(length.denominator for length in lengths)) * len(topology.nodes)
    return [int(length * scale) + 1 for length in lengths]

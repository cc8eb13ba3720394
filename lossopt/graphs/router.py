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

from lossopt.model.policies import RoutingPolicy
from lossopt.model.topology import Topology
from lossopt.model.usage import Path
from lossopt.support.progress import report

from .paths import one_way_links

DEFAULT_CANDIDATES = 3


class Router:
    """Finds paths for a topology's routes, within their hop limits.

    Inside, nodes are numbered in the order of their names.
    """

    def __init__(self, topology: Topology) -> None:
        names = sorted(topology.nodes, key=natural_order)
        rank = {name: at for at, name in enumerate(names)}
        self._ends = [(rank[u], rank[v]) for u, v in topology.link_ends]
        self._pairs = [(rank[u], rank[v]) for u, v in topology.route_ends]
        self._hop_limits = topology.hop_limits
        self._cost = _whole_costs(topology)
        one_way = one_way_links(topology)
        self._symmetric = not one_way
        self._arcs: list[list[tuple[int, int, int]]] = [[] for _ in names]
        for link, (u, v) in enumerate(self._ends):
            if u != v:
                self._arcs[u].append((v, link, self._cost[link]))
                if link not in one_way:
                    self._arcs[v].append((u, link, self._cost[link]))
        self._mesh = self._mesh_table()
        self._equal_costs = len(set(self._cost)) == 1

    def most_hops(self, route: int) -> int:
        """The route's hop limit, or else a number that no path reaches."""
        return (self._hop_limits and self._hop_limits[route]) or len(self._arcs)

    def shortest(self, routes: Sequence[int], without: Collection[int] = ()) -> list[Path | None]:
        """Each route's shortest path that avoids the links `without`, or None if there is none."""
        keys = [self._key(route) for route in routes]
        targets = defaultdict(set)
        for source, target, _ in keys:
            targets[source].add(target)
        found: dict[int, dict[int, Path]] = {}
        for source, wanted in targets.items():
            report("Finding shortest paths", len(found) / len(targets))
            found[source] = self._search(source, wanted, without)
        paths: list[Path | None] = []
        for route, (source, target, step) in zip(routes, keys, strict=True):
            path = found[source].get(target)
            if path and len(path) > self.most_hops(route):
                path = self._search_within(source, target, self.most_hops(route), without)
            paths.append(path and path[::step])
        return paths

    def alternates(self, route: int, first: Collection[int], policy: RoutingPolicy) -> list[Path]:
        """The paths that `policy` may try after the one over the links `first`."""
        count = policy.candidates
        if self._mesh and (count is None or (self._equal_costs and count < len(self._mesh))):
            paths = self._short_mesh_paths(*self._pairs[route])
            paths = [path for path in paths if len(path) <= self.most_hops(route)]
        else:
            if count is None:
                most = policy.max_alternates
                count = DEFAULT_CANDIDATES if most is None else most + 1
            source, target, step = self._key(route)
            found = self._k_shortest(source, target, count, self.most_hops(route))
            paths = [path[::step] for path in found]
        taken = set(first)
        others = [path for path in paths if len(path) != len(taken) or set(path) != taken]
        return others if count is None else others[: count - 1]

    def _key(self, route: int) -> tuple[int, int, int]:
        """Ends and direction. Both ways between two nodes of an undirected graph share a path."""
        source, target = self._pairs[route]
        return (target, source, -1) if self._symmetric and target < source else (source, target, 1)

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

    def _search_within(
        self,
        source: int,
        target: int,
        most_hops: int,
        without: Collection[int],
        closed: Iterable[int] = (),
    ) -> Path | None:
        """Dijkstra's search again, which comes back to a node by a longer way of fewer links."""
        fewest = dict.fromkeys(closed, 0)
        heap: list[tuple[int, int, Path]] = [(0, source, ())]
        while heap:
            so_far, node, path = heapq.heappop(heap)
            if node == target:
                return path
            if len(path) < fewest.get(node, most_hops):
                fewest[node] = len(path)
                for head, link, cost in self._arcs[node]:
                    if link not in without:
                        heapq.heappush(heap, (so_far + cost, head, (*path, link)))
        return None

    def _best(
        self, source: int, target: int, most_hops: int, without: set[int], closed: Sequence[int]
    ) -> Path | None:
        path = self._search(source, {target}, without, closed).get(target)
        if path and len(path) > most_hops:
            return self._search_within(source, target, most_hops, without, closed)
        return path

    def _k_shortest(self, source: int, target: int, count: int, most_hops: int) -> list[Path]:
        """Yen's algorithm: each new path leaves an earlier one at some node."""
        best = self._best(source, target, most_hops, set(), ())
        paths = [best] if best else []
        seen = set(paths)
        waiting: list[tuple[int, list[int], Path]] = []
        while 0 < len(paths) < count:
            nodes = self._nodes(source, paths[-1])
            for at, node in enumerate(nodes[:-1]):
                root = paths[-1][:at]
                tried = {path[at] for path in paths if path[:at] == root}
                tail = self._best(node, target, most_hops - at, tried, nodes[:at])
                if tail and (path := root + tail) not in seen:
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


def natural_order(name: str) -> tuple[list[str | int], str]:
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

"""A graph as a file describes it, before paths are found and gaps are filled."""

import dataclasses
import itertools
import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from lossopt.errors import ModelError
from lossopt.graphs import Demand, from_graph
from lossopt.graphs.edges import LISTED, numbered
from lossopt.io.text import warn
from lossopt.model.network import Network
from lossopt.support import checks

MOST_PAIRS = 2_000_000
TRAFFIC_MODELS = ("uniform", "gravity")


@dataclass
class Sketch:
    """Nodes with their positions, links with their attributes, and demands.

    With `bandwidth`, a demand's load is in units of capacity, not in Erlangs.
    """

    name: str
    directed: bool = False
    bandwidth: bool = False
    nodes: dict[str, tuple[float, float] | None] = field(default_factory=dict)
    links: list[tuple[str, str, dict[str, Any]]] = field(default_factory=list)
    demands: list[Demand] = field(default_factory=list)
    population: dict[str, float] = field(default_factory=dict)
    hop_limits: dict[str, float] = field(default_factory=dict)

    def add_nodes(self, nodes: list[tuple[Any, Any, Any, Any]]) -> dict[str, str]:
        """Add (id, label, x, y) nodes, whose labels may repeat. Returns the name of each id."""
        ids = checks.unique_names((node[0] for node in nodes), "node", len(nodes))
        labels = (
            str(id_ if label is None else label).strip() or str(id_) for id_, label, *_ in nodes
        )
        names = numbered(labels)
        for name, (_, _, x, y) in zip(names, nodes, strict=True):
            what = f"a coordinate of node {name!r}"
            missing = x in (None, "") or y in (None, "")
            self.nodes[name] = None if missing else (checks.number(x, what), checks.number(y, what))
        return dict(zip(ids, names, strict=True))

    def add_link(self, source: str, target: str, **data: Any) -> None:
        for node in (source, target):
            if node not in self.nodes:
                link = data.get("name") or f"{source}-{target}"
                raise ModelError(f"link {link!r} has an unknown node {node!r}")
        given = {key: value for key, value in data.items() if value not in (None, "")}
        self.links.append((source, target, given))

    def measure_links(self) -> None:
        """Give links the distance between their ends, if every node has a position."""
        at = {n: point for n, point in self.nodes.items() if point and math.isfinite(sum(point))}
        if len(at) == len(self.nodes):
            on_globe = all(abs(x) <= 180 and abs(y) <= 90 for x, y in at.values())
            for u, v, data in self.links:
                data["length"] = (
                    _great_circle(at[u], at[v]) if on_globe else math.dist(at[u], at[v])
                )

    def add_traffic(self, model: str) -> None:
        """A demand between every two connected nodes, of 1 Erlang on average.

        Gravity weights a node by its population, or by its number of links if none is given.
        """
        import networkx as nx

        checks.choice(model, "traffic model", TRAFFIC_MODELS)
        if len(self.nodes) ** 2 > 2 * MOST_PAIRS:
            raise ModelError(f"traffic between all nodes is limited to {MOST_PAIRS:,} pairs")
        graph = self._graph()
        reach = {node: nx.descendants(graph, node) for node in self.nodes}
        every = (itertools.permutations if self.directed else itertools.combinations)(self.nodes, 2)
        pairs = [(u, v) for u, v in every if v in reach[u]]
        mass: Any = Counter(node for link in self.links for node in link[:2])
        if all(self.population.get(node, 0) > 0 for node in self.nodes):
            mass = self.population
        weights = [mass[u] * mass[v] if model == "gravity" else 1 for u, v in pairs]
        mean = sum(weights) / max(len(pairs), 1)
        self.demands = [Demand(*pair, w / mean) for pair, w in zip(pairs, weights, strict=True)]
        self.bandwidth = False

    def network(self, call_size: float | None, capacity: float | None) -> Network:
        if not self.links:
            raise ModelError("it has no links; give it as the demands (--demands) of a topology")
        if capacity is not None:
            for _, _, data in self.links:
                data.setdefault("capacity", capacity)
        demands = self.demands
        if call_size is not None:
            per_call = call_size if self.bandwidth else 1
            demands = [
                dataclasses.replace(d, load=d.load / per_call, size=float(d.size) * call_size)
                for d in demands
            ]
        graph = self._graph()
        given: Any = {
            "capacity": self._everywhere("capacity"),
            "weight": self._everywhere("length"),
        }
        network = from_graph(graph, demands, **given)
        if not self.hop_limits:
            return network
        hops = dict(zip(network.route_names, network.usage.count_nonzero(axis=0), strict=True))
        return from_graph(graph, [self._within_hops(graph, d, hops) for d in demands], **given)

    def _within_hops(self, graph: Any, demand: Demand, hops: dict[str, int]) -> Demand:
        import networkx as nx

        limit = self.hop_limits.get(str(demand.name), math.inf)
        if demand.path is not None or hops[str(demand.name)] <= limit:
            return demand
        path = nx.shortest_path(graph, demand.source, demand.target)
        if len(path) - 1 > limit:
            raise ModelError(f"demand {demand.name!r} has no path of at most {limit:g} links")
        return dataclasses.replace(demand, path=list(itertools.pairwise(path)))

    def _everywhere(self, attribute: str) -> str | None:
        missing = [d.get("name", f"{u}-{v}") for u, v, d in self.links if attribute not in d]
        if 0 < len(missing) < len(self.links):
            effect = {
                "capacity": "no capacity is used; give one for these (--capacity)",
                "length": "paths are the shortest by their number of links",
            }
            warn(f"link {checks.listing(missing, 3)} has no {attribute}, so {effect[attribute]}")
        return None if missing else attribute

    def _graph(self) -> Any:
        import networkx as nx

        graph = (nx.MultiDiGraph if self.directed else nx.MultiGraph)(name=self.name)
        graph.add_nodes_from((node, {"pos": point}) for node, point in self.nodes.items())
        for at, (u, v, data) in enumerate(self.links):
            graph.add_edge(u, v, **data, **{LISTED: (at, u, v)})
        return graph


def _great_circle(a: tuple[float, float], b: tuple[float, float]) -> float:
    """Kilometres between two (longitude, latitude) points."""
    (x1, y1), (x2, y2) = map(math.radians, a), map(math.radians, b)
    chord = (
        math.sin((y2 - y1) / 2) ** 2 + math.cos(y1) * math.cos(y2) * math.sin((x2 - x1) / 2) ** 2
    )
    return round(2 * 6371 * math.asin(min(1.0, math.sqrt(chord))), 3)

"""A graph as a file describes it, before paths are found and gaps are filled."""

import dataclasses
import itertools
import math
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from lossopt.errors import ModelError
from lossopt.graphs import Demand, from_graph
from lossopt.graphs.duplex import twins
from lossopt.graphs.edges import LISTED, ONE_WAY_FROM, numbered
from lossopt.graphs.long_loops import reported
from lossopt.io import reading
from lossopt.io.text import warn
from lossopt.model.network import Network
from lossopt.support import checks
from lossopt.support.wording import counted

MOST_PAIRS = 2_000_000
TRAFFIC_MODELS = ("uniform", "gravity")
UNLIMITED = 1e15  # no load fills this capacity, and every method can still count it in whole units
ALL_HAVE_CAPACITY = "capacity is for links that state none, and every link has one (--capacity)"
_IN_BITS = (
    "the capacities are link speeds in bits a second, and a call takes just one unless you say "
    "what it takes, as in --call-size 1e6"
)
_EARTH_RADIUS_KM = 6371


@dataclass
class Sketch:
    """Nodes with their positions, links with their attributes, and demands.

    Attributes:
        directed: Whether links are one-way, or None if the format does not say.
        bandwidth: A demand's load times its size is in units of capacity.
        in_bits: Capacities are bits a second.
        nodes_in_order: The file's nodes stand for those of a topology in the same order, whatever
            their names.
        unstated_capacity: What the format means by a link with no capacity, if others have one.
        demands: Their ends are the names of nodes, or else positions, as whole numbers.
    """

    name: str
    directed: bool | None = None
    bandwidth: bool = False
    in_bits: bool = False
    nodes_in_order: bool = False
    unstated_capacity: float | None = None
    nodes: dict[str, tuple[float, float] | None] = field(default_factory=dict)
    links: list[tuple[str, str, dict[str, Any]]] = field(default_factory=list)
    demands: list[Demand] = field(default_factory=list)
    population: dict[str, float] = field(default_factory=dict)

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

    def settle_directions(self, directed: bool | None) -> None:
        """Take the user's word, or else the file's, or else see whether links come in twins."""
        if directed is not None:
            self.directed = directed
            for *_, data in self.links:
                data.pop(ONE_WAY_FROM, None)
        elif self.directed is None:
            ends = [(u, v) for u, v, _ in self.links]
            self.directed = 0 < len(ends) == 2 * len(twins(ends, range(len(ends))))
            if self.directed:
                warn(
                    "every link is listed in both directions, so links are read as one-way; "
                    "--directed confirms it, and --undirected makes them parallel links"
                )

    def demands_for(self, topology: "Sketch") -> list[Demand]:
        """This file's demands, between the named nodes of a topology."""
        nodes, demands = list(topology.nodes), self.demands
        if self.nodes_in_order and not self.nodes.keys() <= topology.nodes.keys():
            if len(self.nodes) != len(nodes):
                raise ModelError(
                    f"its {len(self.nodes)} nodes match the topology's {len(nodes)} "
                    "neither by name nor by position"
                )
            reading.state("The demands' nodes are matched to the topology's by position.")
            place = {node: at for at, node in enumerate(self.nodes)}
            demands = [
                Demand(place[str(d.source)], place[str(d.target)], d.load, d.size) for d in demands
            ]

        def name(end: Any) -> Any:
            if isinstance(end, int) and end >= len(nodes):
                raise ModelError(f"a demand names node {end}, and the last is {len(nodes) - 1}")
            return nodes[end] if isinstance(end, int) else end

        return [
            dataclasses.replace(d, source=name(d.source), target=name(d.target))
            if isinstance(d.source, int)
            else d
            for d in demands
        ]

    def traffic(self, model: str, *, both_ways: bool) -> list[Demand]:
        """A demand between every two connected nodes, of 1 Erlang on average.

        Gravity weights a node by its population, or by its number of links if none is given.
        """
        import networkx as nx

        checks.choice(model, "traffic model", TRAFFIC_MODELS)
        if len(self.nodes) ** 2 > 2 * MOST_PAIRS:
            raise ModelError(f"traffic between all nodes is limited to {MOST_PAIRS:,} pairs")
        graph = nx.DiGraph()
        graph.add_nodes_from(self.nodes)
        shared = [(u, v) for u, v, data in self.links if not self._is_one_way(data)]
        graph.add_edges_from([*(link[:2] for link in self.links), *((v, u) for u, v in shared)])
        reach = {node: nx.descendants(graph, node) for node in self.nodes}
        ordered = both_ways or len(shared) < len(self.links)
        every = (itertools.permutations if ordered else itertools.combinations)(self.nodes, 2)
        pairs = [(u, v) for u, v in every if v in reach[u]]
        mass: Any = Counter(node for link in self.links for node in link[:2])
        if all(self.population.get(node, 0) > 0 for node in self.nodes):
            mass = self.population
        weights = [mass[u] * mass[v] if model == "gravity" else 1 for u, v in pairs]
        mean = sum(weights) / max(len(pairs), 1)
        return [
            Demand(*pair, w / mean)
            for pair, w in zip(reported("Making demands", pairs), weights, strict=True)
        ]

    def network(self, demands: list[Demand], capacity: Any, duplex: bool) -> Network:
        """`capacity` is for the links that state none."""
        self._fill_capacities(capacity)
        return from_graph(
            self._graph(),
            demands,
            capacity=self._everywhere("capacity"),
            weight=self._everywhere("length"),
            duplex=duplex,
        )

    def warn_of_units(self, call_size: float | None) -> None:
        if self.in_bits and call_size is None:
            warn(_IN_BITS)

    def summary(self, network: Network) -> str:
        """What was read, and how the links carry the two directions."""
        one_way = sum(self._is_one_way(data) for *_, data in self.links)
        if network.duplex:
            ways = "Each direction has the link's whole capacity."
        elif one_way == len(self.links):
            ways = "Links are one-way."
        else:
            but = f", but for {one_way:,} one-way" if one_way else ""
            ways = f"Both directions share a link's capacity{but} (--duplex gives each its own)."
        counts = (len(self.nodes), "node"), (len(self.links), "link"), (network.n_routes, "demand")
        return f"{', '.join(counted(*each) for each in counts)}. {ways}"

    def _is_one_way(self, link: dict[str, Any]) -> bool:
        return bool(self.directed) or ONE_WAY_FROM in link

    def _fill_capacities(self, capacity: Any) -> None:
        links = [data for *_, data in self.links]
        stated = [data for data in links if "capacity" in data]
        if stated and all(_is_zero(data["capacity"]) for data in stated):
            for data in stated:
                del data["capacity"]
            stated = []
            if capacity is None:
                warn("every capacity is 0, which is read as none stated; give one (--capacity)")
        if capacity is None:
            capacity = self.unstated_capacity if stated else None
        elif len(stated) == len(links):
            raise ModelError(
                f"{ALL_HAVE_CAPACITY}; {_IN_BITS}" if self.in_bits else ALL_HAVE_CAPACITY
            )
        if capacity is not None:
            for data in links:
                data.setdefault("capacity", capacity)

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


def as_calls(demands: list[Demand], bandwidth: bool, call_size: float | None) -> list[Demand]:
    """The demands with calls of this size. Bandwidth stays as it was, and otherwise Erlangs do."""
    if bandwidth and demands:
        size = "its routing unit" if any(d.size != 1 for d in demands) else "1 (--call-size)"
        takes = size if call_size is None else f"{call_size:g}"
        reading.state(f"Demands are bandwidth, of which a call takes {takes}.")
    if call_size is None:
        return demands
    sizes = [checks.amount(demand.size, "a call's size") for demand in demands]
    return [
        dataclasses.replace(demand, load=demand.load * size / call_size, size=call_size)
        if bandwidth
        else dataclasses.replace(demand, size=size * call_size)
        for demand, size in zip(demands, sizes, strict=True)
    ]


@contextmanager
def on_line(line: int | None) -> Iterator[None]:
    """Put the line, if it is known, before the errors of the block."""
    try:
        yield
    except ModelError as error:
        raise ModelError(f"line {line}: {error}" if line else str(error)) from None


def _is_zero(value: Any) -> bool:
    try:
        return float(value) == 0
    except (TypeError, ValueError, OverflowError):
        return False


def _great_circle(a: tuple[float, float], b: tuple[float, float]) -> float:
    """Kilometres between two (longitude, latitude) points."""
    (x1, y1), (x2, y2) = map(math.radians, a), map(math.radians, b)
    chord = (
        math.sin((y2 - y1) / 2) ** 2 + math.cos(y1) * math.cos(y2) * math.sin((x2 - x1) / 2) ** 2
    )
    return round(2 * _EARTH_RADIUS_KM * math.asin(min(1.0, math.sqrt(chord))), 3)

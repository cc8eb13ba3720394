"""A loss network from a NetworkX graph and the traffic between its nodes."""

import dataclasses
import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from types import EllipsisType
from typing import TYPE_CHECKING, Any, TypeAlias

from numpy.typing import ArrayLike

from lossopt.errors import ModelError
from lossopt.model.network import Network
from lossopt.model.plan_inputs import PlanInputs
from lossopt.model.policies import RoutingPolicy
from lossopt.model.topology import Topology
from lossopt.model.usage import Path
from lossopt.support import checks
from lossopt.support.arrays import Amount, Floats
from lossopt.support.progress import report

from .demands import Demand, read_demands
from .duplex import as_duplex
from .edges import Edges, numbered
from .long_loops import reported
from .paths import usage_of
from .reroute import check_policy
from .router import Router

if TYPE_CHECKING:
    import networkx as nx

# An edge attribute's name, one number, a number for each edge, or numbers by edge or link name.
PerEdge: TypeAlias = str | ArrayLike | Mapping[Any, Amount]
Demands: TypeAlias = Mapping[Any, Any] | Iterable[Demand | Sequence[Any]] | ArrayLike


def from_graph(
    graph: "nx.Graph",
    demands: Demands,
    *,
    capacity: PerEdge | EllipsisType | None = ...,
    weight: PerEdge | None = None,
    paths: Mapping[tuple[Hashable, Hashable], Sequence[Any]] | None = None,
    routing: RoutingPolicy | None = None,
    duplex: bool = False,
    continuity: str | None = None,
    name: str | None = None,
) -> Network:
    """Make a network with a link for each edge and a route for each demand, in their orders.

    Both directions share the links of an undirected graph, and parallel edges stay separate.
    A demand takes its shortest path; ties go to fewer links, and then by node name. A link is
    named by its edge's "name" attribute, or else "u-v". The edge attributes cost, module, modules,
    setup_cost, installed, minimum, maximum and frozen become defaults for `plan`. An undirected
    edge is one-way if its attribute "one_way_from" names one of its ends.

    Args:
        graph: Any NetworkX graph.
        demands: ``{(source, target): load}``, ``{source: {target: load}}``, a list of
            ``(source, target, load)`` or of `graphs.Demand`, a DataFrame, or a square array of
            loads in the order of the graph's nodes.
        capacity: An edge attribute's name, a number, one for each edge, or None to leave it to
            `plan`. By default the attribute "capacity", if the graph has it.
        weight: The lengths for shortest paths, given in the same ways. None counts hops.
        paths: ``{(source, target): path}``, for pairs that do not take their shortest path.
            `plan` leaves these paths as they are when it reroutes.
        routing: A policy such as ``LeastLoaded(reserve=3)``. Demands without alternates of their
            own get the two-link paths on a full mesh, and otherwise the next shortest paths:
            three paths in all, unless the policy sets `candidates` or `max_alternates`.
        duplex: Give each direction the edge's whole capacity. An undirected edge becomes two
            links, "u-v" and then "v-u"; directed edges are paired with their reverses. A plan
            gives both the same capacity and pays once, and they fail together.
        continuity: "first-fit" or "random", where a call needs the same channels on every link.
        name: The network's title; the graph's by default.

    Returns:
        A network that remembers the graph as its `topology`.

    Raises:
        ModelError: A node or attribute is unknown, a demand has no path, or a number is invalid.

    Examples:
        >>> import lossopt, networkx as nx
        >>> demands = {("a", "c"): 12.5, ("c", "b"): 4}
        >>> lossopt.from_graph(nx.path_graph("abc"), demands, capacity=20)
        <Network: 2 links, 2 routes, 16.5 Erlangs>
        >>> lossopt.from_graph(nx.path_graph("abc"), demands, capacity=20, duplex=True).link_names
        ('a-b', 'b-a', 'b-c', 'c-b')
    """
    check_policy(routing)
    edges = Edges(graph)
    traffic = _with_paths(read_demands(demands, list(graph)), paths)
    if capacity is ...:
        capacity = "capacity" if edges.has("capacity") else None
    topology = Topology(
        nodes=list(edges.node_name.values()),
        link_ends=edges.ends,
        route_ends=[
            (edges.node(demand.source), edges.node(demand.target))
            for demand in reported("Reading demands", traffic)
        ],
        lengths=edges.amounts(weight, "weight"),
        positions=edges.positions(),
        directed=graph.is_directed(),
        one_way=list(edges.one_way),
        hop_limits=[demand.max_hops for demand in traffic],
        pinned=[r for r, demand in enumerate(traffic) if _must_stay(demand)],
    )
    routes = _Routes(traffic, edges, topology)
    network = Network(
        usage_of(routes.first, routes.sizes, len(edges.names)),
        edges.amounts(capacity, "capacity"),
        routes.column("load", "load"),
        holding=routes.column("holding", "holding time", positive=True),
        link_names=edges.names,
        route_names=routes.names,
        routing=routing,
        alternates=routes.alternates(routing),
        continuity=continuity,
        topology=topology,
        plan_inputs=PlanInputs(
            target=routes.column("loss_target", "target", unset=True),
            revenue=routes.column("revenue", "revenue", unset=True),
            **edges.plan_inputs(),
        ),
        name=graph.name if name is None else name,
    )
    return as_duplex(network) if duplex else network


def _with_paths(traffic: list[Demand], paths: Mapping[Any, Any] | None) -> list[Demand]:
    if paths is None:
        return traffic
    if not isinstance(paths, Mapping):
        raise ModelError("paths must be a mapping, as in {('a', 'c'): ['a', 'b', 'c']}")
    pairs = [(demand.source, demand.target) for demand in traffic]
    if unknown := set(paths).difference(pairs):
        raise ModelError(f"paths names {min(map(repr, unknown))}, which is not a demand")
    return [
        dataclasses.replace(demand, path=paths[pair])
        if pair in paths and demand.path is None
        else demand
        for demand, pair in zip(traffic, pairs, strict=True)
    ]


def _goes_by_length(demand: Demand) -> bool:
    return callable(demand.size) or isinstance(demand.size, Mapping)


def _must_stay(demand: Demand) -> bool:
    """The network will not know what a size that goes by length is on a new path."""
    return demand.path is not None or _goes_by_length(demand)


class _Routes:
    """The demands as routes: their names, their paths and the size of a call on each."""

    def __init__(self, traffic: Sequence[Demand], edges: Edges, topology: Topology) -> None:
        self._traffic, self._edges, self._topology = traffic, edges, topology
        self._router = Router(topology)
        self.names = self._names()
        self.first = self._first_paths()
        sizes = [self._size(r, path) for r, path in enumerate(self.first)]
        if None in sizes:
            r = sizes.index(None)
            raise ModelError(
                f"the path of demand {self.names[r]!r} is {self._length(self.first[r]):g} long, "
                "and its size is given for no such length"
            )
        self.sizes = self._amounts(sizes, "call size", positive=True)

    def column(self, field: str, what: str, **rules: Any) -> Floats:
        return self._amounts([getattr(demand, field) for demand in self._traffic], what, **rules)

    def alternates(self, routing: RoutingPolicy | None) -> list[list[Any]] | None:
        for demand, name in zip(self._traffic, self.names, strict=True):
            sizes = demand.alternate_sizes
            if sizes is not None and len(sizes) != len(demand.alternates or ()):
                raise ModelError(f"demand {name!r} needs one of alternate_sizes for each alternate")
        if routing is None and all(demand.alternates is None for demand in self._traffic):
            return None
        result = []
        for r, demand in enumerate(self._traffic):
            report("Finding alternate paths", r / len(self._traffic))
            if demand.alternates is not None:
                paths = [self._given_path(r, steps) for steps in demand.alternates]
            else:
                paths = self._router.alternates(r, self.first[r], routing) if routing else []
            result.append(self._with_sizes(r, paths))
        return result

    def _with_sizes(self, route: int, paths: list[Path]) -> list[Any]:
        demand = self._traffic[route]
        sizes = demand.alternate_sizes
        if sizes is None:
            if not _goes_by_length(demand):
                return paths
            sizes = [self._size(route, path) for path in paths]
        sized = zip(paths, sizes, strict=True)
        return [dict.fromkeys(path, size) for path, size in sized if size is not None]

    def _amounts(self, values: list[Any], what: str, **rules: Any) -> Floats:
        if not all(value is None or isinstance(value, int | float) for value in values):
            values = [
                value if value is None else checks.number(value, f"the {what} of demand {route!r}")
                for value, route in zip(values, self.names, strict=True)
            ]
        return checks.per_item(values, what, "demand", self.names, **rules)

    def _names(self) -> list[str]:
        traffic = self._traffic
        given = [str(demand.name) for demand in traffic if demand.name is not None]
        pairs = zip(traffic, self._topology.route_ends, strict=True)
        made = iter(numbered(("-".join(ends) for d, ends in pairs if d.name is None), given))
        return [next(made) if demand.name is None else str(demand.name) for demand in traffic]

    def _first_paths(self) -> list[Path]:
        unstated = [r for r, demand in enumerate(self._traffic) if demand.path is None]
        shortest = dict(zip(unstated, self._router.shortest(unstated), strict=True))
        result = []
        for r, demand in enumerate(reported("Laying out routes", self._traffic)):
            name = self.names[r]
            source, target = self._topology.route_ends[r]
            if source == target:
                raise ModelError(
                    f"demand {name!r} starts and ends at {source!r}, so it uses no link"
                )
            path = shortest[r] if r in shortest else self._given_path(r, demand.path)
            if path is None:
                limit = "" if demand.max_hops is None else f" of at most {demand.max_hops:g} links"
                raise ModelError(
                    f"demand {name!r} has no path{limit} from {source!r} to {target!r}"
                )
            result.append(path)
        return result

    def _given_path(self, route: int, steps: Any) -> Path:
        name, topology = self.names[route], self._topology
        path = self._edges.path(steps, topology.route_ends[route], topology.lengths, name)
        if topology.hop_limits and len(path) > (limit := topology.hop_limits[route] or math.inf):
            raise ModelError(f"a path of demand {name!r} has more than its limit of {limit} links")
        return path

    def _length(self, path: Path) -> float:
        lengths = self._topology.lengths
        return len(path) if lengths is None else math.fsum(lengths[link] for link in path)

    def _size(self, route: int, path: Path) -> Any:
        """The units that a call takes on this path, or None if the path is too long for it."""
        size = self._traffic[route].size
        if callable(size):
            return size(self._length(path))
        if not isinstance(size, Mapping):
            return size
        what = f"a length in the size of demand {self.names[route]!r}"
        by_reach = {checks.number(reach, what): units for reach, units in size.items()}
        enough = [reach for reach in by_reach if reach >= self._length(path)]
        return by_reach[min(enough)] if enough else None

"""A loss network from a NetworkX graph and the traffic between its nodes."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from lossopt.errors import ModelError
from lossopt.model.network import Network, Path
from lossopt.model.plan_inputs import PlanInputs
from lossopt.model.policies import RoutingPolicy
from lossopt.model.topology import Topology
from lossopt.support import checks
from lossopt.support.progress import report

from .demands import Demand, read_demands
from .edges import Edges, numbered
from .reroute import check_policy
from .router import Router, usage_of


def from_graph(
    graph: Any,
    demands: Any,
    *,
    capacity: Any = ...,
    weight: Any = None,
    paths: Mapping[Any, Any] | None = None,
    routing: RoutingPolicy | None = None,
    name: str | None = None,
) -> Network:
    """Make a network with a link for each edge and a route for each demand, in their orders.

    Both directions share the links of an undirected graph, and parallel edges stay separate.
    A demand takes its shortest path; ties go to fewer links, and then by node name. A link is
    named by its edge's "name" attribute, or else "u-v". The edge attributes cost, module, modules,
    setup_cost, installed, minimum, maximum and frozen become defaults for `plan`.

    Args:
        graph: Any NetworkX graph.
        demands: ``{(source, target): load}``, ``{source: {target: load}}``, a list of
            ``(source, target, load)`` or of `graphs.Demand`, or a DataFrame.
        capacity: An edge attribute's name, a number, one for each edge, or None to leave it to
            `plan`. By default the attribute "capacity", if the graph has it.
        weight: The lengths for shortest paths, given in the same ways. None counts hops.
        paths: ``{(source, target): path}``, for pairs that do not take their shortest path.
        routing: A policy such as ``LeastLoaded(reserve=3)``. Demands without alternates of their
            own get the two-link paths on a full mesh, and otherwise the next shortest paths:
            three paths in all, unless the policy sets `candidates` or `max_alternates`.
        name: The network's title; the graph's by default.

    >>> import networkx as nx
    >>> from_graph(nx.path_graph("abc"), {("a", "c"): 12.5, ("b", "c"): 4}, capacity=20)
    <Network: 2 links, 2 routes, 16.5 Erlangs>
    """
    check_policy(routing)
    edges, traffic = Edges(graph), _with_paths(read_demands(demands), paths)
    if capacity is ...:
        capacity = "capacity" if edges.has("capacity") else None
    topology = Topology(
        nodes=list(edges.node_name.values()),
        link_ends=edges.ends,
        route_ends=[(edges.node(demand.source), edges.node(demand.target)) for demand in traffic],
        lengths=edges.amounts(weight, "weight"),
        positions=edges.positions(),
        directed=graph.is_directed(),
    )
    names = _route_names(traffic, topology)

    def column(field: str, what: str, **rules: Any) -> Any:
        values = [getattr(demand, field) for demand in traffic]
        if not all(value is None or isinstance(value, int | float) for value in values):
            values = [
                value if value is None else checks.number(value, f"the {what} of demand {route!r}")
                for value, route in zip(values, names, strict=True)
            ]
        return checks.per_item(values, what, "demand", names, **rules)

    router = Router(topology)
    first = _first_paths(traffic, names, edges, topology, router)
    return Network(
        usage_of(first, column("size", "call size", positive=True), len(edges.names)),
        edges.amounts(capacity, "capacity"),
        column("load", "load"),
        holding=column("holding", "holding time", positive=True),
        link_names=edges.names,
        route_names=names,
        routing=routing,
        alternates=_alternates(traffic, names, edges, topology, router, first, routing),
        topology=topology,
        plan_inputs=PlanInputs(
            target=column("loss_target", "target", unset=True),
            revenue=column("revenue", "revenue", unset=True),
            **edges.plan_inputs(),
        ),
        name=graph.name if name is None else name,
    )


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


def _route_names(traffic: Sequence[Demand], topology: Topology) -> list[str]:
    given = [str(demand.name) for demand in traffic if demand.name is not None]
    pairs = zip(traffic, topology.route_ends, strict=True)
    made = iter(numbered(("-".join(ends) for demand, ends in pairs if demand.name is None), given))
    return [next(made) if demand.name is None else str(demand.name) for demand in traffic]


def _first_paths(
    traffic: Sequence[Demand],
    names: Sequence[str],
    edges: Edges,
    topology: Topology,
    router: Router,
) -> list[Path]:
    rows = list(zip(traffic, topology.route_ends, names, strict=True))
    shortest = iter(router.shortest([ends for demand, ends, _ in rows if demand.path is None]))
    result = []
    for demand, ends, name in rows:
        if ends[0] == ends[1]:
            raise ModelError(f"demand {name!r} starts and ends at {ends[0]!r}, so it uses no link")
        if demand.path is not None:
            result.append(edges.path(demand.path, ends, topology.lengths, name))
        elif (path := next(shortest)) is not None:
            result.append(path)
        else:
            raise ModelError(f"demand {name!r} has no path from {ends[0]!r} to {ends[1]!r}")
    return result


def _alternates(
    traffic: Sequence[Demand],
    names: Sequence[str],
    edges: Edges,
    topology: Topology,
    router: Router,
    first: Sequence[Path],
    routing: RoutingPolicy | None,
) -> list[list[Path]] | None:
    if routing is None and all(demand.alternates is None for demand in traffic):
        return None
    result: list[list[Path]] = []
    for demand, ends, name, path in zip(traffic, topology.route_ends, names, first, strict=True):
        report("Finding alternate paths", len(result) / len(traffic))
        if demand.alternates is not None:
            result.append([edges.path(p, ends, topology.lengths, name) for p in demand.alternates])
        else:
            result.append(router.alternates(ends, path, routing) if routing else [])
    return result

"""A network as NetworkX graphs: its topology, its link graph and its factor graph."""

import math
from itertools import combinations
from typing import TYPE_CHECKING, Any

from lossopt.model.network import Network
from lossopt.model.plan_inputs import LINK_FIELDS

from .edges import ONE_WAY_FROM
from .reroute import topology_of

if TYPE_CHECKING:
    import networkx as nx


def to_graph(network: Network) -> "nx.Graph":
    """The graph that a network lies on; a multigraph if it has parallel links.

    Edges carry "name", "load" (units offered on first paths) and, where the network has them,
    "capacity", "length" and the planning inputs. Nodes with a position carry "pos". A one-way
    link among shared ones carries "one_way_from", the node where it starts.

    Args:
        network: A network from `from_graph`, or from a file whose links name their ends.

    Returns:
        A new NetworkX graph, whose nodes are the names of the network's nodes.

    Raises:
        ModelError: The network has no graph.

    Examples:
        >>> import lossopt
        >>> graph = lossopt.graphs.to_graph(lossopt.graphs.line(2, capacity=10))
        >>> graph.edges["0", "1"]
        {'name': '0-1', 'capacity': 10.0, 'load': 2.0}
    """
    import networkx as nx

    topology = topology_of(network, "to_graph")
    pairs = set(topology.link_ends if topology.directed else map(frozenset, topology.link_ends))
    kinds = (nx.DiGraph, nx.MultiDiGraph) if topology.directed else (nx.Graph, nx.MultiGraph)
    graph = kinds[len(pairs) < network.n_links](name=network.name)
    graph.add_nodes_from(topology.nodes)
    nx.set_node_attributes(graph, topology.positions, "pos")
    inputs = network.plan_inputs
    columns = {
        "capacity": network.capacity,
        "load": network.usage @ network.load,
        "length": topology.lengths,
        **{field: getattr(inputs, field) for field in LINK_FIELDS},
    }
    for j, name in enumerate(network.link_names):
        data: dict[str, Any] = {
            key: float(values[j])
            for key, values in columns.items()
            if values is not None and not math.isnan(values[j])
        }
        if inputs.modules and inputs.modules[j]:
            data["modules"] = inputs.modules[j]
        if name in (inputs.frozen or ()):
            data["frozen"] = True
        if j in topology.one_way:
            data[ONE_WAY_FROM] = topology.link_ends[j][0]
        graph.add_edge(*topology.link_ends[j], name=name, **data)
    return graph


def link_graph(network: Network) -> "nx.Graph":
    """A node for each link, and an edge between links that some route uses together.

    Args:
        network: Any network.

    Returns:
        A NetworkX graph. Its nodes are link names and carry "capacity". An edge's "routes" lists
        the names of the routes that use both links.

    Examples:
        >>> import lossopt
        >>> list(lossopt.graphs.link_graph(lossopt.graphs.line(3, 10, 1, 1)).edges)
        [('0-1', '1-2'), ('1-2', '2-3')]
    """
    import networkx as nx

    graph, usage = nx.Graph(name=network.name), network.usage
    graph.add_nodes_from(zip(network.link_names, _link_data(network), strict=True))
    for r, route in enumerate(network.route_names):
        links = usage.indices[usage.indptr[r] : usage.indptr[r + 1]]
        for pair in combinations((network.link_names[j] for j in links), 2):
            graph.add_edge(*pair)
            graph.edges[pair].setdefault("routes", []).append(route)
    return graph


def factor_graph(network: Network) -> "nx.Graph":
    """The bipartite graph that joins each route to the links that it uses.

    Args:
        network: Any network.

    Returns:
        A NetworkX graph. Its nodes are ``("link", name)`` with "capacity" and ``("route", name)``
        with "load"; their "bipartite" is 0 and 1. An edge's "usage" is the units that a call takes.

    Examples:
        >>> import lossopt
        >>> graph = lossopt.graphs.factor_graph(lossopt.graphs.line(2, capacity=10))
        >>> list(graph["route", "0-1-2"])
        [('link', '0-1'), ('link', '1-2')]
    """
    import networkx as nx

    graph, usage = nx.Graph(name=network.name), network.usage.tocoo()
    links = [("link", name) for name in network.link_names]
    routes = [("route", name) for name in network.route_names]
    graph.add_nodes_from(zip(links, _link_data(network), strict=True), bipartite=0)
    loads = ({"load": load} for load in network.load.tolist())
    graph.add_nodes_from(zip(routes, loads, strict=True), bipartite=1)
    for j, r, size in zip(usage.row, usage.col, usage.data.tolist(), strict=True):
        graph.add_edge(links[j], routes[r], usage=size)
    return graph


def _link_data(network: Network) -> list[dict[str, float]]:
    if network.capacity is None:
        return [{} for _ in network.link_names]
    return [{"capacity": capacity} for capacity in network.capacity.tolist()]

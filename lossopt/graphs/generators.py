"""The networks that the literature tests its methods on."""

import dataclasses
from collections.abc import Iterable
from itertools import combinations

import numpy as np

from lossopt.errors import ModelError, TooLargeError
from lossopt.model.network import Network
from lossopt.model.policies import RoutingPolicy
from lossopt.support import checks
from lossopt.support.arrays import PerItem

from .build import from_graph
from .demands import Demand
from .long_loops import reported
from .reroute import detours, topology_of

MOST_ROUTES = 2_000_000
_GROUP = 12  # circuits in a channel group of a carrier system


def line(
    links: int, capacity: PerItem | None, one_link: float = 1.0, two_link: float = 1.0
) -> Network:
    """Links end to end, with a route on each link and on each pair of neighbouring links.

    Args:
        links: How many links.
        capacity: The units of each link: one number, one for each link, or None.
        one_link: The Erlangs offered to each route of one link.
        two_link: The Erlangs offered to each route of two links.

    Returns:
        A network whose one-link routes come first, in the order of their links.

    Raises:
        ModelError: A size, capacity or load is out of its range.
        TooLargeError: There would be more than two million routes.

    Examples:
        >>> import lossopt
        >>> lossopt.graphs.line(30, 30, one_link=10, two_link=5)
        <Network 'line': 30 links, 59 routes, 445 Erlangs>
    """
    links = _size(links, "links", least=1, power=1)
    return _neighbour_traffic(
        "line", ((n, n + 1) for n in range(links)), capacity, one_link, two_link
    )


def ring(
    links: int, capacity: PerItem | None, one_link: float = 1.0, two_link: float = 1.0
) -> Network:
    """Links in a circle, with a route on each link and on each pair of neighbouring links.

    Args:
        links: How many links; 3 or more.
        capacity: The units of each link: one number, one for each link, or None.
        one_link: The Erlangs offered to each route of one link.
        two_link: The Erlangs offered to each route of two links.

    Returns:
        A network whose one-link routes come first, in the order of their links.

    Raises:
        ModelError: A size, capacity or load is out of its range.
        TooLargeError: There would be more than two million routes.

    Examples:
        >>> import lossopt
        >>> lossopt.graphs.ring(5, 30, one_link=10, two_link=5)
        <Network 'ring': 5 links, 10 routes, 75 Erlangs>
    """
    links = _size(links, "links", least=3, power=1)
    edges = ((n, (n + 1) % links) for n in range(links))
    return _neighbour_traffic("ring", edges, capacity, one_link, two_link)


def star(
    links: int, capacity: PerItem | None, one_link: float = 1.0, two_link: float = 1.0
) -> Network:
    """Links that meet at node 0, with a route on each link and on each pair of links.

    Args:
        links: How many links.
        capacity: The units of each link: one number, one for each link, or None.
        one_link: The Erlangs offered to each route of one link.
        two_link: The Erlangs offered to each route of two links.

    Returns:
        A network whose one-link routes come first, in the order of their links.

    Raises:
        ModelError: A size, capacity or load is out of its range.
        TooLargeError: There would be more than two million routes.

    Examples:
        >>> import lossopt
        >>> lossopt.graphs.star(4, 30, one_link=10, two_link=5)
        <Network 'star': 4 links, 10 routes, 70 Erlangs>
    """
    links = _size(links, "links", least=1, power=2)
    return _neighbour_traffic(
        "star", ((0, n + 1) for n in range(links)), capacity, one_link, two_link
    )


def full_mesh(
    nodes: int, capacity: PerItem | None, one_link: float = 1.0, two_link: float = 1.0
) -> Network:
    """A link between every two nodes, with a route on each link and on each pair that meets.

    Args:
        nodes: How many nodes; 2 or more.
        capacity: The units of each link: one number, one for each link, or None.
        one_link: The Erlangs offered to each route of one link.
        two_link: The Erlangs offered to each route of two links.

    Returns:
        A network whose one-link routes come first, in the order of their links.

    Raises:
        ModelError: A size, capacity or load is out of its range.
        TooLargeError: There would be more than two million routes.

    Examples:
        >>> import lossopt
        >>> lossopt.graphs.full_mesh(4, 30, one_link=10, two_link=5)
        <Network 'full mesh': 6 links, 18 routes, 120 Erlangs>
    """
    nodes = _size(nodes, "nodes", least=2, power=3)
    return _neighbour_traffic(
        "full mesh", combinations(range(nodes), 2), capacity, one_link, two_link
    )


def tree(
    links: int,
    capacity: PerItem | None,
    one_link: float = 1.0,
    two_link: float = 1.0,
    *,
    branching: int = 2,
) -> Network:
    """A network whose link graph is a tree.

    Each link has a route of its own, and one that it shares with the link above it.

    Args:
        links: How many links.
        capacity: The units of each link: one number, one for each link, or None.
        one_link: The Erlangs offered to each route of one link.
        two_link: The Erlangs offered to each route of two links.
        branching: How many links lie below each link.

    Returns:
        A network whose one-link routes come first, in the order of their links.

    Raises:
        ModelError: A size, capacity or load is out of its range.
        TooLargeError: There would be more than two million routes.

    Examples:
        >>> import lossopt
        >>> lossopt.graphs.tree(7, 30, one_link=10, two_link=5)
        <Network 'tree': 7 links, 13 routes, 100 Erlangs>
    """
    links = _size(links, "links", least=1, power=1)
    branching = checks.count(branching, "branching")
    above = [0] + [n // branching + 1 for n in range(links - 1)]
    edges = [(parent, n + 1) for n, parent in enumerate(above)]
    pairs = [(above[parent - 1], parent, node) for parent, node in edges[1:]]
    return _on_paths("tree", edges, pairs, capacity, one_link, two_link)


def random_test_bed(seed: int = 0, *, routes: int | None = None, scale: float = 1.0) -> Network:
    """One random model of Anselmi, Lu, Sharma and Squillante's test bed, under `kelly_scale`.

    It has 2 to 4 routes (or `routes`) of 1 to 50 Erlangs, and 3 to 10 links of 20 to 50 circuits.
    As in the paper, no link is the one that limits every route. The paper does not say how routes
    are drawn; here a route uses each link with probability 1/2, and every link is used.

    Args:
        seed: Which model to draw.
        routes: The number of routes, in place of a random one; 2 or more.
        scale: The factor on every load and capacity.

    Returns:
        A network with no graph.

    Raises:
        ModelError: An argument is out of its range.
        TooLargeError: There would be millions of routes.

    Examples:
        >>> import lossopt
        >>> lossopt.graphs.random_test_bed(seed=1, routes=6).n_routes
        6
    """
    rng = np.random.default_rng(checks.count(seed, "seed", least=0))
    drawn, links = rng.integers(2, 5), rng.integers(3, 11)
    n_routes = drawn if routes is None else _size(routes, "routes", least=2, power=1)
    while True:
        capacity = rng.integers(20, 51, links)
        usage = np.zeros((links, n_routes), np.bool_)
        while (unused := ~usage.any(axis=1)).any():
            usage[unused] = rng.random((unused.sum(), n_routes)) < 0.5
        while (empty := ~usage.any(axis=0)).any():
            usage[:, empty] = rng.random((links, empty.sum())) < 0.5
        room = np.where(usage, capacity[:, None], np.inf)
        if usage.any(axis=1).all() and not (room == room.min(axis=0)).all(axis=1).any():
            load = rng.uniform(1, 50, n_routes)
            return kelly_scale(Network(usage, capacity, load, name=f"test bed {seed}"), scale)


def random_mesh(
    nodes: int = 36,
    circuits: float = 80,
    strain: float = 0.9,
    *,
    routing: RoutingPolicy | None = None,
    seed: int = 0,
) -> Network:
    """An asymmetric full mesh with a demand between every two nodes, for routing policies.

    The default size is that of the unpublished network of Chung, Kashper and Ross.

    Args:
        nodes: How many nodes.
        circuits: The mean capacity of a link. Capacities come in groups of 12.
        strain: Each pair is offered this times its link's capacity, give or take 15%.
        routing: A policy, whose alternates are the two-link paths.
        seed: Which mesh to draw.

    Returns:
        A network with a route for each link.

    Raises:
        ModelError: An argument is out of its range.
        TooLargeError: There would be more than two million paths.

    Examples:
        >>> import lossopt
        >>> mesh = lossopt.graphs.random_mesh(6, routing=lossopt.LeastLoaded(reserve=3))
        >>> mesh.n_links, len(mesh.alternates[0])
        (15, 4)
    """
    import networkx as nx

    nodes = _size(nodes, "nodes", least=2, power=3)
    rng = np.random.default_rng(checks.count(seed, "seed", least=0))
    graph = nx.complete_graph(range(1, nodes + 1))
    mass = rng.permutation(np.linspace(0.5, 1.5, nodes))
    size = checks.amount(circuits, "circuits") * np.outer(mass, mass)[np.triu_indices(nodes, 1)]
    capacity = _GROUP * np.maximum(np.round(size / _GROUP), 1)
    load = checks.amount(strain, "strain") * capacity * rng.uniform(0.85, 1.15, len(capacity))
    demands = dict(zip(graph.edges, load.tolist(), strict=True))
    return from_graph(graph, demands, capacity=capacity, routing=routing, name="random mesh")


def kelly_scale(network: Network, factor: float) -> Network:
    """Kelly's scaling: every load and every capacity times N, with the calls as they were.

    Args:
        network: Any network.
        factor: N.

    Returns:
        The scaled copy.

    Raises:
        ModelError: The factor is not above 0.

    Examples:
        >>> import lossopt
        >>> lossopt.graphs.kelly_scale(lossopt.Network([[1]], [5], [4]), 10).capacity
        array([50.])
    """
    factor = checks.amount(factor, "the scale", positive=True)
    return network.scaled(load=factor, capacity=factor)


def _size(value: int, what: str, *, least: int, power: int) -> int:
    """Check a generator's size, given that its routes number about value^power / 2."""
    value = checks.count(value, what, least=least)
    if value**power > 2 * MOST_ROUTES:
        raise TooLargeError(f"{value:,} {what} would make more than {MOST_ROUTES:,} routes")
    return value


def _neighbour_traffic(
    name: str,
    edges: Iterable[tuple[int, int]],
    capacity: PerItem | None,
    one_link: float,
    two_link: float,
) -> Network:
    import networkx as nx

    edges = list(edges)
    graph = nx.Graph(edges)
    pairs = [(u, node, v) for node in graph for u, v in combinations(sorted(graph[node]), 2)]
    return _on_paths(name, edges, pairs, capacity, one_link, two_link)


def _on_paths(
    name: str,
    edges: list[tuple[int, int]],
    pairs: list[tuple[int, int, int]],
    capacity: PerItem | None,
    one_link: float,
    two_link: float,
) -> Network:
    import networkx as nx

    if isinstance(capacity, str):
        raise ModelError(f"capacity is {capacity!r}; give a number, or one for each link")
    graph = nx.Graph(edges, name=name)
    loads = {2: checks.amount(one_link, "one_link"), 3: checks.amount(two_link, "two_link")}
    demands = [
        Demand(path[0], path[-1], loads[len(path)], name="-".join(map(str, path)), path=path)
        for path in reported("Making routes", (*graph.edges, *pairs))
    ]
    network = from_graph(graph, demands, capacity=capacity)
    # Paths were spelt out to settle ties. Only a route that goes the long way is meant to stay.
    topology = dataclasses.replace(topology_of(network, name), pinned=detours(network))
    return network.replace(topology=topology)

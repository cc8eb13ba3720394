"""How `correlated` and the admission chain grow with the network, and how often they converge."""

import numpy as np
from measure import header, row, timed
from scipy import sparse, spatial
from scipy.sparse import csgraph

import lossopt
from lossopt import Network, solve
from lossopt.estimators.fixed_point.correlated import UNCORRECTED


def main() -> None:
    header("`correlated` on", "200 links", "2,000 links", "Ratio")
    for name, make in (
        ("A line", line),
        ("A planar backbone, with traffic to the 30 nearest nodes", planar),
        ("The same, with traffic between any two nodes", lambda n: planar(n, nearest=n)),
    ):
        small, large = (
            timed(lambda net=net: solve(net, "correlated"), repeats)[1]
            for net, repeats in ((make(200), 20), (make(2000), 3))
        )
        row(name, f"{1e3 * small:.1f} ms", f"{1e3 * large:.0f} ms", f"{large / small:.0f}")

    header("Extreme networks", "Converged", "Fell back to `knapsack`", "Raised")
    counts = np.zeros(3, int)
    for seed in range(2000):
        try:
            counts[int(UNCORRECTED in solve(extreme(seed), "correlated").notes)] += 1
        except lossopt.LossoptError:
            counts[2] += 1
    row(counts.sum(), *counts)


def line(links: int) -> Network:
    """A route on each link and on each two in a row, with capacity 10 and load 2."""
    two_links = sparse.eye_array(links, links - 1) + sparse.eye_array(links, links - 1, k=-1)
    return Network(sparse.hstack([sparse.eye_array(links), two_links]), 10, 2)


def planar(links: int, routes_a_link: int = 5, nearest: int = 30) -> Network:
    """Shortest paths over the shortest edges of a random triangulation, sized at 1%."""
    rng = np.random.default_rng(0)
    nodes = links // 2
    points = rng.random((nodes, 2))
    corners = spatial.Delaunay(points).simplices
    edges = np.unique(np.sort(corners[:, [0, 1, 1, 2, 0, 2]].reshape(-1, 2)), axis=0)
    length = np.linalg.norm(points[edges[:, 0]] - points[edges[:, 1]], axis=1)

    def graph(values: np.ndarray, kept: np.ndarray | slice) -> sparse.csr_array:
        return sparse.csr_array((values, edges[kept].T), (nodes, nodes))

    tree = csgraph.minimum_spanning_tree(graph(length, slice(None))).toarray()
    kept = np.argsort(length * (tree[*edges.T] == 0))[:links]  # the tree keeps it connected
    number = graph(np.arange(links), kept).toarray()
    before = csgraph.dijkstra(graph(length[kept], kept), False, return_predecessors=True)[1]
    near = spatial.KDTree(points).query(points, min(nearest + 1, nodes))[1][:, 1:]
    route = np.arange(routes_a_link * links)
    start = rng.integers(nodes, size=len(route))
    at = near[start, rng.integers(near.shape[1], size=len(route))]
    number, hops = number + number.T, []
    while len(route):
        step = before[start, at]
        hops.append(np.array([number[step, at], route], np.int32))
        route, start, at = (values[step != start] for values in (route, start, step))
    places = np.hstack(hops)
    paths = sparse.csc_array((np.ones(places.shape[1]), places), (links, routes_a_link * links))
    usage = sparse.hstack([sparse.eye_array(links), paths], "csc")
    load = np.full(usage.shape[1], 10 / routes_a_link)
    return Network(usage, lossopt.servers_for(usage @ load, 0.01), load)


def extreme(seed: int) -> Network:
    """Calls of 1 to 100 units, loads up to 1e8 apart, and 0.01 to 100,000 times the capacity."""
    rng = np.random.default_rng(seed)
    links, routes = rng.integers(2, 13), rng.integers(2, 25)
    sizes = [(1,), (1, 2, 3), (1, 5, 20), (1, 2, 50, 100)][seed % 4]
    usage = rng.choice(sizes, (links, routes))
    usage *= rng.random((links, routes)) < rng.uniform(0.15, 0.9)
    usage[rng.integers(links, size=routes), np.arange(routes)] = rng.choice(sizes, routes)
    scale = 10 ** rng.uniform(0, 3.5)
    capacity = np.ceil(scale * 10 ** rng.uniform(0, rng.choice([0.05, 0.5, 1.5]), links))
    load = 10 ** rng.uniform(-rng.choice([0.5, 3, 8]), 0, routes)
    return Network(
        usage, capacity, load * 10 ** rng.uniform(-2, 5) / (usage @ load / capacity).max()
    )

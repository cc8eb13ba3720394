"""How the planner's time grows with the links, and what a constraint adds to it."""

import time

import networkx as nx
import numpy as np
from measure import header, row
from networks import backbone
from scipy import sparse, spatial

import lossopt


def line(links: int) -> lossopt.Network:
    """A route of 2 Erlangs on each link, and on each pair of neighbours."""
    pairs = (sparse.eye_array(links) + sparse.eye_array(links, k=-1)).tocsc()[:, :-1]
    return lossopt.Network(sparse.hstack([sparse.eye_array(links), pairs]), None, 2.0)


def planar(links: int) -> lossopt.Network:
    """A triangulation of random points, with 1 to 5 Erlangs between nodes up to two links apart."""
    rng, graph = np.random.default_rng(0), nx.Graph()
    for triangle in spatial.Delaunay(rng.random((links // 3 + 5, 2))).simplices.tolist():
        nx.add_cycle(graph, triangle)
    near = ((a, b) for a in graph for b in nx.single_source_shortest_path_length(graph, a, 2))
    return lossopt.from_graph(graph, {(a, b): rng.uniform(1, 5) for a, b in near if a < b})


def timed_plan(net: lossopt.Network, **options: object) -> tuple[lossopt.Plan, float]:
    start = time.process_time()
    return lossopt.plan(net, **options), time.process_time() - start


def main() -> None:
    germany = backbone("germany50")
    first, second = germany.link_names[:2]
    slack, binding = f"{first} + {second} <= 1000", f"{first} == {second}"
    lossopt.plan(germany, constraints=slack)  # load the kernels and Pyomo
    lossopt.plan(line(200))

    header("Network", "200 links", "2,000 links", "Ratio")
    for make in (line, planar):
        small, large = (timed_plan(make(links))[1] for links in (200, 2000))
        row(make.__name__, f"{small:.1f} s", f"{large:.1f} s", f"{large / small:.1f}")

    header("germany50", "Cost", "Floor", "Solver's gap", "Time over the free plan's")
    free = timed_plan(germany)
    for title, (plan, seconds) in {
        "free": free,
        "a slack constraint": timed_plan(germany, constraints=slack),
        "a binding constraint": timed_plan(germany, constraints=binding),
    }.items():
        gap = "" if plan.solver_gap is None else f"{plan.solver_gap:.2%}"
        row(title, f"{plan.cost:,.0f}", f"{plan.lower_bound:,.0f}", gap, f"{seconds / free[1]:.1f}")

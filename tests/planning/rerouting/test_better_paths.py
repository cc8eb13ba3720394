import itertools

import networkx as nx
import numpy as np
import pytest

from lossopt import LossoptWarning, ModelError, Network, PlanInputs, erlang_b, from_graph
from lossopt.graphs import Demand
from lossopt.graphs.paths import first_paths
from lossopt.graphs.reroute import failures, without_link
from lossopt.model.plan_terms import link_terms
from lossopt.planning.rerouting import better_paths
from lossopt.planning.rerouting.candidates import listed_paths, pool_of
from lossopt.planning.rerouting.fitting import unit_blocking
from lossopt.planning.rerouting.traffic import traffic_on


def triangle(thin=None, duplex=False, **terms):
    """Two busy sides, and a thin demand that needs 3 units alone but 1 on each of the others."""
    graph = nx.Graph([("a", "b"), ("b", "c"), ("c", "a")])
    demands = [thin or Demand("a", "c", 0.3), Demand("a", "b", 30), Demand("b", "c", 30)]
    network = from_graph(graph, demands, duplex=duplex)
    return network.replace(plan_inputs=PlanInputs(**{"cost": {"a-c": 5}} | terms))


def best(network, loads=None, **options):
    loads = [network.load] if loads is None else loads
    target = np.full(network.n_routes, 0.01)
    found = better_paths(network, link_terms(network), target, loads=loads, **options)
    return found[0] if found else network


def thin_path(network):
    return {network.link_names[j] for j in first_paths(network)[0]}


DIRECT, ROUND = {"a-c"}, {"a-b", "b-c"}


@pytest.mark.parametrize(
    ("network", "path"),
    [
        (triangle(), ROUND),
        (triangle(Demand("a", "c", 0.3, max_hops=1)), DIRECT),
        (triangle(Demand("a", "c", 0.3, path=["a", "c"])), DIRECT),
        (triangle(Demand("a", "c", 0.3, path=["a", "c"], alternates=[["a", "b", "c"]])), ROUND),
        (triangle(installed={"a-c": 3}), DIRECT),
        (triangle(Demand("a", "c", 20), cost=1), DIRECT),
        (triangle(Demand("a", "c", 20), cost=1, setup_cost={"a-c": 100}), ROUND),
        (triangle(Demand("a", "c", 20), cost=1, module=100), ROUND),
        (triangle(Demand("a", "c", 20), cost=1, maximum={"a-c": 10}), ROUND),
    ],
)
def test_the_terms_decide_the_path(network, path):
    assert thin_path(best(network)) == path


def test_peaks_in_different_scenarios_share_links():
    network = triangle(cost=1)
    assert thin_path(best(network, [[20, 30, 30]])) == DIRECT
    assert thin_path(best(network, [[0, 30, 30], [20, 0, 0]])) == ROUND


def test_a_route_of_one_link_may_use_its_whole_target_there():
    """20 Erlangs lose 0.85% on one module of 30. At the far route's share they would need two."""
    graph = nx.Graph([("a", "b"), ("b", "c"), *nx.path_graph("cdefghijk").edges])
    nx.set_edge_attributes(graph, 0.7, "cost")
    graph.add_edge("a", "c", cost=1, module=30)
    assert thin_path(best(from_graph(graph, {("a", "c"): 20, ("c", "k"): 1}))) == DIRECT


def test_a_duplex_link_carries_the_way_back_for_nothing():
    graph = nx.Graph([("a", "b"), ("b", "c"), ("c", "a")])
    demands = [Demand("c", "a", 10), *(Demand(*p, 30, path=list(p)) for p in ("ab", "bc"))]
    assert thin_path(best(from_graph(graph, demands))) == DIRECT
    assert thin_path(best(from_graph(graph, demands, duplex=True))) == {"c-b", "b-a"}


def test_the_paths_are_within_1_percent_of_the_best_where_links_come_in_large_modules():
    """One module carries any load here, so the best plan is a minimum spanning tree."""
    graph, rng = nx.complete_graph(6), np.random.default_rng(1)
    nx.set_edge_attributes(
        graph, dict(zip(graph.edges, rng.uniform(1, 3, 15), strict=True)), "cost"
    )
    nx.set_edge_attributes(graph, 100, "module")
    network = from_graph(graph, dict.fromkeys(itertools.combinations(range(6), 2), 1))
    used = best(network).usage.sum(axis=1) > 0
    tree = nx.minimum_spanning_tree(graph, "cost").size("cost")
    assert network.plan_inputs.cost[used].sum() == pytest.approx(tree, rel=0.01)


@pytest.mark.parametrize("duplex", [False, True])
def test_the_traffic_under_each_failure_is_that_of_the_failed_network(duplex):
    graph = nx.lollipop_graph(4, 1)
    demands = [Demand(u, v, 1 + u + 2 * v, 1 + v % 2) for u, v in itertools.permutations(graph, 2)]
    network = from_graph(graph, demands, duplex=duplex)
    pool, physical = pool_of(network, listed_paths(network), True), failures(network)
    traffic = traffic_on(pool, pool.paths_at[:-1], network.load[None], np.ones(20), len(physical))
    cases = [*(without_link(network, j)[0] for j in physical), network]
    offered = np.array([case.usage @ case.load for case in cases]).T
    assert traffic.mean.reshape(offered.shape) == pytest.approx(offered)


def test_under_failures_a_link_that_must_exist_anyway_is_used():
    assert thin_path(best(triangle(), failures=True)) == DIRECT


def test_the_closed_form_is_near_erlangs():
    for load, servers in ((0.3, 3), (5, 11), (100, 90), (100, 125), (1e4, 10_100)):
        assert unit_blocking(float(load), 2.0, 2.0 * servers) == pytest.approx(
            erlang_b(load, servers) / 2, rel=0.035
        )


def test_with_nothing_to_choose_the_caller_is_told_why():
    with pytest.raises(ModelError, match="needs the network's graph"):
        best(Network([[1]], None, [3]))
    with pytest.warns(LossoptWarning, match="every route has a given path"):
        best(from_graph(nx.cycle_graph(3), {(0, 1): 3}, paths={(0, 1): [0, 1]}))

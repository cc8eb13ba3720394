import itertools
import random

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from lossopt import LeastLoaded, ModelError, Network, Sequential, from_graph
from lossopt.graphs import Demand, to_graph, with_routing
from lossopt.graphs.reroute import without_link


def links_of(network, r):
    return {network.link_names[j] for j in network.usage[:, [r]].nonzero()[0]}


def alternates_of(network, r):
    return [[network.link_names[j] for j in path] for path in network.alternates[r]]


def square():
    graph = nx.cycle_graph("abcd")
    nx.set_edge_attributes(graph, 10, "capacity")
    return graph


def random_graph(seed, directed):
    rng = random.Random(seed)
    graph = nx.gnm_random_graph(8, 26 if directed else 14, seed=seed, directed=directed)
    nx.set_edge_attributes(graph, {edge: rng.randint(0, 4) for edge in graph.edges}, "length")
    pairs = [pair for pair in itertools.permutations(graph, 2) if nx.has_path(graph, *pair)]
    return graph, pairs


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_paths_are_the_shortest_that_networkx_finds(seed, directed):
    graph, pairs = random_graph(seed, directed)
    policy = Sequential(candidates=5)
    network = from_graph(graph, dict.fromkeys(pairs, 1), weight="length", routing=policy)
    lengths = np.array(network.topology.lengths)
    for r, pair in enumerate(pairs):
        best = itertools.islice(nx.shortest_simple_paths(graph, *pair, "length"), 5)
        others = network.alternates[r]
        found = [(lengths @ network.usage)[r], *(lengths[list(path)].sum() for path in others)]
        assert found == [nx.path_weight(graph, path, "length") for path in best]
        assert len(set(others)) == len(others)


def test_ties_do_not_depend_on_the_order_of_building_or_on_direction():
    grid = nx.grid_2d_graph(4, 4)
    edges = [(u, v, {"name": str(k)}) for k, (u, v) in enumerate(grid.edges)]
    demands = {((0, 0), (3, 3)): 1, ((3, 3), (0, 0)): 1}
    first, second = (from_graph(nx.Graph(order), demands) for order in (edges, edges[::-1]))
    assert links_of(first, 0) == links_of(second, 0) == links_of(second, 1)


def test_equal_lengths_go_to_fewer_links_despite_rounding():
    graph = nx.Graph()
    graph.add_weighted_edges_from([("a", "b", 0.1), ("b", "c", 0.7), ("a", "c", 0.8)])
    assert links_of(from_graph(graph, {("a", "c"): 1}, weight="weight"), 0) == {"a-c"}


def test_parallel_edges_stay_apart_and_can_be_named():
    graph = nx.MultiGraph([("a", "b", {"km": 5}), ("a", "b", {"km": 2}), ("b", "c", {"km": 1})])
    demands = [
        ("a", "c", 1),
        Demand("a", "c", 2, size="1/2", holding=3, path=[("a", "b", 0), ("c", "b")]),
        Demand("c", "a", 3, name="back", path=["b-c", "a-b"], revenue=4, loss_target="1%"),
    ]
    network = from_graph(graph, demands, capacity=[4, 5, 6], weight="km")
    assert network.link_names == ("a-b", "a-b#2", "b-c")
    assert network.route_names == ("a-c", "a-c#2", "back")
    assert network.usage.toarray().tolist() == [[0, 0.5, 1], [1, 0, 0], [1, 0.5, 1]]
    assert network.holding.tolist() == [1, 3, 1]
    assert (network.plan_inputs.target[2], network.plan_inputs.revenue[2]) == (0.01, 4)


@pytest.mark.parametrize(
    "demands",
    [
        {"a": {"a": 0, "c": 2}, "b": {"c": 1}},
        {("a", "c"): {"load": 2}, ("b", "c"): np.float32(1)},
        [("a", "c", 2), {"source": "b", "target": "c", "load": "1"}],
        pd.DataFrame({"source": ["a", "b"], "target": "c", "load": [2, 1], "size": [1, None]}),
        pd.DataFrame({"a": [0, None], "c": [2, 1]}, index=["a", "b"]),
    ],
)
def test_demands_come_in_many_shapes(demands):
    assert from_graph(square(), demands) == from_graph(square(), {("a", "c"): 2, ("b", "c"): 1})


def test_given_paths_replace_the_shortest():
    network = from_graph(square(), {("a", "b"): 1}, paths={("a", "b"): ["a", "d", "c", "b"]})
    assert links_of(network, 0) == {"a-d", "c-d", "b-c"}


def test_mesh_alternates_are_two_link_paths_by_middle_node():
    network = from_graph(nx.complete_graph(12), {(3, 1): 1}, capacity=5, routing=LeastLoaded())
    middles = [0, 2, *range(4, 12)]
    assert alternates_of(network, 0) == [
        [f"{min(m, end)}-{max(m, end)}" for end in (3, 1)] for m in middles
    ]
    assert (
        with_routing(from_graph(nx.complete_graph(12), {(3, 1): 1}, capacity=5), LeastLoaded())
        == network
    )
    assert (
        with_routing(network, Sequential(candidates=3)).alternates[0] == network.alternates[0][:2]
    )
    assert with_routing(network, None).routing is None


def test_given_alternates_are_kept():
    demands = [Demand("a", "b", 1, alternates=[]), Demand("a", "c", 1, alternates=[list("adc")])]
    network = with_routing(from_graph(square(), demands), Sequential())
    assert [alternates_of(network, r) for r in range(2)] == [[], [["a-d", "c-d"]]]


def test_a_graph_survives_the_round_trip():
    graph = nx.MultiDiGraph([("a", "b"), ("a", "b"), ("b", "c")], name="line")
    graph.edges["a", "b", 1].update(cost=3, modules=[(30, 1)], frozen=True)
    graph.nodes["a"].update(Longitude=1, Latitude=2)
    network = from_graph(graph, {("a", "c"): 1}, capacity=7, weight=[2, 1, 1])
    assert network.plan_inputs.cost[1] == 3
    assert network.topology.positions == {"a": (1, 2)}
    assert from_graph(to_graph(network), {("a", "c"): 1}, weight="length") == network


def test_a_failure_moves_routes_and_reports_those_cut_off():
    graph = square()
    graph.add_edge("d", "e", capacity=10)
    demands = [("a", "b", 1, 2), ("c", "d", 1), ("a", "e", 1)]
    network = from_graph(graph, demands, routing=Sequential())
    failed, cut = without_link(network, network.link_names.index("a-b"))
    assert links_of(failed, 0) == {"a-d", "c-d", "b-c"}
    assert failed.usage[:, [0]].data.tolist() == [2, 2, 2]
    assert failed.alternates == ((), (), ())
    assert not cut.any()
    failed, cut = without_link(network, network.link_names.index("d-e"))
    assert cut.tolist() == [False, False, True]
    assert failed.load.tolist() == [1, 1, 0]


@pytest.mark.parametrize(
    ("demands", "options", "message"),
    [
        ({("a", "x"): 1}, {}, "unknown node 'x'"),
        ({("a", "a"): 1}, {}, "'a-a' starts and ends"),
        ({("a", "z"): 1}, {}, "'a-z' has no path"),
        ({("a", "b"): -1}, {}, "load of demand 'a-b' is -1"),
        ({("a", "b"): "many"}, {}, "load of demand 'a-b' is 'many'"),
        ({("a", "b"): None}, {}, "load"),
        ([("a", "b", 1, 0)], {}, "call size of demand 'a-b'"),
        ([("a", "b")], {}, "needs a source, a target and a load"),
        ([{"source": "a", "target": "b", "laod": 1}], {}, "did you mean 'load'"),
        ({"a": 1}, {}, "not a pair"),
        ({}, {}, "no demands"),
        ([Demand("a", "c", 1, path=["a", "c"])], {}, "not an edge"),
        ([Demand("a", "c", 1, path=["a", "b"])], {}, "does not lead"),
        ([Demand("a", "b", 1, path=list("abab"))], {}, "twice"),
        ([Demand("a", "b", 1, name="x")] * 2, {}, "'x' is repeated"),
        ({("a", "b"): 1}, {"capacity": "capacty"}, "did you mean 'capacity'"),
        ({("a", "b"): 1}, {"weight": "km"}, "'a-d'.* no attribute 'km'"),
        ({("a", "b"): 1}, {"weight": -1}, "weight is -1"),
        ({("a", "b"): 1}, {"paths": {("b", "c"): "bc"}}, "not a demand"),
        ({("a", "b"): 1}, {"routing": "sticky"}, "give a policy"),
    ],
)
def test_bad_input_is_named(demands, options, message):
    graph = square()
    graph.add_node("z")
    graph.edges["a", "b"]["km"] = 1
    with pytest.raises(ModelError, match=message):
        from_graph(graph, demands, **options)


def test_a_network_without_a_graph_says_so():
    with pytest.raises(ModelError, match="from_graph"):
        with_routing(Network([[1]], 1, 1), Sequential())

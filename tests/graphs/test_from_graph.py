import itertools
import random

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from lossopt import LeastLoaded, LossoptWarning, ModelError, Network, Sequential, from_graph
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


def test_a_square_array_is_a_matrix_in_node_order():
    loads = [[0, 1, 2], [1, 0, 2], [2, 1, 0]]
    net = from_graph(nx.cycle_graph(3), np.array(loads))
    assert (net.n_routes, net.load.sum()) == (6, 9)
    assert from_graph(nx.cycle_graph(3), loads) == net
    assert from_graph(nx.path_graph("cab"), np.triu(loads)).route_names == ("c-a", "c-b", "a-b")
    with pytest.warns(LossoptWarning, match="on its diagonal"):
        assert from_graph(nx.cycle_graph(3), np.ones((3, 3))).n_routes == 6
    with pytest.raises(ModelError, match="6 by 6, but the graph has 4 nodes"):
        from_graph(square(), np.zeros((6, 6)))


def test_three_demands_on_three_nodes_stay_a_list():
    rows = [[0, 1, 5], [1, 2, 3], [0, 2, 4]]
    assert from_graph(nx.cycle_graph(3), rows).load.tolist() == [5, 3, 4]
    with pytest.warns(LossoptWarning, match="rows are read as"):
        assert from_graph(nx.cycle_graph(3), np.array(rows)).load.tolist() == [5, 3, 4]


@pytest.mark.parametrize("seed", range(6))
def test_paths_within_a_hop_limit_are_the_shortest_by_enumeration(seed):
    graph, rng = nx.gnm_random_graph(8, 18, seed=seed), random.Random(seed)
    nx.set_edge_attributes(graph, {edge: rng.random() ** 4 for edge in graph.edges}, "km")
    pairs = [p for p in itertools.combinations(graph, 2) if nx.shortest_path_length(graph, *p) < 4]
    demands = [Demand(*pair, 1, max_hops=3) for pair in pairs]
    net = from_graph(graph, demands, weight="km", routing=Sequential(candidates=4))
    km = np.array(net.topology.lengths)
    for r, pair in enumerate(pairs):
        every = (nx.path_weight(graph, p, "km") for p in nx.all_simple_paths(graph, *pair, 3))
        found = [(km @ net.usage)[r], *(km[list(path)].sum() for path in net.alternates[r])]
        assert found == pytest.approx(sorted(every)[:4])


def test_duplex_equals_the_directed_graph_and_fails_in_pairs():
    graph = nx.cycle_graph("abcde")
    nx.set_edge_attributes(graph, dict(zip(graph.edges, range(5, 10), strict=True)), "capacity")
    demands = {("a", "c"): 3, ("c", "a"): 2, ("e", "b"): 1}
    net = from_graph(graph, demands, routing=Sequential({"a-b": 2}), duplex=True)
    twin = from_graph(graph.to_directed(), demands, routing=Sequential(), duplex=True)
    for r in range(3):
        assert links_of(net, r) == links_of(twin, r)
        assert alternates_of(net, r) == alternates_of(twin, r)
    for each in (net, twin):
        assert dict(zip(each.link_names, each.capacity, strict=True))["c-b"] == 7
        assert len(each.duplex) == 5
    assert net.routing.reserve[:3] == (2, 2, 0)
    failed, _ = without_link(net, 1)
    assert failed.capacity[:3].tolist() == [0, 0, 6]
    assert [links_of(failed, r) for r in (0, 1)] == [{"a-e", "e-d", "d-c"}, {"c-d", "d-e", "e-a"}]


def test_a_longer_path_may_take_more_units():
    def net(**sizes):
        return from_graph(square(), [Demand("a", "b", 1, **sizes)], routing=Sequential())

    by_reach = net(size={1: 2, 5: 3})
    assert (by_reach.usage.data.tolist(), by_reach.alternate_units) == ([2], (((3, 3, 3),),))
    assert net(size=lambda length: (length + 3) / 2) == by_reach
    listed = net(size=2, alternates=[list("adcb")], alternate_sizes=[3])
    assert listed.alternate_units == by_reach.alternate_units
    assert without_link(by_reach, 0)[0].usage.data.tolist() == [3, 3, 3]
    assert net(size={2: 1}).alternates == ((),)
    with pytest.raises(ModelError, match="is 1 long"):
        net(size={0.5: 1})

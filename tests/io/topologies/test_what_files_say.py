"""Directions, units, limits and stored routes, in each tool's own files."""

import json

import pytest

from lossopt import LossoptWarning, ModelError, Sequential, erlang_b, plan, read, solve
from lossopt.graphs import to_graph, with_routing
from lossopt.graphs.reroute import without_link
from tests.reference import FIXTURES


def paths(net):
    return [{net.link_names[j] for j in column.nonzero()[0]} for column in net.usage.toarray().T]


def sndlib(links, demands, capacity=10, end=""):
    """Links as "ab", and demands as "a b", routing unit, value and hop limit."""
    link_lines = (f"{u}{v} ( {u} {v} ) {capacity} 0 0 0 ( ) {end}" for u, v in links.split())
    demand_lines = (f"D{n} ( {d[:3]} ) {d[3:]} {end}" for n, d in enumerate(demands))
    return "?SNDlib native format\nNODES ( a b c )\nLINKS (\n{}\n)\nDEMANDS (\n{}\n)".format(
        "\n".join(link_lines), "\n".join(demand_lines)
    )


def test_sndlib_links_with_reverse_twins_are_one_way(saved):
    text = sndlib("ab ba bc cb", ["a c 1 6 UNLIMITED", "c a 1 5 UNLIMITED"])
    with pytest.warns(LossoptWarning, match="one-way"):
        net = read(saved(text, "n.txt"))
    assert solve(net, "exact").loss == pytest.approx([0.043142, 0.018385], abs=1e-6)


def test_sndlib_hop_limits_hold_for_alternates_and_failures(saved):
    net = read(saved(sndlib("ab bc ca", ["a b 1 10 1", "a b 1 0 2"]), "n.txt"))
    assert with_routing(net, Sequential()).alternates == ((), ((2, 1),))
    assert with_routing(net, Sequential(candidates=5)).alternates == ((), ((2, 1),))
    assert solve(with_routing(net, Sequential()), "erlang").loss[0] == pytest.approx(0.214582, 1e-5)
    assert without_link(net, 0)[1].tolist() == [True, False]


@pytest.mark.filterwarnings("ignore::lossopt.LossoptWarning")
def test_sndlib_values_count_routing_units(saved):
    path = saved(sndlib("ab bc", ["a b 1 5 UNLIMITED", "a c 4 2 UNLIMITED"], 20, "()"), "n.txt")
    assert solve(read(path), "exact").loss == pytest.approx([0.032565, 0.165651], abs=1e-6)
    halved = read(path, call_size=2)
    assert (halved.load.tolist(), set(halved.usage.data)) == ([2.5, 4], {2})
    xml = (FIXTURES / "ring.xml").read_text()
    xml = xml.replace("<demandValue>", "<routingUnit>3</routingUnit><demandValue>", 1)
    assert read(saved(xml, "n.xml")).usage.data[0] == 3


def test_sndlib_capacity_is_for_links_with_nothing_installed():
    assert read(FIXTURES / "ring.txt", capacity=7).capacity.tolist() == [40, 10, 7, 20, 20]


def test_sndlib_json_equals_native(saved):
    text = sndlib("ab bc ca", ["a c 4 2 2"]).replace("( ) ", "( 30 8 )")
    text += "\nADMISSIBLE_PATHS ( D0 ( P0 ( ab bc ) P1 ( ca ) ) )"
    link = {"pre_installed_capacity": 10, "modules": [{"module_capacity": 30, "module_cost": 8}]}
    demand = {"routing_unit": 4, "demand_value": 2, "max_path_length": 2}
    document = {
        "nodes": [{"id": node} for node in "abc"],
        "links": [{"id": u + v, "source": u, "target": v} | link for u, v in ("ab", "bc", "ca")],
        "demands": [{"id": "D0", "source": "a", "target": "c"} | demand],
        "admissible_paths": [
            {"demand_id": "D0", "paths": [{"links": ["ab", "bc"]}, {"links": ["ca"]}]}
        ],
    }
    assert read(saved(json.dumps(document), "n.json")) == read(saved(text, "n.txt"))


def graphml(default, *directed):
    edges = "".join(
        f'<edge source="{u}" target="{v}" {f"directed={flag!r}" if flag else ""}/>'
        for (u, v), flag in zip(("ab", "bc", "ca"), directed, strict=True)
    )
    nodes = "".join(f'<node id="{node}"/>' for node in "abc")
    return f'<graphml><graph edgedefault="{default}">{nodes}{edges}</graph></graphml>'


def test_a_graphml_edge_has_its_own_direction(saved):
    def net(*flags):
        return read(saved(graphml(*flags), "g.graphml"), traffic="uniform")

    mixed = net("undirected", "", "", "true")
    assert dict(zip(mixed.route_names, paths(mixed), strict=True)) == {
        "a-b": {"a-b"},
        "b-a": {"a-b"},
        "b-c": {"b-c"},
        "c-b": {"b-c"},
        "c-a": {"c-a"},
        "a-c": {"a-b", "b-c"},
    }
    assert to_graph(mixed).edges["a", "c"]["one_way_from"] == "c"
    assert net("directed", "false", "false", "") == mixed
    assert net("undirected", "true", "true", "true") == net("directed", "", "", "")


def test_link_speeds_ask_for_a_call_size(saved):
    with pytest.warns(LossoptWarning, match="bits a second.*--call-size"):
        read(FIXTURES / "islands.gml", traffic="uniform", capacity=100)
    text = "graph [ node [ id 0 ] node [ id 1 ] edge [ source 0 target 1 LinkSpeedRaw 1e8 ] ]"
    with pytest.raises(ModelError, match=r"every link has one.*bits a second.*--call-size"):
        read(saved(text, "all.gml"), traffic="uniform", capacity=100)


GRAPH = """NODES 3
label x y
0_Ash 0.0 0.0
1_Birch 0.0 0.0
2_Cedar 0.0 0.0

EDGES 4
label src dest weight bw delay
edge_0 0 1 1 40 9
edge_1 1 2 1 50 9
edge_2 0 2 5 60 1
edge_3 2 0 1 70 9
"""
DEMANDS = "DEMANDS 3\nlabel src dest bw\nd0 0 2 12\nd1 1 1 0\nd2 2 0 20\n"


def test_repetita(saved):
    graph, demands = saved(GRAPH, "n.graph"), saved(DEMANDS, "n.demands")
    net = read(graph, demands=demands, call_size=4)
    assert net.topology.route_ends == (("0_Ash", "2_Cedar"), ("2_Cedar", "0_Ash"))
    assert paths(net) == [{"edge_0", "edge_1"}, {"edge_3"}]
    assert (net.capacity.tolist(), net.load.tolist()) == ([40, 50, 60, 70], [3, 5])
    for old, new, message in (("DEMANDS 3", "DEMANDS 4", "announces 4"), ("2 0 20", "3 0 20", "3")):
        with pytest.raises(ModelError, match=message):
            read(graph, demands=saved(DEMANDS.replace(old, new), "n.demands"))


LOOP = (FIXTURES / "loop.n2p").read_text()


def with_routes(*routes):
    """The loop with a chord, where demand 30 offers 450 and demand 31 offers 200."""
    chord = '<link id="23" originNodeId="12" destinationNodeId="9" capacity="9" lengthInKm="1"/>'
    stored = "".join(
        f'<route id="{40 + at}" demandId="30" currentPath="{path}" backupRoutes="" '
        f'currentCarriedTrafficIfNotFailing="{carried}" '
        f'currentLinksAndResourcesOccupationIfNotFailing="{taken}"/>'
        for at, (path, carried, taken) in enumerate(routes)
    )
    text = LOOP.replace('"4.5"', '"450"').replace('"2.0"', '"200"')
    return text.replace("</layer>", f"{chord}<sourceRouting>{stored}</sourceRouting></layer>")


def test_net2plan_routes_give_paths_and_units(saved):
    net = read(saved(with_routes(("20 21", 100, "2 2"), ("23", 0, "2")), "n.n2p"))
    assert paths(net) == [{"Ash-Birch", "Birch-Cedar"}, {"Cedar-Ash"}]
    assert (net.load.tolist(), set(net.usage.data)) == ([4.5, 2], {2})
    assert net.alternates == (((3,),), ())


def test_a_net2plan_demand_splits_as_its_routes_do(saved):
    net = read(saved(with_routes(("20 21", 3, "3 3"), ("23", 6, "6")), "n.n2p"), scale=0.01)
    assert net.load == pytest.approx([1.5, 3, 2])
    assert set(net.usage.data) == {1}


def test_a_capacity_of_0_everywhere_is_none_stated(saved):
    text = LOOP.replace('"10.5"', '"0.0"').replace('"8.0"', '"0.0"').replace('"6.0"', '"0.0"')
    assert read(saved(text, "n.n2p"), capacity=80).capacity.tolist() == [80] * 3
    with pytest.warns(LossoptWarning, match="none stated"):
        assert read(saved(text, "n.n2p")).capacity is None


@pytest.mark.filterwarnings("error")
def test_net2plans_largest_double_is_no_limit(saved):
    net = read(saved(LOOP.replace('"10.5"', '"1.7976931348623157E308"'), "n.n2p"))
    assert solve(net, "exact").loss[0] == pytest.approx(erlang_b(4.5, 8))
    assert plan(net, 0.01, installed=True).added.tolist() == [0, 3, 1]


def test_a_net2plan_matrix_names_nodes_by_position(saved):
    def matrix(size):
        nodes = "".join(f'<node name="Node {at}"/>' for at in range(size))
        entry = '<demandEntry ingressNodeId="1" egressNodeId="0" offeredTrafficInErlangs="3"/>'
        return saved(f"<network>{nodes}<demandSet>{entry}</demandSet></network>", "matrix.n2p")

    assert read(FIXTURES / "loop.n2p", demands=matrix(3)).route_names == ("Birch-Ash",)
    with pytest.raises(ModelError, match="neither by name nor by position"):
        read(FIXTURES / "loop.n2p", demands=matrix(2))

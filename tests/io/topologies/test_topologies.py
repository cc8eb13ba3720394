import json

import networkx as nx
import pytest

from lossopt import LossoptWarning, ModelError, plan, read, solve
from tests.reference import FIXTURES

pytestmark = pytest.mark.filterwarnings("ignore::lossopt.LossoptWarning")


def paths(net):
    return [{net.link_names[j] for j in column.nonzero()[0]} for column in net.usage.toarray().T]


def test_sndlib_native():
    net = read(FIXTURES / "ring.txt")
    assert net.topology.nodes == ("St.Anna", "Bad-Berg", "Cove", "Dale")
    assert net.capacity.tolist() == [40, 10, 0, 20, 20]
    assert net.load.tolist() == [12, 6, 2, 4]
    assert paths(net) == [{"L4", "L5"}, {"L1", "L3"}, {"L1", "L3"}, {"L4"}]
    assert [set(path) for path in net.alternates[0]] == [{1, 2}]
    assert net.plan_inputs.modules[:2] == (((10, 3), (40, 8)), ())


def test_sndlib_xml_equals_native_in_any_encoding(saved):
    native = read(FIXTURES / "ring.txt")
    assert read(FIXTURES / "ring.xml") == native
    text = (FIXTURES / "ring.xml").read_text().replace("Dale", "Düne").replace("\n", "\r\n")
    assert read(saved(text.encode("latin-1"), "ring.xml")).topology.nodes[3] == "Düne"


def test_sndlib_modules_and_installed_capacity_feed_the_planner():
    found = plan(read(FIXTURES / "ring.txt"), target=0.02)
    assert found.capacity.tolist() == [40, 10, 20, 30, 20 + 10 * (found.added[4] > 0)]
    assert found.cost == 2 * found.added.sum() / 10


def test_bandwidth_becomes_erlangs_by_the_call_size():
    net = read(FIXTURES / "ring.txt", call_size=2, scale=3)
    assert net.load.tolist() == [18, 9, 3, 6]
    assert set(net.usage.data) == {2}


def test_a_network_with_nothing_installed_points_to_plan(saved):
    text = "?SNDlib native format\nNODES ( a b )\nLINKS ( l ( a b ) 0 0 0 0 ( 1 1 ) )\n"
    net = read(saved(text + "DEMANDS ( d ( a b ) 1 3 UNLIMITED )\nADMISSIBLE_PATHS ( )", "n.txt"))
    with pytest.raises(ModelError, match=r"none installed.*`plan`"):
        solve(net)


def test_a_demand_matrix_file_joins_a_topology(saved):
    matrix = saved(
        "<network><networkStructure><nodes><node id='Cove'/><node id='Dale'/></nodes><links/>"
        "</networkStructure><demands><demand id='x'><source>Cove</source><target>Dale</target>"
        "<demandValue>7</demandValue></demand></demands></network>",
        "matrix.xml",
    )
    assert read(FIXTURES / "ring.txt", demands=matrix).load.tolist() == [7]
    with pytest.raises(ModelError, match="--demands"):
        read(matrix)


def test_gml_and_graphml_keep_repeated_labels_and_parallel_edges():
    net = read(FIXTURES / "islands.gml", traffic="uniform", capacity=5)
    assert net.topology.nodes == ("Port", "Port#2", "Café & Quay", "Reef")
    assert net.capacity.tolist() == [30, 10, 20, 5]
    assert net.load.tolist() == [1] * 6
    assert len(net.topology.positions) == 3
    assert read(FIXTURES / "islands.graphml", traffic="uniform", capacity=5) == net


def test_what_a_topology_lacks_is_said():
    with pytest.warns(LossoptWarning) as warned:
        assert read(FIXTURES / "islands.gml").capacity is None
    assert "no demands" in str(warned[0].message)
    assert "no capacity" in str(warned[1].message)


def test_gravity_traffic_follows_the_degrees():
    load = read(FIXTURES / "islands.gml", traffic="gravity", capacity=5).load
    assert load * 23 / 6 == pytest.approx([2 * 3, 2 * 2, 2 * 1, 3 * 2, 3 * 1, 2 * 1])


def test_net2plan_old_and_new():
    net = read(FIXTURES / "loop.n2p")
    assert net.capacity.tolist() == [10.5, 8, 6]
    assert net.load.tolist() == [4.5, 2]
    assert paths(net) == [{"Ash-Birch", "Birch-Cedar"}, {"Cedar-Ash"}]
    assert read(FIXTURES / "loop-old.n2p") == net


def test_files_that_networkx_writes(tmp_path):
    graph = nx.cycle_graph("abcd")
    nx.set_edge_attributes(graph, 7, "capacity")
    nx.write_gml(graph, tmp_path / "g.gml")
    nx.write_graphml(graph, tmp_path / "g.graphml")
    (tmp_path / "g.json").write_text(json.dumps(nx.node_link_data(graph, edges="edges")))
    for path in tmp_path.iterdir():
        net = read(path, traffic="uniform")
        assert (net.topology.nodes, net.capacity.tolist()) == (tuple("abcd"), [7] * 4)


@pytest.mark.parametrize(
    ("name", "counts"), [("polska", (12, 18, 66, 9943)), ("germany50", (50, 88, 662, 2365))]
)
def test_topohub_has_the_published_counts(name, counts):
    net = read(f"topohub:sndlib/{name}")
    assert (len(net.topology.nodes), net.n_links, net.n_routes, net.load.sum()) == counts


def test_an_unknown_source_suggests_a_known_one():
    for source, meant in (("topohub:sndlib/polsak", "polska"), ("hospitel", "hospital")):
        with pytest.raises(ModelError, match=meant):
            read(source)

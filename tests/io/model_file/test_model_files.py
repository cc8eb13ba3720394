import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lossopt
from lossopt import LeastLoaded, ModelError, Network, PlanInputs, admission, read, write
from lossopt.io.model_file.writer import digest_text, model_text
from tests.reference import FIXTURES

SMALL = 'format = 1\n[links]\npool = 10\n[routes]\ncalls = { load = 4, uses = ["pool"] }\n'


def test_format_1_opens_whole():
    net = read(FIXTURES / "model-v1.toml")
    inputs, nan = net.plan_inputs, np.nan
    assert net.name == "Every key"
    assert net.usage.toarray().tolist() == [[1 / 6, 1, 2], [0, 1, 0.5], [0, 0, 0]]
    assert net.routing == LeastLoaded({"ab": 1, "bc": 2}, max_alternates=1, candidates=2)
    assert net.admission == admission.Reservation({"near": 0.5})
    assert net.alternates == (((2, 1),), ((2,),), ())
    assert net.topology.positions == {"a": (0, 0), "b": (1, 0.5)}
    assert (inputs.modules[2], inputs.frozen) == (((2, 1), (8, 3)), ("ca",))
    for found, stored in (
        (net.capacity, [10, 8.5, 6]),
        (net.load, [4, 3, 1]),
        (net.holding, [1, 2, 1]),
        (net.topology.lengths, [1, 1, 5]),
        (inputs.target, [0.05, 0.02, 0.02]),
        (inputs.revenue, [nan, 9, nan]),
        (inputs.cost, [2, 3, 3]),
        (inputs.module, [5, nan, nan]),
        (inputs.setup_cost, [7, nan, nan]),
        (inputs.installed, [nan, 4, nan]),
        (inputs.minimum, [nan, 6, nan]),
        (inputs.maximum, [nan, 40, nan]),
        (inputs.scenarios["peak"], [6, 4.5, 1.5]),
        (inputs.scenarios["event"], [4, 7, 1]),
    ):
        np.testing.assert_array_equal(found, stored)


def test_the_wider_keys_of_format_1_open_whole():
    net = read(FIXTURES / "model-v1-wider.toml")
    assert (net.duplex, net.continuity) == (((0, 1),), "first-fit")
    assert net.words == lossopt.Words(call="person/people", time="day")
    assert net.profile == lossopt.Profile([[1, 1], [2.5, 1]], 7, False, ["calm", "surge"])
    assert (net.peakedness.tolist(), net.sources.tolist()) == ([2, 1], [np.inf, 20])
    assert net.routing == lossopt.Relocation([[0.6], None])
    assert net.alternates == (((3, 2),), ((1, 3),))
    assert net.alternate_units == (((2, 2),), ((1, 1),))
    topology, inputs = net.topology, net.plan_inputs
    assert (topology.one_way, topology.hop_limits, topology.pinned) == ((0, 1), (None, 2), (1,))
    assert (inputs.mean_target, inputs.budget, inputs.objective) == (0.02, 90, "cost")
    assert (inputs.failures, inputs.every_period, inputs.uniform) == (True, True, False)
    assert (inputs.constraints, inputs.max_diverted[0]) == (("ab + bc <= 40",), 0.05)


def test_a_listed_path_is_pinned_unless_every_route_lists_its_shortest(saved):
    def pinned(*routes):
        links = "".join(f'{u}{v} = {{ from = "{u}", to = "{v}" }}\n' for u, v in ("ab", "bc", "ca"))
        listed = "".join(f"r{r} = {{ load = 1, {keys} }}\n" for r, keys in enumerate(routes))
        text = f"format = 1\n[links]\n{links}[routes]\n{listed}"
        return read(saved(text, "model.toml")).topology.pinned

    ends, short, long = 'from = "a", to = "b"', 'uses = ["ab"]', 'uses = ["bc", "ca"]'
    assert pinned(ends, f"{ends}, {short}", short) == (1, 2)
    assert pinned(f"{ends}, {short}", f"{ends}, {long}", f"{ends}, {long}, pinned = false") == (1,)


def test_the_digest_is_the_json_without_words_pins_and_hop_limits():
    graph = nx.cycle_graph(3)
    plain = lossopt.from_graph(graph, {(0, 1): 3})
    demand = lossopt.graphs.Demand(0, 1, 3, path=[0, 1], max_hops=2)
    marked = lossopt.from_graph(graph, [demand]).replace(words=lossopt.Words(call="car"))
    assert (
        digest_text(marked) == model_text(plain, as_json=True) != model_text(marked, as_json=True)
    )


@st.composite
def networks(draw):
    names = st.lists(st.text(min_size=1, max_size=6), min_size=1, max_size=4, unique=True)
    links, routes = draw(names), draw(names)
    amounts = st.floats(0, 1e18) | st.sampled_from([1 / 6, 0.1, 3.0])

    def each(items, values=amounts):
        return draw(st.lists(values, min_size=len(items), max_size=len(items)))

    usage = np.array([each(routes) for _ in links])
    usage[0] += ~usage.any(axis=0)
    policies = [None, admission.Thresholds(2), admission.Reservation(each(routes))]
    return Network(
        usage,
        each(links) if draw(st.booleans()) else None,
        each(routes),
        holding=each(routes, st.floats(1e-3, 1e3)),
        link_names=links,
        route_names=routes,
        admission=draw(st.sampled_from(policies)),
        plan_inputs=PlanInputs(
            cost=each(links, amounts | st.none()),
            target=each(routes, st.floats(1e-9, 0.9)),
            scenarios={draw(st.text(max_size=4)): each(routes)},
        ),
        name=draw(st.text(max_size=8)),
    )


@pytest.mark.filterwarnings("ignore::lossopt.LossoptWarning")
@given(networks(), st.sampled_from(["toml", "json"]))
def test_writing_then_reading_returns_the_network(tmp_path_factory, net, suffix):
    path = tmp_path_factory.getbasetemp() / f"property.{suffix}"
    write(net, path)
    assert read(path) == net


@pytest.mark.filterwarnings("ignore::lossopt.LossoptWarning")
@pytest.mark.parametrize("suffix", ["toml", "json"])
def test_graphs_policies_and_bundled_models_come_back_too(tmp_path, suffix):
    one_way = nx.MultiDiGraph([(0, 1), (0, 1), (1, 2), (2, 0), (0, 2)])
    routed = lossopt.from_graph(one_way, {(0, 2): 3}, capacity=5, routing=lossopt.Sticky(1))
    demands = {(0, 2): 3, (2, 0): 1, (0, 1): 2}
    duplex = lossopt.from_graph(nx.cycle_graph(4), demands, paths={(0, 1): [0, 1]}, duplex=True)
    week = duplex.replace(profile=lossopt.Profile([1, 1 / 3]))
    names = ("model-v1.toml", "model-v1-wider.toml", "ring.txt", "loop.n2p")
    files = [FIXTURES / name for name in names]
    for net in (
        routed,
        week,
        lossopt.graphs.full_mesh(4, 5),
        *map(read, [*files, *lossopt.bundled_models()]),
    ):
        write(net, tmp_path / f"model.{suffix}")
        assert read(tmp_path / f"model.{suffix}") == net


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("load", "laod", "line 5.*unknown key 'laod'.*'load'"),
        ("load = 4", "load = -4", "line 5, routes.calls.load.*-4"),
        ("load = 4", "load = nan", "line 5, routes.calls.load"),
        ("load = 4", "rate = 4", "needs `holding`"),
        ('["pool"]', '["poll"]', "line 5.*'poll'.*'pool'"),
        ('["pool"]', "[]", "uses no link"),
        ("load = 4", "load = 4, target = 1", "between 0 and 1"),
        ("pool = 10", "pool = 10\npool = 5", "repeated.*line 4"),
        ("load = 4", "load = 4, max_hops = 2", "line 5.*max_hops.*`from` and `to`"),
        ("[links]", "[profile]\nfactors = { call = [1] }\n[links]", "line 2, profile.*'calls'"),
        ("format = 1", "format = 2", "reads format 1"),
        ("format = 1", "", "`format` is missing"),
    ],
)
def test_a_fault_names_its_file_line_and_key(saved, old, new, message):
    with pytest.raises(ModelError, match=f"model.toml.*{message}"):
        read(saved(SMALL.replace(old, new), "model.toml"))


def test_a_failed_write_keeps_the_old_file(saved):
    path = saved(SMALL, "model.toml")
    with pytest.raises(ModelError, match="cannot hold the policy"):
        write(read(path).replace(admission=admission.Rule(lambda calls, route: True)), path)
    assert [each.read_text() for each in path.parent.iterdir()] == [SMALL]

import networkx as nx
import numpy as np
import pytest

from lossopt import Network, TooLargeError, graphs, link, solve
from lossopt.estimators.exact import cheapest_sum
from lossopt.estimators.exact.elimination import plan_elimination
from lossopt.estimators.exact.route_sum import plan_route_sum
from lossopt.product_form.presolve import presolve
from tests.estimators.exact.enumerated import bursty_network, enumerate_figures
from tests.reference import TWO_ROUTES, enumerate_law, enumerate_loss, random_network


@pytest.mark.parametrize(
    ("capacity", "load", "loss", "log_g"),
    [
        ([5, 7, 5], [6, 8], [0.532327, 0.570914], 10.446465),
        ([5, 7, 5], [1, 5], [0.076206, 0.291906], 5.485753),
        ([2, 3, 2], [2, 1], [0.434783, 0.304348], 2.442347),
        ([20, 30, 20], [20, 10], [0.179049, 0.090191], 29.218477),
    ],
)
def test_reference_values(capacity, load, loss, log_g):
    result = solve(Network(TWO_ROUTES, capacity, load), "exact")
    assert [*result.loss, result.log_normaliser] == pytest.approx([*loss, log_g], abs=1e-6)


@pytest.mark.parametrize(
    ("loads", "mesh", "star", "erlang", "field"),
    [
        (
            (1, 1),
            (0.213237, 0.373687),
            (0.213148, 0.374302),
            (0.212442, 0.379753),
            (0.213406, 0.372525),
        ),
        (
            (0.1, 1),
            (0.152809, 0.274505),
            (0.152802, 0.275357),
            (0.153026, 0.282634),
            (0.152822, 0.272893),
        ),
        (
            (3, 0.5),
            (0.244347, 0.425511),
            (0.244333, 0.425649),
            (0.244045, 0.428533),
            (0.244373, 0.425249),
        ),
    ],
)
def test_thompsons_networks(loads, mesh, star, erlang, field):
    for net, exact in ((graphs.full_mesh(4, 5, *loads), mesh), (graphs.star(5, 5, *loads), star)):
        for method, expected in (("exact", exact), ("erlang", erlang), ("random-field", field)):
            assert solve(net, method).loss[[0, -1]] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("planner", [plan_elimination, plan_route_sum])
@pytest.mark.parametrize("strain", [1e-4, 1, 50])
def test_both_sums_match_enumeration_in_every_digit(planner, strain):
    for seed in range(25):
        net = random_network(
            seed, sizes=(1, 2, 0.5) if seed % 2 else (1,), links=(2, 5), strain=strain
        )
        reduced = presolve(net)
        found = [planner(part).run() for part in reduced.parts]
        np.testing.assert_allclose(
            reduced.to_routes([f.loss for f in found]), enumerate_loss(net), rtol=1e-9
        )
        log_g = reduced.log_normaliser([f.log_normaliser for f in found], net)
        assert log_g == pytest.approx(enumerate_law(net)[1], abs=1e-10)


@pytest.mark.parametrize(
    "net", [graphs.ring(3, 3), *(random_network(s, sizes=(0.5, 1, 2)) for s in range(6))]
)
def test_laws_match_enumeration(net):
    law, _ = enumerate_law(net)
    states, chances, result = np.array(list(law)), np.array(list(law.values())), solve(net, "exact")
    pairs = [(result.calls(r), states[:, r]) for r in range(net.n_routes)]
    pairs += [(result.occupancy(j), row @ states.T) for j, row in enumerate(net.usage.toarray())]
    for found, values in pairs:
        expected = [chances[np.isclose(values, value)].sum() for value in found.index]
        assert found.to_numpy() == pytest.approx(expected, abs=1e-12)
        assert found.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    "net",
    [
        graphs.line(30, 30, 10, 8),
        graphs.line(5, 300, 1e5, 1e5),
        graphs.tree(200, 20, 6, 3),
        graphs.tree(30, 12, 0.01, 0.01, branching=5),
        Network(
            [[1, 1, 2, 3, 0], [0, 2, 1, 1, 1], [0, 0, 0, 0, 2]], [12, 11, 8], [2, 1, 1.5, 1, 2]
        ),
    ],
)
def test_the_random_field_is_exact_on_trees(net):
    assert nx.is_tree(graphs.link_graph(net))
    np.testing.assert_allclose(solve(net, "random-field").loss, solve(net, "exact").loss, rtol=1e-8)


@pytest.mark.parametrize(
    "net", [graphs.ring(12, 20, 6, 6), graphs.random_test_bed(1, routes=4, scale=2.5)]
)
def test_larger_networks_agree_with_sampling(net):
    sampled = solve(net, "gibbs", tolerance=0.003)
    assert (np.abs(solve(net, "exact").loss - sampled.loss) <= 4.5 * sampled.stderr + 1e-9).all()


def test_huge_loads_do_not_overflow():
    result = solve(Network([[1, 0, 1], [0, 1, 1]], 1e5, 1e5), "exact")
    assert result.loss == pytest.approx([0.381966, 0.381966, 0.618034], abs=2e-5)


def test_a_wide_network_is_refused_with_advice():
    with pytest.raises(TooLargeError, match="'insertion' or 'correlated'"):
        solve(graphs.full_mesh(9, 100, 30, 5), "exact")


@pytest.mark.parametrize("planner", [plan_elimination, plan_route_sum])
@pytest.mark.parametrize("strain", [1e-3, 1, 10])
def test_both_sums_take_bursts_and_find_each_links_blocking(planner, strain, monkeypatch):
    monkeypatch.setattr(cheapest_sum, "_cheapest", planner)
    for seed in range(12):
        net = bursty_network(seed, strain)
        if seed % 3 == 0:
            net = net.replace(peakedness=None, sources=None)
        truth, result = enumerate_figures(net), solve(net, "exact")
        for name in ("loss", "link_blocking", "occupancy"):
            np.testing.assert_allclose(getattr(result, name), getattr(truth, name), rtol=1e-8)
        assert result.log_normaliser == pytest.approx(truth.log_normaliser, abs=1e-10)


def test_routes_merge_only_if_their_arrivals_add_up():
    net = Network([[1] * 6], [6], [1, 2, 1, 2, 1, 1], peakedness=[2, 2, 0.7, 0.7, 0.5, 0.5])
    assert len(presolve(net).parts[0].load) == 4
    np.testing.assert_allclose(solve(net, "exact").loss, enumerate_figures(net).loss, rtol=1e-10)


def test_many_sources_in_overload_stay_in_range():
    # Both links are nearly always full.
    net = Network([[1, 1, 0], [0, 1, 1]], 4000, 9500, sources=10_000)
    result = solve(net, "exact")
    assert result.occupancy == pytest.approx([4000, 4000], abs=1)
    one = solve(Network([[1]], [5], [2], sources=[10]), "exact")
    assert one.loss == pytest.approx(link.finite_sources([10], [0.25], [1], 5).loss)


def test_a_dominated_link_has_its_own_blocking_where_that_is_cheap():
    net = Network([[1, 1], [1, 0], [1, 0]], [3, 3, 4], [2, 1])
    assert solve(net, "exact").link_blocking == pytest.approx([4.5 / 13, 8 / 6 / 13, 0])
    wide = graphs.ring(6, 12, 4, 3)
    rows = np.vstack([wide.usage.toarray(), wide.usage.toarray() * (np.arange(12) >= 6)])
    shadowed = Network(rows, 12, wide.load)
    result = cheapest_sum.within(shadowed, 2e7)
    assert result.link_blocking is None
    np.testing.assert_allclose(result.loss, solve(wide, "exact").loss, rtol=1e-10)

import itertools
import math

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import brentq

import lossopt
from lossopt import (
    LeastLoaded,
    LossoptWarning,
    MostAvailable,
    Network,
    Relocation,
    Sequential,
    Sticky,
    graphs,
    solve,
)
from tests.reference import enumerate_loss

TABLE_III = [0.02, 0, 0.02, 0, 0, 0, 5.73, 0, 1.21, 0, 0, 0, 0, 0, 0]
TABLE_IV = [8.3, 0.6, 14.3, 1.1, 7.2, 0, 32.1, 1.2, 18.5, 7.2, 0, 0.7, 0.9, 5.4, 0]


def six_node(scale, reserve):
    return lossopt.read("six-node", scale=scale).replace(routing=LeastLoaded(reserve))


@pytest.mark.parametrize(
    ("scale", "reserve", "mean"),
    [(1.2, 3, 0.725), (1.5, 4, 10.154), (1.2, 4, 1.039), (1.5, 5, 10.273)],
)
def test_weighted_means(scale, reserve, mean):
    assert round(100 * solve(six_node(scale, reserve), "erlang").mean_loss, 3) == mean


@pytest.mark.parametrize("options", [{}, {"algorithm": "first"}, {"accelerate": False}])
def test_the_papers_tables(options):
    assert (100 * solve(six_node(1.2, 3), "erlang", **options).loss).round(2).tolist() == TABLE_III
    assert (100 * solve(six_node(1.5, 4), "erlang", **options).loss).round(1).tolist() == TABLE_IV


def test_truncation_is_close_and_a_warm_start_is_quick():
    net = six_node(1.5, 4)
    full = solve(net, "erlang")
    assert solve(net, "erlang", truncation=0.999).loss == pytest.approx(full.loss, abs=1e-3)
    warm = solve(net.scaled(1.0001), "erlang", start=full)
    assert warm.iterations < full.iterations
    assert warm.loss == pytest.approx(solve(net.scaled(1.0001), "erlang").loss, abs=1e-8)


def candidates(net, r):
    """Each of a route's paths, as a mapping from its links to the units that a call takes."""
    column = net.usage[:, [r]]
    first = dict(zip(column.indices, column.data.astype(int), strict=True))
    units = net.alternate_units or [[[column.data[0]] * len(p) for p in net.alternates[r]]] * (
        r + 1
    )
    pairs = zip(net.alternates[r], units[r], strict=True)
    return [first, *(dict(zip(p, map(int, sizes), strict=True)) for p, sizes in pairs)]


def choices(net, r, idle):
    """The chance of taking each path when these units are idle, by the policies' own words."""
    policy, paths = net.routing, candidates(net, r)
    spare = [min(idle[j] - size for j, size in path.items()) for path in paths]
    open_ = [i for i in range(len(paths)) if spare[i] >= (policy.reserve if i else 0)]
    if 0 in open_ and not isinstance(policy, MostAvailable):
        return {0: 1}
    if isinstance(policy, Relocation):
        return {i: policy.shares[r][i - 1] for i in open_}
    if isinstance(policy, Sequential):
        return dict.fromkeys(open_[:1], 1)
    return dict.fromkeys(sorted(open_, key=lambda i: -spare[i])[:1], 1)


def by_enumeration(net):
    """Equation 15, as a sum over every state of the links. Gives the share diverted too."""
    routes = range(net.n_routes)
    paths, diverted = [candidates(net, r) for r in routes], np.zeros(net.n_routes)

    def rates(laws):
        alpha, loss = [{} for _ in laws], np.zeros(net.n_routes)
        for path in itertools.chain(*paths):
            for j, size in path.items():
                alpha[j][size] = np.zeros(len(laws[j]))
        diverted[:] = 0
        for idle, taken in states.items():
            chances = [law[m] for law, m in zip(laws, idle, strict=True)]
            for r in routes:
                loss[r] += math.prod(chances) * (1 - sum(taken[r].values()))
                for i, share in taken[r].items():
                    diverted[r] += math.prod(chances) * share * (i > 0)
                    for j, size in paths[r][i].items():
                        others = math.prod(chances[:j] + chances[j + 1 :])
                        alpha[j][size][idle[j]] += net.load[r] * share * others
        return alpha, loss

    every = itertools.product(*(range(int(c) + 1) for c in net.capacity))
    states = {idle: [choices(net, r, idle) for r in routes] for idle in every}
    return lossopt.reduced_load(net, rates), diverted


def assert_matches_enumeration(net):
    found, (expected, diverted) = solve(net, "erlang"), by_enumeration(net)
    assert found.diverted == pytest.approx(diverted, rel=1e-7)
    for field in ("loss", "occupancy", "link_blocking"):
        assert getattr(found, field) == pytest.approx(getattr(expected, field), rel=1e-7)
    assert found.placed.sum(axis=0) == pytest.approx(expected.occupancy, rel=1e-7)


@pytest.mark.parametrize(
    "policy", [Sequential(1), LeastLoaded(0), LeastLoaded(1), MostAvailable(0), MostAvailable(1)]
)
def test_rates_match_enumeration_on_disjoint_paths(policy):
    graph = nx.Graph([(0, 1), (0, 2), (2, 1), (0, 3), (3, 1)])
    net = lossopt.from_graph(graph, {(0, 1): 3.0}, capacity=[2, 3, 3, 2, 3], routing=policy)
    assert_matches_enumeration(net)


def test_links_that_paths_share_are_conditioned_on():
    graph = nx.Graph([(0, 1), (1, 2), (1, 3), (3, 2), (1, 4), (4, 3)])
    net = lossopt.from_graph(
        graph, {(0, 2): 2.5, (1, 3): 1.0}, capacity=[3, 2, 2, 2, 3, 2], routing=Sequential(1)
    )
    assert_matches_enumeration(net)


@pytest.mark.parametrize(
    "policy", [Sequential(1), LeastLoaded(), MostAvailable(1), Relocation([[0.5, 0.3], [0.25]])]
)
def test_several_sizes_and_alternates_with_their_own_units(policy):
    alternates = [[{1: 2}, {2: 1}], [{0: 3}]]
    usage = [[1, 0], [0, 2], [0, 0]]
    net = Network(usage, [4, 6, 3], [4, 2], alternates=alternates, routing=policy)
    assert_matches_enumeration(net)


def test_sticky_alternates_fail_equally_often():
    net = Network([[1], [0], [0]], [3, 1, 3], [5], alternates=[[[1], [2]]], routing=Sticky())
    found = solve(net, "erlang")
    blocking = found.link_blocking[1:]
    failures = found.occupancy[1:] / (1 - blocking) * blocking
    assert failures == pytest.approx([5 * found.loss[0] / 2] * 2)


def test_a_link_that_paths_share_in_unequal_units_is_noted():
    usage, alternates = [[1], [0], [2]], [[{1: 1, 2: 1}]]
    net = Network(usage, [2, 2, 6], [2], alternates=alternates, routing=Sequential())
    assert "unequal units" in solve(net, "erlang").notes[0]


def test_own_rates_for_several_sizes_give_kaufman_and_roberts():
    def rates(idle):
        return [{3: np.ones(11), 1: np.full(11, 4)}], [idle[0][0], idle[0][:3].sum()]

    net = Network([[1, 3]], [10], [4, 1])
    for start in ("empty", "full"):
        found = lossopt.reduced_load(net, rates, start=start)
        assert found.loss == pytest.approx(enumerate_loss(net))


@pytest.mark.parametrize(
    ("alpha", "message"),
    [
        (lambda law: {1.5: np.ones(3)}, "a size of call on link 'link 0' is 1.5"),
        (lambda law: np.ones(2), "needs 3 finite set-up rates"),
        (lambda law: {1 + int(law[0] > 0): np.ones(3)}, "in some rounds only"),
    ],
)
def test_own_rates_of_the_wrong_shape_are_named(alpha, message):
    with pytest.raises(lossopt.ModelError, match=message):
        lossopt.reduced_load(Network([[1]], [2], [1]), lambda idle: ([alpha(idle[0])], [0]))


@pytest.mark.parametrize("gersht_lee", [False, True])
def test_without_alternates_it_is_the_knapsack_method(gersht_lee):
    fixed = Network([[1, 3, 0], [1, 0, 2]], [20, 15], [6, 3, 4], holding=[1, 5, 0.2])
    routed = fixed.replace(routing=LeastLoaded(), alternates=[[], [], []])
    assert solve(routed, "erlang", gersht_lee=gersht_lee).loss == pytest.approx(
        solve(fixed, "knapsack").loss, rel=1e-7
    )


@pytest.mark.parametrize("policy", [Sequential, LeastLoaded, Sticky])
def test_multirate_traffic_is_near_its_simulation(policy):
    mesh = nx.complete_graph(4)
    demands = [(*pair, *each) for pair in mesh.edges for each in ((13, 0.5), (2.5, 2.5))]
    net = lossopt.from_graph(mesh, demands, capacity=12, routing=policy(2))
    assert solve(net, "erlang").loss == pytest.approx(
        lossopt.simulate(net, calls=2e6).loss, rel=0.1
    )


def test_gersht_and_lee_give_all_classes_one_holding_time():
    mesh = nx.complete_graph(3)
    demands = [(*pair, *each) for pair in mesh.edges for each in ((8, 1, 1), (2, 3, 5))]
    net = lossopt.from_graph(mesh, demands, capacity=16, routing=LeastLoaded(2))
    corrected = solve(net, "erlang", gersht_lee=True)

    # Their rates at one common holding time, found by a search, must give the same answer.
    def at(t):
        return solve(net.replace(load=net.load / net.holding * t, holding=t), "erlang").loss

    common = brentq(lambda t: at(t)[0] - corrected.loss[0], 1, 5)
    assert at(common) == pytest.approx(corrected.loss, rel=1e-6)
    assert solve(net, "erlang").loss != pytest.approx(corrected.loss, rel=1e-3)


def test_two_fixed_points_are_both_kept_and_a_reserve_cures_them():
    mesh = nx.complete_graph(12)
    net = lossopt.from_graph(
        mesh, dict.fromkeys(mesh.edges, 90), capacity=120, routing=Sequential()
    )
    with pytest.warns(LossoptWarning, match="two fixed points"):
        result = solve(net, "erlang")
    assert result.mean_loss < 1e-6 < 0.1 < result.congested.mean_loss
    assert not solve(graphs.with_routing(net, Sequential(5)), "erlang").bistable


def test_truncation_keeps_the_fewest_idle_units_that_hold_its_share():
    net = Network([[1]], [30], [25], routing=Sequential(), alternates=[[]])
    whole = lossopt.link.kaufman_roberts([25], [1], 30)[::-1]
    kept = whole[: np.argmax(whole.cumsum() > 0.9) + 1]
    (found,) = solve(net, "erlang", truncation=0.9).idle
    assert np.trim_zeros(found) == pytest.approx(kept / kept.sum())

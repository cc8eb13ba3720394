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
    Sequential,
    Sticky,
    graphs,
    solve,
)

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


def choice(net, r, idle):
    """The path that a call takes when these units are idle, by the policies' own words."""
    policy = net.routing
    first = tuple(net.usage[:, [r]].indices)
    others = [p for p in net.alternates[r] if min(idle[j] for j in p) > policy.reserve]
    paths = [first] * all(idle[j] for j in first) + others
    if paths and (
        isinstance(policy, Sequential) or (paths[0] == first and isinstance(policy, LeastLoaded))
    ):
        return paths[0]
    return max(paths, key=lambda p: min(idle[j] for j in p), default=None)


def by_enumeration(net):
    """Equation 4, as a sum over every state of the links."""

    def rates(laws):
        alpha, loss = [np.zeros(len(law)) for law in laws], np.zeros(net.n_routes)
        for idle, paths in choices.items():
            chances = [law[m] for law, m in zip(laws, idle, strict=True)]
            for r, path in enumerate(paths):
                loss[r] += math.prod(chances) * (path is None)
                for j in path or ():
                    alpha[j][idle[j]] += net.load[r] * math.prod(chances[:j] + chances[j + 1 :])
        return alpha, loss

    states = itertools.product(*(range(int(c) + 1) for c in net.capacity))
    choices = {idle: [choice(net, r, idle) for r in range(net.n_routes)] for idle in states}
    return lossopt.reduced_load(net, rates).loss


@pytest.mark.parametrize(
    "policy", [Sequential(1), LeastLoaded(0), LeastLoaded(1), MostAvailable(0), MostAvailable(1)]
)
def test_rates_match_enumeration_on_disjoint_paths(policy):
    graph = nx.Graph([(0, 1), (0, 2), (2, 1), (0, 3), (3, 1)])
    net = lossopt.from_graph(graph, {(0, 1): 3.0}, capacity=[2, 3, 3, 2, 3], routing=policy)
    assert solve(net, "erlang").loss == pytest.approx(by_enumeration(net), rel=1e-7)


def test_links_that_paths_share_are_conditioned_on():
    graph = nx.Graph([(0, 1), (1, 2), (1, 3), (3, 2), (1, 4), (4, 3)])
    net = lossopt.from_graph(
        graph, {(0, 2): 2.5, (1, 3): 1.0}, capacity=[3, 2, 2, 2, 3, 2], routing=Sequential(1)
    )
    assert solve(net, "erlang").loss == pytest.approx(by_enumeration(net), rel=1e-7)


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

import numpy as np
import pytest
from scipy.optimize import linprog

import lossopt
from lossopt import ModelError, Network, TooLargeError, admission
from lossopt.admission import (
    CompleteSharing,
    CoordinateConvex,
    Partition,
    Reservation,
    Rule,
    Thresholds,
    evaluate,
    optimize,
)
from lossopt.numerics import markov_chain, multigrid
from tests.reference import enumerate_states, random_network

WARD = Network([[1, 3]], [12], [8, 2], holding=[1, 2])


@pytest.mark.parametrize(
    ("policy", "loss", "revenue"),
    [
        (CompleteSharing(), [0.189637, 0.532063], 12.098152),
        (Reservation([2, 0]), [0.394404, 0.394404], 12.111914),
        (Reservation([4, 0]), [0.612438, 0.215505], 12.514433),
        (Rule(lambda n, r: r == 1 or n[0] + 3 * n[1] < 8), [0.612438, 0.215505], 12.514433),
    ],
)
def test_reference_values(policy, loss, revenue):
    found = evaluate(WARD, policy, revenue=[1, 6])
    assert [*found.loss, found.revenue] == pytest.approx([*loss, revenue], abs=1e-6)
    assert found.throughput == pytest.approx([8, 1] * (1 - found.loss))
    assert found.utilisation == pytest.approx([found.carried @ [1, 3] / 12])


def test_the_best_policy_earns_what_it_claims():
    best = optimize(WARD, revenue=[1, 6])
    assert best.revenue == pytest.approx(12.934123, abs=1e-6)
    assert evaluate(WARD, Rule(best.policy.admits), [1, 6]).revenue == pytest.approx(best.revenue)
    assert best.gain == pytest.approx(12.934123 / 12.098152 - 1, abs=1e-6)


@pytest.mark.parametrize("links", [(1, 1), (2, 3)])
def test_thresholds_agree_three_ways(links):
    for seed in range(5):
        net = random_network(seed, sizes=(0.5, 1, 2), links=links, strain=2)
        limits = np.random.default_rng(seed).integers(0, 5, net.n_routes)
        loss = evaluate(net, Thresholds(limits)).loss
        assert evaluate(net, Rule(lambda n, r, t=limits: n[r] < t[r])).loss == pytest.approx(
            loss, rel=1e-8
        )
        assert evaluate(
            net, CoordinateConvex(lambda n, t=limits: (n <= t).all())
        ).loss == pytest.approx(loss)


def test_convolution_scales_to_dozens_of_classes():
    sizes = np.arange(36) % 9 + 1
    net = Network([sizes], [4000], 120 / sizes)
    assert evaluate(net, Thresholds(4000)).loss == pytest.approx(lossopt.solve(net).loss, rel=1e-9)


def test_a_partition_is_separate_erlang_links():
    assert evaluate(WARD, Partition([5, 7])).loss == pytest.approx(lossopt.erlang_b([8, 2], [5, 2]))
    with pytest.raises(ModelError, match="gives out 13 units"):
        evaluate(WARD, Partition([6, 7]))


def test_a_set_must_be_coordinate_convex():
    with pytest.raises(ModelError, match=r"holds \(1, 1\) but not \(0, 1\)"):
        evaluate(WARD, CoordinateConvex([(0, 0), (1, 0), (1, 1)]))


def linear_program_revenue(net, revenue):
    """Over the chance of each state and the flow of calls admitted in it."""
    states = enumerate_states(net)
    index, size = {state: s for s, state in enumerate(states)}, len(states)
    arcs = [
        (s, index[up], r)
        for s, n in enumerate(states)
        for r in range(net.n_routes)
        if (up := (*n[:r], n[r] + 1, *n[r + 1 :])) in index
    ]
    balance, limits = (
        np.zeros((size + 1, size + len(arcs))),
        np.zeros((len(arcs), size + len(arcs))),
    )
    for a, (low, high, r) in enumerate(arcs):
        balance[[low, high], size + a] = -1, 1
        balance[[low, high], high] += np.array([1, -1]) * states[high][r] / net.holding[r]
        limits[a, [size + a, low]] = 1, -net.load[r] / net.holding[r]
    balance[-1, :size] = 1
    gains = np.concatenate([np.array(states) @ revenue, np.zeros(len(arcs))])
    return -linprog(-gains, limits, np.zeros(len(arcs)), balance, np.eye(size + 1)[-1]).fun


@pytest.mark.parametrize("seed", range(8))
def test_the_optimum_is_the_linear_programs(seed):
    rng = np.random.default_rng(seed)
    net = random_network(
        seed, sizes=(1, 2, 3), links=(1, 2), routes=(2, 3), capacity=(4, 7), strain=2.5
    )
    net, revenue = (
        net.replace(holding=rng.uniform(0.3, 3, net.n_routes)),
        rng.uniform(0.2, 8, net.n_routes),
    )
    best = optimize(net, revenue).revenue
    assert best == pytest.approx(linear_program_revenue(net, revenue), rel=1e-6)
    assert (admission.compare_policies(net, revenue)["revenue"] <= best * (1 + 1e-9)).all()


def test_the_best_partition_is_the_best_of_all_splits():
    splits = [evaluate(WARD, Partition([k, 12 - k]), [1, 6]).revenue for k in range(13)]
    assert optimize(WARD, [1, 6], "partition").revenue == pytest.approx(max(splits))


def test_sweeps_agree_with_factorisation(monkeypatch):
    net = Network([[1, 2, 3]], [20], [9, 4, 3], holding=[1, 4, 0.5])
    direct = optimize(net, [1, 3, 8])
    monkeypatch.setattr(markov_chain, "_WIDEST_CUT", 0)
    monkeypatch.setattr(markov_chain, "_WIDEST_CUT_AS_A_LAST_RESORT", 0)
    monkeypatch.setattr(multigrid, "_COARSEST_STATES", 10)
    assert optimize(net, [1, 3, 8]).loss == pytest.approx(direct.loss, rel=1e-7)


def test_light_and_heavy_traffic_limits():
    net, revenue = Network([[2, 3]], [7], [1, 1]), [2, 3.5]
    assert optimize(net.scaled(1e-3), revenue).gain == pytest.approx(0, abs=1e-10)
    assert admission.heavy_traffic(net, revenue).tolist() == [2, 1]
    assert optimize(net.scaled(1e5), revenue).carried == pytest.approx([2, 1], abs=1e-3)


@pytest.mark.parametrize(
    "policy",
    [
        Reservation([2, 0]),
        Thresholds([5, 2]),
        Partition([6, 6]),
        Rule(lambda n, r: n[r] <= n[1 - r] + 1),
    ],
)
def test_the_simulator_gives_policies_the_same_meaning(policy):
    net = WARD.replace(admission=policy)
    simulated = lossopt.simulate(net, calls=1e5, workers=1)
    assert (np.abs(simulated.loss - lossopt.solve(net).loss) < 4 * simulated.stderr).all()


def test_a_large_chain_is_refused_and_auto_simulates():
    net = Network([[1, 2, 3, 4, 5, 6]], [600], 32, admission=Reservation([5, 4, 3, 2, 1, 0]))
    with pytest.raises(TooLargeError, match="'simulate'"):
        evaluate(net)
    result = lossopt.solve(net)
    assert result.method == "simulate"
    assert np.ptp(result.loss) < 8 * result.stderr.max()  # this reservation makes all losses equal


@pytest.mark.parametrize("strain", [0.02, 30])
def test_multigrid_keeps_rare_losses_and_stiff_chains_right(monkeypatch, strain):
    net = Network([[1, 2, 3]], [24], strain * np.array([9, 4, 3]), holding=[1, 30, 0.3])
    direct = evaluate(net, Reservation([0, 1, 2])).loss, optimize(net, [1, 3, 8]).revenue
    monkeypatch.setattr(markov_chain, "_WIDEST_CUT", 0)
    monkeypatch.setattr(markov_chain, "_WIDEST_CUT_AS_A_LAST_RESORT", 0)
    monkeypatch.setattr(multigrid, "_COARSEST_STATES", 10)
    assert evaluate(net, Reservation([0, 1, 2])).loss == pytest.approx(direct[0], rel=1e-6, abs=0)
    assert optimize(net, [1, 3, 8]).revenue == pytest.approx(direct[1], rel=1e-8)


def test_a_chain_that_multigrid_fails_on_is_factorised(monkeypatch):
    expected = optimize(WARD, [1, 6]).loss
    monkeypatch.setattr(markov_chain, "_WIDEST_CUT", 0)
    monkeypatch.setattr(multigrid, "_MOST_RUNS", 0)
    assert optimize(WARD, [1, 6]).loss == pytest.approx(expected)


@pytest.mark.parametrize(("money", "time", "units"), [(1e-7, 1e6, 1e-5), (1e22, 1e-7, 1e9)])
def test_units_of_money_time_and_capacity_change_nothing(money, time, units):
    packed = Network([[2 * units, 3 * units]], [7 * units], [1, 1])
    assert admission.heavy_traffic(packed, [2 * money, 3.5 * money]).tolist() == [2, 1]
    scaled = WARD.replace(
        usage=WARD.usage * units, capacity=WARD.capacity * units, holding=WARD.holding * time
    )
    for kind in admission.optimum.KINDS:
        found = optimize(scaled, [money, 6 * money], kind)
        assert found.loss == pytest.approx(optimize(WARD, [1, 6], kind).loss)


def test_a_near_miss_is_not_packed():
    net = Network([[0.1666666667, 0.5]], [1], [1, 1])
    assert admission.heavy_traffic(net, [1, 2.9]).tolist() == [0, 2]


@pytest.mark.parametrize("feature", [{"peakedness": 2}, {"sources": 20}, {"continuity": "random"}])
@pytest.mark.parametrize(
    "function", [evaluate, optimize, admission.compare_policies, admission.heavy_traffic]
)
def test_features_that_the_chain_lacks_are_refused(function, feature):
    with pytest.raises(ModelError, match="assumes"):
        function(WARD.replace(**feature))

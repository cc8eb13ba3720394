from itertools import combinations

import numpy as np
import pytest
from scipy.special import gammaln

import lossopt
from lossopt import LossoptWarning, ModelError, Network, TooLargeError, graphs, solve
from tests.estimators.mode import plain
from tests.reference import TWO_ROUTES, random_network

pytestmark = pytest.mark.filterwarnings("ignore::lossopt.LossoptWarning")
SLICES = ("slice", "slice-3point", "slice-refined")
CANONICAL = [Network(TWO_ROUTES, [5, 7, 5], load) for load in ([6, 8], [1, 5])]


@pytest.mark.parametrize("solver", ["messages", "cvxpy"])
@pytest.mark.parametrize(
    ("capacity", "load", "gamma", "stirling"),
    [
        ([5, 7, 5], [6, 8], [0.502171, 0.538572], [0.486629, 0.535729]),
        ([5, 7, 5], [1, 5], [0.018738, 0.284868], [-0.414211, 0.237528]),
        ([2, 3, 2], [2, 1], [0.400000, 0.200000], [0.268941, -0.070733]),
        ([20, 30, 20], [20, 10], [0.158892, 0.045250], [0.148538, 0.013721]),
    ],
)
def test_reference_values(solver, capacity, load, gamma, stirling):
    for weights, expected in (("gamma", gamma), ("stirling", stirling)):
        result = solve(Network(TWO_ROUTES, capacity, load), "slice", weights=weights, solver=solver)
        assert result.raw_loss == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("net", "mode", "miss"), [(CANONICAL[0], [3, 4], 0.0965), (CANONICAL[1], [1, 5], 0.0520)]
)
def test_the_interpolating_methods_on_the_canonical_cases(net, mode, miss):
    general, three, refined = (solve(net, method) for method in SLICES)
    assert general.mode == pytest.approx(mode)
    assert refined.slices[0].points == pytest.approx(general.slices[0].points, abs=1e-7)
    assert three.carried[0] / solve(net).carried[0] - 1 == pytest.approx(miss, abs=1e-4)


def test_a_negative_loss_is_clipped_with_a_warning():
    with pytest.warns(LossoptWarning, match="below 0"):
        assert solve(CANONICAL[1], "slice", weights="stirling").loss[0] == 0


@pytest.mark.parametrize("solver", ["messages", "cvxpy", "SCS"])
@pytest.mark.parametrize("scale", [1e-3, 1, 1e4, 1e9])
def test_the_mode_at_any_scale(solver, scale):
    result = solve(Network([[1, 0, 1], [0, 1, 1]], scale, scale), "limit", solver=solver)
    assert 1 - result.loss == pytest.approx([0.618034, 0.618034, 0.381966], abs=1e-6)


@pytest.mark.parametrize("method", SLICES)
def test_points_are_feasible(method):
    networks = [graphs.random_test_bed(seed, scale=0.5) for seed in range(80)]
    networks += [random_network(s, sizes=(0.3, 1, 1.7), routes=(2, 6), strain=3) for s in range(80)]
    for net in networks:
        for own in solve(net, method, neighbourhood=1).slices:
            assert (own.points >= 0).all()
            assert (own.points @ net.usage.T <= net.capacity * (1 + 1e-7)).all()
            assert own.weights.sum() == pytest.approx(1)


def test_both_solvers_find_the_same_slices():
    for seed in range(6):
        net = random_network(seed, sizes=(0.5, 1, 2), strain=2)
        assert solve(net, "slice", solver="cvxpy").raw_loss == pytest.approx(
            solve(net, "slice").raw_loss, abs=1e-7
        )


def test_skipping_slices_changes_nothing():
    result = solve(Network([[1]], [5000], [4900]), "slice")
    assert len(result.slices[0].calls) < 1500
    assert result.loss == pytest.approx(lossopt.erlang_b(4900, 5000), rel=1e-8)


def test_a_whole_neighbourhood_of_two_routes_is_exact():
    assert solve(CANONICAL[0], "slice", neighbourhood=5).loss == pytest.approx(
        solve(CANONICAL[0]).loss
    )


# Three or four routes whose slices' modes bend, so that the three methods all differ.
BENT = [
    Network([[1, 1, 0], [0, 1, 1], [1, 0, 2]], [9, 8, 13], [7.3, 5.1, 4.4]),
    Network([[1, 2, 1, 0], [0, 1, 1, 1], [1, 0, 0, 1]], [14, 8, 9], [2.2, 3.6, 1.7, 4.1]),
    Network([[1, 1, 1], [0, 0.5, 1.5], [1, 0, 0]], [10, 6.2, 7], [1.4, 6.5, 5.5]),
]


@pytest.mark.parametrize("net", BENT)
def test_each_method_follows_the_papers_equations(net):
    found = [solve(net, method) for method in SLICES]
    for result, points_of in zip(
        found, (plain.general, plain.three_point, plain.refined), strict=True
    ):
        for r, own in enumerate(result.slices):
            points = points_of(net, r)
            assert own.points == pytest.approx(points, abs=1e-4)
            assert result.raw_loss[r] == pytest.approx(plain.loss(net, r, points), abs=1e-5)
    for one, other in combinations(found, 2):
        assert np.abs(one.raw_loss - other.raw_loss).max() > 1e-3


def test_the_limit_is_the_loss_at_the_mode():
    for net in BENT:
        assert solve(net, "limit").loss == pytest.approx(1 - plain.mode(net) / net.load, abs=1e-5)


def test_the_mode_of_many_overloaded_links_meets_its_conditions():
    """Message passing alone crawls along this chain, which is too long for the dense step."""
    usage = np.eye(300, 299) + np.eye(300, 299, k=-1)
    load = np.random.default_rng(0).uniform(18, 22, 299)
    result = solve(Network(usage, [5, *[10] * 298, 5], load), "limit")
    share_used = usage @ result.carried / result.network.capacity
    assert share_used.max() < 1 + 1e-8
    assert share_used[result.link_blocking > 0] == pytest.approx(1, abs=1e-8)


def test_the_limit_has_a_size_limit(monkeypatch):
    monkeypatch.setattr("lossopt.product_form.mode_dual.MOST_ENTRIES", 3)
    with pytest.raises(TooLargeError, match="use 'erlang'"):
        solve(CANONICAL[0], "limit")


@pytest.mark.parametrize("method", SLICES)
def test_the_papers_own_choices_as_functions_change_nothing(method):
    def log_weight(network, x):
        return x @ np.log(network.load) - gammaln(x + 1).sum()

    for net in (BENT[0], BENT[0].replace(load=[7.3, 0, 4.4])):
        usual = solve(net, method).raw_loss
        assert solve(net, method, weights=log_weight).raw_loss == pytest.approx(usual)
    mine = solve(BENT[0], method, points=plain.mode).raw_loss
    assert mine == pytest.approx(solve(BENT[0], method).raw_loss, abs=1e-5)


def test_functions_are_heard_on_every_slice():
    net = Network([[1, 1]], [400], [2, 3])
    assert solve(net, "slice", weights=lambda _, x: 0).slices[0].weights == pytest.approx(1 / 401)
    alone = solve(CANONICAL[0], "slice", points=lambda _, r, k: k * np.eye(2)[r])
    assert alone.loss == pytest.approx(lossopt.erlang_b([6, 8], 5))


@pytest.mark.parametrize(
    ("option", "answer", "message"),
    [
        ("weights", np.nan, "slice 0 of route 'route 0' is nan"),
        ("weights", [1, 2], "has 2 numbers"),
        ("weights", None, "not a number"),
        ("weights", -np.inf, "every slice"),
        ("points", [0, 0, 0], "there are 2 routes"),
        ("points", [0, -1], "0 or more"),
        ("points", [0, 0], "slice 1 .* not in the slice"),
        ("points", [0, 6], "6 units of link 'link 2'"),
    ],
)
def test_a_bad_answer_from_a_function_is_named(option, answer, message):
    def mine(*_):
        return answer

    with pytest.raises(ModelError, match=f"'mine'.*{message}"):
        solve(CANONICAL[0], "slice", **{option: mine})

import pytest

import lossopt
from lossopt import ModelError, Network, erlang_b, graphs, link, solve
from tests.reference import TWO_ROUTES, enumerate_loss, random_network, relative_error


@pytest.mark.parametrize("solver", ["newton", "ipopt", "substitution"])
@pytest.mark.parametrize(
    ("capacity", "load", "expected"),
    [
        ([5, 7, 5], [6, 8], [0.536117, 0.586471]),
        ([5, 7, 5], [1, 5], [0.109867, 0.321753]),
        ([2, 3, 2], [2, 1], [0.480877, 0.350589]),
        ([20, 30, 20], [20, 10], [0.195573, 0.094607]),
    ],
)
def test_erlang_reference_values(capacity, load, expected, solver):
    loss = solve(Network(TWO_ROUTES, capacity, load), "erlang", solver=solver).loss
    assert loss == pytest.approx(expected, abs=1e-6)


def test_substitution_swings_round_the_fixed_point():
    result = solve(lossopt.read("three-links"), "erlang", solver="substitution")
    assert result.loss == pytest.approx(0.59296985, abs=1e-8)
    assert [*result.lower, *result.upper] == pytest.approx([0.028, 0.896], abs=1e-3)
    assert "swings" in result.notes[0]


@pytest.mark.parametrize("strain", [0.01, 1, 30, 1e4])
def test_erlang_satisfies_kellys_equations(strain):
    for seed in range(20):
        net = random_network(
            seed, sizes=(1, 2), links=(2, 9), routes=(2, 12), capacity=(3, 900), strain=strain
        )
        result = solve(net, "erlang")
        offered = net.usage @ result.carried / (1 - result.link_blocking)
        assert erlang_b(offered, net.capacity) == pytest.approx(
            result.link_blocking, rel=1e-6, abs=1e-250
        )


@pytest.mark.parametrize("method", ["knapsack", "correlated", "exact"])
@pytest.mark.parametrize(
    ("capacity", "load", "sizes", "expected"),
    [
        (111, [10, 2, 1], [2, 9, 18], [0.00300676565539, 0.0174579852816, 0.0481308960705]),
        (20, [5, 1], [1, 5], [0.01492637, 0.11582523]),
        (12, [1.5, 3, 6, 12], [2, 1, 1 / 2, 1 / 6], [0.359991, 0.173490, 0.084272, 0.027456]),
    ],
)
def test_one_link_is_exact(method, capacity, load, sizes, expected):
    assert solve(Network([sizes], [capacity], load), method).loss == pytest.approx(
        expected, abs=6e-7
    )
    assert link.knapsack_loss(load, sizes, capacity) == pytest.approx(expected, abs=6e-7)


def test_knapsack_is_erlang_for_unit_calls():
    net = graphs.ring(7, 40, 15, 12)
    assert solve(net, "knapsack").loss == pytest.approx(solve(net, "erlang").loss, rel=1e-7)


@pytest.mark.parametrize("two_link", [9, 14, 30])
def test_the_correction_removes_most_of_the_error(two_link):
    net = graphs.ring(8, 30, 3, two_link)
    truth = solve(net, "exact").loss
    errors = [relative_error(solve(net, m).loss, truth) for m in ("correlated", "knapsack")]
    assert errors[0] < errors[1] / 4


def test_identical_links_count_once():
    assert solve(lossopt.read("three-links"), "correlated").loss == pytest.approx(0.53796317)


@pytest.mark.parametrize("scale", [1e3, 1e6, 1e9])
def test_huge_links_approach_the_limit(scale):
    net = Network([[1, 0, 1], [0, 1, 1]], scale, scale)
    assert solve(net, "correlated").loss == pytest.approx(
        [0.381966, 0.381966, 0.618034], abs=2 / scale + 1e-6
    )


def test_sizes_with_no_common_unit_are_rounded_with_a_note():
    net = Network([[0.7137249, 1.2918273]], [9.5], [4, 3])
    result = solve(net, "correlated")
    assert result.loss == pytest.approx(enumerate_loss(net), rel=0.01)
    assert "rounded" in result.notes[0]


def test_the_bounds_hold():
    for seed in range(20):
        net = random_network(seed)
        found = lossopt.bounds(net)
        assert (found.product >= enumerate_loss(net) - 1e-12).all()
        assert (found.facility >= solve(net, "erlang").link_blocking - 1e-12).all()
    with pytest.raises(ModelError, match="one size"):
        lossopt.bounds(Network([[1, 2]], [5], 1))

import numpy as np
import pytest
from scipy import sparse

import lossopt
from lossopt import ConvergenceError, LossoptWarning, Network, Profile, graphs, solve
from lossopt.solving import auto

WIDE = graphs.full_mesh(7, 100, 50, 1)


def test_each_part_gets_its_own_method():
    usage = sparse.block_diag([WIDE.usage, [[1, 2]]])
    result = solve(Network(usage, [*WIDE.capacity, 9], [*WIDE.load, 2, 1]))
    assert (result.method, result.notes) == ("insertion", ())
    assert result.loss[-2:] == pytest.approx(lossopt.link.knapsack_loss([2, 1], [1, 2], 9))
    assert not result.stderr[-2:].any()
    assert (result.stderr[:-2] > 0).all()
    assert (result.stderr <= 0.015 * result.loss).all()
    assert solve(graphs.ring(6, 10, 3, 3)).method == "exact"


def test_tolerances_are_heard():
    net = WIDE.scaled(1.6)
    result = solve(net, tolerance=0.003)
    assert result.stderr.sum() <= 0.003 * result.loss.sum() < solve(net).stderr.sum()
    result = solve(net, route_tolerance=0.005)
    assert (result.stderr <= 0.005 * result.loss).all()


def test_a_note_names_the_routes_that_fall_short(monkeypatch):
    monkeypatch.setattr(auto, "BUDGET", 2e7)
    monkeypatch.setattr(auto, "ROUTE_TOLERANCE", 0.003)
    result = solve(WIDE.scaled(1.6))
    short = np.flatnonzero(result.stderr > 0.003 * result.loss)
    assert f"{len(short)} routes ({WIDE.route_names[short[0]]!r}" in result.notes[0]


def test_a_tolerance_that_nothing_meets_is_an_error():
    net = Network([[1, 2, 0, 1], [0, 1, 1, 1], [1, 0, 1, 1]], 1e9, 3.4e8)
    with pytest.raises(ConvergenceError, match="no method meets the tolerance"):
        solve(net, tolerance=1e-3)


def test_an_approximation_says_so_and_keeps_the_exact_parts():
    usage = [[1, 2, 0, 0, 0], [1, 0, 1, 0, 0], [0, 0, 0, 1, 1], [0, 0, 0, 1, 0]]
    net = Network(usage, [1e9, 1e9, 4, 3], [1e9, 1e4, 1e4, 3, 1])
    with pytest.warns(LossoptWarning, match="approximation by 'erlang'"):
        result = solve(net)
    assert "may be off" in result.notes[-1]
    assert result.loss[3:] == pytest.approx(solve(Network([[1, 1], [1, 0]], [4, 3], [3, 1])).loss)


@pytest.mark.parametrize(
    ("changes", "method"),
    [
        ({"peakedness": 2}, "exact"),
        ({"profile": Profile([1.5, 0.5], step=1)}, "exact"),
        ({"admission": lossopt.admission.Reservation([1, 0]), "sources": 9}, "exact"),
        ({"alternates": [[[1]], []], "routing": lossopt.Sequential()}, "exact"),
        ({"continuity": "first-fit"}, "simulate"),
    ],
)
def test_every_feature_finds_a_method(changes, method):
    net = Network([[1, 1], [0, 1]], [4, 3], [2, 1], **changes)
    result = solve(net)
    assert result.method == method
    np.testing.assert_array_equal(result.loss, solve(net, method).loss)


def test_a_simulation_meets_a_route_tolerance():
    net = Network([[1, 1], [0, 1]], [4, 3], [2, 1], continuity="random")
    usual = solve(net)
    wanted = 0.7 * (usual.stderr / usual.loss).max()
    result = solve(net, route_tolerance=wanted)
    assert result.method == "simulate"
    assert (result.stderr <= wanted * result.loss).all()

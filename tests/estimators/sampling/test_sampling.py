import numpy as np
import pytest

import lossopt
from lossopt import ConvergenceError, LossoptWarning, Network, graphs, solve
from tests.reference import random_network, relative_error


@pytest.mark.parametrize("method", ["gibbs", "monte-carlo", "rejection"])
def test_intervals_cover_the_truth(method):
    covered = []
    for seed in range(150):
        net = random_network(seed, sizes=(1, 2), routes=(3, 5))
        result = solve(net, method, seed=seed, tolerance=0.02)
        sampled = result.stderr > 1e-9
        covered += (np.abs(result.loss - solve(net, "exact").loss) <= 1.96 * result.stderr)[
            sampled
        ].tolist()
    assert len(covered) > 300
    assert 0.90 <= np.mean(covered) <= 0.99


@pytest.mark.parametrize("method", ["gibbs", "monte-carlo", "rejection", "simulate"])
def test_the_tolerance_is_met(method):
    result = solve(graphs.ring(4, 8, 3, 2), method, tolerance=0.004)
    assert result.stderr.sum() <= 0.004 * result.loss.sum()


def test_an_unseen_loss_gets_an_upper_bound():
    net = Network([[1, 1, 0, 0], [0, 1, 1, 0], [0, 0, 0, 1]], [40, 40, 3], [5, 5, 5, 3])
    result = solve(net, "gibbs")
    assert (result.upper_bound[:3] > solve(net, "exact").loss[:3]).all()
    assert (result.stderr[:3] > 0).all()
    assert "never blocked" in result.notes[0]


def test_rejection_points_to_gibbs_when_nothing_is_feasible():
    with pytest.raises(ConvergenceError, match=r"almost no sample.*'gibbs'"):
        solve(graphs.ring(12, 20, 20, 20), "rejection")


def test_monte_carlo_finds_the_normaliser():
    net = graphs.ring(4, 8, 5, 4)
    assert solve(net, "monte-carlo").log_normaliser == pytest.approx(
        solve(net, "exact").log_normaliser, abs=0.08
    )


def test_auto_picks_by_the_network():
    assert solve(graphs.ring(6, 10, 3, 3)).method == "exact"
    loose, tight = graphs.full_mesh(7, 100, 80, 2), graphs.ring(12, 200, 5, 85)
    for net, method in ((loose, "insertion"), (tight, "insertion")):
        result = solve(net)
        assert result.method == method
        assert relative_error(result.loss, solve(net, "gibbs", seed=5, tolerance=0.005).loss) < 0.03
    strict = solve(loose, tolerance=0.01)
    assert strict.stderr.sum() <= 0.01 * strict.loss.sum()


def test_auto_says_when_it_cannot_meet_a_tolerance():
    net = Network([[1, 1, 0, 1], [0, 1, 1, 1], [1, 0, 1, 1]], 1e9, 3.4e8)
    with pytest.raises(ConvergenceError, match="no method meets the tolerance"):
        solve(net, tolerance=1e-3)


def test_auto_warns_of_an_unchecked_estimate():
    net = Network([[1, 1, 0], [1, 0, 1]], 1e9, [1e9, 1e4, 1e4])
    with pytest.warns(LossoptWarning, match="may be off"):
        assert solve(net).method == "correlated"


def test_compare_goes_on_past_a_method_that_cannot_run():
    frame = lossopt.compare(graphs.full_mesh(7, 100, 80, 2), ["exact", "erlang", "correlated"])
    summary = frame.attrs["summary"]
    assert list(frame) == ["exact", "erlang", "correlated"]
    assert frame["exact"].isna().all()
    assert "limit" in summary["exact"]["note"]
    assert frame.attrs["reference"] == "gibbs"
    assert summary["correlated"]["error"] < 0.03

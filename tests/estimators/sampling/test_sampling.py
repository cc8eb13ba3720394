import numpy as np
import pytest

import lossopt
from lossopt import ConvergenceError, ModelError, Network, graphs, solve
from tests.estimators.exact.enumerated import bursty_network, enumerate_figures
from tests.reference import random_network

SAMPLERS = [
    "insertion",
    "gibbs",
    "monte-carlo",
    "rejection",
    ("rejection", {"estimator": "indicator"}),
]


@pytest.mark.parametrize("method", ["insertion", "gibbs", "monte-carlo", "rejection"])
def test_intervals_cover_the_truth(method):
    covered = []
    for seed in range(100):
        net = random_network(seed, sizes=(1, 2), routes=(3, 5))
        result = solve(net, method, seed=seed, tolerance=0.02)
        sampled = result.stderr > 1e-9
        covered += (np.abs(result.loss - solve(net, "exact").loss) <= 1.96 * result.stderr)[
            sampled
        ].tolist()
    assert len(covered) > 200
    assert 0.90 <= np.mean(covered) <= 0.99


@pytest.mark.parametrize("method", [*SAMPLERS, "simulate"])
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


def test_monte_carlo_finds_feasible_states_where_rejection_cannot():
    net = graphs.ring(4, 10, 15, 10)
    result = solve(net, "monte-carlo")
    assert (np.abs(result.loss - solve(net, "exact").loss) <= 4 * result.stderr).all()
    assert result.iterations < 1e6


def test_monte_carlo_finds_the_normaliser():
    net = graphs.ring(4, 8, 5, 4)
    assert solve(net, "monte-carlo").log_normaliser == pytest.approx(
        solve(net, "exact").log_normaliser, abs=0.08
    )


@pytest.mark.parametrize("method", SAMPLERS)
def test_bursts_and_links_match_enumeration(method):
    for seed in range(4):
        net = bursty_network(seed)
        truth, result = enumerate_figures(net), solve(net, method, tolerance=0.004)
        assert (np.abs(result.loss - truth.loss) <= 4.5 * result.stderr + 1e-12).all()
        assert result.link_blocking == pytest.approx(truth.link_blocking, abs=0.015)
        assert result.occupancy == pytest.approx(truth.occupancy, rel=0.03)


def test_the_indicator_is_harvey_and_hills_count():
    # Of whole Poisson draws P(N <= 4) are feasible, and each is blocked or not.
    net, feasible, loss = Network([[1]], [4], [4]), 0.628837, lossopt.erlang_b(4, 4)
    result = solve(net, "rejection", estimator="indicator")
    binomial = np.sqrt(loss * (1 - loss) / (feasible * result.iterations))
    assert result.stderr[0] == pytest.approx(binomial, rel=0.03)
    assert result.loss[0] == pytest.approx(loss, abs=4 * binomial)
    assert result.log_normaliser == pytest.approx(4 + np.log(feasible), abs=0.02)
    assert solve(net, "rejection").loss[0] == pytest.approx(loss, rel=1e-12)
    with pytest.raises(ModelError, match="indicator"):
        solve(net, "rejection", estimator="indicater")


def test_compare_goes_on_past_a_method_that_cannot_run():
    frame = lossopt.compare(graphs.full_mesh(7, 100, 80, 2), ["exact", "erlang", "correlated"])
    summary = frame.attrs["summary"]
    assert list(frame) == ["exact", "erlang", "correlated"]
    assert frame["exact"].isna().all()
    assert "limit" in summary["exact"]["note"]
    assert frame.attrs["reference"] == "insertion"
    assert summary["correlated"]["error"] < 0.03

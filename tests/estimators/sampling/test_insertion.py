import numpy as np
import pytest

import lossopt
from lossopt import ConvergenceError, ModelError, Network, graphs, solve
from lossopt.estimators.sampling import chains, guide, markov


def assert_close(result, truth, route_tolerance):
    assert not result.notes
    assert (result.stderr <= route_tolerance * result.loss).all()
    assert (np.abs(result.loss - truth) <= 4 * result.stderr).all()


@pytest.mark.parametrize("load", [8, 1, 1e-2, 1e-7])
def test_rare_losses_cost_no_more_than_common_ones(load):
    net = graphs.ring(5, 25, load, load / 2)
    truth, result = solve(net, "exact"), solve(net, "insertion", route_tolerance=0.01)
    assert_close(result, truth.loss, 0.01)
    assert result.link_blocking == pytest.approx(truth.link_blocking, rel=0.06, abs=0)
    assert result.iterations < 30_000


@pytest.mark.parametrize(
    "net",
    [
        Network([[1, 4, 10, 0], [0, 4, 10, 1]], [90, 80], [12, 2, 0.5, 10]),
        Network([[0.31831, 1.41421, 0], [0, 2.71828, 0.57722]], [14, 21], [9, 1.2, 6]),
        Network([np.arange(1, 25)], [260], np.full(24, 0.25)),
        Network([[1, 1, 0], [0, 2, 1]], [60, 70], [9, 5, 12], peakedness=[3, 1, 0.5]),
    ],
    ids=["three sizes", "no common unit", "more sizes than classes", "bursts"],
)
def test_calls_of_any_size(net):
    assert_close(solve(net, "insertion", route_tolerance=0.01), solve(net, "exact").loss, 0.01)


@pytest.mark.parametrize("method", ["insertion", "gibbs"])
@pytest.mark.parametrize(
    "net",
    [
        Network([[1, 50]], [61], [34, 7.4]),
        Network([[35, 1, 1], [20, 1, 0]], [62, 36], [3.8, 36, 13.8]),
    ],
    ids=["one link", "room on another link"],
)
def test_a_call_that_seldom_fits_is_not_missed(net, method):
    assert_close(solve(net, method, route_tolerance=0.03), solve(net, "exact").loss, 0.03)


def test_the_answer_does_not_depend_on_the_cores(monkeypatch):
    net, answers = graphs.ring(12, 30, 10, 6), []
    for cores in "13":
        monkeypatch.setenv("OMP_NUM_THREADS", cores)
        answers.append(solve(net, "insertion", route_tolerance=0.004))
    np.testing.assert_array_equal(answers[0].loss, answers[1].loss)
    np.testing.assert_array_equal(answers[0].stderr, answers[1].stderr)


def test_the_plain_estimate_takes_over_in_overload():
    net = graphs.ring(5, 20, 60, 40)
    walks, plain = (solve(net, method, tolerance=0.001) for method in ("insertion", "gibbs"))
    assert (
        walks.stderr.sum() ** 2 * walks.iterations < 2 * plain.stderr.sum() ** 2 * plain.iterations
    )


@pytest.mark.parametrize("load", [300, 1e6])
def test_deep_overload_is_not_cut_short(load):
    net = Network([[1, 1, 0], [0, 1, 1]], 5, load)
    truth, result = solve(net, "exact"), solve(net, "insertion")
    assert_close(result, truth.loss, 0.01)
    assert result.link_blocking == pytest.approx(truth.link_blocking, abs=0.005)
    assert result.occupancy == pytest.approx(truth.occupancy, rel=0.01)


@pytest.mark.parametrize("capacity", [[3900, 5000], [4100, 5300], [4400, 5600]])
def test_vast_loads_need_no_tables(capacity, monkeypatch):
    monkeypatch.setattr(chains, "is_vast", lambda part: True)
    net = Network([[1, 1, 0, 1], [0, 1, 1, 0]], capacity, [2000, 2000, 3200, 3])
    assert_close(solve(net, "insertion", route_tolerance=0.02), solve(net, "exact").loss, 0.02)


def test_a_route_tolerance_out_of_reach_names_the_routes(monkeypatch):
    monkeypatch.setattr(markov, "MOST_WORK", 5e7)
    net = Network([[1, 1, 0], [0, 1, 1]], [5, 60], [3, 1, 2], route_names=["a", "b", "rare"])
    with pytest.raises(ConvergenceError, match=r"1 route \('rare'\).*'insertion'"):
        solve(net, "gibbs", route_tolerance="5%")
    with pytest.raises(ModelError, match="route_tolerance"):
        solve(net, "insertion", route_tolerance=0)


def test_progress_only_rises_and_can_interrupt():
    shares = []

    def listen(task, share):
        if task == "Sampling":
            shares.append(share)
        if len(shares) == 4:
            raise KeyboardInterrupt

    with lossopt.progress(listen), pytest.raises(KeyboardInterrupt):
        solve(graphs.ring(12, 30, 10, 6), "insertion", tolerance=1e-4)
    assert shares == sorted(shares)


def test_alias_tables_give_each_weight_its_chance():
    weights, starts = np.random.default_rng(0).exponential(size=60) ** 3, np.array([0, 1, 8, 60])
    weights[[3, 20]] = 0
    cutoff, alias = guide.alias_tables(starts, weights)
    chance = cutoff + np.bincount(alias, 1 - cutoff, 60)
    lengths, sums = np.diff(starts), np.add.reduceat(weights, starts[:-1])
    assert chance == pytest.approx(weights * np.repeat(lengths / sums, lengths), abs=1e-12)

import numpy as np
import pytest

import lossopt
from lossopt import ConvergenceError, ModelError, Network, TooLargeError, graphs
from lossopt.numerics.interpolation import monotone_cubic
from lossopt.solving.slice_mass import _Inner, solve
from tests.reference import enumerate_law, enumerate_loss, random_network, relative_error

AWKWARD = [
    Network([[2, 1, 1 / 6]], [12], [1.5, 3, 60]),  # in floats, the last sixth does not fit
    Network([[1, 1, 9], [0, 1, 0]], [4, 3], [0, 2, 1]),  # no load, and a call that never fits
    Network([[1, 0], [1, 1]], [0, 25], [1, 1]),  # a shut link, and a loss of 2e-26
    Network([[1, 1]], [6], [1e6, 1]),
]


@pytest.mark.parametrize(
    "net", [*AWKWARD, *(random_network(seed, sizes=(0.5, 1, 2)) for seed in range(3))]
)
def test_it_is_exact_with_an_exact_inner_method(net):
    assert solve(net, "exact").loss == pytest.approx(enumerate_loss(net), rel=1e-9, abs=0)


def test_the_weights_are_the_law_of_a_routes_calls():
    net = lossopt.read("two-routes")
    law, own = enumerate_law(net)[0], solve(net, "exact").slices[1]
    assert own.weights == pytest.approx(
        [sum(p for n, p in law.items() if n[1] == k) for k in range(6)]
    )


@pytest.mark.parametrize("load", [3, 10, 40])
def test_a_few_slices_do_nearly_as_well_as_all(load):
    net = graphs.line(2, 40, load, load)
    few = solve(net, lambda network: lossopt.solve(network, "exact"))
    assert max(len(own.solved) for own in few.slices) <= 12
    assert few.loss == pytest.approx(lossopt.solve(net, "exact").loss, rel=0.01)


def test_it_improves_on_its_inner_method():
    net = lossopt.read("hospital")
    truth = lossopt.solve(net, "exact").loss
    alone = relative_error(lossopt.solve(net, "knapsack").loss, truth)
    assert relative_error(solve(net, "knapsack").loss, truth) < alone / 2


def test_warm_starts_save_rounds_and_keep_the_answer(monkeypatch):
    rounds, usual = [], _Inner.solve_slice

    def counted(*arguments):
        result = usual(*arguments)
        rounds[-1] += result.iterations
        return result

    def cold(network):
        return lossopt.solve(network, "correlated", precision=1e-3)

    monkeypatch.setattr(_Inner, "solve_slice", counted)
    losses = []
    for inner in ("correlated", cold):
        rounds.append(0)
        losses.append(solve(graphs.star(6, 30, 2, 5), inner).loss)
    assert losses[0] == pytest.approx(losses[1], rel=3e-3)
    assert rounds[0] < 0.9 * rounds[1]


def test_a_sampled_inner_method_gives_standard_errors():
    def noisy(network, seed, tolerance):
        loss = lossopt.solve(network, "exact").loss
        off = loss * (1 - seed * tolerance)
        return lossopt.Result(network=network, method="noisy", loss=off, stderr=tolerance * loss)

    net = lossopt.read("two-routes")
    found = solve(net, noisy, seed=1, tolerance=0.001)
    assert found.stderr == pytest.approx(enumerate_loss(net) - found.loss, rel=0.01)
    assert solve(net).stderr is None


def test_what_cannot_be_done_is_refused():
    with pytest.raises(ModelError, match="unless 'all'"):
        solve(AWKWARD[0], slices="every")
    with pytest.raises(TooLargeError, match="50,000"):
        solve(Network([[1]], [1e7], [1e7]), slices="all")
    with pytest.raises(ConvergenceError, match="far from"):
        solve(Network([[1]], [1e6], [1e6]), lambda network: [0.5 * network.load.all()])


def test_the_cubic_follows_a_parabola_and_never_overshoots():
    knots, at = np.array([2, 5, 6, 11]), np.arange(14)
    assert monotone_cubic(knots, -((knots - 30.0) ** 2), at) == pytest.approx(-((at - 30) ** 2))
    assert np.diff(monotone_cubic(knots, np.array([0, 0.1, 5, 5.01]), at)).min() >= 0

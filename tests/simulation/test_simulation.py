import networkx as nx
import numpy as np
import pytest

import lossopt
from lossopt import (
    LeastLoaded,
    MostAvailable,
    Network,
    Profile,
    Sequential,
    Sticky,
    erlang_b,
    graphs,
    simulate,
    solve,
)
from lossopt.dynamics import chain
from tests.dynamics.chains import KNOWN, SURGE, listed_chain, mixture

NOISE = {"loss": "stderr", "diverted": "diverted_stderr", "loss_by_period": "stderr_by_period"}


@pytest.mark.parametrize("policy", [Sequential, LeastLoaded, MostAvailable, Sticky])
@pytest.mark.parametrize("reserve", [0, 1])
@pytest.mark.parametrize(
    ("graph", "demands", "capacity"),
    [
        (nx.complete_graph(3), [(0, 1, 2.5), (0, 2, 1.5, 1, 3), (1, 2, 0.7, 2)], [3, 3, 4]),
        (
            nx.Graph([(0, 1), (0, 2), (2, 1), (0, 3), (3, 1)]),
            [(0, 1, 4), (0, 3, 1)],
            [2, 3, 2, 3, 2],
        ),
    ],
)
def test_the_simulator_matches_the_markov_chain(policy, reserve, graph, demands, capacity):
    net = lossopt.from_graph(graph, demands, capacity=capacity, routing=policy(reserve))
    result = simulate(net, calls=5e5)
    assert (np.abs(result.loss - listed_chain(net).loss) < 4.5 * result.stderr).all()


@pytest.mark.parametrize("holding", ["exponential", "deterministic", "lognormal"])
def test_fixed_routing_is_insensitive(holding):
    net = Network([[1, 0.5, 0], [1, 0, 2]], [6, 9], [3, 4, 2], holding=[1, 3, 0.5])
    result = simulate(net, calls=2e6, holding=holding)
    assert (np.abs(result.loss - solve(net).loss) < 4.5 * result.stderr).all()


@pytest.mark.parametrize(
    ("scale", "reserve", "percent"),
    [(1.2, 3, 1.26), (1.5, 4, 10.48), (1.2, 4, 1.53), (1.5, 5, 10.64)],
)
def test_the_six_node_figures(scale, reserve, percent):
    net = lossopt.read("six-node", scale=scale).replace(routing=LeastLoaded(reserve))
    assert 100 * simulate(net, calls=1e7).mean_loss == pytest.approx(percent, abs=0.1)


def test_auto_simulates_a_routed_network_alike_on_any_number_of_cores():
    net = graphs.random_mesh(4, 12, 1.0, routing=Sticky(1))
    result = solve(net)
    assert result.method == "simulate"
    np.testing.assert_array_equal(simulate(net, workers=1).loss, result.loss)


def test_an_interrupt_is_heard_between_slices():
    def interrupt(task, done):
        if task == "Simulating" and done:
            raise KeyboardInterrupt

    with lossopt.progress(interrupt), pytest.raises(KeyboardInterrupt):
        simulate(Network([[1]], [5], [3]), calls=1e12, replications=2)


@pytest.mark.parametrize("k", range(1, 25))
def test_every_mix_of_features_matches_the_exact_chain(k):
    net = mixture(k)
    asks_python = isinstance(net.admission, lossopt.admission.Rule)
    calls = 8e3 if asks_python else 3e5
    result, truth = simulate(net, calls=calls, workers=1), chain.solve(net)
    for name, error in NOISE.items():
        if getattr(result, error) is not None:
            assert (
                abs(getattr(result, name) - getattr(truth, name)) <= 4.5 * getattr(result, error)
            ).all()
    for name in ("occupancy", "offered", "link_blocking", "placed", "occupancy_by_period"):
        if getattr(truth, name) is not None:
            found, wanted = getattr(result, name), getattr(truth, name)
            np.testing.assert_allclose(found, wanted, atol=15 / calls**0.5, err_msg=name)


@pytest.mark.parametrize(("net", "name", "values"), [row for row in KNOWN if row[1] in NOISE])
def test_known_values(net, name, values):
    result = simulate(net, calls=5e5)
    error = getattr(result, NOISE[name]).ravel()
    assert (np.abs(getattr(result, name).ravel() - values) <= 4 * error).all()


def test_under_a_profile_the_holding_law_matters():
    """With fixed stays and no loss, the ward holds exactly the last stay's arrivals."""
    net = SURGE.replace(capacity=[99], profile=Profile([0, 1, 0, 0], step=9, repeat=False))
    result = simulate(net, calls=2e5, holding="deterministic")
    np.testing.assert_allclose(result.occupancy_by_period[:, 0], [0, 5, 5, 0], atol=0.06)


def test_intervals_cover_a_loss_that_is_barely_seen():
    """About four calls are lost in a run, in clumps."""
    net, truth = Network([[1]], [38], [22]), erlang_b(22, 38)
    runs = [simulate(net, calls=8e3, seed=s, replications=8, workers=1) for s in range(100)]
    assert sum(run.upper_bound[0] >= truth for run in runs) >= 98
    assert np.median([run.upper_bound[0] for run in runs]) < 6 * truth


def test_more_calls_than_the_first_heap_holds():
    result = simulate(Network([[1]], [3000], [3100]), calls=5e5, replications=4)
    assert result.loss == pytest.approx(erlang_b(3100, 3000), rel=0.15)

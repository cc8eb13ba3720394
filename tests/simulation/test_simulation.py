import networkx as nx
import numpy as np
import pytest

import lossopt
from lossopt import LeastLoaded, MostAvailable, Network, Sequential, Sticky, graphs, simulate, solve
from tests.reference import dense_equilibrium


def chain_loss(net):
    """The exact chain. A state is the calls on each path, and each route's remembered alternate."""
    policy = net.routing
    paths = [
        (r, tuple(p))
        for r in range(net.n_routes)
        for p in (net.usage[:, [r]].indices, *net.alternates[r])
    ]
    size = net.usage.max(axis=0).toarray()

    def taken(state, r):
        idle = net.capacity.copy()
        for (route, links), calls in zip(paths, state[0], strict=True):
            idle[list(links)] -= calls * size[route]
        own = [p for p, (route, _) in enumerate(paths) if route == r]
        room = {p: idle[list(paths[p][1])].min() - size[r] for p in own}
        tried = [own[0], own[1 + state[1][r]]] if isinstance(policy, Sticky) else own
        fits = [p for p in tried if room[p] >= (policy.reserve if p != own[0] else 0)]
        compares = isinstance(policy, MostAvailable) or (
            isinstance(policy, LeastLoaded) and own[0] not in fits
        )
        return max(fits, key=room.get, default=None) if compares else next(iter(fits), None)

    def changed(values, at, value):
        return (*values[:at], value, *values[at + 1 :])

    def moves(state):
        calls, memory = state
        for p, (r, _) in enumerate(paths):
            yield (changed(calls, p, calls[p] - 1), memory), calls[p] / net.holding[r]
        for r, rate in enumerate(net.load / net.holding):
            if (p := taken(state, r)) is not None:
                yield (changed(calls, p, calls[p] + 1), memory), rate
            elif isinstance(policy, Sticky):
                for other in range(count := len(net.alternates[r])):
                    yield (calls, changed(memory, r, other)), rate / count

    law = dense_equilibrium(((0,) * len(paths), (0,) * net.n_routes), moves)
    return [
        sum(p for state, p in law.items() if taken(state, r) is None) for r in range(net.n_routes)
    ]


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
    result = simulate(net, calls=1e6)
    assert (np.abs(result.loss - chain_loss(net)) < 4.5 * result.stderr).all()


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

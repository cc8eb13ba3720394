import numpy as np
import pytest
from scipy.optimize import fsolve

import lossopt
from lossopt import erlang_b, graphs, sensitivity, solve
from tests.reference import random_network


def central(function, point, step=1e-4):
    return np.array(
        [function(point + step * e) - function(point - step * e) for e in np.eye(len(point))]
    ).T / (2 * step)


def real_capacity_loss(net, capacity):
    usage = net.usage.toarray()

    def residual(y):
        return y + np.log1p(
            -erlang_b(usage @ (net.load * np.exp(-y @ usage)) * np.exp(y), capacity)
        )

    start = -np.log1p(-solve(net, "erlang").link_blocking)
    return -np.expm1(-fsolve(residual, start, xtol=1e-12, full_output=True)[0] @ usage)


@pytest.mark.parametrize("seed", range(8))
def test_derivatives_match_central_differences(seed):
    net = random_network(
        seed, sizes=(1, 2) if seed % 2 else (1,), routes=(3, 6), capacity=(4, 30), strain=1.3
    )
    revenue = np.random.default_rng(seed).uniform(1, 5, net.n_routes)
    found = sensitivity(net, revenue)
    close = {"rel": 1e-5, "abs": 1e-9}
    assert found.loss_by_load == pytest.approx(
        central(lambda a: solve(net.replace(load=a), "erlang").loss, net.load), **close
    )
    assert found.loss_by_capacity == pytest.approx(
        central(lambda c: real_capacity_loss(net, c), net.capacity), **close
    )
    earned = central(lambda a: revenue @ solve(net.replace(load=a), "erlang").carried, net.load)
    assert (1 - found.loss) * found.surplus == pytest.approx(earned, **close)


def test_one_links_implied_cost_is_what_its_last_circuit_carries():
    found = sensitivity(lossopt.Network([[1]], [10], [8]))
    assert found.implied_cost == pytest.approx(8 * (erlang_b(8, 9) - erlang_b(8, 10)))
    assert found.gain == pytest.approx(8 * (erlang_b(8, 10) - erlang_b(8, 11)), rel=0.15)


def test_a_routing_policy_is_differenced():
    net = graphs.random_mesh(3, 12, routing=lossopt.LeastLoaded(1))
    found = sensitivity(net)
    expected = central(lambda a: solve(net.replace(load=a), "erlang").loss, net.load, 3e-3)
    assert found.loss_by_load == pytest.approx(expected, rel=1e-5)
    more = solve(net.replace(capacity=net.capacity + np.eye(3)[0]), "erlang")
    assert found.gain[0] == pytest.approx(more.carried.sum() - net.load @ (1 - found.loss))

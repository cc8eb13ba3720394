import numpy as np
import pytest
from scipy.optimize import fsolve

import lossopt
from lossopt import Network, erlang_b, graphs, sensitivity, solve
from lossopt.solving import derivatives
from tests.reference import enumerate_loss, random_network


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
    found = sensitivity(net, revenue, method="erlang")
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
    assert found.gain == pytest.approx(8 * (erlang_b(8, 10) - erlang_b(8, 11)))


def test_a_routing_policy_is_differenced():
    net = graphs.random_mesh(3, 12, routing=lossopt.LeastLoaded(1))
    found = sensitivity(net)
    expected = central(lambda a: solve(net.replace(load=a), "erlang").loss, net.load, 3e-3)
    assert found.loss_by_load == pytest.approx(expected, rel=1e-5)
    more = solve(net.replace(capacity=net.capacity + np.eye(3)[0]), "erlang")
    assert found.gain[0] == pytest.approx(more.carried.sum() - net.load @ (1 - found.loss))


def earned_by_adding(net, more, revenue=1.0, loss_of=enumerate_loss):
    """For each link in turn."""
    changes = np.diag(np.broadcast_to(more, net.n_links))
    losses = [loss_of(net.replace(capacity=net.capacity + change)) for change in changes]
    return (loss_of(net) - np.array(losses)) @ (net.load * revenue)


def test_calls_of_several_sizes_are_right_by_default():
    net = Network([[1, 10]], [40], [5, 2])
    found = sensitivity(net)
    assert found.loss == pytest.approx([0.0045, 0.2117], abs=5e-5)
    assert found.implied_cost == pytest.approx(-earned_by_adding(net, -1))
    expected = central(lambda a: enumerate_loss(net.replace(load=a)), net.load)
    assert found.loss_by_load == pytest.approx(expected, rel=1e-5)
    earned = central(lambda a: a @ (1 - enumerate_loss(net.replace(load=a))), net.load)
    assert (1 - found.loss) * found.surplus == pytest.approx(earned, rel=1e-5)


@pytest.mark.parametrize("module", [1, 3, 0.5])
@pytest.mark.parametrize("sizes", [(1,), (1, 2, 3), (2,)])
def test_the_gain_is_what_one_more_module_earns(sizes, module):
    net = random_network(3, sizes=sizes)
    revenue = np.arange(1.0, net.n_routes + 1)
    expected = earned_by_adding(net, module, revenue)
    assert sensitivity(net, revenue, module=module).gain == pytest.approx(expected, abs=1e-12)
    own = net.replace(plan_inputs=lossopt.PlanInputs(module=module, revenue=revenue))
    assert derivatives.link_gains(solve(own))[0] == pytest.approx(expected, abs=1e-12)


@pytest.fixture(params=["exact", "correlated", "knapsack"])
def default(request, monkeypatch):
    """Make a small network take the way of ever larger ones."""
    if request.param != "exact":
        monkeypatch.setattr(derivatives, "_MOST_EXACT_LINKS", 0)
    if request.param == "knapsack":
        monkeypatch.setattr(derivatives, "_WORK", 0)
    return request.param


def test_twin_links_gain_nothing_alone(default):
    found = sensitivity(Network([[1], [1]], 10, 8))
    assert found.method == default
    assert found.loss == pytest.approx(erlang_b(8, 10))
    assert found.gain == pytest.approx([0, 0], abs=1e-7)
    assert found.implied_cost == pytest.approx(8 * (erlang_b(8, 9) - erlang_b(8, 10)))
    near = sensitivity(Network([[1], [1]], [10, 12], 8), module=5)
    assert near.gain == pytest.approx([8 * (erlang_b(8, 10) - erlang_b(8, 12)), 0], abs=1e-7)


def test_a_module_that_lets_a_call_in_is_seen(default):
    net = Network([[1, 5, 0], [0, 0, 2]], [4, 2], [1, 2, 1])
    assert sensitivity(net, module=2).gain == pytest.approx(earned_by_adding(net, 2))


def test_a_duplex_link_gains_in_both_directions(default):
    net = Network([[1, 0], [0, 2]], 6, [4, 2], duplex=[(0, 1)])
    apart = earned_by_adding(net.replace(duplex=None), 2)
    assert sensitivity(net, module=2).gain == pytest.approx(apart.sum())


def test_a_large_network_is_linearised_to_the_same_figures(monkeypatch):
    usage = [[1, 0, 0, 2, 1, 0], [0, 1, 0, 1, 0, 3], [0, 0, 1, 0, 2, 1]]
    net = Network(usage, [42, 51, 39], [12, 15, 9, 6, 4.5, 6])
    solved = sensitivity(net, np.arange(1, 7), method=("knapsack", {"precision": 1e-12}))
    monkeypatch.setattr(derivatives, "_WORK", 0)
    linear = sensitivity(net, np.arange(1, 7))
    assert linear.method == "knapsack"
    for name in ("loss", "surplus", "loss_by_load"):
        assert getattr(linear, name) == pytest.approx(getattr(solved, name), rel=1e-4, abs=1e-7)
    for name in ("gain", "implied_cost", "loss_by_capacity"):
        assert getattr(linear, name) == pytest.approx(getattr(solved, name), rel=0.03, abs=2e-5)


def test_kellys_linearised_gain_is_near_a_second_solve(monkeypatch):
    net = graphs.ring(5, 40, 15, 12)
    solved = sensitivity(net, method="erlang").gain
    monkeypatch.setattr(derivatives, "_WORK", 0)
    assert sensitivity(net).gain == pytest.approx(solved, rel=0.03)


def test_a_network_that_no_quick_method_takes_is_refused():
    net = graphs.random_mesh(3, 12, routing=lossopt.LeastLoaded(1)).replace(peakedness=2)
    with pytest.raises(lossopt.ModelError, match="no quick method"):
        sensitivity(net)


WARDS = Network(np.eye(2), [4, 5], [3, 3])
OVERFLOW = {"alternates": [[[1]], []], "routing": lossopt.Sequential()}


@pytest.mark.parametrize(
    ("feature", "default", "method"),
    [
        (OVERFLOW, "exact", "exact"),
        (OVERFLOW, "correlated", "overflow"),
        ({"profile": lossopt.Profile([2, 0.5])}, "exact", "exact"),
        ({"profile": lossopt.Profile([2, 0.5])}, "correlated", "correlated"),
        ({"peakedness": 3}, "correlated", "knapsack"),
        ({"continuity": "random"}, "exact", "birman"),
    ],
    indirect=["default"],
)
def test_each_feature_is_heard(feature, default, method):
    net = WARDS.replace(**feature)
    found = sensitivity(net)
    assert found.gain_method == method

    def carried(**changes):
        return solve(net.replace(**changes), method).carried.sum()

    assert found.gain[0] == pytest.approx(carried(capacity=[5, 5]) - carried(), rel=1e-6)
    earned = central(lambda load: carried(load=load), net.load, 1e-3)
    share = net.mean_load / net.load * (1 - found.loss)
    assert share * found.surplus == pytest.approx(earned, rel=1e-3)

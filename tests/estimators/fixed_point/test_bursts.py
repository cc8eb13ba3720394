import itertools

import numpy as np
import pytest

from lossopt import ModelError, Network, link, sensitivity, solve


def enumerated(usage, capacity, a, b):
    """Each route's share of calls lost, where it offers a + b n Erlangs."""
    usage = np.array(usage)
    most = np.where(usage > 0, np.array(capacity)[:, None] / usage.clip(1e-9), np.inf).min(axis=0)
    states = np.array(list(itertools.product(*(range(int(n) + 1) for n in most))))
    states = states[(states @ usage.T <= capacity).all(axis=1)]
    weight = np.ones(len(states))
    for r, n in enumerate(states.T):
        steps = np.arange(n.max())
        weight *= np.cumprod([1, *((a[r] + b[r] * steps).clip(0) / (steps + 1))])[n]
    arriving = weight[:, None] * (a + b * states).clip(0)
    refused = ((states @ usage.T)[:, :, None] + usage > np.array(capacity)[:, None]).any(axis=1)
    return (arriving * refused).sum(axis=0) / arriving.sum(axis=0)


def rates(net):
    return net.load * (1 - net.arrival_slope), net.arrival_slope


@pytest.mark.parametrize("strain", [1e-4, 0.3, 1])
@pytest.mark.parametrize(
    "bursts",
    [
        {"peakedness": [1, 2.5, 30]},
        {"sources": [21, 6, 9]},  # nearly every source is busy, where the recursion would cancel
        {"sources": [None, 6, None], "peakedness": [1, 1, 4]},
    ],
)
def test_one_link_is_exact(bursts, strain):
    net = Network([[1, 2, 5]], [23], strain * np.array([20, 5.9, 3]), **bursts)
    expected = enumerated([[1, 2, 5]], [23], *rates(net))
    assert solve(net, "knapsack").loss == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize("load", [1500, 2050, 2990])
def test_a_large_link_stays_in_range(load):
    net = Network([[1]], [2000], [load], sources=[3000])
    expected = link.finite_sources([3000], [load / (3000 - load)], [1], 2000).loss
    assert solve(net, "knapsack").loss == pytest.approx(expected, rel=1e-8, abs=0)
    nearly_poisson = net.replace(sources=None, peakedness=1 + 1e-10)
    poisson = solve(net.replace(sources=None), "knapsack").loss
    assert solve(nearly_poisson, "knapsack").loss == pytest.approx(poisson, rel=1e-6, abs=0)


NETWORK = Network(
    [[1, 0, 2], [0, 2, 1]], [12, 14], [4, 3, 2], peakedness=[2, 1, 1], sources=[None, None, 5]
)


def test_links_are_thinned_by_each_other():
    usage, (a, b), accept = NETWORK.usage.toarray(), rates(NETWORK), np.ones((2, 3))
    for j in [0, 1] * 15:
        used, t = usage[j] > 0, accept[1 - j]
        own = usage[[j]][:, used], NETWORK.capacity[[j]], (t * a)[used], (t * b)[used]
        accept[j, used] = 1 - enumerated(*own)
    result = solve(NETWORK, "knapsack")
    assert result.loss == pytest.approx(1 - accept.prod(axis=0), rel=1e-7)
    assert result.loss == pytest.approx(enumerated(usage, NETWORK.capacity, a, b), rel=0.1)
    assert solve(NETWORK, "knapsack", start=result).iterations == 1


def test_the_gain_counts_the_calls_that_bursts_carry():
    def carried(capacity):
        a, b = rates(NETWORK)
        accepted = 1 - enumerated(NETWORK.usage.toarray(), capacity, a, b)
        return (a * accepted / (1 - b * accepted)).sum()

    expected = [carried(more) - carried([12, 14]) for more in ([13, 14], [12, 15])]
    assert sensitivity(NETWORK).gain == pytest.approx(expected)


@pytest.mark.parametrize("method", ["erlang", "correlated"])
def test_the_other_fixed_points_refuse_bursts(method):
    with pytest.raises(ModelError, match="'knapsack'"):
        solve(NETWORK, method)

"""Every figure of a small network with bursts, by listing its states."""

import math
from types import SimpleNamespace

import numpy as np

from tests.reference import enumerate_states, random_network


def bursty_network(seed, strain=1.0):
    """Routes that are peaked, have few sources, are smooth or are Poisson, by turns."""
    net = random_network(seed, sizes=(1, 2), routes=(3, 5), strain=strain)
    kinds = (seed + np.arange(net.n_routes)) % 4
    sources = [int(a) + 3 if kind == 1 else None for a, kind in zip(net.load, kinds, strict=True)]
    return net.replace(peakedness=np.array([2.5, 1, 0.7, 1])[kinds], sources=sources)


def enumerate_figures(net):
    usage, slope, states = net.usage.toarray(), net.arrival_slope, np.array(enumerate_states(net))

    def rate(calls):
        rates = net.load * (1 - slope) + slope * calls
        return np.where(rates > 1e-9 * net.load, rates, 0)

    weight = np.ones(len(states))
    for n in range(states.max()):
        weight *= np.where(states > n, rate(n) / (n + 1), 1).prod(axis=1)
    chance = weight / weight.sum()
    arrivals = chance[:, None] * rate(states)
    short = (states @ usage.T)[:, :, None] + usage > net.capacity[:, None] + 1e-9
    crossing = (usage > 0) @ arrivals.sum(axis=0)
    return SimpleNamespace(
        loss=(arrivals * short.any(axis=1)).sum(axis=0) / arrivals.sum(axis=0),
        link_blocking=np.einsum("sr,sjr->j", arrivals, short) / np.maximum(crossing, 1e-300),
        occupancy=usage @ (chance @ states),
        log_normaliser=math.log(weight.sum()),
    )

"""The traffic on each physical link, kept up to date as routes change their paths."""

import math
from typing import NamedTuple

import numpy as np

from lossopt.numerics.random_streams import Stream, uniform
from lossopt.support.arrays import Bools, Floats, Ints
from lossopt.support.compilation import kernel

from .candidates import Pool

_SPARE_DEVIATIONS = 2.0  # a link needs about its mean load and this many standard deviations
_TRACE = 1e-6  # a route with no load must still have room, so it gets this share of the mean


class Traffic(NamedTuple):
    """The mean and variance of the calls that routes offer, and of the units that links get.

    Routes have a column for each scenario. Links have one for each failure, side and scenario.
    `changed` marks the links whose traffic has moved, and a mean below `dust` is rounding error.
    """

    route_mean: Floats
    route_variance: Floats
    mean: Floats
    variance: Floats
    changed: Bools
    dust: float


def traffic_on(
    pool: Pool, choice: Ints, loads: Floats, peakedness: Floats, n_links: int
) -> Traffic:
    """The traffic when route r takes path ``choice[r]``. `loads` is scenarios by routes."""
    trace = _TRACE * (loads.mean() or 1.0)
    offered = np.maximum(loads.T, trace).copy()
    columns = (pool.backup.shape[1] + 1) * (pool.side.max() + 1) * len(loads)
    traffic = Traffic(
        offered,
        offered * peakedness[:, None],
        np.zeros((n_links, columns)),
        np.zeros((n_links, columns)),
        np.ones(n_links, np.bool_),
        float(trace * pool.units.min() / 2),
    )
    for route, path in enumerate(choice.tolist()):
        shift(pool, traffic, route, path, 1.0)
    return traffic


@kernel
def shift(pool: Pool, traffic: Traffic, route: int, path: int, sign: float) -> None:
    """Put a route's traffic on a path, or with a sign of -1 take it off."""
    n_scenarios, n_states = traffic.route_mean.shape[1], pool.backup.shape[1] + 1
    for state in range(n_states):  # in the last, no link is down
        taken = path
        for e in range(pool.entries_at[path], pool.entries_at[path + 1] if n_states > 1 else 0):
            if pool.link[e] == state:
                taken = pool.backup[route, state]
        if taken < 0:
            continue
        for e in range(pool.entries_at[taken], pool.entries_at[taken + 1]):
            j, units = pool.link[e], pool.units[e]
            first = (pool.side[e] * n_states + state) * n_scenarios
            for s in range(n_scenarios):
                traffic.mean[j, first + s] += sign * units * traffic.route_mean[route, s]
                traffic.variance[j, first + s] += sign * units**2 * traffic.route_variance[route, s]
            traffic.changed[j] = True


@kernel
def heaviest(mean: Floats, variance: Floats, dust: float, j: int) -> tuple[float, float]:
    """A link's heaviest traffic, as Erlangs of calls of one size, by Hayward's rule."""
    most, erlangs, size = 0.0, 0.0, 1.0
    for column in range(mean.shape[1]):
        m, v = mean[j, column], variance[j, column]
        need = m + _SPARE_DEVIATIONS * math.sqrt(max(v, 0.0))
        if m > dust and v > 0 and need > most:
            most, erlangs, size = need, m * m / v, v / m
    return erlangs, size


@kernel
def shuffle(items: Ints, count: int, random: Stream) -> None:
    """Put the first `count` items in a random order."""
    for at in range(1, count):
        other = int(uniform(random) * (at + 1))
        items[at], items[other] = items[other], items[at]

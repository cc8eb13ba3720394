"""Engset's formula, Erlang's delay formula, and overflow traffic. All broadcast."""

import math
from typing import Any, NamedTuple

import numpy as np

from lossopt.support.arrays import Floats
from lossopt.support.compilation import kernel

from .erlang import broadcast, erlang_b, legendre_tail, log_odds, log_odds_and_idle, unwrap
from .inverses import EQUIVALENT, require, root


class Overflow(NamedTuple):
    """The mean and variance of the calls that overflow traffic would keep in progress."""

    mean: Any
    variance: Any


class EquivalentRandom(NamedTuple):
    """Poisson traffic, and the servers from which it overflows."""

    load: Any
    servers: Any


def erlang_c(load: Any, servers: Any) -> Any:
    """The chance that a call has to wait, when blocked calls queue. In overload it is 1.

    >>> round(erlang_c(10, 12), 4)
    0.4494
    """
    load, servers = broadcast(load=load, servers=servers)
    spare = np.maximum(servers - load, 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        odds = log_odds(load, servers) + np.log(servers / spare)
    return unwrap(np.exp(-np.logaddexp(0.0, -np.where(spare > 0, odds, np.inf))))


def mean_wait(load: Any, servers: Any, holding: Any = 1) -> Any:
    """The mean wait under `erlang_c`, in the unit of `holding`. In overload it is infinite."""
    load, servers, holding = broadcast(load=load, servers=servers, holding=holding)
    spare = np.where(servers > load, servers - load, np.nan)
    return unwrap(np.where(servers > load, erlang_c(load, servers) * holding / spare, np.inf))


def engset_time_congestion(sources: Any, servers: Any, idle_load: Any) -> Any:
    """The share of time that all servers are busy, each idle source offering `idle_load` Erlangs.

    >>> round(link.engset_time_congestion(10, 3, 0.2), 4)
    0.1667
    """
    return _engset(sources, servers, idle_load, 0)


def engset_call_congestion(sources: Any, servers: Any, idle_load: Any) -> Any:
    """The share of calls that is lost: the time congestion that the other sources cause."""
    return _engset(sources, servers, idle_load, 1)


def overflow(load: Any, servers: Any) -> Overflow:
    """The traffic that `servers` turn away, by Riordan's formula."""
    load, servers = broadcast(load=load, servers=servers)
    mean = load * erlang_b(load, servers)
    peakedness = _peakedness(load.flatten(), servers.flatten()).reshape(load.shape)
    return Overflow(unwrap(mean), unwrap(mean * peakedness))


def equivalent_random(mean: Any, variance: Any) -> EquivalentRandom:
    """Wilkinson's equivalent group: the inverse of `overflow`, solved in full."""
    mean, variance = broadcast(mean=mean, variance=variance)
    require(mean > 0, "the mean", mean, "be above 0")
    peaked = variance >= mean * (1 - 1e-14)
    require(peaked, "the variance", variance, "be at least the mean, as overflow traffic's is")
    excess = np.maximum(variance / mean - 1, 0)
    start = (mean + 1) * (mean + excess) / (mean + excess + 1)  # the load at which servers = 0
    load = np.where(excess > 0, root(EQUIVALENT, mean, excess, start, excess > 0), mean)
    servers = np.where(excess > 0, load / (mean + excess) + load - mean - 1, 0.0)
    return EquivalentRandom(unwrap(load), unwrap(np.maximum(servers, 0)))


def overflow_loss(mean: Any, variance: Any, servers: Any) -> Any:
    """The share of overflow traffic that `servers` lose, by the equivalent random method.

    For several streams, add their means and their variances.
    """
    mean, variance, servers = broadcast(mean=mean, variance=variance, servers=servers)
    load, first = equivalent_random(mean, variance)
    return unwrap(np.minimum(load * erlang_b(load, first + servers) / mean, 1.0))


def _engset(sources: Any, servers: Any, idle_load: Any, caller: int) -> Any:
    sources, servers, idle_load = broadcast(sources=sources, servers=servers, idle_load=idle_load)
    for what, values in (("sources", sources), ("servers", servers)):
        require(
            (values == np.floor(values)) & (values < 1e13), what, values, "be whole, below 1e13"
        )
    shares = _engset_each(sources.flatten() - caller, servers.flatten(), idle_load.flatten())
    return unwrap(shares.reshape(sources.shape))


@kernel
def _engset_each(sources: Floats, servers: Floats, idle_load: Floats) -> Floats:
    """Sum the states from the top down, each over the top one, until the terms vanish."""
    result = np.zeros(len(sources))
    for i in range(len(result)):
        n, term, total = servers[i], 1.0, 1.0
        while n > 0 and term > 1e-18 * total and total < math.inf and servers[i] <= sources[i]:
            term *= n / ((sources[i] - n + 1) * idle_load[i])
            total += term
            n -= 1
        result[i] = 1 / total if servers[i] <= sources[i] else 0.0
    return result


@kernel
def _peakedness(load: Floats, servers: Floats) -> Floats:
    result = np.empty(len(load))
    for i in range(len(load)):
        a, c = load[i], servers[i]
        odds, idle = log_odds_and_idle(a, c)
        if a > c + 2:  # the usual form cancels in overload
            result[i] = 1 + idle * (1 + 2 * legendre_tail(a, c + 1, 2) - idle) / (1 + idle)
        else:
            result[i] = 1 - a / (1 + math.exp(-odds)) + a / (1 + idle)
    return result

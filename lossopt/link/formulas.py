"""Erlang's delay formula, and overflow traffic. All broadcast."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lossopt.support.arrays import Floats
from lossopt.support.compilation import kernel

from .erlang import Numbers, broadcast, erlang_b, legendre_tail, log_odds, log_odds_and_idle, unwrap
from .inverses import EQUIVALENT, require, root


class Overflow(NamedTuple):
    """The mean and variance of the calls that overflow traffic would keep in progress."""

    mean: Numbers
    variance: Numbers


class EquivalentRandom(NamedTuple):
    """Poisson traffic, and the servers from which it overflows."""

    load: Numbers
    servers: Numbers


def erlang_c(load: ArrayLike, servers: ArrayLike) -> Numbers:
    """The chance that a call has to wait, when calls that find every server busy queue.

    It is C B / (C - a (1 - B)), where B is `erlang_b`. With a load of C or more it is 1.

    Args:
        load: a: the arrival rate times the mean holding time, which is taken as exponential.
        servers: C, which may be fractional.

    Returns:
        A number, or an array of the arguments' broadcast shape.

    Raises:
        ModelError: An argument is negative or not finite.

    Examples:
        >>> import lossopt
        >>> round(lossopt.erlang_c(10, 12), 4)
        0.4494
    """
    load, servers = broadcast(load=load, servers=servers)
    spare = np.maximum(servers - load, 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        odds = log_odds(load, servers) + np.log(servers / spare)
    return unwrap(np.exp(-np.logaddexp(0.0, -np.where(spare > 0, odds, np.inf))))


def mean_wait(load: ArrayLike, servers: ArrayLike, holding: ArrayLike = 1) -> Numbers:
    """The mean wait of all calls, when those that find every server busy queue.

    It is erlang_c(load, servers) * holding / (servers - load), and infinite in overload.

    Args:
        load: The Erlangs offered.
        servers: The number of servers, which may be fractional.
        holding: The mean holding time. The answer is in its unit.

    Returns:
        A number, or an array of the arguments' broadcast shape.

    Raises:
        ModelError: An argument is negative or not finite.

    Examples:
        >>> import lossopt
        >>> round(lossopt.link.mean_wait(10, 12, holding=180), 1)
        40.4
    """
    load, servers, holding = broadcast(load=load, servers=servers, holding=holding)
    spare = np.where(servers > load, servers - load, np.nan)
    return unwrap(np.where(servers > load, erlang_c(load, servers) * holding / spare, np.inf))


def overflow(load: ArrayLike, servers: ArrayLike) -> Overflow:
    """The traffic that a group of servers turns away, by Riordan's formula.

    Its mean is m = a B(a, C), and its variance is m (1 - m + a / (C + 1 + m - a)). Both are of the
    calls that it would keep in progress on unlimited servers.

    Args:
        load: a: the Erlangs of Poisson traffic that the group is offered.
        servers: C, which may be fractional.

    Returns:
        The named pair (mean, variance), of numbers or of arrays.

    Raises:
        ModelError: An argument is negative or not finite.

    Examples:
        >>> import lossopt
        >>> mean, variance = lossopt.link.overflow(10, 10)
        >>> round(mean, 3), round(variance, 3)
        (2.146, 4.362)
    """
    load, servers = broadcast(load=load, servers=servers)
    mean = load * erlang_b(load, servers)
    peakedness = _peakedness(load.flatten(), servers.flatten()).reshape(load.shape)
    return Overflow(unwrap(mean), unwrap(mean * peakedness))


def equivalent_random(mean: ArrayLike, variance: ArrayLike) -> EquivalentRandom:
    """Wilkinson's equivalent group: the inverse of `overflow`, solved in full.

    Args:
        mean: The mean of some overflow traffic, above 0.
        variance: Its variance, which is at least its mean.

    Returns:
        The named pair (load, servers): the Poisson load, and the fractional number of servers, that
        overflow with this mean and variance.

    Raises:
        ModelError: The mean is not above 0, or the variance is below it.

    Examples:
        >>> import lossopt
        >>> load, servers = lossopt.link.equivalent_random(2.146, 4.362)
        >>> round(load, 1), round(servers, 1)
        (10.0, 10.0)
    """
    mean, variance = broadcast(mean=mean, variance=variance)
    require(mean > 0, "the mean", mean, "be above 0")
    peaked = variance >= mean * (1 - 1e-14)
    require(peaked, "the variance", variance, "be at least the mean, as overflow traffic's is")
    excess = np.maximum(variance / mean - 1, 0)
    start = (mean + 1) * (mean + excess) / (mean + excess + 1)  # the load at which servers = 0
    load = np.where(excess > 0, root(EQUIVALENT, mean, excess, start, excess > 0), mean)
    servers = np.where(excess > 0, load / (mean + excess) + load - mean - 1, 0.0)
    return EquivalentRandom(unwrap(load), unwrap(np.maximum(servers, 0)))


def overflow_loss(mean: ArrayLike, variance: ArrayLike, servers: ArrayLike) -> Numbers:
    """The share of overflow traffic that a second group loses, by the equivalent random method.

    With (a, C) from `equivalent_random`, it is a B(a, C + servers) / mean. That is exact for the
    overflow of one group. For several streams, add their means and their variances.

    Args:
        mean: The mean of the overflow traffic, above 0.
        variance: Its variance, which is at least its mean.
        servers: The size of the second group, which may be fractional.

    Returns:
        A number, or an array of the arguments' broadcast shape.

    Raises:
        ModelError: The mean is not above 0, the variance is below it, or `servers` is negative.

    Examples:
        >>> import lossopt
        >>> round(lossopt.link.overflow_loss(*lossopt.link.overflow(10, 10), 5), 4)
        0.1701
    """
    mean, variance, servers = broadcast(mean=mean, variance=variance, servers=servers)
    load, first = equivalent_random(mean, variance)
    return unwrap(np.minimum(load * erlang_b(load, first + servers) / mean, 1.0))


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

"""Engset's formula for a finite number of sources, and its inverses. All broadcast."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lossopt.support.arrays import Bools, Floats
from lossopt.support.compilation import kernel

from .erlang import NEGLIGIBLE, Numbers, broadcast, unwrap
from .inverses import check_blocking, require

_MOST_SOURCES = 1e13
# These halvings narrow the logs of all floats, from -745 to 710, to the last digit.
_HALVINGS = 64
_LOG_RANGE = (-745.0, 700.0)


def engset_time_congestion(sources: ArrayLike, servers: ArrayLike, idle_load: ArrayLike) -> Numbers:
    """The share of time for which all servers are busy, with a finite number of sources.

    With S sources and C servers, it is binom(S, C) b^C / sum of binom(S, n) b^n for n = 0 to C.

    Args:
        sources: The whole number of sources, each of which has at most one call in progress.
        servers: The whole number of servers.
        idle_load: b: an idle source's rate of calls times the mean holding time.

    Returns:
        A number, or an array of the arguments' broadcast shape.

    Raises:
        ModelError: An argument is negative or not finite, or a count is not whole.

    Examples:
        >>> import lossopt
        >>> round(lossopt.link.engset_time_congestion(10, 3, 0.2), 4)
        0.1667
    """
    sources, servers, idle_load = _counted(sources=sources, servers=servers, idle_load=idle_load)
    return unwrap(_all_busy(sources, servers, idle_load))


def engset_call_congestion(sources: ArrayLike, servers: ArrayLike, idle_load: ArrayLike) -> Numbers:
    """The share of calls that is lost, with a finite number of sources.

    It is the time congestion that the caller's S - 1 fellow sources cause.

    Args:
        sources: The whole number of sources, each of which has at most one call in progress.
        servers: The whole number of servers.
        idle_load: An idle source's rate of calls times the mean holding time.

    Returns:
        A number, or an array of the arguments' broadcast shape.

    Raises:
        ModelError: An argument is negative or not finite, or a count is not whole.

    Examples:
        >>> import lossopt
        >>> round(lossopt.link.engset_call_congestion(10, 3, 0.2), 4)
        0.1368
    """
    sources, servers, idle_load = _counted(sources=sources, servers=servers, idle_load=idle_load)
    return unwrap(_all_busy(sources - 1, servers, idle_load))


def engset_blocking(load: ArrayLike, servers: ArrayLike, sources: ArrayLike) -> Numbers:
    """The share of calls that is lost, as Engset tables and calculators give it.

    Their load counts all attempts, those of sources that were just refused too. So the loss B is
    `engset_call_congestion` at the idle load b = load / (sources - load (1 - B)). A `Network` with
    `sources` means another load: what the sources would carry if none were ever refused.

    Args:
        load: The Erlangs of all attempts, below the number of sources.
        servers: The whole number of servers.
        sources: The whole number of sources.

    Returns:
        A number, or an array of the arguments' broadcast shape.

    Raises:
        ModelError: An argument is negative or not finite, a count is not whole, or the sources
            cannot offer the load.

    Examples:
        >>> import lossopt
        >>> round(lossopt.link.engset_blocking(8, 5, sources=20), 3)
        0.471
    """
    load, servers, sources = _counted(load=load, servers=servers, sources=sources)
    _check_load(load, sources)

    def offers_enough(idle_load: Floats) -> Bools:
        blocking = _all_busy(sources - 1, servers, idle_load)
        return idle_load >= _idle_load(load, blocking, sources)

    idle_load = np.where(load > 0, _least_idle_load(offers_enough, load.shape), 0.0)
    return unwrap(_all_busy(sources - 1, servers, idle_load))


def engset_servers_for(load: ArrayLike, blocking: ArrayLike, sources: ArrayLike) -> Numbers:
    """The fewest servers at which `engset_blocking` is at most `blocking`.

    Args:
        load: The Erlangs of all attempts, below the number of sources.
        blocking: The share of calls that may be lost, between 0 and 1.
        sources: The whole number of sources.

    Returns:
        A whole number, or an array of them. It is never above `sources`.

    Raises:
        ModelError: An argument is out of its range.

    Examples:
        >>> import lossopt
        >>> lossopt.link.engset_servers_for(8, 0.01, sources=20)
        13
    """
    load, blocking, sources = _counted(load=load, blocking=blocking, sources=sources)
    _check_load(load, sources)
    check_blocking(blocking)
    idle_load = _idle_load(load, blocking, sources)
    too_few, enough = np.zeros(load.shape), np.where(load > 0, sources, 0.0)
    while (enough - too_few > 1).any():
        middle = np.ceil((too_few + enough) / 2)
        # A hair of slack, so that a blocking which these servers give exactly is met by them.
        meets = _all_busy(sources - 1, middle, idle_load) <= blocking * (1 + 1e-12)
        too_few, enough = np.where(meets, too_few, middle), np.where(meets, middle, enough)
    return unwrap(enough.astype(np.int64))


def engset_load_for(servers: ArrayLike, blocking: ArrayLike, sources: ArrayLike) -> Numbers:
    """The Erlangs of all attempts at which `engset_blocking` equals `blocking`.

    Args:
        servers: The whole number of servers, below that of the sources.
        blocking: The share of calls that is lost, between 0 and 1.
        sources: The whole number of sources.

    Returns:
        A number, or an array of the arguments' broadcast shape.

    Raises:
        ModelError: An argument is out of its range, or these sources never lose so much.

    Examples:
        >>> import lossopt
        >>> round(lossopt.link.engset_load_for(5, 0.02, sources=20), 3)
        1.844
    """
    servers, blocking, sources = _counted(servers=servers, blocking=blocking, sources=sources)
    check_blocking(blocking)
    require(servers < sources, "servers", servers, "be below the sources, or no call is ever lost")
    idle_load = _least_idle_load(
        lambda trial: _all_busy(sources - 1, servers, trial) >= blocking, servers.shape
    )
    load = np.where(servers > 0, sources * idle_load / (1 + idle_load * (1 - blocking)), 0.0)
    require(load < sources, "blocking", blocking, "be less: these sources never lose so much")
    return unwrap(load)


def _counted(**arguments: Any) -> list[Floats]:
    arrays = broadcast(**arguments)
    for name, values in zip(arguments, arrays, strict=True):
        if name in ("sources", "servers"):
            whole = (values == np.floor(values)) & (values < _MOST_SOURCES)
            require(whole, name, values, "be whole, below 1e13")
    return arrays


def _check_load(load: Floats, sources: Floats) -> None:
    require(load < sources, "the load", load, "be below the sources, as each offers under 1 Erlang")


def _idle_load(load: Floats, blocking: Floats, sources: Floats) -> Floats:
    return load / (sources - load * (1 - blocking))


def _least_idle_load(suffices: Callable[[Floats], Bools], shape: tuple[int, ...]) -> Floats:
    low, high = (np.full(shape, end) for end in _LOG_RANGE)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        above = suffices(np.exp(middle))
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return np.exp(high)


def _all_busy(sources: Floats, servers: Floats, idle_load: Floats) -> Floats:
    shares = _all_busy_each(sources.flatten(), servers.flatten(), idle_load.flatten())
    return shares.reshape(np.shape(sources))


@kernel
def _all_busy_each(sources: Floats, servers: Floats, idle_load: Floats) -> Floats:
    """Sum the states from the top down, each over the top one, until the terms vanish."""
    result = np.zeros(len(sources))
    for i in range(len(result)):
        if servers[i] > sources[i]:
            continue
        n, term, total = servers[i], 1.0, 1.0
        while n > 0 and term > NEGLIGIBLE * total and total < math.inf:
            term *= n / ((sources[i] - n + 1) * idle_load[i])
            total += term
            n -= 1
        result[i] = 1 / total
    return result

"""Erlang's formula solved for its other arguments, and with retries."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lossopt.errors import ModelError, TooLargeError
from lossopt.support.arrays import Bools, Floats
from lossopt.support.compilation import kernel

from .erlang import Numbers, broadcast, erlang_b, log_odds_and_idle, unwrap

MOST_LOAD = 1e13
SERVERS, LOAD, OFFERED, EQUIVALENT = range(4)


def servers_for(
    load: ArrayLike, blocking: ArrayLike, *, fractional: bool = False, retry: ArrayLike = 0
) -> Numbers:
    """The fewest servers that lose at most the share `blocking` of `load` Erlangs, by `erlang_b`.

    Args:
        load: The Erlangs offered.
        blocking: The share of calls that may be lost, between 0 and 1.
        fractional: Give the real number of servers at which the loss equals `blocking`.
        retry: The share of blocked attempts that try again, as in `blocking_with_retries`.

    Returns:
        A whole number unless `fractional`, or an array of the arguments' broadcast shape.

    Raises:
        ModelError: An argument is out of its range.
        TooLargeError: The load or the servers are past 1e13.

    Examples:
        >>> import lossopt
        >>> lossopt.servers_for(36, 0.01)
        48
    """
    load, blocking, retry = broadcast(load=load, blocking=blocking, retry=retry)
    _check_retry(retry)
    load = load / (1 - retry * blocking)
    servers = root(SERVERS, load, _odds(blocking), load + 1, load > 0)
    if fractional:
        return unwrap(servers)
    # The root is good to rounding only, so let the formula itself settle a near tie.
    whole = np.round(servers)
    enough = (erlang_b(load, whole) <= blocking) | (load == 0)
    return unwrap(np.where(enough, whole, whole + 1).astype(np.int64))


def load_for(servers: ArrayLike, blocking: ArrayLike, *, retry: ArrayLike = 0) -> Numbers:
    """The Erlangs at which `servers` lose the share `blocking`, by `erlang_b`.

    Args:
        servers: The number of servers, which may be fractional.
        blocking: The share of calls that is lost, between 0 and 1.
        retry: The share of blocked attempts that try again, as in `blocking_with_retries`. The
            answer counts first attempts only.

    Returns:
        A number, or an array of the arguments' broadcast shape.

    Raises:
        ModelError: An argument is out of its range.
        TooLargeError: The load or the servers are past 1e13.

    Examples:
        >>> import lossopt
        >>> round(lossopt.load_for(10, 0.02), 4)
        5.084
    """
    servers, blocking, retry = broadcast(servers=servers, blocking=blocking, retry=retry)
    _check_retry(retry)
    return unwrap(
        root(LOAD, servers, _odds(blocking), servers, servers > 0) * (1 - retry * blocking)
    )


def offered_from_carried(carried: ArrayLike, servers: ArrayLike) -> Numbers:
    """The offered load behind a measured one: the a at which a (1 - B(a, servers)) = carried.

    Args:
        carried: The mean number of busy servers, which is below `servers`.
        servers: The number of servers, which may be fractional.

    Returns:
        A number, or an array of the arguments' broadcast shape.

    Raises:
        ModelError: An argument is out of its range.
        TooLargeError: The load or the servers are past 1e13.

    Examples:
        >>> import lossopt
        >>> round(lossopt.offered_from_carried(25, 30), 4)
        27.4401
    """
    carried, servers = broadcast(carried=carried, servers=servers)
    require(carried < servers, "the carried load", carried, "be below the number of servers")
    return unwrap(root(OFFERED, servers, carried, carried, carried > 0))


def blocking_with_retries(load: ArrayLike, servers: ArrayLike, retry: ArrayLike) -> Numbers:
    """The share of attempts that is blocked when some of the blocked ones try again.

    Retries are taken to be Poisson, so the attempts total a = load + retry * a * B(a, servers).

    Args:
        load: The Erlangs of first attempts.
        servers: The number of servers, which may be fractional.
        retry: The share of blocked attempts that try again, from 0 to 1.

    Returns:
        A number, or an array of the arguments' broadcast shape.

    Raises:
        ModelError: An argument is out of its range, or every attempt retries in overload.
        TooLargeError: The load or the servers are past 1e13.

    Examples:
        >>> import lossopt
        >>> round(lossopt.link.blocking_with_retries(28, 32, 0.5), 4)
        0.0845
    """
    load, servers, retry = broadcast(load=load, servers=servers, retry=retry)
    _check_retry(retry)
    stable = (retry < 1) | (load < servers)
    require(stable, "the load", load, "be below the number of servers if every attempt retries")
    return erlang_b(root(OFFERED, servers, load, load, load > 0, 1 - retry), servers)


def require(good: Bools, what: str, values: Floats, rule: str) -> None:
    if not np.all(good):
        first = np.argwhere(~np.atleast_1d(good))[0]
        where = f" at {first.tolist()}" if values.ndim else ""
        raise ModelError(
            f"{what}{where} is {np.atleast_1d(values)[tuple(first)]:g}; it must {rule}"
        )


def root(kind: int, p: Floats, q: Floats, guess: Floats, wanted: Bools, extra: Any = 0.0) -> Floats:
    """Solve an equation of `_excess` where `wanted`; elsewhere the answer is 0."""
    if np.any(guess > MOST_LOAD):
        raise TooLargeError(f"the inverse formulas take at most {MOST_LOAD:g} Erlangs or servers")
    result = np.zeros(np.shape(p))
    arrays = (np.broadcast_to(a, result.shape)[wanted] for a in (p, q, extra, guess))
    result[wanted] = _bisect(kind, *arrays)
    return result


def _check_retry(retry: Floats) -> None:
    require(retry <= 1, "the share that retries", retry, "lie between 0 and 1")


def check_blocking(blocking: Floats) -> None:
    require((blocking > 0) & (blocking < 1), "blocking", blocking, "lie between 0 and 1")


def _odds(blocking: Floats) -> Floats:
    check_blocking(blocking)
    return np.log(blocking) - np.log1p(-blocking)


@kernel
def _excess(kind: int, x: float, p: float, q: float, extra: float) -> float:
    """A function that rises through 0 at the x that is sought.

    For SERVERS, p is the load, and for LOAD the servers; q is the log odds of the blocking.
    """
    if kind == SERVERS:
        return q - log_odds_and_idle(p, x)[0]
    if kind == LOAD:
        return log_odds_and_idle(x, p)[0] - q
    if kind == OFFERED:  # p servers carry q, but for the share `extra` of the blocked, who give up
        odds, idle = log_odds_and_idle(x, p)
        gone = extra * x / (1 + math.exp(-odds))
        if 2 * q > p:  # most servers are busy, so the idle ones are known to more digits
            return gone + (p - q - idle)
        return gone + (x / (1 + math.exp(odds)) - q)
    # Riordan's formula gives the servers at which x overflows with mean p and peakedness 1 + q.
    odds = log_odds_and_idle(x, max(0.0, x / (p + q) + x - p - 1))[0]
    return p - x / (1 + math.exp(-odds))


@kernel
def _bisect(kind: int, p: Floats, q: Floats, extra: Floats, guess: Floats) -> Floats:
    result = np.empty(len(p))
    for i in range(len(p)):
        low = high = guess[i]
        while high < 1e300 and _excess(kind, high, p[i], q[i], extra[i]) < 0:
            low, high = high, 2 * high
        if kind != EQUIVALENT:  # whose guess is the least load that has a meaning
            while low > 0 and _excess(kind, low, p[i], q[i], extra[i]) > 0:
                low, high = low / 2, low
        while low < (low + high) / 2 < high:
            middle = (low + high) / 2
            if _excess(kind, middle, p[i], q[i], extra[i]) < 0:
                low = middle
            else:
                high = middle
        result[i] = high
    return result

"""Erlang's loss formula, for any load and any real number of servers."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from lossopt.errors import ModelError, TooLargeError
from lossopt.support import checks
from lossopt.support.arrays import Floats
from lossopt.support.compilation import kernel

# Near load = servers the sums take about 9 sqrt(servers) terms.
MOST_SERVERS = 2.0**50
# A term this much smaller than its sum no longer changes it.
NEGLIGIBLE = 1e-18

# A Python number if every argument is one, and else an array.
Numbers: TypeAlias = Any


def erlang_b(load: ArrayLike, servers: ArrayLike) -> Numbers:
    """The share of calls lost when `load` Erlangs are offered to `servers` servers.

    Erlang's (1917) loss formula is B = (a^C / C!) / sum of a^n / n! for n = 0 to C. For any real C
    it is a^C e^-a / Gamma(C + 1, a). It holds for Poisson arrivals and any law of holding times.

    Args:
        load: a: the arrival rate times the mean holding time.
        servers: C: circuits, beds or agents. It may be fractional.

    Returns:
        A number, or an array of the arguments' broadcast shape.

    Raises:
        ModelError: An argument is negative or not finite.
        TooLargeError: More than 1e15 servers are offered about as many Erlangs.

    Examples:
        >>> import lossopt
        >>> round(lossopt.erlang_b(10, 10), 6)
        0.214582
        >>> lossopt.erlang_b(10, [12, 15]).round(4)
        array([0.1197, 0.0365])
    """
    load, servers = broadcast(load=load, servers=servers)
    odds = log_odds(load, servers)
    return unwrap(np.exp(-np.logaddexp(0.0, -odds)))


def broadcast(**arguments: Any) -> list[Floats]:
    """Check that each named argument is finite and not negative, and broadcast them together."""
    arrays = []
    for name, given in arguments.items():
        array = checks.floats(given, name)
        bad = np.argwhere(~(np.isfinite(array) & (array >= 0)))
        if len(bad):
            where = str(bad[0].tolist()) if array.ndim else ""
            checks.amount(array[tuple(bad[0])], name + where)
        arrays.append(array)
    try:
        return list(np.broadcast_arrays(*arrays))
    except ValueError:
        shapes = " and ".join(f"{n} {a.shape}" for n, a in zip(arguments, arrays, strict=True))
        raise ModelError(f"the shapes of {shapes} do not broadcast") from None


def unwrap(array: Any) -> Numbers:
    """A Python number for scalar input, the array otherwise."""
    return array.item() if np.ndim(array) == 0 else array


def log_odds(load: Floats, servers: Floats) -> Floats:
    """log(B / (1 - B)) for checked arrays of one shape. Both B and 1 - B follow in full."""
    if np.any((servers > MOST_SERVERS) & (np.abs(load - servers) < 1e-6 * servers)):
        raise TooLargeError(f"Erlang's formula takes at most {MOST_SERVERS:.0e} busy servers")
    return _log_odds_each(load.flatten(), servers.flatten()).reshape(load.shape)


@kernel
def _log_odds_each(load: Floats, servers: Floats) -> Floats:
    result = np.empty(len(load))
    for k in range(len(load)):
        result[k] = log_odds_and_idle(load[k], servers[k])[0]
    return result


def exponent(load: Floats, servers: Floats) -> Floats:
    """y = -log(1 - B), for the arrays that `log_odds` takes."""
    return np.logaddexp(0.0, log_odds(load, servers))


@kernel
def log_odds_and_idle(a: float, c: float) -> tuple[float, float]:
    """log(B / (1 - B)) and the mean number of idle servers, for load a and c servers.

    The odds are a^c e^-a / (c Gamma(c, a)), with the incomplete Gamma function from Legendre's
    continued fraction in overload and from its power series otherwise.
    """
    if c == 0:
        return math.inf, 0.0
    if a == 0:
        return -math.inf, c
    if a > c + 1:
        tail = legendre_tail(a, c, 1)
        scaled_odds = a - c + 1 + tail
        return math.log(scaled_odds) - math.log(c), c * ((1 + tail) / (a + 1 + tail))
    log_top = log_poisson(a, c)
    term = total = 1.0
    n = c
    if log_top > -50:  # else the whole Poisson tail is lost in rounding beside 1
        while term > NEGLIGIBLE * total:
            n += 1
            term *= a / n
            total += term
    odds = log_top - math.log1p(-min(1.0, math.exp(log_top) * total))
    return odds, c - a + a / (1 + math.exp(-odds))


@kernel
def legendre_tail(a: float, c: float, level: int) -> float:
    """t_n = (c - n) / (a - c + 2 n + 1 + (n + 1) t_(n+1)) at n = level, by Lentz's method."""
    b = a - c + 2 * level + 1
    value, upper, lower = b, b, 0.0
    n, change = level, 0.0
    while math.fabs(change - 1) > 3e-16:  # the spacing of floats near 1
        n += 1
        b += 2
        lower = 1 / (b + n * ((c - n) * lower))
        upper = b + n * ((c - n) / upper)
        change = upper * lower
        value *= change
        if b > 1e17 * (n + math.sqrt(c)):  # later terms vanish, and 1 / b may be subnormal
            break
    return (c - level) / value


@kernel
def log_poisson(a: float, k: float) -> float:
    """log(a^k e^-a / Gamma(k + 1)) for a > 0, without cancellation when k is large."""
    if k < 20:  # from here on, five terms of Stirling's series give every digit
        return k * math.log(a) - a - math.lgamma(k + 1)
    s = 1 / (k * k)
    stirling = (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s * (1 / 1680 - s / 1188)))) / k
    v = (k - a) / (k + a)
    if math.fabs(v) < 0.25:  # the plain form would cancel, and this series ends by v^29
        deviance, power = (k - a) * v, 2 * v * k
        for n in range(3, 31, 2):
            power *= v * v
            deviance += power / n
    else:
        ratio = math.log(k / a) if a > 1 else math.log(k) - math.log(a)
        deviance = k * ratio + a - k
    return -deviance - stirling - 0.5 * math.log(2 * math.pi * k)


@kernel
def exponent_derivatives(u: float, c: float) -> tuple[float, float, float, float, float, float]:
    """y = -log(1 - B(exp(u), c)), with its derivatives by u, c, (u, u), (u, c) and (c, c).

    Those by u have closed forms. Those by c come from five-point differences of the log odds,
    which are smooth, and are good to about nine digits.
    """
    a, h = math.exp(u), 0.004 * min(c, math.sqrt(c))
    odds, idle = log_odds_and_idle(a, c)
    by_c, cc, idle_by_c = 0.0, -2.5 * odds / h**2, 0.0
    for shift, first, second in ((-2, 1, -1), (-1, -8, 16), (1, 8, 16), (2, -1, -1)):
        near, near_idle = log_odds_and_idle(a, c + shift * h)
        by_c += first * near / (12 * h)
        cc += second * near / (12 * h * h)
        idle_by_c += first * near_idle / (12 * h)
    y = max(odds, 0.0) + math.log1p(math.exp(-abs(odds)))
    b, open_ = -math.expm1(-y), math.exp(-y)
    by_u = b / open_ * idle
    variance = a * (open_ - b * idle)
    uu = b / open_ * (idle * idle / open_ - variance)
    return y, by_u, b * by_c, uu, by_u * by_c + b / open_ * idle_by_c, b * (cc + open_ * by_c**2)

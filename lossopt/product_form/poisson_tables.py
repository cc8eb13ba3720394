"""Tables of each route's law of calls, cut off at the most calls that fit.

A route that is offered rate(n) = a + b n Erlangs while it has n calls gives n the weight
rate(0) rate(1) ... rate(n - 1) / n!. With b = 0 that is Poisson's law.
"""

import math
from typing import NamedTuple

import numpy as np

from lossopt.errors import TooLargeError
from lossopt.support.arrays import Floats, Ints, starts_of
from lossopt.support.compilation import kernel

from .presolve import UNDERFLOW, Part, most_sources

MOST_ENTRIES = 60_000_000
_ENDLESS = 2**60


class CountTables(NamedTuple):
    """Entry ``offsets[r] + m`` is for route r's count of calls N, when there is room for m.

    Attributes:
        offsets: Where each route's entries begin.
        full: P(N = m), which is Erlang's B for a Poisson route.
        cumulative: P(N <= m) in the longest table, from which N is drawn.
        lost: The Erlangs that are refused, over the route's load.
        offered: The Erlangs that are offered, over its load. Empty if all routes are Poisson.
    """

    offsets: Ints
    full: Floats
    cumulative: Floats
    lost: Floats
    offered: Floats


def count_tables(base: Floats, slope: Floats, offsets: Ints) -> CountTables:
    """The tables for routes that are offered ``base + slope * n``."""
    full = _full_table(np.array(base), np.array(slope), offsets)
    lost, offered = full, np.zeros(0)
    if slope.any():
        lost, offered = _arrival_tables(np.array(base), np.array(slope), offsets, full)
    return CountTables(offsets, full, _cumulative_table(offsets, full), lost, offered)


def erlang_table(load: Floats, offsets: Ints) -> Floats:
    """B(load, m): the chance that a Poisson count that is cut off at m equals m."""
    return _full_table(np.array(load), np.zeros(len(load)), offsets)


def table_ends(part: Part, *, fitting: bool = True) -> Ints:
    """The most calls that each route can have before its law underflows, and that are `fitting`."""
    starts, links, sizes = part.arrays()
    room = np.minimum.reduceat(part.capacity[links] // sizes, starts[:-1])
    if not fitting:
        room[:] = _ENDLESS
    if part.slope is None:
        return np.minimum(room, _reach(part.load, np.ones(len(room))))
    reach = _reach(part.load, 1 / (1 - part.slope.clip(0)))
    sources = most_sources(part.load, part.slope).clip(max=_ENDLESS).astype(np.int64)
    return np.minimum(room, np.minimum(reach, sources))


def table_starts(part: Part, *, fitting: bool = True) -> Ints:
    """Where each route's entries for 0 to `table_ends` begin in a flat table."""
    lengths = table_ends(part, fitting=fitting) + 1
    if lengths.sum(dtype=np.float64) > MOST_ENTRIES:
        raise TooLargeError(
            f"sampling keeps a table entry for each number of calls on each route, at most "
            f"{MOST_ENTRIES:,} in all, and this network needs more; use 'correlated' or 'erlang'"
        )
    return starts_of(lengths)


def poisson_weights(load: float, most: int, slope: float = 0.0) -> tuple[Floats, float]:
    """The weights of 0 to `most` calls over the largest of them, and the log of that largest.

    They are load^n / n!, or with a slope those of a route that is offered ``load + slope * n``.
    """
    growth = (load + slope * np.arange(most)).clip(0) / np.arange(1, most + 1)
    mode = int(np.count_nonzero(growth >= 1))
    above, below = np.cumprod(growth[mode:]), np.cumprod(1 / growth[:mode][::-1])[::-1]
    return np.concatenate([below, [1.0], above]), float(np.log(growth[:mode]).sum())


@kernel
def _reach(load: Floats, peakedness: Floats) -> Ints:
    """The count that Chernoff's bound gives no chance in floating point."""
    result = np.empty(len(load), np.int64)
    for r in range(len(load)):
        result[r] = 1
        if load[r] > 0:
            exponent = UNDERFLOW * peakedness[r]
            n = load[r] + math.sqrt(2 * exponent * load[r]) + exponent  # past the root
            if peakedness[r] > 1:  # the tail is geometric, so no less will do
                n += exponent
            else:
                for _ in range(3):  # Newton's steps stay past the root
                    log_ratio = math.log(n) - math.log(load[r])
                    n -= (n * log_ratio - n + load[r] - exponent) / log_ratio
            result[r] = int(min(n + 2, float(_ENDLESS))) if n > 0 else _ENDLESS
    return result


@kernel
def arrival_rate(base: float, slope: float, calls: int) -> float:
    """The Erlangs offered with this many calls in progress."""
    rate = base + slope * calls
    return rate if rate > 1e-9 * base else 0.0  # rounding must not leave a last source


@kernel
def _full_table(base: Floats, slope: Floats, offsets: Ints) -> Floats:
    table = np.empty(offsets[-1])
    for r in range(len(base)):
        table[offsets[r]] = 1.0
        for k in range(offsets[r] + 1, offsets[r + 1]):
            room = k - offsets[r]
            lost = arrival_rate(base[r], slope[r], room - 1) * table[k - 1]
            table[k] = lost / (room + lost)
    return table


@kernel
def _cumulative_table(offsets: Ints, full: Floats) -> Floats:
    table = np.empty(len(full))
    for r in range(len(offsets) - 1):
        table[offsets[r + 1] - 1] = 1.0
        for k in range(offsets[r + 1] - 1, offsets[r], -1):
            table[k - 1] = table[k] * (1 - full[k])
    return table


@kernel
def _arrival_tables(
    base: Floats, slope: Floats, offsets: Ints, full: Floats
) -> tuple[Floats, Floats]:
    lost, offered = np.empty(len(full)), np.empty(len(full))
    for r in range(len(base)):
        load, mean = base[r] / (1 - slope[r]), 0.0
        for k in range(offsets[r], offsets[r + 1]):
            lost[k], offered[k] = full[k], 1.0
            if slope[r] != 0:
                lost[k] *= arrival_rate(base[r], slope[r], k - offsets[r]) / load
                offered[k] = mean = (1 - full[k]) * mean + lost[k]
    return lost, offered


@kernel
def log_sum_table(base: Floats, slope: Floats, offsets: Ints, full: Floats) -> Floats:
    """The log of the summed weights of 0 to m calls."""
    table = np.zeros(len(full))
    for r in range(len(base)):
        for k in range(offsets[r] + 1, offsets[r + 1]):
            room = k - offsets[r]
            gain = arrival_rate(base[r], slope[r], room - 1) * full[k - 1] / room
            table[k] = table[k - 1] + math.log1p(gain)
    return table


@kernel
def room_for(r: int, starts: Ints, links: Ints, sizes: Ints, free: Ints) -> int:
    """How many more calls of route r fit."""
    room = _ENDLESS
    for k in range(starts[r], starts[r + 1]):
        left = free[links[k]]
        room = min(room, left if sizes[k] == 1 else left // sizes[k])
    return room

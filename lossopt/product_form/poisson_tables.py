"""Tables of each route's Poisson law, cut off at the most calls that fit."""

import math

import numpy as np

from lossopt.errors import TooLargeError
from lossopt.support.arrays import Floats, Ints, starts_of
from lossopt.support.compilation import kernel

from .presolve import Part

MOST_ENTRIES = 60_000_000


def table_ends(part: Part) -> Ints:
    """The most calls of each route that fit, or past which its law underflows."""
    starts, links, sizes = part.arrays()
    room = np.minimum.reduceat(part.capacity[links] // sizes, starts[:-1])
    return np.minimum(room, _reach(part.load))


def table_starts(part: Part) -> Ints:
    """Where each route's entries for 0 to `table_ends` begin in a flat table."""
    lengths = table_ends(part) + 1
    if lengths.sum(dtype=np.float64) > MOST_ENTRIES:
        raise TooLargeError(
            f"sampling keeps a table entry for each number of calls on each route, at most "
            f"{MOST_ENTRIES:,} in all, and this network needs more; use 'correlated' or 'erlang'"
        )
    return starts_of(lengths)


def poisson_weights(load: float, most: int) -> tuple[Floats, float]:
    """load^n / n! for n to `most`, over the largest of them, and the log of that largest."""
    mode = min(int(load), most)
    above = np.cumprod(load / np.arange(mode + 1, most + 1))
    below = np.cumprod(np.arange(mode, 0, -1) / (load or 1))[::-1]
    log_top = mode * math.log(load) - math.lgamma(mode + 1) if mode else 0.0
    return np.concatenate([below, [1.0], above]), log_top


@kernel
def _reach(load: Floats) -> Ints:
    result = np.ones(len(load), np.int64)
    for r in range(len(load)):
        if load[r] > 0:
            n = load[r] + 40 * math.sqrt(load[r]) + 250
            for _ in range(3):  # Newton's steps on Chernoff's bound stay above its root
                n -= (n * math.log(n / load[r]) - n + load[r] - 750) / math.log(n / load[r])
            result[r] = int(min(n + 2, 2.0**60)) if n > 0 else 2**60
    return result


@kernel
def erlang_table(load: Floats, offsets: Ints) -> Floats:
    """B(load, m): the chance that a Poisson count that is cut off at m equals m."""
    table = np.ones(offsets[-1])
    for r in range(len(load)):
        for k in range(offsets[r] + 1, offsets[r + 1]):
            lost = load[r] * table[k - 1]
            table[k] = lost / (k - offsets[r] + lost)
    return table


@kernel
def cumulative_table(load: Floats, offsets: Ints) -> Floats:
    """P(count <= m), given that the count is within the table."""
    table = erlang_table(load, offsets)
    for r in range(len(load)):
        total = 1.0
        for k in range(offsets[r + 1] - 1, offsets[r] - 1, -1):
            table[k], total = total, total * (1 - table[k])
    return table


@kernel
def room_for(r: int, starts: Ints, links: Ints, sizes: Ints, free: Ints) -> int:
    """How many more calls of route r fit."""
    room = 2**61
    for k in range(starts[r], starts[r + 1]):
        left = free[links[k]]
        room = min(room, left if sizes[k] == 1 else left // sizes[k])
    return room

"""Every feasible vector of call counts of a small network, and the moves between them."""

from dataclasses import dataclass

import numpy as np

from lossopt.errors import TooLargeError
from lossopt.support.arrays import Ints
from lossopt.support.wording import counted

from .units import WholeUnits

MOST_STATES = 2_000_000
# Each array of states by routes or links then takes at most 160 MB.
_MOST_ENTRIES = 20_000_000


@dataclass(frozen=True)
class States:
    """`calls[s]` is state s, in lexicographic order, so state 0 is empty.

    `up[s, r]` and `down[s, r]` are the states with one more and one fewer call of route r, or -1.
    `free[s, j]` is in the whole units of link j.
    """

    calls: Ints
    free: Ints
    up: Ints
    down: Ints


def enumerate_states(
    whole: WholeUnits, most_calls: Ints | None = None, most_states: int = MOST_STATES
) -> States:
    """Add one route at a time, counting the states before making them."""
    usage = whole.usage
    n_links, n_routes = usage.shape
    limit = min(most_states, MOST_STATES, _MOST_ENTRIES // max(n_routes, n_links))
    free = whole.capacity[None, :]
    calls = np.zeros((1, 0), np.int64)
    firsts = []
    for r in range(n_routes):
        column = slice(usage.indptr[r], usage.indptr[r + 1])
        links, sizes = usage.indices[column], usage.data[column]
        counts = (free[:, links] // sizes).min(axis=1) + 1
        if most_calls is not None:
            counts = np.minimum(counts, most_calls[r] + 1)
        if counts.sum(dtype=np.float64) > limit:
            raise TooLargeError(
                f"the Markov chain has over {limit:,} states, the limit for "
                f"{counted(n_routes, 'kind')} of call; use 'simulate'"
            )
        firsts.append(np.cumsum(counts) - counts)
        parent = np.repeat(np.arange(len(counts)), counts)
        n = np.arange(len(parent)) - firsts[-1][parent]
        calls, free = np.column_stack([calls[parent], n]), free[parent]
        free[:, links] -= n[:, None] * sizes
    up, down = np.full(calls.shape, -1), np.full(calls.shape, -1)
    for r in range(n_routes):
        busy = np.flatnonzero(calls[:, r])
        lower = np.zeros(len(busy), np.int64)
        for level, first in enumerate(firsts):
            lower = first[lower] + calls[busy, level] - (level == r)
        down[busy, r], up[lower, r] = lower, busy
    return States(calls, free, up, down)

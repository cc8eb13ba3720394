"""The event loop of one replication."""

import math
from typing import NamedTuple

import numpy as np

from lossopt.model.paths import MOST_AVAILABLE, SEQUENTIAL, STICKY, Paths
from lossopt.numerics.random_streams import Stream, uniform
from lossopt.support.arrays import Floats, Ints
from lossopt.support.compilation import kernel

HOLDING_LAWS = ("exponential", "deterministic", "lognormal")
# Places in `State.marks`, and the answers to a question that the loop leaves there.
ACTIVE, LEFT, ASKED, ANSWER = range(4)
ADMIT, REFUSE = 1, 2


class Traffic(NamedTuple):
    """Arrivals, drawn by Walker's alias method. Of a route's, the share `real` are calls.

    The others are probes, which test the network and take nothing. They give a route with little
    or no load a loss too.
    """

    rate: float
    threshold: Floats
    alias: Ints
    real: Floats
    holding: Floats
    law: int
    sigma: float
    most_calls: Ints
    ask: bool


class State(NamedTuple):
    """The calls in progress, in a heap by their end, and the counts so far."""

    stream: Stream
    clock: Floats
    marks: Ints
    free: Ints
    calls: Ints
    remembered: Ints
    ends: Floats
    owners: Ints  # route * 2^32 + path
    offered: Ints
    lost: Ints


@kernel
def alias_table(weights: Floats) -> tuple[Floats, Ints]:
    n = len(weights)
    threshold, alias = weights * (n / weights.sum()), np.arange(n)
    small = [i for i in range(n) if threshold[i] < 1]
    large = [i for i in range(n) if threshold[i] >= 1]
    while small and large:
        i, j = small.pop(), large[-1]
        alias[i] = j
        threshold[j] -= 1 - threshold[i]
        if threshold[j] < 1:
            small.append(large.pop())
    return threshold, alias


@kernel
def run(paths: Paths, traffic: Traffic, state: State) -> int:
    """Simulate ``marks[LEFT]`` arrivals. Returns -1, or a route that awaits a rule's answer."""
    kind, paths_at, entries_at, link, size, need, offset, _ = paths
    stream, clock, marks, free, calls, remembered, ends, owners, offered, lost = state
    rate, threshold, alias, real, holding, law, sigma, most_calls, ask = traffic
    now, active, left = clock[0], marks[ACTIVE], marks[LEFT]
    answer, r = marks[ANSWER], marks[ASKED]
    while left > 0:
        if not answer:
            now -= math.log(uniform(stream)) / rate
            while active and ends[0] <= now:
                calls[owners[0] >> 32] -= 1
                p = owners[0] & 0xFFFFFFFF
                for e in range(entries_at[p], entries_at[p + 1]):
                    free[link[e]] += size[e]
                active -= 1
                end, at, child = ends[active], 0, 1
                while child < active:
                    child += ends[child + 1] < ends[child]
                    if ends[child] >= end:
                        break
                    ends[at], owners[at] = ends[child], owners[child]
                    at, child = child, 2 * child + 1
                ends[at], owners[at] = end, owners[active]
            u = uniform(stream) * len(alias)
            r = int(u)
            r = r if u - r < threshold[r] else alias[r]
        first, last = paths_at[r], paths_at[r + 1]
        chosen, best = -1, -1
        for p in range(first, last if calls[r] < most_calls[r] else first):
            if kind == STICKY and p > first:
                p = first + 1 + remembered[r]
            score = 2**62
            for e in range(entries_at[p], entries_at[p + 1]):
                score = min(score, free[link[e]] - offset[e] if free[link[e]] >= need[e] else -1)
                if score <= best:
                    break
            if score > best:
                chosen, best = p, score
                if kind == SEQUENTIAL or (p == first and kind != MOST_AVAILABLE):
                    break
            if kind == STICKY and p > first:
                if chosen < 0:
                    remembered[r] = int(uniform(stream) * (last - first - 1))
                break
        if ask and chosen >= 0 and not answer:
            break
        offered[r] += 1
        if chosen < 0 or answer == REFUSE:
            lost[r] += 1
        elif real[r] == 1 or uniform(stream) < real[r]:
            calls[r] += 1
            for e in range(entries_at[chosen], entries_at[chosen + 1]):
                free[link[e]] -= size[e]
            length = holding[r]
            if law == 0:
                length *= -math.log(uniform(stream))
            elif law == 2:
                radius = math.sqrt(-2 * math.log(uniform(stream)))
                normal = radius * math.cos(2 * math.pi * uniform(stream))
                length *= math.exp(sigma * (normal - sigma / 2))
            at = active
            active += 1
            while at and ends[(at - 1) // 2] > now + length:
                ends[at], owners[at] = ends[(at - 1) // 2], owners[(at - 1) // 2]
                at = (at - 1) // 2
            ends[at], owners[at] = now + length, (r << 32) + chosen
        answer = 0
        left -= 1
    clock[0], marks[ACTIVE], marks[LEFT], marks[ASKED], marks[ANSWER] = now, active, left, r, 0
    return r if left > 0 else -1

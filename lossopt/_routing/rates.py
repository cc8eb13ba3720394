"""Equation 4: the rate at which calls are set up on a link, given its idle units.

A path is taken at score l if it beats the earlier paths and is not beaten by the later ones. The
chance of that is g(l) of the paper's equation 11. A policy that ignores scores has one level.
"""

import math
from typing import NamedTuple

import numpy as np

from .._jit import kernel
from .._paths import LEAST_LOADED, MOST_AVAILABLE, STICKY, Paths
from .._types import Floats, Ints


class Laws(NamedTuple):
    """For link j, from ``at[j]`` on: P(idle = m), P(idle >= m) and P(idle < m), for m to C + 1.

    `top[j]` is the most idle units that have any chance.
    """

    at: Ints
    top: Ints
    exactly: Floats
    at_least: Floats
    below: Floats


@kernel
def setup_rates(
    paths: Paths,
    group: Ints,
    groups: Ints,
    laws: Laws,
    offered: Floats,
    entry_at: Ints,
    size: int,
    thrifty: bool,
) -> tuple[Floats, Floats]:
    """The set-up rates, with an entry's from ``entry_at[e]`` on, and each route's loss.

    Rates are first summed as their rises from each m to the next, so that a rate which is flat
    above some m is one addition. `thrifty` is the paper's first algorithm: it forms each product
    of equation 11 afresh. The second keeps running products.
    """
    kind, paths_at, entries_at, link, _, need, offset, _ = paths
    at, top, _, at_least, _ = laws
    widest = np.diff(paths_at).max()
    scored = kind in (LEAST_LOADED, MOST_AVAILABLE)
    depth = top.max() + 2 if scored else 2
    tail, wins = np.empty((widest, depth)), np.empty((widest, depth))
    after, before = np.empty((1 if thrifty else widest, depth)), np.empty(depth)
    scale, closed = np.empty(widest), np.empty(widest)
    rises, loss = np.zeros(size), np.zeros(len(offered))
    for r in range(len(offered)):
        first, count = paths_at[r], paths_at[r + 1] - paths_at[r]
        rival = 0 if kind == MOST_AVAILABLE else 1
        levels = 1
        for p in range(first + rival, first + count if scored and count > rival + 1 else 0):
            reach = depth - 1
            for e in range(entries_at[p], entries_at[p + 1]):
                reach = min(reach, top[link[e]] - offset[e] + 1)
            levels = max(levels, reach)
        for i in range(count):
            _tail(paths, laws, first + i, -1, tail[i], levels)
            wins[i, :levels] = 0.0
        chances = _group_chances(paths, group, groups[r], laws, r)
        shares = _sticky_shares(paths, laws, r) if kind == STICKY else scale
        for case in range(3 ** groups[r]):
            weight = _condition(paths, group, laws, r, chances, case, scale, closed)
            if weight == 0:
                continue
            if rival:
                wins[0, 0] += weight * scale[0]
                weight *= closed[0]
            if kind == STICKY and count > 1:
                for i in range(1, count):
                    wins[i, 0] += weight * shares[i] * scale[i]
                    loss[r] += weight * shares[i] * closed[i]
                continue
            lost = weight
            for i in range(rival, count):
                lost *= closed[i]
            loss[r] += lost
            _add_wins(tail, scale, rival, count, levels, weight, wins, after, before, thrifty)
        for i in range(count):
            p = first + i
            own = levels if i >= rival else 1
            for e in range(entries_at[p], entries_at[p + 1]):
                if need[e] > top[link[e]]:
                    continue
                if own == 1 or group[e] >= 0:
                    # A shared link limits its paths alike, so it does not sway the choice.
                    flow = 0.0
                    for level in range(own):
                        rest = tail[i, level + 1] if level + 1 < own else 0.0
                        flow += (tail[i, level] - rest) * wins[i, level]
                    if flow > 0:
                        rises[entry_at[e] + need[e]] += (
                            offered[r] * flow / at_least[at[link[e]] + need[e]]
                        )
                    continue
                # Equations 9 and 10: one more idle unit gains where the other links allow it.
                _tail(paths, laws, p, e, before, levels)
                rise, row, last = rises[entry_at[e] + offset[e] :], wins[i], 0.0
                for level in range(min(levels, top[link[e]] - offset[e] + 1)):
                    place = max(level, need[e] - offset[e])
                    rise[place] += offered[r] * before[level] * (row[level] - last)
                    last = row[level]
    return rises, loss


@kernel
def _tail(paths: Paths, laws: Laws, p: int, without: int, tail: Floats, levels: int) -> None:
    """P(path p is open with a score of at least l), leaving one entry out (equation 12)."""
    tail[:levels], tail[levels] = 1.0, 0.0
    for e in range(paths.entries_at[p], paths.entries_at[p + 1]):
        if e != without:
            j = paths.link[e]
            chance = laws.at_least[laws.at[j] : laws.at[j + 1]]
            end = min(levels, len(chance) - paths.offset[e]) if paths.need[e] < len(chance) else 0
            flat = min(paths.need[e] - paths.offset[e], end)
            for level in range(flat):
                tail[level] *= chance[paths.need[e]]
            some, factors = tail[flat:end], chance[paths.offset[e] + flat :]
            for level in range(len(some)):
                some[level] *= factors[level]
            tail[end:levels] = 0.0


@kernel
def _add_wins(
    tail: Floats,
    scale: Floats,
    rival: int,
    count: int,
    levels: int,
    weight: float,
    wins: Floats,
    after: Floats,
    before: Floats,
    thrifty: bool,
) -> None:
    if thrifty:
        for i in range(rival, count):
            before[:levels] = weight * scale[i]
            for other in range(rival, count):
                shift = 1 if other > i else 0
                for level in range(levels if other != i else 0):
                    before[level] *= 1 - scale[other] * tail[other, level + shift]
            for level in range(levels):
                wins[i, level] += before[level]
        return
    after[count - 1, :levels] = weight
    for i in range(count - 1, rival, -1):
        for level in range(levels):
            after[i - 1, level] = after[i, level] * (1 - scale[i] * tail[i, level + 1])
    before[:levels] = 1.0
    for i in range(rival, count):
        for level in range(levels):
            wins[i, level] += scale[i] * before[level] * after[i, level]
            before[level] *= 1 - scale[i] * tail[i, level]


@kernel
def _log_open(paths: Paths, laws: Laws, e: int) -> float:
    j = paths.link[e]
    if paths.need[e] > laws.top[j]:
        return -math.inf
    k = laws.at[j] + paths.need[e]
    return math.log1p(-laws.below[k]) if laws.below[k] < 0.5 else math.log(laws.at_least[k])


@kernel
def _group_chances(paths: Paths, group: Ints, count: int, laws: Laws, r: int) -> Floats:
    """For each group, log P(open to the first path that crosses it), and log P(open to all)."""
    chances = np.ones((count, 2))
    for p in range(paths.paths_at[r], paths.paths_at[r + 1] if count else 0):
        for g in range(count):
            total, crosses = 0.0, False
            for e in range(paths.entries_at[p], paths.entries_at[p + 1]):
                if group[e] == g:
                    total, crosses = total + _log_open(paths, laws, e), True
            if crosses:
                chances[g, 0] = total if chances[g, 0] > 0 else chances[g, 0]
                chances[g, 1] = total
    return chances


@kernel
def _condition(
    paths: Paths,
    group: Ints,
    laws: Laws,
    r: int,
    chances: Floats,
    case: int,
    scale: Floats,
    closed: Floats,
) -> float:
    """The chance of one case of the groups: digit 0 is open, 1 is within reserve, 2 is closed.

    Fills, for each path, the factor that conditions its tail, and its chance of being closed.
    """
    weight, shut, reserved = 1.0, 0, 0
    for g in range(len(chances)):
        case, digit = divmod(case, 3)
        some, every = chances[g, 0], chances[g, 1]
        if digit == 0:
            weight *= math.exp(every)
        elif digit == 1:
            weight *= -math.exp(some) * math.expm1(every - some) if some > every else 0.0
            reserved |= 1 << g
        else:
            weight *= -math.expm1(some)
            shut |= 1 << g
    first = paths.paths_at[r]
    for i in range(paths.paths_at[r + 1] - first if weight > 1e-200 else 0):
        known = unknown = 0.0
        for e in range(paths.entries_at[first + i], paths.entries_at[first + i + 1]):
            if group[e] < 0:
                unknown += _log_open(paths, laws, e)
            elif (shut | reserved if i else shut) >> group[e] & 1:
                unknown = -math.inf
            else:
                known += _log_open(paths, laws, e)
        scale[i] = (math.exp(-known) if known else 1.0) if unknown > -math.inf else 0.0
        closed[i] = -math.expm1(unknown)
    return weight if weight > 1e-200 else 0.0


@kernel
def _sticky_shares(paths: Paths, laws: Laws, r: int) -> Floats:
    """Each alternate fails equally often, so its share of the overflow is 1 / its blocking."""
    first = paths.paths_at[r]
    shares = np.zeros(paths.paths_at[r + 1] - first)
    for i in range(1, len(shares)):
        log_open = 0.0
        for e in range(paths.entries_at[first + i], paths.entries_at[first + i + 1]):
            log_open += _log_open(paths, laws, e)
        shares[i] = 1 / max(-math.expm1(log_open), 1e-290)
    return shares / shares.sum()

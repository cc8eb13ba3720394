"""Equation 4: the rate at which calls are set up on a link, given its idle units.

A path is taken at score l if it beats the earlier paths and is not beaten by the later ones. The
chance of that is g(l) of the paper's equation 11. A policy that ignores scores has one level.
Each kernel here handles all of a route's paths, since a call costs more than a path's work.
"""

import math
from typing import NamedTuple

import numpy as np

from lossopt.model.paths import LEAST_LOADED, MOST_AVAILABLE, STICKY, Paths
from lossopt.support.arrays import Floats, Ints
from lossopt.support.compilation import kernel

from .sharing import condition, group_chances

_NEVER = 1e-16


class Laws(NamedTuple):
    """For link j, from ``at[j]`` on: P(idle = m), P(idle >= m) and its log, for m to C + 1.

    `top[j]` is the most idle units that have any chance.
    """

    at: Ints
    top: Ints
    exactly: Floats
    at_least: Floats
    log_at_least: Floats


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

    Rates are given as their rises from each m to the next, so that a rate which is flat above some
    m is one addition. `thrifty` is the paper's first algorithm: it forms each product of equation
    11 afresh. The second keeps running products.
    """
    kind, paths_at, entries_at = paths.kind, paths.paths_at, paths.entries_at
    link, need, capacity = paths.link, paths.need, paths.capacity
    widest = np.diff(paths_at).max()
    depth = laws.top.max() + 2 if kind in (LEAST_LOADED, MOST_AVAILABLE) else 2
    rival = 0 if kind == MOST_AVAILABLE else 1
    tail, wins = np.empty((widest, depth)), np.empty((widest, depth))
    after, scratch = np.empty((1 if thrifty else widest, depth)), np.empty(depth)
    scale, closed, reach = np.empty(widest), np.empty(widest), np.empty(widest, np.int64)
    log_open = np.empty(len(link))
    for e, j in enumerate(link):
        log_open[e] = laws.log_at_least[laws.at[j] + min(need[e], capacity[j] + 1)]
    rises, loss = np.zeros(size), np.zeros(len(offered))
    for r in range(len(offered)):
        bounds = entries_at[paths_at[r] : paths_at[r + 1] + 1]
        count = len(bounds) - 1
        _tails(paths, laws, bounds, rival, reach, tail, wins)
        chances = group_chances(bounds, group, groups[r], log_open)
        shares = _sticky_shares(bounds, log_open) if kind == STICKY else scale
        for case in range(3 ** groups[r]):
            weight = condition(bounds, group, log_open, chances, case, scale, closed)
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
            loss[r] += weight * closed[rival:count].prod()
            if thrifty:
                _wins_afresh(tail, scale, rival, count, reach, weight, wins, scratch)
            else:
                _wins(tail, scale, rival, count, reach, weight, wins, after, scratch)
        _add_rises(
            paths, laws, bounds, group, entry_at, offered[r], reach, tail, wins, scratch, rises
        )
    return rises, loss


@kernel
def _tails(
    paths: Paths, laws: Laws, bounds: Ints, rival: int, reach: Ints, tail: Floats, wins: Floats
) -> None:
    """Equation 12: P(path i is open with a score of at least l), for l below `reach[i]`."""
    link, need, offset, at_least = paths.link, paths.need, paths.offset, laws.at_least
    for i in range(len(bounds) - 1):
        levels = tail.shape[1] - 1 if i >= rival and len(bounds) > rival + 2 else 1
        for e in range(bounds[i], bounds[i + 1]):
            levels = (
                min(levels, laws.top[link[e]] - offset[e] + 1)
                if need[e] <= laws.top[link[e]]
                else 0
            )
        reach[i], tail[i, levels] = levels, 0.0
        for level in range(levels):
            tail[i, level], wins[i, level] = 1.0, 0.0
        for e in range(bounds[i], bounds[i + 1] if levels else 0):
            flat = min(need[e] - offset[e], levels)
            for level in range(flat):
                tail[i, level] *= at_least[laws.at[link[e]] + need[e]]
            base = np.uint64(laws.at[link[e]] + offset[e])  # unsigned, so that the loop vectorises
            for k in range(np.uint64(flat), np.uint64(levels)):
                tail[i, k] *= at_least[base + k]


@kernel
def _wins(
    tail: Floats,
    scale: Floats,
    rival: int,
    count: int,
    reach: Ints,
    weight: float,
    wins: Floats,
    after: Floats,
    product: Floats,
) -> None:
    product.fill(weight)
    for i in range(count - 1, rival - 1, -1):
        factor = scale[i]
        for level in range(reach[i]):
            after[i, level] = product[level]
            product[level] *= 1 - factor * tail[i, level + 1]
    product.fill(1.0)
    for i in range(rival, count):
        factor = scale[i]
        for level in range(reach[i]):
            wins[i, level] += factor * product[level] * after[i, level]
            product[level] *= 1 - factor * tail[i, level]


@kernel
def _wins_afresh(
    tail: Floats,
    scale: Floats,
    rival: int,
    count: int,
    reach: Ints,
    weight: float,
    wins: Floats,
    product: Floats,
) -> None:
    for i in range(rival, count):
        product.fill(weight * scale[i])
        for other in range(rival, count):
            shift = 1 if other > i else 0
            for level in range(min(reach[i], reach[other]) if other != i else 0):
                product[level] *= 1 - scale[other] * tail[other, level + shift]
        for level in range(reach[i]):
            wins[i, level] += product[level]


@kernel
def _add_rises(
    paths: Paths,
    laws: Laws,
    bounds: Ints,
    group: Ints,
    entry_at: Ints,
    offered: float,
    reach: Ints,
    tail: Floats,
    wins: Floats,
    gain: Floats,
    rises: Floats,
) -> None:
    """Equations 9 and 10: one more idle unit gains where the path's other links allow it."""
    link, need, offset, at_least = paths.link, paths.need, paths.offset, laws.at_least
    for i in range(len(bounds) - 1):
        # Among many alternates a low score never wins, and most paths never score high.
        least, flow = reach[i], 0.0
        while least and wins[i, least - 1] > (_NEVER if i else 0.0):
            least -= 1
            flow += (tail[i, least] - tail[i, least + 1]) * wins[i, least]
            gain[least] = wins[i, least] - (wins[i, least - 1] if least else 0.0)
        for e in range(bounds[i], bounds[i + 1] if flow > 0 else 0):
            at = laws.at[link[e]]
            if reach[i] == 1 or group[e] >= 0:
                # A shared link limits its paths alike, so it does not sway the choice.
                rises[entry_at[e] + need[e]] += offered * flow / at_least[at + need[e]]
                continue
            for level in range(least, reach[i]):
                m = max(level + offset[e], need[e])
                if tail[i, level] > 0:
                    rises[entry_at[e] + m] += (
                        offered * gain[level] * (tail[i, level] / at_least[at + m])
                    )


@kernel
def _sticky_shares(bounds: Ints, log_open: Floats) -> Floats:
    """Each alternate fails equally often, so its share of the overflow is 1 / its blocking."""
    shares = np.zeros(len(bounds) - 1)
    for i in range(1, len(shares)):
        shares[i] = 1 / max(-math.expm1(log_open[bounds[i] : bounds[i + 1]].sum()), 1e-290)
    return shares / shares.sum()

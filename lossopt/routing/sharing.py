"""Links that several of a route's candidate paths share, on which the approximation conditions.

Shared links are grouped by the paths that cross them. A group is closed, open to all its paths,
or, within its reserve, open to the first path alone.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from lossopt.model.paths import Paths
from lossopt.support.arrays import Floats, Ints
from lossopt.support.compilation import kernel

MOST_GROUPS = 6


class Sharing(NamedTuple):
    """Each entry's group within its route, or -1, and the number of groups of each route."""

    group: Ints
    counts: Ints
    complete: bool


def find_sharing(paths: Paths) -> Sharing:
    """Past `MOST_GROUPS`, the groups that the fewest paths cross are taken as independent."""
    n_routes = len(paths.paths_at) - 1
    bounds = paths.entries_at[paths.paths_at]
    route = np.repeat(np.arange(n_routes), np.diff(bounds))
    keys = np.sort(route * len(paths.capacity) + paths.link)
    group, counts, complete = np.full(len(keys), -1), np.zeros(n_routes, np.int64), True
    for r in np.unique(keys[1:][np.diff(keys) == 0] // len(paths.capacity)).tolist():
        entries, crossing = defaultdict(list), defaultdict(list)
        for p in range(paths.paths_at[r], paths.paths_at[r + 1]):
            for e in range(paths.entries_at[p], paths.entries_at[p + 1]):
                entries[paths.link[e]].append(e)
                crossing[paths.link[e]].append(p)
        groups: dict[tuple[int, ...], list[int]] = defaultdict(list)
        for j, members in crossing.items():
            if len(members) > 1:
                groups[tuple(members)] += entries[j]
        ranked = sorted(groups, key=lambda members: (-len(members), members))
        counts[r] = min(len(ranked), MOST_GROUPS)
        complete &= len(ranked) <= MOST_GROUPS
        for g, key in enumerate(ranked[:MOST_GROUPS]):
            group[groups[key]] = g
    return Sharing(group, counts, complete)


@kernel
def group_chances(bounds: Ints, group: Ints, count: int, log_open: Floats) -> Floats:
    """For each group, log P(open to the first path that crosses it), and log P(open to all).

    The route's path i has the entries from ``bounds[i]`` to ``bounds[i + 1]``.
    """
    chances = np.ones((count, 2))
    for g in range(count):
        for i in range(len(bounds) - 1):
            total, crosses = 0.0, False
            for e in range(bounds[i], bounds[i + 1]):
                if group[e] == g:
                    total, crosses = total + log_open[e], True
            if crosses:
                chances[g, 0] = total if chances[g, 0] > 0 else chances[g, 0]
                chances[g, 1] = total
    return chances


@kernel
def condition(
    bounds: Ints,
    group: Ints,
    log_open: Floats,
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
    if weight < 1e-200:
        return 0.0
    for i in range(len(bounds) - 1):
        known = unknown = 0.0
        for e in range(bounds[i], bounds[i + 1]):
            if group[e] < 0:
                unknown += log_open[e]
            elif (shut | reserved if i else shut) >> group[e] & 1:
                unknown = -math.inf
            else:
                known += log_open[e]
        scale[i] = (math.exp(-known) if known else 1.0) if unknown > -math.inf else 0.0
        closed[i] = -math.expm1(unknown)
    return weight

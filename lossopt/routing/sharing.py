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

# A route has 3 ** groups cases to sum.
MOST_GROUPS = 6
INDEPENDENT = -1
_OPEN, _WITHIN_RESERVE = 0, 1
# Conditioning divides by a case's chance, so a rarer case than this could overflow.
_RAREST_CASE = 1e-200


class Sharing(NamedTuple):
    """Each entry's group within its route, or `INDEPENDENT`, and each route's number of groups.

    It is `complete` if every shared link is in a group.
    """

    group: Ints
    counts: Ints
    complete: bool


def find_sharing(paths: Paths) -> Sharing:
    """Group each route's shared links.

    Past `MOST_GROUPS`, the groups that the fewest paths cross are taken as independent. So is a
    link of which the alternates need different amounts, or less than the first path does.
    """
    n_routes = len(paths.paths_at) - 1
    bounds = paths.entries_at[paths.paths_at]
    route = np.repeat(np.arange(n_routes), np.diff(bounds))
    keys = np.sort(route * len(paths.capacity) + paths.link)
    group, counts, complete = np.full(len(keys), INDEPENDENT), np.zeros(n_routes, np.int64), True
    for r in np.unique(keys[1:][np.diff(keys) == 0] // len(paths.capacity)).tolist():
        entries, crossing = defaultdict(list), defaultdict(list)
        for p in range(paths.paths_at[r], paths.paths_at[r + 1]):
            for e in range(paths.entries_at[p], paths.entries_at[p + 1]):
                entries[paths.link[e]].append(e)
                crossing[paths.link[e]].append(p)
        groups: dict[tuple[int, ...], list[int]] = defaultdict(list)
        for j, members in crossing.items():
            if len(members) == 1:
                continue
            needs = paths.need[entries[j]]
            of_alternates = needs[1:] if members[0] == paths.paths_at[r] else needs
            if (of_alternates == needs.max()).all():
                groups[tuple(members)] += entries[j]
            else:
                complete = False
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
    chances = np.empty((count, 2))
    for g in range(count):
        crossed_before = False
        for i in range(len(bounds) - 1):
            total, crosses = 0.0, False
            for e in range(bounds[i], bounds[i + 1]):
                if group[e] == g:
                    total, crosses = total + log_open[e], True
            if crosses and not crossed_before:
                chances[g, 0], crossed_before = total, True
            if crosses:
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
    weight = 1.0
    shut_to_first = shut_to_alternates = 0  # a bit for each group
    for g in range(len(chances)):
        case, state = divmod(case, 3)
        to_first, to_all = chances[g, 0], chances[g, 1]
        if state == _OPEN:
            weight *= math.exp(to_all)
            continue
        shut_to_alternates |= 1 << g
        if state != _WITHIN_RESERVE:
            weight *= -math.expm1(to_first)
            shut_to_first |= 1 << g
        elif to_first > to_all:
            weight *= -math.exp(to_first) * math.expm1(to_all - to_first)
        else:
            return 0.0
    if weight < _RAREST_CASE:
        return 0.0
    for i in range(len(bounds) - 1):
        shut = shut_to_first if i == 0 else shut_to_alternates
        log_given = log_rest = 0.0
        for e in range(bounds[i], bounds[i + 1]):
            if group[e] == INDEPENDENT:
                log_rest += log_open[e]
            elif (shut >> group[e]) & 1:
                log_rest = -math.inf
            else:
                log_given += log_open[e]
        scale[i] = 0.0 if log_rest == -math.inf else math.exp(-log_given)
        closed[i] = -math.expm1(log_rest)
    return weight

"""Links that several of a route's candidate paths share, on which the approximation conditions.

Shared links are grouped by the paths that cross them. A group is closed, open to all its paths,
or, within its reserve, open to the first path alone.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from .._paths import Paths
from .._types import Ints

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

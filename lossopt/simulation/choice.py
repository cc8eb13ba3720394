"""Which path a call takes, under each routing policy."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from lossopt.model.limits import UNLIMITED, call_limits
from lossopt.model.network import Network
from lossopt.model.paths import (
    MOST_AVAILABLE,
    SEQUENTIAL,
    STICKY,
    Paths,
    owners,
    relocation_shares,
)
from lossopt.model.placement import watched_entries
from lossopt.model.policies import Rule
from lossopt.numerics.random_streams import Stream, uniform
from lossopt.support.arrays import Bools, Floats, Ints
from lossopt.support.compilation import inlined

# Why a call has no path: none that it tried had the units; some had, but on no common channel;
# or the admission policy said no.
NO_ROOM, NO_CHANNEL, REFUSED = -1, -2, -3

IsOpen: TypeAlias = Callable[[Any, Paths, int], bool]


class Rules(NamedTuple):
    """What the policies say beyond `Paths`.

    Attributes:
        route_of_path: Each path's route.
        draws: By route, whether a refused call draws one alternate.
        chance: By path, the chance that it is drawn.
        most_calls: By route, the admission policy's limit.
        watched_until: By route, the end of its entries that may count towards a link's blocking.
        asks: Whether Python must be asked about each call that fits.
    """

    route_of_path: Ints
    draws: Bools
    chance: Floats
    most_calls: Ints
    watched_until: Ints
    asks: bool


def rules_of(network: Network, paths: Paths) -> Rules:
    whose = owners(paths.paths_at, paths.entries_at)
    watched = np.flatnonzero(watched_entries(paths.link, whose))
    watched_until = np.zeros(network.n_routes, np.int64)
    np.maximum.at(watched_until, whose.route[watched], watched + 1)
    return Rules(
        whose.route_of_path,
        *relocation_shares(network, paths.paths_at),
        most_calls=call_limits(network),
        watched_until=watched_until,
        asks=isinstance(network.admission, Rule),
    )


@inlined
def entries_of(paths: Paths, path: int) -> range:
    """A path's entries. They are unsigned, so that no index is tested for counting backwards."""
    at = np.uint64(path)
    return range(np.uint64(paths.entries_at[at]), np.uint64(paths.entries_at[at + np.uint64(1)]))


@inlined
def fits(paths: Paths, path: int, free: Ints) -> bool:
    """Whether every link of the path has the idle units that the call needs."""
    for e in entries_of(paths, path):  # noqa: SIM110 (compiled)
        if free[np.uint64(paths.link[e])] < paths.need[e]:
            return False
    return True


@inlined
def score(paths: Paths, path: int, free: Ints, to_beat: int) -> int:
    """The path's score, or -1 if the call does not fit or the score is not above `to_beat`."""
    least = UNLIMITED
    for e in entries_of(paths, path):
        idle = free[np.uint64(paths.link[e])]
        least = min(least, idle - paths.offset[e])
        if idle < paths.need[e] or least <= to_beat:
            return -1
    return least


@inlined
def alternates_to_try(
    paths: Paths, rules: Rules, route: int, remembered: Ints, stream: Stream
) -> tuple[int, int]:
    """The range of alternates that a call may take: all of its route's, one, or none."""
    start, stop = paths.paths_at[route] + 1, paths.paths_at[route + 1]
    if paths.kind == STICKY and start < stop:
        return start + remembered[route], start + remembered[route] + 1
    if not rules.draws[route]:
        return start, stop
    u = uniform(stream)
    for path in range(start, stop):
        u -= rules.chance[path]
        if u < 0:
            return path, path + 1
    return stop, stop


@inlined
def choose_path(
    paths: Paths, rules: Rules, route: int, state: Any, channels: Any, is_open: IsOpen
) -> int:
    """The path that a call takes, or `NO_ROOM` or `NO_CHANNEL`."""
    first, free = paths.paths_at[route], state.free
    chosen, best = NO_ROOM, -1
    if fits(paths, first, free):
        if not is_open(channels, paths, first):
            chosen = NO_CHANNEL
        elif paths.kind == MOST_AVAILABLE:
            chosen, best = first, score(paths, first, free, best)
        else:
            return first
    start, stop = alternates_to_try(paths, rules, route, state.remembered, state.stream)
    for path in range(start, stop):
        found = score(paths, path, free, best)
        if found < 0:
            continue
        if is_open(channels, paths, path):
            chosen, best = path, found
            if paths.kind == SEQUENTIAL:
                break
        elif chosen < 0:
            chosen = NO_CHANNEL
    return chosen


@inlined
def redraw_alternate(paths: Paths, route: int, remembered: Ints, stream: Stream) -> None:
    """Under `Sticky`, a lost call makes its route remember another alternate."""
    alternates = paths.paths_at[route + 1] - paths.paths_at[route] - 1
    if paths.kind == STICKY and alternates:
        remembered[route] = int(uniform(stream) * alternates)

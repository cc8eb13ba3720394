"""The event loop of one replication.

The loop counts idle units. Where it also matters *which* units a call takes, three functions of a
`channels` object say so; `run_plain` passes ones that do nothing, and they compile to nothing.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from lossopt.model.paths import Paths
from lossopt.numerics.random_streams import Stream, uniform
from lossopt.support.arrays import Floats, Ints
from lossopt.support.compilation import inlined

from .arrivals import Arrivals, Stays, draw_route, draw_stay
from .choice import NO_CHANNEL, REFUSED, IsOpen, Rules, choose_path, entries_of, redraw_alternate
from .heap import Heap, channel_of, path_of, pop, push

# Places in `State.marks`. The loop runs until either of the first two is 0.
CALLS_LEFT, CYCLES_LEFT, ACTIVE, PERIOD, ASKED_PATH, ANSWER = range(6)
N_MARKS = 6
# Places in `State.times`.
NOW, PERIOD_START = range(2)
# What `marks[ANSWER]` may hold.
NO_ANSWER, ADMIT, REFUSE = range(3)
# Why the loop returned.
FINISHED, PAUSED, HEAP_FULL, ASKING = range(4)

# The plain loop pauses after this many events, so that progress shows and Ctrl-C is heard.
EVENTS_A_SLICE = 500_000
NO_ROUTE = -1

Take: TypeAlias = Callable[[Any, Paths, int, Stream], int]
Release: TypeAlias = Callable[[Any, Paths, int, int], None]


class Setting(NamedTuple):
    """All that stays the same while the network runs. The loop pauses after `slice_events`."""

    paths: Paths
    rules: Rules
    arrivals: Arrivals
    stays: Stays
    slice_events: int


class Tallies(NamedTuple):
    """Counts so far, each with a row for every period. Probes count as calls.

    Attributes:
        served: By path, the calls that it took.
        lost: By route, the calls that were lost.
        no_channel: By route, the lost calls that had the units on some path that they tried.
        short: By entry, the calls that missed their first path while its link had too few units.
        busy: By path, the time that calls spent on it. It is kept only under a profile.
    """

    served: Ints
    lost: Ints
    no_channel: Ints
    short: Ints
    busy: Floats


class State(NamedTuple):
    """One replication between two events.

    Attributes:
        stream: Its random numbers.
        times: The clock, and the start of the period.
        marks: Its counters, at the places named above.
        free: By link, the idle units.
        calls: By route, the calls in progress.
        on_path: The same by path. It is kept only under a profile.
        remembered: By route, the alternate that `Sticky` tries next.
        heap: The calls in progress.
        tallies: The counts so far.
    """

    stream: Stream
    times: Floats
    marks: Ints
    free: Ints
    calls: Ints
    on_path: Ints
    remembered: Ints
    heap: Heap
    tallies: Tallies


@inlined
def event_loop(
    setting: Setting, state: State, channels: Any, is_open: IsOpen, take: Take, release: Release
) -> int:
    """Simulate until there is a reason to return, and give that reason.

    Args:
        setting: The network.
        state: The replication, which is changed in place.
        channels: Passed on to the three functions.
        is_open: ``is_open(channels, paths, path)``: can a path that has the units take a call?
        take: ``take(channels, paths, path, stream)`` sets a call up, and gives its first channel.
        release: ``release(channels, paths, path, channel)`` ends it.
    """
    paths, rules, arrivals, stays, slice_events = setting
    stream, times, marks, free, calls, on_path, remembered, heap, tallies = state
    calls_left, active, period = marks[CALLS_LEFT], marks[ACTIVE], marks[PERIOD]
    now, period_start = times[NOW], times[PERIOD_START]
    period_end = period_start + arrivals.duration[period]
    answer, marks[ANSWER] = marks[ANSWER], NO_ANSWER
    changing = period_end < math.inf
    reason = PAUSED if marks[CYCLES_LEFT] else FINISHED
    for _ in range(slice_events):
        if reason == FINISHED or calls_left == 0:
            reason = FINISHED
            break
        if active == len(heap.ends):
            reason = HEAP_FULL
            break

        if answer == NO_ANSWER:
            # Calls only end before the next try, so this rate is a bound until then.
            rate = arrivals.rate[period]
            if arrivals.bursty:
                rate += active * arrivals.most_slope[period]
            now = min(now - math.log(uniform(stream)) / rate, period_end)
            while active and heap.ends[0] <= now:
                path = path_of(heap, 0)
                release(channels, paths, path, channel_of(heap, 0))
                _change_units(paths, path, free, 1)
                calls[rules.route_of_path[path]] -= 1
                if changing:
                    on_path[path] -= 1
                    tallies.busy[period, path] += heap.ends[0] - period_start
                pop(heap, active)
                active -= 1
            if now == period_end:
                period = _next_period(arrivals, state, period)
                period_start, period_end = now, now + arrivals.duration[period]
                if marks[CYCLES_LEFT] == 0:
                    reason = FINISHED
                continue

            if arrivals.bursty:
                route = _draw_bursty_route(setting, state, period, rate, active)
                if route == NO_ROUTE:
                    continue
            else:
                route = draw_route(arrivals, period, stream)
            path = REFUSED
            if calls[route] < rules.most_calls[route]:
                path = choose_path(paths, rules, route, state, channels, is_open)
            if rules.asks and path >= 0:
                marks[ASKED_PATH], reason = path, ASKING
                break
        else:
            route = rules.route_of_path[marks[ASKED_PATH]]
            path = marks[ASKED_PATH] if answer == ADMIT else REFUSED
            answer = NO_ANSWER

        calls_left -= 1
        real = arrivals.real[period, route]
        is_call = real == 1 or uniform(stream) < real
        if path != paths.paths_at[route]:
            _count_short_links(paths, rules, route, free, tallies.short[period])
        if path < 0:
            tallies.lost[period, route] += 1
            tallies.no_channel[period, route] += path == NO_CHANNEL
            if is_call and path != REFUSED:
                redraw_alternate(paths, route, remembered, stream)
            continue
        tallies.served[period, path] += 1
        if is_call:
            channel = take(channels, paths, path, stream)
            _change_units(paths, path, free, -1)
            calls[route] += 1
            if changing:
                on_path[path] += 1
                tallies.busy[period, path] -= now - period_start
            push(heap, active, now + draw_stay(stays, route, stream), path, channel)
            active += 1
    times[NOW], times[PERIOD_START] = now, period_start
    marks[CALLS_LEFT], marks[ACTIVE], marks[PERIOD] = calls_left, active, period
    return reason


@inlined
def _change_units(paths: Paths, path: int, free: Ints, sign: int) -> None:
    for e in entries_of(paths, path):
        free[np.uint64(paths.link[e])] += sign * paths.size[e]


@inlined
def _count_short_links(paths: Paths, rules: Rules, route: int, free: Ints, short: Ints) -> None:
    start = paths.entries_at[paths.paths_at[route]]
    for e in range(start, rules.watched_until[route]):
        short[e] += free[paths.link[e]] < paths.need[e]


@inlined
def _next_period(arrivals: Arrivals, state: State, period: int) -> int:
    """Close a period.

    Its calls in progress are charged for all of it. Each one that started in it has been let off
    the time before, and each one that ended in it has been charged up to then.
    """
    for path in range(len(state.on_path)):
        state.tallies.busy[period, path] += state.on_path[path] * arrivals.duration[period]
    period += 1
    if period == len(arrivals.duration):
        period = 0
        state.marks[CYCLES_LEFT] -= 1
    return period


@inlined
def _draw_bursty_route(
    setting: Setting, state: State, period: int, bound: float, active: int
) -> int:
    """The route of a try that was drawn at the rate `bound`, or `NO_ROUTE` if it is thinned."""
    arrivals, stream = setting.arrivals, state.stream
    beyond_base = uniform(stream) * bound - arrivals.rate[period]
    if beyond_base < 0:
        route = draw_route(arrivals, period, stream)
        base, slope = arrivals.base[period, route], arrivals.slope[period, route]
        kept = slope >= 0 or uniform(stream) * base < base + slope * state.calls[route]
        return route if kept else NO_ROUTE
    call = int(beyond_base / arrivals.most_slope[period])
    if call >= active:  # it has ended since the bound was set
        return NO_ROUTE
    route = setting.rules.route_of_path[path_of(state.heap, call)]
    kept = uniform(stream) * arrivals.most_slope[period] < arrivals.slope[period, route]
    return route if kept else NO_ROUTE


@inlined
def _always_open(channels: None, paths: Paths, path: int) -> bool:
    return True


@inlined
def _take_any(channels: None, paths: Paths, path: int, stream: Stream) -> int:
    return 0


@inlined
def _release_any(channels: None, paths: Paths, path: int, channel: int) -> None:
    pass


@inlined
def run_plain(setting: Setting, state: State, channels: None) -> int:
    """The loop for networks in which any idle unit serves."""
    return event_loop(setting, state, channels, _always_open, _take_any, _release_any)

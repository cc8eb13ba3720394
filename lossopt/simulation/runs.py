"""Independent replications of the event loop, run on side by side."""

import copy
import functools
import math
import os
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lossopt.errors import TooLargeError
from lossopt.model.policies import Rule
from lossopt.numerics.random_streams import stream
from lossopt.support.progress import report
from lossopt.support.workers import Runner, in_order

from . import events
from .events import Setting, State, Tallies
from .heap import doubled, empty_heap

MOST_ACTIVE = 5_000_000
_FIRST_HEAP = 1024
# A cache line holds this many counters. Spare ones keep threads off each other's lines.
_PADDING = 8
_NO_LIMIT = -1


class Engine(NamedTuple):
    """A compiled event loop, a maker of its empty channels, and the events between its pauses."""

    run: Callable[[Setting, State, Any], int]
    new_channels: Callable[[], Any]
    slice_events: int


PLAIN = Engine(events.run_plain, lambda: None, events.EVENTS_A_SLICE)


class Replication(NamedTuple):
    state: State
    channels: Any


class Replications:
    """Runs that start from an empty network.

    They advance in steps, which are calls in a steady network and whole cycles under a profile.
    """

    def __init__(
        self, setting: Setting, engine: Engine, rule: Rule | None, runner: Runner, seeds: list[Any]
    ) -> None:
        self._runner = runner
        self._advance = functools.partial(_advance, engine.run, setting, rule, os.getpid())
        self._runs = [Replication(_empty(setting, *key), engine.new_channels()) for key in seeds]
        is_steady = math.isinf(setting.arrivals.duration[0])
        self._counter = events.CALLS_LEFT if is_steady else events.CYCLES_LEFT
        self.steps, self._forgotten_time = 0, 0.0

    @property
    def elapsed(self) -> float:
        """The time that the tallies cover, summed over the replications."""
        return sum(run.state.times[events.NOW] for run in self._runs) - self._forgotten_time

    @property
    def tallies(self) -> list[Tallies]:
        return [run.state.tallies for run in self._runs]

    def advance(self, steps: int, task: str) -> None:
        """Run each replication on by this many steps."""
        for run in self._runs:
            run.state.marks[self._counter] = steps
        while left := sum(int(run.state.marks[self._counter]) for run in self._runs):
            report(task, 1 - left / (steps * len(self._runs)))
            self._runs = in_order(self._runner, self._advance, self._runs)
        self.steps += steps

    def forget(self) -> None:
        """Count afresh from here, which is the start of a cycle."""
        self.steps, self._forgotten_time = 0, self._forgotten_time + self.elapsed
        for at, (state, channels) in enumerate(self._runs):
            tallies = Tallies._make(_zeros(t.shape, t.dtype) for t in state.tallies)
            self._runs[at] = Replication(state._replace(tallies=tallies), channels)


def _advance(
    run: Callable[..., int],
    setting: Setting,
    rule: Rule | None,
    home: int,
    replication: Replication,
) -> Replication:
    """One slice of one replication."""
    state, channels = replication
    if os.getpid() != home:  # arrays that came from another process may be read-only
        state, channels = copy.deepcopy(replication)
    for _ in range(setting.slice_events):
        reason = run(setting, state, channels)
        if reason == events.ASKING and rule is not None:
            route = int(setting.rules.route_of_path[state.marks[events.ASKED_PATH]])
            admits = rule.admits(tuple(state.calls.tolist()), route)
            state.marks[events.ANSWER] = events.ADMIT if admits else events.REFUSE
        elif reason == events.HEAP_FULL:
            if len(state.heap.ends) > MOST_ACTIVE:
                raise too_many_active()
            state = state._replace(heap=doubled(state.heap))
        else:
            break
    return Replication(state, channels)


def too_many_active() -> TooLargeError:
    return TooLargeError(f"the simulator holds at most {MOST_ACTIVE:,} calls; use 'erlang'")


def _empty(setting: Setting, seed: int, key: int) -> State:
    paths, duration = setting.paths, setting.arrivals.duration
    periods, routes, n_paths = len(duration), len(paths.paths_at) - 1, len(paths.entries_at) - 1
    times, marks, free = _zeros(2, float), _zeros(events.N_MARKS), _zeros(len(paths.capacity))
    marks[[events.CALLS_LEFT, events.CYCLES_LEFT]] = _NO_LIMIT
    free[:] = paths.capacity
    tallies = Tallies(
        served=_zeros((periods, n_paths)),
        lost=_zeros((periods, routes)),
        no_channel=_zeros((periods, routes)),
        short=_zeros((periods, len(paths.link))),
        busy=_zeros((periods, n_paths), float),
    )
    return State(
        stream=stream(seed, key),
        times=times,
        marks=marks,
        free=free,
        calls=_zeros(routes),
        on_path=_zeros(n_paths),
        remembered=_zeros(routes),
        heap=empty_heap(_FIRST_HEAP),
        tallies=tallies,
    )


def _zeros(shape: Any, dtype: Any = np.int64) -> Any:
    size = int(np.prod(shape))
    return np.zeros(size + _PADDING, dtype)[:size].reshape(shape)

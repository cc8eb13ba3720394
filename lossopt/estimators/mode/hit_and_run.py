"""Count the states within nested contours of the weight, by multiphase hit-and-run.

The walk is on the lattice, since the volume of a small polytope says little of its points. The
innermost body is counted one coordinate at a time, and each next one by the share of its samples
that falls in the last. A sample of a body is also one of every smaller body that holds it.
"""

import math
from dataclasses import dataclass

import numpy as np

from lossopt.errors import ConvergenceError, TooLargeError
from lossopt.numerics.random_streams import Stream, stream, uniform
from lossopt.support.arrays import Floats, Ints
from lossopt.support.compilation import kernel
from lossopt.support.cores import on_cores
from lossopt.support.progress import report

RUNS = 8
MOST_CELLS = 1e8


@dataclass(frozen=True)
class States:
    """States with their log weights. Each stands for exp(log_count) states."""

    calls: Ints
    log_weight: Floats
    log_count: Floats


def sample_contours(
    usage: Ints,
    capacity: Ints,
    terms: Floats,
    start: Ints,
    inner: float,
    outer: float,
    samples: int,
    seed: int,
) -> list[States]:
    """Independent runs over the states within `outer` of the log weight of `start`.

    `usage` is dense, routes by links, and ``terms[r, n]`` is log(load^n / n!). The first body
    reaches `inner` down, which must be enough for single calls to move within it.
    """
    n_routes = len(start)
    phases = 1 + math.ceil(math.log(outer / inner) / math.log1p(1 / n_routes))
    if float(RUNS) * phases * samples * n_routes > MOST_CELLS:
        raise TooLargeError(
            f"'contour' would keep over {MOST_CELLS:.0e} numbers; use fewer samples, or 'gibbs'"
        )
    top = terms[np.arange(n_routes), start].sum()
    floors = top - np.geomspace(inner, outer, phases)

    def run(key: int) -> States:
        state, n = stream(seed, key), start.copy()
        calls, logs = np.empty((phases, samples, n_routes), np.int32), np.empty((phases, samples))
        log_size = 0.0
        for free in range(1, n_routes + 1):
            share = _walk(
                usage, capacity, terms, n, free, floors[0], start, state, calls[0], logs[0]
            )
            log_size -= math.log(share) if share else -math.inf
        for phase, floor in enumerate(floors):
            _walk(
                usage, capacity, terms, n, n_routes, floor, start, state, calls[phase], logs[phase]
            )
        shell = np.searchsorted(-floors, -logs).clip(max=phases - 1)
        # inside[i, j]: the samples of phases from i on that lie in body j
        table = np.array([np.bincount(row, minlength=phases) for row in shell])
        inside = table[::-1].cumsum(axis=0)[::-1].cumsum(axis=1)
        if not np.isfinite(log_size) or not inside.diagonal(-1).all():
            raise ConvergenceError("'contour' has too few samples to link its bodies; give more")
        growth = np.log(inside.diagonal()[1:] / inside.diagonal(-1))
        sizes = log_size + np.concatenate([[0], np.cumsum(growth)])
        density = np.logaddexp.accumulate((math.log(samples) - sizes)[::-1])[::-1]
        return States(calls.reshape(-1, n_routes), logs.ravel(), -density[shell.ravel()])

    report("Sampling contours")
    return on_cores(run, range(RUNS))


@kernel
def _walk(
    usage: Ints,
    capacity: Ints,
    terms: Floats,
    n: Ints,
    free: int,
    floor: float,
    anchor: Ints,
    state: Stream,
    calls: Ints,
    logs: Floats,
) -> float:
    """Move the first `free` coordinates of n, uniformly over the feasible states above `floor`.

    Fills `calls` and `logs`, and returns the chance that the last free coordinate is the anchor's.
    """
    spare, log_weight, most = capacity.copy(), 0.0, terms.shape[1] - 1
    for r in range(len(n)):
        log_weight += terms[r, n[r]]
        for j in range(len(spare)):
            spare[j] -= usage[r, j] * n[r]
    hits, last = 0.0, free - 1
    for i in range(-(len(logs) // 10), len(logs)):
        for _ in range(free + 1):
            # Along one axis, or trading one route's calls for another's, as a full link needs.
            r, s = int(uniform(state) * free), int(uniform(state) * free)
            trade = int(r != s and uniform(state) < 0.6)
            low, high = -n[r], most - n[r]
            if trade:
                low, high = max(low, n[s] - most), min(high, n[s])
            for j in range(len(spare)):
                rise = usage[r, j] - trade * usage[s, j]
                if rise > 0:
                    high = min(high, spare[j] // rise)
                elif rise < 0:
                    low = max(low, -(spare[j] // -rise))
            while True:  # the body is convex, so each miss shortens the chord
                t = low + int(uniform(state) * (high - low + 1))
                change = (
                    terms[r, n[r] + t]
                    - terms[r, n[r]]
                    + terms[s, n[s] - trade * t]
                    - terms[s, n[s]]
                )
                if t == 0 or log_weight + change >= floor:
                    break
                low, high = (low, t - 1) if t > 0 else (t + 1, high)
            n[r] += t
            n[s] -= trade * t
            log_weight += change
            for j in range(len(spare)):
                spare[j] -= t * (usage[r, j] - trade * usage[s, j])
        if i < 0:
            continue
        logs[i] = log_weight
        for r in range(len(n)):
            calls[i, r] = n[r]
        low = high = n[last]
        limit, least = most, floor - log_weight + terms[last, n[last]]
        for j in range(len(spare)):
            if usage[last, j]:
                limit = min(limit, n[last] + spare[j] // usage[last, j])
        while low > 0 and terms[last, low - 1] >= least:
            low -= 1
        while high < limit and terms[last, high + 1] >= least:
            high += 1
        if low <= anchor[last] <= high:
            hits += 1 / (high - low + 1)
    return hits / len(logs)

"""Count the states within nested contours of the weight, by multiphase hit-and-run.

The walk is on the lattice, since the volume of a small polytope says little of its points. The
innermost body is counted one coordinate at a time, and each next one by the share of its samples
that falls in the last. A sample of a body is also one of every smaller body that holds it.
"""

import math

import numpy as np

from lossopt.errors import ConvergenceError
from lossopt.numerics.random_streams import Stream, stream, uniform
from lossopt.support.arrays import Floats, Ints
from lossopt.support.compilation import kernel

from .bodies import Bodies, Sample, require_room

# The share of moves that trade calls between two routes. On a full link no other move is free.
_TRADES = 0.6


def walk_lattice(bodies: Bodies, samples: int, seed: int, run: int) -> Sample:
    """One run, with so many samples of each body."""
    n_routes = len(bodies.centre)
    # A body's size goes as depth^n_routes at most, so each is at most e times the last.
    phases = 1 + math.ceil(math.log(bodies.outer / bodies.inner) / math.log1p(1 / n_routes))
    require_room(phases, samples, n_routes)
    floors = bodies.top - np.geomspace(bodies.inner, bodies.outer, phases)
    state, n = stream(seed, run), bodies.centre.copy()
    calls, logs = np.empty((phases, samples, n_routes), np.int32), np.empty((phases, samples))
    shares = [
        _walk(bodies, n, free, floors[0], state, calls[0], logs[0])
        for free in range(1, n_routes + 1)
    ]
    for phase, floor in enumerate(floors):
        _walk(bodies, n, n_routes, floor, state, calls[phase], logs[phase])
    shell = np.searchsorted(-floors, -logs).clip(max=phases - 1)
    # inside[i, j]: the samples of phases from i on that lie in body j
    table = np.array([np.bincount(row, minlength=phases) for row in shell])
    inside = table[::-1].cumsum(axis=0)[::-1].cumsum(axis=1)
    if not all(shares) or not inside.diagonal(-1).all():
        raise ConvergenceError("'contour' has too few samples to link its bodies; give more")
    growth = np.log(inside.diagonal()[1:] / inside.diagonal(-1))
    log_sizes = np.concatenate([[0], np.cumsum(growth)]) - np.log(shares).sum()
    log_density = np.logaddexp.accumulate((math.log(samples) - log_sizes)[::-1])[::-1]
    return Sample(calls.reshape(-1, n_routes), logs.ravel(), -log_density[shell.ravel()])


@kernel
def _walk(
    bodies: Bodies, n: Ints, free: int, floor: float, state: Stream, calls: Ints, logs: Floats
) -> float:
    """Move the first `free` coordinates of n, uniformly over the feasible states above `floor`.

    Fills `calls` and `logs`, and returns the chance that the last free coordinate is the centre's.
    """
    usage, terms = bodies.usage, bodies.terms
    spare, log_weight, most = bodies.capacity.copy(), 0.0, terms.shape[1] - 1
    for r in range(len(n)):
        log_weight += terms[r, n[r]]
        for j in range(len(spare)):
            spare[j] -= usage[r, j] * n[r]
    hits, last = 0.0, free - 1
    warm_up = len(logs) // 10
    for i in range(-warm_up, len(logs)):
        for _ in range(free + 1):
            # Along one axis, or trading one route's calls for another's, as a full link needs.
            r, s = int(uniform(state) * free), int(uniform(state) * free)
            trade = int(r != s and uniform(state) < _TRADES)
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
        if low <= bodies.centre[last] <= high:
            hits += 1 / (high - low + 1)
    return hits / len(logs)

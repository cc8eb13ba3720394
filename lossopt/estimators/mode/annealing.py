"""Section 4.1's own algorithm: the volumes of all bodies by Lovász and Vempala's annealing.

The outer body is scaled to lie between the balls of radius 1 and D, and made into a pencil: the
points (x0, u) with u in the body and |u| <= x0 <= 2D. Phase i samples exp(-a_i x0) on the pencil by
hit-and-run. Its integral Z(a_0) is a cone's, and Z(a_{i+1}) / Z(a_i) is the mean of
exp((a_i - a_{i+1}) x0). Every inner body is measured by the same samples.

A volume says little of a small body's lattice points. So a point stands for the state nearest to
it, and the outer body is widened by half a cell: a set of states then has its size as volume.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from lossopt.errors import ConvergenceError
from lossopt.numerics.random_streams import Stream, stream, uniform
from lossopt.support.arrays import Floats, Ints
from lossopt.support.compilation import kernel

from .bodies import RUNS, Bodies, Sample, require_room


class _Pencil(NamedTuple):
    """The point u has ``centre + axes * u`` calls. `height` is 2D.

    Widened by half a cell, the links ask ``rows @ u <= room``. `peak` is each route's likeliest
    count when it is alone.
    """

    axes: Floats
    height: float
    rows: Floats
    room: Floats
    peak: Ints


def samples_for(n_routes: int, epsilon: float) -> int:
    """Each run's share of the paper's 8 sqrt(K) log(K / epsilon) / epsilon^2 samples a phase."""
    count = 8 * math.sqrt(n_routes) * math.log(n_routes / epsilon) / epsilon**2
    return max(math.ceil(count / RUNS), 50)


def anneal(bodies: Bodies, samples: int, seed: int, run: int) -> Sample:
    """One run, with so many samples in each phase."""
    pencil, n_routes = _pencil(bodies), len(bodies.centre)
    rates = _rates(n_routes, pencil.height)
    require_room(len(rates), samples, n_routes)
    state, u = stream(seed, run), np.zeros(n_routes)
    calls: Ints = np.empty((len(rates), samples, n_routes), np.int32)
    x0, radius = np.empty((2, len(rates), samples))
    for phase, rate in enumerate(rates):
        _walk(bodies, pencil, rate, u, state, (x0[phase], radius[phase], calls[phase]))

    # The unit ball lies in the body, and exp(-a_0 x0) has next to no mass beyond it.
    log_ball = n_routes / 2 * math.log(math.pi) - gammaln(n_routes / 2 + 1)
    log_cone = gammaln(n_routes + 1) + log_ball - (n_routes + 1) * math.log(rates[0])
    log_ratios = np.log(np.exp(-np.diff(rates)[:, None] * x0[:-1]).mean(axis=1))
    log_z = log_cone + np.concatenate([[0], np.cumsum(log_ratios)])

    calls, radius = calls.reshape(-1, n_routes), radius.ravel()
    log_weight = bodies.terms[np.arange(n_routes), calls].sum(axis=1)
    counted = log_weight >= bodies.top - bodies.outer
    for sizes, capacity in zip(bodies.usage.T, bodies.capacity, strict=True):
        counted &= calls @ sizes <= capacity
    if not counted.any():
        raise ConvergenceError("'contour' has too few samples to find a state; give more")
    # A sample stands for the volume 1 / density, where the density is that of all phases together.
    radius, log_density = radius[counted], -np.inf
    for rate, log_total in zip(rates, log_z, strict=True):
        over_x0 = -rate * radius + np.log(-np.expm1(-rate * (pencil.height - radius)) / rate)
        log_density = np.logaddexp(log_density, over_x0 - log_total)
    log_count = np.log(pencil.axes).sum() - math.log(samples) - log_density
    return Sample(calls[counted], log_weight[counted], log_count)


def _pencil(bodies: Bodies) -> _Pencil:
    """Scale each axis by the body's reach along it, so that the unit ball fits into one cell."""
    best = bodies.terms.max(axis=1)
    within = bodies.terms >= (bodies.top - bodies.outer - best.sum() + best)[:, None]
    distance = np.abs(np.arange(within.shape[1]) - bodies.centre[:, None])
    reach = (distance * within).max(axis=1) + 0.5
    axes = reach / (2 * reach.max())
    rows = np.ascontiguousarray(bodies.usage.T * axes)
    room = bodies.capacity.astype(np.float64) - bodies.usage.T @ (bodies.centre - 0.5)
    height = 2 * float(np.linalg.norm(reach / axes))
    return _Pencil(axes, height, rows, room, bodies.terms.argmax(axis=1))


def _rates(n_routes: int, height: float) -> Floats:
    """From a rate that keeps to the pencil's tip, to one under which it is nearly uniform."""
    # On the cone x0 is Gamma(n_routes + 1) / rate. This leaves under 1e-5 of it beyond x0 = 1.
    first = 2.0 * n_routes + 15
    # The papers' factor, 1 - 1 / sqrt(K), gives the ratios an infinite variance for K up to 4.
    factor = 1 + 0.5 / math.sqrt(n_routes + 1)
    return first / factor ** np.arange(math.ceil(math.log(first * height / 2, factor)) + 1)


@kernel
def _walk(
    bodies: Bodies,
    pencil: _Pencil,
    rate: float,
    u: Floats,
    state: Stream,
    found: tuple[Floats, Floats, Ints],
) -> None:
    """Hit-and-run from u, in turn along x0 and across it. Fills each sample's x0, |u| and state."""
    heights, radii, calls = found
    direction, size = np.empty(len(u)), len(u)
    warm_up, x0, square = len(heights) // 10, 0.0, 0.0
    for r in range(size):
        square += u[r] * u[r]
    for i in range(-warm_up, len(heights)):
        for _ in range(size + 1):
            radius = math.sqrt(square)
            tail = math.expm1(-rate * (pencil.height - radius))
            x0 = radius - math.log1p(uniform(state) * tail) / rate
            for r in range(size):
                direction[r] = uniform(state) - 0.5
            low, high = _chord(bodies, pencil, u, direction, x0)
            t = low + uniform(state) * (high - low)
            while not _is_inside(bodies, pencil, u, direction, t):
                # The body is convex, so each miss shortens the chord.
                low, high = (low, t) if t > 0 else (t, high)
                t = low + uniform(state) * (high - low)
            square = 0.0
            for r in range(size):
                u[r] += t * direction[r]
                square += u[r] * u[r]
        if i >= 0:
            heights[i], radii[i] = x0, math.sqrt(square)
            for r in range(size):
                nearest = int(bodies.centre[r] + pencil.axes[r] * u[r] + 0.5)
                calls[i, r] = min(nearest, bodies.most[r])


@kernel
def _chord(
    bodies: Bodies, pencil: _Pencil, u: Floats, direction: Floats, x0: float
) -> tuple[float, float]:
    """The steps t for which u + t direction keeps to the cone, the links and the routes' ranges."""
    a, b, c = 0.0, 0.0, -x0 * x0
    for r in range(len(u)):
        a, b, c = a + direction[r] ** 2, b + direction[r] * u[r], c + u[r] ** 2
    half = math.sqrt(max(b * b - a * c, 0.0))
    low, high = (-b - half) / a, (-b + half) / a
    for r in range(len(u)):
        x, speed = bodies.centre[r] + pencil.axes[r] * u[r], pencil.axes[r] * direction[r]
        to_empty, to_full = (-0.5 - x) / speed, (bodies.most[r] + 0.5 - x) / speed
        low, high = max(low, min(to_empty, to_full)), min(high, max(to_empty, to_full))
    for j in range(len(pencil.room)):
        spare, rise = pencil.room[j], 0.0
        for r in range(len(u)):
            spare -= pencil.rows[j, r] * u[r]
            rise += pencil.rows[j, r] * direction[r]
        if rise > 0:
            high = min(high, spare / rise)
        elif rise < 0:
            low = max(low, spare / rise)
    return min(low, 0.0), max(high, 0.0)


@kernel
def _is_inside(bodies: Bodies, pencil: _Pencil, u: Floats, direction: Floats, t: float) -> bool:
    """Whether the best log weight within half a cell reaches the outer contour.

    Between whole counts the log weight is taken as straight, so that it is concave.
    """
    total = 0.0
    for r in range(len(u)):
        x = bodies.centre[r] + pencil.axes[r] * (u[r] + t * direction[r])
        best = min(max(float(pencil.peak[r]), x - 0.5), x + 0.5)
        n = int(best)
        total += bodies.terms[r, n]
        if n < bodies.most[r]:
            total += (best - n) * (bodies.terms[r, n + 1] - bodies.terms[r, n])
    return total >= bodies.top - bodies.outer

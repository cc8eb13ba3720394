"""Newton's method for Kelly's fixed point, and the link prices that other methods start from.

With A the usage, link j is offered rho_j, blocks E_j = B(rho_j, C_j), and y = -log(1 - E).
Routes carry x = load exp(-A'y), and the fixed point is rho (1 - E) = m, where m = A x.
"""

import math
from typing import NamedTuple

import numpy as np

from lossopt.errors import ConvergenceError
from lossopt.link.erlang import log_odds_and_idle
from lossopt.support.arrays import Floats, Ints, sum_by
from lossopt.support.compilation import kernel

from .presolve import Part

_MOST_STEPS = 500
_LEAST_FLOW = 1e-300
_LARGEST_LOG_LOAD = 700.0  # exp overflows at 710
_LONGEST_STEP = 10.0  # in y
# dy/du nears 1 in overload, and 1 - dy/du is divided by.
STEEPEST = 1 - 1e-13


class _Problem(NamedTuple):
    """Route r uses ``sizes[k]`` of ``links[k]``, k from ``starts[r]`` on."""

    starts: Ints
    links: Ints
    sizes: Floats
    capacity: Floats
    load: Floats


class _Point(NamedTuple):
    """What follows from u = log(rho). `slope` is dy/du, and `gap` is log(m) + y - u."""

    y: Floats
    slope: Floats
    m: Floats
    gap: Floats
    x: Floats


def exponents(
    starts: Ints, links: Ints, sizes: Floats, capacity: Floats, load: Floats
) -> tuple[Floats, int]:
    """y at the fixed point, and the steps taken. Every link that is used has some capacity."""
    y, steps = _solve(_Problem(starts, links, np.array(sizes), np.array(capacity), np.array(load)))
    if steps > _MOST_STEPS:
        raise ConvergenceError("the Erlang fixed point did not converge; try 'insertion'")
    return y, steps


def rough_prices(part: Part) -> tuple[Floats, Floats]:
    """y for one whole unit of each link, and x, counting each link in its typical call.

    That is Hayward's approximation. Weights that are tilted by it stay within range.
    """
    starts, links, sizes = part.arrays()
    offered = np.repeat(part.load, np.diff(starts)) * sizes
    typical = np.bincount(links, offered * sizes) / np.bincount(links, offered).clip(_LEAST_FLOW)
    typical = typical.clip(1.0)
    scaled = sizes / typical[links], part.capacity / typical
    y, _ = _solve(_Problem(starts, links, *scaled, np.array(part.load)))
    y /= typical
    return y, part.load * np.exp(-np.add.reduceat(y[links] * sizes, starts[:-1]))


def _solve(problem: _Problem) -> tuple[Floats, int]:
    """Arrays are made here, since each way of making one adds to a kernel's compilation."""
    starts, links, sizes, capacity, load = problem
    offered = sum_by(links, sizes * np.repeat(load, starts[1:] - starts[:-1]), len(capacity))
    # From far overload every flow would underflow, so start no higher than critical load.
    u = np.log(np.maximum(np.minimum(offered, capacity), _LEAST_FLOW))
    y, slope, m, gap = np.empty((4, len(u)))
    point = _Point(y, slope, m, gap, np.empty(len(load)))
    return y, _newton(problem, u, point, np.empty((9, len(u))))


@kernel
def _newton(problem: _Problem, u: Floats, point: _Point, scratch: Floats) -> int:
    """Close the gap, searching along each step. Returns the steps, or more than are allowed."""
    n, trial, step = len(u), scratch[7], scratch[8]
    merit = _evaluate(problem, u, point)
    for steps in range(1, _MOST_STEPS + 1):
        _direction(problem, point, scratch, step)
        longest, is_negligible = 0.0, True
        for j in range(n):
            # Blocking moves by a factor of about exp(sqrt(C) du), so large links need finer steps.
            finest = 1e-14 * abs(u[j]) + 1e-10 / math.sqrt(1 + problem.capacity[j])
            is_negligible &= abs(step[j]) <= finest
            longest = max(longest, abs(step[j]) * point.slope[j])
        if is_negligible or merit < 1e-30 * n:
            return steps
        share = min(1.0, _LONGEST_STEP / longest)
        while True:
            for j in range(n):
                trial[j] = min(u[j] + share * step[j], _LARGEST_LOG_LOAD)
            after = _evaluate(problem, trial, point)
            if after <= merit * (1 - 1e-4 * share):  # Armijo's test
                break
            if merit < 1e-24 * n:  # rounding now hides any further gain
                _evaluate(problem, u, point)
                return steps
            share /= 3
            if share < 1e-14:
                return _MOST_STEPS + 1
        merit = after
        u, trial = trial, u
    return _MOST_STEPS + 1


@kernel
def _evaluate(problem: _Problem, u: Floats, point: _Point) -> float:
    """Fill the point for u, and return the gap's squared length."""
    starts, links, sizes, capacity, load = problem
    y, slope, m, gap, x = point
    for j in range(len(u)):
        y[j] = slope[j] = m[j] = 0.0
        if capacity[j] > 0:
            odds, idle = log_odds_and_idle(math.exp(u[j]), capacity[j])
            y[j] = max(odds, 0.0) + math.log1p(math.exp(-abs(odds)))
            slope[j] = min(math.exp(odds) * idle, STEEPEST)
    for r in range(len(load)):
        exponent = 0.0
        for k in range(starts[r], starts[r + 1]):
            exponent += sizes[k] * y[links[k]]
        x[r] = load[r] * math.exp(-exponent)
        for k in range(starts[r], starts[r + 1]):
            m[links[k]] += sizes[k] * x[r]
    merit = 0.0
    for j in range(len(u)):
        m[j] = max(m[j], _LEAST_FLOW)
        gap[j] = math.log(m[j]) + y[j] - u[j]
        merit += gap[j] * gap[j]
    return merit


@kernel
def _direction(problem: _Problem, point: _Point, scratch: Floats, dy: Floats) -> None:
    """Fill `dy` with Newton's step in y, and last turn it into the step in u.

    With dy = S w it is (I + S Lambda S) w = S m gap, where Lambda = A diag(x) A'. Conjugate
    gradients solve that without forming Lambda, so the cost follows the size of A.
    """
    starts, links, sizes, _, _ = problem
    _, slope, m, gap, x = point
    n, s, diagonal, left = len(m), scratch[0], scratch[1], scratch[2]
    flow, p, sp, image = scratch[3], scratch[4], scratch[5], scratch[6]
    for j in range(n):
        diagonal[j], dy[j], flow[j] = 1.0, 0.0, 0.0
        s[j] = math.sqrt(slope[j] / (1 - slope[j])) / math.sqrt(m[j])
        left[j] = s[j] * m[j] * gap[j]
    for r in range(len(x)):
        for k in range(starts[r], starts[r + 1]):
            diagonal[links[k]] += x[r] * s[links[k]] * s[links[k]] * sizes[k] * sizes[k]
    size = goal = 0.0
    for turn in range(20 * n + 50):
        before, size = size, 0.0
        for j in range(n):
            size += left[j] * left[j] / diagonal[j]
        goal = goal if turn else 1e-20 * size
        if size <= goal:
            break
        for j in range(n):
            p[j] = left[j] / diagonal[j] + (size / before * p[j] if turn else 0.0)
            sp[j], image[j] = s[j] * p[j], 0.0
        for r in range(len(x)):
            total = 0.0
            for k in range(starts[r], starts[r + 1]):
                total += sizes[k] * sp[links[k]]
            total *= x[r]
            for k in range(starts[r], starts[r + 1]):
                image[links[k]] += sizes[k] * total
        curvature = 0.0
        for j in range(n):
            curvature += p[j] * p[j] + sp[j] * image[j]
        for j in range(n):
            dy[j] += size / curvature * sp[j]
            flow[j] += size / curvature * image[j]
            left[j] -= size / curvature * (p[j] + s[j] * image[j])
    for j in range(n):
        dy[j] = dy[j] / slope[j] if slope[j] > 0.5 else (gap[j] - flow[j] / m[j]) / (1 - slope[j])

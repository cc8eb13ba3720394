"""Newton's method for Kelly's fixed point, and the link prices that other methods start from.

With A the usage, link j is offered rho_j, blocks E_j = B(rho_j, C_j), and y = -log(1 - E).
Routes carry x = load exp(-A'y), and the fixed point is rho (1 - E) = m, where m = A x.
"""

import math

import numpy as np

from lossopt.errors import ConvergenceError
from lossopt.link.erlang import log_odds_and_idle
from lossopt.support.arrays import Floats, Ints
from lossopt.support.compilation import kernel

from .presolve import Part

_MOST_STEPS = 500
_LEAST_FLOW = 1e-300


def exponents(
    starts: Ints, links: Ints, sizes: Floats, capacity: Floats, load: Floats
) -> tuple[Floats, int]:
    """y at the fixed point, and the steps taken. Every link that is used has some capacity."""
    y, steps = _newton(starts, links, np.array(sizes), np.array(capacity), np.array(load))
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
    y, _ = _newton(starts, links, sizes / typical[links], part.capacity / typical, part.load)
    y /= typical
    return y, part.load * np.exp(-np.add.reduceat(y[links] * sizes, starts[:-1]))


@kernel
def _newton(
    starts: Ints, links: Ints, sizes: Floats, capacity: Floats, load: Floats
) -> tuple[Floats, int]:
    """Solve log(rho) - y - log(m) = 0 for u = log(rho), searching along each step."""
    n = len(capacity)
    u, x = np.zeros(n), np.empty(len(load))
    y, slope, m, gap = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    for r in range(len(load)):
        for k in range(starts[r], starts[r + 1]):
            u[links[k]] += sizes[k] * load[r]
    for j in range(n):
        # From far overload every flow would underflow, so start no higher than critical load.
        u[j] = math.log(max(min(u[j], capacity[j]), _LEAST_FLOW))
    merit = _evaluate(starts, links, sizes, capacity, load, u, y, slope, x, m, gap)
    trial = np.empty(n)
    for steps in range(1, _MOST_STEPS + 1):
        step = _direction(starts, links, sizes, x, m, slope, gap)
        # Blocking moves by a factor of about exp(sqrt(C) du), so large links need finer steps.
        change = longest = 0.0
        for j in range(n):
            change = max(
                change, abs(step[j]) / (1e-14 * abs(u[j]) + 1e-10 / (1 + capacity[j]) ** 0.5)
            )
            longest = max(longest, abs(step[j]) * slope[j])
        if change <= 1 or merit < 1e-30 * n:
            return y, steps
        share = min(1.0, 10 / longest)
        while True:
            for j in range(n):
                trial[j] = min(u[j] + share * step[j], 700.0)
            after = _evaluate(starts, links, sizes, capacity, load, trial, y, slope, x, m, gap)
            if after <= merit * (1 - 1e-4 * share):
                break
            if merit < 1e-24 * n:  # rounding now hides any further gain
                _evaluate(starts, links, sizes, capacity, load, u, y, slope, x, m, gap)
                return y, steps
            share /= 3
            if share < 1e-14:
                return y, _MOST_STEPS + 1
        merit = after
        u, trial = trial, u
    return y, _MOST_STEPS + 1


@kernel
def _evaluate(
    starts: Ints,
    links: Ints,
    sizes: Floats,
    capacity: Floats,
    load: Floats,
    u: Floats,
    y: Floats,
    slope: Floats,
    x: Floats,
    m: Floats,
    gap: Floats,
) -> float:
    """Fill y, dy/du, x, m and the residual for u, and return the residual's squared length."""
    for j in range(len(u)):
        y[j] = slope[j] = m[j] = 0.0
        if capacity[j] > 0:
            odds, idle = log_odds_and_idle(math.exp(u[j]), capacity[j])
            y[j] = max(odds, 0.0) + math.log1p(math.exp(-abs(odds)))
            slope[j] = min(math.exp(odds) * idle, 1 - 1e-13)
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
        merit += gap[j] ** 2
    return merit


@kernel
def _direction(
    starts: Ints, links: Ints, sizes: Floats, x: Floats, m: Floats, slope: Floats, gap: Floats
) -> Floats:
    """Newton's step in u. With dy = S w it is (I + S Lambda S) w = S m gap, Lambda = A diag(x) A'.

    Conjugate gradients solve that without forming Lambda, so the cost follows the size of A.
    """
    n = len(m)
    s, diagonal, left = np.empty(n), np.ones(n), np.empty(n)
    for j in range(n):
        s[j] = math.sqrt(slope[j] / (1 - slope[j])) / math.sqrt(m[j])
        left[j] = s[j] * m[j] * gap[j]
    for r in range(len(x)):
        for k in range(starts[r], starts[r + 1]):
            diagonal[links[k]] += x[r] * s[links[k]] * s[links[k]] * sizes[k] ** 2
    dy, flow, p, sp, image = np.zeros(n), np.zeros(n), np.zeros(n), np.empty(n), np.empty(n)
    size = goal = 0.0
    for turn in range(20 * n + 50):
        before, size = size, 0.0
        for j in range(n):
            size += left[j] ** 2 / diagonal[j]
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
    return dy

"""Anselmi, Lu, Sharma and Squillante's equations as printed, with none of lossopt's code."""

import functools
import math

import numpy as np
from scipy.optimize import minimize

from tests.reference import enumerate_states


def weight(net, x):
    return math.prod(a**n / math.gamma(n + 1) for a, n in zip(net.load, x, strict=True))


@functools.cache
def mode(net, r=None, k=0):
    """Equation 5, or with a route and its calls equation 6."""
    usage, x = net.usage.toarray(), k * (np.arange(net.n_routes) == r) * 1.0
    room = net.capacity - usage @ x
    free = [s for s in range(net.n_routes) if s != r and not usage[room < 1e-9, s].any()]
    if free:
        logs = np.log(net.load[free])
        x[free] = minimize(
            lambda z: (z @ (np.log(z) - logs - 1), np.log(z) - logs),
            np.full(len(free), 0.01),
            jac=True,
            method="SLSQP",
            bounds=[(1e-12, None)] * len(free),
            constraints={"type": "ineq", "fun": lambda z: room - usage[:, free] @ z},
            tol=1e-14,
        ).x
    return x


def most(net, r):
    return max(state[r] for state in enumerate_states(net))


def is_feasible(net, x):
    return (net.usage @ x <= net.capacity + 1e-6).all() and (x >= -1e-6).all()


def line(start, end, r, k):
    return (end * (k - start[r]) + start * (end[r] - k)) / (end[r] - start[r])


def general(net, r):
    return np.array([mode(net, r, k) for k in range(most(net, r) + 1)])


def three_point(net, r):
    first, middle, last = mode(net, r, 0), mode(net), mode(net, r, most(net, r))
    return np.array(
        [
            line(first, middle, r, k) if k <= middle[r] else line(middle, last, r, k)
            for k in range(most(net, r) + 1)
        ]
    )


def project(net, start, end, r, k):
    """Equation 12, by the paper's binary search."""
    x, alpha = line(start, end, r, k), (start - end) * (np.arange(net.n_routes) != r)
    low, high = 0.0, 1000.0
    for _ in range(50):
        d = (low + high) / 2
        low, high = (d, high) if is_feasible(net, x + d * alpha) else (low, d)
    return x + low * alpha


def refined(net, r):
    points, call = [mode(net, r, 0)], np.eye(net.n_routes)[r]
    while is_feasible(net, points[-1] + call):  # equation 13
        points.append(points[-1] + call)
    turn, middle, last = points[-1], mode(net), mode(net, r, most(net, r))
    for k in range(len(points), most(net, r) + 1):
        if turn[r] > middle[r]:
            points.append(project(net, turn, last, r, k))  # 14
        elif k <= middle[r]:
            points.append(project(net, turn, middle, r, k))  # 15
        else:
            points.append(project(net, middle, last, r, k))  # 16
    return np.array(points)


def loss(net, r, points):
    """Equations 17 and 2."""
    return 1 - np.average(points[:, r], weights=[weight(net, x) for x in points]) / net.load[r]


def contour_mass(net, r, k, contours):
    """Equation 21's inner sum, with the points of equation 27.

    A state outside the contours has its own weight for the contour that it lacks; below them all,
    for both.
    """
    end, call = mode(net, r, k), k * np.eye(net.n_routes)[r]
    shares = np.arange(contours + 2) / (contours + 1)
    levels = [weight(net, call + share * (end - call)) for share in shares]
    total = 0.0
    for own in (weight(net, n) for n in enumerate_states(net) if n[r] == k):
        below = [level for level in levels if level < own * (1 - 1e-5)]
        above = [level for level in levels if level >= own * (1 - 1e-5)]
        total += (max(below) + min(above, default=own)) / 2 if below else own
    return total

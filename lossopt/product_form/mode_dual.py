"""The dual of the mode program: min sum_r load_r exp(-(A'y)_r) + C'y over y >= 0.

Its solution gives the mode, x = load exp(-A'y). Coordinate descent is the slides' message
passing. Newton's method finishes what that, or a conic solver, leaves, and tests the answer.
"""

import math

import numpy as np

from lossopt.errors import ModelError, SolverError
from lossopt.model.network import Network, capacity_of
from lossopt.support.arrays import Bools, Floats, Ints, Sparse
from lossopt.support.compilation import kernel

TOLERANCE = 1e-10
_SWEEPS = 400
_MOST_DENSE = 3000


def room_left(network: Network, route: int, calls: Floats) -> Floats:
    """C - k A[:, route], with a row for each k."""
    capacity, usage = capacity_of(network), network.usage
    column = slice(usage.indptr[route], usage.indptr[route + 1])
    room = np.tile(capacity, (len(calls), 1))
    room[:, usage.indices[column]] -= calls[:, None] * usage.data[column]
    if (room < -1e-12 * capacity).any():
        raise ModelError(
            f"{calls.max():g} calls of route {network.route_names[route]!r} do not fit"
        )
    return np.where(room > 1e-12 * capacity, room, 0.0)


class Dual:
    """The program for one usage matrix and load, at any capacities."""

    def __init__(self, usage: Sparse, load: Floats) -> None:
        self.usage, self.load = usage, np.array(load)
        self._rows = rows = usage.tocsr()
        self._arrays = (
            rows.indptr.astype(np.int64),
            rows.indices.astype(np.int64),
            np.array(rows.data),
        )

    def live(self, room: Floats, load: Floats) -> Bools:
        """The routes that can carry anything. A link with nothing left has an infinite dual."""
        return (load > 0) & (self.usage.T @ (room <= 0) == 0)

    def solve(self, rooms: Floats, load: Floats, y: Floats) -> tuple[Floats, Floats]:
        """x and y for each row of `rooms` in turn, each started from those before."""
        points, prices, done = _descend(*self._arrays, rooms, load, np.array(y), _SWEEPS)
        for i in np.flatnonzero(~done):
            points[i], prices[i] = self.polish(rooms[i], load, prices[i])
        return points, prices

    def polish(self, room: Floats, load: Floats, y: Floats) -> tuple[Floats, Floats]:
        """x and y that meet the optimality conditions, from a rough y. Dead links get y = 0."""
        load = load * self.live(room, load)
        y = np.where((room > 0) & np.isfinite(y), y, 0.0).clip(0)
        for _ in range(300):
            points, prices, done = _descend(
                *self._arrays, room[None], load, y, 3 if len(y) < _MOST_DENSE else _SWEEPS
            )
            if done[0]:
                return points[0], prices[0]
            y = self._newton(room, load, points[0], prices[0])
        raise SolverError("the mode does not meet its optimality conditions; try 'erlang'")

    def _newton(self, room: Floats, load: Floats, x: Floats, y: Floats) -> Floats:
        """One damped step, with the bounds kept by non-negative least squares."""
        from scipy.linalg import cholesky, solve_triangular
        from scipy.optimize import nnls

        flow = self._rows @ x
        active = np.flatnonzero(((y > 0) | (flow > room)) & (flow > 0))
        if not 0 < len(active) < _MOST_DENSE:
            return y
        rows, slope = self._rows[active], (room - flow)[active]
        hessian = ((rows * x) @ rows.T).toarray()
        scale = np.sqrt(hessian.diagonal())
        damping = max(0.01 * np.abs(slope / room[active]).max(), 1e-11)
        root = cholesky(hessian / np.outer(scale, scale) + damping * np.eye(len(active)))
        wanted = root @ (y[active] * scale) - solve_triangular(root, slope / scale, trans="T")
        step = np.zeros(len(y))
        step[active] = nnls(root, wanted, maxiter=100 * len(active))[0] / scale - y[active]
        change = self.usage.T @ step
        for share in 0.5 ** np.arange(40):
            rise = x @ np.expm1(np.minimum(-share * change, 300.0)) + share * room @ step
            if rise <= 1e-14 * share * room @ np.abs(step):
                return np.maximum(y + share * step, 0.0)
        return y


@kernel
def _descend(
    starts: Ints, routes: Ints, sizes: Floats, rooms: Floats, load: Floats, y: Floats, sweeps: int
) -> tuple[Floats, Floats, Bools]:
    """Each link in turn sets its price so that it is just full, or to 0 if it cannot be."""
    count, n_links = rooms.shape
    points, prices = np.empty((count, len(load))), np.empty((count, n_links))
    done = np.zeros(count, np.bool_)
    for i in range(count):
        x = points[i]
        x.fill(0.0)
        for j in range(n_links):
            guess = 2 * prices[i - 1, j] - prices[i - 2, j] if i > 1 else y[j]
            y[j] = max(guess, 0.0) if rooms[i, j] > 0 else 0.0
            for k in range(starts[j], starts[j + 1]):
                x[routes[k]] += sizes[k] * y[j] if rooms[i, j] > 0 else math.inf
        for r in range(len(x)):
            x[r] = load[r] * math.exp(-x[r])
        for _ in range(sweeps):
            worst = 0.0
            for j in range(n_links):
                flow = curvature = largest = 0.0
                for k in range(starts[j], starts[j + 1]):
                    flow += sizes[k] * x[routes[k]]
                    curvature += sizes[k] ** 2 * x[routes[k]]
                    largest = max(largest, sizes[k])
                if y[j] == 0 and flow <= rooms[i, j]:
                    continue
                excess = math.log(max(flow, 1e-300) / rooms[i, j])
                # Going down, the largest call grows fastest; going up, Newton's step is safe.
                step = excess * flow / curvature if excess > -0.01 else excess / largest
                step = max(step, -y[j], -30 / largest)
                worst = max(worst, abs(step) * largest if excess < 0 else excess)
                y[j] += step
                size = factor = 0.0
                for k in range(starts[j], starts[j + 1]):
                    if sizes[k] != size:
                        size, factor = sizes[k], math.exp(-sizes[k] * step)
                    x[routes[k]] *= factor
            if worst < TOLERANCE:
                done[i] = True
                break
        for j in range(n_links):
            prices[i, j] = y[j]
    return points, prices, done

"""The dual of the mode program: min sum_r load_r exp(-(A'y)_r) + C'y over y >= 0.

Its solution gives the mode, x = load exp(-A'y). Coordinate descent is the slides' message
passing. Newton's method finishes what that, or a conic solver, leaves, and tests the answer.
"""

import math

import numpy as np

from lossopt.errors import ModelError, SolverError, TooLargeError
from lossopt.model.network import Network, capacity_of
from lossopt.numerics.units import fits
from lossopt.support.arrays import Bools, Floats, Ints, Sparse
from lossopt.support.compilation import kernel
from lossopt.support.progress import report

MOST_ENTRIES = 1e7
# The relative error of each link's flow at which the descent stops, and that of the point then.
TOLERANCE = 1e-10
POINT_ERROR = 10 * TOLERANCE
# C - k A loses digits to cancellation, so this share of C counts as nothing.
_NOTHING_LEFT = 1e-12
# Sweeps before Newton's method is called in, between two of its steps, and its most steps.
_FIRST_SWEEPS, _LATER_SWEEPS, _NEWTON_STEPS = 400, 3, 300
# Entries of the usage that one call of the kernel may visit: about a second, so Ctrl-C is heard.
_VISITS = 100_000_000
# Up to this many priced links, Newton's step is found exactly by dense algebra.
_MOST_DENSE = 200
# Beyond that it takes gradient steps: at most so many, until they shrink by this factor.
_GRADIENT_STEPS, _GRADIENT_GAIN = 20_000, 1e-2


def room_left(network: Network, route: int, calls: Floats) -> Floats:
    """C - k A[:, route], with a row for each k."""
    capacity, usage = capacity_of(network), network.usage
    column = slice(usage.indptr[route], usage.indptr[route + 1])
    room = np.tile(capacity, (len(calls), 1))
    links, taken = usage.indices[column], calls[:, None] * usage.data[column]
    room[:, links] -= taken
    if not fits(taken, capacity[links], error=_NOTHING_LEFT).all():
        raise ModelError(
            f"{calls.max():g} calls of route {network.route_names[route]!r} do not fit"
        )
    return np.where(room > _NOTHING_LEFT * capacity, room, 0.0)


class Dual:
    """The program for one usage matrix and load, at any capacities."""

    def __init__(self, usage: Sparse, load: Floats) -> None:
        if usage.nnz > MOST_ENTRIES:
            raise TooLargeError(
                f"the mode takes routes that use at most {MOST_ENTRIES:,.0f} links in all, and "
                f"these use {usage.nnz:,}; use 'erlang'"
            )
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

    def sweep(
        self, rooms: Floats, load: Floats, y: Floats, sweeps: int
    ) -> tuple[Floats, Floats, Bools]:
        """Message passing alone: x, y, and whether it converged, for each row of `rooms`."""
        return _descend(*self._arrays, rooms, load, np.array(y), sweeps)

    def solve(self, rooms: Floats, load: Floats, y: Floats) -> tuple[Floats, Floats]:
        """x and y for each row of `rooms` in turn, each started from those before."""
        sweeps = min(_FIRST_SWEEPS, 1 + _VISITS // (len(rooms) * self.usage.nnz))
        points, prices, done = self.sweep(rooms, load, y, sweeps)
        for i in np.flatnonzero(~done):
            points[i], prices[i] = self.polish(rooms[i], load, prices[i])
        return points, prices

    def polish(self, room: Floats, load: Floats, y: Floats) -> tuple[Floats, Floats]:
        """x and y that meet the optimality conditions, from a rough y. Dead links get y = 0."""
        load = load * self.live(room, load)
        y = np.where((room > 0) & np.isfinite(y), y, 0.0).clip(0)
        for _ in range(_NEWTON_STEPS):
            points, prices, done = self.sweep(room[None], load, y, _LATER_SWEEPS)
            if done[0]:
                return points[0], prices[0]
            y = self._newton(room, points[0], prices[0])
        raise SolverError("the mode does not meet its optimality conditions; try 'erlang'")

    def _newton(self, room: Floats, x: Floats, y: Floats) -> Floats:
        """One damped step on the links that have a price or need one, keeping y >= 0."""
        flow = self._rows @ x
        active = np.flatnonzero(((y > 0) | (flow > room)) & (flow > 0))
        if not active.size:
            return y
        rows, slope = self._rows[active], (room - flow)[active]
        # The Hessian is root @ root.T; in units of `scale` its diagonal is 1.
        scale = np.sqrt(rows.power(2) @ x)
        root = (rows * np.sqrt(x) / scale[:, None]).tocsr()
        # Links can be dependent, so the Hessian needs a ridge. It fades as the point gets close.
        ridge = max(0.01 * np.abs(slope / room[active]).max(), 1e-11)
        minimise = _dense_step if len(active) <= _MOST_DENSE else _sparse_step
        step = np.zeros(len(y))
        step[active] = minimise(root, ridge, slope / scale, -y[active] * scale) / scale
        change = self.usage.T @ step
        for share in 0.5 ** np.arange(40):
            rise = x @ np.expm1(np.minimum(-share * change, 300.0)) + share * room @ step
            if rise <= 1e-14 * share * room @ np.abs(step):  # no rise, but for rounding
                return np.maximum(y + share * step, 0.0)
        return y


def _dense_step(root: Sparse, ridge: float, slope: Floats, least: Floats) -> Floats:
    """The step >= least that minimises the quadratic model, by non-negative least squares."""
    from scipy.linalg import cholesky, solve_triangular
    from scipy.optimize import nnls

    factor = cholesky((root @ root.T).toarray() + ridge * np.eye(len(slope)))
    wanted = -factor @ least - solve_triangular(factor, slope, trans="T")
    return least + nnls(factor, wanted, maxiter=100 * len(slope))[0]


def _sparse_step(root: Sparse, ridge: float, slope: Floats, least: Floats) -> Floats:
    """Nearly that step, by projected gradients with Nesterov's momentum."""
    transposed = root.T
    # No entry of the Hessian is negative, so its row sums bound its curvature.
    bound = root @ (transposed @ np.ones(len(slope))) + ridge
    step = ahead = np.zeros(len(slope))
    first_move = np.abs(np.maximum(-slope / bound, least)).max()
    for count in range(_GRADIENT_STEPS):
        report("Solving for the mode")
        gradient = slope + root @ (transposed @ ahead) + ridge * ahead
        step, last = np.maximum(ahead - gradient / bound, least), step
        if np.abs(step - ahead).max() < _GRADIENT_GAIN * first_move:
            break
        ahead = step + count / (count + 3) * (step - last)
    return step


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
            # Neighbouring slices' prices lie nearly on a line.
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
                step = max(step, -y[j], -30 / largest)  # exp(30) cannot overflow a flow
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

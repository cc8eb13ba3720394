"""A reduced-load fixed point as equations in its classes of call, and their Jacobian.

Class c is offered exp(u_c) and accepts the share exp(-y_c), where y follows from u link by link.
With B the classes that each route meets, routes carry x = load exp(-B'y), and the fixed point is
gap(u) = log(B x) + y - u = 0. Its slope is -K, where

    K = I + F J,    J = dy/du,    F = diag(B x)^-1 B diag(x) B' - I.

Newton's method on this is the last resort of `knapsack`, and F and J give the sensitivities.
"""

from collections.abc import Callable

import numpy as np
from scipy import linalg, sparse

from lossopt.errors import TooLargeError
from lossopt.product_form.presolve import Part
from lossopt.support.arrays import Floats, Ints, Sparse
from lossopt.support.progress import report

from .link_laws import find_classes, link_laws

MOST_CLASSES = 15_000
LEAST_CARRIED = 1e-150
# In u, for central differences: near the cube root of the rounding error.
_NUDGE = 3e-5
# A sparse factor of a matrix that is fuller than this fills in, and is then the slower.
_DENSE_SHARE = 0.02
_MOST_STEPS, _MOST_RETRIES = 200, 40
_LONGEST = 10.0  # step in u, so that no trial overflows
# A step is kept if the gap that it leaves is as predicted, to within this share of the old gap.
_WORST_PREDICTION = 0.5


class ClassEquations:
    """The knapsack fixed point of one part. `meets` is B."""

    def __init__(self, part: Part) -> None:
        self.part, self.classes = part, find_classes(part)
        entries = np.ones(part.usage.nnz), self.classes.of_entry, part.usage.indptr
        self.meets = sparse.csc_array(entries, (len(self.classes.size), len(part.load)))

    def laws(self, u: Floats, capacity: Ints | None = None) -> tuple[Floats, Floats]:
        """Each class's y, and each link's mean units in use."""
        classes = self.classes
        capacity = self.part.capacity if capacity is None else capacity
        longest = capacity[np.diff(classes.first) > 1].max(initial=0)
        flat, scratch = np.zeros(len(capacity)), np.empty((2, longest + 1))
        moments, by_class = link_laws(classes.first, classes.size, capacity, u, flat, flat, scratch)
        return -by_class[0], moments[0]

    def slopes(self, u: Floats) -> Sparse:
        """J, which has a block for each link. The k-th class of every link is nudged at once."""
        first, link = self.classes.first, self.classes.link
        rank, count = np.arange(len(u)) - first[link], np.diff(first)[link]
        rows, columns, values = [], [], []
        for k in range(count.max()):
            nudge, moved = _NUDGE * (rank == k), np.flatnonzero(count > k)
            change = self.laws(u + nudge)[0] - self.laws(u - nudge)[0]
            rows.append(moved)
            columns.append(first[link[moved]] + k)
            values.append(change[moved] / (2 * _NUDGE))
        places = np.concatenate(rows), np.concatenate(columns)
        return sparse.csr_array((np.concatenate(values), places), (len(u), len(u)))

    def gap(self, u: Floats) -> tuple[Floats, Floats]:
        """The gap, and x."""
        y = self.laws(u)[0]
        x = np.maximum(self.part.load * np.exp(-(self.meets.T @ y)), LEAST_CARRIED)
        return np.log(self.meets @ x) + y - u, x

    def newton(self, u: Floats, precision: float) -> tuple[Floats | None, int]:
        """The root, if it is found, and the steps taken.

        Each step solves (K + damping I) du = gap, which follows the flow du/dt = gap(u) over a
        time of 1 / damping. That passes the folds at which plain Newton steps stall.
        """
        (gap, x), damping = self.gap(u), 1.0
        identity = sparse.eye_array(len(u))
        for steps in range(_MOST_STEPS):
            report("Solving the fixed point")
            if np.abs(gap).max() < precision:
                return u, steps
            matrix = identity + feedback(self.meets, x) @ self.slopes(u)
            for _ in range(_MOST_RETRIES):
                step = solver_for(matrix + damping * identity)(gap).clip(-_LONGEST, _LONGEST)
                new_gap, new_x = self.gap(u + step)
                miss = np.linalg.norm(new_gap - damping * step) / np.linalg.norm(gap)
                if miss < _WORST_PREDICTION:
                    break
                damping *= 4
            else:
                return None, steps
            damping /= 8 if miss < _WORST_PREDICTION / 4 else 1.5
            u, gap, x = u + step, new_gap, new_x
        return None, _MOST_STEPS


def feedback(meets: Sparse, x: Floats) -> Sparse:
    """F = -du/dy: how blocking on other links thins what each class is offered."""
    per_call = sparse.diags_array(1 / np.maximum(meets @ x, LEAST_CARRIED))
    return per_call @ ((meets * x) @ meets.T) - sparse.eye_array(meets.shape[0])


def solver_for(matrix: Sparse) -> Callable[[Floats], Floats]:
    """Factor a square matrix once, for any number of right-hand sides."""
    size = matrix.shape[0]
    if size > MOST_CLASSES:
        raise TooLargeError(
            f"this network's links have {size:,} sizes of call in all, and its equations can be "
            f"linearised for {MOST_CLASSES:,} at most; use 'erlang'"
        )
    if matrix.nnz < _DENSE_SHARE * size**2:
        from scipy.sparse.linalg import splu

        return splu(sparse.csc_array(matrix), permc_spec="MMD_AT_PLUS_A").solve
    factor = linalg.lu_factor(matrix.toarray(order="F"), overwrite_a=True, check_finite=False)
    return lambda right: linalg.lu_solve(factor, right, check_finite=False)

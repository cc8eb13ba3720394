"""Solve the linear systems of a large Markov chain in little more memory than the chain's own.

Gauss-Seidel sweeps mend errors between neighbouring states quickly, and smooth ones slowly. So
states are merged two by two, in the directions that move fastest, again and again, and the small
chain at the end is solved outright. One such cycle preconditions BiCGSTAB.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lossopt.support.arrays import Bools, Floats, Ints, Sparse, sum_by
from lossopt.support.compilation import kernel
from lossopt.support.progress import report

_COARSEST_STATES = 1000
# Sweeps leave an error smooth only along directions within about this factor of the fastest.
_FAST_ENOUGH = 8
_STEPS_A_RUN, _MOST_RUNS = 200, 6
# A residual this small beside the terms of its equation is rounding.
_ROUNDING = 2e-15


@dataclass(frozen=True)
class Level:
    """The matrix diag(leaving) - moves. `moves` is CSR, with an empty diagonal."""

    moves: Sparse
    leaving: Floats

    def sweep(self, source: Floats, start: Floats) -> Floats:
        moves = self.moves
        return _sweep(moves.indptr, moves.indices, moves.data, self.leaving, source, start)


class Multigrid:
    """For a generator, or its transpose. `slowest` is about its least rate of relaxation."""

    def __init__(self, finest: Level, calls: Ints, slowest: float) -> None:
        from scipy.sparse.linalg import splu

        self._finest = level = finest
        self._levels: list[tuple[Level, Ints]] = []
        members = np.ones(len(calls))
        mixer = np.random.default_rng(0).integers(2**62, size=calls.shape[1])
        while len(calls) > _COARSEST_STATES and calls.any():
            calls = np.where(_fast_directions(level.moves, calls), calls // 2, calls)
            _, first, group = np.unique(calls @ mixer, return_index=True, return_inverse=True)
            # A state that is never left would be divided by.
            self._levels.append((Level(level.moves, np.maximum(level.leaving, slowest)), group))
            level, calls, members = _merged(level, group), calls[first], sum_by(group, members)
        # The generator is singular, so shift it by less than its slowest mode.
        shifted = sparse.diags_array(level.leaving + 0.3 * slowest * members) - level.moves
        self._coarsest = splu(sparse.csc_array(shifted))

    def solve(
        self, extra: Callable[[Floats], Floats], right: Floats, x: Floats, tolerance: float
    ) -> Floats | None:
        """Solve ``matrix @ x + extra(x) = right``, where `extra` makes it regular; or give up."""
        from scipy.sparse.linalg import LinearOperator, bicgstab

        moves, leaving = self._finest.moves, self._finest.leaving

        def times(x: Floats) -> Floats:
            report("Solving the Markov chain")
            return leaving * x - moves @ x + extra(x)

        matrix, cycle = (LinearOperator(moves.shape, f, dtype=float) for f in (times, self._cycle))
        for _ in range(_MOST_RUNS):
            goal = tolerance * np.linalg.norm(right) + _ROUNDING * np.linalg.norm(leaving * x)
            residual = right - times(x)
            if (size := np.linalg.norm(residual)) <= goal:
                return x
            # Scaled to 1, since BiCGSTAB's tests for a breakdown are absolute.
            step = bicgstab(
                matrix, residual / size, rtol=goal / size / 2, maxiter=_STEPS_A_RUN, M=cycle
            )[0]
            x = x + size * step
        return None

    def _cycle(self, right: Floats, depth: int = 0) -> Floats:
        if depth == len(self._levels):
            return self._coarsest.solve(right)
        level, group = self._levels[depth]
        return level.sweep(right, self._cycle(sum_by(group, right), depth + 1)[group])


def _fast_directions(moves: Sparse, calls: Ints) -> Bools:
    """By column of `calls`, judged from about a thousand states."""
    every = max(len(calls) // 1000, 1)
    sample = moves[::every].tocoo()
    rates = sample.data @ (calls[sample.row * every] != calls[sample.col])
    return rates * _FAST_ENOUGH >= rates.max()


def _merged(level: Level, group: Ints) -> Level:
    """Sum the matrix's rows, and its columns, over each group of states."""
    size, moves = group.max() + 1, level.moves.tocoo()
    rows, columns = (group[index].astype(moves.row.dtype) for index in (moves.row, moves.col))
    apart = rows != columns
    between = sparse.csr_array((moves.data[apart], (rows[apart], columns[apart])), (size, size))
    inside = sum_by(rows[~apart], moves.data[~apart], size)
    return Level(between, np.maximum(sum_by(group, level.leaving) - inside, 0.0))


@kernel
def _sweep(
    starts: Ints, others: Ints, rates: Floats, leaving: Floats, source: Floats, start: Floats
) -> Floats:
    """Gauss-Seidel, up the states and down again."""
    x, size = start.copy(), len(start)
    for step in range(2 * size - 1):
        s = step if step < size else 2 * size - 2 - step
        total = source[s]
        for k in range(starts[s], starts[s + 1]):
            total += rates[k] * x[others[k]]
        x[s] = total / leaving[s]
    return x

"""Solve a Markov chain on call counts: its equilibrium, and the relative values of a reward."""

import numpy as np
from scipy import sparse

from lossopt.errors import ConvergenceError
from lossopt.support.arrays import Floats, Ints
from lossopt.support.compilation import kernel
from lossopt.support.progress import report

from .anderson import Anderson
from .states import States

# Factors fill in as the square of the widest cut through the states.
_WIDEST_CUT = 1200
_MOST_SWEEPS = 20_000


class Chain:
    """`arrivals[s, r]` and `departures[s, r]` are rates out of state s; all can reach state 0.

    Long thin chains, which iteration is slow on, are factorised. Others take accelerated
    Gauss-Seidel sweeps, which need no more memory than the chain itself.
    """

    def __init__(self, states: States, arrivals: Floats, departures: Floats) -> None:
        size = len(states.calls)
        targets, rates = np.hstack([states.up, states.down]), np.hstack([arrivals, departures])
        rows, columns = np.nonzero((targets >= 0) & (rates > 0))
        moves = rates[rows, columns], (rows, targets[rows, columns])
        self._moves = sparse.csr_array(moves, (size, size))
        self._leaving = self._moves.sum(axis=1)
        self._factor = None
        cut = min(np.bincount(column).max() for column in states.calls.T)
        if size > 1 and (cut <= _WIDEST_CUT or not self._leaving.all()):
            from scipy.sparse.linalg import splu

            # A slight discount makes the generator invertible, and its inverse positive.
            discount = max(1e-8 * departures[departures > 0].min(), 1e-13 * self._leaving.max())
            self._factor = splu(
                (sparse.diags_array(self._leaving + discount) - self._moves).tocsc(),
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0,
                options={"SymmetricMode": True},
            )

    def equilibrium(self, guess: Floats | None = None) -> Floats:
        size = len(self._leaving)
        law = np.full(size, 1 / size) if guess is None else guess
        if self._factor is not None:
            law = np.eye(1, size)[0]
        elif size > 1:
            into = self._moves.T.tocsr()
            law = np.maximum(self._iterate(into, np.zeros(size), law, normalise=True), 0)
        # Positive steps, until the smallest chances have settled too.
        for _ in range(2000 if size > 1 else 0):
            last = law
            if self._factor is None:
                law = _sweep(into.indptr, into.indices, into.data, self._leaving, 0 * law, law)
            else:
                law = np.abs(self._factor.solve(law, "T"))
            law /= law.sum()
            if np.allclose(law, last, rtol=1e-9, atol=1e-40 if self._factor is None else 1e-290):
                break
        else:
            if size > 1 and np.abs(law - last).sum() > 1e-11:
                raise _stuck()
        return law

    def values(self, excess: Floats, law: Floats, guess: Floats) -> Floats:
        """h with Q h = -excess, for a reward less its mean. Only its differences have meaning."""
        if self._factor is None:
            return self._iterate(self._moves, excess, guess) if len(law) > 1 else guess
        values = np.zeros(len(law))
        for _ in range(4):
            residual = excess + self._moves @ values - self._leaving * values
            values += self._factor.solve(residual - law @ residual)
            values -= law @ values
        return values

    def _iterate(
        self, moves: sparse.csr_array, source: Floats, x: Floats, normalise: bool = False
    ) -> Floats:
        mixer = Anderson(len(x), 12)
        for _ in range(_MOST_SWEEPS):
            report("Solving the Markov chain")
            new = _sweep(moves.indptr, moves.indices, moves.data, self._leaving, source, x)
            new = new / new.sum() if normalise else new - new[0]
            if np.abs(new - x).sum() <= 1e-13 * np.abs(new).sum():
                return new
            x = mixer.next(x, new - x)
        raise _stuck()


def _stuck() -> ConvergenceError:
    return ConvergenceError("the Markov chain's equations did not converge; use 'simulate'")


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

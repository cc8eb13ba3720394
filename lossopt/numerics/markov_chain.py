"""Solve a Markov chain on call counts: its equilibrium, and the relative values of a reward."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from lossopt.errors import ConvergenceError
from lossopt.support.arrays import Bools, Floats
from lossopt.support.progress import report

from .multigrid import Level, Multigrid
from .states import States

# Factors fill in as the square of the widest cut through the states.
_WIDEST_CUT, _WIDEST_CUT_AS_A_LAST_RESORT = 1200, 4000
_MOST_POSITIVE_STEPS = 2000
TOLERANCE = 1e-12


class Chain:
    """`arrivals[s, r]` and `departures[s, r]` are rates out of state s; all can reach state 0.

    Long thin chains are factorised. Others are solved by `multigrid`, which can fail where holding
    times differ some 100,000-fold.
    """

    def __init__(self, states: States, arrivals: Floats, departures: Floats) -> None:
        self._calls, size = states.calls, len(states.calls)
        targets, rates = np.hstack([states.up, states.down]), np.hstack([arrivals, departures])
        possible = (targets >= 0) & (rates > 0)
        starts = np.append(0, np.cumsum(possible.sum(axis=1))).astype(np.int32)
        moves = rates[possible], targets[possible].astype(np.int32), starts
        self._moves = sparse.csr_array(moves, (size, size))
        self._leaving = self._moves.sum(axis=1)
        self._slowest = departures[departures > 0].min(initial=np.inf)
        self._cut = min(np.bincount(column).max() for column in states.calls.T)

    def equilibrium(self, guess: Floats | None = None, events: Bools | None = None) -> Floats:
        """The chance of each state, with the smallest right too in relative terms.

        `events` has a column for each set of states whose chance is wanted. The work then ends
        when those chances have settled, which can be much sooner.
        """
        size = len(self._leaving)
        empty = np.eye(1, size)[0]
        if self._leaving[0] == 0:
            return empty
        if self._cut > _WIDEST_CUT:
            into, nothing = Level(self._moves.T.tocsr(), self._leaving), np.zeros(size)
            guess = np.full(size, 1 / size) if guess is None else guess
            source = self._slowest * guess
            grid = Multigrid(into, self._calls, self._slowest)
            law = grid.solve(lambda law: law.sum() * source, source, guess, TOLERANCE)
            if law is not None:
                return _settled(lambda law: into.sweep(nothing, law), law.clip(0), events, 1e-40)
        return self._factored_law

    def values(self, reward: Floats, law: Floats, guess: Floats, tolerance: float) -> Floats:
        """h with Q h = mean reward - reward. Only its differences have meaning.

        `law` and `guess` are rough versions of the equilibrium and of h, which save work.
        """
        if len(reward) == 1:
            return guess
        if self._cut > _WIDEST_CUT:
            weights = self._slowest * law
            grid = Multigrid(Level(self._moves, self._leaving), self._calls, self._slowest)
            found = grid.solve(lambda values: weights @ values, reward, guess, tolerance)
            if found is not None:
                return found
        law, values = self._factored_law, np.zeros(len(reward))
        for _ in range(4):  # each pass removes all but 1e-8 of the error that the discount leaves
            residual = reward - law @ reward + self._moves @ values - self._leaving * values
            values += self._factor.solve(residual - law @ residual)
            values -= law @ values
        return values

    @functools.cached_property
    def _factored_law(self) -> Floats:
        empty = np.eye(1, len(self._leaving))[0]
        return _settled(lambda law: np.abs(self._factor.solve(law, "T")), empty, None, 1e-290)

    @functools.cached_property
    def _factor(self) -> Any:
        from scipy.sparse.linalg import splu

        if self._cut > _WIDEST_CUT_AS_A_LAST_RESORT:
            raise _stuck()
        # A slight discount makes the generator invertible, and its inverse positive.
        discount = max(1e-8 * self._slowest, 1e-13 * self._leaving.max())
        return splu(
            (sparse.diags_array(self._leaving + discount) - self._moves).tocsc(),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            options={"SymmetricMode": True},
        )


def _stuck() -> ConvergenceError:
    return ConvergenceError("the Markov chain's equations did not converge; use 'simulate'")


def _settled(
    step: Callable[[Floats], Floats], law: Floats, events: Bools | None, negligible: float
) -> Floats:
    """Take steps that only add positive terms, until the smallest chances have settled too."""
    sets = None if events is None else sparse.csr_array(events.T)
    for _ in range(_MOST_POSITIVE_STEPS):
        report("Solving the Markov chain")
        last, law = law, step(law)
        law /= law.sum()
        now, before = (law, last) if sets is None else (sets @ law, sets @ last)
        has_settled = np.abs(law - last).sum() <= 1e-11
        if has_settled and np.allclose(now, before, rtol=1e-9, atol=negligible):
            break
    if not has_settled:
        raise _stuck()
    return law

"""The law of a Markov chain whose arrival rates change from period to period, by uniformisation.

If no state is left faster than at the rate R, then P = I + Q / R is a matrix of chances, and the
law after a time t is the sum over k of Poisson(k; R t) times the law after k steps of P. Nothing is
subtracted, so rare states keep their digits.
"""

import math

import numpy as np
from scipy import sparse
from scipy.special import gammaln, xlogy

from lossopt.errors import ConvergenceError
from lossopt.numerics.anderson import Anderson
from lossopt.support.arrays import Floats, starts_of
from lossopt.support.progress import report

from .state_space import Moves

# A long period goes in stretches of this many expected steps, and ends early once it has settled.
_LONGEST_STRETCH = 1000
# Poisson weights below this are left out.
_NEGLIGIBLE = 1e-17
# A law has settled when no chance changes by this share of itself, or of `_RAREST`.
_SETTLED, _RAREST = 1e-9, 1e-14
_MOST_CYCLES = 2000


class Periods:
    """A chain under a profile. `factors` is periods by routes, and `step` a period's length."""

    def __init__(self, moves: Moves, factors: Floats, step: float) -> None:
        self._size, self._step = len(moves.target), step
        source, column = np.nonzero((moves.target >= 0) & (moves.rate > 0))
        rate, route = moves.rate[source, column], moves.route[column]
        # Each state also has a move to itself, whose chance is set period by period.
        states = np.arange(self._size)
        target = np.concatenate([moves.target[source, column], states])
        self._order = np.argsort(target, kind="stable")
        self._sources = np.concatenate([source, states])[self._order].astype(np.int32)
        self._starts = starts_of(np.bincount(target)).astype(np.int32)
        self._source, self._rate, self._route = source, rate, route
        # The end of a call has the route -1, and so the factor 1.
        self._factors = np.column_stack([factors, np.ones(len(factors))])

    def run(self, law: Floats) -> tuple[Floats, Floats]:
        """From this law, the one after all the periods, and each period's mean law."""
        means = np.empty((len(self._factors), self._size))
        for period, factors in enumerate(self._factors):
            report("Integrating the Markov chain")
            law, means[period] = self._through_period(law, factors)
        return law, means

    def cycle(self, law: Floats, memory: float) -> Floats:
        """Each period's mean law once the periods have repeated for ever.

        `law` is a guess for the start, and `memory` the time in which the chain forgets it.
        """
        # A short cycle changes little even when it is far from settled.
        tolerance = _SETTLED * min(1.0, max(len(self._factors) * self._step / memory, 1e-3))
        mixer = Anderson(self._size, 12)
        for _ in range(_MOST_CYCLES):
            after, means = self.run(law)
            if _change(law, after) <= tolerance:
                return means
            law = np.maximum(mixer.next(law, after - law, (after + _RAREST) ** -0.5), 0.0)
            law /= law.sum()
        raise ConvergenceError("the Markov chain did not settle into a cycle; use 'simulate'")

    def _through_period(self, law: Floats, factors: Floats) -> tuple[Floats, Floats]:
        rate = self._rate * factors[self._route]
        leaving = np.bincount(self._source, rate, self._size)
        fastest = leaving.max()
        if fastest == 0:
            return law, law
        chances = np.concatenate([rate, fastest - leaving])[self._order] / fastest
        matrix = sparse.csr_array((chances, self._sources, self._starts), (self._size, self._size))
        stretches = math.ceil(fastest * self._step / _LONGEST_STRETCH)
        weights = _step_weights(fastest * self._step / stretches)
        total = np.zeros(self._size)
        for done in range(1, stretches + 1):
            before, sums = law, np.zeros((2, self._size))
            for weight in weights:
                sums += weight * law
                law = matrix @ law
            law, mean = sums / sums.sum(axis=1, keepdims=True)
            total += mean
            if done < stretches and _change(before, law) <= _SETTLED:
                total += (stretches - done) * law
                break
        return law, total / stretches


def _step_weights(expected: float) -> Floats:
    """For k steps, their weight in the law at the end, and in the mean law on the way.

    The time spent between step k and the next is in proportion to the chance of more than k.
    """
    steps = np.arange(int(expected + 10 * math.sqrt(expected) + 20))
    exactly = np.exp(xlogy(steps, expected) - expected - gammaln(steps + 1))
    more = np.append(np.cumsum(exactly[::-1])[-2::-1], 0.0)
    needed = 1 + np.count_nonzero(more > _NEGLIGIBLE * more[0])
    return np.column_stack([exactly, more / more[0]])[:needed, :, None]


def _change(before: Floats, after: Floats) -> float:
    return float((np.abs(after - before) / (after + _RAREST)).max())

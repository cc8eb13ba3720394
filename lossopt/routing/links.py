"""Equations 5, 6, 16 and 17: each link's law of idle units, from its set-up rates."""

from typing import Any

import numpy as np

from lossopt.errors import TooLargeError
from lossopt.link.knapsack import fill_idle_law
from lossopt.model.paths import Paths
from lossopt.numerics.units import size_classes
from lossopt.support.arrays import Floats, Ints, starts_of, sum_by
from lossopt.support.compilation import kernel

from .rates import Laws

MOST_CELLS = 10_000_000


class Links:
    """The layout of the rates: a row of C + 1 for each size of call on each link."""

    def __init__(self, paths: Paths) -> None:
        self.capacity = paths.capacity
        classes = size_classes(paths.link, paths.size, len(self.capacity))
        self.first, self.link, self.size, self.row_of = classes
        self.lengths = self.capacity[self.link] + 1
        if (
            max(self.lengths.sum(dtype=np.float64), self.capacity.sum(dtype=np.float64))
            > MOST_CELLS
        ):
            raise TooLargeError(
                "the approximation keeps a rate for each whole unit of each link and call size, "
                f"at most {MOST_CELLS:,} in all; use 'simulate'"
            )
        self.row_at = starts_of(self.lengths)
        self.law_at = starts_of(self.capacity + 2)

    def spread(self, by_row: Any) -> Any:
        return np.repeat(by_row, self.lengths)

    def rows(self, rates: Floats) -> list[Floats]:
        return np.split(rates, self.row_at[1:-1])

    def accumulate(self, rises: Floats) -> Floats:
        return _accumulate(self.row_at, rises)

    def laws(self, rates: Floats, truncation: float = 1.0, least_top: Ints | None = None) -> Laws:
        least = np.zeros_like(self.capacity) if least_top is None else least_top
        arrays = _laws(self.first, self.size, self.row_at, self.law_at, rates, truncation, least)
        return Laws(self.law_at, *arrays)

    def carried(self, rates: Floats, laws: Laws) -> Floats:
        """The mean units that each link sets up."""
        shift = np.repeat(self.law_at[self.link] - self.row_at[:-1], self.lengths)
        flow = np.add.reduceat(
            rates * laws.exactly[np.arange(len(rates)) + shift], self.row_at[:-1]
        )
        return sum_by(self.link, flow * self.size, len(self.capacity))

    def idle(self, laws: Laws) -> tuple[Floats, ...]:
        return tuple(law[:-1] for law in np.split(laws.exactly, self.law_at[1:-1]))


@kernel
def _accumulate(row_at: Ints, rises: Floats) -> Floats:
    for row in range(len(row_at) - 1):
        for k in range(row_at[row] + 1, row_at[row + 1]):
            rises[k] = max(rises[k] + rises[k - 1], 0.0)
    return rises


@kernel
def _laws(
    first: Ints, size: Ints, row_at: Ints, at: Ints, rates: Floats, truncation: float, least: Ints
) -> tuple[Ints, Floats, Floats, Floats]:
    top = np.empty(len(at) - 1, np.int64)
    exactly, at_least, logs = np.zeros(at[-1]), np.zeros(at[-1]), np.zeros(at[-1])
    for j in range(len(top)):
        law, lo, hi = exactly[at[j] : at[j + 1] - 1], first[j], first[j + 1]
        fill_idle_law(rates[row_at[lo] : row_at[hi]].reshape(hi - lo, len(law)), size[lo:hi], law)
        top[j], total = len(law) - 1, 0.0
        for m in range(len(law) if truncation < 1 else 0):
            total += law[m]
            if total > truncation and m >= least[j]:  # equation 14
                top[j] = m
                for k in range(len(law)):
                    law[k] = law[k] / total if k <= m else 0.0
                break
        for m in range(len(law)):
            k = at[j + 1] - 2 - m
            at_least[k] = at_least[k + 1] + exactly[k]
        below = 0.0
        for k in range(at[j], at[j + 1]):
            logs[k] = np.log1p(-below) if below < 0.5 else np.log(at_least[k])
            below += exactly[k]
    return top, exactly, at_least, logs

"""Equations 5, 6, 16 and 17: each link's law of idle units, from its set-up rates."""

from typing import Any, NamedTuple

import numpy as np

from lossopt.errors import TooLargeError
from lossopt.link.knapsack import fill_idle_law
from lossopt.numerics.units import size_classes
from lossopt.support.arrays import Floats, Ints, starts_of, sum_by
from lossopt.support.compilation import kernel

MOST_CELLS = 10_000_000
# Below this chance of m idle units, products with it near underflow, so the rate is held flat.
_UNREACHED = 1e-250


class Laws(NamedTuple):
    """For link j, from ``at[j]`` on: P(idle = m), P(idle >= m) and its log, for m to C + 1.

    `top[j]` is the most idle units that have any chance. Logs stop at the most that a call needs.
    """

    at: Ints
    top: Ints
    exactly: Floats
    at_least: Floats
    log_at_least: Floats


class _Layout(NamedTuple):
    first_row: Ints  # by link
    size: Ints  # by row
    row_at: Ints
    law_at: Ints
    most_need: int


class Links:
    """The layout of the rates: a row of C + 1 for each size of call on each link.

    Args:
        capacity: Each link's whole units.
        link: The link of each entry that sets calls up; `size` is the units that it takes.
        most_need: The most idle units that any entry needs.
    """

    def __init__(self, capacity: Ints, link: Ints, size: Ints, most_need: int) -> None:
        self.capacity = capacity
        first_row, self.link, self.size, self.row_of = size_classes(link, size, len(capacity))
        self.lengths = capacity[self.link] + 1
        if max(self.lengths.sum(dtype=np.float64), capacity.sum(dtype=np.float64)) > MOST_CELLS:
            raise TooLargeError(
                "the approximation keeps a rate for each whole unit of each link and call size, "
                f"at most {MOST_CELLS:,} in all; use 'simulate'"
            )
        self.row_at, self.law_at = starts_of(self.lengths), starts_of(capacity + 2)
        self._layout = _Layout(first_row, self.size, self.row_at, self.law_at, most_need)
        # For each rate, where the laws hold the same link and number of idle units.
        shift = self.spread(self.law_at[self.link] - self.row_at[:-1])
        self._law_cell = np.arange(self.row_at[-1]) + shift

    def spread(self, by_row: Any) -> Any:
        return np.repeat(by_row, self.lengths)

    def rows(self, rates: Floats) -> list[Floats]:
        return np.split(rates, self.row_at[1:-1])

    def rates(self, rises: Floats, laws: Laws) -> Floats:
        """The set-up rates, from `Flows.rises`, which it overwrites."""
        return _accumulate(self.row_at, self._law_cell, laws.at_least, rises)

    def laws(self, rates: Floats, truncation: float = 1.0, least_top: Ints | None = None) -> Laws:
        least = np.zeros_like(self.capacity) if least_top is None else least_top
        return _laws(self._layout, rates, truncation, least)

    def carried(self, rates: Floats, laws: Laws) -> Floats:
        """The mean units that each link sets up."""
        flow = np.add.reduceat(rates * laws.exactly[self._law_cell], self.row_at[:-1])
        return sum_by(self.link, flow * self.size, len(self.capacity))

    def idle(self, laws: Laws) -> tuple[Floats, ...]:
        return tuple(law[:-1] for law in np.split(laws.exactly, self.law_at[1:-1]))

    def blocking(self, laws: Laws) -> Floats:
        """The chance that each link has no room for its smallest call."""
        smallest = np.ones(len(self.capacity), np.int64)
        smallest[self.link[::-1]] = self.size[::-1]  # a link's rows ascend by size
        cell = self.law_at[:-1] + np.minimum(smallest, self.capacity + 1)
        return -np.expm1(laws.log_at_least[cell])


@kernel
def _accumulate(row_at: Ints, law_cell: Ints, at_least: Floats, rises: Floats) -> Floats:
    for row in range(len(row_at) - 1):
        rate = 0.0
        for k in range(row_at[row] + 1, row_at[row + 1]):
            if at_least[law_cell[k]] > _UNREACHED:
                rate = max(rate + rises[k] / at_least[law_cell[k]], 0.0)
            rises[k] = rate
    return rises


@kernel
def _laws(layout: _Layout, rates: Floats, truncation: float, least_top: Ints) -> Laws:
    first_row, size, row_at, at, most_need = layout
    top = np.empty(len(at) - 1, np.int64)
    exactly, at_least, logs = np.zeros(at[-1]), np.zeros(at[-1]), np.zeros(at[-1])
    for j in range(len(top)):
        law, lo, hi = exactly[at[j] : at[j + 1] - 1], first_row[j], first_row[j + 1]
        fill_idle_law(rates[row_at[lo] : row_at[hi]].reshape(hi - lo, len(law)), size[lo:hi], law)
        top[j] = _truncate(law, truncation, least_top[j]) if truncation < 1 else len(law) - 1
        for k in range(at[j] + top[j], at[j] - 1, -1):
            at_least[k] = at_least[k + 1] + exactly[k]
        below = 0.0
        for k in range(at[j], min(at[j] + most_need + 1, at[j + 1])):
            logs[k] = np.log1p(-below) if below < 0.5 else np.log(at_least[k])
            below += exactly[k]
    return Laws(at, top, exactly, at_least, logs)


@kernel
def _truncate(law: Floats, truncation: float, least_top: int) -> int:
    """Equation 14: keep the fewest idle units that hold this much of the law, and give the most."""
    total = 0.0
    for top in range(len(law)):
        total += law[top]
        if total > truncation and top >= least_top:
            for m in range(len(law)):
                law[m] = law[m] / total if m <= top else 0.0
            return top
    return len(law) - 1

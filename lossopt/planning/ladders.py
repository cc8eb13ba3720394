"""The capacities that a link can have, as rungs 0, 1, 2, ... in rising capacity and price."""

import heapq
import math
from collections import Counter
from typing import Any

import numpy as np

from lossopt.errors import InfeasibleError, TooLargeError
from lossopt.model.plan_inputs import Catalogue
from lossopt.model.plan_terms import Terms
from lossopt.support.arrays import Floats

MOST_RUNGS = 100_000
_NOISE = 1e-9


class Ladder:
    """Rungs `low` to `high` lie within the link's limits, and `high` is as much as can be of use.

    `grain` is the least capacity that makes a difference to the link's calls.
    """

    def __init__(self, terms: Terms, j: int, name: str, grain: float, plenty: float) -> None:
        self._base, self._setup = terms.installed[j], terms.setup_cost[j]
        self._module, self._cost, self._grain = terms.module[j], terms.cost[j], grain
        least, most = terms.minimum[j], terms.maximum[j]
        plenty = min(max(plenty, least), most)
        self._catalogue = terms.modules[j]
        if self._catalogue:
            self._added, self._prices, self._steps = _best_buys(
                self._catalogue, plenty - self._base, most - self._base, name
            )
        elif grain <= self._module or least > self._base:
            self._grain = 0.0
        self.low, self.high = self.rung_for(least), self.rung_for(plenty)
        self.high -= int(self.capacity(self.high) > most * (1 + _NOISE))
        self.is_capped = plenty == most
        if self.high < self.low or self.capacity(self.low) < least * (1 - _NOISE):
            raise InfeasibleError(
                f"no whole number of modules gives link {name!r} between {least:g} and {most:g}"
            )

    def capacity(self, rung: Any) -> Any:
        return self._base + (
            self._added[rung] if self._catalogue else self._count(rung) * self._module
        )

    def price(self, rung: Any) -> Any:
        price = (
            self._prices[rung] if self._catalogue else self._count(rung) * self._module * self._cost
        )
        return price + self._setup * (np.asarray(rung) > 0)

    def rung_for(self, capacity: float) -> int:
        """The lowest rung with at least this capacity, or the top one of a catalogue."""
        more = (capacity - self._base) * (1 - 1e-13)
        if more <= 0:
            return 0
        if self._catalogue:
            return min(int(np.searchsorted(self._added, more)), len(self._added) - 1)
        if not self._grain:
            return math.ceil(more / self._module)
        return max(1, math.ceil(capacity / self._grain - _NOISE) - self._whole_grains())

    def purchase(self, rung: int) -> dict[float, int]:
        """How many modules of each size this rung buys."""
        if not self._catalogue:
            return {float(self._module): int(self._count(rung))} if rung else {}
        counts: Counter[float] = Counter()
        while rung:
            rung, size = self._steps[rung]
            counts[size] += 1
        return dict(sorted(counts.items()))

    def _whole_grains(self) -> int:
        return math.floor(self._base / self._grain + _NOISE)

    def _count(self, rung: Any) -> Any:
        if not self._grain:
            return rung
        wanted = (self._whole_grains() + rung) * self._grain - self._base
        return np.maximum(np.ceil(wanted / self._module - _NOISE), 0)


def _best_buys(
    catalogue: Catalogue, plenty: float, most: float, name: str
) -> tuple[Floats, Floats, list[tuple[int, float]]]:
    """Each mix of modules that no cheaper mix matches. It is such a mix plus one module."""
    added, prices, steps = [0.0], [0.0], [(0, 0.0)]
    heap = [(price, -size, 0, size) for size, price in catalogue]
    heapq.heapify(heap)
    while heap and added[-1] < plenty:
        price, less, below, last = heapq.heappop(heap)
        if not added[-1] * (1 + _NOISE) < -less <= most * (1 + _NOISE):
            continue
        if len(added) > MOST_RUNGS:
            raise TooLargeError(
                f"link {name!r} needs more than {MOST_RUNGS:,} of its modules; give it a cost for "
                "each unit instead, or a call size"
            )
        for size, more in catalogue:
            heapq.heappush(heap, (price + more, less - size, len(added), size))
        added.append(-less)
        prices.append(price)
        steps.append((below, last))
    return np.array(added), np.array(prices), steps

"""The capacities that a link can have, as rungs 0, 1, 2, ... in rising capacity."""

import heapq
import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from lossopt.errors import InfeasibleError, TooLargeError
from lossopt.model.plan_inputs import Catalogue
from lossopt.model.plan_terms import Terms
from lossopt.support.arrays import Floats, Ints

MOST_RUNGS = 100_000
# Sums and quotients of module sizes are off by far less than this, relative to their size.
_NOISE = 1e-9
# Relative to a whole capacity, which may be billions of modules, the noise must be less still.
_ROUNDING = 1e-13


class Ladder:
    """Rungs `low` to `high` lie within the link's limits, and `high` is as much as can be of use.

    Args:
        j: The link's position in `terms`.
        grain: The least capacity that makes a difference to the link's calls, or 0 if unknown.
        ample: More capacity than this is of no use.
        complete: Keep a rung for every capacity that can be bought. Else only good buys have one,
            so that prices rise with the rungs; but a constraint may call for a poor buy.
    """

    def __init__(
        self, terms: Terms, j: int, name: str, grain: float, ample: float, complete: bool = False
    ) -> None:
        self._base, self._setup = terms.installed[j], terms.setup_cost[j]
        self._module, self._cost = terms.module[j], terms.cost[j]
        least, most = terms.minimum[j], terms.maximum[j]
        ample = min(max(ample, least), most)
        self._catalogue = terms.modules[j]
        if self._catalogue:
            self._added, self._prices, self._steps = _mixes(
                self._catalogue, (ample - self._base, most - self._base), name, complete
            )
        self._grain = 0.0 if self._catalogue or grain <= self._module else grain
        self._skips = bool(self._grain) and not complete and least <= self._base
        self.low, self.high = self.rung_for(least), self.rung_for(ample)
        self.high -= int(self.capacity(self.high) > most * (1 + _NOISE))
        self.is_capped = ample == most
        if self.high < self.low or self.capacity(self.low) < least * (1 - _NOISE):
            raise InfeasibleError(
                f"no whole number of modules gives link {name!r} between {least:g} and {most:g}"
            )

    def capacity(self, rung: Any) -> Any:
        added = self._added[rung] if self._catalogue else self._count(rung) * self._module
        return self._base + added

    def price(self, rung: Any) -> Any:
        if self._catalogue:
            price = self._prices[rung]
        else:
            price = self._count(rung) * self._module * self._cost
        return price + self._setup * (np.asarray(rung) > 0)

    def rung_for(self, capacity: float) -> int:
        """The lowest rung with at least this capacity, or the top one of a catalogue."""
        more = capacity * (1 - _ROUNDING) - self._base
        if more <= 0:
            return 0
        if self._catalogue:
            return min(int(np.searchsorted(self._added, more)), len(self._added) - 1)
        if not self._skips:
            return math.ceil(more / self._module)
        return max(1, math.ceil(capacity / self._grain - _NOISE) - self._grains(self._base))

    def around(self, rung: int, steps: Ints) -> Ints:
        """The rungs that lie so many steps away. Each step makes a difference to the calls."""
        rungs = rung + steps
        if self._grain and not self._skips:
            wanted = (self._grains(self.capacity(rung)) + steps) * self._grain - self._base
            modules = np.ceil(wanted / self._module - _NOISE).astype(np.int64)
            rungs = np.where(steps == 0, rung, modules)
        return rungs.clip(self.low, self.high)

    def purchase(self, rung: int) -> dict[float, int]:
        """How many modules of each size this rung buys."""
        if not self._catalogue:
            return {float(self._module): int(self._count(rung))} if rung else {}
        counts: Counter[float] = Counter()
        while rung:
            rung, size = self._steps[rung]
            counts[size] += 1
        return dict(sorted(counts.items()))

    def parts(self, rung: int) -> list[tuple["Ladder", int]]:
        """The ladder and the rung of each link that this one stands for."""
        return [(self, rung)]

    def _grains(self, capacity: float) -> int:
        return math.floor(capacity / self._grain + _NOISE)

    def _count(self, rung: Any) -> Any:
        if not self._skips:
            return rung
        wanted = (self._grains(self._base) + rung) * self._grain - self._base
        return np.maximum(np.ceil(wanted / self._module - _NOISE), 0)


class SharedLadder:
    """One capacity for several links, each bought at its own prices. The rungs are the first's."""

    def __init__(self, members: Sequence[Ladder], names: Sequence[str]) -> None:
        self._members, first = members, members[0]
        self.capacity, self.rung_for = first.capacity, first.rung_for
        least = [member.capacity(member.low) for member in members]
        most = [member.capacity(member.high) for member in members]
        capped = [j for j, member in enumerate(members) if member.is_capped]
        tightest = min(capped, key=most.__getitem__, default=0)
        self.is_capped = bool(capped)
        if capped and most[tightest] < max(least):
            raise InfeasibleError(
                f"no one capacity suits all links: {names[int(np.argmax(least))]!r} needs "
                f"{max(least):g}, and {names[tightest]!r} may have {most[tightest]:g}"
            )
        self.low, self.high = self.rung_for(max(least)), self.rung_for(most[tightest])

    def price(self, rung: Any) -> Any:
        prices = [sum(m.price(k) for m, k in self.parts(each)) for each in np.ravel(rung)]
        return np.reshape(prices, np.shape(rung))

    def around(self, rung: int, steps: Ints) -> Ints:
        return self._members[0].around(rung, steps).clip(self.low, self.high)

    def parts(self, rung: int) -> list[tuple[Ladder, int]]:
        return [(member, member.rung_for(self.capacity(rung))) for member in self._members]


def _mixes(
    catalogue: Catalogue, reach: tuple[float, float], name: str, complete: bool
) -> tuple[Floats, Floats, list[tuple[int, float]]]:
    """The cheapest mix of modules for each capacity. It is such a mix plus one module.

    `reach` is the capacity that is enough, and the most allowed. Unless `complete`, mixes are
    taken in order of price, so that one which a cheaper mix outdoes is left out.
    """
    enough, most = reach
    added, prices, steps = [0.0], [0.0], [(0, 0.0)]
    heap: list[tuple[tuple[float, float], float, float, int, float]] = []
    while added[-1] < enough:
        for size, cost in catalogue:
            total, price = added[-1] + size, prices[-1] + cost
            # Rounded, so that the order of additions cannot part two equal sums.
            tidy_total, tidy_price = float(f"{total:.12g}"), float(f"{price:.12g}")
            order = (tidy_total, tidy_price) if complete else (tidy_price, -tidy_total)
            heapq.heappush(heap, (order, total, price, len(added) - 1, size))
        while heap and not added[-1] * (1 + _NOISE) < heap[0][1] <= most * (1 + _NOISE):
            heapq.heappop(heap)
        if not heap:
            break
        if len(added) > MOST_RUNGS:
            raise TooLargeError(
                f"link {name!r} needs more than {MOST_RUNGS:,} of its modules; give it a cost for "
                "each unit instead, or a call size"
            )
        _, total, price, below, size = heapq.heappop(heap)
        added.append(total)
        prices.append(price)
        steps.append((below, size))
    return np.array(added), np.array(prices), steps

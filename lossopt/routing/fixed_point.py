"""The fixed point of equations 3 to 6, or 15 to 17, from an empty and from a full network."""

import dataclasses
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from lossopt.errors import LossoptWarning, ModelError
from lossopt.model.network import Network
from lossopt.model.paths import MOST_AVAILABLE, candidate_paths
from lossopt.model.result import Result, law_series
from lossopt.support import checks
from lossopt.support.arrays import Floats, Ints, sum_by

from .iteration import substitute
from .links import Links
from .rates import setup_rates
from .sharing import MOST_GROUPS, find_sharing

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RoutedResult(Result):
    """A fixed point of the reduced-load approximation.

    Attributes:
        idle: For each link, the chance that 0, 1, 2, ... whole units are idle.
        unit: The size of one whole unit.
        congested: The other fixed point, where a full start reaches another than an empty one.
    """

    idle: tuple[Floats, ...]
    congested: "RoutedResult | None" = None
    unit: float = 1.0
    _rates: tuple[Floats, ...] = ()

    @property
    def bistable(self) -> bool:
        return self.congested is not None

    def occupancy(self, link: int | str) -> "pd.Series":
        """The chance of each number of units in use on a link, given by name or position."""
        law = self.idle[checks.position(link, "link", self.network.link_names)]
        return law_series(law[::-1], self.unit, "units in use")

    def _columns(self) -> dict[str, Floats]:
        other = {"loss_congested": self.congested.loss} if self.congested else {}
        return super()._columns() | other


def solve(
    network: Network,
    start: Any = "both",
    algorithm: str = "second",
    truncation: float = 1.0,
    accelerate: bool = True,
    gersht_lee: bool = False,
) -> RoutedResult:
    """docs/routing.md describes the options."""
    checks.choice(algorithm, "algorithm", ("first", "second"))
    if not 0 < checks.number(truncation, "truncation") <= 1:
        raise ModelError(
            f"truncation is {truncation}; it must be above 0 and at most 1, as in 0.999"
        )
    if not isinstance(start, RoutedResult):
        checks.choice(start, "start", ("both", "empty", "full"))
    model = Model(network, algorithm == "first", float(truncation), gersht_lee)
    low = model.solve(start if start != "both" else "empty", accelerate)
    if start != "both" or not model.has_alternates:
        return low
    high = model.solve("full", accelerate)
    # Truncation moves in whole steps, so two starts can end a step apart.
    if np.abs(high.loss - low.loss).max() <= max(1e-6, 20 * (1 - model.truncation)):
        return low
    note = (
        f"The approximation has two fixed points: an empty start loses {low.mean_loss:.3%} of the "
        f"load, and a full one {high.mean_loss:.3%} (see `congested`). The network can switch "
        "between them; a reserve usually cures that."
    )
    warnings.warn(note, LossoptWarning, stacklevel=3)
    return dataclasses.replace(low, congested=high, notes=(note, *low.notes))


class Model:
    """The map from set-up rates, in Erlangs, to link laws and back."""

    def __init__(
        self,
        network: Network,
        thrifty: bool = False,
        truncation: float = 1.0,
        gersht_lee: bool = False,
    ) -> None:
        self.network, self.thrifty, self.truncation = network, thrifty, truncation
        self.paths, self.unit = candidate_paths(network)
        self.links, self.sharing = Links(self.paths), find_sharing(self.paths)
        self.entry_at = self.links.row_at[self.links.row_of]
        counts, hops = np.diff(self.paths.paths_at), np.diff(self.paths.entries_at)
        self.has_alternates = counts.max() > 1
        route = np.repeat(np.repeat(np.arange(len(counts)), counts), hops)
        is_first = np.repeat(np.isin(np.arange(len(hops)), self.paths.paths_at), hops)
        load, row = network.load[route], self.links.row_of
        self.direct = sum_by(row, load * is_first)
        self.overflow = sum_by(row, load * ~is_first / np.maximum(counts - 1, 1)[route])
        # Where rates do not depend on the state the law is insensitive, and needs no correction.
        swayed = ~is_first | ((self.paths.kind == MOST_AVAILABLE) & (counts[route] > 1))
        self.corrected = np.isin(self.links.link, self.paths.link[swayed])
        self.corrected &= gersht_lee and np.ptp(network.holding) > 0
        self._rounds = 0
        self._top: Ints | None = None

    def solve(self, start: Any, accelerate: bool = True) -> RoutedResult:
        links = self.links
        total = sum_by(links.link, (self.direct + self.overflow) * links.size)[links.link]
        weight = links.spread(np.sqrt(links.lengths) * links.size / np.maximum(total, 1e-300))
        self._rounds, self._top = 0, None
        rates, rounds = substitute(self.renew, self._start(start), weight, accelerate)
        notes: tuple[str, ...] = ()
        if not self.sharing.complete:
            notes = (
                f"Some routes' paths overlap in more than {MOST_GROUPS} ways, and the lesser "
                "overlaps were taken as independent; check with 'simulate'.",
            )
        smallest = np.ones(len(links.capacity), np.int64)
        smallest[links.link[::-1]] = links.size[::-1]
        return RoutedResult(
            network=self.network,
            method="erlang",
            loss=self._loss,
            idle=links.idle(self._laws),
            link_blocking=-np.expm1(
                self._laws.log_at_least[
                    links.law_at[:-1] + np.minimum(smallest, links.capacity + 1)
                ]
            ),
            unit=float(self.unit[0]),
            iterations=rounds,
            notes=notes,
            _rates=tuple(links.rows(rates)),
        )

    def renew(self, rates: Floats) -> Floats:
        links, network = self.links, self.network
        # Late on, truncation levels may only rise, or they could flip back and forth for ever.
        self._rounds += 1
        floor = self._top if self._rounds > 10 else None
        self._laws = laws = links.laws(rates, self.truncation, floor)
        self._top = laws.top

        def setups(offered: Floats) -> tuple[Floats, Floats]:
            shared = self.sharing.group, self.sharing.counts
            rises, loss = setup_rates(
                self.paths, *shared, laws, offered, self.entry_at, len(rates), self.thrifty
            )
            return links.accumulate(rises), loss

        erlangs, self._loss = setups(np.array(network.load))
        if not self.corrected.any():
            return erlangs
        # Gersht and Lee: every class on a link ends at that link's mean rate.
        calls, _ = setups(network.load / network.holding)
        holding = links.carried(erlangs, laws) / np.maximum(links.carried(calls, laws), 1e-300)
        return np.where(
            links.spread(self.corrected), calls * links.spread(holding[links.link]), erlangs
        )

    def _start(self, start: Any) -> Floats:
        if not isinstance(start, RoutedResult):
            return self.links.spread(self.direct + (2 * self.overflow if start == "full" else 0))
        if len(start._rates) != len(self.direct):
            raise ModelError("a warm start must come from a network with the same links and paths")
        pairs = zip(start._rates, self.links.lengths, strict=True)
        return np.concatenate([row[np.minimum(np.arange(n), len(row) - 1)] for row, n in pairs])

"""The fixed point of equations 3 to 6, or 15 to 17, from an empty and from a full network."""

import dataclasses
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from lossopt.errors import LossoptWarning, ModelError
from lossopt.model.network import Network
from lossopt.model.paths import MOST_AVAILABLE, candidate_paths, owners, relocation_shares
from lossopt.model.result import Result, law_series
from lossopt.support import checks
from lossopt.support.arrays import Floats, Ints, sum_by

from .iteration import substitute
from .links import Laws, Links
from .rates import Scheme, setup_flows
from .sharing import MOST_GROUPS, find_sharing

if TYPE_CHECKING:
    import pandas as pd

# Two starts whose losses are this close have reached one fixed point.
_SAME_LOSS = 1e-6
# Truncation moves in whole units, so two starts can end a step apart. A step moves a loss by at
# most about this many times the mass that is cut off.
_TRUNCATION_STEP = 20
# After these rounds, truncation levels may only rise, or they could flip back and forth for ever.
_FREE_ROUNDS = 10
# `placed` is a dense table of routes by links, so it is left out past this many cells.
_MOST_PLACED = 5_000_000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RoutedResult(Result):
    """A `Result` at a fixed point of the reduced-load approximation, with each link's law.

    Attributes:
        idle: For each link, the chance that 0, 1, 2, ... whole units are idle.
        unit: The size of one whole unit.
        congested: The other fixed point, where a full start reaches another than an empty one.

    Examples:
        >>> import lossopt
        >>> result = lossopt.solve(lossopt.read("six-node").scaled(1.5), "erlang")
        >>> result.bistable, len(result.idle[0])
        (False, 37)
    """

    idle: tuple[Floats, ...]
    congested: "RoutedResult | None" = None
    unit: float = 1.0
    _rates: tuple[Floats, ...] = ()

    @property
    def bistable(self) -> bool:
        """Whether there is a second fixed point, which `congested` holds."""
        return self.congested is not None

    def occupancy_law(self, link: int | str) -> "pd.Series":
        """The chance of each number of units in use on a link.

        Args:
            link: Its name or position.

        Returns:
            Probabilities, indexed by the units in use.

        Raises:
            ModelError: There is no such link.
        """
        law = self.idle[checks.position(link, "link", self.network.link_names)]
        return law_series(law[::-1], self.unit, "units in use")

    def _columns(self) -> dict[str, Floats]:
        other = {"loss_congested": self.congested.loss} if self.congested else {}
        return super()._columns() | other


def solve(
    network: Network,
    start: str | RoutedResult = "both",
    algorithm: str = "second",
    truncation: float = 1.0,
    accelerate: bool = True,
    gersht_lee: bool = False,
) -> RoutedResult:
    """The reduced-load approximation under a routing policy, by Chung, Kashper and Ross.

    Links are taken as independent. Each is a birth-death process, whose set-up rate with m units
    idle is the mean, over the other links' laws, of what the policy then sends it. It takes
    overflow for Poisson traffic, so near critical load its losses are too low, often by half.

    Args:
        network: A network with a routing policy.
        start: "empty", "full", "both", or an earlier result on the same paths. With "both" it
            warns if the two reach different fixed points.
        algorithm: "second" keeps running products over a route's alternates, and "first" forms
            each product afresh. The answers are the same.
        truncation: Keep only this much of each link's law of idle units, as in 0.999.
        accelerate: End the iteration with Anderson mixing.
        gersht_lee: Give all calls on a link that link's mean holding time.

    Returns:
        The losses, the calls diverted, and each link's law.

    Raises:
        ConvergenceError: The iteration did not settle.
        TooLargeError: The links have too many whole units.
    """
    checks.choice(algorithm, "algorithm", ("first", "second"))
    kept = checks.number(truncation, "truncation")
    if not 0 < kept <= 1:
        raise ModelError(
            f"truncation is {truncation}; it must be above 0 and at most 1, as in 0.999"
        )
    if not isinstance(start, RoutedResult):
        checks.choice(start, "start", ("both", "empty", "full"))
    approximation = Approximation(network, algorithm, kept, gersht_lee)
    low = approximation.solve("empty" if start == "both" else start, accelerate)
    if start != "both" or not approximation.has_alternates:
        return low
    high = approximation.solve("full", accelerate)
    if np.abs(high.loss - low.loss).max() <= max(_SAME_LOSS, _TRUNCATION_STEP * (1 - kept)):
        return low
    note = (
        f"The approximation has two fixed points: an empty start loses {low.mean_loss:.3%} of the "
        f"load, and a full one {high.mean_loss:.3%} (see `congested`). The network can switch "
        "between them; a reserve usually cures that."
    )
    warnings.warn(note, LossoptWarning, stacklevel=3)
    return dataclasses.replace(low, congested=high, notes=(note, *low.notes))


class Approximation:
    """The map from set-up rates, in Erlangs, to link laws and back."""

    def __init__(
        self,
        network: Network,
        algorithm: str = "second",
        truncation: float = 1.0,
        gersht_lee: bool = False,
    ) -> None:
        self.network, self.truncation = network, truncation
        paths, self.unit = candidate_paths(network)
        self.links = links = Links(paths.capacity, paths.link, paths.size, int(paths.need.max()))
        self.scheme = Scheme(
            paths=paths,
            sharing=find_sharing(paths),
            relocation=relocation_shares(network, paths.paths_at),
            entry_at=links.row_at[links.row_of],
            n_rates=int(links.row_at[-1]),
            running_products=algorithm == "second",
        )
        self.owners = whose = owners(paths.paths_at, paths.entries_at)
        alternates = np.diff(paths.paths_at)[whose.route] - 1
        self.has_alternates = alternates.any()
        # By row: the load of the first paths, and that of the alternates if all calls overflowed.
        load = network.load[whose.route]
        self.direct = sum_by(links.row_of, load * whose.is_first)
        self.overflow = sum_by(links.row_of, load * ~whose.is_first / np.maximum(alternates, 1))
        # Where rates do not depend on the state the law is insensitive, and needs no correction.
        state_dependent = ~whose.is_first | ((paths.kind == MOST_AVAILABLE) & (alternates > 0))
        self.corrected = np.zeros(len(links.link), np.bool_)
        if gersht_lee and np.ptp(network.holding) > 0:
            self.corrected = np.isin(links.link, paths.link[state_dependent])
        self._rounds = 0
        self._top: Ints | None = None

    def solve(self, start: str | RoutedResult, accelerate: bool = True) -> RoutedResult:
        links = self.links
        total = sum_by(links.link, (self.direct + self.overflow) * links.size)[links.link]
        # A link's law moves with its load's relative change times the root of its capacity.
        weight = links.spread(np.sqrt(links.lengths) * links.size / np.maximum(total, 1e-300))
        self._rounds, self._top = 0, None
        rates, rounds = substitute(self.renew, self.starting_rates(start), weight, accelerate)
        return self._result(rates, rounds)

    def renew(self, rates: Floats) -> Floats:
        """One round of substitution."""
        links, network = self.links, self.network
        self._rounds += 1
        least_top = self._top if self._rounds > _FREE_ROUNDS else None
        self._laws = laws = links.laws(rates, self.truncation, least_top)
        self._top = laws.top
        erlangs = self._setup_rates(laws, network.load.copy())
        if not self.corrected.any():
            return erlangs
        # Gersht and Lee: every class on a link ends at that link's mean rate.
        calls = self._setup_rates(laws, network.load / network.holding)
        holding = links.carried(erlangs, laws) / np.maximum(links.carried(calls, laws), 1e-300)
        return np.where(
            links.spread(self.corrected), calls * links.spread(holding[links.link]), erlangs
        )

    def starting_rates(self, start: str | RoutedResult) -> Floats:
        if start == "empty":
            return self.links.spread(self.direct)
        if not isinstance(start, RoutedResult):
            # Twice the most that can overflow, to start on the far side of any fixed point.
            return self.links.spread(self.direct + 2 * self.overflow)
        if len(start._rates) != len(self.direct):
            raise ModelError("a warm start must come from a network with the same links and paths")
        pairs = zip(start._rates, self.links.lengths, strict=True)
        return np.concatenate([row[np.minimum(np.arange(n), len(row) - 1)] for row, n in pairs])

    def _setup_rates(self, laws: Laws, offered: Floats) -> Floats:
        return self.links.rates(setup_flows(self.scheme, laws, offered, False).rises, laws)

    def _result(self, rates: Floats, rounds: int) -> RoutedResult:
        network, paths, whose, laws = self.network, self.scheme.paths, self.owners, self._laws
        _, loss, taken = setup_flows(self.scheme, laws, network.load.copy(), True)
        in_use = network.load[whose.route] * taken[whose.path] * paths.size * self.unit[paths.link]
        placed = None
        if network.n_routes * network.n_links <= _MOST_PLACED:
            placed = np.zeros((network.n_routes, network.n_links))
            np.add.at(placed, (whose.route, paths.link), in_use)
        taken[paths.paths_at[:-1]] = 0.0
        note = (
            f"Some routes' paths overlap in more than {MOST_GROUPS} ways, or take unequal units of "
            "a link that they share. Those overlaps were taken as independent; check with "
            "'simulate'."
        )
        return RoutedResult(
            network=network,
            method="erlang",
            loss=loss,
            diverted=sum_by(whose.route_of_path, taken),
            placed=placed,
            _occupancy=sum_by(paths.link, in_use, network.n_links),
            idle=self.links.idle(laws),
            link_blocking=self.links.blocking(laws),
            unit=float(self.unit[0]),
            iterations=rounds,
            notes=() if self.scheme.sharing.complete else (note,),
            _rates=tuple(self.links.rows(rates)),
        )

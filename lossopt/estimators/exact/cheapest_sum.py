"""The product form, summed in whichever way is predicted to cost least."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from lossopt.errors import TooLargeError
from lossopt.link.occupancy import MOST_CELLS, occupancy_law, refusal
from lossopt.model.limits import most_calls
from lossopt.model.network import Network, capacity_of
from lossopt.model.result import Result, law_series
from lossopt.product_form.answers import Answer, link_blocking, result_fields
from lossopt.product_form.presolve import Part, Reduced, presolve, reduce
from lossopt.support import checks
from lossopt.support.arrays import Floats, Sparse

from .elimination import plan_elimination
from .route_sum import plan_route_sum
from .sums import Summation, Sums

if TYPE_CHECKING:
    import pandas as pd

# In multiplications, of which one core does about 1e9 a second.
MOST_WORK = 1e11
QUICK_WORK = 3e7  # little enough to repeat in a search
# Planning another way to sum is itself work, so it is skipped if the way in hand costs less.
_ROUTE_SUM_PLANNING, _ELIMINATION_PLANNING_A_ROUTE = 1e6, 1e5
# What may be added to find the blocking of links that no loss depends on, at most.
_SPARE_WORK, _SPARE_SHARE = 2e8, 0.1


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ExactResult(Result):
    """Exact losses. The laws of a link or a route are summed when they are asked for."""

    def occupancy_law(self, link: int | str) -> "pd.Series":
        """The chance of each number of units in use on a link.

        Args:
            link: The link's name or position.

        Returns:
            The chances, indexed by the units in use.

        Raises:
            TooLargeError: The law has too many points, or costs too much to sum.

        Examples:
            >>> import lossopt
            >>> lossopt.solve(lossopt.Network([[1]], [2], [1])).occupancy_law(0).round(6).tolist()
            [0.4, 0.4, 0.2]
        """
        network = self.network
        j = checks.position(link, "link", network.link_names)
        return _law(network, network.usage, capacity_of(network), j, "units in use")

    def calls(self, route: int | str) -> "pd.Series":
        """The chance of each number of calls in progress on a route.

        Args:
            route: The route's name or position.

        Returns:
            The chances, indexed by the calls in progress.

        Raises:
            TooLargeError: The law has too many points, or costs too much to sum.

        Examples:
            >>> import lossopt
            >>> lossopt.solve(lossopt.Network([[2]], [4], [1])).calls(0).round(6).tolist()
            [0.4, 0.4, 0.2]
        """
        network = self.network
        r = checks.position(route, "route", network.route_names)
        capacity, most = capacity_of(network), most_calls(network)[r]
        # The count is the occupancy of one more link, which this route has to itself.
        counter = sparse.csc_array(([1.0], ([0], [r])), (1, network.n_routes))
        usage = sparse.vstack([network.usage, counter], format="csc")
        return _law(network, usage, np.append(capacity, most), len(capacity), "calls")


def solve(network: Network) -> ExactResult:
    """The product form, summed by eliminating links or over route counts, whichever costs less.

    Losses keep their relative accuracy however small they are. The result has `log_normaliser`,
    each link's `occupancy_law` and each route's law of `calls`.

    Args:
        network: A network with fixed routes.
    """
    return within(network, MOST_WORK)


def within(network: Network, most_work: float) -> ExactResult:
    """`solve`, with another limit on the work. It refuses before it allocates any table."""
    reduced = presolve(network, every_link=True)
    plans = []
    for part in reduced.parts:
        plans.append(PartSum(part, most_work))
        most_work -= plans[-1].work
    return exact_result(network, reduced, [plan.run() for plan in plans])


def exact_result(network: Network, reduced: Reduced, answers: list[Answer]) -> ExactResult:
    return ExactResult(method="exact", **result_fields(network, reduced, answers))


class PartSum:
    """The cheapest way to sum a part. It raises `TooLargeError` if that is over `most_work`.

    Dominated links are summed too, for their own blocking, if that adds little. Else the answer
    has no link blocking.
    """

    def __init__(self, part: Part, most_work: float) -> None:
        self._part, self._bare = part, None
        self._plans = [_cheapest(part)]
        spare = min(_SPARE_WORK, _SPARE_SHARE * most_work)
        if part.has_dominated and self.work > spare:
            usage, capacity = part.usage.astype(np.float64), part.capacity.astype(np.float64)
            bare = reduce(usage, capacity, part.load, slope=part.slope)
            plans = [_cheapest(each) for each in bare.parts]
            bare_work = sum(plan.work for plan in plans)
            if self.work > min(most_work, 2 * bare_work + spare) or math.isinf(self.work):
                self._bare, self._plans = bare, plans
        _require_within(part, self.work, most_work)

    @property
    def work(self) -> float:
        return sum(plan.work for plan in self._plans)

    def run(self) -> Answer:
        found = [plan.run() for plan in self._plans]
        log_normaliser = sum(sums.log_normaliser for sums in found)
        if self._bare is not None:
            return Answer(
                loss=self._bare.to_routes([sums.loss for sums in found]),
                offered=self._bare.to_routes([sums.offered for sums in found], always=1.0),
                log_normaliser=log_normaliser,
            )
        (sums,) = found
        return Answer(
            loss=sums.loss,
            offered=sums.offered,
            link_blocking=link_blocking(self._part, sums.refused, sums.offered),
            log_normaliser=log_normaliser,
        )


@dataclass(frozen=True)
class _OneLink:
    """The Kaufman-Roberts recursion."""

    part: Part

    @property
    def work(self) -> float:
        return 5.0 * self.part.capacity[0] * len(set(self.part.usage.data.tolist()))

    def run(self) -> Sums:
        load, sizes = self.part.load, self.part.usage.data
        law, log_normaliser = occupancy_law(load, sizes, int(self.part.capacity[0]))
        loss = refusal(law, sizes)
        return Sums(loss, np.ones(len(load)), np.array([load @ loss]), log_normaliser, law)


class _NoWay:
    """Stands in where every way to sum would need too much memory."""

    work = math.inf

    def run(self) -> Sums:
        raise MemoryError


def _cheapest(part: Part, watch: int = -1) -> Summation:
    best: Summation = _NoWay()
    if len(part.capacity) == 1 and part.capacity[0] <= MOST_CELLS and part.slope is None:
        best = _OneLink(part)
    for planner, planning in (
        (plan_route_sum, _ROUTE_SUM_PLANNING),
        (plan_elimination, _ELIMINATION_PLANNING_A_ROUTE * len(part.load)),
    ):
        if best.work > planning and (plan := planner(part, watch)) and plan.work < best.work:
            best = plan
    return best


def _require_within(part: Part, work: float, most_work: float) -> None:
    if work > most_work:
        need = "more memory" if work > 1e30 else f"about {work:.0e} operations, which is more"
        raise TooLargeError(
            f"'exact' would need {need} than its limit allows for these {len(part.capacity):,} "
            f"links and {len(part.load):,} routes; use 'auto', 'insertion' or 'correlated'"
        )


def _law(network: Network, usage: Sparse, capacity: Floats, link: int, title: str) -> "pd.Series":
    law, unit = np.ones(1), 1.0
    for part in reduce(usage, capacity, network.load, link, slope=network.arrival_slope).parts:
        for watch in np.flatnonzero(part.links == link).tolist():
            if part.capacity[watch] > MOST_CELLS:
                raise TooLargeError(f"that law has more than {MOST_CELLS:,} points")
            plan = _cheapest(part, watch)
            _require_within(part, plan.work, MOST_WORK)
            law, unit = plan.run().law, part.unit[watch]
    return law_series(law, unit, title)

"""The product form, summed in whichever way is predicted to cost least."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from lossopt.errors import TooLargeError
from lossopt.link.occupancy import MOST_CELLS, occupancy_law, refusal
from lossopt.model.limits import most_calls
from lossopt.model.network import Network, capacity_of
from lossopt.model.result import Result, law_series
from lossopt.product_form.presolve import Part, presolve, reduce
from lossopt.support import checks
from lossopt.support.arrays import Floats, Sparse

from .elimination import Elimination, plan_elimination
from .route_sum import RouteSum, plan_route_sum

if TYPE_CHECKING:
    import pandas as pd

# In multiplications, of which one core does about 1e9 a second.
MOST_WORK = 1e11
QUICK_WORK = 3e7  # little enough to repeat in a search


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ExactResult(Result):
    """Exact losses. The laws of a link or a route are summed when they are asked for."""

    def occupancy(self, link: int | str) -> "pd.Series":
        """The chance of each number of units in use on a link, given by name or position."""
        network = self.network
        j = checks.position(link, "link", network.link_names)
        return _law(network.usage, capacity_of(network), network.load, j, "units in use")

    def calls(self, route: int | str) -> "pd.Series":
        """The chance of each number of calls in progress on a route."""
        network = self.network
        r = checks.position(route, "route", network.route_names)
        capacity, most = capacity_of(network), most_calls(network)[r]
        # The count is the occupancy of one more link, which this route has to itself.
        counter = sparse.csc_array(([1.0], ([0], [r])), (1, network.n_routes))
        usage = sparse.vstack([network.usage, counter], format="csc")
        return _law(usage, np.append(capacity, most), network.load, len(capacity), "calls")


@dataclass(frozen=True)
class _OneLink:
    part: Part
    work: float

    def run(self) -> tuple[Floats, float, Floats]:
        sizes = self.part.usage.data
        law, log_normaliser = occupancy_law(self.part.load, sizes, int(self.part.capacity[0]))
        return refusal(law, sizes), log_normaliser, law


def solve(network: Network) -> ExactResult:
    return within(network, MOST_WORK)


def within(network: Network, most_work: float) -> ExactResult:
    """`solve`, with another limit on the work. It refuses before it allocates any table."""
    reduced = presolve(network)
    plans = []
    for part in reduced.parts:
        plans.append(_cheapest(part, most_work))
        most_work -= plans[-1].work
    found = [plan.run() for plan in plans]
    return ExactResult(
        network=network,
        method="exact",
        loss=reduced.to_routes([loss for loss, _, _ in found]),
        log_normaliser=reduced.log_normaliser([log_g for _, log_g, _ in found], network.load),
    )


def _cheapest(part: Part, most_work: float, watch: int = -1) -> _OneLink | Elimination | RouteSum:
    plans: list[Any] = []
    if len(part.capacity) == 1 and part.capacity[0] <= MOST_CELLS:
        plans.append(_OneLink(part, 5.0 * part.capacity[0] * len(set(part.usage.data.tolist()))))
    if not plans or plans[0].work > 1e6:
        plans += filter(None, [plan_route_sum(part, watch)])
    if not plans or min(plan.work for plan in plans) > 1e5 * len(part.load):
        plans += filter(None, [plan_elimination(part, watch)])
    work = min((plan.work for plan in plans), default=math.inf)
    if work > most_work:
        need = "more memory" if work > 1e30 else f"about {work:.0e} operations, which is more"
        raise TooLargeError(
            f"'exact' would need {need} than its limit allows for these {len(part.capacity):,} "
            f"links and {len(part.load):,} routes; use 'correlated', 'gibbs' or 'auto'"
        )
    return min(plans, key=lambda plan: plan.work)


def _law(usage: Sparse, capacity: Floats, load: Floats, link: int, title: str) -> "pd.Series":
    law, unit = np.ones(1), 1.0
    for part in reduce(usage, capacity, load, watch=link).parts:
        for watch in np.flatnonzero(part.links == link).tolist():
            if part.capacity[watch] > MOST_CELLS:
                raise TooLargeError(f"that law has more than {MOST_CELLS:,} points")
            law, unit = _cheapest(part, MOST_WORK, watch).run()[2], part.unit[watch]
    return law_series(law, unit, title)

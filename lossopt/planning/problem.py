"""A planning problem: the cases, each link's rungs, and what is wanted."""

import copy
import math
from typing import NamedTuple

import numpy as np

from lossopt.model.network import Network
from lossopt.model.plan_terms import ample_capacity, link_terms
from lossopt.numerics.units import fits
from lossopt.support.arrays import Floats, Ints

from .cases import LinkView, find_cases
from .goal import Goal, share_of_total
from .ladders import Ladder, SharedLadder

# A link is ample when it refuses exp(-16), or 1e-7, of the tightest target.
_SPARE_RARITY = 16
# Sums of prices agree to this, however they were added up.
COST_NOISE = 1e-12


class Merit(NamedTuple):
    """Plans are ranked by these in turn: the less, the better."""

    overspent: float  # the cost, if it is over the budget
    excess: float  # the sum of log(share / limit) over the limits that are broken
    value: float  # of the objective
    size: float

    @property
    def is_feasible(self) -> bool:
        return not self.overspent and not self.excess


class Problem:
    """A plan is an array with a rung for each ladder. Links that share a capacity share a ladder.

    A plan's shares are the cases' tables of shares (see `Goal`), one under another. `case_of`,
    `loads` and `limits` have the same rows, and `overall` picks each case's first.
    """

    def __init__(self, network: Network) -> None:
        self.network, self.terms, self.goal = network, link_terms(network), Goal.of(network)
        self.cases = cases = find_cases(network)
        self.loads = np.vstack([self.goal.loads(case.network) for case in cases])
        self.limits = np.vstack([self.goal.limits(case.network, case.counts) for case in cases])
        self.case_of = np.repeat(np.arange(len(cases)), len(self.loads) // len(cases))
        self.overall = np.searchsorted(self.case_of, np.arange(len(cases)))
        self._slopes = np.array([case.network.arrival_slope for case in cases])

        self.rule_target = self.goal.route_target(network.n_routes)
        rarity = _SPARE_RARITY - math.log(min(self.rule_target.min(), self.limits.min()))
        self.ample = np.max([ample_capacity(case.network, rarity) for case in cases], axis=0)
        # A link that no call uses has no ample capacity, but its view needs some.
        self.views = [LinkView(case, self.ample + network.usage.data.max()) for case in cases]
        self.leaders, self.ladder_of = np.unique(self.terms.leader, return_inverse=True)
        self._members: list[list[int]] = [[] for _ in self.leaders]
        for j, ladder in enumerate(self.ladder_of):
            self._members[ladder].append(j)
        self._grain = self._grains()
        self._set_ladders([self._ladder(links, self.ample, False) for links in self._members])

    def aiming_at(self, goal: Goal) -> "Problem":
        """With another objective or budget, and the same limits on the shares."""
        other = copy.copy(self)
        other.goal = goal
        return other

    def completed(self, ladders: Ints, reach: Floats) -> "Problem":
        """With a rung on these ladders for every capacity that can be bought, up to `reach`."""
        other, changed = copy.copy(self), list(self.ladders)
        for i in ladders:
            changed[i] = self._ladder(self._members[i], reach, True)
        other._set_ladders(changed)
        return other

    def pinned(self, ladders: Ints, rungs: Ints) -> "Problem":
        """With these ladders held where a plan has them."""
        other = copy.copy(self)
        other.low, other.high = self.low.copy(), self.high.copy()
        other.low[ladders] = other.high[ladders] = rungs[ladders]
        return other

    def capacity(self, rungs: Ints) -> Floats:
        """By link. With a row of rungs for each ladder, there is a row for each link."""
        each = [ladder.capacity(k) for ladder, k in zip(self.ladders, rungs, strict=True)]
        return np.array(each, np.float64)[self.ladder_of]

    def prices(self, rungs: Ints) -> Floats:
        """By ladder."""
        each = [ladder.price(k) for ladder, k in zip(self.ladders, rungs, strict=True)]
        return np.array(each, np.float64)

    def cost(self, rungs: Ints) -> float:
        return math.fsum(self.prices(rungs))

    def purchases(self, rungs: Ints) -> tuple[Floats, tuple[dict[float, int], ...]]:
        """By link: what is paid, and the modules bought. A duplex pair's first link pays."""
        paid = np.zeros(self.network.n_links)
        bought: dict[int, dict[float, int]] = {}
        for links, ladder, rung in zip(self._members, self.ladders, rungs, strict=True):
            for j, (own, k) in zip(self._payers(links), ladder.parts(rung), strict=True):
                paid[j], bought[j] = own.price(k), own.purchase(k)
        for pair in self.network.duplex or ():
            bought[max(pair)] = bought[min(pair)]
        return paid, tuple(bought[j] for j in range(len(paid)))

    def rungs_for(self, capacity: Floats) -> Ints:
        """The lowest plan within the limits that has at least these capacities, by link."""
        needs = np.zeros(len(self.ladders))
        np.maximum.at(needs, self.ladder_of, capacity)
        rungs = [ladder.rung_for(need) for ladder, need in zip(self.ladders, needs, strict=True)]
        return np.clip(rungs, self.low, self.high)

    def around(self, rungs: Ints, steps: Ints) -> Ints:
        """A row for each ladder: the rungs that lie its row of `steps` away from a plan."""
        rows = zip(self.ladders, rungs, steps, strict=True)
        near = np.array([ladder.around(rung, row) for ladder, rung, row in rows])
        return near.clip(self.low[:, None], self.high[:, None])

    def safe_rule(self, slack: float = 1.0) -> Ints:
        """Size each link alone, for an equal share of `slack` times each route's target."""
        result = self.low
        for view in self.views:
            hops = np.bincount(view.route)[view.route]
            allowed = -np.log1p(-self.rule_target[view.route]) / hops * slack
            limit = np.full(self.network.n_links, np.inf)
            np.minimum.at(
                limit,
                view.link[view.of_entry],
                np.where(view.case.counts[view.route], allowed, np.inf),
            )
            low, high = result, self.high
            while (low < high).any():
                middle = (low + high) // 2
                y = view.exponents(view.offered, self.capacity(middle)[:, None])[:, 0]
                fails = np.bincount(self.ladder_of[view.link], y > limit[view.link], len(low)) > 0
                low, high = (
                    np.where(fails, np.minimum(middle + 1, high), low),
                    np.where(fails, high, middle),
                )
            result = low
        return result

    def worth(self) -> Floats:
        """By case and route: what the loss of all its calls would add to the objective."""
        loads = self.loads[self.overall]
        each = share_of_total(loads) if self.goal.revenue is None else loads * self.goal.revenue
        return each / len(self.cases)

    def lost(self, shares: Floats) -> float:
        """Lost revenue, or without revenues the mean loss, averaged over the cases."""
        overall = shares[self.overall]
        if self.goal.revenue is None:
            return float(overall[:, -1].mean())
        # Under bursts or finite sources, the share of the load that goes uncarried is not the
        # share of the calls.
        loss = overall[:, :-1]
        return float((self.worth() * loss / (1 - self._slopes * (1 - loss))).sum())

    def value(self, cost: float, shares: Floats) -> float:
        """What the objective minimises. For profit, that is the cost and the lost revenue."""
        if self.goal.objective == "cost":
            return cost
        return self.lost(shares) + (cost if self.goal.objective == "profit" else 0.0)

    def affords(self, cost: float) -> bool:
        return self.goal.budget is None or bool(fits(cost, self.goal.budget, error=COST_NOISE))

    def merit(self, rungs: Ints, shares: Floats) -> Merit:
        cost = self.cost(rungs)
        return Merit(
            0.0 if self.affords(cost) else cost,
            float(np.log((shares / self.limits).clip(1)).sum()),
            float(f"{self.value(cost, shares):.12g}"),  # so that rounding does not break a tie
            float(f"{cost:.12g}") if self.goal.objective == "loss" else float(rungs.sum()),
        )

    def _grains(self) -> Floats:
        """By link, the least capacity that makes a difference to its calls, or 0."""
        network = self.network
        calls_move = network.routing is not None or bool(network.plan_inputs.failures)
        sizes_differ = np.ptp(network.usage.data) > 0 or network.alternate_units is not None
        if (calls_move and sizes_differ) or network.continuity is not None:
            return np.zeros(network.n_links)
        if calls_move:
            return np.full(network.n_links, network.usage.data[0])
        return np.min([view.unit for view in self.views], axis=0)

    def _payers(self, links: list[int]) -> list[int]:
        return [j for j in links if self.terms.pays[j]]

    def _ladder(self, links: list[int], reach: Floats, complete: bool) -> Ladder | SharedLadder:
        payers, names = self._payers(links), self.network.link_names
        used = self._grain[links][self.ample[links] > 0]
        grain = used[0] if used.size and not np.ptp(used) else 0.0
        ample = reach[links].max()
        if len(payers) == 1:
            j = payers[0]
            return Ladder(self.terms, j, names[j], grain, ample, complete)
        ample = max(ample, self.terms.minimum[links].max(), self.terms.installed[links].max())
        members = [Ladder(self.terms, j, names[j], grain, ample, complete=True) for j in payers]
        return SharedLadder(members, [names[j] for j in payers])

    def _set_ladders(self, ladders: list[Ladder | SharedLadder]) -> None:
        self.ladders = ladders
        self.low = np.array([ladder.low for ladder in ladders])
        self.high = np.array([ladder.high for ladder in ladders])

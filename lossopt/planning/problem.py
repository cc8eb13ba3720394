"""A planning problem: the cases, each link's rungs, and what is wanted."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from lossopt.model.plan_terms import DEFAULT_TARGET, Terms, plenty
from lossopt.support.arrays import Floats, Ints

from .cases import Case, LinkView
from .ladders import Ladder


@dataclass(frozen=True)
class Goal:
    """`objective` is "cost", "loss" or "profit". A limit that is not set is None."""

    objective: str
    target: Floats | None = None
    mean_target: float | None = None
    budget: float | None = None
    revenue: Floats | None = None

    @property
    def route_target(self) -> Any:
        """What to measure a route against, even where routes have no targets of their own."""
        return (self.mean_target or DEFAULT_TARGET) if self.target is None else self.target


class Problem:
    """A plan is an array with one rung for each link; its losses have a row for each case."""

    def __init__(self, cases: list[Case], terms: Terms, goal: Goal) -> None:
        self.cases, self.terms, self.goal = cases, terms, goal
        self.network = network = cases[0].network
        self.loads = np.array([case.network.load for case in cases])
        self.counts = np.array([case.counts for case in cases])
        self.rule_target = np.full(network.n_routes, goal.route_target)
        rarity = 16 - math.log(self.rule_target.min())
        ceiling = np.max([plenty(case.network, rarity) for case in cases], axis=0)
        self.views = [LinkView(case, ceiling + 1) for case in cases]
        grain = np.min([view.unit for view in self.views], axis=0)
        if len({*network.usage.data.tolist()}) > 1 and (
            network.routing or any(c.failed >= 0 for c in cases)
        ):
            grain[:] = 0  # calls of other sizes may come to use a link
        self.ladders = [
            Ladder(terms, j, name, grain[j], ceiling[j])
            for j, name in enumerate(network.link_names)
        ]
        self.low = np.array([ladder.low for ladder in self.ladders])
        self.high = np.array([ladder.high for ladder in self.ladders])

    def capacity(self, rungs: Ints) -> Floats:
        return np.array(
            [ladder.capacity(k) for ladder, k in zip(self.ladders, rungs, strict=True)], np.float64
        )

    def prices(self, rungs: Ints) -> Floats:
        return np.array(
            [ladder.price(k) for ladder, k in zip(self.ladders, rungs, strict=True)], np.float64
        )

    def rungs_for(self, capacity: Floats) -> Ints:
        rungs = [ladder.rung_for(c) for ladder, c in zip(self.ladders, capacity, strict=True)]
        return np.clip(rungs, self.low, self.high)

    def safe_rule(self, slack: float = 1.0) -> Ints:
        """Size each link alone, for an equal share of `slack` times each route's target."""
        result = self.low
        for view in self.views:
            hops = np.bincount(view.route)[view.route]
            allowed = -np.log1p(-self.rule_target[view.route]) / hops * slack
            limit = np.full(len(result), np.inf)
            np.minimum.at(
                limit,
                view.link[view.of_entry],
                np.where(view.case.counts[view.route], allowed, np.inf),
            )
            low, high = result, self.high
            while (low < high).any():
                middle = (low + high) // 2
                y = view.exponents(view.offered, self.capacity(middle)[:, None])[:, 0]
                fails = np.bincount(view.link, y > limit[view.link], len(limit)) > 0
                low, high = (
                    np.where(fails, np.minimum(middle + 1, high), low),
                    np.where(fails, high, middle),
                )
            result = low
        return result

    def mean_loss(self, loss: Floats) -> Floats:
        """By case."""
        return (self.loads * loss).sum(axis=1) / np.maximum(self.loads.sum(axis=1), 1e-300)

    def worth(self) -> Floats:
        """By case and route: what one carried Erlang takes off the objective."""
        if self.goal.objective == "profit":
            return np.ones_like(self.loads) * self.goal.revenue / len(self.cases)
        total = np.maximum(self.loads.sum(axis=1, keepdims=True), 1e-300)
        return np.ones_like(self.loads) / total / len(self.cases)

    def merit(self, rungs: Ints, loss: Floats) -> tuple[float, float, float]:
        """How far a plan breaks its limits, its objective, and its size: the less, the better."""
        goal, cost = self.goal, math.fsum(self.prices(rungs))
        ratios: list[Any] = [1.0]
        if goal.target is not None:
            ratios += [(loss * self.counts / goal.target).ravel()]
        if goal.mean_target is not None:
            ratios += [self.mean_loss(loss) / goal.mean_target]
        excess = np.log(np.hstack(ratios).clip(1)).sum()
        if goal.budget is not None and cost > goal.budget * (1 + 1e-12):
            excess += 1e9 * (1 + cost - goal.budget)
        lost = 0.0 if goal.objective == "cost" else (self.worth() * self.loads * loss).sum()
        value = lost if goal.objective == "loss" else cost + lost
        return (
            float(excess),
            float(f"{value:.12g}"),
            cost if goal.objective == "loss" else float(rungs.sum()),
        )

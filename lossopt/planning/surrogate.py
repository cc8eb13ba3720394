"""A separable model of the problem near one plan, which is cheap to search.

Each link's offered load is frozen, and its -log(acceptance) tabulated over nearby rungs. A route's
sum of those is scaled to match the estimator, which carries the correlation between links.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lossopt.model.plan_fit import Fit
from lossopt.support.arrays import Floats, Ints, Sparse

from .cases import CLOSED, LinkView
from .goal import share_of_total
from .problem import Problem

_TINY = 1e-300  # keeps 0 / 0 away
# Damped rounds of reduced load, and of implied costs. The tables only steer the search, and the
# final scale makes them right at the present plan whether or not these have settled.
_THINNING_ROUNDS = 4
_PRICING_ROUNDS, _PRICING_DAMPING = 40, 0.2
# While loads are thinned, a route's scale stays within this factor, so that no one route rules.
_MOST_SCALE = 50.0
# A route that the estimator finds lossless still keeps a trace of its links' blocking.
_LEAST_SCALE = 1e-4


class Block(NamedTuple):
    """Tables, the ladder of each, rows over the tables, and the case of those rows."""

    tables: Floats
    ladder: Ints
    rows: Sparse
    case: Ints | int


@dataclass(frozen=True)
class Surrogate:
    """Choose a column of `rungs` for each ladder: least sum of `cost`, with every row at most 1.

    Row i is the sum over tables t of ``rows[i, t] * tables[t, choice[ladder[t]]]``. The middle
    column is the present plan. `lost` is the part of `cost` that is not a price. `case` says
    which case a row is from, and is -1 for the budget.
    """

    rungs: Ints
    cost: Floats
    lost: Floats
    tables: Floats
    ladder: Ints
    rows: Sparse
    case: Ints

    @classmethod
    def of(cls, problem: Problem, rungs: Ints, lost: Floats, blocks: list[Block]) -> "Surrogate":
        prices, budget = problem.prices(rungs), problem.goal.budget
        if budget is not None:
            blocks = [*blocks, sum_block(prices / max(budget, _TINY), -1)]
        if not blocks:
            blocks = [sum_block(np.zeros_like(prices), -1)]
        return cls(
            rungs,
            lost if problem.goal.objective == "loss" else prices + lost,
            lost,
            np.vstack([block.tables for block in blocks]),
            np.concatenate([block.ladder for block in blocks]),
            sparse.block_diag([block.rows for block in blocks], format="csc"),
            np.concatenate([np.full(block.rows.shape[0], block.case) for block in blocks]),
        )

    @property
    def middle(self) -> int:
        return self.rungs.shape[1] // 2

    @functools.cached_property
    def level(self) -> Floats:
        """Each row at the present plan."""
        return self.rows @ self.tables[:, self.middle]

    @functools.cached_property
    def effects(self) -> Sparse:
        """What each choice changes each row by. Ladder j's choice k is row ``j * width + k``."""
        width = self.rungs.shape[1]
        change = self.tables - self.tables[:, [self.middle]]
        choice = self.ladder[:, None] * width + np.arange(width)
        table = np.repeat(np.arange(len(change)), width)
        shape = self.rungs.size, len(change)
        return sparse.csr_array((change.ravel(), (choice.ravel(), table)), shape) @ self.rows.T

    def predict(self, ladders: Ints, steps: Ints) -> tuple[Floats, Floats, Floats]:
        """For each move of some ladders by some steps: its saving, the worst row that it touches,
        and by how much all rows together are then over 1."""
        columns = self.middle + steps
        saving = (self.cost[ladders, self.middle] - self.cost[ladders, columns]).sum(axis=1)
        choices = (ladders * self.rungs.shape[1] + columns).ravel()
        starts = np.arange(0, choices.size + 1, steps.shape[1])
        moves = (np.ones(choices.size), choices, starts)
        change = sparse.csr_array(moves, (len(steps), self.rungs.size)) @ self.effects
        move = np.repeat(np.arange(len(steps)), np.diff(change.indptr))
        before = self.level[change.indices]
        after, worst = before + change.data, np.zeros(len(steps))
        np.maximum.at(worst, move, after)
        more = np.bincount(move, after.clip(1) - before.clip(1), len(steps))
        return saving, worst, (self.level.clip(1) - 1).sum() + more

    def as_fit(self, problem: Problem, lost_now: float) -> Fit:
        """For an integer program, which states the budget exactly and so needs no row for it."""
        return Fit(
            links=problem.leaders,
            capacity=problem.capacity(self.rungs)[problem.leaders],
            lost=self.lost + lost_now / len(self.lost),
            tables=self.tables,
            owner=self.ladder,
            rows=self.rows.tocsr()[self.case >= 0],
        )


def sum_block(tables: Floats, case: int) -> Block:
    """One row, the sum of a table for each ladder."""
    return Block(tables, np.arange(len(tables)), sparse.csr_array(np.ones((1, len(tables)))), case)


def from_links(problem: Problem, rungs: Ints, shares: Floats) -> Surrogate:
    """`rungs` has a row for each ladder, and `shares` are those of its middle column."""
    capacities, lost, blocks = problem.capacity(rungs), np.zeros(rungs.shape), []
    worth, parts = problem.worth(), share_of_total(problem.loads)
    for i, (c, limits) in enumerate(zip(problem.case_of.tolist(), problem.limits, strict=True)):
        fitted = _FittedLinks(problem, problem.views[c], capacities, shares[i, :-1])
        if np.isfinite(limits[:-1]).any():
            blocks.append(fitted.route_rows(limits[:-1], c))
        if np.isfinite(limits[-1]):
            tables = fitted.lost(parts[i]) + shares[i, -1] / len(rungs)
            blocks.append(sum_block(tables / limits[-1], c))
        if problem.goal.objective != "cost" and i == problem.overall[c]:
            lost += fitted.lost(worth[c])
    return Surrogate.of(problem, rungs, lost, blocks)


class _FittedLinks:
    """`y` is -log(acceptance) by class and column. A route's sum, times its `scale`, is its own."""

    def __init__(self, problem: Problem, view: LinkView, capacities: Floats, loss: Floats) -> None:
        self._problem, self._view, self._capacities = problem, view, capacities
        self._middle = middle = capacities.shape[1] // 2
        wanted = -np.log1p(-np.minimum(loss, 1 - np.exp(-CLOSED)))
        offered = view.offered
        for _ in range(_THINNING_ROUNDS):
            now = view.exponents(offered, capacities[:, [middle]])[view.of_entry, 0]
            total = view.by_route(now)
            scale = np.where(total < CLOSED, (wanted + _TINY) / (total + _TINY), 1.0)
            others = scale.clip(1 / _MOST_SCALE, 1)[view.route] * (total[view.route] - now)
            reaching = view.load[view.route] * np.exp(-others)
            offered = (offered + 2 * view.by_class(reaching)) / 3
        self.y = view.exponents(offered, capacities)
        total = view.by_route(self.y[view.of_entry, middle])
        known = (total < CLOSED) & (total > 1e-200)  # beyond that the ratio would overflow
        self.scale = np.where(known, wanted / total.clip(1e-200), 1.0).clip(_LEAST_SCALE)
        self._reaching = reaching * self.scale[view.route]

    def route_rows(self, limits: Floats, case: int) -> Block:
        """A row for each route that any of these capacities could take over its limit."""
        view = self._view
        allowed = np.full(len(limits), np.inf)
        allowed[limits < 1] = -np.log1p(-limits[limits < 1])
        entries = (self.scale / allowed)[view.route], (view.route, view.of_entry)
        rows = sparse.csr_array(entries, (len(limits), len(self.y)))
        ladder = self._problem.ladder_of[view.link]
        return Block(self.y, ladder, rows[rows @ self.y.max(axis=1) > 1], case)

    def lost(self, worth: Floats) -> Floats:
        """By ladder and column: the worth lost beside the present plan, knock-on blocking included.

        A call that a link lets through costs its other links their implied costs (Kelly, 1991).
        """
        view, middle, capacities = self._view, self._middle, self._capacities
        an_erlang = np.divide(worth, view.load, out=np.zeros_like(worth), where=view.load > 0)
        accepted, link = np.exp(-self.y), view.link[view.of_entry]
        width = (capacities[:, middle + 1] - capacities[:, middle - 1]).clip(_TINY)
        slope = (accepted[:, middle + 1] - accepted[:, middle - 1]) / width[view.link]
        implied = np.zeros(len(capacities))
        for _ in range(_PRICING_ROUNDS):
            own = view.units * implied[link]
            surplus = (an_erlang - view.by_route(own))[view.route] + own
            value = view.by_class(self._reaching * surplus)
            aim = np.bincount(view.link, value * slope, len(implied)).clip(0)
            implied += _PRICING_DAMPING * (aim - implied)
        table = np.zeros((len(self._problem.ladders), capacities.shape[1]))
        change = value[:, None] * (accepted[:, [middle]] - accepted)
        np.add.at(table, self._problem.ladder_of[view.link], change)
        return table

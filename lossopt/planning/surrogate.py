"""A separable model of the problem near one plan, which is cheap to search.

Each link's offered load is frozen, and its -log(acceptance) tabulated over nearby rungs. A route's
sum of those is scaled to match the estimator, which carries the correlation between links.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lossopt.support.arrays import Floats, Ints, Sparse

from .cases import CLOSED, LinkView
from .problem import Problem


@dataclass(frozen=True)
class Surrogate:
    """Choose a column of `rungs` for each link: least sum of `cost`, with every row at most 1.

    Row i is the sum over tables t of ``rows[i, t] * tables[t, choice[link[t]]]``. The middle
    column is the present plan. `case` says which case a row is from.
    """

    rungs: Ints
    cost: Floats
    tables: Floats
    link: Ints
    rows: Sparse
    case: Ints

    def predict(self, choices: Ints) -> tuple[Floats, Floats]:
        """For each row of choices: its cost, and its worst row."""
        cost = self.cost[np.arange(len(self.cost)), choices].sum(axis=1)
        picked = self.tables[np.arange(len(self.link))[:, None], choices.T[self.link]]
        return cost, (self.rows @ picked).max(axis=0, initial=0.0)


def build(problem: Problem, centre: Ints, loss: Floats, stride: Ints, radius: int) -> Surrogate:
    goal, n_links = problem.goal, len(centre)
    offsets = stride[:, None] * np.arange(-radius, radius + 1)
    rungs = (centre[:, None] + offsets).clip(problem.low[:, None], problem.high[:, None])
    capacities, prices = problem.capacity(rungs), problem.prices(rungs)
    cost = prices * (goal.objective != "loss")
    every = np.arange(n_links)
    blocks = []  # tables, their links, rows over them, and the case
    for c, (view, worth) in enumerate(zip(problem.views, problem.worth(), strict=True)):
        y, scale, reaching = _fit(view, capacities, loss[c])
        if goal.target is not None:
            weight = (scale * view.case.counts / -np.log1p(-goal.target))[view.route]
            rows = sparse.csr_array((weight, (view.route, view.of_entry)), (len(scale), len(y)))
            blocks.append((y, view.link, rows[rows @ y.max(axis=1) > 1], c))
        if goal.objective != "cost":
            cost = cost + _lost(view, y, capacities, reaching, worth)
        if goal.mean_target is not None:
            share = np.full(len(scale), 1 / max(problem.loads[c].sum(), 1e-300))
            table = _lost(view, y, capacities, reaching, share)
            table = (table + problem.mean_loss(loss)[c] / n_links) / goal.mean_target
            blocks.append((table, every, sparse.csr_array(np.ones((1, n_links))), c))
    if goal.budget is not None:
        blocks.append(
            (prices / max(goal.budget, 1e-300), every, sparse.csr_array(np.ones((1, n_links))), 0)
        )
    blocks.append((np.zeros((1, rungs.shape[1])), every[:1], sparse.csr_array((1, 1)), 0))
    tables, links, matrices, cases = zip(*blocks, strict=True)
    return Surrogate(
        rungs,
        cost,
        np.vstack(tables),
        np.concatenate(links),
        sparse.block_diag(matrices, format="csc"),
        np.repeat(cases, [matrix.shape[0] for matrix in matrices]),
    )


def _fit(view: LinkView, capacities: Floats, loss: Floats) -> tuple[Floats, Floats, Floats]:
    """The tables, each route's scale, and by entry the scaled load that reaches the link."""
    load, middle = view.case.network.load[view.route], capacities.shape[1] // 2
    wanted = -np.log1p(-np.minimum(loss, 1 - np.exp(-CLOSED)))
    offered = view.offered
    for _ in range(4):
        now = view.exponents(offered, capacities[:, [middle]])[view.of_entry, 0]
        total = view.by_route(now)
        scale = np.where(total < CLOSED, (wanted + 1e-300) / (total + 1e-300), 1.0).clip(0.02, 50)
        others = np.minimum(scale, 1)[view.route] * (total[view.route] - now)
        reaching = load * np.exp(-others)
        offered = (offered + 2 * view.by_class(reaching)) / 3
    y = view.exponents(offered, capacities)
    total = view.by_route(y[view.of_entry, middle])
    known = (total < CLOSED) & (total > 1e-200)
    scale = np.where(known, wanted / total.clip(1e-200), 1.0).clip(1e-4)
    return y, scale, reaching * scale[view.route]


def _lost(view: LinkView, y: Floats, capacities: Floats, reaching: Floats, worth: Floats) -> Floats:
    """By link and rung: the worth lost beside the present plan, knock-on blocking included.

    A call that a link lets through costs its other links their implied costs (Kelly, 1991).
    """
    middle, n_links = capacities.shape[1] // 2, len(capacities)
    accepted, link = np.exp(-y), view.link[view.of_entry]
    width = (capacities[:, middle + 1] - capacities[:, middle - 1]).clip(1e-300)
    slope = (accepted[:, middle + 1] - accepted[:, middle - 1]) / width[view.link]
    implied = np.zeros(n_links)
    for _ in range(40):
        own = view.units * implied[link]
        value = view.by_class(reaching * (worth[view.route] - view.by_route(own)[view.route] + own))
        implied += 0.2 * (np.bincount(view.link, value * slope, n_links).clip(0) - implied)
    table = np.zeros(capacities.shape)
    np.add.at(table, view.link, value[:, None] * (accepted[:, [middle]] - accepted))
    return table

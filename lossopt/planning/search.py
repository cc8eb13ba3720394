"""The search for a plan: follow the surrogate, then try the best plan's neighbours in earnest."""

import functools
import itertools
from typing import Any

import numpy as np

from lossopt.support.arrays import Floats, Ints
from lossopt.support.progress import report
from lossopt.support.workers import Runner, in_order

from .annealing import anneal
from .estimators import estimate
from .problem import Problem
from .surrogate import Surrogate, build

_RADIUS = 6
_VISITS = 1.5e7
_BOX = 60_000


class Search:
    """`correction` multiplies the estimator's losses, by case and route, as checks find it low."""

    def __init__(self, problem: Problem, method: Any, run: Runner) -> None:
        self.problem, self._run = problem, run
        self._estimate = functools.partial(estimate, method)
        self.correction = np.ones_like(problem.loads)
        self._known: dict[bytes, Floats] = {}
        size = sum(case.network.usage.nnz for case in problem.cases)
        self._routed = problem.network.routing is not None
        self._tries = int(np.clip(4e4 / size, 4, 150))
        # The surrogate knows only first paths, and follows these estimators' slopes poorly.
        self._rough = self._routed or method not in (
            "exact",
            "correlated",
            "knapsack",
            "random-field",
        )
        self.best = problem.low

    def estimate(self, rungs: Ints) -> Floats:
        if (key := rungs.tobytes()) not in self._known:
            report("Searching for capacities")
            capacity = self.problem.capacity(rungs)
            networks = (case.at(capacity) for case in self.problem.cases)
            self._known[key] = np.array(in_order(self._run, self._estimate, networks))
        return self._known[key]

    def loss(self, rungs: Ints) -> Floats:
        return np.minimum(self.estimate(rungs) * self.correction, 1.0)

    def merit(self, rungs: Ints) -> tuple[float, float, float]:
        return self.problem.merit(rungs, self.loss(rungs))

    def model(self, rungs: Ints, radius: int = _RADIUS, stride: Ints | None = None) -> Surrogate:
        stride = np.ones_like(rungs) if stride is None else stride
        return build(self.problem, rungs, self.loss(rungs), stride, radius)

    def run(self, start: Ints, *, afresh: bool = True) -> Ints:
        """The best plan found from `start`. It may still break a limit."""
        if not afresh or self.problem.goal.objective != "profit":
            return self._from(start, afresh)
        # Buying nothing is a local optimum of profit, so search from there apart.
        return min(self._from(start, True), self._from(self.problem.low, False), key=self.merit)

    def _from(self, start: Ints, afresh: bool) -> Ints:
        problem, self.best = self.problem, start
        if afresh and (self._rough or problem.goal.objective != "cost"):
            self._try_rules()
        self._follow(self.best, afresh)
        if self.merit(self.best)[0] > 0:
            self._try_rules()
            self._offer(problem.high)
            self._follow(self.best, True)
        if self._rough:
            self._descend()
        # On links of millions, single units would go on gaining next to nothing for hours.
        patience, before = 2 * self._tries, self.merit(self.best)
        while patience and self._improve():
            after = self.merit(self.best)
            patience -= np.allclose(after[:2], before[:2], rtol=1e-5, atol=0)
            before = after
        return self.best

    def _offer(self, rungs: Ints) -> bool:
        better = self.merit(rungs) < self.merit(self.best)
        if better:
            self.best = rungs
        return better

    def _try_rules(self) -> None:
        """Size each link alone, at the one level of blocking that suits the goal best."""
        problem, goal = self.problem, self.problem.goal
        if goal.objective == "profit":
            for power in range(-3, 3):
                self._offer(problem.safe_rule(7.0**power))
        if goal.objective != "profit" or goal.budget is not None:
            low, high = -14.0, float(np.log(100 / problem.rule_target.min()))
            for _ in range(11):
                rungs = problem.safe_rule(np.exp((low + high) / 2))
                self._offer(rungs)
                if goal.budget is None:
                    can_lower = self.merit(rungs)[0] == 0
                else:
                    can_lower = problem.prices(rungs).sum() > goal.budget
                low, high = ((low + high) / 2, high) if can_lower else (low, (low + high) / 2)
            if goal.budget is not None:
                self._offer(problem.low)

    def _follow(self, rungs: Ints, afresh: bool) -> None:
        """Optimise the surrogate and refit it, in ever finer and more reluctant steps."""
        problem = self.problem
        stride = np.maximum((problem.high - problem.safe_rule(30.0)) // (60 if afresh else 400), 1)
        inertia, seen = 0.0 if afresh else 0.05, {rungs.tobytes()}
        for turn in range(60):
            model = self.model(rungs, _RADIUS if inertia < 0.3 else 2, stride)
            moved = anneal(model, inertia, _VISITS / (1 + 10 * inertia), turn)
            improved = self._offer(moved)
            at_edge = np.abs(moved - rungs) >= _RADIUS * stride
            if improved and at_edge.any():
                stride = np.where(at_edge, 2 * stride, stride)
            elif stride.max() > 1:
                stride = np.maximum(stride // 3, 1)
            elif moved.tobytes() in seen and (inertia > 0.3 or self.merit(moved)[0] == 0):
                break
            else:
                inertia = 2 * inertia + 0.015
                if inertia > 4:
                    break
            seen.add(moved.tobytes())
            rungs = moved if problem.goal.objective == "cost" and not self._rough else self.best

    def _descend(self) -> None:
        """Take capacity off one link at a time, in halving steps, asking the estimator alone."""
        problem, left = self.problem, 12 * self._tries + 2 * len(self.best)
        step = np.maximum((self.best - problem.low) // 16, 1) * (self.best > problem.low)
        while step.any() and left > 0:
            for j in np.flatnonzero(step)[:left]:
                rungs = self.best.copy()
                rungs[j] = max(rungs[j] - step[j], problem.low[j])
                left -= 1
                if not self._offer(rungs):
                    step[j] //= 2

    def _improve(self) -> bool:
        """Ask the estimator about the neighbours that the surrogate thinks most promising."""
        n_links = len(self.best)
        moves, radius = _moves(n_links)
        model = self.model(self.best, radius)
        choices = moves + radius
        plans = model.rungs[np.arange(n_links), choices]
        within = (plans - self.best == moves).all(axis=1)
        choices, plans = choices[within], plans[within]
        if not len(plans):
            return False
        chunks = np.array_split(choices, 1 + len(choices) * sum(model.rows.shape) // 10**7)
        cost, worst = map(np.concatenate, zip(*map(model.predict, chunks), strict=True))
        gain = model.cost[:, radius].sum() - cost
        if self.merit(self.best)[0] > 0:
            order = np.lexsort((-gain, worst.clip(0.8)))
        elif self.problem.goal.objective == "cost":
            order = np.argsort(worst, kind="stable")
            doubt = 1.5 if n_links <= 12 or self._rough else 1.03
            smaller = (plans <= self.best).all(axis=1) & (gain >= 0)
            order = order[((gain > 1e-12 * np.abs(cost)) | smaller)[order] & (worst[order] < doubt)]
        else:
            order = np.argsort(-gain, kind="stable")
            order = order[
                worst[order] <= (1 + 1e-12 if self.problem.goal.budget is not None else 1.1)
            ]
        fresh = (
            plan
            for plan in plans[order]
            if plan.tobytes() not in self._known or self.merit(plan) < self.merit(self.best)
        )
        return any(map(self._offer, itertools.islice(fresh, self._tries)))


@functools.lru_cache(8)
def _moves(n_links: int) -> tuple[Ints, int]:
    """A whole box of changes for few links; else single links, and pairs if not too many."""
    radius = min(int((_BOX ** (1 / n_links) - 1) / 2), 8)
    if radius:
        moves = np.indices([2 * radius + 1] * n_links).reshape(n_links, -1).T - radius
        return moves[moves.any(axis=1)], radius
    single = np.vstack([np.eye(n_links, dtype=np.int64), -np.eye(n_links, dtype=np.int64)])
    if n_links > 24:
        return single, 1
    pairs = np.unique((single[:, None] + single).reshape(-1, n_links), axis=0)
    return np.vstack([single, pairs[pairs.any(axis=1)]]), 2

"""One network's plan: search, check independently, and search again until the check holds."""

import dataclasses
import itertools
from typing import TYPE_CHECKING

import numpy as np

from lossopt.errors import ConvergenceError, InfeasibleError, ModelError
from lossopt.support import checks
from lossopt.support.arrays import Floats, Ints
from lossopt.support.workers import Runner

from . import estimators, floors
from .modes import Settings
from .problem import Problem
from .result import Plan
from .search import Search, least_enough
from .verdict import Verdict, checked_plan, out_of_limits, over_budget

if TYPE_CHECKING:
    from .constrained import ConstrainedSearch

_MOST_CHECKS = 8
# Each match of an estimator to a better one takes most of the error that is left.
_MOST_MATCHES = 4
# A checked share corrects the estimator only if its standard error is under this part of it.
_USABLE_NOISE = 0.2
# The estimator's error shifts as the plan does, so a correction gets a margin, which doubles each
# round. After the gentle rounds a correction can only grow, and the last miss is added to it.
_FIRST_MARGIN, _GENTLE_ROUNDS = 0.002, 3
_MOST_CORRECTION = 1e12  # for an estimator that sees no loss at all


class Attempt:
    """Making one searches; `finish` checks. So rival attempts can be ranked before any check."""

    def __init__(self, problem: Problem, settings: Settings, run: Runner) -> None:
        self._whole, self._settings, self._run = problem, settings, run
        self._turns = itertools.count()
        goal, start = problem.goal, problem.capacity(problem.safe_rule())
        if not problem.affords(least := problem.cost(problem.low)):
            bought = (problem.low > 0)[problem.ladder_of]
            links = checks.listing(np.compress(bought, problem.network.link_names).tolist())
            raise InfeasibleError(
                f"the minimum of link {links} costs {least:g}, over the budget {goal.budget:g}"
            )
        method = estimators.choose(settings.method, problem.cases[0].at(start))
        if goal.objective == "cost":  # the budget is then only a test of the answer
            problem = problem.aiming_at(dataclasses.replace(goal, budget=None))
        elif goal.budget is not None and goal.has_limits:
            cheapest = problem.aiming_at(dataclasses.replace(goal, objective="cost", revenue=None))
            start = Attempt(cheapest, settings, run).finish().capacity
        estimates = estimators.Estimates(problem.cases, goal, method, settings.seed, run)
        self._search = Search(problem, estimates)
        self._constrained: ConstrainedSearch | None = None
        if problem.network.plan_inputs.constraints or settings.constraint_functions:
            from . import constrained  # Pyomo takes a second to import

            self._constrained = constrained.ConstrainedSearch(
                self._search, settings.constraint_functions
            )
            self._search = self._constrained
        self._is_rough = estimators.is_rough_choice(settings.method, method, problem.network)
        rungs_for, common = self._search.problem.rungs_for, self._common_count()
        self._rungs = self._searched(rungs_for(start)) if common is None else rungs_for(common)
        self.merit = self._search.merit(self._rungs)

    def finish(self) -> Plan:
        rungs, verdict, notes = self._settled()
        found = checked_plan(self._search, rungs, verdict, notes)
        if not self._whole.affords(found.cost):
            raise self._over_budget(found)
        if (search := self._constrained) is None:
            return found
        # To eight digits, beyond which HiGHS's bound is noise. A plan that misses may have none.
        floor = min(float(f"{search.floor():.8g}"), found.cost) if found.meets_targets else 0.0
        found = dataclasses.replace(
            found,
            lower_bound=max(floors.least_cost(self._whole), floor),
            solver_gap=search.solver_gap(rungs),
            constraints=search.rules.names,
            constraint_costs=search.costs(rungs),
            baseline_capacity=self._whole.capacity(self._whole.safe_rule()),
            baseline_cost=self._whole.cost(self._whole.safe_rule()),
        )
        if self._settings.constraint_functions:  # the user may look at their own variables
            search.rules.settle(found.capacity)
        return found

    def _common_count(self) -> Floats | None:
        """Under continuity, start from the plan with one count for all, so as not to cost more."""
        network, settings = self._whole.network, self._settings
        is_per_link = network.continuity is not None and network.plan_inputs.uniform is False
        if not (is_per_link and self._is_rough and settings.tighten):
            return None
        tied = network.replace(plan_inputs=dataclasses.replace(network.plan_inputs, uniform=True))
        try:
            return Attempt(Problem(tied), settings, self._run).finish().capacity
        except (ModelError, InfeasibleError):  # the links' terms allow no common count
            return None

    def _searched(self, rungs: Ints) -> Ints:
        search = self._search
        is_steady = self._is_rough and search.estimates.method.name != "simulate"
        if search.problem.network.profile is None or not is_steady:
            return search.run(rungs)
        for turn in range(_MOST_MATCHES):
            search.estimates.match_at(search.problem.capacity(rungs))
            before, rungs = rungs, search.run(rungs, afresh=not turn)
            if np.array_equal(before, rungs):
                break
        return rungs

    def _settled(self) -> tuple[Ints, Verdict, list[str]]:
        search, rungs, name = self._search, self._rungs, self._search.estimates.method.name
        verdict = self._check(rungs)
        if self._is_rough and self._settings.tighten:
            if search.is_one_count and not self._constrained:
                return *self._counted_by_checks(rungs, verdict), []
            rungs, verdict = self._recalibrated(rungs, verdict)
        notes: list[str] = []
        for turn in range(_MOST_CHECKS):
            if turn:
                rungs = search.run(rungs, afresh=False)
                verdict = self._check(rungs)
            # The estimator may be too gloomy, so the check decides whether the limits are at fault.
            if verdict.status == "missed" and not search.merit(rungs).is_feasible:
                conflict = self._constrained and self._constrained.conflict()
                raise conflict or out_of_limits(search.problem, rungs, verdict.shares)
            if verdict.status != "missed" or not self._settings.tighten:
                return rungs, verdict, notes
            if not turn:
                notes.append(
                    f"The first plan by {name!r} had up to {verdict.worst_ratio:.3g} times its "
                    "target in the check, so it was tightened."
                )
            self._tighten(rungs, verdict, turn)
        raise ConvergenceError(
            f"after {_MOST_CHECKS} rounds the plan by {name!r} has {verdict.worst_ratio:.3g} times "
            "its target in the check; use a better method, or tighten=False to see it as it is"
        )

    def _check(self, rungs: Ints) -> Verdict:
        problem, seed, turn = self._search.problem, self._settings.seed, next(self._turns)
        return Verdict(problem.cases, problem.goal, problem.capacity(rungs), seed, self._run, turn)

    def _counted_by_checks(self, rungs: Ints, verdict: Verdict) -> tuple[Ints, Verdict]:
        """The least common capacity that passes the check, starting from the estimator's."""
        problem, tried = self._search.problem, {int(rungs[0]): verdict}

        def is_enough(rung: int) -> bool:
            if rung not in tried:
                tried[rung] = self._check(np.array([rung]))
            return tried[rung].worst_ratio <= 1

        least = least_enough(is_enough, int(rungs[0]), problem.low[0], problem.high[0])
        if tried[least].status == "missed":
            raise out_of_limits(problem, np.array([least]), tried[least].shares)
        return np.array([least]), tried[least]

    def _recalibrated(self, rungs: Ints, verdict: Verdict) -> tuple[Ints, Verdict]:
        """Match the estimator to the check and search again, keeping the best plan that passes."""
        search, problem = self._search, self._search.problem
        tried = {rungs.tobytes(): (rungs, verdict)}
        for turn in range(_MOST_MATCHES):
            ratio = self._checked_over_estimated(rungs, verdict)
            ratio = np.where(ratio > 0, ratio, 1.0).clip(max=_MOST_CORRECTION)
            if turn and verdict.status == "missed":
                ratio = np.maximum(ratio, search.estimates.correction)
            elif turn and verdict.stderr.any():
                break  # a simulation takes long, and another match would mostly chase its noise
            search.estimates.correction = ratio
            rungs = search.run(rungs, afresh=False)
            if rungs.tobytes() in tried:
                break
            verdict = self._check(rungs)
            tried[rungs.tobytes()] = rungs, verdict

        def rank(pair: tuple[Ints, Verdict]) -> tuple[bool, float]:
            return pair[1].status != "met", problem.value(problem.cost(pair[0]), pair[1].shares)

        passed = [pair for pair in tried.values() if pair[1].status != "missed"]
        return min(passed, key=rank) if passed else tried[rungs.tobytes()]

    def _tighten(self, rungs: Ints, verdict: Verdict, turn: int) -> None:
        estimates = self._search.estimates
        stubborn_rounds = max(0, turn + 1 - _GENTLE_ROUNDS)
        margin = (1 + _FIRST_MARGIN * 2**turn) * min(verdict.worst_ratio, 2) ** stubborn_rounds
        least = estimates.correction
        if not stubborn_rounds:  # an earlier correction may have been noise, so half can go
            least = np.minimum(np.sqrt(least), least)
        ratio = margin * self._checked_over_estimated(rungs, verdict)
        estimates.correction = ratio.clip(least, _MOST_CORRECTION)

    def _checked_over_estimated(self, rungs: Ints, verdict: Verdict) -> Floats:
        """For each share, a little on the safe side; 0 where the check is too noisy to tell."""
        is_usable = verdict.stderr < _USABLE_NOISE * verdict.shares
        seen = np.where(is_usable, verdict.shares + verdict.stderr / 2, 0.0)
        estimate = self._search.estimates.uncorrected(self._search.problem.capacity(rungs))
        return seen / np.maximum(estimate, 1e-300)

    def _over_budget(self, cheapest: Plan) -> InfeasibleError:
        budget = self._whole.goal.budget
        if self._constrained and (conflict := self._constrained.conflict(budget)):
            return InfeasibleError(f"{conflict}; the targets then cost {cheapest.cost:g}")
        network = self._whole.network
        inputs = dataclasses.replace(
            network.plan_inputs,
            **dict.fromkeys(("target", "mean_target", "max_diverted", "every_period"), None),
            **dict.fromkeys(("objective", "revenue", "constraints"), None),
        )
        settings = dataclasses.replace(self._settings, tighten=False, constraint_functions=())
        afforded = Attempt(Problem(network.replace(plan_inputs=inputs)), settings, self._run)
        return over_budget(cheapest, afforded.finish())

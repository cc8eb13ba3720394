"""The search under the user's own constraints: HiGHS solves the surrogate in the annealer's place.

The plan without them comes first. Where it obeys them all it is the answer, and else it is the
start, and the measure of what they cost.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from lossopt.errors import InfeasibleError, SolverError, TooLargeError
from lossopt.support import checks
from lossopt.support.arrays import Floats, Ints

from . import floors
from .conflicts import smallest_conflict
from .rules import Rules
from .search import Search

_MOST_FITS = 12
# With more ladders than this, HiGHS settles those in the constraints and the annealer the rest.
# It then gets few nodes and fits, and stops at a gap that is far below the estimator's error.
_MOST_FOR_HIGHS = 24
_LARGE_FITS, _LARGE_LIMITS = 3, {"most_nodes": 1, "gap": 1e-3}
# Neighbours that are held against the constraints for each gain: by arithmetic, and by HiGHS.
_MOST_SCREENED, _MOST_SOLVED = 2000, 25
_MOST_PRICED = 20  # constraints whose cost is found, each by a search of its own
_MOST_CONFLICT_SEARCHES = 25
# HiGHS holds whole variables to nine digits, so beyond this it cannot tell one module from none.
_MOST_MODULES = 4e8
_WIDE_REACH = 100  # times the largest need of any link
_CATALOGUE_REACH = 2000  # of the smallest module


class ConstrainedSearch(Search):
    """Every plan that it offers obeys the constraints."""

    def __init__(self, free: Search, functions: Iterable[Callable[[Any], Any]]) -> None:
        self._free, self.rules = free, Rules(free.problem, functions)
        problem = free.problem.completed(self.rules.ladders, self._reach())
        super().__init__(problem, free.estimates)
        self.rules.limit_reach(problem.capacity(problem.high))
        self._is_large = len(problem.ladders) > _MOST_FOR_HIGHS
        self._unconstrained, self._least_capacity = problem.low, floors.least_capacity(problem)

    def run(self, start: Ints, *, afresh: bool = True) -> Ints:
        free = self._free.problem
        found = self._free.run(free.rungs_for(self.problem.capacity(start)), afresh=afresh)
        self._unconstrained = self.problem.rungs_for(free.capacity(found))
        if not self._obeys(self._unconstrained) and math.isinf(self.floor()):
            # The floor proves that the targets cannot be met, which spares a long search.
            self._nearest(free.capacity(found), free.goal.budget)
            if conflict := self.conflict():
                raise conflict
        return self._within_rules(start)

    def floor(self) -> float:
        """A proved bound on the cost of a plan that meets the targets; infinite if none can."""
        return self.rules.least_cost(self._least_capacity)

    def allowed(self, plans: Iterable[Ints]) -> Iterator[Ints]:
        capacity, rules = self.problem.capacity, self.rules
        screened = itertools.islice(plans, _MOST_SCREENED)
        left = (plan for plan in screened if not any(rules.plainly_broken(capacity(plan))))
        if not rules.needs_solver:
            return left
        return filter(self._obeys, itertools.islice(left, _MOST_SOLVED))

    def costs(self, rungs: Ints) -> dict[str, float]:
        """For each binding constraint, how much better the objective is without it alone."""
        names, value = self.rules.names, self.merit(rungs).value
        if self._obeys(self._unconstrained):
            return {}
        broken = list(self.rules.plainly_broken(self.problem.capacity(self._unconstrained)))
        found = {}
        for name in [*broken, *(x for x in names if x not in broken)][:_MOST_PRICED]:
            with self.rules.only(other for other in names if other != name):
                if name not in broken and self._is_large and not self.rules.needs_solver:
                    continue
                merit = self.merit(self._within_rules(rungs))
            if merit.is_feasible and merit.value < value:
                found[name] = float(f"{value - merit.value:.9g}")
        if not found:  # each hides behind another, so that none costs anything alone
            found = dict.fromkeys(broken, 0.0)
        return dict(sorted(found.items(), key=lambda item: -item[1]))

    def solver_gap(self, rungs: Ints) -> float:
        """How far below this plan HiGHS's bound on the model fitted at it lies, relatively."""
        whole = np.arange(0 if self._is_large else len(rungs))
        _, bound = self.rules.best(self.fit(rungs), whole)
        value = self.merit(rungs).value
        return max(round(1 - bound / value, 9), 0.0) if value > 0 else 0.0

    def conflict(self, budget: float | None = None) -> InfeasibleError | None:
        """Blame a smallest set of constraints for the targets missed, or None if none is needed."""

        def can_hold(names: Sequence[str]) -> bool:
            with self.rules.only(names):
                if math.isinf(self.floor()):
                    return False
                rungs = self._within_rules(self._unconstrained, first_feasible=budget is None)
            affordable = budget is None or self.problem.cost(rungs) <= budget
            return self.merit(rungs).is_feasible and affordable

        if not can_hold(()):
            return None
        names = smallest_conflict(self.rules.names, can_hold, _MOST_CONFLICT_SEARCHES)
        budget = self.problem.goal.budget if budget is None else budget
        within = "" if budget is None else f" within the budget of {budget:g}"
        return InfeasibleError(f"no plan meets the targets{within} under {_the(names)}")

    def _reach(self) -> Floats:
        """By link, the most that might be needed: a constraint can call for more than is of use."""
        reach = self._free.problem.capacity(self._free.problem.high)
        # At first the reach is endless, and `grows` is not tied to the capacity.
        reach = np.maximum(reach, self._nearest(reach, None))
        terms, links = self._free.problem.terms, self._free.problem.network.link_names
        module = np.array([min(terms.offers(j))[0] for j in range(len(links))])
        for j in np.flatnonzero(reach > _MOST_MODULES * module):
            raise TooLargeError(
                f"link {links[j]!r} could need {reach[j] / module[j]:.3g} modules, and with "
                f"constraints it may have {_MOST_MODULES:g} at most; give it a larger `module`"
            )
        # A catalogue's ladder is listed rung by rung, so it cannot be as long.
        most = np.where(list(map(bool, terms.modules)), _CATALOGUE_REACH, _MOST_MODULES) * module
        wide = np.maximum(np.minimum(_WIDE_REACH * reach.max(), most), reach)
        self.rules.limit_reach(wide)
        reach = np.maximum(reach, self._nearest(reach, None))
        # With variables of the user's own, a far larger capacity may be the cheaper of two ways.
        reach = np.maximum(2 * reach, wide if self.rules.needs_solver else 0)
        return np.minimum(reach, _MOST_MODULES * module)

    def _nearest(self, wanted: Floats, budget: float | None) -> Floats:
        if (found := self.rules.nearest(wanted, budget)) is not None:
            return found

        def can_hold(names: Sequence[str]) -> bool:
            with self.rules.only(names):
                return self.rules.nearest(wanted, budget) is not None

        names = smallest_conflict(self.rules.names, can_hold)
        within = "the links' limits" + ("" if budget is None else f" and the budget of {budget:g}")
        raise InfeasibleError(f"no plan in whole modules, within {within}, obeys {_the(names)}")

    def _obeys(self, rungs: Ints) -> bool:
        return self.rules.allows(self.problem.capacity(rungs))

    def _within_rules(self, known: Ints, *, first_feasible: bool = False) -> Ints:
        """The best plan under the constraints that are switched on. `known` may be one."""
        problem = self.problem
        if self._obeys(self._unconstrained):
            self.best = self._unconstrained
            return self.best
        wanted = problem.capacity(self._unconstrained)
        self.best = problem.rungs_for(self._nearest(wanted, problem.goal.budget))
        if not self._obeys(self.best):
            raise SolverError(
                "HiGHS's plan breaks a constraint; their numbers span too wide a range"
            )
        if self._obeys(known):
            self.offer(known)
        rungs, seen = self.best, set()
        for _ in range(_LARGE_FITS if self._is_large else _MOST_FITS):
            if first_feasible and self.merit(self.best).is_feasible:
                return self.best
            seen.add(rungs.tobytes())
            rungs = self._solved_from(rungs)
            if rungs.tobytes() in seen:
                break
        self.polish()
        return self.best

    def _solved_from(self, rungs: Ints) -> Ints:
        """Offer, and return, the best plan by the model that is fitted at this one."""
        problem, fit = self.problem, self.fit(rungs)
        if self._is_large:
            capacity, _ = self.rules.best(fit, self.rules.ladders, **_LARGE_LIMITS)
        else:
            capacity, _ = self.rules.best(fit, np.arange(len(rungs)))
        if capacity is None or not self._obeys(moved := problem.rungs_for(capacity)):
            return rungs
        if self._is_large and len(self.rules.ladders) < len(rungs):
            others = Search(problem.pinned(self.rules.ladders, moved), self.estimates)
            moved = others.run(moved, afresh=False)
        self.offer(moved)
        return moved


def _the(names: Sequence[str]) -> str:
    listed = checks.listing(names, 10)
    return f"the constraint {listed}" if len(names) == 1 else f"the constraints {listed} together"

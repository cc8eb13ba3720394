"""The user's own constraints, on a live Pyomo model, and the questions that HiGHS answers on it."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.environ as pyo

from lossopt.errors import SolverError
from lossopt.model.plan_fit import Fit
from lossopt.numerics.integer_programs import Outcome
from lossopt.programs import purchases
from lossopt.programs.fitted_program import add_fit, objective
from lossopt.programs.linear_form import linear_terms, solve_linear
from lossopt.support.arrays import Floats, Ints

from .problem import Problem

_TOLERANCE = 1e-9  # of a constraint, relative to the size of its terms
_MOST_NODES = 2000
# The nearest plan minds a shortfall this many times as much as a surplus, since it costs targets.
_SHORTFALL = 1000.0


class Rules:
    """`names` are those of all the constraints, and `ladders` those that any of them involves."""

    def __init__(self, problem: Problem, functions: Iterable[Callable[[Any], Any]]) -> None:
        self._problem, self._terms = problem, problem.terms
        self.model = model = purchases.purchase_model(problem.network, problem.terms)
        for function in functions:
            purchases.apply(function, model)
        self._rows = purchases.own_constraints(model)
        self.names, self._link_of = tuple(self._rows), purchases.links_of_variables(model)
        # A constraint on capacities alone needs no solver: its weights by link, and its bounds.
        self._direct: dict[str, tuple[Floats, float, float]] = {}
        links: set[int] = set()
        for name, row in self._rows.items():
            terms, constant = linear_terms(row.body, f"the constraint {name!r}")
            links.update(self._link_of[var] for var, _ in terms if var in self._link_of)
            if all(var.parent_component() is model.capacity for var, _ in terms):
                weights = np.zeros(problem.network.n_links)
                weights[[self._link_of[var] for var, _ in terms]] = [w for _, w in terms]
                low = -np.inf if row.lb is None else row.lb - constant
                self._direct[name] = weights, low, np.inf if row.ub is None else row.ub - constant
        self.ladders = np.unique(problem.ladder_of[sorted(links)])
        self._active, self._reach = self.names, problem.capacity(problem.high)

    @contextmanager
    def only(self, names: Iterable[str]) -> Iterator[None]:
        """Within the block, the other constraints are switched off."""
        before = self._active
        self._activate(tuple(names))
        try:
            yield
        finally:
            self._activate(before)

    def limit_reach(self, reach: Floats) -> None:
        self._reach = np.minimum(reach, self._terms.maximum)
        purchases.limit_reach(self.model, self._terms, self._reach)

    def plainly_broken(self, capacity: Floats) -> Iterator[str]:
        """The constraints on capacities alone that these break."""
        for name in self._active:
            if name in self._direct:
                weights, low, high = self._direct[name]
                slack = _TOLERANCE * (np.abs(weights) @ capacity)
                if not low - slack <= weights @ capacity <= high + slack:
                    yield name

    @property
    def needs_solver(self) -> bool:
        return not self._direct.keys() >= set(self._active)

    def allows(self, capacity: Floats) -> bool:
        if any(self.plainly_broken(capacity)):
            return False
        return not self.needs_solver or self.settle(capacity)

    def settle(self, capacity: Floats) -> bool:
        """Give the user's own variables values that suit these capacities, if there are any."""
        with self._block() as block:
            for j, (name, var) in enumerate(self.model.capacity.items()):
                block.rows.add(var == float(capacity[j]))
                block.rows.add(
                    self.model.grows[name] == int(capacity[j] > self._terms.installed[j])
                )
            return self._point(solve_linear(self.model, self.model.cost)) is not None

    def nearest(self, wanted: Floats, budget: float | None = None) -> Floats | None:
        """The allowed capacities that come closest to these, or None if none are allowed."""
        model, n_links = self.model, len(wanted)
        with self._block() as block:
            block.short, block.over = (
                pyo.Var(range(n_links), domain=pyo.NonNegativeReals) for _ in range(2)
            )
            for j, var in enumerate(model.capacity.values()):
                size = max(float(wanted[j]), 1 / model.scaling_factor[var])
                block.rows.add(var + size * (block.short[j] - block.over[j]) == float(wanted[j]))
            if budget is not None:
                block.rows.add(model.cost <= budget)
            distance = _SHORTFALL * sum(block.short.values()) + sum(block.over.values())
            # This is only a start, so it need not be the very nearest.
            return self._point(solve_linear(model, distance, most_nodes=_MOST_NODES, gap=0.05))

    def least_cost(self, least: Floats) -> float:
        """A proved bound on the cost of allowed plans with at least these capacities, if any."""
        model = self.model
        model.purchase.grows_at_all.deactivate()  # its reach is ours, and proves nothing
        with self._block() as block:
            for var, need in zip(model.capacity.values(), least.tolist(), strict=True):
                block.rows.add(var >= need)
            bound = solve_linear(model, model.cost, most_nodes=_MOST_NODES // 20).bound
        model.purchase.grows_at_all.activate()
        return max(bound, 0.0)

    def best(self, fit: Fit, whole: Ints, **limits: Any) -> tuple[Floats | None, float]:
        """The best capacities by a fitted model, and HiGHS's bound on its objective.

        Only the ladders in `whole` are held to whole modules. If no plan meets the targets, the
        capacities are those that come closest, and the bound is infinite.
        """
        model, goal = self.model, self._problem.goal
        add_fit(model, self._terms, fit, self._reach, goal.budget)
        is_loose = ~np.isin(self._problem.ladder_of, whole)
        loose_names = set(np.compress(is_loose, self._problem.network.link_names))
        relaxed = [var for var, j in self._link_of.items() if is_loose[j]]
        relaxed += [var for (name, _), var in model.fit.level.items() if name in loose_names]
        limits = {"most_nodes": _MOST_NODES, "relaxed": relaxed, **limits}
        try:
            found = solve_linear(model, objective(model, goal.objective), **limits)
            bound = found.bound
            if found.x is None:
                model.fit.excess.unfix()
                found = solve_linear(model, sum(model.fit.excess.values()), **limits)
            return None if found.x is None else self._capacity(), bound
        finally:
            model.del_component("fit")

    def _point(self, found: Outcome) -> Floats | None:
        if found.x is None and found.status != "infeasible":
            raise SolverError(
                "HiGHS found no plan that obeys the constraints within its limit on work, nor "
                "proved that there is none"
            )
        return None if found.x is None else self._capacity()

    def _capacity(self) -> Floats:
        """From the counts of modules, which are whole, and not from HiGHS's sums of them."""
        counts, capacity = self.model.purchase.modules, self._terms.installed.copy()
        for j, name in enumerate(self.model.capacity):
            for k, (size, _) in enumerate(self._terms.offers(j)):
                capacity[j] += size * counts[name, k].value
        return capacity

    def _activate(self, names: tuple[str, ...]) -> None:
        self._active = names
        for row in self._rows.values():
            row.deactivate()
        for name in names:
            self._rows[name].activate()

    @contextmanager
    def _block(self) -> Iterator[Any]:
        block = pyo.Block(concrete=True)
        block.rows = pyo.ConstraintList()
        self.model.add_component("planner's question", block)
        try:
            yield block
        finally:
            self.model.del_component(block)

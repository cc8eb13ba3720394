"""The planner's integer program: whole purchases, under a model of the losses fitted at a plan."""

from typing import Any, Protocol

import numpy as np
import pyomo.environ as pyo

from lossopt.errors import ModelError
from lossopt.model.network import Network
from lossopt.model.plan_fit import Fit
from lossopt.model.plan_terms import Terms, link_terms, objective_of
from lossopt.support.arrays import Floats

from .purchases import limit_reach, purchase_model, weighted

# A table is cut off where it alone would break its rows this many times over, and a weight this
# far below its row's limit counts as 0. That keeps the numbers within what HiGHS can tell apart.
_HOPELESS, _NEGLIGIBLE = 100.0, 1e-8
# Constraints may call for more than can be of any use, up to this many times as much.
_REACH = 10.0


class Planned(Protocol):
    """A `lossopt.Plan`."""

    @property
    def network(self) -> Network: ...

    @property
    def _fit(self) -> Fit | None: ...


def fitted_capacity(plan: Planned) -> pyo.ConcreteModel:
    """The integer program that `plan(constraints=...)` solves, as an unsolved Pyomo model.

    Each link takes one level of capacity, and has a tabulated y = -log(acceptance) at each. A
    route's target is the row ``scale * sum(y) <= -log(1 - target)``, whose scale makes it exact at
    the given plan. So the model is truest near that plan: check a solution with `rounded_plan`.

    Args:
        plan: What `lossopt.plan` returned. Its terms, objective and constraints in text carry over.

    Returns:
        A linear model. By link name it has the variables ``capacity`` and ``grows`` (1 if anything
        is bought), and the expression ``link_cost``, whose sum is ``cost``. ``objective`` is that
        cost, or what is lost, or both. The block ``fit`` holds ``level``, ``y`` and ``target``.

    Raises:
        ModelError: `plan` is not a plan.

    Examples:
        >>> import lossopt
        >>> import pyomo.environ as pyo
        >>> model = lossopt.programs.fitted_capacity(lossopt.plan(lossopt.read("two-routes")))
        >>> model.twins = pyo.Constraint(expr=model.capacity["left"] == model.capacity["right"])
        >>> _ = pyo.SolverFactory("highs").solve(model)
        >>> lossopt.rounded_plan(model).capacity
        array([15., 25., 15.])
    """
    if (fit := getattr(plan, "_fit", None)) is None:
        raise ModelError(f"fitted_capacity takes what `plan` returns, not {type(plan).__name__}")
    network = plan.network
    terms, inputs = link_terms(network), network.plan_inputs
    reach = np.zeros(network.n_links)
    reach[fit.links] = _REACH * fit.capacity.max()
    reach = np.minimum(reach[terms.leader], terms.maximum)
    model = purchase_model(network, terms)
    limit_reach(model, terms, reach)
    add_fit(model, terms, fit, reach, inputs.budget)
    model.objective = pyo.Objective(expr=objective(model, objective_of(inputs)))
    return model


def add_fit(model: Any, terms: Terms, fit: Fit, reach: Floats, budget: float | None) -> None:
    """Make the block `fit` anew. Its `excess` over each target is fixed at 0."""
    links, middle = list(model.capacity), fit.capacity.shape[1] // 2
    model.del_component("fit")
    model.fit = block = pyo.Block()
    columns = [np.unique(row, return_index=True)[1].tolist() for row in fit.capacity]
    names = [links[j] for j in fit.links]
    block.level = pyo.Var(
        [(name, k) for name, own in zip(names, columns, strict=True) for k in own],
        domain=pyo.Binary,
    )
    levels = [[block.level[name, k] for k in own] for name, own in zip(names, columns, strict=True)]
    block.one_level, block.at_least, block.at_most = (pyo.Constraint(names) for _ in range(3))
    for j, name, row, own, level in zip(
        fit.links, names, fit.capacity, columns, levels, strict=True
    ):
        # A level ends a hair short of the next.
        hair = 0.01 * min(size for size, _ in terms.offers(j))
        ends = np.maximum(row[own], np.append(row[own][1:] - hair, reach[j]))
        block.one_level[name] = sum(level) == 1
        block.at_least[name] = model.capacity[name] >= weighted(row[own], level)
        block.at_most[name] = model.capacity[name] <= weighted(ends, level)
        for var, capacity in zip(level, row[own], strict=True):
            var.set_value(int(capacity == row[middle]))

    rows, tables = _scaled(fit)
    used = np.unique(rows.indices).tolist()
    block.y, block.table = pyo.Var(used), pyo.Constraint(used)
    for t in used:
        i = fit.owner[t]
        block.table[t] = block.y[t] == weighted(tables[t, columns[i]], levels[i])
    filled = np.flatnonzero(np.diff(rows.indptr)).tolist()
    block.excess = pyo.Var(filled, domain=pyo.NonNegativeReals)
    block.excess.fix(0)
    block.target = pyo.Constraint(filled)
    for i in filled:
        at = slice(rows.indptr[i], rows.indptr[i + 1])
        total = weighted(rows.data[at], [block.y[t] for t in rows.indices[at].tolist()])
        block.target[i] = total - block.excess[i] <= 1
    lost = (weighted(row[own], z) for row, own, z in zip(fit.lost, columns, levels, strict=True))
    block.lost = pyo.Expression(expr=pyo.quicksum(lost) if fit.lost.any() else 0.0)
    if budget is not None:
        block.budget = pyo.Constraint(expr=model.cost <= budget)


def objective(model: Any, name: str) -> Any:
    """What the objective of this name minimises."""
    return {"cost": model.cost, "loss": model.fit.lost, "profit": model.cost + model.fit.lost}[name]


def _scaled(fit: Fit) -> tuple[Any, Floats]:
    """The rows and tables, with each table counted in parts of its tightest row's limit."""
    rows = fit.rows.tocsr(copy=True)
    rows.eliminate_zeros()
    largest, smallest = np.zeros(len(fit.tables)), np.full(len(fit.tables), np.inf)
    np.maximum.at(largest, rows.indices, rows.data)
    rows.data /= largest[rows.indices]
    rows.data[rows.data < _NEGLIGIBLE] = 0
    rows.eliminate_zeros()
    np.minimum.at(smallest, rows.indices, rows.data)
    tables = np.minimum(fit.tables * largest[:, None], _HOPELESS / smallest[:, None])
    return rows, np.where(np.abs(tables) < _NEGLIGIBLE, 0.0, tables)

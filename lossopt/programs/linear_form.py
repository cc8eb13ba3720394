"""Solve a linear Pyomo model by HiGHS, with lossopt's scaling and its limit on the work."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap, ComponentSet
from pyomo.repn import generate_standard_repn
from scipy import sparse

from lossopt.errors import ModelError
from lossopt.numerics.integer_programs import Outcome, Program, minimise

# Tighter than HiGHS's own, since a plan is held against its constraints to nine digits.
_TOLERANCES: dict[str, Any] = {
    "mip_feasibility_tolerance": 1e-9,
    "primal_feasibility_tolerance": 1e-9,
}


def linear_terms(expression: Any, what: str) -> tuple[list[tuple[Any, float]], float]:
    """An expression's (variable, weight) pairs, and its constant."""
    form = generate_standard_repn(expression, quadratic=False)
    if not form.is_linear():
        raise ModelError(f"{what} is not linear, as HiGHS needs it to be")
    weights = [float(weight) for weight in form.linear_coefs]
    if not np.isfinite([*weights, form.constant]).all():
        raise ModelError(f"{what} holds a number that is not finite")
    return list(zip(form.linear_vars, weights, strict=True)), float(form.constant)


def solve_linear(
    model: Any, cost: Any = 0.0, *, relaxed: Iterable[Any] = (), warm: bool = False, **limits: Any
) -> Outcome:
    """Minimise `cost` under the active constraints, and give the variables the values found.

    Args:
        relaxed: Whole variables that may take any value this time.
        warm: Start from the variables' present values.
        **limits: As for `minimise`.
    """
    column: Any = ComponentMap()
    entries, low, high = [], [], []
    for i, row in enumerate(model.component_data_objects(pyo.Constraint, active=True)):
        terms, constant = linear_terms(row.body, f"the constraint {row.name}")
        entries += [(weight, i, column.setdefault(var, len(column))) for var, weight in terms]
        low.append(-np.inf if row.lb is None else row.lb - constant)
        high.append(np.inf if row.ub is None else row.ub - constant)
    terms, offset = linear_terms(cost, "the objective")
    priced = [column.setdefault(var, len(column)) for var, _ in terms]
    variables, loose = list(column), ComponentSet(relaxed)
    # Each column is counted in its natural unit, which Pyomo's standard suffix gives.
    unit = np.array([1 / model.scaling_factor.get(var, 1.0) for var in variables])
    prices = np.zeros(len(variables))
    prices[priced] = [weight for _, weight in terms]
    weights, rows, columns = (np.array(part) for part in zip(*entries, strict=True))
    bounds = (
        np.array([-np.inf if var.lb is None else var.lb for var in variables]) / unit,
        np.array([np.inf if var.ub is None else var.ub for var in variables]) / unit,
    )
    program = Program(
        prices * unit,
        sparse.csc_array((weights * unit[columns], (rows, columns)), (len(low), len(unit))),
        (np.array(low, np.float64), np.array(high, np.float64)),
        bounds,
        [var.is_integer() and var not in loose for var in variables],
    )
    start = np.array([var.value or 0.0 for var in variables]) / unit if warm else None
    found = minimise(program, start=start, **_TOLERANCES | limits)
    if found.x is None and found.status != "infeasible":
        # Among numbers in the millions, rounding alone can pass the tight tolerances.
        found = minimise(program, start=start, **limits)
    if found.x is not None:
        for var, value in zip(variables, (found.x * unit).tolist(), strict=True):
            var.set_value(value, skip_validation=True)
    return Outcome(found.status, found.x, found.bound + offset)

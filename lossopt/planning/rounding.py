"""From a solved Pyomo model to a checked plan in whole modules."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np

from lossopt.errors import InfeasibleError, ModelError
from lossopt.model.network import Network
from lossopt.support import checks
from lossopt.support.arrays import Floats
from lossopt.support.workers import runner

from . import estimators, modes
from .planner import announced, best_plan
from .problem import Problem
from .result import Plan
from .search import Search
from .verdict import Verdict, checked_plan

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel

# A solver's value may lie this far over a whole capacity, or outside a constraint, relatively.
_SOLVER_ERROR = 1e-7


def rounded_plan(model: "ConcreteModel", *, seed: int = 0) -> Plan:
    """Round a solved capacity program up to whole modules, and check that plan as it is.

    Your own constraints on the model are kept. If rounding up would break a linear one, `plan`
    searches for whole modules under them all instead, and a note says so.

    Args:
        model: From `programs.capacity` or `programs.fitted_capacity`, and solved.
        seed: For the check's sampling.

    Returns:
        The plan. A rounded one is not tightened, so see its `status`.

    Raises:
        ModelError: The model is of another kind, or has not been solved.
        InfeasibleError: Rounding breaks a constraint, and no plan that keeps it could be found.

    Examples:
        >>> import lossopt
        >>> model = lossopt.programs.capacity(lossopt.read("two-routes"), target="1%")
        >>> _ = lossopt.programs.solve_ipopt(model)
        >>> lossopt.rounded_plan(model).capacity
        array([13., 25., 16.])
    """
    return announced(_rounded(model, checks.count(seed, "seed", least=0)))


def continuous_plan(network: Network, **options: Any) -> Plan:
    """Build, solve and round the continuous program, with the options of `plan` that it uses."""
    from lossopt.programs import capacity, solve_ipopt
    from lossopt.programs.continuous_capacity import terms_left_out

    with_terms, settings = modes.accept(network, options, "the continuous program")
    if left_out := terms_left_out(with_terms):
        raise ModelError(
            f"the continuous program finds the least cost at one load, and this model has "
            f"{' and '.join(left_out)}"
        )
    model = capacity(with_terms)
    try:
        solve_ipopt(model)
    except InfeasibleError:
        best_plan(network, with_terms, settings)  # its error names the limits at fault
        raise InfeasibleError(
            "the Erlang fixed point cannot meet the targets within these limits, though the "
            "usual planner can"
        ) from None
    return announced(dataclasses.replace(_rounded(model, settings.seed), before=network))


def _rounded(model: Any, seed: int) -> Plan:
    if not isinstance(getattr(model, "planning", None), Network):
        raise ModelError("rounded_plan takes a model from programs.capacity or fitted_capacity")
    from lossopt.programs.purchases import own_constraints

    is_continuous = model.component("erlang") is not None
    values = [var.value for var in model.capacity.values()]
    if None in values or (is_continuous and model.component("dual") is None):
        how = "call programs.solve_ipopt first" if is_continuous else "hand it to HiGHS first"
        raise ModelError(f"the model has not been solved; {how}")
    trial, network, problem = model.clone(), model.planning, Problem(model.planning)
    rows, wanted = own_constraints(trial), np.array(values) * (1 - _SOLVER_ERROR)
    if rows:  # a constraint may call for a poor buy, or for more than is of use
        problem = problem.completed(
            np.arange(len(problem.ladders)), np.maximum(problem.ample, wanted)
        )
    rungs = problem.rungs_for(wanted)
    if broken := _broken(trial, rows, problem.capacity(rungs), is_continuous):
        return _planned_anew(trial, rows, broken, seed)
    with runner(1, None) as run:
        planned = problem.cases[0].at(problem.capacity(rungs))
        method = estimators.choose("erlang" if is_continuous else "auto", planned)
        search = Search(
            problem, estimators.Estimates(problem.cases, problem.goal, method, seed, run)
        )
        verdict = Verdict(problem.cases, problem.goal, problem.capacity(rungs), seed, run)
        found = checked_plan(search, rungs, verdict, ())
    return dataclasses.replace(found, before=network, constraints=tuple(rows))


def _broken(trial: Any, rows: dict[str, Any], capacity: Floats, is_continuous: bool) -> list[str]:
    """The constraints that these capacities break, whatever values the other variables take."""
    import pyomo.environ as pyo
    from pyomo.core.expr import identify_variables

    from lossopt.programs import solve_ipopt
    from lossopt.programs.linear_form import solve_linear

    for var, value in zip(trial.capacity.values(), capacity.tolist(), strict=True):
        var.set_value(value, skip_validation=True)
    broken, others = [], []
    for name, row in rows.items():
        if any(
            var.parent_component() is not trial.capacity for var in identify_variables(row.body)
        ):
            others.append(name)
        elif row.slack() < -_SOLVER_ERROR * max(abs(pyo.value(row.body)), capacity.max()):
            broken.append(name)
    if broken or not others:
        return broken
    trial = trial.clone()
    trial.capacity.fix()
    if not is_continuous:
        trial.fit.deactivate()  # the check, not the model, has the word on the targets
        return others if solve_linear(trial).x is None else []
    for part in (trial.target, trial.same_capacity):
        part.deactivate()
    try:
        solve_ipopt(trial)
    except InfeasibleError:
        return others
    return []


def _planned_anew(trial: Any, rows: dict[str, Any], broken: list[str], seed: int) -> Plan:
    """Hand the constraints to the planner, which can take linear ones that leave the losses be."""
    import pyomo.environ as pyo
    from pyomo.common.collections import ComponentMap, ComponentSet

    from lossopt.programs.linear_form import linear_terms
    from lossopt.programs.purchases import weighted

    trouble = f"rounding up to whole modules breaks the constraint {checks.listing(broken)}"
    ours = ComponentSet(var for var, _, _ in trial.built_with[1])

    def add(model: Any) -> None:
        twin: Any = ComponentMap(zip(trial.capacity.values(), model.capacity.values(), strict=True))
        model.own = pyo.VarList()
        for name, row in rows.items():
            terms, constant = linear_terms(row.body, f"the constraint {name!r}")
            for var, _ in terms:
                if var in ours and var not in twin:
                    raise ModelError(f"the constraint {name!r} is on {var.name}, not on capacities")
                if var not in twin:
                    twin[var] = model.own.add()
                    twin[var].domain, twin[var].bounds = var.domain, var.bounds
            body = weighted([weight for _, weight in terms], [twin[var] for var, _ in terms])
            model.stated[name] = row.lb, body + constant, row.ub

    network: Network = trial.planning
    try:
        found = best_plan(network, network, modes.Settings(seed=seed, constraint_functions=(add,)))
    except (ModelError, InfeasibleError) as error:
        raise InfeasibleError(f"{trouble}, and it cannot be kept: {error}") from None
    note = f"As {trouble}, the plan was searched for anew under the constraints."
    return dataclasses.replace(found, notes=(note, *found.notes))

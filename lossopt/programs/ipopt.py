"""The bridge from a smooth Pyomo model to IPOPT, which needs no compiled Pyomo extension."""

import contextlib
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import Any, TypeAlias

import numpy as np
import pyomo.environ as pyo
from pyomo.common.tee import redirect_fd

from lossopt.errors import InfeasibleError, ModelError, SolverError
from lossopt.support.arrays import Floats
from lossopt.support.exports import public

from .scaled_model import ScaledModel

Setting: TypeAlias = str | float | bool

_DEFAULTS: dict[str, Setting] = {
    "print_level": 0,
    "sb": "yes",  # no banner
    "tol": 1e-10,
    "bound_relax_factor": 0.0,  # a function may have no value beyond a bound
    "max_iter": 1000,
}
# IPOPT's statuses. It has solved, solved to an acceptable level, or can make no finer step.
_SOLVED, _INFEASIBLE = (0, 1, 3), 2
# IPOPT's tolerances are absolute. An objective flatter than this would meet them too early.
_FLAT = 1e-2
_MISSING = (
    "this needs the IPOPT solver, and cyipopt is not installed. Install it with `pip install "
    "cyipopt-wheels` where that has wheels, or else with `conda install -c conda-forge cyipopt`, "
    "or with `pip install cyipopt` after IPOPT itself (`brew install ipopt`, or `apt install "
    "coinor-libipopt-dev`)"
)


class _NoFeasiblePoint(SolverError, InfeasibleError):
    pass


@public("lossopt.programs")
@dataclass(frozen=True)
class IpoptResult:
    """What `solve_ipopt` found, beside the values that it wrote into the model.

    Attributes:
        objective: The optimal value.
        iterations: IPOPT's iterations.
        duals: By constraint name, the change of the objective for one more unit of its bound.

    Examples:
        >>> import lossopt
        >>> model = lossopt.programs.gamma_mode(lossopt.read("two-routes"))
        >>> round(lossopt.programs.solve_ipopt(model).duals["link_limit[middle]"], 3)
        0.557
    """

    objective: float
    iterations: int
    duals: dict[str, float]


def solve_ipopt(
    model: pyo.ConcreteModel, options: Mapping[str, Setting] | None = None, **more: Setting
) -> IpoptResult:
    """Solve a smooth Pyomo model in place, with exact sparse first and second derivatives.

    Variables get their optimal values, and the suffix ``model.dual`` each constraint's dual. The
    answer is tested against the optimality conditions. If anything fails, the model stays as it
    was. Linear rows are scaled to a largest coefficient of 1. To scale a variable or another row,
    give it a factor in Pyomo's usual suffix, ``model.scaling_factor``.

    Args:
        model: A concrete model with continuous variables and at most one active objective. An
            `ExternalFunction` needs an ``fgh`` callback.
        options: IPOPT's options, such as ``{"max_cpu_time": 60}``. True and False stand for "yes"
            and "no".
        **more: More options, as keywords.

    Returns:
        The objective, the number of iterations and the duals.

    Raises:
        ModelError: If the model is not smooth, or IPOPT has no such option.
        InfeasibleError: If IPOPT finds no feasible point. This one is also a `SolverError`.
        SolverError: If cyipopt is not installed, or IPOPT stops short of the optimum.

    Examples:
        >>> import lossopt
        >>> model = lossopt.programs.erlang_dual(lossopt.read("two-routes"))
        >>> _ = lossopt.programs.solve_ipopt(model, max_cpu_time=60)
        >>> round(model.loss["first"](), 4)
        0.5361
    """
    cyipopt = _cyipopt()
    problem = ScaledModel(model, cyipopt.CyIpoptEvaluationError)
    if problem.broken_constants:
        raise _NoFeasiblePoint(
            f"the constraint {problem.broken_constants[0].name} has no free variable, "
            "and does not hold"
        )
    settings = {**_DEFAULTS, **(options or {}), **more}
    x, info = _run(cyipopt, problem, settings)
    if 0 < (steepness := max(map(problem.steepness, (problem.start, x)))) < _FLAT:
        problem.row_scale[0] /= steepness
        x, info = _run(cyipopt, problem, settings)
    allowed = max(1e-6, 100 * float(settings["tol"]))  # IPOPT measures its own error differently
    if (gap := problem.optimality_gap(x, info)) > allowed:
        raise SolverError(f"IPOPT's point misses the optimality conditions by {gap:.1e}")

    for variable, number in zip(problem.variables, problem.point(x), strict=True):
        variable.set_value(number, skip_validation=True)
    if model.component("dual") is None:
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    duals = problem.duals(info["mult_g"])
    if isinstance(model.dual, pyo.Suffix):
        model.dual.update(duals)
    objective = float(info["obj_val"] / problem.row_scale[0])
    return IpoptResult(objective, problem.iterations, {row.name: dual for row, dual in duals})


def _cyipopt() -> ModuleType:
    try:
        import cyipopt
    except ImportError:
        raise SolverError(_MISSING) from None
    return cyipopt


def _run(
    cyipopt: ModuleType, problem: ScaledModel, settings: dict[str, Setting]
) -> tuple[Floats, dict[str, Any]]:
    sizes = len(problem.variables), len(problem.rows)
    solver = cyipopt.Problem(*sizes, problem, *problem.variable_bounds, *problem.row_bounds)
    with redirect_fd(synchronize=False):  # IPOPT prints a page about each form that it refuses
        for name, setting in settings.items():
            _set_option(solver, name, setting)
    x, info = solver.solve(problem.start)
    if problem.failure:
        raise problem.failure
    if info["status"] not in _SOLVED:
        kind = _NoFeasiblePoint if info["status"] == _INFEASIBLE else SolverError
        raise kind(f"IPOPT found no solution: {info['status_msg'].decode()}")
    return x, info


def _set_option(solver: Any, name: str, setting: Setting) -> None:
    """cyipopt takes exactly the option's own type, and cannot say which that is, so try each."""
    forms: list[Setting] = []
    if isinstance(setting, bool | np.bool_):
        forms = ["yes" if setting else "no"]
    elif isinstance(setting, str):
        forms = [str(setting)]
    elif isinstance(setting, numbers.Real):
        number = float(setting)
        forms = [number, int(number)] if number.is_integer() else [number]
        forms.sort(key=lambda form: type(form) is not type(setting))
    for form in forms:
        with contextlib.suppress(TypeError, OverflowError):
            solver.add_option(name, form)
            return
    raise ModelError(f"IPOPT has no option {name!r} that takes {setting!r}")

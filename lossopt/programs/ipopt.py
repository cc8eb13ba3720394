"""The bridge from a smooth Pyomo model to IPOPT, which needs no compiled Pyomo extension."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from lossopt.errors import InfeasibleError, LossoptError, ModelError, SolverError
from lossopt.support.arrays import Floats

from .tape import Tape

_DEFAULTS: dict[str, Any] = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-10,
    "bound_relax_factor": 0.0,
    "max_iter": 1000,
}
_ENDLESS = 1e20
_SOLVED, _INFEASIBLE = (0, 1, 3), 2


class _NoFeasiblePoint(SolverError, InfeasibleError):
    pass


@dataclass(frozen=True)
class IpoptResult:
    """The optimal `objective`, IPOPT's `iterations`, and each constraint's dual by its name."""

    objective: float
    iterations: int
    duals: dict[str, float]


def solve_ipopt(model: Any, options: dict[str, Any] | None = None, **more: Any) -> IpoptResult:
    """Solve a smooth Pyomo model in place, with exact sparse first and second derivatives.

    Variables get their optimal values. The suffix ``model.dual`` gets each constraint's dual: the
    change of the objective for one more unit of its bound. Options, as a mapping or as keywords,
    are IPOPT's. If the optimality conditions do not hold, it raises `SolverError` and leaves the
    model as it was.
    """
    import cyipopt

    problem = _Callbacks(model)
    variables, rows = problem.tape.variables, problem.constraints_of_model
    low, high = _bounds(variables)
    start = np.array([variable.value or 0.0 for variable in variables], np.float64).clip(low, high)
    limits = _bounds(rows)
    solver = cyipopt.Problem(len(variables), len(rows), problem, low, high, *limits)
    settings = _DEFAULTS | (options or {}) | more
    for name, setting in settings.items():
        try:
            solver.add_option(name, setting)
        except TypeError:
            raise ModelError(f"IPOPT has no option {name!r} that takes {setting!r}") from None
    x, info = solver.solve(start)
    if problem.failure:
        raise problem.failure
    message = info["status_msg"].decode()
    if info["status"] not in _SOLVED:
        kind = _NoFeasiblePoint if info["status"] == _INFEASIBLE else SolverError
        raise kind(f"IPOPT found no solution: {message}")
    if (gap := problem.optimality_gap(x, info, limits)) > max(1e-6, 100 * settings["tol"]):
        raise SolverError(f"IPOPT's point misses the optimality conditions by {gap:.1e}: {message}")

    for variable, number in zip(variables, x.tolist(), strict=True):
        variable.set_value(number, skip_validation=True)
    if model.component("dual") is None:
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    duals = (-problem.sign * info["mult_g"]).tolist()
    if isinstance(model.dual, pyo.Suffix):
        model.dual.update(zip(rows, duals, strict=True))
    named = dict(zip((row.name for row in rows), duals, strict=True))
    return IpoptResult(float(problem.sign * info["obj_val"]), problem.iterations, named)


def _bounds(items: list[Any]) -> tuple[Floats, Floats]:
    low = [-_ENDLESS if item.lb is None else item.lb for item in items]
    high = [_ENDLESS if item.ub is None else item.ub for item in items]
    return np.array(low, np.float64), np.array(high, np.float64)


class _Callbacks:
    """What cyipopt calls. Row 0 of the tape is the objective."""

    def __init__(self, model: Any) -> None:
        if not hasattr(model, "component_data_objects"):
            raise ModelError(f"expected a Pyomo model, not {type(model).__name__}")
        goals = list(model.component_data_objects(pyo.Objective, active=True))
        if len(goals) > 1:
            raise ModelError(f"the model has {len(goals)} active objectives; IPOPT takes one")
        for part in model.component_objects(active=True):
            if part.ctype.__name__ in (
                "SOSConstraint",
                "LogicalConstraint",
                "Disjunction",
                "Complementarity",
            ):
                raise ModelError(f"{part.name} is a {part.ctype.__name__}, which IPOPT cannot take")
        self.sign = -1.0 if goals and goals[0].sense == pyo.maximize else 1.0
        self.tape, self.iterations = Tape(), 0
        self.failure: LossoptError | None = None
        self.tape.add(goals[0].expr if goals else 0.0, "the objective")
        self.constraints_of_model = list(model.component_data_objects(pyo.Constraint, active=True))
        for row in self.constraints_of_model:
            self.tape.add(row.body, f"the constraint {row.name}")
        if not self.tape.variables:
            raise ModelError("the model has no free variable")
        shape = self.tape.evaluate(None, 2)
        self._entries = [(i, v) for i, (_, gradient, _) in enumerate(shape[1:]) for v in gradient]
        pairs = sorted({pair for _, _, hessian in shape for pair in hessian}) or [(0, 0)]
        self._place = {pair: at for at, pair in enumerate(pairs)}
        self._cached: tuple[Any, int, Any] = None, -1, None

    def _at(self, x: Floats, order: int) -> Any:
        import cyipopt

        point = x.tolist()
        if self._cached[0] != point or self._cached[1] < order:
            try:
                self._cached = point, order, self.tape.evaluate(point, order)
            except LossoptError as error:
                self.failure = error
                raise cyipopt.CyIpoptEvaluationError from None
            except (ArithmeticError, ValueError):  # outside a function's domain: IPOPT steps back
                raise cyipopt.CyIpoptEvaluationError from None
        return self._cached[2]

    def objective(self, x: Floats) -> float:
        return self.sign * self._at(x, 0)[0][0]

    def gradient(self, x: Floats) -> Floats:
        result, slopes = np.zeros(len(x)), self._at(x, 1)[0][1]
        result[list(slopes)] = list(slopes.values())
        return self.sign * result

    def constraints(self, x: Floats) -> Floats:
        return np.array([row[0] for row in self._at(x, 0)[1:]], np.float64)

    def jacobianstructure(self) -> Any:
        return tuple(np.array(self._entries, np.int64).reshape(-1, 2).T)

    def jacobian(self, x: Floats) -> Floats:
        rows = self._at(x, 1)
        return np.array([rows[i + 1][1].get(v, 0.0) for i, v in self._entries], np.float64)

    def hessianstructure(self) -> Any:
        return tuple(np.array(list(self._place)).T)

    def hessian(self, x: Floats, multipliers: Floats, factor: float) -> Floats:
        result, weights = [0.0] * len(self._place), [self.sign * factor, *multipliers.tolist()]
        for weight, (_, _, hessian) in zip(weights, self._at(x, 2), strict=True):
            for pair, curve in hessian.items():
                result[self._place[pair]] += weight * curve
        return np.array(result)

    def intermediate(self, _mode: int, iteration: int, *_: Any) -> bool:
        self.iterations = iteration
        return self.failure is None

    def optimality_gap(self, x: Floats, info: Any, limits: tuple[Floats, Floats]) -> float:
        """The worst violation of a constraint or of stationarity, each on its own scale."""
        (rows, columns), slopes, values = (
            self.jacobianstructure(),
            self.jacobian(x),
            self.constraints(x),
        )
        pulls, gradient = slopes * info["mult_g"][rows], self.gradient(x)
        residual = (
            gradient + np.bincount(columns, pulls, len(x)) - info["mult_x_L"] + info["mult_x_U"]
        )
        first = np.abs(gradient) + np.bincount(columns, np.abs(pulls), len(x))
        # Large terms can cancel within the gradient, so also ask how far x is from its optimum.
        curvature = np.abs(self.hessian(x, info["mult_g"], 1.0)) * np.abs(
            x[self.hessianstructure()[1]]
        )
        size = 1 + first + np.bincount(self.hessianstructure()[0], curvature, len(x))
        outside = np.maximum(limits[0] - values, values - limits[1])
        outside /= 1 + np.bincount(rows, np.abs(slopes * x[columns]), len(values))
        return float(max((np.abs(residual) / size).max(), outside.max(initial=0)))

"""A Pyomo model as the functions that cyipopt calls, with its variables and rows scaled."""

import contextlib
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables

from lossopt.errors import LossoptError, ModelError
from lossopt.support.arrays import Floats, Ints, sum_by
from lossopt.support.progress import report

from .tape import Derivatives, Tape

# IPOPT reads a bound beyond 1e19 as none.
_ENDLESS = 1e20
_NOT_SMOOTH = ("SOSConstraint", "LogicalConstraint", "Disjunction", "Complementarity")
# The relative error allowed in a constraint with no free variable, whose values a solver may give.
_CONSTANT_ERROR = 1e-8


class ScaledModel:
    """IPOPT's x is each variable times its `variable_scale`, and each row is times `row_scale`.

    Row 0 is the objective, whose scale is negative for a maximum. `rows` are the constraints that
    have a free variable. A callback raises `outside_domain` to make IPOPT step back.
    """

    def __init__(self, model: Any, outside_domain: type[Exception]) -> None:
        goal = _objective_of(model)
        self._outside_domain, self._tape = outside_domain, Tape()
        self.iterations = 0
        self.failure: BaseException | None = None
        self.rows: list[Any] = []
        self._constants: list[Any] = []
        self._tape.keep(self._tape.record(0.0 if goal is None else goal.expr, "the objective"))
        for row in model.component_data_objects(pyo.Constraint, active=True):
            step = self._tape.record(row.body, f"the constraint {row.name}")
            if self._tape.varies(step):
                self._tape.keep(step)
                self.rows.append(row)
            else:
                self._constants.append(row)
        self.broken_constants = [row for row in self._constants if not _holds(row)]
        self.variables = self._tape.variables
        if not self.variables:
            raise ModelError("the model has no free variable")

        shape = self._tape.evaluate(None, 2)
        self._entries = [(i, v) for i, (_, gradient, _) in enumerate(shape[1:]) for v in gradient]
        pairs = sorted({pair for _, _, hessian in shape for pair in hessian}) or [(0, 0)]
        self._place = {pair: at for at, pair in enumerate(pairs)}
        self._jacobian_at, self._hessian_at = _columns(self._entries), _columns(pairs)
        self._cached: tuple[list[float], int, list[Derivatives]] = [], -1, []
        self._scale(model, goal, shape)

    def _scale(self, model: Any, goal: Any, shape: list[Derivatives]) -> None:
        given = model.component("scaling_factor")
        given = given if isinstance(given, pyo.Suffix) else pyo.ComponentMap()
        self.variable_scale = np.array([_factor(given, each) or 1.0 for each in self.variables])
        self.variable_bounds = _bounds(self.variables, self.variable_scale)
        values = [variable.value or 0.0 for variable in self.variables]
        self.start = (self.variable_scale * values).clip(*self.variable_bounds)

        self.row_scale = np.ones(len(shape))
        for i, row in enumerate([goal, *self.rows]):
            if row is not None and (factor := _factor(given, row)):
                self.row_scale[i] = factor
            elif not shape[i][2]:  # a linear row
                self.row_scale[i] = 1 / (self._largest(shape[i][1]) or 1.0)
        if goal is not None and goal.sense == pyo.maximize:
            self.row_scale[0] *= -1
        self.row_bounds = _bounds(self.rows, self.row_scale[1:])

    def _largest(self, slopes: dict[int, float]) -> float:
        return max((abs(slope) / self.variable_scale[v] for v, slope in slopes.items()), default=0)

    def point(self, x: Floats) -> list[float]:
        """The values of `variables`."""
        return (x / self.variable_scale).tolist()

    def duals(self, multipliers: Floats) -> list[tuple[Any, float]]:
        """Each constraint, with the change of the objective for one more unit of its bound."""
        duals = (-multipliers * self.row_scale[1:] / self.row_scale[0]).tolist()
        return [*zip(self.rows, duals, strict=True), *((row, 0.0) for row in self._constants)]

    def _at(self, x: Floats, order: int) -> list[Derivatives]:
        if self.failure:  # IPOPT goes on for a while; keep it away from the model
            raise self._outside_domain
        point = self.point(x)
        if self._cached[0] != point or self._cached[1] < order:
            try:
                self._cached = point, order, self._tape.evaluate(point, order)
            except LossoptError as error:
                self.failure = error
                raise self._outside_domain from None
            except (ArithmeticError, ValueError):
                raise self._outside_domain from None
        return self._cached[2]

    def objective(self, x: Floats) -> float:
        return self.row_scale[0] * self._at(x, 0)[0][0]

    def gradient(self, x: Floats) -> Floats:
        result, slopes = np.zeros(len(x)), self._at(x, 1)[0][1]
        result[list(slopes)] = list(slopes.values())
        return self.row_scale[0] * result / self.variable_scale

    def constraints(self, x: Floats) -> Floats:
        return self.row_scale[1:] * [row[0] for row in self._at(x, 0)[1:]]

    def jacobianstructure(self) -> tuple[Ints, Ints]:
        return self._jacobian_at

    def jacobian(self, x: Floats) -> Floats:
        found, (rows, columns) = self._at(x, 1), self._jacobian_at
        slopes = [found[i + 1][1].get(v, 0.0) for i, v in self._entries]
        return self.row_scale[rows + 1] * slopes / self.variable_scale[columns]

    def hessianstructure(self) -> tuple[Ints, Ints]:
        return self._hessian_at

    def hessian(self, x: Floats, multipliers: Floats, factor: float) -> Floats:
        try:
            return self._hessian(x, multipliers, factor)
        except self._outside_domain:
            raise
        except BaseException as error:  # cyipopt drops what this one callback raises, Ctrl-C too
            self.failure = error
            raise

    def _hessian(self, x: Floats, multipliers: Floats, factor: float) -> Floats:
        result, weights = [0.0] * len(self._place), self.row_scale * [factor, *multipliers]
        for weight, (_, _, hessian) in zip(weights.tolist(), self._at(x, 2), strict=True):
            for pair, curve in hessian.items():
                result[self._place[pair]] += weight * curve
        left, right = self._hessian_at
        return np.array(result) / self.variable_scale[left] / self.variable_scale[right]

    def intermediate(self, _mode: int, iteration: int, *_: Any) -> bool:
        report("Solving with IPOPT")
        self.iterations = iteration
        return self.failure is None

    def steepness(self, x: Floats) -> float:
        """The objective's largest slope or curvature, or 0 where it has no value."""
        with contextlib.suppress(self._outside_domain):
            curves = self.hessian(x, np.zeros(len(self.rows)), 1.0)
            return float(max(np.abs(self.gradient(x)).max(), np.abs(curves).max()))
        return 0.0

    def optimality_gap(self, x: Floats, info: dict[str, Any]) -> float:
        """The worst violation of a constraint or of stationarity, each on its own scale."""
        (rows, columns), (left, right) = self._jacobian_at, self._hessian_at
        slopes, values, gradient = self.jacobian(x), self.constraints(x), self.gradient(x)
        pulls = slopes * info["mult_g"][rows]
        residual = gradient + sum_by(columns, pulls, len(x)) - info["mult_x_L"] + info["mult_x_U"]
        residual[np.equal(*self.variable_bounds)] = 0  # such bounds hold against any pull
        first = np.abs(gradient) + sum_by(columns, np.abs(pulls), len(x))
        # Large terms can cancel within the gradient, so also ask how far x is from its optimum.
        curvature = np.abs(self.hessian(x, info["mult_g"], 1.0) * x[right])
        size = 1 + first + sum_by(left, curvature, len(x))
        outside = np.maximum(self.row_bounds[0] - values, values - self.row_bounds[1])
        outside /= 1 + sum_by(rows, np.abs(slopes * x[columns]), len(values))
        return float(max((np.abs(residual) / size).max(), outside.max(initial=0)))


def _objective_of(model: Any) -> Any:
    """The one active objective, if there is one, of a model that IPOPT can take."""
    if not hasattr(model, "component_data_objects"):
        raise ModelError(f"expected a Pyomo model, not {type(model).__name__}")
    for part in model.component_objects(active=True):
        if part.ctype.__name__ in _NOT_SMOOTH:
            raise ModelError(f"{part.name} is a {part.ctype.__name__}, which IPOPT cannot take")
    goals = list(model.component_data_objects(pyo.Objective, active=True))
    if len(goals) > 1:
        raise ModelError(f"the model has {len(goals)} active objectives; IPOPT takes one")
    return goals[0] if goals else None


def _factor(given: Any, item: Any) -> float | None:
    """An item's scaling factor, or that of the indexed component that it is part of."""
    factor = given.get(item, given.get(item.parent_component()))
    if factor is not None and not 0 < factor < np.inf:
        raise ModelError(f"the scaling factor of {item.name} is {factor}; it must be above 0")
    return factor


def _holds(row: Any) -> bool:
    value = pyo.value(row.body)
    sizes = [value, *(variable.value or 0.0 for variable in identify_variables(row.body))]
    low, high = _bounds([row], np.ones(1))
    return max(low[0] - value, value - high[0]) <= _CONSTANT_ERROR * max(map(abs, sizes))


def _bounds(items: list[Any], scale: Floats) -> tuple[Floats, Floats]:
    low = scale * [-np.inf if item.lb is None else item.lb for item in items]
    high = scale * [np.inf if item.ub is None else item.ub for item in items]
    return low.clip(-_ENDLESS), high.clip(max=_ENDLESS)


def _columns(pairs: list[tuple[int, int]]) -> tuple[Ints, Ints]:
    first, second = np.array(pairs, np.int64).reshape(-1, 2).T
    return first, second

"""Pyomo expressions as a tape, with exact sparse first and second derivatives.

Each step maps its arguments to a value and its local derivatives. The chain rule then carries a
gradient and a Hessian, as dictionaries by variable, forward along the tape.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from pyomo.core import expr as ex
from pyomo.core.expr.numvalue import is_fixed, value

from lossopt.errors import ModelError

Gradient: TypeAlias = dict[int, float]
Hessian: TypeAlias = dict[tuple[int, int], float]
Derivatives: TypeAlias = tuple[float, Gradient, Hessian]
# A value, its slope by each argument, and its curvature as (i, j, value) for i >= j.
Local: TypeAlias = tuple[float, Sequence[float], Sequence[tuple[int, int, float]]]

# With a fixed condition, an Expr_if is the sum of its one branch.
_SUMS = (ex.SumExpression, ex.Expr_ifExpression)
_LN10 = math.log(10)
# The first and second derivatives, from the argument x and the value f.
_UNARY: dict[str, Callable[[float, float], tuple[float, float]]] = {
    "exp": lambda x, f: (f, f),
    "log": lambda x, f: (1 / x, -1 / x**2),
    "log10": lambda x, f: (1 / (_LN10 * x), -1 / (_LN10 * x**2)),
    "sqrt": lambda x, f: (0.5 / f, -0.25 / f**3),
    "sin": lambda x, f: (math.cos(x), -f),
    "cos": lambda x, f: (-math.sin(x), -f),
    "tan": lambda x, f: (1 + f * f, 2 * f * (1 + f * f)),
    "sinh": lambda x, f: (math.cosh(x), f),
    "cosh": lambda x, f: (math.sinh(x), f),
    "tanh": lambda x, f: (1 - f * f, -2 * f * (1 - f * f)),
    "asin": lambda x, f: ((1 - x * x) ** -0.5, x * (1 - x * x) ** -1.5),
    "acos": lambda x, f: (-((1 - x * x) ** -0.5), -x * (1 - x * x) ** -1.5),
    "atan": lambda x, f: (1 / (1 + x * x), -2 * x / (1 + x * x) ** 2),
    "asinh": lambda x, f: ((1 + x * x) ** -0.5, -x * (1 + x * x) ** -1.5),
    "acosh": lambda x, f: ((x * x - 1) ** -0.5, -x * (x * x - 1) ** -1.5),
    "atanh": lambda x, f: (1 / (1 - x * x), 2 * x / (1 - x * x) ** 2),
}


class Tape:
    """`record` expressions and `keep` them, then `evaluate` those at a point of `variables`."""

    def __init__(self) -> None:
        self.variables: list[Any] = []
        self._outputs: list[int] = []
        # A step is a constant, a variable's position, or (function, arguments, curvature keys).
        self._steps: list[Any] = []
        self._known: dict[int, tuple[int, Any]] = {}

    def record(self, expression: Any, name: str) -> int:
        """The step that gives an expression. Errors call it by `name`."""
        # By a stack, since expressions can nest deeper than Python recurses.
        stack = [expression]
        while stack:
            node = stack[-1]
            args = _arguments(node, name)
            if waiting := [arg for arg in args if id(arg) not in self._known]:
                stack += waiting
                continue
            if id(stack.pop()) not in self._known:
                step = self._operator(node, args, name) if args else self._leaf(node, name)
                self._known[id(node)] = len(self._steps), node  # held, so that its id stays its own
                self._steps.append(step)
        return self._known[id(expression)][0]

    def keep(self, step: int) -> None:
        self._outputs.append(step)

    def varies(self, step: int) -> bool:
        return isinstance(self._steps[step], int | tuple)

    def evaluate(self, x: Sequence[float] | None, order: int) -> list[Derivatives]:
        """Each kept expression's derivatives up to `order`.

        With no x, only their keys have meaning, and the slopes of those with no curvature.
        """
        values: list[float] = []
        gradients: list[Gradient] = []
        hessians: list[Hessian] = []
        for step in self._steps:
            gradient: Gradient = {}
            hessian: Hessian = {}
            if isinstance(step, int):
                f, gradient = 0.0 if x is None else x[step], {step: 1.0}
            elif isinstance(step, tuple):
                function, args, keys = step
                if x is None and keys:
                    f, slopes, curves = 0.0, [1.0] * len(args), [(i, j, 1.0) for i, j in keys]
                else:
                    f, slopes, curves = function([values[a] for a in args])
                for a, slope in zip(args, slopes, strict=False) if order else ():
                    for v, d in gradients[a].items():
                        gradient[v] = gradient.get(v, 0.0) + slope * d
                    for pair, d in hessians[a].items():
                        hessian[pair] = hessian.get(pair, 0.0) + slope * d
                for i, j, curve in curves if order > 1 else ():
                    _add_outer(hessian, gradients[args[i]], gradients[args[j]], curve, i == j)
            else:
                f = step
            values.append(f)
            gradients.append(gradient)
            hessians.append(hessian)
        return [(values[k], gradients[k], hessians[k]) for k in self._outputs]

    def _leaf(self, node: Any, name: str) -> Any:
        if isinstance(text := getattr(node, "value", node), str):
            return text  # an external function's argument
        if is_fixed(node):
            if (number := value(node, exception=False)) is None:
                raise ModelError(f"{name} uses {node}, which has no value")
            return float(number)
        if not node.is_continuous():
            raise ModelError(
                f"the variable {node.name} is discrete, and IPOPT takes continuous ones"
            )
        self.variables.append(node)
        return len(self.variables) - 1

    def _operator(self, node: Any, arguments: Sequence[Any], name: str) -> Any:
        args = [self._known[id(arg)][0] for arg in arguments]
        varies = [self.varies(a) for a in args]
        if not any(varies):
            return float(value(node))
        constants = [self._steps[a] for a in args if not self.varies(a)]
        if isinstance(node, ex.ProductExpression) and constants == [0.0]:
            return 0.0
        function: Callable[[list[Any]], Local]
        keys: Sequence[tuple[int, int]] = ()
        if node.is_named_expression_type() or isinstance(node, _SUMS):
            function = _sum
        elif isinstance(node, ex.NegationExpression):
            function = _negation
        elif isinstance(node, ex.ProductExpression):
            function, keys = _product, ([(1, 0)] if all(varies) else [])
        elif isinstance(node, ex.DivisionExpression):
            function, keys = _quotient, ([(1, 0), (1, 1)] if varies[1] else [])
        elif isinstance(node, ex.PowExpression):
            function, keys = (_power if varies[1] else _fixed_power), [(0, 0), (1, 0), (1, 1)]
        elif isinstance(node, ex.UnaryFunctionExpression) and node.getname() in _UNARY:
            function, keys = _unary(node.getname()), [(0, 0)]
        elif isinstance(node, ex.ExternalFunctionExpression):
            keys = [(i, j) for i in range(len(args)) for j in range(i + 1)]
            function = _external(node, keys, [not each for each in varies], name)
        else:
            raise _not_smooth(node, name)
        return function, args, keys


def _arguments(node: Any, name: str) -> Sequence[Any]:
    """What a node is computed from; nothing for a constant or a variable."""
    if not (getattr(node, "is_expression_type", bool)() and node.is_potentially_variable()):
        return ()
    if isinstance(node, ex.Expr_ifExpression):
        condition, if_true, if_false = node.args
        if not is_fixed(condition):
            raise _not_smooth(node, name)
        return (if_true if value(condition) else if_false,)
    return node.args


def _not_smooth(node: Any, name: str) -> ModelError:
    try:
        kind = node.getname()
    except NotImplementedError:
        kind = type(node).__name__
    return ModelError(
        f"{name} holds {node!s:.80}, and IPOPT cannot take {kind!r}, "
        "which is not a smooth function that the bridge knows"
    )


def _add_outer(hessian: Hessian, left: Gradient, right: Gradient, curve: float, same: bool) -> None:
    for u, a in left.items():
        for v, b in right.items():
            if u >= v or not same:
                pair = (u, v) if u >= v else (v, u)
                twice = 2 if u == v and not same else 1
                hessian[pair] = hessian.get(pair, 0.0) + twice * curve * a * b


def _sum(v: list[float]) -> Local:
    return sum(v), [1.0] * len(v), ()


def _negation(v: list[float]) -> Local:
    return -v[0], (-1.0,), ()


def _product(v: list[float]) -> Local:
    return v[0] * v[1], (v[1], v[0]), ((1, 0, 1.0),)


def _quotient(v: list[float]) -> Local:
    a, b = v
    return a / b, (1 / b, -a / b**2), ((1, 0, -1 / b**2), (1, 1, 2 * a / b**3))


def _fixed_power(v: list[float]) -> Local:
    a, n = v
    slope = n * math.pow(a, n - 1) if n else 0.0
    curve = n * (n - 1) * math.pow(a, n - 2) if n not in (0, 1) else 0.0
    return math.pow(a, n), (slope,), ((0, 0, curve),)


def _power(v: list[float]) -> Local:
    a, n = v
    f, log = math.pow(a, n), math.log(a)
    curves = (0, 0, n * (n - 1) * f / a**2), (1, 0, f / a * (1 + n * log)), (1, 1, f * log**2)
    return f, (n * f / a, f * log), curves


def _unary(name: str) -> Callable[[list[float]], Local]:
    function, derivatives = getattr(math, name), _UNARY[name]

    def local(v: list[float]) -> Local:
        f = function(v[0])
        slope, curve = derivatives(v[0], f)
        return f, (slope,), ((0, 0, curve),)

    return local


def _external(
    node: Any, keys: Sequence[tuple[int, int]], fixed: list[bool], name: str
) -> Callable[[list[Any]], Local]:
    def local(v: list[Any]) -> Local:
        try:
            f, slopes, packed = node._fcn.evaluate_fgh(list(v), fixed)
        except RuntimeError as error:
            raise ModelError(
                f"{name} calls {node.getname()!r}, which gives no derivatives: {error}"
            ) from None
        return f, slopes, [(i, j, curve) for (i, j), curve in zip(keys, packed, strict=False)]

    return local

import mpmath
import pyomo.environ as pyo
import pytest

from lossopt.programs.tape import Tape

NAMES = "exp log log10 sqrt sin cos tan sinh cosh tanh asin acos atan asinh atanh".split()  # noqa: SIM905


@pytest.mark.parametrize(
    "formula",
    [
        *(lambda m, x, y, name=name: getattr(m, name)(x * y) for name in NAMES),
        lambda m, x, y: m.acosh(2 + x * y),
        lambda m, x, y: x**y - 2**x * y**3,
        lambda m, x, y: -(x * x) / (x + 3 * y),
        lambda m, x, y: (x * y) / 3 + 2 * (x + y) ** 2,
    ],
)
def test_derivatives_match_mpmath(formula):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(2))
    x, y = model.x.values()
    tape = Tape()
    tape.keep(tape.record(formula(pyo, x, y), "it"))
    point, order = (0.4, 0.7), [v.index() for v in tape.variables]
    value, gradient, hessian = tape.evaluate([point[i] for i in order], 2)[0]

    def derivative(*by):
        counts = [sum(order[v] == i for v in by) for i in range(2)]
        return pytest.approx(
            float(mpmath.diff(lambda *at: formula(mpmath, *at), point, counts)), rel=1e-10
        )

    assert value == derivative()
    assert gradient == {v: derivative(v) for v in range(2)}
    assert hessian == {pair: derivative(*pair) for pair in ((0, 0), (1, 0), (1, 1))}

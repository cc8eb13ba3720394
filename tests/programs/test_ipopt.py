import math

import mpmath
import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.special import digamma

import lossopt
from lossopt import ModelError, SolverError, programs, solve
from lossopt.programs.tape import Tape
from tests.reference import random_network


def model_of(count, start=0.5, **options):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(count), initialize=start, **options)
    return model, list(model.x.values())


def test_hock_schittkowski_71(capfd):
    model, (a, b, c, d) = model_of(4, {0: 1, 1: 5, 2: 5, 3: 1}, bounds=(1, 5))
    model.goal = pyo.Objective(expr=a * d * (a + b + c) + c)
    model.product = pyo.Constraint(expr=a * b * c * d >= 25)
    model.sphere = pyo.Constraint(expr=a**2 + b**2 + c**2 + d**2 == 40)
    solved = programs.solve_ipopt(model)
    assert [v.value for v in (a, b, c, d)] == pytest.approx([1, 4.74299963, 3.82114998, 1.37940829])
    assert solved.objective == pytest.approx(17.0140173)
    assert solved.duals == pytest.approx({"product": 0.55229366, "sphere": -0.16146857})
    assert capfd.readouterr().out == ""


def test_a_maximum_with_parameters_and_fixed_variables():
    model, (x, y) = model_of(2, bounds=(0.01, None))
    model.cap = pyo.Param(initialize=4, mutable=True)
    y.fix(3)
    model.goal = pyo.Objective(expr=y * pyo.log(x), sense=pyo.maximize)
    model.limit = pyo.Constraint(expr=x <= model.cap)
    assert programs.solve_ipopt(model, max_iter=50).objective == pytest.approx(3 * math.log(4))
    assert model.dual[model.limit] == pytest.approx(3 / 4)


NAMES = "exp log log10 sqrt sin cos tan sinh cosh tanh asin acos atan asinh atanh".split()  # noqa: SIM905


@pytest.mark.parametrize(
    "formula",
    [
        *(lambda m, x, y, name=name: getattr(m, name)(x * y) for name in NAMES),
        lambda m, x, y: m.acosh(2 + x * y),
        lambda m, x, y: x**y - 2**x * y**3,
        lambda m, x, y: -(x * x) / (x + 3 * y),
    ],
)
def test_derivatives_match_mpmath(formula):
    _, (x, y) = model_of(2)
    tape = Tape()
    tape.add(formula(pyo, x, y), "it")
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


@pytest.mark.parametrize(("term", "name"), [(abs, "abs"), (pyo.floor, "floor")])
def test_an_expression_that_is_not_smooth_is_named(term, name):
    model, (x,) = model_of(1)
    model.goal, model.odd = pyo.Objective(expr=x**2), pyo.Constraint(expr=term(x) >= 1)
    with pytest.raises(ModelError, match=f"constraint odd.*'{name}'"):
        programs.solve_ipopt(model)


def test_an_integer_variable_is_refused():
    model, (x,) = model_of(1, 0, domain=pyo.Integers)
    model.goal = pyo.Objective(expr=x**2)
    with pytest.raises(ModelError, match=r"x\[0\] is discrete"):
        programs.solve_ipopt(model)


def test_a_failure_leaves_the_model_as_it_was():
    model, (x,) = model_of(1)
    model.goal, model.never = pyo.Objective(expr=x), pyo.Constraint(expr=x**2 <= -1)
    with pytest.raises(SolverError, match="no solution"):
        programs.solve_ipopt(model)
    assert x.value == 0.5


@pytest.mark.parametrize("strain", [0.2, 1, 5])
def test_ipopt_agrees_with_newton(strain):
    for seed in range(8):
        net = random_network(seed, links=(3, 8), routes=(3, 10), capacity=(2, 200), strain=strain)
        assert solve(net, "erlang", solver="ipopt").loss == pytest.approx(
            solve(net, "erlang").loss, abs=1e-8
        )


def test_the_gamma_mode_meets_its_conditions():
    net = lossopt.read("two-routes")
    model = programs.gamma_mode(net)
    price = programs.solve_ipopt(model).duals["link_limit[middle]"]
    x = np.array([v.value for v in model.x.values()])
    assert x.sum() == pytest.approx(7)
    assert np.log(net.load) - digamma(x + 1) == pytest.approx([price, price])


def test_the_capacity_program_on_one_link_inverts_erlangs_formula():
    model = programs.capacity(lossopt.Network([[1]], None, [10]), target=0.01)
    programs.solve_ipopt(model)
    assert model.capacity["link 0"].value == pytest.approx(17.4449688882, rel=1e-7)


def test_the_capacity_program_takes_a_constraint_and_rounds_to_a_plan():
    model = programs.capacity(lossopt.read("two-routes"), target=0.02, cost=[1, 3, 1])
    model.alike = pyo.Constraint(expr=model.capacity["left"] == model.capacity["right"])
    least = programs.solve_ipopt(model).objective
    plan = lossopt.rounded_plan(model)
    assert plan.capacity[0] == plan.capacity[2]
    assert plan.meets_targets
    assert least <= plan.cost < least + 5

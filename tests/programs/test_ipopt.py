import math

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.special import digamma

import lossopt
from lossopt import InfeasibleError, ModelError, SolverError, programs, solve
from tests.reference import random_network

pytest.importorskip("cyipopt")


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


@pytest.mark.parametrize(
    ("term", "name"),
    [(abs, "abs"), (pyo.floor, "floor"), (lambda x: pyo.Expr_if(x >= 0, x, -x), "Expr_if")],
)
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


def parabola(scale=1.0):
    model, (x, y) = model_of(2)
    model.goal = pyo.Objective(expr=scale * ((x - 3) ** 4 + (x - 3) ** 2 + (y - 1) ** 2))
    return model, x, y


def test_options_are_taken_in_any_numeric_type(capfd):
    options = {"max_cpu_time": 60, "tol": np.float64(1e-8), "max_iter": 1e3, "sb": True}
    solved = programs.solve_ipopt(parabola()[0], options, acceptable_iter=np.int32(9))
    assert solved.objective == pytest.approx(0)
    with pytest.raises(SolverError, match="iterations"):
        programs.solve_ipopt(parabola()[0], max_iter=np.float32(1))
    for bad in ({"max_itre": 5}, {"max_iter": 1.5}, {"tol": -1}, {"tol": None}):
        with pytest.raises(ModelError, match="no option"):
            programs.solve_ipopt(parabola()[0], bad)
    assert capfd.readouterr().out == ""


def test_constraints_on_fixed_variables_alone_are_only_checked():
    model, x, y = parabola()
    y.fix(0.1)
    model.holds = pyo.ConstraintList()
    for rule in (y <= 1, y >= 0.1, 3 * y - 0.3 == 0, y * y == 0.01, x * (y - 0.1) <= 1):
        model.holds.add(rule)
    assert set(programs.solve_ipopt(model).duals.values()) == {0}
    assert x.value == pytest.approx(3)
    model.fails = pyo.Constraint(expr=y >= 2)
    with pytest.raises(InfeasibleError, match="constraint fails"):
        programs.solve_ipopt(model)


def test_equal_bounds_and_a_fixed_condition():
    model, x, y = parabola()
    y.bounds = 2, 2
    model.on = pyo.Param(initialize=1, mutable=True)
    model.cap = pyo.Constraint(expr=pyo.Expr_if(model.on >= 1, x, abs(x)) <= 2)
    assert programs.solve_ipopt(model).objective == pytest.approx(3)


@pytest.mark.parametrize("row_unit", [1e-12, 1e12])
@pytest.mark.parametrize("money", [1e-12, 1e12])
def test_units_of_a_model_never_change_its_answer(money, row_unit):
    model, x, y = parabola(money)
    model.cap = pyo.Constraint(expr=row_unit * x <= row_unit * 2)
    solved = programs.solve_ipopt(model)
    assert (x.value, y.value, solved.objective / money) == pytest.approx((2, 1, 2))
    assert solved.duals["cap"] * row_unit / money == pytest.approx(-6)


def test_a_variable_is_scaled_by_its_suffix():
    model, (x,) = model_of(1, 0, bounds=(0, 2e22))
    model.goal = pyo.Objective(expr=(x / 1e22 - 3) ** 2)
    model.scaling_factor = pyo.Suffix()
    model.scaling_factor[model.x] = 1e-22
    assert programs.solve_ipopt(model).objective == pytest.approx(1)
    assert x.value == pytest.approx(2e22)


@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_units_of_capacity_never_change_the_gamma_mode(unit):
    net = lossopt.read("two-routes")
    other = net.replace(usage=unit * net.usage, capacity=unit * net.capacity)
    usual, changed = (programs.solve_ipopt(programs.gamma_mode(each)) for each in (net, other))
    assert changed.objective == pytest.approx(usual.objective)


@pytest.mark.parametrize(("unit", "size"), [(1e-9, 1), (1e6, 1), (1, 1e-6), (1, 1e7)])
def test_the_erlang_program_in_any_unit_and_at_any_load(unit, size):
    net = lossopt.read("two-routes").scaled(load=size, capacity=unit * max(size, 1))
    net = net.replace(usage=unit * net.usage)
    assert solve(net, "erlang", solver="ipopt").loss == pytest.approx(solve(net, "erlang").loss)


@pytest.mark.parametrize("at_call", [1, 2, 3])
def test_ctrl_c_stops_ipopt_in_any_callback(at_call):
    calls = []

    def fourth_power(args, *_):
        calls.append(args)
        if len(calls) == at_call:
            raise KeyboardInterrupt
        return args[0] ** 4, [4 * args[0] ** 3], [12 * args[0] ** 2]

    model, (x,) = model_of(1)
    model.power = pyo.ExternalFunction(fgh=fourth_power)
    model.goal = pyo.Objective(expr=model.power(x))
    with pytest.raises(KeyboardInterrupt):
        programs.solve_ipopt(model)
    assert len(calls) <= at_call + 1
    assert x.value == 0.5

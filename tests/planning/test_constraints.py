import math

import numpy as np
import pyomo.environ as pyo
import pytest

import lossopt
from lossopt import InfeasibleError, ModelError, Network, plan, programs, rounded_plan, solve
from lossopt.model.plan_constraints import parse_constraint
from lossopt.planning.conflicts import smallest_conflict
from tests.planning.exhaustive import every_loss, score

TWO = lossopt.read("two-routes")
LINKS = ("icu", "icu-2", "ward 7", "a", "b", "a-b", "7")


@pytest.mark.parametrize(
    ("text", "weights", "low", "high"),
    [
        ("icu + ward 7 <= 40", {"icu": 1, "ward 7": 1}, -math.inf, 40),
        ("icu-2 ≥ icu - 2", {"icu-2": 1, "icu": -1}, -2, math.inf),
        ("a-b == a - b", {"a-b": 1, "a": -1, "b": 1}, 0, 0),
        ("2(a + b/4) = 1e2", {"a": 2, "b": 0.5}, 100, 100),
        ("20 >= -a * -3 + 1 >= 7", {"a": 3}, 6, 19),
        ("'7' <= 25% * b + 7", {"7": 1, "b": -0.25}, -math.inf, 7),
    ],
)
def test_text_is_read_as_it_is_meant(text, weights, low, high):
    parsed = parse_constraint(text, LINKS)
    assert (parsed.weights, parsed.low, parsed.high) == (weights, low, high)


def _on(name):
    return lambda model: model.capacity[name] <= 3


def _with_objective(model):
    model.mine = pyo.Objective(expr=model.capacity["left"])


@pytest.mark.parametrize(
    ("constraint", "message"),
    [
        ("lfet <= 3", "unknown link 'lfet'; did you mean 'left'"),
        ("left-hand <= 3", "unknown link 'left-hand'"),
        ("left * right <= 3", "not linear"),
        ("3 / left <= 3", "not linear"),
        ("left^2 <= 3", "not linear"),
        ("left >= 2, right >= 1", "one constraint at a time"),
        ("left >= 2 and right >= 1", "one constraint at a time"),
        ("left <= 1,000", "without commas"),
        ("left + right", "needs <="),
        ("left < 3", "use <="),
        ("left + <= 3", "unexpected '<='"),
        ("(left <= 3", "unexpected"),
        ("left <= 1e999", "too large"),
        ("1 <= 2", "no link"),
        ("left <= right <= middle", "several comparisons"),
        ("(" * 5000, "too deeply"),
        ("__import__('os').getcwd() <= 3", "unknown link"),
        (28, "text"),
        (_on("lfet"), "did you mean 'left'"),
        (lambda model: model.capacity["left"] ** 2 <= 3, "not linear"),
        (_with_objective, "objective"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_constraint_is_named(constraint, message):
    with pytest.raises(ModelError, match=message):
        plan(TWO, constraints=[constraint])


@pytest.mark.parametrize("seed", range(3))
def test_random_constraints_match_exhaustive_search(seed):
    found, cost, least = score(seed)
    assert found.lower_bound <= least + 1e-9
    assert cost == pytest.approx(least) == found.cost


def test_other_objectives_and_poor_buys_match_exhaustive_search():
    losses = every_loss(TWO, [30] * 3)
    left, middle, right = np.indices(losses.shape[:-1])
    cost, lost = left + middle + right, losses @ TWO.load
    found = plan(TWO, budget=40, constraints="left == 2 * right")
    assert found.result.mean_loss * 14 == pytest.approx(
        lost[(left == 2 * right) & (cost <= 40)].min()
    )
    found = plan(TWO, revenue=10, constraints="left == 2 * right")
    assert found.profit == pytest.approx((10 * (14 - lost) - cost)[left == 2 * right].max())
    # Four small modules give less than two large ones, and cost more.
    found = plan(TWO, 0.02, modules={4: 4, 10: 6}, constraints="left == 16")
    assert (found.modules[0], found.link_cost[0]) == ({4: 4}, 16)


def test_highs_finds_the_cheap_way_out_that_no_neighbour_leads_to():
    def either(model):
        model.is_left = pyo.Var(domain=pyo.Binary)
        model.left = pyo.Constraint(expr=model.capacity["left"] >= 90 * model.is_left)
        model.right = pyo.Constraint(expr=model.capacity["right"] >= 40 * (1 - model.is_left))

    assert plan(TWO, 0.02, cost=[1, 1, 10], constraints=either).capacity[0] == 90


def test_each_binding_constraint_has_its_cost():
    texts = ["left == right", "middle >= 1000", "left <= 99"]
    found = plan(TWO, 0.02, constraints=texts)
    assert (found.capacity.tolist(), found.constraints) == ([14, 1000, 14], tuple(texts))
    others = [plan(TWO, 0.02, constraints=texts[1 - i]).cost for i in (0, 1)]
    assert found.constraint_costs == {texts[i]: found.cost - others[i] for i in (0, 1)}
    assert (found.solver_gap, found.lower_bound) == (0, 1028)


def test_a_function_may_bound_and_count_and_see_its_variables():
    seen = []

    def add(model):
        model.capacity["middle"].setlb(30)
        model.grown = pyo.Var()
        model.count = pyo.Constraint(expr=model.grown == sum(model.grows.values()))
        model.few = pyo.Constraint(expr=model.grown <= 2)
        seen.append(model)

    found = plan(TWO, 0.02, installed=[12, 0, 0], scenarios=[0.5], constraints=add)
    assert found.capacity.tolist() == [12, 30, 14]
    assert pyo.value(seen[-1].grown) == pytest.approx(2)


def test_a_smallest_conflict_is_named(quick_search):
    texts = ["left >= 30", "middle >= 3", "left + right <= 40", "right >= 12"]
    with pytest.raises(
        InfeasibleError, match=r"'left >= 30', 'left . right <= 40', 'right >= 12' t"
    ):
        plan(TWO, constraints=texts)
    with pytest.raises(
        InfeasibleError, match=r"targets under the constraints 'left >= 30', 'left . "
    ):
        plan(TWO, constraints=texts[:3])
    with pytest.raises(InfeasibleError, match="budget of 60 under the constraint 'left >= 30'"):
        plan(TWO, 0.01, budget=60, constraints=texts[:2])
    with pytest.raises(InfeasibleError, match="Raise the limit of link 'middle'"):
        plan(TWO, maximum={"middle": 9}, constraints=texts[:2])
    # Dropping one at a time would end at the three last.
    assert smallest_conflict("abcd", lambda s: "a" not in s and not set("bcd") <= set(s)) == ["a"]


def test_more_modules_than_highs_can_count_are_refused():
    with pytest.raises(lossopt.TooLargeError, match=r"'left' could need 1e.09 modules"):
        plan(TWO, constraints="left >= 1e9")
    assert plan(TWO, constraints="left >= 3e8").capacity[0] == 3e8


def test_a_large_network_is_settled_by_highs_and_the_annealer_together():
    net = lossopt.graphs.full_mesh(8, None, 10, 2)
    first, second = net.link_names[:2]
    free, found = plan(net, 0.05), plan(net, 0.05, constraints=f"{first} >= {second} + 20")
    assert found.capacity[0] >= found.capacity[1] + 20
    assert found.meets_targets
    assert free.cost < found.cost <= free.cost + 20


def continuous(constraint, net=TWO, target=0.02):
    pytest.importorskip("cyipopt")
    model = programs.capacity(net, target)
    model.mine = pyo.Constraint(expr=constraint(*model.capacity.values()))
    programs.solve_ipopt(model)
    return model


def test_rounding_keeps_constraints_or_says_that_it_cannot():
    found = rounded_plan(continuous(lambda left, _, right: left + right <= 28.5, target=0.011))
    assert found.capacity[0] + found.capacity[2] <= 28
    assert solve(found.network, "exact").loss.max() <= 0.011
    assert "breaks the constraint 'mine'" in found.notes[0]
    with pytest.raises(
        InfeasibleError, match="breaks the constraint 'mine', and it cannot be kept"
    ):
        rounded_plan(continuous(lambda left, _, right: left * right == 200.5))


def test_the_fitted_program_can_be_solved_by_the_user():
    model = programs.fitted_capacity(plan(Network([[2]], None, [5])))
    with pytest.raises(ModelError, match="not been solved"):
        rounded_plan(model)
    model.odd = pyo.Constraint(expr=model.capacity["link 0"] >= 23)
    pyo.SolverFactory("highs").solve(model)
    assert rounded_plan(model).capacity.tolist() == [23]

import cvxpy as cp
import numpy as np
import pytest

import lossopt
from lossopt import LossoptWarning, Network, SolverError, programs, solve
from tests.reference import enumerate_law, random_network

TWO = lossopt.read("two-routes")


def test_the_mode_program_is_live():
    problem = programs.mode(lossopt.read("two-routes"))
    assert isinstance(problem, cp.Problem)
    assert problem.value is None
    problem.solve()
    assert problem.duals() == pytest.approx({"left": 0, "middle": np.log(2), "right": 0}, abs=1e-9)
    cp.Problem(problem.objective, [*problem.constraints, problem.calls[1] <= 3]).solve()
    assert problem.point() == pytest.approx({"first": 4, "second": 3}, abs=1e-4)


def test_a_slice_compiles_once_and_survives_a_full_link():
    problem = programs.slice_mode(Network([[1, 1]], [4], [3, 3]), 0)
    assert problem.is_dpp()
    for k in range(5):
        problem.k.value = k
        problem.solve()
        assert problem.calls.value == pytest.approx([k, min(3, 4 - k)], abs=1e-8)
    assert problem.duals() == {"link 0": np.inf}


def test_the_limit_dual_gives_the_modes_prices():
    problem = programs.limit_dual(TWO)
    problem.solve()
    assert problem.var_dict["y"].value == pytest.approx([0, np.log(2), 0], abs=1e-3)


def test_the_integer_mode_is_the_likeliest_state():
    for seed in range(8):
        net = random_network(seed, sizes=(0.5, 1, 2), strain=2)
        law, problem = enumerate_law(net)[0], programs.integer_mode(net)
        problem.solve()
        assert law[tuple(problem.calls.value.round().astype(int))] == pytest.approx(
            max(law.values())
        )


def test_a_solver_without_the_cone_gets_a_clear_error():
    with pytest.raises(SolverError, match="exponential cone"):
        solve(TWO, "limit", solver="HIGHS")


def test_the_integer_mode_takes_sizes_with_no_common_unit():
    net = Network([[np.pi, np.e, 2**0.5], [1, 0, np.e]], [17.3, 9.1], [7.3, 5.1, 4.4])
    law, problem = enumerate_law(net)[0], programs.integer_mode(net)
    problem.solve()
    assert tuple(problem.calls.value) == max(law, key=law.get)


def knotty():
    rng = np.random.default_rng(0)
    return Network(rng.integers(1, 50, (30, 60)), 900, rng.uniform(5, 9, 60))


def test_a_limit_on_the_integer_mode_is_never_silent():
    problem = programs.integer_mode(knotty())
    with pytest.raises(SolverError, match="no state"):
        problem.solve(time_limit=1e-9)
    for options in ({}, {"warm_start": False}):  # straight to HiGHS, and through CVXPY
        with pytest.warns(LossoptWarning, match="may not be the most likely"):
            problem.solve(mip_max_improving_sols=1, **options)
        assert problem.status == "user_limit"


@pytest.mark.parametrize("unit", [1e-9, 1 / 3600, 1e12])
def test_units_of_capacity_never_change_an_answer(unit):
    net = Network([[1, 2, 0], [0, 0.5, 1.5], [1, 0, 1]], [9, 4, 6], [7.3, 5.1, 4.4])
    units = np.array([unit, 1, 1 / unit])
    other = net.replace(usage=units[:, None] * net.usage.toarray(), capacity=units * net.capacity)
    for build in (programs.mode, programs.integer_mode, lambda n: programs.slice_mode(n, 0, 2)):
        usual, changed = build(net), build(other)
        assert changed.solve() == pytest.approx(usual.solve())
        assert changed.calls.value == pytest.approx(usual.calls.value)
    usual, changed = programs.limit_dual(net), programs.limit_dual(other)
    assert changed.solve() == pytest.approx(usual.solve())
    assert units * changed.var_dict["y"].value == pytest.approx(usual.var_dict["y"].value)
    for method in ("limit", "slice", "slice-refined"):
        assert solve(other, method).loss == pytest.approx(solve(net, method).loss)


def test_a_network_in_which_nothing_fits_has_an_empty_mode():
    problem = programs.mode(Network([[1, 1]], [0], [2, 0]))
    assert problem.solve() == 0
    assert problem.calls.value == pytest.approx([0, 0])

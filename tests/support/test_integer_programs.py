import _thread
import itertools
import threading

import numpy as np
import pytest

from lossopt.numerics.integer_programs import Program, minimise


def market_split(rows=5):
    """Equalities with no slack, on which branch and bound takes hours."""
    matrix = np.random.default_rng(0).integers(0, 100, (rows, 10 * rows))
    half = matrix.sum(axis=1) // 2
    return Program(np.ones(10 * rows), matrix, (half, half), (0, 1), True)


@pytest.mark.parametrize(("money", "capacity"), [(1, 1), (1e-9, 1e-11), (1e21, 1e16)])
def test_units_do_not_change_the_answer(money, capacity):
    value, usage = np.array([5, 4, 3.1]), np.array([[2, 3, 1], [4, 1, 2]])
    packings = [n for n in itertools.product(range(6), repeat=3) if (usage @ n <= [7, 11]).all()]
    best = max(packings, key=lambda n: value @ n)
    rows = (0, capacity * np.array([7, 11]))
    found = minimise(Program(-value * money, usage * capacity, rows, (0, np.inf), True))
    assert (found.status, tuple(found.x)) == ("optimal", best)
    assert found.bound == pytest.approx(-money * value @ best)


def test_a_continuous_column_comes_back_in_its_own_unit():
    found = minimise(Program([-1, -1e-9], [[1, 2e-9]], (0, 3.5), (0, [9, 1e9]), [True, False]))
    assert found.x == pytest.approx([3, 0.25e9])


def test_each_ending_has_its_status():
    assert minimise(Program([1], [[2]], (1, 1), (0, 5), True)).status == "infeasible"
    assert minimise(Program([-1], [[1]], (0, np.inf), (0, np.inf), True)).status == "unbounded"
    assert minimise(market_split(), most_nodes=1).status == "stopped"


def test_ctrl_c_stops_the_solver():
    minimise(Program([1], [[1]], (0, 1), (0, 1), True))
    before = set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt):
        threading.Timer(0.1, _thread.interrupt_main).start()
        minimise(market_split(), most_nodes=10**9)
    for thread in set(threading.enumerate()) - before:
        thread.join(30)
        assert not thread.is_alive()

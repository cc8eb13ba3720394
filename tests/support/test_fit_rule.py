from fractions import Fraction

import numpy as np
from scipy import sparse

from lossopt.numerics.units import calls_that_fit, fits, whole_units


def test_the_rule_agrees_with_exact_arithmetic_on_decimals():
    tenths, hundredths = np.meshgrid(np.arange(60), np.arange(1, 60))
    exact = np.vectorize(lambda a, b: Fraction(int(a), 10) // Fraction(int(b), 100))
    most = exact(tenths, hundredths)
    assert (calls_that_fit(tenths / 10, hundredths / 100) == most).all()
    assert fits(most * (hundredths / 100), tenths / 10).all()
    assert not fits((most + 1) * (hundredths / 100), tenths / 10).any()


def test_a_near_miss_does_not_fit_and_whole_numbers_stay():
    assert calls_that_fit(1, 0.166667) == 5
    assert calls_that_fit(1e15, 1) == 1e15


def test_no_unit_of_capacity_breaks_a_tie():
    for unit in [np.pi, *10 ** np.random.default_rng(0).uniform(-12, 20, 60)]:
        usage = sparse.csc_array(unit * np.array([[1, 2, 0], [6, 15, 21], [0, 0, 7]]))
        whole = whole_units(usage, unit * np.array([9, 42, 21]))
        assert whole.usage.toarray().tolist() == [[1, 2, 0], [2, 5, 7], [0, 0, 1]]
        assert whole.capacity.tolist() == [9, 14, 3]

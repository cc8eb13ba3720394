from fractions import Fraction

import numpy as np

from lossopt.numerics.units import calls_that_fit, fits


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

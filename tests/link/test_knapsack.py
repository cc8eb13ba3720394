import numpy as np
import pytest

from lossopt import ModelError, TooLargeError, link
from tests.reference import dense_equilibrium

SIZES, SOURCES, IDLE_LOAD = np.array([1, 3]), np.array([9, 4]), np.array([0.7, 0.4])


def test_finite_sources_have_a_product_form():
    chain = link.generalised_knapsack(
        SIZES, 11, lambda n: IDLE_LOAD * (SOURCES - n).clip(0), lambda n: n
    )
    direct = link.finite_sources(SOURCES, IDLE_LOAD, SIZES, 11)
    assert chain.reversible
    for field in ("loss", "time_congestion", "carried"):
        assert getattr(direct, field) == pytest.approx(getattr(chain, field), rel=1e-10)


def test_class_limits_match_the_chain():
    load, limits = np.array([40.0, 25.0]), np.array([6, 3])
    chain = link.generalised_knapsack(SIZES, 11, lambda n: load * (n < limits), lambda n: n)
    assert link.class_limits(load, SIZES, 11, limits).carried == pytest.approx(
        chain.carried, rel=1e-10
    )


def test_a_chain_that_is_not_reversible_is_solved():
    def arrivals(n):
        return [4 / (1 + n[1]), 2]

    def departures(n):
        return [n[0], n[1] * (1 + n[0] / 5)]

    def moves(n):
        for k, step in enumerate(([1, 0], [0, 1])):
            yield tuple(np.add(n, step)), arrivals(n)[k] * (SIZES @ np.add(n, step) <= 11)
            yield tuple(np.subtract(n, step)), departures(n)[k]

    found, law = (
        link.generalised_knapsack(SIZES, 11, arrivals, departures),
        dense_equilibrium((0, 0), moves),
    )
    assert not found.reversible
    assert found.probability == pytest.approx([law[tuple(n)] for n in found.states], rel=1e-8)


def test_the_recursion_is_exact_under_theorem_1():
    def load(busy):
        return np.array([3, 2]) * np.exp(-0.02 * ((busy + SIZES) ** 2 - busy**2))

    chain = link.generalised_knapsack(SIZES, 11, lambda n: load(SIZES @ n), lambda n: n)
    assert chain.reversible
    assert link.state_dependent_law(load, SIZES, 11) == pytest.approx(
        np.bincount(chain.states @ SIZES, chain.probability)
    )


def test_a_large_link_keeps_its_law():
    law = link.kaufman_roberts([1e5], [1], 100_000)
    assert law[-1] == pytest.approx(link.erlang_b(1e5, 1e5), rel=1e-9)


def test_faults_are_named():
    with pytest.raises(TooLargeError, match="states"):
        link.generalised_knapsack([1] * 6, 1000, lambda n: 1, lambda n: n)
    with pytest.raises(ModelError, match=r"arrival rate of class 0 at \[3\] is -1"):
        link.generalised_knapsack([1], 4, lambda n: 2 - n, lambda n: n)


@pytest.mark.parametrize("load", [1e-3, 300, 1e6])
def test_limits_that_never_bind_give_kaufman_and_roberts_at_any_load(load):
    found = link.class_limits([load, load / 2], SIZES, 900 if load > 1 else 12, 10**6).loss
    expected = link.knapsack_loss([load, load / 2], SIZES, 900 if load > 1 else 12)
    assert found == pytest.approx(expected, rel=1e-8, abs=0)

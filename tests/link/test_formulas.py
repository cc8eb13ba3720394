import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lossopt import ModelError, erlang_b, link

LOADS = st.floats(-6, 8).map(lambda power: 10**power)
DEVIATIONS = st.floats(-6, 6)


def precise_b(load, servers):
    """1 / B is the integral of exp(-t) (1 + t / load)^servers."""
    a, c = mpmath.mpf(load), mpmath.mpf(servers)
    peak, width = max(c - a, 0), mpmath.sqrt(c + 1)
    points = sorted({0, *(max(peak + k * width, 0) for k in (-12, -3, 0, 3, 12, 60))})
    top = c * mpmath.log1p(peak / a) - peak
    return mpmath.exp(-top) / mpmath.quad(
        lambda t: mpmath.exp(c * mpmath.log1p(t / a) - t - top), [*points, mpmath.inf]
    )


def servers_near(load, deviations):
    return max(load + deviations * math.sqrt(load + 1), 0.3)


def test_reference_values():
    assert link.servers_for(36, 0.01) == 48
    assert link.servers_for(10, 0.01, fractional=True) == pytest.approx(17.4449688882)
    assert link.servers_for(28, 0.05, retry=0.5) == 35
    assert link.load_for(10, 0.02) == pytest.approx(5.08400463046, rel=1e-10)
    assert link.offered_from_carried(25, 30) == pytest.approx(27.4400970639, rel=1e-10)
    first = link.overflow(10, 10)
    assert link.overflow_loss(*first, 5) * first.mean / 10 == pytest.approx(
        0.0364969454724, rel=1e-10
    )
    assert link.engset_time_congestion(10, 3, 0.2) == pytest.approx(1 / 6)
    assert link.engset_call_congestion(10, 3, 0.2) == pytest.approx(0.13680781759, rel=1e-10)


@given(LOADS, DEVIATIONS)
def test_formulas_match_mpmath(load, deviations):
    servers = servers_near(load, deviations)
    with mpmath.workdps(30):
        a, c, b = mpmath.mpf(load), mpmath.mpf(servers), precise_b(load, servers)
        mean = a * b
        expected = [
            b,
            mean,
            mean * (1 - mean + a / (c + 1 + mean - a)),
            c * b / (c - a + mean) if c > a else 1,
        ]
    found = [erlang_b(load, servers), *link.overflow(load, servers), link.erlang_c(load, servers)]
    assert found == pytest.approx(list(map(float, expected)), rel=1e-10, abs=0)


def test_overflow_keeps_its_digits_in_deep_overload():
    with mpmath.workdps(50):
        a = mpmath.mpf(10) ** 8
        mean = a * precise_b(a, 1000)
        expected = mean * (1 - mean + a / (1001 + mean - a))
    assert link.overflow(1e8, 1000).variance == pytest.approx(float(expected), rel=1e-12)


@given(st.integers(1, 300), st.integers(0, 300), st.floats(-6, 3))
def test_engset_matches_its_sum(sources, servers, power):
    terms = [mpmath.binomial(sources, n) * mpmath.mpf(10**power) ** n for n in range(servers + 1)]
    found = link.engset_time_congestion(sources, servers, 10**power)
    assert found == pytest.approx(float(terms[-1] / sum(terms)), rel=1e-10, abs=1e-300)


@given(LOADS, DEVIATIONS)
def test_each_inverse_undoes_its_formula(load, deviations):
    servers = servers_near(load, deviations)
    blocking = erlang_b(load, servers)
    assert link.load_for(servers, blocking) == pytest.approx(load, rel=1e-9)
    assert link.servers_for(load, blocking, fractional=True) == pytest.approx(servers, rel=1e-9)
    assert link.offered_from_carried(load * (1 - blocking), servers) == pytest.approx(
        load, rel=1e-8
    )
    whole = math.ceil(servers)
    assert link.servers_for(load, erlang_b(load, whole)) == whole


@pytest.mark.parametrize(("load", "servers"), [(10, 10), (100, 20), (3, 9), (1e4, 1e4)])
def test_the_equivalent_group_of_one_overflow_is_its_source(load, servers):
    assert link.equivalent_random(*link.overflow(load, servers)) == pytest.approx(
        (load, servers), rel=1e-7
    )


def test_retries_add_to_the_load():
    blocking = link.blocking_with_retries(28, 32, 0.5)
    assert blocking == pytest.approx(erlang_b(28 / (1 - 0.5 * blocking), 32), rel=1e-12)
    assert link.load_for(32, blocking, retry=0.5) == pytest.approx(28)


def test_the_wait_in_overload_is_infinite():
    assert link.mean_wait([0.5, 1, 2], 1, holding=3).tolist() == pytest.approx([3, np.inf, np.inf])


def test_arrays_broadcast():
    table = link.servers_for([[0], [10], [36]], [0.01, 0.1])
    assert table.tolist() == [[0, 0], [18, 13], [48, 38]]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: link.offered_from_carried(30, 30), "below the number of servers"),
        (lambda: link.servers_for(10, [0.1, 1]), r"blocking at \[1\] is 1"),
        (lambda: link.equivalent_random(5, 4), "at least the mean"),
        (lambda: link.blocking_with_retries(5, 4, 1), "every attempt retries"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ModelError, match=message):
        call()

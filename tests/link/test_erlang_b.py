import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lossopt import ModelError, erlang_b


@pytest.mark.parametrize(
    ("load", "servers", "expected"),
    [
        (900, 1000, 5.92986267015e-5),
        (77, [1, 80, 200], [0.987179487179, 0.0636435217132, 9.13232351115e-32]),
        (1, 25, 2.37170046788e-26),
        (1e6, 1e6, 7.97460306856e-4),
        (10, 17.4449688882, 0.01),
        (0, [0, 3], [1, 0]),
        (5, 0, 1),
    ],
)
def test_known_values(load, servers, expected):
    np.testing.assert_allclose(erlang_b(load, servers), expected, rtol=1e-10)


@given(st.floats(-3, 4), st.floats(-1, 0.5))
def test_matches_the_incomplete_gamma_function(magnitude, excess):
    load, servers = 10**magnitude, 10 ** (magnitude + excess)
    with mpmath.workdps(40):
        a, c = mpmath.mpf(load), mpmath.mpf(servers)
        expected = float(a**c * mpmath.exp(-a) / mpmath.gammainc(c + 1, a))
    assert erlang_b(load, servers) == pytest.approx(expected, rel=1e-10, abs=1e-300)


def test_a_billion_servers_follow_the_normal_limit():
    assert erlang_b(1e9, 1e9) == pytest.approx(np.sqrt(2 / np.pi / 1e9), rel=1e-4)


@pytest.mark.parametrize("bad", [-1, np.nan, np.inf])
def test_bad_input_is_named(bad):
    with pytest.raises(ModelError, match=r"servers\[1\]"):
        erlang_b(1, [3, bad])

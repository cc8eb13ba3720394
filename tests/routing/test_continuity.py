"""`birman`, against its equations in plain form and against the truth."""

import itertools
import math

import numpy as np
import pytest

from lossopt import ModelError, Network, erlang_b, graphs, simulate, solve
from tests.reference import relative_error


def plain_birman(usage, channels, load):
    """Repeated substitution, with the chance of a common channel by inclusion and exclusion."""

    def all_idle(law, i):
        return sum(p * math.comb(m, i) for m, p in enumerate(law)) / math.comb(channels, i)

    def is_open(laws):
        terms = (
            (-1) ** (i + 1) * math.comb(channels, i) * math.prod(all_idle(law, i) for law in laws)
            for i in range(1, channels + 1)
        )
        return sum(terms)

    paths, certain = [np.flatnonzero(column) for column in usage.T], np.eye(channels + 1)
    laws = np.tile(certain[-1], (len(usage), 1))
    for _, j in itertools.product(range(40), range(len(usage))):
        weights = [1.0]
        for m in range(channels, 0, -1):
            rate = sum(
                a * is_open([certain[m] if i == j else laws[i] for i in path])
                for a, path in zip(load, paths, strict=True)
                if j in path
            )
            weights.insert(0, weights[0] * rate / (channels - m + 1))
        laws[j] = np.array(weights) / sum(weights)
    return [1 - is_open(laws[path]) for path in paths]


def test_independent_links_follow_birmans_equations():
    usage, load = np.array([[1, 0, 1, 1], [0, 1, 1, 1], [0, 1, 0, 1]]), [1.5, 1, 0.7, 0.4]
    result = solve(Network(usage, 5, load, continuity="random"), "birman", correlated=False)
    assert result.loss == pytest.approx(plain_birman(usage, 5, load), rel=1e-7)


@pytest.mark.parametrize(("load", "channels"), [(6, 8), (1, 25), (300, 280)])
def test_links_that_carry_the_same_calls_are_one_link(load, channels):
    net = Network([[1], [1], [1]], channels, [load], continuity="random")
    assert solve(net, "birman").loss == pytest.approx(erlang_b(load, channels), rel=1e-8, abs=0)


def test_the_correction_brings_it_near_the_simulator():
    usage = np.array([[i <= j < k for j in range(4)] for i in range(4) for k in range(i + 1, 5)]).T
    net = Network(usage, [12, 16, 16, 14], 1.6, continuity="random")
    truth = simulate(net, calls=5e5).loss
    corrected = relative_error(solve(net, "birman").loss, truth)
    assert corrected < 1 / 3  # the most that the manual reports
    assert relative_error(solve(net, "birman", correlated=False).loss, truth) > 2 * corrected


def test_a_closed_link_loses_all_its_calls():
    net = Network([[1, 0], [1, 1]], [0, 3], [1, 2], continuity="random")
    assert solve(net, "birman").loss == pytest.approx([1, erlang_b(2, 3)])


def test_without_continuity_it_is_the_erlang_fixed_point():
    net = graphs.ring(4, 5, 1, 1)
    np.testing.assert_array_equal(solve(net, "birman").loss, solve(net, "erlang").loss)


def test_wide_calls_are_refused():
    with pytest.raises(ModelError, match="'route 1' are wider; use 'simulate'"):
        solve(Network([[1, 3]], 8, 1, continuity="random"), "birman")

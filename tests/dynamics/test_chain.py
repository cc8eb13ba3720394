import numpy as np
import pytest

import lossopt
from lossopt import Network, Profile, Relocation, Sequential, erlang_b, solve
from lossopt.dynamics import chain
from tests.dynamics.chains import BY_SHARES, KNOWN, ONE_WAY, WEEK, listed_chain, mixture


@pytest.mark.parametrize(("net", "name", "values"), KNOWN)
def test_known_values(net, name, values):
    np.testing.assert_allclose(getattr(solve(net, "exact"), name).ravel(), values, atol=1e-6)


@pytest.mark.parametrize("k", range(1, 25))
def test_every_mix_of_features_matches_a_plain_listing(k):
    result = chain.solve(mixture(k))
    for name, truth in vars(listed_chain(mixture(k))).items():
        if truth is None:
            assert getattr(result, name) is None
        else:
            np.testing.assert_allclose(getattr(result, name), truth, 1e-6, 1e-9, err_msg=name)


@pytest.mark.parametrize("load", [[22, 25], [2, 3]])
def test_wards_that_take_all_of_each_others_patients_are_one_ward(load):
    net = Network(np.eye(2), [28, 34], load, alternates=[[[1]], [[0]]], routing=Sequential())
    np.testing.assert_allclose(solve(net, "exact").loss, erlang_b(sum(load), 62), rtol=1e-6)


def test_wards_that_no_overflow_reaches_are_summed_however_large():
    usage = np.zeros((3, 8))
    usage[[0, 1, 2, 2, 2, 2, 2, 2], range(8)] = 1
    net = Network(
        usage,
        [8, 10, 300],
        [6, 8, *[50] * 6],
        holding=[4, 8, 1, 2, 3, 4, 5, 6],
        alternates=[[[1]], *[[]] * 7],
        routing=Sequential(),
    )
    result, large = solve(net, "exact"), erlang_b(300, 300)
    np.testing.assert_allclose(result.loss, [*solve(ONE_WAY, "exact").loss, *[large] * 6])
    assert result.occupancy[2] == pytest.approx(300 * (1 - large))
    assert result.link_blocking[2] == pytest.approx(large)


def test_an_overflow_ward_is_judged_by_the_calls_that_reach_it():
    net = Network([[1], [0]], [5, 3], [4], alternates=[[[1]]], routing=Sequential())
    first, both = erlang_b(4, 5), erlang_b(4, 8)
    np.testing.assert_allclose(solve(net, "exact").link_blocking, [first, both / first])


@pytest.mark.parametrize(("step", "loads"), [(1e7, [26, 10]), (1e-4, [18, 18])])
def test_long_periods_are_steady_and_short_ones_blur(step, loads):
    result = solve(WEEK.replace(profile=Profile([1.3, 0.5], step)), "exact")
    np.testing.assert_allclose(result.loss_by_period[:, 0], erlang_b(loads, 28), 2e-3, 1e-7)


def test_a_surge_may_start_from_an_empty_ward():
    net = Network([[1]], [1], [2], profile=Profile([0, 1], repeat=False))
    full = 2 / 3 * (1 - (1 - np.exp(-3)) / 3)
    np.testing.assert_allclose(solve(net, "exact").loss_by_period, [[0], [full]], atol=1e-9)


def test_a_large_chain_is_refused_at_once():
    with pytest.raises(lossopt.TooLargeError, match="simulate"):
        solve(BY_SHARES.scaled(load=10, capacity=10), "exact")
    with pytest.raises(lossopt.TooLargeError, match="simulate"):
        chain.within(WEEK, 1e4)


@pytest.mark.parametrize(
    ("shares", "message"),
    [
        ([[1.2], [0]], "'route 0' sum to 1.2"),
        ([[0.5, 0.2], [0]], "'route 0' has 2 shares for 1 alternate"),
        ([[0.5]], "1 list for 2 routes"),
        ([[-0.1], [0]], "share of route 0 is -0.1"),
        ([0.5, 0.5], "give a list"),
        (0.5, "a list for each route"),
        ({"route 7": [0.5]}, "unknown route 'route 7'"),
    ],
)
def test_bad_shares_are_named(shares, message):
    with pytest.raises(lossopt.ModelError, match=message):
        BY_SHARES.replace(routing=Relocation(shares))


def test_a_surge_tells_apart_whose_patients_a_ward_holds():
    surge = Profile([[1, 1], [4, 0.2]], repeat=False)
    net = BY_SHARES.replace(capacity=[3, 4], load=[2, 3], holding=2, profile=surge)
    np.testing.assert_allclose(solve(net, "exact").placed, listed_chain(net).placed, rtol=1e-6)

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import lossopt
from lossopt import Network, Profile, erlang_b, solve
from lossopt.dynamics import offered_load
from tests.dynamics.chains import BY_SHARES, SURGE, WEEK


@pytest.mark.parametrize(("net", "loss"), [(WEEK, 0.0204), (SURGE, 0.0268)])
def test_known_values(net, loss):
    result = solve(net, "erlang")
    assert result.loss == pytest.approx(loss, abs=5e-5)
    assert "modified offered load" in result.notes[0]


@pytest.mark.parametrize("step", [0.1, 1, 7, 200])
def test_each_period_matches_the_integrated_equation(step):
    net = SURGE.replace(profile=Profile([1, 2.2, 0.4], step, repeat=False))
    load, times, losses = 10.0, (np.arange(2000) + 0.5) * step / 2000, []
    for factor in net.profile.factors:
        found = solve_ivp(
            lambda _, m, f=factor: (10 * f - m) / 9, (0, step), [load], rtol=1e-9, dense_output=True
        )
        losses.append(erlang_b(found.sol(times)[0], 22).mean())
        load = found.y[0, -1]
    np.testing.assert_allclose(solve(net, "erlang").loss_by_period[:, 0], losses, rtol=0.02)


@pytest.mark.parametrize("arrivals", [{}, {"peakedness": 1.5}, {"sources": 6}])
@pytest.mark.parametrize("repeat", [True, False])
def test_it_is_exact_where_nothing_is_lost(arrivals, repeat):
    profile = Profile([0.6, 1.5, 0], step=0.5, repeat=repeat)
    net = Network([[2]], [60], [2], profile=profile, **arrivals)
    truth, result = solve(net, "exact"), offered_load.solve(net, lambda n: solve(n, "exact"))
    np.testing.assert_allclose(result.occupancy_by_period, truth.occupancy_by_period, rtol=1e-4)
    np.testing.assert_allclose(result.offered, truth.offered, rtol=1e-4)


def test_bursts_keep_their_shape_as_the_load_moves():
    net = Network([[1]], [12], [5], peakedness=2, profile=Profile([1.2, 0.5], step=500))
    truth, result = solve(net, "exact"), offered_load.solve(net, lambda n: solve(n, "exact"))
    assert result.loss == pytest.approx(truth.loss, rel=0.005)


def test_a_flat_profile_changes_nothing():
    steady, flat = solve(BY_SHARES, "overflow"), BY_SHARES.replace(profile=Profile([1, 1]))
    for name in ("loss", "diverted", "placed", "occupancy", "link_blocking", "carried"):
        np.testing.assert_allclose(getattr(solve(flat, "overflow"), name), getattr(steady, name))


def test_bursts_without_bound_are_refused():
    net = Network([[1]], [12], [5], peakedness=4, profile=Profile([2, 1]))
    with pytest.raises(lossopt.ModelError, match=r"'route 0' would grow without bound.*simulate"):
        offered_load.solve(net, solve)

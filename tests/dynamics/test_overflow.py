import numpy as np
import pytest

import lossopt
from lossopt import LeastLoaded, Network, Relocation, Sequential, erlang_b, solve
from tests.dynamics.chains import BY_SHARES, ONE_WAY
from tests.reference import random_network

POOLED = Network(np.eye(2), [28, 34], [22, 25], alternates=[[[1]], [[0]]], routing=Sequential())
WARDS = Network(np.eye(3), [9, 7, 8], [7, 5, 6], alternates=[[[1], [2]], [[2]], [[0]]])


def test_it_sees_what_reduced_load_misses():
    assert solve(POOLED, "overflow").loss == pytest.approx(erlang_b(47, 62), rel=0.05)
    assert (solve(POOLED, "erlang").loss < erlang_b(47, 62) / 5).all()


@pytest.mark.parametrize(
    "net",
    [
        ONE_WAY,
        BY_SHARES,
        ONE_WAY.replace(alternates=[[{1: 2}], []]),
        POOLED.replace(routing=Sequential(reserve=2)),
        WARDS.replace(routing=Sequential()),
        WARDS.replace(routing=Relocation([[0.5, 0.3], None, [0.8]])),
        Network([[1], [0]], [20, 10], [22], alternates=[[[1]]], routing=Sequential()),
    ],
)
def test_it_is_near_the_chain(net):
    result, truth = solve(net, "overflow"), solve(net, "exact")
    for name, error in {
        "loss": 0.12,
        "diverted": 0.1,
        "link_blocking": 0.12,
        "placed": 0.1,
    }.items():
        np.testing.assert_allclose(getattr(result, name), getattr(truth, name), error, err_msg=name)


def test_a_link_that_two_paths_share_counts_once():
    """Only the nurses limit, so the second ward adds nothing."""
    net = Network([[1], [0], [1]], [90, 90, 6], [5], alternates=[[[1, 2]]], routing=Sequential())
    assert solve(net, "overflow").loss == pytest.approx(erlang_b(5, 6))


def test_many_alternates_that_share_links_stay_cheap():
    """Thirteen closed wards, then an open one. Asked afresh, the staff would give 3^13 endings."""
    alternates = [[[14, 15, ward] for ward in range(1, 14)]]
    usage = np.isin(np.arange(16), [0, 14, 15])[:, None]
    net = Network(usage, [0] * 13 + [6, 60, 60], [5], alternates=alternates, routing=Sequential())
    assert solve(net, "overflow").loss == pytest.approx(erlang_b(5, 6))


def test_a_closed_ward_passes_on_a_poisson_stream():
    result = solve(ONE_WAY.replace(capacity=[0, 10]), "overflow")
    np.testing.assert_allclose(result.loss, erlang_b(14, 10), rtol=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_without_alternates_it_is_reduced_load(seed):
    net = random_network(seed, sizes=(1, 2, 3), capacity=(6, 12))
    net = net.replace(routing=Sequential(), alternates=[[]] * net.n_routes)
    np.testing.assert_allclose(solve(net, "overflow").loss, solve(net, "erlang").loss, rtol=1e-5)


def test_more_beds_always_help_even_where_losses_are_rare():
    losses = [solve(POOLED.replace(capacity=[c, 34]), "overflow").loss for c in range(0, 90, 6)]
    assert (np.diff(losses, axis=0) < 0).all()
    assert solve(POOLED.replace(capacity=[1e9, 34]), "overflow").loss.max() < 1e-200


def test_policies_that_compare_paths_are_refused():
    with pytest.raises(lossopt.ModelError, match=r"LeastLoaded.*'erlang' or 'simulate'"):
        solve(POOLED.replace(routing=LeastLoaded()), "overflow")

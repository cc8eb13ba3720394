import itertools

import networkx as nx
import numpy as np
import pytest

import lossopt
from lossopt import (
    InfeasibleError,
    ModelError,
    Network,
    Profile,
    Relocation,
    Sequential,
    plan,
    solve,
)
from lossopt.planning import estimators

WEEK = Profile([1.3, 1.2, 1.1, 1.1, 1.1, 0.6, 0.6])


def cheapest(net, is_good, cost, *ranges):
    plans = sorted(itertools.product(*ranges), key=lambda capacity: np.dot(capacity, cost))
    return next(np.dot(c, cost) for c in plans if is_good(solve(net.replace(capacity=c), "exact")))


def wards(loads, alternates, routing):
    return Network(np.eye(2), None, loads, holding=[4, 8], alternates=alternates, routing=routing)


def test_beds_move_to_the_cheap_ward_that_takes_the_overflow():
    net = wards([6, 0], [[[1]], []], Sequential())
    found = plan(net, 0.02, cost=[3, 2])
    assert found.capacity.tolist() == [0, lossopt.servers_for(6, 0.02)]
    assert 0 < found.lower_bound <= found.cost
    assert "Most calls of 'route 0' are served elsewhere" in found.notes[0]


@pytest.mark.parametrize("method", ["auto", "overflow"])
def test_a_limit_on_the_diverted_share_matches_exhaustive_search(method):
    net = wards([1.5, 2], [[[1]], [[0]]], Relocation([[0.9], [0.5]]))
    found = plan(net, 0.03, [3, 2], max_diverted=0.02, method=method)
    assert found.result.diverted.max() <= 0.02

    def is_good(result):
        return result.loss.max() <= 0.03 and result.diverted.max() <= 0.02

    assert found.cost == cheapest(net, is_good, [3, 2], range(3, 7), range(3, 7))
    assert found.cost > plan(net, 0.03, [3, 2]).cost


def test_a_week_is_planned_overall_or_for_its_worst_day():
    # With 28 beds the week loses 2.18%, and its worst day 3.28%.
    net = Network([[1]], None, [20], holding=4, profile=WEEK)
    assert plan(net, 0.025).capacity.tolist() == [28]
    found = plan(net, 0.025, every_period=True)
    assert found.capacity.tolist() == [29]
    assert found.worst()[0] == found.result.loss_by_period.max()
    with pytest.raises(InfeasibleError, match=r"loses 3.281% against 2.500% in 'period 5'"):
        plan(net, 0.025, every_period=True, maximum=28)


def test_a_rough_estimator_is_matched_to_the_check(monkeypatch):
    monkeypatch.setattr("lossopt.planning.estimators._QUICK_CHAIN_WORK", 0)
    surge = Profile([1, 1.5, 2.2, 1.8, 1.2, 1], step=7, repeat=False)
    net = Network([[1]], None, [10], holding=9, profile=surge)
    # With 22 beds the surge loses 3.11%, and by the modified offered load 2.68%.
    for target, beds in (0.03, 23), (0.032, 22):
        found = plan(net, target)
        assert (found.estimator, found.capacity.tolist()) == ("correlated", [beds])
    # Nor does a gloomy one buy beds that are not needed.
    own = estimators._shares
    monkeypatch.setattr(estimators, "_shares", lambda *arguments: 3 * own(*arguments))
    assert plan(net, 0.032).capacity.tolist() == [22]


@pytest.mark.parametrize("bursts", [{"peakedness": [1, 2.5]}, {"sources": [8, None]}])
def test_bursts_match_exhaustive_search(bursts):
    net = Network([[1, 1], [0, 1]], None, [4, 3], **bursts)
    found = plan(net, 0.02)
    least = cheapest(net, lambda r: r.loss.max() <= 0.02, [1, 1], range(11, 19), range(6, 14))
    assert found.lower_bound <= found.cost == least


def test_headroom_stops_at_what_the_sources_can_offer():
    assert lossopt.headroom(Network([[1]], [10], [4], sources=8)) == pytest.approx(2, rel=1e-5)


@pytest.mark.parametrize("option", [{"every_period": True}, {"max_diverted": 0.1}])
def test_a_limit_on_what_the_network_lacks_is_refused(option):
    with pytest.raises(ModelError, match=f"{next(iter(option))} needs"):
        plan(lossopt.read("two-routes"), **option)


def test_an_optical_network_gets_one_count_of_channels_unless_told_otherwise():
    demands = {(0, 1): 1, (1, 2): 1, (0, 2): 1, (2, 3): 0.1}
    net = lossopt.from_graph(nx.path_graph(4), demands, continuity="random")
    # With 4 channels the long route loses 19.3%, but 15.1% if it could change channel.
    found = plan(net, 0.17)
    assert (found.capacity.tolist(), found.result.method, found.status) == (
        [5] * 3,
        "simulate",
        "met",
    )
    assert plan(net, 0.21).capacity.tolist() == [4] * 3
    assert plan(net, 0.21, uniform=False).capacity.tolist() == [4, 4, 1]
    assert lossopt.headroom(net.replace(capacity=4), 0.193361) == pytest.approx(1, abs=0.02)


def test_a_count_for_each_link_never_costs_more_than_one_for_all():
    net = Network([[1, 0, 1], [0, 1, 1]], None, [3, 1, 1], continuity="first-fit")
    assert plan(net, 0.05, uniform=False).cost <= plan(net, 0.05).cost


@pytest.mark.parametrize("unit", [1e-4, 86_400])
def test_the_unit_of_time_changes_no_loss_and_no_plan(unit):
    def wards(day):
        return lossopt.Network(
            [[1, 0], [0, 1]],
            [3, 4],
            [2, 2.5],
            holding=[2 * day, 5 * day],
            alternates=[[[1]], []],
            routing=lossopt.Sequential(),
            profile=lossopt.Profile([1.4, 0.6], step=3 * day),
        )

    for method, options in (("exact", {}), ("overflow", {}), ("simulate", {"calls": 1e4})):
        days, other = (lossopt.solve(wards(day), method, **options).loss for day in (1, unit))
        assert other == pytest.approx(days, rel=1e-6)
    days, other = (lossopt.plan(wards(day).replace(profile=None), 0.2) for day in (1, unit))
    assert other.capacity.tolist() == days.capacity.tolist()

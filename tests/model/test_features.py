"""What a network may carry beyond the plain model is checked, copied and compared."""

import pickle

import numpy as np
import pytest

import lossopt
from lossopt import ModelError, Network, Profile, Sequential, Words, solve

NAMES = {"link_names": ["Elm", "Oak"], "route_names": ["day", "night"]}
FULL = {
    "routing": Sequential(),
    "alternates": [[{"Oak": 2}], [["Elm"]]],
    "peakedness": {"day": 2.5},
    "sources": [None, 20],
    "profile": Profile([[1, 2], [3, 0]], step=2, names=["Mon", "Tue"]),
    "continuity": "random",
    "duplex": [("Elm", "Oak")],
    "words": Words("patient"),
}


def wards(**changes):
    return Network(np.eye(2), [8, 10], [6, 8], **NAMES, **changes)


def test_copies_and_pickles_keep_everything():
    net = wards(**FULL)
    assert pickle.loads(pickle.dumps(net)) == net.scaled(2).scaled(0.5) == net
    assert net.replace(name="x").alternate_units == (((2,),), ((1,),))
    assert net.replace(alternates=[[[1]], []]).alternate_units is None
    assert net.replace(peakedness={"day": 3}).peakedness.tolist() == [3, 1]
    assert all(net.replace(**{key: None}) != net for key in FULL if key != "alternates")


def test_poisson_arrivals_are_no_feature():
    assert wards(peakedness=1, sources=[None, np.inf]) == wards()


def test_the_slope_and_the_mean_load():
    net = wards(**FULL)
    assert net.arrival_slope == pytest.approx([0.6, -8 / 12])
    assert net.mean_load.tolist() == [12, 8]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sources": [6, None]}, "'day' has a load of 6 Erlangs, which its 6 sources cannot offer"),
        ({"sources": {"night": 9.5}}, "'night' has 9.5 sources"),
        ({"sources": 20, "peakedness": [1, 2]}, "'night' has both"),
        ({"peakedness": [1, 0]}, "peakedness of route 'night' is 0"),
        ({"profile": [1, 2]}, "give a Profile"),
        ({"profile": Profile([[1, 2, 3]])}, "3 factors a period, but there are 2 routes"),
        ({"duplex": [(0, 0)]}, "'Elm' stands twice"),
        ({"duplex": True}, "pairs of links"),
        ({"alternates": [[{"Oak": 0}], []]}, "link 'Oak' by an alternate of route 'day' is 0"),
    ],
)
def test_bad_features_are_named(changes, message):
    with pytest.raises(ModelError, match=message):
        wards(**changes)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([],), "empty"),
        (([1, -2],), "'period 2' is -2"),
        (([[1, 1], [1, np.nan]],), "'period 2' in column 2 is nan"),
        (([0, 0],), "no call ever arrives"),
        (([1], 0), "step is 0"),
        (([1], 1, "no"), "True or False"),
    ],
)
def test_bad_profiles_are_named(arguments, message):
    with pytest.raises(ModelError, match=message):
        Profile(*arguments)


@pytest.mark.parametrize(
    ("noun", "plural"),
    [
        ("day", "days"),
        ("specialty", "specialties"),
        ("class", "classes"),
        ("person/people", "people"),
    ],
)
def test_plurals(noun, plural):
    assert Words(route=noun).plural("route") == plural


def test_occupancy_is_an_array_that_still_gives_a_law():
    result = solve(lossopt.read("two-routes"), "exact")
    law = result.occupancy("middle")
    assert result.occupancy[1] == pytest.approx(law.index @ law)
    assert (
        type(2 * result.occupancy)
        is type(pickle.loads(pickle.dumps(result.occupancy)))
        is np.ndarray
    )


def test_carried_load_under_bursts_is_the_mean_of_the_law():
    # Ten sources of 0.5 Erlangs each while idle, on 3 lines: weights C(10, n) / 2^n.
    weights = np.array([1, 5, 45 / 4, 15])
    result = solve(Network([[1]], 3, 10 / 3, sources=10), "exact")
    assert result.carried == pytest.approx(weights @ np.arange(4) / weights.sum())

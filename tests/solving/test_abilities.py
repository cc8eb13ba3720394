"""Every method honours or refuses every feature of a network, as the table of methods says."""

import itertools
import re

import numpy as np
import pytest

from lossopt import ModelError, Network, Profile, Sequential, admission, solve
from lossopt.model.features import ASSUMPTIONS, features_of
from lossopt.solving.table import METHODS
from tests.reference import ROOT, relative_error

pytestmark = pytest.mark.filterwarnings("ignore::lossopt.LossoptWarning")

PLAIN = Network([[1, 0, 1], [0, 1, 1]], [4, 5], [2.5, 2, 1])
DETOUR = {"routing": Sequential(), "alternates": [[[1]], [], []]}
WITH = {
    "routing": DETOUR,
    "alternate units": DETOUR | {"alternates": [[{1: 2}], [], []]},
    "admission": {"admission": admission.Reservation([1, 0, 0])},
    "bursts": {"peakedness": [2, 1, 1], "sources": [None, 4, None]},
    "profile": {"profile": Profile([2, 0.5], step=3)},
    "continuity": {"continuity": "random"},
}
ALL_PAIRS = list(itertools.combinations_with_replacement(WITH, 2))


def network_with(*features):
    return PLAIN.replace(**{key: value for name in features for key, value in WITH[name].items()})


def test_every_feature_is_covered():
    assert WITH.keys() == ASSUMPTIONS.keys()


@pytest.mark.parametrize("method", METHODS)
def test_what_a_method_cannot_take_is_refused_with_one_that_can(method):
    for features in ALL_PAIRS:
        net = network_with(*features)
        if METHODS[method].engine_for(features_of(net)) is None:
            with pytest.raises(ModelError, match=f"the method '{method}' .*; use 'simulate'"):
                solve(net, method)
        else:
            assert METHODS["auto"].engine_for(features_of(net))


@pytest.mark.parametrize(
    ("method", "feature"),
    [(m, f) for m, row in METHODS.items() for f in WITH if row.engine_for(frozenset([f]))],
)
def test_a_feature_that_is_taken_moves_the_answer_towards_the_truth(method, feature):
    net = network_with(feature)
    without = network_with("routing") if feature == "alternate units" else PLAIN
    options = {"contour": {"counting": "exact"}, "simulate": {"calls": 3e5}}.get(method, {})
    change, true_change = (
        solve(net, name, **given).loss - solve(without, name, **given).loss
        for name, given in ((method, options), ("auto", {}))
    )
    assert change @ true_change > 0.3 * true_change @ true_change


@pytest.mark.parametrize("features", [p for p in ALL_PAIRS if "continuity" not in p], ids=str)
def test_the_simulator_agrees_with_exact_on_every_pair(features):
    net = network_with(*features)
    sampled, exact = solve(net, "simulate", calls=2e5), solve(net, "exact")
    assert (np.abs(sampled.loss - exact.loss) < 4.5 * sampled.stderr).all()
    assert relative_error(sampled.occupancy, exact.occupancy) < 0.02
    assert relative_error(sampled.carried, exact.carried) < 0.02


@pytest.mark.parametrize("feature", sorted(WITH.keys() - {"continuity"}))
def test_continuity_changes_nothing_else_for_one_slot_calls_on_single_links(feature):
    net = network_with(feature).replace(usage=[[1, 0, 0], [0, 1, 1]])
    if feature == "alternate units":
        net = net.replace(usage=[[1, 0, 0], [0, 2, 2]], capacity=[4, 6])
    plain, fitted = (
        solve(each, "simulate", calls=2e4) for each in (net, net.replace(continuity="first-fit"))
    )
    np.testing.assert_array_equal(fitted.loss, plain.loss)


def test_the_manual_has_the_same_table():
    def cell(row, feature):
        if row.engine_for(frozenset([feature])) is None:
            return ""
        return "steady" if feature == "profile" and row.is_steady else "yes"

    section = (ROOT / "docs" / "model.md").read_text().partition("## Which method takes what")[2]
    shown = {}
    for line in re.findall(r"^\| `.*", section.partition("\n## ")[0], re.MULTILINE):
        names, *cells = (text.strip() for text in line.strip("|").split("|"))
        shown |= dict.fromkeys(re.findall("`(.*?)`", names), cells)
    assert shown == {name: [cell(row, f) for f in ASSUMPTIONS] for name, row in METHODS.items()}

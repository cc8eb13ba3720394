import numpy as np
import pytest

import lossopt
from lossopt import ModelError, graphs
from lossopt.scoring.beds import benchmark_networks
from lossopt.scoring.scores import score
from tests.reference import enumerate_loss, random_network, relative_error


def half(network):
    return lossopt.solve(network, "exact").loss / 2


def fussy(network):
    if network.n_routes == 2:
        raise RuntimeError("too few routes")
    return np.zeros(network.n_routes)


def test_errors_are_against_the_truth():
    networks = [random_network(0, routes=(routes, routes)) for routes in (2, 3)]
    scores = score([half, fussy, ("slice", {"weights": "stirling"}), "erlang"], networks)
    assert scores.table.index.unique("network").tolist() == ["network", "network (2)"]
    assert scores.summary.loc["half", "mean_error"] == pytest.approx(0.5)
    assert scores.summary["failed"].tolist() == [0, 1, 0, 0]
    assert "too few routes" in scores.table.loc[("network", "fussy"), "note"]

    truth, found = enumerate_loss(networks[1]), lossopt.solve(networks[1], "erlang").loss
    row = scores.table.loc["network (2)", "erlang"]
    assert row["error"] == pytest.approx(relative_error(found, truth))
    assert row["calls_error"] == pytest.approx(abs(found[0] - truth[0]) / (1 - truth[0]))

    legend = [text.get_text() for text in scores.plot().get_legend().get_texts()]
    assert legend == ["half", "fussy", "slice (weights=stirling)", "erlang"]
    assert "erlang" in repr(scores)
    assert "erlang" in scores._repr_html_()


def test_a_sampler_is_not_scored_against_its_own_run():
    net = graphs.ring(4, 5, 2, 1)
    row = score(("gibbs", {"tolerance": 0.02}), net, truth="gibbs", tolerance=0.02).table.iloc[0]
    assert row["error"] > 0
    assert 0 < row["noise"] <= 0.02


@pytest.mark.parametrize("bed", ["random", "staffing"])
def test_a_bed_depends_on_its_seed_alone(bed):
    first, other = (benchmark_networks(bed, 5, seed) for seed in (0, 1))
    assert first[:2] == benchmark_networks(bed, 2)
    assert len({net.load.tobytes() for net in first[::4] + other[::4]}) == 4


def test_backbones_are_sized_link_by_link():
    pytest.importorskip("topohub")
    (net,) = benchmark_networks("backbones", 1)
    offered = net.usage @ net.load
    assert offered.mean() == pytest.approx(100)
    assert (lossopt.erlang_b(offered, net.capacity) <= 0.01).all()
    assert (lossopt.erlang_b(offered, net.capacity - 1) > 0.01).all()


@pytest.mark.parametrize(
    ("networks", "count", "message"),
    [
        ("backbone", None, "did you mean 'backbones'"),
        ("backbones", 11, "there are 10"),
        ([], None, "empty"),
        ([], 3, "named test bed"),
        ([7], None, "Network"),
    ],
)
def test_bad_input_is_named(networks, count, message):
    with pytest.raises(ModelError, match=message):
        score("erlang", networks, count=count)

import io

import numpy as np
import pytest
from matplotlib.figure import Figure

import lossopt
from lossopt import Network, read, report, solve
from tests.reference import FIXTURES, enumerate_law, enumerate_loss

TWO = read("two-routes")


@pytest.fixture
def ax():
    figure = Figure()
    yield figure.add_subplot()
    figure.savefig(io.BytesIO(), format="svg")  # a label that is taken for a formula fails here


def test_losses_are_bars_and_names_are_text(ax):
    net = TWO.replace(route_names=[r"$\oops$", "_b"])
    assert report.plot_losses(solve(net), 0.55, ax) is ax
    assert [bar.get_width() for bar in ax.patches] == pytest.approx(enumerate_loss(net)[::-1])
    assert ax.patches[0].get_facecolor() != ax.patches[1].get_facecolor()


def test_the_map_lies_on_the_coordinates(ax):
    net = read(FIXTURES / "loop.n2p")
    lines, nodes = report.plot_network(net, ax).collections
    assert nodes.get_offsets().tolist() == [[0, 0], [3, 0], [0, 4]]
    assert lines.get_array().tolist() == sorted(solve(net, "erlang").link_blocking)


def test_nodes_without_coordinates_are_laid_out(ax):
    net = read(FIXTURES / "islands.gml", traffic="uniform", capacity=5)
    places = report.plot_network(net, ax).collections[1].get_offsets()
    assert len(np.unique(places, axis=0)) == 4


def test_comparison_shows_relative_errors(ax):
    report.plot_comparison(lossopt.compare(TWO, ["exact", "erlang"]), ax)
    errors = [0.536117 / 0.532327 - 1, 0.586471 / 0.570914 - 1]
    assert ax.lines[0].get_ydata() == pytest.approx(errors, abs=1e-5)


def test_loss_against_load(ax):
    report.plot_load(Network([[1]], [1], [1]), [1, 3], ax=ax)
    assert ax.lines[0].get_ydata() == pytest.approx([1 / 2, 3 / 4])


def test_the_frontier(ax):
    table = lossopt.frontier(TWO, [0.01, 0.1])
    assert report.plot_frontier(table, ax).lines[1].get_ydata().tolist() == table["cost"].tolist()


def test_occupancy(ax):
    law = enumerate_law(TWO)[0]
    expected = np.bincount([sum(state) for state in law], list(law.values()))
    assert report.plot_occupancy(TWO, ["middle"], ax).lines[0].get_ydata() == pytest.approx(
        expected
    )


def test_occupancy_beyond_the_reach_of_exact_is_a_labelled_estimate(ax):
    mesh = lossopt.graphs.full_mesh(8, 60, 20, 3)
    law = report.plot_occupancy(mesh, [0], ax).lines[0].get_ydata()
    assert law[-1] == pytest.approx(solve(mesh, "erlang").link_blocking[0], rel=1e-5)
    assert "reduced load" in ax.get_ylabel()


def test_the_polytope(ax):
    report.plot_slices(solve(TWO, "slice"), ax=ax)
    corners = {tuple(corner) for corner in ax.patches[0].get_xy().round(9)}
    assert corners == {(0, 0), (5, 0), (5, 2), (2, 5), (0, 5)}
    assert ax.collections[0].get_offsets()[:, 0].tolist() == [0, 1, 2, 3, 4, 5]


def test_results_show_as_escaped_tables_in_a_notebook():
    net = TWO.replace(route_names=["<b>", "c"], link_names=["<b>", "d", "e"])
    for shown in (solve(net), lossopt.plan(net), lossopt.sensitivity(net)):
        html = shown._repr_html_()
        assert ("<table" in html, "&lt;b&gt;" in html, "<b>" in html) == (True, True, False)

import io

import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure

import lossopt
from lossopt import Network, read, report, solve
from tests.reference import FIXTURES, enumerate_law, enumerate_loss

TWO = read("two-routes")
WEEK = Network(
    [[1]], [28], [20], holding=4, profile=lossopt.Profile([1.3, 1.2, 1.1, 1.1, 1.1, 0.6, 0.6])
)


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
    assert len(lines.get_segments()) == net.n_links


def reds(ax):
    lines = ax.collections[0]
    lines.update_scalarmappable()
    return sum(red > blue for red, _, blue, _ in lines.get_colors())


def test_the_map_is_red_only_where_a_target_is_missed():
    # The long route loses most, and the middle link is the one that refuses it.
    net = lossopt.from_graph(nx.path_graph(4), {(0, 3): 2, (1, 2): 6}, capacity=[8, 9, 8])
    result = solve(net)
    worst = result.loss.max()
    for target, expected in ((worst * 1.001, 0), (worst * 0.999, 1)):
        ax = report.plot_network(result, Figure().add_subplot(), target=target)
        assert reds(ax) == expected
    lines, nodes = ax.collections
    np.testing.assert_allclose(lines.get_segments()[-1], nodes.get_offsets()[1:3])


def test_a_crowded_map_labels_the_ends_of_its_worst_links(ax):
    graph = nx.path_graph(250)
    nx.set_node_attributes(graph, {n: (n % 16, n // 16) for n in graph}, "pos")
    demands = {edge: 9 if edge == (200, 201) else 1 for edge in graph.edges}
    report.plot_network(solve(lossopt.from_graph(graph, demands, capacity=9), "erlang"), ax)
    assert {"200", "201"} <= {text.get_text() for text in ax.texts}
    assert len(ax.texts) <= 8


def test_a_plan_without_targets_is_drawn_without_them():
    plan = lossopt.plan(read("mesh"), budget=60)
    assert reds(report.plot_network(plan, Figure().add_subplot())) == 0
    assert not report.plot_losses(plan, ax=Figure().add_subplot()).collections


def test_loss_and_occupancy_over_time():
    loss = [0.009809, 0.022974, 0.028530, 0.030753, 0.032808, 0.014467, 0.004052]
    result = solve(WEEK, "exact")
    steps = report.plot_loss_over_time(result, ax=Figure().add_subplot()).patches[0]
    assert steps.get_data().values == pytest.approx(loss, abs=1e-6)
    steps = report.plot_occupancy_over_time(result, ax=Figure().add_subplot()).patches[0]
    assert steps.get_data().values.mean() == pytest.approx(20 * (1 - 0.021819) / 28, abs=1e-5)


def drawn(plot, *arguments, **options):
    figure, picture = Figure(), io.BytesIO()
    plot(*arguments, ax=figure.add_subplot(), **options)
    figure.savefig(picture, format="raw", dpi=20)
    return picture.getvalue()


TWO_WEEKS = TWO.replace(profile=WEEK.profile)


@pytest.mark.parametrize(
    ("plot", "subject", "option"),
    [
        (report.plot_losses, TWO, {"target": 0.9}),
        (report.plot_network, TWO, {"target": 0.9}),
        (report.plot_load, TWO, {"factors": [1, 2]}),
        (report.plot_load, TWO, {"method": "limit"}),
        (report.plot_occupancy, TWO, {"links": "middle"}),
        (report.plot_loss_over_time, TWO_WEEKS, {"target": 0.9}),
        (report.plot_occupancy_over_time, TWO_WEEKS, {"links": [0]}),
    ],
)
def test_each_option_changes_the_picture(plot, subject, option):
    assert drawn(plot, subject) != drawn(plot, subject, **option)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: report.plot_loss_over_time(TWO), "needs a `profile`"),
        (lambda: report.plot_occupancy(WEEK), "plot_occupancy_over_time"),
        (lambda: report.plot_occupancy(TWO.replace(continuity="random")), "continuity"),
        (lambda: report.plot_occupancy(TWO, []), "empty"),
        (lambda: report.plot_load(TWO, []), "empty"),
        (lambda: report.plot_losses("two-routes"), "a Result or a Plan, not str"),
        (lambda: report.plot_network(TWO, 0.05), "give Matplotlib axes"),
        (lambda: report.plot_frontier(TWO), "lossopt.frontier"),
    ],
)
def test_what_cannot_be_drawn_is_refused(call, message):
    with pytest.raises(lossopt.ModelError, match=message):
        call()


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
    report.plot_slices(solve(TWO, "slice"), "second", ax)
    assert ax.collections[1].get_offsets()[:, 1].tolist() == [0, 1, 2, 3, 4, 5]


def test_results_show_as_escaped_tables_in_a_notebook():
    net = TWO.replace(route_names=["<b>", "c"], link_names=["<b>", "d", "e"])
    for shown in (solve(net), lossopt.plan(net), lossopt.sensitivity(net)):
        html = shown._repr_html_()
        assert ("<table" in html, "&lt;b&gt;" in html, "<b>" in html) == (True, True, False)

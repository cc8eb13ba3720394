"""The network, with each link coloured by how near it brings a route to its target."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import BoundaryNorm, ListedColormap, LogNorm
from matplotlib.patches import Patch

from lossopt.errors import LossoptError
from lossopt.model.network import capacity_of
from lossopt.model.result import Result
from lossopt.model.topology import Topology
from lossopt.solving.methods import solve
from lossopt.support.arrays import Bools, Floats, PerItem

from .axes import BLUE, GREY, MOST_BARS, RED, as_percent, axes, label, log_percent
from .subjects import Subject, over_target, result_of, target_of

_MOST_LABELS, _LONGEST_LABEL = 70, 18
# The ends of this many links, the worst, are labelled whatever else is.
_WORST_LINKS = 4
# A label's height, and half a letter's width, as shares of the map's span.
_LINE, _HALF_LETTER = 0.018, 0.0072
# Blues within the target and reds past it, by loss over target. The limit of 1 counts as within.
_BANDS = (0, 0.25, 0.5, 0.75, 1 + 1e-9, 2, 4)
_COLOURS = ("#cfd8e3", "#9ec2e6", "#5b9bd5", BLUE, "#f08a4b", RED, "#6b1313")


def plot_network(
    subject: Subject, ax: Axes | None = None, *, target: PerItem | None = None
) -> Axes:
    """Draw a network on its coordinates, with the links that hold routes back in red.

    Each route's loss over its target is laid on the link of its path that refuses most, and on the
    others in proportion to their blocking. A link shows the most that any route lays on it. So no
    link is red if every target is met. A link's width is its capacity, and the ends of the worst
    links are labelled in bold. Nodes without coordinates are laid out. A network with no graph gets
    a bar for each link's blocking instead.

    Args:
        subject: A result, a plan (shown at its base load), or a network to solve.
        ax: The axes to draw on; by default new ones.
        target: The routes' targets; by default the plan's or the model's, or else 1%. Where a plan
            has none, links are shaded by their blocking.

    Returns:
        The axes.

    Raises:
        ModelError: The network has no capacities, or a target is not between 0 and 1.

    Examples:
        >>> import lossopt
        >>> ax = lossopt.report.plot_network(lossopt.read("mesh"), target="2%")
        >>> ax.axison
        False
    """
    limits, result = target_of(subject, target), result_of(subject)
    ratio = None if limits is None else result.loss / limits
    return draw_network(result, ratio, over_target(result, limits), ax)


def draw_network(result: Result, ratio: Floats | None, misses: Bools, ax: Axes | None) -> Axes:
    """`ratio` is each route's loss over its target, and `misses` says which are clearly past it."""
    network, blocking = result.network, link_blocking(result)
    strain = None
    if ratio is not None:
        strain = _strain(result, blocking, np.where(misses, ratio, np.minimum(ratio, 1)))
    if network.topology is None:
        return _bars(result, blocking, strain, ax)
    topology, ax = network.topology, axes(ax, 6.4)
    places, capacity = _positions(topology), capacity_of(network)
    order = np.argsort(blocking if strain is None else strain, kind="stable")
    curves, thinning = _curves(topology, places), min(1, 15 / len(order) ** 0.5)
    lines = LineCollection(
        [curves[j] for j in order],
        linewidths=(1 + 4 * capacity[order] / max(capacity.max(), 1e-300)) * thinning,
        linestyles=["-" if capacity[j] else ":" for j in order],
        capstyle="round",
    )
    ax.add_collection(lines)
    if strain is None:
        _shade_by_blocking(ax, lines, blocking[order])
    else:
        _colour_by_strain(ax, lines, strain[order])
    points = np.array(list(places.values()))
    ax.scatter(points[:, 0], points[:, 1], s=min(22, 3000 / len(points)), color=GREY, zorder=3)
    worst = [node for j in order[::-1][:_WORST_LINKS] for node in topology.link_ends[j]]
    _label_nodes(ax, places, list(dict.fromkeys(worst)))
    on_globe = bool(topology.positions) and (np.abs(points) <= (180, 80)).all()
    ax.set_aspect(1 / math.cos(math.radians(points[:, 1].mean())) if on_globe else 1, "datalim")
    ax.set_axis_off()
    return ax


def link_blocking(result: Result) -> Floats:
    """The result's own figures, or else those of a fixed point for the plainest like network."""
    if result.link_blocking is not None:
        return result.link_blocking
    network = result.network.replace(admission=None, continuity=None)
    try:
        estimate = solve(network, "knapsack" if network.routing is None else "erlang")
    except LossoptError:
        estimate = solve(network.replace(routing=None, peakedness=None, sources=None), "erlang")
    return np.asarray(estimate.link_blocking)


def _strain(result: Result, blocking: Floats, ratio: Floats) -> Floats:
    """By link, the most that it is to blame for any route's loss over its target."""
    usage = result.network.usage
    route = np.repeat(np.arange(len(ratio)), np.diff(usage.indptr))
    own = blocking[usage.indices]
    most = np.maximum.reduceat(own, usage.indptr[:-1])[route]
    # Where no link is seen to refuse, as under an admission policy, all are to blame alike.
    blame = np.divide(own, most, out=np.ones_like(own), where=most > 0)
    strain = np.zeros(len(blocking))
    np.maximum.at(strain, usage.indices, blame * ratio[route])
    return strain


def _colour_by_strain(ax: Axes, lines: LineCollection, strain: Floats) -> None:
    lines.set(array=strain, cmap=ListedColormap(_COLOURS))
    lines.set_norm(BoundaryNorm(_BANDS, len(_COLOURS), extend="max"))
    title = "Loss that a link causes, over the target (width: capacity)"
    bar = ax.figure.colorbar(lines, ax=ax, shrink=0.6, label=title)
    bar.set_ticks(_BANDS, labels=["0", "¼", "½", "¾", "target", "2 times", "4 times"])


def _shade_by_blocking(ax: Axes, lines: LineCollection, blocking: Floats) -> None:
    # The scale spans from a factor of 5 to one of 1,000, and never ends below 0.01%.
    high = max(blocking.max(), 1e-4)
    low = min(max(blocking.min(), high / 1000), high / 5)
    lines.set(array=blocking.clip(low), cmap=ListedColormap(_COLOURS[:4]), norm=LogNorm(low, high))
    bar = ax.figure.colorbar(lines, ax=ax, shrink=0.6, label="Blocking (width: capacity)")
    log_percent(bar.ax.yaxis, low, high)


def _bars(result: Result, blocking: Floats, strain: Floats | None, ax: Axes | None) -> Axes:
    network = result.network
    is_over = np.zeros(len(blocking), np.bool_) if strain is None else strain > 1
    worst = np.lexsort((-blocking, ~is_over))[:MOST_BARS][::-1]
    ax = axes(ax, 1.2 + 0.25 * len(worst))
    colours = np.where(is_over[worst], RED, BLUE)
    ax.barh(range(len(worst)), blocking[worst], color=colours, height=0.65)
    ax.set_yticks(range(len(worst)), [label(network.link_names[j]) for j in worst])
    ax.xaxis.set_major_formatter(as_percent)
    ax.set_xlabel("Blocking" + (f" (the worst {len(worst)})" if len(worst) < len(blocking) else ""))
    if is_over.any():
        key = Patch(color=RED, label="causes a target to be missed")
        ax.legend(handles=[key], frameon=False, loc="lower right", bbox_to_anchor=(1, 1))
    return ax


def _positions(topology: Topology) -> dict[str, Floats]:
    import networkx as nx

    graph = nx.Graph(list(topology.link_ends))
    graph.add_nodes_from(topology.nodes)
    places = {node: np.array(point) for node, point in topology.positions.items()}
    span = np.ptp(list(places.values()), axis=0).max() if places else 0.0
    if span == 0:
        small = len(graph) <= 200 and nx.is_connected(graph)
        return nx.kamada_kawai_layout(graph) if small else nx.spring_layout(graph, seed=0)
    # A node with no position goes beside its neighbours, and a stray one round the edge.
    centre, rng = np.mean(list(places.values()), axis=0), np.random.default_rng(0)
    layers = [node for layer in nx.bfs_layers(graph, list(places)) for node in layer]
    for node in [*layers, *graph]:
        if node not in places:
            near, angle = [places[n] for n in graph[node] if n in places], rng.uniform(0, 2 * np.pi)
            offset = span * np.array([np.cos(angle), np.sin(angle)])
            places[node] = np.mean(near, axis=0) + 0.06 * offset if near else centre + 0.6 * offset
    return places


def _curves(topology: Topology, places: dict[str, Floats]) -> list[Floats]:
    """Straight lines, bowed apart where several links join the same two nodes."""
    pairs = [tuple(sorted(ends)) for ends in topology.link_ends]
    total, seen, curves = Counter(pairs), Counter[Any](), []
    for pair in pairs:
        start, line = places[pair[0]], places[pair[1]] - places[pair[0]]
        t = np.linspace(0, 1, 13 if total[pair] > 1 else 2)[:, None]
        bow = (seen[pair] - (total[pair] - 1) / 2) * 0.6 / total[pair]
        curves.append(start + t * line + bow * t * (1 - t) * np.array([-line[1], line[0]]))
        seen[pair] += 1
    return curves


def _label_nodes(ax: Axes, places: dict[str, Floats], worst: list[str]) -> None:
    """Label the worst nodes, and as many others as fit without lying on each other."""
    span = np.ptp(list(places.values()), axis=0).max() or 1.0

    def is_clear(node: str, others: Iterable[str]) -> bool:
        for other in others:
            across, up = np.abs(places[node] - places[other]) / span
            letters = min(len(node), _LONGEST_LABEL) + min(len(other), _LONGEST_LABEL)
            if up <= _LINE and across <= _HALF_LETTER * letters:
                return False
        return True

    # On a crowded map, a scatter of labels would only hide the links.
    is_crowded = len(places) > 3 * _MOST_LABELS
    others = [] if is_crowded else [node for node in places if node not in worst]
    halo = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.4}
    style: dict[str, Any] = {"ha": "center", "bbox": halo, "textcoords": "offset points"}
    placed: list[str] = []
    for node in [*worst, *others]:
        fits, text = is_clear(node, placed), label(node, _LONGEST_LABEL)
        point = tuple(places[node])
        if node in worst:
            offset = (0, 4) if fits else (0, -11)  # under its node, if the place above is taken
            ax.annotate(text, point, offset, fontsize=8.5, weight="bold", zorder=5, **style)
        elif fits and len(placed) < _MOST_LABELS:
            ax.annotate(text, point, (0, 4), fontsize=7.5, **style)
        else:
            continue
        placed.append(node)

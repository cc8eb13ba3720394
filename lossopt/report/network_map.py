"""The network, coloured by how often each link refuses a call."""

import math
from collections import Counter
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, LogNorm

from lossopt.errors import LossoptError
from lossopt.model.network import Network, capacity_of
from lossopt.model.result import Result
from lossopt.model.topology import Topology
from lossopt.solving.methods import solve
from lossopt.support.arrays import Floats

from .axes import BLUE, GREY, PERCENT, axes, label, log_percent, result_of

_MOST_LABELS, _MOST_BARS = 70, 25


def plot_network(subject: Any, ax: Any = None) -> Any:
    """Draw a result, a plan or a network on its coordinates, laid out where it has none.

    A link's colour is its blocking, and its width its capacity. A network with no graph gets a
    bar for each link.
    """
    result = subject if isinstance(subject, Network) else result_of(subject)
    network = result if isinstance(result, Network) else result.network
    blocking = link_blocking(result)
    if network.topology is None:
        return _bars(network, blocking, ax)
    topology, ax = network.topology, axes(ax, 6.4)
    places = _positions(topology)
    high = max(blocking.max(), 1e-4)
    low = min(max(blocking.min(), high / 1000), high / 5)
    order, capacity = np.argsort(blocking), capacity_of(network)
    curves = _curves(topology, places)
    lines = LineCollection(
        [curves[j] for j in order],
        array=blocking[order].clip(low),
        cmap=ListedColormap(colormaps["YlOrRd"](np.linspace(0.2, 1, 128))),
        norm=LogNorm(low, high),
        linewidths=(1 + 4 * capacity[order] / max(capacity.max(), 1e-300))
        * min(1, 15 / len(order) ** 0.5),
        capstyle="round",
    )
    ax.add_collection(lines)
    points = np.array(list(places.values()))
    ax.scatter(*points.T, s=min(22, 3000 / len(points)), color=GREY, zorder=3)
    halo = {"facecolor": "white", "alpha": 0.6, "linewidth": 0, "pad": 0.4}
    for node in _uncrowded(places):
        style = {
            "ha": "center",
            "fontsize": 7.5,
            "bbox": halo,
            "textcoords": "offset points",
        }
        ax.annotate(label(node, 18), places[node], (0, 4), **style)
    on_globe = bool(topology.positions) and (np.abs(points) <= (180, 80)).all()
    ax.set_aspect(1 / math.cos(math.radians(points[:, 1].mean())) if on_globe else 1, "datalim")
    ax.set_axis_off()
    bar = ax.figure.colorbar(lines, ax=ax, shrink=0.6, label="Link blocking (width: capacity)")
    log_percent(bar.ax.yaxis, low, high)
    return ax


def link_blocking(subject: Result | Network) -> Floats:
    """The result's own figures, or else those of the nearest fixed point."""
    if isinstance(subject, Result) and subject.link_blocking is not None:
        return subject.link_blocking
    network = (subject if isinstance(subject, Network) else subject.network).replace(admission=None)
    fixed = network.replace(routing=None)
    try:
        by_erlang = network.routing is not None or (network.usage.data == 1).all()
        result = solve(network, "erlang" if by_erlang else "knapsack")
    except LossoptError:
        result = solve(fixed, "erlang")
    return np.asarray(result.link_blocking)


def _bars(network: Network, blocking: Floats, ax: Any) -> Any:
    worst = np.argsort(-blocking, kind="stable")[:_MOST_BARS][::-1]
    ax = axes(ax, 1.2 + 0.25 * len(worst))
    ax.barh(range(len(worst)), blocking[worst], color=BLUE, height=0.65)
    ax.set_yticks(range(len(worst)), [label(network.link_names[j]) for j in worst])
    ax.xaxis.set_major_formatter(PERCENT.func)
    ax.set_xlabel(
        "Link blocking" + (f" (the worst {len(worst)})" if len(worst) < len(blocking) else "")
    )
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


def _uncrowded(places: dict[str, Floats]) -> list[str]:
    """The nodes whose labels fit without lying on each other."""
    if len(places) > 3 * _MOST_LABELS:
        return []
    span = np.ptp(list(places.values()), axis=0).max() or 1.0
    chosen: list[str] = []
    for node, point in places.items():
        gaps = (
            (np.abs(point - places[other]) / span, min(len(node), 18) + min(len(other), 18))
            for other in chosen
        )
        if all(gap[1] > 0.016 or gap[0] > 0.0072 * letters for gap, letters in gaps):
            chosen.append(node)
    return chosen[:_MOST_LABELS]

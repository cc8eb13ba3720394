"""Charts of losses, laws and costs. Each draws on `ax`, or on new axes, and returns them."""

import contextlib
import itertools
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from lossopt.errors import ModelError, TooLargeError
from lossopt.model.features import ASSUMPTIONS, features_of, refusal
from lossopt.model.network import Network, capacity_of
from lossopt.model.policies import Sequential
from lossopt.model.result import Result
from lossopt.solving.methods import MethodLike, as_solved, solve
from lossopt.support import checks
from lossopt.support.arrays import Floats, PerItem

from .axes import (
    BLUE,
    GREY,
    MOST_BARS,
    RED,
    as_percent,
    axes,
    chosen_links,
    label,
    legend_beside,
    log_percent,
)
from .subjects import Subject, judged_loss, network_of, over_target, result_of, target_of

if TYPE_CHECKING:
    import pandas as pd

_MARKERS = "os+x^v<>"
# A few hundred points draw the same curve as a million, in a far smaller file.
_CURVE_POINTS = 600


def plot_losses(subject: Subject, target: PerItem | None = None, ax: Axes | None = None) -> Axes:
    """Draw each route's loss against its target, in red where it is clearly over.

    A sampled loss has a bar for its 95% interval. Past 25 routes they form one curve, worst first.

    Args:
        subject: A result, a plan (shown at its base load), or a network to solve.
        target: The routes' targets; by default the plan's or the model's, or else 1%. A plan with
            another goal has none.
        ax: The axes to draw on; by default new ones.

    Returns:
        The axes.

    Raises:
        ModelError: The network has no capacities, or a target is not between 0 and 1.

    Examples:
        >>> import lossopt
        >>> ax = lossopt.report.plot_losses(lossopt.read("two-routes"), "55%")
        >>> [round(float(bar.get_width()), 3) for bar in ax.patches]
        [0.571, 0.532]
    """
    limits = target_of(subject, target)
    return draw_losses(result_of(subject), limits, False, ax)


def draw_losses(result: Result, target: Floats | None, every_period: bool, ax: Axes | None) -> Axes:
    loss, stderr = judged_loss(result, every_period)
    network, order = result.network, np.argsort(-loss, kind="stable")
    loss, misses = loss[order], over_target(result, target, every_period)[order]
    rank, title = (
        np.arange(1, len(loss) + 1),
        "Loss in the worst period" if every_period else "Loss",
    )
    if len(loss) <= MOST_BARS:
        ax = axes(ax, 1.5 + 0.25 * len(loss))
        noise = None if result.stderr is None else 1.96 * stderr[order]
        ax.barh(rank, loss, 0.65, color=np.where(misses, RED, BLUE), xerr=noise, ecolor=GREY)
        if target is not None:
            ax.vlines(target[order], rank - 0.45, rank + 0.45, color="black", label="target")
        ax.set_yticks(rank, [label(network.route_names[r]) for r in order])
        ax.set(xlabel=title, xlim=(0, None), ylim=(len(loss) + 0.6, 0.4))
        ax.xaxis.set_major_formatter(as_percent)
    else:
        ax = axes(ax)
        some = np.unique(np.linspace(0, len(loss) - 1, _CURVE_POINTS).round().astype(int))
        for part, colour, name in ((misses, RED, "over target"), (~misses, BLUE, "within target")):
            if part[some].any():
                heights, text = np.where(part, loss, 0)[some], "" if target is None else name
                ax.fill_between(rank[some], heights, color=colour, step="mid", lw=0, label=text)
        if target is not None:
            style = "k-" if np.ptp(target) == 0 else "k_"
            ax.plot(rank[some], target[order][some], style, lw=1, label="target")
        across = f"{label(network.words.plural('route').capitalize())}, worst first"
        ax.set(xlabel=across, ylabel=title, xlim=(0, len(loss)), ylim=(0, None))
        ax.yaxis.set_major_formatter(as_percent)
    if target is not None:
        ax.legend(frameon=False, loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0)
    return ax


def plot_comparison(frame: "pd.DataFrame", ax: Axes | None = None) -> Axes:
    """Draw each method's relative error, route by route, against the route's loss.

    Args:
        frame: From `lossopt.compare`. Errors are against its reference if that is one of its
            columns, and else against the first method that ran.
        ax: The axes to draw on; by default new ones.

    Returns:
        The axes.

    Raises:
        ModelError: It is not such a table, or none of the methods ran.

    Examples:
        >>> import lossopt
        >>> frame = lossopt.compare(lossopt.read("two-routes"), ["exact", "erlang"])
        >>> lossopt.report.plot_comparison(frame).lines[0].get_ydata().round(3)
        array([0.007, 0.027])
    """
    _require_table(frame, (), "compare")
    ax, ran = axes(ax), frame.dropna(axis=1)
    if ran.empty:
        raise ModelError("none of the methods ran")
    reference = frame.attrs.get("reference")
    reference = reference if reference in ran else ran.columns[0]
    ran = ran[ran[reference] > 0]
    truth = ran[reference]
    for name, marker in zip(ran.columns.drop(reference), itertools.cycle(_MARKERS)):
        # Open markers, so that methods which agree do not hide each other.
        error, size = ran[name] / truth - 1, 8 if len(ran) < 40 else 4
        ax.plot(truth, error, marker, label=label(name), ms=size, fillstyle="none", alpha=0.8)
    ax.axhline(0, color="black", lw=1)
    ax.set(xlabel=f"A route's loss by {label(reference)}", ylabel="Relative error")
    ax.xaxis.set_major_formatter(as_percent)
    ax.yaxis.set_major_formatter(as_percent)
    if ran.shape[1] > 1:
        ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def plot_load(
    network: Network,
    factors: Iterable[float] | None = None,
    method: MethodLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the mean loss, and the worst route's, as all loads grow.

    Args:
        network: A network with capacities.
        factors: What to multiply the loads by; by default 21 steps from 0.5 to 1.5.
        method: As for `lossopt.solve`; by default `exact` if it is quick, or else an estimate.
        ax: The axes to draw on; by default new ones.

    Returns:
        The axes.

    Raises:
        ModelError: There is no factor or a negative one, or the method cannot take the network.

    Examples:
        >>> import lossopt
        >>> ax = lossopt.report.plot_load(lossopt.Network([[1]], [1], [1]), [1, 3])
        >>> ax.lines[0].get_ydata().round(2)
        array([0.5 , 0.75])
    """
    from lossopt.planning.estimators import choose

    capacity_of(network)
    scales = np.linspace(0.5, 1.5, 21)
    if factors is not None:
        scales = np.sort(checks.floats(list(factors), "factors"))
    if not scales.size:
        raise ModelError("the list of factors is empty")
    chosen = choose(method or "auto", network)
    results = [chosen(network.scaled(scale)) for scale in scales]
    ax = axes(ax)
    worst = f"worst {label(network.words.singular('route'))}"
    ax.plot(scales, [result.loss.max() for result in results], color=RED, label=worst)
    ax.plot(scales, [result.mean_loss for result in results], color=BLUE, label="mean")
    ax.set(xlabel="Factor on the load", ylabel=f"Loss, by {label(chosen.name)}", ylim=(0, None))
    ax.yaxis.set_major_formatter(as_percent)
    ax.legend(frameon=False)
    return ax


def plot_frontier(frame: "pd.DataFrame", ax: Axes | None = None) -> Axes:
    """Draw the least cost of each target, beside the per-link rule's.

    Args:
        frame: From `lossopt.frontier`. Targets that have no plan are left out.
        ax: The axes to draw on; by default new ones.

    Returns:
        The axes.

    Raises:
        ModelError: It is not such a table.

    Examples:
        >>> import lossopt
        >>> frame = lossopt.frontier(lossopt.read("two-routes"), [0.01, 0.1])
        >>> lossopt.report.plot_frontier(frame).get_xscale()
        'log'
    """
    _require_table(frame, ("target", "cost", "baseline_cost"), "frontier")
    ax, rows = axes(ax), frame.dropna(subset="cost").sort_values("target")
    ax.plot(rows["target"], rows["baseline_cost"], "s--", color=GREY, label="per-link rule")
    ax.plot(rows["target"], rows["cost"], "o-", color=BLUE, label="plan")
    amount = "Cost" if frame.attrs.get("priced", True) else "Units to buy"
    ax.set(xlabel="Loss target", ylabel=amount, xscale="log")
    log_percent(ax.xaxis, frame["target"].min(), frame["target"].max())
    ax.legend(frameon=False)
    return ax


def plot_occupancy(
    subject: Subject, links: Iterable[int | str] | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the law of the units in use on some links.

    The laws are the result's own if it has them. Otherwise they are exact where that is in reach,
    and else those of the reduced-load approximation, as the axis then says.

    Args:
        subject: A result, a plan or a network.
        links: Names or positions; by default the first six.
        ax: The axes to draw on; by default new ones.

    Returns:
        The axes.

    Raises:
        ModelError: There is no such link, or no method finds the laws of such a network, as under
            an admission policy or a profile.

    Examples:
        >>> import lossopt
        >>> ax = lossopt.report.plot_occupancy(lossopt.Network([[1]], [2], [1]))
        >>> ax.lines[0].get_ydata().round(2)
        array([0.4, 0.4, 0.2])
    """
    network = as_solved(network_of(subject))
    shown = chosen_links(network, links, range(network.n_links))
    result = _with_laws(network) if isinstance(subject, Network) else result_of(subject)
    if not _has_laws(result):
        result = _with_laws(network)
    ax, lines = axes(ax), []
    for link in shown:
        law = result.occupancy_law(link)
        lines += ax.plot(law.index, law.to_numpy(), "o-" if len(law) < 60 else "-", markersize=4)
    title = "Probability" if result.method == "exact" else "Probability, by reduced load"
    ax.set(xlabel="Units in use", ylabel=title, ylim=(0, None))
    legend_beside(ax, lines, [label(network.link_names[link]) for link in shown])
    return ax


def plot_slices(result: Result, route: int | str = 0, ax: Axes | None = None) -> Axes:
    """Draw a two-route network's feasible states, with the points of one route's slices.

    Args:
        result: From a slice method, on a network of two routes.
        route: The route whose calls are held fixed in each slice, by name or position.
        ax: The axes to draw on; by default new ones.

    Returns:
        The axes.

    Raises:
        ModelError: The result is of another kind, or there is no such route.

    Examples:
        >>> import lossopt
        >>> ax = lossopt.report.plot_slices(lossopt.solve(lossopt.read("two-routes"), "slice"))
        >>> ax.get_xlabel()
        'Calls on first'
    """
    sliced: Any = result
    if not hasattr(sliced, "slices") or result.network.n_routes != 2:
        raise ModelError("plot_slices takes a slice method's result for a network of two routes")
    network, ax = result.network, axes(ax, 5)
    own = sliced.slices[checks.position(route, "route", network.route_names)]
    corners = _corners(network.usage.toarray(), capacity_of(network))
    ax.fill(*corners.T, facecolor="#e6edf5", edgecolor=GREY, label="feasible calls")
    sizes = 15 + 220 * own.weights / own.weights.max()
    ax.scatter(
        own.points[:, 0],
        own.points[:, 1],
        s=sizes,
        color=BLUE,
        alpha=0.8,
        clip_on=False,
        zorder=3,
        label=f"{result.method} points, by weight",
    )
    ax.plot(*sliced.mode, "*", color=RED, markersize=13, zorder=4, label="mode")
    ax.set_xlabel(f"Calls on {label(network.route_names[0])}")
    ax.set_ylabel(f"Calls on {label(network.route_names[1])}")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(frameon=False, loc="lower left", bbox_to_anchor=(0.05, 0.05))
    return ax


def _require_table(frame: "pd.DataFrame", columns: Iterable[str], source: str) -> None:
    if not hasattr(frame, "columns") or not set(columns) <= set(frame.columns):
        raise ModelError(f"this plot takes the table that `lossopt.{source}` returns")


def _has_laws(result: Result) -> bool:
    return type(result).occupancy_law is not Result.occupancy_law


def _with_laws(network: Network) -> Result:
    features = features_of(network)
    if features <= {"bursts"}:
        with contextlib.suppress(TooLargeError):
            return solve(network, "exact")
    for feature in ASSUMPTIONS:
        if feature in features - {"routing", "alternate units"}:
            instead = "plot_occupancy_over_time" if feature == "profile" else "result.occupancy"
            raise refusal(network, "the law of the occupancy", feature, f"`{instead}` for its mean")
    if network.routing is None:
        network = network.replace(routing=Sequential(), alternates=[()] * network.n_routes)
    return solve(network, "erlang")


def _corners(usage: Floats, capacity: Floats) -> Floats:
    rows, limits = np.vstack([usage, -np.eye(2)]), np.append(capacity, [0, 0])
    pairs = (list(pair) for pair in itertools.combinations(range(len(rows)), 2))
    points = np.array(
        [np.linalg.solve(rows[p], limits[p]) for p in pairs if abs(np.linalg.det(rows[p])) > 1e-12]
    )
    points = points[(points @ rows.T <= limits + 1e-9 * limits.max()).all(axis=1)]
    return points[np.argsort(np.arctan2(*(points - points.mean(axis=0)).T))]

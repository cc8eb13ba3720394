"""Charts of losses, laws and costs. Each draws on `ax`, or on new axes, and returns them."""

import contextlib
import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from lossopt.errors import ModelError, TooLargeError
from lossopt.model.network import Network, capacity_of
from lossopt.model.plan_terms import targets
from lossopt.model.policies import CompleteSharing, Sequential
from lossopt.model.result import Result
from lossopt.solving.methods import solve
from lossopt.support import checks

from .axes import BLUE, GREY, PERCENT, RED, axes, label, log_percent, result_of

MOST_BARS = 25
_MARKERS = "os+x^v<>"


def plot_losses(subject: Any, target: Any = None, ax: Any = None) -> Any:
    """Each route's loss against its target, for a result, a plan or a network.

    Past 25 routes it draws them all as one curve, worst first.
    """
    result = result_of(subject)
    limits = targets(result.network, getattr(subject, "target", None) if target is None else target)
    order = np.argsort(-result.loss, kind="stable")
    loss, limits, rank = result.loss[order], limits[order], np.arange(1, len(order) + 1)
    noise = 1.96 * result._noise[order]
    misses = loss - noise > limits
    if len(loss) <= MOST_BARS:
        ax = axes(ax, 1.5 + 0.25 * len(loss))
        errors = {} if result.stderr is None else {"xerr": noise, "ecolor": GREY}
        ax.barh(rank, loss, color=np.where(misses, RED, BLUE), height=0.65, **errors)
        ax.vlines(limits, rank - 0.45, rank + 0.45, color="black", label="target")
        ax.set_yticks(rank, [label(result.network.route_names[r]) for r in order])
        ax.set(xlabel="Loss", ylim=(len(loss) + 0.6, 0.4))
        ax.xaxis.set_major_formatter(PERCENT.func)
    else:
        ax = axes(ax)
        # A few hundred points draw the same curve as a million, in a far smaller file.
        some = np.unique(np.linspace(0, len(loss) - 1, 600).round().astype(int))
        for part, colour, name in ((misses, RED, "over target"), (~misses, BLUE, "within target")):
            if part[some].any():
                ax.fill_between(
                    rank[some],
                    loss[some],
                    where=part[some],
                    color=colour,
                    step="mid",
                    lw=0,
                    label=name,
                )
        ax.plot(
            rank[some], limits[some], "k-" if np.ptp(limits) == 0 else "k_", lw=1, label="target"
        )
        ax.set(xlabel="Routes, worst first", ylabel="Loss", xlim=(0, len(loss)), ylim=(0, None))
        ax.yaxis.set_major_formatter(PERCENT.func)
    ax.legend(frameon=False, loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0)
    return ax


def plot_comparison(frame: Any, ax: Any = None) -> Any:
    """From `compare`: each method's loss over the reference's, route by route."""
    ax, ran = axes(ax), frame.dropna(axis=1)
    if ran.empty:
        raise ModelError("none of the methods ran")
    reference = frame.attrs.get("reference")
    reference = reference if reference in ran else ran.columns[0]
    ran = ran[ran[reference] > 0]
    truth = ran[reference]
    for name, marker in zip(ran.columns.drop(reference), itertools.cycle(_MARKERS)):
        # Open markers, so that methods which agree do not hide each other.
        style = {"markersize": 8 if len(ran) < 40 else 4, "fillstyle": "none", "alpha": 0.8}
        ax.plot(truth, ran[name] / truth - 1, marker, label=label(name), **style)
    ax.axhline(0, color="black", lw=1)
    ax.set(xlabel=f"A route's loss by {label(reference)}", ylabel="Relative error")
    ax.xaxis.set_major_formatter(PERCENT.func)
    ax.yaxis.set_major_formatter(PERCENT.func)
    if ran.shape[1] > 1:
        ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def plot_load(
    network: Network,
    factors: Iterable[float] | None = None,
    method: str | None = None,
    ax: Any = None,
) -> Any:
    """The mean and the worst loss as all loads grow, by `method`, or by a quick one that suits."""
    from lossopt.planning.estimators import choose

    capacity_of(network)
    scales = (
        np.linspace(0.5, 1.5, 21) if factors is None else checks.floats(list(factors), "factors")
    )
    method = choose(method or "auto", network)
    results = [solve(network.scaled(scale), method) for scale in scales]
    ax = axes(ax)
    ax.plot(scales, [result.loss.max() for result in results], color=RED, label="worst route")
    ax.plot(scales, [result.mean_loss for result in results], color=BLUE, label="mean")
    ax.set(xlabel="Factor on the load", ylabel=f"Loss, by {method}", ylim=(0, None))
    ax.yaxis.set_major_formatter(PERCENT.func)
    ax.legend(frameon=False)
    return ax


def plot_frontier(frame: Any, ax: Any = None) -> Any:
    """From `frontier`: the least cost of each target, beside the per-link rule's."""
    ax, rows = axes(ax), frame.dropna(subset="cost").sort_values("target")
    ax.plot(rows["target"], rows["baseline_cost"], "s--", color=GREY, label="per-link rule")
    ax.plot(rows["target"], rows["cost"], "o-", color=BLUE, label="plan")
    ax.set(xlabel="Loss target", ylabel="Cost", xscale="log")
    log_percent(ax.xaxis, frame["target"].min(), frame["target"].max())
    ax.legend(frameon=False)
    return ax


def plot_occupancy(subject: Any, links: Iterable[int | str] | None = None, ax: Any = None) -> Any:
    """The law of the units in use on some links, the first six by default.

    It takes a network or a result. The laws are exact where that is in reach, and else those of
    the reduced-load approximation, as the axis then says.
    """
    network = getattr(subject, "network", subject)
    capacity_of(network)
    if getattr(type(subject), "occupancy_law", Result.occupancy_law) is Result.occupancy_law:
        subject = _with_laws(network)
    ax, names, lines = axes(ax), [], []
    for link in range(min(network.n_links, 6)) if links is None else links:
        law = subject.occupancy(link)
        lines += ax.plot(law.index, law.to_numpy(), "o-" if len(law) < 60 else "-", markersize=4)
        names.append(label(network.link_names[checks.position(link, "link", network.link_names)]))
    title = "Probability" if subject.method == "exact" else "Probability, by reduced load"
    ax.set(xlabel="Units in use", ylabel=title, ylim=(0, None))
    ax.legend(lines, [f" {name}" for name in names], frameon=False)
    return ax


def plot_slices(result: Any, route: int | str = 0, ax: Any = None) -> Any:
    """A two-route network's polytope, with one route's slice points from a slice method."""
    if not hasattr(result, "slices") or result.network.n_routes != 2:
        raise ModelError("plot_slices takes a slice method's result for a network of two routes")
    network, ax = result.network, axes(ax, 5)
    own = result.slices[checks.position(route, "route", network.route_names)]
    corners = _corners(network.usage.toarray(), capacity_of(network))
    ax.fill(*corners.T, facecolor="#e6edf5", edgecolor=GREY, label="feasible calls")
    sizes = 15 + 220 * own.weights / own.weights.max()
    ax.scatter(
        *own.points.T,
        s=sizes,
        color=BLUE,
        alpha=0.8,
        clip_on=False,
        zorder=3,
        label=f"{result.method} points, by weight",
    )
    ax.plot(*result.mode, "*", color=RED, markersize=13, zorder=4, label="mode")
    ax.set_xlabel(f"Calls on {label(network.route_names[0])}")
    ax.set_ylabel(f"Calls on {label(network.route_names[1])}")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(frameon=False, loc="lower left", bbox_to_anchor=(0.05, 0.05))
    return ax


def _with_laws(network: Network) -> Any:
    if network.admission not in (None, CompleteSharing()):
        raise ModelError("there is no occupancy law under an admission policy")
    if network.routing is None:
        with contextlib.suppress(TooLargeError):
            return solve(network, "exact")
        network = network.replace(routing=Sequential(), alternates=[()] * network.n_routes)
    return solve(network, "erlang")


def _corners(usage: Any, capacity: Any) -> Any:
    rows, limits = np.vstack([usage, -np.eye(2)]), np.append(capacity, [0, 0])
    pairs = (list(pair) for pair in itertools.combinations(range(len(rows)), 2))
    points = np.array(
        [np.linalg.solve(rows[p], limits[p]) for p in pairs if abs(np.linalg.det(rows[p])) > 1e-12]
    )
    points = points[(points @ rows.T <= limits + 1e-9 * limits.max()).all(axis=1)]
    return points[np.argsort(np.arctan2(*(points - points.mean(axis=0)).T))]

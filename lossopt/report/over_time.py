"""Loss and occupancy period by period, for a network with a profile."""

import math
from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes

from lossopt.errors import ModelError
from lossopt.io.results import period_loads
from lossopt.model.result import Result
from lossopt.support.arrays import Floats, PerItem

from .axes import MOST_LINES, as_percent, axes, chosen_links, label, legend_beside
from .subjects import Subject, network_of, result_of, target_of

_MOST_TICKS, _LETTERS_ACROSS = 12, 60
# Student's 95% factor for the simulator's 16 runs.
_INTERVAL = 2.13


def plot_loss_over_time(
    subject: Subject, target: PerItem | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the loss in each period of a profile, for the six routes that fare worst.

    With more routes than that, it draws the loss of all the load too. A simulated loss has a band
    for its 95% interval.

    Args:
        subject: A result or a plan, or a network to solve, with a profile.
        target: The targets to draw; by default the plan's or the model's, or else 1%.
        ax: The axes to draw on; by default new ones.

    Returns:
        The axes.

    Raises:
        ModelError: The network has no profile, or the method finds no figures by period.

    Examples:
        >>> import lossopt
        >>> week = lossopt.Profile([1.3, 1.2, 1.1, 1.1, 1.1, 0.6, 0.6])
        >>> ward = lossopt.Network([[1]], [28], [20], holding=4, profile=week)
        >>> lossopt.report.plot_loss_over_time(ward, "2%").get_ylabel()
        'Loss'
    """
    limits = target_of(subject, target)
    return draw_loss_over_time(_by_period(subject, "loss_by_period"), limits, ax)


def draw_loss_over_time(result: Result, target: Floats | None, ax: Axes | None) -> Axes:
    network, ax = result.network, axes(ax)
    loads = period_loads(network)
    loss = np.where(loads > 0, np.asarray(result.loss_by_period), np.nan)
    edges, stderr = np.arange(len(loss) + 1), getattr(result, "stderr_by_period", None)
    strain = np.nan_to_num(loss).max(axis=0) / (1 if target is None else target)
    worst = np.argsort(-strain, kind="stable")[:MOST_LINES]
    one_target = target is not None and np.ptp(target[worst]) == 0
    lines, names = [], [label(network.route_names[r], 24) for r in worst]
    for k, r in enumerate(worst):
        lines.append(ax.stairs(loss[:, r], edges, baseline=None, color=f"C{k}", linewidth=1.8))
        if stderr is not None:
            low, high = (loss[:, r] + sign * _INTERVAL * stderr[:, r] for sign in (-1, 1))
            ax.stairs(high, edges, baseline=low, fill=True, color=f"C{k}", alpha=0.15)
        if target is not None and not one_target:
            ax.axhline(target[r], color=f"C{k}", linestyle=":", linewidth=1)
    if network.n_routes > MOST_LINES:
        mean = np.nansum(loads * loss, axis=1) / np.maximum(loads.sum(axis=1), 1e-300)
        lines.append(ax.stairs(mean, edges, baseline=None, color="black", linewidth=1.8))
        names.append("all the load")
    legend: list[object] = [*lines]
    if target is not None:
        level = target[worst[0]] if one_target else np.nan
        legend.append(ax.axhline(level, color="black", linestyle=":", linewidth=1))
        names.append("target")
    ax.set(ylabel="Loss", ylim=(0, None))
    _finish(ax, result, legend, names)
    return ax


def plot_occupancy_over_time(
    subject: Subject, links: Iterable[int | str] | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the mean share of some links' capacity that is in use, in each period of a profile.

    Args:
        subject: A result or a plan, or a network to solve, with a profile.
        links: Names or positions; by default the six that get fullest.
        ax: The axes to draw on; by default new ones.

    Returns:
        The axes.

    Raises:
        ModelError: The network has no profile or no such link, or the method finds no figures by
            period.

    Examples:
        >>> import lossopt
        >>> week = lossopt.Profile([1.3, 1.2, 1.1, 1.1, 1.1, 0.6, 0.6])
        >>> ward = lossopt.Network([[1]], [28], [20], holding=4, profile=week)
        >>> lossopt.report.plot_occupancy_over_time(ward).get_ylabel()
        'Share of capacity in use'
    """
    result = _by_period(subject, "occupancy_by_period")
    network, capacity = result.network, np.asarray(result.network.capacity)
    share = np.asarray(result.occupancy_by_period) / np.where(capacity > 0, capacity, np.inf)
    shown = chosen_links(network, links, np.argsort(-share.max(axis=0), kind="stable"))
    ax, edges = axes(ax), np.arange(len(share) + 1)
    lines: list[object] = [
        ax.stairs(share[:, j], edges, baseline=None, color=f"C{k}", linewidth=1.8)
        for k, j in enumerate(shown)
    ]
    lines.append(ax.axhline(1, color="black", linestyle=":", linewidth=1))
    ax.set(ylabel="Share of capacity in use", ylim=(0, 1.05))
    _finish(ax, result, lines, [*(label(network.link_names[j], 24) for j in shown), "capacity"])
    return ax


def _by_period(subject: Subject, field: str) -> Result:
    if network_of(subject).profile is None:
        raise ModelError("this network's loads are steady; a plot over time needs a `profile`")
    result = result_of(subject)
    if getattr(result, field) is None:
        raise ModelError(f"the method {result.method!r} does not find `{field}`; use 'simulate'")
    return result


def _finish(ax: Axes, result: Result, lines: list[object], names: list[str]) -> None:
    periods = result.network.profile.names if result.network.profile else ()
    ticks = np.arange(0, len(periods), math.ceil(len(periods) / _MOST_TICKS))
    titles = [label(periods[p], 16) for p in ticks]
    if sum(map(len, titles)) > _LETTERS_ACROSS:
        ax.set_xticks(ticks + 0.5, titles, rotation=30, ha="right")
    else:
        ax.set_xticks(ticks + 0.5, titles)
    ax.set_xlim(0, len(periods))
    ax.yaxis.set_major_formatter(as_percent)
    legend_beside(ax, lines, names)

"""What the plots share: their axes, colours and labels."""

from collections.abc import Iterable, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import LogLocator, NullFormatter

from lossopt.errors import ModelError
from lossopt.model.network import Network
from lossopt.support import checks
from lossopt.support.wording import visible

MOST_BARS, MOST_LINES = 25, 6
BLUE, RED, GREY = "#2b6cb0", "#c53030", "#5a6270"


def as_percent(share: float, _position: object) -> str:
    return f"{100 * share:.3g}%"


def axes(ax: Axes | None, height: float = 4.2) -> Axes:
    """The caller's axes, or new ones."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=(7.2, height), layout="constrained").add_subplot()
    elif not isinstance(ax, Axes):
        raise ModelError(f"ax is {type(ax).__name__}; give Matplotlib axes, or None for new ones")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def label(name: str, most: int = 36) -> str:
    """A name as text: never a formula, and never so long that it crowds the plot out."""
    name = visible(" ".join(str(name).splitlines()))
    return (name if len(name) <= most else name[: most - 1] + "…").replace("$", r"\$")


def log_percent(axis: Axis, low: float, high: float) -> None:
    """Tick a logarithmic axis of shares."""
    steps: tuple[int, ...] = (1, 2, 5)
    if high < 10 * low:
        steps = (1, 2, 3, 4, 6, 8)
    elif high >= 2000 * low:
        steps = (1,)
    axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter(as_percent)
    axis.set_minor_formatter(NullFormatter())


def chosen_links(
    network: Network, links: Iterable[int | str] | None, usual: Iterable[int]
) -> list[int]:
    """The positions of the links that the caller names, or else the first few of the usual."""
    if links is None:
        return list(usual)[:MOST_LINES]
    given = [links] if isinstance(links, str | int) else list(links)
    if not given:
        raise ModelError("the list of links is empty")
    return [checks.position(link, "link", network.link_names) for link in given]


def legend_beside(ax: Axes, lines: Sequence[Any], names: Sequence[str]) -> None:
    # Matplotlib hides a label that starts with an underscore, so each gets a space.
    titles = [f" {name}" for name in names]
    ax.legend(lines, titles, frameon=False, loc="upper left", bbox_to_anchor=(1, 1))

"""What the plots share: their axes, colours and labels."""

from typing import Any

from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from lossopt.model.result import Result
from lossopt.planning import Plan
from lossopt.solving.methods import solve
from lossopt.support.wording import visible

BLUE, RED, GREY = "#2b6cb0", "#c53030", "#5a6270"
PERCENT = FuncFormatter(lambda share, _: f"{100 * share:.3g}%")


def axes(ax: Any, height: float = 4.2) -> Any:
    """The caller's axes, or new ones."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=(7.2, height), layout="constrained").add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def label(name: str, most: int = 36) -> str:
    """A name as text: never a formula, and never so long that it crowds the plot out."""
    name = visible(" ".join(str(name).splitlines()))
    return (name if len(name) <= most else name[: most - 1] + "…").replace("$", r"\$")


def log_percent(axis: Any, low: float, high: float) -> None:
    """Tick a logarithmic axis of shares."""
    steps = (1, 2, 3, 4, 6, 8) if high < 10 * low else (1, 2, 5) if high < 2000 * low else (1,)
    axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter(FuncFormatter(PERCENT.func))
    axis.set_minor_formatter(NullFormatter())


def result_of(subject: Any) -> Result:
    """A result, a plan's check, or a network solved."""
    if isinstance(subject, Plan):
        return subject.result
    return subject if isinstance(subject, Result) else solve(subject)

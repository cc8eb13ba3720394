"""`score`, and the table and plot that it returns."""

import contextlib
import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from lossopt.errors import ModelError, TooLargeError
from lossopt.estimators import exact
from lossopt.model.features import features_of
from lossopt.model.network import Network
from lossopt.model.result import Result
from lossopt.solving.comparison import Run, labelled_methods, relative_error, run_method
from lossopt.solving.methods import Method, MethodLike, as_solved, resolve_method, solve
from lossopt.support import checks, notebook
from lossopt.support.arrays import Amount
from lossopt.support.exports import public
from lossopt.support.progress import within
from lossopt.support.wording import counted

from .beds import benchmark_networks

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

# About a second of `exact`. Beyond that a sampler finds the truth sooner.
_EXACT_WORK = 1e9
# Errors below this are rounding. The plot's logarithmic axis shows them here.
_LEAST_SHOWN = 1e-6


@public("lossopt")
@dataclass(frozen=True, eq=False, repr=False)
class Scores:
    """Each method's error and time on each network.

    Attributes:
        table: A row for each network and method, indexed by both. "error" is
            sum(abs(loss - truth)) / sum(truth), and "calls_error" the relative error of the first
            route's mean calls, which the slice papers report. "seconds" is the time. "ran" is the
            method that answered, "truth" the one that found the truth, and "noise" the truth's own
            sum(stderr) / sum(loss). A method that failed has NaN, and its reason under "note".

    Examples:
        >>> import lossopt
        >>> scores = lossopt.score(["limit", "exact"], [lossopt.read("two-routes")])
        >>> scores.table["error"].round(3).tolist()
        [0.094, 0.0]
    """

    table: "pd.DataFrame"

    @property
    def summary(self) -> "pd.DataFrame":
        """A row for each method: its errors and median seconds, and the networks that it failed."""
        return self.table.groupby("method", sort=False).agg(
            median_error=("error", "median"),
            mean_error=("error", "mean"),
            worst_error=("error", "max"),
            mean_calls_error=("calls_error", "mean"),
            seconds=("seconds", "median"),
            failed=("seconds", lambda seconds: int(seconds.isna().sum())),
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Error against time: a dot for each network, and a large one at each method's medians.

        An error below one in a million is drawn at that level.

        Args:
            ax: Matplotlib axes to draw on. By default, new ones.

        Returns:
            The axes.

        Raises:
            ModelError: If no method has an error to show.
        """
        from lossopt.report.axes import axes, label, log_percent

        if self.table["error"].isna().all():
            raise ModelError("there is no error to plot; the table's notes say why")
        shown, ax = self.table.assign(error=self.table["error"].clip(_LEAST_SHOWN)), axes(ax)
        for n, (method, rows) in enumerate(shown.groupby("method", sort=False)):
            if rows["error"].isna().all():
                continue
            style: dict[str, Any] = {"color": f"C{n}", "marker": "os^Dv"[n % 5], "ls": "none"}
            ax.plot(rows["seconds"], rows["error"], markersize=3, alpha=0.35, **style)
            middle = rows["seconds"].median(), rows["error"].median()
            ax.plot(*middle, markersize=10, mec="white", zorder=3, label=label(method), **style)
        ax.set(xscale="log", yscale="log", xlabel="Seconds", ylabel="Error in the losses")
        log_percent(ax.yaxis, shown["error"].min(), shown["error"].max())
        ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
        return ax

    def _title(self) -> str:
        return f"Scores on {counted(len(self.table.index.unique('network')), 'network')}"

    def __repr__(self) -> str:
        return f"{self._title()}\n{self.summary.to_string(float_format='{:.3g}'.format)}"

    def _repr_html_(self) -> str:
        return notebook.table(self._title(), self.summary)


def score(
    methods: MethodLike | Iterable[MethodLike],
    networks: str | Network | Iterable[Network] = "random",
    *,
    count: int | None = None,
    seed: int = 0,
    truth: MethodLike | None = None,
    tolerance: Amount = 0.003,
    repeats: int = 1,
) -> Scores:
    """Measure methods' errors and times on a test bed.

    Each method runs once on the first network before it is timed, so that compiling does not count.

    Args:
        methods: Names, functions, or (method, options) pairs, as `solve` takes them.
        networks: The name of a bed of `benchmark_networks`: "random", "backbones" or "staffing".
            Or networks of your own.
        count: How many networks of a named bed.
        seed: Fixes the bed, and the methods that sample. The truth gets another seed.
        truth: The method that finds the truth. By default it is "exact" where that is quick, else
            "insertion", or "simulate" where there is no product form.
        tolerance: The sum(stderr) / sum(loss) of a sampled truth.
        repeats: Each time is the least of so many runs.

    Returns:
        The scores: a `table` by network and method, a `summary` by method, and a `plot()`. A method
        that fails on a network has a row with its reason.

    Raises:
        ModelError: If a method or the bed is unknown, or a network has no capacities.
        ConvergenceError: If a network's losses are too rare for the truth to be sampled.

    Examples:
        >>> import lossopt
        >>> scores = lossopt.score(["slice", "erlang", "correlated"], "random", count=5)
        >>> scores.summary["mean_error"].idxmin()
        'correlated'
    """
    import pandas as pd

    chosen, named = labelled_methods(methods), _named(networks, count, seed)
    seed, repeats = checks.count(seed, "seed", least=0), checks.count(repeats, "repeats")
    finder = None if truth is None else resolve_method(truth)
    sampling = {"seed": seed + 1, "tolerance": checks.amount(tolerance, "tolerance", positive=True)}
    rows = {}
    for n, (name, network) in enumerate(named.items()):
        with within("Scoring methods", n / len(named)):
            true = _truth(network, finder, sampling)
            for label, method in chosen.items():
                warm_ups = 0 if n else 1
                runs = [
                    run_method(network, method, {"seed": seed}) for _ in range(warm_ups + repeats)
                ]
                rows[name, label] = _row(min(runs, key=lambda run: run.seconds or math.inf), true)
    index = pd.MultiIndex.from_tuples(rows, names=["network", "method"])
    return Scores(pd.DataFrame(list(rows.values()), index))


def _named(
    networks: str | Network | Iterable[Network], count: int | None, seed: int
) -> dict[str, Network]:
    """The networks, under names that differ."""
    if isinstance(networks, str):
        networks = benchmark_networks(networks, count, seed)
    elif count is not None:
        raise ModelError("count is for a named test bed; give just the networks that you want")
    named, seen = {}, Counter[str]()
    for network in map(as_solved, networks if isinstance(networks, Iterable) else [networks]):
        name = base = network.name or "network"
        while name in named:
            seen[base] += 1
            name = f"{base} ({seen[base] + 1})"
        named[name] = network
    if not named:
        raise ModelError("the list of networks is empty")
    return named


def _truth(network: Network, finder: Method | None, sampling: dict[str, float]) -> Result:
    if finder is not None:
        return finder(network, **{k: v for k, v in sampling.items() if k not in finder.fixed})
    if not features_of(network):
        with contextlib.suppress(TooLargeError):
            return exact.within(network, _EXACT_WORK)
        return solve(network, "insertion", **sampling)
    with contextlib.suppress(TooLargeError, ModelError):  # too large a chain, or there is none
        return solve(network, "exact")
    return solve(network, "simulate", **sampling)


def _row(run: Run, true: Result) -> dict[str, object]:
    error, calls_error = relative_error(run.result, true.loss), math.nan
    if run.result is not None and true.carried[0]:
        calls_error = abs(run.result.carried[0] / true.carried[0] - 1)
    return {
        "error": math.nan if error is None else error,
        "calls_error": calls_error,
        "seconds": math.nan if run.seconds is None else run.seconds,
        "ran": "" if run.result is None else run.result.method,
        "truth": true.method,
        "noise": true._noise.sum() / (true.loss.sum() or 1.0),
        "note": run.note,
    }

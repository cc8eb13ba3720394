"""What `lossopt plan` runs and prints."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import typer

from lossopt import planning
from lossopt.errors import ModelError
from lossopt.io import write
from lossopt.io.results import frame_records, plan_document
from lossopt.model.network import Network
from lossopt.support.wording import counted, figure, percent

from .answers import deliver, headline
from .output import long_table, say, working

if TYPE_CHECKING:
    import pandas as pd

_VERDICTS = {
    "met": "Every target is met",
    "missed": "Some targets are MISSED",
    "unconfirmed": "No target is seen to be missed, but not all are confirmed",
}


PLAN_SUFFIXES = (".toml", ".html", ".htm")


@contextmanager
def planning_work(as_json: bool) -> Iterator[list[planning.Plan]]:
    """`working`, less the warnings that the notes of the plans put in the list will repeat."""
    plans: list[planning.Plan] = []
    with working() as warned:
        yield plans
        if not as_json:
            repeated = {text for each in plans for text in (" ".join(each.notes), *each.notes)}
            warned[:] = [warning for warning in warned if str(warning.message) not in repeated]


def deliver_plan(found: planning.Plan, every_row: bool, as_json: bool, output: Path | None) -> None:
    """Print a plan and save it. Exit with status 1 if it misses a target."""
    suffix = "" if output is None else output.suffix.lower()
    deliver(
        plan_document(found),
        ("links", "routes", "scenarios"),
        lambda: _show(found, every_row),
        as_json,
        None if suffix in PLAN_SUFFIXES else output,
    )
    if output is not None and suffix == ".toml":
        write(found.network, output)
    elif output is not None and suffix in PLAN_SUFFIXES:
        from lossopt.report import write_report

        write_report(found.network, output, found.target)
    if found.status == "missed":
        raise typer.Exit(1)


def deliver_frontier(
    network: Network, frame: "pd.DataFrame", as_json: bool, output: Path | None
) -> None:
    """Print and save the table that `frontier` gives."""

    def cell(column: str, value: Any) -> str:
        if isinstance(value, str):
            return value
        return percent(value) if column.endswith(("target", "loss")) else figure(value)

    def show() -> None:
        headline(network)
        titles = {"baseline_cost": "per-link rule", "status": "check"}
        header = [titles.get(column, column.replace("_", " ")) for column in frame.columns]
        rows = [list(map(cell, frame.columns, row)) for row in frame.to_numpy()]
        long_table(header, rows, None, "")

    answer = {"name": network.name, "frontier": frame_records(frame)}
    deliver(answer, ("frontier",), show, as_json, output)


def deliver_headroom(network: Network, factor: float, as_json: bool, output: Path | None) -> None:
    """Print and save the factor by which the loads may grow."""

    def show() -> None:
        headline(network)
        if math.isinf(factor):
            return say("The capacities meet every target however the loads grow.")
        when = "until the loads grow" if factor >= 1 else "only if the loads fall"
        return say(f"The capacities meet every target {when} by {abs(factor - 1):.1%}.")

    answer = {"name": network.name, "headroom": factor if math.isfinite(factor) else None}
    deliver(answer | {"rows": [answer]}, ("rows",), show, as_json, output)


def plan(
    network: Network,
    target: Any,
    settings: dict[str, Any],
    continuous: bool,
    every_row: bool,
    as_json: bool,
    output: Path | None,
) -> None:
    with planning_work(as_json) as plans:
        plans.append((_rounded if continuous else planning.plan)(network, target, **settings))
    deliver_plan(plans[0], every_row, as_json, output)


def frontier(
    network: Network,
    targets: list[float],
    settings: dict[str, Any],
    as_json: bool,
    output: Path | None,
) -> None:
    with working():
        frame = planning.frontier(network, targets, **settings)
    deliver_frontier(network, frame, as_json, output)


def headroom(
    network: Network, target: Any, method: str, as_json: bool, output: Path | None
) -> None:
    with working():
        factor = planning.headroom(network, target, method=method)
    deliver_headroom(network, factor, as_json, output)


def _rounded(network: Network, target: Any, *, seed: int, **settings: Any) -> planning.Plan:
    from lossopt import programs

    for name in ("mean_target", "budget", "revenue", "objective", "scenarios", "failures"):
        if settings[name]:
            what = name.replace("_", " ")
            raise ModelError(f"--continuous finds the least cost at one load, with no {what}")
    terms = ("cost", "module", "modules", "setup_cost", "installed", "minimum", "maximum", "frozen")
    model = programs.capacity(network, target, **{name: settings[name] for name in terms})
    programs.solve_ipopt(model)
    return planning.rounded_plan(model, seed=seed)


def _show(found: planning.Plan, every_row: bool) -> None:
    network, several = found.network, len(found.results) > 1
    headline(network)
    columns = {
        "capacity": found.capacity,
        "added": found.added,
        "cost": found.link_cost,
        "per-link rule": found.baseline_capacity,
    }
    cells = {
        title: list(map(figure, column))
        for title, column in columns.items()
        if title not in ("added", "cost") or (column != found.capacity).any()
    }
    if any(len(bought) > 1 or set(bought) - {1} for bought in found.modules):
        cells["modules"] = [
            " + ".join(f"{n:,} x {figure(s)}" for s, n in each.items()) for each in found.modules
        ]
    if several:
        cells["bound by"] = [name or "" for name in found.binding]
    rows = list(zip(network.link_names, *cells.values(), strict=True))
    long_table(["link", *cells], rows, None if every_row else 100, "links")

    loss, stderr, where = found.worst()
    cells = {"load": list(map(figure, network.load)), "loss": list(map(percent, loss))}
    if found.result.stderr is not None:
        cells["stderr"] = list(map(percent, stderr))
    if found.target is not None:
        cells["target"] = list(map(percent, found.target))
    if several:
        cells["worst in"] = where
    rows = list(zip(network.route_names, *cells.values(), strict=True))
    order = np.argsort(-loss / (1 if found.target is None else found.target), kind="stable")
    long_table(
        ["worst routes", *cells], [rows[r] for r in order], None if every_row else 10, "routes"
    )

    say()
    line = f"Cost: {figure(found.cost)}"
    if found.objective == "cost" and found.baseline_cost > 0:
        saving = 1 - found.cost / found.baseline_cost
        change = f"{abs(saving):.1%} {'less' if saving >= 0 else 'more'}"
        line += f", against {figure(found.baseline_cost)} by the per-link rule ({change})"
    say(line)
    if found.profit is not None:
        say(f"Profit: {figure(found.profit)}")
    say(f"Lost: {percent(found.result.mean_loss)} of the load")
    how = f"planned by {found.estimator}, checked by {found.result.method}"
    how += f" in {counted(len(found.results), 'scenario')}" if several else ""
    if found.target is None and found.mean_target is None:
        say(f"{how.capitalize()}.")
    else:
        noise = (
            " within sampling error"
            if found.meets_targets and found.result.stderr is not None
            else ""
        )
        say(f"{_VERDICTS[found.status]}{noise}: {how}.")
    for note in found.notes:
        say(f"Note: {note}")

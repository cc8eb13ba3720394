"""What `lossopt plan` prints and saves."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from lossopt import planning
from lossopt.io import write
from lossopt.io.results import frame_records, plan_document
from lossopt.model.network import Network
from lossopt.report import plan_text, sentences, tables
from lossopt.support.wording import figure, percent

from .answers import FEW_ROWS, deliver, headline, show_table
from .output import long_table, say, working

if TYPE_CHECKING:
    import pandas as pd

_VERDICTS = {
    "met": "Every target is met",
    "missed": "Some targets are MISSED",
    "unconfirmed": "No target is seen to be missed, but not all are confirmed",
}
PLAN_SUFFIXES = (".toml", ".html", ".htm")
# A plan of more links than this shows only its largest purchases and worst routes.
_SMALL = 20
_LINKS_OF_LARGE, _ROUTES_OF_LARGE = 8, 4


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

        with working():
            write_report(found, output)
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
        if not frame.attrs.get("priced", True):
            titles["cost"] = "units to buy"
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


def _show(found: planning.Plan, every_row: bool) -> None:
    """A small plan in full; of a large one, what fits on a screen with its verdict."""
    network, several = found.network, len(found.results) > 1
    headline(network)
    cut = not every_row and network.n_links > _SMALL
    show_table(plan_text.link_table(found, largest=cut), _LINKS_OF_LARGE if cut else None)
    cut = not every_row and (cut or network.n_routes > FEW_ROWS)
    show_table(plan_text.route_table(found), _ROUTES_OF_LARGE if cut else None)
    show_table(plan_text.constraint_table(found), None if every_row else _ROUTES_OF_LARGE)
    if every_row:
        show_table(plan_text.path_table(found), None)
        show_table(tables.scenario_table(found.results) if several else None, None)
        show_table(tables.period_table(found.result), None)
        show_table(tables.placement_table(found.result), None)
    say()
    for line in plan_text.spending(found):
        say(line)
    for line in sentences.losses(found.result, by_method=False):
        say(f"{line} (base load)" if several else line)
    how = plan_text.how_checked(found)
    if plan_text.has_limits(found):
        say(f"{_VERDICTS[found.status]}{plan_text.within_noise(found)}: {how}.")
    else:
        say(f"{how[0].upper()}{how[1:]}.")
    for note in found.notes:
        say(f"Note: {note}")

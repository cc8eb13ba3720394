"""What `lossopt plan` runs and prints."""

from pathlib import Path
from typing import Any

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

_VERDICTS = {
    "met": "Every target is met",
    "missed": "Some targets are MISSED",
    "unconfirmed": "No target is seen to be missed, but not all are confirmed",
}


def plan(
    network: Network,
    target: Any,
    settings: dict[str, Any],
    continuous: bool,
    every_row: bool,
    as_json: bool,
    output: Path | None,
) -> None:
    with working() as warned:
        found = (_rounded if continuous else planning.plan)(network, target, **settings)
        if not as_json:
            warned[:] = [w for w in warned if str(w.message) != " ".join(found.notes)]
    as_model = output is not None and output.suffix.lower() == ".toml"
    tables = ("links", "routes", "scenarios")
    deliver(
        plan_document(found),
        tables,
        lambda: _show(found, every_row),
        as_json,
        None if as_model else output,
    )
    if output is not None and as_model:
        write(found.network, output)
    if found.status == "missed":
        raise typer.Exit(1)


def frontier(
    network: Network,
    targets: list[float],
    settings: dict[str, Any],
    as_json: bool,
    output: Path | None,
) -> None:
    with working():
        frame = planning.frontier(network, targets, **settings)

    def show() -> None:
        headline(network)
        forms = (percent, figure, figure, percent, percent, str)
        rows = [
            [form(cell) for form, cell in zip(forms, row, strict=True)] for row in frame.to_numpy()
        ]
        long_table(
            ["target", "cost", "per-link rule", "worst loss", "mean loss", "check"], rows, None, ""
        )

    deliver(
        {"name": network.name, "frontier": frame_records(frame)},
        ("frontier",),
        show,
        as_json,
        output,
    )


def headroom(
    network: Network, target: Any, method: str, as_json: bool, output: Path | None
) -> None:
    with working():
        factor = planning.headroom(network, target, method=method)

    def show() -> None:
        headline(network)
        when = "until the loads grow" if factor >= 1 else "only if the loads fall"
        say(f"The capacities meet every target {when} by {abs(factor - 1):.1%}.")

    answer = {"name": network.name, "headroom": factor if np.isfinite(factor) else None}
    deliver(answer | {"rows": [answer]}, ("rows",), show, as_json, output)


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

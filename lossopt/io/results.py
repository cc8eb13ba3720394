"""Results as JSON documents, and tables as CSV, TSV or workbooks."""

import math
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from lossopt.errors import ModelError
from lossopt.model.network import Network
from lossopt.model.result import Result
from lossopt.model.words import Words
from lossopt.support import safe_writes
from lossopt.support.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd

    from lossopt.planning import Plan

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")

_PLAN_FIGURES = (
    *("cost", "baseline_cost", "priced", "lower_bound", "gap", "solver_gap", "budget"),
    *("cost_without_rerouting", "objective", "profit", "lost_revenue", "mean_target"),
    *("every_period", "estimator", "status", "meets_targets"),
)
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_MOST_SHEET_ROWS, _MOST_SHEET_COLUMNS = 1_048_576, 16_384


def document(result: Result) -> dict[str, Any]:
    """A result in plain types, ready for `json.dumps`. What is not finite becomes None."""
    network = result.network
    routes: dict[str, Any] = result._columns()
    if network.words.time is not None:
        routes["turned_away"] = arrivals(result) * result.loss
    links: dict[str, Any] = {"capacity": network.capacity, "occupancy": result.occupancy}
    if result.link_blocking is not None:
        links["blocking"] = result.link_blocking
    summary: dict[str, Any] = {
        "name": network.name,
        "method": result.method,
        "converged": bool(result.converged),
        "iterations": int(result.iterations),
        "mean_loss": result.mean_loss,
    }
    if result.log_normaliser is not None:
        summary["log_normaliser"] = _finite(result.log_normaliser)
    if network.words != Words():
        summary["words"] = dict(vars(network.words))
    if network.continuity is not None:
        for name in ("call_loss", "bandwidth_loss", "fragmented_share"):
            summary[name] = _finite(getattr(result, name, None))
    more: dict[str, Any] = {}
    if network.routing is not None and result.placed is not None:
        more["placed"] = placements(result)
    if network.profile is not None and result.loss_by_period is not None:
        routes["loss_by_period"] = result.loss_by_period.T
        if result.occupancy_by_period is not None:
            links["occupancy_by_period"] = result.occupancy_by_period.T
        loads = period_loads(network)
        total = loads.sum(axis=1)
        lost = (loads * result.loss_by_period).sum(axis=1) / np.where(total > 0, total, 1)
        more["periods"] = records(network.profile.names, {"load": total, "mean_loss": lost})
    return summary | {
        "routes": records(network.route_names, routes),
        "links": records(network.link_names, links),
        **more,
        "notes": list(result.notes),
    }


def plan_document(plan: "Plan") -> dict[str, Any]:
    """A plan in plain types. Its routes and `method` are those of the check, at the base load."""
    result, network = document(plan.result), plan.network
    limits = {"target": plan.target, "max_diverted": plan.max_diverted}
    limits = {key: values for key, values in limits.items() if values is not None}
    for route, own in zip(result["routes"], records(network.route_names, limits), strict=True):
        route.update(own)
    links = records(network.link_names, plan._columns())
    for link, checked, bought in zip(links, result["links"], plan.modules, strict=True):
        link["modules"] = [{"size": size, "count": count} for size, count in bought.items()]
        link.update(checked)
    scenarios = scenario_records(plan.results)
    for scenario in scenarios:
        scenario["disconnected"] = list(plan.disconnected.get(scenario["name"], ()))
    binding = plan.constraint_costs
    return result | {
        "links": links,
        **{name: _finite(getattr(plan, name)) for name in _PLAN_FIGURES},
        "reserve": network.routing and network.routing.reserve,
        "constraints": [
            {"name": name, "binding": name in binding, "cost": _finite(binding.get(name, 0.0))}
            for name in dict.fromkeys([*plan.constraints, *binding])
        ],
        "rerouted": changed_paths(plan),
        "scenarios": scenarios,
        "notes": [*plan.notes, *plan.result.notes],
    }


def arrivals(result: Result) -> Floats:
    """Each route's calls in one unit of time, the refused ones included."""
    return result.offered / result.network.holding


def period_loads(network: Network) -> Floats:
    """Periods by routes: the Erlangs that each period's rates would bring if they lasted."""
    factors = 1.0 if network.profile is None else network.profile.by_route(network.n_routes)
    return np.atleast_2d(network.load * factors)


def placements(result: Result) -> list[dict[str, Any]]:
    """The mean units that each route's calls hold on each link, where they hold any."""
    network = result.network
    if result.placed is None:
        return []
    on_first_path = set(zip(*network.usage.nonzero(), strict=True))
    return [
        {
            "route": network.route_names[r],
            "link": network.link_names[j],
            "units": float(result.placed[r, j]),
            "first_path": (j, r) in on_first_path,
        }
        for r, j in zip(*result.placed.nonzero(), strict=True)
    ]


def scenario_records(results: Mapping[str, Result]) -> list[dict[str, Any]]:
    """Each scenario's load and loss in all, and the worst of its routes that have load."""
    found = []
    for name, result in results.items():
        network = result.network
        loss = np.where(network.load > 0, result.loss, 0.0)
        record = {
            "name": name,
            "load": float(network.mean_load.sum()),
            "mean_loss": result.mean_loss,
            "worst_loss": float(loss.max()),
            "worst_route": network.route_names[loss.argmax()],
        }
        if network.words.time is not None:
            record["turned_away"] = float(arrivals(result) @ result.loss)
        found.append(record)
    return found


def changed_paths(plan: "Plan") -> list[dict[str, Any]]:
    """Each rerouted route's links before and after, and the nodes on the way."""
    index = {name: r for r, name in enumerate(plan.network.route_names)}
    changes = []
    for name in plan.rerouted:
        change = {"name": name, "load": float(plan.network.load[index[name]])}
        for key, network in (("before", plan.before), ("after", plan.network)):
            change[key], change[f"nodes_{key}"] = _walk(network, index[name])
        changes.append(change)
    return changes


def _walk(network: Network, route: int) -> tuple[list[str], list[str]]:
    """A route's links and nodes, from its source on. Without a graph there are no nodes."""
    usage, topology = network.usage, network.topology
    left = usage.indices[usage.indptr[route] : usage.indptr[route + 1]].tolist()
    walked, nodes = [], []
    if topology is not None:
        ends, nodes = topology.link_ends, [topology.route_ends[route][0]]
        while onward := [j for j in left if nodes[-1] in ends[j]]:
            first, second = ends[onward[0]]
            nodes.append(second if first == nodes[-1] else first)
            left.remove(onward[0])
            walked.append(onward[0])
    return [network.link_names[j] for j in (*walked, *left)], nodes


def frame_records(frame: "pd.DataFrame") -> list[dict[str, Any]]:
    """A table's rows in plain types."""
    header, *rows = _rows(frame)
    return [dict(zip(header, map(_finite, row), strict=True)) for row in rows]


def write_tables(path: str | os.PathLike[str], tables: Mapping[str, "pd.DataFrame"]) -> None:
    """Save tables, all or nothing. An index is written only if it has a name.

    A workbook has a sheet for each table. A CSV or TSV file must stay one rectangle for other
    programs to read it, so it holds the first table only. No name becomes a formula: a workbook
    marks it as text, and the other formats put an apostrophe before it.
    """
    suffix = Path(path).suffix.lower()
    if suffix not in TABLE_SUFFIXES:
        raise ModelError(f"cannot write {path}: tables go to {', '.join(TABLE_SUFFIXES)} files")
    sheets = {title: _rows(table) for title, table in tables.items()}
    with safe_writes.replacing(path) as scratch:
        if suffix == ".xlsx":
            _write_workbook(scratch, sheets)
        else:
            _write_text(scratch, next(iter(sheets.values())), "," if suffix == ".csv" else "\t")


def inert(cell: Any) -> Any:
    """Keep text from being read as a formula."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def _finite(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return list(map(_finite, value.tolist()))
    if not isinstance(value, float):
        return value
    return float(value) if math.isfinite(value) else None


def records(names: Sequence[str], columns: Mapping[str, Any]) -> list[dict[str, Any]]:
    return [
        {"name": name}
        | {key: None if values is None else _finite(values[i]) for key, values in columns.items()}
        for i, name in enumerate(names)
    ]


def _rows(table: "pd.DataFrame") -> list[list[Any]]:
    if any(name is not None for name in table.index.names):
        table = table.reset_index(allow_duplicates=True)
    cells = table.astype(object).where(table.notna(), None)
    return [[str(title) for title in table.columns], *cells.to_numpy().tolist()]


def _write_text(path: Path, rows: list[list[Any]], delimiter: str) -> None:
    import csv

    # Excel takes a file for UTF-8 only if it has a mark; a plain ASCII file is better without.
    plain = all(cell.isascii() for row in rows for cell in row if isinstance(cell, str))
    encoding = "ascii" if plain else "utf-8-sig"
    with path.open("w", encoding=encoding, errors="backslashreplace", newline="") as file:
        csv.writer(file, delimiter=delimiter).writerows(map(inert, row) for row in rows)


def _write_workbook(path: Path, sheets: Mapping[str, list[list[Any]]]) -> None:
    from openpyxl import Workbook
    from openpyxl.styles import Font

    book = Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        if len(rows) > _MOST_SHEET_ROWS or len(rows[0]) > _MOST_SHEET_COLUMNS:
            raise ModelError(f"the table {title!r} is too large for a workbook; save it as .csv")
        sheet = book.create_sheet(re.sub(r"[\\/*?:\[\]]", " ", _cell_value(title))[:31])
        for r, row in enumerate(rows, 1):
            for c, value in enumerate(row, 1):
                cell = sheet.cell(r, c, _cell_value(value))
                if isinstance(value, str):
                    cell.data_type = "s"
        for cell, column in zip(sheet[1], zip(*rows, strict=True), strict=False):
            cell.font = Font(bold=True)
            widest = max(len(value) for value in column if isinstance(value, str))
            sheet.column_dimensions[cell.column_letter].width = min(max(widest + 2, 13), 60)
        sheet.freeze_panes = "B2"
    book.save(path)


def _cell_value(value: Any) -> Any:
    if isinstance(value, str):
        return _NOT_IN_XML.sub(lambda match: ascii(match[0])[1:-1], value)
    return str(value) if isinstance(value, float) and math.isinf(value) else value

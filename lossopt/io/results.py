"""Results as JSON documents, and tables as CSV, TSV or workbooks."""

import math
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lossopt.errors import ModelError
from lossopt.model.result import Result
from lossopt.support import safe_writes

if TYPE_CHECKING:
    import pandas as pd

    from lossopt.planning import Plan

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_MOST_SHEET_ROWS, _MOST_SHEET_COLUMNS = 1_048_576, 16_384


def document(result: Result) -> dict[str, Any]:
    """A result in plain types, ready for `json.dumps`. What is not finite becomes None."""
    network = result.network
    links: dict[str, Any] = {"capacity": network.capacity}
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
    return summary | {
        "routes": records(network.route_names, result._columns()),
        "links": records(network.link_names, links),
        "notes": list(result.notes),
    }


def plan_document(plan: "Plan") -> dict[str, Any]:
    """A plan in plain types. Its routes and `method` are those of the check."""
    result = document(plan.result)
    if plan.target is not None:
        for route, target in zip(result["routes"], plan.target.tolist(), strict=True):
            route["target"] = target
    links = records(plan.network.link_names, plan._columns())
    for link, bought in zip(links, plan.modules, strict=True):
        link["modules"] = [{"size": size, "count": count} for size, count in bought.items()]
    routing = plan.network.routing
    return result | {
        "links": links,
        "cost": plan.cost,
        "baseline_cost": plan.baseline_cost,
        "objective": plan.objective,
        "profit": plan.profit,
        "estimator": plan.estimator,
        "status": plan.status,
        "meets_targets": plan.meets_targets,
        "reserve": routing and routing.reserve,
        "scenarios": [
            {
                "name": name,
                "mean_loss": each.mean_loss,
                "worst_loss": float(each.loss[each.network.load > 0].max(initial=0)),
                "disconnected": list(plan.disconnected.get(name, ())),
            }
            for name, each in plan.results.items()
        ],
        "notes": [*plan.notes, *plan.result.notes],
    }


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

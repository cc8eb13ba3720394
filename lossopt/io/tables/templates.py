"""Tables to fill in. Each holds a made-up example that reads as it stands."""

import csv
import os
from pathlib import Path
from typing import Any, NamedTuple

from lossopt.errors import ModelError
from lossopt.support import checks, safe_writes


class Sheet(NamedTuple):
    title: str
    rows: list[list[Any]]
    note: str


_WARD_HEADINGS = ["Ward", "Beds", "Admissions per day", "Mean stay (days)", "Max loss"]
_WARD_NOTE = "a row for each ward. Count those who were turned away among the admissions"
_WEEK = Sheet(
    "Week",
    [
        ["Day", "Factor"],
        *(["Monday", 1.3], ["Tuesday", 1.2], ["Wednesday", 1.1], ["Thursday", 1.1]),
        *(["Friday", 1.1], ["Saturday", 0.6], ["Sunday", 0.6]),
    ],
    "each day's arrivals over the mean. A column under a ward's name holds for that ward alone",
)
_DEMANDS = Sheet(
    "Demands",
    [["From", "To", "Load (Erlangs)"], ["Ash", "Birch", 9], ["Ash", "Cedar", 12.5]],
    "a row for each pair of nodes with traffic",
)
TEMPLATES = {
    "wards": [
        Sheet(
            "Wards",
            [_WARD_HEADINGS, ["Elm", 22, 4.5, 4, "2%"], ["Oak", 30, 3, 8, "2%"]],
            _WARD_NOTE,
        )
    ],
    "hospital": [
        Sheet(
            "Wards",
            [
                [*_WARD_HEADINGS, "Cost per bed", "Overflow to", "Max diverted"],
                ["Medical", 26, 4, 6, "2%", 25, "Surgical 60%", "10%"],
                ["Surgical", 18, 3.5, 4, "2%", 30, "Medical", "10%"],
                ["Stroke", 10, 1, 8, "2%", 40, "Medical", "10%"],
            ],
            f"{_WARD_NOTE}. Overflow is tried in order (Elm; Oak) or by shares (Elm 60%; Oak 20%)",
        ),
        _WEEK,
    ],
    "trunks": [
        Sheet(
            "Trunk groups",
            [
                ["Trunk group", "Lines", "Calls per hour", "Holding time (seconds)", "Max loss"],
                ["Sales", 12, 150, 180, "1%"],
                ["Support", 30, 210, 360, "2%"],
            ],
            "a row for each group of lines or agents, with the calls of its busy hour",
        )
    ],
    "requirements": [
        Sheet(
            "Projects",
            [
                ["Project", "Starts per year", "Duration (months)", "Developers", "Testers"],
                ["Portal", 7, 6, 2, 1],
                ["Audit", 9, 3, None, 2],
                ["Capacity", None, None, 14, 14],
                ["Cost", None, None, 90, 70],
            ],
            "a row for each kind of work, and a column for each resource that it holds",
        )
    ],
    "links": [
        Sheet(
            "Links",
            [
                ["From", "To", "Capacity", "Cost", "Length"],
                ["Ash", "Birch", 30, 2, 40],
                ["Birch", "Cedar", 20, 3, 55],
            ],
            "a row for each link. Demands take the shortest path",
        ),
        _DEMANDS,
    ],
    "demands": [_DEMANDS],
    "week": [_WEEK],
    "log": [
        Sheet(
            "Log",
            [
                ["Ward", "Admitted", "Discharged"],
                ["Elm", "2025-03-03 09:30", "2025-03-07 14:00"],
                ["Oak", "2025-03-04 16:10", "2025-03-12 11:00"],
                ["Elm", "2025-03-05 21:45", None],
            ],
            "a row for each stay. Leave the discharge empty for those who are still in",
        )
    ],
}
# The sheets of a template that a CSV file has no room for, as templates with their options.
SECOND_FILES = {"hospital": ("week", "--profile"), "links": ("demands", "--demands")}


def write_template(kind: str, path: str | os.PathLike[str]) -> None:
    """Write a workbook, or its first sheet as a CSV file. An existing file is left as it is."""
    checks.choice(kind, "template", TEMPLATES)
    suffix = Path(path).suffix.lower()
    if suffix not in (".csv", ".xlsx"):
        raise ModelError(f"cannot write {path}: a template is an .xlsx or a .csv file")
    if Path(path).is_file() and Path(path).stat().st_size:
        raise ModelError(f"{path} is there already, and may be filled in; choose another name")
    with safe_writes.replacing(path) as scratch:
        if suffix == ".xlsx":
            _write_workbook(TEMPLATES[kind], scratch)
        else:
            with scratch.open("w", newline="") as file:
                csv.writer(file).writerows(_rows_of(TEMPLATES[kind][0]))


def _rows_of(sheet: Sheet) -> list[list[Any]]:
    return [*sheet.rows, [], [f"Note: {sheet.note}. Replace these made-up rows with your own."]]


def _write_workbook(sheets: list[Sheet], path: Path) -> None:
    import openpyxl
    from openpyxl.styles import Font

    book = openpyxl.Workbook()
    book.remove(book.active)
    for sheet in sheets:
        page = book.create_sheet(sheet.title)
        for row in _rows_of(sheet):
            page.append(row)
        for column in page.iter_cols(max_row=len(sheet.rows)):
            column[0].font = Font(bold=True)
            widest = max(len(str(cell.value or "")) for cell in column)
            page.column_dimensions[column[0].column_letter].width = widest + 3
            for cell in column[1:]:
                if column[0].value in ("Max loss", "Max diverted"):
                    cell.value, cell.number_format = checks.number(cell.value, "a target"), "0.0%"
        page.cell(page.max_row, 1).font = Font(italic=True)
        page.freeze_panes = "A2"
    book.save(path)

"""The cells of one sheet, each of which knows its place."""

import copy
import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from lossopt.errors import ModelError
from lossopt.support import checks
from lossopt.support.progress import report

from . import numbers
from .vocabulary import call_noun, understand

# Each cell takes about a hundred bytes of memory.
MOST_CELLS = 20_000_000

READING = "Reading the table"
_ROWS_A_REPORT = 100
_NOTHING = {"-", "--", "\u2013", "\u2014"}
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))


@dataclass(frozen=True)
class Row:
    """The cells that hold something, by column number from 0. Rows are numbered from 1."""

    number: int
    cells: dict[int, Any]

    def text(self, column: int | None) -> str:
        value = "" if column is None else self.cells.get(column, "")
        return str(int(value) if isinstance(value, float) and value.is_integer() else value)

    def has(self, column: int | None) -> bool:
        """Whether the cell holds more than a dash."""
        return column in self.cells and self.cells[column] not in _NOTHING

    def has_number(self, column: int) -> bool:
        return numbers.looks_numeric(self.cells.get(column))


class Grid:
    """The rows of a sheet that are not empty.

    `decimal` is the decimal mark that the user stated; `usual` is the one to assume for 1.234 when
    no other cell settles it. `merged` holds the (row number, column) of each cell that a merged
    range covers, but for its first; `hidden` holds the rows and columns that a workbook hides.
    """

    def __init__(
        self,
        rows: Iterable[Iterable[Any]],
        *,
        sheet: str = "",
        decimal: str | None = None,
        usual: str | None = ".",
    ) -> None:
        self.sheet, self._decimal, self._usual = sheet, decimal, usual
        self.merged: set[tuple[int, int]] = set()
        self.hidden: set[str] = set()
        self.is_turned = False
        self.rows: list[Row] = []
        self._shown_mark: str | None = None
        for number, row in enumerate(rows, 1):
            report_row(number)
            given = ((at, raw) for at, raw in enumerate(row) if raw is not None and raw != "")
            cells = {at: cell for at, raw in given if (cell := _tidy(raw)) is not None}
            if cells and not (len(cells) == 1 and str(*cells.values()).startswith("#")):
                self.rows.append(Row(number, cells))

    def turned(self, rows: Iterable[Row]) -> "Grid":
        """Some rows with their columns as rows, for a table whose headings run down the side."""
        columns: dict[int, dict[int, Any]] = {}
        for row in rows:
            for column, cell in row.cells.items():
                columns.setdefault(column, {})[row.number - 1] = cell
        grid = copy.copy(self)
        grid.rows = [Row(column + 1, columns[column]) for column in sorted(columns)]
        grid.merged = {(column + 1, number - 1) for number, column in self.merged}
        grid.is_turned = not self.is_turned
        return grid

    def row_name(self, row: Row) -> str:
        return f"column {letters(row.number - 1)}" if self.is_turned else f"line {row.number}"

    def column_name(self, column: int) -> str:
        return f"line {column + 1}" if self.is_turned else f"column {letters(column)}"

    def within(self, place: str) -> str:
        return f"sheet {self.sheet!r}, {place}" if self.sheet else place

    def place(self, row: Row, column: int) -> str:
        line, at = (column + 1, row.number - 1) if self.is_turned else (row.number, column)
        return self.within(f"line {line}, cell {letters(at)}{line}")

    def fault(self, row: Row, column: int, message: str) -> ModelError:
        return ModelError(f"{self.place(row, column)}: {message}")

    def learn_numbers(self, rows: Iterable[Row], columns: Iterable[int]) -> None:
        """Say which cells hold numbers, so that together they can settle the decimal mark."""
        wanted = set(columns)
        cells = (cell for row in rows for at, cell in row.cells.items() if at in wanted)
        self._shown_mark = numbers.mark_shown(cells)

    def amount(
        self, row: Row, column: int | None, what: str, *, positive: bool = False
    ) -> float | None:
        """The number in a cell, or None if it is empty. It may name what it counts: "18 beds"."""
        if column is None or not row.has(column):
            return None
        cell = row.cells[column]
        if isinstance(cell, str):
            digits, unit = numbers.split_unit(cell)
            cell = digits if not unit or _only_counts(unit) else cell
        return self.number(row, column, cell, what, positive=positive)

    def number(
        self, row: Row, column: int, value: Any, what: str, *, positive: bool = False
    ) -> float:
        """The number in `value`, which is a cell or a part of one."""
        try:
            if isinstance(value, str):
                value = self._parse(value, what)
            elif isinstance(value, bool) or not isinstance(value, int | float):
                raise ModelError(
                    f"{what} is {value}, which is not a number; "
                    "a spreadsheet turns 1/6 into a date unless it is typed as =1/6"
                )
            return checks.amount(value, what, positive=positive)
        except ModelError as error:
            raise self.fault(row, column, str(error)) from None

    def _parse(self, cell: str, what: str) -> float:
        values = numbers.candidates(cell, what, self._decimal)
        if len(set(values.values())) == 1:
            return next(iter(values.values()))
        mark = self._shown_mark or (self._usual if "." in cell else None)
        if mark not in values:
            low, high = sorted(values.values())
            raise ModelError(
                f"{what} is {cell!r}, which could be {low:.3f} or {high:.0f}; "
                "say which mark is the decimal one (--decimal)"
            )
        return values[mark]


def report_row(number: int) -> None:
    """Show that a long table is being read."""
    if number % _ROWS_A_REPORT == 0:
        report(READING)


def too_many_cells() -> ModelError:
    return ModelError(f"the table has more than the limit of {MOST_CELLS:,} cells")


def letters(column: int) -> str:
    """A column's name in a spreadsheet: A for 0, and AA for 26."""
    name = ""
    while column >= 0:
        name, column = chr(ord("A") + column % 26) + name, column // 26 - 1
    return name


def _only_counts(unit: str) -> bool:
    """Whether words after a number leave its size alone, as "beds" does and "k" does not."""
    said = understand(unit)
    counts = said.meaning == "capacity" or said.has("erl", "erlang", "erlangs", "km", "each")
    return len(said.words) == 1 and bool(counts or call_noun(unit))


def _tidy(cell: Any) -> Any:
    if isinstance(cell, str):
        cell = unicodedata.normalize("NFC", " ".join(cell.translate(_INVISIBLE).split()))
        return re.sub(r"^'(?=[=+\-@])", "", cell) or None
    return None if isinstance(cell, float) and math.isnan(cell) else cell

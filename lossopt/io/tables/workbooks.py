"""Grids from an .xlsx workbook, with each cell as a person sees it."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from lossopt.errors import ModelError
from lossopt.io.text import MOST_UNPACKED_BYTES

from .grid import MOST_CELLS, Grid, Row, letters, too_many_cells
from .time_units import span_of, take_per

# What a number format prints as it stands: text in quotes, or one character after a backslash.
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|[_*].')
_HIDDEN = r'<(?:\w+:)?{}\s[^>]*\bhidden="(?:1|true)"[^>]*>'


def from_workbook(data: bytes, decimal: str | None) -> list[Grid]:
    """A grid for each visible sheet."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(item.file_size for item in archive.infolist()) > MOST_UNPACKED_BYTES:
                limit = MOST_UNPACKED_BYTES // 10**6
                raise ModelError(f"the workbook unpacks to more than the limit of {limit} MB")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns of styles that it skips
            return list(_grids(data, decimal))
    except ModelError:
        raise
    except Exception as error:  # openpyxl has no root error, and damage can raise any kind
        raise ModelError(f"it is not a readable .xlsx workbook ({error!s:.100})") from None


def _grids(data: bytes, decimal: str | None) -> Iterator[Grid]:
    from openpyxl.reader.excel import ExcelReader

    values, formulas = (
        ExcelReader(io.BytesIO(data), read_only=True, data_only=only) for only in (True, False)
    )
    values.read()
    formulas.read()
    parts = {sheet.name: relation.target for sheet, relation in values.parser.find_sheets()}
    for sheet in values.wb.worksheets:
        if sheet.sheet_state == "visible":
            rows = _sheet_rows(sheet, formulas.wb[sheet.title])
            grid = Grid(rows, sheet=sheet.title, decimal=decimal)
            # openpyxl's streaming mode, which alone keeps memory in bounds, leaves these out.
            markup = values.archive.read(parts[sheet.title]).decode(errors="replace")
            _fill_merged(grid, re.findall(r'<(?:\w+:)?mergeCell\s[^>]*ref="([\w:$]+)"', markup))
            grid.hidden = set(_hidden(markup))
            yield grid


def _sheet_rows(values: Any, formulas: Any) -> Iterator[list[Any]]:
    values.reset_dimensions()
    formulas.reset_dimensions()
    count = 0
    for row, typed in zip(values.iter_rows(), formulas.iter_rows(), strict=True):
        count += len(row) + 1
        if count > MOST_CELLS:
            raise too_many_cells()
        yield [_as_seen(cell, source) for cell, source in zip(row, typed, strict=True)]


def _as_seen(cell: Any, source: Any) -> Any:
    value = cell.value
    if value is None and source.data_type == "f" and cell.data_type not in ("s", "str"):
        # Never saved by a spreadsheet, so never worked out. As text it cannot pass for empty.
        fraction = re.fullmatch(r"=(\d+/\d+)", str(source.value))
        return fraction[1] if fraction else f"{source.value} (a formula with no saved value)"
    if value is None or isinstance(value, str | bool):
        return value
    form = (cell.number_format or "").split(";")[0]
    if isinstance(value, datetime.time | datetime.timedelta):
        return clock_text(value, shows_seconds="s" in form.lower())
    if not isinstance(value, int | float):
        return value
    # With an exponent, the digits cannot be taken for a group of thousands.
    if "%" in _LITERAL.sub("", form):
        return f"{100 * value:.15e}%"
    suffix = "".join(quoted + escaped for quoted, escaped in _LITERAL.findall(form)).strip().lower()
    names_a_unit = suffix == "%" or span_of(suffix) or take_per(suffix)[0]
    return f"{value:.15e} {suffix}" if names_a_unit else value


def clock_text(value: datetime.time | datetime.timedelta, shows_seconds: bool) -> str:
    """A spreadsheet stores a typed 3:20 as hours and minutes, though minutes may be meant."""
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
    text = f"{minutes // 60:.0f}:{minutes % 60:02.0f}"
    return f"{text}:{seconds:06.3f}".removesuffix(".000") if shows_seconds or seconds else text


def _fill_merged(grid: Grid, ranges: list[str]) -> None:
    """Give a merged range's value to each of its cells, in the rows and columns that are in use."""
    from openpyxl.utils import range_boundaries

    rows = {row.number: row for row in grid.rows}
    width = max((max(row.cells) + 1 for row in grid.rows), default=0)
    last_row = max(rows, default=0)
    for left, top, right, bottom in map(range_boundaries, ranges):
        if top not in rows or (value := rows[top].cells.get(left - 1)) is None:
            continue
        is_title = len(rows[top].cells) == 1
        columns = [left - 1] if is_title else range(left - 1, min(right, width))
        for number in filter(rows.__contains__, range(top, min(bottom, last_row) + 1)):
            for column in columns:
                rows[number].cells[column] = value
                grid.merged.add((number, column))
            if len(grid.merged) > MOST_CELLS:
                raise too_many_cells()
        grid.merged.discard((top, left - 1))
    grid.rows = [Row(row.number, dict(sorted(row.cells.items()))) for row in grid.rows]


def _hidden(markup: str) -> Iterator[str]:
    for tag in re.findall(_HIDDEN.format("row"), markup):
        yield from (f"line {number}" for number in re.findall(r'\br="(\d+)"', tag))
    for tag in re.findall(_HIDDEN.format("col"), markup):
        ends = dict(re.findall(r'\b(min|max)="(\d{1,5})"', tag))
        yield from (f"column {letters(at)}" for at in range(int(ends["min"]) - 1, int(ends["max"])))

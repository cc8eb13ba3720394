"""Grids from delimited text, workbooks and DataFrames."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from lossopt.errors import ModelError
from lossopt.io.text import MOST_UNPACKED_BYTES

from .grid import Grid

MOST_CELLS = 20_000_000
_DELIMITERS = "\t;|,"


def from_text(text: str, decimal: str | None) -> Grid:
    stated = re.match(r'"?sep=(.)"?[^\n]*', text, re.IGNORECASE)
    if stated:
        text = text[stated.end() :]
    delimiter = stated[1] if stated and stated[1] in _DELIMITERS else _delimiter(text[:200_000])
    if text.count(delimiter) + text.count("\n") > MOST_CELLS:
        raise _too_many_cells()
    # Spreadsheets save with semicolons where the comma is the decimal mark.
    return Grid(_split(text, delimiter), decimal=decimal, usual=None if delimiter == ";" else ".")


def from_frame(frame: Any, decimal: str | None) -> Grid:
    index = frame.index
    labelled = index.name is not None or index.dtype.kind not in "iu"
    # A square matrix of numbered nodes has its labels in the index too.
    labelled = labelled or (len(index) > 0 and list(index) == list(frame.columns))
    cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    header = [None if str(title).startswith("Unnamed: ") else title for title in frame.columns]
    rows: list[list[Any]] = [header, *cells]
    if labelled:
        rows = [[label, *row] for label, row in zip([index.name, *index], rows, strict=True)]
    plain = ([cell.item() if hasattr(cell, "item") else cell for cell in row] for row in rows)
    return Grid(plain, decimal=decimal)


def from_workbook(data: bytes, decimal: str | None) -> list[Grid]:
    """A grid for each visible sheet."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(item.file_size for item in archive.infolist()) > MOST_UNPACKED_BYTES:
                limit = MOST_UNPACKED_BYTES // 10**6
                raise ModelError(f"the workbook unpacks to more than the limit of {limit} MB")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns of styles that it skips
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only)
                for only in (True, False)
            )
            return [
                Grid(_sheet_rows(sheet, formulas[sheet.title]), sheet=sheet.title, decimal=decimal)
                for sheet in values.worksheets
                if sheet.sheet_state == "visible"
            ]
    except ModelError:
        raise
    except Exception as error:  # openpyxl has no root error, and damage can raise any kind
        raise ModelError(f"it is not a readable .xlsx workbook ({error!s:.100})") from None


def _sheet_rows(values: Any, formulas: Any) -> Iterator[list[Any]]:
    values.reset_dimensions()
    formulas.reset_dimensions()
    count = 0
    for row, typed in zip(values.iter_rows(), formulas.iter_rows(), strict=True):
        count += len(row) + 1
        if count > MOST_CELLS:
            raise _too_many_cells()
        yield [_value(cell, source) for cell, source in zip(row, typed, strict=True)]


def _value(cell: Any, source: Any) -> Any:
    if cell.value is None and source.data_type == "f" and cell.data_type not in ("s", "str"):
        # Never saved by a spreadsheet, so never worked out. As text it cannot pass for empty.
        fraction = re.fullmatch(r"=(\d+/\d+)", str(source.value))
        return fraction[1] if fraction else f"{source.value} (a formula with no saved value)"
    if isinstance(cell.value, float) and "%" in (cell.number_format or ""):
        return f"{100 * cell.value:.15e}%"
    return cell.value


def _split(text: str, delimiter: str) -> Iterator[list[str]]:
    """One row for each line, so that a row's number is its line's."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    done = 0
    try:
        for row in reader:
            if reader.line_num > done + 1 and any(cell.count(delimiter) > 2 for cell in row):
                raise ModelError(f"line {done + 1}: a quotation mark is not closed")
            yield row
            yield from [[]] * (reader.line_num - done - 1)
            done = reader.line_num
    except csv.Error as error:
        raise ModelError(f"line {done + 1}: {error}") from None


def _delimiter(text: str) -> str:
    """The one that splits the most lines. The comma comes last, as it may be a decimal mark."""
    text = re.sub(r'"[^"\n]*"', "x", text)
    lines = re.sub(r"(?<=[,;])\t", " ", text).splitlines()  # such a tab only aligns
    between = {d: re.compile(f"[^{d}\\s]\\s*{re.escape(d)}[{d}\\s]*[^{d}\\s]") for d in _DELIMITERS}
    counts = {d: sum(bool(between[d].search(line[:2000])) for line in lines) for d in _DELIMITERS}
    return next(d for d in _DELIMITERS if counts[d] >= 0.75 * max(counts.values()))


def _too_many_cells() -> ModelError:
    return ModelError(f"the table has more than the limit of {MOST_CELLS:,} cells")

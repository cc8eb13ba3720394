"""A table as people type it: cells that know their place, and numbers in any convention."""

import functools
import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from lossopt.errors import ModelError
from lossopt.support import checks

_NOTHING = {"-", "\u2013", "\u2014"}
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))
_GROUPED = {
    ".": re.compile(r"[1-9]\d{0,2}(,\d{2,3})*,\d{3}(\.\d*)?|\d*\.?\d*([eE][+-]?\d+)?"),
    ",": re.compile(r"[1-9]\d{0,2}(\.\d{3})+(,\d*)?|\d*,?\d*([eE][+-]?\d+)?"),
}


@dataclass(frozen=True)
class Row:
    """The cells that hold something, by column number from 0."""

    number: int
    cells: dict[int, Any]

    def text(self, column: int | None) -> str:
        value = "" if column is None else self.cells.get(column, "")
        return str(int(value) if isinstance(value, float) and value.is_integer() else value)


class Grid:
    """The rows of a table that are not empty.

    `decimal` is the decimal mark that the user stated; `usual` is the one to assume for 1.234 when
    no other cell settles it.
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
        self.rows = []
        self.numeric: list[Any] = []
        for number, row in enumerate(rows, 1):
            cells = {at: cell for at, raw in enumerate(row) if (cell := _tidy(raw)) is not None}
            if cells and not (len(cells) == 1 and str(*cells.values()).startswith("#")):
                self.rows.append(Row(number, cells))

    def place(self, row: Row, column: int) -> str:
        letters = ""
        while column >= 0:
            letters, column = chr(65 + column % 26) + letters, column // 26 - 1
        sheet = f"sheet {self.sheet!r}, " if self.sheet else ""
        return f"{sheet}line {row.number}, cell {letters}{row.number}"

    def fault(self, row: Row, column: int, message: str) -> ModelError:
        return ModelError(f"{self.place(row, column)}: {message}")

    def learn_numbers(self, rows: Iterable[Row], columns: Iterable[int]) -> None:
        """Say which cells hold numbers, so that together they can settle the decimal mark."""
        wanted = set(columns)
        self.numeric = [cell for row in rows for at, cell in row.cells.items() if at in wanted]

    def amount(self, row: Row, column: int | None, what: str, **rules: bool) -> float | None:
        """The number in a cell, or None if it is empty."""
        if column is None or (cell := row.cells.get(column)) is None or cell in _NOTHING:
            return None
        try:
            if isinstance(cell, str):
                cell = self._parse(cell, what)
            elif isinstance(cell, bool) or not isinstance(cell, int | float):
                raise ModelError(
                    f"{what} is {cell}, which is not a number; "
                    "a spreadsheet turns 1/6 into a date unless it is typed as =1/6"
                )
            return checks.amount(cell, what, **rules)
        except ModelError as error:
            raise self.fault(row, column, str(error)) from None

    def target(self, row: Row, column: int | None, header: Row, whose: str) -> float | None:
        share = self.amount(row, column, f"the target of {whose}")
        if share is None or column is None:
            return None
        if "%" in header.text(column) and "%" not in row.text(column):
            share /= 100
        if not 0 < share < 1:
            message = f"the target of {whose} is {share:g}; give a share such as 0.01 or 1%"
            raise self.fault(row, column, message)
        return share

    def columns(self, header: Row, known: Mapping[str, str]) -> dict[str, int]:
        """Where each known heading stands; `known` maps the words for it to one name."""
        found: dict[str, int] = {}
        for column in header.cells:
            if name := known.get(key(header.text(column))):
                if name in found:
                    raise self.fault(header, column, f"there is a second {name!r} column")
                found[name] = column
        return found

    def require_headings(self, header: Row, rows: Iterable[Row], beside: int = -1) -> None:
        for row in rows:
            for column in row.cells.keys() - header.cells.keys() - {beside}:
                message = (
                    f"{row.text(column)!r:.40} has no heading above it; "
                    "a cell that holds the separator, such as 3,5, needs quotes"
                )
                raise self.fault(row, column, message)

    @functools.cached_property
    def _mark(self) -> str | None:
        shown: set[str] = set()
        for cell in {cell for cell in self.numeric if isinstance(cell, str)}:
            if len(readings := _readings(_bare(cell).lstrip("+-").removesuffix("%"))) == 1:
                shown.update(readings)
        return self._decimal or (shown.pop() if len(shown) == 1 else "both" if shown else None)

    def _parse(self, cell: str, what: str) -> float:
        text = _bare(cell)
        if mixed := re.fullmatch(r"(\d{1,9})[ +](\d{1,9})/(\d{1,9})", text):
            whole, top, bottom = map(int, mixed.groups())
            text = f"{whole * bottom + top}/{bottom}"
        sign, body, tail = re.fullmatch(r"(?s)([+-]?)(.*?)(%|/\d+|)", text).groups()  # type: ignore[union-attr]
        readings = _readings(body)
        if self._decimal:
            readings = {mark: value for mark, value in readings.items() if mark == self._decimal}
        if not readings:
            raise ModelError(f"{what} is {cell!r:.60}, which is not a number")
        if len(set(readings.values())) > 1:
            mark = self._mark or (self._usual if "." in body else None)
            if mark not in readings:
                either = " or ".join(sorted(readings.values()))
                raise ModelError(
                    f"{what} is {cell!r}, which could be {either}; "
                    "say which mark is the decimal one (--decimal)"
                )
            readings = {mark: readings[mark]}
        return checks.number(sign + next(iter(readings.values())) + tail, what)


def key(heading: str) -> str:
    """A heading or label without its case, spacing or unit: "Load (Erl)" is "load"."""
    heading = re.sub(r"[(\[][^()\[\]]*[)\]]", "", unicodedata.normalize("NFKC", heading[:200]))
    return re.sub(r"[\s_\-%:*#]+", " ", heading).strip().casefold()


def words(**names: str) -> dict[str, str]:
    """From ``name="a word, another"`` to a lookup from each word, and the name, to the name."""
    return {
        key(word): name for name, more in names.items() for word in [name, *more.split(",")] if word
    }


def _tidy(cell: Any) -> Any:
    if isinstance(cell, str):
        cell = unicodedata.normalize("NFC", " ".join(cell.translate(_INVISIBLE).split()))
        return re.sub(r"^'(?=[=+\-@])", "", cell) or None
    return None if isinstance(cell, float) and math.isnan(cell) else cell


def _bare(cell: str) -> str:
    """A number without currency signs, digit-group spaces and typographic forms."""
    text = re.sub("(?<=\\d)(?=[\xbc-\xbe\u2150-\u215e])", " ", cell[:200])
    text = unicodedata.normalize("NFKC", text).replace("\u2044", "/").replace("\u2212", "-")
    text = re.sub(r"\s*([/%])\s*", r"\1", text.strip("$€£¥ ").lstrip("'"))
    return re.sub("(?<=\\d)[ '\u2019](?=\\d{3}(?![\\d/]))", "", text)


def _readings(body: str) -> dict[str, str]:
    """What the digits mean under each decimal mark that they allow."""
    return {
        mark: body.replace("," if mark == "." else ".", "").replace(mark, ".")
        for mark, pattern in _GROUPED.items()
        if pattern.fullmatch(body) and re.match(r"[.,]?\d", body)
    }

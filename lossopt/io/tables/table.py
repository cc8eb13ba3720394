"""A table within a grid: the rows that hold data, and what was made of each row and column."""

import functools
import math
import re
import textwrap
from collections.abc import Iterable

from lossopt.errors import ModelError
from lossopt.io import reading
from lossopt.io.text import warn
from lossopt.support import checks

from .grid import Grid, Row, report_row
from .header import NAMING, Header, StatedMeanings, column_flag
from .vocabulary import key, understand

# Text of so many words is a sentence, and no name.
_PROSE_WORDS = 5
# The reading should fit a line or two.
_MOST_NAMED, _LONGEST_QUOTE = 5, 40
_NOTE = re.compile(
    "(?i)[*\u2020\u2021\u00a7\u00b9\u00b2\u00b3]|[(\\[]\\w[)\\]]|\\w\\) |(notes?|n\\.?b\\.?)( |$)"
    "|[^:]{1,30}:( |$)|sources?$"
)
_CERTAIN_NOTE = re.compile(r"(?i)\*|(notes?|n\.?b\.?|(data )?sources?|key|caveats?) ?\d?:")
_SUMS = {
    "total",
    "totals",
    "subtotal",
    "sum",
    "all",
    "overall",
    "combined",
    "whole",
    "average",
    "mean",
}
_SUMS |= {"hospital", "trust", "site", "company", "organisation", "organization", "centre"}
# A total may have been rounded, or summed from numbers that were.
_SUM_TOLERANCE = 0.02


class Table(Header):
    """The table whose header is row `at` of a grid.

    A reader takes the columns that it understands with `use`, and then calls `report`. A row with
    a name and no numbers heads a section, unless the reader clears `has_sections` first.
    """

    def __init__(self, grid: Grid, at: int, meanings: StatedMeanings) -> None:
        super().__init__(grid, at, meanings)
        self.has_sections = True
        self.lacks_refused = False  # set if its loads are those carried
        self._uses: dict[int, str] = {}
        self._skipped: list[tuple[Row, str]] = []

    # The body

    @functools.cached_property
    def rows(self) -> list[Row]:
        """The rows of data, without footnotes, headings of sections, and totals."""
        rows: list[Row] = []
        self.grid.learn_numbers(self.below, self._figures)
        for row in self.below:
            report_row(row.number)
            is_copy = all((row.number, column) in self.grid.merged for column in row.cells)
            if is_copy or row.cells == self.header.cells or _target_in(row):
                continue
            if reason := self._why_no_data(row, rows):
                self._skipped.append((row, reason))
            else:
                rows.append(row)
        if not rows:
            raise ModelError(
                self.grid.within(
                    f"{self.grid.row_name(self.header)}: the table has no rows of data"
                )
            )
        return rows

    def is_text(self, column: int) -> bool:
        """Whether a column holds words alone."""
        return not self.is_empty(column) and not any(row.has_number(column) for row in self.rows)

    def is_empty(self, column: int) -> bool:
        return not any(row.has(column) for row in self.rows)

    def require_headings(self, beside: int | None = None) -> None:
        """Refuse a number with no heading, which shows that its row's cells have moved."""
        for row in self.rows:
            for column in sorted(row.cells.keys() - self.headings.keys() - {beside}):
                if _is_prose(row.text(column)) or _NOTE.match(row.text(column)):
                    continue  # a note in the margin
                message = (
                    f"{row.text(column)!r:.40} has no heading above it; "
                    "a cell that holds the separator, such as 3,5, needs quotes"
                )
                raise self.grid.fault(row, column, message)

    @functools.cached_property
    def _figures(self) -> set[int]:
        """The columns that should hold numbers."""
        words = (*NAMING, "code", "remark", "source", "destination", "overflow", "ignore")
        named = {*self.having(*words)}
        first = min((min(row.cells) for row in self.below), default=0)
        if first in self.having(None):
            named.add(first)
        with_numbers = {c for row in self.below for c in row.cells if row.has_number(c)}
        return (with_numbers & self.headings.keys() | {*self.having("load")}) - named

    @functools.cached_property
    def _ends(self) -> list[int]:
        return self.having("source", "destination")

    def _why_no_data(self, row: Row, before: list[Row]) -> str | None:
        first = min(row.cells)
        label = row.text(first)
        ends = self._ends
        figures = [c for c in self._figures & row.cells.keys() if row.has_number(c) and c != first]
        joins_nodes = len(ends) > 1 and all(map(row.has, ends))
        if not joins_nodes and self._is_total(row, before):
            return "a total"
        may_be_note = ": " in f"{label} " or label[0] == "*" or (_is_prose(label) and self._figures)
        if joins_nodes and not may_be_note:
            return None
        if _NOTE.match(label) and (not figures or (len(row.cells) == 2 and label.endswith(":"))):
            return "a note"
        if _CERTAIN_NOTE.match(label) and len(figures) < len(self._figures):
            return "a note"  # which its commas have split
        if figures:
            return None
        if any(_is_prose(row.text(c)) for c in row.cells if c not in self.having("remark")):
            return "a note"
        if any(row.has(column) for column in self._figures if column != first):
            return None
        return "a heading" if self.has_sections and (len(row.cells) == 1 or not ends) else None

    def _is_total(self, row: Row, before: list[Row]) -> bool:
        """ "Total" is one. "Total hip replacement" is one only if its numbers add up."""
        labels = [key(row.text(c)) for c in sorted(row.cells)[:2] if not row.has_number(c)]
        words = _SUMS.intersection(" ".join(labels).split())
        if not words:
            return False
        if self.meanings.heading(row.text(min(row.cells))).stated:
            return False
        if any(understand(each).meaning == "total" or each.endswith(" total") for each in labels):
            return True
        if len(before) < 2 or not any(map(row.has_number, self._figures)):
            return False
        totals = [skipped.number for skipped, reason in self._skipped if reason != "a note"]
        section = [each for each in before if each.number > max(totals, default=0)]
        figures = [column for column in sorted(self._figures) if row.has_number(column)]
        columns = [column for column in self.having("load", "rate") if column in figures] or figures
        columns = columns[:1] + [c for c in self.having(None, "capacity")[:2] if c in figures]

        def adds_up(rows: list[Row], column: int) -> bool:
            own, *others = (self.loosely(each, column) for each in (row, *rows))
            parts = len(rows) if words & {"average", "mean"} else 1
            return own > 0 and math.isclose(own, sum(others) / parts, rel_tol=_SUM_TOLERANCE)

        return any(all(adds_up(rows, c) for c in columns) for rows in (before, section) if rows)

    def notes(self) -> list[str]:
        """The text of its titles and footnotes."""
        below = [row for row, why in self._skipped if why in ("a note", "a heading")]
        return [" ".join(map(row.text, row.cells)) for row in (*self.above, *below)]

    def stated_target(self) -> tuple[Row, int, str] | None:
        """A target for all rows, in a line such as "Loss target: 2%" above or below them."""
        for row in (*self.above, *self.below):
            if text := _target_in(row):
                return row, max(row.cells), text
        return None

    # What was made of it

    def use(self, column: int | None, meaning: str) -> None:
        if column is not None:
            self._uses[column] = meaning

    def is_used(self, column: int) -> bool:
        return column in self._uses

    def report(self, kind: str, more: Iterable[str] = (), *, expects_more: bool = False) -> None:
        """State the reading, and warn of whatever was left out that may have mattered.

        With `expects_more`, as in a log, only unused columns of numbers get a warning.
        """
        grid = self.grid
        self.meanings.saw(self.headings.values())
        unused = [c for c in sorted(self.headings) if c not in self._uses and not self.is_empty(c)]
        by_use: dict[str, list[str]] = {}
        for column, heading in sorted(self.headings.items()):
            meaning = self._uses.get(column, "not used")
            reading.detail(grid.within(grid.column_name(column)), heading.text, meaning)
            if column in self._uses and meaning != "names":
                by_use.setdefault(meaning, []).append(heading.text)
        for row, reason in self._skipped:
            text = textwrap.shorten(row.text(min(row.cells)), _LONGEST_QUOTE, placeholder="...")
            reading.detail(grid.within(grid.row_name(row)), text, f"{reason}, left out")
        taken = [f"{checks.listing(texts)} as {meaning}" for meaning, texts in by_use.items()]
        left_out = [repr(self.headings[column].text) for column in unused]
        left_out += [f"{grid.row_name(r)} ({why})" for r, why in self._skipped if why != "a note"]
        if len(left_out) > _MOST_NAMED:
            left_out[_MOST_NAMED:] = [f"{len(left_out) - _MOST_NAMED:,} more"]
        parts = [*taken, *more, *([f"left out {', '.join(left_out)}"] if left_out else [])]
        reading.state(f"{grid.within(kind)}{': ' if parts else ''}{'; '.join(parts)}.")
        self._warn_of_unused([c for c in unused if not expects_more or self._may_matter(c)])
        self._warn_of_rows()

    def _may_matter(self, column: int) -> bool:
        """Whether a log's column may count its rows, or time them."""
        heading = self.headings[column]
        is_fact = heading.has("age", "birth", "dob", "cost") or heading.meaning == "holding"
        return heading.stated or not (self.is_text(column) or is_fact)

    def _warn_of_unused(self, unused: list[int]) -> None:
        for column in unused:
            heading = self.headings[column]
            if heading.meaning in ("ignore", "remark", "total", "code"):
                continue
            if heading.stated:
                raise self.doubt(column, f"cannot be {heading.meaning!r} in this table", "ignore")
            if not (heading.meaning in NAMING and self.is_text(column)):
                place, flag = self.grid.place(self.header, column), self.flag(column, "MEANING")
                warn(
                    f"{place}: the column {heading.text!r} is not used; if it matters, say {flag}, "
                    "and if not, give the meaning `ignore`"
                )

    def _warn_of_totals(self) -> None:
        """Of a last row that looks like a total, and of a total that looks like capacities."""
        grid, rows, traffic = self.grid, self.rows, self.having("load", "rate")[:1]

        def sums(row: Row, parts: list[Row], column: int) -> bool:
            total = sum(self.loosely(each, column) for each in parts)
            return math.isclose(self.loosely(row, column), total, rel_tol=_SUM_TOLERANCE)

        stocks = [column for column in self.having("capacity") if self.is_used(column)]
        if stocks and traffic and len(rows) > 2:
            name = rows[-1].text(min(rows[-1].cells))
            if all(sums(rows[-1], rows[:-1], column) for column in stocks + traffic):
                warn(f"{name!r} sums the rows above it; if it is their total, call it Total")
        resources = self.having("resource")
        for row in [row for row, why in self._skipped if why == "a total"]:
            given = [column for column in resources if self.loosely(row, column)]
            if not any(map(row.has, traffic)) and not all(sums(row, rows, c) for c in given):
                flag = column_flag(row.text(min(row.cells)), "capacity")
                warn(f"{grid.row_name(row)} is no sum, and is left out; for capacities, say {flag}")

    def _warn_of_rows(self) -> None:
        grid = self.grid
        bare = [row.text(min(row.cells)) for row, why in self._skipped if why == "a heading"]
        if bare := [
            label for label in bare if understand(label).meaning not in ("capacity", "cost")
        ]:
            warn(
                grid.within(f"{checks.listing(bare)} has no numbers, so it is taken for a heading")
            )
        if self.side_block is not None:
            warn(grid.within(f"the block from {grid.column_name(self.side_block)} on is not read"))
        self._warn_of_totals()
        read = [*map(grid.column_name, self._uses), *map(grid.row_name, self.rows)]
        if hidden := [place for place in read if place in grid.hidden]:
            warn(grid.within(f"{', '.join(hidden[:5])} is hidden, and is read all the same"))


def _is_prose(text: str) -> bool:
    return len(text.split()) >= _PROSE_WORDS


def _target_in(row: Row) -> str | None:
    if len(row.cells) > 2:
        return None
    text = " ".join(map(row.text, row.cells))
    found = re.fullmatch("(\\D{3,40}?)[:= ]+([<\u2264 ]*[\\d.,e+-]+ ?%|0[.,]\\d+)", text)
    return found[2] if found and understand(found[1]).meaning == "target" else None

"""A table within a grid: its headings, the rows that hold data, and what was made of each."""

import dataclasses
import functools
import math
import re
import shlex
import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

from lossopt.errors import ModelError
from lossopt.io import reading
from lossopt.io.text import warn
from lossopt.support import checks

from .grid import Grid, Row
from .vocabulary import Heading, fold, is_place, is_unit, key, restated, understand

NAMING = ("name", "ward", "route")
# What a column holds is judged by so many rows.
SAMPLE_ROWS = 20
# Under a header there may be a second row of headings, and then a row of units.
_MOST_HEADER_ROWS = 3
# Text of so many words is a sentence, and no name.
_PROSE_WORDS = 5
# The reading should fit a line or two.
_MOST_NAMED, _LONGEST_QUOTE = 5, 40
_NOTE = re.compile(
    "(?i)[*\u2020\u2021\u00a7\u00b9\u00b2\u00b3]|[(\\[]\\w[)\\]]|\\w\\) |(notes?|n\\.?b\\.?)( |$)"
    "|[^:]{1,30}:( |$)|sources?$"
)
_CERTAIN_NOTE = re.compile(r"(?i)\*|(notes?|n\.?b\.?|(data )?sources?|key|caveats?) ?\d?:")
_SUMS = {"total", "totals", "subtotal", "all", "overall", "combined", "whole", "average", "mean"}
# A total may have been rounded, or summed from numbers that were.
_SUM_TOLERANCE = 0.02


class StatedMeanings:
    """What the user said that some headings mean, and which of those a table had."""

    def __init__(self, columns: Mapping[str, str] | None) -> None:
        columns = {} if columns is None else columns
        if not isinstance(columns, Mapping) or not all(
            isinstance(v, str) for v in columns.values()
        ):
            raise ModelError('columns must map headings to meanings, as in {"Cots": "capacity"}')
        self._given = {str(name): meaning for name, meaning in columns.items()}
        self._used: set[str] = set()
        self._seen: dict[str, None] = {}
        for name, meaning in self._given.items():
            restated(Heading(name), meaning)

    def heading(self, text: str, *also_called: str) -> Heading:
        heading = understand(text)
        for same in (fold, key):
            for name, meaning in self._given.items():
                if same(name) and same(name) in map(same, (text, *also_called)):
                    self._used.add(name)
                    return restated(heading, meaning)
        return heading

    def saw(self, headings: Iterable[Heading]) -> None:
        self._seen |= dict.fromkeys(heading.text for heading in headings)

    def require_used(self) -> None:
        for name in self._given:
            if name not in self._used:
                hint = checks.suggest(name, self._seen)
                raise ModelError(f"no table has a column {name!r} (--column){hint}")


class Table:
    """The table whose header is row `at` of a grid.

    A reader takes the columns that it understands with `use`, and then calls `report`. A row with
    a name and no numbers heads a section, unless the reader clears `has_sections` first.
    """

    def __init__(self, grid: Grid, at: int, meanings: StatedMeanings) -> None:
        self.grid, self.meanings = grid, meanings
        self.has_sections = True
        self.header, self.above = grid.rows[at], grid.rows[:at]
        texts = {column: [self.header.text(column)] for column in self.header.cells}
        self.headings = {column: meanings.heading(*texts[column]) for column in texts}
        end = at + 1
        while end < min(at + _MOST_HEADER_ROWS, len(grid.rows)) and self._continues(grid.rows[end]):
            self._join(grid.rows[end])
            end += 1
        self.below = grid.rows[end:]
        self._borrow_from_above()
        self._check_names()
        self._uses: dict[int, str] = {}
        self._skipped: list[tuple[Row, str]] = []

    # The header

    def having(self, *meanings: str | None) -> list[int]:
        return [column for column, h in sorted(self.headings.items()) if h.meaning in meanings]

    def one(self, meaning: str) -> int | None:
        """The column with a meaning. One that is stated, or sure, goes before the others."""
        columns = self.best(self.having(meaning))
        if len(columns) > 1:
            first = self.headings[columns[0]].text
            problem = f"is a second {meaning!r} column, after {first!r}"
            raise self.doubt(columns[1], problem, "ignore")
        return columns[0] if columns else None

    def best(self, columns: list[int]) -> list[int]:
        stated = [column for column in columns if self.headings[column].stated]
        return stated or [column for column in columns if self.headings[column].sure] or columns

    def flag(self, column: int, *meanings: str) -> str:
        """What to type to give a column one of some meanings."""
        return " or ".join(column_flag(self.headings[column].text, each) for each in meanings)

    def doubt(self, column: int, problem: str, *meanings: str) -> ModelError:
        text, flags = self.headings[column].text, self.flag(column, *meanings)
        return self.grid.fault(self.header, column, f"{text!r} {problem}; say {flags}")

    def caution(self, column: int, message: str, *meanings: str) -> None:
        place, text = self.grid.place(self.header, column), self.headings[column].text
        warn(f"{place}: {text!r} {message}; to settle it, say {self.flag(column, *meanings)}")

    def _continues(self, row: Row) -> bool:
        """Whether a row belongs to the header: it has no numbers, and names no row of its own."""
        fresh = [
            c for c in row.cells if row.has(c) and fold(row.text(c)) != fold(self.header.text(c))
        ]
        if any(row.has_number(c) and not is_unit(row.text(c)) for c in fresh):
            return False
        names = self.having(*NAMING, "source", "destination") or [min(self.header.cells)]
        if self.having("source"):
            names += self.having("target")
        named = [column for column in fresh if column in names or column < min(self.headings)]
        if not named:
            return True
        return len(fresh) > 1 and all(is_unit(row.text(column)) for column in fresh)

    def _join(self, row: Row) -> None:
        """Add a row of units, or of headings under a wider one, to the headings."""
        tops = dict(self.headings)
        wide = None
        for column in sorted(row.cells):
            lower = row.text(column)
            top = tops.get(column)
            if not row.has(column) or (top and lower == top.text):
                continue
            is_wide = (self.header.number, column + 1) in self.grid.merged or (
                column + 1 in row.cells and column + 1 not in tops
            )
            if top and (self.header.number, column) not in self.grid.merged:
                wide = top if is_wide else None
            if wide:
                joined = self.meanings.heading(f"{wide.text} {lower}", lower)
                alone = self.meanings.heading(lower)
                is_part = is_unit(lower) and alone.meaning != "capacity"
                needs_top = is_part or (not alone.meaning and joined.meaning in ("rate", "figure"))
                self.headings[column] = joined if needs_top else alone
            elif top:
                self.headings[column] = self._with_unit(top, row, column)
            elif not is_unit(lower):
                self.headings[column] = self.meanings.heading(lower)

    def _with_unit(self, top: Heading, row: Row, column: int) -> Heading:
        unit = row.text(column)
        said = understand(unit)
        if top.meaning in ("rate", "holding") and (time := said.per or said.span):
            field = "per" if top.meaning == "rate" else "span"
            if getattr(top, field) not in (None, time) and not top.stated:
                message = f"the unit {unit!r} is not the one in its heading, {top.text!r}"
                raise self.grid.fault(row, column, message)
            given: Any = {field: getattr(top, field) or time, "words": top.words | said.words}
            return dataclasses.replace(top, **given)
        joined = self.meanings.heading(f"{top.text} {unit}", top.text, unit)
        if top.meaning is None and joined.meaning in ("holding", "rate", "target", "wrap-up"):
            return joined
        if not is_unit(unit) and joined.meaning not in (None, top.meaning, *NAMING):
            return joined
        heading = self.meanings.heading(f"{top.text} ({unit.strip('()[]')})", top.text)
        if top.meaning == "capacity" or not (top.meaning or heading.meaning):
            return dataclasses.replace(top, words=heading.words)  # "each" changes no resource
        return dataclasses.replace(heading, text=top.text)

    def _borrow_from_above(self) -> None:
        """A heading merged over two rows is saved in the upper one."""
        upper = self.above[-1] if self.above else None
        if upper and len(upper.cells) > 1 and upper.number == self.header.number - 1:
            for column in upper.cells.keys() - self.headings.keys():
                self.headings[column] = self.meanings.heading(upper.text(column))

    def _check_names(self) -> None:
        """Let the cells overrule a heading: numbers under "Pool" may be what calls take of it."""
        sample, is_named = self.below[:SAMPLE_ROWS], False
        first = min(self.headings)
        is_words = not any(row.has_number(first) for row in sample)
        if is_words and first in self.having("holding", "target") and self.having("load"):
            self.headings[first] = Heading(self.headings[first].text, "name")  # "Stay": short, long
        for column, heading in sorted(self.headings.items()):
            is_numeric = all(row.has_number(column) for row in sample if row.has(column))
            may_go = heading.meaning in NAMING and not heading.stated
            if heading.noun == "ward":  # wards may be numbered
                may_go = may_go and all(self.loosely(row, column) <= 1 for row in sample)
            if is_named and is_numeric and may_go:
                self.headings[column] = Heading(heading.text)
            is_named |= not is_numeric and not is_place(heading)

    # The body

    @functools.cached_property
    def rows(self) -> list[Row]:
        """The rows of data, without footnotes, headings of sections, and totals."""
        rows: list[Row] = []
        self.grid.learn_numbers(self.below, self._figures)
        for row in self.below:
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
        cells = [row for row in self.rows if row.has(column)]
        return bool(cells) and not any(row.has_number(column) for row in cells)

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

    def _why_no_data(self, row: Row, before: list[Row]) -> str | None:
        first = min(row.cells)
        label = row.text(first)
        ends = self.having("source", "destination")
        figures = [column for column in self._figures if row.has_number(column) and column != first]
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
        if any(understand(each).meaning == "total" or each.endswith(" total") for each in labels):
            return True
        words = _SUMS.intersection(" ".join(labels).split())
        if not words or len(before) < 2 or not any(map(row.has_number, self._figures)):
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

    def loosely(self, row: Row, column: int) -> float:
        """A cell's number for a first look: 0 if it has none."""
        try:
            return self.grid.amount(row, column, "") or 0
        except ModelError:
            return 0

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

    def report(self, kind: str, more: Iterable[str] = ()) -> None:
        """State the reading, and warn of whatever was left out that may have mattered."""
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
        self._warn_of_unused(unused)
        self._warn_of_rows()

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

    def _warn_of_rows(self) -> None:
        grid = self.grid
        bare = [row.text(min(row.cells)) for row, why in self._skipped if why == "a heading"]
        if bare := [
            label for label in bare if understand(label).meaning not in ("capacity", "cost")
        ]:
            warn(
                grid.within(f"{checks.listing(bare)} has no numbers, so it is taken for a heading")
            )
        read = [*map(grid.column_name, self._uses), *map(grid.row_name, self.rows)]
        if hidden := [place for place in read if place in grid.hidden]:
            warn(grid.within(f"{', '.join(hidden[:5])} is hidden, and is read all the same"))


def column_flag(heading: str, meaning: str) -> str:
    """The flag to type. Double quotes work in every shell, unless the heading holds a special."""
    text = f"{heading}={meaning}"
    return (
        f"--column {shlex.quote(text)}" if re.search('["$`!\\\\]', text) else f'--column "{text}"'
    )


def _is_prose(text: str) -> bool:
    return len(text.split()) >= _PROSE_WORDS


def _target_in(row: Row) -> str | None:
    if len(row.cells) > 2:
        return None
    text = " ".join(map(row.text, row.cells))
    found = re.fullmatch("(\\D{3,40}?)[:= ]+([<\u2264 ]*[\\d.,e+-]+ ?%|0[.,]\\d+)", text)
    return found[2] if found and understand(found[1]).meaning == "target" else None

"""A table's header: the meaning of each column, from up to three rows and from the user."""

import dataclasses
import itertools
import re
import shlex
from collections.abc import Iterable, Mapping
from typing import Any

from lossopt.errors import ModelError
from lossopt.io.text import warn
from lossopt.support import checks

from .grid import Grid, Row
from .vocabulary import Heading, fold, is_place, is_unit, key, restated, understand

NAMING = ("name", "ward", "route")
# What a column holds is judged by so many rows.
SAMPLE_ROWS = 20
# Under a header there may be a second row of headings, and then a row of units.
_MOST_HEADER_ROWS = 3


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


class Header:
    """The headings that start in row `at` of a grid, with the rows `above` and `below` them."""

    def __init__(self, grid: Grid, at: int, meanings: StatedMeanings) -> None:
        self.grid, self.meanings = grid, meanings
        self.side_block: int | None = None
        self.header, self.above = grid.rows[at], grid.rows[:at]
        texts = {column: [self.header.text(column)] for column in self.header.cells}
        self.headings = {column: meanings.heading(*texts[column]) for column in texts}
        end = at + 1
        while end < min(at + _MOST_HEADER_ROWS, len(grid.rows)) and self._continues(grid.rows[end]):
            self._join(grid.rows[end])
            end += 1
        self.below = grid.rows[end:]
        self._borrow_from_above()
        self._drop_side_block()
        self._check_names()
        self._complete_traffic()

    def having(self, *meanings: str | None) -> list[int]:
        return sorted(column for column, h in self.headings.items() if h.meaning in meanings)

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
        return self.grid.fault(
            self.header, column, f"{text!r} {problem}{', ' if '. ' in problem else '; '}say {flags}"
        )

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

    def _drop_side_block(self) -> None:
        """Past an empty column, pairs of a label and a number with no heading are a block apart."""
        sample = self.below[:SAMPLE_ROWS]
        filled = sorted({c for row in (self.header, *sample) for c in row.cells})
        starts = [b for a, b in itertools.pairwise(filled) if b > a + 1]
        side = [column for column in filled if starts and column >= starts[-1]]
        is_block = len(side) > 1 and side[1] not in self.headings and len(filled) > len(side) + 1
        if is_block and not any(row.has_number(side[0]) for row in sample):
            self.side_block = side[0]
            self.headings = {c: heading for c, heading in self.headings.items() if c < side[0]}
            rows = (
                Row(r.number, {c: v for c, v in r.cells.items() if c < side[0]}) for r in self.below
            )
            self.below = [row for row in rows if row.cells]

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

    def _complete_traffic(self) -> None:
        """A table that lacks its traffic may have a figure from which that follows.

        Beside arrivals, a lone unknown time is the holding time, and the other way round.
        """
        if self.having("load") or (self.having("rate") and self.having("holding")):
            return
        for column in self.having("figure"):
            heading = self.headings[column]
            is_use = heading.span and heading.per and heading.span.measured_in(heading.per.unit)
            is_use = is_use and heading.has("bed", "call", "traffic", "usage", "busy", "talk")
            if is_use or (
                heading.has("carried") and heading.has("traffic", "load", "erl", "erlangs")
            ):
                self.headings[column] = dataclasses.replace(heading, meaning="load", sure=True)
                return
        if not self.having("rate", "holding"):
            return
        lacking = "holding" if self.having("rate") else "rate"
        timed = [
            column
            for column, heading in self.headings.items()
            if heading.meaning == "figure"
            and not heading.sure
            and (heading.span if lacking == "holding" else heading.per)
            and not (heading.span and heading.per)
            and column != min(self.headings)
        ]
        if len(timed) == 1:
            self.headings[timed[0]] = dataclasses.replace(self.headings[timed[0]], meaning=lacking)

    def free_resources(self) -> None:
        """Numbers under a word that only graphs or overflow have a use for are a resource's."""
        idle = ["source", "destination", "code", *([] if self.having("overflow") else ["share"])]
        for column in self.having(*idle):
            heading = self.headings[column]
            cells = [row for row in self.below[:SAMPLE_ROWS] if row.has(column)]
            is_a_label = heading.has("id", "no", "nr", "ref") or column < min(
                self.having("load", "rate")
            )
            if heading.meaning == "code" and is_a_label:
                continue
            if not heading.stated and cells and all(row.has_number(column) for row in cells):
                self.headings[column] = Heading(heading.text)

    def share(self, row: Row, column: int, what: str, part: str | None = None) -> float:
        """The number in a cell, or in a `part` of it. Under a heading with "%", 2 is 2%."""
        cell = row.cells[column] if part is None else part
        is_bare = not re.search("[%/]", str(cell))
        in_percent = is_bare and column in self.headings and self.headings[column].has("%")
        return self.grid.number(row, column, cell, what) / (100 if in_percent else 1)

    def loosely(self, row: Row, column: int) -> float:
        """A cell's number for a first look: 0 if it has none."""
        try:
            return self.grid.amount(row, column, "") or 0
        except ModelError:
            return 0


def column_flag(heading: str, meaning: str) -> str:
    """The flag to type. Double quotes work in every shell, unless the heading holds a special."""
    text = f"{heading}={meaning}"
    return (
        f"--column {shlex.quote(text)}" if re.search('["$`!\\\\]', text) else f'--column "{text}"'
    )

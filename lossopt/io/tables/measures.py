"""One column of loads, rates or holding times, whose cells give numbers with their units."""

import re

from . import numbers
from .grid import Row
from .lexicon import CALL_WORDS, STAY_WORDS
from .table import Table
from .time_units import SECONDS, Span, span_of, take_per
from .vocabulary import Heading

_CLOCK = re.compile(r"(\d{1,6}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
_PART = r"(\d{1,6}) ?([a-z]+),? ?"


class Measure:
    """A column's numbers, with all that its heading says applied.

    Attributes:
        unit: The period of a rate, or the unit of a time, if the heading or a cell gives one.
        has_own_units: The cells give the unit, so that one which does not is in doubt.
    """

    def __init__(self, table: Table, column: int, rows: list[Row]) -> None:
        self._table, self.column = table, column
        self.heading = heading = table.headings[column]
        self._count = self._counted_column()
        self._window = self._window_column() if heading.meaning == "rate" else None
        self.unit = heading.per if heading.meaning == "rate" else heading.span
        own = (self.read(row, f"the {heading.meaning}")[1] for row in rows if self._has_unit(row))
        first = next(filter(None, own), None) if self.unit is None or self._window else None
        self.has_own_units = first is not None
        self.unit = first or self.unit

    def read(self, row: Row, what: str) -> tuple[float | None, Span | None]:
        """A cell's number, and the unit that its own row gives it."""
        value, unit = self._typed(row, what)
        if value is None:
            return None, None
        grid = self._table.grid
        value *= self.heading.scale
        if self._count is not None:
            count = grid.amount(row, self._count, f"the {self.heading.per_noun}s")
            if count is None:
                raise grid.fault(
                    row, self._count, f"{what} is per {self.heading.per_noun}; how many?"
                )
            value *= count
        if self.heading.is_inverse:
            value = 1 / grid.number(row, self.column, value, what, positive=True)
        if self._window is not None and (window := self._table.headings[self._window].span):
            length = grid.amount(row, self._window, "the period", positive=True)
            unit = Span(window.unit, length) if length else unit
        return value, unit

    def use_as(self, meaning: str, *, is_added: bool) -> None:
        """Tell the table the column's meaning, with whatever is done to its numbers."""
        heading = self.heading
        if heading.is_inverse:
            meaning = f"1 over the {meaning}"
        if self._count is not None:
            meaning += f", for each {heading.per_noun}"
        if heading.scale != 1 and not (heading.meaning == "load" and heading.span):
            meaning += f", times {heading.scale:.4g}"
        self._table.use(self.column, f"added {meaning}" if is_added else meaning)

    def _counted_column(self) -> int | None:
        """For "calls per agent", the column that counts the agents."""
        table, noun = self._table, self.heading.per_noun
        if not noun:
            return None
        counting = [
            column
            for column in table.having("capacity", "sources", "figure", None)
            if table.headings[column].has(noun, f"{noun}s") and not table.headings[column].per_noun
        ]
        if len(counting) == 1 and self.heading.meaning != "holding":
            if table.headings[counting[0]].meaning in ("figure", None):
                table.use(counting[0], f"the number of {noun}s")
            return counting[0]
        problem = f"is per {noun}, and no one column counts those. If it is for the whole row"
        raise table.doubt(self.column, problem, self.heading.meaning or "")

    def _window_column(self) -> int | None:
        """A column with the time in which a row's calls arrive: an interval, or opening hours."""
        table, per = self._table, self.heading.per
        for column in table.having("figure", "ward"):
            other = table.headings[column]
            is_interval = other.has("interval", "period") and per in (None, Span("interval"))
            is_opening = other.has("open", "opening", "operating") and per == (
                other.per or Span("day")
            )
            if other.span and other.span.unit in SECONDS and (is_interval or is_opening):
                table.use(column, f"the {other.span.unit}s in which they arrive")
                return column
        return None

    def _has_unit(self, row: Row) -> bool:
        text = row.text(self.column)
        own = _CLOCK.fullmatch(text) or _in_parts(text) or _time_in(numbers.split_unit(text)[1])
        return row.has_number(self.column) and bool(own or self._window or self._unit_beside(row))

    def _typed(self, row: Row, what: str) -> tuple[float | None, Span | None]:
        grid, text = self._table.grid, row.text(self.column)
        if self.heading.meaning == "load":
            return grid.amount(row, self.column, what), None
        if self.heading.meaning != "rate" or self.heading.is_inverse:
            if clock := _CLOCK.fullmatch(text):
                return self._clock_time(row, clock)
            if seconds := _in_parts(text):
                return seconds, Span("second")
        digits, words = numbers.split_unit(text)
        is_minutes = words == "m" and self.heading.has(*CALL_WORDS)
        words = "min" if is_minutes else words
        if unit := _time_in(words):
            return grid.number(row, self.column, digits, what), unit
        return grid.amount(row, self.column, what), self._unit_beside(row)

    def _unit_beside(self, row: Row) -> Span | None:
        """A unit in a column of its own, next to the number."""
        beside = self._table.headings.get(self.column + 1, Heading("", words=frozenset(["unit"])))
        unit = _time_in(row.text(self.column + 1)) if beside.has("unit", "units", "per") else None
        if unit:
            self._table.use(self.column + 1, "units")
        return unit

    def _clock_time(self, row: Row, clock: re.Match[str]) -> tuple[float, Span]:
        """A time such as 0:03:20. With two parts, the heading must show which they are."""
        heading, first, second = self.heading, int(clock[1]), int(clock[2])
        if clock[3]:
            return first * 3600 + second * 60 + float(clock[3]), Span("second")
        if unit := heading.span or heading.per:
            in_hours = unit.unit not in ("second", "minute")
        elif heading.has(*STAY_WORDS, *CALL_WORDS):
            in_hours = heading.has(*STAY_WORDS)
        else:
            flags = self._table.flag(self.column, "holding in minutes", "holding in hours")
            message = f"{clock[0]!r} may be minutes and seconds, or hours and minutes; say {flags}"
            raise self._table.grid.fault(row, self.column, message)
        return first * 60 + second, Span("minute" if in_hours else "second")


def _time_in(words: str) -> Span | None:
    """The unit in the words after a number: "days", "per day" or "calls/h"."""
    words = words.casefold().strip(". ")
    return (span_of(words) or take_per(words)[0]) if words else None


def _in_parts(text: str) -> float | None:
    """The seconds in "3m 20s" or "1 week 2 days". Beside seconds or hours, "m" is minutes."""
    text = text.casefold()
    if not re.fullmatch(f"(?:{_PART}){{2,4}}", text[:60]):
        return None
    parts = re.findall(_PART, text)
    is_clock = any(name[0] in "hs" for _, name in parts)
    spans = [span_of("min" if name == "m" and is_clock else name) for _, name in parts]
    lengths = [(span.measured_in("second") if span else None) or 0.0 for span in spans]
    if not all(lengths):
        return None
    return sum(int(count) * each for (count, _), each in zip(parts, lengths, strict=True))

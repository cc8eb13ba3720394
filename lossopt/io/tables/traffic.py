"""What a row says of its calls: load, holding time, target, revenue and burstiness."""

import itertools
import math
import re
from dataclasses import dataclass
from typing import Any

from lossopt.errors import ModelError
from lossopt.io.text import warn

from . import numbers
from .grid import Row, report_row
from .table import Table
from .time_units import SECONDS, Span, span_of, take_per
from .vocabulary import Heading, call_noun, key

# A load beside its rate and holding time may differ by this share, or by its own rounding.
_AGREEMENT = 0.01
CCS_PER_ERLANG = 36
# A rate and a holding time under these names are in one unit, unless both state theirs.
_PLAIN_NAMES = {"rate", "arrival rate", "holding", "holding time", "mean holding time"}
_STAY_WORDS = ("stay", "los", "alos", "avlos")
_CALL_WORDS = ("aht", "acht", "talk", "handle", "handling", "call", "wrap", "acw")
_CLOCK = re.compile(r"(\d{1,6}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
# A target above this is more likely a share to be served than a share to be lost.
_LIKELY_MOST_LOSS = 0.5


@dataclass(frozen=True)
class Calls:
    """One row's calls. `holding` is in the table's unit of time."""

    load: float
    holding: float
    target: float | None
    revenue: float | None


class Traffic:
    """The traffic columns of a table, read for some of its rows.

    Attributes:
        unit: The unit of time that holding times are given in, if the table names one.
        noun: What arrives, such as "patient", or "".
    """

    def __init__(self, table: Table, rows: list[Row], *, per: Span | None = None) -> None:
        """`per` is the period that arrivals are counted in, if their heading names none."""
        self._table, self._rows = table, rows
        self._load = table.one("load")
        self._rates = table.best(table.having("rate"))
        if self._load is not None:  # then a rate is needed too little to be guessed at
            self._rates = [column for column in self._rates if table.headings[column].sure]
        self._holdings, self._wrap_up = self._holding_columns()
        self._with_own_units: set[int] = set()
        self._units = {c: self._unit_of(c) for c in (*self._rates, *self._holdings)}
        if self._rates and per:
            self._units[self._rates[0]] = self._units[self._rates[0]] or per
        self._is_checked = self._settle_units()
        if self._wrap_up is not None:
            self._units[self._wrap_up] = self._unit_of(self._wrap_up) or self._span
        self.unit = self._model_unit()
        self.noun = next(filter(None, (self._noun_of(c) for c in self._rates + self._holdings)), "")
        self._target, self._revenue = table.one("target"), table.one("revenue")
        self._stated_target = table.stated_target()
        self._describe()

    @property
    def gives_loads(self) -> bool:
        return self._load is not None or bool(self._rates and self._holdings)

    @property
    def gives_holding(self) -> bool:
        return bool(self._holdings)

    def is_blank(self, row: Row) -> bool:
        return not any(map(row.has, (self._load, *self._rates)))

    def of(self, row: Row, whose: str) -> Calls:
        """A row's calls. Their load is 0 if the table gives none."""
        report_row(row.number)
        load, holding = self._load_and_holding(row, whose)
        return Calls(
            load, holding, self._target_of(row, whose), self._revenue_of(row, whose, holding)
        )

    def holding_of(self, row: Row, whose: str) -> float | None:
        holding = self._agreed(row, self._holdings, f"the holding time of {whose}")
        if holding is not None and self._wrap_up is not None:
            holding += self._converted(row, self._wrap_up, f"the wrap-up of {whose}") or 0
        return holding

    def remarks(self) -> list[str]:
        """What the reading should say besides the columns."""
        if self._stated_target is None:
            return []
        row = self._stated_target[0]
        return [f"{self._table.grid.row_name(row)} as the loss target"]

    # Columns and their units

    @property
    def _per(self) -> Span | None:
        return self._units[self._rates[0]] if self._rates else None

    @property
    def _span(self) -> Span | None:
        return self._units[self._holdings[0]] if self._holdings else None

    def _holding_columns(self) -> tuple[list[int], int | None]:
        """A handling time includes talk and wrap-up. Wrap-up holds an agent, but no line."""
        table = self._table
        columns = table.best(table.having("holding"))
        whole = [column for column in columns if not table.headings[column].has("talk")]
        wrap_up = table.one("wrap-up")
        if wrap_up is None or table.headings[wrap_up].stated:
            return whole or columns, wrap_up
        if any(table.headings[c].has("aht", "handle", "handling") for c in whole):
            table.use(wrap_up, "part of the handling time")
            for column in set(columns) - set(whole):
                table.use(column, "part of the handling time")
            return whole, None
        nouns = {table.headings[column].noun for column in table.having("capacity")}
        if not columns or (nouns and nouns <= {"line", "trunk", "channel", "circuit"}):
            return whole or columns, None
        return whole or columns, wrap_up

    def _unit_of(self, column: int) -> Span | None:
        """The unit in a column's heading, or else that of its first cell that has one."""
        heading = self._table.headings[column]
        stated = heading.per if heading.meaning == "rate" else heading.span
        own = (
            self._measure(row, column, "")[1] for row in self._rows if self._has_unit(row, column)
        )
        if stated is None and (first := next(filter(None, own), None)):
            self._with_own_units.add(column)
            return first
        return stated

    def _has_unit(self, row: Row, column: int) -> bool:
        text = row.text(column)
        own = _CLOCK.fullmatch(text) or _time_in(numbers.split_unit(text)[1])
        return row.has_number(column) and bool(own or self._unit_beside(row, column))

    def _unit_beside(self, row: Row, column: int) -> Span | None:
        """A unit in a column of its own, next to the number."""
        beside = self._table.headings.get(column + 1)
        if beside and not beside.has("unit", "units", "per", "period"):
            return None
        if unit := _time_in(row.text(column + 1)):
            self._table.use(column + 1, "units")
        return unit

    def _settle_units(self) -> bool:
        """Fill in a missing unit where there is no doubt. Says whether rate x holding is known."""
        table, per, span = self._table, self._per, self._span
        if self._load is not None and self._holdings and not self._rates:
            heading = table.headings[self._load]
            is_vague = heading.words == {"demand"} and not heading.stated
            if is_vague and not table.having("source"):
                raise table.doubt(
                    self._load, "may be Erlangs or arrivals", "load", "arrivals per day"
                )
        if not (self._rates and self._holdings):
            return False
        rate, holding = table.headings[self._rates[0]], table.headings[self._holdings[0]]
        if per and span and span.measured_in(per.unit):
            return True
        if self._load is not None and all(row.has(self._load) for row in self._rows):
            return False
        if per and span:
            problem = f"is in {span.unit}s, which do not convert to {per.unit}s"
            raise table.doubt(self._holdings[0], problem, "holding in hours", "holding in days")
        if per == Span("day") and holding.has(*_STAY_WORDS):
            self._units[self._holdings[0]] = per
            return True
        is_slow = per is not None and (per.measured_in("day") or 0) > 1
        if is_slow and holding.has("los", "alos", "avlos"):  # as health statistics give it
            self._units[self._holdings[0]] = Span("day")
            table.caution(self._holdings[0], "has no unit, so it is taken as days", "stay in days")
            return True
        if not per and not span:
            is_abstract = rate.has("rate", "arrivals", "lambda", "λ") and not holding.has("aht")
            if is_abstract or (rate.stated and holding.stated):
                return True
        elif {key(rate.text), key(holding.text)} <= _PLAIN_NAMES:
            unit = Span((per or span or Span("")).unit)
            column = self._holdings[0] if per else self._rates[0]
            self._units[column] = unit
            said = f"holding in {unit}s" if per else f"arrivals per {unit}"
            table.caution(column, f"has no unit, so it is taken as {said}", said)
            return True
        raise self._unit_wanted(self._holdings[0] if per else self._rates[0])

    def _unit_wanted(self, column: int) -> ModelError:
        table = self._table
        is_calls = any(h.has(*_CALL_WORDS, "calls") for h in table.headings.values())
        if column in self._rates:
            periods = ("hour", "30 minutes") if is_calls else ("day", "year")
            meanings = [f"arrivals per {period}" for period in periods]
            return table.doubt(column, "does not say in what time they arrive", *meanings)
        units = ("seconds", "minutes") if is_calls else ("days", "hours")
        return table.doubt(column, "has no unit of time", *(f"holding in {u}" for u in units))

    def _model_unit(self) -> str | None:
        """The rate's unit, as people count arrivals in it; but days, where stays are in days."""
        per, span = self._per, self._span
        if not per or (span and not span.measured_in(per.unit)):
            return span.unit if span else None
        if not span:
            return None if self._holdings else per.unit
        if span.unit == "day" and SECONDS.get(per.unit, 0) > SECONDS["day"]:
            return "day"
        return "hour" if per.unit == "minute" and per.count > 1 else per.unit

    def _noun_of(self, column: int) -> str:
        heading = self._table.headings[column]
        units = " ".join(sorted(heading.words))
        return heading.noun or call_noun(units) or "patient" * heading.has(*_STAY_WORDS)

    def _describe(self) -> None:
        table = self._table
        if self._load is not None:
            in_ccs = table.headings[self._load].has("ccs")
            table.use(self._load, "load in CCS, 36 to the Erlang" if in_ccs else "load in Erlangs")
        for column, unit in self._units.items():
            if column in self._rates:
                table.use(column, f"arrivals per {unit or 'unit of time'}")
            else:
                what = "added holding time" if column == self._wrap_up else "holding time"
                table.use(column, f"{what} in {unit.unit}s" if unit else what)
        table.use(self._target, "loss target")
        table.use(self._revenue, "revenue")
        if self._target is not None and not table.headings[self._target].sure:
            table.caution(self._target, "is taken as the loss target", "target", "ignore")
        for column in [column for column in self._units if not table.headings[column].sure]:
            if column in self._rates:
                table.caution(column, "is taken as all who arrive, the refused too", "arrivals")
            else:
                table.caution(column, "is taken as the mean holding time", "holding")
        per, span = self._per, self._span
        is_daily = per and (per.measured_in("day") or 0) >= 1
        is_brief = span and span.unit in ("second", "minute") and self.noun != "patient"
        if is_daily and is_brief and self._load is None:
            rate = table.headings[self._rates[0]].text
            warn(f"{rate!r} is spread evenly over day and night; the busy hour will lose more")

    # Cells

    def _measure(self, row: Row, column: int, what: str) -> tuple[float | None, Span | None]:
        """A cell's number, and the unit that the cell itself gives."""
        grid, heading, text = self._table.grid, self._table.headings[column], row.text(column)
        what = what or f"the {heading.meaning}"
        if heading.meaning != "rate" and (clock := _CLOCK.fullmatch(text)):
            return _clock_time(clock, heading) or self._clock_doubt(row, column)
        digits, words = numbers.split_unit(text)
        if unit := _time_in(words):
            return grid.number(row, column, digits, what), unit
        return grid.amount(row, column, what), self._unit_beside(row, column)

    def _clock_doubt(self, row: Row, column: int) -> Any:
        flags = self._table.flag(column, "holding in minutes", "holding in hours")
        message = f"{row.text(column)!r} may be minutes and seconds, or hours and minutes"
        raise self._table.grid.fault(row, column, f"{message}; say {flags}")

    def _converted(self, row: Row, column: int, what: str) -> float | None:
        """A rate or a holding time, in the table's unit."""
        value, own = self._measure(row, column, what)
        heading, unit = self._table.headings[column], own or self._units[column]
        if not value or unit is None or self.unit is None:
            return value
        length = unit.measured_in(self.unit)
        if length is None and not self._is_checked:
            return None
        is_bare = not own and not (heading.per or heading.span)
        if length is None or (is_bare and column in self._with_own_units):
            message = f"{what} is {row.text(column)!r}; give it in {self.unit}s, with its unit"
            raise self._table.grid.fault(row, column, message)
        return value / length if column in self._rates else value * length

    def _agreed(self, row: Row, columns: list[int], what: str) -> float | None:
        """One quantity may stand in two columns, as admissions a day and a year."""
        values = {c: self._converted(row, c, what) for c in columns}
        given = [(column, value) for column, value in values.items() if value is not None]
        for (first, one), (second, other) in itertools.pairwise(given):
            units = self._units[first], self._units[second]
            if units[0] == units[1] or not math.isclose(one, other, rel_tol=5 * _AGREEMENT):
                problem = f"gives {what} too, besides {self._table.headings[first].text!r}"
                raise self._table.doubt(second, problem, "ignore")
        return given[0][1] if given else None

    def _load_and_holding(self, row: Row, whose: str) -> tuple[float, float]:
        grid = self._table.grid
        rate = self._agreed(row, self._rates, f"the rate of {whose}")
        holding = self.holding_of(row, whose)
        if holding == 0 and rate != 0:
            message = f"the holding time of {whose} is 0; it must be above 0"
            raise grid.fault(row, self._holdings[0], message)
        product = None if rate is None or holding is None else rate * holding
        load = self._stated_load(row, whose, product)
        if load is None and rate == 0:
            load = 0
        if load is None and self.gives_loads:
            empty = [c for c in (self._load, *self._rates, *self._holdings) if c is not None]
            column = next(column for column in empty if not row.has(column))
            raise grid.fault(row, column, f"{whose} has no load")
        if not self._holdings and load and rate and self._per:
            holding = load / rate
        return load or 0, holding or 1

    def _stated_load(self, row: Row, whose: str, product: float | None) -> float | None:
        """The load in its own column, which must agree with rate x holding time."""
        table, column = self._table, self._load
        is_unsaved = row.text(column).startswith("=") and self._is_checked and product is not None
        if column is None or not row.has(column) or is_unsaved:
            return product
        load = table.grid.amount(row, column, f"the load of {whose}") or 0
        decimals = len(f"{load:.10f}".rstrip("0").partition(".")[2])
        if table.headings[column].has("ccs"):
            load /= CCS_PER_ERLANG
        if product is None or math.isclose(load, product, rel_tol=_AGREEMENT):
            return load
        if self._is_checked and abs(load - product) <= 0.5 * 10**-decimals:
            return product
        # With a unit missing, the load shows which it is.
        lengths = [*SECONDS.values(), 15 * 60, 30 * 60]
        ratios = [] if self._is_checked else [a / b for a in lengths for b in lengths]
        if any(math.isclose(load, product * ratio, rel_tol=_AGREEMENT) for ratio in ratios):
            return load
        message = f"the load of {whose} is not rate x holding, which is {product:.4g}"
        raise table.grid.fault(
            row, column, f"{message}; mend it, or say {table.flag(column, 'ignore')}"
        )

    def _target_of(self, row: Row, whose: str) -> float | None:
        table, what = self._table, f"the target of {whose}"
        if self._target is not None and row.has(self._target):
            column, cell = self._target, row.cells[self._target]
        elif self._stated_target:
            row, column, cell = self._stated_target
        else:
            return None
        if isinstance(cell, str):
            cell = numbers.split_unit(cell)[0] if cell[-1] not in "%0123456789" else cell
            # "Under 2%", "1 in 50", and the telephone trade's "P.02".
            cell = re.sub("(?i)^([<\u2264=]+|under|max\\.?|[pb](?=\\.)) ?", "", cell)
            cell = re.sub(r"^1 in (?=\d)", "1/", cell)
        share = table.share(row, column, what, cell)
        if not 0 < share < 1:
            raise table.grid.fault(
                row, column, f"{what} is {share:g}; give a share such as 0.01 or 1%"
            )
        if share > _LIKELY_MOST_LOSS:
            place = table.grid.place(row, column)
            warn(
                f"{place}: {what} lets {share:.0%} be lost; a target is the share lost, not served"
            )
        return share

    def _revenue_of(self, row: Row, whose: str, holding: float) -> float | None:
        """What a call earns in each unit of time that it lasts."""
        revenue = self._table.grid.amount(row, self._revenue, f"the revenue of {whose}")
        if revenue is None or self._revenue is None:
            return None
        heading = self._table.headings[self._revenue]
        if period := heading.per or heading.span:
            return revenue / ((self.unit and period.measured_in(self.unit)) or 1)
        return revenue / holding if heading.is_each else revenue


def _time_in(words: str) -> Span | None:
    """The unit in the words after a number: "days", "per day" or "calls/h"."""
    words = words.casefold().strip(". ")
    return (span_of(words) or take_per(words)[0]) if words else None


def _clock_time(clock: re.Match[str], heading: Heading) -> tuple[float, Span] | None:
    """A time such as 0:03:20. With two parts, the heading must show which they are."""
    first, second = int(clock[1]), int(clock[2])
    if clock[3]:
        return first * 3600 + second * 60 + float(clock[3]), Span("second")
    if heading.span:
        in_hours = heading.span.unit not in ("second", "minute")
    elif heading.has(*_STAY_WORDS, *_CALL_WORDS):
        in_hours = heading.has(*_STAY_WORDS)
    else:
        return None
    return first * 60 + second, Span("minute" if in_hours else "second")

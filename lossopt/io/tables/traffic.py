"""What a row says of its calls: load, holding time, target and revenue."""

import itertools
import math
import re
from dataclasses import dataclass

from lossopt.errors import ModelError
from lossopt.io.text import warn

from . import numbers
from .grid import Row, report_row
from .lexicon import CALL_WORDS, STAY_WORDS
from .measures import Measure
from .parts import Columns, holding_columns, traffic_columns
from .table import Table
from .time_units import SECONDS, Span, take_per, take_span
from .vocabulary import call_noun, key

# A load beside its rate and holding time may differ by this share, or by its own rounding.
_AGREEMENT = 0.01
# A rate and a holding time under these names are in one unit, unless both state theirs.
_PLAIN_NAMES = {"rate", "arrival rate", "holding", "holding time", "mean holding time"}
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
        loads, rates = traffic_columns(table, "load"), traffic_columns(table, "rate")
        if len(loads.same) > 1:
            raise self._twice(loads.same[0], loads.same[1], "the load")
        if loads.same and not all(table.headings[column].sure for column in rates.same):
            rates = Columns([], [])  # beside a load, a rate is needed too little to be guessed at
        holdings = holding_columns(table)
        self._loads = [Measure(table, column, rows) for column in loads.same + loads.added]
        self._rates, self._more_rates, self._holdings, self._more_holdings = (
            [Measure(table, column, rows) for column in columns] for columns in (*rates, *holdings)
        )
        for measure in self._rates[:1] + self._holdings[:1]:
            usual = per if measure in self._rates else None
            measure.unit = measure.unit or usual or self._unit_in_notes(measure)
        self._is_checked = self._settle_units()
        for more, unit in ((self._more_rates, self._per), (self._more_holdings, self._span)):
            for measure in more:
                measure.unit = measure.unit or unit
        self.unit = self._model_unit()
        self.noun = next(filter(None, map(_noun_of, self._rates + self._holdings)), "")
        self._target, self._revenue = table.one("target"), table.one("revenue")
        self._stated_target = table.stated_target()
        self._describe()

    @property
    def gives_loads(self) -> bool:
        return bool(self._loads or (self._rates and self._holdings))

    def is_blank(self, row: Row) -> bool:
        return not any(row.has(m.column) for m in (*self._loads, *self._rates, *self._more_rates))

    def of(self, row: Row, whose: str) -> Calls:
        """A row's calls. Their load is 0 if the table gives none."""
        report_row(row.number)
        load, holding = self._load_and_holding(row, whose)
        return Calls(
            load, holding, self._target_of(row, whose), self._revenue_of(row, whose, holding)
        )

    def holding_of(self, row: Row, whose: str) -> float | None:
        return self._sum(row, self._holdings, self._more_holdings, f"the holding time of {whose}")

    def remarks(self) -> list[str]:
        """What the reading should say besides the columns."""
        if self._stated_target is None:
            return []
        row = self._stated_target[0]
        return [f"{self._table.grid.row_name(row)} as the loss target"]

    # Columns and their units

    @property
    def _per(self) -> Span | None:
        return self._rates[0].unit if self._rates else None

    @property
    def _span(self) -> Span | None:
        return self._holdings[0].unit if self._holdings else None

    def _unit_in_notes(self, measure: Measure) -> Span | None:
        """The unit in a title or a footnote, such as "stays are in hours"."""
        is_rate = measure in self._rates
        subject = (
            "arrivals|admissions|calls|rates?" if is_rate else "stays?|los|durations?|aht|times"
        )
        for note in self._table.notes():
            found = re.search(
                rf"\b(?:{subject})\b[^.;,]{{0,20}}?\b((?:in|per) [a-z]+)", note.casefold()
            )
            if found and (unit := take_per(found[1])[0] if is_rate else take_span(found[1])[0]):
                return unit
        return None

    def _settle_units(self) -> bool:
        """Fill in a missing unit where there is no doubt. Says whether rate x holding is known."""
        table, per, span = self._table, self._per, self._span
        for load in self._loads if self._holdings and not self._rates else ():
            is_vague = load.heading.words == {"demand"} and not load.heading.stated
            if is_vague and not table.having("source"):
                raise table.doubt(
                    load.column, "may be Erlangs or arrivals", "load", "arrivals per day"
                )
        if not (self._rates and self._holdings):
            return False
        rate, holding = self._rates[0], self._holdings[0]
        if per and span and span.measured_in(per.unit):
            return True
        if self._loads and all(row.has(self._loads[0].column) for row in self._rows):
            return False
        if per and span:
            problem = f"is in {span.unit}s, which do not convert to {per.unit}s"
            raise table.doubt(holding.column, problem, "holding in hours", "holding in days")
        if per == Span("day") and holding.heading.has(*STAY_WORDS):
            holding.unit = per
            return True
        is_slow = per is not None and (per.measured_in("day") or 0) > 1
        if is_slow and holding.heading.has("los", "alos", "avlos"):  # as health statistics give it
            holding.unit = Span("day")
            table.caution(holding.column, "has no unit, so it is taken as days", "stay in days")
            return True
        lacking = holding if per else rate
        if not per and not span:
            is_abstract = rate.heading.has("rate", "arrivals", "lambda", "λ")
            are_stated = rate.heading.stated and holding.heading.stated
            if (is_abstract and not holding.heading.has("aht")) or are_stated:
                return True
        elif {key(rate.heading.text), key(holding.heading.text)} <= _PLAIN_NAMES:
            lacking.unit = unit = Span((per or span or Span("")).unit)
            said = f"holding in {unit}s" if per else f"arrivals per {unit}"
            table.caution(lacking.column, f"has no unit, so it is taken as {said}", said)
            return True
        raise self._unit_wanted(lacking)

    def _unit_wanted(self, measure: Measure) -> ModelError:
        table, column = self._table, measure.column
        is_calls = any(h.has(*CALL_WORDS, "calls") for h in table.headings.values())
        if measure in self._rates:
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

    def _describe(self) -> None:
        table = self._table
        for measure in self._loads:
            heading, meaning = measure.heading, "load in Erlangs"
            if heading.span:
                meaning = f"load, in {heading.span.unit}s of use per {heading.per}"
            elif heading.has("carried"):
                meaning, table.lacks_refused = "the load carried", True
            measure.use_as(meaning, is_added=measure is not self._loads[0])
        for measure in self._rates + self._more_rates:
            meaning = f"arrivals per {measure.unit or 'unit of time'}"
            measure.use_as(meaning, is_added=measure in self._more_rates)
            if not measure.heading.sure:
                table.caution(
                    measure.column, "is taken as all who arrive, the refused too", "arrivals"
                )
        for measure in self._holdings + self._more_holdings:
            meaning = f"holding time in {measure.unit.unit}s" if measure.unit else "holding time"
            measure.use_as(meaning, is_added=measure in self._more_holdings)
            if not measure.heading.sure:
                table.caution(measure.column, "is taken as the mean holding time", "holding")
        table.use(self._target, "loss target")
        table.use(self._revenue, "revenue")
        if self._target is not None and not table.headings[self._target].sure:
            table.caution(self._target, "is taken as the loss target", "target", "ignore")
        per, span = self._per, self._span
        is_daily = per and (per.measured_in("day") or 0) >= 1
        is_brief = span and span.unit in ("second", "minute") and self.noun != "patient"
        if is_daily and is_brief and not self._loads:
            rate = self._rates[0].heading.text
            warn(f"{rate!r} is spread evenly over day and night; the busy hour will lose more")

    # Cells

    def _converted(self, row: Row, measure: Measure, what: str) -> float | None:
        """A rate or a holding time, in the table's unit."""
        value, own = measure.read(row, what)
        unit = own or measure.unit
        if not value or unit is None or self.unit is None:
            return value
        length = unit.measured_in(self.unit)
        if length is None and not self._is_checked:
            return None
        if length is None or (measure.has_own_units and not own):
            message = (
                f"{what} is {row.text(measure.column)!r}; give it in {self.unit}s, with its unit"
            )
            raise self._table.grid.fault(row, measure.column, message)
        return value / length if measure.heading.meaning == "rate" else value * length

    def _sum(self, row: Row, same: list[Measure], more: list[Measure], what: str) -> float | None:
        """A quantity with its added parts. It may stand twice, as admissions a day and a year."""
        values = [(measure, self._converted(row, measure, what)) for measure in same]
        given = [(measure, value) for measure, value in values if value is not None]
        for (first, one), (second, other) in itertools.pairwise(given):
            if first.unit == second.unit or not math.isclose(one, other, rel_tol=5 * _AGREEMENT):
                raise self._twice(first.column, second.column, what)
        parts = [value for _, value in given[:1]]
        if parts or same == self._rates:  # a ward may have electives alone
            parts += [v for m in more if (v := self._converted(row, m, what)) is not None]
        return sum(parts) if parts else None

    def _twice(self, first: int, second: int, what: str) -> ModelError:
        headings = self._table.headings
        added = {"rate": "added arrivals", "load": "added load"}.get(str(headings[second].meaning))
        problem = f"gives {what} too, besides {headings[first].text!r}"
        return self._table.doubt(second, problem, "ignore", added or "wrap-up")

    def _load_and_holding(self, row: Row, whose: str) -> tuple[float, float]:
        grid = self._table.grid
        rate = self._sum(row, self._rates, self._more_rates, f"the rate of {whose}")
        holding = self.holding_of(row, whose)
        if holding == 0 and rate != 0:
            message = f"the holding time of {whose} is 0; it must be above 0"
            raise grid.fault(row, self._holdings[0].column, message)
        product = None if rate is None or holding is None else rate * holding
        load = self._stated_load(row, whose, product)
        if load is None and rate == 0:
            load = 0
        if load is None and self.gives_loads:
            columns = [each.column for each in self._loads + self._rates + self._holdings]
            empty = next((column for column in columns if not row.has(column)), columns[0])
            raise grid.fault(row, empty, f"{whose} has no load")
        if not self._holdings and load and rate and self._per:
            holding = load / rate
        return load or 0, holding or 1

    def _stated_load(self, row: Row, whose: str, product: float | None) -> float | None:
        """The load in its own columns, which must agree with rate x holding time."""
        table, given = self._table, [each for each in self._loads if row.has(each.column)]
        is_unsaved = any(row.text(each.column).startswith("=") for each in given)
        if not given or (is_unsaved and self._is_checked and product is not None):
            return product
        load = sum(each.read(row, f"the load of {whose}")[0] or 0 for each in given)
        column, decimals = given[0].column, len(f"{load:.10f}".rstrip("0").partition(".")[2])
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


def _noun_of(measure: Measure) -> str:
    heading = measure.heading
    noun = heading.noun or call_noun(" ".join(sorted(heading.words)))
    return noun or ("patient" if heading.has(*STAY_WORDS) else "")

"""The rows of a log: when each one arrived, how long it stayed, and whether it was refused."""

import datetime
import re
from dataclasses import dataclass

from . import dates
from .grid import Row, report_row
from .header import SAMPLE_ROWS
from .table import Table
from .time_units import SECONDS
from .traffic import Traffic
from .vocabulary import key

_ROLES = {
    "departure": "departure departed depart discharge discharged disch end ended finish finished "
    "out left to until closed released returned disconnect",
    "arrival": "arrival arrived arrive admission admitted admit adm start started begin in from "
    "opened",
}
_OTHER_DATES = ("birth", "dob", "born", "expected", "planned", "estimated", "referral", "booked")
_OUTCOMES = ("outcome", "status", "result", "disposition")
_VOID = {"cancelled", "canceled", "dna", "did not attend", "no show", "void", "deleted", "error"}
_REFUSED = {"refused", "blocked", "lost", "rejected", "turned away", "declined", "busy", "no bed"}


@dataclass(frozen=True)
class Visit:
    """One row. `stay` is in seconds, and None for one who was refused or has not yet left."""

    arrival: datetime.datetime
    stay: float | None
    refused: bool
    place: str


def is_log(table: Table) -> bool:
    columns = time_columns(table)
    has_end = ("departure", "date") in columns or ("departure", "time") in columns
    counts = [
        c for c in table.having("rate") if c not in columns.values() and table.headings[c].sure
    ]
    lasts = table.having("holding") and not counts and not table.having("load")
    return ("arrival", "date") in columns and bool(has_end or lasts)


def time_columns(table: Table) -> dict[tuple[str, str], int]:
    """The columns of dates and of times of day, by role, as in ("arrival", "date")."""
    found: dict[tuple[str, str], int] = {}
    unnamed: dict[str, int] = {}
    for column, heading in sorted(table.headings.items(), key=lambda item: not item[1].stated):
        cells = [row.cells[column] for row in table.below[:SAMPLE_ROWS] if row.has(column)]
        role = next((role for role, words in _ROLES.items() if heading.has(*words.split())), None)
        if heading.stated:
            role = heading.meaning if heading.meaning in _ROLES else None
        if not role and (heading.stated or heading.meaning == "holding"):
            continue
        if heading.has(*_OTHER_DATES) and not heading.stated:
            continue
        texts = [row.text(column) for row in table.below[:SAMPLE_ROWS] if row.has(column)]
        may_be_bare = role and heading.has("time") and not heading.span
        are_clocks = all((":" in t or may_be_bare) and _clock_in(t) is not None for t in texts)
        # Three groups of digits under such a heading are meant as a date, even if a bad one.
        are_meant = role and texts and all(re.search(r"\d\D+\d+\D+\d", t) for t in texts)
        if texts and are_clocks:
            part = "time"
        elif are_meant or any(dates.is_date(c) or (role and dates.readings(c)) for c in cells):
            part = "date"
        else:
            continue
        if role:
            found.setdefault((role, part), column)
        else:
            unnamed.setdefault(part, column)
    return {("arrival", part): column for part, column in unnamed.items()} | found


def read_visits(table: Table) -> dict[int, Visit]:
    """The visits, by the number of their row."""
    grid, columns = table.grid, time_columns(table)
    for (role, part), column in columns.items():
        table.use(column, f"{role} {part}s")
    order = _date_order(table, [column for (_, part), column in columns.items() if part == "date"])
    ends = [column for (role, _), column in columns.items() if role == "departure"]
    lengths = None if ends else _lengths(table)
    outcome = _outcome_column(table)
    statuses = [
        c for c, heading in table.headings.items() if heading.has(*_OUTCOMES) or c == outcome
    ]
    for column in statuses:
        if any(key(row.text(column)) in _VOID for row in table.rows):
            table.use(column, "who never came")
    visits = {}
    for at, row in enumerate(table.rows):
        report_row(row.number)
        if any(key(row.text(column)) in _VOID for column in statuses):
            continue
        arrival = _moment(table, row, "arrival", columns, order)
        if arrival is None:
            raise grid.fault(row, columns["arrival", "date"], "the arrival is empty")
        stay = lengths[at] if lengths else None
        if ends and (departure := _moment(table, row, "departure", columns, order)):
            stay = (departure - arrival).total_seconds()
            if stay < 0 and ("departure", "date") not in columns:
                stay += SECONDS["day"]  # it ran past midnight
            is_same_day = departure.date() == arrival.date() and departure.time() == datetime.time()
            if stay < 0 and not is_same_day:
                message = f"the departure, {departure:%d %b %Y %H:%M}, is before its arrival"
                raise grid.fault(row, ends[0], f"{message}, {arrival:%d %b %Y %H:%M}")
            stay = max(stay, 0)
        refused = outcome is not None and _is_refusal(table, row, outcome)
        place = grid.place(row, columns["arrival", "date"])
        visits[row.number] = Visit(arrival, None if refused else stay, refused, place)
    return visits


def _lengths(table: Table) -> list[float | None]:
    """The seconds that each row lasted, from a column of durations."""
    traffic, column = Traffic(table, table.rows), table.having("holding")[0]
    unit = traffic.unit
    if unit is None and table.headings[column].has("los", "alos"):
        table.caution(column, "has no unit, so it is taken as days", "stay in days")
        unit = "day"
    if unit not in SECONDS:
        raise table.doubt(column, "has no unit of time", "holding in days", "holding in seconds")
    lengths = (traffic.holding_of(row, "this row") for row in table.rows)
    return [None if length is None else length * SECONDS[unit] for length in lengths]


def _date_order(table: Table, columns: list[int]) -> str:
    """Whether days or months come first: as a heading says, or as the dates leave no doubt of."""
    orders = ("day first", "month first")
    for order in orders:
        if any(table.headings[column].has(order) for column in columns):
            return order
    doubt = None
    for row, column in ((row, c) for row in table.rows for c in columns if row.has(c)):
        readings = dates.readings(row.cells[column])
        if len(readings) == 1:
            return next(iter(readings))
        if len(set(readings.values())) > 1:
            doubt = doubt or (row, column)
    if doubt:
        flags = table.flag(columns[0], "arrival dd/mm", "arrival mm/dd")
        message = (
            f"day and month could be swapped in {doubt[0].text(doubt[1])!r}, and in every date"
        )
        raise table.grid.fault(*doubt, f"{message}; say {flags}")
    return orders[0]


def _moment(
    table: Table, row: Row, role: str, columns: dict[tuple[str, str], int], order: str
) -> datetime.datetime | None:
    date, time = (
        columns.get((role, "date"), columns["arrival", "date"]),
        columns.get((role, "time")),
    )
    is_open = key(row.text(date)) in ("", "n a", "na", "null", "still in", "inpatient", "current")
    is_open = is_open or (role == "departure" and "9999" in row.text(date)[:10])
    if is_open or ((role, "date") not in columns and not row.has(time)):
        return None
    readings = dates.readings(row.cells[date])
    if order not in readings:
        cause = f"day and month are swapped: other dates have the {order}" if readings else ""
        message = f"the {role} is {row.text(date)!r:.40}, "
        raise table.grid.fault(
            row, date, message + (f"whose {cause}" if cause else "which is no date")
        )
    if time is None or not row.has(time):
        return readings[order]
    clock = _clock_in(row.text(time))
    if clock is None:
        raise table.grid.fault(row, time, f"{row.text(time)!r:.40} is no time of day")
    return datetime.datetime.combine(readings[order].date(), datetime.time()) + clock


def _clock_in(text: str) -> datetime.timedelta | None:
    """A time of day in a column of its own, where 0800 and 800 are times too."""
    return dates.time_of_day(
        f"{text.zfill(4)[:2]}:{text.zfill(4)[2:]}" if text.isdecimal() else text
    )


def _outcome_column(table: Table) -> int | None:
    words = (*_OUTCOMES, *_REFUSED)
    named = [c for c, h in table.headings.items() if h.has(*words) and not h.stated]
    for column in table.having("outcome") + named:
        if table.headings[column].stated or any(_is_refusal(table, r, column) for r in table.rows):
            table.use(column, "who was refused")
            return column
    return None


def _is_refusal(table: Table, row: Row, column: int) -> bool:
    cell = key(row.text(column))
    return cell in _REFUSED or (
        table.headings[column].has(*_REFUSED) and cell in ("yes", "y", "1", "true")
    )

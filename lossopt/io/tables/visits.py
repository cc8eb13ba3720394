"""The rows of a log: when each one arrived, how long it stayed, and whether it was refused."""

import datetime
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
_REFUSED = {"refused", "blocked", "lost", "rejected", "turned away", "declined", "busy", "no bed"}


@dataclass(frozen=True)
class Visit:
    """One row. `stay` is in seconds, and None for one who was refused or has not yet left."""

    arrival: datetime.datetime
    stay: float | None
    refused: bool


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
        if any(dates.is_date(cell) or (role and dates.readings(cell)) for cell in cells):
            part = "date"
        elif cells and all(
            ":" in str(cell) and dates.time_of_day(str(cell)) is not None for cell in cells
        ):
            part = "time"
        else:
            continue
        if role:
            found.setdefault((role, part), column)
        else:
            unnamed.setdefault(part, column)
    return {("arrival", part): column for part, column in unnamed.items()} | found


def read_visits(table: Table) -> list[Visit]:
    grid, columns = table.grid, time_columns(table)
    for (role, part), column in columns.items():
        table.use(column, f"{role} {part}s")
    order = _date_order(table, [column for (_, part), column in columns.items() if part == "date"])
    ends = [column for (role, _), column in columns.items() if role == "departure"]
    lengths = None if ends else _lengths(table)
    outcome = _outcome_column(table)
    visits = []
    for at, row in enumerate(table.rows):
        report_row(row.number)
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
        visits.append(Visit(arrival, None if refused else stay, refused))
    return visits


def _lengths(table: Table) -> list[float | None]:
    """The seconds that each row lasted, from a column of durations."""
    traffic, column = Traffic(table, table.rows), table.having("holding")[0]
    if traffic.unit not in SECONDS:
        raise table.doubt(column, "has no unit of time", "holding in days", "holding in seconds")
    lengths = (traffic.holding_of(row, "this row") for row in table.rows)
    return [None if length is None else length * SECONDS[traffic.unit] for length in lengths]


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
    clock = dates.time_of_day(row.text(time))
    if clock is None:
        raise table.grid.fault(row, time, f"{row.text(time)!r:.40} is no time of day")
    return datetime.datetime.combine(readings[order].date(), datetime.time()) + clock


def _outcome_column(table: Table) -> int | None:
    words = ("outcome", "status", "result", "disposition", *_REFUSED)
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

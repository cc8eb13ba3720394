"""A log with a row for each arrival, from which come the rates, the stays and their pattern."""

import dataclasses
import datetime
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from lossopt.errors import ModelError
from lossopt.io import reading
from lossopt.io.text import warn
from lossopt.model.network import Network
from lossopt.model.profile import Profile
from lossopt.model.words import Words
from lossopt.support import checks
from lossopt.support.arrays import Floats
from lossopt.support.wording import counted, figure

from . import dates
from .grid import Row
from .profiles import routes_named
from .table import SAMPLE_ROWS, Table
from .time_units import SECONDS
from .traffic import Traffic
from .vocabulary import call_noun, fold, key

_ROLES = {
    "departure": "departure departed depart discharge discharged disch end ended finish finished "
    "out left to until closed released returned disconnect",
    "arrival": "arrival arrived arrive admission admitted admit adm start started begin in from "
    "opened",
}
_OTHER_DATES = ("birth", "dob", "born", "expected", "planned", "estimated", "referral", "booked")
_REFUSED = {"refused", "blocked", "lost", "rejected", "turned away", "declined", "busy", "no bed"}
_DAY = SECONDS["day"]
# Calls shorter than this feel the hour of the day. Longer stays smooth it out.
_BRIEF = _DAY / 4
# With fewer arrivals than this to a period, its rate is mostly chance.
_ENOUGH_A_PERIOD = 10


@dataclass(frozen=True)
class _Visit:
    """One row. `stay` is in seconds, and None for one who was refused or has not yet left."""

    arrival: datetime.datetime
    stay: float | None
    refused: bool


@dataclass(frozen=True)
class _Calendar:
    """How a log's time is cut into periods. `exposure` is the seconds that it spends in each."""

    step: float
    names: list[str]
    exposure: Floats

    def period_of(self, moment: datetime.datetime) -> int:
        seconds = moment.weekday() * _DAY + moment.hour * SECONDS["hour"]
        return int(seconds // self.step) % len(self.names)


def is_log(table: Table) -> bool:
    columns = _time_columns(table)
    has_end = ("departure", "date") in columns or ("departure", "time") in columns
    counts = [
        c for c in table.having("rate") if c not in columns.values() and table.headings[c].sure
    ]
    lasts = table.having("holding") and not counts and not table.having("load")
    return ("arrival", "date") in columns and bool(has_end or lasts)


def wards_in(table: Table, name: str) -> Network:
    """A network with a link for each ward in a log, and as yet no loads."""
    column = _group_column(table, None)
    names = list(_groups(table, column))
    noun = table.headings[column].noun if column in table.having("ward") else ""
    nouns = {"link": noun, "route": noun} if noun else {}
    wards = Network(
        np.eye(len(names)), None, 0, link_names=names, route_names=names, words=Words(**nouns)
    )
    return wards.replace(name=name)


def with_log(network: Network, table: Table) -> tuple[Network, bool]:
    """The network with a log's pattern, and with its rates and stays if the network has none.

    With it comes whether the log lists those who were refused.
    """
    column = _group_column(table, network)
    table.use(column, "names")
    visits = _by_route(table, column, network)
    every = [visit for own in visits.values() for visit in own]
    has_loads, is_pooled = network.load.any(), column is None
    stays = {r: _mean_stay(own, every, network.route_names[r]) for r, own in visits.items()}
    is_brief = max(stays.values()) < _BRIEF
    calendar = _calendar(every, is_brief)
    unit = network.words.time or ("hour" if is_brief else "day")
    if has_loads and network.words.time is None and (network.holding != 1).any():
        warn(f"the model's holding times have no unit, so they are taken to be {unit}s")
    if unit not in SECONDS:
        raise ModelError(f"a log's dates do not convert to the model's {unit}s")
    has_holding = (network.holding != 1).any() or (has_loads and network.words.time is not None)
    load, holding = network.load.copy(), network.holding.copy()
    factors = np.ones((len(calendar.names), network.n_routes))
    for r, own in visits.items():
        periods = [calendar.period_of(visit.arrival) for visit in own]
        rates = np.bincount(periods, minlength=len(factors)) / calendar.exposure * SECONDS[unit]
        routes = slice(None) if is_pooled else r
        factors[:, routes] = (rates / rates.mean())[:, None] if is_pooled else rates / rates.mean()
        if not has_holding:
            holding[routes] = stays[r] / SECONDS[unit]
        if not has_loads:
            load[r] = rates.mean() * holding[r]
        found = f"{figure(rates.mean())} per {unit}, for {figure(stays[r] / SECONDS[unit])} {unit}s"
        who = "all" if is_pooled else network.route_names[r]
        reading.detail(table.grid.within(counted(len(own), "row")), who, found)
    if (
        absent := []
        if is_pooled
        else [n for r, n in enumerate(network.route_names) if r not in visits]
    ):
        warn(f"the log has no row for {checks.listing(absent)}")

    days = calendar.exposure.sum() / _DAY
    gives = "the pattern alone" if has_loads else "the rates and their pattern"
    table.report(f"a log of {counted(len(every), 'arrival')} in {figure(days)} days, for {gives}")
    profile = None
    if len(calendar.names) > 1:
        profile = Profile(factors, calendar.step / SECONDS[unit], True, calendar.names)
        if min(map(len, visits.values())) < _ENOUGH_A_PERIOD * len(factors):
            warn(f"the log has under {_ENOUGH_A_PERIOD} arrivals a period, so its pattern is rough")
    else:
        warn("the log is too short to show a pattern, so its load is taken as steady")
    noun = call_noun(" ".join(heading.text for heading in table.headings.values()))
    noun = noun or ("patient" if network.words.link == "ward" else network.words.call)
    words = dataclasses.replace(network.words, time=unit)
    if not has_loads:
        words = dataclasses.replace(words, call=noun)
    network = network.replace(load=load, holding=holding, profile=profile, words=words)
    return network, any(visit.refused for visit in every)


def _time_columns(table: Table) -> dict[tuple[str, str], int]:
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


def _group_column(table: Table, network: Network | None) -> int | None:
    """The column that says whose arrival a row is, by the names in it or by its heading."""
    times = _time_columns(table).values()
    named = [column for column in table.having("ward", "route") if column not in times]
    if stated := [column for column in named if table.headings[column].stated]:
        return stated[0]
    if network is not None:
        for column in [*table.having("route"), *table.having("ward"), *table.having(None, "name")]:
            names = {row.text(column) for row in table.rows}
            known = sum(bool(routes_named(name, network)) for name in list(names)[:SAMPLE_ROWS])
            if known > min(len(names), SAMPLE_ROWS) / 2:
                return column
    # A column of patients' names or numbers has about as many values as rows.
    groups = [c for c in named if len({row.text(c) for row in table.rows}) <= len(table.rows) / 2]
    wards = sorted(table.having("ward"), key=lambda column: table.headings[column].noun != "ward")
    return next(iter([c for c in wards if c not in times] + groups), None)


def _groups(table: Table, column: int | None) -> dict[str, list[Row]]:
    spelling: dict[str, str] = {}
    groups = defaultdict(list)
    for row in table.rows:
        if column is not None and not row.has(column):
            raise table.grid.fault(row, column, f"the {table.headings[column].text!r} is empty")
        name = "all" if column is None else row.text(column)
        groups[spelling.setdefault(fold(name), name)].append(row)
    return groups


def _by_route(table: Table, column: int | None, network: Network) -> dict[int, list[_Visit]]:
    if column is None and network.n_routes > 1 and not network.load.any():
        message = f"the log needs a column that names each row's {network.words.route}"
        raise table.grid.fault(table.header, min(table.header.cells), message)
    visits = dict(zip((row.number for row in table.rows), _visits(table), strict=True))
    by_route = {}
    for name, rows in _groups(table, column).items():
        routes = [0] if column is None else routes_named(name, network)
        if len(routes) != 1 and column is not None:
            hint = checks.suggest(name, network.route_names)
            message = f"{name!r} is no {network.words.route} of the model{hint}"
            raise table.grid.fault(rows[0], column, message)
        by_route[routes[0]] = [visits[row.number] for row in rows]
    return by_route


def _visits(table: Table) -> list[_Visit]:
    grid, columns = table.grid, _time_columns(table)
    for (role, part), column in columns.items():
        table.use(column, f"{role} {part}s")
    order = _date_order(table, [column for (_, part), column in columns.items() if part == "date"])
    ends = [column for (role, _), column in columns.items() if role == "departure"]
    lengths = None if ends else _lengths(table)
    outcome = _outcome_column(table)
    visits = []
    for at, row in enumerate(table.rows):
        arrival = _moment(table, row, "arrival", columns, order)
        if arrival is None:
            raise grid.fault(row, columns["arrival", "date"], "the arrival is empty")
        stay = lengths[at] if lengths else None
        if ends and (departure := _moment(table, row, "departure", columns, order)):
            stay = (departure - arrival).total_seconds()
            if stay < 0 and ("departure", "date") not in columns:
                stay += _DAY  # it ran past midnight
            is_same_day = departure.date() == arrival.date() and departure.time() == datetime.time()
            if stay < 0 and not is_same_day:
                message = f"the departure, {departure:%d %b %Y %H:%M}, is before its arrival"
                raise grid.fault(row, ends[0], f"{message}, {arrival:%d %b %Y %H:%M}")
            stay = max(stay, 0)
        refused = outcome is not None and _is_refusal(table, row, outcome)
        visits.append(_Visit(arrival, None if refused else stay, refused))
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


def _mean_stay(own: list[_Visit], every: list[_Visit], name: str) -> float:
    """All the time spent in, over the departures: those still in count for their time so far."""
    ended = [visit.stay for visit in own if visit.stay is not None]
    still_in = [visit.arrival for visit in own if visit.stay is None and not visit.refused]
    total = sum(ended)
    if still_in:
        end = max(v.arrival + datetime.timedelta(seconds=v.stay or 0) for v in every)
        total += sum((end - arrival).total_seconds() for arrival in still_in)
    if not ended or not total:
        raise ModelError(f"the log shows no stay of {name!r} that has ended and had a length")
    return total / len(ended)


def _calendar(visits: list[_Visit], is_brief: bool) -> _Calendar:
    """The days of the week; or for brief calls, the hours of the week or of the day."""
    arrivals = sorted(visit.arrival for visit in visits)
    first, last = arrivals[0], arrivals[-1]
    days = (last.date() - first.date()).days + 1
    has_hours = is_brief and any(moment.hour for moment in arrivals)
    if first == last:
        raise ModelError("all of the log's arrivals are at one moment, so it shows no rate")
    if has_hours and days == 1:  # n arrivals span n - 1 gaps
        length = (last - first).total_seconds() * len(visits) / (len(visits) - 1)
        return _Calendar(_DAY, ["all"], np.array([length]))
    if arrivals[len(arrivals) // 50] - first > (last - first) / 5:
        warn("the log's first arrivals are far before the rest, which makes its rates too low")
    weekdays: Any = np.bincount((first.weekday() + np.arange(days)) % 7, minlength=7) * float(_DAY)
    hours = [f"{hour:02}:00" for hour in range(24)]
    if has_hours and days >= 7 and len(visits) >= _ENOUGH_A_PERIOD * 7 * 24:
        names = [f"{day[:3]} {hour}" for day in dates.WEEKDAYS for hour in hours]
        return _Calendar(3600, names, np.repeat(weekdays / 24, 24))
    if has_hours:
        return _Calendar(3600, hours, np.full(24, days * 3600.0))
    if days >= 7:
        return _Calendar(_DAY, list(dates.WEEKDAYS), weekdays)
    return _Calendar(_DAY, ["all"], np.array([weekdays.sum()]))

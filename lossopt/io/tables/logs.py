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
from .header import SAMPLE_ROWS
from .profiles import in_unit_of_arrivals, routes_named
from .table import Table
from .time_units import SECONDS, Span
from .visits import Visit, read_visits, time_columns
from .vocabulary import call_noun, fold
from .ward_lists import by_ward

_DAY = SECONDS["day"]
# Calls shorter than this feel the hour of the day. Longer stays smooth it out.
_BRIEF = _DAY / 4
# With fewer arrivals than this to a period, its rate is mostly chance.
_ENOUGH_A_PERIOD = 10
# A row is odd if, among at least ten, it is twice as far out as is usual. One in fifty may stray.
_ENOUGH_TO_JUDGE, _FAR_LONGER, _STRAYS_ONE_IN = 10, 2, 50


@dataclass(frozen=True)
class _Calendar:
    """How a log's time is cut into periods. `exposure` is the seconds that it spends in each."""

    step: float
    names: list[str]
    exposure: Floats

    def period_of(self, moment: datetime.datetime) -> int:
        seconds = moment.weekday() * _DAY + moment.hour * SECONDS["hour"]
        return int(seconds // self.step) % len(self.names)


def wards_in(table: Table, name: str) -> Network:
    """A network with a link for each ward in a log, and as yet no loads."""
    column = _group_column(table, None)
    groups = _groups(table, column)
    names = list(groups)
    capacity: Any = None
    if (beds := table.one("capacity")) is not None and not table.is_text(beds):
        ward_of = {row.number: name for name, rows in groups.items() for row in rows}
        capacity = by_ward(table, beds, "capacity", [ward_of[row.number] for row in table.rows])
        table.use(beds, "capacity")
    noun = table.headings[column].noun if column in table.having("ward") else ""
    nouns = {"link": noun, "route": noun} if noun else {}
    wards = Network(
        np.eye(len(names)), capacity, 0, link_names=names, route_names=names, words=Words(**nouns)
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
    network = in_unit_of_arrivals(network, Span("hour" if is_brief else "day"))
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
    table.report(
        f"a log of {counted(len(every), 'arrival')} in {figure(days)} days, for {gives}",
        expects_more=True,
    )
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


def _group_column(table: Table, network: Network | None) -> int | None:
    """The column that says whose arrival a row is, by the names in it or by its heading."""
    times = time_columns(table).values()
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


def _by_route(table: Table, column: int | None, network: Network) -> dict[int, list[Visit]]:
    if column is None and network.n_routes > 1 and not network.load.any():
        message = f"the log needs a column that names each row's {network.words.route}"
        raise table.grid.fault(table.header, min(table.header.cells), message)
    visits = _in_window(_without_lost_departures(read_visits(table)))
    by_route = {}
    for name, rows in _groups(table, column).items():
        routes = [0] if column is None else routes_named(name, network)
        if len(routes) != 1 and column is not None:
            hint = checks.suggest(name, network.route_names)
            message = f"{name!r} is no {network.words.route} of the model{hint}"
            raise table.grid.fault(rows[0], column, message)
        if own := [visits[row.number] for row in rows if row.number in visits]:
            by_route[routes[0]] = own
    if not by_route:
        raise ModelError("nobody in the log arrived")
    return by_route


def _without_lost_departures(visits: dict[int, Visit]) -> dict[int, Visit]:
    """One who seems to be still in, far longer than anyone stayed, has lost their departure."""
    ended = [visit.stay for visit in visits.values() if visit.stay is not None]
    if len(ended) < _ENOUGH_TO_JUDGE:
        return visits
    last, longest = max(v.arrival for v in visits.values()), _FAR_LONGER * max(ended)
    lost = {
        number: dataclasses.replace(visit, stay=sum(ended) / len(ended))
        for number, visit in visits.items()
        if visit.stay is None and not visit.refused
        if (last - visit.arrival).total_seconds() > longest
    }
    if lost:
        place, count = next(iter(lost.values())).place, counted(len(lost), "arrival")
        warn(f"{place}: {count} with no departure, too old to be still in, got the mean stay")
    return visits | lost


def _in_window(visits: dict[int, Visit]) -> dict[int, Visit]:
    """Leave out arrivals from outside the time that the log covers in full.

    An extract of the stays that touch a month has earlier arrivals, but no earlier departure.
    And a mistyped year lies far from all the others.
    """
    arrivals = sorted(visit.arrival for visit in visits.values())
    ended = [
        v.arrival + datetime.timedelta(seconds=v.stay)
        for v in visits.values()
        if v.stay is not None
    ]
    if len(ended) < _ENOUGH_TO_JUDGE:
        return visits
    few = max(1, len(arrivals) // _STRAYS_ONE_IN)
    span = arrivals[-1 - few] - arrivals[few]
    start, end = arrivals[few] - span, arrivals[-1 - few] + span
    opening = min((moment for moment in ended if moment >= start), default=start)
    opening = datetime.datetime.combine(opening.date(), datetime.time())
    early = [moment for moment in arrivals if start <= moment < opening]
    later = [moment for moment in arrivals if opening <= moment <= end]
    if early and len(later) > 1:
        usual_time = (len(early) + 1) * (later[-1] - later[0]) / (len(later) - 1)
        if opening - early[0] > _FAR_LONGER * usual_time + datetime.timedelta(days=1):
            start = opening
    kept = {number: visit for number, visit in visits.items() if start <= visit.arrival <= end}
    if strays := [visit for number, visit in visits.items() if number not in kept]:
        first, last = (f(visit.arrival for visit in kept.values()) for f in (min, max))
        warn(
            f"{strays[0].place}: the log is full only from {first:%d %b %Y} to {last:%d %b %Y}, "
            f"so it is read without {counted(len(strays), 'arrival')} outside that time"
        )
    return kept


def _mean_stay(own: list[Visit], every: list[Visit], name: str) -> float:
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


def _calendar(visits: list[Visit], is_brief: bool) -> _Calendar:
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

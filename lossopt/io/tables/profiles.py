"""A sheet of rates or factors by period, which becomes a network's `Profile`."""

import dataclasses
import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from lossopt.errors import ModelError
from lossopt.io.text import warn
from lossopt.model.network import Network
from lossopt.model.profile import Profile
from lossopt.support import checks
from lossopt.support.arrays import Floats

from .grid import Row
from .header import SAMPLE_ROWS
from .periods import Periods, names_a_period, periods_of
from .table import Table
from .time_units import SECONDS, Span
from .vocabulary import Heading, call_noun, fold, understand

# Numbers within this factor of 1, or of the model's rate, are taken to be of that kind.
_NEAR = 1.25
# A sheet's rates may differ from the model's by this share before it is worth a warning.
_SAME_RATE = 0.05
_CHANGE_WORDS = ("change", "uplift", "increase", "growth")
_FACTOR_WORDS = ("factor", "factors", "multiplier", "multipliers", "relative", "index")


class _Series(NamedTuple):
    """The numbers for some routes, one in each of some rows."""

    column: int
    routes: list[int]
    rows: list[Row]


def period_column(table: Table) -> int | None:
    """The column of periods, if this is a sheet of rates by period."""
    if len(table.below) < 2 or table.having("holding", "capacity", "source"):
        return None
    for column in sorted(table.below[0].cells):
        if table.header.has_number(column) or names_a_period(table.header.text(column)):
            continue
        labels = [row.text(column) for row in table.below[:SAMPLE_ROWS]]
        is_run = periods_of(labels[:2], table.headings.get(column))
        if is_run or sum(map(names_a_period, labels)) > max(2, len(labels) / 2):
            table.has_sections = False
            return column
    return None


def _periods(table: Table, label: int, rows: list[Row]) -> Periods:
    periods = periods_of([row.text(label) for row in rows], table.headings.get(label))
    if periods is None:
        odd = next((row for row in rows if not names_a_period(row.text(label))), rows[-1])
        message = f"{odd.text(label)!r:.40} is not a period like the others"
        raise table.grid.fault(odd, label, message)
    if periods.fault:
        raise table.grid.fault(rows[periods.fault[0]], label, periods.fault[1])
    return periods


def columns_across(table: Table) -> list[int]:
    """The columns of a table that has its periods along the top."""
    columns = [c for c in sorted(table.header.cells) if names_a_period(table.header.text(c))]
    # Fewer might be people's names, such as April and May.
    is_run = len(columns) > 4 or (len(columns) > 2 and not table.header.text(columns[0]).isalpha())
    return columns if is_run and periods_of([*map(table.header.text, columns)], None) else []


def turned_down(table: Table, columns: list[int]) -> Table:
    """Those columns as a table of their own, with the periods down the side."""
    label = min(table.rows[0].cells)
    label = next(iter(table.best(table.having("route", "ward", "name"))), label)
    rows = [
        Row(row.number, {c: row.cells[c] for c in (label, *columns) if c in row.cells})
        for row in (table.header, *table.rows)
        if any(map(row.has, columns))
    ]
    rows[0].cells[label] = "period"
    for column in columns:
        table.headings[column] = Heading(table.headings[column].text, "ignore")
        table.use(column, "periods")
    turned = Table(table.grid.turned(rows), 0, table.meanings)
    turned.above = table.above
    return turned


def with_profile(network: Network, table: Table) -> Network:
    grid, label = table.grid, period_column(table)
    if label is None:
        raise grid.fault(table.header, min(table.header.cells), "the profile is empty")
    series = _series(table, label, network)
    periods = _periods(table, label, series[0].rows)
    table.require_headings(beside=label)
    table.use(label, "names")
    stated = table.headings[label].meaning if label in table.headings else None
    repeat = stated == "cycle" or (periods.repeat and stated != "period")
    network = _in_known_time(in_unit_of_arrivals(network, periods.step), periods.step)
    step = _length(periods.step, network)
    factors = np.ones((len(periods.order), network.n_routes))
    load = network.load.copy()
    for column, routes, rows in series:
        if (own := _periods(table, label, rows)).names != periods.names:
            raise grid.fault(rows[0], label, "these periods are not those of the rows above")
        values = _values(table, column, label, rows)[own.order]
        rate = (network.load / network.holding)[routes].sum()
        kind = _kind_of(table, column, values / step / (rate or np.nan), values)
        per = table.headings[column].per or periods.step
        table.use(column, f"arrivals per {per or 'period'}" if kind == "rate" else f"{kind}s")
        if kind in ("factor", "share"):
            factors[:, routes] = (values / (values.mean() if kind == "share" else 1))[:, None]
            continue
        # The rates are shared among the column's routes as the model shares them.
        shares = network.load[routes] if rate else network.holding[routes]
        scale = shares.sum() if kind == "load" else (shares / network.holding[routes]).sum()
        offered = np.outer(
            values / (1 if kind == "load" else _length(per, network)), shares / scale
        )
        if repeat or not rate:
            load[routes] = offered.mean(axis=0)
        if rate and abs(load[routes].sum() / shares.sum() - 1) > _SAME_RATE:
            change = f"{load[routes].sum() / shares.sum():.0%} of the model's, and replace them"
            warn(f"{grid.place(table.header, column)}: these arrivals are {change}")
        factors[:, routes] = offered / np.where(load[routes] > 0, load[routes], 1)
    how = "which repeat" if repeat else "run once"
    table.report(f"{len(periods.names)} periods, one each {periods.step or 'unit of time'}, {how}")
    same_for_all = (factors == factors[:, :1]).all()
    profile = Profile(factors[:, 0] if same_for_all else factors, step, repeat, periods.names)
    return network.replace(load=load, profile=profile)


def in_unit_of_arrivals(network: Network, step: Span | None) -> Network:
    """A model with holding times alone has their unit. People count arrivals by the hour or day."""
    seconds = step.measured_in("second") if step else None
    if network.load.any() or not seconds or network.words.time not in SECONDS:
        return network
    unit = "day" if seconds >= SECONDS["day"] else "hour"
    holding = network.holding * SECONDS[network.words.time] / SECONDS[unit]
    return network.replace(holding=holding, words=dataclasses.replace(network.words, time=unit))


def _in_known_time(network: Network, step: Span | None) -> Network:
    """A model that names no unit of time is taken to use that of its periods."""
    if network.words.time is not None or step is None:
        return network
    if (network.holding == 1).all():
        raise ModelError("loads that change need holding times; give the model those, with a unit")
    warn(f"the model's holding times have no unit, so they are taken to be {step.unit}s")
    return network.replace(words=dataclasses.replace(network.words, time=step.unit))


def _length(span: Span | None, network: Network) -> float:
    """A span in the model's unit of time."""
    length = 1 if span is None else span.measured_in(network.words.time or "")
    if not length:
        raise ModelError(f"a period of 1 {span} does not convert to {network.words.time}s")
    return length


def routes_named(name: str, network: Network) -> list[int]:
    """The route with a name, or else the routes that take the link with that name."""
    routes = [r for r, route in enumerate(network.route_names) if fold(route) == fold(name)]
    links = [j for j, link in enumerate(network.link_names) if fold(link) == fold(name)]
    return routes or (network.usage[links[:1]].nonzero()[1].tolist() if links else [])


def _series(table: Table, label: int, network: Network) -> list[_Series]:
    """The numbers stand in a column for each ward, or in one column with the wards beside it."""
    names = [c for c in table.having("ward", "route", "name") if c != label and table.is_text(c)]
    columns = _routes_by_column(table, label, network)
    if not names or len(columns) > 1 or table.headings[next(iter(columns))].meaning is None:
        return [_Series(column, routes, table.rows) for column, routes in columns.items()]
    table.use(names[0], "names")
    groups = defaultdict(list)
    for row in table.rows:
        if not (routes := routes_named(row.text(names[0]), network)):
            hint = checks.suggest(row.text(names[0]), network.route_names)
            message = f"{row.text(names[0])!r} is no {network.words.route} of the model{hint}"
            raise table.grid.fault(row, names[0], message)
        groups[tuple(routes)].append(row)
    return [_Series(next(iter(columns)), list(routes), rows) for routes, rows in groups.items()]


def _routes_by_column(table: Table, label: int, network: Network) -> dict[int, list[int]]:
    """A column names its ward or route. One that names none holds for all the others."""
    columns = [c for c in table.headings if c != label and not table.is_text(c)]
    codes = [c for c in table.having("code") if not table.headings[c].has("index")]
    columns = [c for c in columns if c not in table.having("ignore", "remark") + codes]
    found: dict[int, list[int]] = {}
    for column in sorted(columns):
        text = table.headings[column].text
        bare = re.sub(r"(?i) ?\(.*\)$| (arrivals|admissions|calls|factor)( .*)?$", "", text)
        found[column] = routes_named(text, network) or routes_named(bare, network)
    unnamed = [column for column, routes in found.items() if not routes]
    named = {column: routes for column, routes in found.items() if routes}
    if len(found) > 1:
        unnamed = [column for column in unnamed if column not in table.having("total")]
    general = [c for c in unnamed if c in table.having("factor", "rate", "load", "share", "total")]
    general += [c for c in unnamed if table.headings[c].has(*_FACTOR_WORDS, *_CHANGE_WORDS)]
    general += [c for c in unnamed if table.headings[c].has("%") and not table.headings[c].sure]
    general += [
        c for c in unnamed if c in table.having("figure") and call_noun(table.headings[c].text)
    ]
    for column in unnamed:
        if column not in general[:1]:
            hint = checks.suggest(table.headings[column].text, network.route_names)
            problem = f"is no {network.words.route} of the model{hint}".rstrip("?")
            raise table.doubt(column, problem, "ignore", *([] if general else ["factor"]))
    if not named and not general:
        raise table.grid.fault(table.header, label, "the profile is empty: it has only periods")
    taken = {r for routes in named.values() for r in routes}
    others = [r for r in range(network.n_routes) if r not in taken]
    return named | ({general[0]: others} if general and others else {})


def _values(table: Table, column: int, label: int, rows: list[Row]) -> Floats:
    heading, values = table.headings[column], []
    for row in rows:
        what, text = f"the rate of {heading.text!r} in {row.text(label)!r}", row.text(column)
        if column not in row.cells:
            raise table.grid.fault(row, column, f"{what} is empty; give 0 if nothing arrives")
        if heading.has(*_CHANGE_WORDS):  # as in +20% and -40%
            change = (
                table.share(row, column, what, text.lstrip("-\u2212")) if row.has(column) else 0
            )
            values.append(1 - change if text[0] in "-\u2212" else 1 + change)
        else:
            values.append(table.share(row, column, what) if row.has(column) else 0)
    if heading.has("index") and _near(float(np.mean(values)) / 100):
        values = [value / 100 for value in values]
    if not any(values):
        raise table.grid.fault(table.header, column, f"the profile of {heading.text!r} is all 0")
    return np.array(values)


def _kind_of(table: Table, column: int, relative: Floats, values: Floats) -> str:
    """One of "factor", "share", "rate" and "load".

    `relative` is the values, taken as rates, over the model's rate.
    """
    heading = table.headings[column]
    titles = [understand(row.text(c)) for row in table.above for c in row.cells]
    said = [heading, *titles]
    has_rates = not np.isnan(relative).any()
    if heading.has(*_CHANGE_WORDS):
        kind = "factor"
    elif heading.has("%", "share") or "%" in table.rows[0].text(column):
        kind = "share" if _near(values.sum()) and not _near(values.mean()) else "factor"
    elif heading.meaning in ("rate", "load") and not heading.has(*_FACTOR_WORDS):
        kind = heading.meaning
    elif heading.meaning == "factor" or any(each.has(*_FACTOR_WORDS) for each in said):
        kind = "factor"
    elif not has_rates or any(each.meaning == "rate" for each in titles):
        kind = "rate"
    else:
        # A week's mean, or a surge's first period, is near the usual level.
        as_rates = _near(relative.mean()) or _near(relative[0])
        as_factors = _near(values.mean()) or _near(values[0])
        if as_rates == as_factors and not np.allclose(relative, values):
            raise table.doubt(column, "may be arrivals, or factors on them", "arrivals", "factor")
        kind = "rate" if as_rates else "factor"
    if kind in ("factor", "share") and not has_rates:
        raise table.doubt(column, "holds factors, and the model has no arrivals", "arrivals")
    return kind


def _near(ratio: float) -> bool:
    return bool(1 / _NEAR <= ratio <= _NEAR)

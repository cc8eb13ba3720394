"""The ward list: a row for each ward, trunk group or team, with its own capacity and traffic."""

import dataclasses
from typing import Any

from lossopt.io.text import warn
from lossopt.model.network import Network
from lossopt.support import checks

from .grid import Row
from .header import NAMING
from .lexicon import LINK_TERMS, ONE_EACH, STAFF
from .periods import periods_of
from .routes import Layout, build, counted_in, distinct
from .table import Table
from .traffic import Traffic
from .vocabulary import Heading, fold, is_place, key

# A call seldom takes more than this of a resource, and a pool seldom has so few.
MOST_FOR_ONE_CALL = 3
# A capacity is seldom under this share of its load, or nearly all would be lost.
_LEAST_SHARE_OF_LOAD = 1 / 3


def is_ward_list(table: Table) -> bool:
    """Whether the numbers beside the traffic are what each row has, or what each call takes.

    The table has no row of capacities. The heading of its names decides first, and then the size
    of the numbers. Where both readings are plausible, this raises or warns.
    """
    if table.having("resource"):
        return False
    label, headings = _name_columns(table)[0], table.headings
    for column in [] if table.having("capacity") else table.having("size"):
        if (
            label in table.having("ward")
            and key(headings[column].text) == "size"
            and not headings[column].stated
        ):
            headings[column] = Heading(headings[column].text, "capacity", sure=False)
    stocks, others = (
        [c for c in table.having(*meanings) if c != label and _holds_numbers(table, c)]
        for meanings in (["capacity"], [None, "size"])
    )
    if not stocks + others:
        return label in table.having("ward") or all(
            headings[c].sure for c in table.having("figure") if c != label
        )
    large = [column for column in stocks + others if _is_stock(table, column)]
    nouns = {headings[column].noun for column in stocks}
    # A service has staff, and takes bandwidth.
    is_service = label in headings and key(headings[label].text) == "service" and not nouns & STAFF
    names_calls = label in table.having("route") or is_service
    sure = [column for column in stocks if headings[column].sure]
    if any(headings[c].stated or c in large or not names_calls for c in sure):
        return True
    is_alone = len(stocks) == 1 and not others
    if label in table.having("ward"):
        above_one = [c for c in stocks + others if max(_numbers(table, c)) > 1]
        if set(large) & set(stocks):
            return True
        if is_alone and above_one and not (_is_in_own_words(table) and _is_short(table, stocks[0])):
            if _is_short(table, stocks[0]):
                table.caution(stocks[0], "is taken as what each row has", "capacity", "resource")
            return True
        if large:
            raise _doubt(table, large[0])
        is_unclear = stocks or len(others) == 1 or headings[label].noun in ("ward", "trunk group")
        return _settled(table, above_one if is_unclear else [])
    # Kinds of call may differ in size, but then some are small.
    all_large = [column for column in large if min(_numbers(table, column)) > MOST_FOR_ONE_CALL]
    suspects = all_large if names_calls else large
    if any(headings[column].noun in ONE_EACH for column in suspects):
        return True
    if names_calls:
        return _settled(table, sure or (suspects if is_alone else []))
    if is_alone and all_large and (nouns & STAFF or not _is_in_own_words(table)):
        if table.having("load") or not nouns & STAFF:
            table.caution(stocks[0], "is taken as what each row has", "capacity", "resource")
        return True
    return _settled(table, suspects)


def _is_short(table: Table, column: int) -> bool:
    """Whether a column's numbers would be capacities below their loads."""
    return any(sum(_numbers(table, column)) < sum(_numbers(table, c)) for c in table.having("load"))


def _is_in_own_words(table: Table) -> bool:
    return any(fold(heading.text) in ("load", "rate") for heading in table.headings.values())


def _settled(table: Table, suspects: list[int]) -> bool:
    """False, if it can be said: a table in lossopt's own words is a requirements table."""
    if suspects and not _is_in_own_words(table):
        raise _doubt(table, suspects[0])
    for column in suspects[:1]:
        table.caution(column, "is taken as what each call needs", "resource", "capacity")
    return False


def with_capacities(network: Network, table: Table) -> Network:
    """A network with the capacities, and the other terms, of a list of its wards."""
    label = _name_columns(table)[0]
    table.use(label, "names")
    links = {fold(name): name for name in network.link_names}
    for row in table.rows:
        if fold(row.text(label)) not in links:
            hint = checks.suggest(row.text(label), network.link_names)
            raise table.grid.fault(row, label, f"{row.text(label)!r} has no traffic{hint}")
    wards = [links[fold(row.text(label))] for row in table.rows]
    terms: dict[str, Any] = {
        term: {w: v for w, v in zip(dict.fromkeys(wards), values, strict=True) if v is not None}
        for term, values in _terms(table, _capacity_column(table), wards).items()
    }
    table.report("the capacities")
    capacity = terms.pop("capacity", None)
    return network.replace(
        capacity=capacity, plan_inputs=dataclasses.replace(network.plan_inputs, **terms)
    )


def _terms(table: Table, capacity: int | None, wards: list[str]) -> dict[str, list[float | None]]:
    terms = {}
    for term in LINK_TERMS:
        if (column := capacity if term == "capacity" else table.one(term)) is not None:
            scale = table.headings[column].scale if term == "capacity" else 1
            meaning = term.replace("setup_cost", "set-up cost")
            table.use(column, meaning if scale == 1 else f"{meaning}, times {scale:g}")
            terms[term] = [value and value * scale for value in by_ward(table, column, term, wards)]
    return terms


def read_ward_list(table: Table, name: str) -> Network:
    grid, rows = table.grid, table.rows
    label, *qualifiers = _name_columns(table)
    table.require_headings(beside=label)
    table.use(label, "names")
    wards, streams = _names(table, label, qualifiers)
    noun = table.headings[label].noun if label in table.having("ward") else ""
    capacity = _capacity_column(table)
    if not noun and capacity is not None:
        noun = {"bed": "ward", "cot": "ward", "trunk": "trunk group"}.get(
            table.headings[capacity].noun, ""
        )
    periods = periods_of([row.text(label) for row in rows], table.headings.get(label))
    noun = "period" if periods and periods.step else noun
    links = list(dict.fromkeys(wards))
    by_link = _terms(table, capacity, wards)
    traffic = Traffic(table, rows, per=periods.step if periods else None)
    # A ward with no arrivals of its own may be there to take others' overflow.
    only_hosts = [traffic.is_blank(row) and _is_host(table, row, label) for row in rows]
    callers = [at for at, host in enumerate(only_hosts) if not (host and traffic.gives_loads)]
    size = None if capacity in table.having("size") else table.one("size")
    table.use(size, "what one call takes")
    position = {ward: j for j, ward in enumerate(links)}
    sizes = [grid.amount(row, size, "the size", positive=True) or 1 for row in rows]
    layout = Layout(
        links,
        distinct(grid, [(rows[at], label, streams[at]) for at in callers], noun or "route"),
        [rows[at] for at in callers],
        [{position[wards[at]]: sizes[at]} for at in callers],
        by_link,
        link_noun=noun,
        route_noun=noun if wards == streams else "stream",
    )
    network = build(table, layout, traffic, name)
    step = periods.step.measured_in(traffic.unit or "") if periods and periods.step else None
    if step and network.holding.max() > step:
        warn(
            "each period is taken as steady by itself, though calls outlast it, which overstates "
            "the peaks; give the arrivals as a profile (--profile)"
        )
    kind = f"a list of {counted_in(network, 'link')}"
    table.report(kind + " with no capacities" * (capacity is None), traffic.remarks())
    return network


def _name_columns(table: Table) -> list[int]:
    """The columns that may name a row, the likeliest first."""
    headings = table.headings
    first = min(min(row.cells) for row in table.rows)
    wards = table.best(table.having("ward"))
    # "Lines" or "Patients" above words is a name, and no number.
    words = [c for c in table.having(None, "capacity", "rate", "source") if table.is_text(c)]
    words = [c for c in words if not headings[c].per and (c == first or not headings[c].meaning)]
    stated = [column for column in table.having(*NAMING) if headings[column].stated]
    ranked = [
        *sorted(stated, key=lambda column: headings[column].meaning == "route"),
        *sorted((c for c in wards if not is_place(headings[c])), key=lambda c: _repeats(table, c)),
        *table.having("name"),
        *wards,
        *table.having("route"),
        *([first] if first not in headings else []),
        *words,
        *table.having("code", "remark"),
        *([first] if first in table.having(None, "figure") or table.is_text(first) else []),
    ]
    if not ranked:
        raise table.grid.fault(table.header, first, "the table needs a column of names")
    return list(dict.fromkeys(ranked))


def _repeats(table: Table, column: int) -> tuple[bool, int]:
    """A column called "Ward" names wards, even beside a "Specialty" that repeats less."""
    names = {row.text(column) for row in table.rows}
    return table.headings[column].noun != "ward", len(table.rows) - len(names)


def _names(table: Table, label: int, qualifiers: list[int]) -> tuple[list[str], list[str]]:
    """Each row's ward and route. Rows of one ward are its kinds of patient, or are at two sites."""
    rows, headings = table.rows, table.headings
    names = [row.text(label) for row in rows]
    if label in table.having("source") and (ends := table.having("destination")):
        table.use(ends[0], "names")
        names = [f"{name}-{row.text(ends[0])}" for name, row in zip(names, rows, strict=True)]
    kinds = [column for column in qualifiers if column in table.having("route")]
    is_by_role = kinds and headings[label].noun in ("role", "skill", "discipline")
    if is_by_role and len({row.text(kinds[0]) for row in rows}) < len(rows):
        message = (
            f"give each {headings[label].noun} a column, and each {headings[kinds[0]].noun} one row"
        )
        raise table.grid.fault(table.header, label, message)
    if kinds:  # the ward's name may stand on the first of its rows alone
        for at in range(1, len(names)):
            names[at] = names[at] or names[at - 1]
    if len(set(names)) < len(names) and all(names):
        places = [c for c in qualifiers if c in headings and is_place(headings[c])]
        for column in places + kinds:
            extra = [row.text(column) for row in rows]
            pairs = (
                zip(extra, names, strict=True)
                if column in places
                else zip(names, extra, strict=True)
            )
            joined = [" ".join(pair).strip() for pair in pairs]
            if len(set(joined)) == len(joined):
                table.use(column, "names")
                if column in places:
                    return joined, joined
                return names, extra if len(set(extra)) == len(extra) and all(extra) else joined
    named = [(row, label, name) for row, name in zip(rows, names, strict=True)]
    return distinct(table.grid, named, "row"), names


def _capacity_column(table: Table) -> int | None:
    """Beds go before the staff who serve them."""
    columns = [column for column in table.having("capacity") if not table.is_used(column)]
    columns = [column for column in columns if not table.is_empty(column)]
    stated = [column for column in columns if table.headings[column].stated]
    one_each = [column for column in columns if table.headings[column].noun in ONE_EACH]
    columns = stated or table.best(one_each or columns)
    if len(columns) > 1:
        problem = f"may be the capacity, and so may {table.headings[columns[0]].text!r}"
        raise table.doubt(columns[1], problem, "capacity", "ignore")
    for column in [] if columns else table.having("maximum"):
        if not table.headings[column].sure:
            raise table.doubt(
                column, "may be the capacity, or a plan's limit", "capacity", "maximum"
            )
    return columns[0] if columns else None


def by_ward(table: Table, column: int, term: str, wards: list[str]) -> list[float | None]:
    """One value for each ward, on any or all of its rows."""
    grid = table.grid
    values: dict[str, float | None] = {}
    first_rows: dict[str, Row] = {}
    for row, ward in zip(table.rows, wards, strict=True):
        value = grid.amount(row, column, f"the {term} of {ward!r}", positive=term == "module")
        if None not in (value, values.get(ward)) and value != values[ward]:
            raise grid.fault(row, column, f"{ward!r} has a second {term}; give it once")
        if term == "capacity" and ward not in values and (row.number, column) in grid.merged:
            warn(f"{grid.place(row, column)}: the merged cell gives each of its rows {value:g}")
        first_rows.setdefault(ward, row)
        values[ward] = values.get(ward) if value is None else value
    if term == "capacity" and (lacking := [w for w, value in values.items() if value is None]):
        raise grid.fault(first_rows[lacking[0]], column, f"{lacking[0]!r} has no capacity")
    return list(values.values())


def _is_host(table: Table, row: Row, label: int) -> bool:
    name, columns = fold(row.text(label)), table.having("overflow")
    return any(name in fold(other.text(column)) for other in table.rows for column in columns)


def _holds_numbers(table: Table, column: int) -> bool:
    return not table.is_text(column) and not table.is_empty(column)


def _numbers(table: Table, column: int) -> list[float]:
    """A column's numbers, in the rows that have traffic."""
    traffic = table.having("load", "rate", "holding")
    rows = [row for row in table.rows if any(map(row.has, traffic))] or table.rows
    return [table.loosely(row, column) for row in rows]


def _is_stock(table: Table, column: int) -> bool:
    """Whether a column's numbers are of the size of capacities."""
    if max(_numbers(table, column)) <= MOST_FOR_ONE_CALL or table.headings[column].is_each:
        return False
    loads = [_numbers(table, load) for load in table.having("load")[:1]]
    pairs = zip(_numbers(table, column), *loads, strict=True) if loads else ()
    too_few = [units for units, load in pairs if units < _LEAST_SHARE_OF_LOAD * load]
    return not any(units <= MOST_FOR_ONE_CALL for units in too_few)


def _doubt(table: Table, column: int) -> Exception:
    problem = "may be what each row has, or what each of its calls takes"
    return table.doubt(column, problem, "capacity", "resource")

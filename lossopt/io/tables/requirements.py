"""The requirements table: a row for each route, its traffic, and a column for each resource."""

import math
import re

from lossopt.errors import ModelError
from lossopt.io import reading
from lossopt.io.text import warn
from lossopt.model.network import Network
from lossopt.support.progress import report

from .grid import READING, Row, report_row
from .header import NAMING, column_flag
from .lexicon import LINK_TERMS
from .routes import Layout, build, counted_in, distinct
from .table import Table
from .traffic import Traffic
from .vocabulary import Heading, key, understand

# These always keep their meaning. A number under one in the row of capacities is a slip.
_NEVER_RESOURCES = {"load", "rate", "holding", "target", "revenue", "total", "notes", "note"}
_TICKS = {"x", "y", "yes", "true", "\u2713", "\u2714"}


def link_rows(table: Table) -> dict[str, tuple[Row, int]]:
    """The rows of capacities and planning terms, each with the column of its label."""
    found: dict[str, tuple[Row, int]] = {}
    traffic = table.having("load") or table.having("rate")
    no_labels = table.having("remark", "overflow")
    for row in table.rows:
        report_row(row.number)
        labels = [c for c in sorted(row.cells) if not row.has_number(c) and c not in no_labels]
        heading = table.meanings.heading(row.text(labels[0])) if labels else None
        if heading is None or heading.meaning not in LINK_TERMS:
            continue
        is_ward = labels[0] in table.having("ward") and not table.grid.is_turned
        is_row_of_own = is_ward or any(map(row.has, traffic))
        if not heading.sure and is_row_of_own:
            continue  # a ward called "Escalation beds", or a route called "Staff"
        if any(table.loosely(row, column) for column in traffic[:1]):
            if key(heading.text) == "capacity":
                message = "the capacity row has a load; are its cells shifted?"
                raise table.grid.fault(row, labels[0], message)
        elif heading.meaning in found:
            flag = column_flag(heading.text, "ignore")
            message = f"there is a second {heading.meaning!r} row; remove one, or say {flag}"
            raise table.grid.fault(row, labels[0], message)
        elif heading.meaning:
            found[heading.meaning] = row, labels[0]
    if "capacity" not in found and (guess := _unnamed_capacities(table, found)):
        found["capacity"] = guess
    return found


def _unnamed_capacities(table: Table, known: dict[str, tuple[Row, int]]) -> tuple[Row, int] | None:
    """The one row with no traffic and no price, whose numbers dwarf what any call takes."""
    rows = [row for row in table.rows if all(row is not other for other, _ in known.values())]
    traffic = table.having("load", "rate", "holding")
    idle = [row for row in rows if not any(map(row.has, traffic))]
    if len(idle) != 1 or len(rows) < 2 or table.having("ward"):
        return None
    row, label = idle[0], min(idle[0].cells)
    said = table.meanings.heading(row.text(label))
    if said.stated or said.meaning == "figure" or re.search("[$€£¥]", str(row.cells)):
        return None
    columns = [c for c in table.having(None, "capacity") if c != label and not table.is_text(c)]
    most = [max(table.loosely(other, c) for other in rows if other is not row) for c in columns]
    dwarfs = all(table.loosely(row, c) > 2 * units for c, units in zip(columns, most, strict=True))
    return (row, label) if columns and dwarfs else None


def read_requirements(table: Table, name: str) -> Network:
    grid, terms = table.grid, link_rows(table)
    label = _label_column(table, terms)
    table.require_headings(beside=label)
    table.use(label, "names")
    term_rows = [row for row, _ in terms.values()]
    rows = [
        row for row in table.rows if row not in term_rows and not _is_ignored(table, row, label)
    ]
    if not rows:
        raise ModelError("the table has no row for a route")
    resources = _resources(table, label, term_rows)
    named = [(table.header, column, table.headings[column].text) for column in resources]
    links = distinct(grid, named, "resource")
    routes = distinct(grid, [(row, label, row.text(label)) for row in rows], "route")
    traffic = Traffic(table, rows)
    by_link = {
        term: [
            grid.amount(row, column, f"the {term} of {link!r}")
            for column, link in zip(resources, links, strict=True)
        ]
        for term, (row, _) in terms.items()
    }
    if None in (capacity := by_link.get("capacity", [])) and any(capacity):
        gap = capacity.index(None)
        message = f"{links[gap]!r} has no capacity; give it one, or say "
        raise grid.fault(
            terms["capacity"][0], resources[gap], message + table.flag(resources[gap], "ignore")
        )
    uses, position = [], {column: j for j, column in enumerate(resources)}
    for row, route in zip(rows, routes, strict=True):
        report_row(row.number)
        if traffic.gives_loads and traffic.is_blank(row):
            flag = column_flag(route, "capacity")
            message = f"{route!r} has no load; give it one, or if it is no route say {flag}"
            raise grid.fault(row, (table.having("load") or table.having("rate"))[0], message)
        taken = {
            position[c]: grid.amount(row, c, f"the {links[position[c]]!r} of {route!r}")
            for c in sorted(row.cells.keys() & position.keys())
        }
        uses.append({j: units for j, units in taken.items() if units})
        if not uses[-1]:
            raise grid.fault(row, resources[0], f"route {route!r} uses no resource")
    noun = table.headings[label].noun if label in table.having("route") else ""
    # A table in the trade's own terms keeps them.
    link_noun = "resource" if noun not in ("", "route", "class") else ""
    layout = Layout(links, routes, rows, uses, by_link, link_noun, noun)
    network = build(table, layout, traffic, name)
    more = [f"row {row.text(at)!r} as {term}" for term, (row, at) in terms.items()]
    table.report(f"the requirements of {counted_in(network, 'route')}", more + traffic.remarks())
    for term, (row, at) in terms.items():
        reading.detail(grid.within(grid.row_name(row)), row.text(at), term)
        if table.meanings.heading(row.text(at)).meaning != term:
            flags = " or ".join(column_flag(row.text(at), each) for each in ("capacity", "cost"))
            warn(
                f"{grid.place(row, at)}: this row is taken as capacities; to settle it, say {flags}"
            )
    return network


def _is_ignored(table: Table, row: Row, label: int) -> bool:
    return table.meanings.heading(row.text(label)).meaning == "ignore"


def _resources(table: Table, label: int, term_rows: list[Row]) -> list[int]:
    """The columns of resources. One with a capacity or a price is one, whatever its heading."""
    resources = []
    for column, heading in sorted(table.headings.items()):
        has_terms = any(row.has_number(column) for row in term_rows)
        if column == label or (heading.stated and heading.meaning != "resource"):
            continue
        is_certain = heading.stated or (has_terms and not _keeps_its_meaning(table, column))
        if has_terms and heading.has("effort") and not (heading.per or heading.stated):
            problem = (
                "looks like a call's whole work, and not what it holds at one time. If it is held"
            )
            raise table.doubt(column, problem, "resource")
        report(READING)
        if is_certain or _may_be_resource(table, column, bool(term_rows)):
            resources.append(column)
    for column in [column for column in resources if _sums_the_others(table, column, resources)]:
        table.headings[column] = Heading(table.headings[column].text, "total")
        resources.remove(column)
    if not resources:
        raise table.grid.fault(
            table.header, max(table.header.cells), "the table has no column for a resource"
        )
    for column in resources:
        table.headings[column] = Heading(table.headings[column].text, "resource")
        table.use(column, "resources" if len(resources) > 1 else "a resource")
    return resources


def _sums_the_others(table: Table, column: int, resources: list[int]) -> bool:
    """As "Total staff" may, beside the columns of each skill."""
    heading, others = table.headings[column], [c for c in resources if c != column]
    if heading.stated or not heading.has("total", "all", "sum") or len(others) < 2:
        return False
    return all(
        math.isclose(table.loosely(row, column), sum(table.loosely(row, c) for c in others))
        or row.text(column).startswith("=")
        for row in table.rows
        if row.has(column)
    )


def _keeps_its_meaning(table: Table, column: int) -> bool:
    heading = table.headings[column]
    is_traffic = heading.meaning in ("load", "rate", "holding")
    is_only = is_traffic and table.having(heading.meaning) == [column]
    is_needed = is_only and (heading.meaning == "load" or not table.having("load"))
    return (
        is_needed or heading.meaning in ("total", "remark") or key(heading.text) in _NEVER_RESOURCES
    )


def _may_be_resource(table: Table, column: int, has_term_rows: bool) -> bool:
    """For a column with no capacity or price of its own. A quantity is never one in silence."""
    heading = table.headings[column]
    if table.is_text(column):
        ticks = [row for row in table.rows if row.text(column).casefold() in _TICKS]
        if ticks and heading.meaning in (None, "capacity"):
            message = f"{heading.text!r} has a tick; give the number that a call takes, or say "
            raise table.grid.fault(ticks[0], column, message + table.flag(column, "ignore"))
        return heading.meaning == "capacity"
    cells = [row.text(column) for row in table.rows if row.has(column)]
    if heading.meaning is None and cells and all("%" in cell for cell in cells):
        if has_term_rows:
            return False
        table.caution(column, "holds percentages, and is taken as a resource", "resource", "target")
    if heading.meaning in (None, "capacity", "ward") or (heading.noun and not heading.sure):
        return heading.meaning != "rate"
    if heading.meaning in ("figure", "size", "length", "factor", *LINK_TERMS):
        if has_term_rows or table.is_empty(column):
            return False
        problem = "looks like a quantity, and not like a resource that calls take"
        raise table.doubt(column, problem, "ignore", "resource")
    return False


def _label_column(table: Table, terms: dict[str, tuple[Row, int]]) -> int:
    """The column of route names: where the capacity row is labelled, or else by its look."""
    headings, rows = table.headings, table.rows
    stated = [column for column in table.having(*NAMING) if headings[column].stated]
    labelled = [column for _, column in terms.values()]
    named = table.having("route", "name")
    named.sort(key=lambda column: len({row.text(column) for row in rows}) < len(rows))
    first = min(min(row.cells) for row in rows)
    is_free = first not in headings or headings[first].meaning in (None, "ward", "capacity")
    is_free = is_free or (table.is_text(first) and not understand(headings[first].text).per)
    words = [column for column in table.having(None, "ward", "remark") if table.is_text(column)]
    ranked = [*stated, *labelled, *named, *([first] if is_free else []), *words]
    if not (ranked := ranked or table.having("code")):
        raise table.grid.fault(table.header, first, "the first column must hold the routes' names")
    return ranked[0]

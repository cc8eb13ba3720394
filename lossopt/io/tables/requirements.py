"""The requirements table: a row for each route, a load column, and a column for each resource."""

import math
from typing import Any

import numpy as np

from lossopt.errors import ModelError
from lossopt.io.text import warn
from lossopt.model.network import Network
from lossopt.model.plan_inputs import PlanInputs
from lossopt.support import checks

from .grid import Grid, Row, key, words

COLUMNS = words(
    load="offered load, erlangs, offered traffic",
    rate="arrival rate",
    holding="holding time, mean holding time",
    target="loss target, target loss",
    revenue="",
)
LINK_ROWS = words(
    capacity="capacities",
    cost="costs, unit cost",
    module="module size",
    setup_cost="set up cost",
    installed="",
    minimum="",
    maximum="",
)
REMARKS = {"note", "notes", "comment", "comments", "description", "remark", "remarks"}
_NAMES = {"name", "route", "project", "class", "patient", "type"}
TOTALS = {"total", "totals", "sum", "grand total"}


def is_header(row: Row) -> bool:
    found = {COLUMNS.get(key(row.text(column))) for column in row.cells}
    return len(row.cells) > 1 and ("load" in found or {"rate", "holding"} <= found)


def read_requirements(grid: Grid, at: int, name: str) -> Network:
    """Read the table whose header is row `at` of the grid."""
    header, rows = grid.rows[at], grid.rows[at + 1 :]
    columns = grid.columns(header, COLUMNS)
    others = [c for c in header.cells if c not in columns.values()]
    others = [c for c in others if key(header.text(c)) not in REMARKS]
    label = _label_column(header, rows, others)
    grid.require_headings(header, rows, beside=label)
    resources = [c for c in others if c != label and key(header.text(c)) not in TOTALS]
    if not resources:
        raise grid.fault(header, max(header.cells), "the table has no column for a resource")
    grid.learn_numbers(rows, [*columns.values(), *resources])
    links = _distinct(grid, [(header, c) for c in resources], "resource")

    by_link: dict[str, list[float | None]] = {}
    routes = []
    for row in rows:
        word = key(row.text(label))
        has_load = grid.amount(row, columns.get("load", columns.get("rate")), "the load")
        if (field := LINK_ROWS.get(word)) and not has_load:
            if field in by_link:
                raise grid.fault(row, label, f"there is a second {field!r} row")
            by_link[field] = [
                grid.amount(row, c, f"the {field} of {link!r}")
                for c, link in zip(resources, links, strict=True)
            ]
            if field == "capacity" and None in by_link[field] and any(by_link[field]):
                gap = by_link[field].index(None)
                raise grid.fault(row, resources[gap], f"{links[gap]!r} has no capacity")
            if field == "cost":
                warn_of_unpriced(links, by_link[field])
        elif field == "capacity":
            raise grid.fault(row, label, "the capacity row has a load; are its cells shifted?")
        elif word not in TOTALS:
            routes.append(row)
    if not routes:
        raise ModelError("the table has no row for a route")
    names = _distinct(grid, [(row, label) for row in routes], "route")
    fields = [_route(grid, header, row, columns, n) for row, n in zip(routes, names, strict=True)]
    usage = np.zeros((len(links), len(routes)))
    for r, (row, route) in enumerate(zip(routes, names, strict=True)):
        for j, column in enumerate(resources):
            if column in row.cells:
                usage[j, r] = grid.amount(row, column, f"the {links[j]!r} of {route!r}") or 0
        if not usage[:, r].any():
            raise grid.fault(row, resources[0], f"route {route!r} uses no resource")
    load, holding, target, revenue = map(list, zip(*fields, strict=True))
    capacity = by_link.pop("capacity", [None])
    return Network(
        usage,
        None if None in capacity else capacity,
        load,
        holding=holding,
        link_names=links,
        route_names=names,
        plan_inputs=PlanInputs(target=target, revenue=revenue, **by_link),
        name=name,
    )


def warn_of_unpriced(links: list[str], costs: list[float | None]) -> None:
    unpriced = [link for link, cost in zip(links, costs, strict=True) if cost is None]
    if 0 < len(unpriced) < len(links):
        warn(f"link {checks.listing(unpriced)} has no cost, so a unit of it costs 1")


def _route(grid: Grid, header: Row, row: Row, columns: dict[str, int], name: str) -> list[Any]:
    load, rate, holding, revenue = (
        grid.amount(
            row, columns.get(field), f"the {field} of {name!r}", positive=field == "holding"
        )
        for field in ("load", "rate", "holding", "revenue")
    )
    if rate is not None and holding is not None:
        if load is not None and not math.isclose(load, rate * holding, rel_tol=0.01):
            raise grid.fault(row, columns["load"], f"the load of {name!r} is not rate x holding")
        load = rate * holding if load is None else load
    if load is None:
        raise grid.fault(row, columns.get("load", 0), f"route {name!r} has no load")
    target = grid.target(row, columns.get("target"), header, repr(name))
    return [load, holding or 1, target, revenue]


def _label_column(header: Row, rows: list[Row], others: list[int]) -> int:
    """The column of route names: where the capacity row is labelled, or else by its look."""
    for row in rows:
        for column in row.cells:
            is_label = key(row.text(column)) in LINK_ROWS
            if is_label and (column in others or column not in header.cells):
                return column
    for column in others:
        if key(header.text(column)) in _NAMES:
            return column
    first = min((min(row.cells) for row in rows), default=0)
    if first not in header.cells or first in others:
        return first
    for column in others:
        if all(row.text(column)[:1].isalpha() for row in rows):
            return column
    raise ModelError(f"line {header.number}: the first column must hold the routes' names")


def _distinct(grid: Grid, cells: list[tuple[Row, int]], kind: str) -> list[str]:
    seen: dict[str, str] = {}
    for row, column in cells:
        name = row.text(column)
        if not name or name in seen:
            fault = f"name {name!r} is repeated" if name else "has no name"
            raise grid.fault(row, column, f"the {kind} {fault}")
        seen[name] = name
    return list(seen)

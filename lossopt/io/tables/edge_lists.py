"""Tables on a graph: the list of links, and demands as a list or as a square matrix."""

import unicodedata
from typing import Any

from lossopt.errors import ModelError
from lossopt.graphs import Demand
from lossopt.io.text import warn
from lossopt.io.topologies.sketch import Sketch
from lossopt.model.plan_inputs import LINK_FIELDS
from lossopt.support import checks

from .grid import Grid, Row, key, words
from .requirements import LINK_ROWS, REMARKS, TOTALS, warn_of_unpriced

_ENDS = words(source="from, origin, src", target="to, destination, dst, dest", name="id")
_LINKS = _ENDS | LINK_ROWS | words(length="distance, dist, weight, km")
_DEMANDS = _ENDS | words(
    load="demand, traffic, erlangs, offered load, value",
    size="call size",
    holding="holding time",
    loss_target="target loss",
    revenue="",
)


def kind_of(row: Row) -> str | None:
    """Whether this is the header of "links", of "demands", or of neither."""
    found = {_DEMANDS.get(key(row.text(column))) for column in row.cells}
    if not {"source", "target"} <= found:
        return None
    has_capacity = any(key(row.text(column)) == "capacity" for column in row.cells)
    return "demands" if "load" in found and not has_capacity else "links"


def read_links(grid: Grid, at: int, name: str) -> Sketch:
    sketch = Sketch(name)
    columns, rows = _body(grid, at, _LINKS)
    spelling: dict[str, str] = {}
    for row in rows:
        ends = [spelling.setdefault(_fold(end), end) for end in _ends(grid, row, columns)]
        data: dict[str, Any] = {
            field: grid.amount(row, columns.get(field), f"the {field} of link {'-'.join(ends)!r}")
            for field in ("capacity", "length", *LINK_FIELDS)
        }
        for node in ends:
            sketch.nodes.setdefault(node, None)
        sketch.add_link(ends[0], ends[1], name=row.text(columns.get("name")), **data)
    names = [f"{u}-{v}" for u, v, _ in sketch.links]
    warn_of_unpriced(names, [data.get("cost") for *_, data in sketch.links])
    return sketch


def read_demands(grid: Grid, sketch: Sketch) -> list[Demand] | None:
    """The demands in a list or a matrix, or None if the grid holds neither."""
    folded: dict[str, list[str]] = {}
    for known in sketch.nodes:
        folded.setdefault(_fold(known), []).append(known)

    def node(row: Row, column: int) -> str:
        name = row.text(column)
        if name in sketch.nodes:
            return name
        if len(matches := folded.get(_fold(name), [])) != 1:
            message = f"unknown node {name!r}{checks.suggest(name, sketch.nodes)}"
            raise grid.fault(row, column, message)
        return matches[0]

    for at, header in enumerate(grid.rows):
        if kind_of(header) == "demands":
            return _demand_list(grid, at, node)
    for at, header in enumerate(grid.rows[:-1]):
        # A matrix has node names along a row, and then down the column to their left.
        label = min(grid.rows[at + 1].cells)
        named = [c for c in header.cells if c > label and _fold(header.text(c)) in folded]
        if named and 2 * len(named) >= len(header.cells) - 1:
            return _demand_matrix(grid, at, label, node)
    return None


def _demand_list(grid: Grid, at: int, node: Any) -> list[Demand]:
    columns, rows = _body(grid, at, _DEMANDS)
    demands = []
    for row in rows:
        whose = f"demand {'-'.join(_ends(grid, row, columns))!r}"
        ends = node(row, columns["source"]), node(row, columns["target"])
        load, size, holding, revenue = (
            grid.amount(row, columns.get(field), f"the {field} of {whose}", positive=positive)
            for field, positive in (
                ("load", False),
                ("size", True),
                ("holding", True),
                ("revenue", False),
            )
        )
        if load is None:
            raise grid.fault(row, columns["load"], f"{whose} has no load")
        if ends[0] != ends[1]:
            target = grid.target(row, columns.get("loss_target"), grid.rows[at], whose)
            name = row.text(columns.get("name")) or None
            demands.append(
                Demand(
                    *ends,
                    load,
                    size or 1,
                    holding or 1,
                    name=name,
                    loss_target=target,
                    revenue=revenue,
                )
            )
        elif load:
            raise grid.fault(row, columns["target"], f"{whose} ends where it starts")
    return demands


def _demand_matrix(grid: Grid, at: int, label: int, node: Any) -> list[Demand]:
    header, rows = grid.rows[at], grid.rows[at + 1 :]
    grid.require_headings(header, rows, beside=label)
    targets = {
        c: node(header, c)
        for c in header.cells
        if c != label and key(header.text(c)) not in TOTALS | REMARKS
    }
    grid.learn_numbers(rows, targets)
    demands, seen = [], set()
    for row in rows:
        if key(row.text(label)) in TOTALS:
            continue
        source = node(row, label)
        if source in seen or len(set(targets.values())) < len(targets):
            raise grid.fault(row, label, "the matrix lists a node twice")
        seen.add(source)
        for column, target in targets.items():
            load = grid.amount(row, column, f"the load from {source!r} to {target!r}")
            if load and source == target:
                warn(f"{grid.place(row, column)}: traffic within one node is left out")
            elif load:
                demands.append(Demand(source, target, load))
    return demands


def _body(grid: Grid, at: int, known: dict[str, str]) -> tuple[dict[str, int], list[Row]]:
    header, rows = grid.rows[at], grid.rows[at + 1 :]
    if not rows:
        raise ModelError(f"line {header.number}: the table has no rows below its header")
    columns = grid.columns(header, known)
    grid.require_headings(header, rows)
    ends = columns["source"], columns["target"]
    rows = [
        row
        for row in rows
        if all(map(row.text, ends)) or key(row.text(min(row.cells))) not in TOTALS
    ]
    for column in sorted(header.cells.keys() - columns.values()):
        if key(heading := header.text(column)) in REMARKS:
            continue
        hint = checks.suggest(heading, sorted(set(known.values())))
        warn(f"{grid.place(header, column)}: the column {heading!r} is not used{hint}")
    grid.learn_numbers(rows, [c for field, c in columns.items() if field not in _ENDS.values()])
    return columns, rows


def _ends(grid: Grid, row: Row, columns: dict[str, int]) -> list[str]:
    for end in ("source", "target"):
        if not row.text(columns[end]):
            raise grid.fault(row, columns[end], f"the {end} is empty")
    return [row.text(columns["source"]), row.text(columns["target"])]


def _fold(name: str) -> str:
    """A node's name without its case, spacing and typographic forms."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())

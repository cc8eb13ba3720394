"""The demands between a graph's nodes, as a list or as a square matrix."""

import re
from collections.abc import Iterable

from lossopt.graphs import Demand
from lossopt.io import reading
from lossopt.io.text import warn
from lossopt.support import checks

from .edge_lists import end_names, name_column
from .grid import Grid, Row
from .header import StatedMeanings
from .lexicon import CCS_PER_ERLANG
from .table import Table
from .traffic import Traffic
from .vocabulary import Heading, fold, is_unit, key, understand


class Nodes:
    """A graph's nodes, found by name in any case."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = dict.fromkeys(names)
        self._folded: dict[str, list[str]] = {}
        for name in self.names:
            self._folded.setdefault(fold(name), []).append(name)

    def has(self, name: str) -> bool:
        return fold(name) in self._folded

    def at(self, grid: Grid, row: Row, column: int) -> str:
        name = row.text(column)
        if name in self.names:
            return name
        if len(matches := self._folded.get(fold(name), [])) != 1:
            raise grid.fault(
                row, column, f"unknown node {name!r}{checks.suggest(name, self.names)}"
            )
        return matches[0]


def lists_demands(table: Table) -> bool:
    """For a table with two ends. In one with no capacities, "value" is the load."""
    if any(table.headings[column].sure for column in table.having("capacity")):
        return False
    for column in table.having("figure"):
        if key(table.headings[column].text) == "value" and not table.having("load"):
            table.headings[column] = Heading(table.headings[column].text, "load")
    return bool(table.having("load") or (table.having("rate") and table.having("holding")))


def require_one_bit_rate(links: Table | None, calls: Table) -> None:
    """Capacities in Gbit/s and calls in Mbit/s would be a thousand times apart."""
    for stock in [] if links is None else [links.headings[c] for c in links.having("capacity")]:
        for column in calls.having("load", "size"):
            own = calls.headings[column].bit_prefix
            if own and stock.bit_prefix and own != stock.bit_prefix:
                message = f"{calls.headings[column].text!r} and {stock.text!r} differ in unit"
                raise calls.grid.fault(calls.header, column, f"{message}; give both in one")


def read_demand_list(table: Table, nodes: Nodes) -> list[Demand]:
    grid = table.grid
    table.require_headings()
    traffic, label = Traffic(table, table.rows), name_column(table)
    size, hops = table.one("size"), table.one("max_hops")
    table.use(size, "what one call takes")
    table.use(hops, "the most links on a path")
    columns = table.having("source")[0], table.having("destination")[0]
    demands = []
    for row in table.rows:
        whose = f"demand {'-'.join(end_names(table, row))!r}"
        source, target = (nodes.at(grid, row, column) for column in columns)
        calls = traffic.of(row, whose)
        most_hops = grid.amount(row, hops, f"the hop limit of {whose}", positive=True)
        if source == target and calls.load:
            raise grid.fault(row, columns[1], f"{whose} ends where it starts")
        if source != target:
            demands.append(
                Demand(
                    source,
                    target,
                    calls.load,
                    grid.amount(row, size, f"the size of {whose}", positive=True) or 1,
                    calls.holding,
                    name=row.text(label) or None,
                    loss_target=calls.target,
                    revenue=calls.revenue,
                    max_hops=None if most_hops is None else int(most_hops),
                )
            )
    if len({(each.source, each.target) for each in demands}) < len(demands):
        for column, heading in table.headings.items():
            is_time = heading.has("hour", "day", "date", "time", "period", "year", "scenario")
            if is_time and not table.is_used(column) and not heading.stated:
                problem = "splits the demands; give each part a file or sheet. To add them up"
                raise table.doubt(column, problem, "ignore")
    table.report("a list of demands", traffic.remarks())
    return demands


def read_matrix(grid: Grid, nodes: Nodes, meanings: StatedMeanings) -> list[Demand] | None:
    """The demands in a square matrix, or None if the grid holds none."""
    if bare := _bare_matrix(grid, nodes):
        return bare
    for at, header in enumerate(grid.rows[:-1]):
        # Nodes' names run along a row, and then down the column beside them.
        below = [row for row in grid.rows[at + 1 : at + 3] if not _is_of_units(row)]
        if not below or not any(nodes.has(header.text(column)) for column in header.cells):
            continue
        cells = below[0].cells
        sides = [c for c in (*sorted(cells)[:2], max(cells)) if nodes.has(below[0].text(c))]
        label = sides[0] if sides else min(cells)
        is_all_nodes = all(nodes.has(header.text(column)) for column in header.cells)
        if is_all_nodes and label == min(header.cells) and max(cells) > max(header.cells):
            # Spaces, and R's write.table, leave out the empty corner.
            header = grid.rows[at] = Row(header.number, {c + 1: v for c, v in header.cells.items()})
        named = [c for c in header.cells if c != label and nodes.has(header.text(c))]
        is_row_of_list = nodes.has(header.text(label))
        if named and 2 * len(named) >= len(header.cells) - 1 and not is_row_of_list:
            return _matrix(Table(grid, at, meanings), label, nodes)
    return None


def _matrix(table: Table, label: int, nodes: Nodes) -> list[Demand]:
    grid, header = table.grid, table.header
    # Whatever a node is called, its column holds loads.
    skipped = [
        c for c in table.having("total", "remark", "ignore") if not nodes.has(header.text(c))
    ]
    units = frozenset().union(*(heading.words for heading in table.headings.values()))
    table.headings = {c: Heading(header.text(c), "load") for c in header.cells if c not in skipped}
    table.headings |= {label: Heading("", "name")} | dict.fromkeys(skipped, Heading("", "ignore"))
    # A caption such as "From" may stand left of the names.
    captions = {c for c in range(label) if not nodes.has(header.text(c))}
    table.headings |= dict.fromkeys(captions, Heading("", "ignore"))
    table.below = [row for row in table.below if not _is_of_units(row)]
    table.require_headings(beside=label)
    targets = {column: nodes.at(grid, header, column) for column in table.having("load")}
    titles = [understand(row.text(c)) for row in (*table.above, header) for c in row.cells]
    in_ccs = "ccs" in units or any(title.has("ccs") for title in titles)
    if counts := [title for title in titles if title.meaning == "rate" and title.per]:
        warn(f"a matrix holds Erlangs, though this one says {counts[0].text!r}; see --scale")
    # A corner such as "To / From" names the rows first.
    is_turned = bool(
        re.match(r"(to|destination|dest)\b.*\b(from|origin|source)\b", key(header.text(label)))
    )
    demands, seen = [], set()
    for row in table.rows:
        source = nodes.at(grid, row, label)
        if source in seen or len(set(targets.values())) < len(targets):
            raise grid.fault(row, label, "the matrix lists a node twice")
        seen.add(source)
        for column, target in targets.items():
            load = grid.amount(row, column, f"the load from {source!r} to {target!r}")
            if load and source == target:
                warn(f"{grid.place(row, column)}: traffic within one node is left out")
            elif load:
                ends = (target, source) if is_turned else (source, target)
                demands.append(Demand(*ends, load / (CCS_PER_ERLANG if in_ccs else 1)))
    unit = "CCS, 36 to the Erlang" if in_ccs else "Erlangs"
    start, end = ("column", "row") if is_turned else ("row", "column")
    reading.state(grid.within(f"a matrix of {unit}, from each {start}'s node to each {end}'s."))
    return demands


def _bare_matrix(grid: Grid, nodes: Nodes) -> list[Demand] | None:
    """Numbers alone, with a diagonal of zeros, for nodes that are numbered."""
    rows = [row for row in grid.rows if len(row.cells) > 1]
    is_square = all(len(row.cells) == len(rows) == len(nodes.names) for row in rows)
    if not rows or not is_square or not all(name.isdecimal() for name in nodes.names):
        return None
    columns, names = sorted(rows[0].cells), sorted(nodes.names, key=int)
    if any(row.text(c).strip("0.,-") for row, c in zip(rows, columns, strict=True)):
        return None
    grid.learn_numbers(rows, columns)
    reading.state(grid.within("a matrix of Erlangs, with the nodes in the order of their numbers."))
    return [
        Demand(source, target, load)
        for source, row in zip(names, rows, strict=True)
        for target, column in zip(names, columns, strict=True)
        if (load := grid.amount(row, column, f"the load from {source!r} to {target!r}"))
    ]


def _is_of_units(row: Row) -> bool:
    return len(row.cells) > 1 and all(is_unit(row.text(column)) for column in row.cells)

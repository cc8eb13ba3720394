"""The list of a graph's links: under a header, or bare, with or without its counts first."""

from collections import Counter
from typing import Any

from lossopt.io.text import warn
from lossopt.io.topologies.sketch import Sketch
from lossopt.support.wording import counted

from .grid import Grid, Row
from .header import StatedMeanings
from .lexicon import LINK_TERMS
from .routes import warn_of_unpriced
from .table import Table
from .vocabulary import Heading, fold, key, understand


def ends_of(table: Table) -> tuple[int, int] | None:
    """The columns of a link's or a demand's two ends. "Target" is one unless it holds shares."""
    sources = table.best(table.having("source"))
    targets = [c for c in table.having("target") if key(table.headings[c].text) == "target"]
    targets = [c for c in targets if not any(_is_share(row.text(c)) for row in table.below[:5])]
    destinations = table.best(table.having("destination")) or targets
    if not sources or not destinations:
        return None
    heading = table.headings[destinations[0]]
    table.headings[destinations[0]] = Heading(heading.text, "destination", stated=heading.stated)
    return table.one("source") or sources[0], table.one("destination") or destinations[0]


def read_links(table: Table, name: str) -> Sketch:
    grid, sketch = table.grid, Sketch(name)
    table.require_headings()
    columns = {field: table.one(field) for field in ("length", *LINK_TERMS)}
    for field, at in columns.items():
        table.use(at, field.replace("setup_cost", "set-up cost"))
    label = name_column(table)
    spelling: dict[str, str] = {}
    for row in table.rows:
        ends = [spelling.setdefault(fold(end), end) for end in end_names(table, row)]
        data: dict[str, Any] = {
            field: grid.amount(row, column, f"the {field} of link {'-'.join(ends)!r}")
            for field, column in columns.items()
        }
        for node in ends:
            sketch.nodes.setdefault(node, None)
        sketch.add_link(ends[0], ends[1], name=row.text(label), **data)
    names = [f"{u}-{v}" for u, v, _ in sketch.links]
    warn_of_unpriced(names, [data.get("cost") for *_, data in sketch.links])
    table.report("an edge list")
    return sketch


def name_column(table: Table) -> int | None:
    """The column that names links or demands, if there is one."""
    kinds = [
        c for c in table.having("ward", "route") if table.headings[c].noun in ("link", "route")
    ]
    column = next(iter(table.having("name") + table.having("code") + kinds), None)
    table.use(column, "names")
    return column


def end_names(table: Table, row: Row) -> list[str]:
    names = []
    for end in ("source", "destination"):
        column = table.having(end)[0]
        table.use(column, "ends")
        if not row.text(column):
            raise table.grid.fault(row, column, f"the {end} is empty")
        names.append(row.text(column))
    return names


def bare_list(
    grid: Grid, meanings: StatedMeanings, third: str, *, is_graph: bool = False
) -> Table | None:
    """A list of pairs of nodes with no header that we know. A third number means `third`."""
    widths = Counter(len(row.cells) for row in grid.rows if len(row.cells) > 1)
    if not widths:
        return None
    width = widths.most_common(1)[0][0]
    body = [row for row in grid.rows if _fits(row, width)]
    if not body:
        return None
    before = [row for row in grid.rows if row.number < body[0].number]
    counts = _counts(before, body, width)
    if counts and counts[0][0] is body[0]:
        body = body[1:]
    first, second, *others = sorted(body[0].cells)
    starts, stops = ([fold(row.text(column)) for row in body] for column in (first, second))
    is_star = len(body) > 1 and 1 in (len(set(starts)), len(set(stops))) and width < 4
    if not (counts or is_graph or is_star or set(starts) & set(stops)):
        return None
    titles: dict[int, Any] = {c: f"column {at}" for at, c in enumerate((first, second, *others), 1)}
    own_header = bool(before) and before[-1].cells.keys() == titles.keys() and not counts
    titles = before[-1].cells if own_header else titles
    if own_header and any(
        understand(str(titles[c])).meaning in ("load", "rate") for c in (first, second)
    ):
        return None
    grid.rows = [Row(body[0].number, titles), *(r for r in grid.rows if r.number >= body[0].number)]
    table = Table(grid, 0, meanings)
    table.below = grid.rows[1:]
    table.headings = {
        c: meanings.heading(str(title), str(title).removeprefix("column "))
        for c, title in titles.items()
    }
    if not table.having("source"):
        if (
            len(others) > 1
            and not own_header
            and not any(h.stated for h in table.headings.values())
        ):
            raise table.doubt(
                others[0], "is one of several columns with no heading", third, "ignore"
            )
        usual = {first: "source", second: "destination"}
        usual |= {others[0]: third} if len(others) == 1 and not own_header else {}
        for column, meaning in usual.items():
            if not table.headings[column].stated:
                table.headings[column] = Heading(str(titles[column]), meaning)
    if counts:
        _check_counts(table, counts)
    return table if ends_of(table) else None


def _fits(row: Row, width: int) -> bool:
    return len(row.cells) == width and all(map(row.has_number, sorted(row.cells)[2:]))


def _counts(before: list[Row], body: list[Row], width: int) -> list[tuple[Row, int]]:
    """The cells at the top that count the nodes, and then the links."""
    cells = [(row, c) for row in before for c in row.cells if _is_whole(row) and len(row.cells) < 3]
    top = body[0]
    if (
        not cells
        and width == 2
        and _is_whole(top)
        and top.text(max(top.cells)) == str(len(body) - 1)
    ):
        nodes = {row.text(column) for row in body[1:] for column in row.cells}
        cells = [(top, c) for c in top.cells if top.text(min(top.cells)) == str(len(nodes))]
    return cells if len(cells) <= 2 else []


def _check_counts(table: Table, counts: list[tuple[Row, int]]) -> None:
    stated = [int(row.text(column)) for row, column in counts]
    ends = table.having("source", "destination")
    nodes = len({fold(row.text(column)) for row in table.rows for column in ends})
    links = len(table.rows)
    if len(stated) == 2 and stated[1] not in (links, links / 2):
        message = f"it says {counted(stated[1], 'link')}, and {links:,} follow"
        raise table.grid.fault(*counts[1], message)
    if nodes > stated[0] and stated != [links]:
        message = f"it says {counted(stated[0], 'node')}, and its links have {nodes:,}"
        raise table.grid.fault(*counts[0], message)
    if nodes < stated[0] and stated != [links]:
        warn(f"the list says {stated[0]:,} nodes, and only {nodes:,} have a link")


def _is_whole(row: Row) -> bool:
    return all(row.text(column).isdecimal() and len(row.text(column)) < 10 for column in row.cells)


def _is_share(text: str) -> bool:
    return text.endswith("%") or text.startswith(("0.", "0,"))

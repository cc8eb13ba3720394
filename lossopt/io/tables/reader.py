"""The one way in to tables: find each sheet's table, tell its kind, and hand it to its reader."""

from collections.abc import Mapping

from lossopt.errors import ModelError
from lossopt.graphs import Demand
from lossopt.io import reading
from lossopt.io.text import warn
from lossopt.io.topologies.sketch import Sketch
from lossopt.model.network import Network
from lossopt.support import checks

from . import edge_lists, logs, profiles, requirements, ward_lists
from .demands import Nodes, lists_demands, read_demand_list, read_matrix, require_one_bit_rate
from .grid import Grid
from .header import SAMPLE_ROWS, StatedMeanings, column_flag
from .lexicon import ONE_EACH
from .table import Table
from .visits import is_log
from .vocabulary import key

# A header is looked for in so many rows from the top.
_MOST_ROWS_ABOVE = 200
# What a sheet may hold. "stock" is a ward list or requirements table that lacks its traffic.
_MODELS = ("traffic", "links")
_PATTERNS = ("profile", "log")


class TableReader:
    """Reads all the tables of one call of `read`, and then refuses the choices that none used.

    `profile_follows` says that `with_profile` will be called, so that a model may lack its loads.
    """

    def __init__(
        self,
        sheet: str | None = None,
        columns: Mapping[str, str] | None = None,
        profile_follows: bool = False,
    ) -> None:
        self._sheet, self._meanings = sheet, StatedMeanings(columns)
        self._profile_follows = profile_follows
        self._links: Table | None = None
        self._lack = ""  # what to say if the loads lack those who were refused
        self._found: dict[Grid, tuple[str, Table] | None] = {}
        self._unread: list[Grid] = []

    def model(self, grids: list[Grid], title: str) -> Network | Sketch:
        """The network or the topology that one of the grids holds."""
        if self._sheet is not None:
            checks.choice(self._sheet, "sheet", [grid.sheet for grid in grids])
        self._unread += grids
        chosen = [grid for grid in grids if self._sheet in (None, grid.sheet)]
        patterns = [] if self._profile_follows else self._tables(grids, *_PATTERNS)
        models = self._tables(chosen, *_MODELS)
        if len(models) > 1:  # a sheet that explains the headings is no model
            models = [
                each for each in models if each[0] == "links" or _is_filled(each[1])
            ] or models
        if not models and (patterns or self._profile_follows):
            models = self._tables(chosen, "stock")
        if not models:
            return self._without_a_header(chosen, title)
        kind, table = self._only(models, "a model; choose one (--sheet)")
        if kind == "links":
            self._links = table
            return edge_lists.read_links(table, title)
        # Beside a load alone, or over a row of capacities, periods are resources that calls book.
        has_times = table.having("holding") and not requirements.link_rows(table)
        if has_times and (across := profiles.columns_across(table)):
            patterns = [*patterns, ("profile", profiles.turned_down(table, across))]
        network = _network(table, title)
        if table.lacks_refused:
            self._lack = "carried traffic lacks the calls that were refused"
        if network.capacity is None and kind == "traffic":
            network = self._with_capacities(network, grids)
        if patterns:
            network = self._patterned(network, patterns)
        if kind == "stock" and not network.load.any() and not self._profile_follows:
            raise _no_header([table.grid], self._meanings)
        return network

    def demands(self, grids: list[Grid], sketch: Sketch) -> dict[str, list[Demand]]:
        """The demands of each grid that holds some, by its sheet's name."""
        nodes, found = Nodes(sketch.nodes), {}
        for grid in grids:
            kind, table = self._table_in(grid) or (None, None)
            own = None
            if table and kind in ("demands", "traffic") and edge_lists.ends_of(table):
                require_one_bit_rate(self._links, table)
                own = read_demand_list(table, nodes)
            elif kind != "links":
                own = self._unheaded_demands(grid, nodes)
            if own is not None:
                found[grid.sheet] = own
                self._done(grid)
        return found

    def with_profile(self, network: Network, grids: list[Grid]) -> Network:
        """The network with the rates by period, or the log, that one of the grids holds."""
        if not (patterns := self._tables(grids, *_PATTERNS)):
            raise ModelError(
                "it holds no profile: give periods such as Monday or 08:00 in the first column, "
                "or a log with a date of arrival and of departure in each row"
            )
        return self._patterned(network, patterns)

    def offered(self, network: Network) -> Network:
        """The network with those whom its tables lack. Call it once the capacities are known."""
        if not self._lack:
            return network
        from .refused import with_refused

        return with_refused(network, self._lack)

    def finish(self) -> None:
        """Refuse a column's meaning that no table had a use for, and name the sheets left out."""
        self._meanings.require_used()
        unread = [grid for grid in self._unread if grid.rows and grid.sheet]
        if unread:
            reading.state(f"left out the sheet {checks.listing(grid.sheet for grid in unread)}.")
        for grid in unread:
            figures = sum(row.has_number(c) for row in grid.rows[:20] for c in row.cells)
            # A cover may have a date or a version.
            if (figures > 3 or self._found.get(grid)) and self._sheet is None:
                warn(f"the sheet {grid.sheet!r} holds no table that this model uses")

    def _tables(self, grids: list[Grid], *kinds: str) -> list[tuple[str, Table]]:
        found = (self._table_in(grid) for grid in grids)
        return [each for each in found if each and each[0] in kinds]

    def _table_in(self, grid: Grid) -> tuple[str, Table] | None:
        if grid not in self._found:
            found = _find(grid, self._meanings)
            if found is None or found[0] == "stock":
                turned = _find(_turned(grid), self._meanings) if grid.rows else None
                found = turned if turned and turned[0] == "traffic" else found
            self._found[grid] = found
        return self._found[grid]

    def _only(self, tables: list[tuple[str, Table]], what: str) -> tuple[str, Table]:
        if len(tables) > 1:
            sheets = checks.listing(table.grid.sheet for _, table in tables)
            raise ModelError(f"the sheets {sheets} each hold {what}")
        for grid, found in self._found.items():
            if found == tables[0]:
                self._done(grid)
        return tables[0]

    def _done(self, grid: Grid) -> None:
        self._unread = [other for other in self._unread if other is not grid]

    def _with_capacities(self, network: Network, grids: list[Grid]) -> Network:
        """Capacities, and their prices, may stand on a sheet of their own."""
        sheets = [each for each in self._tables(grids, "stock") if each[1].having("capacity")]
        if len(sheets) != 1 or not sheets[0][1].having("ward", "name"):
            return network
        return ward_lists.with_capacities(network, self._only(sheets, "")[1])

    def _patterned(self, network: Network, patterns: list[tuple[str, Table]]) -> Network:
        kind, table = self._only(patterns, "rates by period or a log; keep one")
        if kind == "log":
            has_loads = network.load.any()
            network, lists_refused = logs.with_log(network, table)
            if not (has_loads or lists_refused):
                self._lack = "a log of admissions lacks those who were refused"
            return network
        if across := profiles.columns_across(table):
            table = profiles.turned_down(table, across)
        return profiles.with_profile(network, table)

    def _without_a_header(self, grids: list[Grid], title: str) -> Network | Sketch:
        """What is left to try when no sheet has a model's header."""
        if self._tables(grids, "demands"):
            raise ModelError("it lists demands; give it as the demands (--demands) of a topology")
        if found := self._tables(grids, "log"):
            table = self._only(found, "a log; choose one (--sheet)")[1]
            return self._patterned(logs.wards_in(table, title), found)
        for _, table in self._tables(grids, "profile"):
            if not table.having("load"):
                raise ModelError(
                    "it holds rates by period; give it as a model's profile (--profile)"
                )
            self._done(table.grid)
            return _network(table, title)
        for grid in grids:
            if bare := edge_lists.bare_list(grid, self._meanings, "length"):
                self._found[grid] = "links", bare
                self._done(grid)
                return edge_lists.read_links(bare, title)
        raise _no_header(grids, self._meanings)

    def _unheaded_demands(self, grid: Grid, nodes: Nodes) -> list[Demand] | None:
        if (matrix := read_matrix(grid, nodes, self._meanings)) is not None:
            return matrix
        names_nodes = any(
            len(row.cells) > 2 and all(nodes.has(row.text(c)) for c in sorted(row.cells)[:2])
            for row in grid.rows
        )
        bare = names_nodes and edge_lists.bare_list(grid, self._meanings, "load", is_graph=True)
        return read_demand_list(bare, nodes) if bare and lists_demands(bare) else None


def _network(table: Table, title: str) -> Network:
    if not requirements.link_rows(table) and ward_lists.is_ward_list(table):
        require_one_bit_rate(table, table)
        return ward_lists.read_ward_list(table, title)
    return requirements.read_requirements(table, title)


def _is_filled(table: Table) -> bool:
    """Whether a table's first row, or most of its first three, has a number for the traffic."""
    rows, columns = table.below[:3], table.having("load", "rate", "holding")
    filled = sum(any(map(row.has_number, columns)) for row in rows)
    return filled > len(rows) / 2 or any(map(rows[0].has_number, columns))


def _find(grid: Grid, meanings: StatedMeanings) -> tuple[str, Table] | None:
    """The first table in a grid, and its kind."""
    stock = None
    for at in range(min(len(grid.rows), _MOST_ROWS_ABOVE)):
        if not _may_be_header(grid, at):
            continue
        table = Table(grid, at, meanings)
        kind = _kind_of(table)
        if kind == "stock":
            stock = stock or (kind, table)
        elif kind:
            # Of two rows that would both do, the upper is a title.
            lower = Table(grid, at + 1, meanings) if _may_be_header(grid, at + 1) else None
            is_title = lower and table.below[:1] == [lower.header] and _kind_of(lower) == kind
            if not is_title:
                return kind, table
    return stock


def _may_be_header(grid: Grid, at: int) -> bool:
    """A row of data has its name, and then numbers alone. Resources may be numbered, though."""
    if at + 1 >= len(grid.rows):
        return False
    row = grid.rows[at]
    words = [column for column in row.cells if not row.has_number(column)]
    is_title = len(row.cells) == 1 and min(row.cells) <= min(grid.rows[at + 1].cells)
    is_data = len(row.cells) > 1 and words in ([], [min(row.cells)])
    return not is_title and (not is_data or any(":" in row.text(c) for c in row.cells))


def _kind_of(table: Table) -> str | None:
    has_figures = any(row.has_number(c) for row in table.below[:50] for c in row.cells)
    has_traffic = table.having("load") or (table.having("rate") and table.having("holding"))
    if is_log(table):
        table.has_sections = False
        return "log"
    has_capacity_row = has_traffic and any(
        key(row.text(min(row.cells))) == "capacity" for row in table.below
    )
    if not has_capacity_row and edge_lists.ends_of(table):
        nouns = {table.headings[column].noun for column in table.having("capacity")}
        if has_traffic and nouns & ONE_EACH:
            return "traffic"  # trunk groups, each with its two ends
        return "demands" if lists_demands(table) else "links"
    if profiles.columns_across(table):
        return "traffic" if table.having("holding", "load") else "profile"
    if profiles.period_column(table) is not None:
        return "profile"
    if not has_figures:
        return None
    # "Erlangs" may be the corner of a matrix, over the nodes' names.
    corner = min(table.headings)
    has_names = not any(row.has_number(corner) for row in table.below[:SAMPLE_ROWS])
    if has_traffic and not (table.having("load") == [corner] and has_names):
        table.free_resources()
        return "traffic"
    return "stock" if table.having("capacity", "holding") and not table.having("rate") else None


def _turned(grid: Grid) -> Grid:
    rows = [row for row in grid.rows[:_MOST_ROWS_ABOVE] if len(row.cells) > 1]
    return grid.turned(rows if len(grid.rows) <= _MOST_ROWS_ABOVE else [])


def _no_header(grids: list[Grid], meanings: StatedMeanings) -> ModelError:
    """Say what the likeliest header lacks, and how to name the column that has it."""
    tables = [
        Table(grid, at, meanings)
        for grid in grids
        for at in range(min(len(grid.rows), _MOST_ROWS_ABOVE))
        if _may_be_header(grid, at) and any(map(grid.rows[at + 1].has_number, grid.rows[at].cells))
    ]
    needs = (
        "no row is a header: a table needs a `load`, or arrivals and a holding time, "
        "and an edge list needs `source` and `target`"
    )
    if not tables:
        lone = [grid for grid in grids if len(grid.rows) == 1]
        return ModelError("the table has a header and no rows" if lone == grids else needs)
    table = max(tables, key=lambda each: len(each.headings) - len(each.having(None)))
    lacks = [meaning for meaning in ("rate", "holding") if not table.having(meaning)]
    numeric = [c for c in table.having(None, "figure") if any(r.has_number(c) for r in table.below)]
    timed = [c for c in numeric if table.headings[c].span or table.headings[c].per]
    if len(lacks) == 1 and numeric:
        what = {"holding": "the mean holding time of a call", "rate": "the rate of arrivals"}
        problem = f"is not known as {what[lacks[0]]}, which the table lacks. If it is that"
        return table.doubt((timed or numeric)[0], problem, lacks[0])
    examples = {"rate": "arrivals per day", "holding": "holding in days"}
    flags = " ".join(column_flag("HEADING", examples[meaning]) for meaning in lacks)
    unknown = [table.headings[column].text for column in numeric]
    seen = f"Here {checks.listing(unknown)} is none of these. " if unknown else ""
    place = table.grid.place(table.header, min(numeric or table.header.cells))
    remedy = f"Say what a column means, as in {flags or column_flag('HEADING', 'load')}"
    return ModelError(f"{place}: {needs}. {seen}{remedy}")

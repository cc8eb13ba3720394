"""The one way in to tables: from grids to a network, a topology, or its demands."""

from collections.abc import Mapping

from lossopt.errors import ModelError
from lossopt.graphs import Demand
from lossopt.io.topologies.sketch import Sketch
from lossopt.model.network import Network
from lossopt.support import checks

from . import edge_lists, requirements
from .grid import Grid


class TableReader:
    """Reads all the tables of one call of `read`, and then refuses the choices that none used."""

    def __init__(self, sheet: str | None = None, columns: Mapping[str, str] | None = None) -> None:
        self._sheet, self._columns = sheet, dict(columns or {})

    def model(self, grids: list[Grid], title: str) -> Network | Sketch:
        """The network or the topology that one of the grids holds."""
        if self._sheet is not None:
            checks.choice(self._sheet, "sheet", [grid.sheet for grid in grids])
        tables = []
        for grid in grids:
            for at, row in enumerate(grid.rows):
                kind = edge_lists.kind_of(row) or (requirements.is_header(row) and "requirements")
                if kind:
                    tables.append((grid, at, kind))
                    break
        models = [t for t in tables if t[2] != "demands" and self._sheet in (None, t[0].sheet)]
        if not models:
            raise ModelError(
                "it lists demands; give it as the demands (--demands) of a topology"
                if tables
                else "no row is a header: a requirements table needs a `load` column, "
                "and an edge list needs `source` and `target`"
            )
        if len(models) > 1:
            sheets = checks.listing(grid.sheet for grid, _, _ in models)
            raise ModelError(f"the sheets {sheets} each hold a model; choose one (--sheet)")
        grid, at, kind = models[0]
        if kind == "requirements":
            return requirements.read_requirements(grid, at, title)
        return edge_lists.read_links(grid, at, title)

    def demands(self, grids: list[Grid], sketch: Sketch) -> dict[str, list[Demand]]:
        """The demands of each grid that holds some, by its sheet's name."""
        others = [g for g in grids if not any(edge_lists.kind_of(r) == "links" for r in g.rows)]
        found = {grid.sheet: edge_lists.read_demands(grid, sketch) for grid in others}
        return {sheet: demands for sheet, demands in found.items() if demands is not None}

    def finish(self) -> None:
        """Refuse a column's meaning that no table had a use for."""
        if self._columns:
            raise ModelError(f"no table has a column {checks.listing(self._columns)}")

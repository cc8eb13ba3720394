"""Print and save what the commands find."""

import json
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lossopt.errors import ModelError
from lossopt.support.wording import counted

from .output import MOST_ROWS, long_table, print_json, say

if TYPE_CHECKING:
    from lossopt.model.network import Network
    from lossopt.model.result import Result
    from lossopt.report.tables import Table
    from lossopt.support.arrays import Floats

# The rows of a table that is not the main answer.
FEW_ROWS = 10
# A workbook gets a sheet for each of these too, where the answer has any rows of it.
_FURTHER_SHEETS = ("periods", "placed", "scenarios", "constraints", "rerouted")


def check_output(path: Path | None, also: Sequence[str] = ()) -> None:
    """Refuse a hopeless output file before the work starts."""
    if path is not None:
        from lossopt.io.results import TABLE_SUFFIXES
        from lossopt.support.safe_writes import check_writable

        known = (".json", *TABLE_SUFFIXES, *also)
        if path.suffix.lower() not in known:
            raise ModelError(f"cannot write {path}: its name must end in {', '.join(known)}")
        check_writable(path)


def deliver(
    document: Mapping[str, Any],
    tables: Sequence[str],
    show: Callable[[], None],
    as_json: bool,
    path: Path | None,
) -> None:
    """Print the answer, and save it or the lists of records under the keys `tables`."""
    if as_json:
        print_json(document)
    else:
        show()
    if path is None:
        return
    if path.suffix.lower() == ".json":
        from lossopt.support.safe_writes import replacing

        with replacing(path) as scratch:
            scratch.write_text(json.dumps(document, indent=2) + "\n", encoding="ascii")
        return
    import pandas as pd

    from lossopt.io.results import write_tables

    periods = [period["name"] for period in document.get("periods", ())]
    keys = [*tables, *(key for key in _FURTHER_SHEETS if document.get(key))]
    sheets = {key: pd.DataFrame(_flat(each, periods) for each in document[key]) for key in keys}
    write_tables(path, sheets)


def _flat(record: Mapping[str, Any], periods: Sequence[str]) -> dict[str, Any]:
    """A record as one row: a column for each period, and any other list as JSON text."""
    row: dict[str, Any] = {}
    for key, value in record.items():
        if key.endswith("_by_period"):
            titles = (f"{key.removesuffix('_by_period')} in {name}" for name in periods)
            row.update(zip(titles, value, strict=True))
        else:
            row[key] = json.dumps(value) if isinstance(value, list) else value
    return row


def headline(network: "Network") -> None:
    from lossopt.report import sentences

    say(f"{network.name + ': ' if network.name else ''}{sentences.size_of(network)}")
    for line in sentences.features(network):
        say(line)


def show_table(table: "Table | None", most: int | None) -> None:
    """Print at most `most` rows of a table, if it has any."""
    if table is not None and table.shown:
        long_table(table.header, table.rows(), most, table.plural)


def mention_scenarios(network: "Network") -> None:
    """For a command that answers for the network's own load alone."""
    if scenarios := network.plan_inputs.scenarios:
        say(
            f"Note: this is for the base load. `lossopt loss` also solves the model's "
            f"{counted(len(scenarios), 'scenario')}."
        )


def show_result(
    result: "Result", every_row: bool, said: Sequence[str] = (), gains: "Floats | None" = None
) -> None:
    """The verdict, the routes, the periods, who is placed where, and the links.

    A table that does not fit has its worst rows first. Notes in `said` are left out.
    """
    from lossopt.report import sentences, tables

    network = result.network
    headline(network)
    for line in sentences.losses(result):
        say(line)
    for note in result.notes:
        if note not in said:
            say(f"Note: {note}")
    most = None if every_row else MOST_ROWS
    order = tables.largest_first(result.loss) if network.n_routes > MOST_ROWS else None
    show_table(tables.route_table(result, order), most)
    if network.profile is not None:
        is_cut = not every_row and len(network.profile.names) > MOST_ROWS
        show_table(tables.period_table(result, worst_first=is_cut), most)
    # On a graph every detour's links would be a row, which says little.
    if network.routing is not None and (every_row or network.topology is None):
        show_table(tables.placement_table(result), None if every_row else FEW_ROWS)
    ranking = result.link_blocking if gains is None else gains
    order = None if ranking is None else tables.largest_first(ranking)
    more: tables.Columns = {} if gains is None else {"gain": tables.cells("{:.3g}".format, gains)}
    show_table(tables.link_table(result, more, order), None if every_row else FEW_ROWS)

"""Print and save what the commands find."""

import json
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lossopt.errors import ModelError
from lossopt.support.wording import counted, figure, percent

from .output import MOST_ROWS, long_table, print_json, say

if TYPE_CHECKING:
    from lossopt.model.network import Network
    from lossopt.model.result import Result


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
    print_json(document) if as_json else show()
    if path is None:
        return
    if path.suffix.lower() == ".json":
        from lossopt.support.safe_writes import replacing

        with replacing(path) as scratch:
            scratch.write_text(json.dumps(document, indent=2) + "\n", encoding="ascii")
        return
    import pandas as pd

    from lossopt.io.results import write_tables

    def flat(record: Mapping[str, Any]) -> dict[str, Any]:
        return {k: json.dumps(v) if isinstance(v, list) else v for k, v in record.items()}

    write_tables(path, {key: pd.DataFrame(map(flat, document[key])) for key in tables})


def headline(network: "Network") -> None:
    say(
        f"{network.name + ': ' if network.name else ''}{counted(network.n_links, 'link')}, "
        f"{counted(network.n_routes, 'route')}, {figure(network.load.sum())} Erlangs"
    )
    for policy in (network.routing, network.admission):
        if policy is not None:
            say(f"Policy: {policy}")


def show_result(result: "Result", every_row: bool, said: Sequence[str] = ()) -> None:
    """The verdict and the routes; the worst first if they do not all fit."""
    network = result.network
    headline(network)
    say(f"Lost: {percent(result.mean_loss)} of the load, by {result.method}")
    for note in result.notes:
        if note not in said:
            say(f"Note: {note}")
    columns = {name: column for name, column in result._columns().items() if name != "upper_bound"}
    order = list(range(network.n_routes))
    if network.n_routes > MOST_ROWS:
        order.sort(key=lambda r: -result.loss[r])
    amounts = ("load", "carried", "throughput")
    rows = []
    for r in order:
        cells = {
            name: (figure if name in amounts else percent)(c[r]) for name, c in columns.items()
        }
        if result.upper_bound is not None and result.upper_bound[r] > 10 * result.loss[r]:
            cells.update(loss=f"< {percent(result.upper_bound[r])}", stderr="")
        rows.append([network.route_names[r], *cells.values()])
    header = ["route", *(name.replace("_", " ") for name in columns)]
    long_table(header, rows, None if every_row else MOST_ROWS, "routes")

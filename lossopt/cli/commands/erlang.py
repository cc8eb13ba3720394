"""lossopt erlang"""

import itertools
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any

from lossopt.cli import options
from lossopt.cli.options import text
from lossopt.errors import ModelError


def command(
    load: Annotated[str | None, text("ERLANGS", "The offered load.", "--load", "-a")] = None,
    servers: Annotated[
        str | None, text("N", "Circuits, beds or agents.", "--servers", "-n")
    ] = None,
    blocking: Annotated[
        str | None, text("SHARE", "The share lost, as in 1%.", "--blocking", "--target", "-b")
    ] = None,
    calls_per_hour: Annotated[str | None, text("N", "With --duration, in place of --load.")] = None,
    duration: Annotated[
        str | None, text("TIME", "The mean call, as in 180s, 3m, 2h or 4d.")
    ] = None,
    retry: Annotated[str, text("SHARE", "The share of blocked attempts that try again.")] = "0",
    sources: Annotated[
        str | None, text("N", "Use Engset's formula for this many callers or devices.")
    ] = None,
    as_json: options.Json = False,
    output: options.Output = None,
) -> None:
    """Erlang B or Engset: give two of load, servers and blocking.

    Lists, as in 1%,2%, and ranges, as in 10:50:10, print a table. With --sources, the load counts
    all attempts, as Engset tables do.
    """
    import numpy as np

    from lossopt.cli.answers import check_output, deliver
    from lossopt.cli.output import working
    from lossopt.support.checks import amount

    check_output(output)
    texts = {"load": load, "servers": servers, "blocking": blocking}
    given = {
        name: options.numbers(value, name) for name, value in texts.items() if value is not None
    }
    if calls_per_hour is not None:
        if duration is None or load is not None:
            raise ModelError("--calls-per-hour needs --duration, and replaces --load")
        rates = options.numbers(calls_per_hour, "calls an hour")
        given = {"load": [rate * _hours(duration) for rate in rates]} | given
    if len(given) != 2:
        raise ModelError("give two of --load, --servers and --blocking")
    first, second = given.values()
    if len(first) * len(second) > 1e6:
        raise ModelError("a table may have a million entries at most")
    table = dict(
        zip(given, np.array(list(itertools.product(first, second))).T.squeeze(), strict=True)
    )
    (wanted,) = texts.keys() - given.keys()
    formulas = _formulas(amount(retry, "the share that retries"), sources)
    with working():
        table[wanted] = formulas[wanted](**table)
        columns = {name: np.ravel(table[name]).tolist() for name in texts}
        if wanted == "servers":
            # No load needs no servers, and loses nothing; the formula says so from one server on.
            achieved = formulas["blocking"](table["load"], np.maximum(table["servers"], 1))
            columns["achieved_blocking"] = np.ravel(achieved).tolist()
    if sources is not None:
        columns["sources"] = [int(amount(sources, "sources"))] * len(columns["load"])
    if duration is not None:
        columns["calls_per_hour"] = [each / _hours(duration) for each in columns["load"]]
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    answer = (rows[0] if len(rows) == 1 else {}) | {"rows": rows}
    deliver(answer, ("rows",), lambda: _show(given, wanted, rows), as_json, output)


def _formulas(retry: float, sources: str | None) -> dict[str, Callable[..., Any]]:
    """For each of the three quantities, its formula in the other two."""
    from lossopt import link
    from lossopt.support.checks import count

    formulas: list[Callable[..., Any]]
    if sources is None:
        formulas = [link.load_for, link.servers_for, link.blocking_with_retries]
        fixed = {"retry": retry}
    elif retry:
        raise ModelError("give --sources or --retry: a refused source calls again at its own rate")
    else:
        formulas = [link.engset_load_for, link.engset_servers_for, link.engset_blocking]
        fixed = {"sources": count(sources, "--sources")}
    names = ("load", "servers", "blocking")
    return {name: partial(each, **fixed) for name, each in zip(names, formulas, strict=True)}


def _hours(duration: str) -> float:
    from lossopt.support.checks import amount

    number = duration.rstrip("abcdefghijklmnopqrstuvwxyz")
    unit = duration[len(number) :]
    for words, hours in (
        ("seconds secs", 1 / 3600),
        ("minutes mins", 1 / 60),
        ("hours hrs", 1),
        ("days", 24),
    ):
        if unit and any(word.startswith(unit) for word in words.split()):
            return amount(number, "the duration", positive=True) * hours
    raise ModelError(f"the duration {duration!r} needs a unit, as in 180s, 3m, 2h or 4d")


def _show(given: dict[str, list[float]], wanted: str, rows: list[dict[str, float]]) -> None:
    from lossopt.cli.output import say, table
    from lossopt.support.wording import figure, percent

    def cell(name: str, value: float) -> str:
        return percent(value) if name.endswith("blocking") else figure(value)

    def answer(row: dict[str, float]) -> str:
        achieved = f" ({percent(row['achieved_blocking'])})" if wanted == "servers" else ""
        return cell(wanted, row[wanted]) + achieved

    (down, left), (across, top) = given.items()
    if len(left) == 1 or len(top) == 1:
        header = [name.replace("_", " ") for name in rows[0]]
        return table(header, ([cell(*item) for item in row.items()] for row in rows), left=0)
    title = "Servers (and the blocking that they give)" if wanted == "servers" else wanted.title()
    of = f" for {rows[0]['sources']:,} sources" if "sources" in rows[0] else ""
    say(f"{title}{of}, by {down} (down) and {across} (across)\n")
    # The load is down the side or in the cells, and a duration puts it in calls an hour too.
    answers = iter(rows)
    body = []
    for value in left:
        line = [next(answers) for _ in top]
        side, cells = cell(down, value), list(map(answer, line))
        if "calls_per_hour" in line[0]:
            rates = [f" ({figure(row['calls_per_hour'])} calls an hour)" for row in line]
            if wanted == "load":
                cells = [text + rate for text, rate in zip(cells, rates, strict=True)]
            else:
                side += rates[0]
        body.append([side, *cells])
    return table([down, *(cell(across, value) for value in top)], body, left=0)

"""lossopt template"""

from pathlib import Path
from typing import Annotated

import typer

from lossopt.cli.options import text


def command(
    kind: Annotated[
        str,
        typer.Argument(
            metavar="KIND",
            help="wards, hospital (with overflow and a week), trunks, requirements, links, "
            "demands, week or log.",
        ),
    ],
    output: Annotated[
        Path | None,
        text("FILE", "The .xlsx or .csv file to write; KIND.xlsx by default.", "--output", "-o"),
    ] = None,
) -> None:
    """Write a workbook or CSV file to fill in."""
    from lossopt.cli.output import say
    from lossopt.io.tables.templates import SECOND_FILES, write_template

    path = output or Path(f"{kind}.xlsx")
    write_template(kind, path)
    given = {"demands": f"MODEL --demands {path}", "week": f"MODEL --profile {path}"}.get(
        kind, path
    )
    if kind in SECOND_FILES and path.suffix.lower() == ".csv":
        second, flag = SECOND_FILES[kind]
        say(f"A CSV file holds one table. For the other: lossopt template {second} -o {second}.csv")
        given = f"{path} {flag} {second}.csv"
    say(f"Wrote {path}. Fill it in, and then see how it reads: lossopt check {given}")

"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Output = Annotated[
    Path | None,
    typer.Option(
        "--output", "-o", metavar="FILE", help="Save the answer as .json, .csv or .xlsx too."
    ),
]
All = Annotated[bool, typer.Option("--all", help="Show every row of a long table.")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="Seed for whatever is sampled.")]
Tolerance = Annotated[
    str | None,
    typer.Option(metavar="SHARE", help="Wanted sum(stderr) / sum(loss) when sampling, as in 1%."),
]

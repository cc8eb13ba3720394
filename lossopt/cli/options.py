"""Options that several commands share, and the little languages of their values."""

import contextlib
from pathlib import Path
from typing import Annotated, Any

import typer

from lossopt.errors import ModelError


def text(metavar: str, help: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=help, show_default=False)


Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Output = Annotated[
    Path | None, text("FILE", "Save the answer as .json, .csv or .xlsx too.", "--output", "-o")
]
All = Annotated[bool, typer.Option("--all", help="Show every row of a long table.")]
Seed = Annotated[int | None, text("N", "Seed for whatever is sampled.")]
Tolerance = Annotated[
    str | None, text("SHARE", "Wanted sum(stderr) / sum(loss) when sampling, as in 1%.")
]
Target = Annotated[str | None, text("VALUES", "The loss that a route may have, as in 1% or 0.01.")]
Cost = Annotated[str | None, text("VALUES", "The price of one unit of a link.")]
Module = Annotated[str | None, text("VALUES", "Capacity is bought in multiples of this.")]
More = Annotated[
    list[str] | None, text("NAME=VALUE", "Any other option, as in weights=stirling.", "--option")
]
Workers = Annotated[int | None, text("N", "How many cores to use.")]
Scheduler = Annotated[str | None, text("ADDRESS", "Run on the Dask cluster with this scheduler.")]


def items(given: str) -> list[str]:
    return [item.strip() for item in given.split(",")]


def values(given: str | None) -> Any:
    """VALUES: one for all, a list in order, or NAME=VALUE pairs, with commas between."""
    if given is None:
        return None
    if "=" in given:
        return pairs(items(given))
    return items(given) if "," in given else given


def pairs(given: list[str] | None) -> dict[str, Any]:
    result = {}
    for item in given or ():
        name, _, value = item.rpartition("=")
        if not name or name.strip() in result:
            raise ModelError(f"expected NAME=VALUE, with each name once, not {item!r}")
        result[name.strip()] = literal(value.strip())
    return result


def literal(word: str) -> Any:
    """A number or truth value if the word is one."""
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(word)
    return {"true": True, "false": False}.get(word.lower(), word)


def numbers(given: str, what: str) -> list[float]:
    """Numbers with commas between; FIRST:LAST or FIRST:LAST:STEP stands for a range."""
    from lossopt.support.checks import amount

    result = []
    for item in items(given):
        first, *rest = (amount(part, what) for part in item.replace("..", ":").split(":"))
        last, step = (*rest, 1.0)[:2] if rest else (first, 1.0)
        if len(rest) > 2 or not step or not 0 <= (last - first) / step < 1e6:
            raise ModelError(
                f"{what} is {item!r}; a range is FIRST:LAST:STEP, rising, of under a million"
            )
        steps = range(1, int((last - first) / step + 1e-9) + 1)
        result += [first, *(float(f"{first + k * step:.14g}") for k in steps)]
    return result

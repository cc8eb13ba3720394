"""Options that several commands share, and the little languages of their values."""

import contextlib
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lossopt.errors import LossoptWarning, ModelError

if TYPE_CHECKING:
    from lossopt.model.network import Network
    from lossopt.solving.methods import Method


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
RouteTolerance = Annotated[
    str | None, text("SHARE", "The most standard error of any route, over its loss.")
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


def method_options(more: list[str] | None, **flags: Any) -> dict[str, Any]:
    """The options for a method: those flags that were given, and each --option."""
    given = {name: value for name, value in flags.items() if value is not None}
    for name, value in pairs(more).items():
        key = name.replace("-", "_")
        if key in given:
            raise ModelError(f"{name} is given twice, by its flag and by --option; give it once")
        if key in ("network", "method", "methods"):
            raise ModelError(f"{name} is no option of a method; see --help")
        given[key] = value
    return given


def warn_of_unheard(given: Iterable[str], methods: Sequence["Method"], network: "Network") -> None:
    """Every method accepts the options for sampling, so say when none of these can use one."""
    from lossopt.solving.methods import SHARED_OPTIONS

    for name in given:
        if name in SHARED_OPTIONS and not any(method.takes(network, name) for method in methods):
            names = " or ".join(repr(method.base) for method in methods)
            message = f"--{name.replace('_', '-')} has no effect: nothing is sampled by {names}"
            warnings.warn(message, LossoptWarning, stacklevel=2)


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

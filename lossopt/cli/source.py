"""The MODEL argument, and the options that shape how it is read."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lossopt.errors import ModelError

from .options import text, values

if TYPE_CHECKING:
    from lossopt.model.network import Network


def _load(
    model: Annotated[
        str,
        typer.Argument(
            metavar="MODEL", help="A file, the name of a bundled model, or topohub:GROUP/NAME."
        ),
    ],
    scale: Annotated[float | None, text("FACTOR", "Multiply every load by this.")] = None,
    demands: Annotated[
        str | None, text("FILE", "Demands for a topology: a list or a matrix.")
    ] = None,
    traffic: Annotated[str | None, text("KIND", "Make demands up: uniform or gravity.")] = None,
    call_size: Annotated[float | None, text("UNITS", "The capacity that one call takes.")] = None,
    capacity: Annotated[str | None, text("UNITS", "The capacity of links that state none.")] = None,
    directed: Annotated[bool, typer.Option("--directed", help="Take links as one-way.")] = False,
    encoding: Annotated[str | None, text("NAME", "The code page, as in cp1251.")] = None,
    decimal: Annotated[str | None, text("MARK", "The table's decimal mark: . or ,")] = None,
    sheet: Annotated[str | None, text("NAME", "The workbook's sheet with the model.")] = None,
    routing: Annotated[
        str | None, text("POLICY", "fixed, sequential, least-loaded, most-available or sticky.")
    ] = None,
    reserve: Annotated[
        str | None, text("VALUES", "Units that alternate calls must leave idle.")
    ] = None,
    max_alternates: Annotated[int | None, text("N", "Try at most this many alternates.")] = None,
    candidates: Annotated[int | None, text("K", "Offer each demand its K shortest paths.")] = None,
    admission: Annotated[
        str | None,
        text("POLICY", "complete-sharing, or reservation, thresholds or partition with :VALUES."),
    ] = None,
) -> "Network":
    from lossopt.io import read
    from lossopt.support.checks import amount

    network = read(
        model,
        scale=scale,
        demands=demands,
        traffic=traffic,
        call_size=call_size,
        capacity=None if capacity is None else amount(capacity, "the capacity"),
        directed=directed or None,
        encoding=encoding,
        decimal=decimal,
        sheet=sheet,
    )
    given = {"reserve": values(reserve), "max_alternates": max_alternates, "candidates": candidates}
    settings = {name: value for name, value in given.items() if value is not None}
    if routing or settings:
        network = _routed(network, routing, settings)
    return network.replace(admission=_admission(admission)) if admission else network


def _routed(network: "Network", name: str | None, settings: dict[str, Any]) -> "Network":
    from lossopt.graphs import with_routing
    from lossopt.model.policies import ROUTING_POLICIES
    from lossopt.support.checks import choice

    if name is not None:
        choice(name, "routing policy", ["fixed", *ROUTING_POLICIES])
    if settings and (name == "fixed" or not (name or network.routing)):
        raise ModelError(f"--{next(iter(settings)).replace('_', '-')} needs a policy (--routing)")
    if name == "fixed":
        return with_routing(network, None)
    kind: Any = ROUTING_POLICIES[name] if name else type(network.routing)
    stored = dataclasses.asdict(network.routing) if network.routing else {}
    return with_routing(network, kind(**stored | settings))


def _admission(given: str) -> Any:
    from lossopt.io.model_file.schema import ADMISSION_POLICIES
    from lossopt.support.checks import choice

    name, _, amounts = given.partition(":")
    choice(name, "admission policy", ADMISSION_POLICIES)
    if bool(amounts) == (name == "complete-sharing"):
        raise ModelError("give --admission as complete-sharing, or as in reservation:2,0")
    kind: Any = ADMISSION_POLICIES[name]
    return kind(values(amounts)) if amounts else kind()


def takes_model(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's first parameter, the network, by MODEL and the reading options."""
    reading = inspect.signature(_load).parameters
    own = list(inspect.signature(command).parameters.values())[1:]

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        from lossopt.io.sources import NO_DEMANDS

        from .output import working

        with working() as warned:
            network = _load(**{name: arguments.pop(name) for name in reading})
            # Made-up traffic may be saved for editing, but not passed off as an answer.
            made_up = any(NO_DEMANDS in str(warning.message) for warning in warned)
            if made_up and not command.__module__.endswith("convert"):
                warned.clear()
                raise ModelError(f"{network.name}: {NO_DEMANDS}")
        command(network, **arguments)

    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*own, *reading.values())]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {p.name: p.annotation for p in parameters}
    return run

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
        list[str] | None,
        text("FILE", "Demands for a topology. Several files, or a folder, are scenarios."),
    ] = None,
    traffic: Annotated[str | None, text("KIND", "Make demands up: uniform or gravity.")] = None,
    call_size: Annotated[float | None, text("UNITS", "The capacity that one call takes.")] = None,
    capacity: Annotated[str | None, text("UNITS", "The capacity of links that state none.")] = None,
    directed: Annotated[
        bool | None,
        typer.Option(
            "--directed/--undirected", help="Take links as one-way, or not.", show_default=False
        ),
    ] = None,
    duplex: Annotated[
        bool, typer.Option("--duplex", help="Give each direction the link's whole capacity.")
    ] = False,
    continuity: Annotated[
        str | None, text("RULE", "Keep one channel end to end: first-fit or random.")
    ] = None,
    profile: Annotated[
        str | None, text("FILE", "Rates by period, or a log of arrivals and departures.")
    ] = None,
    encoding: Annotated[str | None, text("NAME", "The code page, as in cp1251.")] = None,
    decimal: Annotated[str | None, text("MARK", "The table's decimal mark: . or ,")] = None,
    sheet: Annotated[str | None, text("NAME", "The workbook's sheet with the model.")] = None,
    column: Annotated[
        list[str] | None,
        text("HEADER=MEANING", "What a table's column holds, as in Cots=capacity."),
    ] = None,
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
        demands=demands or None,
        traffic=traffic,
        call_size=call_size,
        capacity=None if capacity is None else amount(capacity, "the capacity"),
        directed=directed,
        duplex=duplex,
        continuity=continuity,
        profile=profile,
        encoding=encoding,
        decimal=decimal,
        sheet=sheet,
        columns=_meanings(column) if column else None,
    )
    given = {"reserve": values(reserve), "max_alternates": max_alternates, "candidates": candidates}
    settings = {name: value for name, value in given.items() if value is not None}
    if routing or settings:
        network = _routed(network, routing, settings)
    return network.replace(admission=_admission(admission)) if admission else network


def _meanings(given: list[str]) -> dict[str, str]:
    meanings = {}
    for item in given:
        header, _, meaning = (part.strip() for part in item.rpartition("="))
        if not header or not meaning or header in meanings:
            raise ModelError(f"give --column as HEADER=MEANING, each header once, not {item!r}")
        meanings[header] = meaning
    return meanings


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
    if "candidates" in settings and network.topology is None:
        raise ModelError("--candidates finds paths on a graph, and this model has none")
    stored = dataclasses.asdict(network.routing) if network.routing else {}
    takes = {field.name for field in dataclasses.fields(kind)}
    if "shares" in takes.difference(stored):
        raise ModelError(f"--routing {name} needs shares, which a model file or a table gives")
    kept = {setting: value for setting, value in stored.items() if setting in takes}
    return with_routing(network, kind(**kept | settings))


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
    """Replace a command's first parameter, the network, by MODEL and the reading options.

    The reading is shown on standard error, unless the command takes it as `reading`.
    """
    options = inspect.signature(_load).parameters
    _, *own = inspect.signature(command).parameters.values()
    takes_reading = any(parameter.name == "reading" for parameter in own)
    # Made-up traffic may be looked at or saved for editing, but not passed off as an answer.
    gives_answer = not (takes_reading or command.__module__.endswith("convert"))

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        from lossopt.io.reading import recording
        from lossopt.io.sources import MADE_UP_TRAFFIC, NO_DEMANDS

        from .output import remark, working

        with working() as warned, recording() as reading:
            network = _load(**{name: arguments.pop(name) for name in options})
            if gives_answer and MADE_UP_TRAFFIC in reading.details:
                warned.clear()
                raise ModelError(f"{network.name}: {NO_DEMANDS}")
            if takes_reading:
                arguments["reading"] = reading
            else:
                for line in reading.summary:
                    remark("read", line)
        command(network, **arguments)

    shown = [parameter for parameter in own if parameter.name != "reading"]
    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*shown, *options.values())]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {p.name: p.annotation for p in parameters}
    return run

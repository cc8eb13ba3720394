"""The MODEL argument, and the options that shape how it is read."""

import functools
import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from .._network import Network


def _load(
    model: Annotated[
        str,
        typer.Argument(
            metavar="MODEL", help="A file, the name of a bundled model, or topohub:GROUP/NAME."
        ),
    ],
    scale: Annotated[
        float | None, typer.Option(metavar="FACTOR", help="Multiply every load by this.")
    ] = None,
) -> "Network":
    from .._io import read

    return read(model, scale=scale)


def takes_model(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's first parameter, the network, by MODEL and the reading options."""
    reading = inspect.signature(_load).parameters
    own = list(inspect.signature(command).parameters.values())[1:]

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        from .output import working

        with working():
            network = _load(**{name: arguments.pop(name) for name in reading})
        command(network, **arguments)

    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*own, *reading.values())]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {p.name: p.annotation for p in parameters}
    return run

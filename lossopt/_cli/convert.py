"""lossopt convert"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from . import options
from .options import text
from .source import takes_model

if TYPE_CHECKING:
    from .._network import Network


@takes_model
def command(
    network: "Network",
    output: Annotated[
        Path | None, text("FILE", "The .toml or .json file to write.", "--output", "-o")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Turn any source into a model file, or print it as one."""
    from .._io.model_writer import model_text, write
    from .output import print_json

    if output is not None:
        write(network, output)
    if as_json:
        capacities = (
            [None] * network.n_links if network.capacity is None else network.capacity.tolist()
        )
        routes = zip(network.route_names, network.load.tolist(), strict=True)
        print_json(
            {
                "name": network.name,
                "routes": [{"name": name, "load": load, "loss": None} for name, load in routes],
                "links": [
                    {"name": n, "capacity": c}
                    for n, c in zip(network.link_names, capacities, strict=True)
                ],
            }
        )
    elif output is None:
        typer.echo(model_text(network).encode(errors="backslashreplace"), nl=False)
    else:
        from .answers import headline

        headline(network)

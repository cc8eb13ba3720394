"""lossopt convert"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lossopt.cli import options
from lossopt.cli.options import text
from lossopt.cli.source import takes_model

if TYPE_CHECKING:
    from lossopt.model.network import Network


@takes_model
def command(
    network: "Network",
    output: Annotated[
        Path | None, text("FILE", "The .toml or .json file to write.", "--output", "-o")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Turn any source into a model file, or print it as one."""
    from lossopt.cli.output import make_way, print_json
    from lossopt.io.model_file.writer import model_text, write
    from lossopt.io.results import records

    if output is not None:
        write(network, output)
    if as_json:
        routes = records(network.route_names, {"load": network.load, "loss": None})
        links = records(network.link_names, {"capacity": network.capacity})
        print_json({"name": network.name, "routes": routes, "links": links})
    elif output is None:
        model = model_text(network)
        make_way()
        typer.echo(model.encode(errors="backslashreplace"), nl=False)
    else:
        from lossopt.cli.answers import headline

        headline(network)

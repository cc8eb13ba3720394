"""lossopt report"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from . import options
from .options import text, values
from .source import takes_model

if TYPE_CHECKING:
    from .._network import Network


@takes_model
def command(
    network: "Network",
    output: Annotated[
        Path, text("FILE", "The page to write; report.html.", "--output", "-o")
    ] = Path("report.html"),
    target: options.Target = None,
    cost: options.Cost = None,
    module: options.Module = None,
    method: Annotated[
        str, text("NAME", "The method for today's losses.", "--method", "-m")
    ] = "auto",
    seed: options.Seed = None,
    as_json: options.Json = False,
) -> None:
    """Write a page with the verdict, a map and tables."""
    from .._io.results import document
    from ..report._page import check_page, render, write_page
    from ..report._study import study
    from .output import print_json, say, working

    check_page(output)
    with working():
        found = study(
            network, values(target), method, seed or 0, cost=values(cost), module=values(module)
        )
        write_page(output, render(found))
    if as_json:
        about = {
            "report": str(output),
            "verdict": " ".join(found.verdict),
            "cost": found.plan and found.plan.cost,
        }
        print_json(document(found.result) | about)
    else:
        say("\n".join([*found.verdict, f"Wrote {output}"]))

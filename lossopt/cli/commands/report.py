"""lossopt report"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from lossopt.cli import options
from lossopt.cli.options import text, values
from lossopt.cli.source import takes_model

if TYPE_CHECKING:
    from lossopt.model.network import Network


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
    from lossopt.cli.output import print_json, say, working
    from lossopt.io.results import document
    from lossopt.report.page import check_page, render, write_page
    from lossopt.report.study import study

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

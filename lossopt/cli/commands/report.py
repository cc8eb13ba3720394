"""lossopt report"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from lossopt.cli import options
from lossopt.cli.options import text
from lossopt.cli.plan_flags import takes_plan_flags
from lossopt.cli.source import takes_model

if TYPE_CHECKING:
    from lossopt.model.network import Network


@takes_model
@takes_plan_flags
def command(
    network: "Network",
    settings: dict[str, Any],
    *,
    output: Annotated[
        Path, text("FILE", "The page to write; report.html.", "--output", "-o")
    ] = Path("report.html"),
    method: Annotated[
        str, text("NAME", "The method for today's losses.", "--method", "-m")
    ] = "auto",
    seed: options.Seed = None,
    as_json: options.Json = False,
) -> None:
    """Write a page with the verdict, what to buy, a map and tables.

    It shows today's losses, and plans what to add to today's capacities, with the flags of `plan`.
    """
    from lossopt.cli.output import print_json, say, working
    from lossopt.io.results import document, plan_document
    from lossopt.model.plan_inputs import BASE
    from lossopt.report.page import check_page, write_page
    from lossopt.report.study import study
    from lossopt.report.verdict import verdict

    check_page(output)
    with working():
        found = study(network, method, seed or 0, **settings)
        write_page(output, found)
    if as_json:
        about = {
            "report": str(output),
            "verdict": " ".join(verdict(found)),
            "cost": found.plan and found.plan.cost,
            "plan": found.plan and plan_document(found.plan),
        }
        print_json(document(found.shown[BASE]) | about)
    else:
        say("\n".join([*verdict(found), f"Wrote {output}"]))

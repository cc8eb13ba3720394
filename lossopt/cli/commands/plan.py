"""lossopt plan"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lossopt.cli import options
from lossopt.cli.options import text
from lossopt.cli.plan_flags import takes_plan_flags
from lossopt.cli.source import takes_model
from lossopt.errors import ModelError

if TYPE_CHECKING:
    from lossopt.model.network import Network


@takes_model
@takes_plan_flags
def command(
    network: "Network",
    settings: dict[str, Any],
    *,
    method: Annotated[
        str, text("NAME", "The estimator to plan against.", "--method", "-m")
    ] = "auto",
    seed: options.Seed = None,
    continuous: Annotated[
        bool, typer.Option("--continuous", help="Round up the continuous program's optimum.")
    ] = False,
    frontier: Annotated[
        str | None, text("TARGETS", "Tabulate the cost of each of these targets.")
    ] = None,
    headroom: Annotated[
        bool, typer.Option("--headroom", help="Find the growth that the capacities bear.")
    ] = False,
    every_row: options.All = False,
    as_json: options.Json = False,
    output: Annotated[
        Path | None,
        text(
            "FILE",
            "Save the plan as .json, .csv or .xlsx, as a .toml model, or as an .html page.",
            "--output",
            "-o",
        ),
    ] = None,
) -> None:
    """Find the capacities that meet targets at least cost.

    VALUES is one value for all, a list in order, or NAME=VALUE pairs, with commas between.
    """
    from lossopt import planning
    from lossopt.cli import planning as answers
    from lossopt.cli.answers import check_output
    from lossopt.planning.rounding import continuous_plan

    is_study = frontier is not None or headroom
    if (frontier is not None) + headroom + continuous > 1:
        raise ModelError("give only one of --frontier, --headroom and --continuous")
    check_output(output, () if is_study else answers.PLAN_SUFFIXES)
    settings |= {"method": method, "seed": seed or 0}
    if headroom:
        with answers.planning_work(as_json):
            factor = planning.headroom(network, **settings)
        answers.deliver_headroom(network, factor, as_json, output)
    elif frontier is not None:
        with answers.planning_work(as_json):
            frame = planning.frontier(network, options.numbers(frontier, "a target"), **settings)
        answers.deliver_frontier(network, frame, as_json, output)
    else:
        with answers.planning_work(as_json) as plans:
            plans.append((continuous_plan if continuous else planning.plan)(network, **settings))
        answers.deliver_plan(plans[0], every_row, as_json, output)

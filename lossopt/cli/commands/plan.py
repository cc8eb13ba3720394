"""lossopt plan"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lossopt.cli import options
from lossopt.cli.options import items, text, values
from lossopt.cli.source import takes_model
from lossopt.errors import ModelError

if TYPE_CHECKING:
    from lossopt.model.network import Network


@takes_model
def command(
    network: "Network",
    target: options.Target = None,
    cost: options.Cost = None,
    module: options.Module = None,
    modules: Annotated[
        str | None, text("SIZE:PRICE,...", "Modules to buy from, as in 30:1,120:3.")
    ] = None,
    setup_cost: Annotated[str | None, text("VALUES", "Paid once for each link that grows.")] = None,
    installed: Annotated[
        str | None, text("VALUES", "Capacity that is kept, free of charge.")
    ] = None,
    keep: Annotated[
        bool, typer.Option("--keep", help="Take the model's capacities as installed.")
    ] = False,
    minimum: Annotated[str | None, text("VALUES", "The least capacity of a link.")] = None,
    maximum: Annotated[str | None, text("VALUES", "The most capacity of a link.")] = None,
    frozen: Annotated[str | None, text("LINKS", "Links that stay as they are.")] = None,
    mean_target: Annotated[
        str | None, text("SHARE", "A target on the share of all load lost.")
    ] = None,
    budget: Annotated[float | None, text("AMOUNT", "Find the least loss for this much.")] = None,
    revenue: Annotated[
        str | None, text("VALUES", "Find the greatest profit, at this an Erlang.")
    ] = None,
    objective: Annotated[str | None, text("NAME", "cost, loss or profit, if not implied.")] = None,
    scenario: Annotated[list[str] | None, text("NAME=FACTOR", "Hold for this load too.")] = None,
    failures: Annotated[
        bool, typer.Option("--failures", help="Hold for any one link's failure.")
    ] = False,
    choose_reserve: Annotated[
        str | None, text("LIST", "Choose among these reserves, or auto.")
    ] = None,
    method: Annotated[
        str, text("NAME", "The estimator to plan against.", "--method", "-m")
    ] = "auto",
    tighten: Annotated[bool, typer.Option(help="Plan again where the check finds a miss.")] = True,
    continuous: Annotated[
        bool, typer.Option("--continuous", help="Round up the continuous program's optimum.")
    ] = False,
    frontier: Annotated[
        str | None, text("TARGETS", "Tabulate the cost of each of these targets.")
    ] = None,
    headroom: Annotated[
        bool, typer.Option("--headroom", help="Find the growth that the capacities bear.")
    ] = False,
    seed: options.Seed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    every_row: options.All = False,
    as_json: options.Json = False,
    output: Annotated[
        Path | None,
        text(
            "FILE", "Save the plan as .json, .csv or .xlsx, or as a .toml model.", "--output", "-o"
        ),
    ] = None,
) -> None:
    """Find the capacities that meet targets at least cost.

    VALUES is one value for all, a list in order, or NAME=VALUE pairs, with commas between.
    """
    from lossopt.cli import planning
    from lossopt.cli.answers import check_output

    check_output(output, () if frontier or headroom else (".toml",))
    if keep and installed:
        raise ModelError("give either --keep or --installed")
    if bool(frontier) + headroom + continuous > 1:
        raise ModelError("give only one of --frontier, --headroom and --continuous")
    if headroom:
        return planning.headroom(network, values(target), method, as_json, output)
    settings: dict[str, Any] = {
        "cost": values(cost),
        "module": values(module),
        "modules": modules and [item.split(":") for item in items(modules)],
        "setup_cost": values(setup_cost),
        "installed": keep or values(installed),
        "minimum": values(minimum),
        "maximum": values(maximum),
        "frozen": frozen and items(frozen),
        "mean_target": mean_target,
        "budget": budget,
        "revenue": values(revenue),
        "objective": objective,
        "scenarios": {**(network.plan_inputs.scenarios or {}), **options.pairs(scenario)},
        "failures": failures,
        "reserve": choose_reserve
        if choose_reserve in (None, "auto")
        else options.numbers(str(choose_reserve), "a reserve"),
        "method": method,
        "tighten": tighten,
        "seed": seed or 0,
        "workers": 1 if workers is None else workers,
        "scheduler": scheduler,
    }
    if frontier:
        return planning.frontier(
            network, options.numbers(frontier, "a target"), settings, as_json, output
        )
    return planning.plan(network, values(target), settings, continuous, every_row, as_json, output)

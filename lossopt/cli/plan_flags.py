"""The flags that become options of `lossopt.plan`, for every command that plans."""

import functools
import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lossopt.errors import ModelError

from . import options
from .options import items, text, values

if TYPE_CHECKING:
    from lossopt.model.network import Network


def _switch(names: str, help: str) -> Any:
    return typer.Option(names, help=help, show_default=False)


def _limits(
    target: options.Target = None,
    mean_target: Annotated[
        str | None, text("SHARE", "A target on the share of all load lost.")
    ] = None,
    max_diverted: Annotated[
        str | None, text("VALUES", "The share of a route's calls that may overflow.")
    ] = None,
    every_period: Annotated[
        bool | None, _switch("--every-period/--overall", "Hold the targets in each period.")
    ] = None,
) -> dict[str, Any]:
    return {
        "target": values(target),
        "mean_target": mean_target,
        "max_diverted": values(max_diverted),
        "every_period": every_period,
    }


def _objective(
    budget: Annotated[float | None, text("AMOUNT", "Find the least loss for this much.")] = None,
    revenue: Annotated[
        str | None, text("VALUES", "Find the greatest profit, at this an Erlang.")
    ] = None,
    objective: Annotated[str | None, text("NAME", "cost, loss or profit, if not implied.")] = None,
) -> dict[str, Any]:
    return {"budget": budget, "revenue": values(revenue), "objective": objective}


def _prices(
    cost: options.Cost = None,
    module: options.Module = None,
    modules: Annotated[
        str | None, text("SIZE:PRICE,...", "Modules to buy from, as in 30:1,120:3.")
    ] = None,
    setup_cost: Annotated[str | None, text("VALUES", "Paid once for each link that grows.")] = None,
) -> dict[str, Any]:
    return {
        "cost": values(cost),
        "module": values(module),
        "modules": None if modules is None else [item.split(":") for item in items(modules)],
        "setup_cost": values(setup_cost),
    }


def _capacities(
    installed: Annotated[
        str | None, text("VALUES", "Capacity that is kept, free of charge.")
    ] = None,
    keep: Annotated[bool, _switch("--keep", "Take the model's capacities as installed.")] = False,
    minimum: Annotated[str | None, text("VALUES", "The least capacity of a link.")] = None,
    maximum: Annotated[str | None, text("VALUES", "The most capacity of a link.")] = None,
    frozen: Annotated[str | None, text("LINKS", "Links that stay as they are.")] = None,
    uniform: Annotated[
        bool | None,
        _switch("--uniform/--no-uniform", "One capacity for all links; usual with continuity."),
    ] = None,
    constraint: Annotated[
        list[str] | None, text("TEXT", "A linear constraint, as in 'icu + surgical <= 40'.")
    ] = None,
) -> dict[str, Any]:
    if keep and installed:
        raise ModelError("give either --keep or --installed")
    return {
        "installed": keep or values(installed),
        "minimum": values(minimum),
        "maximum": values(maximum),
        "frozen": None if frozen is None else items(frozen),
        "uniform": uniform,
        "constraints": constraint or None,
    }


def _cases(
    scenario: Annotated[list[str] | None, text("NAME=FACTOR", "Hold for this load too.")] = None,
    failures: Annotated[
        bool | None, _switch("--failures/--no-failures", "Hold for any one link's failure.")
    ] = None,
) -> dict[str, Any]:
    return {"scenarios": options.pairs(scenario) or None, "failures": failures}


def _search(
    reroute: Annotated[bool, _switch("--reroute", "Choose each demand's path as well.")] = False,
    choose_reserve: Annotated[
        str | None, text("LIST", "Choose among these reserves, or auto.")
    ] = None,
    tighten: Annotated[bool, typer.Option(help="Plan again where the check finds a miss.")] = True,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> dict[str, Any]:
    reserve: Any = choose_reserve
    if choose_reserve not in (None, "auto"):
        reserve = options.numbers(reserve, "a reserve")
    return {
        "reroute": reroute or None,
        "reserve": reserve,
        "tighten": None if tighten else False,
        "workers": workers,
        "scheduler": scheduler,
    }


_GROUPS = (_limits, _objective, _prices, _capacities, _cases, _search)


def takes_plan_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's parameter `settings` by the planning flags. Put `takes_model` above.

    The command then gets the options that were given, and no others, as `plan` names them.
    """
    groups = {group: inspect.signature(group).parameters for group in _GROUPS}
    first, *own = inspect.signature(command).parameters.values()

    @functools.wraps(command)
    def run(network: "Network", **arguments: Any) -> None:
        settings: dict[str, Any] = {}
        for group, flags in groups.items():
            given = group(**{name: arguments.pop(name) for name in flags})
            settings |= {name: value for name, value in given.items() if value is not None}
        if "scenarios" in settings:  # a flag adds to the model's own
            settings["scenarios"] = (network.plan_inputs.scenarios or {}) | settings["scenarios"]
        command(network, settings=settings, **arguments)

    flags = [flag for group in groups.values() for flag in group.values()]
    rest = [p.replace(kind=p.KEYWORD_ONLY) for p in (*flags, *own) if p.name != "settings"]
    run.__signature__ = inspect.Signature([first, *rest])  # type: ignore[attr-defined]
    return run

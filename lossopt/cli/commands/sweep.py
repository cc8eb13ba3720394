"""lossopt sweep"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lossopt.cli import options
from lossopt.cli.options import items, numbers, text
from lossopt.cli.source import takes_model

if TYPE_CHECKING:
    from lossopt.model.network import Network


@takes_model
def command(
    network: "Network",
    task: Annotated[str, text("NAME", "solve (the default), plan or simulate.")] = "solve",
    loads: Annotated[str, text("FACTORS", "Factors on the load, as in 0.8:1.2:0.1.")] = "1",
    capacities: Annotated[str, text("FACTORS", "Factors on the capacities.")] = "1",
    scenarios: Annotated[str | None, text("NAMES", "The model's scenarios, or all.")] = None,
    failures: Annotated[
        bool, typer.Option("--failures", help="Fail each link in turn too.")
    ] = False,
    methods: Annotated[
        str | None,
        text("NAMES", "The methods, with commas between.", "--methods", "--method", "-m"),
    ] = None,
    seeds: Annotated[str, text("LIST", "The seeds, as in 1:10.")] = "0",
    vary: Annotated[
        list[str] | None, text("NAME=LIST", "One more axis, as in target=1%,2%.")
    ] = None,
    option: options.More = None,
    per_route: Annotated[
        bool, typer.Option("--per-route", help="A row for each route of a case.")
    ] = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    every_row: options.All = False,
    as_json: options.Json = False,
    output: Annotated[
        Path | None,
        text(
            "FILE", "A .csv file that rows go to as they end. A rerun resumes it.", "--output", "-o"
        ),
    ] = None,
) -> None:
    """Solve, plan or simulate over a grid, on all cores."""
    from lossopt.cli.output import MOST_ROWS, long_table, print_json, say, working
    from lossopt.io.results import frame_records
    from lossopt.support.wording import counted, figure, percent
    from lossopt.sweeps import sweep

    named: Any = scenarios and (True if scenarios == "all" else items(scenarios))
    with working():
        frame = sweep(
            network,
            task,
            loads=numbers(loads, "a factor on the load"),
            capacities=numbers(capacities, "a factor on the capacity"),
            scenarios=named,
            failures=failures,
            methods=methods and items(methods),
            seeds=numbers(seeds, "a seed"),
            vary={
                name: list(map(options.literal, items(str(each))))
                for name, each in options.pairs(vary).items()
            },
            options=options.pairs(option),
            per_route=per_route,
            output=output,
            workers=workers,
            scheduler=scheduler,
        )
    rows = frame_records(frame)
    if as_json:
        return print_json({"name": network.name, "rows": rows})

    def cell(name: str, value: Any) -> str:
        if isinstance(value, float):
            return (
                percent(value) if name.endswith(("loss", "stderr", "diverted")) else figure(value)
            )
        return "" if value is None else str(value)

    shown = [
        name for name in frame if frame[name].nunique(dropna=False) > 1 or name.endswith("loss")
    ]
    say(f"{counted(frame['case'].nunique(), 'case')}, of which {frame['error'].count():,} failed")
    cells = [[cell(name, row[name]) for name in shown] for row in rows]
    long_table(
        [name.replace("_", " ") for name in shown],
        cells,
        None if every_row else 2 * MOST_ROWS,
        "rows",
    )
    if frame["error"].notna().all():
        say(f"Every case failed: {frame['error'][0]}")
        raise typer.Exit(1)
    return None

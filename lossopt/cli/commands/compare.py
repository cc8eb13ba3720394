"""lossopt compare"""

from typing import TYPE_CHECKING, Annotated

from lossopt.cli import options
from lossopt.cli.options import text
from lossopt.cli.source import takes_model

if TYPE_CHECKING:
    from lossopt.model.network import Network


@takes_model
def command(
    network: "Network",
    methods: Annotated[
        list[str] | None,
        text("NAMES", "The methods, with commas between.", "--methods", "--method", "-m"),
    ] = None,
    option: options.More = None,
    tolerance: options.Tolerance = None,
    seed: options.Seed = None,
    every_row: options.All = False,
    as_json: options.Json = False,
    output: options.Output = None,
) -> None:
    """Set methods side by side, with times and errors."""
    from lossopt.cli.answers import check_output, deliver, headline
    from lossopt.cli.output import long_table, say, working
    from lossopt.io.results import frame_records, records
    from lossopt.solving.comparison import compare
    from lossopt.support.wording import percent

    check_output(output)
    names = options.items(",".join(methods)) if methods else None
    with working():
        frame = compare(network, names, tolerance=tolerance, seed=seed, **options.pairs(option))
    reference, summary = frame.attrs["reference"], frame.attrs["summary"]
    best = reference if reference in frame else next(iter(frame.dropna(axis=1)), frame.columns[0])
    routes = frame.assign(load=network.load, loss=frame[best])[["load", "loss", *frame.columns]]
    answer = {
        "name": network.name,
        "reference": reference,
        "method": best,
        "methods": [{"name": name, **row} for name, row in summary.items()],
        "routes": frame_records(routes.rename_axis("name")),
        "links": records(network.link_names, {"capacity": network.capacity}),
    }

    def show() -> None:
        headline(network)
        rows = [
            [name, "did not run", "", ""]
            if row["seconds"] is None
            else [
                name,
                percent(row["mean_loss"]),
                "" if row["error"] is None else f"{row['error']:.2%}",
                f"{row['seconds']:.3f}",
            ]
            for name, row in summary.items()
        ]
        long_table(
            ["method", "mean loss", f"error against {reference or 'nothing'}", "seconds"],
            rows,
            None,
            "",
        )
        for name, row in summary.items():
            if row["note"]:
                say(f"{name}: {row['note']}")
        ran = frame.sort_values(best, ascending=False).dropna(axis=1)
        losses = [
            [name, *map(percent, row)] for name, row in zip(ran.index, ran.to_numpy(), strict=True)
        ]
        long_table(["route", *ran.columns], losses, None if every_row else 10, "routes")

    deliver(answer, ("routes", "methods"), show, as_json, output)

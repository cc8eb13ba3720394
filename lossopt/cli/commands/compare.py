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
    route_tolerance: options.RouteTolerance = None,
    seed: options.Seed = None,
    every_row: options.All = False,
    as_json: options.Json = False,
    output: options.Output = None,
) -> None:
    """Set methods side by side, with times and errors."""
    from lossopt.cli.answers import FEW_ROWS, check_output, deliver, headline, mention_scenarios
    from lossopt.cli.output import long_table, say, working
    from lossopt.io.results import frame_records, records
    from lossopt.solving.comparison import compare
    from lossopt.solving.methods import resolve_method
    from lossopt.support.wording import percent

    check_output(output)
    names = options.items(",".join(methods)) if methods else None
    settings = options.method_options(
        option, tolerance=tolerance, route_tolerance=route_tolerance, seed=seed
    )
    with working():
        frame = compare(network, names, **settings)
        reference, summary = frame.attrs["reference"], frame.attrs["summary"]
        ran = [name for name, row in summary.items() if row["seconds"] is not None]
        if used := [resolve_method(name) for name in dict.fromkeys([*ran, reference]) if name]:
            options.warn_of_unheard(settings, used, network)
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
        mention_scenarios(network)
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
        found = frame.sort_values(best, ascending=False).dropna(axis=1)
        losses = [
            [name, *map(percent, row)]
            for name, row in zip(found.index, found.to_numpy(), strict=True)
        ]
        words, most = network.words, None if every_row else FEW_ROWS
        long_table([words.singular("route"), *found.columns], losses, most, words.plural("route"))

    deliver(answer, ("routes", "methods"), show, as_json, output)

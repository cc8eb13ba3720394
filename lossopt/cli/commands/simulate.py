"""lossopt simulate"""

from typing import TYPE_CHECKING, Annotated

from lossopt.cli import options
from lossopt.cli.options import text
from lossopt.cli.source import takes_model

if TYPE_CHECKING:
    from lossopt.model.network import Network


@takes_model
def command(
    network: "Network",
    calls: Annotated[float | None, text("N", "Count this many calls, as in 1e7.")] = None,
    tolerance: options.Tolerance = None,
    holding: Annotated[
        str | None, text("LAW", "Holding times: exponential, deterministic or lognormal.")
    ] = None,
    variation: Annotated[
        float | None, text("CV", "The lognormal's deviation over its mean; by default 2.")
    ] = None,
    warmup: Annotated[
        float | None, text("TIMES", "Mean holding times to discard first; by default 12.")
    ] = None,
    replications: Annotated[int | None, text("N", "Independent runs; by default 16.")] = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    every_row: options.All = False,
    as_json: options.Json = False,
    output: options.Output = None,
) -> None:
    """Simulate call by call, under any policy or profile."""
    from lossopt.cli.answers import check_output, deliver, mention_scenarios, show_result
    from lossopt.cli.output import say, working
    from lossopt.io.results import document
    from lossopt.solving.methods import simulate

    check_output(output)
    with working():
        result = simulate(
            network,
            calls=calls,
            tolerance=tolerance,
            holding=holding,
            variation=variation,
            warmup=warmup,
            replications=replications,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
        )

    def show() -> None:
        show_result(result, every_row)
        mention_scenarios(network)
        say(f"\n{result.iterations:,} {network.words.plural('call')} were counted.")

    deliver(document(result), ("routes", "links"), show, as_json, output)

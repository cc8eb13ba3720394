"""lossopt loss"""

from typing import TYPE_CHECKING, Annotated

from lossopt.cli import options
from lossopt.cli.options import text
from lossopt.cli.source import takes_model

if TYPE_CHECKING:
    from lossopt.model.network import Network


@takes_model
def command(
    network: "Network",
    method: Annotated[str, text("NAME", "The method; auto by default.", "--method", "-m")] = "auto",
    solver: Annotated[
        str | None, text("NAME", "The method's solver, as in ipopt or cvxpy.")
    ] = None,
    option: options.More = None,
    tolerance: options.Tolerance = None,
    seed: options.Seed = None,
    every_row: options.All = False,
    as_json: options.Json = False,
    output: options.Output = None,
) -> None:
    """Find each route's loss, and where capacity gains most."""
    from lossopt.cli.answers import check_output, deliver, show_result
    from lossopt.cli.output import long_table, say, working
    from lossopt.errors import LossoptError
    from lossopt.io.results import document
    from lossopt.solving.derivatives import link_gains
    from lossopt.solving.methods import solve
    from lossopt.support.wording import figure

    check_output(output)
    settings = {"solver": solver, "tolerance": tolerance, "seed": seed} | options.pairs(option)
    with working() as warned:
        result = solve(network, method, **settings)
        said = [str(warning.message) for warning in warned]
        try:
            gains, source = link_gains(result)
        except LossoptError as error:
            gains, source = None, str(error)
    answer = document(result)
    for j, link in enumerate(answer["links"]):
        link["gain"] = None if gains is None else float(gains[j])

    def show() -> None:
        show_result(result, every_row, said)
        if gains is None:
            return say(f"\nThe links are not ranked: {source}.")
        in_use = dict(zip(network.link_names, network.usage @ result.carried, strict=True))
        ranked = sorted(answer["links"], key=lambda link: -link["gain"])
        rows = [
            [
                link["name"],
                figure(link["capacity"]),
                *([] if network.routing else [figure(in_use[link["name"]])]),
                f"{link['gain']:.3g}",
            ]
            for link in ranked
        ]
        header = ["link", "capacity", *([] if network.routing else ["in use"]), "gain"]
        long_table(header, rows, None if every_row else 10, "links")
        what = "Erlangs carried" if network.plan_inputs.revenue is None else "revenue"
        return say(f"Gain: the {what} that one more unit would add, by {source}.")

    deliver(answer, ("routes", "links"), show, as_json, output)

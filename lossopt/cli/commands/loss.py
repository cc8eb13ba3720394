"""lossopt loss"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated

from lossopt.cli import options
from lossopt.cli.options import text
from lossopt.cli.source import takes_model

if TYPE_CHECKING:
    from lossopt.model.network import Network
    from lossopt.model.result import Result
    from lossopt.support.arrays import Floats


@takes_model
def command(
    network: "Network",
    method: Annotated[str, text("NAME", "The method; auto by default.", "--method", "-m")] = "auto",
    solver: Annotated[
        str | None, text("NAME", "The method's solver, as in ipopt or cvxpy.")
    ] = None,
    option: options.More = None,
    tolerance: options.Tolerance = None,
    route_tolerance: options.RouteTolerance = None,
    seed: options.Seed = None,
    every_row: options.All = False,
    as_json: options.Json = False,
    output: options.Output = None,
) -> None:
    """Find each route's loss, and where capacity gains most."""
    from lossopt.cli.answers import check_output, deliver, show_result
    from lossopt.cli.output import working
    from lossopt.errors import LossoptError
    from lossopt.io.results import document, scenario_records
    from lossopt.model.plan_inputs import BASE
    from lossopt.report.scenarios import solve_scenarios
    from lossopt.solving.derivatives import link_gains
    from lossopt.solving.methods import resolve_method

    check_output(output)
    settings = options.method_options(
        option, solver=solver, tolerance=tolerance, route_tolerance=route_tolerance, seed=seed
    )
    chosen = resolve_method((method, settings))
    with working() as warned:
        results = solve_scenarios(network, chosen)
        result, said = results[BASE], [str(warning.message) for warning in warned]
        options.warn_of_unheard(settings, [chosen], result.network)
        try:
            gains, source = link_gains(result)
        except LossoptError as error:
            gains, source = None, str(error)
    answer = document(result)
    for j, link in enumerate(answer["links"]):
        link["gain"] = None if gains is None else float(gains[j])
    if len(results) > 1:
        answer["scenarios"] = scenario_records(results)
        for record, each in zip(answer["scenarios"], results.values(), strict=True):
            record["loss"] = each.loss.tolist()

    def show() -> None:
        show_result(result, every_row, said, gains)
        _explain_gains(result, gains, source)
        _show_scenarios(results, every_row)

    deliver(answer, ("routes", "links"), show, as_json, output)


def _explain_gains(result: "Result", gains: "Floats | None", source: str) -> None:
    """`source` is the method that found the gains, or the reason why there are none."""
    from lossopt.cli.output import say

    network = result.network
    if gains is None:
        return say(f"The {network.words.plural('link')} are not ranked by gain: {source}.")
    what = "Erlangs carried" if network.plan_inputs.revenue is None else "revenue"
    step = "unit" if network.plan_inputs.module is None else "module"
    say(f"Gain: the {what} that one more {step} would add, by {source}.")
    if result.mean_loss > 0 and not gains.any():
        say(f"No one {step} helps by itself; `lossopt plan --keep` finds which to add together.")
    return None


def _show_scenarios(results: Mapping[str, "Result"], every_row: bool) -> None:
    from lossopt.cli.answers import FEW_ROWS, show_table
    from lossopt.cli.output import say
    from lossopt.report.tables import scenario_table

    if len(results) > 1:
        is_cut = not every_row and len(results) > FEW_ROWS
        show_table(scenario_table(results, worst_first=is_cut), FEW_ROWS if is_cut else None)
        say("The tables before this one are for the base load.")

"""What `gibbs` and `insertion` share: their tolerances, and their refusal to fall short."""

from lossopt.errors import ConvergenceError
from lossopt.model.network import Network
from lossopt.model.result import Result
from lossopt.product_form.answers import named_routes
from lossopt.product_form.presolve import presolve
from lossopt.product_form.stopping import (
    DEFAULT_TOLERANCE,
    Goal,
    checked_route_tolerance,
    nothing_seen,
    out_of_reach,
    relative,
    spread,
)
from lossopt.support.arrays import Amount

from .sampler import Sampler

# About two and a half minutes of one core.
MOST_WORK = 1.5e11
# `gibbs` looks for a first blocked call for about half a second.
_WORK_TO_SEE = 5e8
_INSTEAD = {"gibbs": "'insertion'", "insertion": "'auto' or 'correlated'"}


def solve_by_chains(
    network: Network, method: str, seed: int, tolerance: float | None, given: Amount | None
) -> Result:
    """`given` is the route tolerance as the caller gave it."""
    route_tolerance = checked_route_tolerance(given)
    if tolerance is None and route_tolerance is None:
        tolerance = DEFAULT_TOLERANCE
    reduced, goal = presolve(network, every_link=True), Goal(tolerance, relative(route_tolerance))
    sampler = Sampler(network, reduced, method, seed)
    outcome = sampler.run(goal, MOST_WORK, pause_at=_WORK_TO_SEE)
    if route_tolerance is None and nothing_seen(outcome.result, reduced):
        return outcome.result
    if not (outcome.met and outcome.mixed):
        outcome = sampler.run(goal, MOST_WORK)
    result = outcome.result
    if tolerance is not None and (reached := spread(result, reduced)) > tolerance:
        raise out_of_reach(method, reached, tolerance, _INSTEAD[method])
    if route_tolerance is not None and not outcome.met:
        routes = named_routes(network, result._noise > route_tolerance * result.loss)
        raise ConvergenceError(
            f"{method!r} would not bring {routes} to the route_tolerance {route_tolerance:g} "
            f"within its limit; give a larger one, or use {_INSTEAD[method]}"
        )
    if not outcome.mixed:
        raise ConvergenceError(
            f"the chains of {method!r} move too slowly here for their standard errors to be "
            "trusted; use 'auto' or 'correlated'"
        )
    return result

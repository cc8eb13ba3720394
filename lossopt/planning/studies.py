"""Questions round a plan: what each level of loss costs, and how much growth capacities bear."""

import math
import warnings
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from lossopt.errors import InfeasibleError, LossoptWarning, ModelError
from lossopt.model.network import Network, capacity_of
from lossopt.model.plan_inputs import one_target
from lossopt.model.plan_terms import is_priced
from lossopt.solving.methods import MethodLike
from lossopt.support import checks
from lossopt.support.arrays import Amount, Floats, PerItem
from lossopt.support.workers import runner

from . import estimators, modes
from .cases import Case, disconnected, disconnection_note, find_cases
from .goal import Goal
from .planner import announced, best_plan
from .verdict import Verdict

if TYPE_CHECKING:
    import pandas as pd

_USUAL_TARGETS = (0.2, 0.1, 0.05, 0.02, 0.01, 0.005)
# Headroom is sought between these factors, and to this relative precision. A simulation's noise
# makes more than the rough one pointless.
_LEAST_FACTOR, _MOST_FACTOR = 1e-12, 1e30
_PRECISION, _ROUGH_PRECISION = 1e-8, 2e-3
_MOST_CHECKS = 4


def frontier(
    network: Network, targets: Iterable[Amount] = _USUAL_TARGETS, **options: Any
) -> "pd.DataFrame":
    """The least cost of each of several targets.

    Args:
        network: The network to plan.
        targets: Losses to plan for, each of which is then every route's target.
        **options: Any of `plan`'s but `target`. A `budget` alone is a cap on the cost. With a
            `revenue` or an `objective`, each row is the best plan by that objective instead.

    Returns:
        A row for each target, with the columns target, cost, baseline_cost, worst_loss, mean_loss
        and status, and profit for that objective. A target that the limits, the constraints or the
        budget rule out has the status "infeasible". ``frame.attrs["capacity"]`` lists the plans.

    Raises:
        ModelError: A target or an option is unknown or out of range.

    Examples:
        >>> import lossopt
        >>> lossopt.frontier(lossopt.read("two-routes"), ["10%", "1%"])["cost"].tolist()
        [38.0, 53.0]
    """
    import pandas as pd

    if options.get("target") is not None:
        raise ModelError("a frontier takes no target, but a list of `targets`")
    modes.require_used("a frontier", options)
    if options.get("objective") is None and options.get("revenue") is None:
        options["objective"] = "cost"
    shares = [one_target(x, "a target") for x in ([targets] if np.isscalar(targets) else targets)]
    columns = ["target", "cost", "baseline_cost", "worst_loss", "mean_loss", "status"]
    rows: list[dict[str, Any]] = []
    capacities: list[list[float] | None] = []
    for target in shares:
        try:
            found = announced(
                best_plan(network, *modes.accept(network, options | {"target": target}))
            )
        except InfeasibleError:
            rows.append({"target": target, "status": "infeasible"})
            capacities.append(None)
            continue
        losses = found.worst()[0].max(), found.result.mean_loss
        cells = target, found.cost, found.baseline_cost, *losses, found.status
        rows.append(dict(zip(columns, cells, strict=True)) | {"profit": found.profit})
        capacities.append(found.capacity.tolist())
    if any(row.get("profit") is not None for row in rows):
        columns.insert(-1, "profit")
    frame = pd.DataFrame(rows, columns=columns)
    priced = is_priced(modes.accept(network, options)[0].plan_inputs)
    frame.attrs.update(capacity=capacities, priced=priced)
    return frame


def headroom(
    network: Network, target: PerItem | None = None, *, method: MethodLike = "auto", **options: Any
) -> float:
    """The largest factor on every load at which the network's capacities meet every target.

    Args:
        network: A network with capacities. Its own scenarios count, and grow by the same factor.
        target: The loss that each route may have; the model's own, or 1%.
        method: The estimator, as in `plan`. Where "auto" has only a rough approximation, as for
            continuity or a large network with overflow, a simulation checks and corrects it.
        **options: `mean_target`, `max_diverted`, `every_period`, `scenarios`, `failures`, `seed`,
            `workers` and `scheduler`, as in `plan`.

    Returns:
        The factor. It is below 1 if a target is missed now, and infinite if there is no load.

    Raises:
        ModelError: The network has no capacities, or an option is not one of these.
        InfeasibleError: A route never fits, so that no load meets its target.

    Examples:
        >>> import lossopt
        >>> ward = lossopt.Network([[1]], [10], [4])
        >>> round(lossopt.headroom(ward, target="2%"), 4)
        1.271
        >>> round(lossopt.headroom(ward, target="2%", scenarios={"winter": 2}), 4)
        0.6355
    """
    capacity = capacity_of(network)
    options |= {"target": target, "method": method}
    modes.require_used("headroom", options)
    # A model's own budget or objective says nothing of what its capacities bear.
    network, settings = modes.accept(network, options | {"objective": "cost"})
    goal, cases = Goal.of(network), find_cases(network)
    limits = np.vstack([goal.limits(case.network, case.counts) for case in cases])
    if cut := disconnected(cases):
        warnings.warn(disconnection_note(cut), LossoptWarning, stacklevel=2)
    with runner(settings.workers, settings.scheduler) as run:
        chosen = estimators.choose(method, cases[0].at(capacity))
        estimates = estimators.Estimates(cases, goal, chosen, settings.seed, run)
        is_checked = estimators.is_rough_choice(method, chosen, network)
        precision = _ROUGH_PRECISION if chosen.base == "simulate" else _PRECISION

        def ratios(factor: float) -> Floats:
            return estimates.corrected(capacity, factor) / limits

        factor = _largest_factor(ratios, 1.0, cases, precision)
        for turn in range(_MOST_CHECKS if is_checked and math.isfinite(factor) else 0):
            scaled = [case.scaled(factor) for case in cases]
            verdict = Verdict(scaled, goal, capacity, settings.seed, run, turn)
            seen, estimate = verdict.shares, estimates.own(capacity, factor)
            is_usable = (seen > 0) & (estimate > 0)
            estimates.correction = np.divide(
                seen, estimate, out=np.ones_like(seen), where=is_usable
            )
            before, factor = factor, _largest_factor(ratios, factor, cases, precision)
            # Loss rises several times as fast as load, so this is within the check's own error.
            if math.isclose(factor, before, rel_tol=0.01):
                break
    return float(factor)


def _largest_factor(
    ratios: Callable[[float], Floats], start: float, cases: list[Case], precision: float
) -> float:
    """Where the worst of the shares over their limits passes 1, from the safe side."""
    from scipy.optimize import brentq

    met: list[float] = []

    def excess(factor: float) -> float:
        worst = ratios(factor).max()
        if worst <= 1:
            met.append(factor)
        return math.log(max(worst, 1e-30))  # in logs, loss is nearly straight in the load

    most = _most_from_sources(cases)
    has_load = any(case.network.load.any() for case in cases)
    low = high = start
    while excess(low) > 0:
        low, high = low / (2 if low > 0.1 * start else 100), low
        if low < _LEAST_FACTOR or not has_load:
            routes = cases[0].network.route_names
            over = ratios(high)[:, :-1].max(axis=0) > 1  # none, under a mean target alone
            who = f"route {checks.listing(np.compress(over, routes).tolist())}"
            who = who if over.any() else "a route"
            raise InfeasibleError(f"{who} never fits, so no load meets its target")
    if not has_load:
        return math.inf
    while excess(high) <= 0:
        if high == most:
            return most
        low, high = high, min(2 * high, most)
        if high > _MOST_FACTOR:
            raise ModelError("the estimator finds no loss at any load")
    brentq(excess, low, high, xtol=precision * low)
    return max(met)


def _most_from_sources(cases: list[Case]) -> float:
    """Finite sources can offer only just under one Erlang each."""
    busiest = max(
        0.0 if network.sources is None else (network.load / network.sources).max()
        for network in (case.network for case in cases)
    )
    return max((1 - 1e-6) / busiest, 1.0) if busiest else math.inf

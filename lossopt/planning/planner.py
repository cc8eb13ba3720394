"""`plan`: from the caller's options to the best of the plans for each reserve and set of paths."""

import dataclasses
import warnings
from collections.abc import Callable, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np

from lossopt.errors import ConvergenceError, InfeasibleError, LossoptWarning, ModelError
from lossopt.model.network import Network
from lossopt.model.plan_inputs import Links, Modules, Scenarios
from lossopt.solving.methods import MethodLike
from lossopt.support import checks
from lossopt.support.arrays import Amount, PerItem
from lossopt.support.workers import Runner, runner

from . import modes
from .attempt import Attempt
from .modes import Settings
from .problem import Problem
from .result import Plan

# Text, or a function that adds to the planner's Pyomo model.
Constraint: TypeAlias = str | Callable[[Any], object]

# The best reserve grows about as the root of a link's load. These parts of that root are tried.
_RESERVE_PARTS = np.array([0, 0.15, 0.3, 0.6, 1.2])


def plan(
    network: Network,
    target: PerItem | None = None,
    cost: PerItem | None = None,
    module: PerItem | None = None,
    *,
    mean_target: Amount | None = None,
    max_diverted: PerItem | None = None,
    every_period: bool | None = None,
    budget: Amount | None = None,
    revenue: PerItem | None = None,
    objective: str | None = None,
    modules: Modules | None = None,
    setup_cost: PerItem | None = None,
    installed: PerItem | bool | None = None,
    minimum: PerItem | None = None,
    maximum: PerItem | None = None,
    frozen: Links | None = None,
    uniform: bool | None = None,
    constraints: Constraint | Sequence[Constraint] | None = None,
    scenarios: Scenarios | None = None,
    failures: bool | None = None,
    reroute: bool = False,
    reserve: Literal["auto"] | PerItem | Sequence[PerItem] | None = None,
    method: MethodLike = "auto",
    tighten: bool = True,
    seed: int = 0,
    workers: int | None = 1,
    scheduler: object = None,
) -> Plan:
    """Choose every link's capacity, and check the plan by an independent method.

    By default it minimises sum(cost * capacity) over whole modules, with each route's loss within
    its target. The network's own capacities are ignored unless they are `installed`. The search
    is a heuristic, bounded by work and not by time; `Plan.lower_bound` says how much it can miss.

    Values by link or route are one number, a sequence, or a mapping by name. What is not given
    comes from the network's `plan_inputs`, and else from the default shown.

    Args:
        network: The network to plan. It need have no capacities.
        target: The loss that each route may have; 1%.
        cost: The price of one unit of each link; 1. A duplex pair is paid for once.
        module: Capacity is bought in multiples of this; 1.
        mean_target: A target on the share of all load that is lost.
        max_diverted: Under overflow or a routing policy, the share of each route's calls that may
            be served on an alternate.
        every_period: Under a profile, hold the targets in each period, and not only overall.
        budget: The most that may be spent. The objective is then the least loss.
        revenue: What one carried Erlang earns. The objective is then the greatest profit.
        objective: "cost", "loss" or "profit", where the arguments above do not imply it. "loss" is
            the lost revenue if there are revenues, here or in the model, and else the mean loss.
            With `mean_target`, `budget` or `revenue`, only `target` gives routes targets.
        modules: (size, price) pairs to buy from, in place of `cost` and `module`.
        setup_cost: Paid once for each link that gains any capacity.
        installed: Capacity that is kept, free of charge. True means the network's capacities.
        minimum: The least capacity of each link.
        maximum: The most.
        frozen: Links that stay as they are.
        uniform: Give one capacity to all links that are not frozen. It is the default for a
            network with `continuity`, and for no other.
        constraints: Linear constraints, on top of the model's; an empty list lifts those. Each is
            text, such as "left + 2 * right <= 40", or a function that adds variables and
            constraints to a Pyomo model. By link name, that has ``model.capacity``,
            ``model.link_cost`` and ``model.grows``, which is 1 if anything is bought; and it has
            ``model.cost``. A saved plan keeps the texts, but cannot keep a function.
        scenarios: More loads that the plan must hold for, by name: factors, or loads by route.
        failures: Hold for the failure of each single link too, with rerouting.
        reroute: On a graph, choose each demand's path as well. It never costs more than without.
        reserve: Under a routing policy: reserves to choose among, or "auto".
        method: The estimator that the search uses: anything that `solve` takes as a method.
            "auto" is `exact` where that is quick, and else the best approximation that applies.
        tighten: Plan again where the check finds the estimator low. Without it, the plan can
            come back with `meets_targets` False.
        seed: For whatever is sampled.
        workers: Processes for the scenarios; None is one a core.
        scheduler: A Dask scheduler's address, or a client, to use for them instead.

    Returns:
        The capacities, their cost, a proved floor under it, and the check of their losses.

    Raises:
        ModelError: A value is out of range, a name is unknown, a constraint is not linear, or an
            option is of no use to this objective or network.
        InfeasibleError: The limits, the budget or the constraints rule the targets out. The message
            names the links at fault, or a smallest set of constraints in conflict.
        ConvergenceError: The estimator is so poor that tightening does not end in a good plan.

    Examples:
        >>> import lossopt
        >>> net = lossopt.read("two-routes")
        >>> lossopt.plan(net, target="1%").capacity
        array([13., 24., 16.])
        >>> plan = lossopt.plan(net, "1%", constraints=["middle >= left + right"])
        >>> plan.capacity, plan.constraint_costs
        (array([13., 28., 15.]), {'middle >= left + right': 3.0})
    """
    options = {name: value for name, value in locals().items() if name != "network"}
    return announced(best_plan(network, *modes.accept(network, options)))


def best_plan(given: Network, network: Network, settings: Settings) -> Plan:
    """`network` is the `given` one with its terms, from `modes.accept`."""
    plans, errors = [], []
    with runner(settings.workers, settings.scheduler) as run:
        for each in _with_reserves(network, settings.reserve):
            try:
                problem = Problem(each)
                if settings.reroute:
                    plans.append(_on_best_paths(problem, settings, run))
                else:
                    plans.append(Attempt(problem, settings, run).finish())
            except (InfeasibleError, ConvergenceError) as error:
                errors.append(error)
    if not plans:
        raise errors[0]
    return dataclasses.replace(min(plans, key=_rank), before=given)


def announced(found: Plan) -> Plan:
    """Warn the caller of a public function if the plan is not all that was asked for."""
    if not found.meets_targets or found.disconnected:
        warnings.warn(" ".join(found.notes), LossoptWarning, stacklevel=3)
    return found


def _on_best_paths(problem: Problem, settings: Settings, run: Runner) -> Plan:
    """Search on the given paths and on each proposal, and check those that might win."""
    from .rerouting import better_paths

    network, cases = problem.network, problem.cases
    proposals = better_paths(
        network,
        problem.terms,
        problem.rule_target,
        loads=[case.network.load for case in cases if not case.down],
        failures=bool(network.plan_inputs.failures),
        seed=settings.seed,
    )
    attempts, errors = {}, {}
    for i, each in enumerate([problem, *map(Problem, proposals)]):
        try:
            attempts[i] = Attempt(each, settings, run)
        except InfeasibleError as error:
            errors[i] = error
    plans: dict[int, Plan] = {}
    for i, attempt in sorted(attempts.items(), key=lambda item: item[1].merit[:3]):
        # A check can only raise a cost, so a plan that is already dearer needs none.
        beaten = problem.goal.objective == "cost" and any(
            found.meets_targets and found.cost <= attempt.merit.value for found in plans.values()
        )
        if not beaten:
            try:
                plans[i] = attempt.finish()
            except InfeasibleError as error:
                errors[i] = error
    if not plans:
        raise errors[0]
    best = min((plans[i] for i in sorted(plans)), key=lambda found: _rank(found)[:2])
    without = plans[0].cost if 0 in plans else None
    if 0 not in plans and 0 not in errors and attempts[0].merit.is_feasible:
        without = attempts[0].merit.value
    moved = np.unique((best.network.usage != network.usage).tocoo().col)
    names = tuple(network.route_names[r] for r in moved)
    return dataclasses.replace(best, rerouted=names, cost_without_rerouting=without)


def _with_reserves(network: Network, reserve: Any) -> list[Network]:
    if reserve is None:
        return [network]
    if network.routing is None:
        raise ModelError("a reserve needs a routing policy")
    if isinstance(reserve, str):
        checks.choice(reserve, "reserve", ("auto",))
        size = network.usage.data.max()
        root = np.sqrt((network.usage @ network.load).mean() / size)
        reserve = size * np.unique(np.ceil(root * _RESERVE_PARTS))
    levels = list(reserve) if np.ndim(reserve) else [reserve]
    if not levels:
        raise ModelError("there are no reserves to choose among")
    return [
        network.replace(routing=dataclasses.replace(network.routing, reserve=r)) for r in levels
    ]


def _rank(found: Plan) -> tuple[bool, float, float]:
    lost = found.lost_revenue
    if lost is None:
        lost = float(np.mean([result.mean_loss for result in found.results.values()]))
    value = {"cost": found.cost, "loss": lost, "profit": -(found.profit or 0)}
    return not found.meets_targets, value[found.objective], found.result.mean_loss

"""`plan`: search against an estimator, check independently, and tighten until the check holds."""

import dataclasses
import warnings
from typing import Any

import numpy as np

from lossopt.errors import ConvergenceError, InfeasibleError, LossoptWarning, ModelError
from lossopt.model.network import Network, plan_input, require_network
from lossopt.model.plan_terms import Terms, link_terms, targets
from lossopt.support import checks
from lossopt.support.workers import Runner, runner

from . import estimators
from .cases import Case, find_cases
from .problem import Goal, Problem
from .result import Plan
from .search import Search
from .verdict import Verdict, out_of_limits

OBJECTIVES = ("cost", "loss", "profit")
_MOST_CHECKS = 8


def plan(
    network: Network,
    target: Any = None,
    cost: Any = None,
    module: Any = None,
    *,
    mean_target: Any = None,
    budget: float | None = None,
    revenue: Any = None,
    objective: str | None = None,
    modules: Any = None,
    setup_cost: Any = None,
    installed: Any = None,
    minimum: Any = None,
    maximum: Any = None,
    frozen: Any = None,
    scenarios: Any = None,
    failures: bool = False,
    reserve: Any = None,
    method: Any = "auto",
    tighten: bool = True,
    seed: int = 0,
    workers: int | None = 1,
    scheduler: Any = None,
) -> Plan:
    """Choose every link's capacity. The network's own capacities are ignored unless `installed`.

    Values by link or route are one number, a sequence, or a mapping by name. What is not given
    comes from the network's `plan_inputs`, and else from the default shown.

    Args:
        target: The loss that each route may have; 1%.
        cost: The price of one unit of each link; 1.
        module: Capacity is bought in multiples of this; 1.
        mean_target: A target on the share of all load that is lost.
        budget: The most that may be spent. The objective is then the least mean loss.
        revenue: What one carried Erlang earns. The objective is then the greatest profit.
        objective: "cost", "loss" or "profit", where the arguments above do not imply it. With
            `mean_target`, `budget` or `revenue`, routes have targets only if `target` is given.
        modules: (size, price) pairs to buy from, in place of `cost` and `module`.
        setup_cost: Paid once for each link that gains any capacity.
        installed: Capacity that is kept, free of charge. True means the network's capacities.
        minimum: The least capacity of each link.
        maximum: The most.
        frozen: Links that stay as they are.
        scenarios: More loads that the plan must hold for, by name: factors, or loads by route.
        failures: Hold for the failure of each single link too, with rerouting.
        reserve: Under a routing policy: reserves to choose among, or "auto".
        method: The estimator: a method's name, or a function from a network to its losses.
            "auto" is `exact` where that is quick, else `correlated`.
        tighten: Plan again where the check finds the estimator low. Without it, the plan can
            come back with `meets_targets` False.
        seed: For the check's sampling.
        workers: Processes for the scenarios; None is one a core.
        scheduler: A Dask scheduler's address, to use for them instead.

    Raises:
        InfeasibleError: The limits or the budget rule the targets out.

    >>> plan(read("two-routes"), target="1%").capacity
    array([13., 24., 16.])
    """
    require_network(network)
    goal = _goal(network, target, mean_target, budget, revenue, objective)
    terms = link_terms(
        network,
        cost=cost,
        module=module,
        modules=modules,
        setup_cost=setup_cost,
        installed=installed,
        minimum=minimum,
        maximum=maximum,
        frozen=frozen,
    )
    seed = checks.count(seed, "seed", least=0)
    plans, errors = [], []
    with runner(workers, scheduler) as run:
        for each in _with_reserves(network, reserve):
            try:
                plans.append(
                    _plan(
                        find_cases(each, scenarios, failures),
                        terms,
                        goal,
                        method,
                        tighten,
                        seed,
                        run,
                    )
                )
            except (InfeasibleError, ConvergenceError) as error:
                errors.append(error)
    if not plans:
        raise errors[0]
    return _announced(min(plans, key=_rank))


def rounded_plan(model: Any, *, seed: int = 0) -> Plan:
    """Round a solved `programs.capacity` model up to whole modules, and check that as it is."""
    if not hasattr(model, "planning"):
        raise ModelError("rounded_plan takes a model from programs.capacity")
    if model.component("dual") is None:
        raise ModelError("the model has not been solved; call programs.solve_ipopt first")
    network, terms, target = model.planning
    problem = Problem(find_cases(network, {}, False), terms, Goal("cost", target))
    rungs = problem.rungs_for(np.array([c.value for c in model.capacity.values()]) - 1e-6)
    with runner(1, None) as run:
        verdict = Verdict(problem, rungs, seed, run)
        return _announced(verdict.plan(Search(problem, "erlang", run), "erlang", ()))


def _plan(
    cases: list[Case], terms: Terms, goal: Goal, method: Any, tighten: bool, seed: int, run: Runner
) -> Plan:
    problem = Problem(cases, terms, goal)
    start = problem.safe_rule()
    method = estimators.choose(method, cases[0].at(problem.capacity(start)))
    search, name = Search(problem, method, run), estimators.name_of(method)
    if goal.budget is not None:
        if (least := problem.prices(problem.low).sum()) > goal.budget:
            links = checks.listing(
                np.compress(problem.low > 0, problem.network.link_names).tolist()
            )
            raise InfeasibleError(
                f"the minimum of link {links} costs {least:g}, over the budget {goal.budget:g}"
            )
        if goal.target is not None or goal.mean_target is not None:
            cheapest = _plan(
                cases,
                terms,
                Goal("cost", goal.target, goal.mean_target),
                method,
                tighten,
                seed,
                run,
            )
            if cheapest.cost > goal.budget * (1 + 1e-12):
                raise _over_budget(
                    cheapest,
                    _plan(cases, terms, Goal("loss", budget=goal.budget), method, False, seed, run),
                    goal,
                )
            if goal.objective == "cost":
                return cheapest
            start = problem.rungs_for(cheapest.capacity)
    notes: list[str] = []
    for turn in range(_MOST_CHECKS):
        start = search.run(start, afresh=not turn)
        verdict = Verdict(problem, start, seed + turn, run)
        # The estimator may be too gloomy, so the check decides whether the limits are at fault.
        if verdict.status == "missed" and search.merit(start)[0] > 0:
            raise out_of_limits(problem, start, verdict.loss)
        if verdict.status != "missed" or not tighten:
            return verdict.plan(search, name, notes)
        if not turn:
            notes.append(
                f"The first plan by {name!r} had up to {verdict.worst_ratio:.3g} times its target "
                "in the check, so it was tightened."
            )
        seen = np.where(verdict.stderr < 0.2 * verdict.loss, verdict.loss + verdict.stderr / 2, 0.0)
        # The ratio shifts as the plan does, so each further round adds a wider margin.
        margin = (1 + 0.002 * 2**turn) * min(verdict.worst_ratio, 2) ** max(0, turn - 2)
        ratio = margin * seen / np.maximum(search.estimate(start), 1e-300)
        search.correction = ratio.clip(
            np.sqrt(search.correction) if turn < 3 else search.correction, 1e12
        )
    raise ConvergenceError(
        f"after {_MOST_CHECKS} rounds the plan by {name!r} has {verdict.worst_ratio:.3g} times "
        "its target in the check; use a better method, or tighten=False to see it as it is"
    )


def _goal(
    network: Network, target: Any, mean_target: Any, budget: Any, revenue: Any, objective: Any
) -> Goal:
    if objective is None:
        objective = "profit" if revenue is not None else "cost" if budget is None else "loss"
    checks.choice(objective, "objective", OBJECTIVES)
    if objective == "loss" and budget is None:
        raise ModelError("the objective 'loss' needs a budget")
    if objective == "profit" and revenue is None and network.plan_inputs.revenue is None:
        raise ModelError("the objective 'profit' needs a revenue")
    if mean_target is not None:
        mean_target = checks.amount(mean_target, "the mean target")
        checks.check_targets(np.array([mean_target] * 2), ("", ""))
    by_route = target is not None or (objective == "cost" and mean_target is None)
    return Goal(
        objective,
        targets(network, target) if by_route else None,
        mean_target,
        None if budget is None else checks.amount(budget, "the budget"),
        plan_input(network, "revenue", revenue),
    )


def _with_reserves(network: Network, reserve: Any) -> list[Network]:
    if reserve is None:
        return [network]
    if network.routing is None:
        raise ModelError("a reserve needs a routing policy")
    if isinstance(reserve, str):
        checks.choice(reserve, "reserve", ("auto",))
        # The best reserve grows about as the root of a link's load.
        size = network.usage.data.max()
        root = np.sqrt((network.usage @ network.load).mean() / size)
        reserve = size * np.unique(np.ceil(root * np.array([0, 0.15, 0.3, 0.6, 1.2])))
    levels = list(reserve) if np.ndim(reserve) else [reserve]
    if not levels:
        raise ModelError("there are no reserves to choose among")
    return [
        network.replace(routing=dataclasses.replace(network.routing, reserve=r)) for r in levels
    ]


def _rank(found: Plan) -> tuple[Any, ...]:
    value = {"cost": found.cost, "loss": found.result.mean_loss, "profit": -(found.profit or 0)}
    return not found.meets_targets, value[found.objective], found.result.mean_loss


def _announced(found: Plan) -> Plan:
    if not found.meets_targets or found.disconnected:
        warnings.warn(" ".join(found.notes), LossoptWarning, stacklevel=3)
    return found


def _over_budget(cheapest: Plan, afforded: Plan, goal: Goal) -> InfeasibleError:
    network, loss = cheapest.network, afforded.worst()[0]
    short = afforded.capacity - cheapest.capacity
    links = checks.listing(
        network.link_names[j] for j in np.argsort(short).tolist() if short[j] < 0
    )
    over = loss / goal.route_target
    routes = checks.listing(
        network.route_names[r] for r in np.argsort(-over).tolist() if over[r] > 1
    )
    return InfeasibleError(
        f"the targets cost {cheapest.cost:g}, over the budget of {goal.budget:g}. The best plan "
        f"within it loses {afforded.result.mean_loss:.3%} of the load; it leaves route {routes} "
        f"over target (up to {loss.max():.3%}) and link {links} short"
    )

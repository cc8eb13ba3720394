"""Turn a searched plan into a checked `Plan`, or into the reason why there is none."""

from collections.abc import Iterable, Sequence

import numpy as np

from lossopt.errors import InfeasibleError
from lossopt.model.result import Result
from lossopt.support import checks
from lossopt.support.arrays import Floats, Ints
from lossopt.support.workers import Runner

from . import floors
from .cases import Case, disconnected, disconnection_note
from .check import Question, check_all, is_estimate
from .goal import DIVERTED, OVERALL, Goal
from .problem import Problem
from .result import ByScenario, Plan
from .search import Search

# About half a minute of sampling for one case. Many cases get less each, down to the least.
_CHECK_WORK, _LEAST_WORK = 1.5e9, 1e8


class Verdict:
    """The check of some capacities in every case. Each `turn` has a seed and a title of its own."""

    def __init__(
        self,
        cases: Sequence[Case],
        goal: Goal,
        capacity: Floats,
        seed: int,
        run: Runner,
        turn: int = 0,
    ) -> None:
        work = max(_CHECK_WORK / len(cases) ** 0.5, _LEAST_WORK)
        questions = [
            Question(
                case.at(capacity), goal, goal.limits(case.network, case.counts), seed + turn, work
            )
            for case in cases
        ]
        title = f"Checking the plan (round {turn + 1})" if turn else "Checking the plan"
        self.results: list[Result] = check_all(questions, run, title)
        pairs = list(zip(questions, self.results, strict=True))
        self.shares = np.vstack([goal.shares(result) for result in self.results])
        self.stderr = np.vstack([goal.stderr(result) for result in self.results])
        self.worst_ratio = max(question.ratios(result)[0].max() for question, result in pairs)
        self.status = "unconfirmed"
        if any(question.missed(result).any() for question, result in pairs):
            self.status = "missed"
        elif all(question.confirmed(result) for question, result in pairs):
            self.status = "met"

    def notes(self) -> list[str]:
        if self.status == "missed":
            return [f"The plan misses a target, by a factor of {self.worst_ratio:.3g}."]
        if self.status == "met":
            return []
        too_large = any(map(is_estimate, self.results))
        return [
            "The check found no target missed, but could not confirm them all: "
            f"{'the network is too large' if too_large else 'the losses are too rare'} to sample."
        ]


def checked_plan(search: Search, rungs: Ints, verdict: Verdict, notes: Iterable[str]) -> Plan:
    problem, goal = search.problem, search.problem.goal
    capacity, baseline = problem.capacity(rungs), problem.safe_rule()
    paid, bought = problem.purchases(rungs)
    cut = disconnected(problem.cases)
    lost = problem.lost(verdict.shares)
    profit = problem.worth().sum() - lost - paid.sum()
    cut_note = [f"{disconnection_note(cut)} See `disconnected`."] if cut else []
    return Plan(
        network=verdict.results[0].network,
        before=problem.network,
        capacity=capacity,
        added=capacity - problem.terms.installed,
        link_cost=paid,
        modules=bought,
        baseline_capacity=problem.capacity(baseline),
        baseline_cost=problem.cost(baseline),
        lower_bound=floors.least_cost(problem),
        objective=goal.objective,
        target=goal.target,
        mean_target=goal.mean_target,
        max_diverted=goal.max_diverted,
        every_period=goal.every_period,
        budget=problem.network.plan_inputs.budget,
        profit=float(profit) if goal.objective == "profit" else None,
        lost_revenue=lost if goal.objective == "loss" and goal.revenue is not None else None,
        estimator=search.estimates.method.name,
        estimate=search.estimates.own(capacity)[0, :-1],
        result=verdict.results[0],
        results=ByScenario(
            zip((case.name for case in problem.cases), verdict.results, strict=True)
        ),
        binding=_binding(search, rungs),
        disconnected=cut,
        status=verdict.status,
        notes=(*notes, *_diversion_notes(verdict.results[0], goal), *verdict.notes(), *cut_note),
        _fit=search.fit(rungs),
    )


def _diversion_notes(result: Result, goal: Goal) -> list[str]:
    """The cheapest wards may be those that take everybody, which is rarely what was meant."""
    network = result.network
    if result.diverted is None or goal.max_diverted is not None or network.topology is not None:
        return []
    names = np.compress(result.diverted > 0.5, network.route_names).tolist()
    if not names:
        return []
    return [
        f"Most {network.words.plural('call')} of {checks.listing(names, 3)} are served elsewhere, "
        "since that is cheaper. `max_diverted` (--max-diverted) limits this."
    ]


def _binding(search: Search, rungs: Ints) -> tuple[str | None, ...]:
    """The case of the row that would be worst with one step less on each link."""
    problem, model = search.problem, search.surrogate(rungs, np.array([-1, 0, 1]))
    less = model.effects.tocsr()[::3].tocoo()
    result: list[str | None] = [None] * len(rungs)
    for e in np.argsort(model.level[less.col] + less.data, kind="stable"):
        if less.data[e] > 0:
            result[less.row[e]] = problem.cases[model.case[less.col[e]]].name
    return tuple(result[ladder] for ladder in problem.ladder_of)


def out_of_limits(problem: Problem, rungs: Ints, shares: Floats) -> InfeasibleError:
    """Name what the best plan within the limits still misses, and the links that hold it back."""
    network, ratio = problem.network, shares / problem.limits
    by_route = ratio[:, :-1].max() > 1
    i = int((ratio[:, :-1].max(axis=1) if by_route else ratio[:, -1]).argmax())
    c, routes = problem.case_of[i], network.route_names
    row = problem.goal.row_names(network)[i - problem.overall[c]]
    if by_route:
        failing = [r for r in np.argsort(-ratio[i, :-1]).tolist() if ratio[i, r] > 1]
        r, (limit, verb) = failing[0], ("target", "loses")
        if row == DIVERTED:
            limit, verb = "max_diverted", "diverts"
        fault = (
            f"the {limit} of route {checks.listing(routes[r] for r in failing)}: "
            f"at best {routes[r]!r} {verb} {shares[i, r]:.3%} against {problem.limits[i, r]:.3%}"
        )
    else:
        failing = list(range(network.n_routes))
        fault = f"the mean target: at best the mean loss is {shares[i, -1]:.3%}"
    if row not in (OVERALL, DIVERTED):
        fault += f" in {row!r}"
    if len(problem.cases) > 1:
        fault += f" in scenario {problem.cases[c].name!r}"
    view, capacity = problem.views[c], problem.capacity(rungs)
    y = view.exponents(view.offered, capacity[:, None])[view.of_entry, 0]
    blame = np.bincount(view.link[view.of_entry], y * np.isin(view.route, failing), len(capacity))
    blame *= [problem.ladders[ladder].is_capped for ladder in problem.ladder_of]
    # A link with under a hundredth of the worst one's blocking is not the trouble.
    held = [j for j in np.argsort(-blame).tolist() if blame[j] > 0.01 * blame.max()]
    links = ", ".join(f"{network.link_names[j]!r} (at {capacity[j]:g})" for j in held[:5])
    remedy = f". Raise the limit of link {links}" if held else ""
    return InfeasibleError(f"the limits rule out {fault}{remedy}")


def over_budget(cheapest: Plan, afforded: Plan) -> InfeasibleError:
    """What the targets cost, and what the best plan within the budget leaves undone."""
    network, loss = cheapest.network, afforded.worst()[0]
    short = afforded.capacity - cheapest.capacity
    links = [network.link_names[j] for j in np.argsort(short).tolist() if short[j] < 0]
    over = loss / Goal.of(network).route_target(network.n_routes)
    routes = [network.route_names[r] for r in np.argsort(-over).tolist() if over[r] > 1]
    missed = f"route {checks.listing(routes)} over target (up to {loss.max():.3%}) and "
    return InfeasibleError(
        f"the targets cost {cheapest.cost:g}, over the budget of {cheapest.budget:g}. The best "
        f"plan within it loses {afforded.result.mean_loss:.3%} of the load; it leaves "
        f"{missed if routes else ''}link {checks.listing(links)} short"
    )

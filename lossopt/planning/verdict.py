"""Turn a searched plan into a checked `Plan`, or into the reason why there is none."""

from collections.abc import Iterable

import numpy as np

from lossopt.errors import InfeasibleError
from lossopt.model.result import Result
from lossopt.support import checks
from lossopt.support.arrays import Floats, Ints
from lossopt.support.workers import Runner, in_order

from .check import Question, check, is_estimate
from .problem import Problem
from .result import Plan
from .search import Search

_CHECK_WORK = 1.5e9


class Verdict:
    """The check of one plan in every case. `seed` should differ for each plan that is checked."""

    def __init__(self, problem: Problem, rungs: Ints, seed: int, run: Runner) -> None:
        self.problem, self.rungs = problem, rungs
        goal, capacity = problem.goal, problem.capacity(rungs)
        work = max(_CHECK_WORK / len(problem.cases) ** 0.5, 1e8)
        target = np.inf if goal.target is None else goal.target
        questions = [
            Question(
                case.at(capacity),
                np.where(case.counts, target, np.inf),
                goal.mean_target or np.inf,
                seed,
                work,
            )
            for case in problem.cases
        ]
        self.results: list[Result] = in_order(run, check, questions)
        pairs = list(zip(questions, self.results, strict=True))
        self.loss = np.array([result.loss for result in self.results])
        self.stderr = np.array([r._noise for r in self.results])
        self.worst_ratio = max(question.ratios(result)[0].max() for question, result in pairs)
        if any(question.missed(result).any() for question, result in pairs):
            self.status = "missed"
        else:
            self.status = (
                "met" if all(q.confirmed(result) for q, result in pairs) else "unconfirmed"
            )

    def plan(self, search: Search, estimator: str, notes: Iterable[str]) -> Plan:
        problem, rungs, goal = self.problem, self.rungs, self.problem.goal
        capacity, prices, baseline = (
            problem.capacity(rungs),
            problem.prices(rungs),
            problem.safe_rule(),
        )
        routes = np.array(problem.network.route_names, object)
        cut = {
            case.name: tuple(routes[~case.counts])
            for case in problem.cases
            if not case.counts.all()
        }
        earned = (problem.worth() * problem.loads * (1 - self.loss)).sum()
        too_large = any(map(is_estimate, self.results))
        remarks = {
            "missed": f"The plan misses a target, by a factor of {self.worst_ratio:.3g}.",
            "unconfirmed": "The check found no target missed, but could not confirm them all: "
            f"{'the network is too large' if too_large else 'the losses are too rare'} to sample.",
        }
        notes = [*notes, *([remarks[self.status]] if self.status in remarks else [])]
        if cut:
            name, lost = next(iter(cut.items()))
            notes.append(
                f"{len(cut)} of the failures disconnect demands, which no capacity can help: with "
                f"{name}, {checks.listing(lost, 3)}. See `disconnected`."
            )
        return Plan(
            network=self.results[0].network,
            capacity=capacity,
            added=capacity - problem.terms.installed,
            link_cost=prices,
            modules=tuple(
                ladder.purchase(k) for ladder, k in zip(problem.ladders, rungs, strict=True)
            ),
            baseline_capacity=problem.capacity(baseline),
            baseline_cost=float(problem.prices(baseline).sum()),
            objective=goal.objective,
            target=goal.target,
            mean_target=goal.mean_target,
            profit=float(earned - prices.sum()) if goal.objective == "profit" else None,
            estimator=estimator,
            estimate=search.estimate(rungs)[0],
            result=self.results[0],
            results={case.name: r for case, r in zip(problem.cases, self.results, strict=True)},
            binding=_binding(search, rungs),
            disconnected=cut,
            status=self.status,
            notes=tuple(notes),
        )


def _binding(search: Search, rungs: Ints) -> tuple[str | None, ...]:
    """The case of the row that would be worst with one rung less on each link."""
    model, cases = search.model(rungs, 1), search.problem.cases
    level, entries = model.rows @ model.tables[:, 1], model.rows.tocoo()
    rise = entries.data * (model.tables[:, 0] - model.tables[:, 1])[entries.col]
    result: list[str | None] = [None] * len(rungs)
    for e in np.argsort(level[entries.row] + rise, kind="stable"):
        if rise[e] > 0:
            result[model.link[entries.col[e]]] = cases[model.case[entries.row[e]]].name
    return tuple(result)


def out_of_limits(problem: Problem, rungs: Ints, loss: Floats) -> InfeasibleError:
    """Name what the best plan within the limits still misses, and the links that hold it back."""
    goal, network = problem.goal, problem.network
    ratio = loss * problem.counts / goal.route_target
    c = int(ratio.max(axis=1).argmax())
    failing = [r for r in np.argsort(-ratio[c]).tolist() if ratio[c, r] > 1]
    if failing and goal.target is not None:
        r = failing[0]
        fault = (
            f"the target of route {checks.listing(network.route_names[r] for r in failing)}: "
            f"at best {network.route_names[r]!r} loses {loss[c, r]:.3%} "
            f"against {goal.target[r]:.3%}"
        )
    else:
        c = int(problem.mean_loss(loss).argmax())
        failing = list(range(network.n_routes))
        fault = f"the mean target: at best the mean loss is {problem.mean_loss(loss)[c]:.3%}"
    view, capacity = problem.views[c], problem.capacity(rungs)
    y = view.exponents(view.offered, capacity[:, None])[view.of_entry, 0] * np.isin(
        view.route, failing
    )
    blame = np.bincount(view.link[view.of_entry], y, len(rungs)) * [
        ladder.is_capped for ladder in problem.ladders
    ]
    held = [j for j in np.argsort(-blame).tolist() if blame[j] > 0.01 * blame.max()]
    links = ", ".join(f"{network.link_names[j]!r} (at {capacity[j]:g})" for j in held[:5])
    where = f" in scenario {problem.cases[c].name!r}" if len(problem.cases) > 1 else ""
    return InfeasibleError(
        f"the limits rule out {fault}{where}"
        + (f". Raise the limit of link {links}" if held else "")
    )

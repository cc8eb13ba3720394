"""What a report is about: today's losses against the targets, and a plan."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from lossopt.errors import ConvergenceError, InfeasibleError, ModelError, TooLargeError
from lossopt.model.network import Network
from lossopt.model.plan_inputs import BASE, PlanInputs
from lossopt.model.plan_terms import with_terms
from lossopt.model.result import Result
from lossopt.planning import Plan, plan
from lossopt.solving.methods import MethodLike, resolve_method
from lossopt.support.arrays import Bools, Floats

from .scenarios import solve_scenarios
from .subjects import judged_loss, network_of, over_target

# The terms that say what today's losses are judged by.
_GOAL = ("target", "mean_target", "budget", "revenue", "objective", "scenarios", "every_period")
# A model with any of these may need capacity although its routes meet their targets.
_FURTHER = (
    *("mean_target", "budget", "objective", "max_diverted"),
    *("failures", "minimum", "constraints"),
)


@dataclass(frozen=True)
class Study:
    """The results that a page shows.

    Attributes:
        terms: The targets and scenarios.
        today: By scenario, the result with the network's own capacities, if it has any.
        plan: The plan, if one was given or needed.
        about_plan: Whether the charts show the plan, and not today.
        obstacle: Why there is no plan, where one was needed.
    """

    terms: PlanInputs
    today: Mapping[str, Result]
    plan: Plan | None
    about_plan: bool
    obstacle: str = ""

    @property
    def planned(self) -> dict[str, Result]:
        """The plan's check in each named scenario, without the failures."""
        results = self.plan.results if self.plan else {}
        named = (BASE, *(self.terms.scenarios or ()))
        return {name: results[name] for name in named if name in results}

    @property
    def shown(self) -> Mapping[str, Result]:
        return self.planned if self.about_plan else self.today

    def hardest(self, results: Mapping[str, Result]) -> str:
        """The scenario in which a route is farthest over its target, or else most is lost."""

        def strain(name: str) -> float:
            if self.terms.target is None:
                return results[name].mean_loss
            return float((self.loss(results[name]) / self.terms.target).max())

        return max(results, key=strain)

    def loss(self, result: Result) -> Floats:
        return judged_loss(result, bool(self.terms.every_period))[0]

    def misses(self, result: Result) -> Bools:
        return over_target(result, self.terms.target, bool(self.terms.every_period))

    @property
    def misses_today(self) -> bool:
        return any(self.misses(result).any() for result in self.today.values())


def study(subject: Network | Plan, method: MethodLike, seed: int, **options: Any) -> Study:
    """Solve today's network by `method`, and plan with the `options` where there is a need."""
    options = {name: value for name, value in options.items() if value is not None}
    chosen = resolve_method(method)
    if isinstance(subject, Result):
        raise ModelError("a report is of a Network or a Plan; give `result.network`")

    def today(network: Network, terms: PlanInputs) -> dict[str, Result]:
        # As for a plan, a scenario named like the base load takes its place.
        load = (terms.scenarios or {}).get(BASE, network.load)
        network = network.replace(load=load, plan_inputs=terms)
        return solve_scenarios(network, lambda each: chosen(each, seed=seed))

    if isinstance(subject, Plan):
        if options:
            raise ModelError(
                f"this plan is already made, so give `{next(iter(options))}` to `plan`"
            )
        terms, has_today = subject.network.plan_inputs, subject.before.capacity is not None
        if not has_today and chosen.name != "auto":
            raise ModelError("`method` finds today's losses, but there were no capacities before")
        return Study(terms, today(subject.before, terms) if has_today else {}, subject, True)

    network = network_of(subject)
    if network.capacity is None:
        found = plan(network, method=method, seed=seed, **options)
        return Study(found.network.plan_inputs, {}, found, True)
    terms = with_terms(network, **{key: options.get(key) for key in _GOAL}).plan_inputs
    as_it_is = Study(terms, today(network, terms), None, False)
    asks_more = any(getattr(terms, key) is not None for key in _FURTHER)
    if not (as_it_is.misses_today or asks_more or options.keys() - {"target", "scenarios"}):
        return as_it_is
    try:
        options.setdefault("installed", True)
        found = plan(network, seed=seed, **options)
    except (InfeasibleError, ConvergenceError, TooLargeError) as error:
        return Study(terms, as_it_is.today, None, False, str(error))
    return Study(found.network.plan_inputs, as_it_is.today, found, False)

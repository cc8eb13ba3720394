"""What the planner returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from lossopt.model.network import Network
from lossopt.model.plan_fit import Fit
from lossopt.model.plan_inputs import BASE
from lossopt.model.plan_terms import is_priced
from lossopt.model.result import Result
from lossopt.support.arrays import Floats
from lossopt.support.exports import public

from .goal import Goal

if TYPE_CHECKING:
    import pandas as pd


class ByScenario(dict[str, Result]):
    """The first is at the network's own load. "base" finds it even where it has another name."""

    def __missing__(self, name: str) -> Result:
        if name != BASE:
            raise KeyError(name)
        return next(iter(self.values()))


@public("lossopt")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Plan:
    """Capacities, with an independent check of their losses. `lossopt.plan` makes one.

    Attributes:
        network: The network with the planned capacities, and any chosen paths or reserve. Its
            `plan_inputs` are the terms that it was planned for, so `write` saves those too.
        before: The network as it was given.
        capacity: Each link's capacity, what was installed included.
        added: The part of it that is bought.
        link_cost: What each link's purchase costs; `cost` is their sum. A duplex pair is paid
            for on its first link.
        modules: For each link, how many modules of each size are bought.
        baseline_capacity: The capacities by the safe per-link rule, which sizes each link alone
            for an equal share of each route's target. It knows nothing of constraints.
        baseline_cost: Their cost.
        lower_bound: Proved: no plan with these paths that meets the targets costs less.
        solver_gap: With constraints, how far HiGHS's bound on the fitted model lies below the
            plan, as a share. It holds only as far as that model does. Else None.
        constraints: The names of the user's constraints; for one given as text, that text.
        constraint_costs: For each binding constraint, how much better the objective is without it.
        objective: "cost", "loss" or "profit".
        target: Each route's target, or None.
        mean_target: The target of the mean loss, or None.
        max_diverted: Each route's limit on its diverted share, infinite for none; or None.
        every_period: Whether the targets hold in each period of the profile.
        budget: The most that could be spent, or None.
        profit: For that objective, revenue less cost, by the check; else None.
        lost_revenue: For the objective "loss" with revenues, what is minimised; else None.
        rerouted: The routes whose paths `reroute` changed.
        cost_without_rerouting: With `reroute`, the cost on the given paths, if they have a plan.
        estimator: The method that the search used.
        estimate: Its losses, at the network's own load.
        result: The check, at the network's own load.
        results: The check of each scenario, by name; "base" is the network's own load.
        binding: For each link, the scenario that most resists taking capacity off it, or None.
        disconnected: For each failure that cuts routes off, their names. No target covers them.
        status: "met", "missed", or "unconfirmed" if the losses can be neither summed nor sampled.
        notes: Caveats, in words.

    Examples:
        >>> import lossopt
        >>> plan = lossopt.plan(lossopt.read("two-routes"), target="1%")
        >>> plan.cost, plan.baseline_cost, plan.lower_bound, plan.status
        (53.0, 54.0, 51.0, 'met')
    """

    network: Network
    before: Network = None  # type: ignore[assignment]  # then it is `network`
    capacity: Floats
    added: Floats
    link_cost: Floats
    modules: tuple[Mapping[float, int], ...]
    baseline_capacity: Floats
    baseline_cost: float
    lower_bound: float = 0.0
    solver_gap: float | None = None
    constraints: tuple[str, ...] = ()
    constraint_costs: Mapping[str, float] = field(default_factory=dict)
    objective: str
    target: Floats | None
    mean_target: float | None
    max_diverted: Floats | None = None
    every_period: bool = False
    budget: float | None = None
    profit: float | None
    lost_revenue: float | None = None
    rerouted: tuple[str, ...] = ()
    cost_without_rerouting: float | None = None
    estimator: str
    estimate: Floats
    result: Result
    results: Mapping[str, Result]
    binding: tuple[str | None, ...]
    disconnected: Mapping[str, tuple[str, ...]]
    status: str
    notes: tuple[str, ...]
    _fit: Fit | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "before", self.before or self.network)
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    @property
    def cost(self) -> float:
        """What the whole purchase costs."""
        return float(self.link_cost.sum())

    @property
    def gap(self) -> float | None:
        """The most that any plan with these paths could save, as a share of `cost`.

        It is None unless the objective is the least cost.
        """
        if self.objective != "cost":
            return None
        return max(1 - self.lower_bound / self.cost, 0.0) if self.cost else 0.0

    @property
    def priced(self) -> bool:
        """Whether any price or budget was given. If not, a cost is only a count of units."""
        return is_priced(self.network.plan_inputs)

    @property
    def meets_targets(self) -> bool:
        """Whether the check confirms every target, in every scenario."""
        return self.status == "met"

    def worst(self) -> tuple[Floats, Floats, list[str]]:
        """Each route's greatest checked loss over the scenarios.

        Returns:
            By route: the loss, its standard error, and the scenario's name. With `every_period`
            it is the worst period's loss.

        Examples:
            >>> import lossopt
            >>> plan = lossopt.plan(lossopt.Network([[1]], None, [8]), scenarios={"peak": 1.25})
            >>> loss, stderr, where = plan.worst()
            >>> loss.round(4), where
            (array([0.0071]), ['peak'])
        """
        goal = Goal(self.objective, every_period=self.every_period)
        names = [name for name in self.results for _ in goal.row_names(self.network)]
        loss = np.vstack([goal.shares(result)[:, :-1] for result in self.results.values()])
        stderr = np.vstack([goal.stderr(result)[:, :-1] for result in self.results.values()])
        for name, routes in self.disconnected.items():
            loss[np.ix_(np.equal(names, name), np.isin(self.network.route_names, routes))] = -1
        at = loss.argmax(axis=0), np.arange(loss.shape[1])
        return loss[at], stderr[at], [names[c] for c in at[0]]

    def to_frame(self) -> "pd.DataFrame":
        """The plan as a table.

        Returns:
            One row for each link, indexed by its name, with its capacity, what is added, its cost,
            the per-link rule's capacity and, if there are scenarios, the binding one.

        Examples:
            >>> import lossopt
            >>> lossopt.plan(lossopt.read("two-routes")).to_frame()["capacity"].to_dict()
            {'left': 13.0, 'middle': 24.0, 'right': 16.0}
        """
        import pandas as pd

        return pd.DataFrame(self._columns(), index=pd.Index(self.network.link_names, name="link"))

    def _columns(self) -> dict[str, Any]:
        columns = {
            "capacity": self.capacity,
            "added": self.added,
            "cost": self.link_cost,
            "baseline_capacity": self.baseline_capacity,
        }
        return columns | ({"binding": self.binding} if len(self.results) > 1 else {})

    def __repr__(self) -> str:
        verdict = (
            "" if self.target is None and self.mean_target is None else f", targets {self.status}"
        )
        return (
            f"<Plan: cost {self.cost:,.6g} (per-link rule {self.baseline_cost:,.6g}), "
            f"worst loss {self.worst()[0].max():.4g} by {self.result.method!r}{verdict}>"
        )

    def _repr_html_(self) -> str:
        from lossopt.support.notebook import table

        return table(repr(self).strip("<>"), self.to_frame(), self.notes)

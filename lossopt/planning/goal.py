"""What a plan is wanted for, and the limits that this sets on the shares of calls lost."""

from dataclasses import dataclass

import numpy as np

from lossopt.errors import ModelError
from lossopt.model.network import Network
from lossopt.model.plan_terms import DEFAULT_TARGET, objective_of
from lossopt.model.result import Result
from lossopt.support.arrays import Bools, Floats

OVERALL, DIVERTED = "(overall)", "(diverted)"  # rows, beside those that periods name


@dataclass(frozen=True)
class Goal:
    """`objective` is "cost", "loss" or "profit". What does not apply is None.

    The limits of one case form a table of *shares*. It has a column for each route, and last one
    for their mean. Its first row is the overall loss. With `every_period` a row for each period's
    loss follows, and with `max_diverted` a last row for the share that is diverted.
    """

    objective: str
    target: Floats | None = None
    mean_target: float | None = None
    budget: float | None = None
    revenue: Floats | None = None
    max_diverted: Floats | None = None
    every_period: bool = False

    @classmethod
    def of(cls, network: Network) -> "Goal":
        """From a network that has been through `with_terms`."""
        inputs = network.plan_inputs
        objective, revenue, diverted = objective_of(inputs), None, None
        if objective != "cost" and inputs.revenue is not None:
            revenue = np.nan_to_num(inputs.revenue, nan=1.0)
        if inputs.max_diverted is not None:
            if network.routing is None:
                raise ModelError("max_diverted needs overflow or a routing policy to divert calls")
            diverted = np.where(np.isnan(inputs.max_diverted), np.inf, inputs.max_diverted)
        if inputs.every_period and network.profile is None:
            raise ModelError("every_period needs a network with a profile")
        if inputs.every_period and inputs.target is None and inputs.mean_target is None:
            raise ModelError("every_period needs a target or a mean target to hold in each period")
        limits = inputs.target, inputs.mean_target, inputs.budget
        return cls(objective, *limits, revenue, diverted, bool(inputs.every_period))

    @property
    def has_limits(self) -> bool:
        return any(x is not None for x in (self.target, self.mean_target, self.max_diverted))

    def route_target(self, n_routes: int) -> Floats:
        """What to size a route for, even where routes have no targets of their own."""
        target = (self.mean_target or DEFAULT_TARGET) if self.target is None else self.target
        return np.full(n_routes, target)

    def row_names(self, network: Network) -> list[str]:
        periods = network.profile.names if self.every_period and network.profile else ()
        return [OVERALL, *periods, *([] if self.max_diverted is None else [DIVERTED])]

    def loads(self, network: Network) -> Floats:
        """By row and route: the load of which the table holds a share."""
        return np.vstack([network.mean_load, *self._period_loads(network), *self._last(network)])

    def limits(self, network: Network, counts: Bools) -> Floats:
        """The most that each share may be, or infinity. Only routes that `counts` have limits."""
        target = np.where(counts, np.inf if self.target is None else self.target, np.inf)
        of_loss = np.append(target, self.mean_target or np.inf)
        # A route without load is judged overall, by the chance that a call would be refused.
        periods = [
            np.where(np.append(load > 0, True), of_loss, np.inf)
            for load in self._period_loads(network)
        ]
        rows = [of_loss, *periods]
        if self.max_diverted is not None:
            rows.append(np.append(np.where(counts, self.max_diverted, np.inf), np.inf))
        return np.array(rows)

    def shares(self, result: Result) -> Floats:
        table = self._table(result, result.loss, result.loss_by_period, result.diverted)
        table[0, -1] = result.mean_loss
        return table

    def stderr(self, result: Result) -> Floats:
        """Of `shares`. The routes' errors are taken to move together, overstating the mean's."""
        if result.stderr is None:
            return np.zeros_like(self.shares(result))
        by_period = getattr(result, "stderr_by_period", None)
        return self._table(
            result, result.stderr, by_period, getattr(result, "diverted_stderr", None)
        )

    def _table(
        self, result: Result, overall: Floats, by_period: Floats | None, diverted: Floats | None
    ) -> Floats:
        rows = [overall]
        for wanted, found, what in (
            (self.every_period, by_period, "each period's loss"),
            (self.max_diverted is not None, diverted, "the diverted share"),
        ):
            if wanted and found is None:
                raise ModelError(f"the method {result.method!r} does not find {what}")
            if wanted and found is not None:
                rows.append(found)
        table, loads = np.nan_to_num(np.vstack(rows)), self.loads(result.network)
        return np.column_stack([table, (table * share_of_total(loads)).sum(axis=1)])

    def _period_loads(self, network: Network) -> list[Floats]:
        if not self.every_period or network.profile is None:
            return []
        return list(network.load * network.profile.by_route(network.n_routes))

    def _last(self, network: Network) -> list[Floats]:
        return [] if self.max_diverted is None else [network.mean_load]


def share_of_total(loads: Floats) -> Floats:
    """Each row over its sum, or zeros if that is 0."""
    total = loads.sum(axis=-1, keepdims=True)
    return loads / np.where(total > 0, total, 1.0)

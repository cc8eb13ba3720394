"""What the planner returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from lossopt.model.network import Network
from lossopt.model.result import Result
from lossopt.support.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Plan:
    """Capacities, with an independent check of their losses.

    Attributes:
        network: The network with the planned capacities, and the chosen reserve if any.
        capacity: Each link's capacity, what was installed included.
        added: The part of it that is bought.
        link_cost: What each link's purchase costs. `cost` is their sum.
        modules: For each link, how many modules of each size are bought.
        baseline_capacity: The safe per-link rule's capacities; `baseline_cost` is their cost.
        objective: "cost", "loss" or "profit".
        target: Each route's target, if there are any; `mean_target` is that of the mean loss.
        profit: For that objective: revenue less cost, by the check.
        estimator: The method that the search used; `estimate` holds its losses.
        result: The check, at the network's own load.
        results: The check of each scenario, by name.
        binding: For each link, the scenario that most resists taking capacity off it, or None.
        disconnected: For each failure that cuts routes off, their names. No target covers them.
        status: "met", "missed", or "unconfirmed" if the losses can be neither summed nor sampled.
        notes: Caveats, in words.
    """

    network: Network
    capacity: Floats
    added: Floats
    link_cost: Floats
    modules: tuple[Mapping[float, int], ...]
    baseline_capacity: Floats
    baseline_cost: float
    objective: str
    target: Floats | None
    mean_target: float | None
    profit: float | None
    estimator: str
    estimate: Floats
    result: Result
    results: Mapping[str, Result]
    binding: tuple[str | None, ...]
    disconnected: Mapping[str, tuple[str, ...]]
    status: str
    notes: tuple[str, ...]

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    @property
    def cost(self) -> float:
        return float(self.link_cost.sum())

    @property
    def meets_targets(self) -> bool:
        """Whether the check confirms every target, in every scenario."""
        return self.status == "met"

    def worst(self) -> tuple[Floats, Floats, list[str]]:
        """Each route's greatest checked loss over the scenarios, its standard error, and where."""
        names, results = list(self.results), list(self.results.values())
        loss = np.array([result.loss for result in results])
        stderr = np.array([r._noise for r in results])
        for name, routes in self.disconnected.items():
            loss[names.index(name), np.isin(self.network.route_names, routes)] = -1
        at = loss.argmax(axis=0), np.arange(loss.shape[1])
        return loss[at], stderr[at], [names[c] for c in at[0]]

    def to_frame(self) -> "pd.DataFrame":
        """One row for each link, indexed by its name."""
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

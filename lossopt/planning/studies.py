"""Questions round a plan: what each level of loss costs, and how much growth capacities bear."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from lossopt.errors import InfeasibleError, ModelError
from lossopt.model.network import Network, capacity_of
from lossopt.model.plan_terms import targets as route_targets
from lossopt.support import checks
from lossopt.support.progress import report

from . import estimators
from .planner import plan

if TYPE_CHECKING:
    import pandas as pd

_USUAL_TARGETS = (0.2, 0.1, 0.05, 0.02, 0.01, 0.005)


def frontier(
    network: Network, targets: Iterable[Any] = _USUAL_TARGETS, **options: Any
) -> "pd.DataFrame":
    """The least cost of each target: a row of `plan` for each, with the same `options`.

    The columns are target, cost, baseline_cost, worst_loss, mean_loss and status. A target that
    the limits rule out has the status "infeasible". ``frame.attrs["capacity"]`` lists the plans.
    """
    import pandas as pd

    if "target" in options:
        raise ModelError("a frontier takes a list of `targets`")
    rows: list[dict[str, Any]] = []
    capacities: list[Any] = []
    for target in [checks.amount(target, "a target") for target in targets]:
        try:
            found = plan(network, target, **options)
        except InfeasibleError:
            rows.append({"target": target, "status": "infeasible"})
            capacities.append(None)
            continue
        losses = {"worst_loss": found.worst()[0].max(), "mean_loss": found.result.mean_loss}
        costs = {"cost": found.cost, "baseline_cost": found.baseline_cost}
        rows.append({"target": target, **costs, **losses, "status": found.status})
        capacities.append(found.capacity.tolist())
    frame = pd.DataFrame(
        rows, columns=["target", "cost", "baseline_cost", "worst_loss", "mean_loss", "status"]
    )
    frame.attrs["capacity"] = capacities
    return frame


def headroom(network: Network, target: Any = None, *, method: Any = "auto") -> float:
    """The largest factor on every load at which the network's capacities meet every target.

    It is below 1 if they miss one now. `method` is the estimator, as in `plan`; there is no check.

    >>> round(headroom(Network([[1]], [10], [4]), target=0.02), 4)
    1.271
    """
    capacity_of(network)
    limits, method = route_targets(network, target), estimators.choose(method, network)

    def misses(factor: float) -> Any:
        report("Scaling the load")
        return estimators.estimate(method, network.scaled(factor)) > limits

    if (never := misses(0.0)).any():
        routes = checks.listing(
            name for name, no in zip(network.route_names, never, strict=True) if no
        )
        raise InfeasibleError(f"route {routes} never fits, so no load meets its target")
    if not network.load.any():
        return float("inf")
    low, high = 0.0, 1.0
    while not misses(high).any():
        low, high = high, 2 * high
        if high > 1e30:
            raise ModelError(f"{estimators.name_of(method)!r} finds no loss at any load")
    while high - low > 1e-7 * high:
        low, high = (
            (low, (low + high) / 2) if misses((low + high) / 2).any() else ((low + high) / 2, high)
        )
    return low

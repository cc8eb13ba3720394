"""The admission policy that earns most, of all policies or of one simple kind."""

import functools
import heapq
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from lossopt.errors import TooLargeError
from lossopt.model.limits import most_calls
from lossopt.model.network import Network, capacity_of, plan_input, require_product_form
from lossopt.model.policies import (
    AdmissionPolicy,
    CompleteSharing,
    Partition,
    Reservation,
    Thresholds,
)
from lossopt.model.usage import largest_by_route
from lossopt.numerics.integer_programs import MOST_NODES, Program, minimise
from lossopt.numerics.units import WholeUnits, whole_units
from lossopt.product_form.poisson_tables import erlang_table
from lossopt.support import checks
from lossopt.support.arrays import Floats, Ints, PerItem, starts_of
from lossopt.support.exports import public
from lossopt.support.progress import within

from .evaluation import Evaluation, evaluate, evaluation_fields, losses, with_policy
from .markov import DecisionProcess

if TYPE_CHECKING:
    import pandas as pd

KINDS = ("partition", "thresholds", "reservation", "optimal")
# Every rule of a kind is tried if there are this few, and their chains have this few states in all.
MOST_CANDIDATES, _MOST_STATES_IN_ALL = 3000, 2e6
MOST_PLACES = 1_000_000
_MOST_PACKINGS = 200


@public("lossopt.admission")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Optimum(Evaluation):
    """The `Evaluation` of the best policy of its kind.

    Attributes:
        sharing: The evaluation of complete sharing, to set beside it.

    Examples:
        >>> import lossopt
        >>> ward = lossopt.Network([[1, 3]], [12], [8, 2], holding=[1, 2])
        >>> round(lossopt.admission.optimize(ward, revenue=[1, 6]).gain, 3)
        0.069
    """

    sharing: Evaluation

    @property
    def gain(self) -> float:
        """The revenue beyond complete sharing's, as a share of that."""
        return self.revenue / self.sharing.revenue - 1 if self.sharing.revenue else 0.0

    def _columns(self) -> dict[str, Floats]:
        return super()._columns() | {"loss_sharing": self.sharing.loss}

    def __repr__(self) -> str:
        return (
            f"<Optimum: {self.policy} earns {self.revenue:.6g}, {self.gain:+.2%} "
            f"on complete sharing's {self.sharing.revenue:.6g}>"
        )


def optimize(network: Network, revenue: PerItem | None = None, kind: str = "optimal") -> Optimum:
    """Find the admission policy with the greatest long-run revenue.

    Args:
        network: A network with capacities, fixed routing, and steady Poisson arrivals.
        revenue: What one call in progress on each route earns in unit time. By default the
            network's own figures, or else 1.
        kind: "optimal" is the best of all policies, by policy iteration on the Markov chain.
            "partition", "thresholds" and "reservation" give the best simple rule of that kind.
            Where there are too many such rules to try, it is a local best, and a note says so.

    Returns:
        The policy, with its losses and revenue, and those of complete sharing.

    Raises:
        ModelError: There is no such kind, or the network is not as above.
        TooLargeError: The chain has too many states.
        ConvergenceError: The iteration does not settle.

    Examples:
        >>> import lossopt
        >>> ward = lossopt.Network([[1, 3]], [12], [8, 2], holding=[1, 2])
        >>> round(lossopt.admission.optimize(ward, revenue=[1, 6]).revenue, 4)
        12.9341
    """
    checks.choice(kind, "kind of policy", KINDS)
    network, revenue = (
        with_policy(network, CompleteSharing()),
        plan_input(network, "revenue", revenue),
    )
    policy: AdmissionPolicy
    notes: tuple[str, ...] = ()
    if kind == "optimal":
        policy, loss = DecisionProcess(network).best(revenue)
    else:
        if kind == "partition":
            policy = _best_partition(network, revenue)
        else:
            policy, notes = _best_rule(network, revenue, kind)
        loss = losses(with_policy(network, policy))
    found = evaluation_fields(with_policy(network, policy), loss, revenue)
    return Optimum(**found, sharing=evaluate(network, revenue=revenue), notes=notes)


def compare_policies(network: Network, revenue: PerItem | None = None) -> "pd.DataFrame":
    """Set complete sharing beside the best policy of each kind.

    Args:
        network: A network with capacities, fixed routing, and steady Poisson arrivals.
        revenue: What one call in progress on each route earns in unit time. By default the
            network's own figures, or else 1.

    Returns:
        A row for each kind: its policy, revenue, gain on complete sharing, and losses. A kind that
        is too large to search has the reason in place of its policy.

    Raises:
        ModelError: The network is not as above.

    Examples:
        >>> import lossopt
        >>> ward = lossopt.Network([[1, 3]], [12], [8, 2], holding=[1, 2])
        >>> lossopt.admission.compare_policies(ward, [1, 6])["revenue"].idxmax()
        'optimal'
    """
    import pandas as pd

    found: dict[str, Any] = {"complete sharing": evaluate(network, CompleteSharing(), revenue)}
    rows: dict[str, dict[str, Any]] = {}
    for kind in ("complete sharing", *KINDS):
        try:
            best = found.get(kind) or optimize(network, revenue, kind)
        except TooLargeError as error:
            rows[kind] = {"policy": str(error)}
            continue
        rows[kind] = {
            "policy": str(best.policy),
            "revenue": best.revenue,
            "gain": getattr(best, "gain", 0.0),
        }
        rows[kind] |= {
            f"loss {name}": x for name, x in zip(network.route_names, best.loss, strict=True)
        }
    return pd.DataFrame.from_dict(rows, "index").rename_axis("kind")


def heavy_traffic(network: Network, revenue: PerItem | None = None) -> Ints:
    """The calls of each route to hold when all loads are endless.

    This is the integer knapsack: the whole n with the most revenue @ n and usage @ n <= capacity.

    Args:
        network: A network with capacities and fixed routing. Its loads do not matter.
        revenue: What one call in progress on each route earns in unit time. By default the
            network's own figures, or else 1.

    Returns:
        The number of calls for each route.

    Raises:
        ModelError: The network has a routing policy, bursts or continuity.
        TooLargeError: Branch and bound does not prove the best packing within its limit.

    Examples:
        >>> import lossopt
        >>> net = lossopt.Network([[2, 3]], [7], [1, 1])
        >>> lossopt.admission.heavy_traffic(net, revenue=[2, 3.5])
        array([2, 1])
    """
    require_product_form(network, "the heavy-traffic limit", ("admission", "profile"))
    whole = whole_units(network.usage, capacity_of(network))
    value = plan_input(network, "revenue", revenue)
    return _best_packing(
        Program(-value, whole.usage, (0, whole.capacity), (0, np.inf), True), whole
    )


def _best_packing(program: Program, whole: WholeUnits) -> Ints:
    """The calls of each route, in a program whose first rows and columns are those of `whole`."""
    n_routes, (low, high) = whole.usage.shape[1], program.columns
    waiting: list[tuple[float, int, Floats, Ints | None]]  # least cost first
    waiting = [(-np.inf, 0, np.full(np.shape(program.cost), high, np.float64), None)]
    tried = itertools.count(1)
    while True:
        _, _, most, calls = heapq.heappop(waiting)
        narrower = [most]
        if calls is not None:
            overfull = whole.usage @ calls > whole.capacity
            if not overfull.any():
                return calls
            # A call came in through the solver's tolerance. Some route there must have one fewer.
            routes = np.flatnonzero((overfull @ whole.usage > 0) & (calls > 0))
            narrower = [np.where(np.arange(len(most)) == r, calls[r] - 1, most) for r in routes]
        for most in narrower:
            found, count = minimise(replace(program, columns=(low, most))), next(tried)
            if found.status != "optimal" or found.x is None or count > _MOST_PACKINGS:
                raise TooLargeError(
                    f"the best packing of these calls was not proved within {MOST_NODES:,} nodes "
                    "of branch and bound; merge routes, or round the sizes to simpler fractions"
                )
            heapq.heappush(waiting, (found.bound, count, most, found.x[:n_routes].astype(np.int64)))


def _best_partition(network: Network, revenue: Floats) -> Partition:
    """Each further call's place earns less than the last, so places can be bought as fractions."""
    usage, load = network.usage, network.load
    size = largest_by_route(usage)
    whole = whole_units(sparse.csc_array((usage > 0) * size), capacity_of(network))
    # A place this far above its route's load is as good as never used.
    most = np.minimum(most_calls(network), load + 10 * np.sqrt(load) + 30).astype(np.int64)
    if most.sum() > MOST_PLACES:
        raise TooLargeError(f"the best partition is sought among at most {MOST_PLACES:,} places")
    offsets = starts_of(most + 1)
    gains = np.delete(-np.diff(erlang_table(np.array(load), offsets)), offsets[1:-1] - 1)
    route = np.repeat(np.arange(len(load)), most)
    value = gains * (revenue * load)[route]
    places = sparse.csr_array(
        (np.ones(len(route)), (route, np.arange(len(route)))), (len(load), len(route))
    )
    matrix = sparse.block_array([[whole.usage, None], [-sparse.eye_array(len(load)), places]])
    program = Program(
        np.concatenate([0 * load, -value]),
        matrix,
        (0, np.concatenate([whole.capacity, 0 * load])),
        (0, np.concatenate([most, np.ones(len(route))])),
        np.arange(matrix.shape[1]) < len(load),
    )
    return Partition((_best_packing(program, whole) * size).tolist())


def _best_rule(
    network: Network, revenue: Floats, kind: str
) -> tuple[AdmissionPolicy, tuple[str, ...]]:
    """Number each route's levels from 0, which is complete sharing, and search them."""
    most, process = most_calls(network), None
    rules = {"reservation": "reservations", "thresholds": "thresholds"}[kind]
    if kind == "reservation":
        process, capacity = DecisionProcess(network), capacity_of(network)
        unit = whole_units(network.usage, capacity).unit.min()
        levels = np.full(network.n_routes, int(capacity.max() / unit) + 1)
        budget = min(MOST_CANDIDATES, _MOST_STATES_IN_ALL / len(process.fits))
    else:
        levels, budget = most + 1, MOST_CANDIDATES

    def policy(point: Sequence[int]) -> AdmissionPolicy:
        if process:
            return Reservation([level * unit for level in point])
        return Thresholds((most - point).tolist())

    @functools.cache
    def earned(point: tuple[int, ...]) -> float:
        with within(f"Trying {rules}"):
            loss = losses(with_policy(network, policy(point)), process)
        return float(revenue @ (network.load * (1 - loss)))

    if math.prod(levels.tolist()) <= budget:
        points = sorted(itertools.product(*map(range, levels)), key=sum)
        top = max(map(earned, points))
        return policy(next(p for p in points if earned(p) >= top * (1 - 1e-12))), ()
    # A threshold far above its route's load is flat in revenue, so also start from a tight one.
    tight = (most - network.load - 2 * np.sqrt(network.load) - 1).clip(0).astype(np.int64)
    start = (0,) * len(levels)
    if kind == "thresholds":
        start = max(start, tuple(tight.tolist()), key=earned)
    note = f"There are too many {rules} to try them all; no change to one route improves on these."
    return policy(_climb(earned, levels, start)), (note,)


def _climb(
    earned: Callable[[tuple[int, ...]], float], levels: Ints, point: tuple[int, ...]
) -> tuple[int, ...]:
    """Move one route at a time, by steps of every power of two, until no move gains."""
    while True:
        before = point
        for r, count in enumerate(levels.tolist()):
            steps = (sign * 2**k for k in range(count.bit_length() + 1) for sign in (1, -1))
            near = sorted({min(max(point[r] + step, 0), count - 1) for step in steps})
            best = max(((*point[:r], level, *point[r + 1 :]) for level in near), key=earned)
            if earned(best) > earned(point) * (1 + 1e-9):
                point = best
        if point == before:
            return point

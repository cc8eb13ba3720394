"""The admission policy that earns most, of all policies or of one simple kind."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from lossopt.errors import TooLargeError
from lossopt.model.limits import most_calls
from lossopt.model.network import Network, capacity_of, plan_input
from lossopt.model.policies import (
    AdmissionPolicy,
    CompleteSharing,
    Partition,
    Reservation,
    Thresholds,
)
from lossopt.numerics.integer_programs import MOST_NODES, Program, minimise
from lossopt.numerics.units import WholeUnits, whole_units
from lossopt.product_form.poisson_tables import erlang_table
from lossopt.support import checks
from lossopt.support.arrays import Floats, Ints, starts_of
from lossopt.support.progress import report

from .evaluation import Evaluation, evaluate, fields, losses, under
from .markov import Process

if TYPE_CHECKING:
    import pandas as pd

KINDS = ("partition", "thresholds", "reservation", "optimal")
MOST_CANDIDATES = 3000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Optimum(Evaluation):
    """The best policy of its kind, beside `sharing`: the evaluation of complete sharing."""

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


def optimize(network: Network, revenue: Any = None, kind: str = "optimal") -> Optimum:
    """Find the policy with the greatest long-run revenue.

    Args:
        revenue: What one call in progress on each route earns in unit time, as in `evaluate`.
        kind: "optimal" is the best of all policies, by Markov decision theory. "partition",
            "thresholds" and "reservation" give the best simple rule of that kind.

    >>> ward = Network([[1, 3]], [12], [8, 2], holding=[1, 2])
    >>> round(admission.optimize(ward, revenue=[1, 6]).revenue, 4)
    12.9341
    """
    checks.choice(kind, "kind of policy", KINDS)
    network, revenue = under(network, CompleteSharing()), plan_input(network, "revenue", revenue)
    policy: AdmissionPolicy
    notes: tuple[str, ...] = ()
    if kind == "optimal":
        policy, loss = Process(network).best(revenue)
    else:
        if kind == "partition":
            policy = _best_partition(network, revenue)
        else:
            policy, notes = _best_rule(network, revenue, kind)
        loss = losses(under(network, policy))
    found = fields(under(network, policy), loss, revenue)
    return Optimum(**found, sharing=evaluate(network, revenue=revenue), notes=notes)


def compare_policies(network: Network, revenue: Any = None) -> "pd.DataFrame":
    """Complete sharing and the best policy of each kind, with revenue, gain and losses."""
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


def heavy_traffic(network: Network, revenue: Any = None) -> Ints:
    """The calls of each route to hold when all loads are endless: the integer knapsack.

    >>> admission.heavy_traffic(Network([[2, 3]], [7], [1, 1]), revenue=[2, 3.5])
    array([2, 1])
    """
    whole = whole_units(network.usage, capacity_of(network))
    value = plan_input(network, "revenue", revenue)
    return _best_packing(
        Program(-value, whole.usage, (0, whole.capacity), (0, np.inf), True), whole
    )


def _best_packing(program: Program, whole: WholeUnits) -> Ints:
    """The calls of each route, in a program whose first rows and columns are those of `whole`."""
    n_links, n_routes = whole.usage.shape
    low, high = program.rows[0], np.array(program.rows[1], np.float64)
    while True:
        found = minimise(replace(program, rows=(low, high)), mip_feasibility_tolerance=1e-9)
        if found.status != "optimal" or found.x is None:
            raise TooLargeError(
                f"the best packing of these calls was not proved within {MOST_NODES:,} nodes of "
                "branch and bound; merge routes, or round the call sizes to simpler fractions"
            )
        calls = found.x[:n_routes].astype(np.int64)
        overfull = whole.usage @ calls > whole.capacity
        if not overfull.any():
            return calls
        # A call came in through the solver's tolerance, so close the link by more than that.
        high[:n_links][overfull] *= 1 - 1e-8


def _best_partition(network: Network, revenue: Floats) -> Partition:
    """Each further call's place earns less than the last, so places can be bought as fractions."""
    usage, load = network.usage, network.load
    size = np.maximum.reduceat(usage.data, usage.indptr[:-1])
    whole = whole_units(sparse.csc_array((usage > 0) * size), capacity_of(network))
    most = np.minimum(most_calls(network), load + 10 * np.sqrt(load) + 30).astype(np.int64)
    if most.sum() > 1e6:
        raise TooLargeError("the best partition is sought among at most a million calls' places")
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
    if kind == "reservation":
        process, capacity = Process(network), capacity_of(network)
        unit = whole_units(network.usage, capacity).unit.min()
        levels = np.full(network.n_routes, int(capacity.max() / unit) + 1)
        budget = min(MOST_CANDIDATES, 2e6 / len(process.fits))
    else:
        levels, budget = most + 1, MOST_CANDIDATES

    def policy(point: Sequence[int]) -> AdmissionPolicy:
        if process:
            return Reservation([level * unit for level in point])
        return Thresholds((most - point).tolist())

    @functools.cache
    def earned(point: tuple[int, ...]) -> float:
        report(f"Trying {kind}")
        return float(
            revenue @ (network.load * (1 - losses(under(network, policy(point)), process)))
        )

    if math.prod(levels.tolist()) <= budget:
        points = sorted(itertools.product(*map(range, levels)), key=sum)
        top = max(map(earned, points))
        return policy(next(p for p in points if earned(p) >= top * (1 - 1e-12))), ()
    # A threshold far above its route's load is flat in revenue, so also start from a tight one.
    tight = (most - network.load - 2 * np.sqrt(network.load) - 1).clip(0).astype(np.int64)
    start = max([(0,) * len(levels), *([] if process else [tuple(tight.tolist())])], key=earned)
    note = f"There are too many {kind} to try them all; no change to one route improves on these."
    return policy(_climb(earned, levels, start)), (note.replace("reservation ", "reservations "),)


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

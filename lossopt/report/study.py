"""What a report says: today's losses against the targets, and what to add."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lossopt.errors import ConvergenceError, InfeasibleError, TooLargeError
from lossopt.model.network import Network, require_network
from lossopt.model.plan_terms import targets
from lossopt.model.result import Result
from lossopt.planning import Plan, plan
from lossopt.planning.check import SIGNIFICANT
from lossopt.solving.methods import solve
from lossopt.support import checks
from lossopt.support.arrays import Bools, Floats
from lossopt.support.wording import counted, figure, percent


@dataclass(frozen=True)
class Study:
    """`result` is for today's capacities, or for the plan's if there are none (`is_new`)."""

    result: Result
    target: Floats
    misses: Bools
    plan: Plan | None
    is_new: bool
    verdict: list[str]


def study(network: Network, target: Any, method: str, seed: int, **options: Any) -> Study:
    require_network(network)
    limits = targets(network, target)
    aim = f"the target of {percent(limits[0])}" if np.ptp(limits) == 0 else "its target"
    if network.capacity is None:
        found = plan(network, limits, seed=seed, **options)
        verdict = [
            f"The network has no capacities yet, so they are planned for each route to meet {aim}.",
            _remedy(found),
        ]
        return Study(found.result, limits, np.zeros(len(limits), np.bool_), found, True, verdict)
    result = solve(network, method, seed=seed)
    misses = result.loss - SIGNIFICANT * result._noise > limits
    worst = np.argsort(-result.loss / limits, kind="stable")
    about = f"The worst, {network.route_names[worst[0]]!r}, loses {percent(result.loss[worst[0]])}."
    if not misses.any():
        doubt = ", within sampling error" if (result.loss > limits).any() else ""
        return Study(
            result, limits, misses, None, False, [f"Every route meets {aim}{doubt}.", about]
        )
    names = checks.listing((network.route_names[r] for r in worst if misses[r]), 4)
    count = int(misses.sum())
    aim = aim if count == 1 else aim.replace("its target", "their targets")
    verdict = [
        f"{count:,} of {counted(len(limits), 'route')} {'misses' if count == 1 else 'miss'} {aim}.",
        f"Over target: {names}. {about}",
    ]
    try:
        options.setdefault("installed", True)
        found = plan(network, limits, seed=seed, **options)
    except (InfeasibleError, ConvergenceError, TooLargeError) as error:
        return Study(result, limits, misses, None, False, [*verdict, f"There is no plan: {error}."])
    return Study(result, limits, misses, found, False, [*verdict, _remedy(found)])


def _remedy(found: Plan) -> str:
    grown = [j for j in np.argsort(-found.added, kind="stable") if found.added[j] > 0]
    what = ", ".join(f"{figure(found.added[j])} to {found.network.link_names[j]!r}" for j in grown)
    if not 0 < len(grown) <= 4:
        what = f"{figure(found.added.sum())} units to {counted(len(grown), 'link')}"
    cases = f" in all {len(found.results)} scenarios" if len(found.results) > 1 else ""
    outcome = (
        f"Every route then meets its target{cases}." if found.meets_targets else found.notes[-1]
    )
    return f"Add {what}, at a cost of {figure(found.cost)}. {outcome}"

"""From the load that a log shows was admitted, to the load that was offered."""

import dataclasses

import numpy as np

from lossopt.errors import ModelError
from lossopt.io.text import warn
from lossopt.model.network import Network
from lossopt.solving.methods import solve
from lossopt.support import checks
from lossopt.support.wording import percent

_LACK = "a log of admissions lacks those who were refused"
# A log's own counts are far less precise than this.
_TOLERANCE = 1e-5
# Each round closes less of the gap as the losses grow. This many serve for losses up to about 60%.
_MOST_ROUNDS = 300


def with_refused(admitted: Network) -> Network:
    """The loads, period by period, at which the capacities would admit just what the log shows.

    They solve offered * (1 - loss(offered)) = admitted, with losses by the knapsack method.
    """
    if admitted.capacity is None:
        warn(f"{_LACK}, so its rates are too low; give the capacities that it was kept under")
        return admitted
    in_use = admitted.usage @ admitted.load
    if full := [
        admitted.link_names[j] for j in np.flatnonzero(in_use >= admitted.capacity) if in_use[j]
    ]:
        raise ModelError(
            f"the log keeps more in {checks.listing(full)} than its capacity, on average; "
            "give the capacity that was really open"
        )
    profile = admitted.profile
    seen = admitted.load * (profile.by_route(admitted.n_routes) if profile else np.ones((1, 1)))
    # A log tells where a patient lay, and not where they first asked.
    alone = admitted.replace(routing=None, alternates=None)
    offered = seen
    for _ in range(_MOST_ROUNDS):
        result = solve(_offering(alone, offered), "knapsack")
        loss = result.loss if result.loss_by_period is None else result.loss_by_period
        offered, before = seen / (1 - np.minimum(np.nan_to_num(loss), 0.99)), offered
        if np.allclose(offered, before, rtol=_TOLERANCE):
            break
    else:
        raise ModelError(f"{_LACK}, and this one is so near its capacity that they cannot be told")
    network = _offering(admitted, offered)
    added = (network.load / network.holding).sum() / (admitted.load / admitted.holding).sum() - 1
    moved = ", as if none had gone to another ward" if admitted.routing else ""
    warn(f"{_LACK}, so {percent(added)} was added to its arrivals, as the capacities imply{moved}")
    return network


def _offering(network: Network, by_period: np.ndarray) -> Network:
    load = by_period.mean(axis=0)
    if network.profile is None:
        return network.replace(load=load)
    factors = np.divide(by_period, load, out=np.ones_like(by_period), where=load > 0)
    return network.replace(load=load, profile=dataclasses.replace(network.profile, factors=factors))

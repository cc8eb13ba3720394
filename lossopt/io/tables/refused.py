"""From the load that a log shows was admitted, to the load that was offered."""

import dataclasses

import numpy as np

from lossopt.errors import ModelError
from lossopt.io.text import warn
from lossopt.model.network import Network
from lossopt.solving.methods import solve
from lossopt.support import checks
from lossopt.support.arrays import Floats
from lossopt.support.wording import percent

# A log's own counts are far less precise than this.
_TOLERANCE = 1e-4
# Each round closes less of the gap as the losses grow. This many serve for losses up to about 60%.
_MOST_ROUNDS = 300
_WORTH_SAYING = 1e-4
_HOPELESS_LOSS = 0.9
# Within these, a round takes a ward under a tenth of a second.
_MOST_BEDS, _MOST_PERIODS = 300, 7


def with_refused(admitted: Network, lack: str) -> Network:
    """The network with the loads at which its capacities would admit what the log shows."""
    if admitted.capacity is None:
        warn(f"{lack}, so its rates are too low; give the capacities that it was kept under")
        return admitted
    in_use = admitted.usage @ admitted.load
    if full := [
        admitted.link_names[j] for j in np.flatnonzero(in_use >= admitted.capacity) if in_use[j]
    ]:
        raise ModelError(
            f"more is in use in {checks.listing(full)} than its capacity, on average; "
            "give the capacity that was really open"
        )
    # A log tells where a patient lay, and not where they first asked.
    alone = admitted.replace(routing=None, alternates=None)
    if _is_weekly_wards(alone):
        offered = np.hstack([_offered(_ward(alone, r), "exact") for r in range(alone.n_routes)])
    else:
        offered = _offered(alone, "knapsack")
    network = _offering(admitted, offered)
    added = (network.load / network.holding).sum() / (admitted.load / admitted.holding).sum() - 1
    if added < _WORTH_SAYING:
        warn(f"{lack}, though these capacities would refuse next to none")
        return network
    moved = ", as if none had gone to another ward" if admitted.routing else ""
    warn(f"{lack}, so {percent(added)} was added to its arrivals, as the capacities imply{moved}")
    return network


def _is_weekly_wards(network: Network) -> bool:
    """Whether these are separate wards with a weekly pattern.

    Stays outlast the days, so a steady method errs by some percent. A ward's chain does not.
    """
    usage, profile = network.usage, network.profile
    are_separate = usage.nnz == network.n_routes and usage.count_nonzero(axis=1).max() == 1
    is_small = network.capacity is not None and network.capacity.max() <= _MOST_BEDS
    return bool(profile and are_separate and is_small and len(profile.names) <= _MOST_PERIODS)


def _ward(network: Network, route: int) -> Network:
    assert network.profile is not None and network.capacity is not None
    link, factors = network.usage.indices[route], network.profile.by_route(network.n_routes)
    return Network(
        [[network.usage.data[route]]],
        network.capacity[link],
        network.load[route],
        holding=network.holding[route],
        profile=dataclasses.replace(network.profile, factors=factors[:, route]),
    )


def _offered(admitted: Network, method: str) -> Floats:
    """The loads, periods by routes, that solve offered * (1 - loss(offered)) = admitted."""
    profile = admitted.profile
    seen = admitted.load * (profile.by_route(admitted.n_routes) if profile else np.ones((1, 1)))
    offered = seen
    for _ in range(_MOST_ROUNDS):
        result = solve(_offering(admitted, offered), method)
        loss = result.loss if result.loss_by_period is None else result.loss_by_period
        if np.nanmax(loss, initial=0) > _HOPELESS_LOSS:
            break
        offered, before = seen / (1 - np.nan_to_num(loss)), offered
        if np.allclose(offered, before, rtol=_TOLERANCE):
            return offered
    raise ModelError("the load is so near its capacity that those refused cannot be told")


def _offering(network: Network, by_period: Floats) -> Network:
    load = by_period.mean(axis=0)
    if network.profile is None:
        return network.replace(load=load)
    factors = np.divide(by_period, load, out=np.ones_like(by_period), where=load > 0)
    return network.replace(load=load, profile=dataclasses.replace(network.profile, factors=factors))

"""New paths for a network that remembers its graph."""

import numpy as np
from scipy import sparse

from lossopt.errors import ModelError
from lossopt.model.network import Network
from lossopt.model.policies import RoutingPolicy
from lossopt.model.topology import Topology
from lossopt.support.arrays import Bools
from lossopt.support.progress import report

from .router import Router, usage_of


def with_routing(network: Network, policy: RoutingPolicy | None) -> Network:
    """A copy of a network under a routing policy, or under fixed routing for None.

    First paths stay. So do the network's alternates, unless it has none or the policy sets
    `candidates`: then they are found on its graph, as in `from_graph`.
    """
    check_policy(policy)
    if policy is None:
        return network.replace(routing=None)
    if network.alternates is not None and (policy.candidates is None or network.topology is None):
        return network.replace(routing=policy)
    topology = topology_of(network, "finding alternate paths")
    router, usage = Router(topology), network.usage
    alternates = []
    for r, ends in enumerate(topology.route_ends):
        report("Finding alternate paths", r / network.n_routes)
        first = usage.indices[usage.indptr[r] : usage.indptr[r + 1]].tolist()
        alternates.append(router.alternates(ends, first, policy))
    return network.replace(routing=policy, alternates=alternates)


def without_link(network: Network, link: int) -> tuple[Network, Bools]:
    """The network after a link fails, and for each route whether that disconnects it.

    Links and routes keep their places, and the failed link has capacity 0. Routes that crossed it
    move to their shortest surviving paths. A disconnected route stays where it was, with no load.
    """
    topology = topology_of(network, "rerouting round a failed link")
    usage = network.usage
    crossing = np.searchsorted(usage.indptr, np.flatnonzero(usage.indices == link), "right") - 1
    found = Router(topology).shortest([topology.route_ends[r] for r in crossing], {link})
    moved = {r: path for r, path in zip(crossing.tolist(), found, strict=True) if path}
    disconnected = np.zeros(network.n_routes, np.bool_)
    disconnected[[r for r in crossing if r not in moved]] = True

    sizes = np.maximum.reduceat(usage.data, usage.indptr[:-1])
    paths = [moved.get(r, ()) for r in range(network.n_routes)]
    stays = sparse.diags_array([0.0 if path else 1.0 for path in paths])
    alternates = network.alternates and [
        [other for other in others if link not in other and set(other) != set(path)]
        for others, path in zip(network.alternates, paths, strict=True)
    ]
    failed = network.replace(
        usage=usage @ stays + usage_of(paths, sizes, network.n_links),
        capacity=None if network.capacity is None else {network.link_names[link]: 0},
        load=np.where(disconnected, 0.0, network.load),
        alternates=alternates,
    )
    return failed, disconnected


def topology_of(network: Network, purpose: str) -> Topology:
    if network.topology is None:
        raise ModelError(
            f"{purpose} needs the network's graph; build the network with from_graph, "
            "or read it from a file whose links name their end nodes"
        )
    return network.topology


def check_policy(policy: object) -> None:
    if policy is not None and not isinstance(policy, RoutingPolicy):
        raise ModelError(f"routing is {policy!r}; give a policy such as LeastLoaded()")

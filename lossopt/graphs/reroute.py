"""New paths for a network that remembers its graph."""

import numpy as np

from lossopt.errors import ModelError
from lossopt.model.network import Network
from lossopt.model.policies import Relocation, RoutingPolicy
from lossopt.model.topology import Topology
from lossopt.model.usage import largest_by_route
from lossopt.support.arrays import Bools
from lossopt.support.progress import report

from .paths import first_paths, sized_alternates, usage_after
from .router import Router


def with_routing(network: Network, policy: RoutingPolicy | None) -> Network:
    """A copy of a network under a routing policy, or under fixed routing.

    First paths stay. So do the network's alternates, unless it has none or the policy sets
    `candidates`: then they are found on its graph, within its hop limits, as in `from_graph`.

    Args:
        network: A network with a graph, or with alternates.
        policy: A policy such as ``LeastLoaded(reserve=3)``, or None for fixed routing.

    Returns:
        The copy.

    Raises:
        ModelError: Alternates must be found, and the network has no graph, or its present
            alternates have units of their own, which would be lost.

    Examples:
        >>> import lossopt
        >>> ring = lossopt.graphs.ring(4, capacity=10)
        >>> lossopt.graphs.with_routing(ring, lossopt.Sequential()).alternates[0]
        ((1, 3, 2),)
    """
    check_policy(policy)
    if policy is None:
        return network.replace(routing=None)
    if network.alternates is not None and (policy.candidates is None or network.topology is None):
        return network.replace(routing=policy)
    if network.alternate_units is not None:
        if network.routing is not None and network.routing.candidates == policy.candidates:
            return network.replace(routing=policy)
        raise ModelError(
            "the alternates have units of their own, which new candidates would lack; "
            "use max_alternates, or build the network again"
        )
    router = Router(topology_of(network, "finding alternate paths"))
    alternates = []
    for r, first in enumerate(first_paths(network)):
        report("Finding alternate paths", r / network.n_routes)
        alternates.append(router.alternates(r, first, policy))
    return network.replace(routing=policy, alternates=alternates)


def failures(network: Network) -> dict[int, tuple[int, ...]]:
    """For each physical link, by its first position: the links that go down with it."""
    pair_of = {link: tuple(sorted(pair)) for pair in network.duplex or () for link in pair}
    together = (pair_of.get(link, (link,)) for link in range(network.n_links))
    return {links[0]: links for links in together}


def without_link(network: Network, link: int) -> tuple[Network, Bools]:
    """The network after a link fails, and for each route whether that disconnects it.

    Links and routes keep their places, and the failed link has capacity 0, in both directions if
    it is duplex. Routes that crossed it move to their shortest surviving paths within their hop
    limits. A route with no such path stays where it was, with no load.
    """
    topology = topology_of(network, "rerouting round a failed link")
    down = next({*links} for links in failures(network).values() if link in links)
    crossing = [r for r, path in enumerate(first_paths(network)) if not down.isdisjoint(path)]
    found = Router(topology).shortest(crossing, down)
    moved = {r: path for r, path in zip(crossing, found, strict=True) if path}
    disconnected = np.zeros(network.n_routes, np.bool_)
    disconnected[[r for r in crossing if r not in moved]] = True

    sizes, alternates = largest_by_route(network.usage), sized_alternates(network)
    for r, others in enumerate(alternates):
        new = set(moved.get(r, ()))
        sizes[r] = next((max(path.values()) for path in others if set(path) == new), sizes[r])
        if not isinstance(network.routing, Relocation):  # whose shares go by position
            others[:] = [path for path in others if down.isdisjoint(path) and set(path) != new]
    names = network.link_names
    failed = network.replace(
        usage=usage_after(network, moved, sizes),
        capacity=None if network.capacity is None else {names[j]: 0 for j in down},
        load=np.where(disconnected, 0.0, network.load),
        alternates=None if network.alternates is None else alternates,
    )
    return failed, disconnected


def detours(network: Network) -> list[int]:
    """The routes that do not take their shortest paths."""
    shortest = Router(topology_of(network, "finding paths")).shortest(range(network.n_routes))
    both = zip(first_paths(network), shortest, strict=True)
    return [r for r, (taken, best) in enumerate(both) if set(taken) != set(best or ())]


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

"""Give each direction of a link the link's whole capacity."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from scipy import sparse

from lossopt.errors import ModelError
from lossopt.model.network import Network
from lossopt.model.plan_inputs import LINK_FIELDS, PlanInputs
from lossopt.model.topology import Topology
from lossopt.support import checks

from .edges import numbered
from .paths import first_paths, one_way_links, sized_alternates, walk
from .reroute import topology_of


def as_duplex(network: Network) -> Network:
    """Split each shared link into a pair of one-way links, and pair one-way links that are twins.

    The two halves are neighbours, and the first keeps the link's name. Each has all the link's
    capacity and terms, since a plan pays for a pair once.
    """
    topology = topology_of(network, "duplex")
    if network.duplex:
        return network
    one_way = one_way_links(topology)
    # The new links: the old one that each comes from, and whether it runs the same way.
    halves = [
        (j, forwards)
        for j in range(network.n_links)
        for forwards in ((True,) if j in one_way else (True, False))
    ]
    place = {half: at for at, half in enumerate(halves)}
    origin = [j for j, _ in halves]
    old_ends = ((*topology.link_ends[j], forwards) for j, forwards in halves)
    ends = [(u, v) if forwards else (v, u) for u, v, forwards in old_ends]
    pairs = [(at - 1, at) for at, (_, forwards) in enumerate(halves) if not forwards]
    pairs += twins(ends, [at for at, j in enumerate(origin) if j in one_way])
    if not pairs:
        raise ModelError("duplex needs links that run both ways, and these are all one-way")
    names = _names(network, topology, halves)

    def on_halves(route: int, units: Mapping[int, float]) -> dict[int, float]:
        if (steps := walk(topology, route, units)) is None:
            raise ModelError(
                f"the links of route {network.route_names[route]!r} are no path between its ends, "
                "so duplex cannot tell which way its calls go"
            )
        return {place[j, forwards or j in one_way]: units[j] for j, forwards in steps.items()}

    old = network.usage
    links = [
        half
        for r, path in enumerate(first_paths(network))
        for half in sorted(on_halves(r, dict.fromkeys(path, 1.0)))
    ]
    alternates = [
        [on_halves(r, path) for path in paths] for r, paths in enumerate(sized_alternates(network))
    ]
    routing = network.routing
    if routing is not None and not isinstance(routing.reserve, int | float):
        reserve = checks.per_item(routing.reserve, "reserve", "link", network.link_names, default=0)
        routing = dataclasses.replace(routing, reserve=reserve[origin].tolist())
    return network.replace(
        usage=sparse.csc_array((old.data, links, old.indptr), (len(halves), network.n_routes)),
        capacity=_spread(network.capacity, origin),
        link_names=names,
        routing=routing,
        alternates=None if network.alternates is None else alternates,
        duplex=sorted(pairs),
        topology=dataclasses.replace(
            topology, link_ends=ends, lengths=_spread(topology.lengths, origin), directed=True
        ),
        plan_inputs=_terms(network, origin),
    )


def twins(ends: Sequence[tuple[str, ...]], links: Iterable[int]) -> list[tuple[int, int]]:
    """Pair each of these links with the next that joins the same nodes the other way."""
    waiting: dict[tuple[str, ...], list[int]] = defaultdict(list)
    pairs = []
    for link in links:
        if partners := waiting[ends[link][::-1]]:
            pairs.append((partners.pop(0), link))
        else:
            waiting[ends[link]].append(link)
    return pairs


def _names(network: Network, topology: Topology, halves: list[tuple[int, bool]]) -> list[str]:
    """The way back of "a-b" is "b-a", and that of "north" is "north-back"."""

    def back(link: int) -> str:
        name, (u, v) = network.link_names[link], topology.link_ends[link]
        return f"{v}-{u}" if name.partition("#")[0] == f"{u}-{v}" else f"{name}-back"

    made = iter(numbered((back(j) for j, forwards in halves if not forwards), network.link_names))
    return [network.link_names[j] if forwards else next(made) for j, forwards in halves]


def _terms(network: Network, origin: list[int]) -> PlanInputs:
    inputs = network.plan_inputs
    spread = {name: _spread(getattr(inputs, name), origin) for name in (*LINK_FIELDS, "modules")}
    frozen = set(inputs.frozen or ())
    spread["frozen"] = [network.link_names[j] in frozen for j in origin]
    if spread["modules"] is not None:
        spread["modules"] = tuple(spread["modules"])
    return dataclasses.replace(inputs, **spread)


def _spread(by_link: Any, origin: list[int]) -> Any:
    return None if by_link is None else [by_link[j] for j in origin]

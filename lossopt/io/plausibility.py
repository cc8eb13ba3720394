"""Warn of a model that is valid but unlikely to be what its file meant."""

import numpy as np

from lossopt.graphs.reroute import failures
from lossopt.model.network import Network
from lossopt.support import checks
from lossopt.support.wording import figure

from .text import warn
from .topologies.sketch import UNLIMITED

# Textbook models of overload lose a half, so only beyond two thirds are mixed units the likelier
# cause. A topology's demands seldom come with a unit at all, so it is doubted sooner.
_MOST_LOST, _MOST_LOST_ON_TOPOLOGY = 2 / 3, 0.4
_WIDEST_RATIO = 1e6
_FEWEST_LINKS = 4  # in a smaller network, one unused link or two are nothing odd


def warn_if_implausible(network: Network, is_topology: bool) -> None:
    for doubt in (_all_zero, _not_built, _overloaded, _far_apart, _half_idle):
        if message := doubt(network, is_topology):
            warn(message)


def _all_zero(network: Network, is_topology: bool) -> str | None:
    if network.capacity is None or network.capacity.any():
        return None
    return "every capacity is 0, so all load is lost; give one (--capacity), or let `plan` choose"


def _not_built(network: Network, is_topology: bool) -> str | None:
    if not is_topology or network.capacity is None or network.routing is not None:
        return None
    cut = ((network.capacity == 0) @ network.usage > 0) & (network.load > 0)
    if not cut.any():
        return None
    return (
        f"{cut.sum():,} of the {len(cut):,} demands cross a link with no capacity, and are wholly "
        "lost until `plan` buys some"
    )


def _overloaded(network: Network, is_topology: bool) -> str | None:
    capacity, usage, load = network.capacity, network.usage, network.load
    if capacity is None or not capacity.any() or not load.any():
        return None
    with np.errstate(over="ignore", invalid="ignore"):
        offered = usage @ load
        # As if calls were a fluid, and each link let through the same share of every route.
        passed = np.divide(capacity, offered, out=np.ones(len(offered)), where=offered > capacity)
        room = capacity[usage.indices]
        by_entry = np.where(usage.data > room * (1 + 1e-9), 0.0, passed[usage.indices])
        lost = 1 - np.minimum.reduceat(by_entry, usage.indptr[:-1])
        if network.routing is not None and network.alternates is not None:
            for r, paths in enumerate(network.alternates):
                if any(passed[list(path)].min() == 1 for path in paths):
                    lost[r] = 0  # it may all go another way
        share = lost @ load / load.sum()
        worst = int(np.argmax(offered - capacity))
    if not share > (_MOST_LOST_ON_TOPOLOGY if is_topology else _MOST_LOST):
        return None
    name, units = network.link_names[worst], figure(capacity[worst])
    if not capacity[worst] and is_topology:
        return None  # `_not_built` has named the cause
    if offered[worst] <= capacity[worst]:
        seen = "its calls are larger than the links that they need"
    else:
        seen = f"{name!r} is offered {figure(offered[worst])} units and has {units}"
    if not is_topology:
        cause = "are rates and holding times in one unit of time, and capacities in that of a call?"
    else:
        cause = "demands and capacities may be in different units (--scale, --call-size)"
    return f"about {share:.0%} of the load will be lost: {seen}; {cause}"


def _far_apart(network: Network, is_topology: bool) -> str | None:
    if network.capacity is None:
        return None
    stated = np.flatnonzero((network.capacity > 0) & (network.capacity != UNLIMITED)).tolist()
    if not stated:
        return None
    least, most = (pick(stated, key=network.capacity.__getitem__) for pick in (min, max))
    if network.capacity[most] / _WIDEST_RATIO < network.capacity[least]:
        return None
    small, large = (
        f"{network.link_names[j]!r} has {network.capacity[j]:,g}" for j in (least, most)
    )
    remedy = ", such as circuits and bits a second (--capacity, --call-size)" if is_topology else ""
    return (
        f"capacities are a million times apart: {small} and {large}; "
        f"they may be in different units{remedy}"
    )


def _half_idle(network: Network, is_topology: bool) -> str | None:
    used = set(network.usage.indices.tolist())
    for paths in network.alternates or ():
        used.update(*paths)
    capacity = np.ones(network.n_links) if network.capacity is None else network.capacity
    real = [links for j, links in failures(network).items() if 0 < capacity[j] != UNLIMITED]
    idle = [network.link_names[links[0]] for links in real if used.isdisjoint(links)]
    if len(real) < _FEWEST_LINKS or 2 * len(idle) < len(real):
        return None
    cause = (
        "links may be one-way (--directed), or demands missing"
        if is_topology
        else "routes may be missing, or misread"
    )
    return (
        f"{len(idle):,} of the {len(real):,} links are idle, since no route uses them "
        f"({checks.listing(idle, 3)}); {cause}"
    )

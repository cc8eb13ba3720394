"""From where calls go to what a result says of it: who is placed where, and which link refuses."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from lossopt.support.arrays import Bools, Floats, Ints, Sparse, sum_by

from .network import Network
from .paths import Layout, Owners, owners


class Flows(NamedTuple):
    """Where the calls of a network go.

    Attributes:
        offered: By route, the Erlangs that its arrivals bring.
        loss: By route, the share of its calls that is lost.
        taken: By path, the share of its route's calls that it takes.
        short: By entry, the share of its route's calls that miss their first path while the
            entry's link has too little room for them.
        on_path: By path, the mean calls in progress, where Little's law does not give them.
    """

    offered: Floats
    loss: Floats
    taken: Floats
    short: Floats
    on_path: Floats | None = None


def result_fields(network: Network, layout: Layout, flows: Flows) -> dict[str, Any]:
    """The arguments of `Result` that follow from the flows."""
    whose = owners(layout.paths_at, layout.entries_at)
    on_path = flows.on_path
    if on_path is None:
        on_path = flows.offered[whose.route_of_path] * flows.taken
    on_alternates = flows.taken.copy()
    on_alternates[layout.paths_at[:-1]] = 0.0
    diverted = sum_by(whose.route_of_path, on_alternates)
    entries = layout.units * on_path[whose.path], (whose.route, layout.link)
    placed = sparse.coo_array(entries, (network.n_routes, network.n_links))
    return {
        "network": network,
        "loss": flows.loss,
        "diverted": diverted,
        "placed": None if network.routing is None else placed.toarray(),
        "link_blocking": _link_blocking(network, layout.link, whose, flows, diverted),
        "_occupancy": placed.sum(axis=0),
        "_offered": flows.offered,
    }


def units_by_path(network: Network, layout: Layout) -> Sparse:
    """Paths by links: the units that one call takes."""
    shape = len(layout.entries_at) - 1, network.n_links
    return sparse.csr_array((layout.units, layout.link, layout.entries_at), shape)


def watched_entries(link: Ints, whose: Owners) -> Bools:
    """The entries that count towards `link_blocking`.

    A link is judged by the calls whose first path crosses it. One that lies on alternates alone is
    judged by the calls that missed their first path.
    """
    return whose.is_first | ~np.isin(link, link[whose.is_first])


def ratio(part: Floats, whole: Floats) -> Floats:
    """part / whole, or 0 where the whole is 0."""
    return part / np.where(whole > 0, whole, np.inf)


def _link_blocking(
    network: Network, link: Ints, whose: Owners, flows: Flows, diverted: Floats
) -> Floats:
    watched, offered = watched_entries(link, whose), flows.offered[whose.route]
    # A link that is offered nothing is judged by the calls that its routes would bring.
    is_offered = sum_by(link, watched * offered, network.n_links) > 0
    weight = watched * np.where(is_offered[link], offered, 1.0)
    asking = weight * np.where(whose.is_first, 1.0, (flows.loss + diverted)[whose.route])
    refused = sum_by(link, weight * flows.short, network.n_links)
    return np.minimum(ratio(refused, sum_by(link, asking, network.n_links)), 1.0)

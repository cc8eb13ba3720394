"""The benchmark networks."""

import numpy as np
from scipy import sparse

import lossopt
from lossopt import Network
from lossopt.scoring.beds import BACKBONES, backbone, multirate, staffing

__all__ = ["BACKBONES", "backbone", "multirate", "random_routes", "staffing"]


def random_routes(links: int, routes: int, seed: int = 0) -> Network:
    """Routes over up to four random links, with 100 Erlangs a link, sized at 1%."""
    rng = np.random.default_rng(seed)
    places = rng.integers(links, size=4 * routes), np.repeat(np.arange(routes), 4)
    usage = sparse.csc_array((np.ones(4 * routes), places), (links, routes)).minimum(1)
    load = rng.uniform(0.5, 1.5, routes) * 25 * links / routes
    return Network(usage, lossopt.servers_for(usage @ load, 0.01), load)

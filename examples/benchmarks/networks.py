"""The benchmark networks. Backbones are SNDlib's, as the topohub package ships them."""

from collections import Counter

import numpy as np
from scipy import sparse

import lossopt
from lossopt import Network

BACKBONES = ("abilene", "polska", "nobel-us", "geant", "germany50")


def backbone(name: str, kind: str = "sized") -> Network:
    """Shortest paths by distance, both directions merged, and 100 Erlangs a link on average.

    "sized" gives each link 1% by Erlang's formula; "critical" and "overload" offer it 1 and 1.2
    times its capacity.
    """
    given = lossopt.read(f"topohub:sndlib/{name}")
    assert given.topology is not None
    demands: Counter[tuple[str, ...]] = Counter()
    for ends, load in zip(given.topology.route_ends, given.load, strict=True):
        demands[tuple(sorted(ends))] += load
    merged = lossopt.from_graph(lossopt.graphs.to_graph(given), demands, weight="length")
    usage = merged.usage[merged.usage.sum(axis=1) > 0]
    load = merged.load * 100 / (usage @ merged.load).mean()
    offered = usage @ load
    capacity = {
        "sized": lossopt.servers_for(offered, 0.01),
        "critical": np.round(offered),
        "overload": np.round(offered / 1.2),
    }[kind]
    return Network(usage, np.maximum(capacity, 1), load, name=f"{name} {kind}")


def multirate(name: str, deviations: float = 2) -> Network:
    """300 units a link, half in calls of 1 unit, 30% in calls of 4, and 20% in calls of 10."""
    base = backbone(name)
    usage = sparse.hstack([size * base.usage for size in (1, 4, 10)])
    load = np.concatenate([3 * base.load * share for share in (0.5, 0.3 / 4, 0.2 / 10)])
    return _with_margin(usage, load, deviations, f"{name} multirate")


def staffing(projects: int, deviations: float = 2.5, seed: int = 0) -> Network:
    """Made-up projects, each of which needs quarters of a person in 3 to 10 of 132 skills."""
    rng = np.random.default_rng(seed)
    usage, popularity = np.zeros((132, projects)), 1 / np.arange(3, 135)
    for r in range(projects):
        skills = rng.choice(
            132, rng.integers(3, 11), replace=False, p=popularity / popularity.sum()
        )
        usage[skills, r] = rng.choice([0.25, 0.5, 0.75, 1, 1.5, 2], len(skills))
    usage = sparse.csc_array(usage[usage.any(axis=1)])
    return _with_margin(
        usage, rng.lognormal(1.2, 0.7, projects), deviations, f"staffing {projects}"
    )


def random_routes(links: int, routes: int, seed: int = 0) -> Network:
    """Routes over up to four random links, with 100 Erlangs a link, sized at 1%."""
    rng = np.random.default_rng(seed)
    places = rng.integers(links, size=4 * routes), np.repeat(np.arange(routes), 4)
    usage = sparse.csc_array((np.ones(4 * routes), places), (links, routes)).minimum(1)
    load = rng.uniform(0.5, 1.5, routes) * 25 * links / routes
    return Network(usage, lossopt.servers_for(usage @ load, 0.01), load)


def _with_margin(usage: sparse.sparray, load: np.ndarray, deviations: float, name: str) -> Network:
    capacity = np.ceil(usage @ load + deviations * np.sqrt(usage.power(2) @ load))
    return Network(usage, capacity, load, name=f"{name} {'sized' if deviations else 'critical'}")

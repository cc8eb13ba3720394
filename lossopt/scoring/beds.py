"""The networks that methods are scored on. Backbones are SNDlib's, as topohub ships them."""

from collections import Counter

import numpy as np
from scipy import sparse

from lossopt.errors import ModelError
from lossopt.graphs import from_graph, random_test_bed, to_graph
from lossopt.io import read
from lossopt.link import servers_for
from lossopt.model.network import Network
from lossopt.support import checks
from lossopt.support.arrays import Floats, Sparse

BACKBONES = ("abilene", "polska", "nobel-us", "geant", "germany50")
# The sizes of the two workforce models in Sharma's slides.
_PROJECTS, _SKILLS = (38, 110), 132
_RANDOM_MODELS = 100


def benchmark_networks(bed: str, count: int | None = None, seed: int = 0) -> list[Network]:
    """The networks of one of `score`'s test beds.

    Args:
        bed: "random" is the small models of Anselmi, Lu, Sharma and Squillante, from
            `graphs.random_test_bed`. "backbones" is five SNDlib networks with 100 Erlangs a link:
            sized for 1% on each link, and then at critical load. "staffing" is made-up workforce
            models of 38 and 110 projects, each with a margin of 2.5 deviations and with none.
        count: How many networks. The defaults are 100, all 10, and 4.
        seed: Which networks are drawn. The backbones do not depend on it.

    Returns:
        Networks with capacities and names. A smaller `count` gives the first of the same ones.

    Raises:
        ModelError: If there is no such bed, or for "backbones" if there are not so many, or the
            topohub package is missing.

    Examples:
        >>> import lossopt
        >>> [net.name for net in lossopt.benchmark_networks("staffing", count=2)]
        ['staffing 38 sized', 'staffing 38 critical']
    """
    checks.choice(bed, "test bed", ("random", "backbones", "staffing"))
    count = None if count is None else checks.count(count, "count")
    seed = checks.count(seed, "seed", least=0)
    first = seed * 2**32  # so that two seeds share no network
    if bed == "random":
        return [random_test_bed(first + n) for n in range(count or _RANDOM_MODELS)]
    if bed == "staffing":
        kinds = [(projects, margin) for projects in _PROJECTS for margin in (2.5, 0)]
        places = (divmod(n, len(kinds)) for n in range(count or len(kinds)))
        return [staffing(*kinds[kind], seed=first + draw) for draw, kind in places]
    cases = [(name, kind) for kind in ("sized", "critical") for name in BACKBONES]
    if count is not None and count > len(cases):
        raise ModelError(f"count is {count}, but there are {len(cases)} backbones")
    return [backbone(*case) for case in cases[:count]]


def backbone(name: str, kind: str = "sized") -> Network:
    """Shortest paths by distance, both directions merged, and 100 Erlangs a link on average.

    "sized" gives each link 1% by Erlang's formula; "critical" and "overload" offer it 1 and 1.2
    times its capacity.
    """
    given = read(f"topohub:sndlib/{name}")
    assert given.topology is not None
    demands: Counter[tuple[str, ...]] = Counter()
    for ends, erlangs in zip(given.topology.route_ends, given.load, strict=True):
        demands[tuple(sorted(ends))] += erlangs
    merged = from_graph(to_graph(given), demands, weight="length")
    usage = merged.usage[merged.usage.sum(axis=1) > 0]
    load = merged.load * 100 / (usage @ merged.load).mean()
    offered = usage @ load
    capacity = {
        "sized": servers_for(offered, 0.01),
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
    usage, popularity = np.zeros((_SKILLS, projects)), 1 / np.arange(3, _SKILLS + 3)
    for r in range(projects):
        needed = rng.integers(3, 11)
        skills = rng.choice(_SKILLS, needed, replace=False, p=popularity / popularity.sum())
        usage[skills, r] = rng.choice([0.25, 0.5, 0.75, 1, 1.5, 2], needed)
    used, load = sparse.csc_array(usage[usage.any(axis=1)]), rng.lognormal(1.2, 0.7, projects)
    return _with_margin(used, load, deviations, f"staffing {projects}")


def _with_margin(usage: Sparse, load: Floats, deviations: float, name: str) -> Network:
    capacity = np.ceil(usage @ load + deviations * np.sqrt(usage.power(2) @ load))
    return Network(usage, capacity, load, name=f"{name} {'sized' if deviations else 'critical'}")

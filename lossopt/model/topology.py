"""Where a network's links and routes lie on a graph."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from lossopt.errors import ModelError
from lossopt.support import checks


@dataclass(frozen=True)
class Topology:
    """The graph behind a network, kept for maps and for rerouting round failures.

    Args:
        nodes: Node names.
        link_ends: The two end nodes of each link.
        route_ends: The source and target of each route.
        lengths: Each link's weight for shortest paths; None counts hops.
        positions: (x, y), or (longitude, latitude), of the nodes that have one.
        directed: Whether a link carries calls only from its first end to its second.
    """

    nodes: Sequence[str]
    link_ends: Sequence[tuple[str, str]]
    route_ends: Sequence[tuple[str, str]]
    lengths: Sequence[float] | None = None
    positions: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    directed: bool = False

    def __post_init__(self) -> None:
        nodes = checks.unique_names(self.nodes, "node", len(self.nodes))
        positions = {str(node): (float(x), float(y)) for node, (x, y) in self.positions.items()}
        for node, position in positions.items():
            if not all(map(math.isfinite, position)):
                raise ModelError(f"the position of node {node!r} is {position}; it must be finite")
        object.__setattr__(self, "nodes", nodes)
        object.__setattr__(self, "positions", positions)
        named = set(positions)
        for name in ("link_ends", "route_ends"):
            ends = tuple((str(source), str(target)) for source, target in getattr(self, name))
            object.__setattr__(self, name, ends)
            named.update(node for pair in ends for node in pair)
        if unknown := sorted(named.difference(nodes)):
            raise ModelError(f"unknown node {unknown[0]!r}{checks.suggest(unknown[0], nodes)}")
        if self.lengths is not None:
            links = ["-".join(ends) for ends in self.link_ends]
            lengths = checks.per_item(self.lengths, "length", "link", links)
            object.__setattr__(self, "lengths", tuple(lengths.tolist()))

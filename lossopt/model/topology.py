"""Where a network's links and routes lie on a graph."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from lossopt.errors import ModelError
from lossopt.support import checks
from lossopt.support.exports import public


@public("lossopt")
@dataclass(frozen=True)
class Topology:
    """The graph behind a network, kept for maps and for finding new paths.

    `from_graph` and `read` make one; it is the network's `topology`.

    Args:
        nodes: Node names.
        link_ends: The two end nodes of each link.
        route_ends: The source and target of each route.
        lengths: Each link's weight for shortest paths; None counts hops.
        positions: (x, y), or (longitude, latitude), of the nodes that have one.
        directed: Whether a link carries calls only from its first end to its second.
        one_way: In a graph that is not `directed`, the positions of the links that are one-way.
        hop_limits: For each route, the most links that a path found for it may have, or None.
        pinned: The positions of the routes whose paths were given, and which `plan` therefore
            leaves on them when it reroutes.

    Raises:
        ModelError: A node is unknown or repeated, or a number is out of its range.

    Examples:
        >>> import lossopt
        >>> lossopt.graphs.line(2, capacity=10).topology.link_ends
        (('0', '1'), ('1', '2'))
    """

    nodes: Sequence[str]
    link_ends: Sequence[tuple[str, str]]
    route_ends: Sequence[tuple[str, str]]
    lengths: Sequence[float] | None = None
    positions: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    directed: bool = False
    one_way: Sequence[int] = ()
    hop_limits: Sequence[int | None] | None = None
    pinned: Sequence[int] = ()

    def __post_init__(self) -> None:
        nodes = checks.unique_names(self.nodes, "node", len(self.nodes))
        positions = {str(node): (float(x), float(y)) for node, (x, y) in self.positions.items()}
        for node, position in positions.items():
            if not all(map(math.isfinite, position)):
                raise ModelError(f"the position of node {node!r} is {position}; it must be finite")
        vars(self).update(
            nodes=nodes,
            positions=positions,
            link_ends=tuple((str(source), str(target)) for source, target in self.link_ends),
            route_ends=tuple((str(source), str(target)) for source, target in self.route_ends),
        )
        named = set(positions).union(*self.link_ends, *self.route_ends)
        if unknown := sorted(named.difference(nodes)):
            raise ModelError(f"unknown node {unknown[0]!r}{checks.suggest(unknown[0], nodes)}")
        if self.lengths is not None:
            links = ["-".join(ends) for ends in self.link_ends]
            lengths = checks.per_item(self.lengths, "length", "link", links)
            vars(self).update(lengths=tuple(lengths.tolist()))
        one_way = _positions(self.one_way, "one_way", len(self.link_ends))
        vars(self).update(
            one_way=() if self.directed else one_way,
            pinned=_positions(self.pinned, "pinned", len(self.route_ends)),
            hop_limits=_hop_limits(self.hop_limits, self.route_ends),
        )


def _positions(given: Iterable[int], what: str, size: int) -> tuple[int, ...]:
    positions = sorted({checks.count(at, f"a position in {what}", least=0) for at in given})
    if positions and positions[-1] >= size:
        raise ModelError(f"{what} has the position {positions[-1]}, and the last is {size - 1}")
    return tuple(positions)


def _hop_limits(
    given: Sequence[int | None] | None, routes: Sequence[tuple[str, str]]
) -> tuple[int | None, ...] | None:
    if given is None or all(limit is None for limit in given):
        return None
    if len(given) != len(routes):
        raise ModelError(f"hop_limits has {len(given)} values, but there are {len(routes)} routes")
    return tuple(
        None if limit is None else checks.count(limit, f"the hop limit from {u!r} to {v!r}")
        for limit, (u, v) in zip(given, routes, strict=True)
    )

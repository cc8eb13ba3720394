"""The edges of a NetworkX graph, read as a network's links."""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

from lossopt.errors import ModelError
from lossopt.model.plan_inputs import LINK_FIELDS
from lossopt.model.usage import Path
from lossopt.support import checks

# NetworkX reorders edges and their ends. Readers keep the file's (place, u, v) in this attribute.
LISTED = "_lossopt_listed"
ONE_WAY_FROM = "one_way_from"
_POSITION_KEYS = (("x", "y"), ("Longitude", "Latitude"), ("longitude", "latitude"), ("lon", "lat"))


class Edges:
    """A graph's edges in their own order, with names for them and for the nodes."""

    def __init__(self, graph: Any) -> None:
        if not hasattr(graph, "is_multigraph"):
            raise ModelError(f"expected a NetworkX graph, not {type(graph).__name__}")
        keys = {"keys": True} if graph.is_multigraph() else {}
        edges = list(graph.edges(data=True, **keys))
        if not edges:
            raise ModelError("the graph has no edges")
        if LISTED in edges[0][-1]:
            edges.sort(key=lambda edge: edge[-1][LISTED])
            edges = [(*edge[-1][LISTED][1:], *edge[2:]) for edge in edges]
        # A one-way link of an undirected graph is turned to start where its calls do.
        edges = [
            (v, u, *rest) if rest[-1].get(ONE_WAY_FROM, u) == v else (u, v, *rest)
            for u, v, *rest in edges
        ]
        self.one_way = {
            link
            for link, edge in enumerate(edges)
            if graph.is_directed() or edge[-1].get(ONE_WAY_FROM) is not None
        }
        self._graph = graph
        self._data = [edge[-1] for edge in edges]
        self.node_name = dict(zip(graph, numbered(map(str, graph)), strict=True))
        self.ends = [(self.node_name[edge[0]], self.node_name[edge[1]]) for edge in edges]
        self.names = numbered(
            "-".join(ends) if data.get("name") in (None, "") else str(data["name"])
            for ends, data in zip(self.ends, self._data, strict=True)
        )
        # A link goes by its name, by (u, v) along with its parallels, and by (u, v, key).
        self._known_as: dict[Hashable, list[int]] = defaultdict(list)
        for link, (u, v, *key, _) in enumerate(edges):
            labels = {self.names[link], (u, v), (u, v, *key)}
            if link not in self.one_way:
                labels |= {(v, u), (v, u, *key)}
            for label in labels:
                self._known_as[label].append(link)

    def node(self, node: Any) -> str:
        """The name of a demand's end."""
        try:
            return self.node_name[node]
        except (KeyError, TypeError):
            twin = [known for known, name in self.node_name.items() if name == str(node)]
            names = self.node_name.values()
            hint = f"; did you mean {twin[0]!r}?" if twin else checks.suggest(node, names)
            raise ModelError(f"a demand names an unknown node {node!r}{hint}") from None

    def amounts(self, given: Any, what: str) -> Any:
        """A number for each link, from an edge attribute's name or from the numbers themselves."""
        if isinstance(given, str):
            given = self._attribute(given, what)
        elif isinstance(given, Mapping):
            given = {
                self.names[link]: value
                for label, value in given.items()
                for link in self._links(label, what)
            }
        return None if given is None else checks.per_item(given, what, "link", self.names)

    def has(self, attribute: str) -> bool:
        return any(data.get(attribute) is not None for data in self._data)

    def plan_inputs(self) -> dict[str, Any]:
        """The edge attributes that are named after an argument of `plan`."""
        inputs: dict[str, Any] = {
            field: [data.get(field) for data in self._data]
            for field in LINK_FIELDS
            if self.has(field)
        }
        if self.has("modules"):
            each = (data.get("modules") or () for data in self._data)
            inputs["modules"] = dict(zip(self.names, each, strict=True))
        if self.has("frozen"):
            inputs["frozen"] = [bool(data.get("frozen")) for data in self._data]
        return inputs

    def positions(self) -> dict[str, tuple[float, float]]:
        """Where the nodes lie, for those that say so in one of the usual attributes."""
        found = {}
        for node, data in self._graph.nodes(data=True):
            for pair in (data.get("pos"), *((data.get(x), data.get(y)) for x, y in _POSITION_KEYS)):
                if (position := _position(pair)) is not None:
                    found[self.node_name[node]] = position
                    break
        return found

    def path(self, steps: Any, ends: tuple[str, str], lengths: Any, route: str) -> Path:
        """Read a path of nodes, edges or link names. Of parallel edges, take the shortest."""
        what = f"a path of demand {route!r}"
        if isinstance(steps, str) or not isinstance(steps, Iterable):
            raise ModelError(f"{what} is {steps!r:.60}; give a list of nodes or of edges")
        steps = [tuple(step) if isinstance(step, list) else step for step in steps]
        if len(steps) > 1 and steps[0] in self._graph and not self._are_links(steps):
            steps = list(pairwise(steps))
        length = None if lengths is None else lengths.__getitem__
        path = tuple(min(self._links(step, what), key=length) for step in steps)
        if len(set(path)) < len(path):
            raise ModelError(f"{what} uses a link twice")
        if self._joins(path, *ends):
            return path
        if not self._graph.is_directed() and self._joins(path[::-1], *ends):
            return path[::-1]
        raise ModelError(f"{what} does not lead from {ends[0]!r} to {ends[1]!r}")

    def _are_links(self, steps: Sequence[Any]) -> bool:
        """Whether these are links, in a graph where nodes and links may share names."""

        def known(labels: Iterable[Any]) -> bool:
            return all(isinstance(label, Hashable) and label in self._known_as for label in labels)

        return known(steps) and not known(pairwise(steps))

    def _joins(self, path: Path, node: str, target: str) -> bool:
        for link in path:
            tail, head = self.ends[link]
            if node != tail and (node != head or link in self.one_way):
                return False
            node = head if node == tail else tail
        return node == target

    def _links(self, label: Any, what: str) -> list[int]:
        if not isinstance(label, Hashable) or label not in self._known_as:
            hint = checks.suggest(label, self.names) if isinstance(label, str) else ""
            raise ModelError(f"{what} names {label!r}, which is not an edge of the graph{hint}")
        return self._known_as[label]

    def _attribute(self, attribute: str, what: str) -> list[float]:
        if not self.has(attribute):
            known = sorted({str(key) for data in self._data for key in data})
            raise ModelError(
                f"no edge has the attribute {attribute!r} that {what}= names"
                f"{checks.suggest(attribute, known)}"
            )
        values = dict(zip(self.names, (data.get(attribute) for data in self._data), strict=True))
        if missing := [name for name, value in values.items() if value is None]:
            raise ModelError(f"link {checks.listing(missing)} has no attribute {attribute!r}")
        return [checks.number(v, f"the {what} of link {name!r}") for name, v in values.items()]


def numbered(names: Iterable[str], taken: Iterable[str] = ()) -> list[str]:
    """Make names unique: the second "a-b" becomes "a-b#2"."""
    result, used = list(names), set(taken)
    reserved = used.union(result)
    copies: Counter[str] = Counter()
    for at, name in enumerate(result):
        if name in used:
            while result[at] in reserved:
                copies[name] += 1
                result[at] = f"{name}#{copies[name] + 1}"
            reserved.add(result[at])
        used.add(name)
    return result


def _position(pair: Any) -> tuple[float, float] | None:
    try:
        x, y = map(float, pair.split(",") if isinstance(pair, str) else pair)
    except (TypeError, ValueError):
        return None
    return (x, y) if math.isfinite(x) and math.isfinite(y) else None

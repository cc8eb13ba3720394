"""Read a model file, once its TOML or JSON is parsed."""

import dataclasses
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from scipy import sparse

from lossopt.errors import ModelError
from lossopt.graphs.duplex import as_duplex
from lossopt.graphs.router import Router
from lossopt.model.network import Network
from lossopt.model.plan_inputs import GOAL_FIELDS, LINK_FIELDS, ROUTE_FIELDS, PlanInputs
from lossopt.model.policies import ROUTING_POLICIES, RoutingPolicy
from lossopt.model.profile import Profile
from lossopt.model.topology import Topology
from lossopt.model.usage import Path
from lossopt.model.words import Words
from lossopt.support import checks

from .schema import ADMISSION_POLICIES, BadEntry, ModelFile, Route, validate


def read_model(document: Any, text: str) -> Network:
    """`text` is the document's source, in which a fault is given its line."""
    try:
        return _network(validate(document))
    except BadEntry as fault:
        where = [f"line {_line(text, fault.keys)}", ".".join(map(str, fault.keys))]
        raise ModelError(f"{', '.join(where)}: {fault}" if fault.keys else str(fault)) from None


@contextmanager
def _at(*keys: str) -> Iterator[None]:
    try:
        yield
    except ModelError as error:
        raise BadEntry(str(error), *keys) from None


def _line(text: str, keys: Sequence[str | int]) -> int:
    """The line of the last key that can be found, each after the one before."""
    text = re.sub(r"(?m)^\s*?#.*", lambda match: "\n" * match[0].count("\n"), text)
    at = 0
    for key in keys:
        pattern = rf"""(?<![\w-])["']?{re.escape(str(key))}["']?\s*[=:.\]]"""
        if isinstance(key, str) and (found := re.compile(pattern).search(text, at)):
            at = found.end() - 1
    return text.count("\n", 0, at) + 1


def _network(model: ModelFile) -> Network:
    topology = _topology(model)
    routing = _policy(model.routing, ROUTING_POLICIES, "routing")
    paths = _Paths(model, topology)
    routes = model.routes.values()
    with _at("words"):
        words = Words(**model.words.model_dump(exclude_none=True))
    network = Network(
        paths.usage(),
        _for_all_links(model, "capacity"),
        [route.offered for route in routes],
        holding=[route.holding for route in routes],
        link_names=model.links,
        route_names=model.routes,
        routing=routing,
        alternates=paths.alternates(routing),
        admission=_policy(model.admission, ADMISSION_POLICIES, "admission"),
        peakedness=_stated(model, "peakedness"),
        sources=_stated(model, "sources"),
        profile=_profile(model),
        continuity=model.continuity,
        duplex=None if isinstance(model.duplex, bool) else model.duplex,
        topology=topology and dataclasses.replace(topology, pinned=paths.pinned()),
        plan_inputs=_plan_inputs(model),
        words=words,
        name=model.name,
    )
    with _at("duplex"):
        return as_duplex(network) if model.duplex is True else network


class _Paths:
    """Each route's links, as the file lists them or as they are found on its graph."""

    def __init__(self, model: ModelFile, topology: Topology | None) -> None:
        self._routes = model.routes
        self._index = {name: j for j, name in enumerate(model.links)}
        self._router = Router(topology) if topology else None
        every = range(len(model.routes))
        self._shortest = self._router.shortest(every) if self._router else [None for _ in every]
        self._first = []
        for (name, route), shortest in zip(model.routes.items(), self._shortest, strict=True):
            with _at("routes", name):
                self._first.append(self._units(route, route.uses or self._found(route, shortest)))

    def usage(self) -> sparse.coo_array:
        links = [j for units in self._first for j in units]
        routes = [r for r, units in enumerate(self._first) for _ in units]
        sizes = [size for units in self._first for size in units.values()]
        return sparse.coo_array((sizes, (links, routes)), (len(self._index), len(self._first)))

    def alternates(self, routing: RoutingPolicy | None) -> list[list[Any]] | None:
        if all(route.alternates is None for route in self._routes.values()):
            if routing is None:
                return None
            if self._router is None:
                raise BadEntry("routes need `alternates`, or links need `from` and `to`", "routing")
        result: list[list[Any]] = []
        for r, (name, route) in enumerate(self._routes.items()):
            if route.alternates is None and routing and self._router:
                result.append(self._router.alternates(r, self._first[r], routing))
                continue
            with _at("routes", name):
                result.append([self._listed(route, path) for path in route.alternates or ()])
        return result

    def pinned(self) -> list[int]:
        """The routes that list their links, unless they say otherwise.

        `write` lists the ends and the links of every route. In such a file, a shortest path is
        one that was found, and not one that was given.
        """
        routes = list(self._routes.values())
        lists_all = all(route.uses and route.origin is not None for route in routes)

        def is_pinned(r: int, route: Route) -> bool:
            if route.pinned is not None:
                return route.pinned
            if lists_all:
                return set(self._first[r]) != set(self._shortest[r] or ())
            return route.uses is not None

        return [r for r, route in enumerate(routes) if is_pinned(r, route)]

    def _found(self, route: Route, shortest: Path | None) -> dict[int, float]:
        if self._router is None:
            raise ModelError("it has no `uses`, so every link needs `from` and `to`")
        if not shortest:
            limit = f" of at most {route.max_hops} links" if route.max_hops else ""
            raise ModelError(f"there is no path{limit} from {route.origin!r} to {route.to!r}")
        return dict.fromkeys(shortest, 1.0)

    def _listed(self, route: Route, path: Any) -> Any:
        return self._units(route, path) if isinstance(path, dict) else self._links(route, path)

    def _units(self, route: Route, uses: dict[Any, float]) -> dict[int, float]:
        both = zip(self._links(route, list(uses)), uses.values(), strict=True)
        return {link: units * route.size for link, units in both if units}

    def _links(self, route: Route, path: Sequence[str | int]) -> list[int]:
        if route.max_hops and len(path) > route.max_hops:
            raise ModelError(f"a path has more than its `max_hops` of {route.max_hops} links")
        for link in path:
            if isinstance(link, str):
                checks.choice(link, "link", self._index)
        return [self._index[link] if isinstance(link, str) else link for link in path]


def _stated(model: ModelFile, field: str) -> dict[str, float] | None:
    """The values of the routes that have one."""
    values = {name: getattr(route, field) for name, route in model.routes.items()}
    return {name: value for name, value in values.items() if value is not None} or None


def _profile(model: ModelFile) -> Profile | None:
    if (table := model.profile) is None:
        return None
    with _at("profile"):
        factors = table.factors
        if isinstance(factors, dict):
            for name in factors:
                checks.choice(name, "route", model.routes)
            if len(periods := {len(row) for row in factors.values()}) != 1:
                raise ModelError("each route's list must have a factor for every period")
            steady = [1.0] * periods.pop()
            factors = list(zip(*(factors.get(name, steady) for name in model.routes), strict=True))
        return Profile(factors, table.step, table.repeat, table.names)


def _plan_inputs(model: ModelFile) -> PlanInputs:
    links, routes = model.links.values(), model.routes.values()
    terms: dict[str, Any] = {field: getattr(model.plan, field) for field in GOAL_FIELDS}
    terms |= {field: _terms(model, routes, field) for field in ROUTE_FIELDS}
    terms |= {field: _terms(model, links, field) for field in LINK_FIELDS}
    catalogues = zip(model.links, _terms(model, links, "modules"), strict=True)
    return PlanInputs(
        **terms,
        modules={link: catalogue or [] for link, catalogue in catalogues} or None,
        frozen=[bool(item) for item in _terms(model, links, "frozen")],
        scenarios=model.scenarios,
    )


def _terms(model: ModelFile, items: Any, field: str) -> list[Any]:
    shared = getattr(model.plan, field)
    return [shared if getattr(item, field) is None else getattr(item, field) for item in items]


def _for_all_links(model: ModelFile, field: str) -> list[Any] | None:
    values = {name: getattr(link, field) for name, link in model.links.items()}
    missing = [name for name, value in values.items() if value is None]
    if 0 < len(missing) < len(values):
        key = "from" if field == "origin" else field
        raise BadEntry(f"it has no `{key}`, though other links do", "links", missing[0])
    return None if missing else list(values.values())


def _topology(model: ModelFile) -> Topology | None:
    if not _for_all_links(model, "origin"):
        on_graph = (("links", "one_way"), ("routes", "max_hops"), ("routes", "pinned"))
        for table, key in on_graph:
            for name, entry in getattr(model, table).items():
                if getattr(entry, key):
                    raise BadEntry("it needs links with `from` and `to`", table, name, key)
        return None
    link_ends = {name: (str(link.origin), str(link.to)) for name, link in model.links.items()}
    named = dict.fromkeys(node for ends in link_ends.values() for node in ends)
    nodes = named if model.nodes is None else model.nodes
    route_ends = {name: _ends(name, route, link_ends) for name, route in model.routes.items()}
    for table, entries in (("links", link_ends), ("routes", route_ends)):
        for name, ends in entries.items():
            with _at(table, name):
                for node in ends:
                    checks.choice(node, "node", nodes)
    return Topology(
        nodes=list(nodes),
        link_ends=list(link_ends.values()),
        route_ends=list(route_ends.values()),
        lengths=_for_all_links(model, "length"),
        positions={n: (at[0], at[1]) for n, at in (model.nodes or {}).items() if at},
        directed=model.directed,
        one_way=[j for j, link in enumerate(model.links.values()) if link.one_way],
        hop_limits=[route.max_hops for route in model.routes.values()],
    )


def _ends(name: str, route: Route, link_ends: dict[str, tuple[str, str]]) -> tuple[str, str]:
    """A route's ends: as stated, or the two nodes that only one of its links touches."""
    if route.origin is not None:
        return route.origin, str(route.to)
    with _at("routes", name):
        for link in route.uses or ():
            checks.choice(link, "link", link_ends)
        touched = Counter(node for link in route.uses or () for node in link_ends[link])
        ends = [node for node, count in touched.items() if count == 1]
        if len(ends) != 2:
            raise ModelError("its links do not form a path, so give its `from` and `to`")
    return ends[0], ends[1]


def _policy(table: Any, kinds: dict[str, Any], key: str) -> Any:
    if table is None:
        return None
    with _at(key, "policy"):
        checks.choice(table.policy, "policy", kinds)
    kind = kinds[table.policy]
    settings = {name: getattr(table, name) for name in table.model_fields_set - {"policy"}}
    with _at(key):
        try:
            return kind(**settings)
        except TypeError:
            takes = ", ".join(f"`{name}`" for name in kind.__dataclass_fields__) or "no setting"
            raise ModelError(f"the policy {table.policy!r} takes {takes}") from None

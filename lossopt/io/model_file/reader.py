"""Read a model file, once its TOML or JSON is parsed."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from scipy import sparse

from lossopt.errors import ModelError
from lossopt.graphs.router import Router
from lossopt.model.network import Network
from lossopt.model.plan_inputs import LINK_FIELDS, ROUTE_FIELDS, PlanInputs
from lossopt.model.policies import ROUTING_POLICIES
from lossopt.model.topology import Topology
from lossopt.support import checks

from .schema import ADMISSION_POLICIES, BadEntry, Model, Route, validate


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


def _network(model: Model) -> Network:
    links = list(model.links)
    index = {name: j for j, name in enumerate(links)}
    topology = _topology(model)
    router = Router(topology) if topology else None
    routing = _policy(model.routing, ROUTING_POLICIES, "routing")
    has_alternates = routing or any(route.alternates is not None for route in model.routes.values())
    usage = sparse.dok_array((len(links), len(model.routes)))
    alternates = []
    for r, (name, route) in enumerate(model.routes.items()):
        with _at("routes", name):
            ends = topology.route_ends[r] if topology else ("", "")
            uses = route.uses or dict.fromkeys((links[j] for j in _shortest(router, ends)), 1.0)
            for link in [*uses, *(link for path in route.alternates or () for link in path)]:
                checks.choice(link, "link", index)
            for link, units in uses.items():
                usage[index[link], r] = units * route.size
        others: Any = route.alternates
        if others is None and routing and router:
            others = router.alternates(ends, [index[link] for link in uses], routing)
        alternates.append(others or [])
    if routing and not router and all(route.alternates is None for route in model.routes.values()):
        raise BadEntry("routes need `alternates`, or links need `from` and `to`", "routing")
    routes = model.routes.values()
    terms = {field: _terms(model, routes, field) for field in ROUTE_FIELDS}
    terms |= {field: _terms(model, model.links.values(), field) for field in LINK_FIELDS}
    catalogues = _terms(model, model.links.values(), "modules")
    return Network(
        usage,
        _for_all_links(model, "capacity"),
        [route.offered for route in routes],
        holding=[route.holding for route in routes],
        link_names=links,
        route_names=model.routes,
        routing=routing,
        alternates=alternates if has_alternates else None,
        admission=_policy(model.admission, ADMISSION_POLICIES, "admission"),
        topology=topology,
        plan_inputs=PlanInputs(
            **terms,
            modules={link: item or [] for link, item in zip(links, catalogues, strict=True)}
            or None,
            frozen=[bool(item) for item in _terms(model, model.links.values(), "frozen")],
            scenarios=model.scenarios,
        ),
        name=model.name,
    )


def _terms(model: Model, items: Any, field: str) -> list[Any]:
    shared = getattr(model.plan, field)
    return [shared if getattr(item, field) is None else getattr(item, field) for item in items]


def _for_all_links(model: Model, field: str) -> list[Any] | None:
    values = {name: getattr(link, field) for name, link in model.links.items()}
    missing = [name for name, value in values.items() if value is None]
    if 0 < len(missing) < len(values):
        key = "from" if field == "origin" else field
        raise BadEntry(f"it has no `{key}`, though other links do", "links", missing[0])
    return None if missing else list(values.values())


def _shortest(router: Router | None, ends: tuple[str, str]) -> Sequence[int]:
    if router is None:
        raise ModelError("it has no `uses`, so every link needs `from` and `to`")
    if not (path := router.shortest([ends])[0]):
        raise ModelError(f"there is no path from {ends[0]!r} to {ends[1]!r}")
    return path


def _topology(model: Model) -> Topology | None:
    if not _for_all_links(model, "origin"):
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

"""Net2Plan's .n2p files, with explicit ids or, in old files, nodes by position."""

import dataclasses
from collections import Counter, defaultdict
from typing import NamedTuple
from xml.etree.ElementTree import Element

from lossopt.errors import ModelError
from lossopt.graphs import Demand
from lossopt.graphs.edges import numbered
from lossopt.io import reading
from lossopt.io.text import warn
from lossopt.support import checks
from lossopt.support.wording import counted

from .sketch import UNLIMITED, Sketch

_LARGEST_DOUBLE = 1e308  # or near it: how Net2Plan writes a capacity with no limit
# A route's attributes, from the newest version of the format to the oldest.
_PATH = ("currentPath", "seqLinks")
_CARRIED = (
    "currentCarriedTrafficIfNotFailing",
    "carriedTrafficIfNotFailing",
    "carriedTraffic",
    "carriedTrafficInErlangs",
)
_OCCUPIED = (
    "currentLinksAndResourcesOccupationIfNotFailing",
    "occupiedLinkCapacityIfNotFailing",
    "occupiedCapacity",
)


class _Route(NamedTuple):
    """A stored route carries some traffic, and takes some units of each link for it."""

    path: tuple[str, ...]
    carried: float
    occupied: float
    is_backup: bool

    @property
    def call(self) -> tuple[float, float]:
        """The traffic and the units of one call.

        Where they differ, the route is itself a call, as a lightpath is. Otherwise traffic is in
        the links' own unit, and counts as Erlangs.
        """
        return (1.0, 1.0) if self.carried == self.occupied else (self.carried, self.occupied)


def read_net2plan(root: Element, name: str) -> Sketch:
    sketch = Sketch(root.get("name") or name, directed=True, nodes_in_order=True)
    nodes = list(root.iter("node"))
    names = sketch.add_nodes(
        [
            (n.get("id", at), n.get("name"), n.get("xCoord"), n.get("yCoord"))
            for at, n in enumerate(nodes)
        ]
    )
    for node, known in zip(nodes, sketch.nodes, strict=True):
        sketch.population[known] = checks.amount(node.get("population", 0), "a population")

    def end(item: Element, attribute: str) -> str:
        if item.get(attribute) not in names:
            raise ModelError(f"a {item.tag} has an unknown {attribute}, {item.get(attribute)!r}")
        return names[item.attrib[attribute]]

    layer = _default_layer(root)
    links = list(layer.iter("link"))
    ends = [(end(link, "originNodeId"), end(link, "destinationNodeId")) for link in links]
    link_names = numbered(map("-".join, ends))
    for link, pair, link_name in zip(links, ends, link_names, strict=True):
        length = link.get("lengthInKm", link.get("linkLengthInKm"))
        sketch.add_link(*pair, name=link_name, capacity=_capacity(link, link_name), length=length)
    if any(item.get("isUp") == "false" for item in (*nodes, *links)):
        warn("some links or nodes are marked as down, and are read as working")

    routes = _routes(layer, dict(zip(_ids(links), link_names, strict=True)))
    demands, stored = [*layer.iter("demand"), *layer.iter("demandEntry")], []
    for demand, key in zip(demands, _ids(demands), strict=True):
        pair = end(demand, "ingressNodeId"), end(demand, "egressNodeId")
        offered = demand.get("offeredTraffic", demand.get("offeredTrafficInErlangs"))
        load = checks.amount(offered, f"the offered traffic of demand {'-'.join(pair)!r}")
        stored.append((Demand(*pair, load), routes.pop(key, [])))
    if routes:
        raise ModelError(f"a route has an unknown demandId, {next(iter(routes))!r}")
    sketch.demands = _on_routes(stored)
    if layer.find(".//forwardingRule") is not None:
        warn("the file's forwarding rules are not read; their demands take shortest paths")
    return sketch


def _default_layer(root: Element) -> Element:
    layers = root.findall("layer") or [root]
    layer = next((each for each in layers if each.get("isDefaultLayer") == "true"), layers[0])
    if len(layers) > 1:
        warn(f"the file has {len(layers)} layers, and only {layer.get('name')!r} is read")
    return layer


def _ids(items: list[Element]) -> list[str]:
    return [item.get("id", str(at)) for at, item in enumerate(items)]


def _capacity(link: Element, name: str) -> float | None:
    if not (given := link.get("capacity", link.get("linkCapacityInErlangs"))):
        return None
    capacity = checks.number(given, f"the capacity of link {name!r}")
    return UNLIMITED if capacity > _LARGEST_DOUBLE else capacity


def _routes(layer: Element, links: dict[str, str]) -> dict[str, list[_Route]]:
    """The stored routes of each demand, by its id."""

    def first_of(route: Element, attributes: tuple[str, ...]) -> list[str]:
        return next((route.attrib[key].split() for key in attributes if key in route.attrib), [])

    elements = list(layer.iter("route"))
    backups = {key for route in elements for key in route.get("backupRoutes", "").split()}
    routes, uneven = defaultdict(list), 0
    for route, key in zip(elements, _ids(elements), strict=True):
        what = f"of route {key!r}"
        steps = first_of(route, _PATH) or _ids(route.findall("linkEntry"))
        traffic = first_of(route, _CARRIED)[:1] or ["0"]
        taken = first_of(route, _OCCUPIED) or traffic
        if len(taken) == 1:
            taken *= len(steps)
        if len(taken) != len(steps):
            raise ModelError(f"the occupation {what} does not have a value for each step")
        # A step that is no link is a resource of a node.
        units = {
            links[step]: checks.amount(value, f"the occupation {what}")
            for step, value in zip(steps, taken, strict=True)
            if step in links
        }
        if not units:
            raise ModelError(f"the path {what} has no link of this layer")
        uneven += len(set(units.values())) > 1
        carried = checks.amount(traffic[0], f"the carried traffic {what}")
        found = _Route(tuple(units), carried, max(units.values()), key in backups)
        routes[route.get("demandId", "")].append(found)
    if uneven:
        warn(f"the units differ along {counted(uneven, 'route')}; the most is taken on every link")
    return routes


def _on_routes(stored: list[tuple[Demand, list[_Route]]]) -> list[Demand]:
    """Split each demand over its working routes, in the shares that they carry.

    Its other routes are alternates. A demand with no working route has the commonest kind of call.
    """

    def works(route: _Route) -> bool:
        return not route.is_backup and route.carried > 0 and route.occupied > 0

    calls = Counter(route.call for _, routes in stored for route in routes if works(route))
    usual = max(calls, key=calls.__getitem__, default=(1.0, 1.0))
    result = []
    for demand, routes in stored:
        shares: dict[tuple[tuple[str, ...] | None, tuple[float, float]], float] = defaultdict(float)
        for route in filter(works, routes):
            shares[route.path, route.call] += route.carried
        shares = shares or {(routes[0].path if routes else None, usual): 1.0}
        spare = dict.fromkeys(route.path for route in routes if not works(route))
        for (path, (traffic, units)), share in shares.items():
            load = demand.load * (share / sum(shares.values())) / traffic
            others = [other for other in spare if other != path] or None
            result.append(
                dataclasses.replace(demand, load=load, size=units, path=path, alternates=others)
            )
    if routed := sum(bool(routes) for _, routes in stored):
        sizes = "" if usual == (1, 1) else ", on which a call carries {:g} and takes {:g}"
        reading.state(f"{counted(routed, 'demand')} keep stored routes{sizes.format(*usual)}.")
    return result

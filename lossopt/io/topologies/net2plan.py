"""Net2Plan's .n2p files, with explicit ids or, in old files, nodes by position."""

from xml.etree.ElementTree import Element

from lossopt.errors import ModelError
from lossopt.graphs import Demand
from lossopt.io.text import warn
from lossopt.support import checks

from .sketch import Sketch


def read_net2plan(root: Element, name: str) -> Sketch:
    sketch = Sketch(root.get("name") or name, directed=True)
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

    layers = root.findall("layer") or [root]
    layer = next((each for each in layers if each.get("isDefaultLayer") == "true"), layers[0])
    if len(layers) > 1:
        warn(f"the file has {len(layers)} layers, and only {layer.get('name')!r} is read")
    for link in layer.iter("link"):
        ends = end(link, "originNodeId"), end(link, "destinationNodeId")
        capacity = link.get("capacity", link.get("linkCapacityInErlangs"))
        length = link.get("lengthInKm", link.get("linkLengthInKm"))
        sketch.add_link(*ends, capacity=capacity, length=length)
    for demand in (*layer.iter("demand"), *layer.iter("demandEntry")):
        ends = end(demand, "ingressNodeId"), end(demand, "egressNodeId")
        offered = demand.get("offeredTraffic", demand.get("offeredTrafficInErlangs"))
        load = checks.amount(offered, f"the offered traffic of demand {'-'.join(ends)!r}")
        sketch.demands.append(Demand(*ends, load))
    if layer.find(".//route") is not None or layer.find(".//forwardingRule") is not None:
        warn("the file's own routes are not read; each demand takes its shortest path")
    return sketch

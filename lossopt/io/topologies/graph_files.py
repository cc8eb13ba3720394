"""General graph files: GML, GraphML and node-link JSON.

NetworkX's readers refuse repeated labels and undeclared parallel edges, which most Topology Zoo
files have, and its GraphML reader expands entities.
"""

import html
import re
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from lossopt.errors import ModelError
from lossopt.graphs import Demand
from lossopt.graphs.edges import ONE_WAY_FROM
from lossopt.io.text import MOST_DEPTH, too_deep
from lossopt.model.plan_inputs import LINK_FIELDS
from lossopt.support import checks

from .sketch import Sketch

_GML_TOKEN = re.compile(r'#[^\n]*|"[^"]*"?|[\[\]]|[^\s\[\]"]+')
_LINK_KEYS = {
    "capacity": ("capacity", "linkspeedraw"),
    "length": ("length", "dist", "distance"),
    **{field: (field,) for field in LINK_FIELDS},
}


def read_gml(text: str, name: str) -> Sketch:
    graphs = [value for key, value in _gml_pairs(text) if key == "graph"]
    if len(graphs) != 1 or isinstance(graphs[0], str):
        raise ModelError("a GML file must hold one `graph [ ... ]`")
    items: dict[str, list[Any]] = {"node": [], "edge": []}
    for key, value in graphs[0]:
        if key in items and not isinstance(value, str):
            items[key].append({k: v for k, v in value if isinstance(v, str)})
    about = dict(graphs[0])
    title = about.get("label", about.get("name"))
    directed = about.get("directed") == "1"
    return _sketch(
        title if isinstance(title, str) else name, directed, items["node"], items["edge"]
    )


def read_graphml(root: Element, name: str) -> Sketch:
    graph = root.find("graph")
    if graph is None:
        raise ModelError("the GraphML file holds no graph")
    keys = {key.get("id"): (key.get("attr.name") or "").lower() for key in root.iter("key")}

    def attributes(element: Element) -> dict[str, Any]:
        defaults = {
            keys[key.get("id")]: key.findtext("default")
            for key in root.findall("key[default]")
            if key.get("for", "all") in (element.tag, "all")
        }
        data = {keys.get(item.get("key"), ""): item.text for item in element.findall("data")}
        return defaults | data | element.attrib

    # An edge may override the graph's default direction.
    usual = "true" if graph.get("edgedefault") == "directed" else "false"
    edges = list(graph.iter("edge"))
    one_way = [edge.get("directed", usual).strip().lower() in ("true", "1") for edge in edges]
    sketch = _sketch(
        attributes(graph).get("label") or name,
        all(one_way),
        [attributes(node) for node in graph.iter("node")],
        [attributes(edge) for edge in edges],
    )
    for (source, _, data), is_one_way in zip(sketch.links, one_way, strict=True):
        if is_one_way and not sketch.directed:
            data[ONE_WAY_FROM] = source
    return sketch


def read_topohub(key: str) -> Sketch:
    try:
        import topohub
    except ImportError:
        raise ModelError("this needs the `data` extra: pip install topohub") from None
    try:
        if not re.fullmatch(r"[\w-]+(/[\w-]+)+", key):
            raise KeyError(key)
        return read_node_link(topohub.get(key), key)
    except KeyError:
        data = Path(topohub.__file__).parent / "data"
        known = (p.relative_to(data).with_suffix("").as_posix() for p in data.rglob("*.json"))
        raise ModelError(f"topohub has no such network{checks.suggest(key, known)}") from None


def read_node_link(document: dict[str, Any], name: str) -> Sketch:
    """NetworkX's node-link form, with topohub's demands by node id under "graph"."""
    try:
        nodes, edges = (
            [{key.lower(): value for key, value in item.items()} for item in items]
            for items in (document["nodes"], document.get("edges", document.get("links", [])))
        )
        for node in nodes:
            node["longitude"], node["latitude"] = node.get("pos") or map(
                node.get, ("longitude", "latitude")
            )
        about = document.get("graph") or {}
        sketch = _sketch(about.get("name") or name, bool(document.get("directed")), nodes, edges)
        names = dict(zip((str(node["id"]) for node in nodes), sketch.nodes, strict=True))
        sketch.bandwidth = True
        sketch.demands = [
            Demand(names[str(source)], names[str(target)], checks.amount(value, "a demand"))
            for source, row in about.get("demands", {}).items()
            for target, value in row.items()
            if value and str(source) != str(target)
        ]
    except ModelError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise ModelError(f"it is not a node-link graph ({type(error).__name__}: {error})") from None
    return sketch


def _sketch(name: str, directed: bool, nodes: list[Any], edges: list[Any]) -> Sketch:
    sketch = Sketch(name, directed)
    if not all("id" in node for node in nodes):
        raise ModelError("a node has no id")
    # Drawing coordinates are on another scale than degrees, so one kind serves all nodes.
    pairs = (("longitude", "latitude"), ("lon", "lat"), ("x", "y"))
    x, y = next((p for p in pairs if any(n.get(p[0]) is not None for n in nodes)), pairs[0])
    names = sketch.add_nodes(
        [(n["id"], n.get("label", n.get("name")), n.get(x), n.get(y)) for n in nodes]
    )
    for number, edge in enumerate(edges, 1):
        ends = [str(edge.get(end)) for end in ("source", "target")]
        if unknown := [end for end in ends if end not in names]:
            raise ModelError(f"edge {number} has an unknown node {unknown[0]!r}")
        data = {
            field: next((edge[key] for key in keys if edge.get(key) is not None), None)
            for field, keys in _LINK_KEYS.items()
        }
        sketch.add_link(names[ends[0]], names[ends[1]], name=edge.get("name"), **data)
        sketch.in_bits |= edge.get("capacity") is None and data["capacity"] is not None
    return sketch


def _gml_pairs(text: str) -> list[tuple[str, Any]]:
    """Keys in lower case, each with its text or its list of pairs."""
    stack: list[list[tuple[str, Any]]] = [[]]
    key = None
    for match in _GML_TOKEN.finditer(text):
        token = match[0]
        if token.startswith("#"):
            continue
        if key is None and token == "]" and len(stack) > 1:
            stack.pop()
        elif key is None and (token[0].isalpha() or token[0] == "_"):
            key = token.lower()
        elif key is not None and token != "]":
            value: Any = [] if token == "[" else html.unescape(token.strip('"'))
            stack[-1].append((key, value))
            key = None
            if token == "[":
                stack.append(value)
            if len(stack) > MOST_DEPTH:
                raise too_deep()
        else:
            line = text.count("\n", 0, match.start()) + 1
            raise ModelError(f"line {line}: {token!r:.40} is out of place in GML")
    if len(stack) > 1 or key is not None:
        raise ModelError("the file ends before its last `]`")
    return stack[0]

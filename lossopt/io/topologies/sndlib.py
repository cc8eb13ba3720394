"""SNDlib's network files, in native text, XML and JSON."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from lossopt.errors import ModelError
from lossopt.graphs import Demand
from lossopt.support import checks

from .sketch import Sketch, on_line
from .xml_tree import text_of

_SECTIONS = ("NODES", "LINKS", "DEMANDS", "ADMISSIBLE_PATHS")
_NO_LIMIT = "UNLIMITED"


class _Link(NamedTuple):
    name: Any
    source: Any
    target: Any
    installed: Any
    setup_cost: Any
    modules: list[tuple[Any, Any]]
    line: int | None = None


class _Demand(NamedTuple):
    """Its value counts routing units."""

    name: Any
    source: Any
    target: Any
    routing_unit: Any
    value: Any
    max_hops: Any
    line: int | None = None


def read_native(text: str, name: str) -> Sketch:
    if re.match(r"[^\n]*type:\s*(model|solution)", text.lstrip()):
        raise ModelError("it is an SNDlib model or solution file, not a network")
    nodes, links, demands = [], [], []
    paths: dict[str, list[list[str]]] = {}
    tokens = _Tokens(text)
    while not tokens.done():
        section = tokens.word().upper()
        if section not in _SECTIONS:
            raise tokens.fault(
                f"unknown section {section!r:.40}{checks.suggest(section, _SECTIONS)}"
            )
        for entry in tokens.entries():
            if section == "NODES":
                x, y = tokens.group(2) if tokens.at("(") else (None, None)
                nodes.append((entry, None, x, y))
            elif section == "LINKS":
                source, target = tokens.group(2)
                installed, _, _, setup_cost = (tokens.word() for _ in range(4))
                modules = tokens.group()
                if len(modules) % 2:
                    raise tokens.fault(f"link {entry!r} has a module with no cost")
                pairs = list(zip(modules[::2], modules[1::2], strict=True))
                links.append(
                    _Link(entry, source, target, installed, setup_cost, pairs, tokens.line)
                )
            elif section == "DEMANDS":
                source, target = tokens.group(2)
                unit, value, hops = (tokens.word() for _ in range(3))
                demands.append(_Demand(entry, source, target, unit, value, hops, tokens.line))
            else:
                paths[entry] = [tokens.group() for _ in tokens.entries()]
            if tokens.at("("):  # some writers end a line with empty brackets
                tokens.group(0)
    return _sketch(name, nodes, links, demands, paths)


def read_xml(root: Element, name: str) -> Sketch:
    def ends(item: Element) -> tuple[Any, Any, Any]:
        return item.get("id"), text_of(item, "source"), text_of(item, "target")

    nodes = [
        (node.get("id"), None, text_of(node, "coordinates/x"), text_of(node, "coordinates/y"))
        for node in root.iter("node")
    ]
    links = [
        _Link(
            *ends(link),
            text_of(link, "preInstalledModule/capacity") or 0,
            text_of(link, "setupCost") or 0,
            [(text_of(m, "capacity"), text_of(m, "cost")) for m in link.iter("addModule")],
        )
        for link in root.iter("link")
    ]
    demands, paths = [], {}
    for demand in root.iter("demand"):
        value, hops = text_of(demand, "demandValue"), text_of(demand, "maxPathLength")
        unit = text_of(demand, "routingUnit") or 1
        demands.append(_Demand(*ends(demand), unit, value, hops or _NO_LIMIT))
        paths[str(demand.get("id"))] = [
            [(link.text or "").strip() for link in path] for path in demand.iter("admissiblePath")
        ]
    return _sketch(name, nodes, links, demands, paths)


def read_json(document: dict[str, Any], name: str) -> Sketch:
    """The native format's fields as keys, whether in snake case or in the XML's camel case."""

    def records(items: Any) -> list[dict[str, Any]]:
        return [
            {
                key.replace("_", "").lower(): value
                for key, value in item.items()
                if value is not None
            }
            for item in items or ()
        ]

    def ends(item: dict[str, Any]) -> tuple[str, str, str]:
        source, target = str(item["source"]), str(item["target"])
        return str(item.get("id", f"{source}-{target}")), source, target

    try:
        (sections,) = records([document])
        nodes = [
            (n["id"], None, n.get("longitude", n.get("x")), n.get("latitude", n.get("y")))
            for n in records(sections["nodes"])
        ]
        links = [
            _Link(
                *ends(link),
                link.get("preinstalledcapacity", link.get("capacity", 0)),
                link.get("setupcost", 0),
                [(m["modulecapacity"], m["modulecost"]) for m in records(link.get("modules"))],
            )
            for link in records(sections.get("links", sections.get("edges")))
        ]
        demands = [
            _Demand(
                *ends(demand),
                demand.get("routingunit", 1),
                demand["demandvalue"],
                demand.get("maxpathlength", _NO_LIMIT),
            )
            for demand in records(sections.get("demands"))
        ]
        paths = {
            str(entry["demandid"]): [list(map(str, path["links"])) for path in entry["paths"]]
            for entry in records(sections.get("admissiblepaths"))
        }
    except (AttributeError, KeyError, TypeError) as error:
        cause = f"{type(error).__name__}: {error}"
        raise ModelError(f"it has nodes and demands, but is not SNDlib's JSON ({cause})") from None
    return _sketch(name, nodes, links, demands, paths)


def _sketch(
    name: str, nodes: list[Any], links: list[_Link], demands: list[_Demand], paths: dict[str, Any]
) -> Sketch:
    sketch = Sketch(name, bandwidth=True, unstated_capacity=0.0)
    sketch.add_nodes(nodes)
    checks.unique_names((link.name for link in links), "link", len(links))
    can_buy = any(link.modules for link in links)
    for link in links:
        with on_line(link.line):
            installed = checks.amount(
                link.installed, f"the installed capacity of link {link.name!r}"
            )
            setup = checks.amount(link.setup_cost, f"the set-up cost of link {link.name!r}")
            sketch.add_link(
                link.source,
                link.target,
                name=link.name,
                capacity=installed or None,
                installed=installed or None,
                setup_cost=setup or None,
                modules=link.modules or None,
                frozen=(can_buy and not link.modules) or None,
            )
    sketch.measure_links()
    for demand in demands:
        with on_line(demand.line):
            found = _demand(demand, paths.pop(demand.name, []), sketch)
        if found.load or found.source != found.target:
            sketch.demands.append(found)
    if paths:
        raise ModelError(f"there are paths for an unknown demand {checks.listing(paths)}")
    return sketch


def _demand(demand: _Demand, paths: list[list[str]], sketch: Sketch) -> Demand:
    whose = f"demand {demand.name!r}"
    for node in (demand.source, demand.target):
        checks.choice(node, f"node, in {whose}:", sketch.nodes)
    max_hops = None
    if str(demand.max_hops).strip().upper() not in (_NO_LIMIT, ""):
        max_hops = checks.count(demand.max_hops, f"the hop limit of {whose}")
        if paths and not (paths := [path for path in paths if len(path) <= max_hops]):
            raise ModelError(f"{whose} has no admissible path of at most {max_hops} links")
    return Demand(
        demand.source,
        demand.target,
        checks.amount(demand.value, f"the value of {whose}"),
        checks.amount(demand.routing_unit, f"the routing unit of {whose}", positive=True),
        name=demand.name,
        path=paths[0] if paths else None,
        alternates=paths[1:] or None,
        max_hops=max_hops,
    )


class _Tokens:
    """Words and brackets, without comments and without the free text of META."""

    def __init__(self, text: str) -> None:
        self._tokens: list[tuple[str, int]] = []
        self._next = self.line = 0
        in_meta = False
        for number, line in enumerate(text.split("\n"), 1):
            words = re.findall(r"[()]|[^\s()]+", line.partition("#")[0])
            if not words or words[0].startswith("?"):
                continue
            opens = words[0].upper() if words[1:2] == ["("] else ""
            in_meta = opens == "META" or (in_meta and opens not in _SECTIONS)
            if not in_meta:
                self._tokens += [(word, number) for word in words]

    def done(self) -> bool:
        return self._next == len(self._tokens)

    def at(self, token: str) -> bool:
        if self.done():
            raise self.fault("the file ends inside a section")
        return self._tokens[self._next][0] == token

    def fault(self, message: str) -> ModelError:
        return ModelError(f"line {self.line}: {message}")

    def word(self, bracket: str | None = None) -> str:
        """The next token, which must be `bracket`, or else no bracket at all."""
        good = self.at(bracket) if bracket else not (self.at("(") or self.at(")"))
        token, self.line = self._tokens[self._next]
        if not good:
            raise self.fault(f"expected {bracket or 'a name or a number'}, not {token!r:.40}")
        self._next += 1
        return token

    def entries(self) -> Iterator[str]:
        """The first word of each entry between brackets; the caller reads the rest of it."""
        self.word("(")
        while not self.at(")"):
            yield self.word()
        self.word(")")

    def group(self, length: int | None = None) -> list[Any]:
        words = list(self.entries())
        if length not in (None, len(words)):
            raise self.fault(f"expected {length} items in brackets, not {len(words)}")
        return words

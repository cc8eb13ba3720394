"""SNDlib's network files, in native text and in XML."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from xml.etree.ElementTree import Element

from lossopt.errors import ModelError
from lossopt.graphs import Demand
from lossopt.support import checks

from .sketch import Sketch
from .xml_tree import text_of

_SECTIONS = ("NODES", "LINKS", "DEMANDS", "ADMISSIBLE_PATHS")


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
                ends, terms = tokens.group(2), [tokens.word() for _ in range(4)]
                modules = tokens.group()
                if len(modules) % 2:
                    raise tokens.fault(f"link {entry!r} has a module with no cost")
                pairs = list(zip(modules[::2], modules[1::2], strict=True))
                links.append((tokens.line, entry, *ends, terms[0], terms[3], pairs))
            elif section == "DEMANDS":
                ends, terms = tokens.group(2), [tokens.word() for _ in range(3)]
                demands.append((tokens.line, entry, *ends, *terms[1:]))
            else:
                paths[entry] = [tokens.group() for _ in tokens.entries()]
    return _sketch(name, nodes, links, demands, paths)


def read_xml(root: Element, name: str) -> Sketch:
    def ends(item: Element) -> tuple[Any, ...]:
        return None, item.get("id"), text_of(item, "source"), text_of(item, "target")

    nodes = [
        (node.get("id"), None, text_of(node, "coordinates/x"), text_of(node, "coordinates/y"))
        for node in root.iter("node")
    ]
    links = [
        (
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
        demands.append((*ends(demand), value, hops or "UNLIMITED"))
        paths[str(demand.get("id"))] = [
            [(link.text or "").strip() for link in path] for path in demand.iter("admissiblePath")
        ]
    return _sketch(name, nodes, links, demands, paths)


def _sketch(
    name: str, nodes: list[Any], links: list[Any], demands: list[Any], paths: dict[str, Any]
) -> Sketch:
    sketch = Sketch(name, bandwidth=True)
    sketch.add_nodes(nodes)
    checks.unique_names((link[1] for link in links), "link", len(links))
    can_buy = any(link[-1] for link in links)
    for line, link, source, target, installed, setup, modules in links:
        with _on(line):
            installed = checks.amount(installed, f"the installed capacity of link {link!r}")
            setup = checks.amount(setup, f"the set-up cost of link {link!r}")
            sketch.add_link(
                source,
                target,
                name=link,
                installed=installed or None,
                setup_cost=setup or None,
                modules=modules or None,
                frozen=(can_buy and not modules) or None,
            )
    if any("installed" in data for *_, data in sketch.links):
        for *_, data in sketch.links:
            data["capacity"] = data.get("installed", 0.0)
    sketch.measure_links()
    for line, demand, source, target, value, hops in demands:
        with _on(line):
            for node in (source, target):
                checks.choice(node, f"node, in demand {demand!r}:", sketch.nodes)
            load = checks.amount(value, f"the value of demand {demand!r}")
            if hops.upper() != "UNLIMITED":
                sketch.hop_limits[demand] = checks.amount(hops, f"the hop limit of {demand!r}")
        first, *others = paths.pop(demand, None) or [None]
        if load or source != target:
            sketch.demands.append(
                Demand(source, target, load, name=demand, path=first, alternates=others or None)
            )
    if paths:
        raise ModelError(f"there are paths for an unknown demand {checks.listing(paths)}")
    return sketch


@contextmanager
def _on(line: int | None) -> Iterator[None]:
    try:
        yield
    except ModelError as error:
        raise ModelError(f"line {line}: {error}" if line else str(error)) from None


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

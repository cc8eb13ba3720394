"""Write a network as a model file."""

import dataclasses
import json
import math
import os
import re
from collections.abc import Iterator, Mapping
from fractions import Fraction
from pathlib import Path
from typing import Any

from lossopt.errors import ModelError
from lossopt.model.network import Network
from lossopt.model.plan_inputs import LINK_FIELDS, ROUTE_FIELDS
from lossopt.model.policies import ROUTING_POLICIES
from lossopt.support import safe_writes

from .schema import ADMISSION_POLICIES, FORMAT


def write(network: Network, path: str | os.PathLike[str]) -> None:
    """Save a network as a model file, from which `read` returns an equal network.

    The suffix, .toml or .json, picks the syntax. A failed write leaves an existing file as it was.
    """
    if not isinstance(network, Network):
        raise ModelError(f"write takes a Network and then a path, not {type(network).__name__}")
    suffix = Path(path).suffix.lower()
    if suffix not in (".toml", ".json"):
        raise ModelError(f"cannot write {path}: the name of a model file ends in .toml or .json")
    try:
        data = model_text(network, as_json=suffix == ".json").encode()
    except UnicodeEncodeError as error:
        raise ModelError(
            f"cannot write {path}: a name is not valid text ({error.reason})"
        ) from None
    with safe_writes.replacing(path) as scratch:
        scratch.write_bytes(data)


def model_text(network: Network, *, as_json: bool = False) -> str:
    document = _tidy(_document(network))
    if as_json:
        return json.dumps(document, indent=2, ensure_ascii=False) + "\n"
    return "\n".join(_toml_lines(document)) + "\n"


def _document(network: Network) -> dict[str, Any]:
    topology = network.topology
    links = dict(zip(network.link_names, _links(network), strict=True))
    routes = dict(zip(network.route_names, _routes(network), strict=True))
    plan = _add_terms(network, ROUTE_FIELDS, routes) | _add_terms(network, LINK_FIELDS, links)
    document = {
        "format": FORMAT,
        "name": network.name,
        "directed": topology and topology.directed,
        "plan": plan,
        "routing": _policy(network.routing, ROUTING_POLICIES),
        "admission": _policy(network.admission, ADMISSION_POLICIES),
        "nodes": topology and {node: topology.positions.get(node, ()) for node in topology.nodes},
        "links": {
            name: link["capacity"] if list(link) == ["capacity"] else link
            for name, link in links.items()
        },
        "routes": routes,
        "scenarios": {
            name: {
                route: load
                for route, load, usual in zip(routes, loads.tolist(), network.load, strict=True)
                if load != usual
            }
            for name, loads in (network.plan_inputs.scenarios or {}).items()
        },
    }
    return {key: value for key, value in document.items() if value}


def _links(network: Network) -> Iterator[dict[str, Any]]:
    topology, inputs = network.topology, network.plan_inputs
    frozen = set(inputs.frozen or ())
    for j, name in enumerate(network.link_names):
        link: dict[str, Any] = {}
        if topology is not None:
            link["from"], link["to"] = topology.link_ends[j]
            if topology.lengths is not None:
                link["length"] = topology.lengths[j]
        if network.capacity is not None:
            link["capacity"] = float(network.capacity[j])
        if inputs.modules and inputs.modules[j]:
            link["modules"] = inputs.modules[j]
        if name in frozen:
            link["frozen"] = True
        yield link


def _routes(network: Network) -> Iterator[dict[str, Any]]:
    usage, names = network.usage, network.link_names
    for r in range(network.n_routes):
        route: dict[str, Any] = {}
        if network.topology is not None:
            route["from"], route["to"] = network.topology.route_ends[r]
        route["load"] = float(network.load[r])
        if network.holding[r] != 1:
            route["holding"] = float(network.holding[r])
        column = slice(usage.indptr[r], usage.indptr[r + 1])
        links, sizes = [names[j] for j in usage.indices[column]], usage.data[column].tolist()
        route["uses"] = links if len(set(sizes)) == 1 else dict(zip(links, sizes, strict=True))
        if len(set(sizes)) == 1 and sizes[0] != 1:
            route["size"] = sizes[0]
        if network.alternates is not None:
            route["alternates"] = [[names[j] for j in path] for path in network.alternates[r]]
        yield route


def _add_terms(
    network: Network, fields: tuple[str, ...], entries: dict[str, dict[str, Any]]
) -> dict[str, float]:
    """Put planning terms into the entries, and return those that all of them share instead."""
    shared = {}
    for field in fields:
        values = getattr(network.plan_inputs, field)
        if values is None:
            continue
        if (values == values[0]).all():
            shared[field] = float(values[0])
            continue
        for entry, value in zip(entries.values(), values.tolist(), strict=True):
            if not math.isnan(value):
                entry[field] = value
    return shared


def _policy(policy: Any, kinds: Mapping[str, Any]) -> dict[str, Any] | None:
    if policy is None:
        return None
    for name, kind in kinds.items():
        if type(policy) is kind:
            settings = dataclasses.asdict(policy).items()
            return {"policy": name} | {key: item for key, item in settings if item is not None}
    raise ModelError(
        f"a model file cannot hold the policy {type(policy).__name__}; it holds {', '.join(kinds)}"
    )


def _tidy(value: Any) -> Any:
    """Spell numbers as a person would, 5 for 5.0 and "1/6" for 0.1666..., losing no digit."""
    if isinstance(value, dict):
        return {key: _tidy(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_tidy(item) for item in value]
    if isinstance(value, bool | str):
        return value
    value = float(value)
    if value.is_integer():
        return int(value) if abs(value) < 1e15 else value
    if len(repr(value)) > 15 and 0 < value < 1e3:
        simple = Fraction(value).limit_denominator(1000)
        if float(simple) == value:
            return str(simple)
    return value


def _toml_lines(document: dict[str, Any]) -> Iterator[str]:
    """One line for each link and route, so that a large model reads as a table."""
    for key, value in document.items():
        if isinstance(value, dict):
            yield f"\n[{key}]"
            yield from map(_toml_pair, value.items())
        else:
            yield _toml_pair((key, value))


def _toml_pair(pair: tuple[str, Any]) -> str:
    key, value = pair
    return f"{key if re.fullmatch('[A-Za-z0-9_-]+', key) else _toml(key)} = {_toml(value)}"


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(map(_toml_pair, value.items()))} }}" if value else "{}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    # JSON's scalars are TOML's, except that TOML also escapes DEL. C1 controls are escaped so
    # that the text is safe to print.
    text = json.dumps(value, ensure_ascii=False)
    return re.sub("[\x7f-\x9f]", lambda match: f"\\u{ord(match[0]):04x}", text)

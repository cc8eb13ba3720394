"""Write a network as a model file."""

import dataclasses
import itertools
import json
import math
import os
import re
from collections.abc import Iterator, Mapping
from fractions import Fraction
from pathlib import Path
from typing import Any

from lossopt.errors import ModelError
from lossopt.graphs.paths import sized_alternates
from lossopt.graphs.reroute import detours
from lossopt.model.network import Network
from lossopt.model.plan_inputs import GOAL_FIELDS, LINK_FIELDS, ROUTE_FIELDS
from lossopt.model.policies import ROUTING_POLICIES
from lossopt.model.profile import Profile
from lossopt.model.words import Words
from lossopt.support import safe_writes

from .schema import ADMISSION_POLICIES, FORMAT, IN_ORDER

_EXACT_WHOLE = 1e15  # a float holds every whole number below this
_LONGEST_DECIMAL = 15  # characters; a longer one may be a fraction in disguise
_LARGEST_DENOMINATOR = 1000


def write(network: Network, path: str | os.PathLike[str]) -> None:
    """Save a network as a model file, from which `read` returns an equal network.

    A failed write leaves an existing file as it was.

    Args:
        network: Any network whose admission policy, if it has one, is not a function or a table.
        path: Where to write. The suffix, .toml or .json, picks the syntax.

    Raises:
        ModelError: The suffix is another, the folder cannot be written, or the file cannot hold
            the network's policy.

    Examples:
        >>> import lossopt, pathlib, tempfile
        >>> network = lossopt.Network([[1, 2]], [10], [3, 1.5])
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     lossopt.write(network, path := pathlib.Path(folder, "model.toml"))
        ...     lossopt.read(path) == network
        True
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
    document = _document(network)
    if (topology := network.topology) is not None:
        # The reader takes a route that leaves its shortest path as pinned, and no other.
        pinned, routes = set(topology.pinned), list(document["routes"].values())
        for r in pinned.symmetric_difference(detours(network)):
            routes[r]["pinned"] = r in pinned
    return _json_text(document) if as_json else _toml_text(document)


def digest_text(network: Network) -> str:
    """The model as a sweep's file remembers it: in JSON, with no words, pins or hop limits.

    The same source may give those in one version of lossopt and not in another, and a stored sweep
    must resume in both.
    """
    document = _document(network)
    document.pop("words", None)
    for route in document["routes"].values():
        route.pop("max_hops", None)
    return _json_text(document)


def _document(network: Network) -> dict[str, Any]:
    topology = network.topology
    links = dict(zip(network.link_names, _links(network), strict=True))
    routes = dict(zip(network.route_names, _routes(network), strict=True))
    goal = {field: getattr(network.plan_inputs, field) for field in GOAL_FIELDS}
    plan = {
        **_add_terms(network, ROUTE_FIELDS, routes),
        **_add_terms(network, LINK_FIELDS, links),
        **{field: value for field, value in goal.items() if value is not None},
    }
    usual_words = vars(Words())
    document = {
        "format": FORMAT,
        "name": network.name,
        "directed": topology and topology.directed,
        "duplex": [[network.link_names[j] for j in pair] for pair in network.duplex or ()],
        "continuity": network.continuity,
        "words": {kind: w for kind, w in vars(network.words).items() if w != usual_words[kind]},
        "profile": network.profile and _profile(network.profile, network.route_names),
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
    frozen, one_way = set(inputs.frozen or ()), set(topology.one_way if topology else ())
    for j, name in enumerate(network.link_names):
        link: dict[str, Any] = {}
        if topology is not None:
            link["from"], link["to"] = topology.link_ends[j]
            if topology.lengths is not None:
                link["length"] = topology.lengths[j]
            if j in one_way:
                link["one_way"] = True
        if network.capacity is not None:
            link["capacity"] = float(network.capacity[j])
        if inputs.modules and inputs.modules[j]:
            link["modules"] = inputs.modules[j]
        if name in frozen:
            link["frozen"] = True
        yield link


def _routes(network: Network) -> Iterator[dict[str, Any]]:
    usage, names, topology = network.usage, network.link_names, network.topology
    alternates = sized_alternates(network)
    for r in range(network.n_routes):
        route: dict[str, Any] = {}
        if topology is not None:
            route["from"], route["to"] = topology.route_ends[r]
        route["load"] = float(network.load[r])
        if network.holding[r] != 1:
            route["holding"] = float(network.holding[r])
        column = slice(usage.indptr[r], usage.indptr[r + 1])
        uses = dict(zip(usage.indices[column].tolist(), usage.data[column].tolist(), strict=True))
        sizes = {size for path in (uses, *alternates[r]) for size in path.values()}
        # With one size throughout, paths are lists of links. Otherwise they are tables of units.
        spelt = list if len(sizes) == 1 else dict
        route["uses"], *others = (
            spelt({names[j]: size for j, size in path.items()}) for path in (uses, *alternates[r])
        )
        if len(sizes) == 1 and sizes != {1}:
            route["size"] = sizes.pop()
        if network.alternates is not None:
            route["alternates"] = others
        if topology is not None and topology.hop_limits and topology.hop_limits[r]:
            route["max_hops"] = topology.hop_limits[r]
        if network.peakedness is not None and network.peakedness[r] != 1:
            route["peakedness"] = float(network.peakedness[r])
        if network.sources is not None and math.isfinite(network.sources[r]):
            route["sources"] = float(network.sources[r])
        yield route


def _profile(profile: Profile, routes: tuple[str, ...]) -> dict[str, Any]:
    table: dict[str, Any] = {"step": profile.step, "repeat": profile.repeat}
    if profile.names != Profile(profile.factors).names:
        table["names"] = profile.names
    factors = profile.factors.T.tolist()
    table["factors"] = (
        factors if profile.factors.ndim == 1 else dict(zip(routes, factors, strict=True))
    )
    return table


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
    if value is None:  # only among the shares of a Relocation
        return IN_ORDER
    if isinstance(value, bool | str):
        return value
    value = float(value)
    if value.is_integer():
        return int(value) if abs(value) < _EXACT_WHOLE else value
    if len(repr(value)) > _LONGEST_DECIMAL and 0 < value < _LARGEST_DENOMINATOR:
        simple = Fraction(value).limit_denominator(_LARGEST_DENOMINATOR)
        if float(simple) == value:
            return str(simple)
    return value


def _json_text(document: dict[str, Any]) -> str:
    return json.dumps(_tidy(document), indent=2, ensure_ascii=False) + "\n"


def _toml_text(document: dict[str, Any]) -> str:
    """One line for each link and route, so that a large model reads as a table.

    Entries are spelt one by one, since filling a table of tomlkit's takes quadratic time.
    """
    import tomlkit

    def inline(value: Any) -> Any:
        if isinstance(value, dict):
            table = tomlkit.inline_table()
            for key, entry in value.items():
                table.append(key, inline(entry))
            return table
        if isinstance(value, list):
            array = tomlkit.array()
            array.extend(map(inline, value))
            return array
        return tomlkit.item(value)

    def line(key: str, value: Any) -> str:
        return f"{tomlkit.key(key).as_string()} = {inline(value).as_string()}"

    lines = []
    for key, value in _tidy(document).items():
        if isinstance(value, dict):
            lines += [f"\n[{key}]", *itertools.starmap(line, value.items())]
        else:
            lines.append(line(key, value))
    # TOML lets C1 control characters stand, but they are not safe to print.
    return re.sub("[\x80-\x9f]", lambda match: f"\\u{ord(match[0]):04x}", "\n".join(lines) + "\n")

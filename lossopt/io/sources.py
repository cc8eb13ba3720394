"""`read`: find a source, tell its format from its content, and build the network."""

import json
import os
import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lossopt.errors import ModelError
from lossopt.model.network import Network
from lossopt.support import checks

from .text import check_depth, decode, file_bytes, too_deep, warn

if TYPE_CHECKING:
    from .tables.grid import Grid
    from .topologies.sketch import Sketch

NO_DEMANDS = "it has no demands; give a file of them (--demands) or a model (--traffic uniform)"

# A wheel holds the models inside the package; a checkout has them beside it.
# A wheel has the bundled models beside this file, and a checkout has them at its root.
_IN_WHEEL = Path(__file__).parent / "bundled"
_MODELS = _IN_WHEEL if _IN_WHEEL.is_dir() else Path(__file__).parents[2] / "models"


@dataclass(frozen=True)
class _Options:
    encoding: str | None
    decimal: str | None
    sheet: str | None


def bundled_models() -> tuple[str, ...]:
    """The names of the models that come with lossopt, which `read` takes."""
    return tuple(sorted(path.stem for path in _MODELS.glob("*.toml")))


def read(
    source: Any,
    *,
    scale: float | None = None,
    demands: Any = None,
    traffic: str | None = None,
    call_size: float | None = None,
    capacity: float | None = None,
    directed: bool | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Network:
    """Read a network. docs/formats.md describes each format.

    Args:
        source: A file, a DataFrame, the name of a bundled model, or "topohub:GROUP/NAME".
        scale: A factor on every load.
        demands: For a topology: a file or DataFrame of demands, in place of its own.
        traffic: For a topology: "uniform" or "gravity" demands, of 1 Erlang a pair on average.
            A topology with no demands at all gets uniform ones, with a warning.
        call_size: For a topology: the capacity that one call takes. Demands that are bandwidth,
            as in SNDlib, are divided by it to give Erlangs.
        capacity: The capacity of the links that state none.
        directed: For a topology: whether links are one-way, in place of what the format says.
        encoding: The code page of a file that is not Unicode.
        decimal: "." or ",", for a table whose numbers do not show which it uses.
        sheet: The sheet of a workbook that holds the model.

    >>> read("two-routes").link_names
    ('left', 'middle', 'right')
    """
    if decimal is not None:
        checks.choice(decimal, "decimal mark", (".", ","))
    if demands is not None and traffic is not None:
        raise ModelError("give either demands or a traffic model, not both")
    if call_size is not None:
        call_size = checks.amount(call_size, "the call size", positive=True)
    options = _Options(encoding, decimal, sheet)
    with _reading(source):
        found = _open(source, options)
        if isinstance(found, list):
            found = _from_tables(found, _title(source), sheet)
    if isinstance(found, Network):
        given = {
            "demands": demands,
            "traffic": traffic,
            "call_size": call_size,
            "directed": directed,
        }
        if unused := [name for name, value in given.items() if value is not None]:
            raise ModelError(
                f"{unused[0]} is for topologies, and {_label(source)} has its own routes"
            )
        lacks = capacity is not None and found.capacity is None
        network = found.replace(capacity=capacity) if lacks else found
    else:
        found.directed = found.directed if directed is None else directed
        if demands is not None:
            with _reading(demands):
                _join_demands(found, _open(demands, options))
        with _reading(source):
            if traffic is not None or not found.demands:
                found.add_traffic(traffic or "uniform")
                if traffic is None and found.links:
                    warn(f"{_label(source)}: {NO_DEMANDS}. Each pair of nodes now has 1 Erlang")
            network = found.network(call_size, capacity)
    return network if scale is None else network.scaled(scale)


@contextmanager
def _reading(source: Any) -> Iterator[None]:
    try:
        yield
    except ModelError as error:
        joint = ", " if str(error).startswith(("line ", "sheet ")) else ": "
        raise ModelError(f"{_label(source)}{joint}{error}") from None


def _label(source: Any) -> str:
    return os.fspath(source) if isinstance(source, str | os.PathLike) else "the table"


def _title(source: Any) -> str:
    return Path(source).stem if isinstance(source, str | os.PathLike) else ""


def _open(source: Any, options: _Options) -> "Network | Sketch | list[Grid]":
    if hasattr(source, "columns"):
        from .tables.sheets import from_frame

        return [from_frame(source, options.decimal)]
    if not isinstance(source, str | os.PathLike):
        raise ModelError(f"expected a path or a DataFrame, not {type(source).__name__}")
    name = os.fspath(source)
    if name.startswith("topohub:"):
        return _topohub(name.removeprefix("topohub:"))
    path = Path(os.path.expanduser(name))
    if not os.path.exists(path) or (os.path.isdir(path) and name in bundled_models()):
        if name.removesuffix(".toml") not in bundled_models():
            hint = "" if path.suffix else checks.suggest(name, bundled_models())
            raise ModelError(f"there is no such file or bundled model{hint}")
        path = _MODELS / f"{path.stem}.toml"
    data = file_bytes(path)
    if data.startswith(b"PK\x03\x04"):
        from .tables.sheets import from_workbook

        return from_workbook(data, options.decimal)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ModelError("it is an old or password-protected workbook; save it as plain .xlsx")
    return _from_text(decode(data, options.encoding), path, options)


def _from_text(text: str, path: Path, options: _Options) -> "Network | Sketch | list[Grid]":
    suffix, start = path.suffix.lower(), text.lstrip()[:20_000]
    if start.lower().startswith("?sndlib"):
        from .topologies.sndlib import read_native

        return read_native(text, path.stem)
    if suffix not in (".csv", ".tsv"):
        if start.startswith("<"):
            return _from_xml(text, path.stem)
        if suffix == ".json" or start.startswith("{"):
            return _from_document(text, path.stem, as_json=True)
        if suffix == ".toml" or re.search(r"(?m)^format *=", start):
            return _from_document(text, path.stem, as_json=False)
        if suffix == ".gml" or re.search(r"(?m)^graph\s*\[", start):
            from .topologies.graph_files import read_gml

            return read_gml(text, path.stem)
    from .tables.sheets import from_text

    return [from_text(text, options.decimal)]


def _from_xml(text: str, name: str) -> "Sketch":
    from .topologies import graph_files, net2plan, sndlib, xml_tree

    root = xml_tree.parse(text)
    if root.tag == "graphml":
        return graph_files.read_graphml(root, name)
    if root.tag != "network":
        raise ModelError(
            f"its root is <{root.tag}>, so it is no SNDlib, GraphML or Net2Plan network"
        )
    is_sndlib = root.find("networkStructure") is not None
    return (sndlib.read_xml if is_sndlib else net2plan.read_net2plan)(root, name)


def _from_document(text: str, name: str, *, as_json: bool) -> "Network | Sketch":
    from .model_file.reader import read_model

    check_depth(text)
    try:
        document = json.loads(text, object_pairs_hook=_unique) if as_json else tomllib.loads(text)
    except RecursionError:
        raise too_deep() from None
    except ValueError as error:
        cause = str(error).replace("Cannot overwrite a value", "a name is repeated")
        raise ModelError(f"it is not valid {'JSON' if as_json else 'TOML'}: {cause}") from None
    if isinstance(document, dict) and "format" not in document and "nodes" in document:
        from .topologies.graph_files import read_node_link

        return read_node_link(document, name)
    return read_model(document, text)


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    checks.unique_names((key for key, _ in pairs), "key", len(pairs))
    return dict(pairs)


def _topohub(key: str) -> "Sketch":
    from .topologies.graph_files import read_node_link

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


def _from_tables(grids: "list[Grid]", title: str, sheet: str | None) -> "Network | Sketch":
    from .tables import edge_lists, requirements

    if sheet is not None:
        checks.choice(sheet, "sheet", [grid.sheet for grid in grids])
    tables = []
    for grid in grids:
        for at, row in enumerate(grid.rows):
            if kind := edge_lists.kind_of(row) or (requirements.is_header(row) and "requirements"):
                tables.append((grid, at, kind))
                break
    models = [t for t in tables if t[2] != "demands" and sheet in (None, t[0].sheet)]
    if not models:
        raise ModelError(
            "it lists demands; give it as the demands (--demands) of a topology"
            if tables
            else "no row is a header: a requirements table needs a `load` column, "
            "and an edge list needs `source` and `target`"
        )
    if len(models) > 1:
        sheets = checks.listing(grid.sheet for grid, _, _ in models)
        raise ModelError(f"the sheets {sheets} each hold a model; choose one (--sheet)")
    grid, at, kind = models[0]
    if kind == "requirements":
        return requirements.read_requirements(grid, at, title)
    sketch = edge_lists.read_links(grid, at, title)
    others = (
        other for other in grids if all(other is not t[0] for t in tables if t[2] != "demands")
    )
    sketch.demands = _demands_among(list(others), sketch) or []
    return sketch


def _demands_among(grids: "list[Grid]", sketch: "Sketch") -> list[Any] | None:
    from .tables.edge_lists import read_demands

    found = {grid.sheet: each for grid in grids if (each := read_demands(grid, sketch)) is not None}
    if len(found) > 1:
        raise ModelError(f"the sheets {checks.listing(found)} each hold demands; keep one")
    return next(iter(found.values()), None)


def _join_demands(sketch: "Sketch", found: "Network | Sketch | list[Grid]") -> None:
    sketch.hop_limits = {}
    if isinstance(found, list):
        sketch.demands, sketch.bandwidth = _demands_among(found, sketch) or [], False
    elif isinstance(found, Network):
        sketch.demands = []
    else:
        sketch.demands, sketch.bandwidth = found.demands, found.bandwidth
    if not sketch.demands:
        raise ModelError(
            "it holds no demands: give columns `source`, `target` and `load`, "
            "or a square matrix with the nodes' names on both sides"
        )

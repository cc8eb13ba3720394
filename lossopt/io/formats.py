"""The table of formats: how each is recognised and read, and which options of `read` it uses."""

import functools
import json
import os
import re
import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias
from xml.etree.ElementTree import Element

from lossopt.errors import ModelError
from lossopt.model.network import Network
from lossopt.support import checks

from .model_file.reader import read_model
from .text import check_depth, decode, file_bytes, too_deep
from .topologies import graph_files, net2plan, repetita, sndlib, xml_tree
from .topologies.sketch import Sketch

if TYPE_CHECKING:
    import pandas as pd

    from .tables.grid import Grid

Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"
Content: TypeAlias = "Network | Sketch | list[Grid]"

TEXT = frozenset({"encoding"})
TABLE = frozenset({"decimal", "columns"})
WORKBOOK = frozenset({"sheet"})
TOPOLOGY = frozenset({"demands", "traffic", "call_size", "directed"})
USED_BY = {TEXT: "text files", TABLE: "tables", WORKBOOK: "workbooks", TOPOLOGY: "topologies"}

# A wheel has the bundled models beside this file, and a checkout has them at its root.
_IN_WHEEL = Path(__file__).parent / "bundled"
MODELS = _IN_WHEEL if _IN_WHEEL.is_dir() else Path(__file__).parents[2] / "models"
_TELLING_LENGTH = 20_000  # a format shows itself within this many characters


class Document:
    """A source, which is fetched, decoded and parsed only as far as the formats ask."""

    def __init__(self, source: Any, encoding: str | None, decimal: str | None) -> None:
        self.source, self.encoding, self.decimal = source, encoding, decimal
        self.is_path = isinstance(source, str | os.PathLike)
        self.label = os.fspath(source) if self.is_path else "the table"
        self.name = Path(source).stem if self.is_path else ""

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Put this source's name before the errors of the block."""
        try:
            yield
        except ModelError as error:
            joint = ", " if str(error).startswith(("line ", "sheet ")) else ": "
            raise ModelError(f"{self.label}{joint}{error}") from None

    @functools.cached_property
    def path(self) -> Path:
        if not self.is_path:
            raise ModelError(f"expected a path or a DataFrame, not {type(self.source).__name__}")
        path = Path(os.path.expanduser(self.label))
        if os.path.exists(path) and not (os.path.isdir(path) and self.label in bundled_names()):
            return path
        if self.label.removesuffix(".toml") not in bundled_names():
            hint = "" if path.suffix else checks.suggest(self.label, bundled_names())
            raise ModelError(f"there is no such file or bundled model{hint}")
        return MODELS / f"{path.stem}.toml"

    @functools.cached_property
    def data(self) -> bytes:
        return file_bytes(self.path)

    @functools.cached_property
    def text(self) -> str:
        if self.data.startswith(b"\xd0\xcf\x11\xe0"):
            raise ModelError("it is an old or password-protected workbook; save it as plain .xlsx")
        return decode(self.data, self.encoding)

    def shows(self, pattern: str, suffix: str | None = None) -> bool:
        """Whether the file has this suffix, or this pattern near its start and is no CSV file."""
        own = self.path.suffix.lower()
        start = self.text.lstrip()[:_TELLING_LENGTH]
        return own == suffix or (own not in (".csv", ".tsv") and bool(re.search(pattern, start)))

    @functools.cached_property
    def xml(self) -> Element:
        """The root element, or an empty one if this is not XML."""
        if not self.shows(r"\A<"):
            return Element("")
        root = xml_tree.parse(self.text)
        if root.tag not in ("graphml", "network"):
            raise ModelError(
                f"its root is <{root.tag}>, so it is no SNDlib, GraphML or Net2Plan network"
            )
        return root

    @property
    def is_json(self) -> bool:
        return self.shows(r"\A\{", ".json")

    @functools.cached_property
    def parsed(self) -> Any:
        """What the JSON or TOML holds."""
        check_depth(self.text)
        try:
            if self.is_json:
                return json.loads(self.text, object_pairs_hook=_unique)
            return tomllib.loads(self.text)
        except RecursionError:
            raise too_deep() from None
        except ValueError as error:
            cause = str(error).replace("Cannot overwrite a value", "a name is repeated")
            syntax = "JSON" if self.is_json else "TOML"
            raise ModelError(f"it is not valid {syntax}: {cause}") from None

    @property
    def is_graph_data(self) -> bool:
        """Whether it is JSON or TOML with nodes, and no model file."""
        if not (self.is_json or self.path.suffix.lower() == ".toml"):
            return False
        keys = self.parsed if isinstance(self.parsed, dict) else ()
        return "nodes" in keys and "format" not in keys


@dataclass(frozen=True)
class Format:
    """`options` are those that it uses, beyond the ones that apply to any network."""

    name: str
    options: frozenset[str]
    recognises: Callable[[Document], bool]
    read: Callable[[Document], Content]


def bundled_names() -> tuple[str, ...]:
    return tuple(sorted(path.stem for path in MODELS.glob("*.toml")))


def format_of(document: Document) -> Format:
    return next(each for each in FORMATS if each.recognises(document))


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    checks.unique_names((key for key, _ in pairs), "key", len(pairs))
    return dict(pairs)


def _sheets() -> Any:
    from .tables import sheets

    return sheets


# The first that recognises a document reads it.
FORMATS = (
    Format(
        "a DataFrame",
        TABLE | TOPOLOGY,
        lambda d: hasattr(d.source, "columns"),
        lambda d: [_sheets().from_frame(d.source, d.decimal)],
    ),
    Format(
        "a network of topohub's",
        TOPOLOGY,
        lambda d: d.label.startswith("topohub:"),
        lambda d: graph_files.read_topohub(d.label.removeprefix("topohub:")),
    ),
    Format(
        "a workbook",
        WORKBOOK | TABLE | TOPOLOGY,
        lambda d: d.data.startswith(b"PK\x03\x04"),
        lambda d: _sheets().from_workbook(d.data, d.decimal),
    ),
    Format(
        "an SNDlib file",
        TEXT | TOPOLOGY,
        lambda d: d.text.lstrip()[:7].lower() == "?sndlib",
        lambda d: sndlib.read_native(d.text, d.name),
    ),
    Format(
        "a GraphML file",
        TEXT | TOPOLOGY,
        lambda d: d.xml.tag == "graphml",
        lambda d: graph_files.read_graphml(d.xml, d.name),
    ),
    Format(
        "an SNDlib file in XML",
        TEXT | TOPOLOGY,
        lambda d: d.xml.find("networkStructure") is not None,
        lambda d: sndlib.read_xml(d.xml, d.name),
    ),
    Format(
        "a Net2Plan file",
        TEXT | TOPOLOGY,
        lambda d: d.xml.tag == "network",
        lambda d: net2plan.read_net2plan(d.xml, d.name),
    ),
    Format(
        "an SNDlib file in JSON",
        TEXT | TOPOLOGY,
        lambda d: d.is_graph_data and "demands" in d.parsed,
        lambda d: sndlib.read_json(d.parsed, d.name),
    ),
    Format(
        "a node-link graph",
        TEXT | TOPOLOGY,
        lambda d: d.is_graph_data,
        lambda d: graph_files.read_node_link(d.parsed, d.name),
    ),
    Format(
        "a model file",
        TEXT,
        lambda d: d.is_json or d.shows(r"(?m)^format *=", ".toml"),
        lambda d: read_model(d.parsed, d.text),
    ),
    Format(
        "a GML file",
        TEXT | TOPOLOGY,
        lambda d: d.shows(r"(?m)^graph\s*\[", ".gml"),
        lambda d: graph_files.read_gml(d.text, d.name),
    ),
    Format(
        "a Repetita file",
        TEXT | TOPOLOGY,
        lambda d: d.shows(repetita.OPENING),
        lambda d: repetita.read_repetita(d.text, d.name),
    ),
    Format(
        "a table in text",
        TEXT | TABLE | TOPOLOGY,
        lambda d: True,
        lambda d: [_sheets().from_text(d.text, d.decimal)],
    ),
)

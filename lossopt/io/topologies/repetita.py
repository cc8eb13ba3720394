"""Repetita's .graph and .demands files, whose edges and demands name nodes by position."""

import re
from collections.abc import Iterator

from lossopt.errors import ModelError
from lossopt.graphs import Demand
from lossopt.graphs.edges import numbered
from lossopt.io.text import warn
from lossopt.support import checks

from .sketch import Sketch, on_line

OPENING = r"(?i)\A(#.*\n\s*)*(NODES|DEMANDS)[ \t]+\d+\s*\n\s*label\s"
_COLUMNS = {
    "NODES": ("label",),
    "EDGES": ("label", "src", "dest", "weight", "bw"),
    "DEMANDS": ("label", "src", "dest", "bw"),
}


def read_repetita(text: str, name: str) -> Sketch:
    sections = dict(_sections(text))
    sketch = Sketch(name, directed=True, bandwidth=True)
    nodes = [row for _, row in sections.get("NODES", [])]
    # A file with no coordinates has every node at one point.
    placed = len({(row.get("x"), row.get("y")) for row in nodes}) > 1
    names = sketch.add_nodes(
        [
            (at, row["label"], *((row.get("x"), row.get("y")) if placed else (None, None)))
            for at, row in enumerate(nodes)
        ]
    )
    for line, row in sections.get("EDGES", []):
        with on_line(line):
            label = row["label"]
            if unknown := [row[end] for end in ("src", "dest") if row[end] not in names]:
                raise ModelError(f"edge {label!r} has an unknown node {unknown[0]!r}")
            sketch.add_link(
                names[row["src"]],
                names[row["dest"]],
                name=label,
                length=checks.amount(row["weight"], f"the weight of edge {label!r}"),
                capacity=checks.amount(row["bw"], f"the bandwidth of edge {label!r}"),
            )
    rows = sections.get("DEMANDS", [])
    within = 0
    for (line, row), label in zip(rows, numbered(row["label"] for _, row in rows), strict=True):
        with on_line(line):
            source, target = (
                checks.count(row[end], f"a node of demand {label!r}", least=0)
                for end in ("src", "dest")
            )
            load = checks.amount(row["bw"], f"the bandwidth of demand {label!r}")
        if source != target:
            sketch.demands.append(Demand(source, target, load, name=label))
        elif load:
            within += 1
    if within:
        warn(f"traffic within one node is left out ({within:,} of the demands)")
    return sketch


def _sections(text: str) -> Iterator[tuple[str, list[tuple[int, dict[str, str]]]]]:
    """Each section's title, and its rows by column, each with its line."""
    lines = [(at, line.split()) for at, line in enumerate(text.split("\n"), 1)]
    lines = [(at, words) for at, words in lines if words and not words[0].startswith("#")]
    starts = [
        at
        for at, (_, words) in enumerate(lines)
        if re.fullmatch(rf"({'|'.join(_COLUMNS)}) \d{{1,18}}", " ".join(words).upper())
    ]
    for start, stop in zip(starts, [*starts[1:], len(lines)], strict=False):
        (line, (title, count)), *body = lines[start:stop]
        title = title.upper()
        header = [word.lower() for word in body[0][1]] if body else []
        if missing := [column for column in _COLUMNS[title] if column not in header]:
            raise ModelError(f"line {line}: the header of {title} lacks the column {missing[0]!r}")
        if len(body) - 1 != int(count):
            raise ModelError(
                f"line {line}: {title} announces {count} rows, and has {len(body) - 1}"
            )
        for line, words in body[1:]:
            if len(words) != len(header):
                raise ModelError(f"line {line}: expected {len(header)} values, not {len(words)}")
        yield title, [(line, dict(zip(header, words, strict=True))) for line, words in body[1:]]

"""Grids from delimited text, workbooks and DataFrames."""

import ast
import csv
import datetime
import io
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from lossopt.errors import ModelError

from .grid import MOST_CELLS, Grid, too_many_cells
from .vocabulary import understand
from .workbooks import clock_text, from_workbook

__all__ = ["from_frame", "from_text", "from_workbook"]

_DELIMITERS = "\t;|,"
# The separator is judged from the start of the text.
_SAMPLE = 200_000
# A comma may be a decimal mark, so another separator wins if it splits nearly as many lines.
_NEARLY_AS_MANY = 0.75


def from_text(text: str, decimal: str | None) -> Grid:
    stated = re.match(r'"?sep=(.)"?[^\n]*', text, re.IGNORECASE)
    if stated:
        text = text[stated.end() :]
    delimiter = stated[1] if stated and stated[1] in _DELIMITERS else _delimiter(text[:_SAMPLE])
    if text.count(delimiter) + text.count("\n") > MOST_CELLS:
        raise too_many_cells()
    # In Markdown, the rule under a table's header is no row, and nor is a fence.
    text = re.sub(r"(?m)^([ |:+]*+[-=]{3}[-= |:+]*+|```\w*)$", "", text)
    rows = _split_at_spaces(text) if delimiter == " " else _split(text, delimiter)
    # Spreadsheets save with semicolons where the comma is the decimal mark.
    return Grid(rows, decimal=decimal, usual=None if delimiter == ";" else ".")


def from_frame(frame: Any, decimal: str | None) -> Grid:
    index = frame.index
    labelled = index.name is not None or index.dtype.kind not in "iu"
    # A square matrix of numbered nodes has its labels in the index too.
    labelled = labelled or (len(index) > 0 and list(index) == list(frame.columns))
    cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    header = [None if str(title).startswith("Unnamed: ") else title for title in frame.columns]
    rows: list[list[Any]] = [header, *cells]
    if labelled:
        rows = [[label, *row] for label, row in zip([index.name, *index], rows, strict=True)]
    return Grid((map(_plain, row) for row in rows), decimal=decimal)


def _plain(cell: Any) -> Any:
    cell = cell.item() if hasattr(cell, "item") else cell
    is_clock = isinstance(cell, datetime.time | datetime.timedelta)
    return clock_text(cell, shows_seconds=True) if is_clock else cell


def _split(text: str, delimiter: str) -> Iterator[list[str]]:
    """One row for each line, so that a row's number is its line's."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    done = 0
    try:
        for row in reader:
            if reader.line_num > done + 1 and any(cell.count(delimiter) > 2 for cell in row):
                raise ModelError(f"line {done + 1}: a quotation mark is not closed")
            yield row
            yield from [[]] * (reader.line_num - done - 1)
            done = reader.line_num
    except csv.Error as error:
        raise ModelError(f"line {done + 1}: {error}") from None


def _split_at_spaces(text: str) -> Iterator[list[Any]]:
    """Columns that spaces part. If every line has wide gaps, a single space is part of a name."""
    lines = [line.strip() for line in text.split("\n")]
    data = [re.sub(r"(^|\s)#(\s.*|$)|^#.*", "", line).strip() for line in lines]
    first = next((at for at, line in enumerate(data) if line), 0)
    if first and _is_header_of_ends(heading := lines[first - 1].lstrip("# ")):
        data[first - 1] = heading
    if all(line.endswith("}") for line in data if line):
        yield from _with_attributes(data)
        return
    widths = Counter(len(re.split(r"\s{2,}", line)) for line in data if line)
    width, lines_so_wide = widths.most_common(1)[0]
    has_gaps = width > 1 and lines_so_wide > widths.total() / 2 and not _all_numbers(data)
    cell = r'"([^"]*)"|(\S+(?: \S+)*)' if has_gaps else r'"([^"]*)"|(\S+)'
    for line in data:
        yield [quoted or bare for quoted, bare in re.findall(cell, line)]


def _is_header_of_ends(line: str) -> bool:
    meanings = [understand(word).meaning for word in line.split()]
    return meanings[:2] in (["source", "destination"], ["source", "target"])


def _with_attributes(lines: list[str]) -> Iterator[list[Any]]:
    """NetworkX's own edge list, whose lines are as in ``a b {'capacity': 3}``."""
    edges = []
    for number, line in enumerate(lines, 1):
        ends, brace, rest = line.partition("{")
        try:
            attributes = ast.literal_eval(brace + rest[:2000]) if line else {}
            edges.append((ends.split(), {str(k): str(v) for k, v in attributes.items()}))
        except (ValueError, SyntaxError, TypeError, AttributeError, RecursionError, MemoryError):
            raise ModelError(f"line {number}: {rest[:40]!r} is not an edge's attributes") from None
    names = list(dict.fromkeys(name for _, attributes in edges for name in attributes))
    yield ["source", "target", *names]
    for nodes, attributes in edges:
        yield [*nodes, *map(attributes.get, names)]


def _all_numbers(lines: list[str]) -> bool:
    return all(re.fullmatch(r"[\d\s.,]*", line) for line in lines)


def _delimiter(text: str) -> str:
    """The one that splits the most lines, or a space if that splits more into equal parts."""
    text = re.sub(r'"[^"\n]*"', "x", text)
    text = re.sub(r"(?<=[,;])\t", " ", text)  # such a tab only aligns
    lines = [line[:2000] for line in text.splitlines() if not re.match(r"\s*#[^,;\t|]", line)]
    between = {d: re.compile(f"[^{d}\\s]\\s*{re.escape(d)}[{d}\\s]*[^{d}\\s]") for d in _DELIMITERS}
    counts = {d: sum(bool(between[d].search(line)) for line in lines) for d in _DELIMITERS}
    best = next(d for d in _DELIMITERS if counts[d] >= _NEARLY_AS_MANY * max(counts.values()))
    if best == "\t" and _all_numbers(lines) and re.search(r"\d \d", text):
        return " "
    # A comma within braces is Python's. If all others stand as in " 2,5 ", they are decimal marks.
    lines = [re.sub(r"\{.*\}", "{}", line) for line in lines]
    has_marks_only = not any("," in re.sub(r"\s\d+,\d+(?!\S)", "", line) for line in lines)
    unsplit = [line for line in lines if best not in line or (best == "," and has_marks_only)]
    widths = Counter(len(line.split()) for line in unsplit if len(line.split()) > 1)
    most_alike = max(widths.values(), default=0)
    return " " if most_alike > len(lines) - len(unsplit) else best

"""What commands print: tables and JSON on standard output, everything else on standard error."""

import json
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from lossopt.support.progress import progress
from lossopt.support.wording import visible

from .progress_line import ProgressLine

if TYPE_CHECKING:
    from rich.console import Console

MOST_ROWS = 25

_line: ProgressLine | None = None


def plain(text: str) -> str:
    encoding = sys.stdout.encoding or "utf-8"
    return visible(text).encode(encoding, "backslashreplace").decode(encoding)


def say(text: str = "") -> None:
    make_way()
    print(plain(text))


def remark(kind: str, text: str) -> None:
    make_way()
    print(f"{kind}: {plain(text)}", file=sys.stderr)


def table(header: Sequence[str], rows: Iterable[Sequence[str]], *, left: int = 1) -> None:
    """Print text cells, the first `left` columns flush left and the others flush right."""
    from rich import box
    from rich.table import Table
    from rich.text import Text

    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, title in enumerate(header):
        justify: Any = "left" if index < left else "right"
        grid.add_column(Text(plain(title)), justify=justify, overflow="fold")
    for row in rows:
        grid.add_row(*(Text(plain(cell)) for cell in row))
    make_way()
    _console().print(grid)


def long_table(
    header: Sequence[str], rows: Sequence[Sequence[str]], most: int | None, noun: str
) -> None:
    """A table of at most `most` rows, after a blank line, which says how many it leaves out."""
    say()
    table(header, rows[:most])
    if most is not None and len(rows) > most:
        say(f"... and {len(rows) - most:,} more {noun} (--all shows them)")


def print_json(document: Mapping[str, Any]) -> None:
    make_way()
    print(json.dumps(document, indent=2, allow_nan=False))


@contextmanager
def showing_progress() -> Iterator[ProgressLine]:
    """Keep the progress line for the whole of a command. What this module prints clears it."""
    global _line
    _line = ProgressLine()
    try:
        with progress(_line):
            yield _line
    finally:
        _line.close()
        _line = None


@contextmanager
def working() -> Iterator[list[warnings.WarningMessage]]:
    """Hold the block's warnings back, and show each once at its end."""
    if _line is not None:
        _line.resume()
    with warnings.catch_warnings(record=True) as caught:
        try:
            yield caught
        finally:
            make_way()
            for message in dict.fromkeys(str(warning.message) for warning in caught):
                remark("warning", message)


def make_way() -> None:
    """Clear the progress line, before printing by other means than this module's."""
    if _line is not None:
        _line.pause()


def _console() -> "Console":
    from rich.console import Console

    # In a pipe or a file, rows should stay whole.
    width = None if sys.stdout.isatty() else 400
    return Console(width=width, markup=False, highlight=False, emoji=False)

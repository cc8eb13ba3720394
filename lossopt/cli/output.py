"""What commands print: tables and JSON on standard output, everything else on standard error."""

import json
import sys
import time
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

from lossopt.support.progress import progress
from lossopt.support.wording import visible

if TYPE_CHECKING:
    from rich.console import Console

MOST_ROWS = 25


def plain(text: str) -> str:
    encoding = sys.stdout.encoding or "utf-8"
    return visible(text).encode(encoding, "backslashreplace").decode(encoding)


def say(text: str = "") -> None:
    print(plain(text))


def remark(kind: str, text: str) -> None:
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
    print(json.dumps(document, indent=2, allow_nan=False))


@contextmanager
def working() -> Iterator[list[warnings.WarningMessage]]:
    """Show progress while the block runs, and then its warnings, on standard error."""
    with ExitStack() as stack:
        caught = stack.enter_context(warnings.catch_warnings(record=True))
        stack.callback(_show_warnings, caught)
        stack.enter_context(progress(_Progress(stack)))
        yield caught


def _show_warnings(caught: list[warnings.WarningMessage]) -> None:
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        remark("warning", message)


def _console(*, stderr: bool = False) -> "Console":
    from rich.console import Console

    # In a pipe or a file, rows should stay whole.
    width = None if (sys.stderr if stderr else sys.stdout).isatty() else 400
    return Console(stderr=stderr, width=width, markup=False, highlight=False, emoji=False)


class _Progress:
    """A spinner on a terminal, a line now and then elsewhere, and nothing for quick work."""

    def __init__(self, stack: ExitStack) -> None:
        self._stack = stack
        self._status: Any = None
        self._due = time.monotonic() + 1.5
        self._announced = False

    def __call__(self, task: str, done: float | None) -> None:
        compiling = task.startswith("Compiling")
        if compiling and self._announced and not sys.stderr.isatty():
            return
        if not compiling and time.monotonic() < self._due:
            return
        self._announced |= compiling
        if done == 0:
            return
        line = plain(task if done is None else f"{task}: {done:.0%}")
        if not sys.stderr.isatty():
            print(line, file=sys.stderr)
            self._due = time.monotonic() + 5
            return
        from rich.text import Text

        if self._status is None:
            self._status = self._stack.enter_context(_console(stderr=True).status(""))
        self._status.update(Text(line))

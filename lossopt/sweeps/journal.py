"""A sweep's CSV file, format 1, to which rows are added as they end.

Its last column, `sweep`, holds the format and a digest of the sweep. A row that lacks it was cut
short by a kill, and is run again.
"""

import csv
import io
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from lossopt.errors import ModelError
from lossopt.io.results import inert
from lossopt.support import safe_writes

FORMAT = 1


class Journal:
    def __init__(self, path: str | os.PathLike[str], columns: Sequence[str], digest: str) -> None:
        self._path, self._header = Path(path), [*columns, "sweep"]
        self._mark = f"v{FORMAT}-{digest}"
        if self._path.suffix.lower() != ".csv":
            raise ModelError(f"cannot write {path}: a sweep saves its rows to a .csv file")
        safe_writes.check_writable(path)

    def is_begun(self) -> bool:
        """Whether the file is there, with this header."""
        return self._text().splitlines()[:1] == self._lines([self._header]).splitlines()

    def finished(self, rows_a_case: int) -> dict[int, list[list[str]]]:
        """The cells of each case that is there in full. A case that failed has one row."""
        text = self._text()
        if self._lines([self._header]).startswith(text):
            return {}
        try:
            header, *rows = csv.reader(io.StringIO(_whole_rows(text) or text, newline=""))
        except csv.Error:
            header, rows = [], []
        rows = [row for row in rows if row]
        if header != self._header or not all(self._is_ours(row) for row in rows):
            raise ModelError(
                f"{self._path} holds something other than this sweep, so it is left as it is; "
                "choose another file, or delete that one"
            )
        cases = defaultdict(list)
        for row in rows:
            cases[int(row[0])].append(
                [cell[1:] if inert(cell[1:]) == cell else cell for cell in row[:-1]]
            )
        return {case: own for case, own in cases.items() if len(own) == rows_a_case or own[0][-1]}

    def rewrite(self, rows: Iterable[Sequence[Any]]) -> None:
        with safe_writes.replacing(self._path) as scratch:
            text = self._lines([self._header]) + self._marked(rows)
            # Excel needs the mark to read names that are not ASCII.
            scratch.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig", "replace"))

    @contextmanager
    def appending(self) -> Iterator[Any]:
        with self._path.open("ab", buffering=0) as file:
            yield lambda rows: file.write(self._marked(rows).encode(errors="replace"))

    def _text(self) -> str:
        return self._path.read_bytes().decode("utf-8-sig", "replace") if self._path.exists() else ""

    def _is_ours(self, row: list[str]) -> bool:
        return len(row) == len(self._header) and row[-1] == self._mark and row[0].isdecimal()

    def _marked(self, rows: Iterable[Sequence[Any]]) -> str:
        return self._lines([*map(inert, row), self._mark] for row in rows)

    @staticmethod
    def _lines(rows: Iterable[Sequence[Any]]) -> str:
        lines: list[str] = []
        # With its own line end, the writer quotes a cell that holds either half of it.
        csv.writer(SimpleNamespace(write=lines.append)).writerows(rows)
        return "".join(line.removesuffix("\r\n") + "\n" for line in lines)


def _whole_rows(text: str) -> str:
    """The text up to its last line end that is not within quotes, as one in a name is."""
    end = text.rfind("\n") + 1
    while end and text.count('"', 0, end) % 2:
        end = text.rfind("\n", 0, text.rfind('"', 0, end)) + 1
    return text[:end]

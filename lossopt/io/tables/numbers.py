"""Numbers as people type them, with either decimal mark."""

import re
import unicodedata
from collections.abc import Iterable

from lossopt.errors import ModelError
from lossopt.support import checks

_GROUPED = {
    ".": re.compile(r"[1-9]\d{0,2}(,\d{2,3})*,\d{3}(\.\d*)?|\d*\.?\d*([eE][+-]?\d+)?"),
    ",": re.compile(r"[1-9]\d{0,2}(\.\d{3})+(,\d*)?|\d*,?\d*([eE][+-]?\d+)?"),
}
_FOOTNOTE_MARK = re.compile(
    "(?<=[\\d%a-z]) ?([*\u2020\u2021\u00a7]+|(?<!\\b10)[\u00b9\u00b2\u00b3\u2074-\u2079]"
    "|\\[[\\da-c]\\]|\\([a-c]\\))$"
)
_START = re.compile("['+\\-\u2212$€£¥<\u2264=~ ]*[.,]?[\\d\xbc-\xbe\u2150-\u215e]")
_UNIT_AFTER = re.compile(r"(.*?[\d\xbc-\xbe]) ?((?:/ ?)?[^\W\d_][^\d]*)")


def looks_numeric(cell: object) -> bool:
    """Whether a cell is meant as a number, be it a good one or not."""
    if not isinstance(cell, str):
        return cell is not None
    return cell.startswith("=") or bool(_START.match(cell))


def split_unit(cell: str) -> tuple[str, str]:
    """ "4.5 days*" as the number and the words after it, less any footnote mark."""
    cell = _FOOTNOTE_MARK.sub("", cell[:200])
    found = _UNIT_AFTER.fullmatch(cell)
    return (found[1], found[2]) if found else (cell, "")


def mark_shown(cells: Iterable[object]) -> str | None:
    """The decimal mark that some cells leave no doubt of: ".", ",", "both" or None."""
    shown: set[str] = set()
    for cell in {cell for cell in cells if isinstance(cell, str)}:
        readings = _readings(_bare(split_unit(cell)[0]).lstrip("+-").removesuffix("%"))
        if len(readings) == 1:
            shown.update(readings)
    if len(shown) > 1:
        return "both"
    return next(iter(shown), None)


def candidates(cell: str, what: str, decimal: str | None) -> dict[str, float]:
    """The cell's value under each decimal mark that it allows."""
    text = _bare(cell)
    if mixed := re.fullmatch(r"(\d{1,9})[ +](\d{1,9})/(\d{1,9})", text):
        whole, top, bottom = map(int, mixed.groups())
        text = f"{whole * bottom + top}/{bottom}"
    sign, body, tail = re.fullmatch(r"(?s)([+-]?)(.*?)(%|/\d+|)", text).groups()  # type: ignore[union-attr]
    readings = {mark: each for mark, each in _readings(body).items() if decimal in (None, mark)}
    if not readings:
        raise ModelError(f"{what} is {cell!r:.60}, which is not a number")
    return {mark: checks.number(sign + digits + tail, what) for mark, digits in readings.items()}


def _bare(cell: str) -> str:
    """A number without currency signs, digit-group spaces and typographic forms."""
    text = re.sub("(?<=\\d)(?=[\xbc-\xbe\u2150-\u215e])", " ", cell[:200])
    text = re.sub(
        "[\u00b9\u00b2\u00b3\u2070-\u2079](?![/\u2044])", "^", text
    )  # not to pass for digits
    text = unicodedata.normalize("NFKC", text).replace("\u2044", "/").replace("\u2212", "-")
    text = re.sub(r"\s*([/%])\s*", r"\1", text.strip("$€£¥ ").lstrip("'"))
    return re.sub("(?<=\\d)[ '\u2019](?=\\d{3}(?![\\d/]))", "", text)


def _readings(body: str) -> dict[str, str]:
    """What the digits mean under each decimal mark that they allow."""
    return {
        mark: body.replace("," if mark == "." else ".", "").replace(mark, ".")
        for mark, pattern in _GROUPED.items()
        if pattern.fullmatch(body) and re.match(r"[.,]?\d", body)
    }

"""Bytes to text, within the limits that every reader shares."""

import codecs
import re
import warnings
from pathlib import Path

import numpy as np

from lossopt.errors import LossoptWarning, ModelError

# Far above any real model, and within a laptop's memory once parsed.
MOST_BYTES = 200_000_000
MOST_UNPACKED_BYTES = 500_000_000
# Far above any real model's nesting, and below Python's limit on recursion.
MOST_DEPTH = 100

# An encoding shows within the first bytes, and a code page within the first megabyte.
_FIRST_BYTES, _CODE_PAGE_BYTES = 2000, 1_000_000
# In a code page, high bytes seldom form valid UTF-8. If this many do for each that fails, it is.
_VALID_PER_DAMAGED = 4

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gbk", "cp949", "cp950"]
_STRINGS = re.compile(r"""#[^\n]*|"(?:[^"\\\n]++|\\.)*+"?|'[^'\n]*+'?""")


def warn(message: str) -> None:
    warnings.warn(message, LossoptWarning, stacklevel=4)


def file_bytes(path: Path) -> bytes:
    try:
        size = path.stat().st_size
        if size <= MOST_BYTES:
            with path.open("rb") as file:
                data = file.read(MOST_BYTES + 1)
            size = len(data)  # a pipe states none
    except OSError as error:
        raise ModelError(f"cannot read it: {error.strerror}") from None
    if size > MOST_BYTES:
        raise ModelError(f"the file is larger than the limit of {MOST_BYTES // 10**6} MB")
    return data


def decode(data: bytes, encoding: str | None = None) -> str:
    """Text with Unix line ends. Only a code page needs a guess, and that comes with a warning."""
    encoding = _marked(data) or encoding
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise ModelError(f"unknown encoding {encoding!r}") from None
    except UnicodeError as error:
        if encoding:
            raise ModelError(f"it is not valid {encoding} text: {error}") from None
        _refuse_damaged_unicode(data)
        encoding = _code_page(data)
        text = data.decode(encoding, "replace")
        sample = re.search(r"\w*[^\x00-\x7f]+\w*", text)
        warn(
            f"the file is not Unicode, so it was read as {encoding}"
            f"{f', which gives {sample[0][:30]!r}' if sample else ''}; "
            "if names look wrong, give the encoding (--encoding)"
        )
    text = text.lstrip("\ufeff").rstrip("\x1a\0").replace("\r\r\n", "\n").replace("\r\n", "\n")
    if "\0" in text:
        raise ModelError("it is not a text file or an .xlsx workbook")
    if not text.strip():
        raise ModelError("the file is empty")
    return text.replace("\r", "\n")


def check_depth(text: str) -> None:
    """Refuse brackets that nest past the limit, before a recursive parser meets them."""
    codes = np.frombuffer(re.sub(r"[^\[\]{}]+", "", _STRINGS.sub("", text)).encode(), np.uint8)
    if np.cumsum(np.where(np.isin(codes, list(b"[{")), 1, -1)).max(initial=0) > MOST_DEPTH:
        raise too_deep()


def too_deep() -> ModelError:
    return ModelError(f"it nests deeper than the limit of {MOST_DEPTH} levels")


def _marked(data: bytes) -> str | None:
    """The encoding that the bytes show or declare."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # In UTF-16, many bytes are zero, and nearly all of those are even or nearly all are odd.
    start = data[:_FIRST_BYTES]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 10 and max(even, odd) > 3 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    declared = re.match(rb"\s*<\?xml[^>]{0,99}encoding=[\"']([\w-]+)", data)
    if not declared or declared[1].lower().startswith(b"utf"):
        return None
    try:  # an editor may have saved it as UTF-8 and left the declaration
        data.decode()
    except UnicodeError:
        return declared[1].decode()
    return None


def _refuse_damaged_unicode(data: bytes) -> None:
    """Mostly valid UTF-8 is no code page, and reading it as one would garble every accent."""
    text = data.decode(errors="replace")
    damaged = text.count("\ufffd")
    if len(re.findall(r"[^\x00-\x7f]", text)) >= _VALID_PER_DAMAGED * damaged:
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        raise ModelError(f"line {line}: a byte is not valid UTF-8, though the rest of the file is")


def _code_page(data: bytes) -> str:
    """Accents among ASCII letters mean a Latin page; whole words of high bytes mean another."""
    data = data[:_CODE_PAGE_BYTES]
    high = len(re.findall(rb"[\x80-\xff]", data))
    if sum(map(len, re.findall(rb"[\x80-\xff]{3,}", data))) > high / 2:
        from charset_normalizer import from_bytes

        words = b" ".join(re.findall(rb"[\x80-\xff][\x40-\xff]*", data))
        if best := from_bytes(words + b" " + words, cp_isolation=_OTHER_SCRIPTS).best():
            return best.encoding
    # These are letters in Central Europe, and symbols or nothing in the West.
    central = rb"[\x8d\x8f\x9d\x9f\xa3\xa5\xaf\xb3\xb9\xbf][a-z\xc0-\xff]|[a-z]{2}[\xb3\xb9\x9f]"
    return "cp1250" if re.search(central, data) else "cp1252"

"""Dates and times of day, as people type them."""

import datetime
import re
from typing import Any

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
MONTHS = (
    *("January", "February", "March", "April", "May", "June", "July"),
    *("August", "September", "October", "November", "December"),
)

_TIME = (
    r"(?P<hour>\d\d?)(?:[:.h](?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?)?"
    r" ?(?P<half>[ap](?=\.?m))?(?:\.?m\.?)?"
)
_ZONE = r" ?(?:z|utc|gmt|[+-]\d\d:?\d\d)?"
_DATE = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]? )?"
    r"(?P<a>\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?(?P<mark>[-/., ]+|(?<=[a-z]))(?:of )?"
    r"(?P<b>\d\d?|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ]+(?P<c>\d{4}|\d\d?)"
)
_MOMENT = re.compile(rf"{_DATE}(?:(?:,? (?:at )?|t){_TIME}{_ZONE})?")
# A spreadsheet counts days from here, and a date that lost its format shows that count.
_SPREADSHEET_EPOCH = datetime.datetime(1899, 12, 30)
_LIKELY_DAY_COUNTS = (30_000, 70_000)  # from 1982 to 2091
# Two-digit years below this are of this century, as in POSIX.
_CENTURY_PIVOT = 69


def position_in(names: tuple[str, ...], word: str) -> int | None:
    """Which weekday or month a word is, in full or cut short."""
    word = word.casefold().strip(". ")
    found = [at for at, name in enumerate(names) if name.casefold().startswith(word)]
    if not found and word.endswith("s"):  # "Weds", "Mondays"
        return position_in(names, word[:-1])
    return found[0] if len(found) == 1 and len(word) > 1 else None


def time_of_day(text: str) -> datetime.timedelta | None:
    """The time since midnight in "14:30" or "2pm"."""
    found = re.fullmatch(_TIME, text.casefold())
    return _since_midnight(found) if found and (found["minute"] or found["half"]) else None


def is_date(cell: Any) -> bool:
    """Whether a cell shows a date. A mere number does not."""
    return isinstance(cell, datetime.date) or (
        isinstance(cell, str) and bool(readings(cell, False))
    )


def readings(cell: Any, numbers_too: bool = True) -> dict[str, datetime.datetime]:
    """The moment in a cell under each order that it allows: "day first" and "month first"."""
    if isinstance(cell, datetime.datetime):
        return _either_way(cell.replace(tzinfo=None))
    if isinstance(cell, datetime.date):
        return _either_way(datetime.datetime.combine(cell, datetime.time()))
    text = str(cell).casefold()[:60]
    text = re.sub(r"^(\d\d?)([a-z]{3})(\d{4})[: ]?", r"\1 \2 \3 ", text).strip()  # as SAS has it
    if numbers_too and re.fullmatch(r"\d{5}(\.\d+)?", text):
        is_likely = _LIKELY_DAY_COUNTS[0] < float(text) < _LIKELY_DAY_COUNTS[1]
        since = datetime.timedelta(seconds=round(float(text) * 86_400))
        return _either_way(_SPREADSHEET_EPOCH + since) if is_likely else {}
    if numbers_too:
        text = re.sub(r"^(\d{4})(\d\d)(\d\d)(\.0)?\b", r"\1-\2-\3", text)
    found = _MOMENT.fullmatch(text)
    clock = _since_midnight(found) if found and found["hour"] else datetime.timedelta()
    if not found or clock is None:
        return {}
    a, b, c = found["a"], found["b"], found["c"]
    if len(a) == 4 and a.isdigit():
        orders = dict.fromkeys(("day first", "month first"), (a, b, c))
    elif a.isalpha() or b.isalpha() or "." in found["mark"]:  # nobody puts months first with dots
        orders = dict.fromkeys(
            ("day first", "month first"), (c, a, b) if a.isalpha() else (c, b, a)
        )
    else:
        orders = {"day first": (c, b, a), "month first": (c, a, b)}
    days = {order: _day(*parts) for order, parts in orders.items()}
    return {order: day + clock for order, day in days.items() if day}


def _either_way(moment: datetime.datetime) -> dict[str, datetime.datetime]:
    return {"day first": moment, "month first": moment}


def _day(year: str, month: str, day: str) -> datetime.datetime | None:
    named = position_in(MONTHS, month) if month.isalpha() else int(month) - 1
    if named is None or not day.isdigit() or len(year) == 1:
        return None
    century = 0 if len(year) > 2 else 2000 - 100 * (int(year) >= _CENTURY_PIVOT)
    try:
        return datetime.datetime(century + int(year), named + 1, int(day))
    except ValueError:
        return None


def _since_midnight(found: re.Match[str]) -> datetime.timedelta | None:
    hour, minute = int(found["hour"]), int(found["minute"] or 0)
    if hour > (12 if found["half"] else 24) or minute > 59:
        return None
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"] == "p")
    second = float((found["second"] or "0").replace(",", "."))
    return datetime.timedelta(hours=hour, minutes=minute, seconds=second)

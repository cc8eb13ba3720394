"""Units of time, and the ways in which people write them."""

import re
from dataclasses import dataclass

_DAY = 86_400
SECONDS = {
    "millisecond": 0.001,
    "second": 1,
    "minute": 60,
    "hour": 3600,
    "day": _DAY,
    "week": 7 * _DAY,
    "fortnight": 14 * _DAY,
    "month": 365 * _DAY / 12,
    "quarter": 365 * _DAY / 4,
    "year": 365 * _DAY,
}
# The units that are not in SECONDS have no fixed length, so each converts only to itself.
_SPELLINGS = {
    "working day": r"(?:working|business|work|week) ?days?",
    "working hour": r"(?:working|business) hours?",
    "millisecond": r"milliseconds?|msecs?|ms",
    "second": r"seconds?|secs?|s",
    "minute": r"minutes?|mins?|mn|mm:ss|m:ss",
    "hour": r"(?:busy |busiest |peak )?(?:hours?|hrs?|h)|h?h:mm(?::ss)?|bh",
    "day": r"(?:calendar )?days?|nights?|d",
    "week": r"weeks?|wks?|w",
    "fortnight": r"fortnights?",
    "month": r"months?|mths?|mos?",
    "quarter": r"quarters?|qtrs?",
    "year": r"years?|yrs?|annum|y",
    "shift": r"shifts?",
    "sprint": r"sprints?",
    "interval": r"intervals?|periods?",
}
_FRACTIONS = {"half hour": 30, "half an hour": 30, "quarter hour": 15, "quarter of an hour": 15}
_ADVERBS = {
    "half hourly": "half hour",
    "hourly": "hour",
    "busy hour": "hour",
    "busiest hour": "hour",
    "peak hour": "hour",
    "bh": "hour",
    "daily": "day",
    "nightly": "day",
    "weekly": "week",
    "monthly": "month",
    "quarterly": "quarter",
    "yearly": "year",
    "annual": "year",
    "annually": "year",
    "annualised": "year",
    "annualized": "year",
    "pa": "year",
    "p a": "year",
}
_UNIT = "|".join([*_FRACTIONS, *_SPELLINGS.values()])
_COUNTED = (
    rf"(?:\d+(?:\.\d+)? ?)?(?:{_UNIT})(?: intervals?| periods?|(?<=hour) day|(?<=hour) shift)?"
)
_PER = re.compile(
    rf"(?:\b(?:per|each|every|in (?:the|an?|one)|an?) |/ ?|\b(?:in|over|last) (?=\d))({_COUNTED})\b"
    rf"|\( ?(\d+ ?(?:{_UNIT})) ?\)"
)
_ADVERB = re.compile(rf"\b({'|'.join(_ADVERBS)})\b")
# A unit stands in brackets, last, or before "per" or "in". In "day cases" it is part of a name.
_SPAN = re.compile(
    rf"(?:\bin )?(?<![\w:])({_UNIT})(?= ?[()]| ?$| per | in | on | each\b)"
    r"|^(days|nights|hours|minutes)\b"
)


@dataclass(frozen=True)
class Span:
    """A length of time: `count` of a unit."""

    unit: str
    count: float = 1

    def measured_in(self, unit: str) -> float | None:
        """Its length in another unit, or None if the two do not convert."""
        if unit == self.unit:
            return self.count
        if unit in SECONDS and self.unit in SECONDS:
            return self.count * SECONDS[self.unit] / SECONDS[unit]
        return None

    def __str__(self) -> str:
        return self.unit if self.count == 1 else f"{self.count:g} {self.unit}s"


def span_of(text: str) -> Span | None:
    """The span that the whole of a lower-case text names, as "hrs" or "15 min" does."""
    if text in _FRACTIONS:
        return Span("minute", _FRACTIONS[text])
    count, name = re.fullmatch(r"(?s)([1-9]\d{0,5}(?:\.\d+)?)? ?(.*)", text).groups()  # type: ignore[union-attr]
    name = re.sub(r"(?<=\w) (intervals?|periods?|(?<=hour )day|(?<=hour )shift)$", "", name)
    if name in _FRACTIONS:
        return span_of(name)
    for unit, spellings in _SPELLINGS.items():
        if re.fullmatch(spellings, name):
            return Span(unit, float(count or 1))
    return None


def take_per(text: str) -> tuple[Span | None, str]:
    """The period in "calls per hour" or "daily admissions", and the text without it."""
    if found := _PER.search(text):
        return span_of(found[1] or found[2]), _ADVERB.sub(" ", _without(text, found))
    if found := _ADVERB.search(text):
        return span_of(_ADVERBS[found[1]]), _without(text, found)
    return None, text


def take_span(text: str) -> tuple[Span | None, str]:
    """The unit in "stay (days)" or "duration in weeks", and the text without it."""
    found = list(_SPAN.finditer(text))
    if not found:
        return None, text
    return span_of(found[-1][1] or found[-1][2]), _without(text, found[-1])


def _without(text: str, found: re.Match[str]) -> str:
    return " ".join(f"{text[: found.start()]} {text[found.end() :]}".split())

"""What a reader took for what, so that a person can check it before trusting an answer."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import NamedTuple


class Detail(NamedTuple):
    """One thing in a file, as in ("column B", "Beds", "capacity")."""

    place: str
    found: str
    meaning: str


@dataclass
class Reading:
    """Every command shows the `summary`. `lossopt check` shows the `details` too."""

    summary: list[str] = field(default_factory=list)
    details: list[Detail] = field(default_factory=list)


_CURRENT: ContextVar[Reading | None] = ContextVar("reading", default=None)


@contextmanager
def recording() -> Iterator[Reading]:
    """Collect what the readers state while the block runs."""
    reading = Reading()
    token = _CURRENT.set(reading)
    try:
        yield reading
    finally:
        _CURRENT.reset(token)


def state(sentence: str) -> None:
    """Say in one line how a source was understood."""
    if (reading := _CURRENT.get()) and sentence not in reading.summary:
        reading.summary.append(sentence)


def detail(place: str, found: str, meaning: str) -> None:
    """Say what one column, row or field was taken for."""
    if reading := _CURRENT.get():
        reading.details.append(Detail(place, found, meaning))

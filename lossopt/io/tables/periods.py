"""Labels that name periods: weekdays, months, times of day, dates, or numbered weeks."""

import datetime
import itertools
import re
from dataclasses import dataclass

from . import dates
from .time_units import Span, span_of
from .vocabulary import Heading, fold, key

# Numbered periods repeat if they are as many as fill a day, a week or a year.
_CYCLES = {("hour", 24), ("hour", 168), ("day", 7), ("week", 52), ("month", 12), ("quarter", 4)}
_WORKWEEK = {"weekday": 0, "weekdays": 0, "mon fri": 0, "weekend": 1, "weekends": 1, "sat sun": 1}
_MINUTES_A_DAY = 1440


@dataclass(frozen=True)
class Periods:
    """What some labels say of time.

    Attributes:
        step: A period's length, or None if the labels only count.
        order: For each period in turn, the position of its label.
        fault: Why the labels are no unbroken run, and the position of the one at fault.
    """

    step: Span | None
    repeat: bool
    names: list[str]
    order: list[int]
    fault: tuple[int, str] | None = None


def periods_of(labels: list[str], heading: Heading | None) -> Periods | None:
    """The periods that the labels name, or None if they are not all of one such kind."""
    if len(labels) < 2:
        return None
    for find in (_weekdays, _months, _times_of_day, _dated):
        if periods := find(labels):
            return periods
    return _numbered(labels, heading)


def names_a_period(label: str) -> bool:
    """Whether a label is a period's by itself, with no heading to say so."""
    named = (dates.position_in(names, label) for names in (dates.WEEKDAYS, dates.MONTHS))
    numbered = re.fullmatch(r"([a-z]{2,}) ?\d+", key(label))
    return (
        any(at is not None for at in named)
        or _start_of(label) is not None
        or bool(numbered and span_of(numbered[1]))
    )


def _weekdays(labels: list[str]) -> Periods | None:
    parts = [_WORKWEEK.get(key(label)) for label in labels]
    if parts in ([0, 1], [1, 0]):
        order = [parts.index(0)] * 5 + [parts.index(1)] * 2
        return Periods(Span("day"), True, list(dates.WEEKDAYS), order)
    return _named(labels, dates.WEEKDAYS, Span("day"), may_be_part=False)


def _months(labels: list[str]) -> Periods | None:
    return _named(labels, dates.MONTHS, Span("month"), may_be_part=True)


def _named(
    labels: list[str], names: tuple[str, ...], step: Span, may_be_part: bool
) -> Periods | None:
    found = [dates.position_in(names, label) for label in labels]
    places = [at for at in found if at is not None]
    if len(places) < len(labels):
        return None
    order = list(range(len(labels)))
    in_turn = all((b - a) % len(names) == 1 for a, b in itertools.pairwise(places))
    is_whole = in_turn and len(labels) % len(names) == 0
    if is_whole or (in_turn and may_be_part):
        return Periods(step, is_whole, _told_apart(labels), order)
    if sorted(places) == list(range(len(names))):
        order.sort(key=places.__getitem__)
        return Periods(step, True, [labels[at] for at in order], order)
    if lacking := [name for at, name in enumerate(names) if at not in places]:
        fault = len(labels) - 1, f"the periods lack {lacking[0]}; give 0 if nothing arrives then"
    else:
        again = next(at for at in order if places[at] in places[:at])
        fault = again, f"{labels[again]} comes twice; give each ward a column of its own"
    return Periods(step, True, labels, order, fault)


def _told_apart(labels: list[str]) -> list[str]:
    if len(set(labels)) == len(labels):
        return labels
    return [f"{label} ({number})" for number, label in enumerate(labels, 1)]


def _start_of(label: str) -> datetime.timedelta | None:
    """The start of "08:00" or of "08:00-08:30". By itself, 8.30 is a number."""
    start = re.split(" ?[-\u2013] ?| to ", label)[0]
    return None if re.fullmatch(r"[\d.]*", label) else dates.time_of_day(start)


def _times_of_day(labels: list[str]) -> Periods | None:
    starts = [start for label in labels if (start := _start_of(label)) is not None]
    if len(starts) < len(labels):
        return None
    gaps = [(b - a).total_seconds() / 60 % _MINUTES_A_DAY for a, b in itertools.pairwise(starts)]
    step = Span("hour", gaps[0] / 60) if gaps[0] % 60 == 0 else Span("minute", gaps[0])
    return _even(labels, gaps, step, repeat=gaps[0] * len(labels) % _MINUTES_A_DAY == 0)


def _dated(labels: list[str]) -> Periods | None:
    if not all(map(dates.is_date, labels)):
        return None
    readings = [dates.readings(label) for label in labels]
    names = [label.removesuffix(" 00:00:00") for label in labels]
    candidates = []
    for order in ("day first", "month first"):
        if all(order in each for each in readings):
            moments = [each[order] for each in readings]
            gaps = [(b - a) / datetime.timedelta(days=1) for a, b in itertools.pairwise(moments)]
            if all(28 <= gap <= 31 for gap in gaps) and len(set(gaps)) > 1:
                candidates.append(_even(names, [1.0] * len(gaps), Span("month"), repeat=False))
            else:
                step = Span("week") if gaps[0] == 7 else Span("day", gaps[0])
                candidates.append(_even(names, gaps, step, repeat=False))
    sound = [periods for periods in candidates if not periods.fault]
    if len({periods.step for periods in sound}) > 1:
        fault = 1, "day and month could be swapped in these dates; type them as 2024-01-31"
        return Periods(None, False, names, sound[0].order, fault)
    return next(iter(sound + candidates), None)


def _numbered(labels: list[str], heading: Heading | None) -> Periods | None:
    """Labels such as "Week 3", or bare numbers under a heading such as "Hour of day"."""
    found = [re.fullmatch(r"([a-z]*)\.? ?(\d{1,6})", fold(label)) for label in labels]
    parts = [each for each in found if each]
    if len(parts) < len(labels) or len({each[1] for each in parts}) > 1:
        return None
    words = [parts[0][1], *key(heading.text if heading else "").split()[:1]]
    stated = heading.meaning if heading and heading.stated else None
    spans = [span_of(word.replace("weekday", "day")) for word in words if len(word) > 1]
    unit = next(filter(None, [heading.span if heading and stated else None, *spans]), None)
    if unit is None and stated not in ("period", "cycle"):
        return None
    gaps = [float(int(b[2]) - int(a[2])) for a, b in itertools.pairwise(parts)]
    step = None if unit is None or unit.unit == "interval" else Span(unit.unit, gaps[0])
    repeat = step is not None and (step.unit, gaps[0] * len(labels)) in _CYCLES
    return _even(labels, gaps, step, repeat=repeat)


def _even(labels: list[str], gaps: list[float], step: Span | None, *, repeat: bool) -> Periods:
    uneven = [at for at, gap in enumerate(gaps, 1) if gap <= 0 or abs(gap - gaps[0]) > 1e-9]
    fault = None
    if uneven:
        at = uneven[0]
        fault = at, f"{labels[at]!r} does not follow {labels[at - 1]!r}; periods are of one length"
    return Periods(
        None if fault else step, repeat, _told_apart(labels), [*range(len(labels))], fault
    )

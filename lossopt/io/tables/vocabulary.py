"""What the headings of a table mean. Every kind of table reads its headings here.

A heading loses its units and filler words, and is then looked up whole. Failing that, its last
noun decides: "Emergency admissions per day" are arrivals, and "Admissions nurses" are nurses.
"""

import dataclasses
import functools
import itertools
import math
import re
import unicodedata
from dataclasses import dataclass
from typing import NamedTuple

from lossopt.errors import ModelError
from lossopt.support import checks

from .lexicon import (
    AFTER_STOCK,
    ARRIVE,
    ARRIVING,
    FIGURES,
    FILLER,
    HELD,
    IN_STOCK,
    KINDS,
    LIMIT,
    LOSS,
    MEANING_OF,
    MEANINGS,
    OBSERVED,
    PLACES,
    POOLS,
    PRESENT,
    RESOURCES,
    SCALES,
    STATISTICS,
    UNITS,
)
from .time_units import Span, take_per, take_span

_FOOTNOTE_MARKS = re.compile("[*\u2020\u2021\u00a7\u00b9\u00b2\u00b3\u2070-\u2079]+|\\[[\\da-c]\\]")
_OWN_PERIODS = {"bhca": Span("hour"), "caps": Span("second"), "cps": Span("second")}
_BRACKETS = re.compile(r"\([^()]*\)")
_DATE_ORDER = re.compile(r"\b(dd?[/ ]mm?|mm?[/ ]dd?)\b")
_YEARS = re.compile(r"\b(?:in |for )?(?:fy ?\d{2,4}|(?:19|20)\d\d)(?:[/ ]\d{2,4})?\b")


@dataclass(frozen=True)
class Heading:
    """A heading, understood.

    Attributes:
        text: As it was typed.
        meaning: One of `MEANINGS`; "figure" for a quantity that is none of them; or None.
        sure: False where the words suggest the meaning, but another is possible.
        stated: The user gave the meaning.
        per: The period in "calls per hour".
        span: The unit in "stay (days)".
        noun: What it counts or names, in the singular: "bed", "patient", "ward".
        per_noun: The "bed" in "admissions per bed".
        is_inverse: It is a time between arrivals, or a rate of service.
        words: All its words, those in brackets too, and "%" if it has that sign.
    """

    text: str
    meaning: str | None = None
    sure: bool = True
    stated: bool = False
    per: Span | None = None
    span: Span | None = None
    noun: str = ""
    per_noun: str = ""
    is_inverse: bool = False
    words: frozenset[str] = frozenset()

    def has(self, *words: str) -> bool:
        return not self.words.isdisjoint(words)

    @property
    def scale(self) -> float:
        """The factor on its numbers, as for "('000)", or for a load in "minutes per hour"."""
        factor = math.prod(SCALES[word] for word in self.words & SCALES.keys())
        if self.meaning == "load" and self.span and self.per:
            return factor * (self.span.measured_in(self.per.unit) or 1) / self.per.count
        return factor

    @property
    def bit_prefix(self) -> str:
        """The "m" of Mbit/s, if it is in such a unit."""
        return next((w[0] for w in self.words if re.fullmatch("[kmgt](bps|bits?|b)", w)), "")

    @property
    def is_each(self) -> bool:
        """Whether it is "per call", "per patient" or the like."""
        return "per call" in self.words


def fold(name: str) -> str:
    """A name without its case, spacing, footnote marks and typographic forms."""
    bare = _FOOTNOTE_MARKS.sub("", name).rstrip(". ") or name
    return " ".join(unicodedata.normalize("NFKC", bare).casefold().split())


def key(text: str) -> str:
    """A heading or label without its case, punctuation or unit: "Load (Erl)" is "load"."""
    return " ".join(re.findall(r"[^\W_]+", _BRACKETS.sub(" ", _plain(text))))


@functools.lru_cache(maxsize=4096)
def understand(text: str) -> Heading:
    plain = "no" if text == "#" else _plain(text)
    words = set(re.findall(r"[^\W_]+|%", plain))
    if words & {"percent", "pct", "percentage"} or "per cent" in plain:
        words.add("%")
    if order := _DATE_ORDER.search(plain):
        words.add("day first" if order[0].startswith("d") else "month first")
    if (plain in MEANING_OF and plain not in _OWN_PERIODS) or len(plain) == 1:
        return Heading(text, MEANING_OF.get(plain), words=frozenset(words))
    plain = re.sub(r"^1/(μ|mu)\b", "holding", plain)
    per, rest = take_per(_YEARS.sub(" ", plain).strip())
    span, rest = take_span(rest)
    per_noun = ""
    if per_what := re.search(r"(?:\bper |/ ?)([^\W\d]+|(?<=per )\d[\d ]*\w*)( day| night)?", rest):
        rest = rest.replace(per_what[0], " ")
        is_call = _singular(per_what[1]) in ARRIVING or per_what[1] == "stay"
        words.add("per call" if is_call else "per unit")
        # "Calls per ward" is for the whole row, and "Admissions/referrals" is no ratio.
        is_whole = is_call or _singular(per_what[1]) in POOLS - RESOURCES | PLACES | KINDS
        per_noun = "" if is_whole else _singular(per_what[1])
    per = next((_OWN_PERIODS[word] for word in words & _OWN_PERIODS.keys()), per)
    heading = Heading(text, per=per, span=span, per_noun=per_noun, words=frozenset(words))
    sense = _classify(heading, _Core(_core(rest) or _core(rest.replace("(", " "))))
    # "Stay / days" is a unit as physicists give it, and "hours between arrivals" a period.
    if (sense.meaning == "holding" and not span) or (sense.meaning == "rate" and not per):
        heading = dataclasses.replace(heading, per=span, span=per)
    return dataclasses.replace(heading, **sense._asdict())


def restated(heading: Heading, given: str) -> Heading:
    """The heading with what the user said of it: a meaning, a unit, or both."""
    plain = _DATE_ORDER.sub("", _plain(given)).removeprefix("added ")
    per, rest = take_per(plain)
    span, rest = take_span(rest)
    said = understand(given)
    if said.is_inverse:
        per, span = said.per, said.span
    names = {key(meaning): meaning for meaning in MEANINGS} | {"skip": "ignore", "link": "ward"}
    meaning = names.get(key(rest), said.meaning)
    if not key(rest) and (per or span):
        meaning = "rate" if per else "holding"
    if meaning not in MEANINGS:
        known = ["arrivals per day", "stay in days", *MEANINGS]
        raise ModelError(
            f"the column {heading.text!r} is given the unknown meaning {given!r}"
            f"{checks.suggest(given, known) or '; give one such as capacity, load or ignore'}"
        )
    return Heading(
        heading.text,
        meaning,
        stated=True,
        per=per or heading.per,
        span=span or (heading.span if meaning != "load" or heading.per else None),
        noun=heading.noun if heading.meaning == meaning else said.noun,
        per_noun=said.per_noun,
        is_inverse=said.is_inverse or (heading.is_inverse and heading.meaning == meaning),
        words=heading.words | said.words,
    )


def is_unit(text: str) -> bool:
    """Whether a cell names a unit, as those in a row under the headings do."""
    per, rest = take_per(_plain(text))
    span, rest = take_span(rest)
    words = re.findall(r"[^\W\d_]+", rest)
    nouns = (_singular(word) for word in words)
    known = all(noun in UNITS or noun in ARRIVING or noun in RESOURCES for noun in nouns)
    return known and bool(per or span or not re.search(r"\d", text.replace("000", "")))


def call_noun(text: str) -> str:
    """What arrives, if the text says: "patient" from "Admissions per day"."""
    nouns = (ARRIVING.get(_singular(word)) for word in re.findall(r"[^\W_]+", _plain(text)))
    return next(filter(None, nouns), "")


def is_place(heading: Heading) -> bool:
    """Whether it names something that may hold several wards, as a site does."""
    return heading.noun in PLACES


def _plain(text: str) -> str:
    """Lower case, with only the punctuation that units need."""
    text = unicodedata.normalize("NFKC", _FOOTNOTE_MARKS.sub("", text[:200]))
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text).casefold()
    text = text.replace("[", "(").replace("]", ")").replace("head count", "headcount")
    text = re.sub(r"(?<!\d)\.|\.(?!\d)|(?<![hms]):|:(?![ms]{2})|[^\w()/%.:]|_", " ", text)
    return " ".join(text.split())


def _core(text: str) -> list[str]:
    """The words that carry the meaning, with the main noun last: "length of stay" turns round."""
    parts = re.split(r"\bof\b", _BRACKETS.sub(" ", text))
    words = [word for part in reversed(parts) for word in re.findall(r"[^\W_]+", part)]
    core = [word for word in words if word not in FILLER]
    # What is left of "calls in the busy hour" once its period has gone.
    return core[:-1] if core[1:] and core[-1] in ("in", "at", "during", "for", "over") else core


def _singular(word: str) -> str:
    if word.endswith("ies"):
        return f"{word[:-3]}y"
    return word if word.endswith("ss") else word.removesuffix("s")


class _Sense(NamedTuple):
    meaning: str | None
    sure: bool = True
    noun: str = ""
    is_inverse: bool = False


_FIGURE = _Sense("figure")


class _Core(NamedTuple):
    """A heading's words without units and filler. The main noun is the last."""

    words: list[str]

    @property
    def last(self) -> str:
        return self.words[-1] if self.words else ""

    @property
    def as_a_whole(self) -> str | None:
        return MEANING_OF.get(" ".join(self.words))

    @property
    def by_last_word(self) -> str | None:
        return self.as_a_whole or MEANING_OF.get(self.last)

    @property
    def arriving(self) -> list[str]:
        return [word for word in self.words if _singular(word) in ARRIVING]


def _classify(heading: Heading, core: _Core) -> _Sense:
    """The first rule that has something to say decides."""
    rules = (
        _statistic,
        _overflow,
        _loss,
        _money,
        _erlangs,
        _inverse,
        _duration,
        _arrivals,
        _stock,
        _names,
    )
    return next(filter(None, (rule(heading, core) for rule in rules)), None) or _other(
        heading, core
    )


def _statistic(heading: Heading, core: _Core) -> _Sense | None:
    """A median stay is no mean stay."""
    return _FIGURE if heading.words & STATISTICS and core.as_a_whole != "peakedness" else None


def _overflow(heading: Heading, core: _Core) -> _Sense | None:
    is_moved = heading.has("diverted", "diversion", "diversions", "overflow", "outliers", "outlier")
    if is_moved and heading.words & LIMIT and _singular(core.last) not in RESOURCES | POOLS:
        return _Sense("max_diverted")
    says_so = (
        heading.has("overflow", "overflows", "spill", "spills", "spillover", "outliers", "outlies")
        or (heading.has("full") and heading.has("if", "when"))
        or (heading.has("divert", "diverts", "diverted", "relocate") and heading.has("to"))
        or (heading.has("alternate", "alternative", "backup", "fallback") and core.last in POOLS)
    )
    if not says_so or _singular(core.last) in RESOURCES:  # "overflow beds" are beds
        return None
    is_share = heading.has("%", "share", "probability", "fraction", "proportion")
    return _Sense("share" if is_share and not heading.has("to") else "overflow")


def _loss(heading: Heading, core: _Core) -> _Sense | None:
    """ "Max loss" is a target, "blocking" may be one, and "calls lost" is a measurement."""
    is_limit = bool(heading.words & LIMIT) or heading.has("gos")
    is_chance = set(core.words) <= {"loss", "blocking", "p", "probability", "prob", "rate", "pct"}
    is_figure = core.last in LOSS | FIGURES or _singular(core.last) in ARRIVING
    if not heading.words & LOSS or not (is_limit or is_chance or is_figure):  # "loss adjusters"
        return None
    if heading.words & (OBSERVED | PRESENT) or heading.per or not (is_limit or is_chance):
        return _FIGURE
    return _Sense("target", sure=is_limit)


def _money(heading: Heading, core: _Core) -> _Sense | None:
    meaning = core.by_last_word
    if core.last in ("", "rate") and _has_currency(heading):
        meaning = "cost"
    if meaning not in ("cost", "setup_cost", "revenue"):
        return None
    is_no_price = heading.has("total") or (heading.is_each and meaning != "revenue")
    return _FIGURE if is_no_price else _Sense(meaning)


def _has_currency(heading: Heading) -> bool:
    return bool(re.search("[$€£¥]", heading.text))


def _erlangs(heading: Heading, core: _Core) -> _Sense | None:
    if not heading.has("erl", "erlang", "erlangs", "ccs", "merl"):
        return None
    is_a_result = heading.words & OBSERVED or heading.has("b", "c")  # "carried", or "Erlang B"
    return _FIGURE if is_a_result else _Sense("load")


def _inverse(heading: Heading, core: _Core) -> _Sense | None:
    is_gap = heading.has("interarrival") or (heading.has("between", "inter") and core.arriving)
    if is_gap and not heading.per:
        return _Sense("rate", noun=call_noun(heading.text), is_inverse=True)
    is_service = core.words in (["service", "rate"], ["mu"], ["μ"]) and not heading.has("%")
    return _Sense("holding", is_inverse=True) if is_service and not heading.span else None


def _duration(heading: Heading, core: _Core) -> _Sense | None:
    if core.as_a_whole == "wrap-up" or (
        heading.has("wrap", "acw") and not heading.has("aht", "talk", "incl", "including")
    ):
        return _Sense("wrap-up")
    is_a_time = core.last in ("time", "length", "period")
    says_so = (
        core.by_last_word == "holding"
        or (is_a_time and bool(HELD.intersection(core.words) or core.arriving))  # "call length"
        or core.words[:2] in (["time", "in"], ["time", "on"], ["time", "spent"])
    )
    if heading.span and not says_so:
        says_so = (
            core.words in (["time"], ["length"])
            or core.words[:1] in (["in"], ["on"])  # "days in hospital"
            or (heading.is_each and core.words in ([], ["bed"]))  # "minutes per call"
        )
    if not says_so:
        return None
    is_a_moment = is_a_time and heading.has("arrival", "start", "admission", "discharge")
    is_a_bound = heading.words & LIMIT or {"min", "minimum"}.intersection(core.words)
    is_a_wait = heading.words & OBSERVED or heading.has("queue", "lead", "response", "between")
    is_a_sum = heading.has("total", "sum") and not heading.is_each
    if is_a_moment or is_a_bound or is_a_wait or is_a_sum:
        return _FIGURE
    return _Sense("holding", noun=call_noun(heading.text))


def _arrivals(heading: Heading, core: _Core) -> _Sense | None:
    """A load or an arrival rate."""
    noun, last = call_noun(heading.text), core.last
    if heading.words & OBSERVED:
        return None
    if heading.span or heading.has("%"):
        return _FIGURE if core.by_last_word in ("load", "rate") else None
    if core.arriving and heading.has("per unit") and not heading.per:  # "patients per nurse"
        return _FIGURE
    if core.as_a_whole == "load":
        # "Demand per week" counts calls, and "busy-hour traffic" does not.
        in_busy_hour = heading.has("busy", "busiest", "peak", "bh")
        counts_calls = heading.per and (noun or not in_busy_hour) and not heading.has("load")
        counts_calls = counts_calls and not heading.bit_prefix
        return _Sense("rate" if counts_calls else "load", noun=noun)
    is_counted = last in core.arriving and (last.endswith("s") or heading.per)
    if core.as_a_whole == "rate" or is_counted or (core.arriving and last in ARRIVE):
        were_served = heading.has("discharges", "discharge", "answered", "handled")
        return _Sense("rate", not were_served, noun)
    # An unknown plural with a period, as "tows per day", may be what arrives.
    is_unknown = _singular(last) not in RESOURCES and last not in FIGURES
    if heading.per and is_unknown and last.endswith(("s", "ed")) and not _has_currency(heading):
        return _Sense("rate", False, noun)
    return None


def _stock(heading: Heading, core: _Core) -> _Sense | None:
    """Beds, staff and the like. Unless "available" or the like, they may be what a call takes."""
    if len(core.words) == 1 and core.last in IN_STOCK - {"installed", "open"}:
        return _Sense("capacity")
    before = itertools.takewhile(lambda word: word not in ("in", "on"), core.words)  # "FTE in team"
    main = [word for word in before if word not in IN_STOCK | OBSERVED | PRESENT | AFTER_STOCK]
    noun = _singular(main[-1]) if main else ""
    says_capacity = noun in ("capacity", "establishment", "complement")
    if says_capacity:
        noun = next((each for each in map(_singular, main) if each in RESOURCES), "")
    elif noun not in RESOURCES or (main[-1] in POOLS and not heading.has("count", "number")):
        return None  # "Line" names a row, and "Lines" counts
    if heading.is_each:
        return _Sense("size", False, noun)
    if heading.words & OBSERVED or (heading.span and noun == "bed"):  # "bed days"
        return _FIGURE
    for bound in ("minimum", "maximum"):
        if heading.has(bound, bound[:3]) and not says_capacity:
            return _Sense(bound, False, noun)
    if heading.has("needed", "required", "extra", "additional", "each"):
        return _Sense(None, noun=noun)
    return _Sense("capacity", says_capacity or bool(heading.words & IN_STOCK), noun)


def _names(heading: Heading, core: _Core) -> _Sense | None:
    """A column of names: "ward" if its rows have capacities, "route" if they are kinds of call."""
    if core.as_a_whole:
        return _Sense(core.as_a_whole)
    if core.last in ("id", "code", "ref"):
        return _Sense("code")
    if heading.span:  # "ICU days per patient"
        return None
    words = core.words[:-1] if core.last == "name" else core.words
    if not words:
        return None
    last, pair = words[-1], " ".join(words[-2:])
    if pair == "patient group" or last in KINDS:
        return _Sense("route", noun=pair if words[0] in ARRIVING and len(words) == 2 else last)
    if last in ARRIVING:
        return _Sense("route", noun=f"{last} type")
    nouns = [noun for noun in (pair, last, _singular(last)) if noun in POOLS | PLACES]
    return _Sense("ward", noun=nouns[0]) if nouns else None


def _other(heading: Heading, core: _Core) -> _Sense:
    """A figure, if it looks like a quantity. With only a unit to show that, it is not sure."""
    is_a_number = heading.text[:1].isdigit() and not (heading.per or heading.span)
    if not heading.words or (is_a_number and not core.words):  # a year may be a resource
        return _Sense(None)
    if heading.has("max", "maximum", "minimum", "target", "wait"):
        return _FIGURE
    has_unit = heading.per or heading.span or heading.has("%", "per unit")
    is_a_time = core.last == "time" and heading.span  # "dwell time (hours)" may be the stay
    if (core.last in FIGURES and not is_a_time) or (has_unit and heading.words & OBSERVED):
        return _FIGURE
    if not core.words and not has_unit:
        return _FIGURE
    if has_unit:
        return _Sense("figure", sure=False)
    return _FIGURE if heading.has("mean", "average", "avg") else _Sense(None)

"""What the headings of a table mean. Every kind of table reads its headings here.

A heading loses its units and filler words, and is then looked up whole. Failing that, its last
noun decides: "Emergency admissions per day" are arrivals, and "Admissions nurses" are nurses.
"""

import dataclasses
import functools
import re
import unicodedata
from dataclasses import dataclass

from lossopt.errors import ModelError
from lossopt.support import checks

from .time_units import Span, take_per, take_span


def _listed(text: str) -> frozenset[str]:
    return frozenset(item.strip() for item in text.split(","))


_PHRASES = {
    "name": "name, label, title, route name, link name",
    "code": "id, code, no, nr, s/n, ref, reference, index, row, key, identifier",
    "remark": "note, notes, comment, comments, description, remark, remarks, details",
    "total": "total, totals, sum, grand total, subtotal, sub total, row total",
    "load": "load, offered load, erlang, erlangs, erl, traffic, offered traffic, offered erlangs, "
    "traffic offered, load offered, traffic intensity, intensity, traffic load, bht, ccs, demand, "
    "bed demand, offered, peak load, peak traffic, design load",
    "rate": "rate, arrival rate, lambda, λ, bhca, volume, call volume, inflow, intake, frequency",
    "holding": "holding, duration, stay, los, alos, avlos, aht, acht, mht, acd, ht, talk",
    "wrap-up": "wrap, wrap up, wrapup, wrap time, wrap up time, wrapup time, acw, acw time, "
    "after call work, after call work time",
    "capacity": "capacity, capacities, cap, available, availability, supply, in post, establishment, "
    "complement, bed base, bed stock, stock, on hand, pool size, team size, ward size, group size, "
    "bench, bench strength, strength, in place, what we have, we have, have, staffing, current, "
    "staffing level, resources available, available resources, units available, staff size",
    "size": "size, call size",
    "target": "target, gos, service grade, pb",
    "revenue": "revenue, revenues, income",
    "cost": "cost, costs, cost each, price each, price, prices, salary, salaries, wage, wages, day rate, pay",
    "setup_cost": "setup cost, set up cost, fixed cost, setup, set up",
    "module": "module, module size, increment, bay size, block size",
    "installed": "installed",
    "minimum": "minimum, min",
    "maximum": "maximum, max",
    "overflow": "overflow, overflows, alternate, alternates, alternative, alternatives, "
    "alternate route, alternative route, second choice, transfer to, then to, or else",
    "share": "share",
    "peakedness": "peakedness, peakedness factor, vmr, variance to, variance to ratio",
    "sources": "sources, finite sources, traffic sources, source population",
    "source": "source, from, origin, src, a end, end a, node a, node 1, node1, site a, from node, "
    "from site, from city, source node, origin node, start node, source id, city a, city 1",
    "destination": "destination, to, dst, dest, b end, z end, end b, node b, node z, node 2, "
    "node2, site b, site z, to node, to site, to city, target node, destination node, end node, "
    "target id, sink, city b, city 2",
    "length": "length, distance, dist, weight, km, miles, link length, metric",
    "max_hops": "max hops, maximum hops, hop limit",
    "factor": "factor, factors, multiplier, relative rate, load factor, profile, pattern",
}
_MEANING_OF = {phrase: name for name, text in _PHRASES.items() for phrase in _listed(text)}
# These are given by the user alone, or found by the kind of table that has them.
_STATED_ONLY = ("ignore", "resource", "ward", "route", "period", "cycle", "arrival", "departure")
MEANINGS = (*_PHRASES, *_STATED_ONLY, "outcome")
LINK_TERMS = ("capacity", "cost", "module", "setup_cost", "installed", "minimum", "maximum")

_FILLER = _listed(
    "mean, average, avg, ave, av, typical, expected, estimated, est, forecast, projected, "
    "planned, predicted, number, numbers, no, num, nr, count, n, the, total, approx, new"
)
# Each word for what arrives, with the noun by which results then call it.
_ARRIVING = {
    **dict.fromkeys(
        _listed(
            "admission, adm, admit, patient, pt, referral, attendance, presentation, spell, "
            "episode, inpatient, discharge, emergencie, elective, babie, resident"
        ),
        "patient",
    ),
    **dict.fromkeys(_listed("call, attempt, caller"), "call"),
    **dict.fromkeys(_listed("arrival, start, enquirie, inquirie, deliverie"), ""),
    **{
        noun: noun
        for noun in _listed(
            "project, job, request, case, customer, client, order, booking, visit, contact, chat, "
            "ticket, session, connection, engagement, task, birth, rental, guest, incident, bid, "
            "win, hire, loan, placement, assignment, run, mission, trip, operation, appointment"
        )
    },
}
# What a call takes one of, so that a larger number can only be a capacity.
ONE_EACH = _listed(
    "bed, cot, crib, bay, chair, trolley, cubicle, couch, agent, operator, advisor, adviser, seat, "
    "trunk, line, circuit, desk, space, place, ventilator, incubator, theatre, ambulance"
)
_RESOURCES = ONE_EACH | _listed(
    "staff, headcount, fte, wte, people, server, channel, port, room, slot, wavelength, "
    "vehicle, machine, licence, license, nurse, doctor, consultant, engineer, developer, analyst, "
    "handler, worker, clerk, technician, therapist, midwive, receptionist, tester, "
    "cpu, gpu, core, memory, ram, disk, storage, bandwidth, power"
)
_IN_STOCK = _listed(
    "available, installed, staffed, funded, open, commissioned, equipped, existing, scheduled, "
    "rostered, provisioned, licensed, operational, physical, established, employed, budgeted"
)
# What a row is called: a pool with its own capacity, a wider place, or a kind of call.
_POOLS = _listed(
    "ward, unit, trunk group, trunk, group, queue, team, pool, skill, skill group, department, "
    "dept, specialty, speciality, clinic, role, desk, line, cell, link, station, depot, icu, "
    "hunt group, helpline, hotline, bed pool, discipline, practice, gateway, interval"
)
_PLACES = _listed(
    "site, hospital, division, directorate, region, trust, location, centre, center, office, "
    "branch, facility, building, floor, exchange, area, country, city"
)
_KINDS = _listed("route, pathway, class, type, category, stream, kind, cohort, procedure, work")
_STATISTICS = _listed(
    "median, sd, std, stdev, deviation, variance, cv, percentile, centile, p90, p95, longest, "
    "shortest, range, iqr"
)
_LOSS = _listed(
    "loss, losses, lost, blocking, blocked, block, refusal, refusals, refused, rejection, "
    "rejections, rejected, away, turnaway, turnaways, gos, congestion, declined"
)
_LIMIT = _listed(
    "target, max, maximum, limit, acceptable, allowed, allowable, tolerated, tolerable, tolerance, "
    "permitted, goal, objective, threshold, desired, required, design, most"
)
_OBSERVED = _listed(
    "current, actual, observed, measured, achieved, last, carried, occupied, used, free, spare, "
    "empty, closed, abandoned, waiting, wait, answer"
)
_HELD = _listed(
    "holding, hold, handling, handle, service, talk, stay, treatment, occupation, residence, "
    "conversation, hire, bed, occupancy, delivery, connect"
)
# A heading that ends in one of these is a figure about its row, whatever else it says.
_FIGURES = _listed(
    "rate, ratio, time, load, traffic, demand, target, limit, probability, percent, percentage, "
    "pct, share, occupancy, utilisation, utilization, turnover, throughput, level, sla, sl, asa, "
    "shrinkage, growth, factor, budget, value, margin, profit, fee, priority, rank, score, age, "
    "interval, delay, length, effort, workload, volume, population, subscribers, extensions, "
    "census, variance, check, erlangs, date, weight, gap, shortfall, peak, activity, efficiency, "
    "risk, chance, likelihood, fraction, proportion, speed, vacancies, vacancy, absence, year"
)
_UNITS = _listed(
    "each, per, unit, erlang, erl, e, ccs, number, no, count, n, name, text, node, km, mile, "
    "share, percent, k, m, gbp, eur, usd, mbp, mbit, gbit, gb, person, head, mean, average, in, "
    "x, ratio, of, circuit, cost, currency, probability, fraction, id, value, int, float, string"
)
_FOOTNOTE_MARKS = re.compile("[*\u2020\u2021\u00a7\u00b9\u00b2\u00b3\u2070-\u2079]+|\\[[\\da-c]\\]")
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
        words: All its words, those in brackets too, and "%" if it has that sign.
    """

    text: str
    meaning: str | None = None
    sure: bool = True
    stated: bool = False
    per: Span | None = None
    span: Span | None = None
    noun: str = ""
    words: frozenset[str] = frozenset()

    def has(self, *words: str) -> bool:
        return not self.words.isdisjoint(words)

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
    if (plain in _MEANING_OF and plain != "bhca") or len(plain) == 1:
        return Heading(text, _MEANING_OF.get(plain), words=frozenset(words))
    per, rest = take_per(_YEARS.sub(" ", plain).strip())
    span, rest = take_span(rest)
    if per_what := re.search(r"(?:\bper |/ ?)([^\W\d]+)( day| night)?", rest):
        rest = rest.replace(per_what[0], " ")
        is_call = _singular(per_what[1]) in _ARRIVING or per_what[1] == "stay"
        words.add("per call" if is_call else "per unit")
    heading = Heading(
        text, per=Span("hour") if "bhca" in words else per, span=span, words=frozenset(words)
    )
    meaning, sure, noun = _classify(heading, _core(rest) or _core(rest.replace("(", " ")))
    if meaning == "holding" and per and not span:  # "Stay / days", as physicists give a unit
        heading = dataclasses.replace(heading, per=None, span=per)
    return dataclasses.replace(heading, meaning=meaning, sure=sure, noun=noun)


def restated(heading: Heading, given: str) -> Heading:
    """The heading with what the user said of it: a meaning, a unit, or both."""
    plain = _DATE_ORDER.sub("", _plain(given))
    per, rest = take_per(plain)
    span, rest = take_span(rest)
    said = understand(given)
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
        span=span or heading.span,
        noun=heading.noun if heading.meaning == meaning else said.noun,
        words=heading.words | said.words,
    )


def is_unit(text: str) -> bool:
    """Whether a cell names a unit, as those in a row under the headings do."""
    per, rest = take_per(_plain(text))
    span, rest = take_span(rest)
    words = re.findall(r"[^\W\d_]+", rest)
    nouns = (_singular(word) for word in words)
    known = all(noun in _UNITS or noun in _ARRIVING or noun in _RESOURCES for noun in nouns)
    return known and bool(per or span or not re.search(r"\d", text.replace("000", "")))


def call_noun(text: str) -> str:
    """What arrives, if the text says: "patient" from "Admissions per day"."""
    nouns = (_ARRIVING.get(_singular(word)) for word in re.findall(r"[^\W_]+", _plain(text)))
    return next(filter(None, nouns), "")


def is_place(heading: Heading) -> bool:
    """Whether it names something that may hold several wards, as a site does."""
    return heading.noun in _PLACES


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
    core = [word for word in words if word not in _FILLER]
    # What is left of "calls in the busy hour" once its period has gone.
    return core[:-1] if core[1:] and core[-1] in ("in", "at", "during", "for", "over") else core


def _singular(word: str) -> str:
    return word if word.endswith("ss") else word.removesuffix("s")


def _classify(heading: Heading, core: list[str]) -> tuple[str | None, bool, str]:
    """The meaning, whether it is sure, and the noun."""
    phrase, last = " ".join(core), core[-1] if core else ""
    known = _MEANING_OF.get(phrase) or _MEANING_OF.get(last if len(core) > 1 else "")
    if heading.words & _STATISTICS and _MEANING_OF.get(phrase) != "peakedness":
        return "figure", True, ""
    if overflow := _overflow_meaning(heading, last):
        return overflow, True, ""
    if core == ["p"] and heading.words & _LOSS:  # "P(block)"
        return "target", False, ""
    if heading.words & _LOSS and (_is_about_loss(core) or heading.words & _LIMIT):
        return *_loss_meaning(heading, core), ""
    if known in ("cost", "setup_cost", "revenue") or (
        phrase in ("rate", "") and _is_money(heading)
    ):
        is_sum = heading.has("total") or (known != "revenue" and heading.is_each)
        return "figure" if is_sum else known or "cost", True, ""
    if traffic := _traffic_meaning(heading, core, known):
        return *traffic, call_noun(heading.text)
    if stock := _stock_meaning(heading, core):
        return stock
    if phrase in _MEANING_OF:
        return _MEANING_OF[phrase], True, ""
    if named := _name_meaning(core):
        return named[0], True, named[1]
    if not core and heading.words and not (heading.per or heading.span):  # "Mean", "2024"
        return None if heading.text[0].isdigit() else "figure", True, ""
    if heading.has("max", "maximum", "minimum", "target", "mean", "average", "avg", "wait"):
        return "figure", True, ""
    if last in _FIGURES or heading.per or heading.span or heading.words & _LOSS & {last}:
        return "figure", last in _FIGURES or not core, ""
    return ("figure", False, "") if heading.has("%", "per unit") else (None, True, "")


def _is_money(heading: Heading) -> bool:
    return bool(re.search("[$€£¥]", heading.text))


def _overflow_meaning(heading: Heading, last: str) -> str | None:
    spills = heading.has("overflow", "overflows", "spill", "spills", "spillover", "outliers")
    moves = heading.has("divert", "diverts", "diverted", "relocate", "relocated", "redirect")
    spills = spills or (heading.has("full") and heading.has("if", "when"))
    spare = heading.has("alternate", "alternative", "backup", "fallback") and last in _POOLS
    if not (spills or spare or (moves and heading.has("to"))) or _singular(last) in _RESOURCES:
        return None
    is_share = heading.has("%", "share", "probability", "fraction", "proportion")
    return "share" if is_share and not heading.has("to") else "overflow"


def _is_about_loss(core: list[str]) -> bool:
    """Tell "max loss" from "loss adjusters"."""
    last = core[-1] if core else "loss"
    return last in _LOSS | _LIMIT | _FIGURES | {"prob"} or _singular(last) in _ARRIVING


def _loss_meaning(heading: Heading, core: list[str]) -> tuple[str, bool]:
    if heading.words & _OBSERVED or heading.per:
        return "figure", True
    if heading.words & _LIMIT or heading.has("gos"):
        return "target", True
    # "Blocking" may be a target or a measurement. "Calls lost" is a measurement.
    plain = {"loss", "blocking", "probability", "prob", "rate", "percent", "pct"}
    return ("target", False) if set(core) <= plain else ("figure", True)


def _traffic_meaning(
    heading: Heading, core: list[str], known: str | None
) -> tuple[str, bool] | None:
    """A load, an arrival rate or a holding time."""
    last = core[-1] if core else ""
    arriving = [word for word in core if _singular(word) in _ARRIVING]
    if heading.words & _OBSERVED - {"current", "actual", "observed", "measured", "last"}:
        return None
    if heading.has("erl", "erlang", "erlangs", "ccs"):
        return None if heading.has("b", "c") else ("load", True)
    if known == "wrap-up" or (
        heading.has("wrap", "acw") and not heading.has("aht", "talk", "incl")
    ):
        return "wrap-up", True
    is_moment = heading.has("arrival", "interarrival", "start", "admission", "discharge")
    lasts = (
        last in ("time", "length", "period")
        and (_HELD.intersection(core) or arriving)
        and not is_moment
    )
    stays = heading.span and (heading.is_each or core[:1] in (["in"], ["on"])) and len(core) < 3
    lasts = lasts or (core[:1] == ["time"] and core[1:2] in (["in"], ["on"], ["spent"]))
    if heading.has("queue", "lead", "response", "ring", "idle", "travel", "between"):
        return ("figure", True) if lasts or heading.span else None
    if known == "holding" or lasts or (last in ("time", "length", "ward") and heading.span):
        plain = known == "holding" or lasts or len(core) == 1 or core[0] in ("time", "in", "on")
        bounded = heading.words & _LIMIT or {"min", "minimum"}.intersection(core)
        return ("holding", True) if plain and not bounded else ("figure", True)
    if stays and (not core or core[0] in ("in", "on", "bed")):
        return "holding", True
    if heading.span or heading.has("%"):
        return ("figure", True) if known in ("load", "rate") else None
    if arriving and heading.has("per unit") and not heading.per:
        return "figure", True
    if known == "load" and " ".join(core) in _MEANING_OF:
        counts_calls = heading.per and (call_noun(heading.text) or not _in_busy_hour(heading))
        return "rate" if counts_calls and not heading.has("load") else "load", True
    if " ".join(core) in _MEANING_OF and known == "rate":
        return "rate", True
    ends_so = arriving[-1:] == [last] and (last.endswith("s") or heading.per)
    verbs = ("rate", "volume", "offered", "received", "presented", "arriving", "admitted", "demand")
    if arriving and (ends_so or last in verbs):
        return "rate", not heading.has("discharges", "discharge", "answered", "handled")
    if heading.per and not _is_money(heading) and _singular(last) not in _RESOURCES:
        return ("rate", False) if last.endswith(("s", "ed")) and last not in _FIGURES else None
    return None


def _in_busy_hour(heading: Heading) -> bool:
    return heading.has("busy", "busiest", "peak", "bh")


def _stock_meaning(heading: Heading, core: list[str]) -> tuple[str | None, bool, str] | None:
    """Beds, staff and the like. Unless "available" or the like, they may be what a call takes."""
    if len(core) == 1 and core[0] in _IN_STOCK - {"installed", "open"}:
        return "capacity", True, ""
    tails = _IN_STOCK | _OBSERVED | {"needed", "required", "in", "post", "on", "duty", "service"}
    tails |= {"shift", "now", "today", "logged", "assigned", "allocated", "deployed"}
    main = [word for word in core if word not in tails]
    noun = _singular(main[-1]) if main else ""
    if main[-1:] == ["use"]:
        return "figure", True, ""
    says_capacity = noun in ("capacity", "establishment", "complement")
    if says_capacity:
        noun = next((n for n in map(_singular, main) if n in _RESOURCES), "")
    elif noun not in _RESOURCES or (main[-1] in _POOLS and not heading.has("count", "number")):
        return None
    if heading.is_each:
        return "size", False, noun
    if (heading.span and noun == "bed") or heading.words & _OBSERVED - {"current", "actual"}:
        return "figure", True, noun
    if heading.has("min", "minimum", "max", "maximum") and not says_capacity:
        return "minimum" if heading.has("min", "minimum") else "maximum", False, noun
    if heading.has("needed", "required", "extra", "additional", "each"):
        return None, True, noun
    return "capacity", says_capacity or bool(heading.words & _IN_STOCK), noun


def _name_meaning(core: list[str]) -> tuple[str, str] | None:
    """A column of names: "ward" if its rows have capacities, "route" if they are kinds of call."""
    if core[-1:] in (["id"], ["code"], ["ref"]):
        return "code", ""
    words = core[:-1] if core[-1:] == ["name"] else core
    if not words:
        return None
    last, pair = words[-1], " ".join(words[-2:])
    if pair == "patient group" or last in _KINDS:
        return "route", pair if words[0] in _ARRIVING and len(words) == 2 else last
    if last in _ARRIVING:
        return "route", f"{last} type"
    for noun in (pair, last, _singular(last)):
        if noun in _POOLS or noun in _PLACES:
            return "ward", noun
    return None

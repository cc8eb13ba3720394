"""The "overflow to" column: where a refused call goes, in order or with shares."""

import functools
import re
from dataclasses import dataclass
from typing import Any

from lossopt.model.policies import Relocation, Sequential
from lossopt.support import checks

from .grid import Row
from .table import Table
from .vocabulary import fold, key

_NOWHERE = {"", "none", "no", "n a", "na", "nowhere", "nil", "lost"}
_BETWEEN = "[\\s,;:=/|>&()\\[\\]+\u2192\u2013-]+|(?:and|then|or|else|to|wards?|units?|teams?)\\b"
_SHARE = r"\d+/\d+|(?:\d+[.,]|\.)?\d+ ?%?"
# Shares such as 10%, 20% and 70% add up to a hair above 1.
_SUM_ROUNDING = 1e-9


@dataclass
class _Place:
    """One entry of a cell, as in "Oak x2 instead of Elm"."""

    name: str
    column: int
    units: float | None = None
    instead_of: str | None = None


def read_overflow(
    table: Table,
    rows: list[Row],
    routes: list[str],
    links: list[str],
    uses: list[dict[int, float]],
) -> dict[str, Any]:
    """A network's `alternates` and `routing`, or nothing if no row overflows."""
    reader = _Reader(table, links, dict(zip(routes, uses, strict=True)))
    if not table.having("overflow") and not reader.matrix:
        return {}
    for column in table.having("overflow"):
        heading = table.headings[column]
        if heading.has("from", "takes", "accepts", "receives") and not heading.stated:
            problem = "names who comes, and lossopt needs where a row's own calls go. Turn it round"
            raise table.doubt(column, f"{problem}. To do without it", "ignore")
    entries = [reader.entries(row, route) for row, route in zip(rows, routes, strict=True)]
    has_shares = any(shares for _, shares in entries)
    for column in table.having("overflow"):
        table.use(column, "overflow, with shares" if has_shares else "overflow, tried in order")
    for column in [*table.having("share"), *reader.matrix]:
        table.use(column, "the overflow's shares")
    hosts = {place.name for places, _ in entries for place in places}
    if not hosts:
        return {}
    alternates = [
        reader.alternates(row, route, places, hosts)
        for row, route, (places, _) in zip(rows, routes, entries, strict=True)
    ]
    shares = [shares or (None if places else []) for places, shares in entries]
    return {"alternates": alternates, "routing": Relocation(shares) if has_shares else Sequential()}


class _Reader:
    def __init__(self, table: Table, links: list[str], uses: dict[str, dict[int, float]]) -> None:
        self._table, self._links, self._uses = table, links, uses
        self._names = {fold(name): name for name in [*uses, *links]}
        # Columns such as "To Oak" hold each row's share for that ward.
        hosts = {
            c: fold(h.text).partition("to ")
            for c, h in table.headings.items()
            if not table.is_used(c)
        }
        self.matrix = {
            column: self._names[name]
            for column, (before, _, name) in hosts.items()
            if name in self._names and before.strip(" %") in ("", "overflow", "share", "diverted")
        }

    @functools.cached_property
    def _token(self) -> re.Pattern[str]:
        # The longest first, so that "Oak annexe" is not read as "Oak". "1." only numbers a choice.
        names = "|".join(map(re.escape, sorted(self._names, key=len, reverse=True)))
        return re.compile(
            f"\\d[.)] |(?P<name>{names})(?!\\w|\\.\\d| ?%)|(?P<instead>instead of|in place of)"
            f"|[x\u00d7] ?(?P<units>{_SHARE})|(?P<share>{_SHARE})|{_BETWEEN}"
        )

    def entries(self, row: Row, route: str) -> tuple[list[_Place], list[float]]:
        """The places that a row names, and their shares if it gives any."""
        table, grid = self._table, self._table.grid
        places: list[_Place] = []
        shares: list[float] = []
        columns = [c for c in table.having("overflow", "share") if key(row.text(c)) not in _NOWHERE]
        columns = [column for column in columns if column not in self.matrix]
        for column in columns:
            self._read_cell(row, column, route, places, shares)
        for column, host in self.matrix.items():
            if row.has(column) and (share := table.share(row, column, f"a share of {route!r}")):
                places.append(_Place(host, column))
                shares.append(share)
                columns.append(column)
        if shares and not places and not any(shares):
            return [], []
        if shares and len(shares) != len(places):
            message = f"the overflow of {route!r} needs a share for each place, or for none"
            raise grid.fault(row, columns[-1], message)
        if sum(shares) > 1 + _SUM_ROUNDING:
            message = f"the shares of {route!r} that overflow add up to {sum(shares):.0%}"
            raise grid.fault(row, columns[-1], f"{message}; give at most 100%, as in 'Oak 60%'")
        return places, shares

    def _read_cell(
        self, row: Row, column: int, route: str, places: list[_Place], shares: list[float]
    ) -> None:
        grid, heading = self._table.grid, self._table.headings[column]
        text, at, replacing = fold(row.text(column)), 0, False
        what = f"a share of {route!r}"
        if heading.meaning == "share" and not re.search(r"\d[,;/]? +\d|;", text):
            shares.append(self._table.share(row, column, what))
            return
        while at < len(text):
            token = self._token.match(text, at)
            if not token:
                raise self._unknown(row, column, route, at)
            at = token.end()
            if token["name"] and replacing:
                places[-1].instead_of, replacing = self._names[token["name"]], False
            elif token["name"]:
                places.append(_Place(self._names[token["name"]], column))
            elif token["share"]:
                shares.append(self._table.share(row, column, what, token["share"].strip()))
            elif (token["units"] or token["instead"]) and not places:
                raise self._unknown(row, column, route, token.start())
            elif token["units"]:
                units = token["units"].strip()
                places[-1].units = grid.number(row, column, units, "the units", positive=True)
            replacing = replacing or bool(token["instead"])

    def _unknown(self, row: Row, column: int, route: str, at: int) -> Exception:
        name = re.split(r"[,;/>(:]| \d+ ?%| then | and | or ", row.text(column)[at:])[0].strip()
        message = f"{route!r} overflows to {name!r}, which the table does not have"
        return self._table.grid.fault(row, column, message + checks.suggest(name, self._links))

    def alternates(
        self, row: Row, route: str, places: list[_Place], hosts: set[str]
    ) -> list[dict[int, float]]:
        paths: list[dict[int, float]] = []
        for place in places:
            path = self._path(row, route, place, hosts)
            if path == self._uses[route] or path in paths:
                fault = f"names {place.name!r} twice" if path in paths else "overflows to itself"
                raise self._table.grid.fault(row, place.column, f"{route!r} {fault}")
            paths.append(path)
        return paths

    def _path(self, row: Row, route: str, place: _Place, hosts: set[str]) -> dict[int, float]:
        """A link takes the place of one of the route's own. Another route lends all its links."""
        own = self._uses[route]
        if place.name not in self._links:
            return {j: units * (place.units or 1) for j, units in self._uses[place.name].items()}
        host = self._links.index(place.name)
        if host in own and place.instead_of is None:
            return own
        left = self._replaced(row, route, place, hosts)
        path = {j: units for j, units in own.items() if j != left}
        return path | {host: path.get(host, 0) + (place.units or own[left])}

    def _replaced(self, row: Row, route: str, place: _Place, hosts: set[str]) -> int:
        """Which link a host stands in for: the one that is named, or the only one of its kind."""
        own = {self._links[j]: j for j in self._uses[route]}
        kind = key(place.name).split()[-1:]
        choices = [[name for name in own if name == place.instead_of]]
        if place.instead_of is None:
            alike = [name for name in own if key(name).split()[-1:] == kind]
            choices = [list(own), alike, [name for name in own if name in hosts]]
        for names in choices:
            if len(names) == 1:
                return own[names[0]]
        message = (
            f"{route!r} takes {checks.listing(own)}; say which of them {place.name!r} replaces, "
            f"as in '{place.name} instead of {next(iter(own))}'"
        )
        raise self._table.grid.fault(row, place.column, message)

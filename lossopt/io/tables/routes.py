"""What ward lists and requirements tables share, once their rows and links are known."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lossopt.errors import ModelError
from lossopt.io.text import warn
from lossopt.model.network import Network
from lossopt.model.plan_inputs import PlanInputs
from lossopt.model.words import Words
from lossopt.support import checks

from .grid import Grid, Row
from .overflow import read_overflow
from .table import Table
from .traffic import Traffic
from .vocabulary import call_noun, key


@dataclass
class Layout:
    """A table's links and routes.

    Attributes:
        rows: The row of each route.
        uses: For each route, the units that it takes of each link, by the link's position.
        by_link: Capacities and planning terms, each a list with None where a cell is empty.
        link_noun: What the table calls a link, or "". `route_noun` is the same for a route.
    """

    links: list[str]
    routes: list[str]
    rows: list[Row]
    uses: list[dict[int, float]]
    by_link: dict[str, list[float | None]]
    link_noun: str
    route_noun: str


def build(table: Table, layout: Layout, traffic: Traffic, name: str) -> Network:
    from scipy import sparse

    rows, routes = layout.rows, layout.routes
    if not rows:
        raise ModelError("no row of the table has any traffic")
    calls = [traffic.of(row, repr(route)) for row, route in zip(rows, routes, strict=True)]
    loads = [each.load for each in calls]
    entries = [(j, r, units) for r, uses in enumerate(layout.uses) for j, units in uses.items()]
    links, columns, units = map(np.array, zip(*entries, strict=True))
    terms: dict[str, Any] = dict(layout.by_link)
    capacity = terms.pop("capacity", [None])
    warn_of_unpriced(layout.links, terms.get("cost", []))
    nouns = {
        "call": traffic.noun or call_noun(layout.route_noun) or _call_in(layout.link_noun),
        "link": layout.link_noun,
        "route": layout.route_noun,
        "time": traffic.unit,
    }
    return Network(
        sparse.csc_array((units, (links, columns)), shape=(len(layout.links), len(routes))),
        None if None in capacity else capacity,
        loads,
        holding=[each.holding for each in calls],
        link_names=layout.links,
        route_names=routes,
        plan_inputs=PlanInputs(
            target=[each.target for each in calls],
            revenue=[each.revenue for each in calls],
            max_diverted=_diversion_limits(table, rows, routes),
            **terms,
        ),
        name=name,
        words=Words(**{kind: noun for kind, noun in nouns.items() if noun}),
        **_bursts(table, rows, routes, loads),
        **read_overflow(table, rows, routes, layout.links, layout.uses),
    )


def counted_in(network: Network, kind: str) -> str:
    """How many links or routes a network has, in its own words."""
    count = network.n_links if kind == "link" else network.n_routes
    return f"{count:,} {network.words.singular(kind) if count == 1 else network.words.plural(kind)}"


def warn_of_unpriced(links: list[str], costs: list[float | None]) -> None:
    if None in costs and any(cost is not None for cost in costs):
        unpriced = [link for link, cost in zip(links, costs, strict=True) if cost is None]
        warn(f"link {checks.listing(unpriced)} has no cost, so a unit of it costs 1")


def distinct(grid: Grid, named: list[tuple[Row, int, str]], kind: str) -> list[str]:
    """The names in some cells, none of which may be empty or repeated."""
    seen: dict[str, None] = {}
    for row, column, name in named:
        if not name or name in seen:
            fault = f"name {name!r} is repeated" if name else "has no name"
            raise grid.fault(row, column, f"the {kind} {fault}")
        seen[name] = None
    return list(seen)


def _diversion_limits(
    table: Table, rows: list[Row], routes: list[str]
) -> list[float | None] | None:
    if (column := table.one("max_diverted")) is None:
        return None
    table.use(column, "the most that may be diverted")
    limits = []
    for row, route in zip(rows, routes, strict=True):
        what = f"the most of {route!r} that may be diverted"
        share = table.share(row, column, what) if row.has(column) else None
        if share is not None and not 0 < share < 1:
            raise table.grid.fault(row, column, f"{what} is {share:g}; give a share such as 10%")
        limits.append(share)
    return limits


def _bursts(table: Table, rows: list[Row], names: list[str], loads: list[float]) -> dict[str, Any]:
    """A network's `peakedness` and `sources`, as far as the table has them."""
    grid, peakedness, sources = table.grid, table.one("peakedness"), table.one("sources")
    table.use(peakedness, "peakedness")
    table.use(sources, "the number of sources")
    variances = [c for c in table.having("figure") if key(table.headings[c].text) == "variance"]
    variance = variances[0] if variances and peakedness is None and table.having("load") else None
    table.use(variance, "the load's variance")
    peaks, counts = [], []
    for row, name, load in zip(rows, names, loads, strict=True):
        peak = grid.amount(row, peakedness, f"the peakedness of {name!r}", positive=True)
        if load and (spread := grid.amount(row, variance, f"the variance of {name!r}")):
            peak = spread / load
        is_endless = key(row.text(sources)) in ("inf", "infinite", "unlimited", "many")
        count = None if is_endless else grid.amount(row, sources, f"the sources of {name!r}")
        if count is not None and sources is not None:
            if not count.is_integer():
                raise grid.fault(
                    row, sources, f"{name!r} has {count:g} sources; give a whole number"
                )
            if load >= count:
                message = f"the {count:g} sources of {name!r} cannot offer {load:g} Erlangs"
                raise grid.fault(row, sources, f"{message}; each offers less than 1")
            if peak not in (None, 1):
                raise grid.fault(row, sources, f"{name!r} has both sources and a peakedness")
        peaks.append(peak or 1)
        counts.append(count)
    given: dict[str, Any] = {"peakedness": peaks} if set(peaks) != {1} else {}
    return given | ({"sources": counts} if any(counts) else {})


def _call_in(link_noun: str) -> str:
    return "patient" if link_noun == "ward" else ""

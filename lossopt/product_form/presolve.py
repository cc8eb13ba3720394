"""Shrink a fixed-routing network without changing any route's loss."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lossopt.model.network import Network, capacity_of
from lossopt.numerics.units import whole_units
from lossopt.support.arrays import Bools, Floats, Ints, Sparse, starts_of, sum_by
from lossopt.support.compilation import kernel

NEVER_FITS, ALWAYS_FITS = -1, -2
# exp(-UNDERFLOW) is 0 in floating point, with a margin.
UNDERFLOW = 760


class Entries(NamedTuple):
    """A usage matrix for kernels: row i has ``sizes[k]`` at ``places[k]``, k from ``starts[i]`` on.

    The rows are routes and the places links, or the other way round.
    """

    starts: Ints
    places: Ints
    sizes: Ints


@dataclass(frozen=True)
class Part:
    """A connected network in whole units, in which every route fits into the empty links.

    Every link carries some load, but a route's load may be 0. `usage` is an integer CSC array.
    `links` are positions in the original network, and `unit` is each link's whole unit there.
    With n calls in progress, a route is offered ``load * (1 - slope) + slope * n`` Erlangs; `slope`
    is None if all routes are Poisson. `has_dominated` says that links were kept for the sake of
    their own blocking, which no route's loss depends on.
    """

    usage: Sparse
    capacity: Ints
    load: Floats
    links: Ints
    unit: Floats
    slope: Floats | None = None
    has_dominated: bool = False

    def arrays(self) -> tuple[Ints, Ints, Ints]:
        """For kernels: route r uses ``sizes[k]`` of ``links[k]``, k from ``starts[r]`` on."""
        usage = self.usage
        return usage.indptr.astype(np.int64), usage.indices.astype(np.int64), usage.data

    def arrivals(self) -> tuple[Floats, Floats]:
        """a and b for each route, which is offered a + b n Erlangs while it has n calls."""
        if self.slope is None:
            return self.load, np.zeros_like(self.load)
        return self.load * (1 - self.slope), self.slope

    def link_load(self, factor: Floats) -> Floats:
        """The sum over each link's routes of their load, times a factor for each entry."""
        return sum_by(self.usage.indices, self.by_entry(self.load) * factor)

    def by_entry(self, by_route: Floats) -> Floats:
        """A route's value for each of its entries in `usage`."""
        return np.repeat(by_route, np.diff(self.usage.indptr))


@dataclass(frozen=True)
class Reduced:
    """The independent parts of a network, and the way back to its routes and links.

    `slot` is each original route's place among the parts' routes laid end to end, or
    `NEVER_FITS` or `ALWAYS_FITS`. `link_slot` is the same for links: a link has its own place,
    that of an identical link, `NEVER_FITS` if it is too small for all its calls, or `ALWAYS_FITS`
    if it is never the only one to refuse a call. `oversized` is the share of each link's load
    that comes in calls larger than the link.
    """

    parts: list[Part]
    slot: Ints
    link_slot: Ints
    oversized: Floats

    def to_routes(
        self, values: Sequence[Floats], *, never: float = 1.0, always: float = 0.0
    ) -> Floats:
        """From one array for each part to a value for each original route."""
        return np.concatenate([*values, [always, never]])[self.slot]

    def log_normaliser(self, values: Sequence[float], network: Network) -> float:
        """log G from that of each part. A route that always fits adds the log of its own sum."""
        free = self.slot == ALWAYS_FITS
        load, slope = network.load[free], network.arrival_slope[free]
        # The sum is exp(load) for Poisson arrivals, and else (1 - b)^(-a / b).
        per_erlang = np.ones(len(load))
        np.divide((slope - 1) * np.log1p(-slope), slope, out=per_erlang, where=slope != 0)
        return math.fsum([*values, *(load * per_erlang)])

    def to_links(self, values: Sequence[Floats]) -> Floats:
        """From one array of link blocking for each part to a value for each original link."""
        blocking = np.concatenate([*values, [0.0, 1.0]])[self.link_slot]
        return self.oversized + (1 - self.oversized) * blocking


def presolve(network: Network, *, every_link: bool = False) -> Reduced:
    """Count in whole units, drop links that cannot matter, merge equal routes, split the rest.

    With `every_link`, a link that another dominates stays if it can ever refuse a call, so that
    its own blocking can be found.
    """
    usage, slope = network.usage, network.arrival_slope
    return reduce(usage, capacity_of(network), network.load, slope=slope, every_link=every_link)


def reduce(
    usage: Sparse,
    capacity: Floats,
    load: Floats,
    watch: int | None = None,
    *,
    slope: Floats | None = None,
    every_link: bool = False,
) -> Reduced:
    """`presolve` on a network's bare arrays. The link `watch` is kept if any call fits it."""
    whole = whole_units(usage, capacity)
    starts, links = usage.indptr.astype(np.int64), usage.indices.astype(np.int64)
    sizes, load = whole.usage.data, np.array(load)
    slope = np.zeros(len(load)) if slope is None else np.where(load > 0, slope, 0.0)

    fits_link = sizes <= whole.capacity[links]
    fits = np.logical_and.reduceat(fits_link, starts[:-1])
    routes = np.repeat(np.arange(len(load)), np.diff(starts))
    live = fits[routes]
    oversized = sum_by(links, load[routes] * ~fits_link, len(capacity))
    offered = oversized + sum_by(links, load[routes] * live, len(capacity))
    np.divide(oversized, offered, out=oversized, where=offered > 0)

    by_link = sparse.csc_array((sizes * live, links, starts), usage.shape).tocsr()
    by_link.eliminate_zeros()
    rows = Entries(by_link.indptr.astype(np.int64), by_link.indices.astype(np.int64), by_link.data)
    keep = _can_fill(rows, whole.capacity, load, slope)
    twin, dominated = np.arange(len(capacity)), np.zeros(len(capacity), np.bool_)
    _drop_dominated(starts, links, rows, whole.capacity, (keep, twin, dominated), every_link)
    if watch is not None:
        keep[watch], twin[watch] = rows.starts[watch + 1] > rows.starts[watch], watch

    live &= keep[links]
    kept_starts = starts_of(live)[starts]
    first = _first_equal_route(kept_starts, links[live], sizes[live], _kinds(load, slope))
    component = _components(kept_starts, links[live], len(capacity))
    kept = sparse.csc_array((sizes[live], links[live], kept_starts), usage.shape)

    used = first >= 0
    merged_load = sum_by(first[used], load[used], len(load))
    leaders = np.flatnonzero(first == np.arange(len(load)))
    route_groups = _groups(leaders, component[kept.indices[kept_starts[leaders]]])
    link_groups = _groups(np.flatnonzero(keep), component[keep])
    local = np.zeros(len(capacity), np.int64)
    parts = []
    for part_routes, part_links in zip(route_groups, link_groups, strict=True):
        local[part_links] = np.arange(len(part_links))
        columns = kept if len(part_routes) == len(load) else kept[:, part_routes]
        shape = (len(part_links), len(part_routes))
        matrix = sparse.csc_array((columns.data, local[columns.indices], columns.indptr), shape)
        parts.append(
            Part(
                usage=matrix,
                capacity=whole.capacity[part_links],
                load=merged_load[part_routes],
                links=part_links,
                unit=whole.unit[part_links],
                slope=slope[part_routes] if slope[part_routes].any() else None,
                has_dominated=bool(dominated[part_links].any()),
            )
        )

    slot = np.where(fits, ALWAYS_FITS, NEVER_FITS)
    slot[used] = _places(route_groups, len(load))[first[used]]
    link_slot = _places(link_groups, len(capacity))[twin]
    link_slot[whole.capacity == 0] = NEVER_FITS
    link_slot[np.bincount(links, minlength=len(capacity)) == 0] = ALWAYS_FITS
    return Reduced(parts, slot, link_slot, oversized)


def _groups(items: Ints, labels: Ints) -> list[Ints]:
    if not items.size:
        return []
    order = np.argsort(labels, kind="stable")
    return np.split(items[order], np.flatnonzero(np.diff(labels[order])) + 1)


def _places(groups: list[Ints], size: int) -> Ints:
    places = np.full(size, ALWAYS_FITS)
    if groups:
        members = np.concatenate(groups)
        places[members] = np.arange(len(members))
    return places


def most_sources(load: Floats, slope: Floats) -> Floats:
    """The number of calls at which each route's arrivals stop; inf unless its slope is negative."""
    sources = np.divide(load * (slope - 1), slope, out=np.full(len(load), np.inf), where=slope < 0)
    return np.ceil(sources * (1 - 1e-9))  # a whole number may have come out a hair too large


def _kinds(load: Floats, slope: Floats) -> Ints:
    """Labels that are equal for routes whose calls add up to one route's, with the summed load."""
    if not slope.any():
        return np.zeros(len(load), np.int64)
    kinds, smooth = np.unique(slope, return_inverse=True)[1], np.flatnonzero(slope < 0)
    sources = load[smooth] * (1 - 1 / slope[smooth])
    # With a fraction of a source, the rate is cut off at 0, and rates no longer add.
    alone = smooth[np.abs(sources - np.round(sources)) > 1e-9 * sources]
    kinds[alone] = len(load) + alone
    return kinds


def _can_fill(rows: Entries, capacity: Ints, load: Floats, slope: Floats) -> Bools:
    """False for links whose chance of refusing a call is 0 in floating point."""
    used = np.flatnonzero(np.diff(rows.starts))
    firsts, routes = rows.starts[used], rows.places
    offered = np.add.reduceat(load[routes], firsts)
    calls = capacity[used] // np.maximum.reduceat(rows.sizes, firsts)
    # Chernoff's bound on the chance that Poisson(offered) reaches `calls`. With bursts of
    # peakedness z, the exponent is at least that over z.
    with np.errstate(divide="ignore"):
        exponent = calls * (np.log(calls) - np.log(offered) - 1) + offered
    if slope.any():
        exponent *= np.minimum.reduceat(1 - slope[routes].clip(0), firsts)
        most_calls = np.where(load > 0, most_sources(load, slope), 1)  # with the one that arrives
        most_units = np.add.reduceat(most_calls[routes] * rows.sizes, firsts)
        offered[most_units <= capacity[used]] = 0.0
        exponent[most_units <= capacity[used]] = np.inf
    result = np.zeros(len(capacity), np.bool_)
    result[used] = (calls <= offered) | (exponent < UNDERFLOW)
    return result


@kernel
def _at_least(a: int, b: int, c: int, d: int) -> bool:
    """a / b >= c / d, exactly, where the cross products may not fit into 64 bits."""
    left, right = float(a) * d, float(c) * b
    if math.fabs(left - right) > 1e-14 * left:
        return left > right
    return a * d - c * b >= 0  # both products may wrap round, but their small difference is right


@kernel
def _drop_dominated(
    starts: Ints,
    links: Ints,
    rows: Entries,
    capacity: Ints,
    by_link: tuple[Bools, Ints, Bools],
    every_link: bool,
) -> None:
    """Clear `keep` for each link j where another, i, has A[i] / C[i] >= A[j] / C[j] throughout.

    It also sets `twin` to the identical link that stands in for j, if there is one; and
    `dominated`, which a link may be and still stay for `every_link`.
    """
    (row_starts, row_routes, row_sizes), (keep, twin, dominated) = rows, by_link
    for j in range(len(keep) - 1, -1, -1):
        if not keep[j]:
            continue
        route = row_routes[row_starts[j]]
        for i in links[starts[route] : starts[route + 1]]:
            if i == j or not keep[i]:
                continue
            at, end = row_starts[i], row_starts[i + 1]
            covers, equal = True, end - at == row_starts[j + 1] - row_starts[j]
            most_in_use, largest = 0.0, 0
            for k in range(row_starts[j], row_starts[j + 1]):
                while at < end and row_routes[at] < row_routes[k]:
                    at += 1
                covers = (
                    at < end
                    and row_routes[at] == row_routes[k]
                    and _at_least(row_sizes[at], capacity[i], row_sizes[k], capacity[j])
                )
                if not covers:
                    break
                equal = equal and _at_least(row_sizes[k], capacity[j], row_sizes[at], capacity[i])
                most_in_use = max(most_in_use, float(capacity[i]) * row_sizes[k] / row_sizes[at])
                largest = max(largest, row_sizes[k])
            if not covers:
                continue
            dominated[j] = True
            can_refuse = most_in_use + largest >= capacity[j] + 1
            if equal or not (every_link and can_refuse):
                keep[j], twin[j] = False, i if equal else j
                break
    for j in range(len(keep)):
        while twin[twin[j]] != twin[j]:
            twin[j] = twin[twin[j]]


@kernel
def _first_equal_route(starts: Ints, links: Ints, sizes: Ints, kinds: Ints) -> Ints:
    """For each route, the first with the same links, sizes and kind; -1 if it has no links."""
    n_routes = len(starts) - 1
    first, table = np.empty(n_routes, np.int64), np.empty(2 * n_routes + 1, np.int64)
    for at in range(len(table)):
        table[at] = -1
    for r in range(n_routes):
        length, first[r] = starts[r + 1] - starts[r], -1
        key = kinds[r]  # a hash, by some large primes
        for k in range(starts[r], starts[r + 1]):
            key = (key * 1_000_003 + links[k] * 8191 + sizes[k]) % 2_147_483_647
        at = key * 48_271 % len(table)
        while length and first[r] < 0:
            if table[at] < 0:
                table[at] = r
            other = table[at]
            same = starts[other + 1] - starts[other] == length and kinds[other] == kinds[r]
            for k in range(length):
                mine, theirs = starts[r] + k, starts[other] + k
                same = same and links[mine] == links[theirs] and sizes[mine] == sizes[theirs]
            if same:
                first[r] = other
            at = (at + 1) % len(table)
    return first


@kernel
def _components(starts: Ints, links: Ints, n_links: int) -> Ints:
    """Label each link with the lowest link that routes connect it to."""
    label = np.empty(n_links, np.int64)
    for j in range(n_links):
        label[j] = j
    for r in range(len(starts) - 1):
        for k in range(starts[r] + 1, starts[r + 1]):
            a, b = links[k - 1], links[k]
            while label[a] != a:
                label[a] = label[label[a]]
                a = label[a]
            while label[b] != b:
                label[b] = label[label[b]]
                b = label[b]
            label[max(a, b)] = min(a, b)
    for j in range(n_links):
        label[j] = label[label[j]]
    return label

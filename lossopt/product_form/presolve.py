"""Shrink a fixed-routing network without changing any route's loss."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lossopt.model.network import Network, capacity_of
from lossopt.numerics.units import whole_units
from lossopt.support.arrays import Bools, Floats, Ints, Sparse, starts_of
from lossopt.support.compilation import kernel

NEVER_FITS, ALWAYS_FITS = -1, -2


@dataclass(frozen=True)
class Part:
    """A connected network in whole units, in which every route fits into the empty links.

    Every link carries some load, but a route's load may be 0. `usage` is an integer CSC array.
    `links` are positions in the original network, and `unit` is each link's whole unit there.
    """

    usage: Sparse
    capacity: Ints
    load: Floats
    links: Ints
    unit: Floats

    def arrays(self) -> tuple[Ints, Ints, Ints]:
        """For kernels: route r uses ``sizes[k]`` of ``links[k]``, k from ``starts[r]`` on."""
        usage = self.usage
        return usage.indptr.astype(np.int64), usage.indices.astype(np.int64), usage.data


@dataclass(frozen=True)
class Reduced:
    """The independent parts of a network, and the way back to its routes and links.

    `slot` is each original route's place among the parts' routes laid end to end, or
    `NEVER_FITS` or `ALWAYS_FITS`. `link_slot` is the same for links: a link has its own place,
    that of an identical link, `NEVER_FITS` if it is too small for all its calls, or `ALWAYS_FITS`
    if it is never the only one to refuse a call.
    """

    parts: list[Part]
    slot: Ints
    link_slot: Ints

    def to_routes(
        self, values: Sequence[Floats], *, never: float = 1.0, always: float = 0.0
    ) -> Floats:
        """From one array for each part to a value for each original route."""
        return np.concatenate([*values, [always, never]])[self.slot]

    def log_normaliser(self, values: Sequence[float], load: Floats) -> float:
        """log G from that of each part. A route that always fits adds its load."""
        return math.fsum([*values, *load[self.slot == ALWAYS_FITS]])

    def to_links(self, values: Sequence[Floats]) -> Floats:
        """From one array of link blocking for each part to a value for each original link."""
        return np.concatenate([*values, [0.0, 1.0]])[self.link_slot]


def presolve(network: Network) -> Reduced:
    """Count in whole units, drop links that cannot matter, merge equal routes, split the rest."""
    return reduce(network.usage, capacity_of(network), network.load)


def reduce(usage: Sparse, capacity: Floats, load: Floats, watch: int | None = None) -> Reduced:
    """`presolve` on a network's bare arrays. The link `watch` is kept if any call fits it."""
    whole = whole_units(usage, capacity)
    starts, links = usage.indptr.astype(np.int64), usage.indices.astype(np.int64)
    sizes, load = whole.usage.data, np.array(load)

    fits = np.logical_and.reduceat(sizes <= whole.capacity[links], starts[:-1])
    routes = np.repeat(np.arange(len(load)), np.diff(starts))
    live = fits[routes]
    by_link = sparse.csc_array((sizes * live, links, starts), usage.shape).tocsr()
    by_link.eliminate_zeros()
    rows = by_link.indptr.astype(np.int64), by_link.indices.astype(np.int64), by_link.data
    keep = _can_fill(*rows, whole.capacity, load)
    twin = _drop_dominated(starts, links, *rows, whole.capacity, keep)
    if watch is not None:
        keep[watch], twin[watch] = rows[0][watch + 1] > rows[0][watch], watch

    live &= keep[links]
    kept_starts = starts_of(live)[starts]
    first = _first_equal_route(kept_starts, links[live], sizes[live])
    component = _components(kept_starts, links[live], len(capacity))
    kept = sparse.csc_array((sizes[live], links[live], kept_starts), usage.shape)

    used = first >= 0
    merged_load = np.bincount(first[used], load[used], len(load)).astype(np.float64)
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
        capacities, units = whole.capacity[part_links], whole.unit[part_links]
        parts.append(Part(matrix, capacities, merged_load[part_routes], part_links, units))

    slot = np.where(fits, ALWAYS_FITS, NEVER_FITS)
    slot[used] = _places(route_groups, len(load))[first[used]]
    link_slot = _places(link_groups, len(capacity))[twin]
    link_slot[whole.capacity == 0] = NEVER_FITS
    link_slot[np.bincount(links, minlength=len(capacity)) == 0] = ALWAYS_FITS
    return Reduced(parts, slot, link_slot)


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


def _can_fill(starts: Ints, routes: Ints, sizes: Ints, capacity: Ints, load: Floats) -> Bools:
    """False for links whose chance of refusing a call is 0 in floating point."""
    used = np.flatnonzero(np.diff(starts))
    offered = np.add.reduceat(load[routes], starts[used])
    calls = capacity[used] // np.maximum.reduceat(sizes, starts[used])
    # Chernoff's bound on the chance that Poisson(offered) reaches `calls`.
    with np.errstate(divide="ignore"):
        exponent = calls * (np.log(calls) - np.log(offered) - 1) + offered
    result = np.zeros(len(capacity), np.bool_)
    result[used] = (calls <= offered) | (exponent < 760)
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
    row_starts: Ints,
    row_routes: Ints,
    row_sizes: Ints,
    capacity: Ints,
    keep: Bools,
) -> Ints:
    """Clear `keep` for each link j where another, i, has A[i] / C[i] >= A[j] / C[j] throughout.

    Returns, for each link, the identical link that stands in for it, or the link itself.
    """
    twin = np.arange(len(keep))
    for j in range(len(keep) - 1, -1, -1):
        if not keep[j]:
            continue
        route = row_routes[row_starts[j]]
        for i in links[starts[route] : starts[route + 1]]:
            if i == j or not keep[i]:
                continue
            at, end = row_starts[i], row_starts[i + 1]
            covers, equal = True, end - at == row_starts[j + 1] - row_starts[j]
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
            if covers:
                keep[j] = False
                for other in range(len(keep) if equal else 0):
                    if twin[other] == j:
                        twin[other] = i
                break
    return twin


@kernel
def _first_equal_route(starts: Ints, links: Ints, sizes: Ints) -> Ints:
    """For each route, the first with the same links and sizes; -1 for a route with no links."""
    n_routes = len(starts) - 1
    first = np.full(n_routes, -1)
    table = np.full(2 * n_routes + 1, -1)
    for r in range(n_routes):
        length = starts[r + 1] - starts[r]
        key = 0
        for k in range(starts[r], starts[r + 1]):
            key = (key * 1_000_003 + links[k] * 8191 + sizes[k]) % 2_147_483_647
        at = key * 48_271 % len(table)
        while length and first[r] < 0:
            if table[at] < 0:
                table[at] = r
            other = table[at]
            same = starts[other + 1] - starts[other] == length
            for k in range(length if same else 0):
                mine, theirs = starts[r] + k, starts[other] + k
                same = same and links[mine] == links[theirs] and sizes[mine] == sizes[theirs]
            if same:
                first[r] = other
            at = (at + 1) % len(table)
    return first


@kernel
def _components(starts: Ints, links: Ints, n_links: int) -> Ints:
    """Label each link with the lowest link that routes connect it to."""
    label = np.arange(n_links)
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

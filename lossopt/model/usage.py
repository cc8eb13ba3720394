"""Read and check what each route takes: its first path, its alternates, and paired links."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from lossopt.errors import ModelError
from lossopt.support import checks
from lossopt.support.arrays import Amount, Floats, Sparse

Path: TypeAlias = tuple[int, ...]
Alternates: TypeAlias = tuple[tuple[Path, ...], ...]
AlternateUnits: TypeAlias = tuple[tuple[tuple[float, ...], ...], ...]
# Links by name or position, or a mapping from them to the units that a call takes there.
GivenPath: TypeAlias = Iterable[int | str] | Mapping[str, Amount] | Mapping[int, Amount]

CONTINUITY_RULES = ("first-fit", "random")


class Frozen(NamedTuple):
    """Another network's usage, which a changed copy can share."""

    matrix: Sparse


def usage_matrix(usage: Any) -> Sparse:
    if isinstance(usage, Frozen):
        return usage.matrix
    if not sparse.issparse(usage):
        usage = checks.floats(usage, "usage")
    if usage.ndim != 2:
        raise ModelError(f"usage has shape {usage.shape}; it must be a matrix of links by routes")
    if 0 in usage.shape:
        raise ModelError(f"the network has no {'routes' if usage.shape[0] else 'links'}")
    if usage.dtype.kind == "c":
        raise ModelError("usage holds complex numbers")
    matrix = sparse.csc_array(usage, dtype=np.float64, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    for array in (matrix.data, matrix.indices, matrix.indptr):
        checks.frozen(array)
    return matrix


def largest_by_route(usage: Sparse) -> Floats:
    """The most that a call of each route takes of any link."""
    return np.maximum.reduceat(usage.data, usage.indptr[:-1])


def largest_by_link(usage: Sparse) -> Floats:
    """The most that any call takes of each link, or 0 where no route uses it."""
    return usage.max(axis=1).toarray().ravel()


def check_usage(usage: Sparse, links: Sequence[str], routes: Sequence[str]) -> None:
    bad = np.flatnonzero(~(np.isfinite(usage.data) & (usage.data > 0)))
    if bad.size:
        link = links[int(usage.indices[bad[0]])]
        route = routes[int(np.searchsorted(usage.indptr, bad[0], side="right")) - 1]
        raise ModelError(
            f"the usage of link {link!r} by route {route!r} is {usage.data[bad[0]]:g}; "
            "it must be a finite number, 0 or more"
        )
    empty = np.flatnonzero(np.diff(usage.indptr) == 0)
    if empty.size:
        raise ModelError(f"route {checks.listing(routes[r] for r in empty.tolist())} uses no link")


def read_alternates(
    given: Iterable[Iterable[GivenPath]], usage: Sparse, links: Sequence[str], routes: Sequence[str]
) -> tuple[Alternates, AlternateUnits | None]:
    """Each route's alternates, and their units unless all are those of the first paths."""
    given = list(given)
    if len(given) != len(routes):
        raise ModelError(f"alternates has {len(given)} lists for {len(routes)} routes")
    index: dict[Any, int] = {name: j for j, name in enumerate(links)}
    index.update((j, j) for j in range(len(links)))
    smallest, largest = (size.tolist() for size in _size_range(usage))
    all_paths, own_units = [], {}
    for r, (route, listed) in enumerate(zip(routes, given, strict=True)):
        try:
            paths = list(listed)
            checked = tuple(tuple(map(index.__getitem__, path)) for path in paths)
        except KeyError as error:
            link = error.args[0]
            raise ModelError(
                f"an alternate of route {route!r} has an unknown link {link!r}"
                f"{checks.suggest(link, links)}"
            ) from None
        except TypeError:
            raise ModelError(f"each alternate of route {route!r} must be a list of links") from None
        if not all(0 < len(path) == len(set(path)) for path in checked):
            raise ModelError(f"an alternate of route {route!r} is empty or repeats a link")
        has_one_size = smallest[r] == largest[r]
        for k, path in enumerate(paths):
            if hasattr(path, "items"):
                units = _units_of(path, route)
                if not has_one_size or set(units) != {largest[r]}:
                    own_units[r, k] = units
            elif not has_one_size:
                raise ModelError(
                    f"route {route!r} has alternates, so it needs one size on all links, or else "
                    "each alternate must give its units, as in {'Oak': 1, 'nurses': 0.25}"
                )
        all_paths.append(checked)
    if not own_units:
        return tuple(all_paths), None
    all_units = (
        tuple(own_units.get((r, k), (largest[r],) * len(path)) for k, path in enumerate(paths))
        for r, paths in enumerate(all_paths)
    )
    return tuple(all_paths), tuple(all_units)


def read_duplex(
    given: Iterable[Iterable[int | str]], links: Sequence[str]
) -> tuple[tuple[int, int], ...] | None:
    """Pairs of link positions, in which no link stands twice."""
    index = {name: j for j, name in enumerate(links)}
    try:
        named = [(first, second) for first, second in given]
    except (TypeError, ValueError):
        raise ModelError("duplex must be pairs of links, as in [('a-b', 'b-a')]") from None

    def position(link: Any) -> int:
        return index[link] if link in index else checks.position(link, "link", links)

    pairs = tuple((position(first), position(second)) for first, second in named)
    if pairs and (times := np.bincount(np.ravel(pairs))).max() > 1:
        raise ModelError(f"link {links[int(times.argmax())]!r} stands twice among the duplex pairs")
    return pairs or None


def check_slots(
    usage: Sparse,
    alternate_units: AlternateUnits | None,
    capacity: Floats | None,
    links: Sequence[str],
    routes: Sequence[str],
) -> None:
    """Under continuity, links and calls are whole slots, and a call is as wide on every link."""
    if capacity is not None and (broken := np.flatnonzero(capacity % 1)).size:
        raise ModelError(
            f"link {links[broken[0]]!r} has a capacity of {capacity[broken[0]]:g}, but under "
            "continuity a link has a whole number of slots"
        )
    smallest, largest = _size_range(usage)
    suspects = [
        (r, smallest[r], largest[r])
        for r in np.flatnonzero((smallest != largest) | (largest % 1 > 0)).tolist()
    ]
    for r, paths in enumerate(alternate_units or ()):
        suspects += [(r, min(units), max(units)) for units in paths]
    for r, least, most in suspects:
        if least != most:
            raise ModelError(
                f"route {routes[r]!r} takes from {least:g} to {most:g} slots along one path, but "
                "under continuity a call takes the same slots on every link"
            )
        if most % 1:
            raise ModelError(
                f"route {routes[r]!r} takes {most:g} slots, but under continuity a call takes a "
                "whole number"
            )


def _size_range(usage: Sparse) -> tuple[Floats, Floats]:
    """The least and the most that each route takes of a link on its first path."""
    return np.minimum.reduceat(usage.data, usage.indptr[:-1]), largest_by_route(usage)


def _units_of(path: Any, route: str) -> tuple[float, ...]:
    return tuple(
        checks.amount(
            units, f"the usage of link {link!r} by an alternate of route {route!r}", positive=True
        )
        for link, units in path.items()
    )

"""Routing and admission policies, as data that the estimators and the simulator both read."""

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from lossopt.errors import ModelError
from lossopt.support import checks
from lossopt.support.arrays import Amount
from lossopt.support.exports import public
from lossopt.support.wording import counted

Amounts: TypeAlias = Amount | Sequence[Amount] | Mapping[str, Amount]
# One route's chance of trying each of its alternates, or None if it tries them in order.
RouteShares: TypeAlias = Sequence[Amount] | None

# Shares such as 0.1, 0.2 and 0.7 add up to a hair above or below 1.
SUM_ROUNDING = 1e-9


def _plain(values: Any, what: str) -> Any:
    """A checked copy in plain Python types, so that policies compare and print by value."""

    def tidy(value: Any) -> float:
        result = checks.amount(value, what)
        return int(result) if result.is_integer() else result

    if isinstance(values, Mapping):
        return {name: tidy(value) for name, value in values.items()}
    if _is_list(values):
        return tuple(map(tidy, values))
    return tidy(values)


def _is_list(values: Any) -> bool:
    return isinstance(values, list | tuple) or np.ndim(values) > 0


@public("lossopt")
@dataclass(frozen=True, repr=False)
class RoutingPolicy:
    """How a call chooses between its route's first path and its alternates.

    This is the base of `Sequential`, `LeastLoaded`, `MostAvailable`, `Sticky` and `Relocation`.
    Give one of those as a network's `routing`.

    Args:
        reserve: Units that a call on an alternate path must leave idle on each link: one number,
            one for each link, or a mapping by link name. So a one-unit call needs more than
            `reserve` idle units. The first path ignores it.
        max_alternates: Use only this many of each route's alternates.
        candidates: Have `from_graph` offer each demand this many shortest paths, the first
            included.

    Raises:
        ModelError: A reserve is negative, or a count is not a whole number.

    Examples:
        >>> import lossopt
        >>> isinstance(lossopt.LeastLoaded(reserve=2), lossopt.RoutingPolicy)
        True
    """

    reserve: Amounts = 0
    max_alternates: int | None = None
    candidates: int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "reserve", _plain(self.reserve, "reserve"))
        for name, least in (("max_alternates", 0), ("candidates", 1)):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, checks.count(value, name, least=least))

    def __repr__(self) -> str:
        given = (f"{name}={value!r}" for name, value in vars(self).items() if value is not None)
        return f"{type(self).__name__}({', '.join(given)})"

    def _check(
        self, link_names: Sequence[str], route_names: Sequence[str], alternates: Sequence[Sized]
    ) -> None:
        """Raise `ModelError` if the policy does not suit these links, routes and alternates."""
        checks.per_item(self.reserve, "reserve", "link", link_names, default=0)


@public("lossopt")
class Sequential(RoutingPolicy):
    """Try the first path, then each alternate in order.

    Args:
        reserve: Units that a call on an alternate must leave idle on each link: one number, one
            for each link, or a mapping by link name.
        max_alternates: Use only this many of each route's alternates.
        candidates: Have `from_graph` offer each demand this many shortest paths.

    Examples:
        >>> import lossopt
        >>> lossopt.Sequential(reserve=1, max_alternates=2)
        Sequential(reserve=1, max_alternates=2)
    """


@public("lossopt")
class LeastLoaded(RoutingPolicy):
    """Try the first path, then the alternate with the most idle units beyond its reserve.

    A path's idle units are those of its fullest link. Ties go to the earlier alternate.

    Args:
        reserve: Units that a call on an alternate must leave idle on each link: one number, one
            for each link, or a mapping by link name.
        max_alternates: Use only this many of each route's alternates.
        candidates: Have `from_graph` offer each demand this many shortest paths.

    Examples:
        >>> import lossopt
        >>> lossopt.LeastLoaded(reserve=3)
        LeastLoaded(reserve=3)
    """


@public("lossopt")
class MostAvailable(RoutingPolicy):
    """Take the path that has the most idle units left once the call is on it.

    A path's idle units are those of its fullest link. The first path has no precedence, except
    that ties go to the earlier path.

    Args:
        reserve: Units that a call on an alternate must leave idle on each link: one number, one
            for each link, or a mapping by link name.
        max_alternates: Use only this many of each route's alternates.
        candidates: Have `from_graph` offer each demand this many shortest paths.

    Examples:
        >>> import lossopt
        >>> lossopt.MostAvailable(reserve=0, candidates=3)
        MostAvailable(reserve=0, candidates=3)
    """


@public("lossopt")
class Sticky(RoutingPolicy):
    """Try the first path, then one remembered alternate.

    If that fails too the call is lost, and the route draws at random the alternate that it will
    remember next. This is dynamic alternative routing.

    Args:
        reserve: Units that a call on an alternate must leave idle on each link: one number, one
            for each link, or a mapping by link name.
        max_alternates: Use only this many of each route's alternates.
        candidates: Have `from_graph` offer each demand this many shortest paths.

    Examples:
        >>> import lossopt
        >>> lossopt.Sticky(reserve=2)
        Sticky(reserve=2)
    """


@public("lossopt")
@dataclass(frozen=True, init=False, repr=False)
class Relocation(RoutingPolicy):
    """Try the first path, then one alternate that is drawn with given chances.

    The call is lost if that alternate has no room either, or if none is drawn.

    Args:
        shares: For each route, the chance that a refused call tries each of its alternates. They
            may sum to less than 1. Give a list with an entry for every route, or a mapping by
            route name. A route whose entry is None, or that the mapping leaves out, tries all its
            alternates in order, as under `Sequential`.
        reserve: Units that a call on an alternate must leave idle on each link: one number, one
            for each link, or a mapping by link name.
        max_alternates: Use only this many of each route's alternates. A call that draws a later
            one is lost.
        candidates: Have `from_graph` offer each demand this many shortest paths.

    Raises:
        ModelError: A share is negative. `Network` raises it too if a route's shares sum to more
            than 1, or are not as many as its alternates.

    Examples:
        Of the patients who find Elm full, 60% try Oak. Of Oak's, 25% try Elm.

        >>> import lossopt
        >>> wards = lossopt.Network(
        ...     [[1, 0], [0, 1]], [8, 10], [6, 8], holding=[4, 8], link_names=["Elm", "Oak"],
        ...     alternates=[[["Oak"]], [["Elm"]]], routing=lossopt.Relocation([[0.6], ["25%"]]),
        ... )
        >>> wards.routing
        Relocation(shares=((0.6,), (0.25,)), reserve=0)
    """

    shares: Sequence[RouteShares] | Mapping[str, RouteShares] = ()

    def __init__(
        self,
        shares: Sequence[RouteShares] | Mapping[str, RouteShares],
        reserve: Amounts = 0,
        max_alternates: int | None = None,
        candidates: int | None = None,
    ) -> None:
        if isinstance(shares, Mapping):
            shares = {name: _route_shares(row, repr(name)) for name, row in shares.items()}
        elif _is_list(shares):
            shares = tuple(_route_shares(row, str(r)) for r, row in enumerate(shares))
        else:
            raise ModelError(f"shares is {shares!r}; give a list for each route, as in [[0.6], []]")
        object.__setattr__(self, "shares", shares)
        super().__init__(reserve, max_alternates, candidates)

    def __str__(self) -> str:
        """For headings and messages, which a share for every route would swamp."""
        return f"Relocation(reserve={self.reserve})" if self.reserve else "Relocation by shares"

    def _by_route(self, route_names: Sequence[str]) -> list[Any]:
        """Each route's shares, or None where it tries its alternates in order."""
        if isinstance(self.shares, Mapping):
            for name in self.shares.keys() - set(route_names):
                raise ModelError(
                    f"shares names an unknown route {name!r}{checks.suggest(name, route_names)}"
                )
            return [self.shares.get(name) for name in route_names]
        if len(self.shares) != len(route_names):
            raise ModelError(
                f"shares has {counted(len(self.shares), 'list')} "
                f"for {counted(len(route_names), 'route')}"
            )
        return list(self.shares)

    def _check(
        self, link_names: Sequence[str], route_names: Sequence[str], alternates: Sequence[Sized]
    ) -> None:
        super()._check(link_names, route_names, alternates)
        rows = zip(route_names, self._by_route(route_names), alternates, strict=True)
        for name, shares, paths in rows:
            if shares is None:
                continue
            if len(shares) != len(paths):
                raise ModelError(
                    f"route {name!r} has {counted(len(shares), 'share')} "
                    f"for {counted(len(paths), 'alternate')}"
                )
            if sum(shares) > 1 + SUM_ROUNDING:
                raise ModelError(
                    f"the shares of route {name!r} sum to {sum(shares):.10g}; they may sum to at "
                    "most 1, as in 0.6 or '60%'"
                )


def _route_shares(row: Any, route: str) -> tuple[float, ...] | None:
    if row is None:
        return None
    if not _is_list(row):
        raise ModelError(
            f"the shares of route {route} are {row!r}; give a list, with one for each alternate"
        )
    return _plain(row, f"a share of route {route}")


ROUTING_POLICIES: dict[str, type[RoutingPolicy]] = {
    "sequential": Sequential,
    "least-loaded": LeastLoaded,
    "most-available": MostAvailable,
    "sticky": Sticky,
    "relocation": Relocation,
}


class AdmissionPolicy:
    """A rule that may refuse a call although it would fit.

    This is the base of `CompleteSharing`, `Thresholds`, `Partition`, `Reservation` and `Rule`.
    Give one of those as a network's `admission`, or to `evaluate`.
    """

    def _check(self, route_names: Sequence[str]) -> None:
        """Raise `ModelError` if the policy does not suit a network with these routes."""


@public("lossopt.admission")
@dataclass(frozen=True)
class CompleteSharing(AdmissionPolicy):
    """Admit every call that fits.

    Examples:
        >>> import lossopt
        >>> ward = lossopt.Network([[1, 3]], [12], [8, 2], holding=[1, 2])
        >>> lossopt.admission.evaluate(ward, lossopt.admission.CompleteSharing()).loss.round(3)
        array([0.19 , 0.532])
    """


@public("lossopt.admission")
@dataclass(frozen=True)
class Thresholds(AdmissionPolicy):
    """Admit a call that fits while its route has fewer than `calls` in progress.

    Args:
        calls: One whole number for all routes, one for each, or a mapping by route name, which
            leaves the other routes unlimited.

    Raises:
        ModelError: A threshold is negative. `Network` raises it too if one is not whole.

    Examples:
        >>> import lossopt
        >>> ward = lossopt.Network([[1, 3]], [12], [8, 2], holding=[1, 2])
        >>> lossopt.admission.evaluate(ward, lossopt.admission.Thresholds([12, 1])).loss.round(3)
        array([0.125, 0.698])
    """

    calls: Amounts

    def __post_init__(self) -> None:
        object.__setattr__(self, "calls", _plain(self.calls, "a threshold"))

    def _check(self, route_names: Sequence[str]) -> None:
        calls = checks.per_item(self.calls, "threshold", "route", route_names, default=0)
        for name, value in zip(route_names, calls.tolist(), strict=True):
            if not value.is_integer():
                raise ModelError(f"the threshold of route {name!r} is {value:g}; it must be whole")


@public("lossopt.admission")
@dataclass(frozen=True)
class Partition(AdmissionPolicy):
    """Give each route `units` of its own on every link of its first path.

    A route then has at most units / size calls in progress, where size is the most that one call
    takes of any of those links.

    Args:
        units: One number for all routes, one for each, or a mapping by route name.

    Raises:
        ModelError: A share is negative. Solving raises it too if a link's shares pass its capacity.

    Examples:
        >>> import lossopt
        >>> ward = lossopt.Network([[1, 3]], [12], [8, 2], holding=[1, 2])
        >>> lossopt.admission.evaluate(ward, lossopt.admission.Partition([9, 3])).loss.round(3)
        array([0.173, 0.667])
    """

    units: Amounts

    def __post_init__(self) -> None:
        object.__setattr__(self, "units", _plain(self.units, "a partition's share"))

    def _check(self, route_names: Sequence[str]) -> None:
        checks.per_item(self.units, "partition", "route", route_names)


@public("lossopt.admission")
@dataclass(frozen=True)
class Reservation(AdmissionPolicy):
    """Admit a call if its route's `units` are still free afterwards on every link that it uses.

    This is trunk reservation: a route with more `units` gives way to the others.

    Args:
        units: One number for all routes, one for each, or a mapping by route name, which gives
            the other routes 0.

    Raises:
        ModelError: A reservation is negative.

    Examples:
        >>> import lossopt
        >>> ward = lossopt.Network([[1, 3]], [12], [8, 2], holding=[1, 2])
        >>> lossopt.admission.evaluate(ward, lossopt.admission.Reservation([2, 0])).loss.round(3)
        array([0.394, 0.394])
    """

    units: Amounts

    def __post_init__(self) -> None:
        object.__setattr__(self, "units", _plain(self.units, "a reservation"))

    def _check(self, route_names: Sequence[str]) -> None:
        checks.per_item(self.units, "reservation", "route", route_names, default=0)


@public("lossopt.admission")
@dataclass(frozen=True)
class Rule(AdmissionPolicy):
    """Admit a call that fits if a function of your own says so.

    Args:
        admits: ``admits(calls, route)`` is true to admit. `calls` is the tuple of calls in
            progress by route, and `route` the position of the new call's route.

    Raises:
        ModelError: `admits` is not a function.

    Examples:
        >>> import lossopt
        >>> ward = lossopt.Network([[1, 3]], [12], [8, 2], holding=[1, 2])
        >>> rule = lossopt.admission.Rule(lambda calls, route: route == 0 or calls[0] < 6)
        >>> lossopt.admission.evaluate(ward, rule).loss.round(3)
        array([0.1  , 0.799])
    """

    admits: Callable[[tuple[int, ...], int], bool]

    def __post_init__(self) -> None:
        if not callable(self.admits):
            raise ModelError("a rule is a function of (calls, route)")


@public("lossopt.admission")
class CoordinateConvex(Rule):
    """Admit a call that fits if the calls then in progress are in a set of your own.

    With any state, the set must hold those with fewer calls, which `evaluate` checks. The product
    form then holds on the set.

    Args:
        allowed: A collection of tuples of calls by route, or a test on such a tuple.

    Examples:
        >>> import lossopt
        >>> ward = lossopt.Network([[1, 3]], [12], [8, 2], holding=[1, 2])
        >>> policy = lossopt.admission.CoordinateConvex(lambda calls: sum(calls) <= 8)
        >>> lossopt.admission.evaluate(ward, policy).loss.round(3)
        array([0.321, 0.466])
    """

    allowed: Callable[[tuple[int, ...]], bool]

    def __init__(
        self, allowed: Callable[[tuple[int, ...]], bool] | Iterable[Iterable[int]]
    ) -> None:
        test = allowed if callable(allowed) else frozenset(map(tuple, allowed)).__contains__
        object.__setattr__(self, "allowed", test)
        super().__init__(functools.partial(_stays_within, test))

    def __repr__(self) -> str:
        return "CoordinateConvex(...)"


def _stays_within(allowed: Callable[..., bool], calls: tuple[int, ...], route: int) -> bool:
    return allowed((*calls[:route], calls[route] + 1, *calls[route + 1 :]))

"""Routing and admission policies, as data that the estimators and the simulator both read."""

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from lossopt.errors import ModelError
from lossopt.support import checks

Amounts: TypeAlias = float | Sequence[float] | Mapping[str, float]


def _plain(values: Any, what: str) -> Any:
    """A checked copy in plain Python types, so that policies compare and print by value."""

    def tidy(value: Any) -> float:
        result = checks.amount(value, what)
        return int(result) if result.is_integer() else result

    if isinstance(values, Mapping):
        return {name: tidy(value) for name, value in values.items()}
    if isinstance(values, list | tuple) or np.ndim(values):
        return tuple(map(tidy, values))
    return tidy(values)


@dataclass(frozen=True, repr=False)
class RoutingPolicy:
    """How a call chooses between its route's first path and its alternates.

    Args:
        reserve: Units that a call on an alternate path must leave idle on each link: one number,
            one for each link, or a mapping by link name. So a one-unit call needs more than
            `reserve` idle units. The first path ignores it.
        max_alternates: Use only this many of each route's alternates.
        candidates: Have `from_graph` offer each demand this many shortest paths, the first
            included.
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


class Sequential(RoutingPolicy):
    """Try the first path, then each alternate in order."""


class LeastLoaded(RoutingPolicy):
    """Try the first path, then the alternate with the most idle units beyond its reserve."""


class MostAvailable(RoutingPolicy):
    """Take the path with the most idle units, the first path having no precedence but in ties."""


class Sticky(RoutingPolicy):
    """Try the first path, then one remembered alternate, redrawn at random when it fails."""


ROUTING_POLICIES: dict[str, type[RoutingPolicy]] = {
    "sequential": Sequential,
    "least-loaded": LeastLoaded,
    "most-available": MostAvailable,
    "sticky": Sticky,
}


class AdmissionPolicy:
    """A rule that may refuse a call although it would fit."""

    def _check(self, route_names: Sequence[str]) -> None:
        """Raise `ModelError` if the policy does not suit a network with these routes."""


@dataclass(frozen=True)
class CompleteSharing(AdmissionPolicy):
    """Admit every call that fits."""


@dataclass(frozen=True)
class Thresholds(AdmissionPolicy):
    """Admit a call that fits while its route has fewer than `calls` in progress.

    A mapping by route name leaves the other routes unlimited.
    """

    calls: Amounts

    def __post_init__(self) -> None:
        object.__setattr__(self, "calls", _plain(self.calls, "a threshold"))

    def _check(self, route_names: Sequence[str]) -> None:
        calls = checks.per_item(self.calls, "threshold", "route", route_names, default=0)
        for name, value in zip(route_names, calls.tolist(), strict=True):
            if not value.is_integer():
                raise ModelError(f"the threshold of route {name!r} is {value:g}; it must be whole")


@dataclass(frozen=True)
class Partition(AdmissionPolicy):
    """Give each route `units` of its own on every link that it uses."""

    units: Amounts

    def __post_init__(self) -> None:
        object.__setattr__(self, "units", _plain(self.units, "a partition's share"))

    def _check(self, route_names: Sequence[str]) -> None:
        checks.per_item(self.units, "partition", "route", route_names)


@dataclass(frozen=True)
class Reservation(AdmissionPolicy):
    """Admit a call if its route's `units` are still free afterwards on every link that it uses."""

    units: Amounts

    def __post_init__(self) -> None:
        object.__setattr__(self, "units", _plain(self.units, "a reservation"))

    def _check(self, route_names: Sequence[str]) -> None:
        checks.per_item(self.units, "reservation", "route", route_names, default=0)


@dataclass(frozen=True)
class Rule(AdmissionPolicy):
    """Admit a call that fits if ``admits(calls, route)`` is true.

    `calls` is the tuple of calls in progress by route, and `route` the new call's position.
    """

    admits: Callable[[tuple[int, ...], int], bool]

    def __post_init__(self) -> None:
        if not callable(self.admits):
            raise ModelError("a rule is a function of (calls, route)")


class CoordinateConvex(Rule):
    """Admit a call that fits if the calls then in progress are `allowed`.

    `allowed` is a collection of tuples of calls by route, or a test on such a tuple. With any
    state it must hold those with fewer calls, which `evaluate` checks.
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

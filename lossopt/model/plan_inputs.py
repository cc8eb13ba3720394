"""The targets, prices and limits that a model carries for the planner."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, TypeAlias

import numpy as np

from lossopt.errors import ModelError
from lossopt.support import checks
from lossopt.support.arrays import Amount, Floats, PerItem
from lossopt.support.exports import public

from .plan_constraints import parse_constraint

Catalogue: TypeAlias = tuple[tuple[float, float], ...]

# What callers may give. Modules are (size, price) pairs or {size: price}, for all links or by link.
_Pairs: TypeAlias = Mapping[float, float] | Sequence[Sequence[Amount]]
Modules: TypeAlias = _Pairs | Sequence[_Pairs] | Mapping[str, _Pairs]
# As for any value by link or route, but None in a sequence says nothing of that one.
Stated: TypeAlias = PerItem | Sequence[Amount | None]
# Names, positions, or a truth value for each link.
Links: TypeAlias = str | int | Iterable[str | int]
# Each is a factor on the load, or loads by route.
Scenarios: TypeAlias = Mapping[str, PerItem] | Iterable[PerItem]

BASE = "base"  # the scenario of the network's own load
OBJECTIVES = ("cost", "loss", "profit")
ROUTE_FIELDS = ("target", "revenue", "max_diverted")
LINK_FIELDS = ("cost", "module", "setup_cost", "installed", "minimum", "maximum")
_SWITCHES = ("failures", "every_period", "uniform")
GOAL_FIELDS = ("mean_target", "budget", "objective", *_SWITCHES, "constraints")


@public("lossopt")
@dataclass(frozen=True, eq=False, init=False)
class PlanInputs:
    """The terms that a model carries: defaults for the arguments of `plan` with the same names.

    Each is None unless given, and takes whatever `plan` takes. A `Network` keeps them, as
    attributes, in the checked form below. In an array, NaN means "not given".

    Args:
        target: The loss that each route may have, as an array by route.
        revenue: What one carried Erlang earns, by route.
        max_diverted: The share of each route's calls that may be served on an alternate.
        cost: The price of one unit, as an array by link.
        module: The multiple in which capacity is bought, by link.
        setup_cost: What is paid once for a link that grows, by link.
        installed: Capacity that is kept free of charge, by link.
        minimum: The least capacity, by link.
        maximum: The most capacity, by link.
        modules: For each link, a tuple of the (size, price) pairs on offer.
        frozen: A tuple of the names of links that stay as they are.
        scenarios: More loads to hold for: each name's array by route.
        mean_target: A target on the share of all load that is lost.
        budget: The most that may be spent.
        objective: "cost", "loss" or "profit".
        failures: Whether to hold for the failure of each single link.
        every_period: Whether the targets hold in each period of a profile.
        uniform: Whether all links get one capacity.
        constraints: A tuple of linear constraints as text, such as "left + right <= 28".

    Raises:
        ModelError: When a network is made with them, and a value or a name does not suit it.

    Examples:
        >>> import lossopt
        >>> terms = lossopt.PlanInputs(target="2%", module=5)
        >>> lossopt.plan(lossopt.Network([[1]], None, [8], plan_inputs=terms)).capacity
        array([15.])
    """

    # These are loosely typed because a network replaces what it is given by the checked form.
    target: Any = None
    revenue: Any = None
    max_diverted: Any = None
    cost: Any = None
    module: Any = None
    setup_cost: Any = None
    installed: Any = None
    minimum: Any = None
    maximum: Any = None
    modules: Any = None
    frozen: Any = None
    scenarios: Any = None
    mean_target: Any = None
    budget: Any = None
    objective: str | None = None
    failures: bool | None = None
    every_period: bool | None = None
    uniform: bool | None = None
    constraints: Any = None

    def __init__(
        self,
        *,
        target: Stated | None = None,
        revenue: Stated | None = None,
        max_diverted: Stated | None = None,
        cost: Stated | None = None,
        module: Stated | None = None,
        setup_cost: Stated | None = None,
        installed: Stated | None = None,
        minimum: Stated | None = None,
        maximum: Stated | None = None,
        modules: Modules | None = None,
        frozen: Links | None = None,
        scenarios: Scenarios | None = None,
        mean_target: Amount | None = None,
        budget: Amount | None = None,
        objective: str | None = None,
        failures: bool | None = None,
        every_period: bool | None = None,
        uniform: bool | None = None,
        constraints: str | Sequence[str] | None = None,
    ) -> None:
        given = locals()
        vars(self).update((field.name, given[field.name]) for field in fields(self))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PlanInputs) and self._key() == other._key()

    def _key(self) -> list[Any]:
        def plain(value: Any) -> Any:
            if isinstance(value, Mapping):
                return {name: plain(item) for name, item in value.items()}
            return np.nan_to_num(value, nan=-1).tolist() if isinstance(value, np.ndarray) else value

        return [plain(getattr(self, field.name)) for field in fields(self)]

    def _resolved(self, links: Sequence[str], routes: Sequence[str], load: Floats) -> "PlanInputs":
        """The checked, uniform shape that a `Network` holds."""
        values: dict[str, Any] = {}
        for name in ROUTE_FIELDS + LINK_FIELDS:
            if (given := getattr(self, name)) is not None:
                kind, names = ("route", routes) if name in ROUTE_FIELDS else ("link", links)
                array = checks.per_item(
                    given, name, kind, names, positive=name == "module", unset=True
                )
                if not np.isnan(array).all():
                    values[name] = array
        if "target" in values:
            checks.check_targets(values["target"], routes)
        if "max_diverted" in values:
            check_diverted_limits(values["max_diverted"], routes)
        if self.modules is not None:
            catalogues = link_catalogues(self.modules, links)
            values["modules"] = catalogues if any(catalogues) else None
        if self.frozen is not None:
            values["frozen"] = frozen_links(self.frozen, links) or None
        if self.scenarios is not None:
            values["scenarios"] = scenario_loads(self.scenarios, routes, load) or None
        return PlanInputs(**values, **self._resolved_goal(links))

    def _resolved_goal(self, links: Sequence[str]) -> dict[str, Any]:
        values: dict[str, Any] = {name: switch(getattr(self, name), name) for name in _SWITCHES}
        if self.mean_target is not None:
            values["mean_target"] = one_target(self.mean_target, "the mean target")
        if self.budget is not None:
            values["budget"] = checks.amount(self.budget, "the budget")
        if self.objective is not None:
            checks.choice(self.objective, "objective", OBJECTIVES)
            values["objective"] = self.objective
        if self.constraints is not None:
            several = isinstance(self.constraints, list | tuple)
            texts = tuple(self.constraints) if several else (self.constraints,)
            for text in texts:
                parse_constraint(text, links)
            values["constraints"] = texts or None
        return values


def switch(value: Any, name: str) -> bool | None:
    """True, False, or None for "not given"."""
    if value is not None and (np.ndim(value) or value not in (True, False)):
        raise ModelError(f"{name} is {value!r:.60}; it must be True or False")
    return None if value is None else bool(value)


def one_target(value: Any, what: str) -> float:
    share = checks.number(value, what)
    if not 0 < share < 1:
        raise ModelError(f"{what} is {share:g}; it must lie between 0 and 1, as in 0.01 or '1%'")
    return share


def check_diverted_limits(limits: Floats, routes: Sequence[str]) -> None:
    if (bad := np.flatnonzero((limits <= 0) | (limits > 1))).size:
        raise ModelError(
            f"max_diverted is {limits[bad[0]]:g} for route {routes[bad[0]]!r}; it must be a share "
            "above 0 and at most 1, as in 0.05 or '5%'"
        )


def link_catalogues(modules: Any, links: Sequence[str]) -> tuple[Catalogue, ...]:
    """Read one catalogue for all links, one for each link, or a mapping by link name.

    A catalogue is ``{size: price}`` or a list of (size, price) pairs.
    """
    try:
        if isinstance(modules, Mapping) and not all(map(np.isscalar, modules.values())):
            _require_links(modules, "modules", links)
            each = [modules.get(link, ()) for link in links]
        elif isinstance(modules, Mapping) or all(map(_is_pair, modules)):
            each = [modules] * len(links)
        else:
            each = list(modules)
        if len(each) != len(links):
            raise ModelError(f"modules has {len(each)} lists, but there are {len(links)} links")
        return tuple(_catalogue(item, link) for item, link in zip(each, links, strict=True))
    except ModelError:
        raise
    except (TypeError, ValueError):
        raise ModelError("modules must be (size, price) pairs, as in [(30, 1), (120, 3)]") from None


def frozen_links(frozen: Any, links: Sequence[str]) -> tuple[str, ...]:
    """Read link names, link positions, or one truth value for each link."""
    items = [frozen] if np.isscalar(frozen) else list(frozen)
    if items and all(isinstance(item, bool | np.bool_) for item in items):
        mask = checks.per_item(frozen, "frozen", "link", links)
        return tuple(link for link, keep in zip(links, mask, strict=True) if keep)
    names = {
        links[int(item)] if isinstance(item, int | np.integer) and 0 <= item < len(links) else item
        for item in items
    }
    _require_links(names, "frozen", links)
    return tuple(link for link in links if link in names)


def scenario_loads(scenarios: Any, routes: Sequence[str], load: Floats) -> dict[str, Floats]:
    """Read named or listed scenarios: each a factor on the load, or loads by route."""
    if np.isscalar(scenarios):
        raise ModelError("scenarios must be a list of loads, or a mapping from names to loads")
    if not isinstance(scenarios, Mapping):
        scenarios = {f"scenario {index + 1}": item for index, item in enumerate(scenarios)}
    loads = {}
    for name, given in scenarios.items():
        what = f"load in scenario {name!r}"
        if np.isscalar(given):
            given = load * checks.amount(given, f"the factor on the {what}")
        loads[str(name)] = checks.per_item(given, what, "route", routes, default=load)
    return loads


def failure_name(scenario: str, link: str) -> str:
    return f"{link} down" if scenario == BASE else f"{scenario}, {link} down"


def _is_pair(item: Any) -> bool:
    return not isinstance(item, Mapping) and len(item) == 2 and all(map(np.isscalar, item))


def _catalogue(pairs: Any, link: str) -> Catalogue:
    return tuple(
        (
            checks.amount(size, f"a module size of link {link!r}", positive=True),
            checks.amount(price, f"a module price of link {link!r}"),
        )
        for size, price in (pairs.items() if isinstance(pairs, Mapping) else pairs)
    )


def _require_links(names: Any, what: str, links: Sequence[str]) -> None:
    if unknown := sorted(set(names).difference(links), key=str):
        raise ModelError(
            f"{what} names an unknown link {unknown[0]!r}{checks.suggest(unknown[0], links)}"
        )

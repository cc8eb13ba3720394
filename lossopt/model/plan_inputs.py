"""The targets, prices and limits that a model carries for the planner."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, TypeAlias

import numpy as np

from lossopt.errors import ModelError
from lossopt.support import checks
from lossopt.support.arrays import Floats

Catalogue: TypeAlias = tuple[tuple[float, float], ...]

BASE = "base"  # the scenario of the network's own load
ROUTE_FIELDS = ("target", "revenue")
LINK_FIELDS = ("cost", "module", "setup_cost", "installed", "minimum", "maximum")


@dataclass(frozen=True, eq=False, kw_only=True)
class PlanInputs:
    """Defaults for the arguments of `plan` with the same names.

    Each takes a scalar, a sequence or a mapping by name. On a `Network` each number field is None
    or an array in which NaN means "not given"; `frozen` is a tuple of link names; `modules` holds
    a tuple of (size, price) pairs for each link; `scenarios` maps a name to an array of loads.
    """

    target: Any = None
    revenue: Any = None
    cost: Any = None
    module: Any = None
    setup_cost: Any = None
    installed: Any = None
    minimum: Any = None
    maximum: Any = None
    modules: Any = None
    frozen: Any = None
    scenarios: Any = None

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
        if self.modules is not None:
            catalogues = link_catalogues(self.modules, links)
            values["modules"] = catalogues if any(catalogues) else None
        if self.frozen is not None:
            values["frozen"] = frozen_links(self.frozen, links) or None
        if self.scenarios is not None:
            values["scenarios"] = scenario_loads(self.scenarios, routes, load) or None
        return PlanInputs(**values)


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

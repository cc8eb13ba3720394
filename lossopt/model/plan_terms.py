"""The terms of a plan: the caller's laid over the model's own, and what they mean for each link.

`with_terms` puts all that was said into the network's `plan_inputs`. The planner reads nothing
else, so a planned network, and a file saved from it, holds the terms that it was planned for.
"""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from lossopt.errors import ModelError
from lossopt.support import checks
from lossopt.support.arrays import Bools, Floats, Ints, PerItem

from .network import Network, capacity_of, plan_input, require_network
from .plan_inputs import (
    LINK_FIELDS,
    OBJECTIVES,
    ROUTE_FIELDS,
    Catalogue,
    PlanInputs,
    frozen_links,
    link_catalogues,
    one_target,
)
from .usage import largest_by_link, largest_by_route

DEFAULT_TARGET = 0.01
NO_LIMIT = 1e300  # finite, since values by link are checked to be


@dataclass(frozen=True)
class Terms:
    """By link. A frozen link has its `installed` capacity as its `maximum`.

    Links that must get one capacity have the same `leader`, the first of them. `pays` is False
    for the second direction of a duplex pair, whose terms are those of the first.
    """

    cost: Floats
    module: Floats
    modules: tuple[Catalogue, ...]
    setup_cost: Floats
    installed: Floats
    minimum: Floats
    maximum: Floats
    leader: Ints
    pays: Bools

    def offers(self, j: int) -> Catalogue:
        """The (size, price) pairs that link j is bought in."""
        return self.modules[j] or ((float(self.module[j]), float(self.module[j] * self.cost[j])),)

    def least_unit_price(self) -> Floats:
        """By link, the lowest price of a unit in any module."""
        links = range(len(self.cost))
        return np.array([min(price / size for size, price in self.offers(j)) for j in links])


def with_terms(network: Network, **given: Any) -> Network:
    """A copy whose `plan_inputs` are the given ones over its own. None means "not given"."""
    require_network(network)
    given = {name: value for name, value in given.items() if value is not None}
    terms = vars(network.plan_inputs) | given | _goal_terms(network, given)
    for name in (*ROUTE_FIELDS, *LINK_FIELDS):
        terms[name] = _overlaid(network, name, given.get(name))
    terms["modules"] = _catalogues(network, given)
    if _has_route_targets(network.plan_inputs, given, terms):
        stated = terms["target"]
        terms["target"] = np.where(np.isnan(stated), DEFAULT_TARGET, stated)
    else:
        terms["target"] = None
    return network.replace(plan_inputs=PlanInputs(**terms))


def objective_of(inputs: PlanInputs) -> str:
    return inputs.objective or ("cost" if inputs.budget is None else "loss")


def is_priced(inputs: PlanInputs) -> bool:
    """Whether anybody spoke of money. If not, a cost is only a count of units."""
    prices = (inputs.cost, inputs.modules, inputs.setup_cost, inputs.budget)
    return inputs.objective == "profit" or any(price is not None for price in prices)


def link_terms(network: Network) -> Terms:
    """The network's own terms, with the defaults filled in."""
    links, inputs = network.link_names, network.plan_inputs
    defaults = {"cost": 1.0, "module": 1.0, "maximum": NO_LIMIT}
    values = {}
    for name in LINK_FIELDS:
        stated = _overlaid(network, name, None)
        values[name] = np.where(np.isnan(stated), defaults.get(name, 0.0), stated)
    installed, minimum, maximum = values["installed"], values["minimum"], values["maximum"]
    frozen = np.isin(links, frozen_links(inputs.frozen or (), links))
    pairs = [sorted(pair) for pair in network.duplex or ()]
    for pair in pairs:
        frozen[pair] = frozen[pair].any()
    if network.capacity is not None:
        np.copyto(installed, network.capacity, where=frozen & (installed == 0))
    maximum[frozen] = installed[frozen]

    catalogues = _catalogues(network, {})
    leader, pays = np.arange(len(links)), np.ones(len(links), np.bool_)
    for pair in pairs:
        first, second = pair
        prices_differ = any(np.ptp(values[name][pair]) for name in ("cost", "module", "setup_cost"))
        if prices_differ or catalogues[first] != catalogues[second]:
            raise ModelError(
                f"links {links[first]!r} and {links[second]!r} are a duplex pair, which is bought "
                "once, so they need the same prices and modules"
            )
        minimum[pair] = max(*minimum[pair], *installed[pair])
        installed[pair], maximum[pair] = installed[pair].min(), maximum[pair].min()
        leader[second], pays[second] = first, False
    least = np.maximum(installed, minimum)
    for j in np.flatnonzero(least > maximum):
        raise ModelError(
            f"link {links[j]!r} must have at least {least[j]:g} and at most {maximum[j]:g}"
        )
    terms = Terms(**values, modules=catalogues, leader=leader, pays=pays)
    is_uniform = network.continuity is not None if inputs.uniform is None else inputs.uniform
    return _made_uniform(terms, np.flatnonzero(~frozen), links) if is_uniform else terms


def targets(network: Network, target: PerItem | None) -> Floats:
    """Each route's target: the one given, or else the model's, or else the default."""
    if isinstance(target, int | float):
        one_target(target, "the target")
    result = plan_input(network, "target", target, DEFAULT_TARGET)
    checks.check_targets(result, network.route_names)
    return result


def ample_capacity(network: Network, rarity: float) -> Floats:
    """Capacities at which each link refuses less than exp(-rarity), by Bernstein's inequality."""
    usage, load = network.usage, network.load
    if network.profile is not None:
        load = load * network.profile.by_route(network.n_routes).max(axis=0)
    burst = 1.0 if network.peakedness is None else max(network.peakedness.max(), 1.0)
    mean, variance = usage @ load, usage.power(2) @ load
    largest = largest_by_link(usage)
    if network.routing is not None:
        spilt, size = _most_spilt(network, load)
        mean, variance, largest = mean + spilt, variance + spilt * size, np.maximum(largest, size)
    if network.continuity is not None:
        # Some links then need as many slots as their neighbours, and gaps waste as many again.
        mean, variance, largest = (np.full_like(x, 2 * x.max()) for x in (mean, variance, largest))
    return mean + np.sqrt(2 * rarity * burst * variance) + rarity * burst * largest


def _most_spilt(network: Network, load: Floats) -> tuple[Floats, Floats]:
    """By link: the units that might overflow to it, and the largest such call."""
    spilt, largest = np.zeros(network.n_links), np.zeros(network.n_links)
    sizes = largest_by_route(network.usage)
    for r, paths in enumerate(network.alternates or ()):
        for k, path in enumerate(paths):
            links = list(path)
            units = sizes[r] if network.alternate_units is None else network.alternate_units[r][k]
            spilt[links] += load[r] * np.asarray(units)
            largest[links] = np.maximum(largest[links], units)
    if network.topology is not None:
        # On a graph hundreds of detours cross a link, but each is one of many for its demand.
        spilt = np.minimum(spilt, (network.usage @ load).max())
    return spilt, largest


def _goal_terms(network: Network, given: Mapping[str, Any]) -> dict[str, Any]:
    """The budget and the objective. An objective is kept only where it is not implied."""
    stored = network.plan_inputs
    budget = given.get("budget", stored.budget)
    if isinstance(budget, float) and budget == math.inf:
        budget = None
    objective = given.get("objective", "profit" if "revenue" in given else stored.objective)
    if objective is not None:
        checks.choice(objective, "objective", OBJECTIVES)
    if objective == "loss" and budget is None:
        raise ModelError("the objective 'loss' needs a budget")
    if objective == "profit" and "revenue" not in given and stored.revenue is None:
        raise ModelError("the objective 'profit' needs a revenue")
    implied = "cost" if budget is None else "loss"
    return {"budget": budget, "objective": None if objective == implied else objective}


def _has_route_targets(
    stored: PlanInputs, given: Mapping[str, Any], terms: Mapping[str, Any]
) -> bool:
    """Another goal takes the place of the routes' targets, unless both are stated together."""
    goals = (stored.mean_target, stored.budget, stored.objective)
    if "target" in given or (stored.target is not None and any(g is not None for g in goals)):
        return True
    return terms["mean_target"] is None and objective_of(PlanInputs(**terms)) == "cost"


def _overlaid(network: Network, field: str, given: Any) -> Floats:
    """The given values over the model's, with NaN where neither says anything."""
    kind = "route" if field in ROUTE_FIELDS else "link"
    names = getattr(network, f"{kind}_names")
    stored = getattr(network.plan_inputs, field)
    layers = [] if stored is None else [stored.copy()]
    if given is not None:
        if field == "installed" and isinstance(given, bool):
            given = capacity_of(network) if given else 0
        if field == "target" and isinstance(given, int | float):
            one_target(given, "the target")
        given = _with_no_limit(given) if field == "maximum" else given
        values = checks.per_item(given, field, kind, names, default=1, positive=field == "module")
        layers.append(np.where(_named(given, names), values, np.nan))
    result = np.full(len(names), np.nan)
    for layer in layers:
        if kind == "link" and network.duplex:  # what is said of one direction holds for both
            pairs = np.array(network.duplex)
            layer[pairs] = np.where(np.isnan(layer[pairs]), layer[pairs[:, ::-1]], layer[pairs])
        result = np.where(np.isnan(layer), result, layer)
    return np.where(result == NO_LIMIT, np.nan, result)


def _named(given: Any, names: tuple[str, ...]) -> Bools:
    """Which links or routes a value speaks of: those that it names, or else all."""
    if hasattr(given, "keys") and (keys := set(given.keys())) <= set(names):
        return np.array([name in keys for name in names])
    return np.ones(len(names), np.bool_)


def _with_no_limit(maximum: Any) -> Any:
    if isinstance(maximum, Mapping):
        return {name: _with_no_limit(most) for name, most in maximum.items()}
    if isinstance(maximum, list | tuple) or (isinstance(maximum, np.ndarray) and maximum.ndim):
        return list(map(_with_no_limit, maximum))
    is_endless = isinstance(maximum, float) and maximum == math.inf
    return NO_LIMIT if maximum is None or is_endless else maximum


def _catalogues(network: Network, given: Mapping[str, Any]) -> tuple[Catalogue, ...]:
    """The caller's catalogues; else the model's, but for links that the caller gives a price."""
    links = network.link_names
    repriced = np.zeros(len(links), np.bool_)
    for name in given.keys() & {"cost", "module"}:
        repriced |= _named(given[name], links)
    if "modules" in given:
        catalogues = list(link_catalogues(given["modules"], links))
    else:
        catalogues = list(network.plan_inputs.modules or [()] * len(links))
    for first, second in network.duplex or ():
        repriced[[first, second]] = repriced[first] or repriced[second]
        catalogues[first] = catalogues[first] or catalogues[second]
        catalogues[second] = catalogues[second] or catalogues[first]
    for j in np.flatnonzero(repriced):
        if catalogues[j] and "modules" in given:
            raise ModelError(
                f"link {links[j]!r} is given `modules`, which hold their own sizes and prices, so "
                "it has no use for `cost` or `module`"
            )
        catalogues[j] = ()
    return tuple(catalogues)


def _made_uniform(terms: Terms, members: Ints, links: tuple[str, ...]) -> Terms:
    """Tie these links to one capacity, which each must be able to reach in whole modules."""
    first = members[0] if members.size else 0
    sizes = [size for size, _ in terms.offers(first)]
    for j in members:
        apart = (terms.installed[j] - terms.installed[first]) / sizes[0]
        in_step = not apart or (len(sizes) == 1 and math.isclose(apart, round(apart)))
        if [size for size, _ in terms.offers(j)] != sizes or not in_step:
            raise ModelError(
                f"links {links[first]!r} and {links[j]!r} cannot have one capacity, since they "
                "differ in their modules or in what is installed; give uniform=False (--no-uniform)"
            )
    leader = terms.leader.copy()
    leader[members] = first
    return dataclasses.replace(terms, leader=leader)

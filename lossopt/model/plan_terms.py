"""The prices and limits of each link, from the caller's arguments and the model's own."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lossopt.errors import ModelError
from lossopt.support import checks
from lossopt.support.arrays import Floats

from .network import Network, capacity_of, plan_input
from .plan_inputs import Catalogue, frozen_links, link_catalogues

DEFAULT_TARGET = 0.01
NO_LIMIT = 1e300


@dataclass(frozen=True)
class Terms:
    """By link. A frozen link has its `installed` capacity as its `maximum`."""

    cost: Floats
    module: Floats
    modules: tuple[Catalogue, ...]
    setup_cost: Floats
    installed: Floats
    minimum: Floats
    maximum: Floats


def link_terms(
    network: Network,
    *,
    cost: Any = None,
    module: Any = None,
    modules: Any = None,
    setup_cost: Any = None,
    installed: Any = None,
    minimum: Any = None,
    maximum: Any = None,
    frozen: Any = None,
) -> Terms:
    links, stored = network.link_names, network.plan_inputs
    if isinstance(installed, bool):
        installed = capacity_of(network) if installed else 0
    if isinstance(maximum, dict):
        maximum = {name: _finite(most) for name, most in maximum.items()}
    elif isinstance(maximum, list | tuple | np.ndarray):
        maximum = list(map(_finite, maximum))
    elif isinstance(maximum, float):
        maximum = _finite(maximum)
    kept = plan_input(network, "installed", installed, 0.0).copy()
    low, high = (
        plan_input(network, "minimum", minimum, 0.0),
        plan_input(network, "maximum", maximum, NO_LIMIT).copy(),
    )
    for name in frozen_links(frozen, links) if frozen is not None else stored.frozen or ():
        j = links.index(name)
        if not kept[j] and network.capacity is not None:
            kept[j] = network.capacity[j]
        high[j] = kept[j]
    if (bad := np.flatnonzero(np.maximum(kept, low) > high)).size:
        j = bad[0]
        raise ModelError(
            f"link {links[j]!r} must have at least {max(kept[j], low[j]):g} and at most {high[j]:g}"
        )
    if modules is not None:
        catalogues = link_catalogues(modules, links)
    else:
        # A price or a module size from the caller replaces the model's catalogue.
        catalogues = stored.modules or ((),) * len(links)
        for given in (cost, module):
            if given is not None:
                named = given if isinstance(given, dict) else links
                catalogues = tuple(
                    () if j in named else c for j, c in zip(links, catalogues, strict=True)
                )
    return Terms(
        cost=plan_input(network, "cost", cost, 1.0),
        module=plan_input(network, "module", module, 1.0),
        modules=catalogues,
        setup_cost=plan_input(network, "setup_cost", setup_cost, 0.0),
        installed=kept,
        minimum=low,
        maximum=high,
    )


def plenty(network: Network, rarity: float) -> Floats:
    """Capacities at which each link refuses less than exp(-rarity), by Bernstein's inequality."""
    usage = network.usage
    largest = usage.max(axis=1).toarray().ravel()
    spread = np.sqrt(2 * rarity * (usage.power(2) @ network.load))
    return usage @ network.load + spread + rarity * largest


def targets(network: Network, target: Any) -> Floats:
    if isinstance(target, int | float):
        checks.check_targets(np.array([target] * 2), ("", ""))
    result = plan_input(network, "target", target, DEFAULT_TARGET)
    checks.check_targets(result, network.route_names)
    return result


def _finite(most: Any) -> Any:
    return NO_LIMIT if most is None or most == np.inf else most

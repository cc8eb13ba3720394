"""The reduced-load approximation for a routing scheme that the caller describes."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from lossopt.errors import ModelError
from lossopt.link.knapsack import fill_idle_law
from lossopt.model.network import Network, capacity_of
from lossopt.support import checks
from lossopt.support.arrays import Floats

from .fixed_point import RoutedResult
from .iteration import substitute


def reduced_load(
    network: Network,
    setup_rates: Callable[[Sequence[Floats]], tuple[Sequence[Any], Any]],
    *,
    start: str = "empty",
) -> RoutedResult:
    """Solve Chung, Kashper and Ross's equations 3 to 6 with your own equation 4.

    Args:
        network: Gives the whole capacities, and the routes that the losses belong to.
        setup_rates: Takes each link's law of idle circuits, and returns ``(alpha, loss)``.
            ``alpha[j][m]`` is the Erlangs set up on link j when m of its circuits are idle, for
            m = 0 to its capacity, and `loss` is each route's loss.
        start: "empty", or "full" for links at twice their capacity in load.
    """
    checks.choice(start, "start", ("empty", "full"))
    names = network.link_names
    capacity = np.array(
        [
            checks.count(c, f"the capacity of link {name!r}", least=0)
            for c, name in zip(capacity_of(network), names, strict=True)
        ]
    )
    cuts = np.cumsum(capacity + 1)[:-1]
    found: dict[str, Any] = {}

    def renew(rates: Floats) -> Floats:
        idle = tuple(np.empty(c + 1) for c in capacity)
        for row, law in zip(np.split(rates, cuts), idle, strict=True):
            fill_idle_law(row[None], np.ones(1, np.int64), law)
        alpha, loss = setup_rates(idle)
        found.update(idle=idle, loss=checks.per_item(loss, "loss", "route", network.route_names))
        if len(alpha) != len(names):
            raise ModelError(f"the set-up rates are for {len(alpha)} links, not {len(names)}")
        rows = [checks.floats(row, "a set-up rate") for row in alpha]
        for row, law, name in zip(rows, idle, names, strict=True):
            if row.shape != law.shape or not (np.isfinite(row) & (row >= 0)).all():
                raise ModelError(f"link {name!r} needs {len(law)} finite set-up rates, 0 or more")
        return np.concatenate(rows)

    size = np.repeat(capacity + 1.0, capacity + 1)
    _, rounds = substitute(renew, size * (2 if start == "full" else 0), size**-0.5, True)
    return RoutedResult(network=network, method="erlang", iterations=rounds, **found)

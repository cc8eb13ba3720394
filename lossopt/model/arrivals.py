"""Read and check arrivals that are smoother or burstier than Poisson."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lossopt.errors import ModelError
from lossopt.support import checks
from lossopt.support.arrays import Floats


def read_bursts(
    peakedness: Any, sources: Any, load: Floats, routes: Sequence[str]
) -> tuple[Floats | None, Floats | None]:
    """Each route's peakedness (1 for Poisson) and sources (inf), or None where all are Poisson."""
    if peakedness is None and sources is None:
        return None, None
    ratio = _or_poisson(peakedness, "peakedness", routes, 1.0)
    count = _or_poisson(sources, "number of sources", routes, np.inf)
    for r in np.flatnonzero(np.isfinite(count)).tolist():
        if ratio[r] != 1:
            raise ModelError(f"route {routes[r]!r} has both a peakedness and sources; give one")
        if count[r] % 1:
            raise ModelError(f"route {routes[r]!r} has {count[r]:g} sources; give a whole number")
        if load[r] >= count[r]:
            raise ModelError(
                f"route {routes[r]!r} has a load of {load[r]:g} Erlangs, which its {count[r]:g} "
                "sources cannot offer: each has at most one call, so the load must be less"
            )
    return ratio if (ratio != 1).any() else None, count if np.isfinite(count).any() else None


def _or_poisson(given: Any, what: str, routes: Sequence[str], poisson: float) -> Floats:
    """A value by route, in which a gap, None and `poisson` itself all stand for Poisson."""

    def is_poisson(value: Any) -> bool:
        return value is None or (isinstance(value, int | float) and value == poisson)

    if hasattr(given, "to_dict") and set(given.keys()) <= set(routes):
        given = given.to_dict()
    if isinstance(given, Mapping):
        given = {name: np.nan if is_poisson(value) else value for name, value in given.items()}
    elif np.iterable(given) and not isinstance(given, str):
        given = [None if is_poisson(value) else value for value in given]
    elif is_poisson(given):
        given = {}
    values = checks.per_item(given, what, "route", routes, positive=True, unset=True)
    return checks.frozen(np.where(np.isnan(values), poisson, values))

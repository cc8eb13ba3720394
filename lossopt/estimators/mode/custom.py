"""A caller's own weights and points for the slice methods, with their answers checked."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from lossopt.errors import ModelError
from lossopt.model.network import Network, capacity_of
from lossopt.numerics.units import fits
from lossopt.support import checks
from lossopt.support.arrays import Floats

LogWeight: TypeAlias = Callable[[Network, Floats], float]
SlicePoint: TypeAlias = Callable[[Network, int, int], ArrayLike]

# A conic solver at its default settings leaves its point about this far outside.
_SOLVER_ERROR = 1e-4


def custom_weights(function: LogWeight, network: Network, r: int, points: Floats) -> Floats:
    """The log weight of each point of route r."""
    logs = []
    for point in points:
        what = _answer_of(function, "log weight", network, r, point[r])
        value = checks.floats(function(network, point.copy()), what)
        if value.size != 1:
            raise ModelError(f"{what} has {value.size} numbers; it must be one")
        if not value.item() < math.inf:
            raise ModelError(f"{what} is {value.item()}; it must be a finite number, or -inf")
        logs.append(value.item())
    if max(logs) == -math.inf:
        raise ModelError(
            f"{_name(function)} gives every slice of route {network.route_names[r]!r} "
            "a log weight of -inf"
        )
    return np.array(logs)


def custom_points(function: SlicePoint, network: Network, r: int, calls: ArrayLike) -> Floats:
    """The point of each slice n_r = k, one a row."""
    return np.array([_point(function, network, r, k) for k in np.asarray(calls).tolist()])


def _point(function: SlicePoint, network: Network, r: int, k: int) -> Floats:
    what = _answer_of(function, "point", network, r, k)
    point = checks.floats(function(network, r, k), what)
    if point.shape != (network.n_routes,):
        raise ModelError(f"{what} has shape {point.shape}, but there are {network.n_routes} routes")
    if not np.isfinite(point).all() or point.min() < -_SOLVER_ERROR:
        raise ModelError(f"{what} is {point}; calls must be finite numbers, 0 or more")
    if abs(point[r] - k) > _SOLVER_ERROR * max(k, 1):
        raise ModelError(f"{what} has {point[r]:g} calls on that route, so it is not in the slice")
    point = point.clip(0)
    point[r] = k
    used, capacity = network.usage @ point, capacity_of(network)
    if (over := np.flatnonzero(~fits(used, capacity, error=_SOLVER_ERROR))).size:
        raise ModelError(
            f"{what} takes {used[over[0]]:g} units of link {network.link_names[over[0]]!r}, "
            f"which has {capacity[over[0]]:g}"
        )
    return point


def _answer_of(function: Any, kind: str, network: Network, r: int, k: float) -> str:
    return f"the {kind} from {_name(function)} for slice {k:g} of route {network.route_names[r]!r}"


def _name(function: Any) -> str:
    return repr(getattr(function, "__name__", type(function).__name__))

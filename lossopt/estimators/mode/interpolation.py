"""The points of the 3-point and refined slice methods, from three modes.

Equation numbers are those of Anselmi, Lu, Sharma and Squillante. For route r, `first` is the mode
of slice 0, `mode` that of the network, and `last` that of the last slice.
"""

from itertools import pairwise

import numpy as np

from lossopt.model.network import Network, capacity_of
from lossopt.numerics.units import with_slack
from lossopt.product_form.mode_dual import POINT_ERROR
from lossopt.support.arrays import Floats

# A direction is the difference of two solved modes, so entries this small beside them are noise,
_DIRECTION_NOISE = 10 * POINT_ERROR
# and a link whose rise is this small beside its terms is one that the direction runs along.
_RISE_NOISE = 100 * POINT_ERROR


def three_point(network: Network, r: int, first: Floats, mode: Floats, last: Floats) -> Floats:
    """Section 2.3: straight from `first` to `mode`, and on to `last`."""
    k = np.arange(last[r] + 1)
    low = k <= mode[r]
    return np.concatenate([_between(first, mode, r, k[low]), _between(mode, last, r, k[~low])])


def refined(network: Network, r: int, first: Floats, mode: Floats, last: Floats) -> Floats:
    """Equations 13 to 16: the mode of slice 0 serves while it fits; later points are projected."""
    k, is_own = np.arange(last[r] + 1), np.arange(len(first)) == r
    own = network.usage[:, [r]].tocoo()
    spare = spare_units(network, first)[own.row]
    k_star = int(np.clip((spare / own.data).min(), 0, last[r]))
    points = [first + np.outer(k[: k_star + 1], is_own)]
    turn = points[0][-1]
    corners = [turn, mode, last] if k_star <= mode[r] else [turn, last]
    for start, end in pairwise(corners):
        line = _between(start, end, r, k[(k > start[r]) & (k <= end[r])])
        points.append(_project(network, line, np.where(is_own, 0.0, start - end)))
    return np.concatenate(points)


def spare_units(network: Network, points: Floats) -> Floats:
    """What each solved point leaves of each link. A full link has a hair left, never less."""
    return with_slack(capacity_of(network), error=POINT_ERROR) - points @ network.usage.T


def _between(start: Floats, end: Floats, r: int, k: Floats) -> Floats:
    """Where the line through two points meets each slice."""
    share = (k - start[r]) / (end[r] - start[r] or 1.0)
    points = np.maximum(start + share[:, None] * (end - start), 0.0)
    points[:, r] = k
    return points


def _project(network: Network, points: Floats, direction: Floats) -> Floats:
    """Equation 12, by a ratio test: the furthest step that keeps A x <= C and x >= 0."""
    noise = _DIRECTION_NOISE * max(1.0, np.abs(points).max(initial=0))
    direction = np.where(np.abs(direction) > noise, direction, 0.0)
    rise = network.usage @ direction
    fills, empties = rise > _RISE_NOISE * (network.usage @ np.abs(direction)), direction < 0
    if not fills.any():
        return points
    spare = (capacity_of(network) - points @ network.usage.T)[:, fills] / rise[fills]
    step = np.hstack([spare, -points[:, empties] / direction[empties]]).min(axis=1)
    return np.maximum(points + step.clip(0)[:, None] * direction, 0.0)

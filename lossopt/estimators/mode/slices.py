"""The slice methods of Anselmi, Lu, Sharma and Squillante.

P(n_r = k) is taken in proportion to the weight of one point of the slice n_r = k: its mode, or an
interpolation between a few modes. Then the loss is 1 - E[n_r] / load (equations 2 and 17).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lossopt.errors import TooLargeError
from lossopt.model.limits import most_calls
from lossopt.model.network import Network, capacity_of
from lossopt.support import checks
from lossopt.support.arrays import Floats
from lossopt.support.progress import report

from .from_means import MeansResult, log_terms, loss_fields
from .modes import Modes

MOST_CELLS = 6e7
_BLOCK = 32
# A route with no load has the loss that it tends to as its load vanishes.
_LEAST_LOAD = 1e-30


@dataclass(frozen=True, eq=False)
class Slices:
    """One route's slices: its `calls` k, the `points` that stand for them, and their `weights`.

    The weights sum to 1. Slices whose weight is provably negligible are left out.
    """

    calls: Floats
    points: Floats
    weights: Floats


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SliceResult(MeansResult):
    """Losses, with the network's `mode`, and each route's `slices` in route order."""

    mode: Floats
    slices: tuple[Slices, ...]


Finder = Callable[[Modes, int, int, Floats, str], Floats]


def solve(
    network: Network, weights: str = "gamma", solver: str = "messages", neighbourhood: int = 0
) -> SliceResult:
    return _solve(network, "slice", _every_mode, weights, solver, neighbourhood)


def solve_3point(
    network: Network, weights: str = "gamma", solver: str = "messages", neighbourhood: int = 0
) -> SliceResult:
    return _solve(network, "slice-3point", _three_point, weights, solver, neighbourhood)


def solve_refined(
    network: Network, weights: str = "gamma", solver: str = "messages", neighbourhood: int = 0
) -> SliceResult:
    return _solve(network, "slice-refined", _refined, weights, solver, neighbourhood)


def _solve(
    network: Network, method: str, find: Finder, weights: str, solver: str, neighbourhood: int
) -> SliceResult:
    checks.choice(weights, "weighting", ("gamma", "stirling"))
    neighbourhood = checks.count(neighbourhood, "neighbourhood", least=0)
    most, load = most_calls(network), np.maximum(network.load, _LEAST_LOAD)
    reach = 2 * np.sqrt(load * (100 + np.log(7 * load + 1).sum())) + 2 * _BLOCK
    count = (np.minimum(most, reach) if find is _every_mode else most).sum(dtype=np.float64)
    if count * max(network.usage.shape) > MOST_CELLS:
        raise TooLargeError(
            f"{method!r} would keep {count:.1e} slices of {network.n_routes:,} routes, past its "
            f"limit of {MOST_CELLS:.0e} numbers; use 'correlated' or 'limit'"
        )
    modes, slices = Modes(network, solver), []
    for r in range(network.n_routes):
        report("Solving slices", r / network.n_routes)
        points = find(modes, r, int(most[r]), load, weights)
        logs = log_terms(points, load, weights).sum(axis=1)
        if neighbourhood:
            logs += _neighbours(network, r, points, load, weights, neighbourhood)
        shares = np.exp(logs - logs.max())
        slices.append(Slices(points[:, r].copy(), points, shares / shares.sum()))
    raw = 1 - np.array([each.calls @ each.weights for each in slices]) / load
    return SliceResult(
        **loss_fields(network, method, raw),
        mode=modes.x,
        slices=tuple(slices),
        iterations=sum(len(each.calls) for each in slices),
    )


def _every_mode(modes: Modes, r: int, most: int, load: Floats, weights: str) -> Floats:
    """Work outwards from the mode. A slice's Stirling value is concave in k and bounds both
    weights, so once it is negligible all further slices are."""
    centre, best = min(int(modes.x[r]), most), -math.inf
    blocks = {}
    for side in (range(centre, most + 1), range(centre - 1, -1, -1)):
        for at in range(0, len(side), _BLOCK):
            block = modes.slices(r, side[at : at + _BLOCK])
            blocks[block[:, r].min()] = block[:: side.step]
            best = max(best, log_terms(block, load, weights).sum(axis=1).max())
            if log_terms(block[-1], load, "stirling").sum() < best - 40 - 2 * math.log(most + 1):
                break
    return np.concatenate([blocks[k] for k in sorted(blocks)])


def _three_point(modes: Modes, r: int, most: int, load: Floats, weights: str) -> Floats:
    first, last = modes.slices(r, [0, most])
    k = np.arange(most + 1.0)
    low = k <= modes.x[r]
    return np.concatenate(
        [_between(first, modes.x, r, k[low]), _between(modes.x, last, r, k[~low])]
    )


def _refined(modes: Modes, r: int, most: int, load: Floats, weights: str) -> Floats:
    """Equations 13 to 16. The mode of slice 0 serves while it fits; later points are projected."""
    network, (first, last) = modes.network, modes.slices(r, [0, most])
    usage, capacity = network.usage, capacity_of(network)
    own = usage[:, [r]].tocoo()
    spare = (capacity * (1 + 1e-9) - usage @ first)[own.row]
    turn = int(np.clip((spare / own.data).min(), 0, most))
    k = np.arange(most + 1.0)
    points = [first + np.outer(k[: turn + 1], np.arange(len(first)) == r)]
    corners = [points[0][-1], *([modes.x] if turn <= modes.x[r] else []), last]
    done = float(turn)
    for start, end in zip(corners[:-1], corners[1:], strict=True):  # noqa: RUF007
        line = _between(start, end, r, k[(k > done) & (k <= end[r])])
        points.append(
            _project(network, line, np.where(np.arange(len(first)) == r, 0.0, start - end))
        )
        done = max(done, end[r])
    return np.concatenate(points)


def _between(start: Floats, end: Floats, r: int, k: Floats) -> Floats:
    """Where the line through two points meets each slice."""
    share = (k - start[r]) / (end[r] - start[r] or 1.0)
    points = np.maximum(start + share[:, None] * (end - start), 0.0)
    points[:, r] = k
    return points


def _project(network: Network, points: Floats, direction: Floats) -> Floats:
    """Equation 12, by a ratio test: the furthest step that keeps A x <= C and x >= 0."""
    noise = 1e-8 * max(1.0, np.abs(points).max(initial=0))
    direction = np.where(np.abs(direction) > noise, direction, 0.0)
    rise = network.usage @ direction
    fills, empties = rise > 1e-7 * (network.usage @ np.abs(direction)), direction < 0
    if not fills.any():
        return points
    spare = (capacity_of(network) - points @ network.usage.T)[:, fills] / rise[fills]
    step = np.hstack([spare, -points[:, empties] / direction[empties]]).min(axis=1)
    return np.maximum(points + step.clip(0)[:, None] * direction, 0.0)


def _neighbours(
    network: Network, r: int, points: Floats, load: Floats, weights: str, radius: int
) -> Floats:
    """The log of the factor that the feasible points within `radius` calls along each axis add."""
    usage = network.usage
    spare = capacity_of(network) * (1 + 1e-9) - points @ usage.T
    room = np.minimum.reduceat(spare[:, usage.indices] / usage.data, usage.indptr[:-1], axis=1)
    own, total = log_terms(points, load, weights), np.zeros(len(points))
    for step in (*range(-radius, 0), *range(1, radius + 1)):
        allowed = (points + step > -1e-9) & (step <= room) & (np.arange(len(load)) != r)
        ratios = log_terms(np.maximum(points + step, 0), load, weights) - own
        total = np.logaddexp(total, np.logaddexp.reduce(np.where(allowed, ratios, -np.inf), axis=1))
    return total

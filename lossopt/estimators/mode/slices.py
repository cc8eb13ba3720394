"""The slice methods of Anselmi, Lu, Sharma and Squillante.

P(n_r = k) is taken in proportion to the weight of one point of the slice n_r = k: its mode, or an
interpolation between a few modes. Then the loss is 1 - E[n_r] / load (equations 2 and 17).
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lossopt.errors import ModelError, TooLargeError
from lossopt.model.limits import most_calls
from lossopt.model.network import Network
from lossopt.numerics.units import fits
from lossopt.product_form.mode_dual import POINT_ERROR
from lossopt.support import checks
from lossopt.support.arrays import Floats
from lossopt.support.progress import within

from .custom import LogWeight, SlicePoint, custom_points, custom_weights
from .from_means import MeansResult, log_terms, loss_fields
from .interpolation import refined, spare_units, three_point
from .modes import Modes

MOST_CELLS = 6e7
_INTERPOLATIONS = {"slice-3point": three_point, "slice-refined": refined}
# Slices solved in one call of the kernel, between tests of whether to go on.
_BLOCK = 32
# exp(-40) is below a float's rounding.
_NEGLIGIBLE = 40
# A route with no load has the loss that it tends to as its load vanishes.
_LEAST_LOAD = 1e-30


@dataclass(frozen=True, eq=False)
class Slices:
    """One route's slices. Those whose weight is provably negligible are left out.

    Attributes:
        calls: The route's number of calls k in each slice.
        points: The point that stands for each slice, one a row.
        weights: The estimate of P(n = k). They sum to 1.
    """

    calls: Floats
    points: Floats
    weights: Floats


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SliceResult(MeansResult):
    """Losses by a slice method.

    Attributes:
        mode: The most likely state, the solution of P1.
        slices: Each route's `Slices`, in route order.
    """

    mode: Floats
    slices: tuple[Slices, ...]


def solve(
    network: Network,
    weights: str | LogWeight = "gamma",
    solver: str = "messages",
    neighbourhood: int = 0,
    points: SlicePoint | None = None,
) -> SliceResult:
    """The general slice method: weight each slice n_r = k by its own most likely point.

    With x(k) the solution of P2 on the slice and w its weight, E[n_r] is
    sum(k w(x(k))) / sum(w(x(k))), and the loss is 1 - E[n_r] / load (Jung, Lu, Shah, Sharma and
    Squillante, 2008). It misses most of the loss of a large network that is not overloaded;
    "slice-mass" does not.

    Args:
        network: A network with capacities and fixed routes.
        weights: "gamma" for w = prod(load^x / Gamma(x + 1)), "stirling" for Stirling's form of
            it, or a function ``weights(network, x)`` that returns log w for the point x. It sees
            a load of 0 as 1e-30.
        solver: How P1 and P2 are solved: "messages" (coordinate descent on the dual), "cvxpy",
            or the name of a CVXPY solver.
        neighbourhood: Add the weights of the points within this many calls along each axis.
        points: A function ``points(network, route, k)`` that takes the place of P2. It returns a
            feasible point with k calls on the route at that position.

    Returns:
        The losses, with `raw_loss` before clipping, the `mode`, and each route's `slices`.

    Raises:
        ModelError: If a function of yours gives a point or a weight that cannot be used.
        TooLargeError: If slices times routes, or times links, would pass 6e7.

    Examples:
        >>> import lossopt
        >>> net = lossopt.read("two-routes")
        >>> lossopt.solve(net, "slice").loss.round(4)
        array([0.5022, 0.5386])
        >>> lossopt.solve(net, "slice", weights=lambda network, x: 0.0).carried
        array([2.5, 2.5])
    """
    return _Slicer(network, "slice", weights, points, neighbourhood).solve(solver)


def solve_3point(
    network: Network,
    weights: str | LogWeight = "gamma",
    solver: str = "messages",
    neighbourhood: int = 0,
    points: SlicePoint | None = None,
) -> SliceResult:
    """The 3-point slice method: solve P2 on a route's first and last slice, and interpolate.

    The other slices' points lie on the lines from those two to the network's mode (Jung, Lu, Shah,
    Sharma and Squillante, 2008). The rest is as in "slice".

    Args:
        network: A network with capacities and fixed routes.
        weights: "gamma", "stirling", or a function ``weights(network, x)`` that returns the log
            weight of the point x.
        solver: "messages", "cvxpy", or the name of a CVXPY solver.
        neighbourhood: Add the weights of the points within this many calls along each axis.
        points: A function ``points(network, route, k)`` that gives the point of the first and the
            last slice, in place of P2.

    Returns:
        The losses, with `raw_loss` before clipping, the `mode`, and each route's `slices`.

    Raises:
        ModelError: If a function of yours gives a point or a weight that cannot be used.
        TooLargeError: If slices times routes, or times links, would pass 6e7.

    Examples:
        >>> import lossopt
        >>> lossopt.solve(lossopt.read("two-routes"), "slice-3point").slices[0].points[1].round(3)
        array([1.   , 4.667])
    """
    return _Slicer(network, "slice-3point", weights, points, neighbourhood).solve(solver)


def solve_refined(
    network: Network,
    weights: str | LogWeight = "gamma",
    solver: str = "messages",
    neighbourhood: int = 0,
    points: SlicePoint | None = None,
) -> SliceResult:
    """The refined slice method: the 3-point method, with its points moved to the boundary.

    The mode of slice 0 serves for as long as it fits. Later points are interpolated, and then
    projected onto the boundary of A x <= C (Anselmi, Lu, Sharma and Squillante, "Improved
    Approximations for the Erlang Loss Model", equations 12 to 17).

    Args:
        network: A network with capacities and fixed routes.
        weights: "gamma", "stirling", or a function ``weights(network, x)`` that returns the log
            weight of the point x.
        solver: "messages", "cvxpy", or the name of a CVXPY solver.
        neighbourhood: Add the weights of the points within this many calls along each axis.
        points: A function ``points(network, route, k)`` that gives the point of the first and the
            last slice, in place of P2.

    Returns:
        The losses, with `raw_loss` before clipping, the `mode`, and each route's `slices`.

    Raises:
        ModelError: If a function of yours gives a point or a weight that cannot be used.
        TooLargeError: If slices times routes, or times links, would pass 6e7.

    Examples:
        >>> import lossopt
        >>> lossopt.solve(lossopt.read("two-routes"), "slice-refined").slices[0].points[1].round(3)
        array([1., 5.])
    """
    return _Slicer(network, "slice-refined", weights, points, neighbourhood).solve(solver)


class _Slicer:
    """One of the methods, with its choice of weights and points, on one network."""

    def __init__(
        self,
        network: Network,
        method: str,
        weights: str | LogWeight,
        points: SlicePoint | None,
        neighbourhood: int,
    ) -> None:
        self.neighbourhood = checks.count(neighbourhood, "neighbourhood", least=0)
        if not callable(weights):
            checks.choice(weights, "weighting", ("gamma", "stirling"))
        elif self.neighbourhood:
            raise ModelError("neighbourhood needs weights='gamma' or 'stirling', not a function")
        if points is not None and not callable(points):
            raise ModelError(f"points is {points!r:.60}; give a function (network, route, k)")
        self.network, self.method, self.weights, self.points = network, method, weights, points
        self.most, self.load = most_calls(network), np.maximum(network.load, _LEAST_LOAD)
        self.shown = network if network.load.all() else network.replace(load=self.load)
        # Only for the paper's own weights and points is it known which slices are negligible.
        self.skips_slices = method == "slice" and points is None and not callable(weights)

    def solve(self, solver: str) -> SliceResult:
        self._require_room()
        modes, slices = Modes(self.network, solver), []
        for r in range(self.network.n_routes):
            with within("Solving slices", r / self.network.n_routes):
                points = self._points(modes, r)
            logs = self._log_weights(r, points)
            shares = np.exp(logs - logs.max())
            slices.append(Slices(points[:, r].copy(), points, shares / shares.sum()))
        raw = 1 - np.array([each.calls @ each.weights for each in slices]) / self.load
        return SliceResult(
            **loss_fields(self.network, self.method, raw),
            mode=modes.x,
            slices=tuple(slices),
            iterations=sum(len(each.calls) for each in slices),
        )

    def _require_room(self) -> None:
        counts = self.most
        if self.skips_slices:
            # `_heavy_slices` stops about this far down: the Stirling value lies above the Gamma
            # weight by log(2 pi load) / 2 a route, and falls by (k - load)^2 / (2 load).
            depth = _NEGLIGIBLE + 10 + np.log(2 * math.pi * self.load + 1).sum() / 2
            counts = np.minimum(counts, 2 * (np.sqrt(2 * depth * self.load) + _BLOCK))
        count = counts.sum(dtype=np.float64)
        if count * max(self.network.usage.shape) > MOST_CELLS:
            raise TooLargeError(
                f"{self.method!r} would keep {count:.1e} slices of {len(counts):,} routes, past "
                f"its limit of {MOST_CELLS:.0e} numbers; use 'correlated' or 'limit'"
            )

    def _points(self, modes: Modes, r: int) -> Floats:
        most = int(self.most[r])
        if self.skips_slices:
            return self._heavy_slices(modes, r, most)
        if self.method == "slice":
            return self._solved(modes, r, np.arange(most + 1))
        first, last = self._solved(modes, r, [0, most])
        return _INTERPOLATIONS[self.method](self.network, r, first, modes.x, last)

    def _solved(self, modes: Modes, r: int, calls: ArrayLike) -> Floats:
        if self.points is None:
            return modes.slices(r, calls)
        return custom_points(self.points, self.shown, r, calls)

    def _heavy_slices(self, modes: Modes, r: int, most: int) -> Floats:
        """Work outwards from the mode, until the rest of the slices weigh nothing.

        A slice's Stirling value is concave in k and bounds both weights, so once it is negligible
        all further slices are.
        """
        centre, heaviest = min(int(modes.x[r]), most), -math.inf
        negligible = _NEGLIGIBLE + 2 * math.log(most + 1)  # for `most` slices of `most` calls
        blocks = {}
        for side in (range(centre, most + 1), range(centre - 1, -1, -1)):
            for at in range(0, len(side), _BLOCK):
                block = modes.slices(r, side[at : at + _BLOCK])
                blocks[block[:, r].min()] = block[:: side.step]
                logs = log_terms(block, self.load, str(self.weights)).sum(axis=1)
                heaviest = max(heaviest, logs.max())
                if log_terms(block[-1], self.load, "stirling").sum() < heaviest - negligible:
                    break
        return np.concatenate([blocks[k] for k in sorted(blocks)])

    def _log_weights(self, r: int, points: Floats) -> Floats:
        if callable(self.weights):
            return custom_weights(self.weights, self.shown, r, points)
        terms = log_terms(points, self.load, self.weights)
        if self.neighbourhood:
            return terms.sum(axis=1) + self._neighbours(r, points, terms, self.weights)
        return terms.sum(axis=1)

    def _neighbours(self, r: int, points: Floats, terms: Floats, form: str) -> Floats:
        """The log of the factor that the feasible points nearby, along each axis, add."""
        usage, others = self.network.usage, np.arange(len(self.load)) != r
        spare = spare_units(self.network, points)[:, usage.indices]
        room = np.minimum.reduceat(spare / usage.data, usage.indptr[:-1], axis=1)
        total = np.zeros(len(points))
        for step in (*range(-self.neighbourhood, 0), *range(1, self.neighbourhood + 1)):
            allowed = fits(-step, points, error=POINT_ERROR) & (step <= room) & others
            ratios = log_terms(np.maximum(points + step, 0), self.load, form) - terms
            added = np.logaddexp.reduce(np.where(allowed, ratios, -np.inf), axis=1)
            total = np.logaddexp(total, added)
        return total

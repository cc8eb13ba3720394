"""The slice method that weights each slice by its whole mass, not by one point.

It calls another method on the slices, which is why it lives here and not among the estimators.
"""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lossopt.errors import ConvergenceError, LossoptWarning, TooLargeError
from lossopt.model.limits import most_calls
from lossopt.model.network import Network, capacity_of
from lossopt.model.result import Result
from lossopt.model.usage import largest_by_link
from lossopt.numerics.interpolation import monotone_cubic
from lossopt.numerics.units import as_fraction
from lossopt.support import checks
from lossopt.support.arrays import Floats, Ints, sum_by
from lossopt.support.progress import within

from .methods import Method, MethodLike, resolve_method

MOST_SOLVES = 50_000
MOST_LOAD = 1e8
# A smooth a(k) is done with a few slices, if the last moves the loss by less than this share of it.
_FEW_SLICES, _SETTLED = 4, 5e-3
# Where calls differ in size a(k) has steps, and needs more. Beyond these there is little to gain.
_MORE_SLICES = 12
# An iterative inner method need not be closer than the interpolation is.
_INNER_PRECISION = 1e-3
# The mass at an end of the slices kept, past which mass was cut off.
_CUT_OFF = 1e-9
# Poisson's weights underflow this many deviations from the mean, and this many calls beyond.
_DEVIATIONS, _EXTRA_CALLS = 40, 200
# -log a stays within these, so that its logarithm is finite when a is 1 or 0.
_LEAST_EXPONENT, _MOST_EXPONENT = 1e-300, 700.0


@dataclass(frozen=True, eq=False)
class SliceMasses:
    """One route's slices. Those whose mass would underflow are left out.

    Attributes:
        calls: The route's number of calls k in each slice.
        weights: The estimate of P(n = k). They sum to 1.
        loss: 1 - a(k), the chance that one more call does not fit.
        solved: The k at which the inner method ran. The rest are interpolated.
    """

    calls: Ints
    weights: Floats
    loss: Floats
    solved: Ints

    @property
    def mean_loss(self) -> float:
        return float(self.weights @ self.loss)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SliceMassResult(Result):
    """Losses by "slice-mass". `iterations` counts the solves by the inner method.

    Attributes:
        slices: Each route's `SliceMasses`, in route order.
    """

    slices: tuple[SliceMasses, ...]


def solve(
    network: Network,
    inner: MethodLike = "correlated",
    slices: int | str | None = None,
    seed: int = 0,
    tolerance: float | None = None,
) -> SliceMassResult:
    """Weight each slice n_r = k by its whole mass, which another method estimates.

    Neighbouring masses have the ratio w(k + 1) / w(k) = load_r a(k) / (k + 1). Here a(k) is the
    chance that a call of route r fits, in the network with capacities C - k A[:, r] and no load on
    r. The loss is the mean of 1 - a(k) under w, which is exact when a is. The inner method finds a
    at a few k, and a monotone cubic in log(-log a) gives the rest.

    Args:
        network: A network with capacities and fixed routes.
        inner: Any method, as `solve` takes it. It must give a loss for a route with no load. If it
            has the options `start` and `precision`, it gets a nearby slice's result, and 1e-3.
        slices: How many slices of each route the inner method solves, or "all". The default is 4
            where a(k) is smooth and they settle the loss, else 12; with inner="exact" it is "all".
        seed: Passed to an inner method that samples.
        tolerance: The same.

    Returns:
        The losses, and each route's `slices`. If the inner method samples, `stderr` is the sum of
        what its errors on the slices do to the loss.

    Raises:
        TooLargeError: If it could take over 50,000 solves, or a route carries over 1e8 calls.
        ConvergenceError: If the inner method's answers contradict each other.

    Examples:
        >>> import lossopt
        >>> net = lossopt.read("two-routes")
        >>> lossopt.solve(net, "slice-mass", inner="exact").loss.round(4)
        array([0.5323, 0.5709])
    """
    method = resolve_method(inner)
    solves_all = method.base == "exact" if slices is None else str(slices) == "all"
    count = None
    if slices is not None and not solves_all:
        count = checks.count(slices, "slices (unless 'all')")
    most = most_calls(network)
    _require_room(
        most, np.minimum(network.load, most), math.inf if solves_all else count or _MORE_SLICES
    )

    solver = _Inner(method, network, {"seed": seed, "tolerance": tolerance})
    routes = []
    for r, carried in enumerate(solver.whole.carried):
        route = _Route(solver, r, int(most[r]), carried)
        with within("Solving slices", r / network.n_routes):
            routes.append(route.solve_all() if solves_all else route.solve_some(count))
    masses, stderr = zip(*routes, strict=True)
    return SliceMassResult(
        network=network,
        method="slice-mass",
        loss=np.array([each.mean_loss for each in masses]),
        stderr=np.array(stderr) if solver.sampled else None,
        slices=masses,
        iterations=1 + sum(len(each.solved) for each in masses),
        notes=solver.whole.notes,
    )


def _reach(mean: ArrayLike) -> Floats:
    """How far from their mean a route's calls can lie."""
    return _DEVIATIONS * np.sqrt(mean) + _EXTRA_CALLS


def _require_room(most: Ints, carried: Floats, slices: float) -> None:
    if carried.max() > MOST_LOAD:
        raise TooLargeError(
            f"'slice-mass' takes routes of at most {MOST_LOAD:.0e} calls; use 'correlated'"
        )
    every = np.minimum(most, _reach(carried) + np.minimum(carried, _reach(carried)))
    solves = np.minimum(every, slices).sum()
    if solves > MOST_SOLVES:
        raise TooLargeError(
            f"'slice-mass' could take {solves:,.0f} solves, past its limit of {MOST_SOLVES:,}; "
            "give a smaller number as `slices`, or use 'correlated'"
        )


class _Inner:
    """The inner method, with its answer for the `whole` network."""

    def __init__(self, method: Method, network: Network, shared: dict[str, Any]) -> None:
        self.method, self.network, self.sampled = method, network, False
        largest = largest_by_link(network.usage)
        smaller = network.usage.data < largest[network.usage.indices]
        self.has_one_size = sum_by(network.usage.indices, smaller, network.n_links) == 0
        self._options = {key: value for key, value in shared.items() if key not in method.fixed}
        self._starts_warm = {"start", "precision"} <= set(method.options(network))
        if self._starts_warm and "precision" not in method.fixed:
            self._options["precision"] = _INNER_PRECISION
        self.whole = method(network, **self._options)

    def solve_slice(self, r: int, k: int, start: Result) -> Result:
        network, usage = self.network, self.network.usage
        capacity, load = capacity_of(network).copy(), network.load.copy()
        load[r] = 0
        for at in range(usage.indptr[r], usage.indptr[r + 1]):
            # In floats 12 - 71 / 6 is less than 1 / 6, and the last call would not fit.
            room = as_fraction(capacity[usage.indices[at]]) - k * as_fraction(usage.data[at])
            capacity[usage.indices[at]] = room
        warm = {"start": start} if self._starts_warm else {}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", LossoptWarning)  # the whole network gave its own
            result = self.method(
                network.replace(capacity=capacity, load=load), **self._options, **warm
            )
        self.sampled |= result.stderr is not None
        return result


class _Route:
    """The slices of one route, and what the inner method has said of them so far."""

    def __init__(self, inner: _Inner, r: int, most: int, carried: float) -> None:
        self.inner, self.r, self.most, self.load = inner, r, most, inner.network.load[r]
        self.centre = max(min(round(carried), most - 1), 0)  # the last slice needs no solve
        reach = int(_reach(carried)) if self.load else 0
        self.calls = np.arange(max(self.centre - reach, 0), min(self.centre + reach, most) + 1)
        # log(w(k) / w(k - 1)) if every call fitted
        self.log_rise = np.log(max(self.load, _LEAST_EXPONENT) / self.calls[1:])
        self.loss: dict[int, float] = {}
        self.stderr: dict[int, float] = {}
        self._starts: dict[int, Result] = {}

    def solve_all(self) -> tuple[SliceMasses, float]:
        for k in self.calls[self.calls < self.most].tolist():
            self._solve(k)
        return self._answer()

    def solve_some(self, count: int | None) -> tuple[SliceMasses, float]:
        """Solve next the slice that holds much of the loss, and is far from those solved."""
        is_open, distance = self.calls < self.most, np.ones(len(self.calls))
        k, last = self.centre, math.inf
        while is_open.any() and len(self.loss) < (count or _MORE_SLICES):
            self._solve(k)
            masses = self._masses(self.loss)
            settled = abs(masses.mean_loss - last) <= _SETTLED * masses.mean_loss
            if count is None and len(self.loss) == _FEW_SLICES and settled and self._is_smooth():
                break
            last = masses.mean_loss
            # An interpolation's error goes as the product of the distances to its knots.
            distance *= np.abs(self.calls - k)
            distance /= max(distance.max(), 1)
            is_open &= self.calls != k
            doubt = np.where(is_open, masses.weights * masses.loss * distance, -1.0)
            k = int(self.calls[doubt.argmax()])
        return self._answer()

    def _is_smooth(self) -> bool:
        usage = self.inner.network.usage
        links = usage.indices[usage.indptr[self.r] : usage.indptr[self.r + 1]]
        return bool(self.inner.has_one_size[links].all())

    def _solve(self, k: int) -> None:
        nearest = min(self._starts, key=lambda solved: abs(solved - k), default=None)
        start = self.inner.whole if nearest is None else self._starts[nearest]
        result = self._starts[k] = self.inner.solve_slice(self.r, k, start)
        if len(self._starts) > _MORE_SLICES:
            del self._starts[next(iter(self._starts))]
        self.loss[k] = float(result.loss[self.r])
        if result.stderr is not None:
            self.stderr[k] = float(result.stderr[self.r])

    def _answer(self) -> tuple[SliceMasses, float]:
        """The masses, and the standard error of their loss."""
        masses = self._masses(self.loss)
        cut_off = masses.weights[[0, -1]] * (self.calls[[0, -1]] != [0, self.most])
        if self.load and cut_off.max() > _CUT_OFF:
            raise ConvergenceError(
                f"{self.inner.method.name!r} puts the calls of route "
                f"{self.inner.network.route_names[self.r]!r} far from where its own slices do; "
                "use another inner method"
            )
        # The slices share a seed, so their errors may add up in full.
        moved = (self.loss | {k: min(self.loss[k] + e, 1.0)} for k, e in self.stderr.items())
        return masses, sum(abs(self._masses(each).mean_loss - masses.mean_loss) for each in moved)

    def _masses(self, loss: dict[int, float]) -> SliceMasses:
        solved = np.array(sorted(loss), np.int64)
        exponent = np.full(len(self.calls), np.inf)  # -log a; on the last slice nothing fits
        if loss:
            with np.errstate(divide="ignore"):
                known = -np.log1p(-np.array([loss[k] for k in solved.tolist()]))
            logs = np.log(known.clip(_LEAST_EXPONENT, _MOST_EXPONENT))
            logs = monotone_cubic(solved, logs, self.calls).clip(max=math.log(_MOST_EXPONENT))
            curve = np.where(logs > math.log(2 * _LEAST_EXPONENT), np.exp(logs), 0.0)
            exponent = np.where(self.calls < self.most, curve, np.inf)
        log_weights = np.concatenate([[0.0], np.cumsum(self.log_rise - exponent[:-1])])
        weights = np.exp(log_weights - log_weights.max())
        return SliceMasses(self.calls, weights / weights.sum(), -np.expm1(-exponent), solved)

"""Monte Carlo summation: independent Poisson draws, of which the feasible ones count.

Harvey and Hills draw at the offered loads. Importance sampling draws at the carried loads gamma,
so that more are feasible, and weights each by prod (load / gamma)^n. The loss is a ratio of two
means, and its standard error comes from the delta method.
"""

import math

import numpy as np

from lossopt.errors import ConvergenceError
from lossopt.link.erlang import log_odds_and_idle
from lossopt.model.network import Network
from lossopt.model.result import Result
from lossopt.numerics.random_streams import Stream, stream, uniform
from lossopt.product_form.kelly_newton import rough_prices
from lossopt.product_form.poisson_tables import (
    cumulative_table,
    erlang_table,
    room_for,
    table_starts,
)
from lossopt.product_form.presolve import Part, presolve
from lossopt.product_form.stopping import (
    DEFAULT_TOLERANCE,
    Sample,
    out_of_reach,
    sampled_result,
    spread,
)
from lossopt.support.arrays import Floats, Ints
from lossopt.support.compilation import kernel
from lossopt.support.cores import on_cores
from lossopt.support.progress import report

MOST_DRAWS = 2e9
_STREAMS = 4
_LEAST_EFFECTIVE = 1000


def solve_monte_carlo(
    network: Network, seed: int = 0, tolerance: float = DEFAULT_TOLERANCE
) -> Result:
    return _solve(network, "monte-carlo", seed, tolerance)


def solve_rejection(
    network: Network, seed: int = 0, tolerance: float = DEFAULT_TOLERANCE
) -> Result:
    return _solve(network, "rejection", seed, tolerance)


def _solve(network: Network, method: str, seed: int, tolerance: float) -> Result:
    reduced = presolve(network)
    parts = [_Sums(part, method, seed, key) for key, part in enumerate(reduced.parts)]
    routes = max(1, sum(len(part.load) for part in reduced.parts))
    drawn = 0
    while True:
        more = int(min(max(1000, drawn / 3 / _STREAMS), max(1, 4e6 / routes)))
        for part in parts:
            part.draw(more)
        drawn += more * _STREAMS
        work = drawn * routes
        effective = min((part.effective_size() for part in parts), default=math.inf)
        if effective < _LEAST_EFFECTIVE:
            if work > 1e7 and work * _LEAST_EFFECTIVE > (effective + 1) * MOST_DRAWS / 4:
                raise ConvergenceError(
                    f"almost no sample of {method!r} is feasible: {drawn:,} samples are worth "
                    f"{effective:.0f} independent states. Use 'gibbs'"
                )
            continue
        samples = [part.sample() for part in parts]
        reached = spread(reduced, samples)
        if reached <= tolerance or (work > 2e7 and all(s.unseen.all() for s in samples)):
            log_g = reduced.log_normaliser([p.log_normaliser(drawn) for p in parts], network.load)
            return sampled_result(network, method, reduced, samples, drawn, log_g)
        report("Sampling", (tolerance / reached) ** 2)
        hopeless = work > MOST_DRAWS / 30 and work * (reached / tolerance) ** 2 > 2 * MOST_DRAWS
        if work > MOST_DRAWS or hopeless:
            raise out_of_reach(method, reached, tolerance, "'gibbs'")


class _Sums:
    """Running sums over the feasible draws of one part, with w the weight and b the blocking."""

    def __init__(self, part: Part, method: str, seed: int, key: int) -> None:
        self._part, self._arrays, self._offsets = part, part.arrays(), table_starts(part)
        self._price, gamma = np.zeros(len(part.capacity)), part.load
        if method == "monte-carlo":
            self._price, gamma = rough_prices(part)
        self._gamma = gamma
        self._full = erlang_table(part.load, self._offsets)
        self._cumulative = cumulative_table(gamma, self._offsets)
        self._streams = [stream(seed, key, k) for k in range(_STREAMS)]
        self._weights = np.zeros((_STREAMS, 16))  # w, w^2
        self._by_route = np.zeros((_STREAMS, 4, len(gamma)))  # w b, w^2 b, w^2 b^2, times full

    def draw(self, count: int) -> None:
        def work(k: int) -> None:
            tables = self._offsets, self._full, self._cumulative
            sums = self._weights[k], self._by_route[k]
            capacity = self._part.capacity
            _draw(*self._arrays, capacity, self._price, *tables, self._streams[k], count, *sums)

        on_cores(work, range(_STREAMS), worth_threads=count * len(self._gamma) > 2e4)

    def effective_size(self) -> float:
        total, squares = self._weights[:, :2].sum(axis=0)
        return total**2 / squares if squares else 0.0

    def sample(self) -> Sample:
        total, squares = self._weights[:, :2].sum(axis=0)
        wb, wwb, wwbb, seen = self._by_route.sum(axis=0)
        loss = wb / total
        stderr = np.sqrt(np.maximum(wwbb - 2 * loss * wwb + loss**2 * squares, 0)) / total
        unseen = (seen == 0) & (len(loss) > 1)
        return Sample(loss, np.maximum(stderr, 1e-10 * loss), unseen, self.effective_size())

    def log_normaliser(self, drawn: int) -> float:
        proposal = _log_total(self._gamma, np.diff(self._offsets) - 1)
        mean_weight = self._weights[:, 0].sum() / drawn
        return proposal + float(self._price @ self._part.capacity) + math.log(mean_weight)


@kernel
def _log_total(load: Floats, most: Ints) -> float:
    """The log of the product over routes of sum(load^n / n!) to n = most."""
    total = 0.0
    for r in range(len(load)):
        if load[r] > 0:
            odds = log_odds_and_idle(load[r], float(most[r]))[0]
            log_b = min(odds, 0.0) - math.log1p(math.exp(-abs(odds)))
            total += most[r] * math.log(load[r]) - math.lgamma(most[r] + 1.0) - log_b
    return total


@kernel
def _draw(
    starts: Ints,
    links: Ints,
    sizes: Ints,
    capacity: Ints,
    price: Floats,
    offsets: Ints,
    full: Floats,
    cumulative: Floats,
    state: Stream,
    count: int,
    weights: Floats,
    by_route: Floats,
) -> None:
    n_routes = len(starts) - 1
    calls, free = np.empty(n_routes, np.int64), capacity.copy()
    for _ in range(count):
        for j in range(len(free)):
            free[j] = capacity[j]
        feasible, r = True, 0
        while feasible and r < n_routes:
            u, low, high = uniform(state), offsets[r], offsets[r + 1] - 1
            while low < high:
                middle = (low + high) // 2
                low, high = (middle + 1, high) if cumulative[middle] < u else (low, middle)
            calls[r] = low - offsets[r]
            for k in range(starts[r], starts[r + 1]):
                free[links[k]] -= calls[r] * sizes[k]
                feasible = feasible and free[links[k]] >= 0
            r += 1
        if not feasible:
            continue
        exponent = 0.0
        for j in range(len(free)):
            exponent -= price[j] * free[j]
        w = math.exp(exponent)
        weights[0] += w
        weights[1] += w * w
        for r in range(n_routes):
            room = room_for(r, starts, links, sizes, free)
            b = full[min(offsets[r] + calls[r] + room, offsets[r + 1] - 1)]
            by_route[0, r] += w * b
            by_route[1, r] += w * w * b
            by_route[2, r] += (w * b) ** 2
            by_route[3, r] += room == 0

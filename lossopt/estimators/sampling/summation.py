"""Monte Carlo summation: independent draws of each route's calls, of which the feasible count.

Harvey and Hills draw at the offered loads. Importance sampling draws at the carried loads gamma,
so that more are feasible, and weights each by prod (load / gamma)^n. The loss is a ratio of two
means, and its standard error comes from the delta method.
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from lossopt.errors import ConvergenceError
from lossopt.model.network import Network
from lossopt.model.result import Result
from lossopt.numerics.random_streams import Stream, stream, uniform
from lossopt.product_form.answers import Answer, link_blocking, result_fields
from lossopt.product_form.poisson_tables import (
    CountTables,
    arrival_rate,
    count_tables,
    log_sum_table,
    room_for,
    table_starts,
)
from lossopt.product_form.presolve import Part, presolve
from lossopt.product_form.stopping import (
    DEFAULT_TOLERANCE,
    UNSEEN_EVENTS,
    nothing_seen,
    out_of_reach,
    spread,
)
from lossopt.product_form.tilt import rough_tilt
from lossopt.support import checks
from lossopt.support.arrays import Floats
from lossopt.support.compilation import kernel
from lossopt.support.cores import on_cores
from lossopt.support.progress import report

from .crossings import Crossings, Routes, crossings_of, routes_of
from .sweeps import count_refusals

# A draw is one route's count of calls. One core makes some 5e7 a second.
MOST_DRAWS = 2e9
_DRAWS_A_CALL, _DRAWS_TO_FORECAST, _DRAWS_TO_SEE, _WORTH_THREADS = 4e6, 1e7, 2e7, 2e4
# A fixed number, spread over the cores, so that the answer is the same on every machine.
_STREAMS = 4
# The delta method wants the feasible samples to be worth this many independent states.
_LEAST_EFFECTIVE = 1000


def solve_monte_carlo(
    network: Network, seed: int = 0, tolerance: float = DEFAULT_TOLERANCE
) -> Result:
    """Monte Carlo summation, with importance sampling at the carried loads. It finds log G too.

    Args:
        network: A network with fixed routes.
        seed: Fixes the answer, whatever the number of cores.
        tolerance: The most that sum(stderr) / sum(loss) may be.
    """
    return _solve(network, _Recipe("monte-carlo", tilted=True, indicator=False), seed, tolerance)


def solve_rejection(
    network: Network,
    seed: int = 0,
    tolerance: float = DEFAULT_TOLERANCE,
    estimator: Literal["conditional", "indicator"] = "conditional",
) -> Result:
    """Draw each route's calls at its offered load, and reject the states that do not fit.

    Args:
        network: A network with fixed routes.
        seed: Fixes the answer, whatever the number of cores.
        tolerance: The most that sum(stderr) / sum(loss) may be.
        estimator: "indicator" is Harvey and Hills' method (1979): draw Poisson counts, and count
            the feasible states in which a route is blocked. "conditional" needs fewer samples. It
            cuts each count off at what the empty network holds, and averages the route's chance
            of being blocked given the other routes.
    """
    checks.choice(estimator, "estimator", ("conditional", "indicator"))
    recipe = _Recipe("rejection", tilted=False, indicator=estimator == "indicator")
    return _solve(network, recipe, seed, tolerance)


class _Recipe(NamedTuple):
    method: str
    tilted: bool
    indicator: bool


class _Proposal(NamedTuple):
    """How states are drawn and scored. A state weighs exp(-price @ free units)."""

    routes: Routes
    crossings: Crossings
    tables: CountTables
    cumulative: Floats
    price: Floats
    indicator: bool


class _Sums(NamedTuple):
    """Sums over feasible states of weight w, with a route's Erlangs x lost and y offered.

    `weights` holds w and w^2, and `by_route` holds wx, wy, (wx)^2, wx wy and (wy)^2.
    """

    weights: Floats
    by_route: Floats
    refused: Floats


def _solve(network: Network, recipe: _Recipe, seed: int, tolerance: float) -> Result:
    reduced, method = presolve(network, every_link=True), recipe.method
    parts = [_Draws(part, recipe, seed, key) for key, part in enumerate(reduced.parts)]
    routes = max(1, sum(len(part.load) for part in reduced.parts))
    drawn, shown = 0, 0.0
    while True:
        # Each round adds a third, so that a run overshoots by no more.
        more = int(min(max(_LEAST_EFFECTIVE, drawn / 3 / _STREAMS), _DRAWS_A_CALL / routes + 1))
        for part in parts:
            part.draw(more)
        drawn += more * _STREAMS
        work = drawn * routes
        effective = min((part.effective_size() for part in parts), default=math.inf)
        if effective < _LEAST_EFFECTIVE:
            forecast = work * _LEAST_EFFECTIVE / (effective + 1)
            if work > _DRAWS_TO_FORECAST and forecast > MOST_DRAWS / 4:
                raise ConvergenceError(
                    f"almost no sample of {method!r} is feasible: {drawn:,} samples are worth "
                    f"{effective:.0f} independent states. Use 'insertion' or 'gibbs'"
                )
            report("Sampling", shown)
            continue
        fields = result_fields(network, reduced, [p.answer(drawn) for p in parts], sampled=True)
        result = Result(method=method, iterations=drawn, **fields)
        reached = spread(result, reduced)
        if reached <= tolerance or (work > _DRAWS_TO_SEE and nothing_seen(result, reduced)):
            return result
        report("Sampling", shown := max(shown, (tolerance / reached) ** 2))
        hopeless = work > MOST_DRAWS / 30 and work * (reached / tolerance) ** 2 > 2 * MOST_DRAWS
        if work > MOST_DRAWS or hopeless:
            raise out_of_reach(method, reached, tolerance, "'insertion'")


class _Draws:
    """The samples of one part."""

    def __init__(self, part: Part, recipe: _Recipe, seed: int, key: int) -> None:
        (base, slope), offsets = part.arrivals(), table_starts(part, fitting=not recipe.indicator)
        price, kept = np.zeros(len(part.capacity)), np.ones(len(base))
        tables = drawn = count_tables(base, slope, offsets)
        if recipe.tilted:
            price, kept = rough_tilt(part)
            drawn = count_tables(base * kept, slope * kept, offsets)
        log_sums = log_sum_table(base * kept, slope * kept, offsets, drawn.full)
        self._part, self._log_scale = part, log_sums[offsets[1:] - 1].sum() + price @ part.capacity
        self._proposal = _Proposal(
            routes_of(part), crossings_of(part), tables, drawn.cumulative, price, recipe.indicator
        )
        self._streams = [stream(seed, key, k) for k in range(_STREAMS)]
        self._sums = [
            # The weights are padded, to keep two streams' sums off one cache line.
            _Sums(np.zeros(16), np.zeros((5, len(base))), np.zeros(len(price)))
            for _ in range(_STREAMS)
        ]

    def draw(self, count: int) -> None:
        def work(k: int) -> None:
            _draw(self._proposal, self._streams[k], count, self._sums[k])

        on_cores(work, range(_STREAMS), worth_threads=count * len(self._part.load) > _WORTH_THREADS)

    def effective_size(self) -> float:
        total, squares = np.sum([sums.weights[:2] for sums in self._sums], axis=0)
        return total**2 / squares if squares else 0.0

    def answer(self, drawn: int) -> Answer:
        weights, (x, y, xx, xy, yy), refused = (
            np.sum(each, axis=0) for each in zip(*self._sums, strict=True)
        )
        loss, offered = x / y, y / weights[0]
        stderr = np.sqrt(np.maximum(xx - 2 * loss * xy + loss**2 * yy, 0)) / y
        if len(loss) > 1 or self._proposal.indicator:  # else every state gives the exact loss
            stderr = np.hypot(stderr, UNSEEN_EVENTS / self.effective_size())
        return Answer(
            loss=loss,
            offered=offered,
            stderr=np.maximum(stderr, 1e-10 * loss),
            link_blocking=link_blocking(self._part, refused / weights[0], offered),
            log_normaliser=float(self._log_scale) + math.log(weights[0] / drawn),
        )


@kernel
def _draw(proposal: _Proposal, state: Stream, count: int, sums: _Sums) -> None:
    routes, tables, capacity = proposal.routes, proposal.tables, proposal.crossings.capacity
    starts, links, sizes, offsets = routes.starts, routes.links, routes.sizes, tables.offsets
    n_routes = len(routes.load)
    calls, free = np.empty(n_routes, np.int64), capacity.copy()
    for _ in range(count):
        for j in range(len(free)):
            free[j] = capacity[j]
        feasible, r = True, 0
        while feasible and r < n_routes:
            u, low, high = uniform(state), offsets[r], offsets[r + 1] - 1
            while low < high:
                middle = (low + high) // 2
                low, high = (middle + 1, high) if proposal.cumulative[middle] < u else (low, middle)
            calls[r] = low - offsets[r]
            for k in range(starts[r], starts[r + 1]):
                feasible = feasible and float(calls[r]) * sizes[k] <= free[links[k]]
                free[links[k]] -= calls[r] * sizes[k]
            r += 1
        if not feasible:
            continue
        exponent = 0.0
        for j in range(len(free)):
            exponent -= proposal.price[j] * free[j]
        w = math.exp(exponent)
        sums.weights[0] += w
        sums.weights[1] += w * w
        count_refusals(routes, proposal.crossings, calls, free, w, sums.refused)
        for r in range(n_routes):
            room, y = room_for(r, starts, links, sizes, free), w
            if proposal.indicator:
                if routes.slope[r] != 0:
                    y *= arrival_rate(routes.base[r], routes.slope[r], calls[r]) / routes.load[r]
                x = y if room == 0 else 0.0
            else:
                at = min(offsets[r] + calls[r] + room, offsets[r + 1] - 1)
                x = w * tables.lost[at]
                if routes.bursty:
                    y *= tables.offered[at]
            for row, term in enumerate((x, y, x * x, x * y, y * y)):
                sums.by_route[row, r] += term

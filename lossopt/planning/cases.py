"""The situations that a plan must hold in, each with its links seen one at a time."""

import collections
import dataclasses
import functools
import math
from dataclasses import dataclass

import numpy as np

from lossopt.errors import TooLargeError
from lossopt.graphs.reroute import failures, without_link
from lossopt.link.erlang import log_odds_and_idle
from lossopt.link.occupancy import MOST_CELLS, fill_weights
from lossopt.model.network import Network
from lossopt.model.plan_inputs import BASE, PlanInputs, failure_name
from lossopt.numerics.units import calls_that_fit, size_classes, whole_units
from lossopt.support import checks
from lossopt.support.arrays import Bools, Floats, Ints, sum_by
from lossopt.support.compilation import kernel

CLOSED = 30.0  # -log(acceptance) of a call that never fits
# Sizes with no handy unit go on a grid, where a link would else have over _MOST_EXACT_CELLS. The
# tables only steer the search, and this many cells put a size within 1% of its own.
_CELLS_A_CALL = 48
_MOST_EXACT_CELLS = 4096
_MOMENTS = 3  # of a profile that stand in for it: a morning, an evening and a night peak, say


@dataclass(frozen=True)
class Case:
    """A network whose capacities are yet to come, with the links that are `down`.

    `counts` is False for the routes that the failure disconnects.
    """

    name: str
    network: Network
    counts: Bools
    down: tuple[int, ...] = ()

    def at(self, capacity: Floats) -> Network:
        return self.network.replace(capacity=self._working(capacity))

    def bare_at(self, capacity: Floats) -> Network:
        """Without the planning terms, which take longer to copy than a small network to solve."""
        return self._bare.replace(capacity=self._working(capacity))

    def scaled(self, factor: float) -> "Case":
        return dataclasses.replace(self, network=self._bare.scaled(factor))

    @functools.cached_property
    def _bare(self) -> Network:
        return self.network.replace(plan_inputs=PlanInputs())

    def _working(self, capacity: Floats) -> Floats:
        working = capacity.copy()
        working[list(self.down)] = 0
        return working


def find_cases(network: Network) -> list[Case]:
    """The network's own load and each scenario, and then the same under each failure."""
    inputs = network.plan_inputs
    loads = inputs.scenarios or {}
    # Read from several files, a network's own load is that of the first, under its name.
    if not np.array_equal(next(iter(loads.values()), ()), network.load):
        loads = {BASE: network.load} | loads
    every = np.ones(network.n_routes, np.bool_)
    cases = [Case(name, network.replace(load=load), every) for name, load in loads.items()]
    for j, down in failures(network).items() if inputs.failures else ():
        failed, cut = without_link(network, j)
        for name, load in loads.items():
            title = failure_name(name, network.link_names[j])
            cases.append(Case(title, failed.replace(load=load * ~cut), ~cut, down))
    return cases


def disconnected(cases: list[Case]) -> dict[str, tuple[str, ...]]:
    """For each case that cuts routes off, their names."""
    routes = np.array(cases[0].network.route_names, object)
    return {case.name: tuple(routes[~case.counts]) for case in cases if not case.counts.all()}


def disconnection_note(cut: dict[str, tuple[str, ...]]) -> str:
    name, routes = next(iter(cut.items()))
    return (
        f"{len(cut)} of the failures disconnect demands, which no capacity can help: with "
        f"{name}, {checks.listing(routes, 3)}."
    )


class LinkView:
    """A case's links as single links, offered their first paths' calls at the busiest time.

    A class is the calls of one size on one link. An entry is one route's use of one link.
    """

    def __init__(self, case: Case, ceiling: Floats) -> None:
        network = case.network
        self.case, usage = case, network.usage
        links, n_links = usage.indices, usage.shape[0]
        self.route = np.repeat(np.arange(usage.shape[1]), np.diff(usage.indptr))
        self.starts, self.units = usage.indptr[:-1], usage.data
        self._ceiling = ceiling
        self.unit = whole_units(usage, ceiling).unit
        smallest = np.full(n_links, np.inf)
        np.minimum.at(smallest, links, usage.data)
        needs_grid = (
            np.isfinite(smallest)
            & (smallest > _CELLS_A_CALL * self.unit)
            & (ceiling > _MOST_EXACT_CELLS * self.unit)
        )
        self.cell = np.where(needs_grid, smallest / _CELLS_A_CALL, self.unit)
        cells = np.round(usage.data / self.cell[links]).astype(np.int64)
        self.first, self.link, self.size, self.of_entry = size_classes(links, cells, n_links)
        if (ceiling / self.cell)[np.diff(self.first) > 1].max(initial=0) > MOST_CELLS:
            raise TooLargeError(
                f"a link with calls of several sizes may have {MOST_CELLS:,} units at most"
            )
        self.load = _loads_by_period(network).max(axis=0)
        self.offered = self.by_class(self.load[self.route])
        self._peakedness = _link_peakedness(network)

    def by_class(self, by_entry: Floats) -> Floats:
        return sum_by(self.of_entry, by_entry, len(self.link))

    def by_route(self, by_entry: Floats) -> Floats:
        return np.add.reduceat(by_entry, self.starts)

    def exponents(self, offered: Floats, capacities: Floats) -> Floats:
        """-log(acceptance) of each class, with a column for each column of links' capacities."""
        # Far above the ceiling no call is refused, and a table would be needlessly long.
        capacities = np.minimum(capacities, 2 * self._ceiling[:, None])
        cells = calls_that_fit(capacities, self.cell[:, None]).astype(np.int64)
        return _exponents(self.first, self.size, offered, self._peakedness, cells)


def _loads_by_period(network: Network) -> Floats:
    """Periods by routes: the calls in progress at each period's end, with unlimited capacity."""
    if network.profile is None:
        return network.load[None]
    factors = network.profile.by_route(network.n_routes)
    kept = np.exp(-network.profile.step / network.holding)  # of the calls, through one period
    levels = [factors[0]]
    if network.profile.repeat:  # start at the level that a whole cycle returns to
        weights = kept ** np.arange(len(factors))[::-1, None]
        levels = [(factors * weights).sum(axis=0) / weights.sum(axis=0)]
    for factor in factors:
        levels.append(factor + (levels[-1] - factor) * kept)
    return network.load * np.array(levels)


def busiest_moments(network: Network) -> list[Network]:
    """Steady networks with the loads at which a profile makes the most links busiest."""
    loads = _loads_by_period(network)
    if network.sources is not None:  # they cannot offer a whole Erlang each
        loads = np.minimum(loads, np.maximum(0.99 * network.sources, network.load))
    peaks = collections.Counter((network.usage @ loads.T).argmax(axis=1).tolist())
    return [network.replace(profile=None, load=loads[p]) for p, _ in peaks.most_common(_MOMENTS)]


def _link_peakedness(network: Network) -> Floats:
    """By link, its routes' peakedness, weighted by their parts in its variance."""
    if network.peakedness is None and network.sources is None:
        return np.ones(network.n_links)
    squares = network.usage.power(2)
    poisson, actual = squares @ network.load, squares @ (network.load / (1 - network.arrival_slope))
    return np.divide(actual, poisson, out=np.ones(network.n_links), where=poisson > 0)


@kernel
def _exponents(first: Ints, size: Ints, offered: Floats, peakedness: Floats, cells: Ints) -> Floats:
    """Bursts count by Hayward's rule: load and capacity are both divided by the peakedness."""
    y = np.empty((len(size), cells.shape[1]))
    load = np.empty(len(offered))
    for j in range(len(cells)):
        lo, hi, z = first[j], first[j + 1], peakedness[j]
        for c in range(lo, hi):
            load[c] = offered[c] / z
        for i in range(cells.shape[1] if hi > lo else 0):
            if hi - lo == 1:
                odds = log_odds_and_idle(load[lo], (cells[j, i] // size[lo]) / z)[0]
                y[lo, i] = math.log1p(math.exp(odds)) if odds < CLOSED else CLOSED
                continue
            q = np.empty(int(cells[j, i] / z) + 1)
            fill_weights(load[lo:hi], size[lo:hi], q)
            total, refused, k = 0.0, 0.0, len(q) - 1
            for weight in q:  # a plain loop compiles sooner than `sum`
                total += weight
            for c in range(lo, hi):
                while k >= max(0, len(q) - size[c]):
                    refused += q[k]
                    k -= 1
                some_fit = refused < total * (1 - math.exp(-CLOSED))
                y[c, i] = -math.log1p(-refused / total) if some_fit else CLOSED
    return y

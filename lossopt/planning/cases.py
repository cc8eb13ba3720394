"""The situations that a plan must hold in, each with its links seen one at a time."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from lossopt.errors import TooLargeError
from lossopt.graphs.reroute import without_link
from lossopt.link.erlang import log_odds_and_idle
from lossopt.link.occupancy import MOST_CELLS, fill_weights
from lossopt.model.network import Network
from lossopt.model.plan_inputs import BASE, failure_name, scenario_loads
from lossopt.numerics.units import size_classes, whole_units
from lossopt.support.arrays import Bools, Floats, Ints, sum_by
from lossopt.support.compilation import kernel

CLOSED = 30.0  # -log(acceptance) of a call that never fits
_CELLS_A_CALL = 48


@dataclass(frozen=True)
class Case:
    """A network without capacities. `failed` is a link that is down, or -1.

    `counts` is False for the routes that the failure disconnects.
    """

    name: str
    network: Network
    failed: int
    counts: Bools

    def working(self, capacity: Floats) -> Floats:
        return np.where(np.arange(len(capacity)) == self.failed, 0.0, capacity)

    def at(self, capacity: Floats) -> Network:
        return self.network.replace(capacity=self.working(capacity))


def find_cases(network: Network, scenarios: Any, failures: bool) -> list[Case]:
    given = network.plan_inputs.scenarios if scenarios is None else scenarios
    loads = {BASE: network.load} | scenario_loads(
        {} if given is None else given, network.route_names, network.load
    )
    every = np.ones(network.n_routes, np.bool_)
    cases = [Case(name, network.replace(load=load), -1, every) for name, load in loads.items()]
    for j, link in enumerate(network.link_names if failures else ()):
        failed, cut = without_link(network, j)
        for name, load in loads.items():
            title = failure_name(name, link)
            cases.append(Case(title, failed.replace(load=load * ~cut), j, ~cut))
    return cases


class LinkView:
    """A case's links as single links. A class is the calls of one size on one link."""

    def __init__(self, case: Case, ceiling: Floats) -> None:
        self.case, usage = case, case.network.usage
        links, n_links = usage.indices, usage.shape[0]
        self.route = np.repeat(np.arange(usage.shape[1]), np.diff(usage.indptr))
        self.starts, self.units = usage.indptr[:-1], usage.data
        self.unit = whole_units(usage, ceiling).unit
        smallest = np.full(n_links, np.inf)
        np.minimum.at(smallest, links, usage.data)
        # Sizes with no handy unit go on a grid; the tables only steer the search.
        is_fine = (
            np.isfinite(smallest)
            & (smallest > _CELLS_A_CALL * self.unit)
            & (ceiling > 4096 * self.unit)
        )
        self.cell = np.where(is_fine, smallest / _CELLS_A_CALL, self.unit)
        cells = np.round(usage.data / self.cell[links]).astype(np.int64)
        self.first, self.link, self.size, self.of_entry = size_classes(links, cells, n_links)
        if (ceiling / self.cell)[np.diff(self.first) > 1].max(initial=0) > MOST_CELLS:
            raise TooLargeError(
                f"a link with calls of several sizes may have {MOST_CELLS:,} units at most"
            )
        self.offered = self.by_class(case.network.load[self.route])

    def by_class(self, by_entry: Floats) -> Floats:
        return sum_by(self.of_entry, by_entry, len(self.link))

    def by_route(self, by_entry: Floats) -> Floats:
        return np.add.reduceat(by_entry, self.starts)

    def exponents(self, offered: Floats, capacities: Floats) -> Floats:
        """-log(acceptance) of each class, with a column for each column of links' capacities."""
        cells = np.floor(capacities / self.cell[:, None] * (1 + 1e-12)).astype(np.int64)
        return _exponents(self.first, self.size, offered, cells)


@kernel
def _exponents(first: Ints, size: Ints, offered: Floats, cells: Ints) -> Floats:
    y = np.empty((len(size), cells.shape[1]))
    for j in range(len(cells)):
        lo, hi = first[j], first[j + 1]
        for i in range(cells.shape[1] if hi > lo else 0):
            if hi - lo == 1:
                odds = log_odds_and_idle(offered[lo], float(cells[j, i] // size[lo]))[0]
                y[lo, i] = math.log1p(math.exp(odds)) if odds < CLOSED else CLOSED
                continue
            q = np.empty(cells[j, i] + 1)
            fill_weights(offered[lo:hi], size[lo:hi], q)
            total, refused, k = q.sum(), 0.0, len(q) - 1
            for c in range(lo, hi):
                while k >= max(0, len(q) - size[c]):
                    refused += q[k]
                    k -= 1
                y[c, i] = -math.log1p(-refused / total) if refused < total * (1 - 1e-13) else CLOSED
    return y

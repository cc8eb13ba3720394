"""Sweeps with changed loads, which reach the states that a very large call needs.

A call that fits only when its link is unusually empty is seldom seen, yet the link blocks most
when it is there. So beside each sweep of the chain runs one from the same state, in which the
loads on such a link are turned down, and from which a walk can add the large call. Both sweeps
get the weight 1 / (1 + mean over the excursions of their chance of drawing that sweep over the
chain's). That is unbiased, and no weight exceeds 1.
"""

from typing import NamedTuple

import numpy as np

from lossopt.product_form.presolve import Part
from lossopt.support.arrays import Floats, Ints, starts_of

from .crossings import Crossings, links_of
from .link_models import LinkModels

# A level is deep if walks from it gain this many times the mean, and it matters with this share.
_DEEP, _MATTERS = 30.0, 3e-4
# A large call's other links are emptied too, if they admit less than this share of it.
_CROWDED = 0.2
# A call seldom fits if a link admits this share of what it admits of its smallest calls.
_SELDOM = 0.05
# Blocking this common is seen by the chain itself.
_COMMON = 1e-3
_MOST_LEVELS, _MOST_ROUTES, _MOST_EXCURSIONS = 3, 3, 32


class Excursions(NamedTuple):
    """Excursion i scales the rates of ``routes[e]`` by exp(log_factor[e]), e from ``starts[i]`` on.

    Each e has a row of its own in the tables of counts, after those of the routes. `large` are the
    routes that the excursions make room for.
    """

    starts: Ints
    routes: Ints
    log_factor: Floats
    large: Ints


def no_excursions() -> Excursions:
    none = np.zeros(0, np.int64)
    return Excursions(np.zeros(1, np.int64), none, np.zeros(0), none)


def find_excursions(
    part: Part, crossings: Crossings, models: LinkModels, log_gain: Floats
) -> Excursions:
    """Excursions to the levels that a link's walks need to start from, but the chain would miss."""
    grid, search = models.grid, _Search(part, crossings, models)
    found = search.seldom_fitting()
    for j in np.flatnonzero(np.diff(grid.first_class) > 1).tolist():
        levels = slice(grid.first_level[j], grid.first_level[j + 1])
        for share, units in search.deep_levels(j, models.log_law[levels], log_gain[levels]):
            found += [(share, j, units, r) for r in search.large_routes(j, units)]
    routes: list[Ints] = []
    factors: list[Floats] = []
    found = sorted(found, reverse=True)[:_MOST_EXCURSIONS]
    for _, j, units, r in found:
        log_factor = search.room_for(r, j, units)
        some = np.flatnonzero(log_factor)
        if some.size and not any(np.array_equal(other, log_factor[some]) for other in factors):
            routes.append(some)
            factors.append(log_factor[some])
    if not routes:
        return no_excursions()
    large = np.array([r for *_, r in found])
    starts = starts_of([len(some) for some in routes])
    return Excursions(starts, np.concatenate(routes), np.concatenate(factors), large)


class _Search:
    def __init__(self, part: Part, crossings: Crossings, models: LinkModels) -> None:
        self.part, self.crossings, self.models = part, crossings, models
        self.link = links_of(crossings)
        self.flow = part.load[crossings.routes] * models.kept * crossings.sizes

    def seldom_fitting(self) -> list[tuple[float, int, float, int]]:
        """Calls that one link seldom admits, and that their other links' models therefore miss.

        Each comes as its likely share of some link's blocking, the link, its units and the route.
        """
        crossings, models, route = self.crossings, self.models, self.crossings.routes
        log_admitted = models.log_admitted[models.class_of]
        smallest = models.grid.first_class[self.link + 1] - 1
        seldom = log_admitted - models.log_admitted[smallest] < np.log(_SELDOM)
        seldom &= (np.diff(self.part.usage.indptr) > 1)[route] & (self.flow > 0)
        least_blocking = np.ones(len(self.part.load))
        np.minimum.at(least_blocking, route, np.exp(models.log_refused[smallest]).clip(1e-300))
        share = self.part.load[route] * np.exp(log_admitted) / least_blocking[route]
        seldom &= (share > _MATTERS) | (least_blocking[route] < _COMMON)
        units = crossings.capacity[self.link] - crossings.sizes
        return [
            (min(float(share[e]), 1.0), int(self.link[e]), float(units[e]), int(route[e]))
            for e in np.flatnonzero(seldom)
        ]

    def deep_levels(self, j: int, log_law: Floats, log_gain: Floats) -> list[tuple[float, float]]:
        """The worst few, well apart: each one's share of the link's gains, and its units in use."""
        log_share = log_law + log_gain
        share = np.exp(log_share - log_share.max())
        log_mean = log_share.max() + np.log(share.sum())
        share *= (log_gain - log_mean > np.log(_DEEP)) / share.sum()
        units = np.arange(len(share)) * 2.0 ** self.models.grid.shift[j]
        found: list[tuple[float, float]] = []
        while share.sum() > _MATTERS and len(found) < _MOST_LEVELS:
            centre = units[share.argmax()]
            on, tilt = self._on(j), self._tilt(j, centre)
            sizes = self.crossings.sizes[on]
            deviation = np.sqrt((self.flow[on] * np.exp(-tilt * sizes)) @ sizes)
            near = np.abs(units - centre) <= 1.5 * deviation
            if tilt > 0:
                found.append((float(share[near].sum()), float(centre)))
            share[near] = 0
        return found

    def large_routes(self, j: int, units: float) -> list[int]:
        """The busiest routes whose calls could fill much of what is left above `units`."""
        on = self._on(j)
        sizes, flow = self.crossings.sizes[on], self.flow[on]
        large = sizes >= min((self.crossings.capacity[j] - units) / 4, sizes[flow > 0].max())
        busiest = np.argsort(-flow * large, kind="stable")[:_MOST_ROUTES]
        return self.crossings.routes[on][busiest[(flow * large)[busiest] > 0]].tolist()

    def room_for(self, r: int, j: int, units: float) -> Floats:
        """By route, the log of a factor that brings link j down to `units`, and lets r fit."""
        crossings, models, log_factor = self.crossings, self.models, np.zeros(len(self.part.load))
        for e in np.flatnonzero(crossings.routes == r).tolist():
            i = int(self.link[e])
            if i == j or models.log_admitted[models.class_of[e]] < np.log(_CROWDED):
                level = units if i == j else crossings.capacity[i] - crossings.sizes[e]
                routes, sizes = crossings.routes[self._on(i)], crossings.sizes[self._on(i)]
                log_factor[routes] = np.minimum(log_factor[routes], -self._tilt(i, level) * sizes)
        return log_factor.clip(-30.0)

    def _on(self, j: int) -> slice:
        return slice(self.crossings.starts[j], self.crossings.starts[j + 1])

    def _tilt(self, j: int, units: float) -> float:
        """The t >= 0 at which loads times exp(-t size) bring link j's mean down to `units`."""
        busy = self.flow[self._on(j)] > 0
        flow, sizes = self.flow[self._on(j)][busy], self.crossings.sizes[self._on(j)][busy]
        tilt, log_units = 0.0, np.log(max(units, sizes.min() / 2))
        for _ in range(12):  # Newton's steps on a convex function, from below
            logs = np.log(flow) - tilt * sizes
            log_mean = np.logaddexp.reduce(logs)
            tilt = max(0.0, tilt + (log_mean - log_units) / (np.exp(logs - log_mean) @ sizes))
        return tilt

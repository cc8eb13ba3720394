"""A cost that no plan with these paths can undercut, whatever the estimator says.

Three facts are used, for each case. By Little's law a link must hold the mean units of the calls
that it has to carry. If Y units would be in use were no call refused, then on average at least
E(Y - C)+ units' worth are refused. And Poisson calls of at least s units share at most C / s
places, which carry the most if every call is admitted, so they lose at least B(load, C / s).
"""

import numpy as np

from lossopt.link import servers_for
from lossopt.model.network import Network
from lossopt.model.usage import largest_by_route
from lossopt.numerics.units import calls_that_fit
from lossopt.support.arrays import Bools, Floats

from .cases import LinkView
from .problem import Problem

# Rounding in a sum must never lift a floor past a whole module.
_SAFETY = 1 - 1e-9
# A link's calls are grouped by this many of their sizes, and as many of their targets, at most.
_MOST_GROUPS = 8
_MOST_CELLS = 4096  # of the law of Y
_FOURIER_ERROR = 1e-10  # far more than a transform of that length loses


def least_capacity(problem: Problem) -> Floats:
    """By link, a capacity that any plan which meets the targets must have."""
    needs = np.zeros(problem.network.n_links)
    for view, limits in zip(problem.views, _overall_limits(problem), strict=True):
        network = view.case.network
        may_lose, may_lose_in_all = limits[:-1].clip(max=1), _erlangs(network, limits[-1])
        # What a route may lose or send elsewhere, its first path need not carry.
        diverted = 1.0 if problem.goal.max_diverted is None else problem.goal.max_diverted
        may_leave = np.minimum(may_lose + np.where(_has_alternates(network), diverted, 0), 1)
        needs = np.maximum(needs, network.usage @ _carried(network, may_leave))
        if _is_poisson_for_ever(network):
            needs = np.maximum(needs, _by_excess(view, problem.ample, may_leave, may_lose_in_all))
        if _obeys_erlang(network):
            stays = ~_has_alternates(network)
            for limit, in_all, among in (
                (may_leave, np.inf, True),
                (may_lose, may_lose_in_all, stays),
            ):
                needs = np.maximum(needs, _by_erlang(network, limit, in_all, among))
    return needs * _SAFETY


def least_cost(problem: Problem) -> float:
    by_link = problem.cost(problem.rungs_for(least_capacity(problem)))
    if problem.network.routing is None:
        return by_link
    # A call that may overflow pays at least for its cheapest path. Either direction of a duplex
    # pair is charged half.
    terms = problem.terms
    price = terms.least_unit_price()
    price[np.array(problem.network.duplex or (), np.int64)] /= 2
    by_call = max(
        _cheapest_path(case.network, price) @ _carried(case.network, limits[:-1].clip(max=1))
        for case, limits in zip(problem.cases, _overall_limits(problem), strict=True)
    )
    return max(by_link, float(by_call - price @ terms.installed) * _SAFETY)


def _overall_limits(problem: Problem) -> Floats:
    return problem.limits[problem.overall]


def _erlangs(network: Network, share: float) -> float:
    return share * network.mean_load.sum() if share < 1 else np.inf


def _has_alternates(network: Network) -> Bools:
    if network.routing is None or network.alternates is None:
        return np.zeros(network.n_routes, np.bool_)
    return np.array([bool(paths) for paths in network.alternates])


def _carried(network: Network, loss: Floats) -> Floats:
    """The mean calls in progress at this loss. Little's law says nothing of a single surge."""
    if network.profile is not None and (not network.profile.repeat or network.arrival_slope.any()):
        return np.zeros(network.n_routes)
    slope = network.arrival_slope
    kept = (1 - slope) * (1 - loss) / (1 - slope * (1 - loss))
    return network.mean_load * kept


def _is_poisson_for_ever(network: Network) -> bool:
    """Under a repeating profile E(Y - C)+ is convex in the load, so its mean load will do."""
    return not network.arrival_slope.any() and (network.profile is None or network.profile.repeat)


def _by_excess(view: LinkView, ample: Floats, may_lose: Floats, in_all: float) -> Floats:
    """The least C at which E(Y - C)+ is within what a link's calls may lose."""
    network = view.case.network
    by_link, needs = network.usage.tocsr(), np.zeros(network.n_links)
    is_plain = _obeys_erlang(network) and network.routing is None
    for j in np.flatnonzero(np.diff(view.first) > int(is_plain)):  # else Erlang's bound is higher
        at = slice(by_link.indptr[j], by_link.indptr[j + 1])
        sizes, routes = by_link.data[at], by_link.indices[at]
        load = network.mean_load[routes]
        allowed = (sizes * load) @ may_lose[routes]
        if network.routing is None:
            allowed = min(allowed, in_all * sizes.max())
        # Sizes are rounded down, and mass beyond the last cell wraps round: both only lower Y.
        cell = max(view.unit[j], ample[j] / _MOST_CELLS)
        count = int(ample[j] / cell) + 2
        rates = np.bincount(calls_that_fit(sizes, cell).astype(np.int64) % count, load, count)
        law = np.fft.irfft(np.exp(np.fft.rfft(rates) - load.sum()), count)
        above = np.cumsum(law[:0:-1])  # P(Y > k cells), from the top down
        excess = np.maximum.accumulate(np.cumsum(above)) * cell
        levels = cell * np.arange(count - 2, -1, -1)
        needs[j] = np.interp(allowed + _FOURIER_ERROR * ample[j], excess, levels)
    return needs


def _obeys_erlang(network: Network) -> bool:
    """Admitting all is proved best for one holding time. The product form does not mind which."""
    if network.profile is not None or network.arrival_slope.any():
        return False
    policies = (network.routing, network.admission, network.continuity)
    return all(policy is None for policy in policies) or not np.ptp(network.holding)


def _by_erlang(network: Network, may_lose: Floats, in_all: float, among: Bools | bool) -> Floats:
    """The most that any group of a link's calls needs: those above a size and under a target."""
    entries, needs = network.usage.tocoo(), np.zeros(network.n_links)
    load, limit = (network.load * among)[entries.col], may_lose[entries.col]
    for size in _some(entries.data):
        for loosest in _some(limit):
            group = (entries.data >= size) & (limit <= loosest) & (load > 0)
            link, smallest = entries.row[group], np.full(len(needs), np.inf)
            np.minimum.at(smallest, link, entries.data[group])
            offered = np.bincount(link, load[group], len(needs))
            lost = np.bincount(link, (load * limit)[group], len(needs)).clip(max=in_all)
            bound = lost < offered * _SAFETY
            places = servers_for(offered[bound], lost[bound] / offered[bound] / _SAFETY)
            needs[bound] = np.maximum(needs[bound], places * smallest[bound])
    return needs


def _some(values: Floats) -> Floats:
    """Distinct values, evenly spread, with the least and the greatest."""
    distinct = np.unique(values)
    return np.unique(distinct[np.linspace(0, len(distinct) - 1, _MOST_GROUPS).round().astype(int)])


def _cheapest_path(network: Network, price: Floats) -> Floats:
    cheapest, sizes = price @ network.usage, largest_by_route(network.usage)
    for r, paths in enumerate(network.alternates or ()):
        for k, path in enumerate(paths):
            units = sizes[r] if network.alternate_units is None else network.alternate_units[r][k]
            cheapest[r] = min(cheapest[r], (price[list(path)] * units).sum())
    return cheapest

"""Run the two searches from several starts, and turn the best paths into networks."""

import itertools
import warnings
from collections.abc import Iterable, Sequence

import numpy as np

from lossopt.errors import LossoptWarning, ModelError
from lossopt.graphs.paths import first_paths, sized_alternates, usage_after
from lossopt.model.network import Network
from lossopt.model.plan_terms import Terms
from lossopt.model.policies import Relocation
from lossopt.model.usage import Path, largest_by_route
from lossopt.numerics.random_streams import stream
from lossopt.support.arrays import Floats, Ints
from lossopt.support.progress import report

from .candidates import candidate_paths, listed_paths, movable_routes, pool_of
from .fitting import fit, fitting_for
from .gathering import Gathering, gather, spare_servers
from .prices import price_tables, unit_prices
from .traffic import Traffic, traffic_on

_MOST_PROPOSALS = 3
# A start lets a path have so many links more than the longest that a route has now, and prices
# links at so many times an equal share of the target along that one.
_STARTS = [(hops, share) for share in (1.0, 1.6, 0.7, 2.4, 1.3) for hops in (1, 2, 0, 8)]
_STAGES = 25  # of cooling. Each is one call of a kernel, so Ctrl-C is heard between them.
# The work of one search: so much for each link or route, up to a number of table entries visited.
_ROUNDS_A_LINK, _GATHERING_WORK = 40, 1e8
_MOVES_A_ROUTE, _FITTING_WORK = 800, 1.5e8
_SCREENING = 0.15  # the share of that with which each start is first fitted
# The first temperature, as a share of a route's mean cost. The last is 0.
_GATHERING_HEAT, _FITTING_HEAT = 0.2, 0.05
_FULL_SIZE = 100  # routes; a larger network gets fewer starts, since its starts differ less
# Links that share routes block together, so a route loses about this much less than their sum.
_OVERLAP = 1.12
_TOLL = 1e-4  # leaving its present path costs a route this share of that mean, to settle ties
_GROWTH = 4  # gathering seldom gives a link more than this many times the heaviest load of now
_SURE_DEVIATIONS = 40  # with this much to spare, a link's blocking is below the smallest float


def better_paths(
    network: Network,
    terms: Terms,
    target: Floats,
    *,
    loads: Sequence[Floats] | Floats,
    failures: bool = False,
    seed: int = 0,
) -> list[Network]:
    """Copies of a network with paths on which a plan is likely to cost less, the likeliest first.

    Args:
        network: A network with a graph. Its pinned routes keep to the paths that they list.
        terms: The prices and limits of its links. A duplex pair is priced once, by its first link.
        target: The loss that each route may have.
        loads: The loads of each scenario that the plan must hold in.
        failures: Whether it must also hold when any one link fails.
        seed: For the searches.

    Raises:
        ModelError: The network has no graph, or its policy is `Relocation`.
    """
    if isinstance(network.routing, Relocation):
        raise ModelError("paths cannot be chosen under Relocation, whose shares are for given ones")
    if not movable_routes(network) and all(len(paths) == 1 for paths in listed_paths(network)):
        warnings.warn(
            "every route has a given path, so there is none to choose; leave out `paths`, or in a "
            "model file give a route `from` and `to` in place of `uses`",
            LossoptWarning,
            stacklevel=2,
        )
        return []
    search = _Search(network, terms, target, np.array(loads, np.float64), failures, seed)
    present = search.pool.paths_at[:-1]
    if search.pool.paths_at[-1] == network.n_routes:
        return []
    starts = _STARTS[: max(_MOST_PROPOSALS + 1, len(_STARTS) * _FULL_SIZE // network.n_routes)]
    found = _distinct(search.gathered(*start) for start in starts)
    if failures:
        # The fine search does not follow the loss of a route that has fallen back.
        found = _cheapest_first([(search.nominal_cost(each), each) for each in (present, *found)])
    else:
        found = _cheapest_first([search.fitted(each, _SCREENING) for each in (present, *found)])
        finalists = found[: max(_MOST_PROPOSALS, len(starts) // 3)]
        found = _cheapest_first([search.fitted(each, 1.0) for each in finalists])
    # What ranks below the present paths is not worth a plan.
    choices = itertools.takewhile(any, ((choice - present).tolist() for choice in found))
    return [
        _on_paths(network, {r: search.candidates[r][at] for r, at in enumerate(choice) if at})
        for choice in choices
    ][:_MOST_PROPOSALS]


def _cheapest_first(found: list[tuple[float, Ints]]) -> list[Ints]:
    """The distinct choices, in the order of their costs."""
    return _distinct(choice for _, choice in sorted(found, key=lambda pair: pair[0]))


def _distinct(choices: Iterable[Ints]) -> list[Ints]:
    return list({choice.tobytes(): choice for choice in choices}.values())


class _Search:
    """The tables that both searches share. A choice gives each route's path in the pool."""

    def __init__(
        self,
        network: Network,
        terms: Terms,
        target: Floats,
        loads: Floats,
        failures: bool,
        seed: int,
    ) -> None:
        sizes, peakedness = largest_by_route(network.usage), 1 / (1 - network.arrival_slope)
        self._loads, self._peakedness, self._random = loads, peakedness, stream(seed)
        self._target = np.broadcast_to(target, network.n_routes)
        self._allowed = -_OVERLAP * np.log1p(-self._target) / (sizes * peakedness)
        peak, largest = loads.max(axis=0), (sizes * np.maximum(peakedness, 1)).max()
        by_link, total = network.usage @ peak, sizes @ peak

        def ample(units: float) -> float:
            return units + _SURE_DEVIATIONS * (np.sqrt(units * largest) + largest)

        useful = ample(min(total, _GROWTH * by_link.max()))
        self._prices = price_tables(network, terms, useful, ample(total))
        typical = max(by_link.mean(), largest)
        unit_price = unit_prices(network, self._prices, typical)
        self.candidates = candidate_paths(network, unit_price, seed)
        self.pool = pool = pool_of(network, self.candidates, failures)
        self._hops = np.diff(pool.entries_at)
        self._longest = self._hops[pool.paths_at[:-1]].max()
        self._n_links = len(self._prices.rungs_at) - 1
        usual_price = np.median(unit_price[unit_price > 0]) if unit_price.any() else 1.0
        self._route_cost = usual_price * max(by_link.sum() / network.n_routes, largest)
        self._toll = np.full(len(self._hops), _TOLL * self._route_cost)
        self._toll[pool.paths_at[:-1]] = 0

    def gathered(self, extra_hops: int, share: float) -> Ints:
        """The coarse search's choice."""
        pool, choice = self.pool, self.pool.paths_at[:-1].copy()
        toll = np.where(self._hops > self._longest + extra_hops, np.inf, self._toll)
        search, traffic = self._gathering(choice, share, toll), self._on(choice)
        # A round tries every path of the routes over one link.
        tries = pool.paths_at[-1] * self._hops.mean() / self._n_links
        work = tries * (self._hops.mean() * (traffic.mean.shape[1] + 20) + self._n_links)
        rounds = int(min(_ROUNDS_A_LINK * self._n_links, _GATHERING_WORK / work) / _STAGES) + 1
        for temperature in self._cooling(_GATHERING_HEAT):
            gather(pool, self._prices, traffic, search, rounds, temperature, self._random)
        return choice

    def nominal_cost(self, choice: Ints) -> float:
        """The coarse search's cost, where a link may block an equal share of the longest path."""
        share = self._longest / self._hops[choice].max()
        search = self._gathering(choice, share, self._toll)
        gather(self.pool, self._prices, self._on(choice), search, 0, 0.0, self._random)
        return search.cost.sum() + self._toll[choice].sum()

    def fitted(self, start: Ints, effort: float) -> tuple[float, Ints]:
        """The fine search's cost and choice."""
        pool, traffic = self.pool, self._on(start)
        plan = fitting_for(pool, self._prices, start, self._allowed, self._toll)
        # A move looks at every route over the links of two paths.
        hops = self._hops[start].mean()
        work = 2 * hops * (hops * plan.n_users.mean() + traffic.mean.shape[1]) + 3 * self._n_links
        moves = int(effort * min(_MOVES_A_ROUTE * len(start), _FITTING_WORK / work) / _STAGES) + 1
        best = np.inf, start
        for temperature in self._cooling(_FITTING_HEAT):
            fit(pool, self._prices, traffic, plan, moves, temperature, self._random)
            cost = self._prices.price[plan.rung].sum() + self._toll[plan.choice].sum()
            if cost <= best[0]:
                best = cost, plan.choice.copy()
        return best

    def _gathering(self, choice: Ints, share: float, toll: Floats) -> Gathering:
        blocking = np.exp(np.log(self._target).mean()) * min(share / self._longest, 1)
        return Gathering(choice, np.zeros(self._n_links), spare_servers(blocking), toll)

    def _on(self, choice: Ints) -> Traffic:
        report("Choosing paths")
        return traffic_on(self.pool, choice, self._loads, self._peakedness, self._n_links)

    def _cooling(self, heat: float) -> list[float]:
        return (heat * self._route_cost * np.linspace(1, 0, _STAGES) ** 2).tolist()


def _on_paths(network: Network, moved: dict[int, Path]) -> Network:
    """A route that moves to one of its alternates keeps its old path as an alternate instead."""
    sizes, alternates = largest_by_route(network.usage), sized_alternates(network)
    present = first_paths(network)
    for r, path in moved.items():
        old = dict.fromkeys(present[r], sizes[r])
        alternates[r] = [old if set(other) == set(path) else other for other in alternates[r]]
    return network.replace(
        usage=usage_after(network, moved, sizes),
        alternates=None if network.alternates is None else alternates,
    )

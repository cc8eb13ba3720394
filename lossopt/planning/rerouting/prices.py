"""What each physical link can have, and at what price, as flat tables for the kernels."""

from typing import NamedTuple

import numpy as np

from lossopt.graphs.reroute import failures
from lossopt.model.network import Network
from lossopt.model.plan_terms import Terms
from lossopt.planning.ladders import Ladder
from lossopt.support.arrays import Floats, Ints, starts_of

_MOST_RUNGS = 3000  # a longer ladder is thinned, to steps of well under 1%
_RUNGS_BEYOND = 80
_PENALTY = 100  # going past a limit costs this many times the dearest link


class Prices(NamedTuple):
    """Link j has the rungs from ``rungs_at[j]``, in rising `capacity` and `price`.

    Its last rungs lie beyond its limit, at prices that no plan would pay. So every choice of paths
    has a price, and one that breaks a limit is led back within it.
    """

    rungs_at: Ints
    capacity: Floats
    price: Floats


def price_tables(network: Network, terms: Terms, useful: float, most: float) -> Prices:
    """Real rungs go up to the capacity `useful`, and the others up to `most`."""
    tables = []
    for j in failures(network):
        ladder = Ladder(terms, j, network.link_names[j], 0.0, useful)
        count = ladder.high - ladder.low
        steps = np.arange(count + 1) if count <= _MOST_RUNGS else _thinned(count)
        tables.append((ladder.capacity(ladder.low + steps), ladder.price(ladder.low + steps)))
    penalty = _PENALTY * (max(price[-1] for _, price in tables) or 1.0)
    beyond = np.geomspace(network.usage.data.min(), most, _RUNGS_BEYOND)
    return Prices(
        starts_of([len(capacity) + _RUNGS_BEYOND for capacity, _ in tables]),
        np.concatenate([np.append(c, c[-1] + beyond) for c, _ in tables]),
        np.concatenate([np.append(p, p[-1] + penalty * (1 + beyond / useful)) for _, p in tables]),
    )


def unit_prices(network: Network, prices: Prices, typical: float) -> Floats:
    """By link of the network: the price of a unit, were the link bought for a `typical` load."""
    result = np.zeros(network.n_links)
    for at, halves in enumerate(failures(network).values()):
        rungs = slice(prices.rungs_at[at], prices.rungs_at[at + 1] - _RUNGS_BEYOND)
        capacity, price = prices.capacity[rungs], prices.price[rungs]
        rung = min(int(np.searchsorted(capacity, typical)), len(capacity) - 1)
        # A link that can have nothing is never worth a try.
        result[list(halves)] = price[rung] / capacity[rung] if capacity[rung] else np.nan
    return np.nan_to_num(result, nan=_PENALTY * (np.nanmax(result, initial=0) or 1.0))


def _thinned(count: int) -> Ints:
    return np.unique(np.append(0, np.geomspace(1, count, _MOST_RUNGS).round().astype(np.int64)))

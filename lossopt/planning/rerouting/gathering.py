"""The coarse search: take all routes off one link, and put each back where it adds least.

A link costs the capacity that its traffic needs at one nominal blocking. This finds which links
to close, which no move of a single route can.
"""

import math
from typing import NamedTuple

import numpy as np

from lossopt.link.erlang import erlang_b
from lossopt.numerics.random_streams import Stream, uniform
from lossopt.support.arrays import Floats, Ints
from lossopt.support.compilation import kernel

from .candidates import Pool
from .prices import Prices
from .traffic import Traffic, heaviest, shift, shuffle

# The table of servers needed starts at exp(-14) Erlangs, and ends beyond a million million.
_FIRST_LOG_LOAD, _LOG_STEP, _POINTS = -14.0, 0.25, 170
# A link's blocking may be traded against its neighbours', which is worth about this many standard
# deviations of its load. So a module's price comes in over that width, not all at once.
_GIVE = 0.5
_SLOPE = 0.1  # the share of a module's price that is spread over it, to favour the shorter path


class Gathering(NamedTuple):
    """`spare` is the table from `spare_servers`, and `cost` what each link costs now.

    A route may not move to a path whose `toll` is infinite.
    """

    choice: Ints
    cost: Floats
    spare: Floats
    toll: Floats


def spare_servers(blocking: float) -> Floats:
    """The fractional servers needed beyond the load, over its root, on a grid of loads."""
    load = np.exp(_FIRST_LOG_LOAD + _LOG_STEP * np.arange(_POINTS))
    # Beyond a million Erlangs the ratio hardly moves, and the formula takes long.
    carried, held = load * (1 - blocking), np.minimum(load, 1e6)
    low, high = held * (1 - blocking), held + (np.sqrt(held) + 1) * (4 - math.log(blocking))
    for _ in range(24):
        middle = (low + high) / 2
        enough = erlang_b(held, middle) <= blocking
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    needed = carried + np.maximum(high, 1) - held * (1 - blocking)
    return (needed - load) / np.sqrt(load)


@kernel
def gather(
    pool: Pool,
    prices: Prices,
    traffic: Traffic,
    search: Gathering,
    rounds: int,
    temperature: float,
    random: Stream,
) -> None:
    """Run some rounds, each of which may add about `temperature` to the cost."""
    choice, n_links = search.choice, len(search.cost)
    lifted, before = np.empty(len(choice), np.int64), choice.copy()
    _added_cost(prices, traffic, search, np.bool_(True))
    for _ in range(rounds):
        link, count = int(uniform(random) * n_links), 0
        for r in range(len(choice)):
            if pool.paths_at[r + 1] - pool.paths_at[r] > 1 and _crosses(pool, choice[r], link):
                lifted[count], before[r] = r, choice[r]
                count += 1
        shuffle(lifted, count, random)
        if uniform(random) < 0.5:  # half the rounds lift only some
            count = min(count, 1 + int(uniform(random) * count))
        barred = link if uniform(random) < 0.5 else -1
        change = 0.0
        for r in lifted[:count]:
            shift(pool, traffic, r, choice[r], -1.0)
            change -= search.toll[choice[r]]
        change += _added_cost(prices, traffic, search, np.bool_(True))
        for r in lifted[:count]:
            choice[r] = _cheapest_path(pool, prices, traffic, search, r, barred)
            shift(pool, traffic, r, choice[r], 1.0)
            change += _added_cost(prices, traffic, search, np.bool_(True)) + search.toll[choice[r]]
        if change > -temperature * math.log(uniform(random)):
            for r in lifted[:count]:
                shift(pool, traffic, r, choice[r], -1.0)
                choice[r] = before[r]
                shift(pool, traffic, r, choice[r], 1.0)
            _added_cost(prices, traffic, search, np.bool_(True))


@kernel
def _crosses(pool: Pool, path: int, link: int) -> bool:
    found = False
    for e in range(pool.entries_at[path], pool.entries_at[path + 1]):
        found |= pool.link[e] == link
    return found


@kernel
def _cheapest_path(
    pool: Pool, prices: Prices, traffic: Traffic, search: Gathering, route: int, barred: int
) -> int:
    """Where a lifted route adds least. It keeps its path if every other is barred."""
    best, least = search.choice[route], math.inf
    for path in range(pool.paths_at[route], pool.paths_at[route + 1]):
        if search.toll[path] == math.inf or _crosses(pool, path, barred):
            continue
        shift(pool, traffic, route, path, 1.0)
        added = _added_cost(prices, traffic, search, np.bool_(False)) + search.toll[path]
        shift(pool, traffic, route, path, -1.0)
        for j in range(len(traffic.changed)):
            traffic.changed[j] = False
        if added < least:
            best, least = path, added
    return best


@kernel
def _added_cost(prices: Prices, traffic: Traffic, search: Gathering, keep: np.bool_) -> float:
    """What the changed links now cost beyond `search.cost`, which with `keep` is brought level."""
    added = 0.0
    for j in range(len(search.cost)):
        if not traffic.changed[j]:
            continue
        erlangs, size = heaviest(traffic.mean, traffic.variance, traffic.dust, j)
        need, root = 0.0, math.sqrt(erlangs)
        if erlangs > 0:
            at = min(max((math.log(erlangs) - _FIRST_LOG_LOAD) / _LOG_STEP, 0.0), _POINTS - 1.001)
            below, above = search.spare[int(at)], search.spare[int(at) + 1]
            need = size * max(erlangs + root * (below + (above - below) * (at - int(at))), 1.0)
        low, high = prices.rungs_at[j], prices.rungs_at[j + 1] - 1
        cost = prices.price[low]
        if need > prices.capacity[low]:
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if prices.capacity[middle] < need else (low, middle)
            over, step = need - prices.capacity[low], prices.capacity[high] - prices.capacity[low]
            width = min(step, size * max(_GIVE * root, 1.0))
            share = (1 - _SLOPE) * min(over / width, 1.0) + _SLOPE * over / step
            cost = prices.price[low] + share * (prices.price[high] - prices.price[low])
        added += cost - search.cost[j]
        if keep:
            search.cost[j], traffic.changed[j] = cost, False
    return added

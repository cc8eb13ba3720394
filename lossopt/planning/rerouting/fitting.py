"""The fine search: anneal paths and capacities together, with every route within its target.

A route's loss is taken as the sum of its links' blocking. So a longer path tightens its links,
and room in one link's module lets its neighbours do with less. The coarse search sees neither.
"""

import math
from typing import NamedTuple

import numpy as np

from lossopt.numerics.random_streams import Stream, uniform
from lossopt.support.arrays import Floats, Ints
from lossopt.support.compilation import kernel

from .candidates import Pool
from .prices import Prices
from .traffic import Traffic, heaviest, shift, shuffle

_PATH_MOVES = 0.6  # the share of moves that change a path; the others change capacities alone


class Fitting(NamedTuple):
    """A plan. Along route r, the links' `blocking` sums to at most ``allowed[r]``.

    Both are for one unit of a call. ``users[j, :n_users[j]]`` are the routes over link j, and
    `toll` is a small charge on a path.
    """

    choice: Ints
    rung: Ints
    blocking: Floats
    allowed: Floats
    users: Ints
    n_users: Ints
    toll: Floats


def fitting_for(pool: Pool, prices: Prices, choice: Ints, allowed: Floats, toll: Floats) -> Fitting:
    """A start in which each link may block an equal share of its tightest route's target."""
    n_links = len(prices.rungs_at) - 1
    hops, n_paths = np.diff(pool.entries_at), pool.paths_at[-1]
    owner = np.repeat(np.arange(len(choice)), np.diff(pool.paths_at))
    may_use = np.unique(
        np.repeat(owner, hops[:n_paths]) * n_links + pool.link[: hops[:n_paths].sum()]
    )
    users = np.zeros((n_links, np.bincount(may_use % n_links).max()), np.int64)
    n_users, blocking = np.zeros(n_links, np.int64), np.full(n_links, allowed.max())
    for route, path in enumerate(choice.tolist()):
        links = pool.link[pool.entries_at[path] : pool.entries_at[path + 1]]
        users[links, n_users[links]] = route
        n_users[links] += 1
        blocking[links] = np.minimum(blocking[links], allowed[route] / len(links))
    rung = prices.rungs_at[:-1].copy()
    return Fitting(choice.copy(), rung, blocking, allowed, users, n_users, toll)


@kernel
def fit(
    pool: Pool,
    prices: Prices,
    traffic: Traffic,
    plan: Fitting,
    moves: int,
    temperature: float,
    random: Stream,
) -> None:
    """Try some moves, each of which may add about `temperature` to the cost."""
    n_links = len(plan.rung)
    order = np.empty(n_links, np.int64)
    _refit(pool, prices, traffic, plan, order, random)
    rung, blocking = plan.rung.copy(), plan.blocking.copy()
    for _ in range(moves):
        route = int(uniform(random) * len(plan.choice))
        old = new = plan.choice[route]
        if uniform(random) < _PATH_MOVES:
            # The square favours the first paths, which are the likeliest.
            first, count = pool.paths_at[route], pool.paths_at[route + 1] - pool.paths_at[route]
            new = first + int(uniform(random) ** 2 * count)
        if new != old:
            _move(pool, traffic, plan, route, new)
            _make_room(pool, plan, route)
        else:
            _raise_one_link(pool, prices, traffic, plan, route, random)
        _refit(pool, prices, traffic, plan, order, random)
        change = plan.toll[new] - plan.toll[old]
        for j in range(n_links):
            change += prices.price[plan.rung[j]] - prices.price[rung[j]]
        if change <= -temperature * math.log(uniform(random)):
            for j in range(n_links):
                rung[j], blocking[j] = plan.rung[j], plan.blocking[j]
            continue
        if new != old:
            _move(pool, traffic, plan, route, old)
        for j in range(n_links):
            plan.rung[j], plan.blocking[j], traffic.changed[j] = rung[j], blocking[j], False


@kernel
def unit_blocking(erlangs: float, size: float, capacity: float) -> float:
    """Erlang's B over the size of a call, in a closed form that is within a few percent.

    With a Erlangs on s servers, 1 / B is about 2/3 + sqrt(s) Phi(x) / phi(x), where Phi and phi are
    the normal law and density, and x^2 / 2 = a - s + s log(s / a), with the sign of s - a.
    """
    servers = capacity / size
    if erlangs == 0 or servers < 1 - 1e-9:
        return 0.0 if erlangs == 0 else math.inf
    half_square = max(erlangs - servers + servers * math.log(servers / erlangs), 0.0)
    if half_square > 600:  # the exponential would overflow
        return 0.0 if servers > erlangs else (1 - servers / erlangs) / size
    tail = math.erfc(-math.copysign(math.sqrt(half_square), servers - erlangs))
    return 1 / (2 / 3 + math.sqrt(math.pi * servers / 2) * tail * math.exp(half_square)) / size


@kernel
def _move(pool: Pool, traffic: Traffic, plan: Fitting, route: int, path: int) -> None:
    old, users = plan.choice[route], plan.users
    shift(pool, traffic, route, old, -1.0)
    shift(pool, traffic, route, path, 1.0)
    for j in pool.link[pool.entries_at[old] : pool.entries_at[old + 1]]:
        at = 0
        while users[j, at] != route:
            at += 1
        plan.n_users[j] -= 1
        users[j, at] = users[j, plan.n_users[j]]
    for j in pool.link[pool.entries_at[path] : pool.entries_at[path + 1]]:
        users[j, plan.n_users[j]] = route
        plan.n_users[j] += 1
    plan.choice[route] = path


@kernel
def _make_room(pool: Pool, plan: Fitting, route: int) -> None:
    """Tighten the links of a route's new path alike, until it is within its target."""
    path, total = plan.choice[route], 0.0
    links = pool.link[pool.entries_at[path] : pool.entries_at[path + 1]]
    for j in links:
        if plan.n_users[j] == 1:  # it was idle, and had no blocking to go by
            plan.blocking[j] = plan.allowed[route] / len(links)
        total += plan.blocking[j]
    if total > plan.allowed[route]:
        for j in links:
            plan.blocking[j] *= plan.allowed[route] / total


@kernel
def _raise_one_link(
    pool: Pool, prices: Prices, traffic: Traffic, plan: Fitting, route: int, random: Stream
) -> None:
    """Give a link of this route one more rung, and mark its neighbours, which may then shrink."""
    start, stop = pool.entries_at[plan.choice[route]], pool.entries_at[plan.choice[route] + 1]
    link = pool.link[start + int(uniform(random) * (stop - start))]
    tightest = _tightest_route(pool, plan, link)[0]
    for path in (plan.choice[route], plan.choice[tightest]):
        for e in range(pool.entries_at[path], pool.entries_at[path + 1]):
            traffic.changed[pool.link[e]] = True
    traffic.changed[link] = False
    plan.rung[link] = min(plan.rung[link] + 1, prices.rungs_at[link + 1] - 1)
    erlangs, size = heaviest(traffic.mean, traffic.variance, traffic.dust, link)
    plan.blocking[link] = unit_blocking(erlangs, size, prices.capacity[plan.rung[link]])


@kernel
def _tightest_route(pool: Pool, plan: Fitting, link: int) -> tuple[int, float]:
    """The route over a link that has the least room left under its target, and that room."""
    tightest, least = 0, math.inf
    for at in range(plan.n_users[link]):
        route = plan.users[link, at]
        path, room = plan.choice[route], plan.allowed[route]
        for e in range(pool.entries_at[path], pool.entries_at[path + 1]):
            room -= plan.blocking[pool.link[e]]
        if room < least:
            tightest, least = route, room
    return tightest, least


@kernel
def _refit(
    pool: Pool, prices: Prices, traffic: Traffic, plan: Fitting, order: Ints, random: Stream
) -> None:
    """Give each changed link, in a random order, the lowest rung that its routes allow."""
    count = 0
    for j in range(len(order)):
        if traffic.changed[j]:
            order[count], traffic.changed[j] = j, False
            count += 1
    shuffle(order, count, random)
    for j in order[:count]:
        most = plan.blocking[j] + max(_tightest_route(pool, plan, j)[1], 0.0)
        erlangs, size = heaviest(traffic.mean, traffic.variance, traffic.dust, j)
        # The answer lies in (low, high]. Probe near the present rung first, then ever further.
        low, high = prices.rungs_at[j] - 1, prices.rungs_at[j + 1] - 1
        probe, stride, plan.blocking[j] = plan.rung[j], 1, 0.0
        while high - low > 1:
            if not low < probe < high:
                probe = (low + high) // 2
            blocking = unit_blocking(erlangs, size, prices.capacity[probe])
            if blocking <= most:
                high, probe, plan.blocking[j] = probe, probe - stride, blocking
            else:
                low, probe = probe, probe + stride
            stride = min(2 * stride, high - low)
        plan.rung[j] = high

"""Birman's reduced-load approximation, for calls that need one channel from end to end.

Each link has a law of idle channels, and under random fit any set of that many is equally likely
to be the idle one. So the channels that a whole path has in common follow by hypergeometric draws.
"""

import dataclasses

import numpy as np

from lossopt.errors import ModelError, TooLargeError
from lossopt.estimators.fixed_point import erlang
from lossopt.link.knapsack import fill_idle_law
from lossopt.model.network import Network, capacity_of
from lossopt.model.result import Result
from lossopt.support.arrays import Floats, Ints, starts_of
from lossopt.support.compilation import kernel

from .iteration import substitute

# For links of paths times channels squared. A round then takes about a second.
MOST_WORK = 5e8
# A chance below this cannot change any loss that matters, and skipping it saves most of the work.
_NEGLIGIBLE = 1e-100


def solve(network: Network, correlated: bool = True) -> Result:
    """Estimate the losses of one-slot calls on fixed paths (Birman, 1996).

    The model is that of random fit, and gives first fit the same answer.
    Without continuity every idle channel serves, and this is the Erlang fixed point.

    Args:
        network: A network with capacities.
        correlated: Allow for the calls that two links of a path share, which hold the same
            channel on both. False gives Birman's own form, with independent links.

    Returns:
        The losses, and each link's chance of being full.

    Raises:
        ModelError: A call takes more than one slot.
        TooLargeError: The links of all paths, times the channels squared, are over 5e8.
    """
    if network.continuity is None:
        return dataclasses.replace(erlang.solve(network), method="birman")
    _check(network)
    usage, channels = network.usage, capacity_of(network).astype(np.int64)
    paths = usage.indptr.astype(np.int64), usage.indices.astype(np.int64)
    law_at, load = starts_of(channels + 1), np.array(network.load)
    shared = _shared_traffic(network) if correlated else np.zeros(usage.nnz)
    idle, loss = np.empty(law_at[-1]), np.empty(len(load))

    def renew(rates: Floats) -> Floats:
        for start, stop in zip(law_at[:-1], law_at[1:], strict=True):  # noqa: RUF007
            fill_idle_law(rates[None, start:stop], np.ones(1, np.int64), idle[start:stop])
        return _setup_rates(*paths, shared, load, law_at, idle, loss)

    offered = np.repeat(usage @ load, channels + 1)
    _, rounds = substitute(renew, offered, 1 / np.maximum(offered, 1e-300), True)
    note = "'birman' does not tell first fit from random fit; check with 'simulate'."
    return Result(
        network=network,
        method="birman",
        loss=loss,
        link_blocking=idle[law_at[:-1]],
        iterations=rounds,
        notes=(note,) if network.continuity == "first-fit" else (),
    )


def _check(network: Network) -> None:
    usage = network.usage
    if (wide := np.flatnonzero(usage.data[usage.indptr[:-1]] > 1)).size:
        raise ModelError(
            f"the method 'birman' takes calls of one slot, and those of route "
            f"{network.route_names[wide[0]]!r} are wider; use 'simulate'"
        )
    if (work := (capacity_of(network)[usage.indices] ** 2).sum()) > MOST_WORK:
        raise TooLargeError(
            f"'birman' would take {work:.1e} steps a round, past its limit of {MOST_WORK:.0e}; "
            "use 'simulate'"
        )


def _shared_traffic(network: Network) -> Floats:
    """For each link of each path, the share of its load that an earlier link has accounted for.

    The links of a path are joined into the tree that has the most load in common. Each is then
    taken given the one that it hangs from.
    """
    usage = network.usage
    common = ((usage * network.load) @ usage.T).toarray()
    shared = np.zeros(usage.nnz)
    for start, stop in zip(usage.indptr[:-1], usage.indptr[1:], strict=True):
        links = usage.indices[start:stop]
        overlap = common[np.ix_(links, links)]
        waiting, best = np.ones(len(links), bool), np.zeros(len(links))
        joined = int(overlap.diagonal().argmax())
        for _ in range(len(links) - 1):
            waiting[joined], best = False, np.maximum(best, overlap[joined])
            joined = int(np.where(waiting, best, -1).argmax())
            shared[start + joined] = best[joined] / max(overlap[joined, joined], 1e-300)
    return np.minimum(shared, 1.0)


@kernel
def _setup_rates(
    starts: Ints,
    links: Ints,
    shared: Floats,
    load: Floats,
    law_at: Ints,
    idle: Floats,
    loss: Floats,
) -> Floats:
    """The Erlangs set up on each link when m channels are idle. Fills `loss` too."""
    rates = np.zeros(len(idle))
    for r in range(len(load)):
        first, hops = starts[r], starts[r + 1] - starts[r]
        # A path can use only the channels that its smallest link has.
        size = len(idle)
        for j in links[first : first + hops]:
            size = min(size, law_at[j + 1] - law_at[j])
        own, before = np.zeros((hops, size)), np.zeros((hops + 1, size))
        before[0, size - 1] = 1.0
        for i in range(hops):
            j = links[first + i]
            seen = _seen_law(idle[law_at[j] : law_at[j + 1]], shared[first + i])
            _intersect(before[0], seen, own[i])
            _intersect(before[i], own[i], before[i + 1])
        loss[r] = before[hops, 0]
        after = before[0]
        for i in range(hops - 1, -1, -1):
            j, others, with_own = links[first + i], np.zeros(size), np.zeros(size)
            _intersect(before[i], after, others)
            _intersect(after, own[i], with_own)
            after, channels = with_own, law_at[j + 1] - law_at[j] - 1
            is_open = _chance_to_meet(others, channels)
            for m in range(1, channels + 1):
                low, part = _seen_idle(m, channels, shared[first + i])
                chance = (1 - part) * is_open[low] + part * is_open[low + 1]
                rates[law_at[j] + m] += load[r] * chance
    return rates


@kernel
def _seen_idle(idle: int, channels: int, shared: float) -> tuple[int, float]:
    """A link's idle channels as its path sees them, as a whole number and a fraction.

    The shared calls hold channels that the path has lost already. The other calls fill a share of
    the channels that remain, which is here scaled up to the whole link.
    """
    remaining = channels - shared * (channels - idle)
    seen = channels * idle / remaining if remaining > 1e-9 else float(channels)
    low = min(int(seen), channels - 1)
    return low, seen - low


@kernel
def _seen_law(law: Floats, shared: float) -> Floats:
    seen = np.zeros(len(law))
    if len(law) == 1:
        return law
    for m in range(len(law)):
        low, part = _seen_idle(m, len(law) - 1, shared)
        seen[low] += law[m] * (1 - part)
        seen[low + 1] += law[m] * part
    return seen


@kernel
def _intersect(first: Floats, second: Floats, result: Floats) -> None:
    """Add to `result` the law of the channels in both of two random sets, given each one's law.

    `within` is the law of the second set's members among x given channels. Leaving one of those
    out at random gives the law for x - 1, so no term is ever subtracted.
    """
    within, top, least = second.copy(), len(second) - 1, 0
    while least < len(first) - 1 and first[least] < _NEGLIGIBLE:
        least += 1
    for x in range(len(second) - 1, least - 1, -1):
        while top > 0 and (top > x or within[top] < _NEGLIGIBLE):
            within[top], top = 0.0, top - 1
        if x < len(first) and first[x] > 0:
            for y in range(top + 1):
                result[y] += first[x] * within[y]
        if x > 0:
            for y in range(top):
                within[y] = (within[y] * (x - y) + within[y + 1] * (y + 1)) * (1 / x)
            within[top] *= (x - top) / x


@kernel
def _chance_to_meet(law: Floats, channels: int) -> Floats:
    """For each m, the chance that m random channels meet a set whose size has this law."""
    chance, missed = np.zeros(channels + 1), law.copy()
    for m in range(channels):
        found = 0.0
        for x in range(1, min(len(law), channels - m + 1)):
            hit = missed[x] * x / (channels - m)
            found += hit
            missed[x] -= hit
        chance[m + 1] = chance[m] + found
    return chance

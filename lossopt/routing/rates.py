"""Equation 4: the rate at which calls are set up on a link, given its idle units.

A path's score is the least, over its links, of the idle units that count for the policy. It is
taken at score l if it beats the earlier paths and is not beaten by the later ones, which is g(l)
of the paper's equation 11. A policy that ignores scores has one level of score.

Each kernel here handles all of a route's paths, since a call costs more than a path's work. The
route's path i has the entries from ``bounds[i]`` to ``bounds[i + 1]``. Loops over levels count in
unsigned numbers, which spares the test for a negative index and lets them vectorise.
"""

import math
from typing import NamedTuple

import numpy as np

from lossopt.model.paths import LEAST_LOADED, MOST_AVAILABLE, STICKY, Paths, Shares
from lossopt.support.arrays import Floats, Ints
from lossopt.support.compilation import kernel

from .links import Laws
from .sharing import INDEPENDENT, Sharing, condition, group_chances

# A path that is never seen closed still needs a finite share of Sticky's overflow.
_LEAST_BLOCKING = 1e-290


class Scheme(NamedTuple):
    """What stays the same from round to round.

    Attributes:
        paths: Every route's candidate paths.
        sharing: The links that several of a route's paths share.
        relocation: The routes whose refused calls draw one alternate, and its chances.
        entry_at: For each entry of a path, where its row of rates starts.
        n_rates: The length of all rows together.
        running_products: Whether to use the paper's second algorithm for equation 11.
    """

    paths: Paths
    sharing: Sharing
    relocation: Shares
    entry_at: Ints
    n_rates: int
    running_products: bool


class Flows(NamedTuple):
    """One round's answer.

    Attributes:
        rises: In each row, the rise of the set-up rate from m - 1 to m idle units, times
            P(idle >= m). A rate that is flat above some m is then one addition, and the division
            is done once for each link, not once for each path.
        loss: By route.
        taken: The share of its route's calls that each path takes; empty unless asked for.
    """

    rises: Floats
    loss: Floats
    taken: Floats


class _Contest(NamedTuple):
    """Working space for one route: by path, or by path and level of score."""

    levels: Ints  # how many levels a path can reach
    tail: Floats  # P(the path is open with at least this score)
    wins: Floats  # P(no other path is taken | the path has this score)
    unbeaten: Floats  # P(no later path has a higher score)
    scale: Floats  # what conditioning on the shared links does to `tail`
    closed: Floats  # P(the path is closed), so conditioned
    by_level: Floats


@kernel
def setup_flows(scheme: Scheme, laws: Laws, offered: Floats, by_path: bool) -> Flows:
    """Equations 9 to 13 for every route. `by_path` asks for `Flows.taken` too."""
    paths, group = scheme.paths, scheme.sharing.group
    kind, paths_at = paths.kind, paths.paths_at
    most_paths = np.diff(paths_at).max()
    most_levels = laws.top.max() + 1 if kind in (LEAST_LOADED, MOST_AVAILABLE) else 1
    shape = most_paths, most_levels + 1
    contest = _Contest(
        np.empty(most_paths, np.int64),
        np.empty(shape),
        np.empty(shape),
        np.empty(shape),
        np.empty(most_paths),
        np.empty(most_paths),
        np.empty(most_levels + 1),
    )
    wins, scale, closed = contest.wins, contest.scale, contest.closed
    log_open = np.empty(len(paths.link))
    for e, j in enumerate(paths.link):
        log_open[e] = laws.log_at_least[laws.at[j] + min(paths.need[e], paths.capacity[j] + 1)]
    rises, loss = np.zeros(scheme.n_rates), np.zeros(len(offered))
    taken = np.zeros(paths_at[-1] if by_path else 0)
    # Only under MostAvailable does the first path compete; else it is taken whenever it is open.
    first_competing = 0 if kind == MOST_AVAILABLE else 1
    for r in range(len(offered)):
        bounds = paths.entries_at[paths_at[r] : paths_at[r + 1] + 1]
        count, n_groups = len(bounds) - 1, scheme.sharing.counts[r]
        _fill_tails(paths, laws, bounds, first_competing, contest)
        chances = group_chances(bounds, group, n_groups, log_open)
        tries_one = scheme.relocation.draws[r] or (kind == STICKY and count > 1)
        shares, gives_up = scheme.relocation.chance[paths_at[r] : paths_at[r + 1]], 0.0
        if scheme.relocation.draws[r]:
            gives_up = max(1 - shares.sum(), 0.0)
        elif tries_one:
            shares = _sticky_shares(bounds, log_open)
        for case in range(3**n_groups):
            weight = condition(bounds, group, log_open, chances, case, scale, closed)
            if weight == 0:
                continue
            if first_competing == 1:
                wins[0, 0] += weight * scale[0]
                weight *= closed[0]
            if tries_one:
                loss[r] += weight * gives_up
                for i in range(1, count):
                    wins[i, 0] += weight * shares[i] * scale[i]
                    loss[r] += weight * shares[i] * closed[i]
                continue
            loss[r] += weight * closed[first_competing:count].prod()
            if scheme.running_products:
                _wins_by_running_products(contest, first_competing, count, weight)
            else:
                _wins_afresh(contest, first_competing, count, weight)
        _add_rises(scheme, bounds, offered[r], contest, rises)
        if by_path:
            for i in range(count):
                taken[paths_at[r] + i] = _share_taken(contest, i)
    return Flows(rises, loss, taken)


@kernel
def _fill_tails(
    paths: Paths, laws: Laws, bounds: Ints, first_competing: int, contest: _Contest
) -> None:
    """Equation 12, and a clean slate of wins."""
    link, need, offset = paths.link, paths.need, paths.offset
    at, top, at_least = laws.at, laws.top, laws.at_least
    tail, wins, reached = contest.tail, contest.wins, contest.levels
    count = len(bounds) - 1
    for i in range(count):
        score_matters = i >= first_competing and count - first_competing > 1
        levels = tail.shape[1] - 1 if score_matters else 1
        for e in range(bounds[i], bounds[i + 1]):
            levels = min(levels, top[link[e]] - offset[e] + 1)
            if need[e] > top[link[e]]:  # truncation leaves the link never open
                levels = 0
        reached[i], tail[i, levels] = levels, 0.0
        if levels == 0:
            continue
        for level in range(levels):
            tail[i, level], wins[i, level] = 1.0, 0.0
        for e in range(bounds[i], bounds[i + 1]):
            # Up to this level, being open asks more of the link than the score does.
            implied = min(need[e] - offset[e], levels)
            for level in range(implied):
                tail[i, level] *= at_least[at[link[e]] + need[e]]
            base = np.uint64(at[link[e]] + offset[e])
            for k in range(np.uint64(implied), np.uint64(levels)):
                tail[i, k] *= at_least[base + k]


@kernel
def _wins_by_running_products(contest: _Contest, first: int, count: int, weight: float) -> None:
    """Equation 11 by the second algorithm: one pass back over the paths, and one forth."""
    levels, tail, wins, unbeaten, scale, _, product = contest
    product.fill(weight)
    for i in range(count - 1, first - 1, -1):
        factor = scale[i]
        for level in range(levels[i]):
            unbeaten[i, level] = product[level]
            product[level] *= 1 - factor * tail[i, level + 1]
    product.fill(1.0)
    for i in range(first, count):
        factor = scale[i]
        for level in range(levels[i]):
            wins[i, level] += factor * product[level] * unbeaten[i, level]
            product[level] *= 1 - factor * tail[i, level]


@kernel
def _wins_afresh(contest: _Contest, first: int, count: int, weight: float) -> None:
    """Equation 11 by the first algorithm: each path's product over all the others, afresh."""
    levels, tail, wins, _, scale, _, product = contest
    for i in range(first, count):
        product.fill(weight * scale[i])
        for other in range(first, count):
            if other == i:
                continue
            to_win = 1 if other > i else 0  # a later path loses a tie
            for level in range(min(levels[i], levels[other])):
                product[level] *= 1 - scale[other] * tail[other, level + to_win]
        for level in range(levels[i]):
            wins[i, level] += product[level]


@kernel
def _add_rises(
    scheme: Scheme, bounds: Ints, offered: float, contest: _Contest, rises: Floats
) -> None:
    """Equations 9 and 10: one more idle unit gains where the path's other links allow it."""
    need, offset = scheme.paths.need, scheme.paths.offset
    group, entry_at = scheme.sharing.group, scheme.entry_at
    reached, tail, wins, _, _, _, gain = contest
    for i in range(len(bounds) - 1):
        levels = reached[i]
        if levels == 0:
            continue
        gain[0] = offered * tail[i, 0] * wins[i, 0]
        for below in range(levels - 1):
            gain[below + 1] = offered * tail[i, below + 1] * (wins[i, below + 1] - wins[i, below])
        for e in range(bounds[i], bounds[i + 1]):
            # A shared link limits its paths alike, so no score of its own sways the choice.
            implied = min(need[e] - offset[e], levels) if group[e] == INDEPENDENT else levels
            for level in range(implied):
                rises[entry_at[e] + need[e]] += gain[level]
            base = np.uint64(entry_at[e] + offset[e])
            for k in range(np.uint64(implied), np.uint64(levels)):
                rises[base + k] += gain[k]


@kernel
def _share_taken(contest: _Contest, i: int) -> float:
    share = 0.0
    for level in range(contest.levels[i]):
        share += (contest.tail[i, level] - contest.tail[i, level + 1]) * contest.wins[i, level]
    return share


@kernel
def _sticky_shares(bounds: Ints, log_open: Floats) -> Floats:
    """Each alternate fails equally often, so its share of the overflow is 1 / its blocking."""
    shares = np.zeros(len(bounds) - 1)
    for i in range(1, len(shares)):
        blocking = -math.expm1(log_open[bounds[i] : bounds[i + 1]].sum())
        shares[i] = 1 / max(blocking, _LEAST_BLOCKING)
    return shares / shares.sum()

"""The tables that steer the insertion walks. Any tables are unbiased; these are also quiet."""

import math
from typing import NamedTuple

import numpy as np

from lossopt.product_form.presolve import Part
from lossopt.support.arrays import Floats, Ints
from lossopt.support.compilation import kernel

from .crossings import Crossings, unsigned
from .link_models import Grid, LinkModels, log_add

# Short of 1, so that a walk can pass through every level. Only deep overload passes the first:
# there a walk that went on would reach levels that the chain never sees.
_USUAL_MOST_STOP, MOST_STOP = 0.98, 1 - 1e-12
# A walk surely goes on while the steps ahead are worth this share of its level's whole worth.
_WORTH_GOING_ON = 0.25
_LEAST_END = 0.05


class Guide(NamedTuple):
    """What steers the walks.

    Attributes:
        stop: By level: the chance that a walk backwards ends there.
        chance: By level and class: the chance that the next call is of this class or a larger.
        pull: By level and class, if there are bursts: the class's own chance for each unit of
            the flow that the model expects of it.
        flow: By class: the sum over its crossings of load * size * kept.
        kept: By crossing: the share of its calls that other links are thought to admit.
        cutoff: With `alias`, Walker's tables for drawing a crossing of a class by its flow.
        scale: By crossing: the link's blocking by its model, which is about a walk's weight.
    """

    grid: Grid
    stop: Floats
    chance: Floats
    pull: Floats
    flow: Floats
    kept: Floats
    cutoff: Floats
    alias: Ints
    scale: Floats


def guide_for(
    part: Part, crossings: Crossings, models: LinkModels, sure_to_fit: Ints | None = None
) -> tuple[Guide, Floats]:
    """The guide, and by level the log of the mean gain of a walk that starts there.

    The routes that are `sure_to_fit` are drawn as if their other links never refused them.
    """
    grid, kept, log_rate = models.grid, models.kept, models.log_rate
    units, firsts = part.load[crossings.routes] * crossings.sizes, grid.first_crossing[:-1]
    flow, boost = np.add.reduceat(units * kept, firsts), np.ones(len(firsts))
    if sure_to_fit is not None:
        kept = np.where(np.isin(crossings.routes, sure_to_fit), 1.0, kept)
        np.divide(np.add.reduceat(units * kept, firsts), flow, out=boost, where=flow > 0)
    log_scale = models.log_refused.clip(math.log(1e-300))
    stop = _stops(grid, models.log_law, log_rate)
    chance, pull, log_gain = _chances(grid, stop, log_rate, np.log(boost), log_scale)
    cutoff, alias = alias_tables(grid.first_crossing, units * kept)
    scale = np.exp(log_scale)[models.class_of]
    pull = pull if part.slope is not None else np.zeros(0)
    guide = Guide(grid, stop, chance, pull, flow * boost, kept, cutoff, unsigned(alias), scale)
    return guide, log_gain


def no_guide() -> Guide:
    """An empty guide of the usual types, for a chain that makes no walks."""
    whole, real = np.zeros(0, np.int64), np.zeros(0)
    grid = Grid(whole, whole, whole, whole, np.zeros(0, np.bool_), whole, whole, whole, whole)
    return Guide(grid, real, real, real, real, real, real, unsigned(whole), real)


@kernel
def _stops(grid: Grid, log_law: Floats, log_rate: Floats) -> Floats:
    """stop(s) = m q(s) / Q(s), with Q the running sum of q and m the typical step.

    For calls of one unit that is Erlang's B, and on a lone link all walks then weigh the same.
    """
    stop, log_sums = np.zeros(len(log_law)), np.zeros(len(log_law))
    for j in range(len(grid.shift)):
        low, at, end = grid.first_class[j], grid.first_level[j], grid.first_level[j + 1]
        units = square = 0.0
        for c in range(low, grid.first_class[j + 1]):
            flow = math.exp(log_rate[grid.first_cell[j] + c - low]) * grid.step[c]
            units, square = units + flow, square + flow * grid.step[c]
        typical = max(1.0, square / max(units, 1e-300))
        log_sum = log_sums[at:end]
        stop[at], log_sum[0] = 1.0, log_law[at]
        for s in range(1, end - at):
            log_sum[s] = log_add(log_sum[s - 1], log_law[at + s])
            at_top = math.exp(log_law[at + s] - log_sum[s])
            share = typical * at_top
            if grid.rounded[j]:  # single levels mean little, so take the last m together
                below = s - int(typical)
                share = 1.0 if below < 0 else -math.expm1(log_sum[below] - log_sum[s])
            stop[at + s] = min(share, max(_USUAL_MOST_STOP, at_top), MOST_STOP)
    return stop


@kernel
def _chances(
    grid: Grid, stop: Floats, log_rate: Floats, log_boost: Floats, log_scale: Floats
) -> tuple[Floats, Floats, Floats]:
    """Chances of each step that keep the weights steady, their pull, and log(stop * worth).

    A level's worth is 1 / blocking for each class that it refuses, plus each step's factor times
    the worth of the level that it reaches. Steps are drawn in proportion to those terms.
    """
    chance, pull = np.zeros(len(log_rate)), np.zeros(len(log_rate))
    log_worth, terms = np.zeros(len(stop)), np.zeros(len(log_scale))
    for j in range(len(grid.shift)):
        low, high = grid.first_class[j], grid.first_class[j + 1]
        at, top = grid.first_level[j], grid.first_level[j + 1] - grid.first_level[j] - 1
        for s in range(top, -1, -1):
            cell, here, ahead = grid.first_cell[j] + s * (high - low) - low, -math.inf, -math.inf
            for c in range(low, high):
                if s + grid.step[c] > top:
                    here = log_add(here, -log_scale[c])
            for c in range(low, high):
                to, terms[c] = min(s + grid.step[c], top), -math.inf
                if s <= grid.last_fit[c]:
                    factor = math.log((1 - stop[at + to]) * grid.step[c] / to) + log_rate[cell + c]
                    terms[c] = factor + log_boost[c] + (log_worth[at + to] if s < top else here)
                    ahead = log_add(ahead, terms[c])
            log_worth[at + s] = worth = log_add(here, ahead)
            whole, total = max(ahead, worth + math.log(_WORTH_GOING_ON)), 0.0
            if s == top:  # on a grid, tiny calls may go on fitting here: the walk must still end
                whole = log_add(whole, worth + math.log(_LEAST_END))
            for c in range(low, high):
                if terms[c] > -math.inf:
                    total += math.exp(terms[c] - whole)
                    log_flow = log_rate[cell + c] + log_boost[c]
                    pull[cell + c] = math.exp(terms[c] - whole - log_flow) / grid.step[c]
                chance[cell + c] = total
    for s in range(len(stop)):
        log_worth[s] += math.log(stop[s])
    return chance, pull, log_worth


@kernel
def alias_tables(starts: Ints, weights: Floats) -> tuple[Floats, Ints]:
    """Within each group: draw e evenly, and keep it with chance cutoff[e], else take alias[e]."""
    cutoff, alias = np.zeros(len(weights)), np.zeros(len(weights), np.int64)
    for g in range(len(starts) - 1):
        low, high, total = starts[g], starts[g + 1], 0.0
        for e in range(low, high):
            total, cutoff[e], alias[e] = total + weights[e], 1.0, e
        if total == 0:
            continue
        for e in range(low, high):
            cutoff[e] = weights[e] / total * (high - low)
        donor = low
        for scanned in range(low, high):
            e = scanned
            # A donor that falls below 1 is topped up at once, unless the scan is yet to reach it.
            while e <= scanned and cutoff[e] < 1 and alias[e] == e:
                while donor < high and cutoff[donor] < 1:
                    donor += 1
                if donor == high:
                    break
                alias[e] = donor
                cutoff[donor] -= 1 - cutoff[e]
                e = donor
    return cutoff, alias

"""Search a surrogate by annealing, with a penalty on each row that grows while the row is broken.

The work is a fixed number of seeded moves, so a plan is the same on every machine.
"""

import math
from typing import NamedTuple

import numpy as np

from lossopt.numerics.random_streams import Stream, stream, uniform
from lossopt.support.arrays import Floats, Ints
from lossopt.support.compilation import kernel

from .surrogate import Surrogate

# A sweep tries one move a ladder. Fewer than this many cannot cool gently, and a small problem
# needs no more than so many for each of its ladders.
_LEAST_SWEEPS, _MOST_SWEEPS_A_LADDER = 200, 300
_VISITS_A_MOVE = 10  # what a move costs before it looks at any row
# The temperature, in steps' costs, falls from the sum of these to the second.
_COOLING, _FINAL_HEAT = 0.3, 0.05
# A broken row's weight grows quickly and fades slowly, so that the walk keeps near the boundary.
_FIRST_WEIGHT, _GROWTH, _FADING, _MOST_WEIGHT = 0.2, 1.1, 0.998, 1e100
_BREAKING = 0.3  # the penalty for breaking a row at all, in steps beyond it
_JUMPS = 0.1  # the share of moves that go to any rung, to pass a set-up cost or a poor module


class _Entries(NamedTuple):
    """The rows' entries, ladder by ladder: ladder j's run from ``starts[j]``."""

    starts: Ints
    row: Ints
    table: Ints
    factor: Floats


def anneal(model: Surrogate, inertia: float, visits: float, key: int) -> Ints:
    """The best rungs found in about `visits` looks at a row.

    Each ladder that moves is charged `inertia` of a step's cost, since the model is truest nearby.
    """
    n_ladders, width = model.cost.shape
    order = np.argsort(model.ladder, kind="stable")
    rows, middle = model.rows[:, order], width // 2
    starts = rows.indptr[np.searchsorted(model.ladder[order], np.arange(n_ladders + 1))]
    table = np.repeat(order, np.diff(rows.indptr))
    step = np.abs(np.diff(model.cost[:, middle - 1 : middle + 2])).max(axis=1)
    step = np.maximum(step, 1e-3 * (step.mean() or 1.0))  # a free link must still cool
    away = model.rungs != model.rungs[:, [middle]]
    # The tiny slope settles ties for the smaller capacity.
    cost = model.cost + step[:, None] * (inertia * away + 1e-6 * np.arange(width))
    affordable = visits / (rows.nnz + _VISITS_A_MOVE * n_ladders)
    sweeps = int(np.clip(affordable, _LEAST_SWEEPS, _MOST_SWEEPS_A_LADDER * n_ladders))
    entries = _Entries(starts.astype(np.int64), rows.indices.astype(np.int64), table, rows.data)
    choice = _anneal(cost, step, model.tables, entries, rows.shape[0], sweeps, stream(0, key))
    return model.rungs[np.arange(n_ladders), choice]


@kernel
def _anneal(
    cost: Floats,
    step: Floats,
    tables: Floats,
    entries: _Entries,
    n_rows: int,
    sweeps: int,
    state: Stream,
) -> Ints:
    starts, row, table, factor = entries
    n_ladders, width = cost.shape
    choice, middle = np.empty(n_ladders, np.int64), width // 2
    # A row's swing is what one step can change it by, and the unit of its excess.
    level, swing, weight = np.zeros(n_rows), np.zeros(n_rows), np.zeros(n_rows)
    for j in range(n_ladders):
        choice[j] = middle
        for e in range(starts[j], starts[j + 1]):
            level[row[e]] += factor[e] * tables[table[e], middle]
            change = factor[e] * abs(tables[table[e], middle + 1] - tables[table[e], middle - 1])
            swing[row[e]] = max(swing[row[e]], min(change / 2, 1.0), 1e-9)
            weight[row[e]] = max(weight[row[e]], _FIRST_WEIGHT * step[j])
    best, best_key = choice.copy(), (math.inf, math.inf)
    total, broken = 0.0, 0
    for i in range(n_rows):
        broken += level[i] > 1
    for sweep in range(sweeps):
        excess = 0.0
        for i in range(n_rows):
            excess += max(level[i] - 1, 0.0)
            weight[i] = min(weight[i] * (_GROWTH if level[i] > 1 else _FADING), _MOST_WEIGHT)
        if (excess, total) < best_key:
            best, best_key = choice.copy(), (excess, total)
        heat = _COOLING * (1 - sweep / sweeps) + _FINAL_HEAT
        for _ in range(n_ladders):
            j, u = int(uniform(state) * n_ladders), uniform(state)
            old = choice[j]
            new = old + 1 if u < 0.5 else old - 1
            if u < _JUMPS:
                new = int(u / _JUMPS * width)
            if not 0 <= new < width:
                continue
            rise = cost[j, new] - cost[j, old]
            for e in range(starts[j], starts[j + 1]):
                i = row[e]
                after = level[i] + factor[e] * (tables[table[e], new] - tables[table[e], old])
                if after > 1:
                    rise += weight[i] * (_BREAKING + (after - 1) / swing[i])
                if level[i] > 1:
                    rise -= weight[i] * (_BREAKING + (level[i] - 1) / swing[i])
            if rise > -heat * step[j] * math.log(uniform(state)):
                continue
            for e in range(starts[j], starts[j + 1]):
                broken -= level[row[e]] > 1
                level[row[e]] += factor[e] * (tables[table[e], new] - tables[table[e], old])
                broken += level[row[e]] > 1
            choice[j], total = new, total + cost[j, new] - cost[j, old]
            if not broken and (0.0, total) < best_key:
                best, best_key = choice.copy(), (0.0, total)
    return best

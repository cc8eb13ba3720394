"""Search a surrogate by annealing, with a penalty on each row that grows while the row is broken.

The work is a fixed number of seeded moves, so a plan is the same on every machine.
"""

import math

import numpy as np

from lossopt.numerics.random_streams import Stream, stream, uniform
from lossopt.support.arrays import Floats, Ints
from lossopt.support.compilation import kernel

from .surrogate import Surrogate


def anneal(model: Surrogate, inertia: float, visits: float, key: int) -> Ints:
    """The best rungs found in about `visits` looks at a row.

    Each link that moves is charged `inertia` of a step's cost, since the model is truest nearby.
    """
    n_links, width = model.cost.shape
    order = np.argsort(model.link, kind="stable")
    rows, middle = model.rows[:, order], width // 2
    starts = rows.indptr[np.searchsorted(model.link[order], np.arange(n_links + 1))]
    table = np.repeat(order, np.diff(rows.indptr))
    step = np.abs(np.diff(model.cost[:, middle - 1 : middle + 2])).max(axis=1)
    step = np.maximum(step, 1e-3 * (step.mean() or 1.0))
    away = model.rungs != model.rungs[:, [middle]]
    cost = model.cost + step[:, None] * (inertia * away + 1e-6 * np.arange(width))
    sweeps = int(np.clip(visits / (rows.nnz + 10 * n_links), 200, 300 * n_links))
    arrays = starts.astype(np.int64), rows.indices.astype(np.int64), table
    choice = _anneal(
        cost, step, model.tables, *arrays, rows.data, rows.shape[0], sweeps, stream(0, key)
    )
    return model.rungs[np.arange(n_links), choice]


@kernel
def _anneal(
    cost: Floats,
    step: Floats,
    tables: Floats,
    starts: Ints,
    row: Ints,
    table: Ints,
    factor: Floats,
    n_rows: int,
    sweeps: int,
    state: Stream,
) -> Ints:
    n_links, width = cost.shape
    choice, middle = np.full(n_links, width // 2), width // 2
    level, swing, weight = np.zeros(n_rows), np.full(n_rows, 1e-9), np.zeros(n_rows)
    for j in range(n_links):
        for e in range(starts[j], starts[j + 1]):
            level[row[e]] += factor[e] * tables[table[e], middle]
            change = factor[e] * abs(tables[table[e], middle + 1] - tables[table[e], middle - 1])
            swing[row[e]] = max(swing[row[e]], min(change / 2, 1.0))
            weight[row[e]] = max(weight[row[e]], 0.2 * step[j])
    best, best_key = choice.copy(), (math.inf, math.inf)
    total, broken = 0.0, 0
    for i in range(n_rows):
        broken += level[i] > 1
    for sweep in range(sweeps):
        excess = 0.0
        for i in range(n_rows):
            excess += max(level[i] - 1, 0.0)
            weight[i] = min(weight[i] * 1.1, 1e100) if level[i] > 1 else weight[i] * 0.998
        if (excess, total) < best_key:
            best, best_key = choice.copy(), (excess, total)
        heat = 0.3 * (1 - sweep / sweeps) + 0.05
        for _ in range(n_links):
            j, u = int(uniform(state) * n_links), uniform(state)
            old = choice[j]
            new = int(u * 10 * width) if u < 0.1 else old + 1 if u < 0.5 else old - 1
            if not 0 <= new < width:
                continue
            rise = cost[j, new] - cost[j, old]
            for e in range(starts[j], starts[j + 1]):
                i = row[e]
                after = level[i] + factor[e] * (tables[table[e], new] - tables[table[e], old])
                if after > 1:
                    rise += weight[i] * (0.3 + (after - 1) / swing[i])
                if level[i] > 1:
                    rise -= weight[i] * (0.3 + (level[i] - 1) / swing[i])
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

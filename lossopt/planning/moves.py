"""The neighbours of a plan, in the order that its surrogate finds most promising."""

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from lossopt.support.arrays import Ints

from .problem import COST_NOISE, Problem
from .surrogate import Surrogate

# With few ladders every plan in a box is a neighbour, as far as this many plans and rungs allow.
_MOST_IN_BOX, _MOST_RADIUS = 60_000, 8
MOST_FOR_PAIRS = 24  # ladders; beyond, only single ones move
_MOST_ENTRIES = 10**7  # of the table of moves by rows that is held at once
# From a plan that breaks a limit, any move that gets this far under it is safe, and price decides.
_SAFE_LEVEL = 0.8


class Moves(NamedTuple):
    """A row for each move: the ladders that it changes, and by how many rungs."""

    ladders: Ints
    steps: Ints

    @staticmethod
    def of(n_ladders: int, *, in_a_box: bool) -> "Moves":
        """Every plan in a box if that is asked for and small enough; else pairs, or single ones."""
        radius = min(int((_MOST_IN_BOX ** (1 / n_ladders) - 1) / 2), _MOST_RADIUS)
        every = np.arange(n_ladders)
        if radius and in_a_box:
            steps = np.indices([2 * radius + 1] * n_ladders).reshape(n_ladders, -1).T - radius
            steps = steps[steps.any(axis=1)]
            return Moves(np.broadcast_to(every, steps.shape), steps)
        if n_ladders > MOST_FOR_PAIRS:
            return Moves(np.tile(every, 2)[:, None], np.repeat([1, -1], n_ladders)[:, None])
        singles = [(j, j, step, 0) for j in every for step in (1, -1, 2, -2)]
        trades = [(1, -1), (-1, 1), (2, -1), (-1, 2), (1, -2), (-2, 1), (1, 1), (-1, -1)]
        pairs = itertools.product(itertools.combinations(every, 2), trades)
        table = np.array([*singles, *((*pair, *steps) for pair, steps in pairs)])
        return Moves(table[:, :2], table[:, 2:])


def promising(
    moves: Moves, problem: Problem, model: Surrogate, feasible: bool, doubt: float
) -> Iterator[Ints]:
    """From a feasible plan, only moves that save, and that take no row to `doubt` or above."""
    centre = model.rungs[:, model.middle]
    ladders, steps = moves
    within = (model.rungs[ladders, model.middle + steps] - centre[ladders] == steps).all(axis=1)
    ladders, steps = ladders[within], steps[within]
    if not len(steps):
        return
    n_chunks = 1 + steps.size * np.diff(model.effects.indptr).max() // _MOST_ENTRIES
    chunks = map(model.predict, np.array_split(ladders, n_chunks), np.array_split(steps, n_chunks))
    saving, worst, excess = map(np.concatenate, zip(*chunks, strict=True))
    if not feasible:
        order = np.lexsort((-saving, np.where(excess > 1e-9, 1 + excess, worst.clip(_SAFE_LEVEL))))
    elif problem.goal.objective == "cost":
        saves = saving > COST_NOISE * model.cost[:, model.middle].sum()
        shrinks = (steps <= 0).all(axis=1) & (saving >= 0)
        order = np.argsort(worst, kind="stable")
        order = order[((saves | shrinks) & (worst < doubt))[order]]
    else:
        order = np.argsort(-saving, kind="stable")
        order = order[worst[order] < doubt]
    for move in order:
        rungs = centre.copy()
        np.add.at(rungs, ladders[move], steps[move])
        yield rungs


def together(model: Surrogate, plans: Iterable[Ints], doubt: float) -> Ints:
    """Many single moves at once: each in turn that saves, and takes no row to `doubt` or above."""
    centre, width = model.rungs[:, model.middle], model.rungs.shape[1]
    effects, level = model.effects.tocsr(), model.level.copy()
    rungs = centre.copy()
    for plan in plans:
        j = int(np.argmax(plan != centre))
        choice = j * width + model.middle + plan[j] - centre[j]
        at = slice(effects.indptr[choice], effects.indptr[choice + 1])
        rows, change = effects.indices[at], effects.data[at]
        saves = model.cost.flat[choice] < model.cost[j, model.middle]
        if saves and rungs[j] == centre[j] and (level[rows] + change < doubt).all():
            level[rows] += change
            rungs[j] = plan[j]
    return rungs

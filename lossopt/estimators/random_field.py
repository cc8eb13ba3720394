"""Zachary and Ziedins' Markov random field method, as belief propagation.

Routes on the same set of links form one group, whose state is the units that it takes on each.
A link tells each group the weight of the others leaving it k units, and a group answers with the
weight of taking k. For groups of two links that is Thompson's equation 5 on the link graph, and
it is exact when the graph of links and groups is a tree. Weights are tilted as in `elimination`.
"""

import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from lossopt.errors import ConvergenceError, TooLargeError
from lossopt.model.network import Network
from lossopt.model.result import Result
from lossopt.product_form.kelly_newton import rough_prices
from lossopt.product_form.poisson_tables import poisson_weights, table_ends
from lossopt.product_form.presolve import Part, presolve
from lossopt.support.arrays import Floats, Ints, starts_of
from lossopt.support.compilation import kernel
from lossopt.support.progress import report

MOST_WORK = 5e9
MOST_CELLS = 5e7
_MOST_SWEEPS = 3000
_TOLERANCE = 1e-11


class _Field(NamedTuple):
    """Edges join groups to links. Each array named `*_at` holds where an item's entries start."""

    edges_at: Ints  # by group
    states_at: Ints  # by group, into `weight`
    units_at: Ints  # by edge, into `units`: what each state takes on the edge's link
    message_at: Ints  # by edge
    link_edges_at: Ints  # by link, into `link_edges`
    link_edges: Ints
    group: Ints  # by edge
    units: Ints
    weight: Floats


def solve(network: Network) -> Result:
    reduced = presolve(network)
    found = [_solve_part(part) for part in reduced.parts]
    return Result(
        network=network,
        method="random-field",
        loss=reduced.to_routes([loss for loss, _ in found]),
        iterations=max((sweeps for _, sweeps in found), default=0),
    )


def _solve_part(part: Part) -> tuple[Floats, int]:
    starts, _, sizes = part.arrays()
    y, x = rough_prices(part)
    field, route_group = _build(part, x)
    room, brim = np.ones(field.message_at[-1]), np.zeros(field.message_at[-1])
    loss, share, before = np.zeros(len(x)), 1.0, math.inf
    order = np.arange(len(y))
    for sweep in range(1, _MOST_SWEEPS + 1):
        report("Passing messages")
        _sweep(field, order, part.capacity, y, share, room, brim)
        order = order[::-1].copy()
        last, loss = loss, _losses(field, route_group, starts, sizes, room, brim)
        change = (np.abs(loss - last) / np.maximum(loss, 1e-290)).max()
        if change < _TOLERANCE * share and sweep > 2:
            return loss, sweep
        if not np.isfinite(change):
            break
        if sweep % 20 == 0:
            share, before = max(share / 2, 0.1) if change > before / 2 else share, change
    raise ConvergenceError("'random-field' did not converge on this network; use 'correlated'")


def _build(part: Part, x: Floats) -> tuple[_Field, Ints]:
    starts, links, sizes = part.arrays()
    groups = defaultdict(list)
    for r in range(len(x)):
        groups[tuple(links[starts[r] : starts[r + 1]].tolist())].append(r)
    edge_link = np.concatenate([list(key) for key in groups])
    side = part.capacity[edge_link] + 1
    most, route_group = table_ends(part), np.empty(len(x), np.int64)
    edge_counts = [len(key) for key in groups]
    # Refuse at once what one route of each group, where its law has not underflowed, would cost.
    span = np.minimum(most, 100 + 60 * np.sqrt(x))[[routes[0] for routes in groups.values()]]
    least_work = (side - 1.0) @ np.repeat(span, edge_counts)
    if (
        side.sum(dtype=np.float64) > MOST_CELLS
        or max(least_work, 0.03 * side[0] * side[0]) > MOST_WORK
    ):
        raise _too_large()
    units, weights, work = [], [], 0.0
    for g, (key, routes) in enumerate(groups.items()):
        route_group[routes] = g
        capacity = part.capacity[list(key)]
        states: Any = np.zeros((1, len(key)), np.int64)
        weight: Any = np.ones(1)
        for r in routes:
            n = np.arange(most[r] + 1)
            if len(n) * states.size > MOST_CELLS:
                raise _too_large()
            states = states[:, None] + n[:, None] * sizes[starts[r] : starts[r + 1]]
            weight = np.outer(weight / weight.max(), poisson_weights(x[r], most[r])[0])
            fits = (states <= capacity).all(axis=2) & (weight > 0)
            states, weight = states[fits], weight[fits]
            if r != routes[0]:
                states, which = np.unique(states, axis=0, return_inverse=True)
                weight = np.bincount(which.ravel(), weight)
        units += list(states.T)
        weights.append(weight)
        work += float(capacity @ np.minimum(capacity, len(weight))) + states.size * len(key)
        if work > MOST_WORK:
            raise _too_large()
    field = _Field(
        edges_at=starts_of(edge_counts),
        states_at=starts_of([len(weight) for weight in weights]),
        units_at=starts_of([len(column) for column in units]),
        message_at=starts_of(side),
        link_edges_at=starts_of(np.bincount(edge_link)),
        link_edges=np.argsort(edge_link, kind="stable"),
        group=np.repeat(np.arange(len(groups)), edge_counts),
        units=np.concatenate(units),
        weight=np.concatenate(weights),
    )
    return field, route_group


def _too_large() -> TooLargeError:
    return TooLargeError(
        "'random-field' convolves tables over each link's whole units, and this network's are "
        "past its limit; use 'correlated' or 'gibbs'"
    )


@kernel
def _sweep(
    f: _Field, order: Ints, capacity: Ints, y: Floats, share: float, room: Floats, brim: Floats
) -> None:
    """Renew each link's messages. `brim` is the weight of the others leaving exactly k units."""
    for j in order:
        edges, side = f.link_edges[f.link_edges_at[j] : f.link_edges_at[j + 1]], capacity[j] + 1
        taken = np.zeros((len(edges), side))
        for i, e in enumerate(edges):
            g = f.group[e]
            for s in range(f.states_at[g + 1] - f.states_at[g]):
                w = f.weight[f.states_at[g] + s]
                for other in range(f.edges_at[g], f.edges_at[g + 1]):
                    if other != e:
                        w *= room[f.message_at[other] + f.units[f.units_at[other] + s]]
                taken[i, f.units[f.units_at[e] + s]] += w
            _normalise(taken[i])
        # Leave each group out in turn, between a running convolution and a running correlation.
        after = np.zeros((len(edges), side))
        after[-1, -1] = 1.0
        for i in range(len(edges) - 1, 0, -1):
            _correlate(taken[i], after[i], after[i - 1])
        before, fresh, total = np.zeros(side), np.empty(side), np.empty(side)
        before[0], decay = 1.0, math.exp(-y[j])
        for i, e in enumerate(edges):
            _correlate(before, after[i], fresh)
            total[-1] = fresh[-1]
            for k in range(side - 2, -1, -1):
                total[k] = fresh[k] + decay * total[k + 1]
            at = f.message_at[e]
            for k in range(side):
                room[at + k] = (1 - share) * room[at + k] + share * total[k]
                brim[at + k] = (1 - share) * brim[at + k] + share * fresh[k]
            before, fresh = _convolved(taken[i], before, fresh), before


@kernel
def _normalise(values: Floats) -> None:
    total = 0.0
    for k in range(len(values)):
        total += values[k]
    for k in range(len(values)):
        values[k] /= total


@kernel
def _correlate(weights: Floats, table: Floats, result: Floats) -> None:
    result.fill(0.0)
    for t in range(len(weights)):
        if weights[t] > 0:
            w, shifted = weights[t], table[t:]
            for k in range(len(shifted)):
                result[k] += w * shifted[k]
    _normalise(result)


@kernel
def _convolved(weights: Floats, table: Floats, result: Floats) -> Floats:
    result.fill(0.0)
    for t in range(len(weights)):
        if weights[t] > 0:
            w, shifted = weights[t], result[t:]
            for k in range(len(shifted)):
                shifted[k] += w * table[k]
    _normalise(result)
    return result


@kernel
def _losses(
    f: _Field, route_group: Ints, starts: Ints, sizes: Ints, room: Floats, brim: Floats
) -> Floats:
    """Thompson's equation 6, as the mass of the blocking states."""
    loss = np.empty(len(route_group))
    for r, g in enumerate(route_group):
        lost = total = 0.0
        for s in range(f.states_at[g + 1] - f.states_at[g]):
            w, refused = f.weight[f.states_at[g] + s], 0.0
            for e in range(f.edges_at[g], f.edges_at[g + 1]):
                at = f.message_at[e] + f.units[f.units_at[e] + s]
                w *= room[at]
                for k in range(at, at + sizes[starts[r] + e - f.edges_at[g]]):
                    full = k + 1 >= f.message_at[e + 1] or room[k] == 0
                    refused += (1 - refused) * (1.0 if full else brim[k] / room[k])
                    if full:
                        break
            lost += w * refused
            total += w
        loss[r] = lost / total
    return loss

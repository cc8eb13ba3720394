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
from lossopt.link.convolution import convolve, normalise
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
# If this many sweeps have not halved the change, the messages swing, and are damped further.
_SWEEPS_TO_HALVE = 20
_LEAST_SHARE = 0.1
# A Poisson law of mean x has underflowed outside a span of about this + that * sqrt(x) calls.
_SPAN, _SPAN_PER_DEVIATION = 100, 60
# Convolving two tables of n units takes n * n / 2 steps, or this share of n * n where most are 0.
_LEAST_DENSITY = 0.03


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


class _Messages(NamedTuple):
    """From a link to a group, by the units k that the other groups leave free."""

    at_least: Floats  # the weight of their leaving k or more
    exactly: Floats


def solve(network: Network) -> Result:
    """Zachary and Ziedins' (1999) Markov random field method, as Thompson sets it out.

    Each pair of neighbouring links has a function theta of the calls that they share, which solves
    Thompson's equation 5. The answer is exact where the links and routes form a tree.

    Args:
        network: A network with fixed routes and Poisson arrivals.

    Returns:
        Each route's loss. `iterations` counts the sweeps over the links.

    Raises:
        TooLargeError: The links have too many whole units to convolve.
        ConvergenceError: The messages did not settle.
    """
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
    messages = _Messages(np.ones(field.message_at[-1]), np.zeros(field.message_at[-1]))
    loss, share, earlier_change = np.zeros(len(x)), 1.0, math.inf
    order = np.arange(len(y))
    for sweep in range(1, _MOST_SWEEPS + 1):
        report("Passing messages")
        _sweep(field, order, part.capacity, y, share, messages)
        order = order[::-1].copy()
        last, loss = loss, _losses(field, route_group, starts, sizes, messages)
        change = (np.abs(loss - last) / np.maximum(loss, 1e-290)).max()
        if change < _TOLERANCE * share and sweep > 2:
            return loss, sweep
        if not np.isfinite(change):
            break
        if sweep % _SWEEPS_TO_HALVE == 0:
            if change > earlier_change / 2:
                share = max(share / 2, _LEAST_SHARE)
            earlier_change = change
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
    span = np.minimum(most, _SPAN + _SPAN_PER_DEVIATION * np.sqrt(x))
    leaders = [routes[0] for routes in groups.values()]
    least_work = max(
        (side - 1.0) @ np.repeat(span[leaders], edge_counts), _LEAST_DENSITY * side[0] * side[0]
    )
    if side.sum(dtype=np.float64) > MOST_CELLS or least_work > MOST_WORK:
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
    f: _Field, order: Ints, capacity: Ints, y: Floats, share: float, messages: _Messages
) -> None:
    """Move each link's messages the `share` of the way to what equation 5 gives."""
    at_least, exactly = messages
    one = np.int64(1)
    for j in order:
        edges, side = f.link_edges[f.link_edges_at[j] : f.link_edges_at[j + 1]], capacity[j] + 1
        taken = np.zeros((len(edges), side))
        for i, e in enumerate(edges):
            g = f.group[e]
            for s in range(f.states_at[g + 1] - f.states_at[g]):
                w = f.weight[f.states_at[g] + s]
                for other in range(f.edges_at[g], f.edges_at[g + 1]):
                    if other != e:
                        w *= at_least[f.message_at[other] + f.units[f.units_at[other] + s]]
                taken[i, f.units[f.units_at[e] + s]] += w
            normalise(taken[i])
        # Leave each group out in turn, between the convolutions of those before and after it.
        after = np.zeros((len(edges), side))
        after[-1, 0] = 1.0
        for i in range(len(edges) - 1, 0, -1):
            convolve(taken[i], one, after[i], after[i - 1])
        before, others = np.zeros(side), np.empty(side)
        before[0], decay = 1.0, math.exp(-y[j])
        for i, e in enumerate(edges):
            convolve(before, one, after[i], others)
            total = 0.0
            for used in range(side):
                total = others[used] + decay * total
                k = f.message_at[e] + capacity[j] - used
                at_least[k] = (1 - share) * at_least[k] + share * total
                exactly[k] = (1 - share) * exactly[k] + share * others[used]
            before, others = convolve(taken[i], one, before, others), before


@kernel
def _losses(f: _Field, route_group: Ints, starts: Ints, sizes: Ints, messages: _Messages) -> Floats:
    """The mass of the states of a route's group in which some link has no room for its call.

    On Thompson's symmetric networks these are M1 and M2, which follow his equation 6.
    """
    at_least, exactly = messages
    loss = np.empty(len(route_group))
    for r, g in enumerate(route_group):
        lost = total = 0.0
        for s in range(f.states_at[g + 1] - f.states_at[g]):
            w, refused = f.weight[f.states_at[g] + s], 0.0
            for e in range(f.edges_at[g], f.edges_at[g + 1]):
                at = f.message_at[e] + f.units[f.units_at[e] + s]
                w *= at_least[at]
                for k in range(at, at + sizes[starts[r] + e - f.edges_at[g]]):
                    if k + 1 >= f.message_at[e + 1] or at_least[k] == 0:
                        refused = 1.0
                        break
                    refused += (1 - refused) * exactly[k] / at_least[k]
            lost += w * refused
            total += w
        loss[r] = lost / total
    return loss

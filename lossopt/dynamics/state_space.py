"""The states of a group of routes under any policy, and what a new call meets in each."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import gammaln, xlogy

from lossopt.model.limits import UNLIMITED, call_limits
from lossopt.model.network import Network
from lossopt.model.paths import (
    MOST_AVAILABLE,
    SEQUENTIAL,
    STICKY,
    candidate_paths,
    owners,
    relocation_shares,
)
from lossopt.model.policies import Rule
from lossopt.numerics.states import States, enumerate_states
from lossopt.numerics.units import WholeUnits
from lossopt.support.arrays import Bools, Floats, Ints, starts_of

# An iteration starts from the product form, with this share of each route's load on an alternate.
_GUESSED_OVERFLOW = 0.1


class Routes:
    """A network's paths and policies as arrays, from which its groups of routes are cut."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.paths, _ = candidate_paths(network)
        self.whose = owners(self.paths.paths_at, self.paths.entries_at)
        self.shares = relocation_shares(network, self.paths.paths_at)
        self.limits = call_limits(network)
        self.slope = network.arrival_slope
        self.rule = network.admission if isinstance(network.admission, Rule) else None

    def groups(self) -> list[Ints]:
        """The routes, parted into groups that share no link. A `Rule` may tie them all."""
        from scipy.sparse.csgraph import connected_components

        routes = self.network.n_routes
        if self.rule is not None:
            return [np.arange(routes)]
        size = routes + self.network.n_links
        edges = np.ones(len(self.paths.link)), (self.whose.route, routes + self.paths.link)
        _, label = connected_components(sparse.coo_array(edges, (size, size)), directed=False)
        order = np.argsort(label[:routes], kind="stable")
        return np.split(order, np.flatnonzero(np.diff(label[order])) + 1)

    def paths_of(self, route: int) -> range:
        return range(self.paths.paths_at[route], self.paths.paths_at[route + 1])

    def entries_of(self, path: int) -> slice:
        return slice(self.paths.entries_at[path], self.paths.entries_at[path + 1])

    def is_counted(self, route: int) -> bool:
        """Whether a decision or an arrival rate depends on the route's own calls in progress."""
        return bool(self.rule or self.limits[route] < UNLIMITED or self.slope[route])


class Outcome(NamedTuple):
    """What a new call of one route meets, by state.

    Attributes:
        pressure: The route's arrival rate, over what it is with no call in progress.
        taken: States by the route's paths: the chance that the call takes each.
        lost: The chance that it is lost.
        redraws: Under `Sticky`, whether its loss makes the route remember another alternate.
    """

    pressure: Floats
    taken: Floats
    lost: Floats
    redraws: Bools


class Moves(NamedTuple):
    """States by columns: where each move leads or -1, and its rate. `route` is -1 for an end."""

    target: Ints
    rate: Floats
    route: Ints


class StateSpace:
    """A state is the calls of each kind, and the alternate that each `Sticky` route remembers.

    Calls are of one kind if they take the same units and stay as long, whatever their route,
    unless the route's own count matters.
    """

    def __init__(self, model: Routes, routes: Ints, most_states: int) -> None:
        self.model, self.routes = model, routes.tolist()
        self.paths = [p for r in self.routes for p in model.paths_of(r)]
        self.links = np.unique(model.paths.link[np.isin(model.whose.route, routes)])
        self.kind_of = self._kinds()
        self._examples = list({kind: path for path, kind in self.kind_of.items()}.values())
        # A route that is never offered a call keeps its first alternate for ever.
        self._memories = {
            r: len(model.paths_of(r)) - 1
            for r in self.routes
            if model.paths.kind == STICKY and model.network.load[r] and len(model.paths_of(r)) > 2
        }
        copies = math.prod(self._memories.values())
        states = enumerate_states(self._whole(), self._most_calls(), most_states // copies)
        self.states = _copied(states, copies)
        self.size = len(self.states.calls)
        strides = np.cumprod([len(states.calls), *self._memories.values()])
        self._strides = dict(zip(self._memories, strides.tolist(), strict=False))
        self.outcomes = {r: self._outcome(r) for r in self.routes}

    def moves(self) -> Moves:
        """Every move, with arrivals at the network's own loads."""
        model, network, states = self.model, self.model.network, self.states
        holding = network.holding[model.whose.route_of_path[self._examples]]
        columns = [(states.down[:, k], states.calls[:, k] / h, -1) for k, h in enumerate(holding)]
        for r, outcome in self.outcomes.items():
            rate = network.load[r] * (1 - model.slope[r]) / network.holding[r] * outcome.pressure
            for path, taken in zip(model.paths_of(r), outcome.taken.T, strict=True):
                columns.append((states.up[:, self.kind_of[path]], rate * taken, r))
            count = self._memories.get(r, 0)
            for shift in range(1, count):
                old = self._remembered(r)
                target = np.arange(self.size) + ((old + shift) % count - old) * self._strides[r]
                columns.append((target, rate * outcome.redraws / count, r))
        targets, rates, routes = zip(*columns, strict=True)
        return Moves(np.column_stack(targets), np.column_stack(rates), np.array(routes))

    def guess(self, factors: Floats) -> Floats:
        """A rough law, with every memory at its start, for an iteration to improve."""
        model, load = self.model, np.zeros(len(self._examples))
        for path, kind in self.kind_of.items():
            r = model.whose.route_of_path[path]
            share = 1.0 if path == model.paths.paths_at[r] else _GUESSED_OVERFLOW
            load[kind] += share * factors[r] * model.network.load[r]
        logs = (xlogy(self.states.calls, load) - gammaln(self.states.calls + 1)).sum(axis=1)
        law = np.exp(logs - logs.max())
        law[min(self._strides.values(), default=self.size) :] = 0.0
        return law / law.sum()

    def has_room(self, entry: int) -> Bools:
        paths = self.model.paths
        return self._idle(paths.link[entry]) >= paths.need[entry]

    def _idle(self, links: Ints) -> Ints:
        return self.states.free[:, np.searchsorted(self.links, links)]

    def _kinds(self) -> dict[int, int]:
        model, network = self.model, self.model.network
        # Little's law tells whose calls a kind holds, except in a run that ends unlike it began.
        apart = network.routing and network.profile and not network.profile.repeat
        kinds: dict[object, int] = {}
        kind_of = {}
        for path in self.paths:
            r, at = model.whose.route_of_path[path], model.entries_of(path)
            units = frozenset(zip(model.paths.link[at], model.paths.size[at], strict=True))
            key = units, network.holding[r], r if apart or model.is_counted(r) else None
            kind_of[path] = kinds.setdefault(key, len(kinds))
        return kind_of

    def _whole(self) -> WholeUnits:
        paths = self.model.paths
        entries = [np.arange(*paths.entries_at[p : p + 2]) for p in self._examples]
        at, starts = np.concatenate(entries), starts_of([len(each) for each in entries])
        columns = paths.size[at], np.searchsorted(self.links, paths.link[at]), starts
        usage = sparse.csc_array(columns, (len(self.links), len(entries)))
        return WholeUnits(usage, paths.capacity[self.links], np.ones(len(self.links)))

    def _most_calls(self) -> Ints:
        """Leave out the counts that no path of a kind can reach."""
        model, paths = self.model, self.model.paths
        most = np.zeros(len(self._examples), np.int64)
        for path, kind in self.kind_of.items():
            r, at = model.whose.route_of_path[path], model.entries_of(path)
            load, slope = model.network.load[r], model.slope[r]
            is_drawn = path == paths.paths_at[r] or model.shares.chance[path]
            if load == 0 or (model.shares.draws[r] and not is_drawn):
                continue
            fit = ((paths.capacity[paths.link[at]] - paths.need[at]) // paths.size[at]).min() + 1
            sources = math.ceil(load * (1 - slope) / -slope) if slope < 0 else UNLIMITED
            most[kind] = max(most[kind], min(fit, model.limits[r], sources))
        return most

    def _calls(self, route: int) -> Ints:
        """A counted route's calls in progress."""
        kinds = sorted({self.kind_of[path] for path in self.model.paths_of(route)})
        return self.states.calls[:, kinds].sum(axis=1)

    def _remembered(self, route: int) -> Ints:
        if route not in self._memories:
            return np.zeros(self.size, np.int64)
        return np.arange(self.size) // self._strides[route] % self._memories[route]

    def _outcome(self, r: int) -> Outcome:
        model = self.model
        taken, lost = self._choices(r)
        pressure, admitted = np.ones(self.size), np.ones(self.size, bool)
        if model.is_counted(r):
            load, slope, calls = model.network.load[r], model.slope[r], self._calls(r)
            if load:
                pressure = np.maximum(1 + slope * calls / (load * (1 - slope)), 0.0)
            admitted = calls < model.limits[r]
        redraws = admitted & (lost > 0)
        if model.rule is not None:
            by_route = np.column_stack([self._calls(route) for route in self.routes])
            asked = np.flatnonzero(taken.any(axis=1))
            admitted[asked] = [
                bool(model.rule.admits(tuple(n), r)) for n in by_route[asked].tolist()
            ]
        return Outcome(pressure, taken * admitted[:, None], np.where(admitted, lost, 1.0), redraws)

    def _choices(self, r: int) -> tuple[Floats, Floats]:
        """The routing policy: the chance of each path, and of none."""
        model, paths = self.model, self.model.paths
        own = model.paths_of(r)
        score = np.column_stack([self._score(path) for path in own])
        fits = score >= 0
        if model.shares.draws[r]:
            chance = model.shares.chance[own][1:]
            missed = ~fits[:, :1]
            lost = missed[:, 0] * (~fits[:, 1:] @ chance + model.shares.undrawn(own))
            return np.hstack([fits[:, :1], missed * fits[:, 1:] * chance]), lost
        if paths.kind == STICKY:
            fits[:, 1:] &= np.arange(len(own) - 1) == self._remembered(r)[:, None]
        if paths.kind in (SEQUENTIAL, STICKY):
            chosen = fits.argmax(axis=1)
        elif paths.kind == MOST_AVAILABLE:
            chosen = score.argmax(axis=1)
        else:
            chosen = np.where(fits[:, 0], 0, score.argmax(axis=1))
        taken = np.eye(len(own))[chosen] * fits
        return taken, 1 - taken.sum(axis=1)

    def _score(self, path: int) -> Ints:
        """The path's score, or -1 where the call does not fit."""
        paths, at = self.model.paths, self.model.entries_of(path)
        idle = self._idle(paths.link[at])
        fits = (idle >= paths.need[at]).all(axis=1)
        return np.where(fits, (idle - paths.offset[at]).min(axis=1), -1)


def _copied(states: States, copies: int) -> States:
    """The states once for each setting of the memories."""
    if copies == 1:
        return states
    size = len(states.calls)
    shift = np.repeat(np.arange(copies) * size, size)[:, None]
    calls, free, up, down = (np.tile(array, (copies, 1)) for array in vars(states).values())
    return States(
        calls, free, np.where(up < 0, -1, up + shift), np.where(down < 0, -1, down + shift)
    )

"""Any small network as a Markov chain, written plainly and apart from the code under test."""

from collections import defaultdict
from types import SimpleNamespace

import numpy as np
from scipy.linalg import expm

from lossopt import (
    LeastLoaded,
    MostAvailable,
    Network,
    Profile,
    Relocation,
    Sequential,
    Sticky,
    admission,
)

WEEK = Network([[1]], [28], [20], holding=4, profile=Profile([1.3, 1.2, 1.1, 1.1, 1.1, 0.6, 0.6]))
SURGE = Network(
    [[1]], [22], [10], holding=9, profile=Profile([1, 1.5, 2.2, 1.8, 1.2, 1], step=7, repeat=False)
)
ONE_WAY = Network(
    np.eye(2), [8, 10], [6, 8], holding=[4, 8], alternates=[[[1]], []], routing=Sequential()
)
BY_SHARES = ONE_WAY.replace(alternates=[[[1]], [[0]]], routing=Relocation([[0.6], [0.25]]))

# Published with the model, from a listing of each chain.
KNOWN = [
    (ONE_WAY, "loss", [0.030266, 0.154058]),
    (ONE_WAY, "diverted", [0.091610, 0]),
    (ONE_WAY, "occupancy", [5.268745, 7.317195]),
    (BY_SHARES, "loss", [0.073216, 0.115522]),
    (BY_SHARES, "diverted", [0.064072, 0.028340]),
    (BY_SHARES, "occupancy", [5.402996, 7.233531]),
    (WEEK, "loss", [0.021819]),
    (WEEK, "loss_by_period", [0.009809, 0.022974, 0.02853, 0.030753, 0.032808, 0.014467, 0.004052]),
    (SURGE, "loss", [0.031052]),
    (SURGE, "loss_by_period", [0.000404, 0.00295, 0.046256, 0.071994, 0.024474, 0.004603]),
]

ROUTINGS = [
    None,
    Sequential(),
    Sequential(1, max_alternates=1),
    LeastLoaded({"link 2": 1}),
    MostAvailable(),
    Sticky(),
    Relocation([[0.5, 0.3], [0.4], []]),
    Relocation({"route 1": [0.7]}, reserve=1),
]
ADMISSIONS = [
    None,
    admission.Thresholds([2, 3, 1]),
    admission.Reservation([0, 1, 0]),
    None,
    admission.Rule(lambda calls, route: route != 1 or calls[0] < 2),
]
PROFILES = [
    None,
    Profile([[2, 0.5, 1], [0, 1.5, 1], [0.6, 1, 0.2]], step=0.8),
    Profile([0.5, 2.5, 1], step=1.5, repeat=False),
]


def mixture(k):
    """Three links, under the k-th mix of policies, profile, bursts and units."""
    arrivals = [{}, {"peakedness": [1.6, 1, 0.7]}, {}, {"sources": [3, None, None]}]
    alternates = [[[1], {2: 2}], [{0: 1, 2: 1}], []] if k % 3 else [[[1], [2]], [[0]], []]
    return Network(
        np.eye(3),
        [2, 2, 2 + (k % 3 > 0)],
        [1.8, 1.2, 0.03 if k % 4 == 2 else 0.8],
        holding=[1, 2, 0.5] if k % 2 else 1,
        routing=ROUTINGS[k % 8],
        alternates=alternates,
        admission=ADMISSIONS[k % 5],
        profile=PROFILES[k // 2 % 3],
        **arrivals[k // 3 % 4],
    )


class _Model:
    """A state is the calls on each path, and each route's remembered alternate."""

    def __init__(self, net):
        self.net, self.policy, self.paths = net, net.routing, []
        for r, first in enumerate(net.usage.toarray().T):
            self.paths.append((r, first))
            used = net.alternates[r][: self.policy.max_alternates] if self.policy else ()
            for k, links in enumerate(used):
                units = np.zeros(net.n_links)
                units[list(links)] = (
                    net.alternate_units[r][k] if net.alternate_units else first.max()
                )
                self.paths.append((r, units))
        self.route = np.array([r for r, _ in self.paths])
        self.units = np.array([units for _, units in self.paths])
        reserve = self.policy.reserve if self.policy else 0
        if isinstance(reserve, dict):
            reserve = [reserve.get(name, 0) for name in net.link_names]
        self.reserve = np.broadcast_to(reserve, net.n_links)

    def spare(self, state, r, p, is_first):
        """By link of the path, the units left beyond the call and any reserve."""
        rule = self.net.admission
        kept = rule.units[r] if isinstance(rule, admission.Reservation) else 0
        left = self.net.capacity - state[0] @ self.units - self.units[p]
        return np.where(self.units[p], left - np.maximum(kept, self.reserve * (not is_first)), 99)

    def arrival(self, state, r):
        """The chance of each path or None, and whether the route's memory is redrawn."""
        rule, policy = self.net.admission, self.policy
        calls = tuple(np.bincount(self.route, state[0]).astype(int))
        if isinstance(rule, admission.Thresholds) and calls[r] >= rule.calls[r]:
            return {None: 1}, False
        first, *others = own = np.flatnonzero(self.route == r).tolist()
        room = {p: self.spare(state, r, p, p == first).min() for p in own}
        shares = policy._by_route(self.net.route_names)[r] if type(policy) is Relocation else None
        if isinstance(policy, Sticky):
            others = others[state[1][r] : state[1][r] + 1]
        fits = [p for p in [first, *others] if room[p] >= 0]
        if shares is not None and first not in fits:
            chances = {p: share for p, share in zip(others, shares, strict=True) if p in fits}
        elif isinstance(policy, MostAvailable) or (
            type(policy) is LeastLoaded and first not in fits
        ):
            if isinstance(policy, MostAvailable):  # it compares idle units, whatever is reserved
                idle = self.net.capacity - state[0] @ self.units
                room = {p: (idle - self.units[p])[self.units[p] > 0].min() for p in fits}
            chances = {max(fits, key=room.get): 1} if fits else {}
        else:
            chances = {fits[0]: 1} if fits else {}
        if isinstance(rule, admission.Rule) and not rule.admits(calls, r):
            chances = {}
        return chances | {None: 1 - sum(chances.values())}, isinstance(policy, Sticky) and not fits

    def erlangs(self, state, r):
        b, calls = self.net.arrival_slope[r], np.bincount(self.route, state[0])[r]
        return max(self.net.load[r] * (1 - b) + b * calls, 0)

    def moves(self, state):
        """Each next state, its rate, and the route whose factor scales that."""
        calls, memory = state

        def changed(values, at, value):
            return (*values[:at], value, *values[at + 1 :])

        for p, r in enumerate(self.route):
            yield (changed(calls, p, calls[p] - 1), memory), calls[p] / self.net.holding[r], -1
        for r in range(self.net.n_routes):
            rate = self.erlangs(state, r) / self.net.holding[r]
            chances, redraws = self.arrival(state, r)
            for p, chance in chances.items():
                if p is not None:
                    yield (changed(calls, p, calls[p] + 1), memory), rate * chance, r
            for other in range(count := redraws * (sum(self.route == r) - 1)):
                yield (calls, changed(memory, r, other)), rate / count, r


def _generators(model):
    start = ((0,) * len(model.paths), (0,) * model.net.n_routes)
    states, index, rates = [start], {start: 0}, defaultdict(float)
    for s, state in enumerate(states):
        for target, rate, route in model.moves(state):
            if rate > 1e-12:
                if target not in index:
                    index[target] = len(states)
                    states.append(target)
                rates[route, s, index[target]] += rate
    parts = np.zeros((model.net.n_routes + 1, len(states), len(states)))
    for (route, s, t), rate in rates.items():
        parts[route, s, t] += rate
        parts[route, s, s] -= rate
    return states, parts


def _resting(generator):
    system = generator.copy()
    system[:, 0] = 1
    return np.linalg.solve(system.T, np.eye(len(system))[0])


def listed_chain(net):
    """What a result should hold, from dense matrices and their exponentials."""
    model, profile, routes = _Model(net), net.profile, range(net.n_routes)
    states, parts = _generators(model)
    factors = profile.by_route(net.n_routes) if profile else np.ones((1, net.n_routes))
    generators = [np.tensordot([*row, 1], parts, 1) for row in factors]
    laws = [_resting(generators[0])]
    if profile:
        steps, one = [expm(q * profile.step) for q in generators], np.eye(len(states))
        law = _resting(np.linalg.multi_dot([*steps, one]) - one) if profile.repeat else laws[0]
        laws = []
        for q, step in zip(generators, steps, strict=True):
            # The mean law m over the period has m Q = (end - start) / length, and sums to 1.
            change = (law @ step - law) / profile.step
            laws.append(np.linalg.solve((q + 1).T, change + 1))
            law = law @ step

    firsts = np.searchsorted(model.route, routes)
    erlangs = np.array([[model.erlangs(state, r) for r in routes] for state in states])
    met = [[model.arrival(state, r)[0] for r in routes] for state in states]
    lost = np.array([[chances[None] for chances in row] for row in met])
    direct = np.array([[row[r].get(firsts[r], 0) for r in routes] for row in met])
    short = np.array(
        [[model.spare(state, r, firsts[r], True) < 0 for r in routes] for state in states]
    )
    offered = (factors.T @ laws).T * erlangs / len(laws)
    on_path = laws @ np.array([calls for calls, _ in states], float)
    placed = (model.route == np.c_[routes]) @ (on_path.mean(axis=0)[:, None] * model.units)
    return SimpleNamespace(
        loss=(offered * lost).sum(axis=0) / offered.sum(axis=0),
        diverted=(offered * (1 - lost - direct)).sum(axis=0) / offered.sum(axis=0),
        offered=offered.sum(axis=0),
        occupancy=placed.sum(axis=0),
        link_blocking=np.einsum("sr,srj->j", offered, short)
        / np.maximum((net.usage > 0) @ offered.sum(0), 1e-99),
        placed=placed if net.routing else None,
        loss_by_period=laws @ (erlangs * lost) / (laws @ erlangs) if profile else None,
        occupancy_by_period=on_path @ model.units if profile else None,
    )

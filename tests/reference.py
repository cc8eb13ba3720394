"""Independent answers and small networks that many tests share."""

import math
from fractions import Fraction
from pathlib import Path

import numpy as np

from lossopt import Network

ROOT = Path(__file__).parents[1]
FIXTURES = ROOT / "tests" / "fixtures"
TWO_ROUTES = [[1, 0], [1, 1], [0, 1]]


def fractions(values):
    return [Fraction(value).limit_denominator(10**7) for value in values]


def enumerate_states(network):
    """Every feasible vector of call counts, in exact arithmetic."""
    states = [((), fractions(network.capacity))]
    for column in network.usage.toarray().T:
        sizes, grown = fractions(column), []
        for calls, free in states:
            n = 0
            while min(free) >= 0:
                grown.append(((*calls, n), free))
                free = [room - size for room, size in zip(free, sizes, strict=True)]
                n += 1
        states = grown
    return [calls for calls, _ in states]


def enumerate_law(network):
    """The product-form probability of each state, and log G."""
    load = network.load.tolist()
    weights = {
        state: math.prod(a**n / math.factorial(n) for a, n in zip(load, state, strict=True))
        for state in enumerate_states(network)
    }
    total = math.fsum(weights.values())
    return {state: weight / total for state, weight in weights.items()}, math.log(total)


def enumerate_loss(network):
    """Each route's loss, as the mass of the states in which one more call would not fit."""
    law, _ = enumerate_law(network)
    return np.array(
        [
            math.fsum(p for n, p in law.items() if (*n[:r], n[r] + 1, *n[r + 1 :]) not in law)
            for r in range(network.n_routes)
        ]
    )


def random_network(seed, *, sizes=(1,), links=(2, 4), routes=(2, 4), capacity=(3, 8), strain=1.0):
    """A network small enough to enumerate, with its busiest link offered about `strain`."""
    rng = np.random.default_rng(seed)
    shape = rng.integers(*links, endpoint=True), rng.integers(*routes, endpoint=True)
    used = rng.random(shape) < 0.5
    used[rng.integers(shape[0], size=shape[1]), np.arange(shape[1])] = True
    usage = used * rng.choice(sizes, shape)
    capacities = rng.integers(*capacity, size=shape[0], endpoint=True)
    load = rng.uniform(0.3, 1, shape[1])
    load *= strain * rng.uniform(0.6, 1.2) / (usage @ load / capacities).max()
    return Network(usage, capacities, load)


def relative_error(estimate, truth):
    return np.abs(estimate - truth).sum() / np.sum(truth)


def dense_equilibrium(start, moves):
    """The law of the chain in which `moves(state)` yields each next state with its rate."""
    states, index, rates = [start], {start: 0}, []
    for s, state in enumerate(states):
        for target, rate in moves(state):
            if rate > 0:
                if target not in index:
                    index[target] = len(states)
                    states.append(target)
                rates.append((s, index[target], rate))
    generator = np.zeros((len(states), len(states)))
    for s, t, rate in rates:
        generator[s, t] += rate
        generator[s, s] -= rate
    generator[:, 0] = 1
    return dict(zip(states, np.linalg.solve(generator.T, np.eye(len(states))[0]), strict=True))

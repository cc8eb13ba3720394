"""Small planning problems, with the loss of every plan. Run it to score 100 with constraints."""

import numpy as np
import pyomo.environ as pyo

import lossopt
from tests.reference import random_network


def every_loss(net, most):
    """Each route's loss at every vector of whole capacities up to `most`, from a table of G."""
    shape, usage = np.array(most, int) + 1, net.usage.toarray().astype(int).T

    def shifted(table, by):
        return np.pad(table, [(k, 0) for k in by])[tuple(map(slice, shape))]

    g = np.ones(shape)
    for column, load in zip(usage, net.load, strict=True):
        term = g
        for n in range(1, shape.max()):
            term = shifted(term, column) * load / n
            g = g + term
    return np.stack([1 - shifted(g, column) / g for column in usage], axis=-1)


def small_case(seed):
    rng = np.random.default_rng(seed)
    net = random_network(
        seed, sizes=(1, 2, 3), links=(2, 3), routes=(2, 4), strain=rng.uniform(0.5, 2)
    )
    cost = rng.uniform(1, 5, net.n_links).round(1)
    losses = every_loss(net, [48] * net.n_links)
    return rng, net, cost, losses, np.tensordot(cost, np.indices(losses.shape[:-1]), 1)


def constrained_case(seed):
    """A network, `plan`'s options, and the cost of each plan: infinite unless it is a good one."""
    rng, net, cost, losses, costs = small_case(seed)
    target = rng.choice([0.02, 0.05, 0.2], net.n_routes)
    module = rng.choice([1, 1, 2, 3], net.n_links)
    grid, names = np.indices(costs.shape), net.link_names
    good = (losses <= target).all(axis=-1) & (grid.T % module == 0).all(axis=-1).T
    # Each constraint holds at one good plan near the best, and most cut the best off.
    order = np.argsort(np.where(good, costs, np.inf), axis=None)[: min(good.sum(), 150)]
    best, kept = (
        np.array(np.unravel_index(at, good.shape)) for at in (order[0], rng.choice(order))
    )
    constraints = []
    for kind in rng.choice(["<=", "<=", "==", "either"], rng.integers(1, 4)):
        weights = rng.choice([-2, -1, 1, 1, 2, 3], net.n_links)
        weights *= 1 if weights @ kept <= weights @ best else -1
        total, bound = np.tensordot(weights, grid, 1), int(weights @ kept)
        if kind == "either":
            j = rng.integers(net.n_links)
            constraints.append(_either(weights, bound, names[j], best[j] + 5))
            good &= (total <= bound) | (grid[j] >= best[j] + 5)
        else:
            text = " + ".join(f"{w} * {name}" for w, name in zip(weights, names, strict=True))
            constraints.append(f"{text} {kind} {bound}")
            good &= total <= bound if kind == "<=" else total == bound
    options = {"target": target, "cost": cost, "module": module, "maximum": 48}
    return net, options | {"constraints": constraints}, np.where(good, costs, np.inf)


def _either(weights, bound, link, least):
    def add(model):
        block = pyo.Block(concrete=True)
        model.add_component(f"either{len(list(model.block_data_objects()))}", block)
        total = sum(int(w) * c for w, c in zip(weights, model.capacity.values(), strict=True))
        block.second = pyo.Var(domain=pyo.Binary)
        block.first_way = pyo.Constraint(expr=total <= bound + 1000 * block.second)
        block.second_way = pyo.Constraint(expr=model.capacity[link] >= int(least) * block.second)

    return add


def score(seed):
    """The plan, its cost by the table, and the least cost in the table."""
    net, options, costs = constrained_case(seed)
    found = lossopt.plan(net, **options)
    return found, costs[tuple(found.capacity.astype(int))], costs.min()


if __name__ == "__main__":
    scores = [score(seed) for seed in range(100)]
    print("Plans that obey, and meet their targets:", sum(np.isfinite(s[1]) for s in scores))
    print("As cheap as exhaustive search:", sum(s[1] <= s[2] + 1e-9 for s in scores))
    print("Floor not above that optimum:", sum(s[0].lower_bound <= s[2] + 1e-9 for s in scores))
    print("With a binding constraint:", sum(bool(s[0].constraint_costs) for s in scores))

"""Tables VI to X of Chung, Kashper and Ross, on a generated network of 36 nodes."""

import time

import numba
import numpy as np
from measure import header, row

import lossopt
from lossopt.routing.fixed_point import Approximation

NODES, RESERVE = 36, 6
# The offered load over the capacity, and the paper's truncation. The loads are set to lose about
# what the paper's do, since it chose them to straddle the critical region.
TRAFFIC = {"light": (0.869, 0.99999), "moderate": (0.89, 0.9999), "heavy": (0.945, 0.9999)}


@numba.njit
def first_as_printed(load, capacity, at_least):
    """One round of the paper's first algorithm, which stores no P(Y_R < l).

    Links are indexed by their two nodes, and `at_least[a, b, m]` is P(m or more are idle).
    """
    alpha, g = np.zeros(at_least.shape), np.empty(at_least.shape[2])
    for a, b, c in np.ndindex(NODES, NODES, NODES):
        if b in (a, c) or a == c:
            continue
        # Link (a, b) carries the overflow of link (a, c), with (b, c) as the third side.
        top = capacity[a, b]
        g[:] = load[a, c] * (1 - at_least[a, c, 1])
        for via in range(NODES):
            if via not in (a, b, c):
                tie = 1 if via > b else 0
                one, two = at_least[a, via, RESERVE + tie :], at_least[via, c, RESERVE + tie :]
                scores = g[RESERVE : top + 1]
                for k in range(len(scores)):
                    scores[k] *= 1 - one[k] * two[k]
        h = 0.0
        for m in range(RESERVE + 1, top + 1):
            h += (at_least[b, c, m] - at_least[b, c, m + 1]) * g[m]
            alpha[min(a, b), max(a, b), m] += h + at_least[b, c, m + 1] * g[m]
    return alpha


def seconds(work, repeats=5):
    """The least CPU time of some runs."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def printed_round(net, result):
    """The seconds of a round as printed, whose rates must be those of the fixed point."""
    pairs = np.triu_indices(NODES, 1)
    load, capacity = np.zeros((NODES, NODES)), np.zeros((NODES, NODES), int)
    at_least = np.zeros((NODES, NODES, int(net.capacity.max()) + 2))
    for j, (a, b) in enumerate(zip(*pairs, strict=True)):
        law = result.idle[j]
        for ends in ((a, b), (b, a)):
            load[ends], capacity[ends] = net.load[j], net.capacity[j]
            at_least[ends][: len(law)] = np.cumsum(law[::-1])[::-1]
    overflow = first_as_printed(load, capacity, at_least)[pairs]
    for j, law in enumerate(result.idle):
        carried = (net.load[j] + overflow[j, 1 : len(law)]) @ law[1:]
        assert abs(carried / result.occupancy[j] - 1) < 1e-7
    return seconds(lambda: first_as_printed(load, capacity, at_least), 2)


def our_round(net, result, **options):
    approximation = Approximation(net, **options)
    rates = approximation.starting_rates(result)
    return seconds(lambda: approximation.renew(rates))


def main() -> None:
    rounds, answers, pairs = [], [], {}
    for traffic, (strain, truncation) in TRAFFIC.items():
        net = lossopt.graphs.random_mesh(NODES, 80, strain, routing=lossopt.LeastLoaded(RESERVE))
        cells = []
        for kept in (truncation, 1):

            def solve(net=net, kept=kept):
                return lossopt.solve(net, "erlang", start="empty", truncation=kept)

            result = solve()
            cells.append(f"{result.mean_loss:.3%}, {seconds(solve, 1):.2f} s ({result.iterations})")
        truth = lossopt.simulate(net, calls=2.5e7)
        answers.append([traffic, *cells[::-1], f"{truth.mean_loss:.3%}"])
        pairs[traffic] = truth, result
        options = ({"algorithm": "first"}, {}, {"truncation": truncation})
        times = [printed_round(net, result), *(our_round(net, result, **o) for o in options)]
        rounds.append([traffic, *(f"{1e3 * each:.1f}" for each in times)])

    header("Table VI: ms a round", "First, as printed", "`first`", "`second`", "Truncated")
    for cells in rounds:
        row(*cells)
    header("Table VII: loss, time (rounds)", "`second`", "Truncated", "Simulation")
    for cells in answers:
        row(*cells)
    header("Tables VIII to X: percent lost, simulation / approximation", *TRAFFIC)
    for r in range(NODES - 1):
        cells = [
            f"{100 * truth.loss[r]:.2f} ± {213 * truth.stderr[r]:.2f} / {100 * found.loss[r]:.2f}"
            for truth, found in pairs.values()
        ]
        row(net.route_names[r], *cells)
    header("Pairs that lose over 0.1%", "How many", "Median of approximation over simulation")
    for traffic, (truth, found) in pairs.items():
        lossy = truth.loss > 1e-3
        row(traffic, lossy.sum(), f"{np.median(found.loss[lossy] / truth.loss[lossy]):.2f}")

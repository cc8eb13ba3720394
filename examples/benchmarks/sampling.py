"""What `insertion` and `auto` promise: each route's accuracy, honest errors, speed and size."""

import time

import numpy as np
from measure import header, peak_gigabytes, row, timed
from networks import BACKBONES, backbone, random_routes

import lossopt
from lossopt import LossoptError, Network, solve


def main() -> None:
    coverage()
    speed()
    plans()
    large()


def small_network(seed: int) -> Network:
    """By turns: unit calls; sizes up to 3, on small and on larger links; some very large calls."""
    rng, kind = np.random.default_rng(seed), seed % 4
    links, routes = rng.integers(1, 5), rng.integers(2, 7)
    used = rng.random((links, routes)) < 0.5
    used[rng.integers(links, size=routes), np.arange(routes)] = True
    capacity = rng.integers(5, 30, links) if kind < 2 else rng.integers(30, 80, links)
    usage = used * (rng.integers(1, 4, used.shape) if kind in (1, 2) else 1)
    large = np.arange(routes) >= routes - (min(rng.integers(1, 3), routes - 1) if kind == 3 else 0)
    load = rng.uniform(0.1, 1, routes)
    load *= rng.choice([0.3, 0.5, 0.7, 1, 1.5]) / ((usage * ~large) @ load / capacity).max()
    for r in np.flatnonzero(large):
        usage[:, r] = used[:, r] * np.round(capacity * rng.uniform(0.3, 0.9))
        load[r] = 10 ** rng.uniform(-2, 1.3)
    return Network(usage, capacity, load)


def coverage(count: int = 1000) -> None:
    """`gibbs` is spared the networks whose losses are too rare for it."""
    header("Method", "Networks", "95% intervals cover", "With a note", "Worst without one")
    networks = [small_network(seed) for seed in range(count)]
    truths = [solve(net, "exact").loss for net in networks]
    for method, least_loss in (("insertion", 0), ("gibbs", 1e-3)):
        scores, noted, worst = [], 0, 0.0
        for seed, (net, truth) in enumerate(zip(networks, truths, strict=True)):
            if truth.sum() < least_loss:
                continue
            result = solve(net, method, seed=seed)
            sampled = result.stderr > 1e-9 * result.loss
            scores.append(np.abs(result.loss - truth)[sampled] / result.stderr[sampled])
            noted += bool(result.notes)
            worst = worst if result.notes else max(worst, scores[-1].max(initial=0))
        covered = (np.concatenate(scores) <= 1.96).mean()
        row(f"`{method}`", len(scores), f"{covered:.1%}", noted, f"{worst:.1f} standard errors")


def speed(tolerance: float = 0.01) -> None:
    header(f"Time to {tolerance:.0%}", "`gibbs`", "`insertion`", "Ratio")
    for name in BACKBONES:
        net = backbone(name)
        solve(net, "insertion")
        slow, fast = (
            _mean_time(net, "gibbs", tolerance, 2),
            _mean_time(net, "insertion", tolerance, 8),
        )
        row(net.name, f"{slow:.2f} s", f"{fast:.3f} s", f"{slow / fast:.0f}")


def _mean_time(net: Network, method: str, tolerance: float, seeds: int) -> float:
    start = time.process_time()
    for seed in range(seeds):
        solve(net, method, seed=seed, tolerance=tolerance)
    return (time.process_time() - start) / seeds


def plans() -> None:
    from line_solver.api import lossn

    header("Checked plan", "Status", "Time")
    net = backbone("germany50")
    arrays = np.array(net.load), net.usage.toarray(), np.array(net.capacity)
    peer = timed(lambda: lossn.lossn_erlangfp(*arrays), 2)[1]
    found, seconds = timed(lambda: lossopt.plan(net, 0.01), 2)
    row(
        "germany50 at 1%",
        found.status,
        f"{seconds:.1f} s, or {seconds / peer:.1f} of LINE's solves",
    )
    for name, net, target in (
        ("polska at 1e-7", backbone("polska"), 1e-7),
        ("brain at 1%", lossopt.read("topohub:sndlib/brain"), 0.01),
    ):
        try:
            found, seconds = timed(lambda net=net, target=target: lossopt.plan(net, target), 1)
            row(name, found.status, f"{seconds:.1f} s")
        except LossoptError as error:
            row(name, str(error), "")


def large() -> None:
    header("100,000 routes on 500 links", "Worst stderr / loss", "Time", "Memory")
    result, seconds = timed(lambda: solve(random_routes(500, 100_000)), 1)
    memory = peak_gigabytes("solve(random_routes(500, 100_000))")
    worst = (result.stderr / result.loss).max()
    row(f"`auto`, by `{result.method}`", f"{worst:.1%}", f"{seconds:.0f} s", f"{memory:.2f} GB")

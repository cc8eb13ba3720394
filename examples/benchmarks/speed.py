"""lossopt beside its peers and beside itself, as ratios within one run."""

import functools
import os
import tempfile
import time
import warnings

import numpy as np
from measure import error, header, peak_gigabytes, python, row, timed
from networks import backbone, random_routes

import lossopt
from lossopt import Network, graphs, solve


def main() -> None:
    warnings.simplefilter("ignore", lossopt.LossoptWarning)
    header("Work", "Beside", "Measured")
    peers()
    simulator()
    growth()
    start_up()


def peers() -> None:
    from line_solver.api import lossn

    net = backbone("germany50")
    truth = solve(net, "gibbs", tolerance=0.005).loss
    theirs, peer = timed(lambda: lossn.lossn_erlangfp(*arrays(net))[1], 3)
    for method in ("erlang", "correlated"):
        ours, seconds = timed(lambda method=method: solve(net, method).loss, 50)
        errors = f"error {error(ours, truth):.1%} against {error(theirs, truth):.1%}"
        speed = f"{peer / seconds:.0f} times faster ({1e3 * seconds:.2f} ms)"
        row(f"`{method}`, germany50", "`lossn_erlangfp`", f"{speed}; {errors}")

    mesh = graphs.full_mesh(4, 10, 2, 2)
    theirs, peer = timed(lambda: lossn.lossn_manjunath(*arrays(mesh))[1], 2)
    ours, seconds = timed(lambda: solve(mesh, "exact").loss)
    speed = f"{peer / seconds:.0f} times faster ({1e3 * seconds:.0f} ms)"
    row(
        "`exact`, four-node mesh, C = 10",
        "`lossn_manjunath`",
        f"{speed}; they differ by {error(theirs, ours):.0e}",
    )

    net = backbone("polska")
    truth = solve(net, "gibbs", tolerance=0.001, seed=99).loss
    runs = [
        timed(lambda s=s: lossn.lossn_mci(*arrays(net), samples=200_000, seed=s)[1], 1)
        for s in range(5)
    ]
    peer, theirs = np.mean([t for _, t in runs]), np.mean([error(loss, truth) for loss, _ in runs])
    # The tolerance whose run takes about the peer's time, and no longer.
    tolerance = 0.01 * (timed(lambda: solve(net, "gibbs"), 2)[1] / peer) ** 0.5
    while True:
        runs = [
            timed(lambda s=s, t=tolerance: solve(net, "gibbs", tolerance=t, seed=s).loss, 1)
            for s in range(5)
        ]
        if np.mean([t for _, t in runs]) <= peer:
            break
        tolerance *= 1.1
    ours = np.mean([error(loss, truth) for loss, _ in runs])
    row(
        f"`gibbs`, polska, {peer:.1f} s each",
        "`lossn_mci`",
        f"{ours / theirs:.2f} of its error ({ours:.2%} against {theirs:.2%})",
    )


def simulator() -> None:
    import ciw

    def theirs() -> int:
        arrivals, ends = [ciw.dists.Exponential(18.0)], [ciw.dists.Exponential(1.0)]
        ciw.seed(0)
        run = ciw.Simulation(
            ciw.create_network(
                arrival_distributions=arrivals,
                service_distributions=ends,
                number_of_servers=[20],
                queue_capacities=[0],
            )
        )
        run.simulate_until_max_time(3000)
        return run.nodes[0].number_of_individuals

    calls, peer = timed(theirs, 2)
    link = Network([[1]], [20], [18])
    ours, seconds = timed(lambda: lossopt.simulate(link, calls=2e7, workers=1).iterations, 3)
    ratio = ours / seconds / (calls / peer)
    row(
        "`simulate`, one link, one core",
        "Ciw",
        f"{ratio:.0f} times the calls a second ({ours / seconds / 1e6:.0f} million)",
    )


def growth() -> None:
    def ratio(large: Network, small: Network) -> str:
        times = [timed(lambda net=net: solve(net, "correlated"), 10)[1] for net in (large, small)]
        return f"{times[0] / times[1]:.1f} times the time"

    row(
        "`correlated`, 50,000 routes on 100 links",
        "5,000 routes",
        ratio(random_routes(100, 50_000), random_routes(100, 5000)),
    )
    # At critical load, since ten times a sized network would hardly block at all.
    net = backbone("germany50", "critical")
    row(
        "`correlated`, ten times the capacities and loads",
        "germany50",
        ratio(graphs.kelly_scale(net, 10), net),
    )
    code = "solve(random_routes(2000, 1_000_000), 'correlated')"
    row("`correlated`, 2,000 links and a million routes", "", time_and_memory(code))

    net = backbone("polska", "critical")
    ours = timed(lambda: solve(net, "slice"), 3)[1]
    conic = timed(lambda: solve(net, "slice", solver="cvxpy"), 1)[1]
    row(
        "`slice` by messages, polska at critical load",
        "by CVXPY",
        f"{conic / ours:.0f} times faster",
    )

    rounds = []
    for nodes, repeats in ((36, 5), (108, 1)):
        mesh = graphs.random_mesh(nodes, routing=lossopt.LeastLoaded(reserve=6))
        starts: list[float] = []  # each round reports its progress as it starts
        with lossopt.progress(lambda *_, starts=starts: starts.append(time.perf_counter())):
            timed(lambda mesh=mesh: solve(mesh, "erlang", start="empty"), repeats)
        rounds.append(np.median(np.diff(starts)))
    code = "solve(graphs.random_mesh(108, routing=LeastLoaded(6)), 'erlang')"
    speed = f"{rounds[1] / rounds[0]:.0f} times the time a round ({rounds[1]:.2f} s)"
    row("Least-loaded routing, 108 nodes", "36 nodes", f"{speed}; {peak_gigabytes(code):.2f} GB")

    code = "admission.optimize(Network([[1, 2, 3]], [400], [100, 60, 40]))"
    row("`admission.optimize`, 1.8 million states", "", time_and_memory(code))


def time_and_memory(code: str) -> str:
    gigabytes, seconds = timed(lambda: peak_gigabytes(code), 1)
    return f"{seconds:.0f} s, and {gigabytes:.2f} GB at its peak"


def start_up() -> None:
    for command, module in (("--help", "numpy"), ("loss hospital", "cvxpy")):
        ours = timed(lambda command=command: python("-m", "lossopt", *command.split()), 9)[1]
        peer = timed(lambda module=module: python("-c", f"import {module}"), 9)[1]
        row(
            f"`lossopt {command}`",
            f"`import {module}`",
            f"{ours / peer:.2f} times the time ({ours:.2f} s)",
        )
    for command in ("loss hospital", "plan hospital"):
        run = functools.partial(python, "-m", "lossopt", *command.split())
        with tempfile.TemporaryDirectory() as empty:
            cold = os.environ | {"LOSSOPT_CACHE_DIR": empty}
            first, later = (timed(functools.partial(run, env=cold), runs)[1] for runs in (1, 3))
        row(
            f"`lossopt {command}`, with no kernels cached",
            "a later run",
            f"{first / later:.1f} times the time ({first:.1f} s)",
        )


def arrays(net: Network) -> tuple[np.ndarray, ...]:
    return np.array(net.load), net.usage.toarray(), np.array(net.capacity)

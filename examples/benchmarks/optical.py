"""Continuity: the simulator's speed, `birman`'s error, and Optical RL-Gym's first-fit baseline.

The peer needs old libraries, so it runs in a Python of its own. Name that in OPTICAL_RL_GYM_PYTHON.
"""

import json
import os
import subprocess
from pathlib import Path

import numpy as np
from measure import error, header, row, timed

import lossopt
from lossopt import Network, simulate, solve

RULES = ("first-fit", "random")
SPEED_CALLS, TRUTH_CALLS, PEER_CALLS = 4e6, 8e6, 200_000


def backbone(name: str, slots: int, busiest: float, widths: tuple[int, ...] = (1,)) -> Network:
    """Shortest paths with equal loads, which offer one link `busiest` times its slots."""
    paths = lossopt.read(f"topohub:sndlib/{name}").usage
    usage = paths * np.random.default_rng(0).choice(widths, paths.shape[1])
    return Network(usage, slots, busiest * slots / usage.sum(axis=1).max())


def seconds_a_call(net: Network) -> float:
    result, seconds = timed(lambda: simulate(net, calls=SPEED_CALLS, workers=1), 3)
    return seconds / result.iterations


def speed() -> None:
    header("germany50, 320 slots", "Plain, calls a second", "First fit", "Random fit")
    for title, widths in (("One slot a call", (1,)), ("2 to 8 slots a call", (2, 3, 4, 6, 8))):
        net = backbone("germany50", 320, 1.0, widths)
        plain = seconds_a_call(net)
        ratios = (seconds_a_call(net.replace(continuity=rule)) / plain for rule in RULES)
        row(title, f"{1 / plain:.1e}", *(f"{ratio:.2f} times as long" for ratio in ratios))


def accuracy() -> None:
    header(
        "Network, channels",
        "Loss: first fit",
        "Random fit",
        "`birman`",
        "Error: first fit",
        "Random fit",
        "Random fit, `correlated=False`",
        "Time",
    )
    for name in ("nobel-us", "germany50"):
        for channels, busiest in ((8, 0.45), (40, 0.75), (80, 0.85), (80, 1.1)):
            net = backbone(name, channels, busiest).replace(continuity="random")
            truths = [simulate(net.replace(continuity=r), calls=TRUTH_CALLS) for r in RULES]
            estimate, seconds = timed(lambda net=net: solve(net, "birman"), 2)
            independent = solve(net, "birman", correlated=False)
            row(
                f"{name}, {channels}",
                *(f"{result.mean_loss:.2%}" for result in (*truths, estimate)),
                *(f"{error(estimate.loss, truth.loss):.0%}" for truth in truths),
                f"{error(independent.loss, truths[1].loss):.0%}",
                f"{1e3 * seconds:.0f} ms",
            )


def peer(python: str) -> None:
    import networkx as nx

    graph = nx.Graph(lossopt.read("topohub:sndlib/nobel-us").topology.link_ends)
    pairs = [(a, b) for a in graph for b in graph if a < b]
    erlangs, channels = 85.0, 16
    routing = lossopt.Sequential(candidates=3)
    net = lossopt.from_graph(
        graph, dict.fromkeys(pairs, erlangs / len(pairs)), capacity=channels, routing=routing
    ).replace(continuity="first-fit")
    ends = net.topology.link_ends
    first_paths = np.split(net.usage.indices, net.usage.indptr[1:-1])
    paths = [
        [nx.shortest_path(nx.Graph([ends[j] for j in path]), a, b) for path in (first, *others)]
        for (a, b), first, others in zip(pairs, first_paths, net.alternates, strict=True)
    ]
    case = {"links": ends, "paths": paths, "erlangs": erlangs, "channels": channels}
    driver = [python, str(Path(__file__).with_name("optical_peer.py")), str(PEER_CALLS)]
    theirs = json.loads(subprocess.check_output(driver, input=json.dumps(case), text=True))
    ours = [simulate(net, calls=1e6, seed=seed).call_loss for seed in range(len(theirs["loss"]))]
    header("NSFNET, 16 channels, 3 paths", "Calls lost", "Calls a second, on one core")
    speeds = theirs["speed"], 1 / seconds_a_call(net)
    for name, losses, rate in zip(
        ("Optical RL-Gym", "lossopt"), (theirs["loss"], ours), speeds, strict=True
    ):
        stderr = np.std(losses, ddof=1) / np.sqrt(len(losses))
        row(
            name,
            f"{np.mean(losses):.2%} ± {stderr:.2%}",
            f"{rate:,.0f} ({rate / speeds[0]:,.0f} times)",
        )


def main() -> None:
    speed()
    accuracy()
    if python := os.environ.get("OPTICAL_RL_GYM_PYTHON"):
        peer(python)
    else:
        print("\nOptical RL-Gym was not run: OPTICAL_RL_GYM_PYTHON is not set.")

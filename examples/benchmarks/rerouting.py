"""What choosing the paths saves, on three of SNDlib's backbones."""

import time
from collections import Counter

import numpy as np
from measure import header, row

import lossopt

TARGET = 0.01
# The mean load of a link on shortest paths, in Erlangs, and the size of a module.
CASES = ((10, 1), (100, 1), (100, 30))


def backbone(name: str, link_load: float) -> lossopt.Network:
    """Both directions of a demand are merged, and a unit costs its link's length."""
    source = lossopt.read(f"topohub:sndlib/{name}")
    demands: Counter[tuple[str, ...]] = Counter()
    for ends, load in zip(source.topology.route_ends, source.load, strict=True):
        demands[tuple(sorted(ends))] += load
    graph = lossopt.graphs.to_graph(source)
    for *_, link in graph.edges(data=True):
        link["cost"] = link["length"]
    network = lossopt.from_graph(graph, demands, weight="length")
    return network.scaled(link_load / np.mean(network.usage @ network.load))


def main() -> None:
    header(
        "Network",
        "Erlangs a link",
        "Module",
        "Saved on `plan`",
        "Saved on the per-link rule",
        "Links used",
        "Time, over that of `plan`",
    )
    lossopt.plan(lossopt.graphs.ring(4, None), TARGET, reroute=True)  # loads the kernels
    for name in ("polska", "nobel-us", "germany50"):
        for link_load, module in CASES:
            network, start = backbone(name, link_load), time.process_time()
            shortest = lossopt.plan(network, TARGET, module=module)
            middle = time.process_time()
            chosen = lossopt.plan(network, TARGET, module=module, reroute=True)
            row(
                name,
                link_load,
                module,
                f"{1 - chosen.cost / shortest.cost:.2%}",
                f"{1 - chosen.cost / shortest.baseline_cost:.1%}",
                f"{np.count_nonzero(chosen.capacity)} of {np.count_nonzero(shortest.capacity)}",
                f"{(time.process_time() - middle) / (middle - start):.1f}",
            )

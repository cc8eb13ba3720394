"""Tables II to V of Chung, Kashper and Ross: least-loaded routing on six nodes.

Their tables come out with reserves of 3 and 4, one less than their text says. An argument sets
the length of each simulation, in hundreds of thousands of calls.
"""

import sys
import time

import pandas as pd

import lossopt

CALLS = 1e5 * (float(sys.argv[1]) if len(sys.argv) > 1 else 40)
TRAFFIC = {"light": (1, 0), "moderate": (1.2, 3), "heavy": (1.5, 4)}
RUNS = {
    "simulation": {"method": "simulate", "calls": CALLS},
    "approximation": {"method": "erlang", "start": "empty"},
    "truncated": {"method": "erlang", "start": "empty", "truncation": 0.999},
}

six = lossopt.read("six-node")
lossopt.solve(six, "erlang")  # so that loading the kernels is not timed
means, pairs, times = {}, {}, {}
for traffic, (scale, reserve) in TRAFFIC.items():
    net = six.scaled(scale).replace(routing=lossopt.LeastLoaded(reserve))
    for name, options in RUNS.items():
        start = time.perf_counter()
        result = lossopt.solve(net, **options)
        if name != "simulation":
            times[traffic, name] = f"{time.perf_counter() - start:.4f} ({result.iterations})"
        means[traffic, name], pairs[traffic, name] = 100 * result.mean_loss, 100 * result.loss

by_pair = pd.DataFrame(pairs, six.route_names)
print("Table II: mean percent lost", pd.Series(means).unstack(sort=False).round(2), sep="\n")
print("\nTable III: percent lost in moderate traffic", by_pair["moderate"].round(2), sep="\n")
print("\nTable IV: percent lost in heavy traffic", by_pair["heavy"].round(1), sep="\n")
print("\nTable V: seconds (iterations)", pd.Series(times).unstack(sort=False), sep="\n")

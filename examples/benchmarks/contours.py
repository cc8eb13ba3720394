"""The contour method's errors, and its two samplers side by side."""

import time
import warnings

import numpy as np
from measure import header, row

from lossopt import LossoptWarning, Network, benchmark_networks, read, solve

EPSILON, DELTA = 0.1, 0.1


def errors(net: Network, **options: object) -> tuple[float, float]:
    """The relative errors in G, and in the first route's mean calls."""
    truth, found = solve(net, "exact"), solve(net, "contour", **options)
    in_g = np.expm1(found.log_normaliser - truth.log_normaliser)
    return abs(in_g), abs(found.carried[0] / truth.carried[0] - 1)


def main() -> None:
    warnings.simplefilter("ignore", LossoptWarning)
    first = read("two-routes")
    second, bed = first.replace(load=[1, 5]), benchmark_networks("random", 100)

    header("`contour`, 40 contours", "G", "$E[n_1]$, even", "$E[n_1]$, segment")
    cases = {"Stress case 1": [first], "Stress case 2": [second], "Test bed, mean of 100": bed}
    for name, networks in cases.items():
        even = np.mean([errors(net) for net in networks], axis=0)
        segment = np.mean([errors(net, placement="segment") for net in networks], axis=0)
        row(name, *map("{:.2%}".format, (*even, segment[1])))

    header("Runs", "`counting`", "G within 10%", "G, mean", "G, worst", "$E[n_1]$, mean", "Time")
    cases = {"Stress cases, 20 seeds": [first, second] * 20, "Test bed, 20 models": bed[:20]}
    for name, networks in cases.items():
        for counting in ("annealed", "sampled"):
            options = {"counting": counting, "epsilon": EPSILON, "delta": DELTA}
            errors(first, **options)  # compiles
            start = time.process_time()
            found = [errors(net, seed=seed, **options) for seed, net in enumerate(networks)]
            seconds = (time.process_time() - start) / len(networks)
            in_g, in_calls = np.transpose(found)
            within = f"{(in_g <= EPSILON).sum()} of {len(in_g)}"
            shares = map("{:.2%}".format, (in_g.mean(), in_g.max(), in_calls.mean()))
            row(name, f"`{counting}`", within, *shares, f"{seconds:.1f} s")

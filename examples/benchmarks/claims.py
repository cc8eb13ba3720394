"""The slice and contour methods on the random test bed of their paper."""

import warnings

import numpy as np
from measure import error, header, row
from networks import backbone, staffing

from lossopt import LossoptWarning, graphs, read, solve

METHODS = ("slice", "slice-3point", "slice-refined", "erlang", "limit", "correlated")


def main() -> None:
    warnings.simplefilter("ignore", LossoptWarning)
    header("Error in", *(f"`{method}`" for method in METHODS))
    for scale in (0.5, 2.5):
        errors = []
        for seed in range(3000):
            net = graphs.random_test_bed(seed, scale=scale)
            truth = solve(net, "exact").carried[0]
            errors.append([abs(solve(net, method).carried[0] / truth - 1) for method in METHODS])
        row(
            f"E[n_1], mean of 3,000 models at N = {scale}",
            *map("{:.2%}".format, np.mean(errors, axis=0)),
        )
    for net in (staffing(38, 0), staffing(110, 0), backbone("polska", "critical")):
        truth = solve(net, "gibbs", tolerance=0.002).loss
        row(f"Losses, {net.name}", *(f"{error(solve(net, m).loss, truth):.1%}" for m in METHODS))

    header("`contour`, 40 contours", "G", "E[n_1], even", "E[n_1], segment")
    two = read("two-routes")
    cases = {
        "Stress case 1": [two],
        "Stress case 2": [two.replace(load=[1, 5])],
        "Test bed, mean of 200": [graphs.random_test_bed(seed) for seed in range(200)],
    }
    for name, networks in cases.items():
        errors = []
        for net in networks:
            truth = solve(net, "exact")
            found = [solve(net, "contour", placement=p) for p in ("even", "segment")]
            off = [np.expm1(found[0].log_normaliser - truth.log_normaliser)]
            errors.append(np.abs(off + [each.carried[0] / truth.carried[0] - 1 for each in found]))
        row(name, *map("{:.2%}".format, np.mean(errors, axis=0)))

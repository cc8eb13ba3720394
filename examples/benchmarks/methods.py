"""Every method on three networks, for docs/methods.md."""

import warnings

from measure import error_and_time, header, row
from networks import backbone

import lossopt


def main() -> None:
    warnings.simplefilter("ignore", lossopt.LossoptWarning)
    networks = [lossopt.read("hospital"), lossopt.read("mesh"), backbone("polska")]
    truths = [lossopt.solve(net, tolerance=0.002, seed=99).loss for net in networks]
    header("`method`", "`hospital`: 5 routes", "`mesh`: 18 routes", "polska: 66 routes")
    for method in lossopt.methods():
        pairs = zip(networks, truths, strict=True)
        row(f"`{method}`", *(error_and_time(net, method, truth) for net, truth in pairs))

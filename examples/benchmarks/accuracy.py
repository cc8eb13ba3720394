"""Each method's error and time on backbones and staffing networks."""

from measure import error_and_time, header, row
from networks import BACKBONES, backbone, multirate, staffing

from lossopt import solve

METHODS = ("erlang", "knapsack", "random-field", "correlated", "auto")


def main() -> None:
    networks = [backbone(name) for name in BACKBONES]
    networks += [
        backbone(name, kind)
        for name in ("polska", "germany50")
        for kind in ("critical", "overload")
    ]
    networks += [multirate("polska"), multirate("polska", 0)]
    networks += [staffing(projects, margin) for projects in (38, 110) for margin in (2.5, 0)]
    header("Network", *(f"`{method}`" for method in METHODS))
    for net in networks:
        truth = solve(net, "gibbs", tolerance=0.003, seed=99).loss
        row(net.name, *(error_and_time(net, method, truth) for method in METHODS))

"""Sharma's claim that message passing converges exponentially, and his small example."""

import numpy as np
from measure import header, row

from lossopt import Network, graphs, score
from lossopt.product_form.mode_dual import Dual
from lossopt.scoring.beds import backbone, staffing

ERRORS = (1e-3, 1e-6, 1e-9)
MOST_SWEEPS = 100_000


def sweeps_needed(net: Network, z: float) -> list[str]:
    """The sweeps from this z on each link until every x is within each share of the mode's."""
    dual, room = Dual(net.usage, net.load), net.capacity[None].copy()
    y, counts = np.full(net.n_links, -np.log(z)), []
    mode = dual.solve(room, dual.load, y)[0]
    for sweep in range(1, MOST_SWEEPS):
        x, (y,), _ = dual.sweep(room, dual.load, y, 1)
        while len(counts) < len(ERRORS) and np.abs(x / mode - 1).max() < ERRORS[len(counts)]:
            counts.append(f"{sweep:,}")
        if len(counts) == len(ERRORS):
            break
    return counts + ["more"] * (len(ERRORS) - len(counts))


def chain(links: int) -> Network:
    """Links end to end, all overloaded, with a route on each pair of neighbours alone."""
    usage = np.eye(links, links - 1) + np.eye(links, links - 1, k=-1)
    load = np.random.default_rng(0).uniform(18, 22, links - 1)
    return Network(usage, [5, *[10] * (links - 2), 5], load, name=f"chain of {links} links")


def main() -> None:
    networks = [backbone("polska", "overload"), backbone("germany50", "overload")]
    networks += [staffing(110, 0).scaled(load=1.2).replace(name="staffing 110, load 1.2")]
    header("Sweeps to an error of 1e-3, 1e-6, 1e-9", "From z = 1/2", "From z = 1")
    for net in [*networks, chain(10), chain(100)]:
        row(net.name, *(", ".join(sweeps_needed(net, z)) for z in (0.5, 1.0)))

    methods, small = (
        ("limit", "slice", "erlang"),
        Network([[0, 1], [1, 1], [1, 0]], [2, 3, 2], [2, 1]),
    )
    header("The slides' small network", *(f"`{method}`" for method in methods))
    for scale in (1, 10, 100):
        errors = score(methods, graphs.kelly_scale(small, scale)).table["error"]
        row(f"N = {scale}", *map("{:.1%}".format, errors))

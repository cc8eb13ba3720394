"""`auto` against long runs, route by route, on the 23 benchmarks and on them at 0.6 of their load.

This takes some minutes.
"""

import numpy as np
from measure import header, row, timed
from networks import BACKBONES, backbone, multirate, staffing

from lossopt import Network, graphs, solve

# The long run's own error is part of each difference, so the figures overstate `auto`'s.
LONG_RUN = 0.006


def benchmarks() -> list[Network]:
    return [
        *(backbone(name, kind) for name in BACKBONES for kind in ("sized", "critical", "overload")),
        *(multirate(name, margin) for name in ("polska", "geant") for margin in (2, 0)),
        *(staffing(projects, margin) for projects in (38, 110) for margin in (2.5, 0)),
    ]


def main() -> None:
    header("Load", "Routes", "Least loss", "Within 3%", "Worst", "Notes", "Median time", "Longest")
    for factor in (1, 0.6):
        errors, times, least, notes = [], [], 1.0, 0
        for net in (each.scaled(factor) for each in benchmarks()):
            result, seconds = timed(lambda net=net: solve(net), 1)
            truth = solve(net, "insertion", seed=99, route_tolerance=LONG_RUN).loss
            errors += np.abs(result.loss / truth - 1).tolist()
            times, least = [*times, seconds], min(least, truth.min())
            notes += bool(result.notes)
        within, spent = np.mean(np.array(errors) <= 0.03), (np.median(times), max(times))
        cells = f"{least:.0e}", f"{within:.1%}", f"{max(errors):.1%}", notes
        row(factor, f"{len(errors):,}", *cells, *(f"{seconds:.1f} s" for seconds in spent))
    agreement()


def agreement() -> None:
    """If both are right, the differences over their standard errors have a spread of about 1."""
    header("Long run on", "Against", "Spread of the differences", "Largest")
    ring = graphs.ring(8, 30, 10, 6)
    for name, net, method in (
        ("a ring", ring, "exact"),
        ("it at 0.2 of the load", ring.scaled(0.2), "exact"),
        ("polska sized", backbone("polska"), "gibbs"),
        ("geant critical", backbone("geant", "critical"), "gibbs"),
        ("polska multirate", multirate("polska"), "gibbs"),
        ("staffing 38", staffing(38), "gibbs"),
    ):
        ours = solve(net, "insertion", seed=99, route_tolerance=LONG_RUN)
        other = solve(net, method, tolerance=0.005)
        noise = np.hypot(ours.stderr, 0 if other.stderr is None else other.stderr)
        scores = (ours.loss - other.loss) / noise
        row(
            name, f"`{method}`", f"{np.sqrt(np.mean(scores**2)):.2f}", f"{np.abs(scores).max():.1f}"
        )

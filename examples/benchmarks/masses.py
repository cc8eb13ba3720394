"""`slice-mass` beside the slice method and its own inner methods."""

from statistics import median

from measure import header, row, timed

import lossopt
from lossopt.scoring.beds import backbone, staffing

METHODS = ("slice", "knapsack", ("slice-mass", {"inner": "knapsack"}), "correlated", "slice-mass")


def in_solves(net: lossopt.Network, solves: int = 100) -> float:
    """One solve is too brief to time beside a long run, so a block of them is timed."""
    block = timed(lambda: [lossopt.solve(net, "correlated") for _ in range(solves)], 1)[1]
    return solves * timed(lambda: lossopt.solve(net, "slice-mass"), 1)[1] / block


def main() -> None:
    networks = [backbone("polska"), backbone("polska", "critical"), backbone("abilene")]
    networks += [staffing(38), staffing(38, 0), staffing(110)]
    table = lossopt.score(METHODS, networks, tolerance=0.002).table
    titles = "`slice`", "`knapsack`", "Mass, by `knapsack`", "`correlated`", "Mass, by `correlated`"
    header("Network", *titles, "Its time, in `correlated` solves")
    for net in networks:
        solves = median(in_solves(net) for _ in range(5))
        row(net.name, *map("{:.1%}".format, table.loc[net.name, "error"]), f"{solves:.0f}")

"""`slice-mass` beside the slice method and its own inner methods."""

from measure import header, row

import lossopt
from lossopt.scoring.beds import backbone, staffing

METHODS = ("slice", "knapsack", ("slice-mass", {"inner": "knapsack"}), "correlated", "slice-mass")


def main() -> None:
    networks = [backbone("polska"), backbone("polska", "critical"), backbone("abilene")]
    networks += [staffing(38), staffing(38, 0), staffing(110)]
    table = lossopt.score(METHODS, networks, tolerance=0.002, repeats=2).table
    titles = "`slice`", "`knapsack`", "Mass, by `knapsack`", "`correlated`", "Mass, by `correlated`"
    header("Network", *titles, "Its time, in `correlated` solves")
    for net in networks:
        rows = table.loc[net.name]
        solves = rows.loc["slice-mass", "seconds"] / rows.loc["correlated", "seconds"]
        row(net.name, *map("{:.1%}".format, rows["error"]), f"{solves:.0f}")

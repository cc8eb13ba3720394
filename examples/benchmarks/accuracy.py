"""Each method's error and time on backbones and staffing networks."""

import pandas as pd
from measure import header, row

import lossopt
from lossopt.scoring.beds import BACKBONES, backbone, multirate

METHODS = ("erlang", "knapsack", "random-field", "correlated", "auto")


def cell(scored: pd.Series) -> str:
    """A row of `Scores.table` as error and time."""
    seconds = scored["seconds"]
    if pd.isna(seconds):
        return "refuses"
    spent = f"{seconds:.1f} s" if seconds >= 0.1 else f"{float(f'{1e3 * seconds:.2g}'):g} ms"
    ran = f" by `{scored['ran']}`" if scored.name[1] == "auto" else ""
    return f"{scored['error']:.1%}, {spent}{ran}"


def main() -> None:
    networks = [backbone(name) for name in BACKBONES]
    networks += [
        backbone(name, kind)
        for name in ("polska", "germany50")
        for kind in ("critical", "overload")
    ]
    networks += [multirate("polska"), multirate("polska", 0)]
    networks += lossopt.benchmark_networks("staffing")
    table = lossopt.score(METHODS, networks, repeats=2).table
    header("Network", *(f"`{method}`" for method in METHODS))
    for net in networks:
        row(net.name, *(cell(table.loc[net.name, method]) for method in METHODS))

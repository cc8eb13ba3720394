"""The slice methods on the random test bed of their paper, and at critical load."""

from measure import header, row

import lossopt
from lossopt.scoring.beds import backbone, staffing

METHODS = ("slice", "slice-3point", "slice-refined", "erlang", "limit", "correlated")


def main() -> None:
    header("Error in", *(f"`{method}`" for method in METHODS))
    models = lossopt.benchmark_networks("random", 3000)
    for scale in (0.5, 2.5):
        scaled = [lossopt.graphs.kelly_scale(net, scale) for net in models]
        errors = lossopt.score(METHODS, scaled).summary["mean_calls_error"]
        row(f"$E[n_1]$, mean of 3,000 models at N = {scale}", *map("{:.2%}".format, errors))
    critical = [staffing(38, 0), staffing(110, 0), backbone("polska", "critical")]
    table = lossopt.score(METHODS, critical, tolerance=0.002).table
    for net in critical:
        row(f"Losses, {net.name}", *map("{:.1%}".format, table.loc[net.name, "error"]))

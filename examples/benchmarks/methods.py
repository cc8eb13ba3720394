"""Every method on three networks, for docs/methods.md."""

from accuracy import cell
from measure import header, row

import lossopt
from lossopt.scoring.beds import backbone


def main() -> None:
    networks = [lossopt.read("hospital"), lossopt.read("mesh"), backbone("polska")]
    table = lossopt.score(lossopt.methods(), networks, tolerance=0.002, repeats=2).table
    header("`method`", "`hospital`: 5 routes", "`mesh`: 18 routes", "polska: 66 routes")
    for method, rows in table.groupby("method", sort=False):
        if rows["seconds"].notna().any():  # some methods are for other kinds of network
            row(f"`{method}`", *(cell(scored) for _, scored in rows.iterrows()))

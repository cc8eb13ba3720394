"""Figures 2, 3 and 5 of Anselmi, Lu, Sharma and Squillante, and the slides' error against N.

The first argument is the number of random models; the paper uses 3,000.
"""

import sys
import warnings

import numpy as np
from matplotlib import pyplot as plt

import lossopt
from lossopt import graphs, report, solve

MODELS = int(sys.argv[1]) if len(sys.argv) > 1 else 30
METHODS = ("slice-3point", "slice-refined", "erlang")
warnings.simplefilter("ignore", lossopt.LossoptWarning)  # slices go below 0 in light load


def errors(net: lossopt.Network) -> list[float]:
    """Each method's error in route 1's mean calls, in percent."""
    truth = solve(net, "exact").carried[0]
    return [100 * abs(solve(net, method).carried[0] / truth - 1) for method in METHODS]


figure, axes = plt.subplots(4, 2, figsize=(10, 14), layout="constrained")
scales = range(1, 11)
for case, load in enumerate(([6, 8], [1, 5])):
    net = lossopt.read("two-routes").replace(load=load)
    axes[0, case].plot(
        scales, [errors(graphs.kelly_scale(net, n)) for n in scales], "o-", label=METHODS
    )
    axes[0, case].set(title=f"Figure 2: loads {load}", xlabel="N", ylabel="Error (%)")
    axes[0, case].legend()
    for row, method in enumerate(METHODS[:2], 1):
        report.plot_slices(solve(net, method), ax=axes[row, case]).set_title(
            f"Figure 3: loads {load}"
        )

scales = [0.5, 1, 1.5, 2, 2.5, 5]
means = [
    np.mean([errors(graphs.random_test_bed(s, scale=n)) for s in range(MODELS)], axis=0)
    for n in scales
]
axes[3, 0].plot(scales, means, "o-", label=METHODS)
axes[3, 0].set(title=f"Figure 5: {MODELS} random models", xlabel="N", ylabel="Mean error (%)")
axes[3, 0].legend()
print("Mean error (%) at N = 0.5:", dict(zip(METHODS, means[0].round(1).tolist(), strict=True)))

scales, methods = 2 ** np.arange(9), ["limit", "slice", "erlang"]
critical = lossopt.Network([[1, 0], [1, 1], [0, 1]], [2, 3, 2], [2, 1])
tables = [lossopt.compare(graphs.kelly_scale(critical, n), [*methods, "exact"]) for n in scales]
gaps = [table[methods].sub(table["exact"], axis=0).abs().mean() for table in tables]
axes[3, 1].loglog(scales, gaps, "o-", label=methods)
axes[3, 1].set(title="The slides: critical load", xlabel="N", ylabel="Mean error in the loss")
axes[3, 1].legend()
figure.savefig("slice_figures.png")

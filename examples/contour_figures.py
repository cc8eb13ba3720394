"""Figures 4 and 6 of Anselmi, Lu, Sharma and Squillante: error against the number of contours.

The first argument is the number of random models; the paper uses 3,000. The second is the sampler:
"sampled" for the lattice walk, or "annealed" for the paper's own, which takes ten times as long.
"""

import sys
import warnings

import numpy as np
from matplotlib import pyplot as plt

import lossopt

MODELS = int(sys.argv[1]) if len(sys.argv) > 1 else 4
COUNTING = sys.argv[2] if len(sys.argv) > 2 else "sampled"
SAMPLES = 2000 if MODELS > 2 else 500  # one or two models are for a quick look
OPTIONS = {"counting": COUNTING, "samples": SAMPLES, "placement": "segment"}
warnings.simplefilter("ignore", lossopt.LossoptWarning)  # few contours give losses below 0


def errors(net: lossopt.Network, counts: range) -> np.ndarray:
    """For each number of contours: the errors in G and in route 1's mean calls, in percent."""
    truth, rows = lossopt.solve(net, "exact"), []
    for count in counts:
        found = lossopt.solve(net, "contour", contours=count, **OPTIONS)
        ratios = (
            np.exp(found.log_normaliser - truth.log_normaliser),
            found.carried[0] / truth.carried[0],
        )
        rows.append(100 * np.abs(np.array(ratios) - 1))
    return np.array(rows)


figure, axes = plt.subplots(2, 2, figsize=(9, 7), layout="constrained")
fine, coarse = range(5, 41, 2), range(5, 41, 5)
canonical = {
    f"loads {load}": errors(lossopt.read("two-routes").replace(load=load), fine)
    for load in ([6, 8], [1, 5])
}
beds = map(lossopt.graphs.random_test_bed, range(MODELS))
random = np.mean([errors(net, coarse) for net in beds], axis=0)
for column, name in enumerate(("G", "route 1's mean calls")):
    for label, table in canonical.items():
        axes[0, column].semilogy(fine, table[:, column], "o-", label=label)
    axes[0, column].legend()
    axes[1, column].semilogy(coarse, random[:, column], "o-")
    for row, title in enumerate(("Figure 4", f"Figure 6, {MODELS} models")):
        axes[row, column].set(title=f"{title}: {name}", xlabel="Contours", ylabel="Error (%)")
print(f"With 40 contours, G is off by {random[-1, 0]:.1f}%, and the calls by {random[-1, 1]:.2f}%.")
figure.savefig("contour_figures.png")

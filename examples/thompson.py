"""Thompson's comparison of the Erlang fixed point and the random field method, redrawn."""

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.colors import LogNorm

import lossopt

METHODS = ("erlang", "random-field")


def errors(one_link: float, two_link: float) -> np.ndarray:
    """By method: the relative error for a one-link call and for a two-link call."""
    mesh = lossopt.graphs.full_mesh(4, 5, one_link, two_link)
    truth = lossopt.solve(mesh, "exact").loss[[0, -1]]
    return np.array([np.abs(lossopt.solve(mesh, m).loss[[0, -1]] / truth - 1) for m in METHODS])


figure, axes = plt.subplots(2, 2, figsize=(9, 7), layout="constrained")
loads = np.linspace(0.25, 10, 14)
surface = np.array([[errors(one, two) for one in loads] for two in loads])
for m, method in enumerate(METHODS):
    image = axes[0, m].pcolormesh(loads, loads, surface[:, :, m, 1], norm=LogNorm(1e-6, 0.1))
    axes[0, m].set(title=method, xlabel="One-link load", ylabel="Two-link load")
    print(f"{method}: the worst error for a two-link call is {surface[:, :, m, 1].max():.2%}")
figure.colorbar(image, ax=axes[0], label="Relative error, two-link calls")

loads = np.linspace(0.1, 5, 30)
line = np.array([errors(two / 10, two) for two in loads])
for kind, name in enumerate(("One-link calls", "Two-link calls")):
    axes[1, kind].plot(loads, 100 * line[:, :, kind], label=METHODS)
    axes[1, kind].set(
        title=name, xlabel="Two-link load (one-link load is a tenth)", ylabel="Error (%)"
    )
    axes[1, kind].legend()
figure.savefig("thompson.png")

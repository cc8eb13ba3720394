"""Thompson's Figures 1 to 4, which compare the Erlang fixed point and the random field method.

An argument sets the number of points along each axis of Figure 1.
"""

import sys
import time

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.colors import LogNorm

import lossopt

POINTS = int(sys.argv[1]) if len(sys.argv) > 1 else 14
METHODS = ("erlang", "random-field")
KINDS = ("one-link calls", "two-link calls")


def errors(one_link: float, two_link: float) -> np.ndarray:
    """By method: the relative error for a one-link call and for a two-link call."""
    mesh = lossopt.graphs.full_mesh(4, 5, one_link, two_link)
    truth = lossopt.solve(mesh, "exact").loss[[0, -1]]
    return np.array([np.abs(lossopt.solve(mesh, m).loss[[0, -1]] / truth - 1) for m in METHODS])


def milliseconds(method: str, circuits: int) -> float:
    """The mean time of a solve, from light load to overload."""
    loads = circuits * np.array([0.1, 0.2, 0.4])
    meshes = [lossopt.graphs.full_mesh(4, circuits, load, load) for load in loads]
    start = time.process_time()
    for mesh in meshes:
        lossopt.solve(mesh, method)
    return 1e3 * (time.process_time() - start) / len(meshes)


figure, axes = plt.subplots(4, 2, figsize=(9, 13), layout="constrained")
loads = np.linspace(0.25, 10, POINTS)
surface = np.array([[errors(one, two) for one in loads] for two in loads])
for k, kind in enumerate(KINDS):
    for m, method in enumerate(METHODS):
        image = axes[k, m].pcolormesh(loads, loads, surface[:, :, m, k], norm=LogNorm(1e-6, 0.1))
        title = f"Figure 1: {method}, {kind}"
        axes[k, m].set(title=title, xlabel="One-link load", ylabel="Two-link load")
        print(f"{method}: the worst error for {kind} is {surface[:, :, m, k].max():.2%}")
figure.colorbar(image, ax=axes[:2], label="Relative error", shrink=0.6)

loads = np.linspace(0.1, 5, 2 * POINTS)
line = np.array([errors(two / 10, two) for two in loads])
for k, kind in enumerate(KINDS):
    axes[2, k].plot(loads, 100 * line[:, :, k], label=METHODS)
    axes[2, k].set(
        title=f"Figure {2 + k}: {kind}",
        xlabel="Two-link load (one-link load is a tenth)",
        ylabel="Error (%)",
    )
    axes[2, k].legend()

panes = {("exact", *METHODS): (2, 4, 6, 8, 10, 12), METHODS: (10, 20, 50, 100, 200, 400)}
for ax, (methods, capacities) in zip(axes[3], panes.items(), strict=True):
    for method in methods:
        times = [milliseconds(method, circuits) for circuits in capacities]
        colour = f"C{(*METHODS, 'exact').index(method)}"
        ax.semilogy(capacities, times, "o-", color=colour, label=method)
        print(f"{method}: {times[0]:.2g} ms at {capacities[0]} circuits, ", end="")
        print(f"{times[-1]:.3g} ms at {capacities[-1]}")
    ax.set(title="Figure 4: time of a solve", xlabel="Circuits a link", ylabel="Milliseconds")
    ax.legend()
figure.savefig("thompson.png")

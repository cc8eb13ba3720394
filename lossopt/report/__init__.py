"""Plots, which return Matplotlib axes, and the HTML report."""

from ._map import plot_network
from ._page import write_report
from ._plots import (
    plot_comparison,
    plot_frontier,
    plot_load,
    plot_losses,
    plot_occupancy,
    plot_slices,
)

__all__ = [
    "plot_comparison",
    "plot_frontier",
    "plot_load",
    "plot_losses",
    "plot_network",
    "plot_occupancy",
    "plot_slices",
    "write_report",
]

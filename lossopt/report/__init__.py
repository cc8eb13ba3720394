"""Plots, which return Matplotlib axes, and the HTML report."""

from .network_map import plot_network
from .page import write_report
from .plots import (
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

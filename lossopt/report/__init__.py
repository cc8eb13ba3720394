"""Plots, which return Matplotlib axes, and the HTML report."""

from typing import TYPE_CHECKING

from lossopt.support.exports import lazy_names

if TYPE_CHECKING:
    from .network_map import plot_network as plot_network
    from .over_time import plot_loss_over_time as plot_loss_over_time
    from .over_time import plot_occupancy_over_time as plot_occupancy_over_time
    from .page import write_report as write_report
    from .plots import plot_comparison as plot_comparison
    from .plots import plot_frontier as plot_frontier
    from .plots import plot_load as plot_load
    from .plots import plot_losses as plot_losses
    from .plots import plot_occupancy as plot_occupancy
    from .plots import plot_slices as plot_slices
else:
    # On first use, since the commands print this folder's tables without Matplotlib.
    __all__, __getattr__, __dir__ = lazy_names(
        __name__,
        {
            "network_map": "plot_network",
            "over_time": "plot_loss_over_time plot_occupancy_over_time",
            "page": "write_report",
            "plots": "plot_comparison plot_frontier plot_load plot_losses plot_occupancy "
            "plot_slices",
        },
    )

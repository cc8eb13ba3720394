"""The large-network limit: each route carries what it has in the most likely state."""

import numpy as np

from lossopt.model.network import Network, capacity_of
from lossopt.model.result import Result

from .modes import Modes


def solve(network: Network, solver: str = "messages") -> Result:
    """The losses that a network tends to as its loads and capacities grow together.

    The loss is 1 - exp(-A'y), where y >= 0 minimises sum(load exp(-A'y)) + C'y (Kelly, 1986).
    Sharma's slides (2008) call this the Erlang approximation. A network that is not overloaded
    has no loss in the limit.

    Args:
        network: A network with capacities and fixed routes.
        solver: "messages" is the slides' coordinate descent on y. "cvxpy", or the name of a CVXPY
            solver, goes through `programs.mode`.

    Returns:
        The losses, with 1 - exp(-y) as `link_blocking`.

    Raises:
        TooLargeError: If the routes use over 1e7 links in all, or 2e5 through CVXPY.
        SolverError: If the answer fails its test of optimality.

    Examples:
        >>> import lossopt
        >>> lossopt.solve(lossopt.read("two-routes"), "limit").loss.round(6)
        array([0.5, 0.5])
    """
    y, shut = Modes(network, solver).y, capacity_of(network) == 0
    return Result(
        network=network,
        method="limit",
        loss=np.where(network.usage.T @ shut > 0, 1.0, -np.expm1(-(network.usage.T @ y))),
        link_blocking=np.where(shut, 1.0, -np.expm1(-y)),
    )

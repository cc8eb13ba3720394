"""The large-network limit: each route carries what it has in the most likely state."""

import numpy as np

from lossopt.model.network import Network, capacity_of
from lossopt.model.result import Result

from .modes import Modes


def solve(network: Network, solver: str = "messages") -> Result:
    y, shut = Modes(network, solver).y, capacity_of(network) == 0
    return Result(
        network=network,
        method="limit",
        loss=np.where(network.usage.T @ shut > 0, 1.0, -np.expm1(-(network.usage.T @ y))),
        link_blocking=np.where(shut, 1.0, -np.expm1(-y)),
    )

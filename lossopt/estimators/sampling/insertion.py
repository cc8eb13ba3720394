"""The method `insertion`."""

from lossopt.model.network import Network
from lossopt.model.result import Result
from lossopt.support.arrays import Amount

from .markov import solve_by_chains


def solve(
    network: Network,
    seed: int = 0,
    tolerance: float | None = None,
    route_tolerance: Amount | None = None,
) -> Result:
    """Gibbs sampling, with walks that add calls to each link until it blocks.

    The walks are weighted so that the estimate is unbiased, and its relative error does not grow
    as losses get rarer.

    Args:
        network: A network with fixed routes.
        seed: Fixes the answer, whatever the number of cores.
        tolerance: The most that sum(stderr) / sum(loss) may be. It is 0.01 unless
            `route_tolerance` is given.
        route_tolerance: The most that any route's stderr / loss may be.
    """
    return solve_by_chains(network, "insertion", seed, tolerance, route_tolerance)

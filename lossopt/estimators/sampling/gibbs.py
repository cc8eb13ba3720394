"""The method `gibbs`."""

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
    """A Markov chain that redraws each route's calls in turn, given all the others.

    A loss is the mean of B(load, m), where m is the room that the other routes leave. The chain
    waits for links to fill, so the work grows as losses get rarer.

    Args:
        network: A network with fixed routes.
        seed: Fixes the answer, whatever the number of cores.
        tolerance: The most that sum(stderr) / sum(loss) may be. It is 0.01 unless
            `route_tolerance` is given.
        route_tolerance: The most that any route's stderr / loss may be.
    """
    return solve_by_chains(network, "gibbs", seed, tolerance, route_tolerance)

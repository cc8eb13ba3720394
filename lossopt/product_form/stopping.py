"""What the sampling methods share: when to stop, and how to report an unseen loss."""

from dataclasses import dataclass

import numpy as np

from lossopt.errors import ConvergenceError
from lossopt.model.network import Network
from lossopt.model.result import Result
from lossopt.support.arrays import Bools, Floats

from .presolve import Reduced

DEFAULT_TOLERANCE = 0.01


@dataclass(frozen=True)
class Sample:
    """Losses with their standard errors. `unseen` routes were never blocked in `size` draws."""

    loss: Floats
    stderr: Floats
    unseen: Bools
    size: float

    @property
    def honest_stderr(self) -> Floats:
        """An unseen loss is unknown, not 0: its interval reaches the rule of three's bound."""
        return np.where(self.unseen, np.maximum(self.stderr, 3 / 1.96 / self.size), self.stderr)


def spread(reduced: Reduced, samples: list[Sample]) -> float:
    """sum(stderr) / sum(loss) over the network's own routes."""
    total = reduced.to_routes([sample.loss for sample in samples], never=0.0).sum()
    noise = reduced.to_routes([sample.honest_stderr for sample in samples], never=0.0).sum()
    return float(noise / max(total, 1e-300))


def out_of_reach(method: str, reached: float, tolerance: float, instead: str) -> ConvergenceError:
    return ConvergenceError(
        f"{method!r} has sum(stderr) / sum(loss) = {reached:.3g} and would not reach the "
        f"tolerance {tolerance:g} within its limit; give a larger tolerance, or use {instead}"
    )


def sampled_result(
    network: Network,
    method: str,
    reduced: Reduced,
    samples: list[Sample],
    iterations: int,
    log_normaliser: float | None = None,
) -> Result:
    loss = reduced.to_routes([sample.loss for sample in samples])
    stderr = reduced.to_routes([sample.honest_stderr for sample in samples], never=0.0)
    unseen = reduced.to_routes([sample.unseen.astype(np.float64) for sample in samples], never=0.0)
    return Result(
        network=network,
        method=method,
        loss=loss,
        stderr=stderr,
        upper_bound=np.minimum(loss + 1.96 * stderr, 1.0),
        log_normaliser=log_normaliser,
        iterations=iterations,
        notes=unseen_note(int(unseen.sum())),
    )


def unseen_note(count: int) -> tuple[str, ...]:
    if not count:
        return ()
    routes = "1 route was" if count == 1 else f"{count:,} routes were"
    return (f"{routes} never blocked in the run; for such a route only `upper_bound` is known.",)

"""What a method finds for one independent part, and the `Result` that the parts make together."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lossopt.model.network import Network
from lossopt.support import checks
from lossopt.support.arrays import Bools, Floats
from lossopt.support.wording import counted

from .presolve import Part, Reduced

NORMAL_95 = 1.96
# Past this share of the loss, a standard error rests on too few events for a normal interval.
_ROUGH = 0.1


@dataclass(frozen=True, kw_only=True)
class Answer:
    """Losses on a part's routes. `stderr` is None if they were not sampled.

    `offered` is the Erlangs that each route's arrivals bring over its load: 1 for Poisson.
    """

    loss: Floats
    offered: Floats
    stderr: Floats | None = None
    link_blocking: Floats | None = None
    log_normaliser: float | None = None

    @property
    def noise(self) -> Floats:
        """`stderr`, or zeros where nothing was sampled."""
        return np.zeros_like(self.loss) if self.stderr is None else self.stderr


def link_blocking(part: Part, refused: Floats, offered: Floats) -> Floats:
    """The share of its calls that each link refuses, from the Erlangs that it refuses."""
    return np.minimum(refused / part.link_load(part.by_entry(offered)), 1.0)


def result_fields(
    network: Network, reduced: Reduced, answers: Sequence[Answer], *, sampled: bool = False
) -> dict[str, Any]:
    """The arguments of a `Result` that follow from its parts' answers."""
    fields: dict[str, Any] = {"network": network}
    loss = fields["loss"] = reduced.to_routes([answer.loss for answer in answers])
    blocking = [answer.link_blocking for answer in answers if answer.link_blocking is not None]
    if len(blocking) == len(answers):
        fields["link_blocking"] = reduced.to_links(blocking)
    logs = [answer.log_normaliser for answer in answers if answer.log_normaliser is not None]
    if len(logs) == len(answers):
        fields["log_normaliser"] = reduced.log_normaliser(logs, network)
    if (slope := network.arrival_slope).any():
        offered = reduced.to_routes([a.offered for a in answers], never=np.nan, always=1.0)
        fields["_offered"] = network.load * np.where(np.isnan(offered), 1 - slope, offered)
    if sampled:
        stderr = reduced.to_routes([answer.noise for answer in answers], never=0.0)
        fields |= sampled_fields(network, loss, stderr)
    return fields


def sampled_fields(network: Network, loss: Floats, stderr: Floats) -> dict[str, Any]:
    """The errors of a sampled `Result`, and its note on the routes that were seldom blocked."""
    rough = stderr > _ROUGH * loss
    note = (
        f"The run saw {named_routes(network, rough)} seldom or never blocked. "
        "For such a route `upper_bound` says more than `loss`, and is itself rough."
    )
    return {
        "stderr": stderr,
        "upper_bound": np.minimum(loss + NORMAL_95 * stderr, 1.0),
        "notes": (note,) if rough.any() else (),
    }


def named_routes(network: Network, chosen: Bools) -> str:
    """Such as "2 routes ('a', 'b')"."""
    names = checks.listing(network.route_names[r] for r in np.flatnonzero(chosen).tolist())
    return f"{counted(int(chosen.sum()), 'route')} ({names})"

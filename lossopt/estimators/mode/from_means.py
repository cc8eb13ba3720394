"""What the slice and contour methods share: state weights, and losses from mean calls."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import entr, gammaln, xlogy

from lossopt.errors import LossoptWarning
from lossopt.model.network import Network
from lossopt.model.result import Result
from lossopt.support import checks
from lossopt.support.arrays import Floats


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MeansResult(Result):
    """`raw_loss` is 1 - E[n] / load before it is clipped to [0, 1]."""

    raw_loss: Floats


def log_terms(x: Floats, load: Floats, weights: str = "gamma") -> Floats:
    """log(load^x / Gamma(x + 1)) for each entry, or Stirling's form of it."""
    return xlogy(x, load) + (-gammaln(x + 1) if weights == "gamma" else x + entr(x))


def loss_fields(network: Network, method: str, raw: Floats) -> dict[str, Any]:
    """The fields of a `MeansResult`, with a warning if any loss is clipped."""
    notes: tuple[str, ...] = ()
    if (low := np.flatnonzero(raw < -1e-9)).size:
        routes = checks.listing(network.route_names[r] for r in low.tolist())
        notes = (
            f"{method!r} gives route {routes} a loss below 0 (down to {raw.min():.3g}), which is "
            "clipped; `raw_loss` keeps it. The method is poor in light load.",
        )
        warnings.warn(notes[0], LossoptWarning, stacklevel=5)
    return {"network": network, "method": method, "loss": raw, "raw_loss": raw, "notes": notes}

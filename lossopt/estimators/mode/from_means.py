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

# A loss of 1 - E[n] / load that is really 0 comes out within this of it.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MeansResult(Result):
    """Losses that come from each route's mean number of calls, by Little's law.

    Attributes:
        raw_loss: 1 - E[n] / load, before it is clipped to [0, 1].
    """

    raw_loss: Floats


def log_terms(x: Floats, load: Floats, form: str = "gamma") -> Floats:
    """log(load^x / Gamma(x + 1)) for each entry, or with form="stirling" Stirling's form of it."""
    return xlogy(x, load) + (-gammaln(x + 1) if form == "gamma" else x + entr(x))


def loss_fields(network: Network, method: str, raw: Floats) -> dict[str, Any]:
    """The fields of a `MeansResult`, with a warning if any loss is clipped."""
    notes: tuple[str, ...] = ()
    if (low := np.flatnonzero(raw < -_ROUNDING)).size:
        routes = checks.listing(network.route_names[r] for r in low.tolist())
        notes = (
            f"{method!r} gives route {routes} a loss below 0 (down to {raw.min():.3g}), which is "
            "clipped; `raw_loss` keeps it. The method is poor in light load.",
        )
        warnings.warn(notes[0], LossoptWarning, stacklevel=5)
    return {"network": network, "method": method, "loss": raw, "raw_loss": raw, "notes": notes}

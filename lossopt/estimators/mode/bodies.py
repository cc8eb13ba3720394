"""The states that the contour method counts, and a weighted sample of them."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lossopt.errors import TooLargeError
from lossopt.model.network import capacity_of
from lossopt.numerics.units import whole_units
from lossopt.product_form.mode_dual import POINT_ERROR
from lossopt.support.arrays import Floats, Ints

from .from_means import log_terms
from .modes import Modes

# Independent runs of a sampler. Their spread gives the standard errors.
RUNS = 8
MOST_CELLS = 1e8
# The log weight of more calls than a route may have. It is finite, so that differences are too.
_BARRED = -1e300


@dataclass(frozen=True)
class Sample:
    """States, one a row of `calls`. Each stands for exp(log_count) states of its log weight."""

    calls: Ints
    log_weight: Floats
    log_count: Floats


class Bodies(NamedTuple):
    """Nested bodies: the feasible states whose log weight is within some depth of `top`.

    `usage` is dense, routes by links, in whole units. ``terms[r, n]`` is log(load^n / n!), for n up
    to ``most[r]``. `centre` is a state near the mode, and `top` its log weight. At the depth
    `inner` single calls can move, and beyond `outer` the weight is negligible.
    """

    usage: Ints
    capacity: Ints
    terms: Floats
    most: Ints
    centre: Ints
    top: float
    inner: float
    outer: float


def bodies_of(modes: Modes, load: Floats, most: Ints) -> Bodies:
    """The bodies of a network whose route r has at most ``most[r]`` calls."""
    network, n_routes = modes.network, len(load)
    whole = whole_units(network.usage, capacity_of(network))
    usage, counts = np.ascontiguousarray(whole.usage.toarray().T), np.arange(most.max() + 1.0)
    terms = np.where(counts > most[:, None], _BARRED, log_terms(counts, load[:, None]))

    # Round the mode down, and then up again where that fits, largest remainder first.
    centre = np.minimum(modes.x * (1 - POINT_ERROR), most).astype(np.int64)
    for r in np.argsort(centre - modes.x):
        more = centre + (np.arange(n_routes) == r)
        if more[r] <= min(load[r], most[r]) and (more @ usage <= whole.capacity).all():
            centre = more

    # On a full link, dropping a call costs its route's price in log weight.
    dearest = (network.usage.T @ modes.y)[most > 0].max(initial=0)
    inner = 2 + n_routes / 2 + 2 * dearest
    # The depth of a random state is at most about Gamma(n_routes): go five deviations past its
    # mean, and 6 more for its long tail. A rare route's first call lies log(1 / load) deeper.
    outer = inner + n_routes + 5 * math.sqrt(n_routes) + 6 - min(0.0, math.log(load.min()))
    top = float(terms[np.arange(n_routes), centre].sum())
    return Bodies(usage, whole.capacity, terms, most, centre, top, float(inner), float(outer))


def require_room(phases: int, samples: int, n_routes: int) -> None:
    """Refuse a sample that would not fit into memory."""
    if float(RUNS) * phases * samples * n_routes > MOST_CELLS:
        raise TooLargeError(
            f"'contour' would keep over {MOST_CELLS:.0e} numbers; use fewer samples, a larger "
            "epsilon, or 'gibbs'"
        )

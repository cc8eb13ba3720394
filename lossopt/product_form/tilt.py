"""Rough link prices for a part whose arrivals need not be Poisson."""

import dataclasses

import numpy as np

from lossopt.support.arrays import Floats

from .kelly_newton import rough_prices
from .presolve import Part

_MOST_ROUNDS = 200


def rough_tilt(part: Part) -> tuple[Floats, Floats]:
    """y for one whole unit of each link, and the share exp(-A'y) of calls that each route keeps.

    A route that keeps a share p of its calls is offered a / (1 - b p) Erlangs. Prices for those
    loads change p in turn, so the two are found by turns.
    """
    (starts, links, sizes), (base, slope) = part.arrays(), part.arrivals()
    load = part.load
    for done in range(_MOST_ROUNDS):
        y, _ = rough_prices(dataclasses.replace(part, load=load, slope=None))
        kept = np.exp(-np.add.reduceat(y[links] * sizes, starts[:-1]))
        step = base / (1 - slope * kept) - load
        if (np.abs(step * kept) <= 0.01 * np.sqrt(load * kept)).all():  # in standard deviations
            break
        # Bursts overshoot, the more so the larger their slope, so their steps shrink.
        load = load + step * np.where(slope > 0, 2 / (done + 3), 1.0)
    return y, kept

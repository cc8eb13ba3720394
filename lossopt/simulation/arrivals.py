"""When calls arrive, on which route, and how long they stay."""

import math
from typing import NamedTuple

import numpy as np

from lossopt.errors import ModelError
from lossopt.model.network import Network
from lossopt.numerics.random_streams import Stream, uniform
from lossopt.support.arrays import Floats, Ints
from lossopt.support.compilation import inlined, kernel

HOLDING_LAWS = ("exponential", "deterministic", "lognormal")
EXPONENTIAL, DETERMINISTIC, LOGNORMAL = range(3)

# Every route is tried at this share of the mean rate at least, so that it too gets a loss.
_LEAST_SHARE = 0.05


class Arrivals(NamedTuple):
    """The arrivals of each period. A steady network has one period, which never ends.

    With n of its calls in progress, route r is tried at the rate ``base + slope * n``. A negative
    slope is met by thinning the tries, and a positive one by letting each call in progress bring
    on new ones. Only the share `real` of the tries are calls. The others are probes, which test
    the network and take nothing.

    Attributes:
        duration: Each period's length.
        rate: By period, the sum of `base` over the routes.
        most_slope: By period, the largest slope, or 0.
        base: By period and route, the rate of tries with no call in progress.
        slope: By period and route, what each call in progress adds to that rate.
        real: By period and route, the share of tries that are calls.
        threshold: With `alias`, Walker's table for drawing a route in proportion to `base`.
        alias: See `threshold`.
        bursty: Whether any slope is not 0.
    """

    duration: Floats
    rate: Floats
    most_slope: Floats
    base: Floats
    slope: Floats
    real: Floats
    threshold: Floats
    alias: Ints
    bursty: bool


class Stays(NamedTuple):
    """Holding times: each route's mean, their law, and the deviation of a lognormal's log."""

    mean: Floats
    law: int
    sigma: float


def arrivals_of(network: Network, factors: Floats, duration: Floats) -> Arrivals:
    """The arrivals under these factors, which are periods by routes."""
    b = network.arrival_slope
    base = factors * (network.load * (1 - b) / network.holding)
    if not np.isfinite(base.sum()):
        raise ModelError("the arrival rates, load / holding, are too large to simulate")
    tried = np.maximum(base, _LEAST_SHARE * base.mean() or 1.0)
    # A probe of a bursty route must come when its calls would, so the slope grows with the base.
    # That would be without bound at a tiny load, so there only quiet periods are probed.
    bursty = (b != 0) & base.any(axis=0)
    busiest = factors.max(axis=0)
    raised = np.maximum(factors, _LEAST_SHARE * busiest)
    tried[:, bursty] = (raised * network.load * (1 - b) / network.holding)[:, bursty]
    slope = np.where(bursty, raised * b / network.holding, 0.0)
    tables = [alias_table(row) for row in tried]
    return Arrivals(
        duration=duration,
        rate=tried.sum(axis=1),
        most_slope=slope.max(axis=1, initial=0.0),
        base=tried,
        slope=slope,
        real=base / tried,
        threshold=np.array([threshold for threshold, _ in tables]),
        alias=np.array([alias for _, alias in tables]),
        bursty=bool(bursty.any()),
    )


def stays_of(network: Network, law: str, variation: float) -> Stays:
    sigma = math.sqrt(math.log1p(variation**2))
    return Stays(np.array(network.holding), HOLDING_LAWS.index(law), sigma)


@kernel
def alias_table(weights: Floats) -> tuple[Floats, Ints]:
    """Cell i stands for i with the chance `threshold[i]`, and else for `alias[i]`."""
    n = len(weights)
    scale = n / weights.sum()
    threshold, alias = np.empty(n), np.empty(n, np.int64)
    small, large = np.empty(n, np.int64), np.empty(n, np.int64)
    n_small = n_large = 0
    for i in range(n):
        threshold[i], alias[i] = weights[i] * scale, i
        if threshold[i] < 1:
            small[n_small] = i
            n_small += 1
        else:
            large[n_large] = i
            n_large += 1
    while n_small and n_large:
        i, j = small[n_small - 1], large[n_large - 1]
        alias[i] = j
        threshold[j] -= 1 - threshold[i]
        if threshold[j] < 1:
            small[n_small - 1] = j
            n_large -= 1
        else:
            n_small -= 1
    return threshold, alias


@inlined
def draw_route(arrivals: Arrivals, period: int, stream: Stream) -> int:
    """A route, in proportion to its base rate."""
    u = uniform(stream) * arrivals.alias.shape[1]
    cell = int(u)
    other = arrivals.alias[period, cell]
    return cell if u - cell < arrivals.threshold[period, cell] else other


@inlined
def draw_stay(stays: Stays, route: int, stream: Stream) -> float:
    """The holding time of one call."""
    mean = stays.mean[route]
    if stays.law == EXPONENTIAL:
        return -mean * math.log(uniform(stream))
    if stays.law == LOGNORMAL:
        radius = math.sqrt(-2 * math.log(uniform(stream)))
        normal = radius * math.cos(2 * math.pi * uniform(stream))
        return mean * math.exp(stays.sigma * (normal - stays.sigma / 2))
    return mean

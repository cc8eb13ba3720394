"""Any steady method under a profile: solve each moment at its modified offered load.

That load, m(t), is what a route would carry with unlimited capacity. With exponential holding
times of mean h, and a factor f on the rate (a + b n) / h, it follows h m' = f (a + b m) - m.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import exprel

from lossopt.errors import ModelError
from lossopt.model.network import Network
from lossopt.model.placement import ratio
from lossopt.model.profile import Profile
from lossopt.model.result import Result
from lossopt.support.arrays import Floats
from lossopt.support.progress import within

NOTE = (
    "Each moment was solved as if steady, at the modified offered load. That runs late when the "
    "load rises or falls, so check with 'simulate'."
)
# Up to these lengths, in holding times, a stretch of a period needs 1 and 2 Gauss points, else 3.
_SHORT_STRETCHES = (0.05, 0.3)
# After a change the load settles, so each stretch of a long period can be this much longer.
_GROWTH = 3
# The first stretch is at least this share of the period, which keeps the stretches to five.
_LEAST_SHARE = 0.01


class _Drift(NamedTuple):
    """m' = inflow - decay m, with a row for each period and a column for each route."""

    inflow: Floats
    decay: Floats

    def after(self, period: int, load: Floats, time: float) -> Floats:
        fading = -self.decay[period] * time
        return load * np.exp(fading) + self.inflow[period] * time * exprel(fading)


def solve(network: Network, solve_steady: Callable[[Network], Result]) -> Result:
    """Average a steady method's answers over the moments of the network's profile."""
    profile = network.profile
    if profile is None:
        return solve_steady(network)
    factors, slope = profile.by_route(network.n_routes), network.arrival_slope
    idle_load = network.load * (1 - slope)
    drift = _Drift(factors * idle_load / network.holding, (1 - factors * slope) / network.holding)
    times, weights = _moments(profile.step, np.abs(drift.decay[:, idle_load > 0]).max(initial=0))

    known: dict[bytes, Result] = {}
    results = []
    for period, start in enumerate(_starts(network, profile, drift)):
        for time in times:
            load = drift.after(period, start, time)
            key = load.astype(np.float32).tobytes()  # a load that has settled is solved once
            if key not in known:
                with within("Solving each period", period / len(factors)):
                    known[key] = solve_steady(_steady(network, load))
            results.append(known[key])

    def stacked(name: str) -> Any:
        """Periods by moments by what the results hold, or None if they lack it."""
        values = [getattr(result, name) for result in results]
        if any(value is None for value in values):
            return None
        return np.reshape(values, (len(factors), len(times), *values[0].shape))

    # Each moment counts by the time that it stands for, and by the calls that then arrive.
    pressure = weights[:, None] * np.maximum(1 + slope * ratio(stacked("carried"), idle_load), 0)
    arriving = np.where(factors.any(axis=0), factors, 1.0)[:, None, :] * pressure
    offered = idle_load * factors[:, None, :] * pressure
    to_links = np.reshape(
        offered.reshape(len(results), -1) @ (network.usage > 0).T, (*offered.shape[:2], -1)
    )
    to_links = np.where(to_links.any(axis=(0, 1)), to_links, weights[:, None])

    def mean(name: str, by: Floats) -> Any:
        values = stacked(name)
        return (
            None if values is None else ratio((values * by).sum(axis=(0, 1)), by.sum(axis=(0, 1)))
        )

    occupancy = np.einsum("t,ptj->pj", weights, stacked("occupancy"))
    placed = stacked("placed")
    return Result(
        network=network,
        method=results[0].method,
        loss=mean("loss", arriving),
        # The moments share a seed, so their errors do not average out.
        stderr=mean("stderr", arriving),
        upper_bound=mean("upper_bound", arriving),
        diverted=mean("diverted", arriving),
        link_blocking=mean("link_blocking", to_links),
        placed=None if placed is None else np.tensordot(weights, placed.mean(axis=0), 1),
        loss_by_period=ratio((stacked("loss") * pressure).sum(axis=1), pressure.sum(axis=1)),
        occupancy_by_period=occupancy,
        iterations=sum(result.iterations for result in known.values()),
        notes=(NOTE, *max((result.notes for result in results), key=len)),
        _occupancy=occupancy.mean(axis=0),
        _offered=offered.sum(axis=1).mean(axis=0),
    )


def _starts(network: Network, profile: Profile, drift: _Drift) -> list[Floats]:
    """The modified offered load at the start of each period."""

    def through_periods(load: Floats) -> list[Floats]:
        loads = [load]
        for period in range(len(drift.decay)):
            loads.append(drift.after(period, loads[-1], profile.step))
        return loads

    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        if profile.repeat:
            # A cycle keeps a share of the load that it starts with, and adds its own.
            fading = -np.expm1(-drift.decay.sum(axis=0) * profile.step)
            added = through_periods(np.zeros(network.n_routes))[-1]
        else:
            fading, added = drift.decay[0], drift.inflow[0]
        loads = through_periods(np.where(added == 0, 0.0, added / fading))
    unbounded = ~np.isfinite(loads).all(axis=0) | ((fading <= 0) & (added > 0))
    if unbounded.any():
        raise ModelError(
            f"under this profile the bursts of route {network.route_names[unbounded.argmax()]!r} "
            "would grow without bound, so it has no modified offered load; use 'simulate'"
        )
    return loads[:-1]


def _moments(step: float, decay: float) -> tuple[Floats, Floats]:
    """Gauss points within a period, closest at its start, with weights that sum to 1."""
    first = max(1 / decay, _LEAST_SHARE * step) if decay else step
    stretches = max(1, math.ceil(math.log(step / first, _GROWTH) + 0.5))
    ends = np.append(first * _GROWTH ** np.arange(stretches - 1), step)
    lengths = np.diff(ends, prepend=0.0)
    count = 1 + sum(step * decay > short for short in _SHORT_STRETCHES)
    points, weights = np.polynomial.legendre.leggauss(count)
    times = ends[:, None] - lengths[:, None] * (1 - points) / 2
    return times.ravel(), np.outer(lengths / step, weights / 2).ravel()


def _steady(network: Network, load: Floats) -> Network:
    """With unlimited capacity, peakedness - 1 stays in proportion to the load."""
    peakedness = network.peakedness
    if peakedness is not None:
        peakedness = 1 + (peakedness - 1) * ratio(load, network.load)
    return network.replace(profile=None, load=load, peakedness=peakedness)

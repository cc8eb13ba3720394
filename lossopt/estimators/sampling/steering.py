"""Share the walks out among the links, so that the least certain routes gain most."""

from dataclasses import dataclass

import numpy as np

from lossopt.support.arrays import Floats, Ints, sum_by

# A link with few walks leaves noise that later walks are slow to dilute, and many walks from one
# state tell little more than a few.
_FEWEST_WALKS, _MOST_WALKS = 0.2, 30.0
_ROUNDS = 6
# The least share of the walks' variance that is put down to the chain, and to the walks.
_LEAST_SHARE = 0.15


@dataclass(frozen=True)
class Noise:
    """Where a run's variance has come from. Variances are those of one sweep, in any unit by route.

    Attributes:
        plain: By route: the variance of the plain estimate.
        walked: By route: that of the walks' estimate.
        one_walk: By crossing: that of what one walk on `link` adds to `route`.
        sweeps_a_walk: By link: the run's mean of 1 / walks a sweep.
        walk_work: By link: what a walk costs.
    """

    plain: Floats
    walked: Floats
    one_walk: Floats
    link: Ints
    route: Ints
    sweeps_a_walk: Floats
    walk_work: Floats
    sweep_work: float


def share_walks(noise: Noise, urgency: Floats, power: float) -> Floats:
    """By link, the walks a sweep that soonest cut sum(urgency * (variance / its past)^power).

    By Neyman's rule a link's walks go as the root of one walk's variance over its cost. Which
    variances matter depends on the walks in turn, so the two are found together.
    """
    link, route = noise.link, noise.route
    modelled = sum_by(route, noise.one_walk * noise.sweeps_a_walk[link]).clip(1e-300)
    of_walks = modelled.clip(_LEAST_SHARE * noise.walked, (1 - _LEAST_SHARE) * noise.walked)
    one_walk = noise.one_walk / modelled[route] * of_walks[route]
    of_chain, past = noise.walked - of_walks, 1 / (1 / noise.plain + 1 / noise.walked)
    walks = 1 / noise.sweeps_a_walk
    for _ in range(_ROUNDS):
        walked = of_chain + sum_by(route, one_walk / walks[link])
        weight = noise.plain / (noise.plain + walked)
        variance = weight * walked
        slope = urgency * (variance / past) ** power / variance
        by_link = sum_by(link, (slope * weight**2)[route] * one_walk)
        by_chain = slope @ (weight**2 * of_chain + (1 - weight) ** 2 * noise.plain)
        best = np.sqrt(by_link / noise.walk_work * noise.sweep_work / max(by_chain, 1e-300))
        # Part of the way, since a high power would otherwise swing from route to route.
        walks *= (best.clip(_FEWEST_WALKS, _MOST_WALKS) / walks) ** min(1.0, 1.5 / (1 + power))
    return walks

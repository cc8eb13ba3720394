"""Admission policies and reserves in whole units, with one meaning for every method."""

import math

import numpy as np

from lossopt.errors import ModelError
from lossopt.numerics.units import as_fraction, whole_units
from lossopt.support import checks
from lossopt.support.arrays import Floats, Ints

from .network import Network, capacity_of
from .policies import Partition, Reservation, Thresholds
from .usage import largest_by_route

UNLIMITED = 2**60


def call_limits(network: Network) -> Ints:
    """The most calls that the network's admission policy allows on each route."""
    policy, names, usage = network.admission, network.route_names, network.usage
    if isinstance(policy, Thresholds):
        calls = checks.per_item(policy.calls, "threshold", "route", names, default=UNLIMITED)
        return np.minimum(calls, UNLIMITED).astype(np.int64)
    if not isinstance(policy, Partition):
        return np.full(network.n_routes, UNLIMITED)
    units = checks.per_item(policy.units, "partition", "route", names)
    given, capacity = (usage > 0) @ units, capacity_of(network)
    if (over := np.flatnonzero(given > capacity * (1 + 1e-12))).size:
        raise ModelError(
            f"the partition gives out {given[over[0]]:g} units of link "
            f"{network.link_names[over[0]]!r}, which has {capacity[over[0]]:g}"
        )
    return whole_part(units, largest_by_route(usage))


def reservations(network: Network) -> Floats:
    """The units that a call of each route must leave free."""
    policy = network.admission
    units = policy.units if isinstance(policy, Reservation) else 0
    return checks.per_item(units, "reservation", "route", network.route_names, default=0)


def kept_free(capacity: Floats, reserve: Floats, unit: Floats) -> Ints:
    """The whole units of each entry's link that lie within its reserve."""
    result = np.zeros(len(reserve), np.int64)
    if (some := reserve > 0).any():
        cases, which = np.unique(
            [capacity[some], reserve[some], unit[some]], axis=1, return_inverse=True
        )
        exact = (map(as_fraction, case) for case in cases.T.tolist())
        kept = [min(c // u - (c - r) // u, UNLIMITED) for c, r, u in exact]
        result[some] = np.array(kept)[which.ravel()]
    return result


def whole_part(amounts: Floats, units: Floats) -> Ints:
    """floor(amount / unit) in exact arithmetic."""
    pairs = zip(amounts.tolist(), units.tolist(), strict=True)
    return np.array([min(math.floor(as_fraction(a) / as_fraction(u)), UNLIMITED) for a, u in pairs])


def most_calls(network: Network) -> Ints:
    """The most calls of each route that fit into the empty network."""
    whole = whole_units(network.usage, capacity_of(network))
    usage = whole.usage
    return np.minimum.reduceat(whole.capacity[usage.indices] // usage.data, usage.indptr[:-1])

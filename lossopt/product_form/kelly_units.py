"""The units in which Kelly's fixed point, and the program behind it, see a network."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lossopt.model.network import Network, capacity_of
from lossopt.numerics.units import calls_that_fit, fits, whole_units
from lossopt.support.arrays import Bools, Floats, Sparse

# Past this many units to the smallest call, sizes have no natural common unit.
_FINEST = 1000


@dataclass(frozen=True)
class KellyUnits:
    """Usage (CSC) and capacity in circuits, one circuit of link j being ``unit[j]`` given units.

    `fits` is False for a route that can never fit. Its loss is 1 and it offers no load.
    """

    usage: Sparse
    capacity: Floats
    unit: Floats
    fits: Bools


def kelly_units(network: Network) -> KellyUnits:
    """Links with whole usage stay as given; others count in the unit that makes their calls whole.

    The fixed point blocks each unit of a call independently, so its answer depends on the unit.
    """
    usage, given = network.usage, capacity_of(network)
    sizes, links = usage.data, usage.indices
    route_fits = np.logical_and.reduceat(fits(sizes, given[links]), usage.indptr[:-1])
    unit = np.ones(len(given))
    fractional = np.zeros(len(given), np.bool_)
    fractional[links[sizes != np.floor(sizes)]] = True
    capacity = calls_that_fit(given, 1.0)
    if not fractional.any():
        return KellyUnits(usage, capacity, unit, route_fits)

    whole = whole_units(usage, given)
    smallest = np.full(len(given), np.inf)
    np.minimum.at(smallest, links, whole.usage.data)
    step = np.where(smallest > _FINEST, smallest, 1.0)[fractional]
    unit[fractional] = whole.unit[fractional] * step
    capacity[fractional] = whole.capacity[fractional] / step
    counted = np.where(fractional[links], whole.usage.data * (whole.unit / unit)[links], sizes)
    matrix = sparse.csc_array((counted, links, usage.indptr), usage.shape)
    return KellyUnits(matrix, capacity, unit, route_fits)

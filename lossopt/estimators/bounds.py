"""Upper bounds for networks whose calls take one unit of each link."""

from dataclasses import dataclass

import numpy as np

from lossopt.errors import ModelError
from lossopt.link.erlang import exponent
from lossopt.model.network import Network, capacity_of, require_product_form
from lossopt.numerics.units import whole_units
from lossopt.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Bounds:
    """Upper bounds on the true values.

    Attributes:
        facility: For each link, B(all load that it is offered, capacity): a bound on its blocking.
        product: For each route, 1 - prod(1 - facility): a bound on its loss.

    Examples:
        >>> import lossopt
        >>> lossopt.bounds(lossopt.Network([[1], [1]], [10, 12], [10])).facility.round(3)
        array([0.215, 0.12 ])
    """

    facility: Floats
    product: Floats


def bounds(network: Network) -> Bounds:
    """The facility and product bounds. They hold only where all calls on a link have one size.

    A link blocks no more than it would if no other link thinned its load: B(usage @ load,
    capacity), by Erlang's formula. A route loses no more than if its links blocked independently
    at those rates: 1 - prod(1 - B).

    Args:
        network: A network with capacities, fixed routes and steady Poisson arrivals.

    Returns:
        The bound on each link's blocking, and on each route's loss.

    Raises:
        ModelError: A link has calls of several sizes, or the network has a policy, bursts, a
            profile or continuity.

    Examples:
        >>> import lossopt
        >>> lossopt.bounds(lossopt.Network([[1], [1]], [10, 10], [10])).product.round(3)
        array([0.383])
    """
    capacity = capacity_of(network)
    require_product_form(network, "the product bound")
    whole = whole_units(network.usage, capacity)
    usage = whole.usage
    if (large := np.flatnonzero(usage.data > 1)).size:
        raise ModelError(
            "the bounds hold only if each link's calls are of one size, and those of link "
            f"{network.link_names[usage.indices[large[0]]]!r} are not; use 'auto'"
        )
    y = exponent(usage @ network.load, whole.capacity.astype(np.float64))
    return Bounds(-np.expm1(-y), -np.expm1(-np.add.reduceat(y[usage.indices], usage.indptr[:-1])))

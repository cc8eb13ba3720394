"""How a reduced-load fixed point responds to load and capacity, from one linear system.

In the terms of `linearised`, a change of capacity pushes y directly, and the fixed point moves by

    (I + J F) dy = push + J diag(B x)^-1 B diag(1 - loss) d load.
"""

import math
from abc import ABC, abstractmethod

import numpy as np
from scipy import sparse

from lossopt.errors import TooLargeError
from lossopt.link.erlang import exponent_derivatives
from lossopt.model.network import Network, capacity_of
from lossopt.numerics.units import calls_that_fit, whole_units
from lossopt.product_form.kelly_newton import STEEPEST
from lossopt.product_form.kelly_units import kelly_units
from lossopt.product_form.presolve import NEVER_FITS, presolve
from lossopt.support.arrays import Floats, Ints, Sparse, sum_by

from .correlated import solve_knapsack
from .erlang import newton_exponents
from .linearised import LEAST_CARRIED, ClassEquations, feedback, solver_for

MOST_LINKS = 5000


class LinearResponse(ABC):
    """A subclass sets the attributes below, and then calls `_factor`."""

    method: str
    loss: Floats
    _y: Floats
    _link: Ints  # of each class

    def __init__(self, network: Network, revenue: Floats) -> None:
        if network.n_links > MOST_LINKS:
            raise TooLargeError(f"sensitivity takes at most {MOST_LINKS:,} links")
        self._network, self._revenue = network, revenue

    def _factor(self, meets: Sparse, slopes: Sparse, fits: Floats) -> None:
        exponent = meets.T @ self._y
        self.loss = np.where(fits, -np.expm1(-exponent), 1.0)
        self._meets, self._accepted = meets, np.exp(-exponent) * fits
        x = self._network.load * self._accepted
        self._matrix = sparse.eye_array(len(self._y)) + slopes @ feedback(meets, x)
        self._per_call = slopes @ sparse.diags_array(1 / np.maximum(meets @ x, LEAST_CARRIED))
        # The revenue that is lost for each unit of push on a class.
        self._harm = solver_for(self._matrix.T)(meets @ (x * self._revenue))

    def gain(self, module: Floats) -> Floats:
        """Exact for the link's own calls at their present loads, and linear in the knock-on."""
        return self._worth(self._y_with(module))

    def surplus(self) -> Floats:
        return self._revenue - (self._harm @ self._per_call) @ self._meets

    def loss_by_load(self) -> Floats:
        moved = solver_for(self._matrix)(self._per_call.toarray()) @ self._meets
        return (self._meets * self._accepted).T @ (moved * self._accepted)

    def loss_by_capacity(self) -> Floats:
        push = np.zeros((len(self._y), self._network.n_links))
        push[np.arange(len(self._y)), self._link] = self._y_by_capacity()
        return (self._meets * self._accepted).T @ solver_for(self._matrix)(push)

    def _worth(self, y: Floats) -> Floats:
        """By link, the revenue gained if its classes alone moved to this y."""
        return sum_by(self._link, self._harm * np.expm1(self._y - y), self._network.n_links)

    @abstractmethod
    def implied_cost(self) -> Floats: ...

    @abstractmethod
    def _y_with(self, more: Floats) -> Floats:
        """Each class's y, at its present load, with this much more capacity on each link."""

    @abstractmethod
    def _y_by_capacity(self) -> Floats: ...


class ErlangResponse(LinearResponse):
    """Kelly's implied costs. Each link is one class, which a call meets once for each unit."""

    method = "erlang"

    def __init__(self, network: Network, revenue: Floats) -> None:
        super().__init__(network, revenue)
        self._units = units = kelly_units(network)
        self._y, self._link = newton_exponents(units, network.load)[0], np.arange(network.n_links)
        flow = units.usage @ (network.load * units.fits * np.exp(-(units.usage.T @ self._y)))
        self._log_offered = {
            j: math.log(flow[j]) + self._y[j] for j in np.flatnonzero(flow > LEAST_CARRIED)
        }
        slope = np.minimum(self._derivative(1, units.capacity), STEEPEST)
        self._factor(units.usage, sparse.diags_array(slope), units.fits.astype(np.float64))

    def implied_cost(self) -> Floats:
        return self._harm @ self._per_call / self._units.unit

    def _y_with(self, more: Floats) -> Floats:
        network = self._network
        return self._derivative(
            0, kelly_units(network.replace(capacity=capacity_of(network) + more)).capacity
        )

    def _y_by_capacity(self) -> Floats:
        return self._derivative(2, self._units.capacity) / self._units.unit

    def _derivative(self, which: int, circuits: Floats) -> Floats:
        """One of y, dy/du and dy/dC, by link."""
        found = np.zeros(len(circuits))
        for j, u in self._log_offered.items():
            found[j] = exponent_derivatives(u, circuits[j])[which]
        return found


class KnapsackResponse(LinearResponse):
    """For calls of several sizes, and for links that presolve finds redundant."""

    method = "knapsack"

    def __init__(self, network: Network, revenue: Floats) -> None:
        super().__init__(network, revenue)
        self._reduced, points = presolve(network), solve_knapsack(network).fixed_points()
        self._parts = [(ClassEquations(point.part), point.state.log_load) for point in points]
        self._y = -np.concatenate([point.log_acceptance for point in points])
        self._link = np.concatenate([point.part.links[point.classes.link] for point in points])
        self._unit = np.ones(network.n_links)
        for point in points:
            self._unit[point.part.links] = point.part.unit
        # Two empty columns at the end stand for the routes that always fit, and that never do.
        blocks = [*(equations.meets for equations, _ in self._parts), sparse.csc_array((0, 2))]
        meets = sparse.csc_array(sparse.block_diag(blocks))[:, self._reduced.slot]
        slopes = sparse.block_diag([equations.slopes(u) for equations, u in self._parts])
        self._factor(meets, sparse.csr_array(slopes), 1.0 * (self._reduced.slot != NEVER_FITS))

    def gain(self, module: Floats) -> Floats:
        return super().gain(np.minimum(module, _room_below_twins(self._network)))

    def implied_cost(self) -> Floats:
        return self._from_twins(-self._worth(self._y_with(-self._unit)) / self._unit)

    def loss_by_capacity(self) -> Floats:
        return self._from_twins(super().loss_by_capacity())

    def _y_with(self, more: Floats) -> Floats:
        capacity, found = capacity_of(self._network), []
        added = calls_that_fit(capacity + more, self._unit) - calls_that_fit(capacity, self._unit)
        for equations, u in self._parts:
            part, classes = equations.part, equations.classes
            room = part.capacity + added[part.links].astype(np.int64)
            y = equations.laws(u, np.maximum(room, classes.size[classes.first[:-1]]))[0]
            found.append(np.where(classes.size > room[classes.link], np.inf, y))
        return np.concatenate(found)

    def _y_by_capacity(self) -> Floats:
        more, less = self._y_with(self._unit), self._y_with(-self._unit)
        # In shares accepted, since y itself is endless where a call stops fitting.
        return (np.exp(self._y - less) - np.exp(self._y - more)) / (2 * self._unit[self._link])

    def _from_twins(self, by_link: Floats) -> Floats:
        """Give each link that presolve dropped as a copy the figures of the one that it kept."""
        unit = whole_units(self._network.usage, capacity_of(self._network)).unit
        kept = np.concatenate([equations.part.links for equations, _ in self._parts])
        slot = self._reduced.link_slot
        source = np.where(slot >= 0, kept[slot.clip(0)], np.arange(len(slot)))
        return by_link[..., source] * unit[source] / unit


def _room_below_twins(network: Network) -> Floats:
    """How much each link can grow before another with the very same calls is the smaller."""
    whole = whole_units(network.usage, capacity_of(network))
    signature = whole.usage @ np.random.default_rng(0).random(network.n_routes)
    order = np.lexsort((whole.capacity, signature))
    room = np.full(network.n_links, np.inf)
    twinned = np.diff(signature[order]) == 0
    room[order[:-1][twinned]] = np.diff(whole.capacity[order])[twinned]
    room[order[1:][twinned]] = 0
    return room * whole.unit

"""How any method's answer responds to load and capacity, found by solving again."""

import functools
import math
import warnings

import numpy as np

from lossopt.errors import ConvergenceError, LossoptWarning
from lossopt.estimators.fixed_point.correlated import UNCORRECTED
from lossopt.model.network import Network, capacity_of
from lossopt.model.result import Result
from lossopt.numerics.units import whole_units
from lossopt.support.arrays import Floats
from lossopt.support.progress import each

from .methods import Method

# Times the root of the load, which is the scale on which a loss bends.
_LOAD_STEP = 3e-4
# Weights by multiple of the step. Both rules are of second order.
_CENTRAL, _FORWARD = {-1: -0.5, 1: 0.5}, {0: -1.5, 1: 2.0, 2: -0.5}


class Differences:
    """Capacity is differenced by whole units, since a smaller step would change nothing."""

    def __init__(self, network: Network, revenue: Floats, method: Method) -> None:
        self._network, self._revenue, self._solve = network, revenue, method
        self._base = method(network)
        self.method, self.loss = self._base.method, self._base.loss
        restarts = method.function is None and network.profile is None
        self._warm = {"start": self._base} if restarts and method.takes(network, "start") else {}
        self._changed: dict[tuple[tuple[int, ...], float], tuple[Floats, float]] = {}
        usage, capacity = network.usage, capacity_of(network)
        self._rise = np.maximum(whole_units(usage, capacity + usage.data.max()).unit, 1.0)
        self._fall = np.minimum(self._rise, capacity)

    def gain(self, module: Floats) -> Floats:
        links = range(len(module))
        return np.array(
            each("Finding each link's gain", lambda j: self.gain_of(j, module[j]), links)
        )

    def gain_of(self, link: int, module: float) -> float:
        """The two directions of a duplex link are bought together."""
        pairs = (pair for pair in self._network.duplex or () if link in pair)
        return self._with(tuple(next(pairs, (link,))), module)[1]

    def implied_cost(self) -> Floats:
        lost = -np.array([earned for _, earned in self._each_link(-self._fall)])
        return np.divide(lost, self._fall, out=np.zeros(len(lost)), where=self._fall > 0)

    def loss_by_capacity(self) -> Floats:
        more, less = (
            np.array([loss for loss, _ in self._each_link(change)]).T
            for change in (self._rise, -self._fall)
        )
        return (more - less) / (self._rise + self._fall)

    def loss_by_load(self) -> Floats:
        return self._by_load[:-1]

    def surplus(self) -> Floats:
        """The revenue that more load brings, over the share of it that is carried."""
        network = self._network
        mean_by_load = _ratio(network.mean_load, network.load)
        earned = self._revenue * mean_by_load - self._by_load[-1]
        return np.where(
            self.loss < 1, _ratio(earned, mean_by_load * (1 - self.loss)), self._revenue
        )

    @functools.cached_property
    def _by_load(self) -> Floats:
        """A row for each route's loss, and a last one for the revenue lost."""
        routes = range(self._network.n_routes)
        return np.array(each("Changing each load in turn", self._by_one_load, routes)).T

    def _by_one_load(self, route: int) -> Floats:
        network = self._network
        name, load = network.route_names[route], network.load[route]
        h = _LOAD_STEP * math.sqrt(max(load, 1.0))
        column = np.zeros(network.n_routes + 1)
        for k, weight in (_CENTRAL if load >= h else _FORWARD).items():
            result = self._solve_near(network.replace(load={name: load + k * h}))
            column += weight / h * np.append(result.loss, self._revenue @ _lost(result))
        return column

    def _each_link(self, change: Floats) -> list[tuple[Floats, float]]:
        task = f"{'Enlarging' if change.max() > 0 else 'Reducing'} each link in turn"
        return each(task, lambda j: self._with((j,), change[j]), range(len(change)))

    def _with(self, links: tuple[int, ...], more: float) -> tuple[Floats, float]:
        """The losses with `more` on each of these links, and the revenue gained."""
        if (links, more) not in self._changed:
            capacity = np.array(capacity_of(self._network))
            capacity[list(links)] += more
            result = self._solve_near(self._network.replace(capacity=capacity))
            earned = float(self._revenue @ (_lost(self._base) - _lost(result)))
            self._changed[links, more] = result.loss, earned
        return self._changed[links, more]

    def _solve_near(self, changed: Network) -> Result:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", LossoptWarning)
            result = self._solve(changed, **self._warm)
        if (UNCORRECTED in result.notes) != (UNCORRECTED in self._base.notes):
            raise ConvergenceError(
                "'correlated' converges on only some of the networks near this one, so its "
                "differences mean nothing; give method='knapsack'"
            )
        return result


def _lost(result: Result) -> Floats:
    """The Erlangs that unlimited capacity would carry and this does not, exact for tiny losses."""
    return result.offered * result.loss + (result.network.mean_load - result.offered)


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.ones(len(top)), where=bottom > 0)

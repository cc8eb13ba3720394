"""How losses and revenue respond to load and to capacity."""

import contextlib
import functools
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from lossopt.errors import LossoptWarning, TooLargeError
from lossopt.estimators import exact
from lossopt.estimators.fixed_point.erlang import newton_exponents
from lossopt.link.erlang import exponent_derivatives
from lossopt.model.network import Network, capacity_of, plan_input
from lossopt.model.result import Result
from lossopt.numerics.units import whole_units
from lossopt.product_form.kelly_units import kelly_units
from lossopt.support import checks
from lossopt.support.arrays import Floats
from lossopt.support.progress import report

from .methods import METHODS, solve

if TYPE_CHECKING:
    import pandas as pd

MOST_LINKS = 5000
MOST_CELLS = 2e8


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sensitivity:
    """Derivatives of one method's losses. The two matrices are found when first asked for.

    Attributes:
        loss: Each route's loss by that method.
        implied_cost: The revenue that the network loses, through knock-on blocking too, for each
            unit taken off a link.
        gain: The revenue that one more unit of each link would bring.
    """

    network: Network
    method: str
    loss: Floats
    revenue: Floats
    implied_cost: Floats
    gain: Floats
    _surplus: Callable[[], Floats] = field(repr=False)
    _by_load: Callable[[], Floats] = field(repr=False)
    _by_capacity: Callable[[], Floats] = field(repr=False)

    @functools.cached_property
    def surplus(self) -> Floats:
        """What one more carried Erlang of each route adds: its revenue less what it displaces."""
        return self._surplus()

    @functools.cached_property
    def loss_by_load(self) -> Floats:
        """Entry [r, s] is d loss_r / d load_s."""
        if self.network.n_routes**2 > MOST_CELLS:
            raise TooLargeError(
                f"a matrix of routes by routes may have {MOST_CELLS:.0e} entries at most"
            )
        return self._by_load()

    @functools.cached_property
    def loss_by_capacity(self) -> Floats:
        """Entry [r, j] is d loss_r / d capacity_j."""
        return self._by_capacity()

    def to_frame(self) -> "pd.DataFrame":
        """One row for each link, indexed by its name."""
        import pandas as pd

        columns = {
            "capacity": self.network.capacity,
            "implied_cost": self.implied_cost,
            "gain": self.gain,
        }
        return pd.DataFrame(columns, pd.Index(self.network.link_names, name="link"))

    def __repr__(self) -> str:
        j = int(np.argmax(self.gain))
        best = f"{self.gain[j]:.4g}, on {self.network.link_names[j]!r}"
        return f"<Sensitivity by {self.method!r}: one more unit gains most, {best}>"

    def _repr_html_(self) -> str:
        from lossopt.support.notebook import table

        return table(repr(self).strip("<>"), self.to_frame())


def sensitivity(network: Network, revenue: Any = None, *, method: str | None = None) -> Sensitivity:
    """Implied costs, surplus values, and the derivatives of the losses.

    Args:
        revenue: What one carried Erlang of each route earns: the network's own figures, or 1.
        method: By default "erlang", differentiated implicitly under fixed routing. Any other
            method, and any policy, is differenced, by whole units for capacity. "erlang" is poor
            where calls differ in size: use "knapsack" or "exact" there.

    >>> sensitivity(read("two-routes")).implied_cost.round(2)
    array([0.09, 0.71, 0.14])
    """
    capacity_of(network)
    method = method or ("exact" if network.admission else "erlang")
    checks.choice(method, "method", METHODS)
    worth = plan_input(network, "revenue", revenue)
    if method == "erlang" and network.routing is None and network.admission is None:
        return _implicit(network, worth)
    return _differenced(network, worth, method)


def link_gains(result: Result) -> tuple[Floats, str]:
    """What one more unit of each link gains, by the best method that is quick, and that method."""
    network = result.network
    plain = network.routing is None and network.admission is None
    if plain and network.n_links <= 12:
        with contextlib.suppress(TooLargeError):
            exact.within(network, exact.QUICK_WORK)
            return sensitivity(network, method="exact").gain, "exact"
    work = network.n_links * network.usage.nnz
    if plain and ((network.usage.data == 1).all() or work > 3e5):
        units = whole_units(network.usage, capacity_of(network))
        if (units.usage.data == 1).all():
            whole = network.replace(usage=units.usage, capacity=units.capacity)
            return sensitivity(whole).gain / units.unit, "erlang"
    if work > (3e5 if plain else 2000):
        raise TooLargeError("ranking these links takes a solve for each; call `sensitivity`")
    method = "knapsack" if plain else "erlang" if network.routing else result.method
    if method == "simulate" or (network.routing and network.admission):
        raise TooLargeError("simulation is too noisy to rank the links")
    return sensitivity(network, method=method).gain, method


def _implicit(network: Network, revenue: Floats) -> Sensitivity:
    """With s = dy/d log(rho) and T = s / (m (1 - s)), the fixed point moves by

    (I + T Lambda) dy = T A diag(1 - loss) d load + (dy/dC) / (1 - s) dC.
    """
    if network.n_links > MOST_LINKS:
        raise TooLargeError(f"sensitivity takes at most {MOST_LINKS:,} links")
    units = kelly_units(network)
    usage, y = units.usage, newton_exponents(units, network.load)[0]
    loss = np.where(units.fits, -np.expm1(-(usage.T @ y)), 1.0)
    accepted = np.exp(-(usage.T @ y)) * units.fits
    x = network.load * accepted
    m = usage @ x
    slope, by_capacity, next_unit = np.zeros((3, len(y)))
    for j in np.flatnonzero(m > 1e-280):
        u, c = math.log(m[j]) + y[j], units.capacity[j]
        now, slope[j], by_capacity[j] = exponent_derivatives(u, c)[:3]
        next_unit[j] = -math.expm1(now - exponent_derivatives(u, c + 1 / units.unit[j])[0])
    soft = np.maximum(1 - slope, 1e-13)
    t = slope / (np.maximum(m, 1e-280) * soft)
    inverse = np.linalg.inv(np.eye(len(y)) + t[:, None] * ((usage * x) @ usage.T).toarray())
    harm = (usage @ (x * revenue)) @ inverse  # the revenue lost for each unit of push on y
    implied = harm * t
    gain = -harm / soft * next_unit
    # A link that is too small for a call has no slope, so ask what its next unit lets in.
    for j in np.unique(usage[:, ~units.fits].indices):
        gain[j] = (revenue * network.load) @ (
            loss - solve(_with_more(network, j, 1.0), "erlang").loss
        )
    return Sensitivity(
        network=network,
        method="erlang",
        loss=loss,
        revenue=revenue,
        implied_cost=implied / units.unit,
        gain=gain,
        _surplus=lambda: revenue - usage.T @ implied,
        _by_load=lambda: accepted[:, None] * (usage.T @ ((inverse * t) @ usage)) * accepted,
        _by_capacity=lambda: (
            accepted[:, None] * (usage.T @ (inverse * (by_capacity / soft / units.unit)))
        ),
    )


def _differenced(network: Network, revenue: Floats, method: str) -> Sensitivity:
    base, capacity, value = solve(network, method), capacity_of(network), revenue * network.load
    warm = {"start": base} if network.routing and method == "erlang" else {}

    def loss_of(changed: Network) -> Floats:
        report("Finding sensitivities")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", LossoptWarning)
            return solve(changed, method, **warm).loss

    # A step smaller than a link's whole unit would change nothing.
    step = np.maximum(whole_units(network.usage, capacity + network.usage.data.max()).unit, 1.0)
    fall = np.minimum(step, capacity)
    more = np.array([loss_of(_with_more(network, j, step[j])) for j in range(len(step))]).T
    less = np.array([loss_of(_with_more(network, j, -fall[j])) for j in range(len(step))]).T

    @functools.cache
    def by_load() -> Floats:
        columns = []
        for name, load in zip(network.route_names, network.load, strict=True):
            h = 3e-4 * math.sqrt(max(load, 1.0))
            # Central, or one-sided and of the same order.
            near = {-1: -0.5, 1: 0.5} if load >= h else {0: -1.5, 1: 2.0, 2: -0.5}
            columns.append(
                sum(
                    w / h * loss_of(network.replace(load={name: load + k * h}))
                    for k, w in near.items()
                )
            )
        return np.array(columns).T

    return Sensitivity(
        network=network,
        method=base.method,
        loss=base.loss,
        revenue=revenue,
        implied_cost=value @ (less - base.loss[:, None]) / np.maximum(fall, 1e-300),
        gain=value @ (base.loss[:, None] - more) / step,
        _surplus=lambda: revenue - value @ by_load() / np.maximum(1 - base.loss, 1e-300),
        _by_load=by_load,
        _by_capacity=lambda: (more - less) / (step + fall),
    )


def _with_more(network: Network, j: int, more: float) -> Network:
    return network.replace(capacity={network.link_names[j]: capacity_of(network)[j] + more})

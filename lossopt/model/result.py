"""What a method returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from lossopt.errors import ConvergenceError, ModelError
from lossopt.support import checks
from lossopt.support.arrays import Floats
from lossopt.support.exports import public

from .network import Network
from .usage import largest_by_route

if TYPE_CHECKING:
    import pandas as pd


class NotANumberError(ConvergenceError):
    """A method gave a loss that is NaN or infinite."""


class Occupancy(np.ndarray):
    """The mean units in use, by link. Called with a link, it gives that link's whole law."""

    law: "Callable[[int | str], pd.Series]"

    def __call__(self, link: int | str) -> "pd.Series":
        return self.law(link)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else np.asarray(array)

    def __reduce_ex__(self, protocol: Any) -> Any:
        return np.asarray(self).__reduce_ex__(protocol)

    def __repr__(self) -> str:
        return repr(np.asarray(self))


@public("lossopt")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """Each route's loss, by one method. Some methods return a subclass with more to study.

    Arrays are read-only, and in the order of the network's routes or links.

    Attributes:
        network: The network that was solved.
        method: The method that ran.
        loss: The share of each route's calls that is lost.
        stderr: The standard error of `loss`, for sampling methods; else None.
        upper_bound: For sampling methods, a 95% upper bound on each loss. It is the figure to use
            for a route that the run never saw blocked.
        link_blocking: The chance that each link refuses a call, where the method finds it.
        diverted: The share of each route's calls that is served on an alternate.
        placed: Routes by links: the mean units that each route's calls hold on each link. Methods
            for overflow find it.
        loss_by_period: Under a profile, periods by routes: the share of that period's calls lost.
        occupancy_by_period: Under a profile, periods by links: the mean units in use.
        log_normaliser: log G, the log of the product form's sum, where the method finds it.
        iterations: Rounds, sweeps, samples or calls, as suits the method.
        converged: Always True, since a method that does not converge raises.
        notes: Caveats on this answer, in words.

    Examples:
        >>> import lossopt
        >>> result = lossopt.solve(lossopt.read("two-routes"))
        >>> result.method, result.loss.round(3), result.occupancy.round(2)
        ('exact', array([0.532, 0.571]), array([2.81, 6.24, 3.43]))
    """

    network: Network
    method: str
    loss: Floats
    stderr: Floats | None = None
    upper_bound: Floats | None = None
    link_blocking: Floats | None = None
    diverted: Floats | None = None
    placed: Floats | None = None
    loss_by_period: Floats | None = None
    occupancy_by_period: Floats | None = None
    log_normaliser: float | None = None
    iterations: int = 0
    converged: bool = True
    notes: tuple[str, ...] = ()
    # For a method that finds these in another way than from the losses.
    _occupancy: Floats | None = None
    _offered: Floats | None = None

    def __post_init__(self) -> None:
        loss = np.asarray(self.loss, np.float64)
        if not np.isfinite(loss).all():
            route = self.network.route_names[np.argmin(np.isfinite(loss))]
            raise NotANumberError(f"{self.method!r} broke down on route {route!r}; try 'auto'")
        # Rounding can leave a loss a hair outside [0, 1]; adding 0.0 turns -0.0 into 0.0.
        vars(self).update(loss=np.clip(loss, 0.0, 1.0) + 0.0, _given_loss=loss.copy())
        if self.diverted is None and self.network.routing is None:
            vars(self).update(diverted=np.zeros_like(loss))
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    @property
    def offered(self) -> Floats:
        """The Erlangs that each route's arrivals bring, the refused ones included.

        For steady Poisson arrivals it is the load. A refused source tries again sooner than a
        busy one, and a refused call sets off no burst, so then it depends on the loss.
        """
        if self._offered is not None:
            return self._offered
        network = self.network
        if network.peakedness is None and network.sources is None:
            return network.mean_load
        slope = network.arrival_slope
        return network.mean_load * (1 - slope) / (1 - slope * (1 - self.loss))

    @property
    def carried(self) -> Floats:
        """The mean number of calls in progress on each route."""
        return self.offered * (1 - self.loss)

    @property
    def mean_loss(self) -> float:
        """The share of all offered load that is lost."""
        return self._mean(self.offered)

    @property
    def call_loss(self) -> float:
        """The share of all calls that is lost. It is `mean_loss` if all hold equally long."""
        return self._mean(self.offered / self.network.holding)

    @property
    def bandwidth_loss(self) -> float:
        """The share of all offered load that is lost, with each call weighted by its size.

        A call's size is the most that it takes of a link on its first path.
        """
        usage = self.network.usage
        return self._mean(self.offered * largest_by_route(usage))

    def _mean(self, weights: Floats) -> float:
        return float(weights @ self.loss / weights.sum()) if weights.any() else 0.0

    @property
    def occupancy(self) -> Occupancy:
        """The mean units in use on each link, as an array.

        ``result.occupancy(link)`` is short for ``result.occupancy_law(link)``. Under a routing
        policy the array is NaN if the method does not say where calls went.
        """
        if self._occupancy is not None:
            means = self._occupancy
        elif self.network.routing is None:
            means = self.network.usage @ self.carried
        else:
            means = np.full(self.network.n_links, np.nan)
        occupancy = checks.frozen(np.array(means)).view(Occupancy)
        occupancy.law = self.occupancy_law
        return occupancy

    def occupancy_law(self, link: int | str) -> "pd.Series":
        """The chance of each number of units in use on a link.

        Args:
            link: The link's name or position.

        Returns:
            The chances, indexed by the units in use.

        Raises:
            ModelError: The method finds only the mean. `exact` finds the law.

        Examples:
            >>> import lossopt
            >>> lossopt.solve(lossopt.Network([[1]], [2], [1])).occupancy_law(0).round(6).tolist()
            [0.4, 0.4, 0.2]
        """
        raise ModelError(
            f"{self.method!r} finds each link's mean `occupancy` here, not its law; "
            "'exact' finds the laws under fixed routing, and 'erlang' under a routing policy"
        )

    @property
    def _noise(self) -> Floats:
        """`stderr`, or zeros where nothing was sampled."""
        return np.zeros_like(self.loss) if self.stderr is None else self.stderr

    def to_frame(self) -> "pd.DataFrame":
        """The routes as a table.

        Returns:
            One row for each route, indexed by its name: load, loss and carried, and what else
            the method finds by route.

        Examples:
            >>> import lossopt
            >>> lossopt.solve(lossopt.read("two-routes")).to_frame().round(2)
                    load  loss  carried
            route
            first    6.0  0.53     2.81
            second   8.0  0.57     3.43
        """
        import pandas as pd

        return pd.DataFrame(self._columns(), index=pd.Index(self.network.route_names, name="route"))

    def _columns(self) -> dict[str, Floats]:
        columns = {"load": self.network.load, "loss": self.loss, "carried": self.carried}
        if self.stderr is not None:
            columns["stderr"] = self.stderr
        if self.upper_bound is not None:
            columns["upper_bound"] = self.upper_bound
        if self.diverted is not None and self.network.routing is not None:
            columns["diverted"] = self.diverted
        return columns

    def __repr__(self) -> str:
        worst = int(np.argmax(self.loss))
        return (
            f"<{type(self).__name__} by {self.method!r}: mean loss {self.mean_loss:.4g}, "
            f"worst {self.loss[worst]:.4g} on {self.network.route_names[worst]!r}>"
        )

    def _repr_html_(self) -> str:
        from lossopt.support.notebook import table

        return table(repr(self).strip("<>"), self.to_frame(), self.notes)


def law_series(law: Floats, unit: float, title: str) -> "pd.Series":
    """The chances of 0, 1, 2, ... times `unit`, indexed by those amounts."""
    import pandas as pd

    values = np.arange(len(law)) * (int(unit) if unit.is_integer() else unit)
    return pd.Series(law, pd.Index(values, name=title), name="probability")

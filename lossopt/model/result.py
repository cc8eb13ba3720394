"""What a method returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from lossopt.errors import ConvergenceError
from lossopt.support.arrays import Floats

from .network import Network

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """Each route's loss, by one method. Some methods return a subclass with more to study.

    Attributes:
        network: The network that was solved.
        method: The method that ran.
        loss: The share of each route's calls that is lost.
        stderr: The standard error of `loss`, for sampling methods.
        upper_bound: For sampling methods, a 95% upper bound on each loss. It is the figure to use
            for a route that the run never saw blocked.
        link_blocking: The chance that each link refuses a call, where the method finds it.
        log_normaliser: log G, where the method finds it.
        iterations: Rounds, sweeps, samples or calls, as suits the method.
        converged: Always True, since a method that does not converge raises.
        notes: Caveats on this answer, in words.
    """

    network: Network
    method: str
    loss: Floats
    stderr: Floats | None = None
    upper_bound: Floats | None = None
    link_blocking: Floats | None = None
    log_normaliser: float | None = None
    iterations: int = 0
    converged: bool = True
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not np.isfinite(self.loss).all():
            route = self.network.route_names[np.argmin(np.isfinite(self.loss))]
            raise ConvergenceError(f"{self.method!r} broke down on route {route!r}; try 'gibbs'")
        # Rounding can leave a loss a hair outside [0, 1]; adding 0.0 turns -0.0 into 0.0.
        object.__setattr__(self, "loss", np.clip(self.loss, 0.0, 1.0) + 0.0)
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    @property
    def carried(self) -> Floats:
        """The mean number of calls in progress on each route."""
        return self.network.load * (1 - self.loss)

    @property
    def mean_loss(self) -> float:
        """The share of all offered load that is lost."""
        load = self.network.load
        return float(load @ self.loss / load.sum()) if load.any() else 0.0

    @property
    def _noise(self) -> Floats:
        """`stderr`, or zeros where nothing was sampled."""
        return np.zeros_like(self.loss) if self.stderr is None else self.stderr

    def to_frame(self) -> "pd.DataFrame":
        """One row for each route, indexed by its name."""
        import pandas as pd

        return pd.DataFrame(self._columns(), index=pd.Index(self.network.route_names, name="route"))

    def _columns(self) -> dict[str, Floats]:
        columns = {"load": self.network.load, "loss": self.loss, "carried": self.carried}
        if self.stderr is not None:
            columns["stderr"] = self.stderr
        if self.upper_bound is not None:
            columns["upper_bound"] = self.upper_bound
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

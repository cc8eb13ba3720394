"""Arrival rates that change from one period to the next."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lossopt.errors import ModelError
from lossopt.support import checks
from lossopt.support.arrays import Amount, Floats
from lossopt.support.exports import public
from lossopt.support.wording import counted


@public("lossopt")
@dataclass(frozen=True, init=False, eq=False, repr=False)
class Profile:
    """Factors on the arrival rates, period by period: a day, a week or a surge.

    In period p, route r's calls arrive at the rate ``factors[p] * load[r] / holding[r]``.

    Args:
        factors: One factor for each period, or a row for each period with one for each route.
        step: The length of a period, in the unit of the network's `holding`.
        repeat: True for a pattern that repeats for ever, as a week does. False for one that runs
            once, from the steady state of its first period, as a surge does.
        names: A label for each period; by default "period 1", "period 2" and so on.

    Raises:
        ModelError: There is no period, a factor is negative, or all are 0.

    Examples:
        >>> import lossopt
        >>> week = lossopt.Profile([1.3, 1.2, 1.1, 1.1, 1.1, 0.6, 0.6], step=1)
        >>> lossopt.Network([[1]], [28], [20], holding=4, profile=week).profile
        <Profile: 7 periods of 1, repeating, with factors from 0.6 to 1.3>
    """

    factors: Floats
    step: float
    repeat: bool
    names: tuple[str, ...]

    def __init__(
        self,
        factors: ArrayLike,
        step: Amount = 1.0,
        repeat: bool = True,
        names: Iterable[object] | None = None,
    ) -> None:
        table = checks.floats(factors, "the profile")
        if table.ndim not in (1, 2):
            raise ModelError("a profile has a factor for each period, or a row of them by route")
        if not table.size:
            raise ModelError("the profile is empty; give a factor for each period")
        if names is None:
            names = (f"period {p + 1}" for p in range(len(table)))
        labels = checks.unique_names(names, "period", len(table))
        if len(bad := np.argwhere(~(np.isfinite(table) & (table >= 0)))):
            column = f" in column {bad[0, 1] + 1}" if table.ndim == 2 else ""
            raise ModelError(
                f"the profile's factor for {labels[bad[0, 0]]!r}{column} is "
                f"{table[tuple(bad[0])]:g}; it must be a finite number, 0 or more"
            )
        if not table.any():
            raise ModelError("every factor of the profile is 0, so no call ever arrives")
        if not isinstance(repeat, bool | np.bool_):
            raise ModelError(f"the profile's repeat is {repeat!r}; it must be True or False")
        vars(self).update(
            factors=checks.frozen(table),
            step=checks.amount(step, "the profile's step", positive=True),
            repeat=bool(repeat),
            names=labels,
        )

    def by_route(self, n_routes: int) -> Floats:
        """The factors as a table of periods by routes.

        Args:
            n_routes: How many routes the network has.

        Returns:
            A read-only array, in which a single factor for a period stands for every route.

        Raises:
            ModelError: The rows are for another number of routes.
        """
        self._check(n_routes)
        return np.broadcast_to(
            self.factors.reshape(len(self.names), -1), (len(self.names), n_routes)
        )

    def _check(self, n_routes: int) -> None:
        if self.factors.ndim == 2 and self.factors.shape[1] != n_routes:
            raise ModelError(
                f"the profile has {self.factors.shape[1]} factors a period, but there are "
                f"{n_routes} routes; its rows are periods, and its columns routes"
            )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Profile) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Profile, (self.factors, self.step, self.repeat, self.names)

    def __repr__(self) -> str:
        return (
            f"<Profile: {counted(len(self.names), 'period')} of {self.step:g}, "
            f"{'repeating' if self.repeat else 'once'}, "
            f"with factors from {self.factors.min():g} to {self.factors.max():g}>"
        )

    def _key(self) -> tuple[object, ...]:
        return self.factors.shape, self.factors.tobytes(), self.step, self.repeat, self.names

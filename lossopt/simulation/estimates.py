"""From the replications' tallies to a result, with standard errors from their spread."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lossopt.model.network import Network, capacity_of
from lossopt.model.paths import owners, path_layout
from lossopt.model.placement import Flows, ratio, result_fields, units_by_path
from lossopt.model.result import Result
from lossopt.support.arrays import Floats
from lossopt.support.exports import public

from .events import Setting, Tallies

# After no event at all, a 95% interval reaches three events: "the rule of three".
_UNSEEN_EVENTS = 3 / 1.96


@public("lossopt")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SimulationResult(Result):
    """What `simulate` counted. It has every attribute of `Result`, and these.

    Attributes:
        diverted_stderr: The standard error of `diverted`, under a routing policy.
        stderr_by_period: The standard error of `loss_by_period`, under a profile.
        fragmented: Under continuity, the share of each route's calls that is lost although a path
            that it tried had enough idle units on every link.

    Examples:
        >>> import lossopt
        >>> ward = lossopt.Network([[1]], [28], [20], holding=4, profile=lossopt.Profile([1.3, 1]))
        >>> lossopt.simulate(ward, calls=1e5).stderr_by_period.shape
        (2, 1)
    """

    diverted_stderr: Floats | None = None
    stderr_by_period: Floats | None = None
    fragmented: Floats | None = None

    @property
    def fragmented_share(self) -> float | None:
        """Under continuity, the share of all lost calls that had enough idle units."""
        if self.fragmented is None:
            return None
        rate = self.offered / self.network.holding
        return float(ratio(rate @ self.fragmented, rate @ self.loss))

    def _columns(self) -> dict[str, Floats]:
        more = {} if self.fragmented is None else {"fragmented": self.fragmented}
        return super()._columns() | more


class Estimates:
    """The tallies of all replications, which ran for the time `elapsed` in all.

    Arrays here lead with replications, and then periods.
    """

    def __init__(
        self, network: Network, setting: Setting, tallies: Sequence[Tallies], elapsed: float
    ) -> None:
        self._network, self._setting, self._tallies = network, setting, tallies
        profile, duration = network.profile, setting.arrivals.duration
        # A profile that runs once is led by a period of warm-up.
        self._kept = slice(0 if profile is None or profile.repeat else 1, None)
        self._time = elapsed
        if profile is not None:
            self._time *= duration[self._kept].sum() / duration.sum()
        self._clump = _clump_sizes(network, setting)
        self._served, self._lost = self._stacked("served"), self._stacked("lost")
        self._tried = self._lost + np.add.reduceat(self._served, setting.paths.paths_at[:-1], 2)
        # Periods count by their true arrivals, so that probes do not swell a quiet one.
        factors = 1.0 if profile is None else profile.by_route(network.n_routes)
        weight = factors / setting.arrivals.base[self._kept]
        weight[:, ~weight.any(axis=0)] = 1.0
        self._weight = weight / weight.max(axis=0)
        self._arrived = self._overall(self._tried)
        self.loss, self.stderr = self._share(self._overall(self._lost), self._arrived)

    def result(self, notes: tuple[str, ...]) -> SimulationResult:
        from scipy.special import stdtrit

        network, layout = self._network, path_layout(self._network)
        whose, firsts = owners(layout.paths_at, layout.entries_at), layout.paths_at[:-1]
        arrived = self._arrived.sum(axis=0)
        served = (self._served * self._weight[:, whose.route_of_path]).sum(axis=1)
        short = (self._stacked("short").sum(axis=0) * self._weight[:, whose.route]).sum(axis=0)
        flows = Flows(
            offered=self._offered_erlangs(),
            loss=self.loss,
            taken=ratio(served.sum(axis=0), arrived[whose.route_of_path]),
            short=ratio(short, arrived[whose.route]),
        )
        more: dict[str, Any] = {}
        if network.profile is not None:
            busy = self._stacked("busy").sum(axis=0)
            on_path = np.maximum(busy, 0.0) / (self._time / len(busy))
            flows = flows._replace(on_path=on_path.mean(axis=0))
            more["occupancy_by_period"] = on_path @ units_by_path(network, layout)
            more["loss_by_period"], more["stderr_by_period"] = self._share(self._lost, self._tried)
        if network.routing is not None:
            served[:, firsts] = 0.0
            _, noise = self._share(np.add.reduceat(served, firsts, axis=1), self._arrived)
            more["diverted_stderr"] = noise * (np.diff(layout.paths_at) > 1)
        if network.continuity is not None:
            no_channel = self._overall(self._stacked("no_channel"))
            more["fragmented"] = ratio(no_channel.sum(axis=0), arrived)
        fields = result_fields(network, layout, flows) | more
        # Noise must not put more calls on a link that is always full than it can hold.
        fields["_occupancy"] = np.minimum(fields["_occupancy"], capacity_of(network))
        student = stdtrit(len(self._tallies) - 1, 0.975)
        return SimulationResult(
            **fields,
            method="simulate",
            stderr=self.stderr,
            upper_bound=np.minimum(self.loss + student * self.stderr, 1.0),
            iterations=int(self._tried.sum()),
            notes=notes,
        )

    def _offered_erlangs(self) -> Floats:
        """Known beforehand for Poisson arrivals, and counted for others."""
        network, real = self._network, self._setting.arrivals.real[self._kept]
        counted = (self._tried * real).sum(axis=(0, 1)) / self._time * network.holding
        return np.where(network.arrival_slope == 0, network.mean_load, counted)

    def _stacked(self, name: str) -> Any:
        return np.array([getattr(tallies, name)[self._kept] for tallies in self._tallies])

    def _overall(self, by_route: Any) -> Floats:
        return (by_route * self._weight).sum(axis=1)

    def _share(self, part: Any, whole: Any) -> tuple[Floats, Floats]:
        """The ratio estimate over the replications, and its standard error.

        A spread says little where few calls were counted on one side, and nothing where none
        were. So the variance gains that of the rule of three, which vanishes in a long run. Calls
        are refused in clumps, and the rule counts clumps.
        """
        n, total = len(whole), whole.sum(axis=0)
        share = ratio(part.sum(axis=0), total)
        variance = ratio(((part - share * whole) ** 2).sum(axis=0) * n / (n - 1), total**2)
        unseen = _UNSEEN_EVENTS * self._clump / np.maximum(total, 1)
        return share, np.sqrt(variance + np.minimum(unseen, 1 / 1.96) ** 2)


def _clump_sizes(network: Network, setting: Setting) -> Floats:
    """About the variance of each route's count of rare losses, over its mean.

    A link that is a share p full, once it fills, refuses a geometric number of calls, which makes
    that ratio (1 + p) / (1 - p). A route sees its own share of them.
    """
    paths, usage = setting.paths, network.usage
    peak = (
        1.0 if network.profile is None else network.profile.by_route(network.n_routes).max(axis=0)
    )
    route = np.repeat(np.arange(network.n_routes), np.diff(usage.indptr))
    load, link = (network.load * peak)[route] * usage.data, usage.indices
    total = np.bincount(link, load, network.n_links)[link]
    # Near and past full load, the clumps stop growing at about the root of the capacity.
    idle = 1 - ratio(total, capacity_of(network)[link])
    idle = np.maximum(idle, 1 / np.sqrt(paths.capacity[link] + 1))
    more = ratio(load, total) * 2 * (1 - idle) / idle
    peaky = 1 / (1 - np.maximum(network.arrival_slope, 0))
    return peaky * (1 + np.maximum.reduceat(more, usage.indptr[:-1]))

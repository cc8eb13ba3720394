"""How losses and revenue respond to load and to capacity, and which method is asked."""

import functools
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from lossopt.errors import ModelError, TooLargeError
from lossopt.estimators import exact
from lossopt.estimators.fixed_point.response import ErlangResponse, KnapsackResponse, LinearResponse
from lossopt.model.features import features_of
from lossopt.model.network import Network, capacity_of, plan_input
from lossopt.model.policies import Relocation, Sequential
from lossopt.model.result import Result
from lossopt.numerics.units import fits, size_classes, whole_units
from lossopt.product_form.presolve import presolve
from lossopt.support.arrays import Floats, PerItem
from lossopt.support.exports import public

from .differences import Differences
from .methods import MethodLike, as_solved, resolve_method
from .table import METHODS

if TYPE_CHECKING:
    import pandas as pd

_Response: TypeAlias = Differences | LinearResponse

MOST_CELLS = 2e8
# For solving once for each link, in multiplications, of which a core does about 1e9 a second.
_WORK, _WORK_FOR_A_RANKING = 5e9, 5e8
# Beyond this, the time to plan each exact sum outweighs the sum.
_MOST_EXACT_LINKS = 30
# Links times entries of the usage, where each solve is an iteration in Python or a Markov chain.
_MOST_TO_RANK_UNDER_A_POLICY = 2000


@public("lossopt")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sensitivity:
    """What capacity is worth, and the derivatives of the losses. `sensitivity` returns it.

    `surplus` and the two matrices are found when they are first asked for.

    Attributes:
        network: The network that was solved.
        method: The method behind `loss`, `implied_cost` and the derivatives.
        loss: Each route's loss by that method.
        revenue: What one carried Erlang of each route earns.
        implied_cost: The revenue that the network loses, through knock-on blocking too, for each
            unit taken off a link.
        gain: The revenue that one more `module` of each link would bring, the others staying as
            they are. A duplex link gets it in both directions.
        module: The units in that module, by link.
        gain_method: The method behind `gain`.

    Examples:
        >>> import lossopt
        >>> lossopt.sensitivity(lossopt.read("two-routes"))
        <Sensitivity by 'erlang': one more unit gains most, 0.7337 by 'exact', on 'middle'>
    """

    network: Network
    method: str
    loss: Floats
    revenue: Floats
    implied_cost: Floats
    gain: Floats
    module: Floats = field(default_factory=lambda: np.ones(1))
    gain_method: str = ""
    _response: _Response = field(repr=False)

    @functools.cached_property
    def surplus(self) -> Floats:
        """What one more carried Erlang of each route adds: its revenue less what it displaces."""
        return self._response.surplus()

    @functools.cached_property
    def loss_by_load(self) -> Floats:
        """Entry [r, s] is d loss_r / d load_s."""
        self._require_room(self.network.n_routes, "routes")
        return self._response.loss_by_load()

    @functools.cached_property
    def loss_by_capacity(self) -> Floats:
        """Entry [r, j] is d loss_r / d capacity_j."""
        self._require_room(self.network.n_links, "links")
        return self._response.loss_by_capacity()

    def to_frame(self) -> "pd.DataFrame":
        """The figures by link, as a table.

        Returns:
            One row for each link, indexed by its name.

        Examples:
            >>> import lossopt
            >>> list(lossopt.sensitivity(lossopt.read("two-routes")).to_frame())
            ['capacity', 'implied_cost', 'gain']
        """
        import pandas as pd

        columns = {
            "capacity": self.network.capacity,
            "implied_cost": self.implied_cost,
            "gain": self.gain,
        }
        if (self.module != 1).any():
            columns["module"] = self.module
        return pd.DataFrame(columns, pd.Index(self.network.link_names, name="link"))

    def _require_room(self, columns: int, kind: str) -> None:
        if self.network.n_routes * columns > MOST_CELLS:
            raise TooLargeError(
                f"a matrix of routes by {kind} may have {MOST_CELLS:.0e} entries at most"
            )

    def __repr__(self) -> str:
        j = int(np.argmax(self.gain))
        more = "unit" if (self.module == 1).all() else "module"
        source = "" if self.gain_method == self.method else f" by {self.gain_method!r}"
        best = f"{self.gain[j]:.4g}{source}, on {self.network.link_names[j]!r}"
        return f"<Sensitivity by {self.method!r}: one more {more} gains most, {best}>"

    def _repr_html_(self) -> str:
        from lossopt.support.notebook import table

        return table(repr(self).strip("<>"), self.to_frame())


def sensitivity(
    network: Network,
    revenue: PerItem | None = None,
    *,
    method: MethodLike | None = None,
    module: PerItem | None = None,
) -> Sensitivity:
    """What more capacity would earn, the implied costs, and the derivatives of the losses.

    By default `gain` comes from solving again with each link enlarged, by "exact" where that takes
    a few seconds in all, and else by "correlated". The rest comes from the same method, except
    where every call takes one unit of each of its links and no link is redundant: there it is
    Kelly's implied costs, the implicit derivatives of the Erlang fixed point. A network too large
    to solve once for each link is linearised, by "erlang" in that case and else by "knapsack".
    With bursts, alternates, a profile or continuity, the best method without noise is differenced.

    Args:
        network: A network with capacities.
        revenue: What one carried Erlang of each route earns: the network's own figures, or 1.
        method: One method for everything. Under fixed routing "erlang" is differentiated
            implicitly. Others are differenced, by whole units for capacity.
        module: The units that `gain` adds to each link: the network's own modules, or 1. Less
            than a call's size may gain nothing.

    Returns:
        The figures by link, and the derivatives.

    Raises:
        ModelError: The method cannot take the network, or none was named and no quick one can.
        TooLargeError: The network is past the method's limit, or has over 5,000 links.

    Examples:
        >>> import lossopt
        >>> lossopt.sensitivity(lossopt.read("two-routes")).implied_cost.round(2)
        array([0.09, 0.71, 0.14])
        >>> mixed = lossopt.Network([[1, 10]], [40], [5, 2])
        >>> lossopt.sensitivity(mixed, revenue=[1, 10], module=10).gain.round(2)
        array([2.32])
    """
    solved = as_solved(network)
    worth, module = plan_input(network, "revenue", revenue), plan_input(network, "module", module)
    response: _Response
    if method is None or method == "auto":
        for_gain = _best_response(solved, worth, _WORK)
        is_best_anyway = isinstance(for_gain, ErlangResponse) or not _suits_erlang(solved)
        response = for_gain if is_best_anyway else ErlangResponse(solved, worth)
    else:
        response, for_gain = _responses_by(method, solved, worth)
    return Sensitivity(
        network=network,
        method=response.method,
        loss=response.loss,
        revenue=worth,
        implied_cost=response.implied_cost(),
        gain=_gain(for_gain, solved, worth, module),
        module=module,
        gain_method=for_gain.method,
        _response=response,
    )


def link_gains(result: Result) -> tuple[Floats, str]:
    """The `gain` of `sensitivity`, by the best method that is quick, and that method's name."""
    network = as_solved(result.network)
    periods = 1 if network.profile is None else len(network.profile.by_route(network.n_routes))
    if features_of(network) and (
        network.n_links * network.usage.nnz * periods > _MOST_TO_RANK_UNDER_A_POLICY
    ):
        raise TooLargeError("ranking these links takes a solve for each; call `sensitivity`")
    if network.admission and result.method == "simulate":
        raise TooLargeError("simulation is too noisy to rank the links")
    worth, module = plan_input(network, "revenue", None), plan_input(network, "module", None)
    response = _best_response(network, worth, _WORK_FOR_A_RANKING)
    return _gain(response, network, worth, module), response.method


def _best_response(network: Network, revenue: Floats, work: float) -> _Response:
    """By the most accurate method that can solve once for each link within this work."""
    features, work_a_link = features_of(network), work / network.n_links
    if features == {"admission"} or _is_quick_by_exact(network, work_a_link):
        return Differences(network, revenue, resolve_method("exact"))
    if features or _fixed_point_work(network) <= work_a_link:
        return Differences(network, revenue, resolve_method(_approximation_for(network)))
    if _suits_erlang(network) or not presolve(network).parts:
        return ErlangResponse(network, revenue)
    return KnapsackResponse(network, revenue)


def _responses_by(
    method: MethodLike, network: Network, revenue: Floats
) -> tuple[_Response, _Response]:
    """For the derivatives, and for the gain."""
    chosen = resolve_method(method)
    if chosen.name == "erlang" and not features_of(network):
        linear = ErlangResponse(network, revenue)
        if _fixed_point_work(network) > _WORK / network.n_links:
            return linear, linear
        return linear, Differences(network, revenue, chosen)
    differences = Differences(network, revenue, chosen)
    return differences, differences


def _gain(response: _Response, network: Network, revenue: Floats, module: Floats) -> Floats:
    gain = response.gain(module)
    if isinstance(response, Differences):
        return gain
    for pair in network.duplex or ():
        gain[list(pair)] = gain[list(pair)].sum()
    # A call that does not fit has no slope, so solve again where the module lets one in.
    sizes, links, capacity = network.usage.data, network.usage.indices, capacity_of(network)
    let_in = ~fits(sizes, capacity[links]) & fits(sizes, (capacity + module)[links])
    if let_in.any():
        differences = Differences(network, revenue, resolve_method(response.method))
        for j in np.unique(links[let_in]).tolist():
            gain[j] = differences.gain_of(j, module[j])
    return gain


def _is_quick_by_exact(network: Network, work: float) -> bool:
    features = features_of(network)
    if network.n_links > _MOST_EXACT_LINKS or "continuity" in features or _reads_the_state(network):
        return False
    try:
        if features <= {"bursts"}:
            exact.within(network, work)
        else:
            from lossopt.dynamics import chain

            chain.within(network, work)
    except TooLargeError:
        return False
    return True


def _approximation_for(network: Network) -> str:
    """The best method without noise that takes this network."""
    routed = "erlang" if _reads_the_state(network) else "overflow"
    for name in ("correlated", "knapsack", routed, "birman"):
        if METHODS[name].engine_for(features_of(network)):
            return name
    raise ModelError(
        "no quick method takes this network, and simulation is too noisy to difference unless it "
        "is long; give `sensitivity` method='exact', or method=('simulate', {'calls': 1e8})"
    )


def _reads_the_state(network: Network) -> bool:
    """Whether its routing does more than try alternates in order or by shares."""
    return not isinstance(network.routing, Sequential | Relocation | None)


def _suits_erlang(network: Network) -> bool:
    """Whether calls take one unit a link, and no link in use merely repeats another's limit."""
    if features_of(network) or (network.usage.data != 1).any():
        return False
    kept = sum(len(part.links) for part in presolve(network).parts)
    return kept == np.count_nonzero(network.usage @ network.load)


def _fixed_point_work(network: Network) -> float:
    """About the multiplications that take as long as one warm solve by "correlated"."""
    whole, n_links = whole_units(network.usage, capacity_of(network)), network.n_links
    n_sizes = np.diff(size_classes(whole.usage.indices, whole.usage.data, n_links)[0])
    cells = np.minimum(whole.capacity, 2**20) @ np.where(n_sizes > 1, n_sizes, 0)
    # Fitted to timings: the set-up, the routes, the links' laws, and the algebra.
    return 1.5e6 + 500.0 * network.usage.nnz + 100.0 * cells + n_links * min(n_links**2, 3e5)

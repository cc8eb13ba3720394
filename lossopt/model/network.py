"""The loss network: links with capacities, and routes that use them."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from lossopt.errors import ModelError
from lossopt.support import checks
from lossopt.support.arrays import Amount, Floats, PerItem, Sparse
from lossopt.support.exports import public
from lossopt.support.wording import counted

from .arrivals import read_bursts
from .features import refusal
from .plan_inputs import ROUTE_FIELDS, PlanInputs
from .policies import AdmissionPolicy, RoutingPolicy
from .profile import Profile
from .topology import Topology
from .usage import (
    CONTINUITY_RULES,
    Alternates,
    AlternateUnits,
    Frozen,
    GivenPath,
    check_slots,
    check_usage,
    read_alternates,
    read_duplex,
    usage_matrix,
)
from .words import Words


@public("lossopt")
@dataclasses.dataclass(frozen=True, init=False, eq=False, repr=False)
class Network:
    """A stochastic loss network. It is frozen; `replace` and `scaled` make changed copies.

    A call on route r takes ``usage[j, r]`` units of every link j at once, or is lost. With
    Poisson arrivals and fixed routes, the numbers n of calls in progress have the product form
    P(n) ~ prod_r load_r^n_r / n_r!, over the n with ``usage @ n <= capacity`` (Kelly, Loss
    networks, 1991).

    Values for links or routes may be one number for all, a sequence, or a mapping by name. Each
    argument is kept as the attribute of its name, with such values as read-only arrays.

    Args:
        usage: Links by routes, dense or SciPy sparse. It is kept as a sparse CSC array.
        capacity: Units of each link, or None for a network that is yet to be planned.
        load: Erlangs offered to each route: arrival rate times mean holding time. It is the mean
            number of calls that would be in progress if none were refused.
        holding: Mean holding times; 1. They change losses only under a policy, a profile or
            continuity.
        link_names: A name for each link; "link 0", "link 1" and so on.
        route_names: A name for each route.
        routing: How calls choose among paths. `usage` then describes each route's first path.
        alternates: For each route, its other paths in order. A path is a list of links, by name
            or position, of which a call takes as much as on its first path; or a mapping from
            links to units. They are kept as positions, with any such units in `alternate_units`.
        admission: A rule that may refuse calls that would fit.
        peakedness: For each route, the variance over the mean of the calls that would be in
            progress if none were refused: 1 for Poisson arrivals, and more for bursts.
        sources: For each route, how many sources make its calls, each one at a time; None for
            Poisson arrivals, which is kept as infinity.
        profile: Factors on the arrival rates, by period.
        continuity: "first-fit" or "random", if a call needs the same adjacent slots on every link
            of its path, as a lightpath does. It takes the lowest that are free, or any.
        duplex: Pairs of links that are the two directions of one cable. A plan gives both the
            same capacity, and pays for it once.
        topology: The graph that the network lies on.
        plan_inputs: Targets, prices and limits that `plan` uses unless told otherwise.
        words: The nouns for tables and reports, such as patients, wards and days.
        name: A title for tables and reports.

    Raises:
        ModelError: A value is missing, negative or of the wrong shape, or a name is unknown. The
            message names the link or route.

    Examples:
        >>> import lossopt
        >>> lossopt.Network([[1, 0], [1, 1], [0, 1]], capacity=[5, 7, 5], load=[6, 8])
        <Network: 3 links, 2 routes, 14 Erlangs>
    """

    usage: Sparse
    capacity: Floats | None
    load: Floats
    holding: Floats
    link_names: tuple[str, ...]
    route_names: tuple[str, ...]
    routing: RoutingPolicy | None
    alternates: Alternates | None
    alternate_units: AlternateUnits | None
    admission: AdmissionPolicy | None
    peakedness: Floats | None
    sources: Floats | None
    profile: Profile | None
    continuity: str | None
    duplex: tuple[tuple[int, int], ...] | None
    topology: Topology | None
    plan_inputs: PlanInputs
    words: Words
    name: str

    def __init__(
        self,
        usage: ArrayLike | sparse.sparray | sparse.spmatrix,
        capacity: PerItem | None,
        load: PerItem,
        *,
        holding: PerItem | None = None,
        link_names: Iterable[object] | None = None,
        route_names: Iterable[object] | None = None,
        routing: RoutingPolicy | None = None,
        alternates: Iterable[Iterable[GivenPath]] | None = None,
        admission: AdmissionPolicy | None = None,
        peakedness: PerItem | Sequence[float | None] | None = None,
        sources: PerItem | Sequence[float | None] | None = None,
        profile: Profile | None = None,
        continuity: str | None = None,
        duplex: Iterable[Iterable[int | str]] | None = None,
        topology: Topology | None = None,
        plan_inputs: PlanInputs | None = None,
        words: Words | None = None,
        name: str = "",
    ) -> None:
        matrix = usage_matrix(usage)
        links = checks.unique_names(link_names, "link", matrix.shape[0])
        routes = checks.unique_names(route_names, "route", matrix.shape[1])
        check_usage(matrix, links, routes)
        if capacity is not None:
            capacity = checks.per_item(capacity, "capacity", "link", links)
        load = checks.per_item(load, "load", "route", routes)
        holding = 1 if holding is None else holding
        peakedness, sources = read_bursts(peakedness, sources, load, routes)
        paths = units = None
        if alternates is not None:
            paths, units = read_alternates(alternates, matrix, links, routes)
        vars(self).update(
            usage=matrix,
            capacity=capacity,
            load=load,
            holding=checks.per_item(
                holding, "holding time", "route", routes, default=1, positive=True
            ),
            link_names=links,
            route_names=routes,
            routing=routing,
            alternates=paths,
            alternate_units=units,
            admission=admission,
            peakedness=peakedness,
            sources=sources,
            profile=profile,
            continuity=continuity,
            duplex=None if duplex is None else read_duplex(duplex, links),
            topology=topology,
            plan_inputs=(plan_inputs or PlanInputs())._resolved(links, routes, load),
            words=Words() if words is None else words,
            name=str(name),
        )
        self._check_policies()
        self._check_parts()

    @property
    def n_links(self) -> int:
        """The number of links."""
        return len(self.link_names)

    @property
    def n_routes(self) -> int:
        """The number of routes."""
        return len(self.route_names)

    @property
    def mean_load(self) -> Floats:
        """Each route's load, averaged over the periods of the profile if there is one."""
        if self.profile is None:
            return self.load
        return self.load * self.profile.by_route(self.n_routes).mean(axis=0)

    @property
    def arrival_slope(self) -> Floats:
        """By route, b = 1 - 1 / peakedness, which is 0 for Poisson arrivals.

        With n calls in progress, a route is offered ``load * (1 - b) + b * n`` Erlangs, or none if
        that is below 0. N sources have a peakedness of 1 - load / N.
        """
        peakedness = np.ones(self.n_routes) if self.peakedness is None else self.peakedness
        if self.sources is not None:
            peakedness = peakedness * (1 - self.load / self.sources)
        return 1 - 1 / peakedness

    def replace(self, **changes: object) -> "Network":
        """A copy with some arguments changed.

        Args:
            **changes: Any arguments of `Network`. For capacity, load, holding, peakedness and
                sources, a mapping changes only the links or routes that it names.

        Returns:
            The new network.

        Raises:
            ModelError: There is no such argument, or the new network is not valid.

        Examples:
            >>> import lossopt
            >>> lossopt.read("two-routes").replace(capacity={"middle": 9}).capacity
            array([5., 9., 5.])
        """
        arguments = self._arguments()
        arguments["usage"] = Frozen(self.usage)
        for key, value in changes.items():
            if key not in arguments:
                raise ModelError(f"a network has no {key!r}{checks.suggest(key, arguments)}")
            if key in _BY_ITEM and isinstance(value, Mapping) and arguments[key] is not None:
                names = self.link_names if key == "capacity" else self.route_names
                value = dict(zip(names, arguments[key].tolist(), strict=True)) | dict(value)
            arguments[key] = value
        return Network(**arguments)

    def scaled(self, load: Amount = 1.0, capacity: Amount = 1.0) -> "Network":
        """A copy with every load, and every capacity, multiplied by a factor.

        Args:
            load: The factor on the loads, those of the stored scenarios included.
            capacity: The factor on the capacities.

        Returns:
            The new network.

        Raises:
            ModelError: A factor is negative, or the new network is not valid.

        Examples:
            >>> import lossopt
            >>> lossopt.read("two-routes").scaled(load=0.5).load
            array([3., 4.])
        """
        load = checks.amount(load, "the factor on the load")
        capacity = checks.amount(capacity, "the factor on the capacity")
        inputs = self.plan_inputs
        if inputs.scenarios:
            scenarios = {name: loads * load for name, loads in inputs.scenarios.items()}
            inputs = dataclasses.replace(inputs, scenarios=scenarios)
        return self.replace(
            load=self.load * load,
            capacity=None if self.capacity is None else self.capacity * capacity,
            plan_inputs=inputs,
        )

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Network):
            return NotImplemented
        if self.usage.shape != other.usage.shape or (self.usage != other.usage).nnz:
            return False
        return all(
            np.array_equal(mine, vars(other)[key]) if key in _BY_ITEM else mine == vars(other)[key]
            for key, mine in vars(self).items()
            if key != "usage"
        )

    def __hash__(self) -> int:
        return hash((self.link_names, self.route_names))

    def __getstate__(self) -> dict[str, Any]:
        return self._arguments()

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Unpickled arrays are writeable, so freeze them again.
        vars(self).update(vars(Network(**state)))

    def __repr__(self) -> str:
        title = f" {self.name!r}" if self.name else ""
        features = "".join(f", {words}" for words in self._features().values())
        return (
            f"<Network{title}: {counted(self.n_links, 'link')}, {counted(self.n_routes, 'route')}, "
            f"{self.load.sum():,.6g} Erlangs{features}>"
        )

    def _arguments(self) -> dict[str, Any]:
        """The arguments that make this network again."""
        arguments = dict(vars(self))
        if units := arguments.pop("alternate_units"):
            arguments["alternates"] = [
                [dict(zip(*path, strict=True)) for path in zip(*route, strict=True)]
                for route in zip(arguments["alternates"], units, strict=True)
            ]
        return arguments

    def _features(self) -> dict[str, str]:
        found = {}
        if self.routing is not None:
            found["routing"] = str(self.routing)
            if self.alternate_units is not None:
                found["alternate units"] = "alternates with units of their own"
        if self.admission is not None:
            found["admission"] = str(self.admission)
        if self.sources is not None:
            found["bursts"] = "finite sources"
        elif self.peakedness is not None:
            found["bursts"] = "a peakedness other than 1"
        if self.profile is not None:
            found["profile"] = f"a profile of {counted(len(self.profile.names), 'period')}"
        if self.continuity is not None:
            found["continuity"] = f"{self.continuity} continuity"
        return found

    def _check_policies(self) -> None:
        routing, admission = self.routing, self.admission
        if routing is not None:
            if not isinstance(routing, RoutingPolicy) or type(routing) is RoutingPolicy:
                raise ModelError(f"routing is {routing!r}; give a policy such as LeastLoaded()")
            if self.alternates is None:
                raise ModelError("a routing policy needs alternates; give them, or use from_graph")
            routing._check(self.link_names, self.route_names, self.alternates)
        if admission is not None:
            if not isinstance(admission, AdmissionPolicy):
                raise ModelError(
                    f"admission is {admission!r}; give a policy such as Reservation(2)"
                )
            admission._check(self.route_names)

    def _check_parts(self) -> None:
        for key, kind in (("profile", Profile), ("topology", Topology), ("words", Words)):
            if not isinstance(part := getattr(self, key), kind | None):
                raise ModelError(f"{key} is {part!r:.60}; give a {kind.__name__}")
        if self.profile is not None:
            self.profile._check(self.n_routes)
        if self.topology is not None:
            ends = (len(self.topology.link_ends), len(self.topology.route_ends))
            if ends != self.usage.shape:
                raise ModelError(
                    f"the topology has {ends} links and routes, not {self.usage.shape}"
                )
        if self.continuity is not None:
            checks.choice(self.continuity, "continuity", CONTINUITY_RULES)
            check_slots(
                self.usage, self.alternate_units, self.capacity, self.link_names, self.route_names
            )


# The arguments that hold an array with a value for each link or route.
_BY_ITEM = ("capacity", "load", "holding", "peakedness", "sources")


def require_network(network: Any) -> None:
    if not isinstance(network, Network):
        raise ModelError(
            f"expected a Network, not {type(network).__name__}; "
            "make one with Network, from_graph or read"
        )


def capacity_of(network: Network) -> Floats:
    """The capacities, which every question but planning needs."""
    require_network(network)
    if network.capacity is None:
        raise ModelError(
            "the network has no capacities (none installed); give them, or let `plan` choose them"
        )
    return network.capacity


def plan_input(network: Network, field: str, given: Any, default: float = 1.0) -> Floats:
    """What the caller gives, over what the model holds, over the default."""
    kind = "route" if field in ROUTE_FIELDS else "link"
    stored = getattr(network.plan_inputs, field)
    usual = default if stored is None else np.nan_to_num(stored, nan=default)
    names, values = getattr(network, f"{kind}_names"), usual if given is None else given
    return checks.per_item(values, field, kind, names, default=usual, positive=field == "module")


def require_product_form(network: Network, what: str, allowed: Iterable[str] = ()) -> None:
    """Refuse a network with a feature that `what` would have to ignore."""
    for feature in network._features():
        if feature not in allowed:
            quick = {"routing": ", 'erlang'", "admission": ", 'exact'"}.get(feature, "")
            raise refusal(network, what, feature, f"'simulate'{quick} or 'auto'")

"""The loss network: links with capacities, and routes that use them."""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from lossopt.errors import ModelError
from lossopt.support import checks
from lossopt.support.arrays import Floats, Sparse
from lossopt.support.wording import counted

from .plan_inputs import ROUTE_FIELDS, PlanInputs
from .policies import AdmissionPolicy, RoutingPolicy
from .topology import Topology

Path: TypeAlias = tuple[int, ...]


@dataclasses.dataclass(frozen=True, init=False, eq=False, repr=False)
class Network:
    """A stochastic loss network. It is frozen; `replace` and `scaled` make changed copies.

    A call on route r takes ``usage[j, r]`` units of every link j at once, or is lost. Values for
    links or routes may be one number for all, a sequence, or a mapping by name.

    Args:
        usage: Links by routes, dense or SciPy sparse. It is kept as a sparse CSC array.
        capacity: Units of each link, or None for a network that is yet to be planned.
        load: Erlangs offered to each route: arrival rate times mean holding time.
        holding: Mean holding times. They matter only under a routing or admission policy.
        routing: How calls choose among paths. `usage` then describes each route's first path.
        alternates: For each route, its other paths in order, each a list of link names or
            positions. A call takes as much of these links as of those on its first path.
        admission: A rule that may refuse calls that would fit.
        topology: The graph that the network lies on.
        plan_inputs: Targets, prices and limits that `plan` uses unless told otherwise.
        name: A title for tables and reports.

    >>> Network([[1, 0], [1, 1], [0, 1]], [5, 7, 5], [6, 8])
    <Network: 3 links, 2 routes, 14 Erlangs>
    """

    usage: Sparse
    capacity: Floats | None
    load: Floats
    holding: Floats
    link_names: tuple[str, ...]
    route_names: tuple[str, ...]
    routing: RoutingPolicy | None
    alternates: tuple[tuple[Path, ...], ...] | None
    admission: AdmissionPolicy | None
    topology: Topology | None
    plan_inputs: PlanInputs
    name: str

    def __init__(
        self,
        usage: Any,
        capacity: Any,
        load: Any,
        *,
        holding: Any = None,
        link_names: Iterable[Any] | None = None,
        route_names: Iterable[Any] | None = None,
        routing: RoutingPolicy | None = None,
        alternates: Iterable[Iterable[Iterable[int | str]]] | None = None,
        admission: AdmissionPolicy | None = None,
        topology: Topology | None = None,
        plan_inputs: PlanInputs | None = None,
        name: str = "",
    ) -> None:
        matrix = _usage_matrix(usage)
        links = checks.unique_names(link_names, "link", matrix.shape[0])
        routes = checks.unique_names(route_names, "route", matrix.shape[1])
        _check_usage(matrix, links, routes)
        if capacity is not None:
            capacity = checks.per_item(capacity, "capacity", "link", links)
        load = checks.per_item(load, "load", "route", routes)
        holding = checks.per_item(
            1 if holding is None else holding,
            "holding time",
            "route",
            routes,
            default=1,
            positive=True,
        )
        _check_policies(routing, admission, alternates is not None, links, routes)
        if topology is not None:
            ends = (len(topology.link_ends), len(topology.route_ends))
            if ends != matrix.shape:
                raise ModelError(f"the topology has {ends} links and routes, not {matrix.shape}")
        vars(self).update(
            usage=matrix,
            capacity=capacity,
            load=load,
            holding=holding,
            link_names=links,
            route_names=routes,
            routing=routing,
            alternates=None if alternates is None else _paths(alternates, matrix, links, routes),
            admission=admission,
            topology=topology,
            plan_inputs=(plan_inputs or PlanInputs())._resolved(links, routes, load),
            name=str(name),
        )

    @property
    def n_links(self) -> int:
        return len(self.link_names)

    @property
    def n_routes(self) -> int:
        return len(self.route_names)

    def replace(self, **changes: Any) -> "Network":
        """A copy with some arguments changed. A mapping changes only the items that it names."""
        for key in changes:
            if key not in vars(self):
                raise ModelError(f"a network has no {key!r}{checks.suggest(key, vars(self))}")
        for key, kind in (("capacity", "link"), ("load", "route"), ("holding", "route")):
            if isinstance(changes.get(key), dict):
                names = getattr(self, f"{kind}_names")
                old = getattr(self, key)
                changes[key] = checks.per_item(changes[key], key, kind, names, default=old)
        return Network(**(vars(self) | changes))

    def scaled(self, load: float = 1.0, capacity: float = 1.0) -> "Network":
        """A copy with every load, and every capacity, multiplied by a factor."""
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
            np.array_equal(mine, vars(other)[key])
            if key in ("capacity", "load", "holding")
            else mine == vars(other)[key]
            for key, mine in vars(self).items()
            if key != "usage"
        )

    def __hash__(self) -> int:
        return hash((self.link_names, self.route_names))

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Unpickled arrays are writeable, so freeze them again.
        vars(self).update(vars(Network(**state)))

    def __repr__(self) -> str:
        title = f" {self.name!r}" if self.name else ""
        policies = "".join(f", {policy}" for policy in (self.routing, self.admission) if policy)
        return (
            f"<Network{title}: {counted(self.n_links, 'link')}, {counted(self.n_routes, 'route')}, "
            f"{self.load.sum():,.6g} Erlangs{policies}>"
        )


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


def require_product_form(network: Network, what: str) -> None:
    """Refuse a network whose policy `what` would have to ignore."""
    if network.routing is not None:
        raise ModelError(
            f"{what} assumes fixed routing, and this network has {network.routing}; "
            "use 'simulate', 'erlang' or 'auto'"
        )
    if network.admission is not None:
        raise ModelError(
            f"{what} assumes that every call that fits is admitted, and this network has "
            f"{network.admission}; use 'exact', 'simulate' or 'auto'"
        )


def _usage_matrix(usage: Any) -> Sparse:
    if not sparse.issparse(usage):
        usage = checks.floats(usage, "usage")
    if usage.ndim != 2:
        raise ModelError(f"usage has shape {usage.shape}; it must be a matrix of links by routes")
    if 0 in usage.shape:
        raise ModelError(f"the network has no {'routes' if usage.shape[0] else 'links'}")
    if usage.dtype.kind == "c":
        raise ModelError("usage holds complex numbers")
    matrix = sparse.csc_array(usage, dtype=np.float64, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    for array in (matrix.data, matrix.indices, matrix.indptr):
        checks.frozen(array)
    return matrix


def _check_usage(usage: Sparse, links: Sequence[str], routes: Sequence[str]) -> None:
    bad = np.flatnonzero(~(np.isfinite(usage.data) & (usage.data > 0)))
    if bad.size:
        link = links[int(usage.indices[bad[0]])]
        route = routes[int(np.searchsorted(usage.indptr, bad[0], side="right")) - 1]
        checks.amount(usage.data[bad[0]], f"the usage of link {link!r} by route {route!r}")
    empty = np.flatnonzero(np.diff(usage.indptr) == 0)
    if empty.size:
        raise ModelError(f"route {checks.listing(routes[r] for r in empty.tolist())} uses no link")


def _check_policies(
    routing: Any, admission: Any, has_alternates: bool, links: Sequence[str], routes: Sequence[str]
) -> None:
    if routing is not None:
        if not isinstance(routing, RoutingPolicy) or type(routing) is RoutingPolicy:
            raise ModelError(f"routing is {routing!r}; give a policy such as LeastLoaded()")
        if not has_alternates:
            raise ModelError("a routing policy needs alternates; give them, or use from_graph")
        checks.per_item(routing.reserve, "reserve", "link", links, default=0)
    if admission is not None:
        if not isinstance(admission, AdmissionPolicy):
            raise ModelError(f"admission is {admission!r}; give a policy such as Reservation(2)")
        admission._check(routes)


def _paths(
    alternates: Iterable[Any], usage: Sparse, links: Sequence[str], routes: Sequence[str]
) -> tuple[tuple[Path, ...], ...]:
    alternates = list(alternates)
    if len(alternates) != len(routes):
        raise ModelError(f"alternates has {len(alternates)} lists for {len(routes)} routes")
    index: dict[Any, int] = {name: j for j, name in enumerate(links)}
    index.update((j, j) for j in range(len(links)))
    result = []
    for r, (route, paths) in enumerate(zip(routes, alternates, strict=True)):
        try:
            checked = tuple(tuple(map(index.__getitem__, path)) for path in paths)
        except KeyError as error:
            link = error.args[0]
            raise ModelError(
                f"an alternate of route {route!r} has an unknown link {link!r}"
                f"{checks.suggest(link, links)}"
            ) from None
        except TypeError:
            raise ModelError(f"each alternate of route {route!r} must be a list of links") from None
        if not all(0 < len(path) == len(set(path)) for path in checked):
            raise ModelError(f"an alternate of route {route!r} is empty or repeats a link")
        if checked and np.ptp(usage.data[usage.indptr[r] : usage.indptr[r + 1]]):
            raise ModelError(f"route {route!r} has alternates, so it needs one size on all links")
        result.append(checked)
    return tuple(result)

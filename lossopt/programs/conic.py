"""The mode (P1) and slice (P2) programs, their dual and the integer mode, in CVXPY."""

import warnings
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse
from scipy.special import entr

from lossopt.errors import ModelError, SolverError, TooLargeError
from lossopt.model.limits import most_calls
from lossopt.model.network import Network, capacity_of, require_product_form
from lossopt.numerics.units import whole_units
from lossopt.product_form.mode_dual import Dual, room_left
from lossopt.support import checks
from lossopt.support.arrays import Floats


class ModeProblem(cp.Problem):
    """Maximise sum(x log(load) + x - x log x) subject to A x <= C, scaled.

    To add a constraint or a term, make a new `cvxpy.Problem` from `objective` and `constraints`;
    `point` and `duals` then read its solution.

    Attributes:
        share: The variable, x / load, for each route that can carry calls.
        calls: x, as an expression with an entry for each route.
        link_limits: The constraint A x <= C, each row divided by its capacity.
        scale: The objective is the paper's divided by this.
        k: For a slice, the parameter that holds the fixed route's calls.
    """

    def __init__(self, network: Network, route: int | None = None) -> None:
        capacity = capacity_of(network)
        require_product_form(network, "the mode program")
        self._network, self._route = network, route
        self._dual = Dual(
            network.usage, np.where(np.arange(network.n_routes) == route, 0, network.load)
        )
        self._free = np.flatnonzero(self._dual.live(capacity, self._dual.load))
        usage, load = network.usage[:, self._free], network.load[self._free]
        # Far into overload the share is tiny, so the variable is then x over what fits instead.
        fit = (
            np.minimum.reduceat(capacity[usage.indices] / usage.data, usage.indptr[:-1])
            if len(load)
            else load
        )
        self._unit = np.where(load > 1e3 * fit, fit, load)
        self.scale = float(self._unit.mean()) if len(load) else 1.0
        self._row_scale = np.where(capacity > 0, capacity, 1.0)

        self.share = cp.Variable(max(len(load), 1), name="share", nonneg=True)
        places = self._free, np.arange(len(load))
        spread = sparse.csc_array((self._unit, places), (network.n_routes, self.share.size))
        self.calls = spread @ self.share
        self.k = None if route is None else cp.Parameter(name="k", nonneg=True, value=0.0)
        weight, gain = (
            (self._unit, np.log(load / self._unit) + 1) if len(load) else (np.ones(1), -np.ones(1))
        )
        value = (weight * gain) @ self.share + weight @ cp.entr(self.share)
        rows = sparse.diags_array(1 / self._row_scale) @ network.usage
        room = capacity / self._row_scale
        if route is not None:
            self.calls = self.calls + self.k * np.eye(1, network.n_routes, route)[0]
            room = room - self.k * rows[:, [route]].toarray().ravel()
        self.link_limits = (rows @ spread) @ self.share <= room
        super().__init__(cp.Maximize(value / self.scale), [self.link_limits])

    def solve(self, *arguments: Any, **options: Any) -> float:
        """Solve as CVXPY does, then polish the point and test the optimality conditions."""
        room, load = self._room(), self._dual.load
        starved = not self._dual.live(room, load)[self._free].all()
        if starved:
            # The feasible set has no interior, so solve without the routes that have no room.
            rest = ModeProblem(self._network.replace(capacity=room, load=load))
            rest.solve(*arguments, **options)
            self._status, rough = cp.OPTIMAL, rest._prices()
        else:
            _run(super().solve, arguments, options)
            if self.link_limits.dual_value is None:
                raise SolverError(f"the solver ended with the status {self.status!r}")
            rough = self._prices()
        x, y = self._dual.polish(room, load, rough)
        self.share.value = x[self._free] / self._unit if len(self._free) else np.exp([-2.0])
        dead = (room <= 0) & (self._network.usage @ load > 0)
        self.link_limits.dual_variables[0].save_value(
            np.where(dead, np.inf, y * self._row_scale / self.scale)
        )
        logs = np.log(load, where=load > 0, out=np.zeros(len(load)))
        self._status, self._value = cp.OPTIMAL, float((x * (logs + 1) + entr(x)).sum() / self.scale)
        return self._value

    def point(self) -> dict[str, float]:
        """x, by route name."""
        return dict(zip(self._network.route_names, _solved(self.calls.value).tolist(), strict=True))

    def duals(self) -> dict[str, float]:
        """y, by link name, in the paper's scale: x = load exp(-A'y)."""
        return dict(zip(self._network.link_names, self._prices().tolist(), strict=True))

    def _prices(self) -> Floats:
        return _solved(self.link_limits.dual_value) * self.scale / self._row_scale

    def _room(self) -> Floats:
        if self.k is None or self._route is None:
            return capacity_of(self._network)
        return room_left(self._network, self._route, np.array([self.k.value], np.float64))[0]


class IntegerProblem(cp.Problem):
    """The most likely state. `calls` is its integer variable, with an entry for each route."""

    calls: Any

    def solve(self, *arguments: Any, **options: Any) -> float:
        if not arguments and "solver" not in options:
            options = {"solver": cp.HIGHS, "mip_rel_gap": 0.0} | options
        _run(super().solve, arguments, options)
        return self.value


def mode(network: Network) -> ModeProblem:
    """The relaxed mode program, P1 with Stirling's approximation, as an unsolved problem.

    >>> problem = programs.mode(read("two-routes"))
    >>> _ = problem.solve()
    >>> problem.calls.value.round(6)
    array([3., 4.])
    """
    return ModeProblem(network)


def slice_mode(network: Network, route: int | str, calls: float = 0) -> ModeProblem:
    """P2: the mode with one route's calls fixed. Set ``k.value`` to move on without recompiling."""
    capacity_of(network)
    problem = ModeProblem(network, checks.position(route, "route", network.route_names))
    problem.k.value = checks.amount(calls, "calls")  # type: ignore[union-attr]
    return problem


def limit_dual(network: Network) -> cp.Problem:
    """The dual of `mode`, over its total load. Its variable "y" has an entry for each link."""
    capacity = capacity_of(network)
    require_product_form(network, "the limit dual")
    load = network.load * Dual(network.usage, network.load).live(capacity, network.load)
    y = cp.Variable(network.n_links, name="y", nonneg=True)
    value = load @ cp.exp(-(network.usage.T @ y)) + np.where(capacity > 0, capacity, 1.0) @ y
    return cp.Problem(cp.Minimize(value / (load.sum() or 1.0)))


def integer_mode(network: Network) -> IntegerProblem:
    """Maximise sum(n log(load) - log n!) over the whole feasible n.

    No solver mixes integers with the exponential cone. But the k-th call adds log(load / k), which
    falls with k, so a linear program over those steps is exact at whole n.
    """
    whole = whole_units(network.usage, capacity_of(network))
    require_product_form(network, "the integer mode")
    most = np.minimum(most_calls(network), np.ceil(network.load)).astype(np.int64)
    if most.sum(dtype=np.float64) > 1e6:
        raise TooLargeError("the integer mode takes at most a million calls; round `mode` instead")
    route = np.repeat(np.arange(len(most)), most)
    k = np.arange(len(route)) - (np.cumsum(most) - most)[route] + 1
    calls = cp.Variable(len(most), name="calls", integer=True)
    steps = cp.Variable(len(route) + 1, name="steps", bounds=[0, 1])
    owner = sparse.csr_array(
        (np.ones(len(route)), (route, np.arange(len(route)))), (len(most), steps.size)
    )
    problem = IntegerProblem(
        cp.Maximize(np.append(np.log(network.load[route] / k), 0) @ steps),
        [whole.usage @ calls <= whole.capacity, calls == owner @ steps],
    )
    problem.calls = calls
    return problem


def _solved(values: Any) -> Floats:
    if values is None:
        raise ModelError("the problem has not been solved yet")
    return np.asarray(values, dtype=np.float64)


def _run(solve: Any, arguments: tuple[Any, ...], options: dict[str, Any]) -> None:
    name = str(options.get("solver") or (arguments[0] if arguments else cp.CLARABEL)).upper()
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            try:
                solve(*arguments, **options)
            except cp.SolverError:
                if name != cp.CLARABEL:
                    raise
                # Shorter steps get Clarabel past most of its stalls in the exponential cone.
                solve(*arguments, **options | {"max_step_fraction": 0.7, "accept_unknown": True})
    except cp.SolverError as error:
        if name not in cp.installed_solvers():
            hint = checks.suggest(name, cp.installed_solvers())
            raise SolverError(f"the solver {name!r} is not installed{hint}") from None
        if "failed" in str(error):
            raise SolverError(f"{name} failed on this program; try solver='messages'") from None
        raise SolverError(
            f"{name} cannot take this program, which needs the exponential cone (or, for the "
            "integer mode, integers); CLARABEL and SCS have that cone"
        ) from None

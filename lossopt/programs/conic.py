"""The mode (P1) and slice (P2) programs and their dual, in CVXPY."""

from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse
from scipy.special import entr

from lossopt.errors import ModelError, SolverError, TooLargeError
from lossopt.model.network import Network, capacity_of, require_network, require_product_form
from lossopt.model.usage import largest_by_link
from lossopt.product_form.mode_dual import Dual, room_left
from lossopt.support import checks
from lossopt.support.arrays import Floats
from lossopt.support.exports import public

from .cvxpy_runs import run

MOST_ENTRIES = 200_000
# A route offered this many times what fits has too tiny a share to be a solver's variable.
_FAR_OVERLOAD = 1e3


@public("lossopt.programs")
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

    Args:
        network: A network with capacities and fixed routes.
        route: For a slice, the position of the route whose calls are fixed.

    Examples:
        >>> import lossopt
        >>> import cvxpy
        >>> mode = lossopt.programs.mode(lossopt.read("two-routes"))
        >>> _ = cvxpy.Problem(mode.objective, [*mode.constraints, mode.calls[0] <= 2.5]).solve()
        >>> mode.calls.value.round(2)
        array([2.5, 4.5])
    """

    def __init__(self, network: Network, route: int | None = None) -> None:
        capacity = capacity_of(network)
        _require_plain(network, "the mode program")
        self._network, self._route = network, route
        self._dual = Dual(
            network.usage, np.where(np.arange(network.n_routes) == route, 0, network.load)
        )
        self._free = np.flatnonzero(self._dual.live(capacity, self._dual.load))
        usage, load = network.usage[:, self._free], network.load[self._free]
        most = np.minimum.reduceat(capacity[usage.indices] / usage.data, usage.indptr[:-1])
        self._unit = np.where(load > _FAR_OVERLOAD * most, most, load)
        self.scale = float(self._unit.mean()) if len(load) else 1.0
        self._row_scale = np.where(capacity > 0, capacity, 1.0)

        self.share = cp.Variable(max(len(load), 1), name="share", nonneg=True)
        places = self._free, np.arange(len(load))
        spread = sparse.csc_array((self._unit, places), (network.n_routes, self.share.size))
        self.calls = spread @ self.share
        self.k = None if route is None else cp.Parameter(name="k", nonneg=True, value=0.0)
        weight, gain = self._unit, np.log(load / self._unit) + 1
        if not len(load):  # CVXPY needs a variable, so it gets one that stands for no route
            weight, gain = np.ones(1), np.ones(1)
        value = (weight * gain) @ self.share + weight @ cp.entr(self.share)
        rows = sparse.diags_array(1 / self._row_scale) @ network.usage
        room = capacity / self._row_scale
        if route is not None:
            self.calls = self.calls + self.k * np.eye(1, network.n_routes, route)[0]
            room = room - self.k * rows[:, [route]].toarray().ravel()
        self.link_limits = (rows @ spread) @ self.share <= room
        super().__init__(cp.Maximize(value / self.scale), [self.link_limits])

    def solve(self, *arguments: Any, **options: Any) -> float:
        """Solve as CVXPY does, then polish the point and test the optimality conditions.

        Args:
            *arguments: As for `cvxpy.Problem.solve`.
            **options: The same, such as ``solver="SCS"``. The solver needs the exponential cone.

        Returns:
            The optimal value, which is the paper's divided by `scale`.

        Raises:
            ModelError: If the slice's calls do not fit.
            SolverError: If the solver cannot take the program, or the test fails.
        """
        room, load = self._room(), self._dual.load
        starved = not self._dual.live(room, load)[self._free].all()
        if starved:
            # The feasible set has no interior, so solve without the routes that have no room.
            rest = ModeProblem(self._network.replace(capacity=room, load=load))
            rest.solve(*arguments, **options)
            self._status, rough = cp.OPTIMAL, rest._prices()
        else:
            run(super().solve, arguments, options)
            if self.link_limits.dual_value is None:
                raise SolverError(f"the solver ended with the status {self.status!r}")
            rough = self._prices()
        x, y = self._dual.polish(room, load, rough)
        self.share.value = x[self._free] / self._unit if len(self._free) else np.ones(1)
        dead = (room <= 0) & (self._network.usage @ load > 0)
        self.link_limits.dual_variables[0].save_value(
            np.where(dead, np.inf, y * self._row_scale / self.scale)
        )
        logs = np.log(load, where=load > 0, out=np.zeros(len(load)))
        self._status, self._value = cp.OPTIMAL, float((x * (logs + 1) + entr(x)).sum() / self.scale)
        return self._value

    def point(self) -> dict[str, float]:
        """x, by route name.

        Returns:
            The calls on each route.

        Raises:
            ModelError: If the problem has not been solved.
        """
        return dict(zip(self._network.route_names, _solved(self.calls.value).tolist(), strict=True))

    def duals(self) -> dict[str, float]:
        """y, by link name, in the paper's scale: x = load exp(-A'y).

        Returns:
            The price of each link. It is infinite on a link that has nothing left.

        Raises:
            ModelError: If the problem has not been solved.
        """
        return dict(zip(self._network.link_names, self._prices().tolist(), strict=True))

    def _prices(self) -> Floats:
        return _solved(self.link_limits.dual_value) * self.scale / self._row_scale

    def _room(self) -> Floats:
        if self.k is None or self._route is None:
            return capacity_of(self._network)
        return room_left(self._network, self._route, np.array([self.k.value], np.float64))[0]


class _DualProblem(cp.Problem):
    """The problem of `limit_dual`. Its y is by the unit, so it is solved in units of its own."""

    def __init__(self, network: Network) -> None:
        self._capacity, self._dual = capacity_of(network), Dual(network.usage, network.load)
        self._load = network.load * self._dual.live(self._capacity, network.load)
        self._y = cp.Variable(network.n_links, name="y", nonneg=True)
        super().__init__(self._objective_at(self._y))

    def _objective_at(self, y: cp.Expression) -> cp.Minimize:
        # Nothing uses a link with no capacity, so any price on it will hold its y at 0.
        prices = np.where(self._capacity > 0, self._capacity, 1.0)
        value = self._load @ cp.exp(-(self._dual.usage.T @ y)) + prices @ y
        return cp.Minimize(value / (self._load.sum() or 1.0))

    def solve(self, *arguments: Any, **options: Any) -> float:
        largest = largest_by_link(self._dual.usage)
        by_call = cp.Variable(len(largest), nonneg=True)
        y = cp.multiply(1 / np.where(largest > 0, largest, 1.0), by_call)
        scaled = cp.Problem(self._objective_at(y))
        run(scaled.solve, arguments, options)
        if y.value is None:
            raise SolverError(f"the solver ended with the status {scaled.status!r}")
        self._y.value = self._dual.polish(self._capacity, self._load, y.value)[1]
        self._status, self._value = cp.OPTIMAL, float(self.objective.value)
        self._solver_stats = scaled.solver_stats
        return self._value


def mode(network: Network) -> ModeProblem:
    """P1, the most likely state by Stirling's approximation, as an unsolved CVXPY problem.

    Maximise sum(x log(load) + x - x log x) subject to A x <= C and x >= 0 (Anselmi, Lu, Sharma and
    Squillante, "Improved Approximations for the Erlang Loss Model", equation 5).

    Args:
        network: A network with capacities and fixed routes.

    Returns:
        The problem. Once it is solved, `point()` gives x and `duals()` the links' prices.

    Raises:
        ModelError: If the network has no capacities, or has a policy.
        TooLargeError: If the routes use over 200,000 links in all.

    Examples:
        >>> import lossopt
        >>> problem = lossopt.programs.mode(lossopt.read("two-routes"))
        >>> _ = problem.solve()
        >>> problem.calls.value.round(6)
        array([3., 4.])
    """
    return ModeProblem(network)


def slice_mode(network: Network, route: int | str, calls: float = 0) -> ModeProblem:
    """P2, the problem of `mode` with one route's calls fixed (equation 6 of the same paper).

    Args:
        network: A network with capacities and fixed routes.
        route: The name or position of the route.
        calls: Its number of calls, k.

    Returns:
        The unsolved problem. Set ``problem.k.value`` to move to another slice without compiling
        again.

    Raises:
        ModelError: If there is no such route, or the network has no capacities or has a policy.
        TooLargeError: If the routes use over 200,000 links in all.

    Examples:
        >>> import lossopt
        >>> problem = lossopt.programs.slice_mode(lossopt.read("two-routes"), "first", 5)
        >>> _ = problem.solve()
        >>> problem.calls.value.round(6)
        array([5., 2.])
    """
    _require_plain(network, "the mode program")
    problem = ModeProblem(network, checks.position(route, "route", network.route_names))
    problem.k.value = checks.amount(calls, "calls")  # type: ignore[union-attr]
    return problem


def limit_dual(network: Network) -> cp.Problem:
    """The dual of `mode`, as an unsolved CVXPY problem.

    Minimise sum(load exp(-A'y)) + C'y over y >= 0 (Sharma's slides, 2008). The objective is
    divided by the total load. The method "limit" gives the losses 1 - exp(-A'y).

    Args:
        network: A network with capacities and fixed routes.

    Returns:
        The problem. Its variable ``var_dict["y"]`` has an entry for each link. Its `solve` polishes
        and tests the answer, as that of `mode` does.

    Raises:
        ModelError: If the network has no capacities, or has a policy.
        TooLargeError: If the routes use over 200,000 links in all.

    Examples:
        >>> import lossopt
        >>> problem = lossopt.programs.limit_dual(lossopt.read("two-routes"))
        >>> _ = problem.solve()
        >>> problem.var_dict["y"].value.round(4)
        array([0.    , 0.6931, 0.    ])
    """
    _require_plain(network, "the limit dual")
    return _DualProblem(network)


def _require_plain(network: Network, what: str) -> None:
    require_network(network)
    require_product_form(network, what)
    if network.usage.nnz > MOST_ENTRIES:
        raise TooLargeError(
            f"{what} takes routes that use at most {MOST_ENTRIES:,} links in all, and these use "
            f"{network.usage.nnz:,}; use the method 'limit' with solver='messages'"
        )


def _solved(values: Any) -> Floats:
    if values is None:
        raise ModelError("the problem has not been solved yet")
    return np.asarray(values, dtype=np.float64)

"""Modes of a network and of its slices, by either solver."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from lossopt.model.network import Network, capacity_of
from lossopt.product_form.mode_dual import Dual, room_left
from lossopt.support import checks
from lossopt.support.arrays import Floats

if TYPE_CHECKING:
    from lossopt.programs.conic import ModeProblem


class Modes:
    """The mode `x` of a network, the prices `y` of its links, and the modes of its slices.

    `solver` is "messages", "cvxpy", or the name of a CVXPY solver.
    """

    def __init__(self, network: Network, solver: str) -> None:
        self.network = network
        self._conic_solver = None if solver == "messages" else _conic_solver(solver)
        self._dual = Dual(network.usage, network.load)
        self._compiled: dict[int, ModeProblem] = {}
        if self._conic_solver is None:
            # The slides start each z = exp(-y) at 1/2, which underflows for large calls.
            rooms, free = capacity_of(network)[None].copy(), np.zeros(network.n_links)
            points, prices = self._dual.solve(rooms, self._dual.load, free)
            self.x, self.y = points[0], prices[0]
        else:
            from lossopt.programs.conic import mode

            problem = mode(network)
            problem.solve(solver=self._conic_solver)
            self.x, self.y = problem.calls.value, np.nan_to_num(problem._prices(), posinf=0.0)

    def slices(self, route: int, calls: ArrayLike) -> Floats:
        """The mode of each slice n_route = k, one a row."""
        calls = np.asarray(calls, dtype=np.float64)
        if self._conic_solver is not None:
            return np.array([self._conic_slice(route, k) for k in calls]).reshape(len(calls), -1)
        load = np.where(np.arange(len(self.x)) == route, 0.0, self._dual.load)
        points, _ = self._dual.solve(room_left(self.network, route, calls), load, self.y)
        points[:, route] = calls
        return points

    def _conic_slice(self, route: int, k: float) -> Floats:
        from lossopt.programs.conic import slice_mode

        if route not in self._compiled:  # routes come one at a time, so keep the latest alone
            self._compiled = {route: slice_mode(self.network, route)}
        problem = self._compiled[route]
        problem.param_dict["k"].value = k
        problem.solve(solver=self._conic_solver)
        return problem.calls.value


def _conic_solver(solver: str) -> str:
    """CVXPY's name for a solver, which may be typed in any case."""
    import cvxpy

    name = cvxpy.CLARABEL if solver == "cvxpy" else str(solver).upper()
    if name not in cvxpy.installed_solvers():
        checks.choice(solver, "solver", ["messages", "cvxpy", *cvxpy.installed_solvers()])
    return name

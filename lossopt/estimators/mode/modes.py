"""Modes of a network and of its slices, by either solver."""

from typing import Any

import numpy as np

from lossopt.model.network import Network, capacity_of
from lossopt.product_form.mode_dual import Dual, room_left
from lossopt.support import checks
from lossopt.support.arrays import Floats


class Modes:
    """`solver` is "messages", "cvxpy", or the name of a CVXPY solver."""

    def __init__(self, network: Network, solver: Any) -> None:
        self.network, self._conic = network, None
        if solver != "messages":
            import cvxpy

            names = ["messages", "cvxpy", *cvxpy.installed_solvers()]
            self._conic = "CLARABEL" if solver == "cvxpy" else str(solver).upper()
            checks.choice(self._conic if self._conic in names else solver, "solver", names)
        self._dual, self._compiled = Dual(network.usage, network.load), (-1, None)
        capacity = capacity_of(network)
        if self._conic is None:
            # The slides start each z = exp(-y) at 1/2, which underflows for large calls.
            points, prices = self._dual.solve(capacity[None].copy(), self._dual.load, 0 * capacity)
            self.x, self.y = points[0], prices[0]
        else:
            from lossopt.programs.conic import mode

            problem = mode(network)
            problem.solve(solver=self._conic)
            self.x, self.y = problem.calls.value, np.nan_to_num(problem._prices(), posinf=0.0)

    def slices(self, route: int, calls: Any) -> Floats:
        """The mode of each slice n_route = k, one a row."""
        calls = np.asarray(calls, dtype=np.float64)
        if self._conic is not None:
            return np.array([self._conic_slice(route, k) for k in calls]).reshape(len(calls), -1)
        load = np.where(np.arange(len(self.x)) == route, 0.0, self._dual.load)
        points, _ = self._dual.solve(room_left(self.network, route, calls), load, self.y)
        points[:, route] = calls
        return points

    def _conic_slice(self, route: int, k: float) -> Floats:
        from lossopt.programs.conic import slice_mode

        problem: Any = (
            self._compiled[1] if self._compiled[0] == route else slice_mode(self.network, route)
        )
        self._compiled, problem.k.value = (route, problem), k
        problem.solve(solver=self._conic)
        return problem.calls.value

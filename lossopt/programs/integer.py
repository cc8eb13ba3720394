"""The most likely whole state, as an integer program in CVXPY."""

import time
import warnings
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.problems.problem import SolverStats
from scipy import sparse
from scipy.special import gammaln, xlogy

from lossopt.errors import LossoptWarning, SolverError, TooLargeError
from lossopt.model.limits import most_calls
from lossopt.model.network import Network, capacity_of, require_product_form
from lossopt.model.usage import largest_by_link
from lossopt.numerics.integer_programs import Program, minimise
from lossopt.numerics.units import WholeUnits, whole_units
from lossopt.product_form.mode_dual import POINT_ERROR, Dual
from lossopt.support.arrays import Floats, Ints
from lossopt.support.exports import public

from .cvxpy_runs import run, solver_name

MOST_CALLS = 1_000_000
# Solvers' tolerances, near 1e-6, tell whole units apart up to about this many in a call.
_LARGEST_SIZE = 1e6
# Far more than the rounding in a log weight of a million calls.
_ROUNDING = 1e-6


class _Parts(NamedTuple):
    """What `integer_mode` built its problem from, and the same program over [calls, steps]."""

    whole: WholeUnits
    steps: cp.Variable
    program: Program


@public("lossopt.programs")
class IntegerProblem(cp.Problem):
    """Maximise sum(n log(load) - log n!) over the whole feasible n. `integer_mode` builds it.

    Attributes:
        calls: The integer variable n, with an entry for each route.

    Args:
        objective: As for `cvxpy.Problem`.
        constraints: The same.

    Examples:
        >>> import lossopt
        >>> problem = lossopt.programs.integer_mode(lossopt.read("two-routes"))
        >>> round(problem.solve(), 3)
        8.723
    """

    calls: cp.Variable
    _parts: _Parts | None = None

    def __init__(
        self, objective: cp.Minimize | cp.Maximize, constraints: list[cp.Constraint] | None = None
    ) -> None:
        super().__init__(objective, constraints)

    def solve(self, *arguments: Any, **options: Any) -> float:
        """Solve by HiGHS, or by the solver named.

        If a limit stops the solver, `calls` holds the best state found, `status` is "user_limit",
        and a `LossoptWarning` says so.

        Args:
            *arguments: As for `cvxpy.Problem.solve`.
            **options: The same, or the solver's own, such as ``time_limit=60``.

        Returns:
            The log weight of the state.

        Raises:
            SolverError: If the solver takes no integers, or stops before it has a state.
        """
        doubt = ""
        if not arguments and "solver" not in options:
            options = {"solver": cp.HIGHS, "mip_rel_gap": 0.0} | options
        own = {name: value for name, value in options.items() if name != "solver"}
        if self._parts and solver_name(arguments, options, "") == cp.HIGHS and _highs_takes(own):
            gap = self._solve_by_highs(self._parts, own)
            doubt = f" A state may be up to {gap:.3g} higher in log weight."
        else:
            run(super().solve, arguments, options)
        if self._parts and not _is_state(self.calls.value, self._parts.whole):
            raise SolverError(f"the solver ended with the status {self.status!r} and no state")
        if self.status == cp.USER_LIMIT:
            warnings.warn(
                f"The solver stopped at a limit, so this may not be the most likely state.{doubt}",
                LossoptWarning,
                stacklevel=2,
            )
        return self.value

    def _solve_by_highs(self, parts: _Parts, options: dict[str, Any]) -> float:
        """Set the variables, and return how much better the best state can be."""
        began = time.perf_counter()
        outcome = minimise(parts.program, **options)
        self._status = cp.OPTIMAL if outcome.status == "optimal" else cp.USER_LIMIT
        self._solver_stats = SolverStats(cp.HIGHS, time.perf_counter() - began)
        if outcome.x is None:
            self.calls.value = parts.steps.value = self._value = None
            return np.inf
        calls, steps = np.split(outcome.x, [self.calls.size])
        self.calls.value, parts.steps.value = calls, steps.clip(0, 1)
        self._value = float(self.objective.value)
        return -outcome.bound - self._value


def integer_mode(network: Network) -> IntegerProblem:
    """The most likely state itself, as an unsolved CVXPY problem in whole numbers.

    Maximise sum(n log(load) - log n!) subject to A n <= C. `mode` relaxes this to real numbers.

    Args:
        network: A network with capacities and fixed routes.

    Returns:
        The problem. Its variable `calls` has an entry for each route.

    Raises:
        ModelError: If the network has no capacities, or has a policy.
        TooLargeError: If the state could have over a million calls.

    Examples:
        >>> import lossopt
        >>> problem = lossopt.programs.integer_mode(lossopt.read("two-routes").replace(load=[7, 9]))
        >>> _ = problem.solve()
        >>> problem.calls.value
        array([3., 4.])
    """
    whole = whole_units(network.usage, capacity_of(network))
    require_product_form(network, "the integer mode")
    most = np.minimum(most_calls(network), np.ceil(network.load)).astype(np.int64)
    if most.sum(dtype=np.float64) > MOST_CALLS:
        raise TooLargeError(
            f"the integer mode takes at most {MOST_CALLS:,} calls; round `mode` instead"
        )
    # No solver mixes integers with the exponential cone. But the k-th call adds log(load / k),
    # which falls with k, so a linear program over those steps is exact at whole n.
    route = np.repeat(np.arange(len(most)), most)
    k = np.arange(len(route)) - (np.cumsum(most) - most)[route] + 1
    gain = np.append(np.log(network.load[route] / k), 0)  # a spare step, so that there is one
    places = route, np.arange(len(route))
    owner = sparse.csr_array((np.ones(len(route)), places), (len(most), len(gain)))
    scale = 1 / np.maximum(largest_by_link(whole.usage) / _LARGEST_SIZE, 1)
    usage, capacity = sparse.diags_array(scale) @ whole.usage, scale * whole.capacity

    calls = cp.Variable(len(most), name="calls", integer=True)
    steps = cp.Variable(len(gain), name="steps", bounds=[0, 1])
    problem = IntegerProblem(
        cp.Maximize(gain @ steps),
        [usage @ calls <= capacity, calls == owner @ steps],
    )
    # CVXPY's own call of HiGHS cannot be stopped by Ctrl-C, so keep the matrices for ours.
    none, (low, high) = np.zeros(len(most)), _likely_range(network, most)
    program = Program(
        cost=np.append(none, -gain),
        matrix=sparse.block_array([[usage, None], [sparse.eye_array(len(most)), -owner]]),
        rows=(np.append(np.full(len(capacity), -np.inf), none), np.append(capacity, none)),
        columns=(
            np.concatenate([low, k <= low[route], [0]]),
            np.concatenate([high, k <= high[route], [0]]),
        ),
        integer=np.arange(len(most) + len(gain)) < len(most),
    )
    problem.calls, problem._parts = calls, _Parts(whole, steps, program)
    return problem


def _likely_range(network: Network, most: Ints) -> tuple[Ints, Ints]:
    """The counts between which the best state lies. They spare HiGHS nearly all of the steps.

    At any prices y, a state's log weight is at most y'C plus the sum of the routes' log weights
    less their prices. A count is out if it puts that bound below the mode, rounded down.
    """
    capacity, dual = capacity_of(network), Dual(network.usage, network.load)
    (x,), (y,) = dual.solve(capacity[None].copy(), dual.load, np.zeros(len(capacity)))
    known = np.minimum(x * (1 - POINT_ERROR), most).astype(np.int64)
    values = []
    for load, price, last in zip(network.load, network.usage.T @ y, most, strict=True):
        n = np.arange(last + 1)
        values.append(xlogy(n, load) - gammaln(n + 1) - n * price)
    gap = y @ (capacity - network.usage @ known)
    gap += sum(value.max() - value[n] for value, n in zip(values, known, strict=True))
    within = [np.flatnonzero(value >= value.max() - gap - _ROUNDING) for value in values]
    return np.array([n[0] for n in within]), np.array([n[-1] for n in within])


def _is_state(calls: Floats | None, whole: WholeUnits) -> bool:
    if calls is None:
        return False
    return bool((whole.usage @ calls.round().astype(np.int64) <= whole.capacity).all())


def _highs_takes(options: dict[str, Any]) -> bool:
    """Whether these are all HiGHS's own options. Any other is CVXPY's to honour or refuse."""
    import highspy

    solver = highspy.Highs()
    solver.silent()
    return all(
        np.isscalar(value) and solver.setOptionValue(name, value) == highspy.HighsStatus.kOk
        for name, value in options.items()
    )

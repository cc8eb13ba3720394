"""Integer programs through HiGHS: silent, scaled, bounded by work, and stopped by Ctrl-C."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from lossopt.errors import SolverError
from lossopt.support.arrays import Floats, Sparse
from lossopt.support.interruption import interruptible
from lossopt.support.progress import report

# Branch-and-bound nodes. A limit in seconds would make the answer depend on the machine.
MOST_NODES = 200_000
# HiGHS's tolerances are absolute, near 1e-7. At this size they hide a part in 1e10 of a cost.
_LARGEST_COST = 1024.0


@dataclass(frozen=True)
class Program:
    """Least ``cost @ x``, with ``matrix @ x`` within `rows` and x within `columns`.

    `rows` and `columns` are (low, high). Each bound, and `integer`, is one value or an array.
    """

    cost: ArrayLike
    matrix: Sparse
    rows: tuple[ArrayLike, ArrayLike]
    columns: tuple[ArrayLike, ArrayLike]
    integer: ArrayLike


@dataclass(frozen=True)
class Outcome:
    """The best `x` found, if any, and a proved `bound` under the least cost.

    `status` is "optimal", "infeasible", "unbounded", or "stopped" at a limit on its work.
    """

    status: str
    x: Floats | None
    bound: float


def minimise(
    program: Program,
    *,
    most_nodes: int = MOST_NODES,
    gap: float = 0.0,
    start: Floats | None = None,
    **highs_options: Any,
) -> Outcome:
    """Solve to within a relative `gap`, from a feasible `start` if one is known."""
    import highspy

    model, cost_scale, column_scale = _scaled(program)
    solver = highspy.Highs()
    options: dict[str, Any] = {"output_flag": False, "mip_max_nodes": most_nodes}
    options |= {"mip_rel_gap": gap, "mip_abs_gap": 1e-9, **highs_options}
    for name, value in options.items():
        solver.setOptionValue(name, value)
    if solver.passModel(model) == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the program: its numbers span too wide a range")
    if start is not None:
        known = highspy.HighsSolution()
        known.col_value = start / column_scale
        solver.setSolution(known)
    run(solver)

    status, info = _status(solver), solver.getInfo()
    whole = np.full(len(column_scale), program.integer, np.bool_)
    x = None
    if info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
        x = np.array(solver.getSolution().col_value) * column_scale
        x = np.where(whole, np.round(x), x)
    bound = info.mip_dual_bound if whole.any() else info.objective_function_value
    bound = {"infeasible": np.inf, "unbounded": -np.inf}.get(status, bound / cost_scale)
    return Outcome(status, x, bound)


def run(solver: Any) -> None:
    """Run a `highspy.Highs` that has its model, so that Ctrl-C stops it."""

    def work() -> None:
        solver.run()
        solver.resetGlobalScheduler(False)  # else its threads can outlive this one and deadlock

    report("Solving an integer program")
    solver.HandleUserInterrupt = True
    interruptible(work, solver.cancelSolve)


def _status(solver: Any) -> str:
    import highspy

    status, known = solver.getModelStatus(), highspy.HighsModelStatus
    if status == known.kUnboundedOrInfeasible:  # presolve cannot tell which
        solver.setOptionValue("presolve", "off")
        run(solver)
        status = solver.getModelStatus()
    names = {
        known.kOptimal: "optimal",
        known.kInfeasible: "infeasible",
        known.kUnbounded: "unbounded",
        known.kUnboundedOrInfeasible: "unbounded",
        known.kSolutionLimit: "stopped",
        known.kIterationLimit: "stopped",
        known.kTimeLimit: "stopped",
    }
    if status not in names:
        raise SolverError(f"HiGHS stopped with the status {solver.modelStatusToString(status)!r}")
    return names[status]


def _scaled(program: Program) -> tuple[Any, float, Floats]:
    """HiGHS's model with its numbers near 1, and the factors on the cost and the columns."""
    import highspy

    matrix = sparse.csc_array(program.matrix, dtype=np.float64, copy=True)
    matrix.eliminate_zeros()
    height, width = matrix.shape
    whole = np.full(width, program.integer, np.bool_)
    columns = np.array([np.full(width, bound, np.float64) for bound in program.columns])
    reach = np.abs(np.where(np.isfinite(columns), columns, 0.0)).max(axis=0)
    column_scale = np.where(whole, 1.0, _power_of_two(reach))
    matrix.data *= np.repeat(column_scale, np.diff(matrix.indptr))

    largest, smallest = np.zeros(height), np.full(height, np.inf)
    np.maximum.at(largest, matrix.indices, np.abs(matrix.data))
    np.minimum.at(smallest, matrix.indices, np.abs(matrix.data))
    # The middle of each row's range goes to 1. Entries far below the largest do not count.
    smallest = np.clip(smallest, 1e-8 * largest, largest)
    row_scale = 1 / _power_of_two(np.sqrt(largest) * np.sqrt(smallest))
    cost = np.asarray(program.cost, np.float64) * column_scale
    cost_scale = float(_LARGEST_COST / _power_of_two(np.abs(cost).max(initial=0)))

    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = height, width
    model.col_cost_ = cost * cost_scale
    model.row_lower_, model.row_upper_ = (
        row_scale * np.asarray(bound, np.float64) for bound in program.rows
    )
    model.col_lower_, model.col_upper_ = columns / column_scale
    model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr, matrix.indices
    model.a_matrix_.value_ = matrix.data * row_scale[matrix.indices]
    kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
    model.integrality_ = [kinds[flag] for flag in whole.tolist()]
    return model, cost_scale, column_scale


def _power_of_two(size: Floats) -> Floats:
    """One near each size, and 1 for 0. Scaling by it rounds nothing."""
    return np.exp2(np.round(np.log2(np.where(size > 0, size, 1.0))))

"""Integer programs through HiGHS, which is kept silent."""

from typing import Any

import numpy as np
from scipy import sparse

from lossopt.errors import SolverError
from lossopt.support.arrays import Floats


def minimise(
    cost: Any,
    matrix: Any,
    rows: tuple[Any, Any],
    columns: tuple[Any, Any],
    integer: Any,
) -> Floats:
    """The x of least cost with `matrix @ x` and x within their (low, high) bounds."""
    import highspy

    matrix = sparse.csc_array(matrix, dtype=np.float64)
    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = height, width = matrix.shape
    model.col_cost_ = np.asarray(cost, dtype=np.float64)
    model.row_lower_, model.row_upper_ = (np.full(height, bound, np.float64) for bound in rows)
    model.col_lower_, model.col_upper_ = (np.full(width, bound, np.float64) for bound in columns)
    model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr, matrix.indices
    model.a_matrix_.value_ = matrix.data
    whole = np.full(width, integer, np.bool_)
    kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
    model.integrality_ = [kinds[flag] for flag in whole.tolist()]
    solver = highspy.Highs()
    options = {"output_flag": False, "mip_rel_gap": 0.0, "mip_abs_gap": 1e-10}
    for name, value in options.items():
        solver.setOptionValue(name, value)
    solver.passModel(model)
    solver.run()
    if (status := solver.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
        raise SolverError(f"HiGHS stopped with the status {solver.modelStatusToString(status)!r}")
    x = np.array(solver.getSolution().col_value)
    return np.where(whole, np.round(x), x)

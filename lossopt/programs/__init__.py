"""The papers' programs as live CVXPY and Pyomo models.

Names load on first use, since CVXPY and Pyomo each take about a second to import.
"""

from typing import TYPE_CHECKING

from lossopt.support.exports import lazy_names

if TYPE_CHECKING:
    from .conic import ModeProblem as ModeProblem
    from .conic import limit_dual as limit_dual
    from .conic import mode as mode
    from .conic import slice_mode as slice_mode
    from .continuous_capacity import capacity as capacity
    from .erlang import erlang_dual as erlang_dual
    from .fitted_program import fitted_capacity as fitted_capacity
    from .gamma import gamma_mode as gamma_mode
    from .integer import IntegerProblem as IntegerProblem
    from .integer import integer_mode as integer_mode
    from .ipopt import IpoptResult as IpoptResult
    from .ipopt import solve_ipopt as solve_ipopt
else:
    __all__, __getattr__, __dir__ = lazy_names(
        __name__,
        {
            "continuous_capacity": "capacity",
            "conic": "ModeProblem limit_dual mode slice_mode",
            "erlang": "erlang_dual",
            "fitted_program": "fitted_capacity",
            "gamma": "gamma_mode",
            "integer": "IntegerProblem integer_mode",
            "ipopt": "IpoptResult solve_ipopt",
        },
    )

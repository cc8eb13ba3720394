"""The papers' programs as live CVXPY and Pyomo models. docs/programs.md describes each.

Names load on first use, since CVXPY and Pyomo each take about a second to import.
"""

from typing import TYPE_CHECKING

from lossopt.support.exports import lazy_names

if TYPE_CHECKING:
    from .conic import IntegerProblem as IntegerProblem
    from .conic import ModeProblem as ModeProblem
    from .conic import integer_mode as integer_mode
    from .conic import limit_dual as limit_dual
    from .conic import mode as mode
    from .conic import slice_mode as slice_mode
    from .continuous_capacity import capacity as capacity
    from .erlang import erlang_dual as erlang_dual
    from .gamma import gamma_mode as gamma_mode
    from .ipopt import IpoptResult as IpoptResult
    from .ipopt import solve_ipopt as solve_ipopt
else:
    __all__, __getattr__, __dir__ = lazy_names(
        __name__,
        {
            "continuous_capacity": "capacity",
            "conic": "IntegerProblem ModeProblem integer_mode limit_dual mode slice_mode",
            "erlang": "erlang_dual",
            "gamma": "gamma_mode",
            "ipopt": "IpoptResult solve_ipopt",
        },
    )

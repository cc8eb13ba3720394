"""The papers' programs as live CVXPY and Pyomo models. docs/programs.md describes each.

Names load on first use, since CVXPY and Pyomo each take about a second to import.
"""

from typing import TYPE_CHECKING

from .._lazy import lazy_names

if TYPE_CHECKING:
    from ._capacity import capacity as capacity
    from ._conic import IntegerProblem as IntegerProblem
    from ._conic import ModeProblem as ModeProblem
    from ._conic import integer_mode as integer_mode
    from ._conic import limit_dual as limit_dual
    from ._conic import mode as mode
    from ._conic import slice_mode as slice_mode
    from ._erlang import erlang_dual as erlang_dual
    from ._gamma import gamma_mode as gamma_mode
    from ._ipopt import IpoptResult as IpoptResult
    from ._ipopt import solve_ipopt as solve_ipopt
else:
    __all__, __getattr__, __dir__ = lazy_names(
        __name__,
        {
            "_capacity": "capacity",
            "_conic": "IntegerProblem ModeProblem integer_mode limit_dual mode slice_mode",
            "_erlang": "erlang_dual",
            "_gamma": "gamma_mode",
            "_ipopt": "IpoptResult solve_ipopt",
        },
    )

"""Run a CVXPY solver so that Ctrl-C is heard, and a failure says what to do."""

import warnings
from collections.abc import Callable
from typing import Any

import cvxpy as cp

from lossopt.errors import ModelError, SolverError
from lossopt.support import checks
from lossopt.support.interruption import interruptible
from lossopt.support.progress import report

# Shorter steps get Clarabel past most of its stalls in the exponential cone.
_WARY_CLARABEL = {"max_step_fraction": 0.7, "accept_unknown": True}


def solver_name(arguments: tuple[Any, ...], options: dict[str, Any], default: str) -> str:
    """The solver that a call of `cvxpy.Problem.solve` names."""
    return str(options.get("solver") or next(iter(arguments), None) or default).upper()


def run(solve: Callable[..., Any], arguments: tuple[Any, ...], options: dict[str, Any]) -> None:
    """Call a problem's `solve`. The caller must test the answer, so CVXPY's doubts are silenced."""
    name = solver_name(arguments, options, cp.CLARABEL)

    def attempt() -> None:
        try:
            solve(*arguments, **options)
        except cp.SolverError:
            if name != cp.CLARABEL:
                raise
            solve(*arguments, **options | _WARY_CLARABEL)

    report(f"Solving with {name}")
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            interruptible(attempt)
    except ValueError as error:
        if "option" not in str(error):
            raise
        raise ModelError(f"{name} refuses an option: {error}") from None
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

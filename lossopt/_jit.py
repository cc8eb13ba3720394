"""The one way in which lossopt compiles hot loops."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from ._progress import report

_Function = TypeVar("_Function", bound=Callable[..., Any])

COMPILING = "Compiling numerical kernels; this happens once"


def kernel(function: _Function) -> _Function:
    """Compile with Numba, cached on disk, without the GIL, and with NumPy's division by zero."""
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the install nor the home folder can hold a cache
        return cast(_Function, numba.njit(**options)(function))


class _Announcer(event.Listener):
    def on_start(self, happening: Any) -> None:
        if happening.data["dispatcher"].py_func.__module__.startswith("lossopt."):
            report(COMPILING)

    def on_end(self, happening: Any) -> None:
        pass


event.register("numba:compile", _Announcer())

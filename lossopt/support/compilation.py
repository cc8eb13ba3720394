"""The one way in which lossopt compiles hot loops."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from .progress import report

_Function = TypeVar("_Function", bound=Callable[..., Any])

COMPILING = "Compiling numerical kernels; this happens once"


def kernel(function: _Function) -> _Function:
    """Compile with Numba, cached on disk, without the GIL, and with NumPy's division by zero."""
    options = {"nogil": True, "error_model": "numpy"}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the install nor the home folder can hold a cache
        return cast(_Function, numba.njit(**options)(function))
    _load_quickly(getattr(compiled, "_cache", None))
    return cast(_Function, compiled)


def _load_quickly(cache: Any) -> None:
    """Skip the half second in which Numba readies its compiler before it reads the cache.

    Cached code needs only the runtime. This leans on Numba's internals, so anything that is not as
    expected, a cache miss included, takes Numba's own way.
    """
    if not hasattr(cache, "_load_overload"):
        return
    usual = cache.load_overload

    def load(signature: Any, context: Any) -> Any:
        with contextlib.suppress(Exception):
            from numba.core.runtime import rtsys

            rtsys.initialize(context)
            if (found := cache._load_overload(signature, context)) is not None:
                return found
        return usual(signature, context)

    cache.load_overload = load


class _Announcer(event.Listener):
    def on_start(self, happening: Any) -> None:
        if str(happening.data["dispatcher"].py_func.__module__).startswith("lossopt."):
            report(COMPILING)

    def on_end(self, happening: Any) -> None:
        pass


event.register("numba:compile", _Announcer())

"""The one way in which lossopt compiles hot loops."""

import contextlib
import functools
import weakref
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import typeof_impl

from .fingerprint import fingerprint
from .kernel_cache import KernelCache
from .progress import COMPILING, compiling_now, report

_Function = TypeVar("_Function", bound=Callable[..., Any])

_ours: weakref.WeakSet[Any] = weakref.WeakSet()
# The kernels that Python has called, in the order of their first calls.
called: list["Kernel"] = []


def kernel(function: _Function) -> _Function:
    """Compile with Numba, cached on disk, without the GIL, and with NumPy's division by zero.

    Ctrl-C is heard when a kernel returns, so long work calls its kernel in pieces of a second
    or less.
    """
    return cast(_Function, Kernel(function))


def inlined(function: _Function) -> _Function:
    """A kernel that allocates nothing, and that is merged into the kernels that call it.

    It counts no references to its arrays, so a hot loop can be cut into small functions at no
    cost. Kernels may be passed to it as arguments.
    """
    return cast(_Function, Kernel(function, _nrt=False, forceinline=True))


class Kernel:
    """A function that is compiled, or read from the cache, when it is first called."""

    def __init__(self, function: Callable[..., Any], **tuning: bool) -> None:
        functools.update_wrapper(self, function)
        self.py_func, self._tuning = function, tuning
        self._first_fingerprint: str | None = None

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        try:
            return self.for_python(*arguments, **keywords)
        except SystemError as error:
            # Ctrl-C that lands while a kernel hands back its arrays comes out wrapped in these.
            cause: BaseException | None = error
            while isinstance(cause, SystemError):
                cause = cause.__cause__
            if isinstance(cause, KeyboardInterrupt):
                raise KeyboardInterrupt from None
            raise

    def __reduce__(self) -> str:
        return self.py_func.__qualname__

    @functools.cached_property
    def for_python(self) -> Any:
        called.append(self)
        return self._dispatcher("no_cfunc_wrapper")

    @functools.cached_property
    def for_kernels(self) -> Any:
        """Without the code that unpacks Python's arguments, which is slow to compile."""
        return self._dispatcher("no_cfunc_wrapper", "no_cpython_wrapper")

    def fingerprint(self) -> str:
        """A digest of the code, and of every kernel and constant that it reaches."""
        found = fingerprint(self.py_func) + "".join(self._tuning)
        self._first_fingerprint = self._first_fingerprint or found
        if found != self._first_fingerprint:  # what is compiled so far has the old value in it
            raise ValueError(f"a constant of {self.py_func.__name__} changed while it was in use")
        return found

    def _dispatcher(self, *savings: str) -> Any:
        options = {"nogil": True, "error_model": "numpy"}
        # These change speed alone, so any that Numba drops can be left out.
        tuning = dict.fromkeys(savings, True) | self._tuning
        options |= {name: value for name, value in tuning.items() if _is_numba_option(name)}
        dispatcher = numba.njit(**options)(self.py_func)
        # Numba has no public hook for a cache. If this one goes, each run compiles anew.
        with contextlib.suppress(AttributeError):
            name = full_name(self)
            dispatcher._cache = KernelCache(name, self.fingerprint, options, dispatcher._cache)
        _ours.add(dispatcher)
        return dispatcher


def full_name(compiled: Any) -> str:
    return f"{compiled.py_func.__module__}.{compiled.py_func.__name__}"


@typeof_impl.register(Kernel)
def _type_within_kernels(inner: Kernel, context: Any) -> Any:
    return numba.typeof(inner.for_kernels)


def _is_numba_option(name: str) -> bool:
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return False
    return hasattr(CPUTargetOptions, name)


class _Announcer(event.Listener):
    def on_start(self, happening: Any) -> None:
        if (dispatcher := happening.data["dispatcher"]) in _ours:
            compiling_now.append(full_name(dispatcher))
            report(COMPILING)

    def on_end(self, happening: Any) -> None:
        if (dispatcher := happening.data["dispatcher"]) in _ours:
            compiling_now.remove(full_name(dispatcher))


event.register("numba:compile", _Announcer())

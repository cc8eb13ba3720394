"""A digest of all that a function's compiled code depends on, and of nothing else.

File names, line numbers and comments are left out, so a moved or reformatted kernel keeps its
digest. Numba freezes globals into the code, so their values are part of it.
"""

import enum
import hashlib
import inspect
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numpy as np

# The cache's key holds the versions of these, so their functions are known by name.
_VERSIONED = {"numba", "numpy", "llvmlite", *sys.stdlib_module_names}


def fingerprint(function: Callable[..., Any]) -> str:
    """The digest of a function's code, its defaults, and the globals that it names."""
    names = sorted(set(_names_in(function.__code__)))
    reached = {name: function.__globals__[name] for name in names if name in function.__globals__}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        reached[name] = cell.cell_contents
    parts = [
        function.__module__,
        function.__qualname__,
        _describe((function.__code__, function.__defaults__), names),
        [
            (name, _describe(value, names))
            for name, value in reached.items()
            if getattr(value, "py_func", None) is not function  # it may call itself
        ],
    ]
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _describe(value: Any, names: list[str]) -> Any:
    """Plain data that differs whenever the value does. `names` may be attributes of a module."""
    if isinstance(value, CodeType):
        layout = value.co_argcount, value.co_names, value.co_varnames, value.co_exceptiontable
        return value.co_code, layout, _describe(value.co_consts, names)
    if isinstance(value, tuple):
        return getattr(value, "_fields", ()), [_describe(item, names) for item in value]
    if isinstance(value, frozenset):
        return sorted(map(repr, value))
    if isinstance(value, np.ndarray):
        return str(value.dtype), value.shape, value.strides, value.tobytes()
    if isinstance(value, ModuleType):
        if value.__name__.partition(".")[0] in _VERSIONED:
            return value.__name__
        members = [name for name in names if name in vars(value)]
        return [(name, _describe(vars(value)[name], names)) for name in members]
    if isinstance(value, enum.EnumMeta):
        return repr(value.__members__)
    if isinstance(value, type):
        fields = getattr(value, "_fields", ()), getattr(value, "_field_defaults", {})
        return value.__module__, value.__qualname__, fields
    if hasattr(value, "fingerprint"):  # another kernel
        return value.fingerprint()
    if hasattr(value, "py_func"):  # compiled by Numba directly
        return fingerprint(value.py_func), repr(value.targetoptions)
    if callable(value) and inspect.isfunction(plain := inspect.unwrap(value)):
        if plain.__module__.partition(".")[0] in _VERSIONED:
            return plain.__module__, plain.__qualname__
        # An intrinsic or an overload, whose compiled form may be anywhere in its file.
        return plain.__qualname__, Path(plain.__code__.co_filename).read_bytes()
    return repr(value)

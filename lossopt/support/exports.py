"""How a package exports its public names: on first use, and under its own path."""

import importlib
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

_Class = TypeVar("_Class", bound=type)


def lazy_names(
    package: str, homes: Mapping[str, str], subpackages: Sequence[str] = ()
) -> tuple[list[str], Callable[[str], Any], Callable[[], list[str]]]:
    """`__all__`, `__getattr__` and `__dir__`, from each module's names, split by spaces."""
    home_of = {name: home for home, names in homes.items() for name in names.split()}
    public = sorted([*subpackages, *home_of])

    def load(name: str) -> Any:
        if name in subpackages:
            return importlib.import_module(f"{package}.{name}")
        if name not in home_of:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        value = getattr(importlib.import_module(f"{package}.{home_of[name]}"), name)
        setattr(sys.modules[package], name, value)
        return value

    return public, load, lambda: public


def public(package: str) -> Callable[[_Class], _Class]:
    """Make a class show, and pickle, under the package that exports it."""

    def rename(exported: _Class) -> _Class:
        exported.__module__ = package
        return exported

    return rename

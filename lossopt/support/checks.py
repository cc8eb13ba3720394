"""Turn user input into checked arrays, with errors that name the item at fault."""

import difflib
import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, TypeVar

import numpy as np

from lossopt.errors import ModelError

from .arrays import Floats

_Array = TypeVar("_Array", bound=np.ndarray)


def frozen(array: _Array) -> _Array:
    array.flags.writeable = False
    return array


def suggest(word: object, known: Iterable[str]) -> str:
    """The tail of an error message about an unknown name."""
    known = list(known)
    by_case = {name.lower(): name for name in known}
    near = difflib.get_close_matches(str(word).lower(), by_case, n=1)
    if near:
        return f"; did you mean {by_case[near[0]]!r}?"
    return f"; choose from {', '.join(known)}" if 0 < len(known) <= 20 else ""


def choice(value: Any, what: str, known: Iterable[str]) -> None:
    """Refuse a name that is not one of those known."""
    if not isinstance(value, str) or value not in known:
        raise ModelError(f"unknown {what} {value!r}{suggest(value, known)}")


def position(item: Any, kind: str, names: Sequence[str]) -> int:
    """Where a link or route stands, from its name or its position."""
    if isinstance(item, int | np.integer) and -len(names) <= item < len(names):
        return int(item) % len(names)
    choice(item, kind, names)
    return names.index(item)


def listing(names: Iterable[str], most: int = 5) -> str:
    """Quote a few names, and count the rest."""
    names = list(names)
    shown = ", ".join(repr(name) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def number(value: Any, what: str) -> float:
    """Read a number, or text such as ``"1/6"`` or ``"1%"``."""
    try:
        if not isinstance(value, str):
            return float(value)
        text = value.strip()
        top, slash, bottom = text.removesuffix("%").partition("/")
        if not slash and not text.endswith("%"):
            return float(text)
        # Through float first: Fraction would expand an exponent such as 1e999999999 in full.
        exact = Fraction(repr(float(top))) / Fraction(repr(float(bottom)) if slash else 1)
        return float(exact / 100 if text.endswith("%") else exact)
    except (TypeError, ValueError, ZeroDivisionError, OverflowError):
        raise ModelError(f"{what} is {value!r:.60}, which is not a number") from None


def amount(value: Any, what: str, *, positive: bool = False) -> float:
    """One finite number that is not negative."""
    result = number(value, what)
    if not math.isfinite(result) or result < 0 or (positive and result == 0):
        bound = "above 0" if positive else "0 or more"
        raise ModelError(f"{what} is {result:g}; it must be a finite number, {bound}")
    return result


def count(value: Any, what: str, *, least: int = 1) -> int:
    """One whole number; ``1e6`` counts as whole."""
    result = number(value, what)
    if not result.is_integer() or result < least:
        raise ModelError(f"{what} is {value!r}; it must be a whole number, {least} or more")
    return int(value) if isinstance(value, int | np.integer) else int(result)


def floats(values: Any, what: str) -> Floats:
    """A new float array of any shape."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise ModelError(f"{what} has rows of different lengths") from None
    if array.dtype.kind in "biuf":
        return array.astype(np.float64)
    items = [number(item, f"an entry of {what}") for item in array.ravel().tolist()]
    return np.array(items, dtype=np.float64).reshape(array.shape)


def per_item(
    values: Any,
    what: str,
    kind: str,
    names: Sequence[str],
    *,
    default: float | Floats | None = None,
    positive: bool = False,
    unset: bool = False,
) -> Floats:
    """One amount for each link or route, from a scalar, a sequence or a mapping by name.

    `kind` is "link" or "route". `default` fills what a mapping leaves out. With `unset`, NaN and
    None stand for "not given".
    """
    if hasattr(values, "to_dict") and set(values.keys()) <= set(names):
        values = values.to_dict()  # a pandas Series indexed by name need not be in our order
    if isinstance(values, Mapping):
        array = _by_name(values, what, kind, names, np.nan if unset else default)
    else:
        if unset and isinstance(values, list | tuple):
            values = [np.nan if value is None else value for value in values]
        array = floats(values, what)
    if array.ndim == 0:
        array = np.full(len(names), amount(array.item(), what, positive=positive))
    if array.shape != (len(names),):
        given = f"{len(array)} values" if array.ndim == 1 else f"shape {array.shape}"
        raise ModelError(f"{what} has {given}, but there are {len(names)} {kind}s")
    good = np.isfinite(array) & ((array > 0) if positive else (array >= 0))
    if unset:
        good |= np.isnan(array)
    if not good.all():
        first = int(np.argmin(good))
        amount(array[first], f"the {what} of {kind} {names[first]!r}", positive=positive)
    return frozen(array)


def check_targets(target: Floats, names: Sequence[str]) -> None:
    bad = np.flatnonzero((target <= 0) | (target >= 1))
    if bad.size:
        whose = "" if bad.size == len(names) > 1 else f" of route {names[bad[0]]!r}"
        raise ModelError(
            f"the target{whose} is {target[bad[0]]:g}; it must lie between 0 and 1, "
            "as in 0.01 or '1%'"
        )


def unique_names(names: Iterable[Any] | None, kind: str, size: int) -> tuple[str, ...]:
    if names is None:
        return tuple(f"{kind} {index}" for index in range(size))
    if isinstance(names, str):
        raise ModelError(f"{kind}_names is one string; give a list of names")
    result = tuple(map(str, names))
    if len(result) != size:
        raise ModelError(f"{kind}_names has {len(result)} names, but there are {size} {kind}s")
    if len(set(result)) < size:
        seen: set[str] = set()
        for name in result:
            if name in seen:
                raise ModelError(f"the {kind} name {name!r} is repeated")
            seen.add(name)
    return result


def _by_name(
    values: Mapping[Any, Any],
    what: str,
    kind: str,
    names: Sequence[str],
    default: float | Floats | None,
) -> Floats:
    index = {name: position for position, name in enumerate(names)}
    array = np.full(len(names), np.nan if default is None else default, dtype=np.float64)
    for name, value in values.items():
        if name not in index:
            raise ModelError(f"{what} names an unknown {kind} {name!r}{suggest(name, names)}")
        array[index[name]] = number(value, f"the {what} of {kind} {name!r}")
    if default is None and len(values) < len(names):
        missing = listing(name for name in names if name not in values)
        raise ModelError(f"{what} has no value for {kind} {missing}")
    return array

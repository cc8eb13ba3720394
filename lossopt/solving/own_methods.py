"""Methods that users and other packages bring, and the checks on what they return."""

import copy
import functools
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from lossopt.errors import LossoptWarning, ModelError
from lossopt.model.network import Network
from lossopt.model.result import NotANumberError, Result

from .table import METHODS

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

MethodFunction: TypeAlias = Callable[..., ArrayLike | Result]

ENTRY_POINT_GROUP = "lossopt.methods"
# 1 - carried / load can land this far outside [0, 1] by rounding alone.
_ROUNDING = 1e-12

_registered: dict[str, MethodFunction] = {}


def register_method(name: str, function: MethodFunction, *, replace: bool = False) -> None:
    """Give a function of your own a name that `solve`, `compare`, `plan` and `sweep` take.

    A package does the same, for the command line too, with an entry point in the group
    "lossopt.methods".

    Args:
        name: The method's name.
        function: Called as ``function(network, **options)``. It returns each route's loss, or a
            `Result`. It gets the network whole, with any policy or profile that it has.
        replace: Take a name that another function of yours has. A function that is defined
            again under its old name, as in a notebook, needs no such leave.

    Raises:
        ModelError: The name is that of a built-in method, or is taken.

    Examples:
        >>> import lossopt
        >>> def worst_link(network):
        ...     blocking = lossopt.erlang_b(network.usage @ network.load, network.capacity)
        ...     return (network.usage.toarray() * blocking[:, None]).max(axis=0)
        >>> lossopt.register_method("worst-link", worst_link)
        >>> lossopt.solve(lossopt.read("two-routes"), "worst-link").loss.round(2)
        array([0.55, 0.55])
    """
    if not isinstance(name, str) or not name or name != name.strip() or "," in name:
        raise ModelError(f"a method's name is text with no commas or outer spaces, not {name!r}")
    if not callable(function):
        raise ModelError(f"the method {name!r} must be a function, not {type(function).__name__}")
    if name in METHODS:
        raise ModelError(
            f"{name!r} is a built-in method, which cannot be replaced; choose another name"
        )
    taken = name in _entry_points() or not _is_same(_registered.get(name, function), function)
    if taken and not replace:
        raise ModelError(f"the method {name!r} is registered already; give replace=True")
    _registered[name] = function


def own_names() -> tuple[str, ...]:
    return tuple(dict.fromkeys([*_entry_points(), *_registered]))


def own_function(name: str) -> MethodFunction:
    if name in _registered:
        return _registered[name]
    point = _entry_points()[name]
    try:
        function = point.load()
    except Exception as error:  # another package's import may fail in any way
        raise ModelError(
            f"the method {name!r} did not load from {point.value}: {type(error).__name__}: {error}"
        ) from error
    if not callable(function):
        raise ModelError(f"the method {name!r} is {point.value}, which is not a function")
    return function


def run_own(name: str, function: MethodFunction, network: Network, **options: Any) -> Result:
    """Call a user's method, and refuse an answer that cannot be this network's losses."""
    try:
        answer = function(network, **options)
    except NotANumberError as error:
        raise ModelError(f"the method {name!r} gave a loss that is not a number") from error
    if not isinstance(answer, Result):
        return Result(network=network, method=name, loss=_checked(name, answer, network))
    # A built-in method's own clipping comes with its note.
    _checked(
        name, answer.loss if answer.method in METHODS else vars(answer)["_given_loss"], network
    )
    if answer.network != network:  # all else in it is about that other network
        kept = {key: vars(answer)[key] for key in ("loss", "stderr", "upper_bound", "notes")}
        return Result(network=network, method=name, **kept)
    renamed = copy.copy(answer)
    vars(renamed).update(method=name)
    return renamed


def _checked(name: str, answer: Any, network: Network) -> np.ndarray:
    routes = network.route_names
    if hasattr(answer, "keys") and set(answer.keys()) == set(routes):
        answer = [answer[route] for route in routes]
    answer = getattr(answer, "loss", answer)
    try:
        loss = np.asarray(answer)
    except ValueError:
        loss = np.asarray(None)
    if loss.dtype.kind not in "biuf":
        raise ModelError(
            f"the method {name!r} returned {answer!r:.60}; it must return a loss for each route, "
            "or a Result"
        )
    if loss.shape != (len(routes),):
        raise ModelError(
            f"the method {name!r} returned losses of shape {loss.shape}, but the network has "
            f"{len(routes)} routes"
        )
    if (bad := np.flatnonzero(~((loss >= -_ROUNDING) & (loss <= 1 + _ROUNDING)))).size:
        raise ModelError(
            f"the method {name!r} gave route {routes[bad[0]]!r} a loss of {loss[bad[0]]:g}; "
            "a loss is a number from 0 to 1"
        )
    return loss.astype(np.float64)


def _is_same(old: MethodFunction, new: MethodFunction) -> bool:
    """Whether `new` is `old`, or a later definition of it."""
    places = [(getattr(f, "__module__", ""), getattr(f, "__qualname__", None)) for f in (old, new)]
    is_named = not (places[0][1] or "<lambda>").endswith("<lambda>")
    return old is new or (is_named and places[0] == places[1])


@functools.cache
def _entry_points() -> "dict[str, EntryPoint]":
    from importlib.metadata import entry_points

    points = {point.name: point for point in entry_points(group=ENTRY_POINT_GROUP)}
    for name in points.keys() & METHODS.keys():
        warnings.warn(
            f"{points.pop(name).value} is not used, since {name!r} is a built-in method",
            LossoptWarning,
            stacklevel=2,
        )
    return points

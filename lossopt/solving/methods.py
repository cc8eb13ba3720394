"""`solve`, which looks a method up, checks its options and runs it."""

import dataclasses
import functools
import inspect
import textwrap
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias, cast

from lossopt.errors import ModelError
from lossopt.model.network import Network, capacity_of
from lossopt.model.policies import CompleteSharing
from lossopt.model.result import Result
from lossopt.support import checks

from .option_help import methods_help, options_help
from .own_methods import MethodFunction, own_function, own_names, run_own
from .table import METHODS, engine_for

# A method's name, a function, or either with its options.
MethodLike: TypeAlias = str | MethodFunction | tuple[str | MethodFunction, Mapping[str, object]]

# Scripts pass these to every method in a loop, so a method that has no use for one skips it.
SHARED_OPTIONS = ("seed", "tolerance")


def solve(network: Network, method: MethodLike = "auto", **options: object) -> Result:
    """Find the share of each route's calls that is lost.

    Args:
        network: A network with capacities.
        method: The name of a method below, or of one from `register_method`; a function
            ``function(network, **options)`` that returns losses or a `Result`; or a pair of
            either and its options.
        **options: The method's own. Every method accepts `seed` and `tolerance`, the wanted
            sum(stderr) / sum(loss), and one that samples nothing has no use for them.

    Returns:
        Each route's loss, with what else the method finds.

    Raises:
        ModelError: The method or an option is unknown, or the method cannot take this network.
            The message names one that can.
        TooLargeError: The work would pass the method's limit.
        ConvergenceError: The method did not reach its tolerance.

    Examples:
        >>> import lossopt
        >>> net = lossopt.Network([[1, 0], [1, 1], [0, 1]], [5, 7, 5], [6, 8])
        >>> lossopt.solve(net).loss.round(4)
        array([0.5323, 0.5709])
        >>> lossopt.solve(net, "slice", weights="gamma").loss.round(4)
        array([0.5022, 0.5386])
    """
    return resolve_method(method)(network, **options)


def simulate(network: Network, **options: object) -> Result:
    """Simulate call by call, whatever the network has: ``solve(network, "simulate", **options)``.

    Args:
        network: A network with capacities.
        **options: The length of the run, the seed, the holding times' law and so on, as the
            method "simulate" takes them.

    Returns:
        Each route's loss, with its standard error from independent runs.

    Raises:
        ModelError: An option is unknown, or out of range.
        TooLargeError: The warm-up or the calls in progress would pass the limit.
        ConvergenceError: A `tolerance` was given, and is out of reach.

    Examples:
        >>> import lossopt
        >>> lossopt.simulate(lossopt.read("two-routes"), calls=1e6, seed=1).loss.round(2)
        array([0.53, 0.57])
    """
    return solve(network, "simulate", **options)


def methods() -> tuple[str, ...]:
    """The names that `solve` takes. ``help(lossopt.solve)`` lists each one's options.

    Returns:
        The built-in methods, then those from other packages and from `register_method`.

    Examples:
        >>> import lossopt
        >>> lossopt.methods()[:3]
        ('auto', 'exact', 'erlang')
    """
    return (*METHODS, *own_names())


@dataclasses.dataclass(frozen=True)
class Method:
    """A method with some of its options, to be called on networks.

    It holds a user's function itself, so it runs in a process where that is not registered.
    `base` is the name without the options, and `function` is None for a built-in method.
    """

    base: str
    function: MethodFunction | None = None
    fixed: Mapping[str, Any] = dataclasses.field(default_factory=dict)

    @property
    def name(self) -> str:
        """A label that tells two variants apart, as in "slice (weights=stirling)"."""
        given = ", ".join(f"{key}={_label(value)}" for key, value in self.fixed.items())
        return f"{self.base} ({given})" if given else self.base

    def takes(self, network: Network, option: str) -> bool:
        """Whether the method has this option on this network."""
        parameters = self._parameters(network)
        return option in parameters or "**" in parameters

    def options(self, network: Network) -> tuple[str, ...]:
        """The options that the method names on this network."""
        return tuple(name for name in self._parameters(network) if name != "**")

    def __call__(self, network: Network, **options: Any) -> Result:
        network = as_solved(network)
        given = {key: value for key, value in options.items() if value is not None}
        heard = self._heard(network, {**self.fixed, **given})
        if self.function is not None:
            return run_own(self.base, self.function, network, **heard)
        run = functools.partial(engine_for(network, self.base).load(), **heard)
        if network.profile is not None and METHODS[self.base].is_steady:
            from lossopt.dynamics import offered_load

            return offered_load.solve(network, run)
        return run(network)

    def _parameters(self, network: Network) -> tuple[str, ...]:
        if self.function is not None:
            return _parameters_of(self.function)
        return _built_in_parameters(engine_for(network, self.base).load())

    def _heard(self, network: Network, options: dict[str, Any]) -> dict[str, Any]:
        """The options to pass on, checked. One that the method does not have is refused."""
        if "seed" in options:
            options["seed"] = checks.count(options["seed"], "seed", least=0)
        if "tolerance" in options:
            options["tolerance"] = checks.amount(options["tolerance"], "tolerance", positive=True)
        known = self._parameters(network)
        heard = {key: value for key, value in options.items() if key in known or "**" in known}
        for key in options:
            if key not in heard and key not in SHARED_OPTIONS:
                hint = checks.suggest(key, self.options(network))
                raise ModelError(f"the method {self.base!r} has no option {key!r}{hint}")
        return heard


def resolve_method(method: MethodLike) -> Method:
    """Read whatever may stand for a method."""
    if isinstance(method, Method):
        return method
    if is_pair(method):
        first, options = cast(tuple[Any, Any], method)
        found = resolve_method(first)
        fixed = {key: value for key, value in dict(options).items() if value is not None}
        if "inner" in fixed:  # so that a registered inner method reaches other processes too
            fixed["inner"] = resolve_method(fixed["inner"])
        return dataclasses.replace(found, fixed={**found.fixed, **fixed})
    if callable(method):
        return Method(_label(method), method)
    if isinstance(method, str) and method in METHODS:
        return Method(method)
    checks.choice(method, "method", methods())
    return Method(str(method), own_function(str(method)))


def is_pair(item: object) -> bool:
    """Whether this is one method with its options, and not a list of methods."""
    return isinstance(item, tuple | list) and len(item) == 2 and isinstance(item[1], Mapping)


def as_solved(network: Network) -> Network:
    """The network as methods get it: with capacities, and with complete sharing left unsaid."""
    capacity = capacity_of(network)
    if isinstance(network.admission, CompleteSharing):
        return network.replace(capacity=capacity, admission=None)
    return network


def _label(value: object) -> str:
    if isinstance(value, Method):
        return value.name
    if isinstance(value, functools.partial):
        return _label(value.func)
    if callable(value):
        return getattr(value, "__name__", type(value).__name__).strip("<>")
    return str(value)


def _parameters_of(function: Callable[..., Any]) -> tuple[str, ...]:
    """The options that a function takes after the network; "**" stands for any."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except ValueError:  # compiled functions may have no signature
        return ()
    by_name = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
    names = [parameter.name for parameter in parameters[1:] if parameter.kind in by_name]
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters)
    return (*names, "**") if takes_any else tuple(names)


_built_in_parameters = functools.cache(_parameters_of)


def _add_section(function: Callable[..., Any], title: str, text: str) -> None:
    section = f"{title}:\n{textwrap.indent(text, '    ')}"
    function.__doc__ = f"{inspect.cleandoc(function.__doc__ or '')}\n\n{section}"


_add_section(solve, "Methods and their options", methods_help())
_add_section(simulate, "Options", options_help(METHODS["simulate"].engines[0]))

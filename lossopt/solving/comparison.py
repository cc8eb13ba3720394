"""Several methods on one network, side by side."""

import time
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from lossopt.errors import LossoptError, LossoptWarning, ModelError
from lossopt.model.features import features_of
from lossopt.model.network import Network
from lossopt.model.result import Result
from lossopt.support.arrays import Floats
from lossopt.support.progress import report

from .methods import SHARED_OPTIONS, Method, MethodLike, as_solved, is_pair, resolve_method
from .table import METHODS

if TYPE_CHECKING:
    import pandas as pd

_USUAL = (
    "exact",
    "insertion",
    "gibbs",
    "correlated",
    "knapsack",
    "random-field",
    "erlang",
    "limit",
)
_SPECIAL = {"routing": "overflow", "continuity": "birman"}
# The methods that tend to the truth, the most trusted first.
_REFERENCES = ("exact", "insertion", "gibbs", "simulate")


@dataclass(frozen=True)
class Run:
    """A method's answer and its time, or in `note` the reason why there is none."""

    result: Result | None
    seconds: float | None
    note: str


def compare(
    network: Network, methods: MethodLike | Iterable[MethodLike] | None = None, **options: object
) -> "pd.DataFrame":
    """Set several methods' losses side by side, with their times and errors.

    Args:
        network: A network with capacities.
        methods: Names, functions, or (method, options) pairs, as `solve` takes them. By default,
            the usual methods that can take the network.
        **options: Each method gets those that it takes, unless its own pair sets them.

    Returns:
        Each route's loss, with a column for each method. A method that fails has a column of
        NaN. ``frame.attrs["summary"]`` maps each column to its "seconds", "mean_loss", "error"
        and "note", which says why a method did not run. The error is sum(abs(loss - reference))
        / sum(reference). ``frame.attrs["reference"]`` names the reference: "exact" where that is
        in reach, and else a sampler or the simulator.

    Raises:
        ModelError: A method is unknown, or none of them has one of the options.

    Examples:
        >>> import lossopt
        >>> net = lossopt.read("two-routes")
        >>> lossopt.compare(net, ["exact", "erlang", ("slice", {"weights": "gamma"})]).round(3)
                exact  erlang  slice (weights=gamma)
        route
        first   0.532   0.536                  0.502
        second  0.571   0.586                  0.539
    """
    import pandas as pd

    network = as_solved(network)
    chosen = labelled_methods(_usual(network) if methods is None else methods)
    for key in options:
        if key not in SHARED_OPTIONS and not any(_takes(m, network, key) for m in chosen.values()):
            raise ModelError(f"none of these methods has the option {key!r}")
    runs = {label: run_method(network, method, options) for label, method in chosen.items()}
    reference, truth = _reference(network, runs, options)
    missing = np.full(network.n_routes, np.nan)
    frame = pd.DataFrame(
        {label: run.result.loss if run.result else missing for label, run in runs.items()},
        pd.Index(network.route_names, name="route"),
    )
    summary = {
        label: {
            "seconds": run.seconds,
            "mean_loss": run.result.mean_loss if run.result else None,
            "error": relative_error(run.result, truth),
            "note": run.note,
        }
        for label, run in runs.items()
    }
    frame.attrs.update(reference=reference, summary=summary)
    return frame


def labelled_methods(methods: Any) -> dict[str, Method]:
    """One method or several, each once, under labels that differ."""
    is_one = isinstance(methods, str) or callable(methods) or is_pair(methods)
    labelled: dict[str, Method] = {}
    for given in [methods] if is_one else methods:
        method = resolve_method(given)
        label, copies = method.name, 1
        # A function of the user's must not pass for the built-in method whose name it has.
        while label in labelled or (method.function is not None and label in METHODS):
            if label in labelled and _is_repeat(labelled[label], method):
                break
            copies += 1
            label = f"{method.name} {copies}"
        labelled[label] = method
    if not labelled:
        raise ModelError("the list of methods is empty")
    return labelled


def _is_repeat(first: Method, second: Method) -> bool:
    return first.function is second.function and all(
        np.array_equal(value, second.fixed[key]) for key, value in first.fixed.items()
    )


def _usual(network: Network) -> list[str]:
    features = features_of(network)
    if not features:
        return list(_USUAL)
    special = [name for feature, name in _SPECIAL.items() if feature in features]
    return [name for name in ("simulate", *_USUAL, *special) if METHODS[name].engine_for(features)]


def _takes(method: Method, network: Network, option: str) -> bool:
    try:
        return method.takes(network, option)
    except ModelError:  # it cannot take the network, which its row will say
        return False


def run_method(network: Network, method: Method, options: Mapping[str, object]) -> Run:
    report(f"Running {method.name}")
    try:
        own = {
            key: value
            for key, value in options.items()
            if key not in method.fixed and method.takes(network, key)
        }
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", LossoptWarning)  # the result's notes repeat them
            start = time.perf_counter()
            result = method(network, **own)
        return Run(result, time.perf_counter() - start, " ".join(result.notes))
    except LossoptError as error:
        return Run(None, None, str(error))
    except Exception as error:  # a user's function may fail in any way
        if method.function is None and not any(
            map(callable, [*method.fixed.values(), *own.values()])
        ):
            raise
        return Run(None, None, f"{type(error).__name__}: {error}")


def _reference(
    network: Network, runs: Mapping[str, Run], options: Mapping[str, object]
) -> tuple[str | None, Floats | None]:
    """The first method that finds the truth: "exact", then those that were asked for anyway."""
    for name in sorted(_REFERENCES, key=lambda name: name != "exact" and name not in runs):
        if network.profile is not None and METHODS[name].is_steady:
            continue
        if name == "simulate" and not features_of(network):
            continue  # where no sampler of the product form ends, the simulator would not either
        run = runs.get(name) or run_method(network, Method(name), options)
        if run.result is not None:
            return name, run.result.loss
    return None, None


def relative_error(result: Result | None, truth: Floats | None) -> float | None:
    if result is None or truth is None or not truth.any():
        return None
    return float(np.abs(result.loss - truth).sum() / truth.sum())

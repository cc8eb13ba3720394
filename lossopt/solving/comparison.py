"""Several methods on one network, side by side."""

import time
import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from lossopt.errors import LossoptError, LossoptWarning, ModelError
from lossopt.model.network import Network, capacity_of
from lossopt.model.result import Result
from lossopt.support import checks
from lossopt.support.progress import report

from .methods import METHODS, method_options, solve

if TYPE_CHECKING:
    import pandas as pd

_USUAL = ("exact", "gibbs", "correlated", "knapsack", "random-field", "erlang", "limit")


def compare(
    network: Network, methods: Iterable[str] | None = None, **options: Any
) -> "pd.DataFrame":
    """Each route's loss, one column a method. A method that cannot run has a column of NaN.

    ``frame.attrs["summary"]`` maps each method to its "seconds", "mean_loss", "error" and "note".
    The error is sum(|loss - reference|) / sum(reference), and ``frame.attrs["reference"]`` names
    the reference: "exact", or else "gibbs", or "simulate" under a policy. The note says why a
    method did not run. Each method gets those of the `options` that it takes.

    >>> compare(read("two-routes"), ["erlang", "exact"]).round(3).to_numpy()
    array([[0.536, 0.532],
           [0.586, 0.571]])
    """
    import pandas as pd

    capacity_of(network)
    has_policy = network.routing is not None or network.admission is not None
    references = ("exact", "simulate" if has_policy else "gibbs")
    if methods is None:
        methods = ("simulate", "erlang" if network.routing else "exact") if has_policy else _USUAL
    names = list(dict.fromkeys([methods] if isinstance(methods, str) else methods))
    for name in names:
        checks.choice(name, "method", METHODS)
    used: set[str] = {"seed", "tolerance"}
    runs = {name: _run(network, name, options, used) for name in names}
    if unused := sorted(options.keys() - used):
        raise ModelError(f"none of these methods has the option {unused[0]!r}")
    reference = truth = None
    for name in references:
        if (result := (runs.get(name) or _run(network, name, options, used))[0]) is not None:
            reference, truth = name, result.loss
            break
    missing = np.full(network.n_routes, np.nan)
    frame = pd.DataFrame(
        {name: result.loss if result else missing for name, (result, _, _) in runs.items()},
        pd.Index(network.route_names, name="route"),
    )
    summary = {
        name: {
            "seconds": seconds if result else None,
            "mean_loss": result.mean_loss if result else None,
            "error": _error(result, truth),
            "note": note,
        }
        for name, (result, seconds, note) in runs.items()
    }
    frame.attrs.update(reference=reference, summary=summary)
    return frame


def _run(
    network: Network, method: str, options: dict[str, Any], used: set[str]
) -> tuple[Result | None, float, str]:
    report(f"Running {method}")
    try:
        own = {key: options[key] for key in method_options(network, method) if key in options}
        used.update(own)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", LossoptWarning)  # the result's notes repeat them
            start = time.perf_counter()
            result = solve(network, method, **own)
        return result, time.perf_counter() - start, " ".join(result.notes)
    except LossoptError as error:
        return None, 0.0, str(error)


def _error(result: Result | None, truth: Any) -> float | None:
    if result is None or truth is None or not truth.any():
        return None
    return float(np.abs(result.loss - truth).sum() / truth.sum())

"""The method `auto`: the truth where it is cheap, and else the quickest answer that holds up."""

import contextlib
import dataclasses
import warnings
from typing import Any

import numpy as np

from lossopt.errors import ConvergenceError, LossoptWarning, TooLargeError
from lossopt.estimators import exact
from lossopt.model.network import Network
from lossopt.model.result import Result

# About two seconds of `exact`, and half a minute of `gibbs`.
CHEAP_WORK = 2e9
_GIBBS_UPDATES = 1e9
# `correlated` is trusted to ACCURACY if both of these hold; docs/methods.md says why.
ACCURACY = 0.03
MOST_CORRELATION = 0.9
MOST_CORRECTION = 0.04


def solve(network: Network, seed: int = 0, tolerance: float | None = None) -> Result:
    if network.routing is not None or network.admission is not None:
        return _under_policy(network, seed, tolerance)
    with contextlib.suppress(TooLargeError):
        return exact.within(network, CHEAP_WORK)
    from lossopt.estimators.fixed_point import correlated, erlang
    from lossopt.estimators.sampling import gibbs

    estimate = None
    if tolerance is None or tolerance >= ACCURACY:
        with contextlib.suppress(TooLargeError, ConvergenceError):
            estimate = correlated.solve(network)
            if _is_reliable(estimate, correlated.solve_knapsack(network)):
                return estimate
    try:
        if tolerance is not None:
            sampled = gibbs.solve(network, seed, tolerance)
        else:
            # With few routes the errors do not average out, and sweeps are cheap.
            usual = 0.005 if network.n_routes <= 40 else 0.01
            sampled = gibbs.within(network, seed, usual, _GIBBS_UPDATES)
        if sampled.stderr is not None and sampled.stderr.sum() < sampled.loss.sum():
            return sampled
        reason = "losses are too rare to sample"
    except (TooLargeError, ConvergenceError):
        reason = "sampling would take too long"
    with contextlib.suppress(TooLargeError):
        return exact.solve(network)
    if tolerance is not None:
        raise ConvergenceError(
            f"no method meets the tolerance {tolerance:g}: the network is too large for 'exact', "
            f"and {reason}. Give a larger tolerance, or none for an unchecked estimate"
        )
    return _unchecked(estimate or erlang.solve(network), reason)


def _is_reliable(estimate: Result, uncorrected: Result) -> bool:
    """Whether no two links carry nearly the same traffic, and the correction for that is small."""
    from lossopt.product_form.presolve import presolve

    if (
        np.abs(estimate.loss - uncorrected.loss).sum()
        > MOST_CORRECTION * estimate.loss[estimate.loss < 1].sum()
    ):
        return False
    for part in presolve(estimate.network).parts:
        usage = part.usage.astype(np.float64)
        spread = ((usage * part.load) @ usage.T).tocoo()
        deviation = np.sqrt(spread.diagonal())
        correlation = spread.data / (deviation[spread.row] * deviation[spread.col])
        if correlation[spread.row != spread.col].max(initial=0) > MOST_CORRELATION:
            return False
    return True


def _under_policy(network: Network, seed: int, tolerance: float | None) -> Result:
    from lossopt import simulation

    if network.routing is None:
        from lossopt.admission import evaluate

        with contextlib.suppress(TooLargeError):
            return evaluate(network)
    return simulation.solve(network, seed=seed, tolerance=tolerance)


def _unchecked(estimate: Any, reason: str) -> Result:
    note = (
        f"This estimate may be off by more than {ACCURACY:.0%}: the network is too large for "
        f"'exact', and {reason}."
    )
    warnings.warn(note, LossoptWarning, stacklevel=4)
    return dataclasses.replace(estimate, notes=(*estimate.notes, note))

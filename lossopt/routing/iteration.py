"""Repeated substitution on set-up rates, which ends with Anderson mixing."""

from collections.abc import Callable

import numpy as np

from lossopt.errors import ConvergenceError
from lossopt.numerics.anderson import Anderson
from lossopt.support.arrays import Floats
from lossopt.support.progress import report

_TOLERANCE = 1e-10
_MOST_ROUNDS = 5000
# Mixing can land on an unstable fixed point, so it starts only once the basin is chosen.
_NEAR = 2e-3
# Mixing has strayed if its step is this many times its smallest; substitution then takes a turn.
_STRAYED, _ROUNDS_OF_REST = 10, 10
# Mixing that has not ended by now never will, whereas damped substitution is only slow.
_LAST_MIXED_ROUND = 1000
# A step that undoes this much of the last one is a swing between two points.
_SWING = 0.6
_LEAST_SHARE = 0.01


def substitute(
    renew: Callable[[Floats], Floats], rates: Floats, weight: Floats, accelerate: bool
) -> tuple[Floats, int]:
    """The rates that `renew` leaves unchanged, and the rounds taken.

    `weight` puts the changes of the rates on one scale.
    """
    mixer, last = Anderson(len(rates)), np.zeros(len(rates))
    share, smallest_mixed, rest_until = 1.0, np.inf, 0
    for rounds in range(1, _MOST_ROUNDS + 1):
        report("Solving the fixed point")
        step = renew(rates) - rates
        weighted = step * weight
        size = np.abs(weighted).max(initial=0.0)
        if size < _TOLERANCE:
            return rates, rounds
        if not np.isfinite(size):
            break
        may_mix = accelerate and rest_until < rounds < _LAST_MIXED_ROUND
        if may_mix and size < min(_NEAR, _STRAYED * smallest_mixed):
            rates = np.maximum(mixer.next(rates, share * step, weight), 0.0)
            smallest_mixed = min(smallest_mixed, size)
            continue
        if smallest_mixed < np.inf:
            mixer.forget()
            smallest_mixed, rest_until = np.inf, rounds + _ROUNDS_OF_REST
        share = _damping(share, weighted, last)
        rates, last = rates + share * step, weighted
    raise ConvergenceError("the reduced-load approximation did not converge; use 'simulate'")


def _damping(share: float, step: Floats, last: Floats) -> float:
    """The share of a step to take: halved after a swing, and regained slowly while steps agree."""
    agreement = step @ last
    if agreement < -_SWING * (last @ last):
        return max(share / 2, _LEAST_SHARE)
    return min(1.0, share * 1.1) if agreement > 0 else share

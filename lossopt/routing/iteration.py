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


def substitute(
    renew: Callable[[Floats], Floats], rates: Floats, weight: Floats, accelerate: bool
) -> tuple[Floats, int]:
    """The rates that `renew` leaves unchanged, and the rounds taken."""
    mixer, last = Anderson(len(rates)), np.zeros(len(rates))
    share, best, patience = 1.0, np.inf, 0
    for rounds in range(1, _MOST_ROUNDS + 1):
        report("Solving the fixed point")
        step = renew(rates) - rates
        size = np.abs(step * weight).max(initial=0.0)
        if size < _TOLERANCE:
            return rates, rounds
        if not np.isfinite(size):
            break
        if accelerate and rounds > patience and size < min(_NEAR, 10 * best) and rounds < 1000:
            rates, best = np.maximum(mixer.next(rates, share * step, weight), 0.0), min(best, size)
            continue
        if best < np.inf:  # mixing has strayed, so substitute for a while
            mixer.forget()
            best, patience = np.inf, rounds + 10
        turn = (step * weight) @ last / (last @ last + 1e-300)
        share = (
            max(share / 2, 0.01) if turn < -0.6 else min(1.0, share * 1.1) if turn > 0 else share
        )
        rates, last = rates + share * step, step * weight
    raise ConvergenceError("the reduced-load approximation did not converge; use 'simulate'")

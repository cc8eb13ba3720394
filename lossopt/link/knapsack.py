"""The generalised stochastic knapsack: rates of arrival and departure that depend on the state."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lossopt.errors import ModelError
from lossopt.numerics.markov_chain import Chain
from lossopt.numerics.states import States, enumerate_states
from lossopt.support import checks
from lossopt.support.arrays import Amount, Floats, Ints
from lossopt.support.compilation import kernel
from lossopt.support.exports import public

from .convolution import Congestion
from .occupancy import LARGE_WEIGHT, classes, one_link


@public("lossopt.link")
@dataclass(frozen=True, eq=False)
class Equilibrium(Congestion):
    """A `Congestion` with the whole law of the calls in progress.

    Attributes:
        throughput: Each class's rate of accepted calls.
        states: One row of call counts for each state.
        probability: The chance of each state.
        reversible: Whether the rates pass the test for a product form.

    Examples:
        >>> import lossopt
        >>> found = lossopt.link.generalised_knapsack([1], 2, lambda n: 1, lambda n: n)
        >>> found.states.ravel(), found.probability, found.reversible
        (array([0, 1, 2]), array([0.4, 0.4, 0.2]), True)
    """

    throughput: Floats
    states: Ints
    probability: Floats
    reversible: bool


def generalised_knapsack(
    sizes: ArrayLike,
    capacity: Amount,
    arrivals: Callable[[Ints], ArrayLike],
    departures: Callable[[Ints], ArrayLike],
) -> Equilibrium:
    """Solve one link whose rates are functions of n, the array of calls in progress by class.

    If arrival(n) / departure(n + e) = Psi(n + e) / Psi(n) for some Psi, where e is one more call,
    the law is Psi, scaled. Otherwise the sparse Markov chain is solved.

    Args:
        sizes: The units that a call of each class takes, which may be fractions.
        capacity: The link's units.
        arrivals: From n to each class's rate of attempts.
        departures: From n to each class's total rate of ends.

    Returns:
        Each class's loss and throughput, and the chance of every state.

    Raises:
        ModelError: A rate is negative or not finite, or a class in progress never departs.
        TooLargeError: There are too many states to list.

    Examples:
        >>> import lossopt
        >>> arrivals, departures = lambda n: 0.2 * (10 - n), lambda n: n
        >>> lossopt.link.generalised_knapsack([1], 3, arrivals, departures).loss.round(4)
        array([0.1368])
    """
    sizes = classes(sizes, sizes)[1]
    states = enumerate_states(one_link(sizes, capacity))
    states.calls.flags.writeable = False
    attempts, ends = _rates(arrivals, states, "arrival"), _rates(departures, states, "departure")
    births = np.where(states.up >= 0, attempts, 0.0)
    if (stuck := np.argwhere((states.calls > 0) & (ends == 0))).size:
        s, k = stuck[0]
        raise ModelError(f"class {k} never departs in state {states.calls[s].tolist()}")
    log_psi, reversible = _product_form(states.down, births, ends)
    if reversible:
        law = np.exp(log_psi - log_psi.max())
        law /= law.sum()
    else:
        law = Chain(states, births, ends).equilibrium()
    full = law @ (states.up < 0)
    offered = law @ attempts
    loss = np.divide(law @ (attempts - births), offered, out=full.copy(), where=offered > 0)
    return Equilibrium(loss, full, law @ states.calls, law @ births, states.calls, law, reversible)


def state_dependent_law(
    load: Callable[[int], ArrayLike], sizes: ArrayLike, capacity: int
) -> Floats:
    """Kaufman and Roberts' recursion, with loads that depend on the units in use.

    It solves i p(i) = sum over classes of size * load(i - size) * p(i - size). That is exact if
    load_k(i) = a_k phi(i + size_k) / phi(i) for some phi (Chung, Kashper and Ross, Theorem 1), and
    an approximation otherwise, as under trunk reservation.

    Args:
        load: From the units in use to each class's Erlangs.
        sizes: The whole units that a call of each class takes.
        capacity: The link's whole units.

    Returns:
        The chance that 0, 1, ..., `capacity` units are in use.

    Raises:
        ModelError: A size or the capacity is not whole, or a load is negative or not finite.

    Examples:
        >>> import lossopt
        >>> lossopt.link.state_dependent_law(lambda busy: [2 - busy], [1], 2)
        array([0.25, 0.5 , 0.25])
    """
    capacity = checks.count(capacity, "capacity", least=0)
    whole = np.array([checks.count(size, "a size") for size in np.atleast_1d(sizes)])
    by_busy = np.array([classes(load(i), whole)[0] for i in range(capacity + 1)])
    law = np.empty(capacity + 1)
    fill_idle_law(np.ascontiguousarray(by_busy[::-1].T), whole, law)
    return law[::-1].copy()


@kernel
def fill_idle_law(load: Floats, sizes: Ints, law: Floats) -> None:
    """The law of the idle units m, where `load[c, m]` is what class c sets up at m."""
    top = last = len(law) - 1
    law[top] = 1.0
    for m in range(top - 1, -1, -1):
        total = 0.0
        for c in range(len(sizes)):
            if m + sizes[c] <= top:
                total += sizes[c] * load[c, m + sizes[c]] * law[m + sizes[c]]
        law[m] = total = total / (top - m)
        if total > LARGE_WEIGHT:
            for i in range(m, last + 1):
                law[i] /= total
            while law[last] == 0:
                last -= 1
    total = law.sum()
    for m in range(top + 1):
        law[m] /= total


def _rates(function: Callable[[Ints], ArrayLike], states: States, kind: str) -> Floats:
    rates = checks.floats([function(n) for n in states.calls], f"the {kind} rates")
    if rates.size != states.calls.size:
        raise ModelError(f"the {kind} rates must be one number for each class")
    rates = rates.reshape(states.calls.shape)
    if (bad := np.argwhere(~(np.isfinite(rates) & (rates >= 0)))).size:
        s, k = bad[0]
        checks.amount(rates[s, k], f"the {kind} rate of class {k} at {states.calls[s].tolist()}")
    return rates


@kernel
def _product_form(down: Ints, births: Floats, ends: Floats) -> tuple[Floats, bool]:
    """log Psi, built up from the empty state, and whether every way to a state agrees on it."""
    log_psi = np.zeros(len(down))
    for s in range(1, len(down)):
        first = True
        for k in range(down.shape[1]):
            if down[s, k] >= 0:
                value = log_psi[down[s, k]] + np.log(births[down[s, k], k] / ends[s, k])
                # Rounding builds up along the sum of logs, so the test is relative to it.
                close = abs(value - log_psi[s]) < 1e-11 * (1 + abs(value))
                if not (first or value == log_psi[s] or close):
                    return log_psi, False
                log_psi[s], first = value, False
    return log_psi, True

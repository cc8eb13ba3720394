"""The knapsack fixed point, and its correction for the correlation between links.

Each link keeps an exact one-link law (`link_laws`), and a Gaussian with the right covariance
couples them (`coupling`). docs/methods.md has the equations. The state is each class's log load,
each link's kappa and centre, and each route's pair term.
"""

from dataclasses import dataclass

import numpy as np

from lossopt.errors import ConvergenceError, TooLargeError
from lossopt.model.network import Network
from lossopt.model.result import Result
from lossopt.numerics.anderson import Anderson
from lossopt.product_form.kelly_newton import rough_prices
from lossopt.product_form.presolve import Part, presolve
from lossopt.support.arrays import Floats, Ints, sum_by
from lossopt.support.compilation import kernel
from lossopt.support.progress import report

from .coupling import Coupling, blas_threads, pair_terms, spread_matrix
from .link_laws import coarsened, find_classes, link_laws

MOST_LINKS = 5000
_TOLERANCE = 1e-8
_LEAST_LOAD = 1e-100
# (share of each correction taken, Anderson's memory, rounds): each attempt is warier than the last.
_ATTEMPTS = ((1.0, 6, 60), (0.5, 10, 300), (0.3, 0, 1500), (0.05, 0, 6000))


@dataclass(frozen=True)
class Estimate:
    """The fixed point of one part."""

    loss: Floats
    link_blocking: Floats
    rounds: int
    rounded: bool


def solve(network: Network) -> Result:
    return _solve(network, "correlated")


def solve_knapsack(network: Network) -> Result:
    return _solve(network, "knapsack")


def _solve(network: Network, method: str) -> Result:
    reduced = presolve(network)
    found = [_estimate(part, method) for part in reduced.parts]
    rounding = "Some call sizes share no handy unit, so they were rounded to a fine grid."
    return Result(
        network=network,
        method=method,
        loss=reduced.to_routes([part.loss for part in found]),
        link_blocking=reduced.to_links([part.link_blocking for part in found]),
        iterations=max((part.rounds for part in found), default=0),
        notes=(rounding,) if any(part.rounded for part in found) else (),
    )


def _estimate(part: Part, name: str) -> Estimate:
    n_links = len(part.capacity)
    if n_links > MOST_LINKS:
        raise TooLargeError(
            f"{name!r} takes at most {MOST_LINKS:,} connected links, and this network has "
            f"{n_links:,}; use 'erlang' or 'gibbs'"
        )
    iteration = _Iteration(part, name == "correlated" and n_links > 1)
    with blas_threads(n_links), np.errstate(all="ignore"):
        for attempt in _ATTEMPTS:
            if iteration.run(*attempt):
                return iteration.estimate()
    raise ConvergenceError(f"{name!r} did not converge on this network; use 'gibbs'")


class _Iteration:
    def __init__(self, part: Part, corrected: bool) -> None:
        self.part = coarsened(part)
        self.rounded, self.corrected = self.part is not part, corrected
        self.classes = find_classes(self.part)
        self.arrays = self.part.arrays()
        self.load = np.maximum(part.load, _LEAST_LOAD)
        self.scratch = np.empty((2, self.classes.longest + 1))
        n_classes, n_links = len(self.classes.size), len(part.capacity)
        self.cuts = n_classes, n_classes + n_links, n_classes + 2 * n_links
        self.rounds = 0

    def split(self, state: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        a, b, c = self.cuts
        return state[:a], state[a:b], state[b:c], state[c:]

    def start(self) -> Floats:
        classes, (starts, _, _) = self.classes, self.arrays
        y, x = rough_prices(self.part)
        x = np.maximum(x, _LEAST_LOAD)
        carried = sum_by(classes.of_entry, np.repeat(x, np.diff(starts)))
        offered = sum_by(classes.of_entry, np.repeat(self.load, np.diff(starts)))
        state = np.zeros(self.cuts[2] + len(x))
        log_load, _, centre, _ = self.split(state)
        log_load[:] = np.minimum(np.log(carried) + y[classes.link] * classes.size, np.log(offered))
        centre[:] = sum_by(classes.link, carried * classes.size)
        return state

    def run(self, share: float, memory: int, rounds: int) -> bool:
        state = self.start()
        mixer = Anderson(len(state), memory or 1)
        best = np.inf
        for _ in range(rounds):
            self.rounds += 1
            report("Solving the fixed point")
            step, weight = self.step(state, share)
            size = np.abs(step * weight).max() / share
            if not np.isfinite(size):
                return False
            if size < _TOLERANCE:
                return True
            if size > 0.5 or size > 10 * best or not memory:
                mixer.forget()
                best = size
            best = min(best, size)
            state = mixer.next(state, step, weight)
            kappa = self.split(state)[1]
            np.maximum(kappa, 0.0, out=kappa)
        return False

    def step(self, state: Floats, share: float) -> tuple[Floats, Floats]:
        """The change that one round asks for, and the weights that make its entries comparable."""
        classes, (starts, links, sizes) = self.classes, self.arrays
        log_load, kappa, centre, pair = self.split(state)
        capacity = self.part.capacity
        moments, (log_acceptance, covariance) = link_laws(
            classes.first, classes.size, capacity, log_load, kappa, centre, self.scratch
        )
        mean, variance, _ = moments

        def flows(pair: Floats) -> tuple[Floats, Floats, Floats]:
            x, carried = _carried(starts, classes.of_entry, self.load, pair, log_acceptance)
            return x, carried, sum_by(classes.link, carried * classes.size)

        x, carried, m = flows(pair)
        spread = spread_matrix(starts, links, sizes, x, len(capacity))
        own = spread.diagonal()
        coupling = Coupling(spread, np.maximum(1 / variance - m / (mean * own) - kappa, 0.0))
        self.found = log_acceptance, carried, pair

        step, weight = np.zeros(len(state)), np.ones(len(state))
        _, kappa_step, centre_step, pair_step = self.split(step)
        if self.corrected and (np.abs(m - mean) < np.sqrt(own)).all():
            w, wanted = coupling.corrections()
            kappa_step[:] = share * (wanted - kappa)
            pair_step[:] = share * (pair_terms(starts, links, sizes, w) - pair)
            x, carried, m = flows(pair + pair_step)
        shift = coupling.mean_shift(m - mean) * min(1.0, 2 * share)
        centre_step[:] = mean - centre
        remix = (np.log(carried) - log_acceptance - log_load) * min(1.0, 2 * share)
        _tilt(classes.first, classes.size, moments, covariance, remix, shift, kappa, carried,
              kappa_step, centre_step, step, weight)  # fmt: skip
        a, b, c = self.cuts
        weight[a:b], weight[b:c] = 1 / (kappa + 1 / own), 0.0
        return step, weight

    def estimate(self) -> Estimate:
        log_acceptance, carried, pair = self.found
        classes, starts = self.classes, self.arrays[0][:-1]
        terms, refused = log_acceptance[classes.of_entry], -np.expm1(log_acceptance)
        loss = -np.expm1(pair + np.add.reduceat(terms, starts))
        # A route loses no less than its worst link and no more than all together. Rounding in
        # the pair term would otherwise swamp a tiny loss.
        each = refused[classes.of_entry]
        loss = loss.clip(np.maximum.reduceat(each, starts), np.add.reduceat(each, starts))
        offered = carried * np.exp(-log_acceptance)
        blocking = sum_by(classes.link, offered * refused) / sum_by(classes.link, offered)
        return Estimate(loss, blocking, self.rounds, self.rounded)


@kernel
def _carried(
    starts: Ints, of_entry: Ints, load: Floats, pair: Floats, log_acceptance: Floats
) -> tuple[Floats, Floats]:
    """The calls carried by each route and by each class."""
    x, by_class = np.empty(len(load)), np.zeros(len(log_acceptance))
    for r in range(len(load)):
        exponent = pair[r]
        for k in range(starts[r], starts[r + 1]):
            exponent += log_acceptance[of_entry[k]]
        x[r] = max(load[r] * np.exp(exponent), 1e-150)
        for k in range(starts[r], starts[r + 1]):
            by_class[of_entry[k]] += x[r]
    return x, by_class


@kernel
def _tilt(
    first: Ints,
    size: Ints,
    moments: Floats,
    covariance: Floats,
    remix: Floats,
    shift: Floats,
    kappa: Floats,
    carried: Floats,
    kappa_step: Floats,
    centre_step: Floats,
    step: Floats,
    weight: Floats,
) -> None:
    """Step each class's log load: `remix`, plus the tilt that moves its link's mean by `shift`."""
    for j in range(len(shift)):
        variance, third = moments[1, j], moments[2, j]
        moved = calls = square = units = 0.0
        for c in range(first[j], first[j + 1]):
            moved += covariance[c] * remix[c]
            calls += carried[c]
            units += carried[c] * size[c]
            square += carried[c] * size[c] ** 2
        theta = (shift[j] - moved + kappa_step[j] * third / 2) / variance
        longest = 0.0
        for c in range(first[j], first[j + 1]):
            step[c] = remix[c] + theta * size[c]
            longest += carried[c] / calls * step[c] ** 2
        # The step is linear in a law that is not, so hold it to about two standard deviations.
        reach = 1 + np.sqrt(variance) * units / square
        cut = min(1.0, 2 / (reach * np.sqrt(longest)))
        kappa_step[j] *= cut
        for c in range(first[j], first[j + 1]):
            step[c] = min(max(cut * step[c], -30.0), 30.0) - kappa[j] * centre_step[j] * size[c]
            weight[c] = reach * np.sqrt(carried[c] / calls)

"""The contour methods of Anselmi, Lu, Sharma and Squillante (their section 4).

Between two contours of the weight, every state is given the mean of the two levels (equation 23).
One set of contours over all states gives G. One for each slice n_r = k gives E[n_r] (equation 21).
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import logsumexp, stdtrit

from lossopt.errors import ModelError, TooLargeError
from lossopt.model.limits import most_calls
from lossopt.model.network import Network, capacity_of
from lossopt.numerics.states import enumerate_states
from lossopt.numerics.units import whole_units
from lossopt.support import checks
from lossopt.support.arrays import Amount, Floats, Ints
from lossopt.support.compilation import kernel
from lossopt.support.cores import on_cores
from lossopt.support.progress import report

from .annealing import anneal, samples_for
from .bodies import RUNS, Bodies, Sample, bodies_of
from .from_means import MeansResult, log_terms, loss_fields
from .hit_and_run import walk_lattice
from .modes import Modes

MOST_ROUTES = 40
MOST_CALLS = 20_000
MOST_LEVELS = 1e7
_SAMPLERS = {"sampled": walk_lattice, "annealed": anneal}
# The most that the paper's figures use.
_CONTOURS = 40
_EPSILON, _DELTA = 0.1, 0.05
# A route with no load has the loss that it tends to. A smaller load would need deeper bodies.
_LEAST_LOAD = 1e-9
# The share of G that lies below the lowest contour.
_LEFT_OUT = 1e-4
# Log weights this close are equal, but for the error of a solved mode.
_ON_A_CONTOUR = 1e-7


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ContourResult(MeansResult):
    """Losses and log G. `stderr` is the sampling error alone; more contours lower the rest.

    Attributes:
        log_normaliser_stderr: The sampling error of log G.
        log_lower: log G with each state at the contour below it.
        log_upper: log G with each state at the contour above it.
        slice_lower: For each route, the log of equation 37's sum on each slice k = 0, 1, ...
        slice_upper: The same for equation 36.
    """

    log_normaliser_stderr: float
    log_lower: float
    log_upper: float
    slice_lower: tuple[Floats, ...]
    slice_upper: tuple[Floats, ...]


def solve(
    network: Network,
    contours: int | None = None,
    samples: int | None = None,
    counting: str = "sampled",
    placement: str = "even",
    seed: int = 0,
    epsilon: Amount | None = None,
    delta: Amount | None = None,
) -> ContourResult:
    """The contour method: count the states between contours of the weight, and sum the bands.

    Each state counts at the mean of the two contours that it lies between. Over all states that
    gives G, and over each slice n_r = k it gives E[n_r] and so the loss (Anselmi, Lu, Sharma and
    Squillante, "Improved Approximations for the Erlang Loss Model", equations 21 and 23). One
    sample serves G and every slice.

    Args:
        network: A network with capacities and fixed routes.
        contours: Contours for G, and for each slice. The default is 40, or with `epsilon` as many
            as keep each state's weight within epsilon / 2.
        samples: Samples in each phase of each of 8 runs. With `epsilon`, the number to start from.
        counting: "sampled" is a multiphase walk on the lattice of states. "annealed" is the
            paper's own algorithm, the annealing of Lovász and Vempala (2006). "exact" lists the
            states of a small network.
        placement: The contours of a slice are "even" in log weight, or follow equation 27's
            "segment" from the slice's axis to its mode.
        seed: Fixes the random numbers.
        epsilon: The wanted relative error of G. Sampling goes on until its part is within
            epsilon / 2. The default is 0.1 with "annealed" or `delta`, and otherwise none.
        delta: The allowed chance of a larger error, by Student's t over the runs; 0.05 by default.

    Returns:
        The losses and `log_normaliser`, with their sampling errors and the bounds `log_lower` and
        `log_upper`.

    Raises:
        TooLargeError: Past 40 routes, 20,000 calls on a route, or a sample of 1e8 numbers.
        ConvergenceError: If there are too few samples to go from one phase to the next.

    Examples:
        >>> import lossopt
        >>> net = lossopt.read("two-routes")
        >>> found = lossopt.solve(net, "contour", counting="annealed", epsilon=0.1)
        >>> abs(found.log_normaliser - lossopt.solve(net, "exact").log_normaliser) < 0.1
        True
    """
    checks.choice(counting, "counting", (*_SAMPLERS, "exact"))
    checks.choice(placement, "placement", ("even", "segment"))
    goal = None
    if counting == "annealed" or epsilon is not None or delta is not None:
        goal = _Goal(_share(epsilon, "epsilon", _EPSILON), _share(delta, "delta", _DELTA))
    if contours is not None:
        contours = checks.count(contours, "contours")
    if samples is not None:
        samples = checks.count(samples, "samples", least=50)
    load = np.maximum(network.load, _LEAST_LOAD)
    # Poisson's tail beyond this is below 1e-30.
    most = np.minimum(most_calls(network), load + 12 * np.sqrt(load) + 60).astype(np.int64)
    if network.n_routes > MOST_ROUTES or most.max() > MOST_CALLS:
        raise TooLargeError(
            f"'contour' takes at most {MOST_ROUTES} routes of {MOST_CALLS:,} calls; "
            "use 'correlated' or 'gibbs'"
        )
    _require_levels(most, contours or _CONTOURS)
    modes = Modes(network, "messages")
    if counting == "exact":
        runs = [_every_state(network, load, most)]
    else:
        runs = _sample(bodies_of(modes, load, most), counting, samples, seed, goal)
    depth = _depth(runs)
    contours = contours or (goal.contours(depth) if goal else _CONTOURS)
    _require_levels(most, contours)

    everything = [np.zeros(len(run.log_weight), np.int32) for run in runs]
    whole = _sums(runs, everything, _even_levels(runs, everything, 1, depth, contours))[..., 0]
    by_slice = []
    for r in range(network.n_routes):
        report("Summing contours", r / network.n_routes)
        groups = [run.calls[:, r].astype(np.int32) for run in runs]
        if placement == "segment":
            levels = _segment_levels(modes, r, load, most[r] + 1, contours)
        else:
            levels = _even_levels(runs, groups, most[r] + 1, depth, contours)
        by_slice.append(_sums(runs, groups, levels))
    # A run's error in the size of its first body cancels in its own ratio, so average the ratios.
    means = np.array([_mean_calls(sums[:, 1]) for sums in by_slice]).T
    lower, middle, upper = whole.mean(axis=0).tolist()
    pooled = [logsumexp(sums, axis=0) - math.log(len(runs)) for sums in by_slice]
    return ContourResult(
        **loss_fields(network, "contour", 1 - means.mean(axis=0) / load),
        stderr=None if counting == "exact" else _stderr(means / load),
        log_normaliser=middle,
        log_normaliser_stderr=0.0 if counting == "exact" else float(_stderr(whole[:, 1])),
        log_lower=lower,
        log_upper=upper,
        slice_lower=tuple(sums[0] for sums in pooled),
        slice_upper=tuple(sums[2] for sums in pooled),
        iterations=sum(len(run.log_weight) for run in runs),
    )


@dataclass(frozen=True)
class _Goal:
    """G within `epsilon`, but for a chance of `delta`. Contours and sampling get half each."""

    epsilon: float
    delta: float

    def contours(self, depth: float) -> int:
        """With levels a factor 1 + epsilon apart, their mean is within epsilon / 2 of each."""
        return max(_CONTOURS, 1 + math.ceil(depth / math.log1p(self.epsilon)))

    def shortfall(self, runs: list[Sample]) -> float:
        """The confidence interval of log G, over the width that it should have."""
        logs = np.array([logsumexp(run.log_weight + run.log_count) for run in runs])
        width = -stdtrit(len(runs) - 1, self.delta / 2) * _stderr(logs)
        return float(width / math.log1p(self.epsilon / (2 + self.epsilon)))


def _share(value: Amount | None, what: str, default: float) -> float:
    share = default if value is None else checks.number(value, what)
    if not 0 < share < 1:
        raise ModelError(f"{what} is {share:g}; it must lie between 0 and 1")
    return share


def _require_levels(most: Ints, contours: int) -> None:
    if most.max() * float(contours) > MOST_LEVELS:
        raise TooLargeError(
            f"'contour' takes at most {MOST_LEVELS:.0e} contours over a route's slices; use fewer "
            "contours, or a larger epsilon"
        )


def _every_state(network: Network, load: Floats, most: Ints) -> Sample:
    calls = enumerate_states(whole_units(network.usage, capacity_of(network)), most).calls
    terms = log_terms(np.arange(most.max() + 1.0), load[:, None])
    return Sample(calls, terms[np.arange(len(load)), calls].sum(axis=1), np.zeros(len(calls)))


def _sample(
    bodies: Bodies, counting: str, samples: int | None, seed: int, goal: _Goal | None
) -> list[Sample]:
    """Independent runs, made again with more samples until they meet the goal."""
    n_routes = len(bodies.centre)
    if samples is None and goal and counting == "annealed":
        samples = samples_for(n_routes, goal.epsilon)
    # On few routes samples are cheap, and the error is then the contours' alone.
    count = samples or max(1500, 40_000 // n_routes)
    while True:
        report("Sampling contours")
        runs = on_cores(partial(_SAMPLERS[counting], bodies, count, seed), range(RUNS))
        if goal is None or (shortfall := goal.shortfall(runs)) <= 1:
            return runs
        # The error falls as the root of the count. Go half as far again, or half would miss.
        count = math.ceil(count * min(1.5 * shortfall**2, 100))


def _stderr(by_run: Floats) -> Floats:
    return np.std(by_run, axis=0, ddof=1) / math.sqrt(len(by_run))


def _depth(runs: list[Sample]) -> float:
    """How far below the top the log weight must be followed to leave out a negligible mass."""
    order = np.argsort(runs[0].log_weight)
    logs, mass = runs[0].log_weight[order], (runs[0].log_weight + runs[0].log_count)[order]
    below = np.cumsum(np.exp(mass - mass.max()))
    depth = max(logs[-1] - logs[np.searchsorted(below, _LEFT_OUT * below[-1])], 1.0)
    return depth * (1 + 1e-9)  # so that rounding leaves the last state above the lowest contour


def _even_levels(
    runs: list[Sample], groups: list[Ints], count: int, depth: float, contours: int
) -> Floats:
    """For each group of states, log levels in even steps up to its heaviest state."""
    top = np.full(count, min(run.log_weight.min() for run in runs))
    for run, group in zip(runs, groups, strict=True):
        np.maximum.at(top, group, run.log_weight)
    # The heaviest state often holds much of the mass, so it gets the middle of its band.
    step = depth / (contours - 0.5)
    return top[:, None] + step * (np.arange(contours + 1) - contours + 0.5)


def _segment_levels(modes: Modes, r: int, load: Floats, count: int, contours: int) -> Floats:
    """Equation 27: the weights of points spread from each slice's axis to its mode."""
    ends = modes.slices(r, np.arange(count))
    shares, is_own = np.linspace(0, 1, contours + 2), np.arange(len(load)) == r
    logs = [log_terms(np.where(is_own, ends, share * ends), load).sum(axis=1) for share in shares]
    # A state on a contour belongs to the band below it (equation 22), however the mode is rounded.
    return np.sort(np.column_stack(logs), axis=1) + _ON_A_CONTOUR


def _sums(runs: list[Sample], groups: list[Ints], levels: Floats) -> Floats:
    """By run, the logs of the lower, middle and upper sums over each group."""
    pairs = zip(runs, groups, strict=True)
    return np.array([_banded(group, run.log_weight, run.log_count, levels) for run, group in pairs])


def _mean_calls(log_sums: Floats) -> Floats:
    shares = np.exp(log_sums - log_sums.max(axis=1, keepdims=True))
    return shares @ np.arange(shares.shape[1]) / shares.sum(axis=1)


@kernel
def _banded(group: Ints, log_weight: Floats, log_count: Floats, levels: Floats) -> Floats:
    """A state outside the levels has no band, so its own weight stands in for the missing one."""
    sums, unit, last = np.zeros((3, len(levels))), log_count.max(), levels.shape[1] - 1
    for i in range(len(group)):
        g, low, high = group[i], 0, last + 1
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if levels[g, middle] < log_weight[i] else (low, middle)
        base = log_count[i] - unit - levels[g, last]
        above = math.exp(base + (levels[g, low] if low <= last else log_weight[i]))
        below = math.exp(base + levels[g, low - 1]) if low else 0.0
        sums[0, g] += below
        sums[1, g] += (above + below) / 2 if low else math.exp(base + log_weight[i])
        sums[2, g] += above
    for g in range(len(levels)):
        for row in range(3):
            sums[row, g] = np.log(sums[row, g]) + unit + levels[g, last]
    return sums

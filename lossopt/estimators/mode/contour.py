"""The contour methods of Anselmi, Lu, Sharma and Squillante (their section 4).

Between two contours of the weight, every state is given the mean of the two levels (equation 23).
One set of contours over all states gives G. One for each slice n_r = k gives E[n_r] (equation 21).
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from lossopt.errors import TooLargeError
from lossopt.model.limits import most_calls
from lossopt.model.network import Network, capacity_of
from lossopt.numerics.states import enumerate_states
from lossopt.numerics.units import whole_units
from lossopt.support import checks
from lossopt.support.arrays import Floats, Ints
from lossopt.support.compilation import kernel

from .from_means import MeansResult, log_terms, loss_fields
from .hit_and_run import States, sample_contours
from .modes import Modes

MOST_ROUTES = 40
MOST_CALLS = 20_000
_LEAST_LOAD = 1e-9
_LEFT_OUT = 1e-4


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
    contours: int = 40,
    samples: int | None = None,
    counting: str = "sampled",
    placement: str = "even",
    seed: int = 0,
) -> ContourResult:
    """docs/programs.md describes the options."""
    if samples is None:
        samples = max(1500, 40_000 // network.n_routes)
    contours, samples = (
        checks.count(contours, "contours"),
        checks.count(samples, "samples", least=50),
    )
    checks.choice(counting, "counting", ("sampled", "exact"))
    checks.choice(placement, "placement", ("even", "segment"))
    load = np.maximum(network.load, _LEAST_LOAD)
    most = np.minimum(most_calls(network), load + 12 * np.sqrt(load) + 60).astype(np.int64)
    if network.n_routes > MOST_ROUTES or most.max() > MOST_CALLS or most.max() * contours > 1e7:
        raise TooLargeError(
            f"'contour' takes at most {MOST_ROUTES} routes of {MOST_CALLS:,} calls, and 1e7 "
            "contours over a route's slices; use 'correlated' or 'gibbs'"
        )
    modes = Modes(network, "messages")
    runs = _count(network, modes, load, most, samples, seed, counting == "exact")
    depth = _depth(runs)

    everything = [np.zeros(len(run.log_weight), np.int32) for run in runs]
    whole = _sums(runs, everything, _even_levels(runs, everything, 1, depth, contours))[..., 0]
    by_slice = []
    for r in range(network.n_routes):
        groups = [run.calls[:, r].astype(np.int32) for run in runs]
        levels = _even_levels(runs, groups, most[r] + 1, depth, contours)
        if placement == "segment":
            levels = _segment_levels(modes, r, load, levels[:, -1], contours)
        by_slice.append(_sums(runs, groups, levels))
    # A run's error in the size of its first body cancels in its own ratio, so average the ratios.
    means = np.array([_mean_calls(sums[:, 1]) for sums in by_slice]).T
    noise = [
        np.std(x, axis=0, ddof=1) / math.sqrt(len(x)) if len(x) > 1 else 0 * x[0]
        for x in (means / load, whole[:, 1])
    ]
    lower, middle, upper = whole.mean(axis=0).tolist()
    pooled = [logsumexp(sums, axis=0) - math.log(len(runs)) for sums in by_slice]
    return ContourResult(
        **loss_fields(network, "contour", 1 - means.mean(axis=0) / load),
        stderr=noise[0] if counting == "sampled" else None,
        log_normaliser=middle,
        log_normaliser_stderr=float(noise[1]),
        log_lower=lower,
        log_upper=upper,
        slice_lower=tuple(sums[0] for sums in pooled),
        slice_upper=tuple(sums[2] for sums in pooled),
        iterations=sum(len(run.log_weight) for run in runs),
    )


def _count(
    network: Network, modes: Modes, load: Floats, most: Ints, samples: int, seed: int, exact: bool
) -> list[States]:
    whole = whole_units(network.usage, capacity_of(network))
    terms = log_terms(np.arange(most.max() + 1.0), load[:, None])
    if exact:
        calls = enumerate_states(whole, most).calls
        return [States(calls, terms[np.arange(len(load)), calls].sum(axis=1), np.zeros(len(calls)))]
    terms[np.arange(most.max() + 1) > most[:, None]] = -1e300
    usage = np.ascontiguousarray(whole.usage.toarray().T)
    start = np.minimum(modes.x * (1 - 1e-9), most).astype(np.int64)
    for r in np.argsort(start - modes.x):
        more = start + (np.arange(len(load)) == r)
        if more[r] <= min(load[r], most[r]) and (more @ usage <= whole.capacity).all():
            start = more
    # The mass lies at a depth of about one for each route; a rare route's calls lie deeper.
    count = len(load)
    inner = 2 + count / 2 + 2 * (network.usage.T @ modes.y)[most > 0].max(initial=0)
    outer = inner + count + 5 * math.sqrt(count) + 6 - min(0.0, math.log(load.min()))
    return sample_contours(usage, whole.capacity, terms, start, inner, outer, samples, seed)


def _depth(runs: list[States]) -> float:
    """How far below the top the log weight must be followed to leave out a negligible mass."""
    order = np.argsort(runs[0].log_weight)
    logs, mass = runs[0].log_weight[order], (runs[0].log_weight + runs[0].log_count)[order]
    below = np.cumsum(np.exp(mass - mass.max()))
    return max(logs[-1] - logs[np.searchsorted(below, _LEFT_OUT * below[-1])], 1.0) * (1 + 1e-9)


def _even_levels(
    runs: list[States], groups: list[Ints], count: int, depth: float, contours: int
) -> Floats:
    """For each group of states, log levels in even steps up to its heaviest state."""
    top = np.full(count, min(run.log_weight.min() for run in runs))
    for run, group in zip(runs, groups, strict=True):
        np.maximum.at(top, group, run.log_weight)
    # The heaviest state often holds much of the mass, so it gets the middle of its band.
    step = depth / (contours - 0.5)
    return top[:, None] + step * (np.arange(contours + 1) - contours + 0.5)


def _segment_levels(modes: Modes, r: int, load: Floats, top: Floats, contours: int) -> Floats:
    """Equation 27: the weights of points spread from each slice's axis to its mode."""
    ends = modes.slices(r, np.arange(len(top)))
    points = ends[:, None] * np.linspace(0, 1, contours + 2)[:, None]
    points[..., r] = ends[:, None, r]
    return np.sort(log_terms(points, load).sum(axis=2), axis=1)


def _sums(runs: list[States], groups: list[Ints], levels: Floats) -> Floats:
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

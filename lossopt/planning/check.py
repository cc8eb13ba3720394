"""Check a plan by an independent method, sampling until each target is settled."""

import contextlib
from dataclasses import dataclass

import numpy as np

from lossopt.errors import TooLargeError
from lossopt.estimators import exact
from lossopt.estimators.sampling import gibbs
from lossopt.model.network import Network
from lossopt.model.result import Result
from lossopt.product_form.presolve import presolve
from lossopt.solving.auto import CHEAP_WORK
from lossopt.solving.methods import solve
from lossopt.support.arrays import Bools, Floats
from lossopt.support.progress import report

# A sampled loss misses its target if it is this many standard errors above it.
SIGNIFICANT = 2.5
# Sampling goes on until a loss near its target has a standard error of this share of the target.
PRECISION = 0.01
# If the work runs out first, a target still counts as met if the loss is surely within this.
MARGIN = 1.1


@dataclass(frozen=True)
class Question:
    """Is each route within `target`, infinite where none applies, and the mean within its own?"""

    network: Network
    target: Floats
    mean_target: float
    seed: int
    work: float

    def ratios(self, result: Result) -> tuple[Floats, Floats]:
        """Loss and standard error over the target: for each route, and last for the mean."""
        stderr = result._noise
        load = self.network.load
        limits = np.append(self.target, self.mean_target)
        # The routes' errors are taken to move together, which overstates the mean's.
        noise = np.append(stderr, load @ stderr / max(load.sum(), 1e-300))
        return np.append(result.loss, result.mean_loss) / limits, noise / limits

    def missed(self, result: Result) -> Bools:
        ratio, noise = self.ratios(result)
        return ratio - SIGNIFICANT * noise > 1 + 1e-12

    def confirmed(self, result: Result) -> bool:
        if is_estimate(result):
            return False
        ratio, noise = self.ratios(result)
        return not self.missed(result).any() and bool((ratio + 2 * noise <= MARGIN).all())

    def shortfall(self, result: Result) -> float:
        """The factor by which the sample must still grow; 1 or less when it is enough."""
        ratio, noise = self.ratios(result)
        if not ratio.any() and not noise.any() and result.stderr is not None:
            return float((result.stderr.sum() / max(result.loss.sum(), 1e-9) / 0.02) ** 2)
        wanted = np.maximum(PRECISION, (1 - ratio) / 3)
        if (ratio - 4 * noise > 1).any():  # it will be planned again, from these figures
            wanted = np.maximum(wanted, 2 * PRECISION * ratio)
        return float((noise / wanted).max() ** 2)


def is_estimate(result: Result) -> bool:
    """Whether the check had to make do with an approximation, which confirms nothing."""
    return result.stderr is None and result.method != "exact"


def check(question: Question) -> Result:
    network = question.network
    report("Checking the plan", 0.0)
    if network.routing is None:
        with contextlib.suppress(TooLargeError):
            return (
                solve(network, "exact") if network.admission else exact.within(network, CHEAP_WORK)
            )
    if network.routing is not None or network.admission is not None:
        return _simulate(question)
    try:
        result = _sample(question)
    except TooLargeError:
        return solve(network)
    if not question.confirmed(result) and not question.missed(result).any():
        with contextlib.suppress(TooLargeError):
            return exact.solve(network)
    return result


def _sample(question: Question) -> Result:
    sampler = gibbs.Sampler(presolve(question.network), question.seed)
    for samples in sampler.rounds():
        result = sampler.result(question.network, samples)
        shortfall = question.shortfall(result)
        report("Checking the plan by sampling", min(1.0, 1 / max(shortfall, 1e-9)))
        hopeless = (
            sampler.updates > question.work / 20
            and sampler.updates * shortfall > 50 * question.work
        )
        if (shortfall <= 1 and sampler.mixed) or sampler.updates > question.work or hopeless:
            break
    return result


def _simulate(question: Question) -> Result:
    calls, most = 1e6, question.work / 15
    while True:
        result = solve(question.network, "simulate", calls=round(calls), seed=question.seed)
        # Counting lost calls is noisier than Gibbs sampling, so where the figures all pass or
        # one clearly fails, it settles for less.
        in_doubt = question.ratios(result)[0].max() > 1 and not question.missed(result).any()
        shortfall = question.shortfall(result) / (1 if in_doubt else 4)
        if shortfall <= 1 or calls >= most:
            return result
        calls = min(calls * min(1.3 * shortfall, 20), most)

"""Check a plan by an independent method, sampling until each target is settled."""

import contextlib
import contextvars
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lossopt.errors import TooLargeError
from lossopt.estimators import exact
from lossopt.model.features import features_of
from lossopt.model.network import Network
from lossopt.model.result import Result
from lossopt.solving.auto import CHEAP_WORK
from lossopt.solving.methods import solve
from lossopt.support.arrays import Bools, Floats
from lossopt.support.progress import COMPILING, progress, report
from lossopt.support.workers import Runner

from .estimators import exact_within
from .goal import Goal
from .sampled_check import sample

# A sampled loss misses its target if it is this many standard errors above it.
SIGNIFICANT = 2.5
# Sampling goes on until a loss near its target has a standard error of this share of the target.
PRECISION = 0.01
# If the work runs out first, a target still counts as met if the loss is surely within this.
MARGIN = 1.1
# A loss this many standard errors over its target is a miss that no more sampling will undo.
_CLEARLY = 4
# With no target to settle, the wanted sum(stderr) / sum(loss).
_UNTARGETED = 0.02
_FIRST_CALLS, _UPDATES_A_CALL = 1e6, 15


@dataclass(frozen=True)
class Question:
    """Is each of the goal's shares within its limit? `work` is in updates of a Gibbs sampler."""

    network: Network
    goal: Goal
    limits: Floats
    seed: int
    work: float

    def ratios(self, result: Result) -> tuple[Floats, Floats]:
        """Each share, and its standard error, over its limit."""
        return self.goal.shares(result) / self.limits, self.goal.stderr(result) / self.limits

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
        if np.isinf(self.limits).all() and result.stderr is not None:
            return float((result.stderr.sum() / max(result.loss.sum(), 1e-9) / _UNTARGETED) ** 2)
        return float((noise / self._wanted(ratio, noise)).max() ** 2)

    def wanted_stderr(self, result: Result) -> Floats:
        """By route, the standard error of its loss that would settle its target, or infinity."""
        return (self._wanted(*self.ratios(result)) * self.limits)[0, :-1]

    def _wanted(self, ratio: Floats, noise: Floats) -> Floats:
        """A share well under its limit is settled once it is three standard errors under."""
        wanted = np.maximum(PRECISION, (1 - ratio) / 3)
        if (ratio - _CLEARLY * noise > 1).any():  # it will be planned again, from these figures
            wanted = np.maximum(wanted, 2 * PRECISION * ratio)
        return wanted


def is_estimate(result: Result) -> bool:
    """Whether the check had to make do with an approximation, which confirms nothing."""
    return result.stderr is None and result.method != "exact"


def check_all(questions: Sequence[Question], run: Runner, title: str) -> list[Result]:
    """Check each, with one line of progress for them all that only ever advances."""
    outer, furthest = contextvars.copy_context(), 0.0
    answers: dict[int, Result] = {}

    def advance(task: str, done: float | None = None) -> None:
        nonlocal furthest
        furthest = max(furthest, (len(answers) + (done or 0.0)) / len(questions))
        outer.run(report, *((task, done) if task == COMPILING else (title, furthest)))

    with progress(advance):
        advance(title)
        for at, result in run(check, questions):
            answers[at] = result
            advance(title)
    return [answers[at] for at in range(len(questions))]


def check(question: Question) -> Result:
    """Sum the losses where that is cheap, and else sample or simulate them."""
    network = question.network
    with contextlib.suppress(TooLargeError):
        return exact_within(network, CHEAP_WORK)
    if not features_of(network) <= {"bursts"}:
        return _simulate(question)
    try:
        result = sample(question)
    except TooLargeError:
        return solve(network)
    if not question.confirmed(result) and not question.missed(result).any():
        with contextlib.suppress(TooLargeError):
            return exact.solve(network)
    return result


def _simulate(question: Question) -> Result:
    calls, most = _FIRST_CALLS, question.work / _UPDATES_A_CALL
    while True:
        result = solve(question.network, "simulate", calls=round(calls), seed=question.seed)
        # Counting lost calls is noisier than sampling states, so where the figures all pass or
        # one clearly fails, it settles for twice the error.
        in_doubt = question.ratios(result)[0].max() > 1 and not question.missed(result).any()
        shortfall = question.shortfall(result) / (1 if in_doubt else 4)
        if shortfall <= 1 or calls >= most:
            return result
        # Aim a little past the need, but trust a short run's errors only so far.
        calls = min(calls * min(1.3 * shortfall, 20), most)

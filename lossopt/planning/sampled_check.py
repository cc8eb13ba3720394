"""Sample a plan's losses by `insertion`, until each target is settled."""

from typing import Protocol

import numpy as np

from lossopt.estimators.sampling.sampler import Sampler
from lossopt.model.network import Network
from lossopt.model.result import Result
from lossopt.product_form.presolve import presolve
from lossopt.product_form.stopping import Goal
from lossopt.support.arrays import Floats

_NANOSECONDS_AN_UPDATE = 20


class Question(Protocol):
    """What sampling needs to know of a check. `work` is in updates of a Gibbs sampler."""

    @property
    def network(self) -> Network: ...
    @property
    def seed(self) -> int: ...
    @property
    def work(self) -> float: ...
    def shortfall(self, result: Result) -> float: ...
    def wanted_stderr(self, result: Result) -> Floats: ...


def sample(question: Question) -> Result:
    """The best answer within the question's work, whether or not that settles it."""

    def wanted(result: Result) -> Floats:
        by_route, stderr = question.wanted_stderr(result), result._noise
        if (stderr <= by_route).all() and (shortfall := question.shortfall(result)) > 1:
            return stderr / np.sqrt(shortfall)  # what is left in doubt is a mean over all routes
        return by_route

    network, goal = question.network, Goal(wanted=wanted, persistent=True)
    sampler = Sampler(network, presolve(network, every_link=True), "insertion", question.seed)
    most_work = question.work * _NANOSECONDS_AN_UPDATE
    return sampler.run(goal, most_work, task="Checking the plan by sampling").result

"""What plots and pages are made of: a network, a result or a plan, and the targets that apply."""

from typing import TypeAlias

import numpy as np

from lossopt.errors import ModelError
from lossopt.model.network import Network
from lossopt.model.plan_terms import targets, with_terms
from lossopt.model.result import Result
from lossopt.planning import Plan
from lossopt.planning.check import SIGNIFICANT
from lossopt.solving.methods import solve
from lossopt.support.arrays import Bools, Floats, PerItem

Subject: TypeAlias = Network | Result | Plan


def network_of(subject: Subject) -> Network:
    if not isinstance(subject, Network | Result | Plan):
        raise ModelError(f"expected a Network, a Result or a Plan, not {type(subject).__name__}")
    return subject if isinstance(subject, Network) else subject.network


def result_of(subject: Subject) -> Result:
    """A result, a plan's check at its base load, or a network solved."""
    if isinstance(subject, Plan):
        return subject.result
    return subject if isinstance(subject, Result) else solve(network_of(subject))


def target_of(subject: Subject, target: PerItem | None) -> Floats | None:
    """Each route's target, or None where the plan or the model has another goal instead."""
    if target is not None:
        return targets(network_of(subject), target)
    if isinstance(subject, Plan):
        return subject.target
    return with_terms(network_of(subject)).plan_inputs.target


def judged_loss(result: Result, every_period: bool = False) -> tuple[Floats, Floats]:
    """The loss that a route's target applies to, and its standard error."""
    if not every_period or result.loss_by_period is None or result.network.profile is None:
        return result.loss, result._noise
    has_calls = result.network.profile.by_route(len(result.loss)) > 0
    loss = np.where(has_calls, result.loss_by_period, 0.0)
    stderr = getattr(result, "stderr_by_period", None)
    worst = loss.argmax(axis=0), np.arange(loss.shape[1])
    return loss[worst], result._noise if stderr is None else stderr[worst]


def over_target(result: Result, target: Floats | None, every_period: bool = False) -> Bools:
    """The routes that miss their targets by more than sampling error, as a plan's check judges."""
    loss, stderr = judged_loss(result, every_period)
    return loss - SIGNIFICANT * stderr > (np.inf if target is None else target * (1 + 1e-12))

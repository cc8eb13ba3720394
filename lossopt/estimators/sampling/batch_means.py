"""Losses and their standard errors from the batch means of several chains."""

from typing import NamedTuple

import numpy as np

from lossopt.support.arrays import Floats

from .sweeps import INSERTED, OFFERED, PLAIN

# An estimator with less weight than this adds its risks and next to nothing else.
LEAST_WEIGHT = 0.05
_MOST_MEMORY = 0.8
# Past this loss the plain estimate is precise enough, and the walks' rare starts could go unseen.
MOSTLY_BLOCKED = 0.5


class Estimate(NamedTuple):
    """By route.

    Attributes:
        offered: The Erlangs that arrivals bring, over the load.
        unit: About the loss, and never 0.
        plain: The variance of the plain estimate, over `unit` squared.
        walked: That of the walks' estimate.
        deviation: The standard error that independent batches would give.
        memory: The correlation of one batch with the next.
        unseen: The standard error that stands for what the run may have missed.
    """

    loss: Floats
    offered: Floats
    unit: Floats
    plain: Floats
    walked: Floats
    deviation: Floats
    memory: Floats
    unseen: Floats


def estimate(means: Floats, unseen_plain: float, unseen_walked: Floats | None) -> Estimate:
    """From means by chain, batch, row and route, and each estimator's allowance for the unseen."""
    offered = means[:, :, OFFERED] if means.shape[2] > OFFERED else np.ones((1, 1, 1))
    mean_offered = offered.mean(axis=(0, 1)) * np.ones(means.shape[3])
    # In units of about the loss, since the square of a tiny loss would underflow.
    unit = means[:, :, : INSERTED + 1].mean(axis=(0, 1)).max(axis=0).clip(1e-300)
    unit = unit if unseen_walked is None else np.maximum(unit, unseen_walked)
    lost, unseen, variances = means[:, :, PLAIN] / unit, unseen_plain, np.ones((2, len(unit)))
    if unseen_walked is not None:
        walked = means[:, :, INSERTED] / unit
        floors = [np.minimum(x / unit, 1e50) ** 2 for x in (unseen_plain, unseen_walked)]
        moments = _moments(_residuals(lost, offered), _residuals(walked, offered), *floors)
        # Each half of the chains is the other's pilot run, so that the weights bring no bias.
        weights, variances = _best_weights(*moments), moments[:2].mean(axis=1)
        weights *= unit < MOSTLY_BLOCKED
        by_chain = np.repeat(weights[::-1], len(means) // 2, axis=0)[:, None]
        lost, weight = (1 - by_chain) * lost + by_chain * walked, weights.mean(axis=0)
        unseen = np.hypot((1 - weight) * unseen_plain, weight * unseen_walked)
    residuals = _residuals(lost, offered)
    chains, batches, _ = residuals.shape
    variance = _products(residuals, residuals) / (chains * batches - 1)
    lagged = _products(residuals[:, 1:], residuals[:, :-1]) / (chains * (batches - 1))
    # A route whose links are its own is exact after one sweep; what varies is rounding.
    memory = np.divide(lagged, variance, out=np.zeros(len(unit)), where=variance > 1e-24)
    return Estimate(
        loss=lost.mean(axis=(0, 1)) * unit / mean_offered,
        offered=mean_offered,
        unit=unit,
        plain=variances[0],
        walked=variances[1],
        deviation=np.sqrt(variance / (chains * batches)) * unit / mean_offered,
        memory=memory,
        unseen=unseen / mean_offered,
    )


def standard_errors(found: Estimate, count: int) -> tuple[Floats, float]:
    """The errors from `count` batch means, and the routes' pooled memory."""
    pooled = float(found.deviation @ found.memory / max(found.deviation.sum(), 1e-300))
    # One route's own memory is noisy, so it counts only by what exceeds its standard error.
    memory = np.maximum(found.memory - count**-0.5, pooled).clip(0, _MOST_MEMORY)
    student = 1 + 1.25 / count  # Student's 95% point over the normal one
    stderr = student * found.deviation * np.sqrt((1 + memory) / (1 - memory))
    return np.maximum(np.hypot(stderr, found.unseen), 1e-12 * found.loss), pooled


def _residuals(lost: Floats, offered: Floats) -> Floats:
    """What each batch adds to the error of the ratio of the two means."""
    return lost - offered * (lost.mean(axis=(0, 1)) / offered.mean(axis=(0, 1)))


def _products(a: Floats, b: Floats) -> Floats:
    return np.einsum("cbr,cbr->r", a, b)


def _moments(plain: Floats, walked: Floats, plain_floor: Floats, walked_floor: Floats) -> Floats:
    """The two estimates' variances and their covariance, as each half of the chains sees them."""
    chains, batches, routes = plain.shape
    plain, walked = plain.reshape(2, -1, routes), walked.reshape(2, -1, routes)
    pairs = (plain, plain), (walked, walked), (plain, walked)
    moments = np.array([np.einsum("hbr,hbr->hr", *pair) for pair in pairs])
    moments /= (chains * batches) ** 2 / 2
    moments[0] += plain_floor
    moments[1] += walked_floor
    return moments


def _best_weights(plain: Floats, walked: Floats, both: Floats) -> Floats:
    """The weight on the walks that gives the least variance."""
    weight = (plain - both) / np.maximum(plain + walked - 2 * both, 1e-300)
    return np.where(np.abs(weight - 0.5) > 0.5 - LEAST_WEIGHT, weight > 0.5, weight)

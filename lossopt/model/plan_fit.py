"""The planner's cheap model of losses near one plan, as plain tables."""

from dataclasses import dataclass

from lossopt.support.arrays import Floats, Ints, Sparse


@dataclass(frozen=True)
class Fit:
    """Each of `links` takes one column of its row of `capacity`; the middle one is the plan's.

    A capacity between two columns counts as the lower. Every limit on a loss is a row i, which
    holds if the sum over t of ``rows[i, t] * tables[t, column taken by owner[t]]`` is at most 1.
    The sum of the columns taken from `lost` is the lost revenue, or the mean loss.
    """

    links: Ints
    capacity: Floats
    lost: Floats
    tables: Floats
    owner: Ints
    rows: Sparse

"""A surrogate from the estimator's own differences, for networks that single links describe badly.

Under overflow a route's loss depends on links that are not on its first path. The log of each
share is then taken to be a sum of one term for each ladder, linear on either side of the plan.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from lossopt.support.arrays import Floats, Ints

from .problem import Problem
from .surrogate import Block, Surrogate

# A share counts as at least this part of the tightest limit, so that 0 has a log.
_NEGLIGIBLE = 1e-6


def from_differences(
    problem: Problem, rungs: Ints, shares_at: Callable[[Ints], Floats]
) -> Surrogate:
    """`rungs` has a row for each ladder, with the present plan as its middle column."""
    (n_ladders, width), middle = rungs.shape, rungs.shape[1] // 2
    centre, capacity = rungs[:, middle], problem.capacity(rungs)[problem.leaders]
    least = _NEGLIGIBLE * min(problem.limits.min(), problem.rule_target.min())
    shares = shares_at(centre).clip(least)
    limited = np.isfinite(problem.limits)
    tables, lost = np.zeros((n_ladders, limited.sum(), width)), np.zeros(rungs.shape)
    for j in range(n_ladders):
        for side in (range(middle - 1, -1, -1), range(middle + 1, width)):
            columns = [k for k in side if rungs[j, k] != centre[j]]
            if not columns:
                continue
            probe = centre.copy()
            probe[j] = rungs[j, columns[0]]
            change = np.log(shares_at(probe).clip(least) / shares)
            distance = capacity[j, columns] - capacity[j, middle]
            for k, steps in zip(columns, distance / distance[0], strict=True):
                rise = np.minimum(change * steps, -np.log(shares))  # no share passes 1
                tables[j, :, k] = rise[limited]
                if problem.goal.objective != "cost":
                    lost[j, k] = problem.lost(shares * np.exp(rise)) - problem.lost(shares)
    # A row is 1 + log(share / limit), and the first ladder's tables carry its present value.
    tables[0] += 1 + np.log(shares[limited] / problem.limits[limited])[:, None]
    n_rows = tables.shape[1]
    block = Block(
        tables.reshape(-1, width),
        np.repeat(np.arange(n_ladders), n_rows),
        sparse.hstack([sparse.eye_array(n_rows)] * n_ladders),
        problem.case_of[np.nonzero(limited)[0]],
    )
    return Surrogate.of(problem, rungs, lost, [block] if n_rows else [])

"""The search for a plan: follow the surrogate, then try the best plan's neighbours in earnest."""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from lossopt.model.features import features_of
from lossopt.model.plan_fit import Fit
from lossopt.support.arrays import Floats, Ints

from . import moves
from .annealing import anneal
from .differences import from_differences
from .estimators import Estimates
from .problem import COST_NOISE, Merit, Problem
from .surrogate import Surrogate, from_links

# The single links of the surrogate follow the slopes of these estimators, and of no others.
_LINK_LIKE = ("exact", "correlated", "knapsack", "random-field")
# Differences cost two solves a ladder for each surrogate, which is too dear for more than this.
_MOST_FOR_DIFFERENCES = 24
# The last polish may ask about this many entries of the usage matrix for each gain, within bounds.
_POLISH_WORK, _LEAST_TRIES, _MOST_TRIES = 4e4, 4, 150
_TRIES_A_LADDER = 4
# A plan that misses its targets gets only four more steps that keep this much of the miss.
_HOPELESS_PACE = 0.99
_TRIFLE = 1e-5  # a relative gain that is not worth waiting for; more with many ladders

# The surrogate spans this many steps each way: the wide span while it is trusted.
_WIDE, _NARROW = 6, 2
_VISITS = 1.5e7  # the annealer's looks at a row: about 50 ms
_MOST_FITS = 60
# Inertia is the share of a step's cost that a ladder is charged for moving. It doubles whenever a
# refit gains nothing, so that plans which flip to and fro settle; at the most, nothing would move.
_WARM_INERTIA, _ADDED_INERTIA, _SETTLED_INERTIA, _MOST_INERTIA = 0.05, 0.015, 0.3, 4.0
# A first step is this part of the rungs between a loose plan and an ample one, so that links of
# thousands of units move in strides; a tightened plan moves far less.
_LOOSE_SLACK, _STEPS_AFRESH, _STEPS_AGAIN = 30.0, 60, 400

# How far over 1 the surrogate may put a row before a neighbour is not worth a solve.
_MUCH_DOUBT, _SOME_DOUBT, _LITTLE_DOUBT = 1.5, 1.1, 1.03
_FEW_LADDERS = 12  # up to here links interact strongly, and solves are cheap


class Search:
    """`best` is the best plan so far, by the corrected estimates."""

    def __init__(self, problem: Problem, estimates: Estimates) -> None:
        self.problem, self.estimates, self.best = problem, estimates, problem.low
        size = sum(case.network.usage.nnz for case in problem.cases)
        self._tries = int(np.clip(_POLISH_WORK / size, _LEAST_TRIES, _MOST_TRIES))
        network, method = problem.network, estimates.method.base
        unlike_links = bool(features_of(network) - {"admission"})
        self._is_rough = unlike_links or method not in _LINK_LIKE
        # The cheapest common capacity of several links is a matter of bisection.
        self.is_one_count = (
            len(problem.ladders) == 1 < problem.terms.pays.sum()
            or (len(problem.ladders) == 1 and network.continuity is not None)
        ) and problem.goal.objective == "cost"
        # A simulation's differences are mostly noise.
        self._uses_differences = (
            network.routing is not None
            and method != "simulate"
            and len(problem.ladders) <= _MOST_FOR_DIFFERENCES
        )
        if self._uses_differences:  # it ranks neighbours well, and its solves are dear
            self._tries = min(self._tries, _TRIES_A_LADDER * len(problem.ladders))
        if method == "simulate":  # the dearest of all, and small gains are lost in its noise
            self._tries = _LEAST_TRIES
        self._moves = moves.Moves.of(len(problem.ladders), in_a_box=not self._uses_differences)

    def shares(self, rungs: Ints) -> Floats:
        return self.estimates.corrected(self.problem.capacity(rungs))

    def merit(self, rungs: Ints) -> Merit:
        return self.problem.merit(rungs, self.shares(rungs))

    def surrogate(self, rungs: Ints, steps: Ints) -> Surrogate:
        """`steps` runs from below 0 to as far above: one row for all ladders, or one for each."""
        table = self.problem.around(rungs, np.broadcast_to(steps, (len(rungs), steps.shape[-1])))
        return self._surrogate_on(table)

    def fit(self, rungs: Ints) -> Fit:
        """A surrogate of every ladder's whole range, finest near this plan."""
        problem, steps = self.problem, [1]
        while steps[-1] < (problem.high - problem.low).max():
            steps.append(max(steps[-1] + 1, int(1.4 * steps[-1])))  # 1, 2, 3, 4, 5, 7, 9, 12, ...
        model = self.surrogate(rungs, np.array([*(-s for s in steps[::-1]), 0, *steps]))
        lost = 0.0 if problem.goal.objective == "cost" else problem.lost(self.shares(rungs))
        return model.as_fit(problem, lost)

    def run(self, start: Ints, *, afresh: bool = True) -> Ints:
        """The best plan found from `start`. It may still break a limit."""
        if not afresh or self.problem.goal.objective != "profit":
            return self._from(start, afresh)
        # Buying nothing is a local optimum of profit, so search from there apart.
        return min(self._from(start, True), self._from(self.problem.low, False), key=self.merit)

    def offer(self, rungs: Ints) -> bool:
        """Keep a plan if it is the best so far."""
        better = self.merit(rungs) < self.merit(self.best)
        if better:
            self.best = rungs
        return better

    def polish(self) -> None:
        # On links of millions, or on thousands of links, single units would go on gaining next to
        # nothing for hours.
        trifle = _TRIFLE * max(1, len(self.best) / _FEW_LADDERS)
        patience, before = 2 * self._tries, self.merit(self.best)
        while patience > 0 and self._improve():
            after = self.merit(self.best)
            if after.excess > _HOPELESS_PACE * before.excess:
                patience -= self._tries // 2 + 1
            elif np.allclose(after[:3], before[:3], rtol=trifle, atol=0):
                patience -= 1
            before = after

    def allowed(self, plans: Iterable[Ints]) -> Iterator[Ints]:
        """Those of some plans that the user's own constraints allow."""
        return iter(plans)

    def _surrogate_on(self, rungs: Ints) -> Surrogate:
        if self._uses_differences:
            return from_differences(self.problem, rungs, self.shares)
        return from_links(self.problem, rungs, self.shares(rungs[:, rungs.shape[1] // 2]))

    def _from(self, start: Ints, afresh: bool) -> Ints:
        problem, self.best = self.problem, start
        if self.is_one_count:
            least = least_enough(
                lambda rung: self.merit(np.array([rung])).is_feasible,
                start[0],
                problem.low[0],
                problem.high[0],
            )
            self.best = np.array([least])
            return self.best
        if afresh and (self._is_rough or problem.goal.objective != "cost"):
            self._try_rules()
        self._follow(self.best, afresh)
        if not self.merit(self.best).is_feasible:
            self._try_rules()
            self.offer(problem.high)
            self._follow(self.best, True)
        if self._is_rough:
            self._descend()
        self.polish()
        return self.best

    def _try_rules(self) -> None:
        """Size each link alone, at the one level of blocking that suits the goal best."""
        problem, goal = self.problem, self.problem.goal
        if goal.objective == "profit":
            for power in range(-3, 3):  # from a 343rd of the target to 49 times it
                self.offer(problem.safe_rule(7.0**power))
            if goal.budget is None:
                return
        # Bisect the log of the slack, from a millionth to where nearly all is lost, to within 1%.
        low, high = -14.0, float(np.log(100 / problem.rule_target.min()))
        for _ in range(11):
            middle = (low + high) / 2
            rungs = problem.safe_rule(np.exp(middle))
            self.offer(rungs)
            if goal.budget is None:
                can_loosen = self.merit(rungs).is_feasible
            else:
                can_loosen = not problem.affords(problem.cost(rungs))
            low, high = (middle, high) if can_loosen else (low, middle)
        if goal.budget is not None:
            self.offer(problem.low)

    def _follow(self, rungs: Ints, afresh: bool) -> None:
        """Optimise the surrogate and refit it, in ever finer and more reluctant steps."""
        problem = self.problem
        span = problem.high - problem.safe_rule(_LOOSE_SLACK)
        stride = np.maximum(span // (_STEPS_AFRESH if afresh else _STEPS_AGAIN), 1)
        inertia, seen = 0.0 if afresh else _WARM_INERTIA, {rungs.tobytes()}
        for turn in range(_MOST_FITS):
            radius = _WIDE if inertia < _SETTLED_INERTIA else _NARROW
            model = self.surrogate(rungs, stride[:, None] * np.arange(-radius, radius + 1))
            moved = anneal(model, inertia, _VISITS / (1 + 10 * inertia), turn)
            improved = self.offer(moved)
            at_edge = np.abs(moved - rungs) >= _WIDE * stride
            is_settled = inertia > _SETTLED_INERTIA or self.merit(moved).is_feasible
            if improved and at_edge.any():
                stride = np.where(at_edge, 2 * stride, stride)
            elif stride.max() > 1:
                stride = np.maximum(stride // 3, 1)
            elif moved.tobytes() in seen and is_settled:
                break
            else:
                inertia = 2 * inertia + _ADDED_INERTIA
                if inertia > _MOST_INERTIA:
                    break
            seen.add(moved.tobytes())
            # A trusted surrogate of the least cost may walk through plans that miss a target.
            rungs = moved if problem.goal.objective == "cost" and not self._is_rough else self.best

    def _descend(self) -> None:
        """Take capacity off one link at a time, in halving steps, asking the estimator alone."""
        problem = self.problem
        solves_left = 12 * self._tries + 2 * len(self.best)
        room = self.best - problem.low
        step = np.where(room > 0, np.maximum(room // 16, 1), 0)
        while step.any() and solves_left > 0:
            for j in np.flatnonzero(step)[:solves_left]:
                rungs = self.best.copy()
                rungs[j] = max(rungs[j] - step[j], problem.low[j])
                solves_left -= 1
                if not self.offer(rungs):
                    step[j] //= 2

    def _improve(self) -> bool:
        """Ask the estimator about the neighbours that the surrogate thinks most promising."""
        problem, merit = self.problem, self.merit(self.best)
        radius = int(np.abs(self._moves.steps).max())
        table = self.best[:, None] + np.arange(-radius, radius + 1)
        model = self._surrogate_on(table.clip(problem.low[:, None], problem.high[:, None]))
        promising = functools.partial(
            moves.promising, self._moves, problem, model, merit.is_feasible, self._doubt()
        )
        if merit.is_feasible and len(self.best) > moves.MOST_FOR_PAIRS:
            many = moves.together(model, promising(), self._doubt())
            if self._improve_at_once(many):
                return True
        untried = (
            plan
            for plan in self.allowed(promising())
            if not self.estimates.knows(problem.capacity(plan)) or self.merit(plan) < merit
        )
        before = self.best
        if not any(map(self.offer, itertools.islice(untried, self._tries))):
            return False
        if self._uses_differences:  # wards that share patients trade beds along a long valley
            self._go_on(self.best - before)
        return True

    def _go_on(self, move: Ints) -> None:
        """Repeat a move that gained, twice as far each time."""
        while True:
            further = (self.best + move).clip(self.problem.low, self.problem.high)
            if not any(map(self.offer, self.allowed([further]))):
                return
            move = 2 * move

    def _improve_at_once(self, rungs: Ints) -> bool:
        """Try many moves in one solve. Undo those on routes that then miss, and try again."""
        problem = self.problem
        while (moved := np.flatnonzero(rungs != self.best)).size > 1:
            if next(self.allowed([rungs]), None) is None:
                return False
            if self.offer(rungs):
                return True
            misses = (self.shares(rungs) > problem.limits)[:, :-1].any(axis=0)
            blamed = np.intersect1d(moved, problem.ladder_of[problem.network.usage @ misses > 0])
            # Undoing at least a quarter of the moves keeps the rounds few.
            undone = blamed if 4 * blamed.size >= moved.size else np.union1d(blamed, moved[::4])
            rungs = rungs.copy()
            rungs[undone] = self.best[undone]
        return False

    def _doubt(self) -> float:
        if self.problem.goal.budget is not None:
            return 1 + COST_NOISE  # the budget's row is exact
        if self.problem.goal.objective != "cost":
            return _SOME_DOUBT
        return _MUCH_DOUBT if self._is_rough or len(self.best) <= _FEW_LADDERS else _LITTLE_DOUBT


def least_enough(is_enough: Callable[[int], bool], start: int, low: int, high: int) -> int:
    """The least rung that is enough, or `high` if none is: stride away from `start`, then halve."""
    short, enough, rung, stride = low - 1, high + 1, start, 1
    while enough - short > 1:
        if is_enough(rung):
            enough, rung = rung, rung - stride
        else:
            short, rung = rung, rung + stride
        stride *= 2
        if not short < rung < enough:
            rung = (short + enough) // 2
    return min(enough, high)

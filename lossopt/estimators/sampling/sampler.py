"""Run Markov chains on the parts of a network until a goal is met or the work runs out."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lossopt.model.network import Network
from lossopt.model.result import Result
from lossopt.product_form.answers import Answer, result_fields
from lossopt.product_form.presolve import Reduced
from lossopt.product_form.stopping import Goal, Needs
from lossopt.support.arrays import sum_by
from lossopt.support.progress import report

from .chains import Chains

# A round multiplies a part's work by at most this, so that the walks are soon shared out anew.
_MOST_GROWTH = 4.0
# A forecast of the work to come is trusted once this share of the limit is spent.
_FORECAST_AFTER = 1 / 20


@dataclass(frozen=True)
class Outcome:
    """A run's result. `mixed` says that its errors can be trusted, and `met` that they suffice."""

    result: Result
    mixed: bool
    met: bool


class Sampler:
    """Chains on every part of a network, but those whose answers are `known` by position."""

    def __init__(
        self,
        network: Network,
        reduced: Reduced,
        method: str,
        seed: int,
        known: Mapping[int, Answer] | None = None,
    ) -> None:
        self._network, self._reduced, self._method = network, reduced, method
        self._answers = dict(known or {})
        self._chains = {
            key: Chains(part, seed, key, walks=method == "insertion")
            for key, part in enumerate(reduced.parts)
            if key not in self._answers
        }
        self._first_route = np.cumsum([0] + [len(part.load) for part in reduced.parts])
        self.work = self._shown = 0.0

    def run(
        self, goal: Goal, most_work: float, *, task: str = "Sampling", pause_at: float = math.inf
    ) -> Outcome:
        """Sample in rounds. Work is in nanoseconds of one core, roughly.

        After the round that passes `pause_at` it returns early, and another call goes on.
        """
        more = {key: 0.0 for key in self._chains if key not in self._answers}
        forecast = most_work
        while True:
            for key, work in more.items():
                self._advance(key, work, task, forecast)
            result, spent = self._result(), self.work
            shortfall, urgency, power = goal.needs(result, self._reduced)
            mixed = all(chains.mixed for chains in self._chains.values())
            outcome = Outcome(result, mixed, met=bool((shortfall <= 1).all()))
            if spent > _FORECAST_AFTER * most_work:
                hopeless = goal.hopeless(result, shortfall, most_work / spent)
                shortfall, urgency = shortfall * ~hopeless, urgency * ~hopeless
            if (mixed and (shortfall <= 1).all()) or spent >= min(most_work, pause_at):
                return outcome
            growth = self._growth(Needs(shortfall, urgency, power))
            work_of = {key: self._chains[key].work for key in growth}
            needed = sum((growth[key] - 1) * work_of[key] for key in growth)
            forecast = min(most_work, spent + needed)
            more = {key: (min(growth[key], _MOST_GROWTH) - 1) * work_of[key] for key in growth}
            affordable = min(1.0, (most_work - spent) / sum(more.values()))
            more = {key: affordable * work for key, work in more.items()}

    def _advance(self, key: int, work: float, task: str, forecast: float) -> None:
        chains = self._chains[key]
        sweeps = chains.plan(work)
        while sweeps:
            before = chains.work
            sweeps -= chains.advance(sweeps)
            self.work += chains.work - before
            self._shown = max(self._shown, min(1.0, self.work / forecast))
            report(task, self._shown)
        self._answers[key] = chains.answer()

    def _growth(self, needs: Needs) -> dict[int, float]:
        """The factor on its work that each unfinished part needs. This steers its walks too."""
        slot, size = self._reduced.slot, self._first_route[-1]
        worst, sampled = np.zeros(size), slot >= 0
        np.maximum.at(worst, slot[sampled], needs.shortfall[sampled])
        summed = sum_by(slot[sampled], needs.urgency[sampled], size)
        growth = {}
        for key, chains in self._chains.items():
            routes = slice(self._first_route[key], self._first_route[key + 1])
            factor = max(worst[routes].max(), 0.0 if chains.mixed else 1.5)
            if factor > 1:
                growth[key] = float(factor)
                chains.steer(summed[routes], needs.power)
        return growth

    def _result(self) -> Result:
        answers = [self._answers[key] for key in range(len(self._reduced.parts))]
        fields = result_fields(self._network, self._reduced, answers, sampled=True)
        sweeps = max((chains.sweeps for chains in self._chains.values()), default=0)
        return Result(method=self._method, iterations=sweeps, **fields)

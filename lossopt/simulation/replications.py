"""Independent replications of the event loop, and the intervals from their spread."""

import functools
import math
from typing import Any

import numpy as np

from lossopt.errors import ModelError, TooLargeError
from lossopt.model.limits import call_limits
from lossopt.model.network import Network
from lossopt.model.paths import Paths, candidate_paths
from lossopt.model.policies import Rule
from lossopt.model.result import Result
from lossopt.numerics.random_streams import stream
from lossopt.product_form.stopping import out_of_reach, unseen_note
from lossopt.support import checks
from lossopt.support.arrays import Floats
from lossopt.support.progress import report
from lossopt.support.workers import Runner, in_order, runner

from . import events
from .events import HOLDING_LAWS, State, Traffic

MOST_CALLS = 2e9
MOST_ACTIVE = 5_000_000
_USUAL_CALLS, _USUAL_TOLERANCE = 6e7, 0.01
_CALLS_A_SLICE = 500_000


def solve(
    network: Network,
    calls: float | None = None,
    tolerance: float | None = None,
    seed: int = 0,
    holding: str = "exponential",
    variation: float = 2.0,
    warmup: float | None = None,
    replications: int = 16,
    workers: int | None = None,
    scheduler: Any = None,
) -> Result:
    """Simulate from an empty network. docs/routing.md describes the options."""
    checks.choice(holding, "holding law", HOLDING_LAWS)
    replications = checks.count(replications, "replications", least=2)
    variation = checks.amount(variation, "variation")
    rule = network.admission if isinstance(network.admission, Rule) else None
    paths, _ = candidate_paths(network)
    traffic = _traffic(network, HOLDING_LAWS.index(holding), variation, rule is not None)
    if warmup is None:
        # Long-tailed calls take longer to build up to their equilibrium.
        warmup = 12 * (1 + variation**2 if holding == "lognormal" else 1)
    longest = network.holding[network.load > 0].max(initial=0)
    discarded = math.ceil(checks.amount(warmup, "warmup") * longest * traffic.rate)
    if discarded * replications > MOST_CALLS:
        raise TooLargeError(
            f"the warm-up alone would take {discarded * replications:.1e} calls, past the limit of "
            f"{MOST_CALLS:.0e}; use 'erlang', or a shorter warmup and fewer replications"
        )
    if calls is not None:
        limit = checks.count(calls, "calls", least=replications)
    else:
        limit = int((_USUAL_CALLS if tolerance is None else MOST_CALLS) / (100 if rule else 1))
    goal = tolerance or (0.0 if calls else _USUAL_TOLERANCE)

    with runner(workers, scheduler, compiled=True) as run:
        states = [_empty(network, paths, seed, k) for k in range(replications)]
        runs = _Replications(run, functools.partial(_advance, paths, traffic, rule), states)
        runs.advance(discarded, "Warming up")
        runs.forget()
        step = max(2 * discarded, 10_000) if goal else limit
        while True:
            step = min(step, -((runs.counted - limit) // replications))
            runs.advance(step, "Simulating")
            loss, stderr, unseen = runs.estimate()
            reached = stderr.sum() / max(loss.sum(), 1e-300)
            needed = runs.counted * min(reached / (goal or 1), 1e6) ** 2
            hopeless = tolerance and not calls and runs.counted > limit / 30 and needed > 4 * limit
            if reached <= goal or runs.counted >= limit or hopeless:
                break
            step = int(np.clip(1.1 * needed, 1.2 * runs.counted, 4 * runs.counted) - runs.counted)
            step //= replications
    notes = unseen_note(int(unseen.sum()))
    if reached > goal > 0 and not unseen.all():
        if tolerance is not None:
            raise out_of_reach("simulate", reached, tolerance, "more calls")
        notes += (f"sum(stderr) / sum(loss) is {reached:.2g}; more calls would lower it.",)
    return Result(
        network=network,
        method="simulate",
        loss=loss,
        stderr=stderr,
        upper_bound=np.minimum(loss + _student(replications - 1) * stderr, 1.0),
        iterations=runs.counted,
        notes=notes,
    )


class _Replications:
    def __init__(self, run: Runner, advance: Any, states: list[State]) -> None:
        self._run, self._advance, self._states = run, advance, states
        self.counted = 0

    def advance(self, calls: int, task: str) -> None:
        """Run each replication on, in slices, so that progress shows and Ctrl-C is heard."""
        for done in range(0, calls, _CALLS_A_SLICE):
            report(task, done / calls)
            for state in self._states:
                state.marks[events.LEFT] = min(_CALLS_A_SLICE, calls - done)
            self._states = in_order(self._run, self._advance, self._states)
        self.counted += calls * len(self._states)

    def forget(self) -> None:
        self.counted = 0
        self._states = [s._replace(offered=0 * s.offered, lost=0 * s.lost) for s in self._states]

    def estimate(self) -> tuple[Floats, Floats, Any]:
        """The ratio estimate and its standard error, and which routes lost nothing."""
        offered = np.array([state.offered for state in self._states])
        lost = np.array([state.lost for state in self._states])
        total, n = np.maximum(offered.sum(axis=0), 1), len(offered)
        loss = lost.sum(axis=0) / total
        stderr = np.sqrt(((lost - loss * offered) ** 2).sum(axis=0) * n / (n - 1)) / total
        # Losses come in bursts, so the rule of three is widened by the other routes' burstiness.
        binomial = (loss * (1 - loss) / total).sum()
        bursts = max(1.0, (stderr**2).sum() / binomial) if binomial else 1.0
        unknown = np.minimum(3 * bursts / total, 1.0) / 1.96
        return loss, np.where(loss > 0, stderr, unknown), loss == 0


def _advance(paths: Paths, traffic: Traffic, rule: Rule | None, state: State) -> State:
    if not state.marks.flags.owndata:  # it came from another process, and may be read-only
        state = State._make(np.array(array) for array in state)
    while (route := events.run(paths, traffic, state)) >= 0 and rule:
        admits = rule.admits(tuple(state.calls.tolist()), route)
        state.marks[events.ANSWER] = events.ADMIT if admits else events.REFUSE
    return state


def _traffic(network: Network, law: int, variation: float, ask: bool) -> Traffic:
    rate = network.load / network.holding
    tried = np.maximum(rate, 0.05 * rate.mean() or 1.0)
    if not np.isfinite(tried.sum()):
        raise ModelError("the arrival rates, load / holding, are too large to simulate")
    return Traffic(
        float(tried.sum()),
        *events.alias_table(tried),
        real=rate / tried,
        holding=np.array(network.holding),
        law=law,
        sigma=math.sqrt(math.log1p(variation**2)),
        most_calls=call_limits(network),
        ask=ask,
    )


def _empty(network: Network, paths: Paths, seed: int, key: int) -> State:
    # Calls in progress never outnumber those of an endless network, which are Poisson.
    total, routes = network.load.sum(), network.n_routes
    most = min(total + 40 * math.sqrt(total) + 200, paths.capacity.sum(dtype=np.float64) + 2)
    if most > MOST_ACTIVE:
        raise TooLargeError(f"the simulator holds at most {MOST_ACTIVE:,} calls; use 'erlang'")
    calls, remembered, offered, lost = (np.zeros(routes + 8, np.int64)[:routes] for _ in range(4))
    heap = np.zeros(int(most)), np.zeros(int(most), np.int64)
    free = np.append(
        paths.capacity, [0] * 8
    )  # the padding keeps threads off each other's cache lines
    marks = np.zeros(4, np.int64)
    return State(
        stream(seed, key), np.zeros(1), marks, free, calls, remembered, *heap, offered, lost
    )


def _student(freedom: int) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(freedom, 0.975))

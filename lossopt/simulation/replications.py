"""The method `simulate`: how long its replications warm up, and when they stop."""

import math
from typing import Any

import numpy as np

from lossopt.errors import TooLargeError
from lossopt.model.network import Network
from lossopt.model.paths import candidate_paths
from lossopt.model.policies import Rule
from lossopt.product_form.stopping import out_of_reach, unseen_note
from lossopt.support import checks
from lossopt.support.workers import runner

from . import spectrum
from .arrivals import HOLDING_LAWS, Arrivals, arrivals_of, stays_of
from .choice import rules_of
from .estimates import Estimates, SimulationResult
from .events import Setting
from .runs import MOST_ACTIVE, PLAIN, Replications, too_many_active

MOST_CALLS = 2e9
USUAL_CALLS, USUAL_TOLERANCE = 6e7, 0.01
# An empty start is forgotten as exp(-time / holding), so by a factor of 6e-6 in this time.
_USUAL_WARMUP = 12
# A `Rule` is asked in Python, which takes about this many times as long as a compiled call.
_RULE_SLOWNESS = 100
_FIRST_CALLS = 10_000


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
) -> SimulationResult:
    """Simulate call by call. It takes every policy, profile and kind of arrival, in any mix.

    Each replication starts from an empty network. Their spread gives `stderr`, and with the usual
    16 a 95% interval is loss +- 2.13 stderr. A profile is run in whole cycles. One that does not
    repeat is run many times, each after a warm-up at the rates of its first period.

    Args:
        network: A network with capacities.
        calls: How many calls to count. Under a profile, whole cycles that bring about as many. By
            default the run goes on until `tolerance` is met.
        tolerance: The wanted sum(stderr) / sum(loss). By default 1%, or a note after 6e7 calls.
        seed: Runs with one seed agree, on any number of cores.
        holding: The law of holding times: "exponential", "deterministic" or "lognormal".
        variation: The lognormal's standard deviation over its mean.
        warmup: The time to discard first, in units of the longest mean holding time. By default
            12, and more for the lognormal and for a peakedness above 1.
        replications: How many independent runs to make.
        workers: How many threads to use; by default one a core.
        scheduler: A Dask scheduler's address, or a client, to use instead.

    Returns:
        The losses, with their standard errors.

    Raises:
        ConvergenceError: A `tolerance` was given, and is out of reach.
        TooLargeError: The warm-up would take over 2e9 calls, or over 5e6 would be in progress.

    Examples:
        >>> import lossopt
        >>> ward = lossopt.Network([[1]], [10], [10])
        >>> lossopt.solve(ward, "simulate", calls=1e6).loss.round(2)
        array([0.21])
    """
    checks.choice(holding, "holding law", HOLDING_LAWS)
    replications = checks.count(replications, "replications", least=2)
    variation = checks.amount(variation, "variation")
    if warmup is None:
        # Long-tailed calls, and calls that bring on others, take longer to build up.
        warmup = _USUAL_WARMUP * (1 + variation**2 if holding == "lognormal" else 1)
        warmup /= 1 - network.arrival_slope.max(initial=0)
    warmup_time = checks.amount(warmup, "warmup") * network.holding[network.load > 0].max(initial=0)

    engine = PLAIN if network.continuity is None else spectrum.engine(network)
    paths, _ = candidate_paths(network)
    if min(network.load.sum(), paths.capacity.sum(dtype=np.float64)) > MOST_ACTIVE:
        raise too_many_active()
    arrivals = _arrivals(network, warmup_time)
    stays = stays_of(network, holding, variation)
    setting = Setting(paths, rules_of(network, paths), arrivals, stays, engine.slice_events)
    pace = _Pace(network, arrivals, warmup_time, replications)
    rule = network.admission if isinstance(network.admission, Rule) else None
    if calls is not None:
        most_steps = pace.steps_to_count(checks.count(calls, "calls", least=replications))
    else:
        budget = USUAL_CALLS if tolerance is None else MOST_CALLS
        most_steps = pace.steps_within(budget / (_RULE_SLOWNESS if rule else 1))
    goal = tolerance or (0.0 if calls else USUAL_TOLERANCE)

    with runner(workers, scheduler, compiled=True) as run:
        seeds = [(seed, key) for key in range(replications)]
        runs = Replications(setting, engine, rule, run, seeds)
        runs.advance(pace.warmup_steps, "Warming up")
        runs.forget()
        steps = pace.first_steps if goal else most_steps
        while True:
            runs.advance(min(steps, most_steps) - runs.steps, "Simulating")
            found = Estimates(network, setting, runs.tallies, runs.elapsed)
            reached = found.stderr.sum() / max(found.loss.sum(), 1e-300)
            if reached <= goal or runs.steps >= most_steps:
                break
            needed = runs.steps * min(reached / goal, 1e6) ** 2
            # A thirtieth of the budget is enough to tell that all of it would fall far short.
            if tolerance and not calls and runs.steps > most_steps / 30 and needed > 4 * most_steps:
                break
            # Aim a little past the forecast, which is too rough to trust far ahead.
            steps = math.ceil(np.clip(1.1 * needed, 1.2 * runs.steps, 4 * runs.steps))

    notes = unseen_note(int((found.loss == 0).sum()))
    if reached > goal > 0 and found.loss.any():
        if tolerance is not None:
            raise out_of_reach("simulate", reached, tolerance, "more calls")
        notes += (f"sum(stderr) / sum(loss) is {reached:.2g}; more calls would lower it.",)
    return found.result(notes)


def _arrivals(network: Network, warmup_time: float) -> Arrivals:
    profile = network.profile
    if profile is None:
        return arrivals_of(network, np.ones((1, network.n_routes)), np.array([math.inf]))
    factors = profile.by_route(network.n_routes)
    duration = np.full(len(factors), profile.step)
    if profile.repeat:
        return arrivals_of(network, factors, duration)
    return arrivals_of(network, np.vstack([factors[0], factors]), np.append(warmup_time, duration))


class _Pace:
    """How calls turn into steps of all the replications: one call each, or one cycle each."""

    def __init__(
        self, network: Network, arrivals: Arrivals, warmup_time: float, replications: int
    ) -> None:
        profile = network.profile
        # A peaky route is also tried once for each of its calls in progress.
        rate = arrivals.rate + np.maximum(arrivals.slope, 0) @ network.load
        if profile is None:
            counted = events = 1.0
            self.warmup_steps = math.ceil(min(warmup_time * rate[0], MOST_CALLS))
        else:
            tries = rate * arrivals.duration
            counted, events = tries[-len(profile.names) :].sum(), (tries + 1).sum()
            cycles = min(warmup_time / arrivals.duration.sum(), MOST_CALLS)
            self.warmup_steps = math.ceil(cycles) if profile.repeat else 0
        self._counted, self._events = counted * replications, events * replications
        least = max(self.warmup_steps, 1) * self._events
        if least > MOST_CALLS:
            what = "the warm-up alone" if self.warmup_steps > 1 else "one cycle of the profile"
            raise TooLargeError(
                f"{what} would take at least {least:.1e} calls, past the limit of "
                f"{MOST_CALLS:.0e}; use 'erlang', or a shorter warmup and fewer replications"
            )
        self.first_steps = max(2 * self.warmup_steps, math.ceil(_FIRST_CALLS / events))

    def steps_to_count(self, calls: int) -> int:
        return math.ceil(calls / self._counted)

    def steps_within(self, budget: float) -> int:
        return math.ceil(budget / self._events)

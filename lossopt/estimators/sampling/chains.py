"""Several Gibbs chains on one independent part, with or without insertion walks."""

import contextlib
import functools
import math

import numpy as np

from lossopt.errors import TooLargeError
from lossopt.numerics.random_streams import stream
from lossopt.product_form.answers import Answer, link_blocking
from lossopt.product_form.poisson_tables import (
    count_tables,
    log_sum_table,
    table_ends,
    table_starts,
)
from lossopt.product_form.presolve import Part
from lossopt.product_form.stopping import UNSEEN_EVENTS
from lossopt.product_form.tilt import rough_tilt
from lossopt.support.arrays import Floats, Ints, starts_of, sum_by
from lossopt.support.cores import on_cores

from .batch_means import LEAST_WEIGHT, MOSTLY_BLOCKED, Estimate, estimate, standard_errors
from .crossings import Crossings, crossings_of, links_of, routes_of, unsigned
from .excursions import find_excursions, no_excursions
from .guide import guide_for, no_guide
from .link_models import link_models
from .steering import Noise, share_walks
from .sweeps import OFFERED, Chain, Layout, admit, run_sweeps
from .vast import STEP_WORK, VAST_LOAD, is_vast, vast_guide, walk_work
from .walks import Tally, new_walker

# A fixed number, spread over the cores, so that the answer is the same on every machine.
CHAINS = 8
# When a chain has this many batches, pairs of them merge. The first is always burn-in.
_BATCHES = 16
_FIRST_BATCHES = _BATCHES // 2 + 1
_SHORTEST_BATCH, _LONGEST_FIRST_BATCH = 16, 2048
_MOST_MEMORY = 0.3
# Work is in nanoseconds of one core, roughly, and is counted so that no clock sways an answer.
_FIRST_WORK, _WORK_A_CALL, _WORTH_THREADS = 4e6, 3e8, 1e6
# A call that takes much of its link, and many small calls' room, comes and goes in long spells.
# A first run that saw none of those would look precise, so it is made longer.
_LARGE_SHARE, _LARGE_RATIO, _LONGER = 0.25, 4, 10
_SWEEP_WORK, _ROUTE_WORK, _ENTRY_WORK = 100, 20, 2
_ROUTES_A_BLOCK = 4096


def least_work(part: Part) -> float:
    """About what the shortest run with walks costs."""
    return 2.0 * CHAINS * _FIRST_BATCHES * _SHORTEST_BATCH * _sweep_work(part)


def _sweep_work(part: Part) -> float:
    return _SWEEP_WORK + _ROUTE_WORK * len(part.load) + _ENTRY_WORK * part.usage.nnz


class Chains:
    """Chains that run for as long as the caller asks. `key` sets parts' random numbers apart."""

    def __init__(self, part: Part, seed: int, key: int, *, walks: bool) -> None:
        vast = walks and is_vast(part)
        offsets = None if vast else table_starts(part)
        (price, kept), (base, slope) = rough_tilt(part), part.arrivals()
        self._part, carried = part, base * kept / (1 - slope * kept)
        if offsets is None:
            self._layout = _vast_layout(part, carried)
        else:
            self._layout = _layout(part, offsets, price, walks)
        self._link = links_of(self._layout.crossings)
        has_excursions = len(self._layout.excursions.routes) > 0
        # Where there are excursions, only a walk can add the call that they make room for.
        self._walks_a_sweep = np.ones(len(part.capacity) if walks or has_excursions else 0)
        self._states_a_sweep = 1 + has_excursions
        self._sweep_work = self._states_a_sweep * (
            _sweep_work(part) + 3 * _ENTRY_WORK * len(self._layout.excursions.routes)
        )
        self._sweep_work += vast * STEP_WORK * np.count_nonzero(part.load > VAST_LOAD)
        # Until it is measured, a walk is taken to cost its share of a sweep.
        self._walk_work = np.full(len(part.capacity), self._sweep_work / len(part.capacity))
        if vast:
            self._walk_work += walk_work(part, carried)
        rows = OFFERED + (has_excursions or part.slope is not None)
        self._sums = np.zeros((CHAINS, _BATCHES, rows, len(part.load)))
        rng = np.random.default_rng([seed, key])
        self._chains = [self._start(carried, rng, (seed, key, c)) for c in range(CHAINS)]
        self._tally = self._chains[0].walker.tally
        length = _FIRST_WORK / (CHAINS * _FIRST_BATCHES * self._work_a_sweep())
        if _has_large_calls(self._layout.crossings):
            length *= _LONGER
        self._length = int(np.clip(length, _SHORTEST_BATCH, _LONGEST_FIRST_BATCH))
        self._done, self.work = 0, 0.0
        self._sweeps_over_walks = np.zeros(len(self._walks_a_sweep))
        self.mixed = False

    @property
    def sweeps(self) -> int:
        return CHAINS * self._done

    def plan(self, more_work: float) -> int:
        """The sweeps for each chain that cost about this much, and end with a whole batch."""
        end = max(self._done + more_work / CHAINS / self._work_a_sweep(), self._done + 1)
        length = self._length
        while end > _BATCHES * length:
            length *= 2
        return max(math.ceil(end / length), _FIRST_BATCHES) * length - self._done

    def advance(self, sweeps: int) -> int:
        """Make some of these sweeps, few enough for Ctrl-C to be heard. Returns how many."""
        if self._done == _BATCHES * self._length:
            for sums in self._sums:
                sums[: _BATCHES // 2] = sums[::2] + sums[1::2]
                sums[_BATCHES // 2 :] = 0
            self._length *= 2
        work = CHAINS * self._work_a_sweep()
        count = min(sweeps, _BATCHES * self._length - self._done, math.ceil(_WORK_A_CALL / work))

        def run(chain: Chain) -> None:
            run_sweeps(self._layout, chain, self._walks_a_sweep, self._done, count, self._length)

        on_cores(run, self._chains, worth_threads=count * work > _WORTH_THREADS)
        self._done += count
        self._sweeps_over_walks += count / self._walks_a_sweep
        tallies = zip(*(chain.walker.tally for chain in self._chains), strict=True)
        self._tally = Tally(*(functools.reduce(np.add, each) for each in tallies))
        self.work = self.sweeps * self._sweep_work + float(self._tally.work.sum())
        return count

    def answer(self) -> Answer:
        """The estimate so far. It also sets `mixed`: whether the batches have grown long enough."""
        batches, n_routes = self._done // self._length, len(self._part.load)
        count = CHAINS * (batches - 1)
        # A route that is alone has no others to leave it an unforeseen amount of room.
        unseen_plain = UNSEEN_EVENTS / (count * self._length) if n_routes > 1 else 0.0
        unseen_walked = self._unseen_by_walks() if self._walks_a_sweep.size else None
        blocks = []
        for first in range(0, n_routes, _ROUTES_A_BLOCK):
            block = slice(first, first + _ROUTES_A_BLOCK)
            means = self._sums[:, 1:batches, :, block] / self._length
            unseen = None if unseen_walked is None else unseen_walked[block]
            blocks.append(estimate(means, unseen_plain, unseen))
        found = self._found = Estimate(*map(np.concatenate, zip(*blocks, strict=True)))
        stderr, memory = standard_errors(found, count)
        self.mixed = memory <= _MOST_MEMORY
        return Answer(
            loss=found.loss,
            offered=found.offered,
            stderr=stderr,
            link_blocking=link_blocking(self._part, self._refused(), found.offered),
        )

    def steer(self, urgency: Floats, power: float) -> None:
        """Share out the walks to cut sum(urgency * (variance / its last value)^power)."""
        if not self._walks_a_sweep.size or not urgency.any():
            return
        route, found, tally = self._layout.crossings.routes, self._found, self._tally
        walks = tally.walks.clip(1)
        # One more walk at full weight allows for what the walks have not yet found.
        spread = (tally.squares - tally.gains**2 / walks[self._link]).clip(0) + 1
        scale = np.minimum(self._layout.guide.scale / found.unit[route], 1e50)
        noise = Noise(
            plain=found.plain.clip(1e-30) * self.sweeps,
            walked=found.walked.clip(1e-30) * self.sweeps,
            one_walk=spread / walks[self._link] * scale**2,
            link=self._link,
            route=route,
            sweeps_a_walk=self._sweeps_over_walks / self._done,
            walk_work=tally.work.clip(1) / walks,
            sweep_work=self._sweep_work / self._states_a_sweep,
        )
        self._walks_a_sweep = share_walks(noise, urgency, power)

    def _start(self, carried: Floats, rng: np.random.Generator, keys: tuple[int, ...]) -> Chain:
        part = self._part
        most = table_ends(part)
        wanted, free = np.minimum(rng.poisson(carried), most), np.array(part.capacity)
        calls = admit(self._layout.routes, free, wanted, unsigned(rng.permutation(len(wanted))))
        n_crossings = part.usage.nnz if self._walks_a_sweep.size else 0
        return Chain(
            calls=np.array([calls, calls]),
            free=np.array([free, free]),
            owed=rng.random((2, len(free))),
            rows=np.arange(len(calls)),
            room=np.zeros(len(calls), np.int64),
            stream=stream(*keys),
            sums=self._sums[keys[2]],
            refused=np.zeros(len(free)),
            walker=new_walker(len(free), len(calls), n_crossings),
        )

    def _work_a_sweep(self) -> float:
        if not self._walks_a_sweep.size:
            return self._sweep_work
        cost = (self._tally.work + self._walk_work) / (self._tally.walks + 1)
        return self._sweep_work + self._states_a_sweep * float(cost @ self._walks_a_sweep)

    def _unseen_by_walks(self) -> Floats:
        """By route: the allowance for walks that would have reached it, but were never drawn."""
        one_walk = self._layout.guide.scale / self._tally.walks.clip(1)[self._link]
        return UNSEEN_EVENTS * sum_by(self._layout.crossings.routes, one_walk)

    def _refused(self) -> Floats:
        """The Erlangs that each link refuses, by each estimator as the times that it saw them."""
        plain = np.sum([chain.refused for chain in self._chains], axis=0) / self.sweeps
        if not self._walks_a_sweep.size:
            return plain
        walked = self._tally.refused / self.sweeps
        blocking = walked / self._part.link_load(np.ones(self._part.usage.nnz))
        weight = self.sweeps * blocking / (self.sweeps * blocking + self._tally.walks.clip(1))
        weight[weight < LEAST_WEIGHT], weight[blocking > MOSTLY_BLOCKED] = 0, 1
        return weight * plain + (1 - weight) * walked


def _has_large_calls(crossings: Crossings) -> bool:
    smallest = crossings.sizes[crossings.starts[1:] - 1]
    least = np.maximum(_LARGE_SHARE * crossings.capacity, _LARGE_RATIO * smallest)
    return bool((crossings.largest >= least).any())


def _vast_layout(part: Part, carried: Floats) -> Layout:
    routes, crossings, vast = routes_of(part), crossings_of(part), part.load > VAST_LOAD
    offsets = starts_of(np.where(vast, 1, table_ends(part)) + 1)
    tables, firsts = count_tables(routes.base, routes.slope, offsets), offsets[:-1][vast]
    tables.cumulative[firsts], tables.lost[firsts + 1] = -1.0, 0.0
    order, guide = unsigned(np.arange(len(vast))), vast_guide(part, crossings, carried)
    return Layout(routes, crossings, order, tables, np.zeros(0), no_excursions(), guide, guide)


def _layout(part: Part, offsets: Ints, price: Floats, walks: bool) -> Layout:
    routes, crossings = routes_of(part), crossings_of(part)
    guide = deep_guide = no_guide()
    excursions = no_excursions()
    if walks or crossings.sizes.max() > 1:
        # Without walks the models only point out excursions, which `gibbs` can do without.
        with contextlib.nullcontext() if walks else contextlib.suppress(TooLargeError):
            models = link_models(part, crossings, price)
            guide, log_gain = guide_for(part, crossings, models)
            excursions = find_excursions(part, crossings, models, log_gain)
            if excursions.routes.size:
                deep_guide, _ = guide_for(part, crossings, models, excursions.large)
    rows = np.concatenate([np.arange(len(part.load)), excursions.routes])
    factor = np.exp(np.concatenate([np.zeros(len(part.load)), excursions.log_factor]))
    base, slope = routes.base[rows] * factor, routes.slope[rows] * factor
    tables = count_tables(base, slope, starts_of(np.diff(offsets)[rows]))
    order, log_sums = np.arange(len(part.load)), np.zeros(0)
    if excursions.routes.size:
        log_sums = log_sum_table(base, slope, tables.offsets, tables.full)
        share = routes.sizes / part.capacity[routes.links]
        order = np.argsort(-np.maximum.reduceat(share, part.usage.indptr[:-1]), kind="stable")
    return Layout(
        routes, crossings, unsigned(order), tables, log_sums, excursions, guide, deep_guide
    )

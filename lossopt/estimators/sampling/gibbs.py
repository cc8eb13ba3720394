"""The Gibbs sampler: given the other routes, a route's calls are Poisson, cut off at what fits.

Averaging B(load, m), the chance of being full given the others, has far less variance than
counting blocked states.
"""

from collections.abc import Iterator

import numpy as np

from lossopt.model.network import Network
from lossopt.model.result import Result
from lossopt.numerics.random_streams import Stream, stream, uniform
from lossopt.product_form.kelly_newton import rough_prices
from lossopt.product_form.poisson_tables import (
    cumulative_table,
    erlang_table,
    room_for,
    table_starts,
)
from lossopt.product_form.presolve import Part, Reduced, presolve
from lossopt.product_form.stopping import (
    DEFAULT_TOLERANCE,
    Sample,
    out_of_reach,
    sampled_result,
    spread,
)
from lossopt.support.arrays import Floats, Ints
from lossopt.support.compilation import kernel
from lossopt.support.cores import on_cores
from lossopt.support.progress import report

# A fixed number, spread over the cores, so that the answer is the same on every machine.
CHAINS = 8
MOST_UPDATES = 5e9
_BATCHES = 16
_UPDATES_A_CALL = 2_000_000
_MOST_AUTOCORRELATION = 0.3


def solve(network: Network, seed: int = 0, tolerance: float = DEFAULT_TOLERANCE) -> Result:
    return within(network, seed, tolerance, MOST_UPDATES)


def within(network: Network, seed: int, tolerance: float, most_updates: float) -> Result:
    """`solve`, with another limit on the work."""
    sampler = Sampler(presolve(network), seed)
    for samples in sampler.rounds():
        reached = spread(sampler.reduced, samples)
        nothing_seen = all(sample.unseen.all() for sample in samples)
        if (reached <= tolerance and sampler.mixed) or (nothing_seen and sampler.updates > 2e7):
            break
        report("Sampling", min(1.0, (tolerance / max(reached, tolerance)) ** 2))
        needed = sampler.updates * (reached / tolerance) ** 2
        hopeless = sampler.updates > most_updates / 30 and needed > 4 * most_updates
        if sampler.updates > most_updates or hopeless:
            raise out_of_reach("gibbs", reached, tolerance, "'correlated'")
    return sampler.result(network, samples)


class Sampler:
    """Chains on every part of a network, which run for as long as the caller asks."""

    def __init__(self, reduced: Reduced, seed: int) -> None:
        self.reduced = reduced
        self._parts = [_Chains(part, seed, key) for key, part in enumerate(reduced.parts)]
        self._routes = sum(len(part.load) for part in reduced.parts)
        self.sweeps, self.mixed = 0, True

    @property
    def updates(self) -> int:
        return self.sweeps * self._routes

    def rounds(self) -> Iterator[list[Sample]]:
        """Ever better samples. Batches double in length, and the first is always burn-in."""
        length = int(np.clip(40_000 // max(self._routes, 1), 32, 512))
        filled = 0
        while True:
            if filled == _BATCHES:
                for part in self._parts:
                    part.merge_batches()
                filled, length = _BATCHES // 2, 2 * length
            self._run(filled, length)
            filled += 1
            if filled > _BATCHES // 2:
                found = [part.sample(filled, length) for part in self._parts]
                weights = [sample.stderr.sum() for sample, _ in found]
                memory = np.dot(weights, [rho for _, rho in found])
                self.mixed = memory <= _MOST_AUTOCORRELATION * sum(weights)
                yield [sample for sample, _ in found]

    def result(self, network: Network, samples: list[Sample]) -> Result:
        return sampled_result(network, "gibbs", self.reduced, samples, self.sweeps)

    def _run(self, batch: int, length: int) -> None:
        # In slices, so that Ctrl-C is heard.
        most = max(1, _UPDATES_A_CALL // max(self._routes, 1))
        for done in range(0, length, most):
            sweeps = min(most, length - done)

            def work(chain: int, sweeps: int = sweeps) -> None:
                for part in self._parts:
                    part.advance(chain, batch, sweeps)

            on_cores(work, range(CHAINS), worth_threads=sweeps * self._routes > 5000)
            self.sweeps += CHAINS * sweeps


class _Chains:
    def __init__(self, part: Part, seed: int, key: int) -> None:
        self._arrays, self._offsets = part.arrays(), table_starts(part)
        self._full = erlang_table(part.load, self._offsets)
        self._cumulative = cumulative_table(part.load, self._offsets)
        self._streams = [stream(seed, key, chain) for chain in range(CHAINS)]
        self._sums = np.zeros((CHAINS, _BATCHES, len(part.load)))
        self._seen = np.zeros((CHAINS, len(part.load)), np.int64)
        carried = rough_prices(part)[1]
        self._states = []
        for chain in range(CHAINS):
            rng = np.random.default_rng([seed, key, chain])
            wanted = np.minimum(rng.poisson(carried), np.diff(self._offsets) - 1)
            order = rng.permutation(len(wanted))
            self._states.append(_admit(*self._arrays, part.capacity.copy(), wanted, order))

    def advance(self, chain: int, batch: int, sweeps: int) -> None:
        _sweep(
            *self._arrays,
            self._offsets,
            self._full,
            self._cumulative,
            *self._states[chain],
            self._streams[chain],
            sweeps,
            self._sums[chain, batch],
            self._seen[chain],
        )

    def merge_batches(self) -> None:
        self._sums[:, : _BATCHES // 2] = self._sums[:, ::2] + self._sums[:, 1::2]
        self._sums[:, _BATCHES // 2 :] = 0

    def sample(self, filled: int, length: int) -> tuple[Sample, float]:
        """The estimate from the batch means, and their correlation from one to the next."""
        means = self._sums[:, 1:filled] / length
        loss, count = means.mean(axis=(0, 1)), CHAINS * (filled - 1)
        means -= loss
        variance = np.einsum("cbr,cbr->r", means, means) / (count - 1)
        lagged = np.einsum("cbr,cbr->r", means[:, 1:], means[:, :-1]) / (count - CHAINS)
        # A route whose links are its own is exact after one sweep; what varies is rounding.
        varies = np.sqrt(variance) > 1e-12 * loss
        deviation = np.sqrt(variance[varies])
        rho = float((lagged[varies] / deviation).sum() / deviation.sum()) if varies.any() else 0.0
        stderr = np.sqrt(variance / count * (1 + 2 * max(rho, 0.0)))
        unseen = (self._seen.sum(axis=0) == 0) & (len(loss) > 1)
        return Sample(loss, np.maximum(stderr, 1e-12 * loss), unseen, count * length), rho


@kernel
def _admit(
    starts: Ints, links: Ints, sizes: Ints, free: Ints, wanted: Ints, order: Ints
) -> tuple[Ints, Ints]:
    """A feasible start: each route in turn gets as many of the wanted calls as fit."""
    calls = np.zeros(len(wanted), np.int64)
    for r in order:
        calls[r] = min(wanted[r], room_for(r, starts, links, sizes, free))
        for k in range(starts[r], starts[r + 1]):
            free[links[k]] -= calls[r] * sizes[k]
    return calls, free


@kernel
def _sweep(
    starts: Ints,
    links: Ints,
    sizes: Ints,
    offsets: Ints,
    full: Floats,
    cumulative: Floats,
    calls: Ints,
    free: Ints,
    state: Stream,
    sweeps: int,
    sums: Floats,
    seen: Ints,
) -> None:
    for _ in range(sweeps):
        for r in range(len(calls)):
            base, old = offsets[r], calls[r]
            most = min(old + room_for(r, starts, links, sizes, free), offsets[r + 1] - base - 1)
            sums[r] += full[base + most]
            if cumulative[base + most] > 1e-280:
                u = uniform(state) * cumulative[base + most]
                n = old
                while cumulative[base + n] < u:
                    n += 1
                while n > 0 and cumulative[base + n - 1] >= u:
                    n -= 1
            else:  # so far into overload that the table underflows: step down from the top
                n = most
                while uniform(state) > full[base + n]:
                    n -= 1
            seen[r] += n == most
            calls[r] = n
            for k in range(starts[r], starts[r + 1]):
                free[links[k]] -= (n - old) * sizes[k]

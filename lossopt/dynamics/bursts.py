"""One link whose arrivals switch on and off with the gates of other links.

The link's law q(n) of units in use follows Kaufman and Roberts's recursion, with loads that depend
on n. Its motion is taken to be the reversible chain with that law: a call of size b arrives at the
rate up[b, n], and leaves n at the rate up[b, n - b] q(n - b) / q(n).
"""

from typing import NamedTuple

import numpy as np

from lossopt.model.placement import ratio
from lossopt.support.arrays import Floats, Ints
from lossopt.support.compilation import kernel

TINY = 1e-300
_LARGE_WEIGHT = 1e100
# Tilts are kept within these, so that a product of several stays in range.
_LEAST_TILT, _MOST_TILT = 1e-12, 1e12
# What is rarer than this is followed only roughly, since rounding may keep it from settling.
_NEGLIGIBLE = 1e-30
# Rounding must not make a gate that never changes switch at a negative rate.
_SLOWEST_SWITCHING = 1e-6


class Motion(NamedTuple):
    """A link's law, and by size of call and units in use, the rates of arrivals and ends."""

    sizes: Ints
    law: Floats
    up: Floats
    down: Floats


class Stream(NamedTuple):
    """The calls of one ending on one link, and the gates of other links that they found shut."""

    ending: int
    size: int
    need: int
    rate: float  # of its whole route
    holding: float
    behind: frozenset[int]


class Link:
    """A link, the streams that it carries, and the gates that feed it.

    A stream's rate at n units in use is a constant times the tilt, at n, of each gate that it is
    behind. The unknowns are the logs of those constants, and then the logs of the tilts.
    """

    def __init__(self, capacity: int, streams: list[Stream]) -> None:
        ending, size, need, rate, holding, behind = map(np.array, zip(*streams, strict=True))
        self.endings, self._holding, self._levels = ending, holding, capacity + 1
        self.feeders = np.array(sorted(frozenset().union(*behind)), np.int64)
        self._sizes, kind = np.unique(size, return_inverse=True)
        self._of_size = 1.0 * (kind == np.arange(len(self._sizes))[:, None])
        is_behind = [gate in gates for gate in self.feeders.tolist() for gates in behind]
        self._behind = np.reshape(is_behind, (-1, len(streams))).astype(np.float64)
        self._feeds = self._behind[:, None, :] * self._of_size
        # A shut gate sends no more than its routes bring. The slack keeps this from binding, except
        # far from the fixed point.
        self._most_fed = 2 * self._feeds @ rate[:, None]
        self._fits = np.arange(self._levels) + need[:, None] <= capacity
        self.n_unknowns = len(streams) + len(self.feeders) * self._levels

    def move(self, unknowns: Floats) -> None:
        """Find `motion`, and `pace`: the rate at which being full responds to the arrivals."""
        count = len(self.endings)
        self._log_tilts = unknowns[count:].reshape(-1, self._levels)
        self._rates = np.exp(unknowns[:count, None] + self._behind.T @ self._log_tilts) * self._fits
        up = self._of_size @ self._rates
        law, down = link_law(self._sizes, (self._of_size * self._holding) @ self._rates, up)
        self.motion = Motion(self._sizes, law, up, down)
        # It responds on every scale from one holding time down to the gap between two ends. Half
        # the geometric mean of those rates fits random hospitals best; twice that is 3% lower.
        self._flows = flow = self._rates @ law + TINY
        calls = flow @ self._holding
        self.pace = flow.sum() / calls * np.sqrt(1 + calls) / 2

    def tilt(self, shut: Floats, switching: Floats) -> Floats:
        """New tilts, from the chance that each feeder is shut and the rate at which it switches."""
        given_level = np.clip(shut[:, None] * np.exp(self._log_tilts), _NEGLIGIBLE, 1.0)
        fed = self._feeds @ self._rates
        when_shut = self.motion.up + np.minimum(fed / given_level[:, None] - fed, self._most_fed)
        # A gate that is all but never shut can have tilts past the range of a float.
        found = np.nan_to_num(tilts(self.motion, when_shut, switching), nan=1.0)
        found = np.clip(found, _LEAST_TILT, _MOST_TILT)
        self._log_tilts = np.log(found)
        self._jointly = shut[:, None] * found * self.motion.law
        return found

    def unknowns(self, flows: Floats) -> tuple[Floats, Floats]:
        """The new tilts, with the constants at which each stream carries its ending's flow.

        With them comes each one's weight: 1, or near 0 where it is about something negligible.
        """
        taken = (np.exp(self._behind.T @ self._log_tilts) * self._fits) @ self.motion.law
        constants = np.maximum(ratio(flows[self.endings], taken), TINY)
        calls = (flows[self.endings] + self._flows) * self._holding
        sizes = np.concatenate([calls, self._jointly.ravel()])
        found = np.concatenate([np.log(constants), self._log_tilts.ravel()])
        return found, sizes / (sizes + _NEGLIGIBLE)


@kernel
def link_law(sizes: Ints, erlangs: Floats, up: Floats) -> tuple[Floats, Floats]:
    """q and the rates of ends, from the Erlangs and the calls that each size sets up at each n."""
    levels = erlangs.shape[1]
    law, down = np.zeros(levels), np.zeros(up.shape)
    law[0] = 1.0
    for n in range(1, levels):
        for c, b in enumerate(sizes):
            if b <= n:
                law[n] += b * erlangs[c, n - b] * law[n - b] / n
        for c, b in enumerate(sizes):
            if b <= n and law[n] > 0:
                down[c, n] = up[c, n - b] * law[n - b] / law[n]
        if law[n] > _LARGE_WEIGHT:
            for m in range(n + 1):
                law[m] /= _LARGE_WEIGHT
    total = law.sum()
    for n in range(levels):
        law[n] /= total
    return law, down


@kernel
def tilts(motion: Motion, up_when_shut: Floats, switching: Floats) -> Floats:
    """For each gate elsewhere, P(it is shut | n) / P(it is shut).

    Gate k is an on-off process that forgets its state at the rate `switching[k]`. While it is
    shut, calls arrive here at the rates `up_when_shut[k]`. The balance of the states (n, shut),
    divided by q(n) P(shut), is a banded system in the tilt g:

        (s + sum_b (up'(n) + down(n))) g(n)
            = s + sum_b (down(n) up'(n - b) / up(n - b) g(n - b) + up(n) g(n + b))
    """
    result = np.empty((len(switching), len(motion.law)))
    for k, rate in enumerate(switching):
        for n in range(result.shape[1]):
            result[k, n] = rate
        _solve_balance(motion, up_when_shut[k], rate, result[k])
    return result


@kernel
def switching_rates(motion: Motion, first_shut: Ints, felt_at: Floats) -> Floats:
    """The rate of the on-off process that stands for each of the link's gates.

    A gate is shut from `first_shut` units on. Its true autocorrelation is a mix of exponentials.
    One exponential is fitted, to have the same Laplace transform at the rate `felt_at`. At the
    overflowing calls' own rate of ending, that would match the variance in Riordan's formula.
    """
    law, result = motion.law, np.empty(len(felt_at))
    signal = np.empty(len(law))
    for k, s in enumerate(felt_at):
        shut = is_open = 0.0
        for n in range(len(law)):
            if n >= first_shut[k]:
                shut += law[n]
            else:
                is_open += law[n]
        for n in range(len(law)):
            signal[n] = is_open if n >= first_shut[k] else -shut
        _solve_balance(motion, motion.up, s, signal)
        transform = 0.0
        for n in range(max(first_shut[k], 0), len(law)):
            transform += law[n] * signal[n]
        varies = transform > 0 and shut * is_open > 0
        result[k] = max(shut * is_open / transform - s, _SLOWEST_SWITCHING * s) if varies else s
    return result


@kernel
def _solve_balance(motion: Motion, up: Floats, rate: float, values: Floats) -> None:
    """Replace the right-hand side `values` by the solution of the system in `tilts`."""
    sizes, levels = motion.sizes, len(values)
    width = min(sizes[-1], levels)
    band = np.zeros((levels, 2 * width + 1))  # row n holds the columns n - width to n + width
    for n in range(levels):
        band[n, width] = rate
        for c, b in enumerate(sizes):
            band[n, width] += up[c, n] + motion.down[c, n]
            if n + b < levels:
                band[n, width + b] -= motion.up[c, n]
            if motion.down[c, n] > 0:
                band[n, width - b] -= motion.down[c, n] * (up[c, n - b] / motion.up[c, n - b])
    for n in range(levels):
        reach = min(width, levels - 1 - n)
        for i in range(1, reach + 1):
            factor = band[n + i, width - i] / band[n, width]
            for j in range(1, reach + 1):
                band[n + i, width - i + j] -= factor * band[n, width + j]
            values[n + i] -= factor * values[n]
    for n in range(levels - 1, -1, -1):
        for j in range(1, min(width, levels - 1 - n) + 1):
            values[n] -= band[n, width + j] * values[n + j]
        values[n] /= band[n, width]

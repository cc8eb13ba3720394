"""Parts whose loads are too vast for a table entry for each number of calls.

If all calls are Poisson and take one unit, none is needed. A vast route's count moves by
Metropolis steps, and walks read Erlang's formula from a short table of each link's top levels.
"""

import math

import numpy as np

from lossopt.errors import TooLargeError
from lossopt.link.erlang import exponent
from lossopt.numerics.random_streams import Stream, uniform
from lossopt.product_form.poisson_tables import MOST_ENTRIES, table_ends
from lossopt.product_form.presolve import Part
from lossopt.support.arrays import Floats, starts_of
from lossopt.support.compilation import inlined

from .crossings import Crossings, links_of, unsigned
from .guide import MOST_STOP, Guide, alias_tables
from .link_models import Grid

VAST_LOAD = 1000.0
# Past this, rounding in the log of a factorial would sway a Metropolis step.
_MOST_LOAD = 1e10
# A link's table has this many levels, and reaches this many standard deviations below its mean.
_LEVELS, _DEVIATIONS = 4096, 12
# Nanoseconds, roughly: a Metropolis step, one call of a walk, and the limit for a sweep's walks.
STEP_WORK, _CALL_WORK, _MOST_WALK_WORK = 50, 10, 2e7


def is_vast(part: Part) -> bool:
    """Whether the usual tables would be too long, or slow to fill, and this way is open."""
    if part.slope is not None or part.usage.data.max() > 1 or part.load.max() > _MOST_LOAD:
        return False
    entries = table_ends(part).sum(dtype=np.float64) + 3 * part.capacity.sum(dtype=np.float64)
    return bool(entries > MOST_ENTRIES / 2)


def walk_work(part: Part, carried: Floats) -> Floats:
    """About what a walk on each link costs. It ends when that link is full, or another one is."""
    offered, in_use = part.usage @ part.load, part.usage @ carried
    until_another = offered / np.maximum(offered - in_use, 1e-12 * offered)
    work = _CALL_WORK * np.minimum((part.capacity - in_use).clip(0), until_another)
    if work.sum() > _MOST_WALK_WORK:
        raise TooLargeError(
            f"the walks of 'insertion' would add {work.sum() / _CALL_WORK:.0e} calls a sweep to "
            "fill these links, which is past its limit; use 'correlated' or 'erlang'"
        )
    return work


def vast_guide(part: Part, crossings: Crossings, carried: Floats) -> Guide:
    """A guide by the offered loads. Thinned ones would let weights grow over such long walks."""
    capacity, n_links = crossings.capacity, len(crossings.capacity)
    offered, mean = part.usage @ part.load, np.minimum(part.usage @ carried, capacity)
    floor = (mean - _DEVIATIONS * (np.sqrt(mean) + 1)).clip(0).astype(np.int64)
    shift = np.ceil(np.log2((capacity - floor) / _LEVELS)).clip(0).astype(np.int64)
    first_level = starts_of(((capacity - floor) >> shift) + 1)
    link = np.repeat(np.arange(n_links), np.diff(first_level))
    level = np.arange(len(link)) - first_level[link]
    middle = floor[link] + (level + 0.5) * 2.0 ** shift[link] - 0.5
    stop = np.minimum(-np.expm1(-exponent(offered[link], middle)), MOST_STOP)
    stop[first_level[:-1]] = 1.0
    first_crossing, each, none = (
        crossings.starts.astype(np.int64),
        np.arange(n_links + 1),
        np.zeros(0),
    )
    grid = Grid(
        first_level=first_level,
        first_cell=first_level,
        floor=floor,
        shift=shift,
        rounded=shift > 0,
        first_class=each,
        first_crossing=first_crossing,
        step=np.ones(n_links, np.int64),
        last_fit=np.diff(first_level) - 1,
    )
    cutoff, alias = alias_tables(first_crossing, part.load[crossings.routes])
    blocking = -np.expm1(-exponent(offered, capacity.astype(np.float64)))
    scale, kept = blocking.clip(1e-300)[links_of(crossings)], np.ones(len(cutoff))
    return Guide(grid, stop, none, none, offered, kept, cutoff, unsigned(alias), scale)


@inlined
def metropolis_step(load: float, calls: int, room: int, stream: Stream) -> int:
    """A new count of calls, when `room` more would fit.

    The right step may be anything from one call, on a full link, to two standard deviations. So
    its logarithm is drawn evenly.
    """
    u = 2 * uniform(stream) - 1
    step = int(math.exp(abs(u) * math.log(4 * load) / 2))
    moved = calls + step if u > 0 else calls - step
    if moved < 0 or moved > calls + room:
        return calls
    gain = (moved - calls) * math.log(load) - math.lgamma(moved + 1.0) + math.lgamma(calls + 1.0)
    return moved if gain >= 0 or uniform(stream) < math.exp(gain) else calls

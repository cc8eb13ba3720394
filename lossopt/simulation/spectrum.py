"""Which slots a call takes, where it needs the same adjacent ones on every link of its path.

A link's slots are the bits of some words, set while they are free. A path's free slots are the AND
of its links', and a run of b starts where b shifted copies of those are all set.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lossopt.errors import TooLargeError
from lossopt.model.network import Network, capacity_of
from lossopt.model.paths import Paths, path_layout
from lossopt.numerics.random_streams import Stream, uniform
from lossopt.support.arrays import Ints
from lossopt.support.compilation import inlined

from .choice import entries_of
from .events import EVENTS_A_SLICE, Setting, State, event_loop
from .runs import Engine

# Each call looks at every slot of its path, so at this many it takes some microseconds.
MOST_SLOTS = 65_536
WORD = 64
# Looking at this many words of a path takes about as long as all else that an event needs.
_WORDS_AN_EVENT = 16
_NONE, _ONE, _ALL = np.uint64(0), np.uint64(1), np.uint64(2**WORD - 1)
# Spare words keep two threads' arrays off one cache line.
_PADDING = 8


class Spectrum(NamedTuple):
    """One replication's slots.

    Attributes:
        free: Links by words. Slot s is bit s % 64 of word s // 64.
        starts: Where a call could start on the path that was looked at last. A word of zeros
            follows, so that a shift can read past the end.
        looked_at: That path, alone in an array.
        width: By path, the slots that a call takes.
        first_fit: Whether a call takes the lowest start, and not any at random.
    """

    free: NDArray[np.uint64]
    starts: NDArray[np.uint64]
    looked_at: Ints
    width: Ints
    first_fit: bool


def engine(network: Network) -> Engine:
    """The simulator's event loop for a network with continuity."""
    slots = capacity_of(network)
    if slots.max() > MOST_SLOTS:
        raise TooLargeError(
            f"link {network.link_names[int(slots.argmax())]!r} has {slots.max():,.0f} slots, past "
            f"the limit of {MOST_SLOTS:,} under continuity; count in wider slots"
        )
    words = int(slots.max()) // WORD + 1
    is_slot = np.arange(words * WORD) < slots[:, None]
    all_free = np.packbits(is_slot, axis=1, bitorder="little").view("<u8").astype(np.uint64)
    layout = path_layout(network)
    width = np.minimum(layout.units[layout.entries_at[:-1]], MOST_SLOTS + 1).astype(np.int64)

    def empty() -> Spectrum:
        return Spectrum(
            free=np.vstack([all_free, np.zeros((_PADDING, words), np.uint64)]),
            starts=np.zeros(words + _PADDING, np.uint64),
            looked_at=np.zeros(_PADDING, np.int64),
            width=width,
            first_fit=network.continuity == "first-fit",
        )

    return Engine(_run, empty, EVENTS_A_SLICE // (1 + words // _WORDS_AN_EVENT))


@inlined
def _run(setting: Setting, state: State, spectrum: Spectrum) -> int:
    return event_loop(setting, state, spectrum, _find_starts, _take, _flip)


@inlined
def _find_starts(spectrum: Spectrum, paths: Paths, path: int) -> bool:
    """Fill `starts` for a path, and say whether there are any."""
    free, starts, words = spectrum.free, spectrum.starts, spectrum.free.shape[1]
    spectrum.looked_at[0] = path
    found = _NONE
    for word in range(words):
        common = _ALL
        for e in entries_of(paths, path):
            common &= free[np.uint64(paths.link[e]), word]
        starts[word] = common
        found |= common
    # Two runs of `known` slots that start `shift` apart, and touch, make one longer run.
    known, width = 1, spectrum.width[path]
    while found and known < width:
        shift = min(known, width - known, WORD - 1)
        down, up, found = np.uint64(shift), np.uint64(WORD - shift), _NONE
        for word in range(words):
            starts[word] &= (starts[word] >> down) | (starts[word + 1] << up)
            found |= starts[word]
        known += shift
    return bool(found)


@inlined
def _take(spectrum: Spectrum, paths: Paths, path: int, stream: Stream) -> int:
    """Set a call up on a path that is open, and give its first slot."""
    if spectrum.looked_at[0] != path:
        _find_starts(spectrum, paths, path)
    starts, skipped = spectrum.starts, 0
    if not spectrum.first_fit:
        total = 0
        for word in range(spectrum.free.shape[1]):
            total += _count_bits(starts[word])
        skipped = int(uniform(stream) * total)
    word = 0
    while skipped >= _count_bits(starts[word]):
        skipped -= _count_bits(starts[word])
        word += 1
    bits = starts[word]
    for _ in range(skipped):
        bits &= bits - _ONE
    slot = word * WORD + _count_bits(~bits & (bits - _ONE))
    _flip(spectrum, paths, path, slot)
    return slot


@inlined
def _flip(spectrum: Spectrum, paths: Paths, path: int, slot: int) -> None:
    """Take a call's slots if they are free, and free them if they are taken."""
    word, bit = np.uint64(slot) // np.uint64(WORD), slot & (WORD - 1)
    left = spectrum.width[path]
    while left > 0:
        here = min(left, WORD - bit)
        mask = (_ALL >> np.uint64(WORD - here)) << np.uint64(bit)
        for e in entries_of(paths, path):
            spectrum.free[np.uint64(paths.link[e]), word] ^= mask
        word, bit, left = word + _ONE, 0, left - here


@inlined
def _count_bits(bits: np.uint64) -> int:
    """Sum in twos, fours and eights. The compiler knows this pattern as one instruction."""
    twos, fours = np.uint64(0x5555555555555555), np.uint64(0x3333333333333333)
    eights, each_byte = np.uint64(0x0F0F0F0F0F0F0F0F), np.uint64(0x0101010101010101)
    bits -= (bits >> _ONE) & twos
    bits = (bits & fours) + ((bits >> np.uint64(2)) & fours)
    bits = (bits + (bits >> np.uint64(4))) & eights
    return int(np.int64((bits * each_byte) >> np.uint64(56)))

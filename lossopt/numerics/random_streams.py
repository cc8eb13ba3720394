"""Random numbers inside kernels, with a state that each chain owns."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lossopt.support.compilation import kernel

Stream = NDArray[np.unsignedinteger[Any]]


def stream(seed: int, *keys: int) -> Stream:
    """A stream that depends on the seed and the keys alone, not on the core that runs it."""
    # The padding keeps two chains' states off one cache line.
    return np.random.SeedSequence(seed, spawn_key=keys).generate_state(16, np.uint64)


@kernel
def uniform(state: Stream) -> float:
    """A number in (0, 1), by the SplitMix64 generator."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    z = state[0]
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    z ^= z >> np.uint64(31)
    return (np.int64(z >> np.uint64(12)) + 0.5) * 2.0**-52

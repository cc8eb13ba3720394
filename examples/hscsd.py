"""An HSCSD cell, in which video and data calls are upgraded to the channels that lie spare.

A call is admitted on its least channels. A video call then has a better picture and the same
length. A data call ends sooner, so the chain is not reversible.
"""

import numpy as np

from lossopt import link

CHANNELS = 22
NAMES = ("speech", "video", "data")
LEAST, MOST = np.array([1, 2, 1]), np.array([1, 4, 4])
ARRIVALS, ENDS = np.array([5.0, 0.5, 6.0]), np.array([0.5, 0.25, 1.0])  # a minute


def channels(calls: np.ndarray) -> np.ndarray:
    """The channels of one call of each class: spare ones are shared in proportion to wishes."""
    wanted = calls @ (MOST - LEAST)
    return LEAST + (MOST - LEAST) * min(1, (CHANNELS - calls @ LEAST) / max(wanted, 1))


for title, ends in {
    "Without upgrades": lambda calls: calls * ENDS,
    "With upgrades": lambda calls: calls * ENDS * [1, 1, channels(calls)[2]],
}.items():
    cell = link.generalised_knapsack(LEAST, CHANNELS, lambda calls: ARRIVALS, ends)
    print(f"{title} ({'reversible' if cell.reversible else 'not reversible'}):")
    for name, loss, length in zip(NAMES, cell.loss, cell.carried / cell.throughput, strict=True):
        print(f"  {name:7} loses {loss:6.2%}, and a call lasts {length:.2f} minutes")

held = cell.probability @ [calls * channels(calls) for calls in cell.states]
print(f"An upgraded video call has {held[1] / cell.carried[1]:.2f} channels on average.")

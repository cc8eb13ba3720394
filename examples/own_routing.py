"""Supply your own set-up rates for the reduced-load approximation.

On a triangle, a call whose link is full tries the other two links, but only half of the time.
"""

import numpy as np

import lossopt

PERSISTENCE = 0.5
net = lossopt.Network(np.eye(3), [20, 20, 30], [18, 12, 20])


def setup_rates(idle):
    """From each link's law of idle circuits to its set-up rates, and each route's loss."""
    full = np.array([law[0] for law in idle])
    overflow = PERSISTENCE * net.load * full
    rates, loss = [], []
    for j, law in enumerate(idle):
        a, b = (j + 1) % 3, (j + 2) % 3
        rate = net.load[j] + overflow[a] * (1 - full[b]) + overflow[b] * (1 - full[a])
        rates.append(np.where(np.arange(len(law)) > 0, rate, 0))
        loss.append(full[j] * (1 - PERSISTENCE * (1 - full[a]) * (1 - full[b])))
    return rates, loss


print("Fixed routing:", lossopt.solve(net).loss.round(4))
print("Half persist: ", lossopt.reduced_load(net, setup_rates).loss.round(4))

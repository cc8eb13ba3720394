"""One link whose routes each offer a + b n Erlangs while n of their calls are in progress.

Routes with b >= 0 follow Delbrouck's recursion. With m(k) the weight of k busy units times the
route's mean calls there, and s its size,

    m(k) = a q(k - s) + b m(k - s),    k q(k) = sum over routes of s m(k).

For finite sources b is negative, and that sum cancels until nothing is left of it. So they are
convolved in instead. All weights are tilted by z^k, which centres them within the capacity.
"""

import math

import numpy as np

from lossopt.link.occupancy import LARGE_WEIGHT
from lossopt.support.arrays import Floats, Ints
from lossopt.support.compilation import kernel

from .link_laws import log_share_accepted

_LARGEST_TILT, _BISECTIONS = 800.0, 50


def work(size: Ints, a: Floats, b: Floats, capacity: Ints) -> float:
    """About the multiplications that these routes take, each on a link of its `capacity`."""
    few = b < 0
    counts = np.minimum(capacity[few] / size[few], -a[few] / b[few])
    return float(3.0 * capacity.sum() + capacity[few] @ (3 * counts + size[few]))


@kernel
def exponents(size: Ints, a: Floats, b: Floats, capacity: int) -> Floats:
    """-log of the share of each route's calls that the link accepts."""
    log_z = _tilt(size, a, b, capacity)
    z, y = math.exp(log_z), np.empty(len(size))
    tilted_a, tilted_b, few = np.empty(len(size)), np.empty(len(size)), np.empty_like(size)
    n_few = 0
    for r in range(len(size)):
        tilted_a[r], tilted_b[r] = (
            a[r] * math.exp(log_z * size[r]),
            b[r] * math.exp(log_z * size[r]),
        )
        if b[r] < 0:
            few[n_few] = r
            n_few += 1

    # later[i] is the law of the units taken by the other routes and the last i of `few`.
    later = [_delbrouck(size, tilted_a, tilted_b, capacity)]
    for i in range(n_few - 1, -1, -1):
        r = few[i]
        later.append(_convolved(later[-1], size[r], tilted_a[r], tilted_b[r]))
    nothing = np.zeros(capacity + 1)
    nothing[0] = 1.0
    before = nothing
    for i in range(n_few):
        r = few[i]
        # An arrival sees its own route with one source fewer.
        seen = _convolved(before, size[r], tilted_a[r] + tilted_b[r], tilted_b[r])
        y[r] = _exponent(seen, later[n_few - 1 - i], size[r], z)
        before = _convolved(before, size[r], tilted_a[r], tilted_b[r])

    seen = np.empty(capacity + 1)
    for r in range(len(size)):
        if b[r] >= 0:
            for k in range(capacity + 1):
                seen[k] = later[-1][k] + (tilted_b[r] * seen[k - size[r]] if k >= size[r] else 0.0)
            y[r] = _exponent(nothing, seen, size[r], z)
    return y


@kernel
def _tilt(size: Ints, a: Floats, b: Floats, capacity: int) -> float:
    """log z, at most 0, at which the mean units that an endless link would carry just fit."""
    low, high, log_z = -_LARGEST_TILT, 0.0, 0.0
    for _ in range(_BISECTIONS):
        mean = 0.0
        for r in range(len(size)):
            factor = math.exp(log_z * size[r])
            mean += size[r] * a[r] * factor / (1 - b[r] * factor)
        low, high = (log_z, high) if mean <= capacity else (low, log_z)
        if (high - low) * capacity < 1:
            break
        log_z = (low + high) / 2
    return low


@kernel
def _delbrouck(size: Ints, a: Floats, b: Floats, capacity: int) -> Floats:
    """The weights of the routes with b >= 0, with 1 as the largest."""
    q, m = np.zeros(capacity + 1), np.zeros((capacity + 1, len(size)))
    q[0] = largest = 1.0
    first, longest = 0, size.max()  # the weights before the first have underflowed
    for k in range(1, capacity + 1):
        for r in range(len(size)):
            if b[r] >= 0 and size[r] <= k:
                m[k, r] = a[r] * q[k - size[r]] + b[r] * m[k - size[r], r]
                q[k] += size[r] * m[k, r] / k
        largest = max(largest, q[k])
        if largest > LARGE_WEIGHT or k == capacity:
            for i in range(first, k + 1):
                q[i] /= largest
            for i in range(max(k + 1 - longest, 0), k + 1):
                for r in range(len(size)):
                    m[i, r] /= largest
            while q[first] == 0:
                first += 1
            largest = 1.0
    return q


@kernel
def _convolved(law: Floats, size: int, a: float, b: float) -> Floats:
    """The law with one more route, of finite sources, and with 1 as its largest weight."""
    most = min((len(law) - 1) // size, math.ceil(min(-a / b, len(law)) - 1e-9)) if b < 0 else 0
    mode = min(max(int((a + b) / (1 - b)), 0), most)
    log_weight = 0.0  # of n calls, beside that of the mode
    for n in range(mode):
        log_weight -= math.log((a + b * n) / (n + 1))
    result = np.zeros(len(law))
    for n in range(most + 1):
        weight, shifted = math.exp(log_weight), result[n * size :]
        if weight > 0:
            for k in range(len(shifted)):
                shifted[k] += weight * law[k]
        log_weight += math.log(max(a + b * n, 0.0) / (n + 1))
    largest = result.max()
    for k in range(len(result)):
        result[k] /= largest
    return result


@kernel
def _exponent(first: Floats, second: Floats, size: int, z: float) -> float:
    """-log of the chance that a call fits, where the units in use are the sum of two laws."""
    capacity = len(first) - 1
    accepted = refused = at_most = 0.0
    for k in range(capacity + 1):
        if k + size <= capacity:
            at_most = z * at_most + second[k]
            accepted += at_most * first[capacity - size - k]
        if first[k] > 0:
            untilt = first[k]
            for idle in range(min(size, capacity - k + 1)):
                refused += untilt * second[capacity - k - idle]
                untilt *= z
    return -log_share_accepted(accepted * math.exp(size * math.log(z)), refused)

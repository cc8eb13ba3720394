"""A monotone cubic through a few points."""

import numpy as np

from lossopt.support.arrays import Floats, Ints
from lossopt.support.compilation import kernel


@kernel
def monotone_cubic(knots: Ints, values: Floats, at: Ints) -> Floats:
    """The curve at ascending whole numbers.

    A knot's slope is that of the parabola through it and its neighbours, cut back so that no piece
    overshoots. It is exact for a gentle parabola, which SciPy's PCHIP is not, and far quicker to
    set up. Beyond the knots it goes on as the end's parabola, but never falls or bends upward.
    """
    last, slopes, bends = len(knots) - 1, np.zeros(len(knots)), np.zeros(len(knots))
    for i in range(last + 1 if last else 0):
        # The two chords at this knot, or nearest to it.
        a = max(min(i - 1, last - 2), 0)
        b = min(a + 1, last - 1)
        left = (values[a + 1] - values[a]) / (knots[a + 1] - knots[a])
        right = (values[b + 1] - values[b]) / (knots[b + 1] - knots[b])
        bend = (right - left) / (knots[b + 1] - knots[a])
        slope = left + bend * (2 * knots[i] - knots[a] - knots[a + 1])
        before = right if i == last else left
        after = left if i == 0 else right
        if slope * before > 0 and slope * after > 0:
            slopes[i] = np.sign(slope) * min(abs(slope), 3 * abs(before), 3 * abs(after))
            bends[i] = bend
    curve, i = np.empty(len(at)), 0
    for n, x in enumerate(at):
        while i < last and x >= knots[i + 1]:
            i += 1
        step = float(x - knots[i])
        if i == last or step < 0:
            slope, bend = max(slopes[i], 0.0), min(bends[i], 0.0)
            if bend < 0:
                step = min(step, -slope / (2 * bend))  # no further than the parabola's top
            curve[n] = values[i] + step * (slope + step * bend)
        else:
            width = knots[i + 1] - knots[i]
            t, chord = step / width, (values[i + 1] - values[i]) / width
            square = 3 * chord - 2 * slopes[i] - slopes[i + 1]
            cube = slopes[i] + slopes[i + 1] - 2 * chord
            curve[n] = values[i] + step * (slopes[i] + t * (square + t * cube))
    return curve

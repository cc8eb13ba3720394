"""Anderson mixing, which speeds up a fixed-point iteration from its last few steps."""

import numpy as np

from lossopt.support.arrays import Floats


class Anderson:
    """Call `next` with each point and the step that the plain iteration would take from it."""

    def __init__(self, size: int, memory: int = 6) -> None:
        self._moves = np.empty((memory, size))
        self._changes = np.empty((memory, size))
        self._last: tuple[Floats, Floats] | None = None
        self._count = 0

    def forget(self) -> None:
        self._last, self._count = None, 0

    def next(self, point: Floats, step: Floats, weight: Floats | float = 1.0) -> Floats:
        """The next point. `weight` puts the entries of a step on one scale."""
        plain, last = point + step, self._last
        self._last = plain, step
        if last is None:
            return plain
        row = self._count % len(self._moves)
        self._moves[row], self._changes[row] = plain - last[0], step - last[1]
        self._count += 1
        changes = self._changes[: self._count] * weight
        gram = changes @ changes.T
        gram.flat[:: len(gram) + 1] *= 1 + 1e-9
        gram.flat[:: len(gram) + 1] += 1e-300
        mix = np.linalg.solve(gram, changes @ (step * weight))
        return plain - mix @ self._moves[: self._count]

"""The Gaussian that couples the links: W = (Lambda + diag(1 / tau))^-1, and what follows."""

import numpy as np

from lossopt.support.arrays import Floats

from .link_pairs import LinkPairs

# Bounds on tau Lambda_jj. Below the first a link has no effect, but can still be divided by.
# Above the second, the 1 in I + S Lambda S would be lost to rounding.
_SOFTEST, _STIFFEST = 1e-40, 1e13


class Coupling:
    """W as S M^-1 S, with S = diag(sqrt(tau)) and M = I + S Lambda S, which is safe at tau = 0."""

    def __init__(self, pairs: LinkPairs, spread: Floats, tau: Floats) -> None:
        self._pairs, self._spread, self._own = pairs, spread, pairs.diagonal(spread)
        stiffness = np.minimum(np.maximum(tau * self._own, _SOFTEST), _STIFFEST)
        self._tau = stiffness / self._own
        self._root = np.sqrt(self._tau)
        self._factor = pairs.factor_plus_identity(pairs.scaled(spread, self._root))
        # Each formula below has two forms: one cancels on a stiff link, the other on a soft one.
        self._stiff = stiffness > 1

    def mean_shift(self, gap: Floats) -> Floats:
        """(I - Lambda W) gap: how far each link's mean must move to close `gap`."""
        inner = self._factor.solve(self._root * gap)
        soft = gap - self._pairs.times(self._spread, self._root * inner)
        return np.where(self._stiff, inner / self._root, soft)

    def corrections(self) -> tuple[Floats, Floats]:
        """Each route's pair term, and kappa: the stiffness that the others add to each link."""
        pairs, inverse = self._pairs, self._factor.inverse()
        # Lambda - Lambda W Lambda is S^-1 M^-1 S Lambda, whose diagonal needs M^-1 only where
        # two links share a route.
        variance = pairs.times(inverse * self._spread, self._root) / self._root
        left = pairs.diagonal(inverse)
        cavity = np.where(self._stiff, self._tau * left / (1 - left), 1 / variance - self._tau)
        kappa = np.maximum(cavity - 1 / self._own, 0.0)
        return pairs.pair_terms(pairs.scaled(inverse, self._root)), kappa

"""The Gaussian that couples the links: W = (Lambda + diag(1 / tau))^-1, and what follows."""

import contextlib
import functools
from typing import Any

import numpy as np
from scipy.linalg import blas, lapack

from lossopt.support.arrays import Floats, Ints
from lossopt.support.compilation import kernel

_THREADED_FROM = 400


def blas_threads(n_links: int) -> Any:
    """A context for the algebra. On small matrices, waking a second thread costs more than it."""
    if not 30 < n_links < _THREADED_FROM:
        return contextlib.nullcontext()
    return _controller().limit(limits=1, user_api="blas")


@functools.cache
def _controller() -> Any:
    import threadpoolctl

    return threadpoolctl.ThreadpoolController()


class Coupling:
    """W as S (I + S Lambda S)^-1 S with S = diag(sqrt(tau)), which is safe at tau = 0."""

    def __init__(self, spread: Floats, tau: Floats) -> None:
        self._spread, self._own = spread, spread.diagonal()
        self._tau = np.minimum(tau, 1e13 / self._own)
        self._root = np.sqrt(self._tau)
        self._scaled = spread * self._root
        matrix = self._scaled * self._root[:, None]
        matrix.flat[:: len(tau) + 1] += 1
        self._factor, _ = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
        # Each formula below has two forms: one cancels on a stiff link, the other on a soft one.
        self._stiff = self._tau * self._own > 1

    def mean_shift(self, gap: Floats) -> Floats:
        """(I - Lambda W) gap: how far each link's mean must move to close `gap`."""
        inner = lapack.dpotrs(self._factor, self._root * gap, lower=True)[0]
        return np.where(self._stiff, inner / self._root, gap - self._scaled @ inner)

    def corrections(self) -> tuple[Floats, Floats]:
        """W, filled for i <= j, and kappa: the stiffness that the others add to each link."""
        inverse, _ = lapack.dtrtri(self._factor, lower=True)
        seen = blas.dtrmm(1.0, inverse, self._scaled.T, lower=True)
        variance = self._own - np.einsum("ij,ij->j", seen, seen)
        middle = lapack.dlauum(inverse, lower=True, overwrite_c=True)[0].T
        left = middle.diagonal()
        cavity = np.where(self._stiff, self._tau * left / (1 - left), 1 / variance - self._tau)
        return middle * self._root * self._root[:, None], np.maximum(cavity - 1 / self._own, 0.0)


@kernel
def spread_matrix(starts: Ints, links: Ints, sizes: Ints, x: Floats, n_links: int) -> Floats:
    """Lambda = A diag(x) A', the covariance of the links if none had a limit."""
    spread = np.zeros((n_links, n_links))
    for r in range(len(x)):
        for k in range(starts[r], starts[r + 1]):
            row, flow = spread[links[k]], x[r] * sizes[k]
            for i in range(k, starts[r + 1]):
                row[links[i]] += flow * sizes[i]
    for j in range(n_links):
        for i in range(j):
            spread[j, i] = spread[i, j]
    return spread


@kernel
def pair_terms(starts: Ints, links: Ints, sizes: Ints, w: Floats) -> Floats:
    """For each route, minus the sum over its link pairs i < j of A_ir A_jr W_ij."""
    pair = np.zeros(len(starts) - 1)
    for r in range(len(pair)):
        for k in range(starts[r], starts[r + 1]):
            row, total = w[links[k]], 0.0
            for i in range(k + 1, starts[r + 1]):
                total += sizes[i] * row[links[i]]
            pair[r] -= sizes[k] * total
    return pair

"""Symmetric matrices with an entry for each pair of links that share a route.

They are held as plain squares where links are few or most pairs share a route, and else as a
list of those pairs. Both forms have the same methods.
"""

import contextlib
import functools
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from lossopt.errors import TooLargeError
from lossopt.numerics.sparse_cholesky import Factor, Pattern
from lossopt.product_form.presolve import Part
from lossopt.support.arrays import Floats, Ints, starts_of, sum_by
from lossopt.support.compilation import kernel

# A square of this many links takes 200 MB, and some seconds a round.
MOST_DENSE_LINKS = 5000
# Ordering more links than this can take minutes, only to find that the factor is too large.
MOST_LINKS = 30_000
# Counted once for each route. Each takes about 60 bytes while the list is made.
MOST_PAIRS = 3e7
_ALWAYS_DENSE_LINKS = 250
# Finding the list costs this many of BLAS's multiplications for each pair of each route.
_COST_OF_A_PAIR = 1000
# With more of the square filled than this, the factor is as good as full.
_DENSE_SHARE = 0.2
_THREADED_FROM = 400


class DensePairs:
    """A matrix is a square array."""

    def __init__(self, part: Part) -> None:
        self._arrays, self._n_links = part.arrays(), len(part.capacity)
        self.work = float(self._n_links) ** 3

    def threads(self) -> Any:
        """A context for the algebra. On small matrices, waking a thread costs more than it."""
        if 30 < self._n_links < _THREADED_FROM:  # BLAS itself keeps smaller ones on one thread
            return _controller().limit(limits=1, user_api="blas")
        return contextlib.nullcontext()

    def spread(self, x: Floats) -> Floats:
        """Lambda = A diag(x) A', the covariance of the links if none had a limit."""
        return _spread_square(*self._arrays, x, self._n_links)

    def pair_terms(self, w: Floats) -> Floats:
        """For each route, minus the sum over its link pairs i < j of A_ir A_jr W_ij."""
        return _pair_terms(*self._arrays, w)

    def diagonal(self, matrix: Floats) -> Floats:
        return matrix.diagonal()

    def times(self, matrix: Floats, vector: Floats) -> Floats:
        return matrix @ vector

    def scaled(self, matrix: Floats, root: Floats) -> Floats:
        """S matrix S, with S = diag(root)."""
        return matrix * root * root[:, None]

    def factor_plus_identity(self, matrix: Floats) -> "_DenseFactor":
        """The factor of I + matrix, which is overwritten."""
        matrix.flat[:: self._n_links + 1] += 1
        return _DenseFactor(matrix)


class _DenseFactor:
    def __init__(self, matrix: Floats) -> None:
        self._lower = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)[0]

    def solve(self, right: Floats) -> Floats:
        return lapack.dpotrs(self._lower, right, lower=True)[0]

    def inverse(self) -> Floats:
        half = lapack.dpotri(self._lower, lower=True)[0]
        whole = half.T + half
        np.fill_diagonal(whole, half.diagonal())
        return whole


class SparsePairs:
    """A matrix is an array of values for the pairs i <= j. `DensePairs` explains the methods."""

    def __init__(self, part: Part) -> None:
        starts, links, sizes = part.arrays()
        n_links, lengths = len(part.capacity), np.diff(starts)
        partners = np.repeat(starts[1:], lengths) - np.arange(len(links))  # itself and those after
        first = np.repeat(np.arange(len(links)), partners)
        second = first + np.arange(len(first)) - np.repeat(starts_of(partners)[:-1], partners)
        keys, pair = np.unique(links[first] * n_links + links[second], return_inverse=True)
        self._rows, self._columns = np.divmod(keys, n_links)
        self._is_diagonal = self._rows == self._columns
        products = sizes[first].astype(np.float64) * sizes[second]
        by_route = starts_of(lengths * (lengths + 1) // 2)
        self._products = sparse.csc_array((products, pair, by_route), (len(keys), len(lengths)))
        self.work = np.inf
        if 2 * len(keys) < _DENSE_SHARE * n_links**2:
            self._pattern = Pattern(self._rows, self._columns, n_links, MOST_DENSE_LINKS**3.0)
            self.work = self._pattern.work

    def threads(self) -> Any:
        return _controller().limit(limits=1, user_api="blas")

    def spread(self, x: Floats) -> Floats:
        return self._products @ x

    def pair_terms(self, w: Floats) -> Floats:
        return -(self._products.T @ np.where(self._is_diagonal, 0.0, w))

    def diagonal(self, matrix: Floats) -> Floats:
        return matrix[self._is_diagonal]

    def times(self, matrix: Floats, vector: Floats) -> Floats:
        above = np.where(self._is_diagonal, 0.0, matrix) * vector[self._rows]
        return sum_by(self._rows, matrix * vector[self._columns]) + sum_by(self._columns, above)

    def scaled(self, matrix: Floats, root: Floats) -> Floats:
        return matrix * root[self._rows] * root[self._columns]

    def factor_plus_identity(self, matrix: Floats) -> Factor:
        return Factor(self._pattern, matrix + self._is_diagonal)


LinkPairs: TypeAlias = DensePairs | SparsePairs


def link_pairs(part: Part) -> LinkPairs:
    """The form in which this part's algebra takes less work."""
    n_links = len(part.capacity)
    if n_links <= _ALWAYS_DENSE_LINKS:
        return DensePairs(part)
    lengths = np.diff(part.usage.indptr).astype(np.float64)
    n_pairs = lengths @ (lengths + 1) / 2
    forms: list[LinkPairs] = [DensePairs(part)] if n_links <= MOST_DENSE_LINKS else []
    if n_links <= MOST_LINKS and n_pairs <= min(MOST_PAIRS, n_links**3 / _COST_OF_A_PAIR):
        forms.append(SparsePairs(part))
    best = min(forms, key=lambda form: form.work, default=None)
    if best is None or np.isinf(best.work):
        raise TooLargeError(
            f"'knapsack' and 'correlated' take {MOST_DENSE_LINKS:,} connected links, or "
            f"{MOST_LINKS:,} if each shares routes only with its neighbours, and these "
            f"{n_links:,} are past that; use 'erlang' or 'insertion'"
        )
    return best


@functools.cache
def _controller() -> Any:
    import threadpoolctl

    return threadpoolctl.ThreadpoolController()


@kernel
def _spread_square(starts: Ints, links: Ints, sizes: Ints, x: Floats, n_links: int) -> Floats:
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
def _pair_terms(starts: Ints, links: Ints, sizes: Ints, w: Floats) -> Floats:
    pair = np.empty(len(starts) - 1)
    for r in range(len(pair)):
        pair[r] = 0.0
        for k in range(starts[r], starts[r + 1]):
            row, total = w[links[k]], 0.0
            for i in range(k + 1, starts[r + 1]):
                total += sizes[i] * row[links[i]]
            pair[r] -= sizes[k] * total
    return pair

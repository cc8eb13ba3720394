"""Factor many positive definite matrices of one sparse pattern, and invert them on that pattern.

The columns are put in minimum-degree order and gathered into a tree of dense fronts, so that BLAS
does the arithmetic (the multifrontal method). Takahashi's recurrence, run from the root down,
gives the inverse on each front, and the fronts cover the pattern.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from lossopt.support.arrays import Floats, Ints, starts_of
from lossopt.support.compilation import kernel

# Costs in multiplications by BLAS: the Python calls of one front, and moving one entry by index.
_COST_OF_A_FRONT = 1e6
_COST_OF_A_MOVE = 200
# A front with this many columns has repaid its calls, and does not grow just to save more.
_ENOUGH_COLUMNS = 48


@dataclass(frozen=True)
class _Front:
    """The columns `own` are eliminated here, which touches the later columns in `border`.

    The pattern's `entries` lie at `places` in this front's square, and the border's rows are
    `rows_above` in the square of the front `above`, which is -1 at a root.
    """

    own: Ints
    border: Ints
    entries: Ints
    places: tuple[Ints, Ints]
    above: int
    rows_above: Ints


class Pattern:
    """A symmetric pattern: each (row, column) once, in either order, the diagonal included.

    Attributes:
        work: About the multiplications that a factor and its inverse take. Past `most_work` it is
            infinite, and the pattern cannot be factored.
    """

    def __init__(self, rows: Ints, columns: Ints, size: int, most_work: float) -> None:
        self.n_entries = len(rows)
        rank = _minimum_degree_rank(rows, columns, size)
        early = np.minimum(rank[rows], rank[columns])
        late = np.maximum(rank[rows], rank[columns])
        by_row = np.argsort(late, kind="stable")
        starts = starts_of(np.bincount(late, minlength=size))
        parent, below, filled = _elimination_tree(starts, early[by_row], most_work)
        self.work, self.fronts = np.inf, []
        if filled:
            top, self.work = _merge_columns(parent.tolist(), below.tolist())
            self.fronts = _fronts(top, parent, early, late, np.argsort(rank))


class Factor:
    """The Cholesky factor of the matrix with these `values` on a pattern's entries."""

    def __init__(self, pattern: Pattern, values: Floats) -> None:
        self._pattern = pattern
        self._blocks: list[tuple[Floats, Floats]] = []
        squares: dict[int, Floats] = {}

        def square_of(f: int) -> Floats:
            if f not in squares:
                size = len(pattern.fronts[f].own) + len(pattern.fronts[f].border)
                squares[f] = np.zeros((size, size), order="F")
            return squares[f]

        for f, front in enumerate(pattern.fronts):  # only lower triangles have meaning
            square, n = square_of(f), len(front.own)
            del squares[f]
            square[front.places] += values[front.entries]
            corner = lapack.dpotrf(square[:n, :n], lower=True)[0]
            side = square[n:, :n]
            if front.above >= 0:
                side = blas.dtrsm(1.0, corner, side, side=1, lower=True, trans_a=True)
                left = blas.dsyrk(-1.0, side, 1.0, square[n:, n:], lower=True)
                square_of(front.above).T[np.ix_(front.rows_above, front.rows_above)] += left.T
            self._blocks.append((corner, side))

    def solve(self, right: Floats) -> Floats:
        x = np.array(right)
        steps = list(zip(self._pattern.fronts, self._blocks, strict=True))
        for front, (corner, side) in steps:
            x[front.own] = own = blas.dtrsv(corner, x[front.own], lower=True)
            x[front.border] -= side @ own
        for front, (corner, side) in reversed(steps):
            rest = x[front.own] - x[front.border] @ side
            x[front.own] = blas.dtrsv(corner, rest, lower=True, trans=True)
        return x

    def inverse(self) -> Floats:
        """The inverse's values on the pattern's entries."""
        fronts = self._pattern.fronts
        values = np.empty(self._pattern.n_entries)
        waiting = np.bincount([f.above for f in fronts if f.above >= 0], minlength=len(fronts))
        squares: dict[int, Floats] = {}
        for f in reversed(range(len(fronts))):
            front, (corner, side) = fronts[f], self._blocks[f]
            n = len(front.own)
            square = np.empty((n + len(front.border),) * 2)
            own = lapack.dpotri(corner, lower=True)[0]
            square[:n, :n] = own + np.tril(own, -1).T
            if front.above >= 0:
                square[n:, n:] = known = squares[front.above][front.rows_above][:, front.rows_above]
                ratio = blas.dtrsm(-1.0, corner, side, side=1, lower=True)
                square[n:, :n] = cross = known @ ratio
                square[:n, n:] = cross.T
                square[:n, :n] += ratio.T @ cross
                waiting[front.above] -= 1
                if not waiting[front.above]:
                    del squares[front.above]
            values[front.entries] = square[front.places]
            if waiting[f]:
                squares[f] = square
        return values


def _minimum_degree_rank(rows: Ints, columns: Ints, size: int) -> Ints:
    """SciPy offers the ordering only with a factor, so ask for one that drops every entry."""
    from scipy.sparse.linalg import spilu

    weights = np.where(rows == columns, 1.0, 1e-9)
    places = rows.astype(np.int32), columns.astype(np.int32)
    matrix = sparse.csc_array((weights, places), (size, size))
    options = {"SymmetricMode": True}
    factor = spilu(matrix, 0.5, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
    return factor.perm_c.astype(np.int64)


@kernel
def _elimination_tree(starts: Ints, earlier: Ints, most_work: float) -> tuple[Ints, Ints, bool]:
    """Each column's parent, its count below the diagonal, and whether the work stayed in bounds.

    Row i of the factor holds the columns on the tree's paths from those of row i of the matrix.
    """
    size = len(starts) - 1
    parent, below, seen = np.empty(size, np.int64), np.empty(size, np.int64), starts.copy()
    work = 0.0
    for i in range(size):
        parent[i], below[i], seen[i] = -1, 0, i
        for k in range(starts[i], starts[i + 1]):
            j = earlier[k]
            while seen[j] != i:
                seen[j] = i
                work += 6 * below[j]  # a column takes 3 below^2 in all
                below[j] += 1
                if parent[j] < 0:
                    parent[j] = i
                j = parent[j]
        if work > most_work:
            return parent, below, False
    return parent, below, True


def _merge_columns(parent: list[int], below: list[int]) -> tuple[Ints, float]:
    """Join a front to its parent's wherever that saves work. Gives each column's front's last."""

    def cost(own: int, border: int) -> float:
        return _COST_OF_A_MOVE * (own + border) ** 2 + (own + border) ** 3 - border**3

    own, top, work = [1] * len(parent), list(range(len(parent))), 0.0
    for j, p in enumerate(parent):
        alone = cost(own[j], below[j])
        saved = alone + (_COST_OF_A_FRONT if own[j] < _ENOUGH_COLUMNS else 0)
        if p >= 0 and cost(own[j] + own[p], below[p]) - cost(own[p], below[p]) <= saved:
            own[p] += own[j]
            top[j] = p
        else:
            work += alone + _COST_OF_A_FRONT
    for j in reversed(range(len(top))):
        top[j] = top[top[j]]
    return np.array(top), work


def _fronts(top: Ints, parent: Ints, early: Ints, late: Ints, original: Ints) -> list[_Front]:
    """Children come before parents. Inputs are by rank, and `original` maps ranks back."""
    tops, front_of = np.unique(top, return_inverse=True)
    above = np.where(parent[tops] >= 0, front_of[parent[tops]], -1).tolist()
    owns, entries = _members(front_of, len(tops)), _members(front_of[early], len(tops))
    touched = [[late[mine]] for mine in entries]
    borders = []
    for f, last in enumerate(tops):
        reached = np.concatenate(touched[f])
        borders.append(np.unique(reached[reached > last]))
        if above[f] >= 0:
            touched[above[f]].append(borders[f])
    rows = [np.concatenate(pair) for pair in zip(owns, borders, strict=True)]
    return [
        _Front(
            own=original[owns[f]],
            border=original[borders[f]],
            entries=mine,
            places=(np.searchsorted(rows[f], late[mine]), np.searchsorted(rows[f], early[mine])),
            above=above[f],
            rows_above=np.searchsorted(rows[above[f]], borders[f]),
        )
        for f, mine in enumerate(entries)
    ]


def _members(groups: Ints, n_groups: int) -> list[Ints]:
    ends = np.cumsum(np.bincount(groups, minlength=n_groups))
    return np.split(np.argsort(groups, kind="stable"), ends[:-1])

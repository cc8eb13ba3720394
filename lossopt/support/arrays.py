"""Array type aliases, and sums that keep to them."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.signedinteger[Any]]
Bools: TypeAlias = NDArray[np.bool_]
Sparse: TypeAlias = Any  # a SciPy sparse array; SciPy ships no types


def sum_by(groups: Ints, values: Any, size: int = 0) -> Floats:
    """The sum of the values in each group. NumPy's own gives integers when there are none."""
    return np.bincount(groups, values, size).astype(np.float64, copy=False)


def starts_of(lengths: Any) -> Ints:
    """Where items of these lengths start when laid end to end, and last where they stop."""
    return np.concatenate([[0], np.cumsum(lengths)])

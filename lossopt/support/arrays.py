"""Array type aliases, and sums that keep to them."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.signedinteger[Any]]
Bools: TypeAlias = NDArray[np.bool_]
Sparse: TypeAlias = Any  # a SciPy sparse array; SciPy ships no types

# What callers may give. Text is a number as people type it, such as "1%" or "1/6".
Amount: TypeAlias = float | str
# One value for all links or routes, a value for each in order, or values by name.
PerItem: TypeAlias = Amount | ArrayLike | Mapping[str, Amount]


def sum_by(groups: Ints, values: Any, size: int = 0) -> Floats:
    """The sum of the values in each group. NumPy's own gives integers when there are none."""
    return np.bincount(groups, values, size).astype(np.float64, copy=False)


def starts_of(lengths: Any) -> Ints:
    """Where items of these lengths start when laid end to end, and last where they stop."""
    return np.concatenate([[0], np.cumsum(lengths)])

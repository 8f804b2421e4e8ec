"""Array types, and small array helpers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]
Labels = NDArray[np.object_]
Index = int | np.integer[Any]


def sums(groups: Ints, values: Floats, size: int) -> Floats:
    """The sum of `values` in each of `size` groups."""
    return np.bincount(groups, values, size).astype(float, copy=False)


def any_in_rows(cells: NDArray[Any]) -> Flags:
    """For each row: has it anything but zeros?"""
    return np.asarray(cells.any(axis=1))


def ratio(top: Any, bottom: Any, otherwise: float = 0.0) -> Floats:
    """top / bottom, with `otherwise` where the bottom is zero."""
    out = np.full(np.broadcast(top, bottom).shape, otherwise)
    np.divide(top, bottom, out=out, where=np.asarray(bottom) != 0)
    return out


def last_digit(values: Floats) -> Floats:
    """The unit of each figure's last decimal: 1 for 120, 0.01 for 3.25, 0 past eight decimals."""
    unit = np.zeros(len(values))
    for decimals in range(8, -1, -1):
        exact = np.abs(values - np.round(values, decimals)) <= 1e-13 * np.abs(values)
        unit[exact] = 10.0**-decimals
    return unit

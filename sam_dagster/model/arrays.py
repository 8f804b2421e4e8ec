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


def quadratic_forms(left: Any, matrix: Floats, right: Any = None) -> Floats:
    """The diagonal of left · matrix · rightᵀ, for sparse rows. `right` is `left` unless given."""
    left = left.tocsr()
    right = left if right is None else right.tocsr()
    found, lengths = np.zeros(left.shape[0]), np.diff(right.indptr)
    pairs = np.diff(left.indptr).astype(np.int64) * lengths
    many = pairs * 10 > np.diff(left.indptr) * matrix.shape[1]
    step = max(1, 2_000_000 // max(matrix.shape[1], 1))
    for rows in np.array_split(np.flatnonzero(many), many.sum() // step + 1):
        found[rows] = right[rows].multiply(left[rows] @ matrix).sum(axis=1)
    # Short rows look up each pair of their entries.
    for rows in np.array_split(np.flatnonzero(~many), pairs[~many].sum() // 2_000_000 + 1):
        row = np.repeat(rows, pairs[rows])
        starts = np.repeat(np.cumsum(pairs[rows]) - pairs[rows], pairs[rows])
        first, second = np.divmod(np.arange(len(row)) - starts, lengths[row])
        first, second = left.indptr[row] + first, right.indptr[row] + second
        terms = left.data[first] * matrix[left.indices[first], right.indices[second]]
        found += sums(row, terms * right.data[second], len(found))
    return found

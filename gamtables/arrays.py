"""Array types, and the integer coding of rows that every grouped sum starts from."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.intp]
BoolArray = NDArray[np.bool_]
AnyArray = NDArray[Any]

_ROWS_AT_ONCE = 2**12
_LONG = 2**14  # rows, from which it pays to choose how to code them


def distinct(values: AnyArray, sort: bool = True) -> tuple[AnyArray, IntArray]:
    """Return the distinct values, and the position of each value among them."""
    if sort and len(values) > _LONG and isinstance(values, np.ndarray):
        if values.dtype.kind == "i" and values.min() >= 0 and (highest := int(values.max())) < 4 * len(values):
            keys, codes = _counted(values.astype(np.intp), highest + 1)
            return keys.astype(values.dtype), codes
        if values.dtype.kind in "if" and rarely_repeats(values) and not np.isnan(values).any():
            return np.unique(values, return_inverse=True)
    # Hashing, where np.unique would sort every row.
    codes, uniques = pd.factorize(values, sort=sort)
    return np.asarray(uniques), codes


def rarely_repeats(values: AnyArray) -> bool:
    """Whether nine in ten of a sample of these numbers are different."""
    sample = np.sort(values[:: len(values) // _LONG + 1])
    return bool(np.count_nonzero(sample[1:] == sample[:-1]) < len(sample) / 10)


def _counted(codes: IntArray, size: int) -> tuple[IntArray, IntArray]:
    """``distinct``, for codes in ``range(size)``. They are returned themselves if every one occurs."""
    occurs = np.zeros(size, dtype=bool)
    occurs[codes] = True
    keys = np.flatnonzero(occurs)
    return keys, codes if len(keys) == size else (np.cumsum(occurs) - 1).take(codes)


def sum_by(codes: IntArray, weights: FloatArray | None, size: int) -> FloatArray:
    """Sum ``weights`` (ones if None) over the rows that share each code in ``range(size)``."""
    return np.bincount(codes, weights, minlength=size).astype(np.float64, copy=False)


def combine(codes: Sequence[IntArray], sizes: Sequence[int], rows: int) -> tuple[IntArray, list[IntArray]]:
    """Number the combinations of several codings that occur, in lexicographic order.

    Returns each row's combination, and for each coding its code in each combination.
    """
    joint: IntArray = np.zeros(rows, dtype=np.intp)
    parts: list[IntArray] = []
    for code, size in zip(codes, sizes, strict=True):
        count = len(parts[0]) if parts else 1
        joint *= size
        joint += code
        keys, joint = _counted(joint, count * size) if count * size <= 4 * rows else distinct(joint)
        parts = [*(part[keys // size] for part in parts), keys % size]
    return joint, parts


def row_tensor(matrices: Sequence[FloatArray], rows: int) -> FloatArray:
    """Row-wise Kronecker product; the columns of the last matrix vary fastest."""
    if not matrices:
        return np.ones((rows, 1))
    product = matrices[0]
    for matrix in matrices[1:]:
        product = (product[:, :, None] * matrix[:, None, :]).reshape(rows, product.shape[1] * matrix.shape[1])
    return product


def weighted_gram(matrix: FloatArray, weights: FloatArray) -> FloatArray:
    """``matrix' diag(weights) matrix``, by blocks of rows that stay in the processor's cache."""
    gram = np.zeros((matrix.shape[1], matrix.shape[1]))
    for start in range(0, len(matrix), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        gram += matrix[rows].T @ (weights[rows, None] * matrix[rows])
    return gram


def ratio(part: FloatArray, whole: FloatArray) -> FloatArray:
    """``part / whole``, or ``part`` itself where the whole is zero."""
    return part / np.where(whole > 0, whole, 1)

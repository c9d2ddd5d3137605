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


def distinct(values: AnyArray, sort: bool = True) -> tuple[AnyArray, IntArray]:
    """Return the distinct values, and the position of each value among them."""
    # Hashing, where np.unique would sort every row.
    codes, uniques = pd.factorize(values, sort=sort)
    return np.asarray(uniques), codes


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
        joint = joint * size + code
        if count * size <= 4 * rows:
            occurs = np.bincount(joint, minlength=count * size) > 0
            keys = np.flatnonzero(occurs)
            if len(keys) < len(occurs):
                joint = (np.cumsum(occurs) - 1)[joint]
        else:
            keys, joint = distinct(joint)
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


def ratio(part: FloatArray, whole: FloatArray) -> FloatArray:
    """``part / whole``, or ``part`` itself where the whole is zero."""
    return part / np.where(whole > 0, whole, 1)

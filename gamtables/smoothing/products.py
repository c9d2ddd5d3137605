"""Weighted cross-products of two blocks of columns, without forming either block.

A column is an indicator of a level times one function of each of a few variables. The weights are first summed
on the distinct values of those variables, into a table ``W`` for each pair of levels. All the cross-products
are then ``L' W R``, where ``L`` and ``R`` hold products of the functions at the distinct values: the array
arithmetic of Currie, Durbán and Eilers (2006), with a sparse ``W`` where the values do not fill a grid.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from gamtables.arrays import FloatArray, IntArray, combine, distinct, row_tensor, sum_by
from gamtables.smoothing.layout import Sample

_SPARSE_COST = 16  # a multiplication through a sparse table, against one in BLAS
_MEMORY_COST = 32  # writing one number of an intermediate array
_CHUNK = 2**20


@dataclass(frozen=True, eq=False)
class Block:
    """Columns over the same factor and variables.

    Column ``c`` is ``[factor == level[c]]`` times, for each variable ``v``, ``functions[v][:, picks[v][c]]``.
    It stands at ``position[c]`` in the model.
    """

    factor: str | None
    level: IntArray
    functions: dict[str, FloatArray]
    picks: dict[str, IntArray]
    position: IntArray


@dataclass(frozen=True, eq=False)
class _Products:
    """Products of two blocks' functions at distinct values; ``picks[c, d]`` serves columns ``c`` and ``d``."""

    codes: IntArray
    matrix: FloatArray
    picks: IntArray


class CrossProduct:
    """The linear map from row weights to the cross-products of two blocks, and its transpose.

    ``sums(w)[picks[c, d]]`` is the sum of ``w`` times columns ``c`` and ``d``, where ``picks`` is not negative.
    Elsewhere the two columns share no row.
    """

    def __init__(self, first: Block, second: Block, sample: Sample) -> None:
        groups, count, group_picks = _groups(first, second, sample)
        names = dict.fromkeys([*first.functions, *second.functions])
        variables = [_variable_products(name, first, second, sample) for name in names]
        left, right = (_joined(side, sample.rows) for side in _cheapest_split(variables, count, sample.rows))
        self._left, self._right = left.matrix, right.matrix
        self._shape = (count, self._left.shape[1], self._right.shape[1])
        self.size = math.prod(self._shape)
        picks = (group_picks * self._shape[1] + left.picks) * self._shape[2] + right.picks
        self.picks: IntArray = np.broadcast_to(picks, (len(first.position), len(second.position)))

        self._table = (count * len(self._left), len(self._right))
        self._slots = (groups * len(self._left) + left.codes) * len(self._right) + right.codes
        self._filled: tuple[IntArray, IntArray] | None = None
        if math.prod(self._table) > _SPARSE_COST * sample.rows:
            keys, self._slots = distinct(self._slots)
            self._filled = np.divmod(keys, len(self._right))
            self._row_starts = np.searchsorted(self._filled[0], np.arange(self._table[0] + 1))

    def sums(self, weights: FloatArray) -> FloatArray:
        """Return the distinct cross-products under these row weights."""
        if self._filled is None:
            half = sum_by(self._slots, weights, math.prod(self._table)).reshape(self._table) @ self._right
        else:
            entries = (sum_by(self._slots, weights, 0), self._filled[1], self._row_starts)
            half = np.asarray(csr_array(entries, shape=self._table) @ self._right)
        return (self._left.T @ half.reshape(self._shape[0], len(self._left), -1)).ravel()

    def spread(self, coefficients: FloatArray) -> FloatArray:
        """Return, for each row, the sum of ``coefficients`` times that row's own cross-products."""
        half = (self._left @ coefficients.reshape(self._shape)).reshape(self._table[0], -1)
        if self._filled is None:
            return (half @ self._right.T).ravel()[self._slots]
        rows, columns = self._filled
        step = _CHUNK // half.shape[1] + 1
        values = [
            np.einsum("ij,ij->i", half[rows[at : at + step]], self._right[columns[at : at + step]])
            for at in range(0, len(rows), step)
        ]
        spread: FloatArray = np.concatenate(values)[self._slots]
        return spread


def _groups(first: Block, second: Block, sample: Sample) -> tuple[IntArray, int, IntArray]:
    """Each row's pair of levels, the number of pairs, and the pair of each two columns (-1 if none)."""
    factors = [sample.factors[block.factor] for block in (first, second) if block.factor]
    if not factors:
        return np.zeros(1, dtype=np.intp), 1, np.zeros((1, 1), dtype=np.intp)
    if len(factors) == 1:
        picks = first.level[:, None] if first.factor else second.level[None, :]
        return factors[0].codes, len(factors[0].values), picks
    sizes = [len(factor.values) for factor in factors]
    groups, parts = combine([factor.codes for factor in factors], sizes, sample.rows)
    lookup = np.full(sizes, -1)
    lookup[parts[0], parts[1]] = np.arange(len(parts[0]))
    return groups, len(parts[0]), lookup[first.level][:, second.level]


def _variable_products(name: str, first: Block, second: Block, sample: Sample) -> _Products:
    codes = sample.numbers[name].codes
    if name not in second.functions:
        return _Products(codes, first.functions[name], first.picks[name][:, None])
    if name not in first.functions:
        return _Products(codes, second.functions[name], second.picks[name][None, :])
    one, other = first.functions[name], second.functions[name]
    lookup = np.arange(one.shape[1] * other.shape[1]).reshape(one.shape[1], -1)
    if first is second:  # symmetry halves the products
        lookup = np.minimum(lookup, lookup.T)
    pairs, inverse = np.unique(lookup, return_inverse=True)
    matrix = one[:, pairs // other.shape[1]] * other[:, pairs % other.shape[1]]
    picks = inverse.reshape(lookup.shape)[first.picks[name]][:, second.picks[name]]
    return _Products(codes, matrix, picks)


def _joined(variables: Sequence[_Products], rows: int) -> _Products:
    """Treat several variables as one, whose values are their combinations."""
    if not variables:
        return _Products(np.zeros(rows, dtype=np.intp), np.ones((1, 1)), np.zeros((1, 1), dtype=np.intp))
    if len(variables) == 1:
        return variables[0]
    codes, parts = combine([v.codes for v in variables], [len(v.matrix) for v in variables], rows)
    matrix = row_tensor([v.matrix[part] for v, part in zip(variables, parts, strict=True)], len(parts[0]))
    picks = variables[0].picks
    for variable in variables[1:]:
        picks = picks * variable.matrix.shape[1] + variable.picks
    return _Products(codes, matrix, picks)


def _cheapest_split(variables: Sequence[_Products], groups: int, rows: int) -> list[list[_Products]]:
    """Share the variables between ``L`` and ``R`` so that ``L' W R`` takes the least work."""

    def cost(sides: list[list[_Products]]) -> int:
        tall, wide = (min(rows, math.prod(len(v.matrix) for v in side)) for side in sides)
        left, right = (math.prod(v.matrix.shape[1] for v in side) for side in sides)
        table = min(groups * tall * wide, _SPARSE_COST * rows)
        stored = tall * left + wide * right + groups * tall * right
        return table * right + groups * tall * left * right + _MEMORY_COST * stored

    splits = (
        [[v for v, side in zip(variables, choice, strict=True) if side == wanted] for wanted in (0, 1)]
        for choice in itertools.product((0, 1), repeat=len(variables))
    )
    return min(splits, key=cost)

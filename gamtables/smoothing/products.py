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
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from gamtables.arrays import FloatArray, IntArray, combine, distinct, row_tensor, sum_by
from gamtables.smoothing.margins import Coded, Sample

_SPARSE_COST = 16  # a multiplication through a sparse table, against one in BLAS
_MEMORY_COST = 32  # writing one number of an intermediate array
_CHUNK = 2**20
_SMALL_PRODUCT = 20_000  # numbers; under it, finding which are in use costs more than computing them all


@dataclass(frozen=True, eq=False)
class Block:
    """Columns over the same factor and variables.

    Column ``c`` is ``[factor == level[c]]`` times, for each variable ``v``, ``functions[v][:, picks[v][c]]``.
    It stands at ``position[c]`` in the model. The factor may be the combination of several.
    """

    factor: Coded | None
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


class _Panel(NamedTuple):
    """Some ``columns`` of ``R``, the columns of ``L`` that they meet, and the ``place`` of their cross-products."""

    left: FloatArray
    columns: slice
    place: slice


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
        shape = (len(first.position), len(second.position))
        self._right, self._panels, picks = _panels(left, right, count, group_picks)
        self.picks: IntArray = np.broadcast_to(picks, shape)
        self.size = self._panels[-1].place.stop
        self._groups = count

        height = len(left.matrix)
        self._table = (count * height, len(self._right))
        self._slots = (groups * height + left.codes) * len(self._right) + right.codes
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
        half = half.reshape(self._groups, -1, half.shape[1])
        return np.concatenate([(panel.left.T @ half[:, :, panel.columns]).ravel() for panel in self._panels])

    def spread(self, coefficients: FloatArray) -> FloatArray:
        """Return, for each row, the sum of ``coefficients`` times that row's own cross-products."""
        halves = [
            panel.left @ coefficients[panel.place].reshape(self._groups, panel.left.shape[1], -1)
            for panel in self._panels
        ]
        half = halves[0] if len(halves) == 1 else np.concatenate(halves, axis=2)
        half = half.reshape(self._table[0], -1)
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


def _panels(
    left: _Products, right: _Products, groups: int, group_picks: IntArray
) -> tuple[FloatArray, list[_Panel], IntArray]:
    """``R``, the panels that cover the cross-products in use, and where each two columns find theirs.

    Most products of a block's functions belong to no two columns: a large smooth of seniority never meets the functions
    of age that a small surface uses. Where that waste is large, columns of ``R`` that meet the same ones of ``L`` are
    put side by side.
    """
    widths = (left.matrix.shape[1], right.matrix.shape[1])
    if groups * math.prod(widths) < _SMALL_PRODUCT:
        panel = _Panel(left.matrix, slice(None), slice(0, groups * math.prod(widths)))
        return right.matrix, [panel], (group_picks * widths[0] + left.picks) * widths[1] + right.picks
    meets = np.zeros(widths[::-1], dtype=bool)
    meets[right.picks, left.picks] = True
    alike: dict[bytes, list[int]] = {}
    for column in np.flatnonzero(meets.any(axis=1)).tolist():
        alike.setdefault(meets[column].tobytes(), []).append(column)
    panels: list[_Panel] = []
    first_group = np.zeros(meets.shape, dtype=np.intp)
    stride = np.zeros(len(meets), dtype=np.intp)
    column = start = 0
    for columns in alike.values():
        met = np.flatnonzero(meets[columns[0]])
        size = len(met) * len(columns)
        first_group[np.array(columns)[:, None], met] = start + np.arange(size).reshape(len(met), -1).T
        stride[columns] = size
        panel = _Panel(left.matrix[:, met], slice(column, column + len(columns)), slice(start, start + groups * size))
        panels.append(panel)
        column += len(columns)
        start += groups * size
    picks = np.where(group_picks < 0, -1, first_group[right.picks, left.picks] + group_picks * stride[right.picks])
    return right.matrix[:, np.concatenate(list(alike.values()))], panels, picks


def _groups(first: Block, second: Block, sample: Sample) -> tuple[IntArray, int, IntArray]:
    """Each row's pair of levels, the number of pairs, and the pair of each two columns (-1 if none)."""
    factors = [block.factor for block in (first, second) if block.factor]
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

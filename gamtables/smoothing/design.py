"""The design matrix ``X`` as four products. The matrix itself is never formed."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from gamtables.arrays import FloatArray, IntArray, sum_by
from gamtables.smoothing.layout import Sample
from gamtables.smoothing.margins import Curve
from gamtables.smoothing.products import Block, CrossProduct
from gamtables.smoothing.terms import Term, spans

# Terms share a block only on a grid this small, where the products that nobody needs cost nothing.
_LARGEST_SHARED_GRID = 50_000

_ONE = Block(None, np.zeros(1, dtype=np.intp), {}, {}, np.zeros(1, dtype=np.intp))


class Design:
    """The columns of ``terms`` on the rows of ``sample``. Column 0 is the intercept."""

    def __init__(self, terms: Sequence[Term], sample: Sample) -> None:
        blocks = _blocks(terms, sample)
        width = sum(len(block.position) for block in blocks)
        self._vector = _Gather([(block, _ONE) for block in blocks], sample, (width, 1))
        self._matrix = _Gather(list(itertools.combinations_with_replacement(blocks, 2)), sample, (width, width))
        self._centring = _centring(terms, width)

    def dot(self, coefficients: FloatArray) -> FloatArray:
        """``X b``"""
        return self._vector.spread(coefficients if self._centring is None else self._centring @ coefficients)

    def transpose_dot(self, values: FloatArray) -> FloatArray:
        """``X' v``"""
        sums = self._vector.sums(values).ravel()
        return sums if self._centring is None else self._centring.T @ sums

    def gram(self, weights: FloatArray) -> FloatArray:
        """``X' diag(w) X``"""
        gram = self._matrix.sums(weights)
        return gram if self._centring is None else self._centring.T @ (self._centring.T @ gram).T

    def quadratic_forms(self, matrix: FloatArray) -> FloatArray:
        """``diag(X A X')`` for a symmetric ``A``."""
        if self._centring is not None:
            matrix = self._centring @ (self._centring @ matrix).T
        return self._matrix.spread(matrix.ravel())


class _Gather:
    """Puts the cross-products of pairs of blocks in their places in one array."""

    def __init__(self, pairs: Sequence[tuple[Block, Block]], sample: Sample, shape: tuple[int, int]) -> None:
        self._products = [CrossProduct(first, second, sample) for first, second in pairs]
        # Entry 0 of the gathered sums is a zero, for columns that share no row.
        self._starts = np.cumsum([1, *(product.size for product in self._products)]).tolist()
        self._index: IntArray = np.zeros(shape, dtype=np.intp)
        for (first, second), product, start in zip(pairs, self._products, self._starts, strict=False):
            picks = np.where(product.picks < 0, 0, product.picks + start)
            self._index[first.position[:, None], second.position] = picks
            if second is not first and second is not _ONE:
                self._index[second.position[:, None], first.position] = picks.T

    def sums(self, weights: FloatArray) -> FloatArray:
        sums = np.concatenate([np.zeros(1), *(product.sums(weights) for product in self._products)])
        return sums[self._index]

    def spread(self, values: FloatArray) -> FloatArray:
        totals = sum_by(self._index.ravel(), values, self._starts[-1])
        first, *others = (
            product.spread(totals[start : start + product.size])
            for product, start in zip(self._products, self._starts, strict=False)
        )
        for other in others:
            first += other
        return first


def _blocks(terms: Sequence[Term], sample: Sample) -> list[Block]:
    """Group terms by their factor and variables: ``1 + s(x) + s(y) + ti(x, y)`` is a single block."""
    ends = np.cumsum([math.prod(term.shape) for term in terms])
    members: dict[tuple[str | None, frozenset[str]], list[tuple[Term, int]]] = {}
    for term, end in sorted(zip(terms, ends, strict=True), key=lambda pair: -len(pair[0].curves)):
        factor = term.indicator.name if term.indicator else None
        names = frozenset(curve.name for curve in term.curves)
        hosts = (
            (host_factor, host_names)
            for host_factor, host_names in members
            if host_factor == factor
            and names <= host_names
            and len(host_names) <= 2
            and math.prod(len(sample.numbers[name].values) for name in host_names) <= _LARGEST_SHARED_GRID
        )
        members.setdefault(next(hosts, (factor, names)), []).append((term, end - math.prod(term.shape)))
    return [_block(factor, sorted(names), placed, sample) for (factor, names), placed in members.items()]


def _block(factor: str | None, names: list[str], placed: list[tuple[Term, int]], sample: Sample) -> Block:
    shelves = {name: _Shelf(sample.numbers[name].values) for name in names}
    level, position = [], []
    picks: dict[str, list[IntArray]] = {name: [] for name in names}
    for term, start in placed:
        count = math.prod(term.shape)
        grid = np.indices(term.shape).reshape(len(term.shape), count)
        indices = {margin.name: index for margin, index in zip(term.margins, grid, strict=True)}
        curves = {curve.name: curve for curve in term.curves}
        none = np.zeros(count, dtype=np.intp)
        for name, shelf in shelves.items():
            picks[name].append(shelf.place(curves.get(name)) + (indices[name] if name in curves else none))
        level.append(term.indicator.chosen[indices[term.indicator.name]] if term.indicator else none)
        position.append(start + np.arange(count))
    return Block(
        factor,
        np.concatenate(level),
        {name: np.hstack(shelf.functions) for name, shelf in shelves.items()},
        {name: np.concatenate(parts) for name, parts in picks.items()},
        np.concatenate(position),
    )


class _Shelf:
    """The functions of one variable that a block uses, side by side and each stored once."""

    def __init__(self, values: FloatArray) -> None:
        self._values = values
        self._starts: dict[object, int] = {}
        self.functions: list[FloatArray] = []

    def place(self, curve: Curve | None) -> int:
        """Return the first column of ``curve``, or of the constant function."""
        key = curve and (curve.variable, curve.spline, curve.rotation.tobytes())
        if key not in self._starts:
            self._starts[key] = sum(function.shape[1] for function in self.functions)
            self.functions.append(curve.evaluate(self._values) if curve else np.ones((len(self._values), 1)))
        return self._starts[key]


def _centring(terms: Sequence[Term], width: int) -> Any:
    """The sparse map from the coefficients to those of the uncentred products; None for the identity."""
    places = spans(terms)
    if width == places[-1].stop:
        return None
    rows, columns, values = [], [], []
    row = 0
    for term, place in zip(terms, places, strict=True):
        own = np.arange(place.start, place.stop)
        if term.centre is not None:
            rows.append(np.full(term.size, row))
            columns.append(own)
            values.append(-term.centre)
            row += 1
        rows.append(row + np.arange(term.size))
        columns.append(own)
        values.append(np.ones(term.size))
        row += term.size
    entries = (np.concatenate(values), (np.concatenate(rows), np.concatenate(columns)))
    return csr_array(entries, shape=(width, places[-1].stop))

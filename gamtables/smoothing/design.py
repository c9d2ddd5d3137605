"""The design matrix ``X`` as four products. The matrix itself is never formed."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from gamtables.arrays import FloatArray, IntArray, sum_by
from gamtables.smoothing.contrasts import Contrasts
from gamtables.smoothing.margins import Coded, Curve, Sample
from gamtables.smoothing.products import Block, CrossProduct
from gamtables.smoothing.terms import Term

# Terms share a block only on a grid this small, where the products that nobody needs cost nothing.
_LARGEST_SHARED_GRID = 50_000

_ONE = Block(None, np.zeros(1, dtype=np.intp), {}, {}, np.zeros(1, dtype=np.intp))


class DesignMatrix:
    """The columns of ``terms`` on the rows of ``sample``. Column 0 is the intercept."""

    def __init__(self, terms: Sequence[Term], sample: Sample) -> None:
        blocks = _blocks(terms, sample)
        width = sum(len(block.position) for block in blocks)
        self._vector = _Gather([(block, _ONE) for block in blocks], sample, (width, 1))
        self._matrix = _Gather(list(itertools.combinations_with_replacement(blocks, 2)), sample, (width, width))
        self._contrasts = Contrasts(terms)

    def dot(self, coefficients: FloatArray) -> FloatArray:
        """``X b``"""
        return self._vector.spread(self._contrasts.to_plain(coefficients))

    def transpose_dot(self, values: FloatArray) -> FloatArray:
        """``X' v``"""
        return self._contrasts.from_plain(self._vector.sums(values).ravel())

    def gram(self, weights: FloatArray) -> FloatArray:
        """``X' diag(w) X``"""
        return self._contrasts.from_plain(self._contrasts.from_plain(self._matrix.sums(weights)).T)

    def quadratic_forms(self, matrix: FloatArray) -> FloatArray:
        """``diag(X A X')`` for a symmetric ``A``."""
        return self._matrix.spread(self._contrasts.to_plain(self._contrasts.to_plain(matrix.T).T).ravel())

    def entries(self, rows: IntArray, columns: IntArray) -> IntArray:
        """Name some entries of the square matrices of the plain products, for the two methods below."""
        return self._matrix.index[rows, columns]

    def plain_sums(self, weights: FloatArray, entries: Sequence[IntArray]) -> list[FloatArray]:
        """Those entries of ``gram``, before the contrasts."""
        sums = self._matrix.distinct_sums(weights)
        return [sums[index] for index in entries]

    def plain_forms(self, values: Sequence[FloatArray], entries: Sequence[IntArray]) -> FloatArray:
        """``quadratic_forms`` of the plain products, for a matrix that has these ``values`` at those entries."""
        flat_values = np.concatenate([part.ravel() for part in values])
        index = np.concatenate([part.ravel() for part in entries])
        return self._matrix.spread(flat_values, index)


class _Gather:
    """Puts the cross-products of pairs of blocks in their places in one array."""

    def __init__(self, pairs: Sequence[tuple[Block, Block]], sample: Sample, shape: tuple[int, int]) -> None:
        self._products = [CrossProduct(first, second, sample) for first, second in pairs]
        # Entry 0 of the gathered sums is a zero, for columns that share no row.
        self._starts = np.cumsum([1, *(product.size for product in self._products)]).tolist()
        self.index: IntArray = np.zeros(shape, dtype=np.intp)
        for (first, second), product, start in zip(pairs, self._products, self._starts, strict=False):
            picks = np.where(product.picks < 0, 0, product.picks + start)
            self.index[first.position[:, None], second.position] = picks
            if second is not first and second is not _ONE:
                self.index[second.position[:, None], first.position] = picks.T

    def distinct_sums(self, weights: FloatArray) -> FloatArray:
        return np.concatenate([np.zeros(1), *(product.sums(weights) for product in self._products)])

    def sums(self, weights: FloatArray) -> FloatArray:
        return self.distinct_sums(weights)[self.index]

    def spread(self, values: FloatArray, index: IntArray | None = None) -> FloatArray:
        """The ``values`` are those of the whole array, or of its entries that have this ``index``."""
        totals = sum_by(self.index.ravel() if index is None else index, values, self._starts[-1])
        first, *others = (
            product.spread(totals[start : start + product.size])
            for product, start in zip(self._products, self._starts, strict=False)
        )
        for other in others:
            first += other
        return first


def _blocks(terms: Sequence[Term], sample: Sample) -> list[Block]:
    """Group terms by their factors and variables: ``1 + s(x) + s(y) + ti(x, y)`` is a single block."""
    starts = np.cumsum([0, *(math.prod(term.plain_shape) for term in terms)])
    members: dict[tuple[tuple[str, ...], frozenset[str]], list[tuple[Term, int]]] = {}
    for term, start in sorted(zip(terms, starts, strict=False), key=lambda pair: -len(pair[0].curves)):
        factors = tuple(indicator.name for indicator in term.indicators)
        names = frozenset(curve.name for curve in term.curves)
        hosts = (
            (host_factors, host_names)
            for host_factors, host_names in members
            if host_factors == factors
            and names <= host_names
            and len(host_names) <= 2
            and math.prod(len(sample.numbers[name].values) for name in host_names) <= _LARGEST_SHARED_GRID
        )
        members.setdefault(next(hosts, (factors, names)), []).append((term, start))
    return [_block(factors, sorted(names), placed, sample) for (factors, names), placed in members.items()]


def _block(factors: tuple[str, ...], names: list[str], placed: list[tuple[Term, int]], sample: Sample) -> Block:
    shelves = {name: _Shelf(sample.numbers[name].values) for name in names}
    counts = [len(sample.factors[name].values) for name in factors]
    level, position = [], []
    picks: dict[str, list[IntArray]] = {name: [] for name in names}
    for term, start in placed:
        count = math.prod(term.plain_shape)
        grid = np.indices(term.plain_shape).reshape(len(term.margins), count)
        indices = {margin.name: index for margin, index in zip(term.margins, grid, strict=True)}
        curves = {curve.name: curve for curve in term.curves}
        none = np.zeros(count, dtype=np.intp)
        for name, shelf in shelves.items():
            picks[name].append(shelf.place(curves.get(name)) + (indices[name] if name in curves else none))
        chosen = [indicator.chosen[indices[indicator.name]] for indicator in term.indicators]
        level.append(np.asarray(np.ravel_multi_index(chosen, counts)) if factors else none)
        position.append(start + np.arange(count))
    joint = None
    if factors:
        codes = np.ravel_multi_index([sample.factors[name].codes for name in factors], counts)
        joint = Coded(np.arange(math.prod(counts)), np.asarray(codes))
    return Block(
        joint,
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
        key = None if curve is None else (curve.variable, curve.spline, curve.rotation.tobytes())
        if key not in self._starts:
            self._starts[key] = sum(function.shape[1] for function in self.functions)
            self.functions.append(curve.evaluate(self._values) if curve else np.ones((len(self._values), 1)))
        return self._starts[key]

"""The curvature of a model with a shrunk factor of many levels, in a time that is linear in their number.

Two levels share no row, so their coefficients meet only through the ``common`` ones: ``H = [[A, B'], [B, M]]``, where
``M`` has a small block for each level. The levels are eliminated first, which leaves ``A - B' M^-1 B``.

A term whose levels average zero under the weights ``w`` has coefficients ``b``, one fewer than its levels, and the
effects ``P Q b``. ``Q`` is an orthonormal basis of the vectors that sum to zero, and ``P = I - 1 w'``. The work is done
on ``z = Q b``. That adds the direction 1, which only the penalty bears on, and whose part is taken out of determinants
and traces. ``P`` adds a matrix of low rank to the blocks of ``M``, which Woodbury's identity inverts.
"""

import math
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrs, dtrtri

from gamtables.arrays import BoolArray, FloatArray, IntArray
from gamtables.smoothing.contrasts import Contrasts, plain_spans
from gamtables.smoothing.curvature import DenseCurvature, factorise, undetermined
from gamtables.smoothing.design import DesignMatrix
from gamtables.smoothing.terms import Term, spans

_FEWEST_LEVELS, _FEWEST_COEFFICIENTS = 13, 150  # below, whole matrices are as quick


class _LevelTerm(NamedTuple):
    """Where a term lies among the coefficients, and among the ``columns`` of a level. ``basis`` is its ``Q``."""

    place: slice
    columns: slice
    basis: FloatArray | None


class _Sums(NamedTuple):
    """``X'WX`` in parts: of the common columns; of each level's columns with those; of each level's with its own."""

    common: FloatArray
    crossed: FloatArray
    blocks: FloatArray


class Levels:
    """A model's columns, split between the common ones and those of each level. Calling it factorises ``H``."""

    def __init__(self, design: DesignMatrix, terms: Sequence[Term], by_level: Sequence[bool]) -> None:
        self.design = design
        self.terms: list[_LevelTerm] = []
        common, common_plain, plain, weights = [], [], [], []
        width = 0
        for term, place, plain_place, is_by_level in zip(
            terms, spans(terms), plain_spans(terms), by_level, strict=True
        ):
            positions = np.arange(plain_place.start, plain_place.stop)
            if not is_by_level:
                common.append(np.arange(place.start, place.stop))
                common_plain.append(positions)
                continue
            count, size = term.plain_shape[0], math.prod(term.plain_shape[1:])
            contrasts = term.indicators[0].contrasts
            basis, shares = None, np.zeros(count)
            if contrasts is not None:
                basis = contrasts - contrasts.mean(axis=0)
                shares = 1 / count - basis @ contrasts.mean(axis=0)
            self.terms.append(_LevelTerm(place, slice(width, width + size), basis))
            plain.append(positions.reshape(count, size))
            weights.append(np.tile(shares[:, None], size))
            width += size
        self.common: IntArray = np.concatenate(common)
        self.weights: FloatArray = np.hstack(weights)
        self.centred: BoolArray = np.asarray(self.weights.any(axis=0))
        self.first_level: IntArray = np.concatenate(
            [term.place.start + np.arange(term.columns.stop - term.columns.start) for term in self.terms]
        )
        self._contrasts = Contrasts(
            [term for term, is_by_level in zip(terms, by_level, strict=True) if not is_by_level]
        )
        shared, of_levels = np.concatenate(common_plain), np.hstack(plain)[:, :, None]
        self._entries = [
            design.entries(shared[:, None], shared),
            design.entries(of_levels, shared),
            design.entries(of_levels, of_levels.transpose(0, 2, 1)),
        ]

    @classmethod
    def of(cls, design: DesignMatrix, terms: Sequence[Term], penalised: BoolArray) -> "Levels | None":
        """For the factor that has the most ``penalised`` coefficients. None where that would gain nothing."""
        factors = [
            _factor_of(term) if penalised[place].all() else None
            for term, place in zip(terms, spans(terms), strict=True)
        ]
        sizes: Counter[str] = Counter()
        for term, factor in zip(terms, factors, strict=True):
            if factor is not None:
                sizes[factor] += term.size
        if max(sizes.values(), default=0) < _FEWEST_COEFFICIENTS:
            return None
        largest = sizes.most_common(1)[0][0]
        return cls(design, terms, [factor == largest for factor in factors])

    def __call__(self, weights: FloatArray, penalty: FloatArray) -> "LevelCurvature":
        common, crossed, blocks = self.design.plain_sums(weights, self._entries)
        reduce = self._contrasts.from_plain
        crossed = reduce(crossed.reshape(-1, crossed.shape[2]).T).T.reshape(*self.weights.shape, -1)
        crossed = crossed - self.weights[:, :, None] * crossed.sum(axis=0)
        return LevelCurvature(self, weights, _Sums(reduce(reduce(common).T), crossed, blocks), penalty)

    def row_variances(self, common: FloatArray, crossed: FloatArray, blocks: FloatArray) -> FloatArray:
        """From the parts of the covariance of the common coefficients and of the effects of the levels."""
        expand = self._contrasts.to_plain
        crossed = expand(crossed.reshape(-1, crossed.shape[2]).T).T
        return self.design.plain_forms([expand(expand(common).T), 2 * crossed, blocks], self._entries)

    def effects(self, values: FloatArray) -> FloatArray:
        """``P z``, for an array of levels by columns by anything."""
        return np.asarray(values - np.einsum("lk,lkn->kn", self.weights, values) * self.centred[:, None])

    def split(self, vectors: FloatArray) -> tuple[FloatArray, FloatArray]:
        """From coefficients by vectors: the common ones; and ``z``, as levels by columns by vectors."""
        count = len(self.weights)
        parts = []
        for term in self.terms:
            block = vectors[term.place]
            if term.basis is not None:
                block = term.basis @ block.reshape(count - 1, -1)
            parts.append(block.reshape(count, -1, vectors.shape[1]))
        return vectors[self.common], np.concatenate(parts, axis=1)

    def join(self, common: FloatArray, by_level: FloatArray) -> FloatArray:
        """The inverse of ``split``."""
        vectors = np.empty((len(common) + sum(t.place.stop - t.place.start for t in self.terms), common.shape[1]))
        vectors[self.common] = common
        for term in self.terms:
            block = by_level[:, term.columns].reshape(len(by_level), -1)
            if term.basis is not None:
                block = term.basis.T @ block
            vectors[term.place] = block.reshape(-1, common.shape[1])
        return vectors


def _factor_of(term: Term) -> str | None:
    """The factor for each of whose many levels the term has the same functions, under the same penalty."""
    if len(term.indicators) != 1 or term.margins[0] is not term.indicators[0] or term.centre is not None:
        return None
    is_shrunk = term.kind in ("random", "departure", "smooth")
    return term.indicators[0].name if is_shrunk and term.plain_shape[0] >= _FEWEST_LEVELS else None


class LevelCurvature:
    """A ``Curvature``. ``M^-1`` is the inverses of the blocks, plus ``R diag(signs) R'`` for a correction ``R``."""

    def __init__(self, levels: Levels, weights: FloatArray, sums: _Sums, penalty: FloatArray) -> None:
        self._levels, self._weights, self._sums, self._penalty = levels, weights, sums, penalty
        self._of_level = of_level = penalty[levels.first_level]
        try:
            roots = np.linalg.cholesky(sums.blocks + np.diag(of_level))
            inverse_roots = np.linalg.inv(roots)
            self._inverses = inverse_roots.transpose(0, 2, 1) @ inverse_roots
            self._correction, self._signs, of_centring = self._centring()
        except np.linalg.LinAlgError:
            raise undetermined() from None
        self._eliminated = self._within_levels(sums.crossed)
        self._root = factorise(sums.common - _flat(sums.crossed).T @ _flat(self._eliminated), penalty[levels.common])
        diagonals = np.concatenate([roots.diagonal(axis1=1, axis2=2).ravel(), self._root.diagonal()])
        self.log_determinant = float(2 * np.log(diagonals).sum() + of_centring - np.log(of_level[levels.centred]).sum())

    def _centring(self) -> tuple[FloatArray, FloatArray, float]:
        """What ``P`` adds to the inverse of the blocks, and to the logarithm of their determinant."""
        levels, centred = self._levels, self._levels.centred
        averages = (levels.weights[:, :, None] * np.eye(len(centred)))[:, :, centred]
        pulls = self._sums.blocks[:, :, centred]
        solved_averages, solved_pulls = self._inverses @ averages, self._inverses @ pulls
        # The blocks less what the data give them are the penalty, which keeps the last corner from cancelling.
        penalised = (self._of_level[:, None] * solved_pulls.sum(axis=0))[centred]
        mixed = -(solved_averages.sum(axis=0).T * self._of_level)[:, centred]
        capacitance = np.block([[_flat(averages).T @ _flat(solved_averages), mixed], [mixed.T, -penalised]])
        scale = 1 / np.sqrt(np.maximum(np.abs(capacitance.diagonal()), 1e-300))
        sizes, axes = np.linalg.eigh(capacitance * np.outer(scale, scale))
        solved = np.concatenate([solved_averages, solved_pulls], axis=2)
        correction = solved @ (scale[:, None] * axes / np.sqrt(np.abs(sizes)))
        return correction, -np.sign(sizes), float(np.log(np.abs(sizes)).sum() - 2 * np.log(scale).sum())

    def _within_levels(self, values: FloatArray) -> FloatArray:
        """``M^-1 v``, for an array of levels by columns by vectors."""
        solved: FloatArray = self._inverses @ values
        if len(self._signs):
            correction = _flat(self._correction)
            solved += ((correction * self._signs) @ (correction.T @ _flat(values))).reshape(values.shape)
        return solved

    @cached_property
    def dense(self) -> DenseCurvature:
        return DenseCurvature.of(self._levels.design, self._weights, self._penalty)

    @property
    def column_sums(self) -> FloatArray:
        return self._levels.join(self._sums.common[:, :1], self._sums.crossed[:, :, :1])[:, 0]

    def under(self, penalty: FloatArray) -> "LevelCurvature":
        return LevelCurvature(self._levels, self._weights, self._sums, penalty)

    def solve(self, vectors: FloatArray) -> FloatArray:
        common, by_level = self._levels.split(vectors.reshape(len(vectors), -1))
        eliminated = _flat(self._eliminated)
        common = dpotrs(self._root, common - eliminated.T @ _flat(by_level), lower=1)[0]
        by_level = self._within_levels(by_level) - (eliminated @ common).reshape(by_level.shape)
        return self._levels.join(common, by_level).reshape(vectors.shape)

    @cached_property
    def _covariances(self) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
        """That of the common coefficients, and of ``z`` with them; then ``T`` and its ``signs``.

        The covariance of ``z`` is the inverses of the blocks, plus ``T diag(signs) T'``.
        """
        inverse_root = dtrtri(self._root, lower=1)[0]
        shape = self._eliminated.shape
        spread = _flat(self._eliminated) @ inverse_root.T
        factors = np.concatenate([self._correction, spread.reshape(shape)], axis=2)
        signs = np.concatenate([self._signs, np.ones(shape[2])])
        return inverse_root.T @ inverse_root, (spread @ -inverse_root).reshape(shape), factors, signs

    def traces(self, parts: FloatArray) -> tuple[FloatArray, FloatArray]:
        levels, inverses = self._levels, self._inverses
        common, crossed, factors, signs = self._covariances
        of_common, of_level = parts[:, levels.common], parts[:, levels.first_level]
        shared = (factors * signs) @ factors.transpose(0, 2, 1)
        added = levels.centred / self._of_level
        first = of_common @ common.diagonal() + of_level @ ((inverses + shared).sum(axis=0).diagonal() - added)

        grams = np.array([factors[:, column].T @ factors[:, column] for column in range(len(added))])
        squares = (grams * np.outer(signs, signs)).reshape(len(added), -1) @ grams.reshape(len(added), -1).T
        squares += (inverses * (inverses + 2 * shared)).sum(axis=0) - np.diag(added**2)
        mixed = of_level @ np.einsum("lkn,lkn->kn", crossed, crossed) @ of_common.T
        return first, of_common @ common**2 @ of_common.T + mixed + mixed.T + of_level @ squares @ of_level.T

    def row_variances(self) -> FloatArray:
        levels = self._levels
        common, crossed, factors, signs = self._covariances
        factors = levels.effects(factors)
        # The blocks on the diagonal of P D P', where D has the inverses on its own.
        weighted = self._inverses * levels.weights[:, None, :]
        overall = (levels.weights[:, :, None] * weighted).sum(axis=0)
        blocks = self._inverses - weighted - weighted.transpose(0, 2, 1) + overall
        blocks += (factors * signs) @ factors.transpose(0, 2, 1)
        return levels.row_variances(common, levels.effects(crossed), blocks)


def _flat(values: FloatArray) -> FloatArray:
    """With a row for each column of each level."""
    return values.reshape(values.shape[0] * values.shape[1], values.shape[2])

"""The map ``C`` from a model's coefficients to those of its plain products, term by term."""

import math
from collections.abc import Sequence

import numpy as np

from gamtables.arrays import FloatArray
from gamtables.smoothing.margins import Indicator
from gamtables.smoothing.terms import Term, spans


def plain_spans(terms: Sequence[Term]) -> list[slice]:
    """Where each term's plain products lie among all of them."""
    ends = np.cumsum([math.prod(term.plain_shape) for term in terms]).tolist()
    return [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]


class Contrasts:
    """``C`` is the identity but for the terms that are centred, or that take contrasts of their levels."""

    def __init__(self, terms: Sequence[Term]) -> None:
        plain = plain_spans(terms)
        self._placed = list(zip(terms, spans(terms), plain, strict=True))
        self.plain_size: int = plain[-1].stop
        self._size = sum(term.size for term in terms)

    def to_plain(self, coefficients: FloatArray) -> FloatArray:
        """``C b``, for a vector or a matrix."""
        if self.plain_size == self._size:
            return coefficients
        plain = np.empty((self.plain_size, *coefficients.shape[1:]))
        for term, place, plain_place in self._placed:
            block = coefficients[place]
            if term.centre is not None:
                block = np.concatenate([[-term.centre @ block], block])
            before = 1
            for margin, size in zip(term.margins, term.plain_shape, strict=True):
                if isinstance(margin, Indicator) and margin.contrasts is not None:
                    block = margin.contrasts @ block.reshape(before, margin.size, -1)
                before *= size
            plain[plain_place] = block.reshape(-1, *plain.shape[1:])
        return plain

    def from_plain(self, sums: FloatArray) -> FloatArray:
        """``C' s``, for a vector or a matrix."""
        if self.plain_size == self._size:
            return sums
        reduced = np.empty((self._size, *sums.shape[1:]))
        for term, place, plain_place in self._placed:
            block = sums[plain_place]
            before = 1
            for margin, size in zip(term.margins, term.plain_shape, strict=True):
                if isinstance(margin, Indicator) and margin.contrasts is not None:
                    block = margin.contrasts.T @ block.reshape(before, size, -1)
                before *= margin.size
            block = block.reshape(-1, *sums.shape[1:])
            if term.centre is not None:
                block = block[1:] - np.multiply.outer(term.centre, block[0])
            reduced[place] = block
        return reduced

"""A fitted linear predictor with its posterior covariance."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from gamtables.arrays import AnyArray, FloatArray, IntArray, distinct, row_tensor
from gamtables.smoothing.margins import Indicator, Margin
from gamtables.smoothing.normal import errors_from, symmetric_root
from gamtables.smoothing.terms import Term, spans


@dataclass(frozen=True, eq=False)
class Surface:
    """Terms, their coefficients, and the Gaussian approximation to the posterior of those."""

    terms: tuple[Term, ...]
    coefficients: FloatArray
    covariance: FloatArray

    def placed(self) -> Iterator[tuple[Term, slice]]:
        """Each term, with where its coefficients lie."""
        return zip(self.terms, spans(self.terms), strict=True)

    def sweep(
        self,
        values: Mapping[str, AnyArray],
        rows: int,
        axis: str,
        grid: FloatArray,
        averaged: Mapping[str, AnyArray] | None = None,
    ) -> "Sweep":
        """Evaluate the predictor for each row of ``values``, with the variable ``axis`` at each of ``grid``.

        A variable that moves with the axis has a column for each point of the grid. The predictor is ``averaged`` over
        some values of the variables that have none.
        """
        return Sweep(self, values, rows, axis, grid, averaged or {})

    def at_levels(self, levels: Mapping[str, AnyArray]) -> "Surface":
        """The surface of one level of some factors, each given as an array of one value.

        It has a few coefficients in the place of those of all the levels, so its errors are quick to find.
        """
        terms, folds = [], []
        for term, place in self.placed():
            fixed = [isinstance(margin, Indicator) and margin.name in levels for margin in term.margins]
            fold = None
            if any(fixed) and term.centre is None:
                factors = [
                    margin.evaluate(levels[margin.name]) if is_fixed else np.eye(margin.size)
                    for margin, is_fixed in zip(term.margins, fixed, strict=True)
                ]
                fold = reduce(lambda left, right: np.kron(left, right).astype(np.float64), factors)
                kept = tuple(margin for margin, is_fixed in zip(term.margins, fixed, strict=True) if not is_fixed)
                terms.append(replace(term, margins=kept))
            else:
                terms.append(term)
            folds.append((place, fold))

        def folded(rows: FloatArray) -> FloatArray:
            return np.concatenate([rows[place] if fold is None else fold @ rows[place] for place, fold in folds])

        return Surface(tuple(terms), folded(self.coefficients), folded(folded(self.covariance).T))

    def draw(self, generator: np.random.Generator, count: int) -> FloatArray:
        """The coefficients, and under them ``count`` draws from their posterior."""
        return self.coefficients + errors_from(self._root, generator, count)

    @cached_property
    def _root(self) -> FloatArray:
        return symmetric_root(self.covariance)

    def state(self) -> dict[str, Any]:
        """Plain values and arrays from which ``restore`` rebuilds the surface."""
        terms = [term.state() for term in self.terms]
        return {"terms": terms, "coefficients": self.coefficients, "covariance": self.covariance}

    @classmethod
    def restore(cls, state: Mapping[str, Any]) -> "Surface":
        return cls(tuple(map(Term.restore, state["terms"])), state["coefficients"], state["covariance"])


class Sweep:
    """A surface on rows by grid points. A term whose factor is blank, or not among the values, is zero."""

    def __init__(
        self,
        surface: Surface,
        values: Mapping[str, AnyArray],
        rows: int,
        axis: str,
        grid: FloatArray,
        averaged: Mapping[str, AnyArray],
    ) -> None:
        coded: dict[str, tuple[AnyArray, IntArray]] = {}

        def evaluate(margin: Margin) -> FloatArray:
            if margin.name == axis:
                return margin.evaluate(grid)
            if margin.name in averaged:
                return np.tile(margin.evaluate(averaged[margin.name]).mean(axis=0), (rows, 1))
            if isinstance(margin, Indicator) and margin.name not in values:
                return np.zeros((rows, margin.size))
            given = values[margin.name]
            if margin.name not in coded:
                coded[margin.name] = distinct(given.ravel(), sort=False)
            uniques, codes = coded[margin.name]
            return np.vstack([margin.evaluate(uniques), np.zeros(margin.size)])[codes.reshape(given.shape)]

        self._surface = surface
        self._shape = (rows, len(grid))
        self._margins = [[evaluate(margin) for margin in term.margins] for term in surface.terms]
        self._swept = [
            next((k for k, margin in enumerate(term.margins) if margin.name == axis), None) for term in surface.terms
        ]

    def predictor(self) -> FloatArray:
        """The linear predictor, rows by grid points."""
        total = np.zeros(self._shape)
        for (term, place), margins, swept in zip(self._surface.placed(), self._margins, self._swept, strict=True):
            tensor = term.tensor(self._surface.coefficients[place])
            if _moves(margins):
                total += self._at_each_point(term, margins, swept) @ self._surface.coefficients[place]
                continue
            across = row_tensor([margin for k, margin in enumerate(margins) if k != swept], len(total))
            if swept is None:
                total += across @ tensor.reshape(-1, 1)
            else:
                total += across @ (np.moveaxis(tensor, swept, -1).reshape(across.shape[1], -1) @ margins[swept].T)
        return total

    def predictors(self, coefficients: FloatArray) -> Iterator[FloatArray]:
        """For each row in turn, the linear predictor under many sets of ``coefficients``: sets by grid points.

        What the rows share is computed once. The rest of each term is first reduced to its functions of the axis.
        """
        rows, points = self._shape
        shared = np.zeros((len(coefficients), points))
        functions, weights = [np.zeros((0, points))], [np.zeros((rows, 0, len(coefficients)))]
        levels = np.zeros((rows, len(coefficients)))
        moving = []
        for (term, place), margins, swept in zip(self._surface.placed(), self._margins, self._swept, strict=True):
            if _moves(margins):
                moving.append((coefficients[:, place], self._at_each_point(term, margins, swept)))
                continue
            tensor = term.tensor(coefficients[:, place].T)
            across = row_tensor([margin for k, margin in enumerate(margins) if k != swept], rows)
            if swept is None:
                levels += across @ tensor.reshape(-1, len(coefficients))
            elif len(margins) == 1:
                shared += tensor.T @ margins[0].T
            else:
                reduced = across @ np.moveaxis(tensor, swept, -2).reshape(across.shape[1], -1)
                weights.append(reduced.reshape(rows, -1, len(coefficients)))
                functions.append(margins[swept].T)
        basis = np.vstack([*functions, np.ones(points)])
        for row in range(rows):
            predictor = np.vstack([*(weight[row] for weight in weights), levels[row]]).T @ basis
            predictor += shared
            for of_term, columns in moving:
                predictor += of_term @ columns[row].T
            yield predictor

    def columns(self, weights: FloatArray) -> FloatArray:
        """For each row, the average of the model's columns over the grid, under ``weights`` that sum to one."""
        columns = []
        for term, margins, swept in zip(self._surface.terms, self._margins, self._swept, strict=True):
            if _moves(margins):
                columns.append(np.einsum("ij,ijk->ik", weights, self._at_each_point(term, margins, swept)))
                continue
            averaged = [weights @ margin if k == swept else margin for k, margin in enumerate(margins)]
            columns.append(term.columns(averaged, len(weights)))
        return np.hstack(columns)

    def matrix(self) -> FloatArray:
        """The model's columns: rows by grid points by coefficients."""
        placed = zip(self._surface.terms, self._margins, self._swept, strict=True)
        return np.concatenate([self._at_each_point(*term) for term in placed], axis=2)

    def _at_each_point(self, term: Term, margins: list[FloatArray], swept: int | None) -> FloatArray:
        """A term's columns: rows by grid points by its coefficients."""
        points = self._shape[0] * self._shape[1]
        flat = []
        for k, margin in enumerate(margins):
            spread = margin[:, None, :] if margin.ndim == 2 and k != swept else margin
            flat.append(np.broadcast_to(spread, (*self._shape, margin.shape[-1])).reshape(points, -1))
        return term.columns(flat, points).reshape(*self._shape, -1)


def _moves(margins: list[FloatArray]) -> bool:
    """Whether a variable other than the axis changes along the grid."""
    return any(margin.ndim == 3 for margin in margins)

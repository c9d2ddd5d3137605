"""Margins: the one-variable pieces whose row-wise products make up every term."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gamtables.arrays import AnyArray, FloatArray, IntArray, sum_by
from gamtables.errors import DataError
from gamtables.messages import listing
from gamtables.smoothing.specs import Variable
from gamtables.smoothing.splines import Spline

# Past this ratio of singular values, a basis cannot be re-expressed by its values at even points.
_WORST_CONDITION = np.finfo(np.float64).eps ** 0.66


@dataclass(frozen=True, eq=False)
class Coded:
    """A column as its distinct values and each row's position among them.

    Numbers are sorted. The first level of a factor is its reference.
    """

    values: AnyArray
    codes: IntArray
    exact: FloatArray | None = None
    """If the values are the means of bands: the sorted distinct numbers that those hold."""

    @property
    def seen(self) -> AnyArray:
        """The values over which knots are placed."""
        return self.values if self.exact is None else self.exact


@dataclass(frozen=True)
class Sample:
    """The rows of a regression: its numeric columns and its factors. A column may be both."""

    rows: int
    numbers: Mapping[str, Coded]
    factors: Mapping[str, Coded]
    pooled: FloatArray | None = None
    """How many rows each one stands for, if some were pooled. Smooths are centred over all of those."""
    lost_deviance: float = 0.0
    """What that pooling took from the deviance, from which REML estimates an unknown scale."""

    def tally(self, name: str) -> FloatArray:
        """The number of rows at each value of a numeric column."""
        return sum_by(self.numbers[name].codes, self.pooled, len(self.numbers[name].values))


@dataclass(frozen=True, eq=False)
class Indicator:
    """One column for each ``chosen`` level of a factor; or with ``contrasts``, those combinations of them."""

    name: str
    levels: Sequence[Any]
    chosen: IntArray
    contrasts: FloatArray | None = None

    @property
    def size(self) -> int:
        return len(self.chosen) if self.contrasts is None else int(self.contrasts.shape[1])

    @cached_property
    def _codes(self) -> dict[Any, int]:
        return {level: code for code, level in enumerate(self.levels)}

    def evaluate(self, values: AnyArray) -> FloatArray:
        """Return ones where a value is the column's level."""
        codes = np.array([self._codes.get(value, -1) for value in values.tolist()], dtype=np.intp)
        if (codes < 0).any():
            raise DataError(
                "term.unseen_level",
                "{name!r} is a factor, and the fit has not seen {level}. Use one of its levels: {levels}.",
                name=self.name,
                level=listing(values[codes < 0][:1]),
                levels=listing(self.levels),
            )
        columns: FloatArray = np.equal.outer(codes, self.chosen).astype(np.float64)
        return columns if self.contrasts is None else columns @ self.contrasts


@dataclass(frozen=True, eq=False)
class Curve:
    """Functions of a number: ``spline`` times ``rotation``, or the number itself if there is no spline."""

    variable: Variable
    spline: Spline | None
    rotation: FloatArray

    @property
    def name(self) -> str:
        return self.variable.name

    @property
    def size(self) -> int:
        return int(self.rotation.shape[1])

    def evaluate(self, values: AnyArray) -> FloatArray:
        """Return the functions at ``values``, one row a value."""
        x = self.variable.apply(np.asarray(values, dtype=np.float64))
        basis = self.spline.evaluate(x) if self.spline else x[:, None]
        return basis @ self.rotation


Margin = Indicator | Curve


@dataclass(frozen=True, eq=False)
class PenalisedCurve:
    """A spline margin, rotated so that its penalty is ``diag(eigenvalues)``.

    ``penalty_norm`` (the 1-norm of the penalty) and ``row_norms`` (the absolute sum of the basis at each
    distinct value) are taken before the rotation. They set the unit of the smoothing parameters.
    """

    curve: Curve
    eigenvalues: FloatArray
    penalty_norm: float
    row_norms: FloatArray


def linear_curve(variable: Variable) -> Curve:
    """The margin of a linear term."""
    return Curve(variable, None, np.ones((1, 1)))


def averaging_zero(name: str, levels: Sequence[Any], weights: FloatArray) -> Indicator:
    """The margin of a factor whose effects average zero under the ``weights`` of its levels.

    Independent coefficients give every two levels a difference of the same variance, so no level is favoured.
    """
    contrasts = _complement(np.ones(len(levels)))
    return Indicator(name, levels, np.arange(len(levels)), contrasts - weights @ contrasts / weights.sum())


def penalised_curve(variable: Variable, sample: Sample, spline: Spline, term: str) -> PenalisedCurve:
    """Build one margin of an ``s``, ``te`` or ``ti`` term.

    Margins of ``s`` and ``ti`` sum to zero over the rows. In a tensor product the coefficients of a margin
    stand for values of the function (Wood 2006), as those of a "cr" basis already do. The first column of a
    ``te`` margin is constant, and a smooth that must keep its constant is built as one.
    """
    x = variable.apply(sample.numbers[variable.name].values)
    basis = spline.evaluate(x)
    root = spline.penalty_root()
    change: FloatArray = np.eye(spline.size)
    if term != "te":
        change = _complement(sample.tally(variable.name) @ basis)
    if term != "s" and spline.kind == "ps":
        at_even_points = spline.evaluate(np.linspace(x[0], x[-1], change.shape[1])) @ change
        if np.linalg.cond(at_even_points) * _WORST_CONDITION < 1:
            change = change @ np.linalg.inv(at_even_points)
    measured = np.eye(spline.size) if term == "s" else change
    penalty = (root @ measured).T @ (root @ measured)

    # An orthogonal rotation leaves the identity in the other margins' penalties as it is.
    inner = _complement(np.ones(spline.size)) if term == "te" else np.eye(change.shape[1])
    _, singular, directions = np.linalg.svd(root @ change @ inner)
    rotation = change @ inner @ directions[::-1].T
    if term == "te":
        rotation = np.column_stack([np.full(spline.size, spline.size**-0.5), rotation])
    eigenvalues = np.concatenate([np.zeros(rotation.shape[1] - len(singular)), singular[::-1] ** 2])
    return PenalisedCurve(
        Curve(variable, spline, rotation),
        eigenvalues,
        float(np.abs(penalty).sum(axis=0).max()),
        np.abs(basis @ measured).sum(axis=1),
    )


def random_curve(variable: Variable, sample: Sample, spline: Spline) -> PenalisedCurve:
    """The margin of ``bs="fs"``: a constant, a straight line, and the rest, each orthogonal to the others on the rows.

    The three parts then take a variance each, and none of them stands in for another.
    """
    basis = spline.evaluate(variable.apply(sample.numbers[variable.name].values))
    counts = sample.tally(variable.name)
    gram = (basis.T * counts) @ basis / counts.sum()
    line = spline.knots - counts @ basis @ spline.knots / counts.sum()
    free = np.column_stack([np.ones(spline.size), line / np.sqrt(line @ gram @ line)])
    rest = np.linalg.qr(gram @ free, mode="complete")[0][:, 2:]
    _, singular, directions = np.linalg.svd(spline.penalty_root() @ rest)
    wiggles = rest @ directions[::-1].T / singular[::-1]
    wiggles /= np.sqrt(np.trace(wiggles.T @ gram @ wiggles))
    eigenvalues = np.concatenate([np.zeros(2), np.ones(spline.size - 2)])
    return PenalisedCurve(Curve(variable, spline, np.hstack([free, wiggles])), eigenvalues, 1.0, np.ones(len(basis)))


def departing_curve(variable: Variable, column: Coded, spline: Spline, exits: FloatArray) -> Curve:
    """The margin of a departure: independent coefficients of variance 1 make it a random walk of variance 1.

    The walk's penalty is the integral of its squared slope. No direction escapes it, so that one smoothing parameter
    can remove the whole curve; and where the data run out the curve stays level, where a second derivative would
    carry its last trend on. The curve averages zero over the ``exits`` of the rows.
    """
    basis = spline.evaluate(variable.apply(column.values))
    centred = _complement(np.bincount(column.codes, exits, minlength=len(basis)) @ basis)
    _, singular, directions = np.linalg.svd(spline.derivative_root(1) @ centred, full_matrices=False)
    rotation = centred @ directions[::-1].T / singular[::-1]
    return Curve(variable, spline, rotation / np.sqrt((rotation**2).sum(axis=1).mean()))


def _complement(vector: FloatArray) -> FloatArray:
    """An orthonormal basis of the directions orthogonal to ``vector``."""
    return np.linalg.qr(vector[:, None], mode="complete")[0][:, 1:].astype(np.float64, copy=False)

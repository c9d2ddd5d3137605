"""Lay a parsed formula out on the data: its terms, and their diagonal penalties."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from gamtables.arrays import FloatArray, combine, row_tensor
from gamtables.errors import FormulaError
from gamtables.smoothing.formula import TermSpec, Variable
from gamtables.smoothing.margins import Coded, Indicator, PenalisedCurve, linear_curve, penalised_curve
from gamtables.smoothing.splines import Spline
from gamtables.smoothing.terms import Term, spans

MAX_COEFFICIENTS = 5000


@dataclass(frozen=True)
class Sample:
    """The rows of a regression: its numeric columns and its factors. A column may be both."""

    rows: int
    numbers: Mapping[str, Coded]
    factors: Mapping[str, Coded]


@dataclass
class Layout:
    """The terms of a model, the intercept first, and what was changed to suit the data."""

    sample: Sample
    terms: list[Term] = field(default_factory=lambda: [Term("intercept", "intercept")])
    notes: list[str] = field(default_factory=list)
    _penalties: dict[str, tuple[int, FloatArray]] = field(default_factory=dict)
    _splines: dict[tuple[Variable, str, int], Spline] = field(default_factory=dict)

    @classmethod
    def of(cls, specs: Sequence[TermSpec], sample: Sample) -> "Layout":
        """Lay out parametric terms first: where terms overlap, the later one gives way."""
        layout = cls(sample)
        _check_size(specs, sample)
        for spec in sorted(specs, key=lambda spec: spec.kind not in ("plain", "factor")):
            if spec.bases:
                layout._add_smooth(spec)
            elif spec.kind == "plain" and spec.names[0] in sample.numbers:
                layout.terms.append(Term(spec.label, "linear", (linear_curve(spec.variables[0]),)))
            else:
                layout._add_factor(spec)
        return layout

    @property
    def penalty_names(self) -> list[str]:
        return list(self._penalties)

    def penalties(self) -> FloatArray:
        """The diagonal of each penalty over all coefficients, one row a penalty."""
        places = spans(self.terms)
        diagonals = np.zeros((len(self._penalties), places[-1].stop))
        for row, (term, diagonal) in enumerate(self._penalties.values()):
            diagonals[row, places[term]] = diagonal
        return diagonals

    def _add_factor(self, spec: TermSpec) -> None:
        name = spec.names[0]
        levels = self.sample.factors[name].values.tolist()
        if spec.kind == "random":
            self._penalties[spec.label] = (len(self.terms), np.ones(len(levels)))
            self.terms.append(Term(spec.label, "random", (Indicator(name, levels, np.arange(len(levels))),)))
        elif len(levels) == 1:
            self.notes.append(f"{name!r} has the single level {levels[0]!r}, so it has no effect to fit.")
        else:
            self.terms.append(Term(name, "factor", (Indicator(name, levels, np.arange(1, len(levels))),)))

    def _add_smooth(self, spec: TermSpec) -> None:
        kept = [k for k, name in enumerate(spec.variables) if len(self._column(name).values) > 1]
        for variable in (variable for k, variable in enumerate(spec.variables) if k not in kept):
            self.notes.append(f"{spec.label} does not vary with {variable.name!r}, which has a single value.")
        if not kept or (spec.kind == "ti" and len(kept) < len(spec.variables)):
            return
        margins = [self._margin(spec, k) for k in kept]
        curves = tuple(margin.curve for margin in margins)
        centre = self._centre(margins) if spec.kind == "te" else None
        diagonals = self._diagonals(margins)
        groups: dict[str, tuple[Indicator, ...]] = {spec.label: ()}
        if spec.by:
            levels = self.sample.factors[spec.by].values.tolist()
            groups = {
                f"{spec.label}:{spec.by}[{level}]": (Indicator(spec.by, levels, np.array([code])),)
                for code, level in enumerate(levels)
            }
        for label, indicator in groups.items():
            for variable, diagonal in diagonals.items():
                name = f"{label} along {variable}" if len(margins) > 1 else label
                self._penalties[name] = (len(self.terms), diagonal if centre is None else diagonal[1:])
            self.terms.append(Term(label, "smooth", (*indicator, *curves), centre))

    def _column(self, variable: Variable) -> Coded:
        return self.sample.numbers[variable.name]

    def _margin(self, spec: TermSpec, position: int) -> PenalisedCurve:
        variable, basis, size = spec.variables[position], spec.bases[position], spec.sizes[position]
        column = self._column(variable)
        if size > len(column.values):
            self.notes.append(
                f"{spec.label}: {variable.name!r} has {len(column.values)} distinct values, "
                f"so its basis shrinks from k={size} to k={len(column.values)}."
            )
            size = len(column.values)
            basis = basis if size >= 4 else "cr"
        key = (variable, basis, size)
        if key not in self._splines:
            self._splines[key] = Spline.over(variable.apply(column.values), basis, size)
        return penalised_curve(variable, column, self._splines[key], spec.kind)

    def _centre(self, margins: Sequence[PenalisedCurve]) -> FloatArray:
        """The mean of each column of the product over the rows, relative to its constant first column."""
        columns = [self._column(margin.curve.variable) for margin in margins]
        sizes = [len(column.values) for column in columns]
        joint, parts = combine([column.codes for column in columns], sizes, self.sample.rows)
        *first, last = (
            margin.curve.evaluate(column.values)[part]
            for margin, column, part in zip(margins, columns, parts, strict=True)
        )
        totals = (row_tensor(first, len(last)).T @ (np.bincount(joint)[:, None] * last)).ravel()
        centre: FloatArray = totals[1:] / totals[0]
        return centre

    def _diagonals(self, margins: Sequence[PenalisedCurve]) -> dict[Variable, FloatArray]:
        """One penalty a margin, each scaled to a 1-norm of the squared largest row sum of the basis.

        With that scale a smoothing parameter has no unit, and equals ``sp`` in mgcv.
        """
        norms = [margin.row_norms[self._column(margin.curve.variable).codes] for margin in margins]
        scale = float(np.prod(norms, axis=0).max()) ** 2
        shape = [margin.curve.size for margin in margins]
        return {
            margin.curve.variable: margin.eigenvalues[index.ravel()] * scale / margin.penalty_norm
            for margin, index in zip(margins, np.indices(shape), strict=True)
            if margin.eigenvalues.any()
        }


def _check_size(specs: Sequence[TermSpec], sample: Sample) -> None:
    """Refuse, before any work, a model whose square matrices would not fit in memory."""
    counts = {}
    for spec in specs:
        factor = spec.factor or (None if spec.names[0] in sample.numbers else spec.names[0])
        levels = len(sample.factors[factor].values) if factor else 1
        available = (len(sample.numbers[name].values) for name in spec.names[: len(spec.sizes)])
        counts[spec] = levels * math.prod(map(min, spec.sizes, available))
    if sum(counts.values()) > MAX_COEFFICIENTS:
        largest = max(counts, key=lambda spec: counts[spec])
        raise FormulaError(
            f"The model has about {sum(counts.values()):,} coefficients, {counts[largest]:,} of them in "
            f"{largest.label}; the limit is {MAX_COEFFICIENTS:,}. Lower k, group the levels, "
            "or leave the column out if it is an identifier."
        )

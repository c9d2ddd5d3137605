"""Lay a parsed formula out on the data: its terms, their diagonal penalties, and the constraints on their shapes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from gamtables.arrays import FloatArray, combine, row_tensor, sum_by
from gamtables.errors import FormulaError
from gamtables.messages import Message
from gamtables.smoothing.coding import parametric_term
from gamtables.smoothing.margins import (
    Coded,
    Curve,
    Indicator,
    Margin,
    PenalisedCurve,
    Sample,
    averaging_zero,
    departing_curve,
    linear_curve,
    penalised_curve,
    random_curve,
)
from gamtables.smoothing.specs import PARAMETRIC, TermSpec, Variable
from gamtables.smoothing.splines import Spline
from gamtables.smoothing.terms import Term, spans

MAX_COEFFICIENTS = 5000
_LEAST_VARIANCE, _MOST_VARIANCE = 0.3**2, 0.5**2  # of log ratios; the least is for two levels, and falls with more
_MOST_CURVE_VARIANCE = 0.7**2


@dataclass
class TermLayout:
    """The terms of a model, the intercept first, and what was changed to suit the data."""

    sample: Sample
    exits: FloatArray
    select: bool
    terms: list[Term] = field(default_factory=lambda: [Term("intercept", "intercept")])
    notes: list[Message] = field(default_factory=list)
    _penalties: dict[str, tuple[int, FloatArray]] = field(default_factory=dict)
    _constraints: dict[int, FloatArray] = field(default_factory=dict)
    _splines: dict[tuple[Variable, str, int, float | None], Spline] = field(default_factory=dict)

    @classmethod
    def of(
        cls, specs: Sequence[TermSpec], sample: Sample, exits: FloatArray | None = None, select: bool = False
    ) -> "TermLayout":
        """Lay out parametric terms first: where terms overlap, the later one gives way.

        Departures average zero over the ``exits`` of the rows. With ``select``, what the roughness of a smooth
        leaves free gets a penalty of its own, so that the whole smooth can shrink to nothing.
        """
        layout = cls(sample, np.ones(sample.rows) if exits is None else exits, select)
        layout._check_size(specs)
        parametric = sorted((spec for spec in specs if spec.kind in PARAMETRIC), key=lambda spec: len(spec.variables))
        for spec in parametric:
            layout._add_parametric(spec, parametric)
        for spec in specs:
            one_factor = len(spec.names) == 1 and layout._is_factor(spec, spec.names[0])
            if spec.kind == "random" or (spec.kind == "departure" and one_factor):
                layout._add_random(spec)
            elif spec.kind == "departure":
                layout._add_departure(spec)
            elif spec.kind in ("fs", "sz"):
                layout._add_curves_by_level(spec)
            elif spec.kind not in PARAMETRIC:
                layout._add_smooth(spec)
        return layout

    @property
    def penalty_names(self) -> list[str]:
        return list(self._penalties)

    @property
    def departure_names(self) -> list[str]:
        """The names of the penalties of departures."""
        return [name for name, (term, _) in self._penalties.items() if self.terms[term].kind == "departure"]

    def penalties(self) -> FloatArray:
        """The diagonal of each penalty over all coefficients, one row a penalty."""
        places = spans(self.terms)
        diagonals = np.zeros((len(self._penalties), places[-1].stop))
        for row, (term, diagonal) in enumerate(self._penalties.values()):
            diagonals[row, places[term]] = diagonal
        return diagonals

    def limits(self) -> tuple[FloatArray, FloatArray]:
        """The least and the largest value of each smoothing parameter, for a scale of 1.

        A few levels tell little of their variance, so that of a factor's departures is bounded. Were it set by one
        level with no exit, that level would not be shrunk at all. Were that of the ratios nil, a thin level's ratio
        would be 1 with an interval of no width.
        """
        floors = np.zeros(len(self._penalties))
        ceilings = np.full(len(self._penalties), np.inf)
        for row, (position, _) in enumerate(self._penalties.values()):
            term = self.terms[position]
            if term.kind != "departure" or not term.indicators:
                continue
            floors[row] = 1 / (_MOST_CURVE_VARIANCE if term.curves else _MOST_VARIANCE)
            if len(term.margins) == 1:
                ceilings[row] = max(term.size - 1, 1) / _LEAST_VARIANCE
        return floors, ceilings

    def constraints(self) -> FloatArray:
        """The matrix ``A`` such that ``A b >= 0`` gives each smooth its shape. It may have no rows."""
        places = spans(self.terms)
        width = places[-1].stop
        padded = [
            np.pad(rows, ((0, 0), (places[term].start, width - places[term].stop)))
            for term, rows in self._constraints.items()
        ]
        return np.vstack([np.zeros((0, width)), *padded])

    def _is_factor(self, spec: TermSpec, name: str) -> bool:
        return name in spec.factors or name not in self.sample.numbers

    def _levels(self, name: str) -> list[object]:
        levels: list[object] = self.sample.factors[name].values.tolist()
        return levels

    def _every_level(self, name: str) -> Indicator:
        levels = self._levels(name)
        return Indicator(name, levels, np.arange(len(levels)))

    def _column(self, variable: Variable) -> Coded:
        return self.sample.numbers[variable.name]

    def _add(self, term: Term, penalties: dict[str, FloatArray]) -> None:
        if self.select and term.kind == "smooth":
            free = sum(penalties.values(), np.zeros(term.size)) == 0
            if free.any():
                penalties = {**penalties, f"{term.label}, straight part": free.astype(np.float64)}
        for name, diagonal in penalties.items():
            self._penalties[name] = (len(self.terms), diagonal)
        self.terms.append(term)

    def _add_parametric(self, spec: TermSpec, parametric: Sequence[TermSpec]) -> None:
        levels = {name: self._levels(name) for name in spec.names if self._is_factor(spec, name)}
        term = parametric_term(spec, levels, parametric)
        if term.size:
            self.terms.append(term)
        elif len(spec.variables) == 1:
            name = spec.names[0]
            self.notes.append(_single_level(name, levels[name][0]))

    def _add_random(self, spec: TermSpec) -> None:
        """Independent coefficients of one variance, for each combination of levels; on their slopes, with a number."""
        margins: list[Margin] = [self._every_level(name) for name in spec.names if self._is_factor(spec, name)]
        margins += [linear_curve(variable) for variable in spec.variables if not self._is_factor(spec, variable.name)]
        # The shrunk effect of a factor goes by the factor's name, as its unshrunk effect does.
        term = Term(spec.label if spec.kind == "random" else spec.names[0], spec.kind, tuple(margins))
        self._add(term, {spec.label: np.ones(term.size)})

    def _add_departure(self, spec: TermSpec) -> None:
        """The same on each curve of the numbers. The term averages zero over the exits, along each of its variables."""
        factors = [name for name in spec.names if self._is_factor(spec, name)]
        numbers = [variable for variable in spec.variables if variable.name not in factors]
        margins: list[Margin] = []
        for name in factors:
            levels = self._levels(name)
            exits = sum_by(self.sample.factors[name].codes, self.exits, len(levels))
            margins.append(averaging_zero(name, levels, exits))
        for variable, size in zip(numbers, _departure_sizes(spec, len(numbers)), strict=True):
            if not self._varies(spec, variable):
                return
            margins.append(self._departing_curve(variable, size))
        term = Term(spec.label, "departure", tuple(margins))
        if term.size:
            self._add(term, {spec.label: np.ones(term.size)})

    def _departing_curve(self, variable: Variable, size: int) -> Curve:
        column = self._column(variable)
        size = min(size, len(column.seen))
        key = (variable, "departure", size, None)
        if key not in self._splines:
            self._splines[key] = Spline.spread_over(variable.apply(column.seen), size)
        return departing_curve(variable, column, self._splines[key], self.exits)

    def _add_curves_by_level(self, spec: TermSpec) -> None:
        """With "fs" every part of a level's curve is shrunk. With "sz" the curves sum to zero over the levels."""
        variable, factor = sorted(spec.variables, key=lambda variable: self._is_factor(spec, variable.name))
        if not self._varies(spec, variable):
            return
        levels = self._levels(factor.name)
        spline = self._spline(spec, variable, 0)
        if spec.kind == "fs":
            indicator = self._every_level(factor.name)
            margin = random_curve(variable, self.sample, spline)
            constant, line = np.eye(spline.size)[:2]
            parts = {spec.label: margin.eigenvalues, f"{spec.label}, slopes": line, f"{spec.label}, levels": constant}
        elif len(levels) > 1:
            indicator = averaging_zero(factor.name, levels, np.ones(len(levels)))
            margin = penalised_curve(variable, self.sample, spline, "te")
            parts = {spec.label: self._diagonals([margin]).get(variable, margin.eigenvalues)}
        else:
            self.notes.append(_single_level(factor.name, levels[0]))
            return
        penalties = {name: np.tile(diagonal, indicator.size) for name, diagonal in parts.items() if diagonal.any()}
        self._add(Term(spec.label, "smooth", (indicator, margin.curve)), penalties)

    def _add_smooth(self, spec: TermSpec) -> None:
        kept = [k for k, variable in enumerate(spec.variables) if self._varies(spec, variable)]
        if not kept or (spec.kind == "ti" and len(kept) < len(spec.variables)):
            return
        groups: dict[str, tuple[Margin, ...]] = {spec.label: ()}
        kind = spec.kind
        if spec.by and self._is_factor(spec, spec.by):
            levels = self._levels(spec.by)
            groups = {
                f"{spec.label}:{spec.by}[{level}]": (Indicator(spec.by, levels, np.array([code])),)
                for code, level in enumerate(levels)
            }
        elif spec.by:
            # The constant of the smooth is the mean slope of the number, which the intercept cannot stand for.
            groups = {f"{spec.label}:{spec.by}": (linear_curve(Variable(spec.by)),)}
            kind = "ti" if spec.kind == "ti" else "te"
        margins = []
        for position in kept:
            variable = spec.variables[position]
            spline = self._spline(spec, variable, position)
            margins.append(penalised_curve(variable, self.sample, spline, kind))
        curves = tuple(margin.curve for margin in margins)
        by_number = spec.by is not None and not self._is_factor(spec, spec.by)
        centre = self._centre(margins) if kind == "te" and not by_number else None
        diagonals = self._diagonals(margins)
        for label, multiplier in groups.items():
            penalties = {}
            for variable, diagonal in diagonals.items():
                name = f"{label} along {variable}" if len(margins) > 1 else label
                penalties[name] = diagonal if centre is None else diagonal[1:]
            if spec.shape and curves[0].spline:
                self._constraints[len(self.terms)] = curves[0].spline.shape_constraints(spec.shape) @ curves[0].rotation
            self._add(Term(label, "smooth", (*multiplier, *curves), centre), penalties)

    def _varies(self, spec: TermSpec, variable: Variable) -> bool:
        if len(self._column(variable).values) > 1:
            return True
        self.notes.append(
            Message(
                "term.single_value",
                "{term} does not vary with {name!r}, which has a single value.",
                term=spec.label,
                name=variable.name,
            )
        )
        return False

    def _spline(self, spec: TermSpec, variable: Variable, position: int) -> Spline:
        basis, size = spec.bases[position], spec.sizes[position]
        values = variable.apply(self._column(variable).seen)
        if basis == "cc":
            self._check_cycle(spec, variable, values)
        if size > len(values):
            self.notes.append(
                Message(
                    "term.basis_shrunk",
                    "{term}: {name!r} has {distinct} distinct values, "
                    "so its basis shrinks from k={asked!s} to k={distinct!s}.",
                    term=spec.label,
                    name=variable.name,
                    distinct=len(values),
                    asked=size,
                )
            )
            size = len(values)
            if size < 4:
                basis = "cr"
        key = (variable, basis, size, spec.period)
        if key not in self._splines:
            self._splines[key] = Spline.over(values, basis, size, spec.period)
        return self._splines[key]

    def _check_cycle(self, spec: TermSpec, variable: Variable, values: FloatArray) -> None:
        if len(values) < 4:
            raise FormulaError(
                "term.short_cycle",
                "{term} is cyclic, and {name!r} has only {distinct} distinct values. "
                "Write factor({name}) in its place.",
                term=spec.label,
                name=variable.name,
                distinct=len(values),
            )
        if spec.period is None:
            self.notes.append(
                Message(
                    "term.ends_joined",
                    "{term} takes {first:g} and {last:g} as the same point of the cycle. "
                    "If they are not, give the length of the cycle with period=, as period=12 for months.",
                    term=spec.label,
                    first=values[0],
                    last=values[-1],
                )
            )

    def _centre(self, margins: Sequence[PenalisedCurve]) -> FloatArray:
        """The mean of each column of the product over the rows, relative to its constant first column."""
        columns = [self._column(margin.curve.variable) for margin in margins]
        sizes = [len(column.values) for column in columns]
        joint, parts = combine([column.codes for column in columns], sizes, self.sample.rows)
        *first, last = (
            margin.curve.evaluate(column.values)[part]
            for margin, column, part in zip(margins, columns, parts, strict=True)
        )
        totals = (row_tensor(first, len(last)).T @ (sum_by(joint, self.sample.pooled, 0)[:, None] * last)).ravel()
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

    def _check_size(self, specs: Sequence[TermSpec]) -> None:
        """Refuse, before any work, a model whose square matrices would not fit in memory."""
        counts = {}
        for spec in specs:
            factors = [name for name in spec.names if self._is_factor(spec, name)]
            available = [len(self.sample.numbers[name].values) for name in spec.names if name not in factors]
            sizes = _departure_sizes(spec, len(available)) if spec.kind == "departure" else spec.sizes
            levels = math.prod(len(self.sample.factors[name].values) for name in factors)
            counts[spec] = levels * math.prod(map(min, sizes, available))
        if sum(counts.values()) > MAX_COEFFICIENTS:
            largest = max(counts, key=lambda spec: counts[spec])
            raise FormulaError(
                "term.too_many_coefficients",
                "The model has about {total:,} coefficients, {largest:,} of them in {term}; the limit is {limit:,}. "
                "Lower k, group the levels, or leave the column out if it is an identifier.",
                total=sum(counts.values()),
                largest=counts[largest],
                term=largest.label,
                limit=MAX_COEFFICIENTS,
            )


def _single_level(name: str, level: object) -> Message:
    return Message(
        "term.single_level",
        "{name!r} has the single level {level!r}, so it has no effect to fit.",
        name=name,
        level=level,
    )


def _departure_sizes(spec: TermSpec, numbers: int) -> tuple[int, ...]:
    if len(spec.sizes) == 1:
        return spec.sizes * numbers
    if len(spec.sizes) != numbers:
        raise FormulaError(
            "term.departure_sizes",
            "k= has {given} values for the {count} numeric variable of {term}. Give one.",
            "k= has {given} values for the {count} numeric variables of {term}. Give one, or one for each.",
            given=len(spec.sizes),
            count=numbers,
            term=spec.label,
        )
    return spec.sizes

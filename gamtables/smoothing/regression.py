"""Fit a penalised regression of counts from its formula."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from gamtables.arrays import BoolArray, FloatArray, sum_by
from gamtables.errors import ConvergenceError, DataError, OptionError
from gamtables.messages import Message, listing, suggestion
from gamtables.smoothing.criteria import CRITERIA, Reml, sensitivities
from gamtables.smoothing.curvature import DenseCurvature, NoMaximum
from gamtables.smoothing.design import DesignMatrix
from gamtables.smoothing.layout import TermLayout
from gamtables.smoothing.levels import Levels
from gamtables.smoothing.likelihood import Mode, NegativeBinomial, Poisson, Solver
from gamtables.smoothing.margins import Sample
from gamtables.smoothing.search import Minimum, refine, rough_mode, search
from gamtables.smoothing.shapes import constrained_mode, edf_under
from gamtables.smoothing.specs import TermSpec
from gamtables.smoothing.surface import Surface
from gamtables.smoothing.terms import Term, spans
from gamtables.smoothing.theta import best_law
from gamtables.smoothing.threads import blas_threads

Penalties = float | Sequence[float] | Mapping[str, float] | None
Family = Literal["poisson", "quasipoisson", "negbin"]

_ALIASED = 1e-11  # share of a column's variation that the earlier columns leave unexplained
# Under a true maximum no observed log mean is this uncertain; a coefficient bound for infinity makes it so.
_RUNAWAY_VARIANCE = 1e6
# The prior on a log smoothing parameter: a standard deviation of 10, which bounds those the data say nothing of.
_VAGUE_PRECISION = 0.01


@dataclass(frozen=True, eq=False)
class Regression:
    """A fitted regression. ``gram`` is ``X'WX`` and ``penalty`` the diagonal of ``S``, both at the fit."""

    surface: Surface
    gram: FloatArray
    penalty: FloatArray
    parameters: dict[str, float]
    scale: float
    theta: float | None
    edf: FloatArray
    selection_df: float
    """What choosing the smoothing parameters adds to the degrees of freedom, if that is allowed for."""
    aliased: BoolArray
    mean: FloatArray
    leverage: FloatArray
    deviance: float
    loglik: float
    notes: list[Message]


class Regressor:
    """Fits ``counts`` with the means ``exp(terms + offset)``. A second fit starts from the first.

    Smoothing parameters that ``penalties`` does not fix are chosen by ``method``. ``solver`` takes the place of
    Newton's method. With ``unconditional``, the covariance allows for the error in the smoothing parameters.
    Counts that are amounts are fitted as multiples of ``unit``, so that no step depends on their currency.
    """

    def __init__(
        self,
        specs: Sequence[TermSpec],
        sample: Sample,
        counts: FloatArray,
        offset: FloatArray,
        *,
        method: str = "REML",
        penalties: Penalties = None,
        select: bool = False,
        unconditional: bool = False,
        max_iterations: int = 200,
        solver: Solver | None = None,
        unit: float = 1.0,
    ) -> None:
        self._unit = unit
        counts = counts / unit
        offset = offset - math.log(unit)
        self._layout = TermLayout.of(specs, sample, counts, select)
        _check_levels_have_counts(self._layout.terms, sample, counts)
        self._method = method
        self._max_iterations = max_iterations
        self._unconditional = unconditional
        diagonals = self._layout.penalties()
        self._given = _given_parameters(penalties, self._layout) / unit
        self._searched = np.isnan(self._given)
        self._diagonals = diagonals[self._searched]
        with blas_threads(diagonals.shape[1]):
            self._poisson = Poisson(DesignMatrix(self._layout.terms, sample), counts, offset, solver)
        if sample.pooled is not None:
            self._poisson.rows, self._poisson.lost_deviance = round(sample.pooled.sum()), sample.lost_deviance / unit
        gram = self._poisson.first_gram
        self._fixed = self._given[~self._searched] @ diagonals[~self._searched]
        self._aliased = self._fixed + self._diagonals.sum(axis=0) == 0
        if method == "REML" and (levels := Levels.of(self.design, self._layout.terms, ~self._aliased)):
            self._poisson.factoriser = levels
        self._aliased[self._aliased] = repeated_columns(gram[self._aliased][:, self._aliased])
        # A column that repeats others is held at zero by a penalty, which changes no fitted value.
        self._fixed[self._aliased] = 1e12 * gram.diagonal().max()
        self._last: Minimum | None = None

    @property
    def design(self) -> DesignMatrix:
        return self._poisson.design

    def fit(self, family: Family = "poisson", scale: float | None = None) -> Regression:
        """``scale`` is a known dispersion of the Poisson family, by default ``unit``. "quasipoisson" estimates it."""
        unit = self._unit
        regression = self._fit(family, 1.0 if scale is None else scale / unit)
        if unit == 1:
            return regression
        return replace(
            regression,
            gram=regression.gram * unit,
            penalty=regression.penalty * unit,
            parameters={name: value * unit for name, value in regression.parameters.items()},
            scale=regression.scale * unit,
            mean=regression.mean * unit,
            deviance=regression.deviance * unit,
            loglik=regression.loglik * unit,
        )

    def _fit(self, family: Family, scale: float) -> Regression:
        with blas_threads(len(self._fixed)):
            try:
                known_scale = None if family == "quasipoisson" else scale
                problem = self._negative_binomial() if family == "negbin" else self._poisson
                is_searched = family == "negbin" and scale == 1
                minimum = self._last if is_searched and self._last else self._search(problem, known_scale)
                regression = self._regression(problem, minimum, known_scale)
                if self._hold_at_limits(minimum, regression.scale):
                    return self._fit(family, scale)
                return regression
            except NoMaximum as failure:
                raise ConvergenceError(
                    "smoothing.no_convergence",
                    "The fit did not converge: {reason}. Simplify the formula (fewer terms, a smaller k, "
                    "thin levels grouped), fix the smoothing parameters with penalties=, or raise max_iterations=. "
                    'Exits counted in amounts need family="quasipoisson".',
                    reason=failure.message,
                ) from None

    def _search(self, problem: Poisson, scale: float | None) -> Minimum:
        criterion = CRITERIA[self._method](problem, scale)
        self._last = search(criterion, self._diagonals, self._fixed, self._max_iterations, self._last)
        return self._last

    def _hold_at_limits(self, minimum: Minimum, scale: float) -> bool:
        """Fix the smoothing parameters that passed their limits there, and say whether any did."""
        parameters = np.exp(minimum.logs)
        floors, ceilings = (scale * limit[self._searched] for limit in self._layout.limits())
        limited = np.clip(parameters, floors, ceilings)
        over = limited != parameters
        if not over.any():
            return False
        held = np.flatnonzero(self._searched)[over]
        self._given[held] = limited[over]
        self._searched[held] = False
        self._fixed = self._fixed + limited[over] @ self._diagonals[over]
        self._diagonals = self._diagonals[~over]
        self._last = Minimum(minimum.logs[~over], minimum.mode, minimum.hessian[np.ix_(~over, ~over)])
        return True

    def _negative_binomial(self) -> NegativeBinomial:
        searched_at = 0.0

        def fitted(law: NegativeBinomial) -> Mode:
            nonlocal searched_at
            if self._last and 0.5 < searched_at / law.theta < 2:
                self._last = refine(Reml(law, 1.0), self._diagonals, self._fixed, self._max_iterations, self._last)
                return self._last.mode
            searched_at, self._last = law.theta, None  # afresh, so that the fit does not depend on the thetas tried
            return self._search(law, 1.0).mode

        start = self._last.mode if self._last else rough_mode(self._poisson, self._diagonals, self._fixed)
        return best_law(self._poisson, start, fitted)

    def _regression(self, problem: Poisson, minimum: Minimum, scale: float | None) -> Regression:
        layout, counts, mode = self._layout, problem.counts, minimum.mode
        constraints = layout.constraints()
        if len(constraints):
            mode = constrained_mode(problem, mode, constraints)
        weights = mode.mean
        theta = None
        if isinstance(problem, NegativeBinomial):
            theta = problem.theta
            # Newton's method works on the observed information; intervals rest on the expected one.
            weights = mode.mean**2 / problem.variance(mode.mean)
            mode = replace(mode, curvature=DenseCurvature.of(problem.design, weights, mode.penalty))
        variance = mode.curvature.row_variances()
        if variance.max() * min(counts[counts > 0].min(), 1) > _RUNAWAY_VARIANCE:
            raise NoMaximum(
                Message(
                    "smoothing.runaway_term",
                    "{term} drives the rate to zero where nobody exits",
                    term=_runaway(layout.terms, mode),
                )
            )
        edf = edf_under(mode, constraints)
        scale = scale or _fletcher_scale(counts, mode.mean, float(edf.sum()))
        covariance = scale * mode.covariance
        selection_df = 0.0
        if self._unconditional:
            added = self._smoothing_covariance(minimum)
            covariance = covariance + added
            selection_df = _selection_df(mode, added / scale)
        parameters = self._given.copy()
        parameters[self._searched] = np.exp(minimum.logs)
        return Regression(
            surface=Surface(tuple(layout.terms), mode.coefficients, covariance),
            gram=mode.gram,
            penalty=mode.penalty,
            parameters=dict(zip(layout.penalty_names, parameters.tolist(), strict=True)),
            scale=scale,
            theta=theta,
            edf=edf,
            selection_df=selection_df,
            aliased=self._aliased,
            mean=mode.mean,
            leverage=variance * weights,
            deviance=max(mode.deviance, 0),
            loglik=problem.loglik(mode.mean),
            notes=layout.notes,
        )

    def _smoothing_covariance(self, minimum: Minimum) -> FloatArray:
        """What the error in the log smoothing parameters adds to the covariance (Kass and Steffey 1989)."""
        moves = sensitivities(minimum.mode, np.exp(minimum.logs)[:, None] * self._diagonals)
        curvatures, directions = np.linalg.eigh(minimum.hessian)
        root = directions.T @ moves / np.sqrt(np.maximum(curvatures, _VAGUE_PRECISION))[:, None]
        added: FloatArray = root.T @ root
        return added


def _selection_df(mode: Mode, added: FloatArray) -> float:
    """The correction of Wood, Pya and Säfken (2016), which stops where the total reaches ``trace(2F - F^2)``."""
    smoother = np.eye(len(mode.penalty)) - mode.covariance * mode.penalty
    room = np.trace(smoother) - np.einsum("ij,ji->", smoother, smoother)
    return float(min((added * mode.gram).sum(), room))


def _given_parameters(penalties: Penalties, layout: TermLayout) -> FloatArray:
    """The smoothing parameters in the order of the layout's names, with NaN for those to search.

    One number, or a list that leaves them out, does not bear on departures, which are still shrunk as the data ask.
    """
    names = layout.penalty_names
    if isinstance(penalties, Mapping):
        unknown = [name for name in penalties if name not in names]
        if unknown:
            raise OptionError(
                "smoothing.unknown_penalty",
                "penalties= names {name!r}, but the penalties of this formula are {known}.{hint}",
                name=unknown[0],
                known=listing(names),
                hint=suggestion(unknown[0], names),
            )
        return np.array([penalties.get(name, np.nan) for name in names], dtype=np.float64)
    given = np.array([name not in layout.departure_names for name in names], dtype=bool)
    if isinstance(penalties, Sequence) and len(penalties) != given.sum():
        if len(penalties) != len(names):
            raise OptionError(
                "smoothing.penalty_count",
                "penalties= has {given}, but the formula has {count} penalty: {known}. "
                "Give one value for all, one for each, or a mapping by name.",
                "penalties= has {given}, but the formula has {count} penalties: {known}. "
                "Give one value for all, one for each, or a mapping by name.",
                given=Message("smoothing.values", "{count} value", "{count} values", count=len(penalties)),
                count=len(names),
                known=listing(names),
            )
        given[:] = True
    parameters = np.full(len(names), np.nan)
    if penalties is not None:
        parameters[given] = penalties
    return parameters


def _check_levels_have_counts(terms: Sequence[Term], sample: Sample, counts: FloatArray) -> None:
    for term in terms:
        by_level = term.kind == "smooth" and any(len(indicator.chosen) == 1 for indicator in term.indicators)
        if term.kind == "factor" or by_level:
            name = term.indicators[0].name
            factor = sample.factors[name]
            empty = factor.values[sum_by(factor.codes, counts, len(factor.values)) == 0]
            if len(empty):
                raise DataError(
                    "term.level_without_exit",
                    "factor {name!r}: no exit at all for {levels}, so the rate there would be zero. "
                    'Merge such levels with others, or fit the factor as a random effect: s({name}, bs="re").',
                    name=name,
                    levels=listing(empty),
                )


def repeated_columns(gram: FloatArray) -> BoolArray:
    """From the cross-products of columns, mark those that are combinations of earlier ones."""
    root = np.zeros_like(gram)
    repeated = np.zeros(len(gram), dtype=bool)
    for k in range(len(gram)):
        remainder = gram[k:, k] - root[k:, :k] @ root[k, :k]
        if remainder[0] > _ALIASED * gram[k, k]:
            root[k:, k] = remainder / np.sqrt(remainder[0])
        else:
            repeated[k] = True
    return repeated


def _runaway(terms: Sequence[Term], mode: Mode) -> str:
    """The term, other than the intercept, with the most uncertain coefficient."""
    variances = [mode.covariance.diagonal()[place].max() for place in spans(terms)[1:]]
    return terms[1 + int(np.argmax(variances))].label


def _fletcher_scale(counts: FloatArray, mean: FloatArray, edf: float) -> float:
    """Pearson's dispersion, with the correction of Fletcher (2012) for small counts."""
    if len(counts) - edf < 1:
        raise DataError(
            "smoothing.too_few_cells",
            "The dispersion cannot be estimated from {count} cell with {edf:.1f} degrees of freedom. "
            'Use family="poisson", or a smaller formula.',
            "The dispersion cannot be estimated from {count} cells with {edf:.1f} degrees of freedom. "
            'Use family="poisson", or a smaller formula.',
            count=len(counts),
            edf=edf,
        )
    relative = (counts - mean) / mean
    pearson = float(relative @ (counts - mean)) / (len(counts) - edf)
    return max(pearson / (1 + max(float(relative.mean()), -0.9)), 1e-12)

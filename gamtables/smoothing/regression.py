"""Fit a penalised Poisson regression from its formula."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, xlogy

from gamtables.arrays import BoolArray, FloatArray, sum_by
from gamtables.errors import ConvergenceError, DataError, OptionError, listing, suggestion
from gamtables.smoothing.criteria import CRITERIA
from gamtables.smoothing.design import Design
from gamtables.smoothing.formula import TermSpec
from gamtables.smoothing.layout import Layout, Sample
from gamtables.smoothing.likelihood import Mode, NoMaximum, Poisson, Solver
from gamtables.smoothing.search import search
from gamtables.smoothing.surface import Surface
from gamtables.smoothing.terms import Term, spans
from gamtables.smoothing.threads import blas_threads

Penalties = float | Sequence[float] | Mapping[str, float] | None

_ALIASED = 1e-11  # share of a column's variation that the earlier columns leave unexplained
# Under a true maximum no observed log mean is this uncertain; a coefficient bound for infinity makes it so.
_RUNAWAY_VARIANCE = 1e6


@dataclass(frozen=True, eq=False)
class Regression:
    """A fitted regression. ``gram`` is ``X'WX`` and ``penalty`` the diagonal of ``S``, both at the fit."""

    surface: Surface
    gram: FloatArray
    penalty: FloatArray
    parameters: dict[str, float]
    scale: float
    edf: FloatArray
    aliased: BoolArray
    mean: FloatArray
    leverage: FloatArray
    deviance: float
    loglik: float
    notes: list[str]


def regress(
    specs: Sequence[TermSpec],
    sample: Sample,
    counts: FloatArray,
    offset: FloatArray,
    *,
    method: str = "REML",
    scale: float | None = 1.0,
    penalties: Penalties = None,
    max_iterations: int = 200,
    solver: Solver | None = None,
) -> Regression:
    """Fit ``counts ~ Poisson(exp(terms + offset))``.

    ``scale`` is the dispersion; None estimates it (quasi-Poisson). Smoothing parameters that ``penalties``
    does not fix are chosen by ``method``. ``solver`` takes the place of Newton's method.
    """
    layout = Layout.of(specs, sample)
    _check_levels_have_counts(layout.terms, sample, counts)
    diagonals = layout.penalties()
    parameters = _given_parameters(penalties, layout.penalty_names)
    free = np.isnan(parameters)
    with blas_threads(diagonals.shape[1]):
        problem = Poisson(Design(layout.terms, sample), counts, offset, solver)
        fixed = parameters[~free] @ diagonals[~free]
        aliased = fixed + diagonals[free].sum(axis=0) == 0
        aliased[aliased] = repeated_columns(problem.first_gram[aliased][:, aliased])
        # A column that repeats others is held at zero by a penalty, which changes no fitted value.
        fixed[aliased] = 1e12 * problem.first_gram.diagonal().max()
        try:
            criterion = CRITERIA[method](problem, scale)
            parameters[free], mode = search(criterion, diagonals[free], fixed, max_iterations)
            variance = problem.design.quadratic_forms(mode.covariance)
            if variance.max() * min(counts[counts > 0].min(), 1) > _RUNAWAY_VARIANCE:
                raise NoMaximum(f"{_runaway(layout.terms, mode)} drives the rate to zero where nobody exits")
        except NoMaximum as reason:
            raise ConvergenceError(
                f"The fit did not converge: {reason}. Simplify the formula (fewer terms, a smaller k, "
                "thin levels grouped), fix the penalties with penalties=, or raise max_iterations=. "
                'Exits counted in amounts need family="quasipoisson".'
            ) from None
    edf = mode.edf
    scale = scale or _fletcher_scale(counts, mode.mean, float(edf.sum()))
    return Regression(
        surface=Surface(tuple(layout.terms), mode.coefficients, scale * mode.covariance),
        gram=mode.gram,
        penalty=mode.penalty,
        parameters=dict(zip(layout.penalty_names, parameters.tolist(), strict=True)),
        scale=scale,
        edf=edf,
        aliased=aliased,
        mean=mode.mean,
        leverage=variance * mode.mean,
        deviance=max(mode.deviance, 0),
        loglik=float((xlogy(counts, mode.mean) - mode.mean - gammaln(counts + 1)).sum()),
        notes=layout.notes,
    )


def _given_parameters(penalties: Penalties, names: Sequence[str]) -> FloatArray:
    """The smoothing parameters in the order of ``names``, with NaN for those to search."""
    if isinstance(penalties, Mapping):
        for name in penalties:
            if name not in names:
                raise OptionError(
                    f"penalties= names {name!r}, but the penalties of this formula are {listing(names)}."
                    + suggestion(name, names)
                )
        return np.array([penalties.get(name, np.nan) for name in names], dtype=np.float64)
    if isinstance(penalties, Sequence) and len(penalties) != len(names):
        raise OptionError(
            f"penalties= has {len(penalties)} values, but the formula has {len(names)} penalties: "
            f"{listing(names)}. Give one value for all, one for each, or a mapping by name."
        )
    return np.full(len(names), np.nan if penalties is None else penalties, dtype=np.float64)


def _check_levels_have_counts(terms: Sequence[Term], sample: Sample, counts: FloatArray) -> None:
    for term in terms:
        if term.indicator and term.kind != "random":
            name, factor = term.indicator.name, sample.factors[term.indicator.name]
            empty = factor.values[sum_by(factor.codes, counts, len(factor.values)) == 0]
            if len(empty):
                raise DataError(
                    f"factor {name!r}: no exit at all for {listing(empty)}, so the rate there would be zero. "
                    f'Merge such levels with others, or fit the factor as a random effect: s({name}, bs="re").'
                )


def repeated_columns(gram: FloatArray) -> BoolArray:
    """From the cross-products of columns, mark those that are combinations of earlier ones."""
    root, repeated = np.zeros_like(gram), np.zeros(len(gram), dtype=bool)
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
            f"The dispersion cannot be estimated from {len(counts)} cells with {edf:.1f} degrees of freedom. "
            'Use family="poisson", or a smaller formula.'
        )
    relative = (counts - mean) / mean
    pearson = float(relative @ (counts - mean)) / (len(counts) - edf)
    return max(pearson / (1 + max(float(relative.mean()), -0.9)), 1e-12)

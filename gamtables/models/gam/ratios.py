"""The coefficients of a fitted GAM that can be read alone, and their rate ratios."""

import numpy as np
import pandas as pd

from gamtables.arrays import BoolArray, FloatArray
from gamtables.estimators.intervals import coefficient_table, exponentiated
from gamtables.models.gam.fitted_surface import FittedSurface
from gamtables.smoothing.coding import column_names
from gamtables.smoothing.inference import conditional_covariance, p_value, variance_component
from gamtables.smoothing.terms import Term

_VARYING_P_VALUE = 0.01


def coefficients(fitted: FittedSurface, kinds: tuple[str, ...], level: float, df: float | None) -> pd.DataFrame:
    """The coefficients of the terms of these kinds, averaged over their departures. An aliased one is NaN."""
    combinations = _combinations(fitted, kinds)
    matrix = np.array(list(combinations.values())).reshape(len(combinations), len(fitted.edf))
    aliased = (matrix[:, fitted.aliased] != 0).any(axis=1)
    matrix = _averaged(fitted, matrix)
    estimate = matrix @ fitted.surface.coefficients
    error = np.sqrt(np.einsum("ij,ij->i", matrix @ fitted.surface.covariance, matrix))
    estimate[aliased] = error[aliased] = np.nan
    return coefficient_table(list(combinations), estimate, error, level, df)


def rate_ratios(
    fitted: FittedSurface, against_reference: bool, level: float, df: float | None, robust: bool
) -> pd.DataFrame:
    """The exponentials of the coefficients, with a row at 1 for each factor's reference level."""
    kinds: tuple[str, ...] = ("factor", "random", "linear", "interaction")
    if against_reference:
        kinds += ("intercept",)
    ratios = exponentiated(coefficients(fitted, kinds, level, df).rename(index={"intercept": "reference"}))
    order = list(ratios.index)
    for term in fitted.surface.terms:
        if _is_factor(term) and len(term.indicators[0].levels) > 1:
            first, second = (f"{term.label}[{level}]" for level in term.indicators[0].levels[:2])
            order.insert(order.index(second), first)
            ratios.loc[first] = [1, np.nan, np.nan, np.nan]
    ratios = ratios.loc[order]
    if not _departing(fitted).any():
        return ratios
    return ratios.assign(varies=ratios.index.isin(varying_ratios(fitted, df, robust)))


def varying_ratios(fitted: FittedSurface, df: float | None, robust: bool) -> list[str]:
    """The rows of ``rate_ratios`` whose ratio changes significantly along an axis or with another covariate."""
    covariance = conditional_covariance(fitted.gram, fitted.penalty)
    estimate = fitted.surface.coefficients
    departing = _departing(fitted)
    departures = [(term, place) for term, place in fitted.surface.placed() if departing[place].any()]
    varying = []
    for term in fitted.surface.terms:
        if not (_is_factor(term) or term.kind == "linear"):
            continue
        name = term.margins[0].name
        crossed = [(other, place) for other, place in departures if name in _variables(other)]
        for row, (matrix, prior) in _contrasts(term, crossed, fitted.penalty).items():
            actual = matrix @ fitted.surface.covariance @ matrix.T / fitted.scale if robust else None
            statistic, freedom = variance_component(
                matrix @ estimate / np.sqrt(fitted.scale), matrix @ covariance @ matrix.T, prior, actual
            )
            if p_value(statistic, freedom, df) < _VARYING_P_VALUE:
                varying.append(row)
    return varying


def _contrasts(
    term: Term, departures: list[tuple[Term, slice]], penalty: FloatArray
) -> dict[str, tuple[FloatArray, FloatArray]]:
    """For each ratio of a term: the combinations of coefficients by which it departs, and their prior precisions."""
    if not departures:
        return {}
    identity = np.eye(len(penalty))
    if term.kind == "linear":
        columns = np.concatenate([np.arange(place.start, place.stop) for _, place in departures])
        return {term.label: (identity[columns], penalty[columns])}
    factor = term.indicators[0]
    by_level, precisions = [], []
    for departure, place in departures:
        axis = _variables(departure).index(factor.name)
        contrasts = departure.margins[axis].evaluate(np.array(factor.levels, dtype=object))
        columns = np.moveaxis(np.arange(place.start, place.stop).reshape(departure.shape), axis, 0)
        columns = columns.reshape(len(columns), -1)
        by_level.append(np.tensordot(contrasts[1:] - contrasts[0], identity[columns], axes=1))
        precisions.append(penalty[columns[0]] / 2)
    return {
        row: (matrix, np.concatenate(precisions))
        for row, matrix in zip(column_names(term)[1 - len(factor.levels) :], np.hstack(by_level), strict=True)
    }


def _variables(term: Term) -> list[str]:
    return [margin.name for margin in term.margins]


def _is_factor(term: Term) -> bool:
    """Whether a term gives each level of one factor a ratio to the reference level, shrunk or not."""
    return term.kind in ("factor", "departure") and len(term.margins) == 1 and bool(term.indicators)


def _combinations(fitted: FittedSurface, kinds: tuple[str, ...]) -> dict[str, FloatArray]:
    """Each named coefficient as a combination of the model's. A shrunk factor is set against its reference level."""
    identity = np.eye(len(fitted.edf))
    combinations: dict[str, FloatArray] = {}
    for term, place in fitted.surface.placed():
        if term.kind == "departure" and _is_factor(term):
            reference, *others = identity[place]
            if "intercept" in kinds:
                combinations["intercept"] = combinations["intercept"] + reference
            for name, level in zip(column_names(term)[1:], others, strict=True):
                combinations[name] = level - reference
        elif term.kind in kinds:
            combinations.update(zip(column_names(term), identity[place], strict=True))
    return combinations


def _departing(fitted: FittedSurface) -> BoolArray:
    """The coefficients by which an effect departs from one ratio a level, or from one slope."""
    slopes = {term.margins[0].name for term in fitted.surface.terms if term.kind == "linear"}
    departing = np.zeros(len(fitted.edf), dtype=bool)
    for term, place in fitted.surface.placed():
        departing[place] = term.kind == "departure" and (len(term.margins) > 1 or term.margins[0].name in slopes)
    return departing


def _averaged(fitted: FittedSurface, combinations: FloatArray) -> FloatArray:
    """The combinations in the model without departures that comes nearest to the fit, over the fitted exits.

    A level's ratio is then about the one that constant effects would give it.
    """
    departing = _departing(fitted)
    if not departing.any():
        return combinations
    kept = ~departing
    covariance = conditional_covariance(fitted.gram[np.ix_(kept, kept)], fitted.penalty[kept])
    averaged = combinations.copy()
    averaged[:, departing] = combinations[:, kept] @ covariance @ fitted.gram[np.ix_(kept, departing)]
    return averaged

"""The terms of a fitted GAM, as tables: their tests, the check of their bases, and their partial effects."""

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray, FloatArray
from gamtables.errors import OptionError
from gamtables.estimators.intervals import quantile, simultaneous_quantile
from gamtables.messages import Message, listing, suggestion
from gamtables.models.gam.fitted_surface import FittedSurface
from gamtables.smoothing.inference import term_tests
from gamtables.smoothing.terms import Term

_FULL, _PATTERN_P_VALUE = 0.9, 0.005
_NO_TEST = (np.nan, np.nan, np.nan)


def terms(fitted: FittedSurface, df: float | None, robust: bool) -> pd.DataFrame:
    """The degrees of freedom and the test of each term."""
    tests = term_tests(fitted.surface, fitted.gram, fitted.penalty, fitted.aliased, fitted.scale, df, robust)
    rows = {}
    for term, place in fitted.surface.placed():
        label = term.label
        if fitted.spike is not None:
            label = Message("gam.spike_term", "spike {spike}: {term}", spike=fitted.spike, term=term.label)
        rows[label] = (fitted.edf[place].sum(), *tests.get(term.label, _NO_TEST))
    index = pd.Index(list(rows), name="term", dtype=object)
    return pd.DataFrame(list(rows.values()), index=index, columns=["edf", "statistic", "df", "p_value"])


def basis_check(fitted: FittedSurface) -> pd.DataFrame:
    """For each smooth, whether a larger basis would be of no use."""
    rows = {}
    for term, place in fitted.surface.placed():
        if term.kind == "smooth":
            edf = float(fitted.edf[place].sum())
            index, p_value = fitted.neighbours[term.label]
            can_grow = any(
                curve.spline and curve.spline.knot_count < fitted.numbers[curve.name][2] for curve in term.curves
            )
            too_small = edf > _FULL * term.size or p_value < _PATTERN_P_VALUE
            rows[term.label] = (term.size, edf, index, p_value, not (can_grow and too_small))
    columns = ["size", "edf", "k_index", "p_value", "large_enough"]
    return pd.DataFrame(list(rows.values()), index=pd.Index(list(rows), name="term"), columns=columns)


def effect_groups(fitted: FittedSurface) -> dict[str, list[str]]:
    """The terms, by label; those of one number alone are grouped under its name, as they share their effect."""
    groups: dict[str, list[str]] = {}
    for term in fitted.surface.terms[1:]:
        alone = len(term.margins) == 1 and term.curves
        groups.setdefault(term.margins[0].name if alone else term.label, []).append(term.label)
    return groups


def partial_effect(
    fitted: FittedSurface, label: str, points: int, level: float, df: float | None, simultaneous: bool
) -> pd.DataFrame:
    """A term or a group of terms, on a grid over the range of its variables or at each of its levels."""
    wanted = _terms_of_effect(fitted, label)
    placed = [(term, place) for term, place in list(fitted.surface.placed())[1:] if term.label in wanted]
    axes = _axes(fitted, placed[0][0], points)
    grid = pd.MultiIndex.from_product([axis.tolist() for axis in axes.values()], names=list(axes))
    effect = grid.to_frame(index=False)
    values = {name: effect[name].to_numpy() for name in axes}
    matrix = np.hstack([term.matrix(values, len(effect)) for term, _ in placed])
    chosen = np.concatenate([np.arange(place.start, place.stop) for _, place in placed])
    estimate = matrix @ fitted.surface.coefficients[chosen]
    covariance = fitted.surface.covariance[np.ix_(chosen, chosen)]
    error, half_width = errors_and_quantile(matrix, covariance, level, df, simultaneous)
    margin = half_width * error
    return effect.assign(estimate=estimate, lower=estimate - margin, upper=estimate + margin)


def errors_and_quantile(
    combinations: FloatArray, covariance: FloatArray, level: float, df: float | None, simultaneous: bool
) -> tuple[FloatArray, float]:
    """The standard error of each combination of coefficients; and half the width of their bounds, in those errors."""
    variance = np.einsum("ij,ij->i", combinations @ covariance, combinations)
    error = np.sqrt(np.maximum(variance, 0))
    if simultaneous:
        return error, simultaneous_quantile(combinations, covariance, level, df)
    return error, quantile(level, df)


def _terms_of_effect(fitted: FittedSurface, label: str) -> list[str]:
    """The labels of the terms that a user means, however the label is spaced."""
    known = {term.label: [term.label] for term in fitted.surface.terms[1:]} | effect_groups(fitted)
    unspaced = {name.replace(" ", ""): labels for name, labels in known.items()}
    wanted = unspaced.get(label.replace(" ", ""))
    if wanted is None:
        raise OptionError(
            "gam.unknown_effect",
            "The effects are {known}, not {name!r}.{hint}",
            known=listing(known),
            name=label,
            hint=suggestion(label, known),
        )
    return wanted


def _axes(fitted: FittedSurface, term: Term, points: int) -> dict[str, AnyArray]:
    axes: dict[str, AnyArray] = {}
    for indicator in term.indicators:
        levels = np.array(indicator.levels, dtype=object)
        axes[indicator.name] = levels[indicator.chosen] if term.kind == "smooth" else levels
    for curve in term.curves:
        if curve.spline is None and term.kind == "smooth":  # the smooth is the effect of one unit of this number
            axes[curve.name] = np.ones(1)
            continue
        low, high, _ = fitted.numbers[curve.name]
        count = points if len(term.curves) < 3 else min(points, 12)
        stretched = curve.variable.transform and low > 0
        axes[curve.name] = np.geomspace(low, high, count) if stretched else np.linspace(low, high, count)
    return axes

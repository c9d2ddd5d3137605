"""The terms of a fitted GAM, as tables: their tests, the check of their bases, and their partial effects."""

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray
from gamtables.errors import OptionError
from gamtables.estimators.intervals import quantile, simultaneous_quantile
from gamtables.messages import listing, suggestion
from gamtables.models.gam.fitted_surface import FittedSurface
from gamtables.smoothing.inference import term_tests
from gamtables.smoothing.terms import Term

_FULL, _PATTERN_P_VALUE = 0.9, 0.005


def terms(part: FittedSurface, df: float | None) -> pd.DataFrame:
    """The degrees of freedom and the test of each term."""
    tests = term_tests(part.surface, part.gram, part.penalty, part.aliased, part.scale, df)
    prefix = "" if part.spike is None else f"spike {part.spike}: "
    rows = {
        prefix + term.label: (part.edf[place].sum(), *tests.get(term.label, (np.nan,) * 3))
        for term, place in part.surface.placed()
    }
    columns = ["edf", "statistic", "df", "p_value"]
    return pd.DataFrame(list(rows.values()), index=pd.Index(list(rows), name="term"), columns=columns)


def basis_check(part: FittedSurface) -> pd.DataFrame:
    """For each smooth, whether a larger basis would be of no use."""
    rows = {}
    for term, place in part.surface.placed():
        if term.kind == "smooth":
            edf, (index, p_value) = float(part.edf[place].sum()), part.neighbours[term.label]
            can_grow = any(c.spline and c.spline.knot_count < part.numbers[c.name][2] for c in term.curves)
            too_small = edf > _FULL * term.size or p_value < _PATTERN_P_VALUE
            rows[term.label] = (term.size, edf, index, p_value, not (can_grow and too_small))
    columns = ["size", "edf", "k_index", "p_value", "large_enough"]
    return pd.DataFrame(list(rows.values()), index=pd.Index(list(rows), name="term"), columns=columns)


def effect_groups(part: FittedSurface) -> dict[str, list[str]]:
    """The terms, by label; those of one number alone are grouped under its name, as they share their effect."""
    groups: dict[str, list[str]] = {}
    for term in part.surface.terms[1:]:
        alone = len(term.margins) == 1 and term.curves
        groups.setdefault(term.margins[0].name if alone else term.label, []).append(term.label)
    return groups


def partial_effect(
    part: FittedSurface, label: str, points: int, level: float, df: float | None, simultaneous: bool
) -> pd.DataFrame:
    """A term or a group of terms, on a grid over the range of its variables or at each of its levels."""
    known = {term.label: [term.label] for term in part.surface.terms[1:]} | effect_groups(part)
    wanted = {name.replace(" ", ""): labels for name, labels in known.items()}.get(label.replace(" ", ""))
    if wanted is None:
        raise OptionError(f"The effects are {listing(known)}, not {label!r}.{suggestion(label, known)}")
    placed = [(term, place) for term, place in list(part.surface.placed())[1:] if term.label in wanted]
    axes = _axes(part, placed[0][0], points)
    grid = pd.MultiIndex.from_product([axis.tolist() for axis in axes.values()], names=list(axes))
    effect = grid.to_frame(index=False)
    values = {name: effect[name].to_numpy() for name in axes}
    matrix = np.hstack([term.matrix(values, len(effect)) for term, _ in placed])
    chosen = np.concatenate([np.arange(place.start, place.stop) for _, place in placed])
    estimate, covariance = matrix @ part.surface.coefficients[chosen], part.surface.covariance[np.ix_(chosen, chosen)]
    variance = np.einsum("ij,ij->i", matrix @ covariance, matrix)
    errors = simultaneous_quantile(matrix, covariance, level, df) if simultaneous else quantile(level, df)
    margin = errors * np.sqrt(np.maximum(variance, 0))
    return effect.assign(estimate=estimate, lower=estimate - margin, upper=estimate + margin)


def _axes(part: FittedSurface, term: Term, points: int) -> dict[str, AnyArray]:
    axes: dict[str, AnyArray] = {}
    for indicator in term.indicators:
        levels = np.array(indicator.levels, dtype=object)
        axes[indicator.name] = levels[indicator.chosen] if term.kind == "smooth" else levels
    for curve in term.curves:
        if curve.spline is None and term.kind == "smooth":  # the smooth is the effect of one unit of this number
            axes[curve.name] = np.ones(1)
            continue
        low, high, _ = part.numbers[curve.name]
        count = points if len(term.curves) < 3 else min(points, 12)
        stretched = curve.variable.transform and low > 0
        axes[curve.name] = np.geomspace(low, high, count) if stretched else np.linspace(low, high, count)
    return axes

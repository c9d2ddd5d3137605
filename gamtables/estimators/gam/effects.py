"""The terms of a fitted GAM, as tables: coefficients, rate ratios, tests, partial effects."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray
from gamtables.errors import OptionError, listing, suggestion
from gamtables.estimators.gam.part import Part
from gamtables.estimators.intervals import coefficient_table, exponentiated, quantile
from gamtables.smoothing.inference import term_tests
from gamtables.smoothing.terms import Term

_FULL, _PATTERN_P_VALUE = 0.9, 0.005


def coefficients(part: Part, kinds: tuple[str, ...], level: float, df: float | None) -> pd.DataFrame:
    """The coefficients of the terms of these kinds. Those that repeat others are NaN."""
    named = dict(_named(part, kinds))
    at = np.array(list(named.values()), dtype=np.intp)
    estimate = np.where(part.aliased[at], np.nan, part.surface.coefficients[at])
    error = np.where(part.aliased[at], np.nan, np.sqrt(part.surface.covariance.diagonal()[at]))
    return coefficient_table(list(named), estimate, error, level, df)


def rate_ratios(part: Part, against_reference: bool, level: float, df: float | None) -> pd.DataFrame:
    """The exponentials of the coefficients, with a row at 1 for each factor's reference level."""
    kinds = ("factor", "random", "linear") + ("intercept",) * against_reference
    ratios = exponentiated(coefficients(part, kinds, level, df).rename(index={"intercept": "reference"}))
    order = list(ratios.index)
    for term in part.surface.terms:
        if term.kind == "factor" and term.indicator:
            first, second = (f"{term.label}[{level}]" for level in term.indicator.levels[:2])
            order.insert(order.index(second), first)
            ratios.loc[first] = [1, np.nan, np.nan, np.nan]
    return ratios.loc[order]


def terms(part: Part, df: float | None) -> pd.DataFrame:
    """The degrees of freedom and the test of each term."""
    tests = term_tests(part.surface, part.gram, part.penalty, part.aliased, part.scale, df)
    prefix = "" if part.spike is None else f"spike {part.spike}: "
    rows = {
        prefix + term.label: (part.edf[place].sum(), *tests.get(term.label, (np.nan,) * 3))
        for term, place in part.surface.placed()
    }
    columns = ["edf", "statistic", "df", "p_value"]
    return pd.DataFrame(list(rows.values()), index=pd.Index(list(rows), name="term"), columns=columns)


def basis_check(part: Part) -> pd.DataFrame:
    """For each smooth, whether a larger basis would be of no use."""
    rows = {}
    for term, place in part.surface.placed():
        if term.kind == "smooth":
            edf, (index, p_value) = float(part.edf[place].sum()), part.neighbours[term.label]
            can_grow = any(c.spline and c.spline.size < part.numbers[c.name][2] for c in term.curves)
            too_small = edf > _FULL * term.size or p_value < _PATTERN_P_VALUE
            rows[term.label] = (term.size, edf, index, p_value, not (can_grow and too_small))
    columns = ["size", "edf", "k_index", "p_value", "large_enough"]
    return pd.DataFrame(list(rows.values()), index=pd.Index(list(rows), name="term"), columns=columns)


def effect_groups(part: Part) -> dict[str, list[str]]:
    """The terms, by label; those of one number alone are grouped under its name, as they share their effect."""
    groups: dict[str, list[str]] = {}
    for term in part.surface.terms[1:]:
        alone = len(term.margins) == 1 and term.curves
        groups.setdefault(term.margins[0].name if alone else term.label, []).append(term.label)
    return groups


def partial_effect(part: Part, label: str, points: int, level: float, df: float | None) -> pd.DataFrame:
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
    own = np.concatenate([np.arange(place.start, place.stop) for _, place in placed])
    estimate = matrix @ part.surface.coefficients[own]
    variance = np.einsum("ij,ij->i", matrix @ part.surface.covariance[np.ix_(own, own)], matrix)
    margin = quantile(level, df) * np.sqrt(np.maximum(variance, 0))
    return effect.assign(estimate=estimate, lower=estimate - margin, upper=estimate + margin)


def _axes(part: Part, term: Term, points: int) -> dict[str, AnyArray]:
    axes: dict[str, AnyArray] = {}
    if term.indicator:
        levels = np.array(term.indicator.levels, dtype=object)
        axes[term.indicator.name] = levels[term.indicator.chosen] if term.curves else levels
    for curve in term.curves:
        low, high, _ = part.numbers[curve.name]
        count = points if len(term.curves) < 3 else min(points, 12)
        stretched = curve.variable.transform and low > 0
        axes[curve.name] = np.geomspace(low, high, count) if stretched else np.linspace(low, high, count)
    return axes


def _named(part: Part, kinds: tuple[str, ...]) -> Iterator[tuple[str, int]]:
    for term, place in part.surface.placed():
        if term.kind in kinds and term.indicator:
            for offset, code in enumerate(term.indicator.chosen):
                yield f"{term.indicator.name}[{term.indicator.levels[code]}]", place.start + offset
        elif term.kind in kinds:
            yield term.label, place.start

"""``validate`` and ``monitor``."""

import os
from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field, PositiveFloat

from gamtables.analysis.counting import banded, by_number, checked_data, in_amounts
from gamtables.analysis.expectation import Expectation
from gamtables.analysis.reliability import Reliability, ReliabilityOptions, reliability
from gamtables.analysis.validation import checks, prudence, segments
from gamtables.analysis.validation.checks import Check, Judge
from gamtables.analysis.validation.containment import containment
from gamtables.analysis.validation.grouping import CellGroups, spent_degrees
from gamtables.analysis.validation.ratios import OVERALL, Measures, ratios, residuals
from gamtables.analysis.validation.result import Validation
from gamtables.arrays import FloatArray
from gamtables.claims.options import Day
from gamtables.errors import DataError, OptionError, warn
from gamtables.estimators.fit import Fit
from gamtables.estimators.storage import load
from gamtables.experience.breaks import merged, regular_breaks
from gamtables.experience.cells import Cells
from gamtables.experience.covariates import select
from gamtables.experience.grids import Breaks, default_breaks, plain_breaks
from gamtables.experience.lives import Lives
from gamtables.experience.spells import Spells
from gamtables.io.paths import PathLike
from gamtables.messages import listing
from gamtables.models.gam.checks import wide_first_cell
from gamtables.models.reference import AsPublished, AsPublishedFit
from gamtables.options import Several
from gamtables.tables.life import LifeTable
from gamtables.tables.table import Table
from gamtables.tables.table_set import TableSet

Subject = Fit | Table | LifeTable | TableSet | PathLike

_MOST_LEVELS = 50
_CONTAINED = 0.85


class ValidationOptions(ReliabilityOptions):
    """See ``validate``."""

    by: Several[str] | None = None
    breaks: Breaks | None = None
    periods: Literal["year", "quarter"] | Several[Day] = "year"
    amount: str | None = None
    dispersion: PositiveFloat | None = None
    min_expected: PositiveFloat = 5
    rate: Annotated[float, Field(gt=-0.1, lt=0.3)] = 0.0
    retirement_age: PositiveFloat | None = None
    pays_on_exit: bool | None = None


def validate(fit_or_table: Subject, data: Spells | Cells, **options: Any) -> Validation:
    """Check a fit or a table against data: its own, or others.

    Args:
        fit_or_table: Or the path of a saved one. Of a set, the continuance table in the data's unit is checked.
        **options: ``by``, the covariates to give ratios by (all with few levels); ``breaks`` (whole units);
            ``periods``: "year", "quarter", or their first days; ``level`` (0.95); ``min_expected`` exits in a group
            of cells (5); ``dispersion``, by which to multiply the variances (1); ``amount``, a numeric covariate to
            weight by, in place of the spells' weight; ``weight_is`` "count" if a weight stands for that many claims;
            and the options of ``reliability``. For the reserve margin: its discount ``rate`` (0); the
            ``retirement_age`` at which payments stop; ``pays_on_exit`` where the exit is what costs, as in death cover.
    """
    checked_data(data, "validate")
    checked = ValidationOptions(**options)
    fit, name = _as_fit(fit_or_table, data)
    breaks, notes = _breaks(data, checked), list[str]()
    if fit.domain.censored and isinstance(data, Spells) and data.cause is not None:
        data = data.censoring([cause for cause in fit.domain.censored if cause in data.cause.categories])
    if isinstance(fit, AsPublishedFit) and isinstance(data, Lives) and data.calendar == "year":
        data = data.by("generation") if getattr(getattr(fit.model, "reference", None), "by_generation", False) else data
    counted, axes = by_number(data, checked.weight_is), data.axes
    fine = _covered(fit, _measures(fit, data, checked, [], breaks), notes)
    factors = [own for own in fit.domain.levels if own in data.covariates]
    found, amounts = fine.each(lambda own: own.pooled(factors, breaks)), in_amounts(data, checked.weight_is)
    fitted = not isinstance(fit, AsPublishedFit) and (fit.was_fitted_to(data) or fit.was_fitted_to(counted))
    judge = Judge(
        checked.level, checked.dispersion or 1.0, checked.min_expected, fitted, bool(checked.dispersion) or not amounts
    )
    groups = CellGroups.of(found.number, checked.min_expected * judge.dispersion)
    group = groups.of_cell[fine.number.cells.pooled(factors, breaks)[1]]
    spent = spent_degrees(fit, fine.number, group, breaks) if fitted else 0.0
    judge = replace(judge, saturated=len(groups) - spent < max(1, len(groups) / 10))

    pays = getattr(data, "pays_on_exit", False) if checked.pays_on_exit is None else checked.pays_on_exit
    margins = segments.Margins(
        judge, fit, prudence.MarginBasis(checked.rate, checked.retirement_age, pays), fine, breaks
    )
    along = {axes.time: found} if found.number.cells.row is None else {axes.row: found, axes.time: found}
    for by, key, measures in _other_margins(fit, data, checked, breaks):
        margins.add(by, key, measures, is_segment=by in data.covariates)
        along[by] = _named(measures, by, key)
    tables = {by: ratios(own, by, checked.level, judge.dispersion) for by, own in {OVERALL: found, **along}.items()}
    rows = margins.beside(OVERALL, checks.of_level(judge, found, tables[OVERALL].iloc[0]))
    for by, measures in along.items():
        of_variable = checks.of_margin(judge, measures.number, by, by in fit.domain.levels)
        rows += margins.beside(by, [*of_variable, *margins.checks.get(by, ())])
    rows += margins.beside(axes.row, [*checks.of_closeness(judge, groups, spent), *checks.of_pattern(judge, groups)])
    rows += checks.of_cells(judge, residuals(found.number, checked.level, judge.dispersion))
    inside = carried = None
    if isinstance(counted, Spells) and counted.event.any() and not notes:
        inside = containment(fine.number, counted, breaks, checked.level)
        rows += _contained(inside)
    if not amounts:
        options = {own: getattr(checked, own) for own in ReliabilityOptions.model_fields}
        rows += _carried(carried := reliability(counted, **options | {"weight_is": "count"}))
    rows.append(margins.overall)

    frame = pd.DataFrame(rows).set_index("check").astype({"passed": "boolean", "statistic": float})
    frame = frame[["statistic", "df", "p_value", "lower", "upper", "passed", "verdict", "reserve_effect"]]
    notes += _notes(fit, data, found.number.cells, fitted)
    by_amount = bool(fit.domain.totals.get("weighted")) and counted is not data
    shown = (name, frame, tables, found.number, judge.dispersion, inside, carried)
    return Validation(*shown, fitted, checked.level, notes, by_amount, margins.frames(), margins.worst_segment())


def _notes(fit: Fit, data: Spells | Cells, cells: Cells, fitted: bool) -> Iterator[str]:
    coarse = fit.breaks is not None and len(fit.breaks) <= len(regular_breaks(0, fit.breaks[-1]))
    if coarse and not fitted and wide_first_cell(cells):
        yield (
            "The rate falls steeply within the first cell, and is taken as constant there. The ratio in that cell may "
            "be several per cent too high."
        )
    if isinstance(data, Spells) and data.exit_lower is not None and (data.exit_lower < data.exit).any():
        yield "Exits that are only known to lie in an interval are counted at its end, which biases every check."
    if fit.domain.censored:
        yield f"Exits by {listing(fit.domain.censored)} are censorings for this fit. Cells must leave them out."


def monitor(fit_or_table: Subject, data: Spells | Cells, **options: Any) -> Validation:
    """Set a fit or a table, saved or not, against later claims, and say whether its reserves are still prudent.

    The result is that of ``validate``, with only the checks of actual over expected and the reserve margins.
    """
    found = validate(fit_or_table, data, **options)
    if found.fitted:
        warn("The model was fitted to these very claims, so they cannot show that it has aged. Give later ones.")
    kept = found.checks.index.str.startswith(("actual over expected", prudence.NAME))
    return replace(found, checks=found.checks[kept])


def _as_fit(subject: object, data: Spells | Cells) -> tuple[Fit, str]:
    subject = load(subject) if isinstance(subject, str | os.PathLike) else subject
    if isinstance(subject, TableSet):
        subject = subject.need("invalidity" if data.unit == "year" else "incapacity", "A validation")
    if isinstance(subject, Table | LifeTable):
        if subject.holds == "q":
            raise OptionError("This table holds one cause of exit. Validate a continuance table, or that cause's fit.")
        return AsPublished(reference=subject).estimate(data), subject.name or "The table"
    if not isinstance(subject, Fit):
        raise OptionError(f"validate takes a fit or a table, not {type(subject).__name__}. Fit a model with gt.fit().")
    return subject, f"The fit of {subject.model.name!r}"


def _breaks(data: Spells | Cells, options: ValidationOptions) -> FloatArray:
    if isinstance(data, Cells):
        if options.breaks is not None:
            raise OptionError("Cells are used as they are, and breaks= cuts Spells. Drop it, or give the Spells.")
        return data.grids.get(None, data.breaks)
    if isinstance(options.breaks, tuple):
        return merged(np.array([0, data.end]), np.array([own for own in options.breaks if own < data.end]))
    if options.breaks == "whole":
        return regular_breaks(0, data.end)
    return default_breaks(data) if options.breaks == "fine" else plain_breaks(data)


def _measures(
    fit: Fit, data: Spells | Cells, options: ValidationOptions, by: list[str], breaks: FloatArray
) -> Measures:
    amounts = data.weight if isinstance(data, Spells) and options.weight_is != "count" else None
    for name in select(options.amount or (), data.covariates):
        covariate = data.covariates[name]
        if not isinstance(data, Spells) or covariate.levels is not None or (covariate.finite(name) < 0).any():
            raise OptionError(
                f"amount= takes a covariate of Spells that holds numbers from 0 up, and {name!r} is not one."
            )
        amounts = covariate.values.astype(np.float64)
    counted = by_number(data, options.weight_is or "amount")
    number = Expectation.of(fit, counted, by, breaks)
    if amounts is None or not isinstance(counted, Spells):
        return Measures(number)
    amount, squares = (
        Expectation.of(fit, counted.weighted(counted.weights * amounts**power), by, breaks) for power in (1, 2)
    )
    return Measures(number, amount, squares, float(amounts.max()))


def _covered(fit: Fit, measures: Measures, notes: list[str]) -> Measures:
    """A published table is not judged where it has no rate. A fit is, since it will be used there."""

    def outside(found: Expectation) -> Any:
        cells = found.cells
        return fit.extrapolated(fit.domain.profiles_of(cells), cells.time, cells.time + cells.width)

    cells = measures.number.cells
    if not isinstance(fit, AsPublishedFit) or not (beyond := outside(measures.number)).any():
        return measures
    if beyond.all():
        raise DataError("The table covers none of the data. Check its ages and its unit.")
    notes.append(
        f"{cells.events[beyond].sum():,.0f} exits and {cells.exposure[beyond].sum() / cells.exposure.sum():.2%} of the "
        "exposure lie outside the table, and are left out."
    )
    return measures.each(lambda own: own.where(~outside(own)))


def _other_margins(
    fit: Fit, data: Spells | Cells, options: ValidationOptions, breaks: FloatArray
) -> Iterator[tuple[str, str, Measures]]:
    """The data by calendar period, and by each covariate. A number is cut into fifths.

    Each comes with its name, and the key under which the cells hold its levels: the fit still needs the numbers.
    """

    def along(name: str, given: Spells | Cells, key: str) -> tuple[str, str, Measures]:
        return name, key, _covered(fit, _measures(fit, given, options, [key], breaks), [])

    dated = isinstance(data, Spells) and data.onset is not None and not data.axes.of_lives
    if isinstance(data, Spells) and "period" not in data.covariates and (dated or options.periods != "year"):
        yield along("period", data.by_period(options.periods), "period")  # type: ignore[arg-type]
    for name in data.covariates if options.by is None else select(options.by, data.covariates):
        covariate = data.covariates[name]
        unfit = (
            len(covariate.levels) > _MOST_LEVELS if covariate.levels is not None else np.isnan(covariate.known()).any()
        )
        if options.by is not None or not unfit:
            key = f"{name} (bands)"
            yield along(name, data.assign(**{key: banded(name, covariate)}), key)


def _named(measures: Measures, name: str, key: str) -> Measures:
    """The same, with the levels that ``key`` holds under ``name``."""
    return measures.each(lambda found: replace(found, cells=found.cells.assign(**{name: found.cells.covariates[key]})))


def _contained(inside: pd.DataFrame) -> Iterator[Check]:
    name = "within Kaplan-Meier's interval"
    if inside.empty:
        yield Check(name, np.nan, "No test: no age has enough claims at risk.")
    else:
        share = float(inside["inside"].mean())
        words = f"survival is inside it at {share:.0%} of {len(inside):,} ages and seniorities."
        yield Check(name, share, f"{'Passes' if share >= _CONTAINED else 'Fails'}: {words}", share >= _CONTAINED)


def _carried(found: Reliability) -> Iterator[Check]:
    """Where crude rates alone could carry a table."""
    cells, unit = found.cells, found.unit
    if found.of_lives:
        yield Check(
            "Cochran's rule",
            float(cells["exposure"][cells["cochran"]].sum() / cells["exposure"].sum()),
            f"{found.heading()}.",
        )
        yield _credible(found)
        return
    cells = cells[cells["age"].ne(OVERALL)] if len(found.ages) > 1 else cells
    share = float(cells["exposure"][cells["cochran"]].sum() / cells["exposure"].sum())
    ages = "" if found.age_range is None else " Ages {:g} to {:g} have some.".format(*found.age_range)
    yield Check(
        "Cochran's rule", share, f"{cells['cochran'].sum():,} cells meet it, with {share:.0%} of the exposure.{ages}"
    )
    width = float(found.cells["relative_width"].iloc[-1])
    yield Check("relative width", width, f"For all ages together, the interval ends at {width:.0%} of survival.")
    typical = f"; a single age, typically to {found.ages['cutoff'].iloc[:-1].median():g}" * (len(found.ages) > 1)
    words = (
        f"All ages together stay within a width of {found.options.max_width:.0%} to {unit} {found.cutoff:g}{typical}."
    )
    yield Check("cut-off", found.cutoff, words)
    yield _credible(found)


def _credible(found: Reliability) -> Check:
    total = found.ages.iloc[-1]
    words = f"{total['events']:,.0f} exits, where {found.options.full_credibility:,.0f} give full credibility."
    return Check("credibility", total["credibility"], words)

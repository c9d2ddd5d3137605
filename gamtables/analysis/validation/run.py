"""``validate`` and ``monitor``."""

import os
from collections.abc import Iterator
from dataclasses import replace
from typing import Unpack

from gamtables.analysis.counting import by_number, checked_data, has_interval_exits, in_amounts, lost_amounts
from gamtables.analysis.dispersion import dispersion_of_records
from gamtables.analysis.reliability import reliability
from gamtables.analysis.validation import checks, precision
from gamtables.analysis.validation.containment import containment
from gamtables.analysis.validation.cutting import Cutter, chosen_breaks
from gamtables.analysis.validation.grouping import CellGroups, spent_degrees
from gamtables.analysis.validation.judge import Check, Judge, check_frame
from gamtables.analysis.validation.options import ValidationKeywords, ValidationOptions
from gamtables.analysis.validation.prudence import RESERVE_MARGIN, MarginBasis
from gamtables.analysis.validation.ratios import OVERALL, Measures, ratios, residuals
from gamtables.analysis.validation.result import Validation
from gamtables.analysis.validation.segments import MARGIN_BY, RATIO_BY_BAND, Margins
from gamtables.errors import OptionError, warn
from gamtables.estimators.capabilities import TakesReference
from gamtables.estimators.fit import Fit
from gamtables.estimators.storage import load
from gamtables.experience.breaks import regular_breaks
from gamtables.experience.cells import Cells
from gamtables.experience.lives import Lives
from gamtables.experience.spells import Spells
from gamtables.io.paths import PathLike
from gamtables.messages import Message, as_message, listing
from gamtables.models.gam.checks import wide_first_cell
from gamtables.models.reference import AsPublished
from gamtables.signatures import takes
from gamtables.tables.life import LifeTable
from gamtables.tables.table import Table
from gamtables.tables.table_set import TableSet

Subject = Fit | Table | LifeTable | TableSet | PathLike

_MONITORED = {
    name.code
    for name in (checks.RATIO, checks.RATIO_BY_AMOUNT, checks.RATIO_BY, RATIO_BY_BAND, MARGIN_BY, RESERVE_MARGIN)
}
_REPEATED_LIVES = Message(
    "validation.repeated_lives",
    "Some lives have several rows, which are not independent, so every variance is multiplied by {dispersion:.2f}. "
    "Pass dispersion=1 to take the rows as independent.",
)


@takes(ValidationOptions)
def validate(fit_or_table: Subject, data: Spells | Cells, **options: Unpack[ValidationKeywords]) -> Validation:
    """Check a fit or a table against data: its own, or others.

    Args:
        fit_or_table: A fit, a table, or the path of a saved one. For a ``TableSet``, the continuance table in the unit
            of the data is checked.
        data: Spells, Lives or Cells.

    Returns:
        The checks, each with its verdict; actual over expected exits by each variable; and the reserve margins.

    Example:
        >>> import gamtables as gt
        >>> spells = gt.datasets.simulated_portfolio(1000).spells()
        >>> found = gt.validate(gt.fit("cox", spells), spells, by="contract")
        >>> found.fitted, found.is_prudent
        (True, True)
        >>> found.actual_to_expected("contract").index.tolist()
        ['TNS', 'group']
    """
    checked_data(data, "validate")
    checked = ValidationOptions.of(options)
    checked = checked.model_copy(update={"weight_is": checked.weight_is or data.weight_is})
    fit, name = _as_fit(fit_or_table, data)
    breaks = chosen_breaks(data, checked)
    data = _as_the_fit_sees(fit, data)
    axes = data.axes
    counted = by_number(data, checked.weight_is)
    cutter = Cutter(fit, checked, breaks)
    fine, left_out = cutter.measures(data, [])
    factors = [factor for factor in fit.domain.levels if factor in data.covariates]
    pooled = fine.each(lambda found: found.pooled(factors, breaks))

    holds_amounts = in_amounts(data, checked.weight_is)
    fitted = not fit.is_published and (fit.was_fitted_to(data) or fit.was_fitted_to(counted))
    dispersion = checked.dispersion or dispersion_of_records(counted)
    groups = CellGroups.of(pooled.number, checked.min_expected * dispersion)
    spent = 0.0
    if fitted:
        _, pooled_cell = fine.number.cells.pooled(factors, breaks)
        spent = spent_degrees(fit, fine.number, groups.of_cell[pooled_cell], breaks)
    judge = Judge(
        level=checked.level,
        dispersion=dispersion,
        least=checked.min_expected,
        fitted=fitted,
        counts=checked.dispersion is not None or not holds_amounts,
        saturated=len(groups) - spent < max(1, len(groups) / 10),
    )

    pays_on_exit = data.pays_on_exit if checked.pays_on_exit is None else checked.pays_on_exit
    margins = Margins(judge, fit, MarginBasis(checked.rate, checked.retirement_age, pays_on_exit), fine, breaks)
    along: dict[str, Measures] = {}
    if pooled.number.cells.row is not None:
        along[axes.row] = pooled
    along[axes.time] = pooled
    for split in cutter.splits(data):
        margins.add(split.name, split.key, split.measures, is_segment=split.name in data.covariates)
        along[split.name] = split.under_name()
    tables = {by: ratios(measures, by, judge.level, dispersion) for by, measures in {OVERALL: pooled, **along}.items()}

    rows: list[Check] = margins.beside(OVERALL, checks.of_total(judge, pooled, tables[OVERALL].iloc[0]))
    for by, measures in along.items():
        of_variable = checks.of_variable(judge, measures.number, by, modelled=by in fit.domain.levels)
        rows += margins.beside(by, [*of_variable, *margins.checks.get(by, ())])
    rows += margins.beside(axes.row, [*checks.of_closeness(judge, groups, spent), *checks.of_pattern(judge, groups)])
    rows += checks.of_cells(judge, residuals(pooled.number, judge.level, dispersion))
    inside = None
    if isinstance(counted, Spells) and counted.event.any() and not left_out:
        inside = containment(fit, fine.number, counted, breaks, judge.level)
        rows.append(precision.of_containment(inside))
    reliable = None
    if not holds_amounts:
        reliable = reliability(
            counted,
            level=checked.level,
            max_width=checked.max_width,
            min_at_risk=checked.min_at_risk,
            credibility=checked.credibility,
            weight_is="count",
        )
        rows += precision.of_reliability(reliable)
    rows.append(margins.overall)

    notes = [*left_out, *_notes(fit, data, pooled.number.cells, fitted)]
    if checked.dispersion is None and round(dispersion, 2) > 1:
        notes.append(_REPEATED_LIVES.given(dispersion=dispersion))
    return Validation(
        name=name,
        checks=check_frame(rows),
        ratios=tables,
        expectation=pooled.number,
        dispersion=dispersion,
        containment=inside,
        reliability=reliable,
        fitted=fitted,
        level=checked.level,
        notes=notes,
        by_amount=bool(fit.domain.totals.get("weighted")) and lost_amounts(data, counted),
        level_margins=margins.frames(),
        worst_segment=margins.worst_segment(),
    )


@takes(ValidationOptions)
def monitor(fit_or_table: Subject, data: Spells | Cells, **options: Unpack[ValidationKeywords]) -> Validation:
    """Set a fit or a table against later claims, and say whether its reserves are still prudent.

    Args:
        fit_or_table: A fit, a table, or the path of a saved one, as for ``validate``.
        data: The later Spells, Lives or Cells. The data that the model was fitted to give a warning.

    Returns:
        The result of ``validate``, with only the checks of actual over expected exits and of the reserve margins.

    Example:
        >>> import gamtables as gt
        >>> fit = gt.fit("cox", gt.datasets.simulated_portfolio(1000).spells())
        >>> later = gt.datasets.simulated_portfolio(500, seed=1).spells()
        >>> gt.monitor(fit, later, by=[], rate=0.02).to_frame().index.tolist()[-2:]
        ['actual over expected by period', 'reserve margin']
    """
    found = validate(fit_or_table, data, **options)
    if found.fitted:
        warn(
            "fit.monitored_on_own_data",
            "The model was fitted to these very claims, so they cannot show whether it is out of date. Give later "
            "claims.",
        )
    kept = [name.code in _MONITORED for name in found.checks.index]
    return replace(found, checks=found.checks.loc[kept])


def _as_fit(subject: object, data: Spells | Cells) -> tuple[Fit, Message]:
    """The subject as a fit, and what to call it."""
    if isinstance(subject, str | os.PathLike):
        subject = load(subject)
    if isinstance(subject, TableSet):
        wanted = "invalidity" if data.unit == "year" else "incapacity"
        subject = subject.need(wanted, Message("validation.purpose", "A validation"))
    if isinstance(subject, Table | LifeTable):
        if subject.holds == "q":
            raise OptionError(
                "validation.one_cause",
                "This table holds one cause of exit. Validate a continuance table, or the fit of that cause.",
            )
        name = as_message(subject.name) if subject.name else Message("validation.the_table", "The table")
        return AsPublished(reference=subject).estimate(data), name
    if not isinstance(subject, Fit):
        raise OptionError(
            "validation.not_a_fit",
            "validate takes a fit or a table, not {kind}. Fit a model with gt.fit().",
            kind=type(subject).__name__,
        )
    return subject, Message("validation.the_fit", "The fit of {model!r}", model=subject.model.name)


def _as_the_fit_sees(fit: Fit, data: Spells | Cells) -> Spells | Cells:
    """The data with the fit's censorings; and by generation, for a table that was published so."""
    if fit.domain.censored and isinstance(data, Spells) and data.cause is not None:
        data = data.censoring([cause for cause in fit.domain.censored if cause in data.cause.categories])
    if isinstance(data, Lives) and data.calendar == "year" and _is_published_by_generation(fit):
        return data.by("generation")
    return data


def _is_published_by_generation(fit: Fit) -> bool:
    if not (fit.is_published and isinstance(fit.model, TakesReference)):
        return False
    return isinstance(fit.model.reference, LifeTable) and fit.model.reference.by_generation


def _notes(fit: Fit, data: Spells | Cells, cells: Cells, fitted: bool) -> Iterator[Message]:
    is_coarse = fit.breaks is not None and len(fit.breaks) <= len(regular_breaks(0, fit.breaks[-1]))
    if is_coarse and not fitted and wide_first_cell(cells):
        yield Message(
            "validation.wide_first_cell",
            "The exit rate falls steeply within the first cell, where the table takes it as constant. Actual over "
            "expected exits in that cell may be several per cent too high.",
        )
    if has_interval_exits(data):
        yield Message(
            "validation.interval_exits",
            "Exits that are only known to lie in an interval are counted at its end, which biases every check.",
        )
    if fit.domain.censored:
        yield Message(
            "validation.censored_causes",
            "This fit treats exits by {causes} as censored. Data given as Cells must not count them as exits.",
            causes=listing(fit.domain.censored),
        )

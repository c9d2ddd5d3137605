"""What happened against what was expected: exits by any variable, and the back-test."""

import pandas as pd

from gamtables.analysis.backtest.totals import MONTHS_PAID, Weighting
from gamtables.analysis.backtest.verdict import FEWEST_CLAIMS
from gamtables.analysis.counting import in_amounts
from gamtables.analysis.validation import ValidationOptions, validate
from gamtables.analysis.validation.ratios import OVERALL
from gamtables.errors import OptionError
from gamtables.experience.cells import Cells
from gamtables.messages import Message, listing, suggestion
from gamtables.study.exploring.curves import Figures, fit_named
from gamtables.study.exploring.selection import row_range, segment_levels
from gamtables.study.reading.analysis_options import ValidateSection, arguments
from gamtables.study.results import SubStudyResult


def ratio_subjects(part: SubStudyResult) -> list[str]:
    """List what ``actual_to_expected`` can check.

    Args:
        part: One of the ``parts`` of a study's results.

    Returns:
        The model retained, the other models, and then whatever else the study validated: the fits by cause, the
        models on a later period, and the tables monitored.
    """
    return list(dict.fromkeys([part.retained, *part.fits, *part.validations]))


def ratio_variables(part: SubStudyResult, subject: str) -> list[str]:
    """List the variables by which ``actual_to_expected`` can check a subject.

    Args:
        part: One of the ``parts`` of a study's results.
        subject: One of its ``ratio_subjects``.

    Returns:
        For a model: the time, the age or the year, the period, and every covariate of the data, in the model or not.
        For any other subject, the variables by which the study validated it.
    """
    if subject not in part.fits and subject in part.validations:
        return [name for name in part.validations[subject].ratios if name != OVERALL]
    axes = fit_named(part, subject).domain.axes
    names = [axes.time, axes.row] if row_range(part) else [axes.time]
    if part.retained in part.validations:
        names += [name for name in part.validations[part.retained].ratios if name != OVERALL]
    return list(dict.fromkeys([*names, *segment_levels(part)]))


def actual_to_expected(part: SubStudyResult, subject: str, by: str) -> Figures:
    """Give actual over expected exits along one variable, with the options of the study's ``[validate]``.

    Args:
        part: One of the ``parts`` of a study's results.
        subject: One of its ``ratio_subjects``.
        by: One of the ``ratio_variables`` of that subject.

    Returns:
        The frame of ``Validation.actual_to_expected``, with the column ``significant``: whether the interval of the
        ratio leaves 1 out. The notes give the level of the intervals.
    """
    known = ratio_variables(part, subject)
    if by not in known:
        raise OptionError(
            "exploring.unknown_variable",
            "Actual over expected exits can be given by {known}, not by {by!r}.{hint}",
            known=listing(known),
            by=by,
            hint=suggestion(by, known),
        )
    options = arguments((part.plan and part.plan.analyses.validate) or ValidateSection(), ValidationOptions)
    validation = part.validations.get(subject)
    if validation is None or by not in validation.ratios:
        options["by"] = [by] if by in part.data.covariates else []
        validation = validate(part.fits[subject], part.data, **options)
    frame = validation.actual_to_expected(by)
    note = Message(
        "exploring.ratio_intervals",
        "Each bar is a {level:.0%} interval. Even under a correct table, about {rest:.0%} of them leave 100% out.",
        level=validation.level,
        rest=1 - validation.level,
    )
    if in_amounts(part.data, options["weight_is"]) and options["dispersion"] is None:
        frame[["lower", "upper"]] = float("nan")
        note = Message("exploring.ratios_of_amounts", "The exits are sums of amounts, so the ratios have no interval.")
    return Figures(frame.assign(significant=(frame["lower"] > 1) | (frame["upper"] < 1)), [note, *validation.notes])


def backtest_gaps(
    part: SubStudyResult, model: str | None = None, measure: str = MONTHS_PAID, weighting: Weighting = "number"
) -> Figures:
    """Give the gaps between what a back-test expected and what happened.

    Args:
        part: One of the ``parts`` of a study's results.
        model: One of the models back-tested. By default, the model retained.
        measure: "months", or a cause of exit.
        weighting: "number" or "amount".

    Returns:
        For each date and segment (a ``variable`` and its ``level``; the variable of the total is ""): the ``claims``
        open, the ``expected`` and the ``actual`` figures, and whether the figure ``failed`` the model. ``gap`` is
        actual over expected, less 1, and ``lower`` and ``upper`` are the gaps between which it was expected. The
        notes start with the conclusion of the back-test.
    """
    if part.backtest is None:
        raise OptionError(why_no_backtest(part))
    model = model or part.retained
    notes = [part.backtest.conclusion(model), *part.backtest.notes]
    lines = part.backtest.weighted(weighting)
    lines = lines[lines["model"] == model]
    measures = list(dict.fromkeys(lines["measure"]))
    if measure not in measures:
        raise OptionError(
            "exploring.unknown_measure",
            "The measures of this back-test are {known}, not {measure!r}.",
            known=listing(measures),
            measure=measure,
        )
    lines = lines[lines["measure"] == measure]
    shown = (lines["expected"] > 0) & ((lines["variable"] == "") | (lines["claims"] >= FEWEST_CLAIMS))
    if not shown.all():
        notes.append(
            Message(
                "exploring.thin_segments",
                "{count:,} segment is left out: it has fewer than {fewest} open claims, or nothing is expected of it.",
                "{count:,} segments are left out: they have fewer than {fewest} open claims, or nothing is expected "
                "of them.",
                count=int((~shown).sum()),
                fewest=FEWEST_CLAIMS,
            )
        )
    lines = lines[shown].reset_index(drop=True)
    gaps = lines[["actual", "lower", "upper"]].div(lines["expected"], axis=0).rename(columns={"actual": "gap"}) - 1
    described = lines[["date", "variable", "level", "claims", "expected", "actual", "failed"]]
    return Figures(pd.concat([described, gaps], axis=1), notes)


def why_no_backtest(part: SubStudyResult) -> Message:
    if part.data.axes.of_lives:
        return Message(
            "exploring.no_backtest_of_lives", "A back-test follows open claims, so a study of lives has none."
        )
    if isinstance(part.data, Cells):
        return Message(
            "exploring.no_backtest_of_batches",
            "A back-test follows each open claim, and this study read its claims in batches, without keeping them.",
        )
    return Message(
        "exploring.no_backtest",
        "This study has no back-test: either it was turned off, or it could not be run and the report says why.",
    )

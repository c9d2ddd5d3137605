"""``backtest``: refit at past dates, and set what was expected of the open claims beside what they did."""

from collections.abc import Iterable, Mapping
from datetime import date
from functools import partial
from typing import Any, TypeAlias, Unpack

import pandas as pd

from gamtables.analysis.backtest import remarks
from gamtables.analysis.backtest.bases import Basis, Subject
from gamtables.analysis.backtest.cohort import Cohort
from gamtables.analysis.backtest.options import BacktestKeywords, BacktestOptions, GivenDates
from gamtables.analysis.backtest.result import Backtest
from gamtables.analysis.backtest.totals import MONTHS_PAID, Account, Line, Totals
from gamtables.analysis.backtest.verdict import failures
from gamtables.analysis.backtest.window import Window, checked_claims
from gamtables.errors import GamtablesError, OptionError, held_warnings, located, warn
from gamtables.estimators.causes import CauseFits
from gamtables.estimators.fit import Fit, Model
from gamtables.estimators.registry import named_model
from gamtables.experience.spells import Spells
from gamtables.messages import Message, prefixed
from gamtables.options import OneOrMore
from gamtables.parallel import side_by_side
from gamtables.progress import Progress, followed
from gamtables.signatures import takes
from gamtables.tables.table import Table
from gamtables.tables.table_set import TableSet

Candidate: TypeAlias = Model | Fit | CauseFits | Table | TableSet | str

COLUMNS = ("model", "date", *Line._fields[2:], *Account._fields[2:], "failed")
"""The names that the results take, and that a variable of ``by`` so cannot have."""


@takes(BacktestOptions)
def backtest(
    model: Candidate | Mapping[str, Candidate] | Iterable[Candidate],
    spells: Spells,
    dates: GivenDates = None,
    months: int = 12,
    by: OneOrMore[str] | None = None,
    *,
    progress: Progress | None = None,
    **options: Unpack[BacktestKeywords],
) -> Backtest:
    """Refit a model at past dates on what was known then, and follow the claims that were then open.

    Args:
        model: A model, its name, a ``Table`` or a ``TableSet``; or several, in a list or in a mapping under names of
            your own. A fit stands for its model, which is fitted again. Tables are used as they are.
        spells: Claims that were read from dates.
        progress: A function that is called with a ``Message`` as each fit starts. By default, long work shows a
            progress bar.

    Returns:
        The months paid and the exits by cause, expected and actual, with intervals; the surplus; and a verdict.

    Example:
        >>> import gamtables as gt
        >>> portfolio = gt.datasets.simulated_portfolio(3000)
        >>> short = gt.Table(pd.DataFrame([[10_000 * 0.7**month for month in range(37)]], index=["all"]))
        >>> gt.backtest({"cox": "cox", "short": short}, portfolio.spells(), dates=["2021-12-31"]).passed
        {'cox': True, 'short': False}
    """
    checked = BacktestOptions.of(options, dates=dates, months=months, by=by)
    are_several = isinstance(model, Iterable) and not isinstance(model, Model | str | Table | pd.DataFrame)
    given: Any = model
    subjects = _subjects(given if are_several else [given])
    spells = checked_claims(spells)
    _check_names(spells, checked)
    days = Window.of(spells).checked_dates(checked.dates, checked.months)
    checked = checked.model_copy(update={"dates": tuple(days)})

    notes = remarks.of_reading(spells)
    found: dict[str, list[_Found]] = {name: [] for name in subjects}
    errors = []
    tasks = [partial(_at_date, day, subjects, spells, checked) for day in days]
    with followed(progress, len(days) * len(subjects)) as step, side_by_side(tasks) as batch:
        for day, pending in zip(days, batch, strict=True):
            for name in subjects:
                step(_place(name, day))
            of_cohort, outcomes = pending.result()
            notes += of_cohort
            for name, outcome in outcomes.items():
                if isinstance(outcome, GamtablesError):
                    errors.append(outcome)
                else:
                    found[name].append(outcome)
    found = {name: of_model for name, of_model in found.items() if of_model}
    if errors and not (are_several and found):
        raise errors[0]
    for failure in errors:
        warn("fit.not_backtested", "{reason} The back-test goes on without it.", reason=failure.message)

    for name, of_model in found.items():
        notes += [prefixed(name if len(subjects) > 1 else "", note) for each in of_model for note in each.notes]
    return Backtest(
        lines=pd.concat([_judged(of_model, checked) for of_model in found.values()], ignore_index=True),
        accounts=pd.concat([each.accounts for of_model in found.values() for each in of_model], ignore_index=True),
        fits={name: {str(each.date): each.experience for each in of_model} for name, of_model in found.items()},
        notes=list(dict.fromkeys(notes)),
        options=checked,
        side_by_side=are_several,
    )


class _Found:
    """What is kept of one model at one date."""

    def __init__(self, name: str, totals: Totals) -> None:
        self.date = totals.cohort.date
        self.experience = totals.basis.experience
        self.notes = list(remarks.of_basis(totals))
        self.lines = self._frame(name, list(totals.lines()))
        self.accounts = self._frame(name, list(totals.accounts()))

    def _frame(self, name: str, rows: list[Line] | list[Account]) -> pd.DataFrame:
        frame = pd.DataFrame(rows)
        frame["level"] = pd.Series([row.level for row in rows], dtype=object)  # only objects keep a message
        frame.insert(0, "date", pd.Timestamp(self.date))
        frame.insert(0, "model", pd.Series([name] * len(rows), dtype=object))
        return frame


def _at_date(
    day: date, subjects: Mapping[str, Subject], spells: Spells, options: BacktestOptions
) -> tuple[list[Message], dict[str, _Found | GamtablesError]]:
    """The notes on the claims that were open, and what each model gives or why it fails."""
    cohort = Cohort.on(day, spells, options)
    notes = list(remarks.of_cohort(cohort))
    outcomes: dict[str, _Found | GamtablesError] = {}
    for name, subject in subjects.items():
        try:
            outcomes[name] = _Found(name, _totals(subject, cohort, options, _place(name, day)))
        except GamtablesError as error:
            outcomes[name] = error
    return notes, outcomes


def _place(name: str, day: date) -> Message:
    return Message("backtest.place", "Back-test of {model} at {date}", model=name, date=day)


def _judged(of_model: list[_Found], options: BacktestOptions) -> pd.DataFrame:
    lines = pd.concat([each.lines for each in of_model], ignore_index=True)
    return lines.assign(failed=failures(lines, options))


def _totals(subject: Subject, cohort: Cohort, options: BacktestOptions, place: Message) -> Totals:
    with located(place), held_warnings() as messages:
        basis = Basis.of(subject, cohort.known, float(cohort.limit.max()), options)
        totals = Totals.of(cohort, basis, options)
        remarks.warn_of_lost_records(totals)
    for message in dict.fromkeys(messages):
        warn(prefixed(place, message))
    return totals


def _check_names(spells: Spells, options: BacktestOptions) -> None:
    if taken := [name for name in options.by or () if name in COLUMNS]:
        raise OptionError(
            "backtest.name_taken",
            "by= names {name!r}, which is also a column of the results. Give that covariate another name.",
            name=taken[0],
        )
    if spells.cause is not None and MONTHS_PAID in spells.cause.categories:
        raise OptionError(
            "backtest.cause_taken", "A cause of exit is named 'months', as the months paid are. Give it another name."
        )


def _subjects(models: Mapping[str, Candidate] | Iterable[Candidate]) -> dict[str, Subject]:
    if isinstance(models, Mapping):
        subjects = {name if isinstance(name, str) else str(name): _subject(given) for name, given in models.items()}
    else:
        subjects = {}
        for subject in map(_subject, models):
            name = _name(subject)
            if name in subjects:
                raise OptionError(
                    "backtest.same_name",
                    "Two of the models or tables are called {name!r}. Give them in a dict, under names of your own.",
                    name=name,
                )
            subjects[name] = subject
    if not subjects:
        raise OptionError("backtest.no_model", "There is no model to back-test. Give at least one.")
    return subjects


def _subject(given: object) -> Subject:
    """A fit has seen the later records, so only its model is kept."""
    if isinstance(given, str):
        return named_model(given)
    if isinstance(given, Fit):
        return given.model
    if isinstance(given, CauseFits):
        return {cause: fit.model for cause, fit in given.fits.items()}
    if not isinstance(given, Model | Table | TableSet):
        raise OptionError(
            "backtest.not_a_model",
            "A back-test takes models, fits, continuance tables and sets of tables; not {kind}.",
            kind=type(given).__name__,
        )
    return given


def _name(subject: Subject) -> str:
    if isinstance(subject, Model):
        return subject.name
    if isinstance(subject, Mapping):
        return "+".join(dict.fromkeys(model.name for model in subject.values()))
    if isinstance(subject, Table):
        return subject.name or "table"
    return "tables"

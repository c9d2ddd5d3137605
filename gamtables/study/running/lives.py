"""A study of lives: their mortality and annuities; or with their claims, incidence and premiums."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from gamtables.analysis.crude_estimates import compare_crude
from gamtables.arrays import BoolArray
from gamtables.claims.incidence import IncidenceOptions, incidence
from gamtables.claims.life_batches import count_lives, standing_for_lives
from gamtables.claims.lives_reader import read_lives
from gamtables.errors import DataError, located, warn
from gamtables.experience.cells import Cells
from gamtables.experience.lives import Lives
from gamtables.io.values import label
from gamtables.io.words import Spellings
from gamtables.messages import Message, joined, listing
from gamtables.report import vocabulary
from gamtables.study.presenting.ledgers import show_data, show_ledger
from gamtables.study.presenting.outputs import Outputs, reported
from gamtables.study.presenting.tables import PROBABILITIES
from gamtables.study.reading.analysis_options import arguments
from gamtables.study.reading.foreseen import possibly_used
from gamtables.study.reading.life_options import CrudeSection, IncidenceSection, LivesSection
from gamtables.study.reading.study import LifeStudy
from gamtables.study.results import SubStudyResult
from gamtables.study.running.annuities import check_annuities, run_annuities
from gamtables.study.running.data import read_periods
from gamtables.study.running.premiums import deductibles_priced, run_premiums
from gamtables.study.running.sub_study import run_sub_study
from gamtables.study.segments import suffix_for

Data = TypeVar("Data", bound=Lives | Cells)


class _Populations(NamedTuple):
    fitted: Lives | Cells
    """Cells, if the lives are read in batches."""
    later: Lives | Cells | None = None
    """Those of a later period, to test the fits on."""
    every_entry: Lives | None = None
    """For incidence: those in which every entry counts, on which premiums rest."""


def run_lives(study: LifeStudy, continuance: SubStudyResult | None, outputs: Outputs) -> dict[str, SubStudyResult]:
    """``continuance`` is the part on the claims, in a study of incidence."""
    out = outputs.of(Message("study.incidence", "Incidence"), "incidence_") if continuance else outputs
    with out.listening():
        populations = _read(study, out)
        if study.incidence and continuance:
            assert isinstance(populations.fitted, Lives), "a study of incidence has no batches"
            populations = _entries(study.incidence, populations.fitted, continuance.data, out)
    if study.incidence and study.incidence.premium:
        with located("[incidence.premium]"):
            for level, plan in study.plans.items():
                lives = _laid_out(populations.fitted, study.layout, level)
                assert isinstance(lives, Lives)
                deductibles_priced(study.incidence, lives, possibly_used(plan, list(lives.covariates)))
    if study.annuities:
        with located("[annuities]"):
            check_annuities(study.annuities, next(iter(study.layout.split), None))
    by_part = {}
    by_level = {}
    for level, level_out in _levels(study.layout, populations.fitted, out):
        result = _run_level(study, level, populations, continuance, level_out)
        by_part[level_out.part] = by_level[level] = result
    if study.annuities:
        with out.listening(), located("[annuities]"):
            valued = run_annuities(study.annuities, next(iter(study.layout.split), None), by_level, out)
        first = next(iter(by_part))
        by_part[first] = replace(by_part[first], reserves=valued)
    return by_part


def _read(study: LifeStudy, out: Outputs) -> _Populations:
    source: Any = study.origin.open(out.step)
    out.step(Message("step.reading_lives", "Reading the lives"))
    if study.options:
        test_from = next(iter(study.plans.values())).compare.test_from
        populations = _Populations(*read_periods(_reader(study, out), source, study.options, test_from))
    else:
        populations = _Populations(Lives(source))
    show_data(out, populations.fitted, populations.later, Message("exhibit.lives_ledger", "Ledger of the lives"))
    return populations


def _reader(study: LifeStudy, out: Outputs) -> Callable[..., Lives | Cells]:
    if study.batches is None:
        return read_lives
    layout: dict[str, Any] = {"calendar": study.layout.calendar or "year", "durations": study.layout.durations}
    return partial(count_lives, progress=out.step, **layout, **dict(study.batches))


def _entries(section: IncidenceSection, lives: Lives, claims: Any, out: Outputs) -> _Populations:
    """The lives, with their entries into disability as exits."""
    with located("[incidence]"):
        found = incidence(lives, claims, **arguments(section, IncidenceOptions))
    heading = Message(
        "exhibit.entries",
        "{count:,} entry in {years:,.0f} years at risk",
        "{count:,} entries in {years:,.0f} years at risk",
        count=int(found.every.event.sum()),
        years=found.every.cells().exposure.sum(),
    )
    title = Message("exhibit.entries_ledger", "Ledger of the entries into disability")
    show_ledger(out, found.ledger, heading, "entries", title)
    out.write("crude_rates", found.to_frame(), "tables")
    out.sheet(
        Message("sheet.crude_incidence", "Crude incidence"),
        Message("exhibit.crude_incidence", "Crude frequency and probability"),
        found.to_frame(),
    )
    return _Populations(found.first if section.count == "first" else found.every, every_entry=found.every)


def _levels(layout: LivesSection, lives: Lives | Cells, out: Outputs) -> Iterator[tuple[str | None, Outputs]]:
    """Each level of the split, with its outputs; None, if there is no split."""
    if not layout.split:
        yield None, out
        return
    ((name, levels),) = layout.split.items()
    with out.listening():
        _warn_of_other_levels(lives, name, levels)
    suffixes: list[str] = []
    for level in levels:
        suffix = suffix_for({name: level}, suffixes)
        suffixes.append(suffix)
        part = joined([out.part, f"{name}={level}"], ", ")
        yield level, out.of(part, f"{out.prefix}{suffix.removeprefix('_')}_")


def _warn_of_other_levels(lives: Lives | Cells, name: str, levels: Sequence[str]) -> None:
    left_out = ~np.logical_or.reduce([_members(lives, name, level) for level in levels])
    if not left_out.any():
        return
    if isinstance(lives, Cells):
        warn(
            "data.exposure_outside_split",
            "{share:.2%} of the exposure is left out: that of the lives whose {name} is not {levels}.",
            share=lives.exposure[left_out].sum() / lives.exposure.sum(),
            name=name,
            levels=listing(levels),
        )
    else:
        warn(
            "data.outside_split",
            "{count:,} of {spells:,} spells is left out: its {name} is not {levels}.",
            "{count:,} of {spells:,} spells are left out: their {name} is not {levels}.",
            count=int(left_out.sum()),
            spells=len(lives),
            name=name,
            levels=listing(levels),
        )


def _run_level(
    study: LifeStudy, level: str | None, populations: _Populations, continuance: SubStudyResult | None, out: Outputs
) -> SubStudyResult:
    def laid_out(lives: Data | None) -> Data | None:
        return None if lives is None else _laid_out(lives, study.layout, level)

    lives = _laid_out(populations.fitted, study.layout, level)
    later = laid_out(populations.later)
    every_entry = laid_out(populations.every_entry)
    plan = study.plans[level]
    with out.listening():
        if level is not None:
            out.say(vocabulary.DATA, lives.heading())
            out.show("data", Message("exhibit.lives_studied", "Lives studied"), lives.heading())
        if isinstance(lives, Lives) and (study.crude or (continuance and not plan.follow_up)):
            _run_crude(lives, study.crude or CrudeSection(), out)
        result = run_sub_study(plan, lives, later, out)
        if study.incidence and study.incidence.premium and continuance and every_entry:
            with located("[incidence.premium]"):
                run_premiums(study.incidence, plan, result, every_entry, continuance, out)
    return result


def _members(lives: Lives | Cells, name: str, level: str) -> BoolArray:
    values, codes = lives.covariates[name].coded(name)
    words = [label(value) for value in values]
    spelling = Spellings(words).find(level)
    if spelling is not None:
        members: BoolArray = codes == words.index(spelling)
        if members.any():
            return members
    raise DataError(
        "study.empty_level",
        "[lives]: no life has {name} = {level!r}. The levels of {name} are {levels}.",
        name=name,
        level=level,
        levels=listing(np.array(words)[np.unique(codes)]),
    )


def _laid_out(data: Data, layout: LivesSection, level: str | None) -> Data:
    if isinstance(data, Cells):
        return cast(Data, _cells_of(data, layout, level))
    return cast(Data, _lives_of(data, layout, level))


def _cells_of(cells: Cells, layout: LivesSection, level: str | None) -> Cells:
    """They were counted with the durations and on the calendar of the layout."""
    if level is None:
        return cells
    name = next(iter(layout.split))
    others = [covariate for covariate in cells.covariates if covariate != name]
    return standing_for_lives(cells.where(_members(cells, name, level)), others)


def _lives_of(lives: Lives, layout: LivesSection, level: str | None) -> Lives:
    if level is not None:
        name = next(iter(layout.split))
        lives = lives.where(_members(lives, name, level)).without(name)
    if layout.durations:
        lives = lives.by_duration(layout.durations)
    if layout.calendar:
        lives = lives.by(layout.calendar)
    return lives


def _run_crude(lives: Lives, section: CrudeSection, out: Outputs) -> None:
    title = Message("sheet.crude_estimates", "Crude estimates")
    with reported("crude"):
        estimates = compare_crude(lives, section.ages, section.exposure)
        out.write("crude_estimates", estimates.to_frame(), "tables")
        out.say(title, estimates.heading())
        ratios = estimates.ratios().rename_axis("estimators").to_frame("mean_ratio")
        out.show("comparison", title, estimates.conclusion(), frame=ratios)
        out.sheet(title, PROBABILITIES, estimates.to_frame(), digits=6)

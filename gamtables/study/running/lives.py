"""A study of lives: their mortality and annuities; or with their claims, incidence and premiums."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gamtables.analysis.crude_estimates import compare_crude
from gamtables.claims.incidence import IncidenceOptions, incidence
from gamtables.claims.lives_reader import read_lives
from gamtables.errors import DataError, located, warn
from gamtables.experience.lives import Lives
from gamtables.io.values import label
from gamtables.io.words import Spellings
from gamtables.messages import listing
from gamtables.study.presenting import exhibits
from gamtables.study.presenting.outputs import Outputs, reported
from gamtables.study.reading.analysis_options import arguments
from gamtables.study.reading.life_options import CrudeSection, LivesSection
from gamtables.study.reading.study import LifeStudy
from gamtables.study.running.annuities import write_annuities
from gamtables.study.running.data import read_periods
from gamtables.study.running.premiums import write_premiums
from gamtables.study.running.sub_study import SubStudyResult, run_part
from gamtables.study.segments import suffix_for


def run_lives(study: LifeStudy, continuance: SubStudyResult | None, outputs: Outputs) -> dict[str, SubStudyResult]:
    """``continuance`` is the part on the claims, in a study of incidence."""
    out = outputs.of("Incidence", "incidence_") if continuance else outputs
    with out.listening():
        lives, later, every = _read(study, continuance, out)
    parts, by_level = {}, {}
    for level, own in _parts(study.layout, lives, out):
        data, test, entries = (
            None if each is None else _laid_out(each, study.layout, level) for each in (lives, later, every)
        )
        assert data is not None
        with own.listening():
            if level is not None:
                own.say("Data", data.heading())
                own.show("data", "Lives studied", data.heading())
            if study.crude or continuance:
                _crude(data, study.crude or CrudeSection(), own)
            parts[own.part] = by_level[level] = part = run_part(study.plans[level], data, test, own)
            if study.incidence and study.incidence.premium and continuance and entries:
                with located("[incidence.premium]"):
                    write_premiums(study.incidence, study.plans[level], part, entries, continuance, own)
    if study.annuities:
        with out.listening(), located("[annuities]"):
            write_annuities(study.annuities, next(iter(study.layout.split), None), by_level, out)
    return parts


def _read(
    study: LifeStudy, continuance: SubStudyResult | None, out: Outputs
) -> tuple[Lives, Lives | None, Lives | None]:
    """The lives to fit; those of a later period; and for incidence, those in which every entry counts."""
    source: Any = study.origin.open(out.step)
    out.step("Reading the lives")
    day = next(iter(study.plans.values())).compare.test_from
    lives, later = read_periods(read_lives, source, study.options, day) if study.options else (Lives(source), None)
    exhibits.of_data(out, lives, later, "Ledger of the lives")
    if not (study.incidence and continuance):
        return lives, later, None
    claims: Any = continuance.data
    with located("[incidence]"):
        found = incidence(lives, claims, **arguments(study.incidence, IncidenceOptions))
    heading = found.heading().splitlines()[0]
    exhibits.of_ledger(out, found.ledger, heading, "entries", "Ledger of the entries into disability")
    out.write("crude_rates", found.to_frame())
    out.sheet("Crude incidence", "Crude frequency and probability", found.to_frame())
    return getattr(found, study.incidence.count), None, found.every


def _parts(layout: LivesSection, lives: Lives, out: Outputs) -> Iterator[tuple[str | None, Outputs]]:
    if not layout.split:
        yield None, out
    for name, levels in layout.split.items():
        with out.listening():
            if left := len(lives) - sum(int(_members(lives, name, level).sum()) for level in levels):
                warn(f"{left:,} of {len(lives):,} spells are left out: their {name} is not {listing(levels)}.")
        suffixes: list[str] = []
        for level in levels:
            suffixes.append(suffix_for({name: level}, suffixes))
            yield (
                level,
                out.of(", ".join(filter(None, [out.part, f"{name}={level}"])), f"{out.prefix}{suffixes[-1][1:]}_"),
            )


def _members(lives: Lives, name: str, level: str) -> Any:
    values, codes = lives.covariates[name].coded(name)
    words = [label(value) for value in values]
    found = Spellings(words).find(level)
    if found is None or not (rows := codes == words.index(found)).any():
        raise DataError(
            f"[lives]: no life has {name} = {level!r}. Its levels are {listing(np.array(words)[np.unique(codes)])}."
        )
    return rows


def _laid_out(lives: Lives, layout: LivesSection, level: str | None) -> Lives:
    if level is not None:
        name = next(iter(layout.split))
        lives = lives.where(_members(lives, name, level)).without(name)
    lives = lives.by_duration(layout.durations) if layout.durations else lives
    return lives.by(layout.calendar) if layout.calendar else lives


def _crude(lives: Lives, section: CrudeSection, out: Outputs) -> None:
    with reported("[crude]"):
        found = compare_crude(lives, section.ages, section.exposure)
        out.write("crude_estimates", found.to_frame())
        out.say("Crude estimates", found.heading())
        ratios = found.ratios().rename_axis("estimators").to_frame("mean_ratio")
        out.show("comparison", "Crude estimates", found.conclusion(), frame=ratios)
        out.sheet("Crude estimates", "Probability within the year", found.to_frame(), digits=6)

"""Read the sections of a study of lives."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from gamtables.claims.batches import BatchSize
from gamtables.claims.life_options import ReadLivesOptions
from gamtables.errors import OptionError, located
from gamtables.experience.lives import check_names
from gamtables.io.paths import files_in
from gamtables.messages import listing
from gamtables.study.reading.batches import needing_records
from gamtables.study.reading.document import Document
from gamtables.study.reading.foreseen import check_annuity_factors, surely_required
from gamtables.study.reading.life_options import AnnuitySection, CrudeSection, IncidenceSection, LivesSection
from gamtables.study.reading.names import Place, check_covariates
from gamtables.study.reading.plan import check_test_day, read_plan
from gamtables.study.reading.references import References
from gamtables.study.reading.sources import BY_AGE, Origin
from gamtables.study.reading.study import AnnuityStudy, LifeStudy


def read_life_study(document: Document, place: Place, folder: Path) -> LifeStudy:
    with located(place("lives")):
        given = dict(document.lives or {})
        origin = Origin.of("lives", given.pop("source", None), given.pop("dataset", None), folder)
        layout = LivesSection(**{name: given.pop(name) for name in LivesSection.model_fields if name in given})
        options = _reading_options(given, origin, for_incidence=document.incidence is not None)
        covariates = covariates_of(options, layout)
    levels = next(iter(layout.split.values()), ())

    incidence = None
    if document.incidence is not None:
        with located(place("incidence")):
            incidence = IncidenceSection(**document.incidence)

    def plan_place(section: str) -> str:
        return place(f"incidence.{section}" if incidence else section)

    plans = {
        level: read_plan(incidence or document, plan_place, covariates, References.for_lives(folder, level))
        for level in levels or [None]
    }
    check_test_day(next(iter(plans.values())), options, plan_place)
    with located(place("crude")):
        crude = None if document.crude is None else CrudeSection(**document.crude)
    with located(place("annuities")):
        annuities = None if document.annuities is None else _annuities(document.annuities, levels, folder)
        if annuities:
            for plan in plans.values():
                check_annuity_factors([*layout.split, *surely_required(plan, covariates)])
    study = LifeStudy(origin, options, layout, plans, crude, annuities, incidence)
    if document.batches is None:
        return study
    with located(place("batches")):
        _check_batches(study)
        return replace(study, batches=BatchSize(**document.batches))


def _check_batches(study: LifeStudy) -> None:
    plan = next(iter(study.plans.values()))
    need_lives = needing_records(plan)
    if study.crude:
        need_lives.append("[crude]")
    if study.options is None:
        need_lives.append(BY_AGE)
    if need_lives:
        raise OptionError(
            "study.batches_keep_cells_of_lives",
            "batches keep cells only, and these need single lives: {needs}. Drop them, or drop [batches].",
            needs=listing(need_lives),
        )
    if with_calendar := [name for name, model in plan.models.items() if model.calendar]:
        raise OptionError(
            "study.batches_one_calendar",
            "batches are counted on one calendar. Move calendar from [models.{name}] to [lives], or drop [batches].",
            name=with_calendar[0],
        )


def _reading_options(given: dict[str, Any], origin: Origin, for_incidence: bool) -> ReadLivesOptions | None:
    if origin.dataset == BY_AGE:
        if given:
            raise OptionError(
                "study.dataset_takes_no_option",
                "{dataset} has ages and no dates, and takes no option to read it: drop {options}.",
                dataset=BY_AGE,
                options=listing(given),
            )
        return None
    if for_incidence and "id" in given.get("columns", ()):
        given = {"count_once": True, **given}
    return ReadLivesOptions(**given)


def covariates_of(options: ReadLivesOptions | None, layout: LivesSection) -> list[str]:
    """Those that the models may use: the one that splits the study is not among them."""
    covariates = list(options.covariates) if options else ["sex"]
    if layout.durations:
        covariates.append("duration")
    check_names(covariates)
    check_covariates(list(layout.split), covariates)
    return [name for name in covariates if name not in layout.split]


def _annuities(given: Mapping[str, Any], levels: tuple[str, ...], folder: Path) -> AnnuityStudy:
    options = AnnuitySection(**given)
    if (options.source or options.dataset) and not options.valuation_date:
        raise OptionError("study.annuities_need_date", "the annuities need a valuation_date.")
    if options.by:
        raise OptionError(
            "study.annuities_by", "annuities are valued by the split of the lives, or by the model's factor. Drop by."
        )
    references = {
        level: References.for_lives(folder, level).life_table(options.reference)
        for level in _levels_with_a_reference(options.reference, levels)
    }
    return AnnuityStudy(options, files_in(folder, options.source), references)


def _levels_with_a_reference(reference: str | dict[str, Any] | None, levels: tuple[str, ...]) -> list[str | None]:
    """None stands for all levels."""
    if not reference:
        return []
    if isinstance(reference, dict) and "source" not in reference:
        return list(levels or reference)
    return [None]

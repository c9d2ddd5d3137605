"""The rules by which a study counted and valued, in words."""

from collections.abc import Iterator

from gamtables.claims.options import ReadClaimsOptions
from gamtables.claims.record_options import RecordOptions
from gamtables.messages import Message, joined
from gamtables.study.reading.reserve_options import ReserveStudy
from gamtables.study.reading.study import ClaimStudy, LifeStudy, Study
from gamtables.units import duration

_AGES = {
    "last_birthday": Message("convention.last_birthday", "Age is the age last birthday at onset."),
    "nearest_birthday": Message("convention.nearest_birthday", "Age is the age nearest birthday at onset."),
    "year_difference": Message("convention.year_difference", "Age is the year of onset less the year of birth."),
}
_CLAIMS_WINDOW = (
    Message("convention.claims_between", "Claims are observed from {first} until {last}."),
    Message("convention.claims_from", "Claims are observed from {first}."),
    Message("convention.claims_until", "Claims are observed until {last}."),
)
_LIVES_WINDOW = (
    Message("convention.lives_between", "Lives are observed from {first} until {last}."),
    Message("convention.lives_from", "Lives are observed from {first}."),
    Message("convention.lives_until", "Lives are observed until {last}."),
)


def rules_of(study: Study) -> Iterator[Message]:
    """A paragraph for each subject."""
    if study.claims:
        yield joined(_of_claims(study.claims.options))
    if study.claims and study.claims.invalidity:
        yield joined(_of_invalidity(study.claims.invalidity))
    if study.lives:
        yield from _of_lives(study.lives)
    for day in {plan.compare.test_from for plan in study.plans} - {None}:
        yield Message("convention.test_from", "Models are fitted before {day}, and tested from that day on.", day=day)
    yield Message("convention.exposure", "Exposure is central, and the probability of an exit is q = 1 - exp(-rate).")
    if any(plan.models for plan in study.plans):
        yield joined(_of_scores(study))
    if study.claims and study.claims.reserves:
        yield joined(_of_reserves(study.claims.reserves))
    if study.lives and study.lives.annuities:
        yield Message(
            "convention.annuities",
            "Annuities follow Woolhouse's formula with two terms, and their reserves bear a loading of {loading:.1%}.",
            loading=study.lives.annuities.options.loading,
        )


def _of_claims(options: ReadClaimsOptions) -> Iterator[Message]:
    yield from _window(options, *_CLAIMS_WINDOW)
    if options.clock.is_calendar:
        yield Message("convention.calendar_months", "Months and years end on the anniversaries of the onset.")
    else:
        yield Message(
            "convention.month", "A month is {days:g} days, and a year twelve months.", days=options.days_per_month
        )
    if options.end_day_counted:
        yield Message("convention.end_day_counted", "The end date is the last day on claim.")
    else:
        yield Message("convention.end_day_not_counted", "The end date is the first day back.")
    yield Message(
        "convention.entry",
        "A claim is observed from the later of the end of its deductible and the start of the window.",
    )
    if "birth" in options.columns:
        yield _AGES[options.age_basis]
    if not options.horizon:
        return
    horizon = duration(options.horizon, options.unit)
    if options.beyond_horizon == "censor":
        yield Message("convention.censored", "A claim that outlasts {horizon} is censored there.", horizon=horizon)
    else:
        yield Message("convention.set_aside", "A claim that outlasts {horizon} is set aside.", horizon=horizon)


def _of_invalidity(study: ClaimStudy) -> Iterator[Message]:
    yield Message(
        "convention.invalidity", "In invalidity, age and seniority are counted from the entry into that state."
    )
    if study.shared and study.shared.passage:
        yield Message("convention.passage_day", "The date of passage is the first day in invalidity.")
    yield from _window(study.options, *_CLAIMS_WINDOW)


def _of_lives(study: LifeStudy) -> Iterator[Message]:
    window = _window(study.options, *_LIVES_WINDOW) if study.options else ()
    ages = Message("convention.attained_age", "Lives are followed by attained age, and exposure is in years.")
    yield joined([*window, ages])
    if study.layout.calendar == "generation":
        yield Message(
            "convention.generations",
            "Lives are counted by generation. A table's year is that in which a generation reaches the age.",
        )
    if study.incidence:
        at_risk = Message(
            "convention.at_risk", "A life counts once across its contracts, and is not at risk while on claim."
        )
        if study.incidence.count == "first":
            counted = Message("convention.first_entry", "Only the first entry of each year of age counts.")
        else:
            counted = Message("convention.every_entry", "Every entry counts.")
        yield joined([at_risk, counted])


def _window(options: RecordOptions, between: Message, since: Message, until: Message) -> Iterator[Message]:
    first, last = options.first_day, options.last_day
    if first and last:
        yield between.given(first=first, last=last)
    elif first:
        yield since.given(first=first)
    elif last:
        yield until.given(last=last)


def _of_scores(study: Study) -> Iterator[Message]:
    yield Message("convention.same_cells", "Models are scored on the same cells.")
    if any(plan.compare.folds for plan in study.plans):
        yield Message("convention.folds", "Cross-validation splits lives, not rows.")


def _of_reserves(study: ReserveStudy) -> Iterator[Message]:
    options = study.options
    if isinstance(options.rate, dict):
        yield Message("convention.curve", "Reserves are discounted on a curve of spot rates.")
    else:
        yield Message("convention.rate", "Reserves are discounted at {rate:.2%} a year.", rate=options.rate)
    if options.retirement_age == "french_law":
        yield Message("convention.legal_age", "Invalidity ends at the French legal age for each date of birth.")
    elif options.retirement_age == "lifelong":
        yield Message("convention.lifelong", "Benefits do not end at retirement.")
    elif options.retirement_age:
        yield Message("convention.retirement", "Invalidity ends at age {age:g}.", age=options.retirement_age)
    if options.invalids_retire_at_62:
        yield Message("convention.invalids_at_62", "Invalids retire at 62 at the latest.")
    if options.to_cover_end:
        yield Message("convention.cover_end", "Nothing is paid after the end of a claim's cover.")
    if options.interpolation == "exact":
        yield Message("convention.exact", "Each claim is projected at its own age and seniority.")
    elif study.of_claims_still_open and options.retirement_age != "french_law":
        yield Message("convention.completed_ages", "The open claims are valued at their completed age at onset.")
    if options.extend_to:
        yield Message(
            "convention.extended",
            "The reference is extended to age {age}, by holding its last probabilities.",
            age=options.extend_to,
        )

"""The reserve factors in a study's workbook."""

from gamtables.messages import Message, joined
from gamtables.report import vocabulary
from gamtables.reserving.basis import ValuationBasis
from gamtables.reserving.experience import with_piles_moved
from gamtables.reserving.factors import reserve_factors
from gamtables.reserving.kinds import KINDS
from gamtables.study.presenting.outputs import Outputs
from gamtables.study.reading.analysis_options import arguments
from gamtables.study.reading.reserve_options import ReserveStudy
from gamtables.study.results import SubStudyResult
from gamtables.study.running.basis import Basis
from gamtables.study.running.headline import Headline, States, completed, fits_of
from gamtables.tables.table_set import TableSet

REFERENCE_TABLES = Message("results.reference_tables", "reference tables")

_SHEET = Message("sheet.reserve_factors", "Reserve factors")
_MOST_MONTHS = 1200


def write_factors(study: ReserveStudy, basis: Basis, headline: Headline | None, states: States, out: Outputs) -> None:
    """Those of the bases that the open claims were valued with, where one age and one horizon hold for all."""
    options = study.options
    if isinstance(options.horizon, str):
        return
    terms = arguments(options, ValuationBasis)
    terms["retirement_age"] = None
    if isinstance(options.retirement_age, float):
        terms["retirement_age"] = options.retirement("invalidity")
    for subject, tables in _table_sets(study, basis, headline, states).items():
        for kind in basis.kinds:
            has_end = terms["retirement_age"] or not KINDS[kind].runs_to_retirement
            if has_end and set(KINDS[kind].tables) <= set(tables.tables()):
                title = Message("exhibit.factors", "Reserve for a benefit of 1: {kind}", kind=vocabulary.named(kind))
                out.sheet(_SHEET, title, reserve_factors(tables, kind, **terms), subject=subject, digits=4)


def _table_sets(
    study: ReserveStudy, basis: Basis, headline: Headline | None, states: States
) -> dict[Message, TableSet]:
    """Those of the model retained, or else of the reference; then those of the fits by cause."""
    state, main = next(iter(states.items()))
    moves = study.options.move_age_spikes
    sets = {}
    if not study.models and basis.has_whole_reference:
        sets[REFERENCE_TABLES] = study.reference
    if study.models and basis.can_mix:
        retained = main.result.retained
        for segment in main.out.layout.detailed(main.result.segments[retained]):
            subject = joined([retained, segment.label], ", ")
            sets[subject] = completed(
                study.reference, with_piles_moved(fits_of(retained, states), moves), segment.values
            )
    if headline and headline.is_by_cause:
        for segment in main.out.layout.detailed(main.result.segments[headline.models[state]]):
            subject = joined([headline.name, segment.label], ", ")
            sets[subject] = completed(study.reference, with_piles_moved(headline.fits, moves), segment.values)
    return sets


def write_undiscounted_factors(result: SubStudyResult, out: Outputs) -> None:
    """Those of incapacity, for a study that values no claim."""
    for segment in out.layout.detailed(result.segments[result.retained]):
        last = int(segment.table.seniorities[-1])
        if segment.table.unit != "month" or last > _MOST_MONTHS:
            continue
        title = Message(
            "exhibit.undiscounted_factors",
            "Reserve for a monthly benefit of 1 up to month {last}, undiscounted",
            last=last,
        )
        factors = reserve_factors(segment.table, "incapacity", 0.0, horizon=last)
        out.sheet(_SHEET, title, factors, subject=joined([result.retained, segment.label], ", "), digits=4)

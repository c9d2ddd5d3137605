"""The reserve factors in a study's workbook."""

from collections.abc import Sequence

from gamtables.messages import Message, joined
from gamtables.report import vocabulary
from gamtables.reserving.basis import ValuationBasis
from gamtables.reserving.factors import as_set, reserve_factors
from gamtables.study.presenting.outputs import Outputs
from gamtables.study.reading.analysis_options import arguments
from gamtables.study.reading.reserve_options import ReserveStudy
from gamtables.study.results import SubStudyResult
from gamtables.tables.table_set import TableSet

REFERENCE_TABLES = Message("results.reference_tables", "reference tables")

_SHEET = Message("sheet.reserve_factors", "Reserve factors")
_MOST_MONTHS = 1200


def write_factors(study: ReserveStudy, result: SubStudyResult, kinds: Sequence[str], out: Outputs) -> None:
    """Those that the open claims were valued with, under the model retained or else the reference."""
    basis = arguments(study.options, ValuationBasis)
    for subject, tables in _table_sets(study, result).items():
        for kind in kinds:
            title = Message("exhibit.factors", "Reserve for a benefit of 1: {kind}", kind=vocabulary.named(kind))
            out.sheet(_SHEET, title, reserve_factors(tables, kind, **basis), subject=subject, digits=4)


def _table_sets(study: ReserveStudy, result: SubStudyResult) -> dict[Message, TableSet]:
    if not study.models:
        return {REFERENCE_TABLES: study.reference}
    fit = result.fits[result.retained]
    sets = {}
    for segment in result.segments[result.retained]:
        experience = as_set(fit.table(segment.values, level=None))
        sets[joined([result.retained, segment.label], ", ")] = study.reference.replace(**experience.tables())
    return sets


def write_undiscounted_factors(result: SubStudyResult, out: Outputs) -> None:
    """Those of incapacity, for a study that values no claim."""
    for segment in result.segments[result.retained]:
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

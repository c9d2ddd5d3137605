"""The annuities of a study: factors by age, and the reserves of a portfolio."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gamtables.datasets import simulated_lives
from gamtables.errors import DataError, OptionError
from gamtables.io.values import label
from gamtables.io.words import Spellings
from gamtables.messages import listing
from gamtables.reserving.annuities import AnnuityOptions, annuity, annuity_reserves
from gamtables.study.presenting.outputs import Outputs, reported, too_few
from gamtables.study.reading.analysis_options import arguments
from gamtables.study.reading.life_options import AnnuitySection
from gamtables.study.reading.study import AnnuityStudy
from gamtables.study.running.sub_study import SubStudyResult
from gamtables.tables.life import LifeTable

_OLDEST_SHOWN = 100


def write_annuities(
    study: AnnuityStudy, split: str | None, parts: Mapping[str | None, SubStudyResult], out: Outputs
) -> None:
    """Under the model that each part retains."""
    out.step("Valuing the annuities")
    options, (by, tables) = study.options, _tables(split, parts)
    references = {key: _reference(study.references, key) for key in tables if study.references}
    factors = {
        key: _show_factors(options, table, references.get(key), "" if by is None else f"{by}={key}", out)
        for key, table in tables.items()
    }
    out.write("annuities_factors", pd.concat(factors, names=[by]) if by else factors[None])
    if not (study.source or options.dataset):
        out.conclude("Reserves", "The study gives annuity factors, and values no portfolio.")
        return
    source = study.source or simulated_lives(kind="annuitants").annuities()
    own: Any = (tables, references or None) if by else (tables[None], references.get(None))
    found = annuity_reserves(source, own[0], reference=own[1], **arguments(options, AnnuityOptions) | {"by": by})
    out.write("annuities_reserves", found.to_frame().rename_axis("row").reset_index())
    out.write("annuities_by_age", found.by_age())
    out.write("annuities_ledger", found.ledger.details())
    out.say("Annuities", repr(found))
    out.conclude("Reserves", f"{found.heading()}.")
    few, notes = too_few(found.by_age()["annuities"])
    bands = found.by_age().drop(few)
    out.show("reserves", "Reserves by age", f"{found.heading()}.", *notes, frame=bands)
    out.sheet("Reserves", "Reserves by age", bands)


def _tables(split: str | None, parts: Mapping[str | None, SubStudyResult]) -> tuple[str | None, dict[Any, LifeTable]]:
    """The column that tells the tables apart, and the table for each of its values."""
    segments = [(level, own) for level, part in parts.items() for own in part.segments[part.retained]]
    names = list(dict.fromkeys([*filter(None, [split]), *(name for _, own in segments for name in own.values)]))
    if len(names) > 1:
        raise OptionError(
            f"annuities are valued by one factor at most, and the tables retained are by {listing(names)}. Retain "
            "another model."
        )
    tables = {next(iter(own.values.values()), level): own.table for level, own in segments}
    return next(iter(names), None), tables


def _reference(references: Mapping[str | None, LifeTable], key: object) -> LifeTable:
    found = None if None in references else Spellings(references).find(label(key))
    if found not in references:
        raise OptionError(f"The reference is given for {listing(references)}, and the tables are not by those.")
    return references[found]


def _show_factors(
    options: AnnuitySection, table: LifeTable, reference: LifeTable | None, subject: str, out: Outputs
) -> pd.DataFrame:
    """For those who reach each whole age in the year of the valuation, at the latest rate."""
    if not options.valuation_date and any(own and own.years is not None for own in (table, reference)):
        raise DataError("Tables that change with the calendar need a valuation_date.")
    rate = options.rate[max(options.rate)] if isinstance(options.rate, dict) else options.rate
    ages = table.ages[table.ages <= _OLDEST_SHOWN].to_numpy()
    born = (options.valuation_date.year if options.valuation_date else 0) - ages

    def factors(own: LifeTable, rows: Any) -> "pd.Series[float]":
        return pd.Series(annuity(own, ages[rows], born[rows], rate, options.frequency, options.timing), ages[rows])

    frame = factors(table, slice(None)).rename_axis("age").to_frame("factor")
    with reported("[annuities], the factors of the reference"):
        if reference is not None:
            known = reference.along((born[0] + ages[0]) * np.ones(len(reference.ages), dtype=np.intp))
            frame["reference_factor"] = factors(reference, np.isin(ages, reference.ages[~np.isnan(known)]))
            frame["factor_impact"] = frame["factor"] / frame["reference_factor"] - 1
    shown = frame[frame.index % 10 == 0] if len(frame) > 12 else frame
    often = "once" if options.frequency == 1 else f"{options.frequency} times"
    terms = f"Of 1 a year for life at {rate:.2%}, paid {often} a year in {options.timing}."
    out.say("Annuities", f"{subject + ': ' if subject else ''}{terms}\n{shown.round(4).to_string()}")
    out.show("reserves", "Annuity factors", terms, frame=shown, subject=subject)
    out.sheet("Annuity factors", "Annuity factors", frame, subject=subject, digits=5)
    return frame

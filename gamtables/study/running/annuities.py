"""The annuities of a study: factors by age, and the reserves of a portfolio."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gamtables.datasets import simulated_lives
from gamtables.errors import DataError, OptionError, held_warnings
from gamtables.io.values import label
from gamtables.io.words import Spellings
from gamtables.messages import Message, listing
from gamtables.reserving.annuities import ROLES, AnnuityOptions, annuity_reserves
from gamtables.reserving.annuity_columns import OLDEST
from gamtables.reserving.annuity_factors import annuity
from gamtables.study.presenting import titles
from gamtables.study.presenting.annuities import show_annuity_factors, show_annuity_reserves
from gamtables.study.presenting.outputs import Outputs, reported
from gamtables.study.reading.analysis_options import arguments
from gamtables.study.reading.foreseen import check_annuity_factors
from gamtables.study.reading.life_options import AnnuitySection
from gamtables.study.reading.study import AnnuityStudy
from gamtables.study.results import SubStudyResult
from gamtables.study.valued import FileStamps, StudyAnnuities
from gamtables.tables.life import LifeTable

_OLDEST_SHOWN = 100
_ANY_AGE = LifeTable(pd.Series([*[0.5] * (OLDEST - 1), 1.0]))


def check_annuities(study: AnnuityStudy, split: str | None) -> None:
    """Before any fit, raise what the annuities or the terms would raise afterwards. The run gives the warnings."""
    if not study.source:
        return
    # Unless the lives are split, the column that chooses the tables depends on the model that will be retained.
    columns = {role: column for role, column in study.options.columns.items() if role in (*ROLES, split)}
    terms: dict[str, Any] = arguments(study.options, AnnuityOptions) | {"by": split, "columns": columns}
    reference: Any = study.references.get(None)
    if reference is None and split and study.references:
        reference = study.references
    with held_warnings():
        annuity_reserves(study.source, reference or _ANY_AGE, **terms)


def run_annuities(
    study: AnnuityStudy, split: str | None, results: Mapping[str | None, SubStudyResult], out: Outputs
) -> StudyAnnuities | None:
    """Under the model that is retained for each level of the ``split``."""
    out.step(Message("step.annuities", "Valuing the annuities"))
    options = study.options
    by, tables = _tables(split, results)
    references = {level: _reference(study.references, level) for level in tables} if study.references else {}

    factors = {}
    for level, table in tables.items():
        factors[level] = _factors(options, table, references.get(level))
        show_annuity_factors(out, factors[level], options, subject="" if by is None else f"{by}={level}")
    out.write("annuities_factors", pd.concat(factors, names=[by]) if by else factors[None], "reserves")

    if not (study.source or options.dataset):
        conclusion = Message("exhibit.no_portfolio", "The study gives annuity factors, and values no portfolio.")
        out.conclude(titles.RESERVES, conclusion)
        return None
    source = study.source or simulated_lives(kind="annuitants").annuities()
    terms: dict[str, Any] = arguments(options, AnnuityOptions) | {"by": by}
    if by:
        terms |= {"table": tables, "reference": references or None}
    else:
        terms |= {"table": tables[None], "reference": references.get(None)}
    files = FileStamps.of(study.source)
    reserves = annuity_reserves(source, **terms)
    show_annuity_reserves(out, reserves)
    return StudyAnnuities(reserves, source, terms, files)


def _tables(split: str | None, results: Mapping[str | None, SubStudyResult]) -> tuple[str | None, dict[Any, LifeTable]]:
    """The column that tells the tables apart, and the table for each of its values."""
    columns = [split] if split else []
    tables = {}
    for level, result in results.items():
        for segment in result.segments[result.retained]:
            columns += [name for name in segment.values if name not in columns]
            tables[next(iter(segment.values.values()), level)] = segment.table
    check_annuity_factors(columns)
    return next(iter(columns), None), tables


def _reference(references: Mapping[str | None, LifeTable], level: object) -> LifeTable:
    if None in references:
        return references[None]
    spelling = Spellings(references).find(label(level))
    if spelling is None:
        raise OptionError(
            "study.reference_by_other_levels",
            "The reference is given for {levels}, and the tables retained are not by those levels.",
            levels=listing(references),
        )
    return references[spelling]


def _factors(options: AnnuitySection, table: LifeTable, reference: LifeTable | None) -> pd.DataFrame:
    """For those who reach each whole age in the year of the valuation, at the latest rate."""
    by_year = table.years is not None or (reference is not None and reference.years is not None)
    if by_year and not options.valuation_date:
        raise DataError("study.factors_need_date", "Tables that change with the calendar need a valuation_date.")
    year = options.valuation_date.year if options.valuation_date else 0

    def factors_under(mortality: LifeTable, ages: Any) -> "pd.Series[float]":
        values = annuity(mortality, ages, year - ages, options.latest_rate, options.frequency, options.timing)
        return pd.Series(values, ages)

    ages = table.ages[table.ages <= _OLDEST_SHOWN].to_numpy()
    frame = factors_under(table, ages).rename_axis("age").to_frame("factor")
    if reference is not None:
        with reported("annuities", Message("step.reference_factors", "the factors of the reference")):
            in_that_year = reference.along(np.full(len(reference.ages), year, dtype=np.intp))
            known_ages = reference.ages[~np.isnan(in_that_year)]
            frame["reference_factor"] = factors_under(reference, ages[np.isin(ages, known_ages)])
            frame["factor_impact"] = frame["factor"] / frame["reference_factor"] - 1
    return frame

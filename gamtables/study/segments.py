"""The segments of a study: one table each."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gamtables.errors import OptionError, warn
from gamtables.estimators.fit import Fit
from gamtables.experience.cells import Cells
from gamtables.experience.covariates import as_level
from gamtables.experience.spells import Spells
from gamtables.messages import Message
from gamtables.parallel import for_each
from gamtables.study.reading.table_options import LifeTableOptions, TableOptions
from gamtables.tables.closure import close, follow, project
from gamtables.tables.life import LifeTable
from gamtables.tables.table import Table

MAX_SEGMENTS = 500


@dataclass(frozen=True)
class Segment:
    """One value of each covariate, its table, and a suffix for its files."""

    values: Mapping[str, object]
    table: Any
    """A Table, or a LifeTable."""
    suffix: str

    @property
    def label(self) -> str:
        if self.values:
            return ", ".join(f"{name}={value}" for name, value in self.values.items())
        if isinstance(self.table, LifeTable):
            return Message("results.all_lives", "All lives")
        return Message("results.all_claims", "All claims")


def segments_of(fit: Fit, data: Spells | Cells, options: TableOptions | LifeTableOptions) -> list[Segment]:
    """The segments asked for, or else each observed combination of factors, the most exposed first.

    What a segment does not give: a factor takes each level, a number its mean, a random effect an average level.
    """
    domain = fit.domain
    factors = [name for name in domain.required if name in domain.levels]
    chosen: list[Mapping[str, object]] = []
    for given in options.segments or [{}]:
        if set(factors) <= set(given):
            chosen.append(given)
        else:
            chosen += _observed(factors, given, data)
    means = {name: float(f"{mean:.6g}") for name, (_, mean, _) in domain.ranges.items() if name not in domain.levels}
    for name in means:
        if name in domain.table_variables and any(name not in combination for combination in chosen):
            _warn_of_mean_code(name, means[name], data)
    wanted: list[dict[str, object]] = []
    suffixes: list[str] = []
    for combination in chosen:
        known = {**means, **combination}
        values = {name: known[name] for name in domain.table_variables if name in known}
        if values not in wanted:
            wanted.append(values)
            suffixes.append(suffix_for(values, suffixes))
    tables = for_each(partial(_table, fit, data, options), wanted)
    return list(map(Segment, wanted, tables, suffixes))


def _warn_of_mean_code(name: str, mean: float, data: Spells | Cells) -> None:
    if name in data.covariates and len(codes := np.unique(data.covariates[name].values)) == 2:
        warn(
            "data.table_between_codes",
            "{name!r} is read as a number, so the table is given at its mean, {mean:.4g}, although it is always "
            "{low:g} or {high:g}. For a table at each, add factors = {names!s} beside the source.",
            name=name,
            mean=mean,
            low=codes[0],
            high=codes[1],
            names=[name],
        )


def _table(
    fit: Fit, data: Spells | Cells, options: TableOptions | LifeTableOptions, values: Mapping[str, object]
) -> Table | LifeTable:
    if isinstance(options, TableOptions):
        return fit.continuance_table(
            values, ages=options.ages, start=options.start, horizon=options.horizon, level=options.level
        )
    years = options.years if fit.domain.uses_row else None
    fitted = table = fit.life_table(values, ages=options.ages, years=years, level=options.level)
    if options.follow:
        table = follow(table, **dict(options.follow))
    if options.close:
        last = options.close.last or (options.follow.until if options.follow else None)
        table = close(table, last, options.close.starts)
    if options.project:
        base_year = None if table.years is not None else _mean_year(data)
        table = project(table, options.project.until, options.project.reference, base_year)
    return table.with_bounds_of(fitted)


def _mean_year(lives: Any) -> int:
    cells = lives if isinstance(lives, Cells) else lives.by("year").cells()
    if cells.row is None or cells.by_generation:
        raise OptionError(
            "study.batches_no_base_year",
            "A table without years is projected from the mean year of the exposure, which these batches do not keep. "
            'Give calendar = "year" in [lives], or drop [batches].',
        )
    return round(float(np.average(cells.row, weights=cells.exposure)))


def _observed(factors: list[str], given: Mapping[str, object], data: Spells | Cells) -> list[dict[str, object]]:
    """The observed combinations of the factors that agree with ``given``."""
    if isinstance(data, Spells):
        data = data.cells(factors, [0, data.end])
    cells = data.grid_frame()
    for name in given.keys() & set(factors):
        cells = cells[cells[name] == given[name]]
    if cells.empty:
        raise OptionError(
            "study.empty_segment",
            "The segment {segment!s} holds no {subjects}. Correct it in [tables].",
            segment=dict(given),
            subjects=data.axes.subjects,
        )
    exposure = cells.groupby(factors, observed=True, sort=False)["exposure"].sum()
    if len(exposure) > MAX_SEGMENTS:
        raise OptionError(
            "study.too_many_segments",
            "The factors make {segments:,} segments, and a study writes at most {most} tables for each model. "
            "List the segments that you want in [tables] segments.",
            segments=len(exposure),
            most=MAX_SEGMENTS,
        )
    rows = exposure.sort_values(ascending=False, kind="stable").index.to_frame().itertuples(index=False)
    return [{**given, **dict(zip(factors, map(as_level, row), strict=True))} for row in rows]


def long_cells(segments: Iterable[Segment]) -> pd.DataFrame:
    """Every table in long form, after the values of its segment."""
    parts = []
    for segment in segments:
        cells = segment.table.to_long()
        values = {f"covariate_{key}" if key in cells else key: value for key, value in segment.values.items()}
        parts.append(pd.concat([pd.DataFrame(values, index=cells.index), cells], axis=1))
    return pd.concat(parts, ignore_index=True)


def suffix_for(values: Mapping[str, object], taken: Iterable[str]) -> str:
    """Plain letters and digits, distinct from ``taken`` even where file names ignore case."""
    stem = "".join(f"_{slug(value)}" for value in values.values())[:100]
    used = {suffix.casefold() for suffix in taken}
    suffix = stem
    copies = 1
    while suffix.casefold() in used:
        copies += 1
        suffix = f"{stem}_{copies}"
    return suffix


def slug(value: object) -> str:
    """A value as a part of a file name."""
    plain = unicodedata.normalize("NFKD", str(value)).encode("ascii", "ignore").decode()
    return re.sub(r"[^A-Za-z0-9]+", "-", plain).strip("-") or "level"

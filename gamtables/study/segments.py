"""The segments of a study: one table each."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from gamtables.errors import OptionError
from gamtables.estimators.fit import Fit
from gamtables.experience.covariates import as_level
from gamtables.experience.spells import Spells
from gamtables.study.file import TableOptions
from gamtables.tables.table import Table

MAX_SEGMENTS = 500


@dataclass(frozen=True)
class Segment:
    """One value of each covariate, its table, and a suffix for its files."""

    values: Mapping[str, object]
    table: Table
    suffix: str

    @property
    def label(self) -> str:
        return ", ".join(f"{name}={value}" for name, value in self.values.items()) or "All claims"


def segments_of(fit: Fit, spells: Spells, options: TableOptions) -> list[Segment]:
    """The segments asked for, or else each observed combination of factors, the most exposed first.

    What a segment does not give: a factor takes each level, a number its mean, a random effect an average level.
    """
    scope = fit.scope
    factors = [name for name in scope.required if name in scope.levels]
    chosen: list[Mapping[str, object]] = []
    for given in options.segments or [{}]:
        chosen += [given] if set(factors) <= set(given) else _observed(factors, given, spells)
    means = {name: float(f"{mean:.6g}") for name, (_, mean, _) in scope.ranges.items() if name not in scope.levels}
    segments: list[Segment] = []
    for combination in chosen:
        known = {**means, **combination}
        values = {name: known[name] for name in scope.covariates if name in known}
        if all(values != segment.values for segment in segments):
            table = fit.table(
                values, ages=options.ages, start=options.start, horizon=options.horizon, level=options.level
            )
            segments.append(Segment(values, table, _suffix(values, [segment.suffix for segment in segments])))
    return segments


def _observed(factors: list[str], given: Mapping[str, object], spells: Spells) -> list[dict[str, object]]:
    """The observed combinations of the factors that agree with ``given``."""
    cells = spells.cells(factors, [0, spells.end]).unnamed()
    for name in given.keys() & set(factors):
        cells = cells[cells[name] == given[name]]
    if cells.empty:
        raise OptionError(f"No claim is in the segment {dict(given)}. Correct it in [tables].")
    exposure = cells.groupby(factors, observed=True, sort=False)["exposure"].sum()
    if len(exposure) > MAX_SEGMENTS:
        raise OptionError(
            f"The factors make {len(exposure):,} segments, and a study writes at most {MAX_SEGMENTS} tables a model. "
            "List the ones you want in [tables] segments."
        )
    rows = exposure.sort_values(ascending=False, kind="stable").index.to_frame().itertuples(index=False)
    return [{**given, **dict(zip(factors, map(as_level, row), strict=True))} for row in rows]


def _suffix(values: Mapping[str, object], taken: Iterable[str]) -> str:
    """Plain letters and digits, distinct from ``taken`` even where file names ignore case."""
    stem = "".join(f"_{slug(value)}" for value in values.values())[:100]
    used = {suffix.casefold() for suffix in taken}
    return next(s for k in range(1, len(used) + 2) if (s := f"{stem}_{k}" if k > 1 else stem).casefold() not in used)


def slug(value: object) -> str:
    """A value as a part of a file name."""
    plain = unicodedata.normalize("NFKD", str(value)).encode("ascii", "ignore").decode()
    return re.sub(r"[^A-Za-z0-9]+", "-", plain).strip("-") or "level"

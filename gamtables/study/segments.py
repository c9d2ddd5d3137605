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

    A numeric covariate that a segment does not give is at its mean, and a random effect at an average level.
    """
    scope = fit.scope
    chosen: Iterable[Mapping[str, object]] = options.segments or _observed(fit, spells)
    means = {name: float(f"{mean:.6g}") for name, (_, mean, _) in scope.ranges.items() if name not in scope.levels}
    ages = options.ages and range(options.ages[0], options.ages[1] + 1)
    segments: list[Segment] = []
    for given in chosen:
        values = {name: given.get(name, means.get(name)) for name in scope.covariates if name in {**given, **means}}
        if all(values != segment.values for segment in segments):
            table = fit.table(values, ages=ages, start=options.start, horizon=options.horizon, level=options.level)
            segments.append(Segment(values, table, _suffix(values, [segment.suffix for segment in segments])))
    return segments


def _observed(fit: Fit, spells: Spells) -> list[dict[str, object]]:
    factors = [name for name in fit.scope.required if name in fit.scope.levels]
    if not factors:
        return [{}]
    cells = spells.cells(factors, [0, spells.end]).to_frame()
    exposure = cells.groupby(factors, observed=True, sort=False)["exposure"].sum()
    if len(exposure) > MAX_SEGMENTS:
        raise OptionError(
            f"The factors make {len(exposure):,} segments, and a study writes at most {MAX_SEGMENTS} tables a model. "
            "List the ones you want in [tables] segments."
        )
    rows = exposure.sort_values(ascending=False, kind="stable").index.to_frame().itertuples(index=False)
    return [dict(zip(factors, map(as_level, row), strict=True)) for row in rows]


def _suffix(values: Mapping[str, object], taken: Iterable[str]) -> str:
    """Plain letters and digits, distinct from ``taken`` even where file names ignore case."""
    words = (unicodedata.normalize("NFKD", str(value)).encode("ascii", "ignore").decode() for value in values.values())
    stem = "".join("_" + (re.sub(r"[^A-Za-z0-9]+", "-", word).strip("-") or "level") for word in words)[:100]
    used = {suffix.casefold() for suffix in taken}
    return next(s for k in range(1, len(used) + 2) if (s := f"{stem}_{k}" if k > 1 else stem).casefold() not in used)

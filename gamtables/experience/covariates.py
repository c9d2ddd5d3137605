"""Covariates: factors and numbers, and the rule for a factor's reference level."""

import unicodedata
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype, is_bool_dtype, is_numeric_dtype

from gamtables.arrays import AnyArray, BoolArray, FloatArray, IntArray, distinct, sum_by
from gamtables.errors import DataError, OptionError, warn
from gamtables.experience.ledger import LedgerBuilder
from gamtables.io.sources import Source
from gamtables.io.words import fold
from gamtables.messages import Message, listing, suggestion

MAX_LEVELS = 20_000
_MOST_CODES = 12
_MANY_ROWS = 1000
MISSING = "(missing)"
SPELL_COLUMNS = ("id", "age", "entry", "exit_lower", "exit", "planned_exit", "event", "cause", "weight")
RESERVED = (*SPELL_COLUMNS, "seniority", "width", "events", "exposure")

Level = str | int | float | bool


def as_level(value: object) -> Level:
    """A value as it is stored among the levels of a factor. No value is a level of its own."""
    if isinstance(value, np.number | np.bool_ | np.str_):
        value = value.item()
    if value is None or value is pd.NA or value != value:
        return MISSING
    return value if isinstance(value, str | int | float) else str(value)


@dataclass(frozen=True, eq=False)
class Covariate:
    """One column. A factor holds positions among its ``levels``; a number has no levels.

    ``declared`` says that the user chose the order of the levels, with a pandas Categorical.
    """

    values: AnyArray
    levels: AnyArray | None = None
    declared: bool = False

    @classmethod
    def of(cls, column: "pd.Series[Any]", from_text: bool = False) -> "Covariate":
        """Numbers stay numbers; anything else is a factor. ``from_text`` marks a reader's own Categorical."""
        if column.dtype == object and infer_dtype(column) == "integer":
            column = pd.to_numeric(column)
        if column.dtype == object and infer_dtype(column) in ("decimal", "floating", "mixed-integer-float"):
            column = column.astype(np.float64)
        if is_numeric_dtype(column) and not is_bool_dtype(column):
            if column.dtype.kind in "iu" and not column.hasnans:
                return cls(column.to_numpy(np.int64, na_value=0).copy())
            return cls(column.to_numpy(np.float64, na_value=np.nan).copy())
        declared = isinstance(column.dtype, pd.CategoricalDtype) and not from_text
        codes, uniques = (column.cat.codes.to_numpy(), column.cat.categories) if declared else pd.factorize(column)
        seen = [as_level(value) for value in uniques.tolist()]
        if (codes < 0).any():
            seen.append(MISSING)  # which the code -1 reaches
        levels = list(dict.fromkeys(seen if declared else sorted(seen, key=str)))
        position = {level: k for k, level in enumerate(levels)}
        recoded = np.array([position[level] for level in seen], dtype=np.intp)[codes]
        return cls(recoded, np.array(levels, dtype=object), declared)

    def as_codes(self) -> "Covariate":
        """The same column as a factor, in which each number is a level and the lowest is the reference."""
        if self.levels is not None:
            return self
        numbers: pd.Series[Any] = pd.Series(self.values)
        if (numbers.dropna() % 1 == 0).all():
            numbers = numbers.astype("Int64")
        return Covariate.of(numbers.astype("category"))

    def take(self, rows: IntArray | BoolArray) -> "Covariate":
        return Covariate(self.values[rows], self.levels, self.declared)

    def at_codes(self, coded: AnyArray, codes: IntArray) -> "Covariate":
        """The same covariate on other rows, from what ``coded`` gave and each new row's position in it."""
        values = coded[codes] if self.levels is None else codes
        return Covariate(values, self.levels, self.declared)

    def known(self) -> FloatArray:
        """The numbers or the positions, with NaN for a blank."""
        blank = self.levels is not None and np.isin(self.values, np.flatnonzero(self.levels == MISSING))
        return np.where(blank, np.nan, self.values)

    def is_many(self) -> bool:
        """Whether it has more values than a segmentation would."""
        return len(distinct(self.values)[0]) > 4 * _MOST_CODES

    def is_identifier(self) -> bool:
        """Whether it names the rows of a long column: nearly every row has a level, or a whole number, of its own.

        Amounts are told from such numbers by chance, which would make some of them equal.
        """
        rows = len(self.values)
        if rows < _MANY_ROWS or self.values.dtype.kind != "i" or len(np.unique(self.values[:200])) < 50:
            return False
        repeats = rows - len(distinct(self.values, sort=False)[0])
        if self.levels is not None:
            return repeats < rows / 10
        interquartile_range = float(np.ptp(np.quantile(self.values, [0.25, 0.75])))
        by_chance = rows**2 / (8 * max(interquartile_range, 1))
        return min(by_chance, rows / 4) > 20 * (repeats + 1)

    def respelt(self, weights: FloatArray | None = None) -> tuple["Covariate", BoolArray]:
        """One level for each word, under its commonest spelling; and the rows that had another."""
        assert self.levels is not None
        levels = self.levels
        counts = np.bincount(self.values, weights, minlength=len(levels))
        words = [fold(level) if isinstance(level, str) else level for level in levels]

        def rank(position: int) -> tuple[Any, ...]:
            """The commonest spelling comes first; then one with accents, then one in mixed case."""
            text = str(levels[position])
            return -counts[position], text.isascii(), text.isupper() or text.islower(), text

        chosen: dict[Level, Level] = {}
        for best in sorted(range(len(words)), key=rank):
            level = levels[best]
            if isinstance(level, str):
                level = unicodedata.normalize("NFC", level.strip())
            chosen.setdefault(words[best], level)
        spelt = [MISSING if word == "" else chosen[word] for word in words]
        changed = np.array([new != old for new, old in zip(spelt, self.levels, strict=True)], dtype=bool)
        if not changed.any():
            return self, np.zeros(len(self.values), dtype=bool)
        position = {level: k for k, level in enumerate(sorted(set(spelt), key=str))}
        recoded = np.array([position[level] for level in spelt], dtype=np.intp)[self.values]
        return Covariate(recoded, np.array(list(position), dtype=object)), changed[self.values]

    def coded(self, name: str) -> tuple[AnyArray, IntArray]:
        """The levels, or the sorted distinct numbers, and each row's position among them."""
        if self.levels is not None:
            if len(self.levels) > MAX_LEVELS:  # only those that are used count
                _check_levels(name, len(distinct(self.values)[0]))
            return self.levels, self.values
        return distinct(self.finite(name))

    def finite(self, name: str) -> AnyArray:
        """The numbers, none of which may be missing."""
        absent = ~np.isfinite(self.values)
        if absent.any():
            raise DataError(
                "covariate.not_finite",
                "covariate {covariate!r}: {count:,} of {rows:,} rows holds no finite number. "
                "Fill it in, remove it, or make the column a factor, where a blank is a level of its own.",
                "covariate {covariate!r}: {count:,} of {rows:,} rows hold no finite number. "
                "Fill them in, remove them, or make the column a factor, where a blank is a level of its own.",
                covariate=name,
                count=int(absent.sum()),
                rows=len(absent),
            )
        return self.values

    @property
    def is_factor(self) -> bool:
        """Whether a regression gives it an effect for each value. A handful of integers are codes, not amounts."""
        if self.levels is not None:
            return True
        return self.values.dtype.kind == "i" and 2 < len(distinct(self.values)[0]) <= _MOST_CODES

    def as_factor(self, name: str, exposure: FloatArray) -> tuple[AnyArray, IntArray]:
        """The exposed levels with the reference first, and each row's position among them (-1 if none).

        The reference is the first level of a Categorical, and otherwise the most exposed one.
        """
        levels, codes = self.coded(name)
        totals = sum_by(codes, exposure, len(levels))
        order = np.flatnonzero(totals > 0)
        _check_levels(name, len(order))
        if not self.declared:
            order = order[np.argsort(order != totals.argmax(), kind="stable")]
        position = np.full(len(levels), -1)
        position[order] = np.arange(len(order))
        return levels[order].astype(object), position[codes]

    def column(self) -> "pd.Series[Any]":
        """The column for a user's frame: a Categorical only if it came as one."""
        if self.levels is None:
            return pd.Series(self.values, copy=True)
        if self.declared:
            return pd.Series(pd.Categorical.from_codes(self.values, pd.Index(self.levels.tolist())))
        return pd.Series(self.levels.tolist()).take(self.values).reset_index(drop=True)


def _check_levels(name: str, count: int) -> None:
    if count > MAX_LEVELS:
        raise DataError(
            "covariate.too_many_levels",
            "covariate {covariate!r} has {levels:,} levels, and the limit is {limit:,}. If it is an identifier, give "
            "it the role 'id' or leave it out; otherwise group its levels.",
            covariate=name,
            levels=count,
            limit=MAX_LEVELS,
        )


def read_covariates(
    columns: Mapping[Any, "pd.Series[Any]"], builder: LedgerBuilder | None = None
) -> dict[str, Covariate]:
    """Take a frame's covariates as they are, and record in ``builder`` the blanks that became a level."""
    covariates = {}
    for name, column in columns.items():
        if not isinstance(name, str) or name in RESERVED:
            raise DataError(
                "covariate.reserved_name",
                "{covariate!r} cannot name a covariate. Use a word other than {reserved}.",
                covariate=name,
                reserved=listing(RESERVED),
            )
        covariates[name] = Covariate.of(column)
        _warn_of_near_twins(name, covariates[name])
        if builder and column.hasnans:
            record_missing(name, covariates[name], builder)
    return covariates


def given_covariates(values: Mapping[str, Any], rows: int) -> dict[str, Covariate]:
    """Covariates from a user's columns, arrays or lists, by position."""
    columns = {}
    for name, given in values.items():
        if isinstance(given, Covariate):
            continue
        if np.ndim(given) != 1 or len(given) != rows:
            raise OptionError(
                "covariate.wrong_length",
                "{covariate!r} needs {count:,} value, one for each row of to_frame() and in its order.",
                "{covariate!r} needs {count:,} values, one for each row of to_frame() and in its order.",
                covariate=name,
                count=rows,
            )
        columns[name] = pd.Series(given)
    return {**values, **read_covariates(columns)}


def read_covariate(name: str, source: Source, column: str, builder: LedgerBuilder, exact: bool) -> Covariate:
    """A column of a source. Unless ``exact``, levels that differ only by case, spaces or accents are one."""
    covariate, changed = spelt_covariate(name, source, column, exact)
    record_respelling(name, changed, builder)
    return covariate


def spelt_covariate(
    name: str, source: Source, column: str, exact: bool, rows: FloatArray | None = None
) -> tuple[Covariate, BoolArray]:
    """The same, and which values were respelt. Each may stand for a number of ``rows``."""
    covariate = Covariate.of(source.typed(column), source.is_text)
    if exact or covariate.levels is None or covariate.declared:
        return covariate, np.zeros(len(covariate.values), dtype=bool)
    covariate, changed = covariate.respelt(rows)
    _warn_of_near_twins(name, covariate)
    return covariate, changed


def record_respelling(name: str, changed: BoolArray, builder: LedgerBuilder) -> None:
    if changed.any():
        description = Message(
            "ledger.respelt", "Its {covariate} is given the commonest spelling of that level", covariate=name
        )
        builder.changed(f"respelt_{name}", description, changed)


def record_missing(name: str, covariate: Covariate, builder: LedgerBuilder) -> None:
    if covariate.levels is not None and MISSING in covariate.levels:
        description = Message(
            "ledger.missing_level", "No {covariate}: given the level {level}", covariate=name, level=MISSING
        )
        builder.changed(f"missing_{name}", description, np.isnan(covariate.known()))


def warn_of_missed_roles(covariates: Iterable[str], unfilled: Iterable[str], truncated: bool) -> None:
    """Warn of covariates that look meant for a role that nothing fills."""
    roles = set(unfilled)
    for name in covariates:
        plain = name.strip().casefold()
        if plain in roles:
            warn(
                "data.missed_role",
                "{covariate!r} is read as a covariate. If it is the {role}, name it {role!r}.",
                covariate=name,
                role=plain,
            )
        elif not truncated and ("deductible" in plain or "franchise" in plain):
            warn(
                "data.deductible_as_covariate",
                "{covariate!r} is read as a covariate, so claims are observed from their onset, as if they had no "
                "deductible.",
                covariate=name,
            )


def _warn_of_near_twins(name: str, covariate: Covariate) -> None:
    if covariate.levels is None or covariate.declared:
        return
    spellings: dict[str, Level] = {}
    for level in covariate.levels:
        word = unicodedata.normalize("NFKC", str(level)).casefold().strip(" .")
        twin = spellings.setdefault(word, level)
        if twin != level:
            warn(
                "data.similar_levels",
                "covariate {covariate!r}: {first!r} and {second!r} are two levels. If they are one, spell them alike.",
                covariate=name,
                first=twin,
                second=level,
            )
            return


def select(names: str | Iterable[str], available: Collection[str], also: Collection[str] = ()) -> list[str]:
    """Check names of covariates, which may ``also`` be some others. Age needs no naming, and is left out."""
    given = names if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    selected = [name for name in dict.fromkeys(given) if name != "age"]
    for name in selected:
        if name not in available and name not in also:
            raise OptionError(
                "covariate.unknown",
                "The data have no covariate {covariate!r}.{hint} Their covariates are: {known}. Name it in columns= "
                "when reading the claims, and in by= when making cells.",
                covariate=name,
                hint=suggestion(name, [*available, "age", "seniority"]),
                known=listing(available),
            )
    return selected

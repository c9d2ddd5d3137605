"""A table by attained age: of mortality, or of incidence."""

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray, FloatArray
from gamtables.display import Result
from gamtables.errors import DataError, OptionError
from gamtables.io.archive import write_archive
from gamtables.io.paths import PathLike
from gamtables.io.sheets import Dialect, write_frame
from gamtables.messages import listing, suggestion
from gamtables.tables.contingencies import annuity_factors
from gamtables.tables.table import ALL_AGES, Table, as_numbers, check_size, whole_labels
from gamtables.units import Unit

ALL_YEARS = ALL_AGES
LIFE_RADIX = 100_000
_LAST_FEW = 0.01
_FLAGS, _BOUNDS = ("extrapolated", "repaired"), ("lower", "upper")
_KINDS = ("q", "rate", *_BOUNDS, *_FLAGS)


class LifeTable(Result):
    """The probability ``q`` of an exit within each year of age, with ages as index and calendar years as columns.

    A table that holds for every year has the single column "all". A generational table is held by the year in which
    each generation reaches each age, and is blank where it has no generation.

    >>> table = LifeTable(pd.Series([0.5, 0.5, 1.0], index=[100, 101, 102]))
    >>> table.survivors().tolist(), table.life_expectancy(100)
    ([100000.0, 50000.0, 25000.0, 0.0], 1.25)
    """

    unit: Unit = "year"
    holds = "life"
    by_generation = False
    """Whether each value is that of one generation over a year of age, which straddles two calendar years."""

    def __init__(
        self, q: "pd.DataFrame | pd.Series[float]", name: str = "", level: float | None = None, **arrays: Any
    ) -> None:
        """``arrays`` are shaped like ``q``: its bounds ``lower`` and ``upper``, and the flags of ``Table``."""
        frame = q.to_frame(ALL_YEARS) if isinstance(q, pd.Series) else q
        if not isinstance(frame, pd.DataFrame) or frame.empty or arrays.keys() - {*_BOUNDS, *_FLAGS}:
            raise DataError("A table of lives is a Series of probabilities by age, or a frame of ages by years.")
        self.name, self.level, self.ages = name, level, whole_labels(frame.index, "age")
        self.years = None if frame.columns.tolist() == [ALL_YEARS] else whole_labels(frame.columns, "year")
        for what, labels in {"ages": self.ages, "years": self.years}.items():
            if labels is not None and (np.diff(labels) != 1).any():
                raise DataError(f"A table's {what} must follow each other, not {listing(labels)}. Fill the gaps.")
        if self.years is not None and not 1500 < self.years[0] < 2500:
            raise DataError(f"The columns of a table of lives are calendar years, not {listing(self.years, 3)}.")
        values = as_numbers(frame)
        for row, column in np.argwhere((values < 0) | (values > 1))[:1]:
            raise DataError(
                f"A probability cannot be {values[row, column]:g} (age {self.ages[row]}). Give fractions; or for "
                "survivors, use LifeTable.from_survivors."
            )
        if np.isnan(values).all(axis=1).any():
            raise DataError(
                f"The table has no value at age {self.ages[int(np.isnan(values).all(axis=1).argmax())]}. Fill it in."
            )
        self._arrays: dict[str, AnyArray] = {"q": values}
        for kind, own in (dict.fromkeys(_FLAGS, False) | arrays).items():
            own = np.asarray(own, dtype=bool if kind in _FLAGS else np.float64)
            self._arrays[kind] = np.array(own.reshape(values.shape) if own.ndim else np.broadcast_to(own, values.shape))

    @classmethod
    def from_survivors(cls, survivors: "pd.DataFrame | pd.Series[float]", name: str = "") -> "LifeTable":
        """From survivors by age: one Series, or a frame with a column for each generation.

        Published tables stop at an age that a few lives reach. If those are under 1%, they die within that year, which
        is flagged as extrapolated.
        """
        frame = survivors.to_frame(ALL_YEARS) if isinstance(survivors, pd.Series) else survivors
        values = as_numbers(frame)
        values[np.nancumsum(values, axis=0) == 0] = np.nan  # zeros before a generation's first age
        before, after = values[:-1], values[1:]
        for row, _ in np.argwhere((after > before) | (after < 0))[:1]:
            raise DataError(f"The survivors rise, or are negative, after age {frame.index[row]}. Correct them.")
        with np.errstate(divide="ignore", invalid="ignore"):
            q = pd.DataFrame(np.where(before == 0, 1, 1 - after / before), frame.index[:-1], frame.columns)
        left = np.nanmax(values[-1], initial=0)
        closed = 0 < left < _LAST_FEW * np.nanmax(values, initial=0)
        if closed:
            q.loc[frame.index[-1]] = np.where(np.isnan(values[-1]), np.nan, 1.0)
        table = cls(q, name) if isinstance(survivors, pd.Series) else cls.from_generations(q, name)
        table._arrays["extrapolated"][-1] = closed & ~np.isnan(table._arrays["q"][-1])
        return table

    @classmethod
    def from_generations(cls, q: pd.DataFrame, name: str = "") -> "LifeTable":
        """From probabilities by age, with a column for each year of birth."""
        ages, born = whole_labels(q.index, "age").to_numpy(), whole_labels(q.columns, "generation").to_numpy()
        years = np.add.outer(ages, born)
        check_size(len(ages), int(np.ptp(years)) + 1)
        values = np.full((len(ages), np.ptp(years) + 1), np.nan)
        values[np.arange(len(ages))[:, None], years - years.min()] = as_numbers(q)
        frame = pd.DataFrame(values, ages, range(years.min(), years.max() + 1))
        known = frame.columns[frame.notna().any()]
        table = cls(frame.loc[:, known.min() : known.max()], name)
        table.by_generation = True
        return table

    def _like(self, table: "LifeTable") -> "LifeTable":
        table.by_generation = self.by_generation
        return table

    @property
    def has_bounds(self) -> bool:
        return "lower" in self._arrays

    @property
    def n_extrapolated(self) -> int:
        return int(self._arrays["extrapolated"].sum())

    @property
    def n_repaired(self) -> int:
        return int(self._arrays["repaired"].sum())

    def to_frame(self, kind: str | None = None) -> pd.DataFrame:
        """Ages by years: "q", its bounds "lower" and "upper", "rate", or the flags "extrapolated" and "repaired"."""
        kind = kind or "q"
        if kind not in _KINDS:
            raise OptionError(f"kind must be one of {listing(_KINDS)}, not {kind!r}.{suggestion(kind, _KINDS)}")
        if kind in _BOUNDS and not self.has_bounds:
            raise OptionError("This table has no bounds. They come from a model that has intervals.")
        with np.errstate(divide="ignore"):
            values = -np.log1p(-self._arrays["q"]) if kind == "rate" else self._arrays[kind].copy()
        return pd.DataFrame(values, self.ages, pd.Index([ALL_YEARS], name="year") if self.years is None else self.years)

    def to_long(self) -> pd.DataFrame:
        """One row for each age and year that has a value, with a column for each kind of ``to_frame``."""
        kinds = [kind for kind in _KINDS if self.has_bounds or kind not in _BOUNDS]
        index = pd.MultiIndex.from_product([self.ages, self.to_frame().columns])
        frame = pd.DataFrame({kind: self.to_frame(kind).to_numpy().ravel() for kind in kinds}, index)
        return frame.dropna(subset="q").reset_index()

    def along(self, years: AnyArray, kind: str = "q") -> FloatArray:
        """The values at ``years``, of which each row has one for each of the table's ages. NaN where it has none."""
        values = self._arrays[kind].astype(np.float64)
        if self.years is None:
            return np.broadcast_to(values[:, 0], years.shape).copy()
        column = years - self.years[0]
        inside = (column >= 0) & (column < len(self.years))
        return np.where(inside, values[np.arange(len(self.ages)), np.where(inside, column, 0)], np.nan)

    def _line(self, years: AnyArray, label: str) -> "LifeTable":
        lines = {kind: self.along(years, kind) for kind in self._arrays}
        known = ~np.isnan(lines["q"])
        if not known.any():
            raise DataError(f"The table has no {label}. It is: {self.heading()}.")
        q = pd.Series(lines.pop("q")[known], self.ages[known])
        return LifeTable(q, f"{self.name}, {label}".strip(", "), self.level, **{k: v[known] for k, v in lines.items()})

    def period(self, year: int) -> "LifeTable":
        """The table of one calendar year."""
        return self._line(np.full(len(self.ages), int(year)), f"year {year}")

    def generation(self, birth_year: int) -> "LifeTable":
        """The table of those born in one year, over the ages that this one covers for them."""
        return self._line(int(birth_year) + self.ages.to_numpy(), f"generation {birth_year}")

    def survivors(self) -> "pd.Series[float]":
        """Out of 100,000 at the first age, for a table that holds for every year."""
        if self.years is not None:
            raise OptionError("Survivors depend on the calendar. Take period(year) or generation(birth_year) first.")
        left = LIFE_RADIX * np.append(1, np.cumprod(1 - self._arrays["q"][:, 0]))
        return pd.Series(left, pd.RangeIndex(self.ages[0], self.ages[-1] + 2, name="age"), name="survivors")

    def life_expectancy(self, age: float, year: int | None = None, birth_year: int | None = None) -> float:
        """The complete expectancy, with deaths at mid-year: under the rates of one ``year``, or along a generation."""
        if (year is not None and birth_year is not None) or (self.years is not None and year is birth_year is None):
            raise OptionError("Give year= for a period expectancy, or birth_year= for that of a generation.")
        if not (isinstance(age, Real) and 0 <= float(age) < 200):
            raise OptionError(f"age must be a number of years, not {age!r}.")
        table = self if year is None else self.period(year)
        ages, born, rate, until = np.array([[age], [birth_year or 0], [0], [np.inf]], dtype=np.float64)
        return float(annuity_factors(table, ages, born, rate, until)[0][0] - 0.5)

    def replace(self, q: pd.DataFrame, borrowed: Any, name: str | None = None) -> "LifeTable":
        """A table of other probabilities, with this one's flags, the ``borrowed`` cells flagged too, and no bounds."""
        flags = {
            kind: self.to_frame(kind).reindex(q.index, columns=q.columns, fill_value=False).to_numpy(bool)
            for kind in _FLAGS
        }
        flags["extrapolated"] = flags["extrapolated"] | np.asarray(borrowed)
        return self._like(LifeTable(q, name or self.name, None, **flags))

    def with_bounds_of(self, fitted: "LifeTable") -> "LifeTable":
        """This table with the bounds of the one that it was extended from, wherever the two have the same value."""
        if fitted is self or not fitted.has_bounds or (fitted.years is None) != (self.years is None):
            return self
        q = self.to_frame()
        same = fitted.to_frame().reindex_like(q) == q
        bounds = {kind: fitted.to_frame(kind).reindex_like(q).where(same) for kind in _BOUNDS}
        return LifeTable(q, self.name, fitted.level, **{kind: self._arrays[kind] for kind in _FLAGS}, **bounds)

    def scaled(self, multiplier: "float | Mapping[int, float] | pd.Series[float]") -> "LifeTable":
        """The rates times one number, or one for each age: ``q = 1 - (1 - q) ** multiplier``, as in Cox's model."""
        by_age = isinstance(multiplier, Mapping | pd.Series)
        factors = pd.Series(multiplier, None if by_age else self.ages, dtype=float).reindex(self.ages)
        if not (factors > 0).all():
            raise OptionError(f"The multiplier must be positive at every age from {self.ages[0]} to {self.ages[-1]}.")
        return self.replace(1 - (1 - self.to_frame()).pow(factors, axis=0), False)

    def select(self, ages: Iterable[int] | None = None, years: Iterable[int] | None = None) -> "LifeTable":
        """A part of the table. Each of ``ages`` and ``years`` is a range, or a pair (lowest, highest)."""
        whole = self.to_frame()
        rows, columns = (
            labels if own is None else span(own, what)
            for own, labels, what in ((ages, whole.index, "ages"), (years, whole.columns, "years"))
        )
        if not (set(rows) <= set(whole.index) and set(columns) <= set(whole.columns)):
            raise DataError(f"The table does not cover all of that. It is: {self.heading()}.")
        parts = {kind: self.to_frame(kind).loc[rows, columns] for kind in self._arrays}
        return self._like(LifeTable(parts.pop("q"), self.name, self.level, **parts))

    def by_row(self) -> Table:
        """As the estimators read it: a row for each year. A blank takes the nearest year's value, and is flagged."""
        q = self.to_frame()
        filled = q.ffill(axis=1).bfill(axis=1).T
        return Table.from_exits(filled, "year", name=self.heading(), extrapolated=q.isna().to_numpy().T)

    def write(self, path: PathLike, layout: str = "wide", dialect: Dialect = "plain") -> None:
        """Write a .csv or an .xlsx file of probabilities, "wide" or "long", which ``read_life_table`` reads back."""
        if layout not in ("wide", "long"):
            raise OptionError(f'layout is "wide" or "long", not {layout!r}.')
        wide = (
            self.to_frame()
            .rename(columns={ALL_YEARS: "q"})
            .rename_axis("age" if self.years is None else "age (q by year)")
        )
        write_frame(path, self.to_long() if layout == "long" else wide.reset_index(), dialect)

    def save(self, path: PathLike) -> None:
        """Store the whole table, with its bounds and flags. ``gamtables.load`` reads it back."""
        write_archive(path, "table", self.state())

    def state(self) -> dict[str, Any]:
        labels: dict[str, Any] = {"ages": self.ages.tolist(), "years": self.to_frame().columns.tolist()}
        labels |= {"by_generation": True} if self.by_generation else {}
        return {"holds": self.holds, "name": self.name, "level": self.level, **labels, "arrays": self._arrays}

    @classmethod
    def restore(cls, state: Mapping[str, Any]) -> "LifeTable":
        arrays = dict(state["arrays"])
        q = pd.DataFrame(arrays.pop("q"), state["ages"], state["years"])
        table = cls(q, state["name"], state["level"], **arrays)
        table.by_generation = state.get("by_generation", False)
        return table

    def heading(self) -> str:
        years = "all years" if self.years is None else f"years {self.years[0]} to {self.years[-1]}"
        cells = int(np.isfinite(self._arrays["q"]).sum())
        return (
            f"{self.name or 'Table'}: ages {self.ages[0]} to {self.ages[-1]}, {years}; {self.n_extrapolated:,} of "
            f"{cells:,} cells extrapolated, {self.n_repaired:,} repaired"
        )

    def _shown(self) -> pd.DataFrame:
        return self.to_frame().round(6)


def span(given: Iterable[int], what: str) -> list[int]:
    """Consecutive whole numbers, from a pair (lowest, highest) or from all of them."""
    try:
        pair = isinstance(given, tuple) and len(given) == 2
        low, high = min(given), max(given)
        valid = low % 1 == high % 1 == 0 and 0 <= low <= high < 3000 and (pair or len(set(given)) == high - low + 1)
    except (TypeError, ValueError):
        valid = False
    if not valid:
        raise OptionError(f"{what} must be a pair (lowest, highest), or consecutive whole numbers; not {given!r:.60}.")
    return list(range(int(low), int(high) + 1))

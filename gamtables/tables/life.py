"""A table by attained age: of mortality, or of incidence."""

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gamtables.arrays import AnyArray, FloatArray
from gamtables.display import Result
from gamtables.errors import DataError, OptionError
from gamtables.io.archive import write_archive
from gamtables.io.paths import PathLike
from gamtables.io.sheets import Dialect, write_frame
from gamtables.messages import Message, joined
from gamtables.plausibility.life_tables import generations_as_years, life_finding, years_as_generations
from gamtables.tables.contingencies import annuity_factors
from gamtables.tables.frames import (
    BOUNDS,
    FLAGS,
    NO_BOUNDS,
    as_numbers,
    check_choice,
    say,
    whole_labels,
)
from gamtables.tables.life_frames import checked_labels, checked_probabilities, exits_of_survivors, shaped_like
from gamtables.tables.table import ALL_AGES, HEADING, LAYOUTS, Table, age_span, check_size
from gamtables.units import Unit

ALL_YEARS = ALL_AGES
LIFE_RADIX = 100_000
CORNER_BY_YEAR = "age (q by year)"  # not a message
"""The first header of a wide file that has a column for each year."""
_KINDS = ("q", "rate", *BOUNDS, *FLAGS)


class LifeTable(Result):
    """The probability ``q`` of an exit within each year of age, by attained age and calendar year.

    A generational table is held by the year in which each generation reaches each age, and is blank where it has no
    generation. A table that comes without flags is checked: a warning says if its values look like anything but ``q``.

    Args:
        q: A frame with consecutive ages as index and calendar years as columns; or a Series by age, for a table that
            holds for every year. Its single column is then "all".
        name: Shown in headings and plots, and stored with the table.
        level: The confidence level of the bounds.
        lower: The lower bound of each probability, shaped like ``q``.
        upper: Likewise, the upper bound.
        extrapolated: Flags the cells that lie beyond the data.
        repaired: Flags the cells whose rate was replaced.

    Example:
        >>> import gamtables as gt
        >>> table = gt.LifeTable(pd.Series([0.5, 0.5, 1.0], index=[100, 101, 102]))
        >>> table.survivors().tolist(), table.life_expectancy(100)
        ([100000.0, 50000.0, 25000.0, 0.0], 1.25)
    """

    unit: Unit = "year"
    holds = "life"
    by_generation = False
    """Whether each value is that of one generation over a year of age, which straddles two calendar years."""
    caution: Message | None = None
    """What the user of a published table should know of it. Its heading ends with that."""

    def __init__(
        self,
        q: "pd.DataFrame | pd.Series[float]",
        name: str = "",
        level: float | None = None,
        *,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        extrapolated: ArrayLike = False,
        repaired: ArrayLike = False,
    ) -> None:
        frame = q.to_frame(ALL_YEARS) if isinstance(q, pd.Series) else q
        self.name = name
        self.level = level
        self.ages, self.years = checked_labels(frame)
        values = checked_probabilities(frame, self.ages)
        self._arrays: dict[str, AnyArray] = {
            "q": values,
            "extrapolated": shaped_like(values, extrapolated, bool),
            "repaired": shaped_like(values, repaired, bool),
        }
        for kind, bound in {"lower": lower, "upper": upper}.items():
            if bound is not None:
                self._arrays[kind] = shaped_like(values, bound, np.float64)
        if extrapolated is False:
            say(life_finding(self.ages.to_numpy(), values) or generations_as_years(values))

    @classmethod
    def from_survivors(cls, survivors: "pd.DataFrame | pd.Series[float]", name: str = "") -> "LifeTable":
        """Make a table from the survivors at each age.

        Published tables stop at an age that a few lives reach. If those are under 1%, they die within that year, which
        is flagged as extrapolated.

        Args:
            survivors: A Series by age, or a frame with a column for each year of birth.
            name: As for ``LifeTable``.

        Returns:
            A table that holds for every year, or a generational one.

        Example:
            >>> import gamtables as gt
            >>> gt.LifeTable.from_survivors(pd.Series({100: 1000, 101: 500, 102: 0})).to_frame()["all"].to_dict()
            {100: 0.5, 101: 1.0}
        """
        frame = survivors.to_frame(ALL_YEARS) if isinstance(survivors, pd.Series) else survivors
        q, closed = exits_of_survivors(frame)
        table = cls(q, name) if isinstance(survivors, pd.Series) else cls.from_generations(q, name)
        if closed:
            table._arrays["extrapolated"][-1] = ~np.isnan(table._arrays["q"][-1])
        return table

    @classmethod
    def from_generations(cls, q: pd.DataFrame, name: str = "") -> "LifeTable":
        """Make a generational table.

        Args:
            q: Probabilities, with ages as index and a column for each year of birth.
            name: As for ``LifeTable``.

        Returns:
            The table, in which a generation reaches age ``x`` in its year of birth plus ``x``.

        Example:
            >>> import gamtables as gt
            >>> gt.LifeTable.from_generations(pd.DataFrame({1950: [0.01, 0.02]}, index=[60, 61])).years.tolist()
            [2010, 2011]
        """
        ages = whole_labels(q.index, "age").to_numpy()
        generations = whole_labels(q.columns, "generation").to_numpy()
        say(years_as_generations(as_numbers(q)))
        years = np.add.outer(ages, generations)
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
        """Whether the table has confidence bounds."""
        return "lower" in self._arrays

    @property
    def n_extrapolated(self) -> int:
        """The number of cells that lie beyond the data."""
        return int(self._arrays["extrapolated"].sum())

    @property
    def n_repaired(self) -> int:
        """The number of cells whose rate was not usable, and was replaced by a stated rule."""
        return int(self._arrays["repaired"].sum())

    def to_frame(self, kind: str | None = None) -> pd.DataFrame:
        """Give one kind of the table's values.

        Args:
            kind: "q" (the default), its bounds "lower" and "upper", "rate", or the flags "extrapolated" and "repaired".

        Returns:
            A new frame of ages by years.

        Example:
            >>> import gamtables as gt
            >>> gt.LifeTable(pd.Series({100: 0.4, 101: 0.5})).to_frame("rate")["all"].round(3).to_dict()
            {100: 0.511, 101: 0.693}
        """
        kind = kind or "q"
        check_choice("kind", kind, _KINDS)
        if kind in BOUNDS and not self.has_bounds:
            raise OptionError(NO_BOUNDS)
        with np.errstate(divide="ignore"):
            values = -np.log1p(-self._arrays["q"]) if kind == "rate" else self._arrays[kind].copy()
        return pd.DataFrame(values, self.ages, pd.Index([ALL_YEARS], name="year") if self.years is None else self.years)

    def to_long(self) -> pd.DataFrame:
        """One row for each age and year that has a value, with a column for each kind of ``to_frame``."""
        kinds = [kind for kind in _KINDS if self.has_bounds or kind not in BOUNDS]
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

    def _line(self, years: AnyArray, label: Message) -> "LifeTable":
        """The table that has, at each age, the values of one of the ``years``."""
        lines = {kind: self.along(years, kind) for kind in self._arrays}
        known = ~np.isnan(lines["q"])
        if not known.any():
            raise DataError(
                "life_table.no_such_line",
                "The table has no {line}. The table is: {table}.",
                line=label,
                table=self.heading(),
            )
        lines = {kind: line[known] for kind, line in lines.items()}
        q = pd.Series(lines.pop("q"), self.ages[known])
        return LifeTable(q, f"{self.name}, {label}".strip(", "), self.level, **lines)

    def period(self, year: int) -> "LifeTable":
        """Take the table of one calendar year.

        Args:
            year: A year of the table.

        Returns:
            That year's probabilities, as a table that holds for every year.

        Example:
            >>> import gamtables as gt
            >>> table = gt.LifeTable(pd.DataFrame({2020: [0.1, 0.2], 2021: [0.09, 0.18]}, index=[90, 91]))
            >>> table.period(2020).to_frame()["all"].to_dict()
            {90: 0.1, 91: 0.2}
        """
        label = Message("life_table.year", "year {year}", year=year)
        return self._line(np.full(len(self.ages), int(year)), label)

    def generation(self, birth_year: int) -> "LifeTable":
        """Take the table of those born in one year.

        Args:
            birth_year: The generation, which reaches age ``x`` in ``birth_year + x``.

        Returns:
            Its probabilities at the ages that this table covers for it, as a table that holds for every year.

        Example:
            >>> import gamtables as gt
            >>> table = gt.LifeTable(pd.DataFrame({2020: [0.1, 0.2], 2021: [0.09, 0.18]}, index=[90, 91]))
            >>> table.generation(1930).to_frame()["all"].to_dict()
            {90: 0.1, 91: 0.18}
        """
        label = Message("life_table.generation", "generation {year}", year=birth_year)
        return self._line(int(birth_year) + self.ages.to_numpy(), label)

    def survivors(self) -> "pd.Series[float]":
        """The survivors of 100,000 lives at the first age, for a table that holds for every year."""
        if self.years is not None:
            raise OptionError(
                "life_table.survivors_need_line",
                "Survivors depend on the calendar. Take period(year) or generation(birth_year) first.",
            )
        left = LIFE_RADIX * np.append(1, np.cumprod(1 - self._arrays["q"][:, 0]))
        return pd.Series(left, pd.RangeIndex(self.ages[0], self.ages[-1] + 2, name="age"), name="survivors")

    def life_expectancy(self, age: float, year: int | None = None, birth_year: int | None = None) -> float:
        """The complete life expectancy, with deaths at mid-year. A table by year needs ``year`` or ``birth_year``.

        Args:
            age: The exact age. The expectancy is linear between whole ages.
            year: For a period expectancy, under the rates of that year.
            birth_year: For the expectancy of that generation.

        Returns:
            A number of years.

        Example:
            >>> import gamtables as gt
            >>> table = gt.datasets.simulated_lives(1).true_mortality()
            >>> round(table.life_expectancy(65, year=2020), 1), round(table.life_expectancy(65, birth_year=1955), 1)
            (25.8, 28.4)
        """
        both = year is not None and birth_year is not None
        neither = year is None and birth_year is None
        if both or (neither and self.years is not None):
            raise OptionError(
                "life_table.year_or_generation",
                "Give year= for a period expectancy, or birth_year= for that of a generation.",
            )
        if not (isinstance(age, Real) and 0 <= float(age) < 200):
            raise OptionError("life_table.wrong_age", "age must be a number of years, not {age!r}.", age=age)
        annuity_due, _ = annuity_factors(
            self if year is None else self.period(year),
            age=np.array([age], dtype=np.float64),
            birth_year=np.array([birth_year or 0], dtype=np.float64),
            rate=np.zeros(1),
            term=np.full(1, np.inf),
        )
        return float(annuity_due[0] - 0.5)

    def replace(self, q: pd.DataFrame, borrowed: ArrayLike, name: str | None = None) -> "LifeTable":
        """Make a table of other probabilities that keeps this one's flags.

        Args:
            q: The new probabilities, ages by years. They may cover other cells.
            borrowed: The cells of ``q`` to flag as extrapolated too, or False for none.
            name: By default, that of this table.

        Returns:
            A new table, without bounds.

        Example:
            >>> import gamtables as gt
            >>> table = gt.LifeTable(pd.Series({100: 0.4, 101: 0.5}))
            >>> table.replace(table.to_frame().clip(upper=0.45), table.to_frame() > 0.45).n_extrapolated
            1
        """

        def flags(kind: str) -> AnyArray:
            return self.to_frame(kind).reindex(q.index, columns=q.columns, fill_value=False).to_numpy(bool)

        extrapolated = flags("extrapolated") | np.asarray(borrowed)
        return self._like(LifeTable(q, name or self.name, extrapolated=extrapolated, repaired=flags("repaired")))

    def with_bounds_of(self, fitted: "LifeTable") -> "LifeTable":
        """This table with the bounds of the one that it was extended from, wherever the two have the same value."""
        if fitted is self or not fitted.has_bounds or (fitted.years is None) != (self.years is None):
            return self
        q = self.to_frame()
        same = fitted.to_frame().reindex_like(q) == q
        return LifeTable(
            q,
            self.name,
            fitted.level,
            lower=fitted.to_frame("lower").reindex_like(q).where(same),
            upper=fitted.to_frame("upper").reindex_like(q).where(same),
            extrapolated=self._arrays["extrapolated"],
            repaired=self._arrays["repaired"],
        )

    def scaled(self, multiplier: "float | Mapping[int, float] | pd.Series[float]") -> "LifeTable":
        """Multiply the rates, as in Cox's model: ``q`` becomes ``1 - (1 - q) ** multiplier``.

        Args:
            multiplier: One positive number, or one for each age.

        Returns:
            A new table, without bounds.

        Example:
            >>> import gamtables as gt
            >>> gt.LifeTable(pd.Series({100: 0.5, 101: 0.5})).scaled({100: 1, 101: 2}).to_frame()["all"].to_dict()
            {100: 0.5, 101: 0.75}
        """
        by_age = isinstance(multiplier, Mapping | pd.Series)
        factors = pd.Series(multiplier, None if by_age else self.ages, dtype=float).reindex(self.ages)
        if not (factors > 0).all():
            raise OptionError(
                "life_table.wrong_multiplier",
                "The multiplier must be positive at every age from {first} to {last}.",
                first=self.ages[0],
                last=self.ages[-1],
            )
        return self.replace(1 - (1 - self.to_frame()).pow(factors, axis=0), False)

    def select(self, ages: Iterable[int] | None = None, years: Iterable[int] | None = None) -> "LifeTable":
        """Take a part of the table.

        Args:
            ages: Consecutive ages, or a pair (lowest, highest). By default, all.
            years: Likewise, the calendar years.

        Returns:
            That part, with its bounds and flags.

        Example:
            >>> import gamtables as gt
            >>> table = gt.datasets.simulated_lives(1).true_mortality()
            >>> table.select(ages=(60, 69), years=range(2020, 2023)).to_frame().shape
            (10, 3)
        """
        whole = self.to_frame()
        rows = list(whole.index) if ages is None else span(ages, "ages")
        columns = list(whole.columns) if years is None else span(years, "years")
        if not (set(rows) <= set(whole.index) and set(columns) <= set(whole.columns)):
            raise DataError(
                "life_table.selection_outside",
                "The table does not cover all those ages and years. The table is: {table}.",
                table=self.heading(),
            )
        parts = {kind: self.to_frame(kind).loc[rows, columns] for kind in self._arrays}
        return self._like(LifeTable(parts.pop("q"), self.name, self.level, **parts))

    def by_row(self) -> Table:
        """As the estimators read it: a row for each year. A blank takes the nearest year's value, and is flagged."""
        q = self.to_frame()
        filled = q.ffill(axis=1).bfill(axis=1).T
        return Table.from_exits(filled, "year", name=self.name, extrapolated=q.isna().to_numpy().T)

    def write(self, path: PathLike, layout: str = "wide", dialect: Dialect = "plain") -> None:
        """Write a file of probabilities that ``read_life_table`` reads back.

        Args:
            path: A .csv or an .xlsx file.
            layout: "wide" has ages in rows and years in columns; "long" is ``to_long``.
            dialect: Of CSV: "plain", or "french" for a French Excel.

        Example:
            >>> import gamtables as gt
            >>> gt.LifeTable(pd.Series({100: 0.4, 101: 0.5})).write("q.csv")
            >>> pd.read_csv("q.csv").columns.tolist()
            ['age', 'q']
        """
        check_choice("layout", layout, LAYOUTS)
        if layout == "long":
            frame = self.to_long()
        elif self.years is None:
            frame = self.to_frame().rename(columns={ALL_YEARS: "q"}).reset_index()
        else:
            frame = self.to_frame().rename_axis(CORNER_BY_YEAR).reset_index()
        write_frame(path, frame, dialect)

    def save(self, path: PathLike) -> None:
        """Store the whole table, with its bounds and flags.

        Args:
            path: The file to write, which ``gamtables.load`` reads back.

        Example:
            >>> import gamtables as gt
            >>> gt.LifeTable(pd.Series({100: 0.4, 101: 0.5})).save("q.gamtables")
            >>> gt.load("q.gamtables", gt.LifeTable).ages.tolist()
            [100, 101]
        """
        write_archive(path, "table", self.state())

    def state(self) -> dict[str, Any]:
        """Plain values and arrays from which ``restore`` rebuilds the table."""
        state: dict[str, Any] = {
            "holds": self.holds,
            "name": self.name,
            "level": self.level,
            "ages": self.ages.tolist(),
            "years": self.to_frame().columns.tolist(),
        }
        if self.by_generation:
            state["by_generation"] = True
        keys = ("q", "extrapolated", "repaired", "lower", "upper")
        state["arrays"] = {key: self._arrays[key] for key in keys if key in self._arrays}
        return state

    @classmethod
    def restore(cls, state: Mapping[str, Any]) -> "LifeTable":
        """The table whose ``state`` this is."""
        arrays = state["arrays"]
        table = cls(
            pd.DataFrame(arrays["q"], state["ages"], state["years"]),
            state["name"],
            state["level"],
            lower=arrays.get("lower"),
            upper=arrays.get("upper"),
            extrapolated=arrays["extrapolated"],
            repaired=arrays["repaired"],
        )
        table.by_generation = state.get("by_generation", False)
        return table

    def heading(self) -> Message:
        """The name, the range and the number of flagged cells, in one line."""
        if self.years is None:
            years = Message("life_table.all_years", "all years")
        else:
            years = Message("life_table.years", "years {first} to {last}", first=self.years[0], last=self.years[-1])
        heading = HEADING.given(
            name=self.name or "Table",
            ages=age_span(self.ages[0], self.ages[-1]),
            span=years,
            extrapolated=self.n_extrapolated,
            cells=np.isfinite(self._arrays["q"]).sum(),
            repaired=self.n_repaired,
        )
        return heading if self.caution is None else joined([heading, self.caution], ". ")

    def _shown(self) -> pd.DataFrame:
        return self.to_frame().round(6)


def span(given: Iterable[int], what: str) -> list[int]:
    """Consecutive whole numbers, from a pair (lowest, highest) or from all of them. ``what`` names the option."""
    is_pair = isinstance(given, tuple) and len(given) == 2
    try:
        low, high = min(given), max(given)
        plausible = low % 1 == high % 1 == 0 and 0 <= low <= high < 3000
        valid = plausible and (is_pair or len(set(given)) == high - low + 1)
    except (TypeError, ValueError):
        valid = False
    if not valid:
        raise OptionError(
            "life_table.wrong_span",
            "{option} must be a pair (lowest, highest), or consecutive whole numbers; not {given!r:.60}.",
            option=what,
            given=given,
        )
    return list(range(int(low), int(high) + 1))

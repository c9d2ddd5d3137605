"""A continuance table: survivors by age at onset and whole seniority."""

from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray, FloatArray
from gamtables.display import Result
from gamtables.errors import DataError, OptionError
from gamtables.io.archive import write_archive
from gamtables.io.paths import PathLike
from gamtables.io.sheets import Dialect, write_frame
from gamtables.io.xtbml import write_xtbml
from gamtables.messages import listing, suggestion
from gamtables.units import Unit, checked_unit

MAX_TABLE_CELLS = 2_000_000
RADIX = 10_000
ALL_AGES = "all"
_KINDS = ("survivors", "lower", "upper", "rate", "q", "extrapolated", "repaired")


def check_size(ages: int, seniorities: int) -> None:
    """Refuse a table that is too large to be meant."""
    if ages * seniorities > MAX_TABLE_CELLS:
        raise DataError(
            f"A table of {ages:,} ages by {seniorities:,} seniorities is over the limit of {MAX_TABLE_CELLS:,} cells. "
            "Check the ages and the unit, or narrow the range."
        )


class Table(Result):
    """Survivors, with ages as index and consecutive whole seniorities as columns.

    A table that holds for every age has the single row "all". A table is kept as it is given: a published one
    may rise, or have rows that stop early. Those made by a fit do neither, and start from 10,000.

    ``bounds`` are the lower and upper survivors at confidence ``level``. ``extrapolated`` and ``repaired`` flag
    the intervals between seniorities, so they have one column less. ``covers_younger`` says that the first row
    stands for all younger ages too.

    >>> table = Table(pd.DataFrame([[10_000, 4_000, 3_000]], index=[45]))
    >>> table.to_frame("q").loc[45].tolist(), float(table.expected_duration().loc[45])
    ([0.6, 0.25], 0.7)
    """

    holds: ClassVar[str] = "survivors"
    """What ``to_frame`` and ``write`` give unless told otherwise."""
    _largest_q: ClassVar[float] = 1.0

    def __init__(
        self,
        survivors: pd.DataFrame,
        unit: str = "month",
        *,
        name: str = "",
        bounds: tuple[FloatArray, FloatArray] | None = None,
        level: float | None = None,
        extrapolated: AnyArray | None = None,
        repaired: AnyArray | None = None,
        covers_younger: bool = False,
    ) -> None:
        self.unit: Unit = checked_unit(unit)
        self.name, self.level, self.covers_younger = name, level, covers_younger
        self.ages, self.seniorities, values = _checked(survivors)
        none = np.zeros((len(values), len(self.seniorities) - 1), dtype=bool)
        self._arrays: dict[str, AnyArray] = {"survivors": values}
        for kind, flags in {"extrapolated": extrapolated, "repaired": repaired}.items():
            self._arrays[kind] = none if flags is None else np.array(flags, dtype=bool).reshape(none.shape)
        for kind, bound in zip(("lower", "upper"), bounds or (), strict=False):
            self._arrays[kind] = np.array(bound, dtype=np.float64).reshape(values.shape)

    @classmethod
    def from_exits(cls, frame: pd.DataFrame, unit: str = "month", holds: str = "q", **options: Any) -> Self:
        """A table from each unit's exit probability "q" or "rate", under the seniority at which the unit starts."""
        values = as_numbers(frame)
        if holds not in ("q", "rate"):
            raise OptionError(f'Exits are given as "q" or as "rate", not as {holds!r}.')
        for row, column in np.argwhere(values > (cls._largest_q if holds == "q" else np.inf))[:1]:
            raise DataError(
                f"A probability cannot be {values[row, column]:g} (age {frame.index[row]}, seniority "
                f"{frame.columns[column]}). Give fractions, not percentages; or say that the table holds survivors."
            )
        staying = np.maximum(1 - values, 0) if holds == "q" else np.exp(-values)
        staying = np.pad(staying, ((0, 0), (1, 0)), constant_values=1)
        for row, column in np.argwhere(np.isnan(staying[:, :-1]) & ~np.isnan(staying[:, 1:]))[:1]:
            raise DataError(
                f"The table has a blank inside the row of age {frame.index[row]}, at {frame.columns[column - 1]}. "
                "Fill it in."
            )
        seniorities = whole_labels(frame.columns, "seniority")
        columns = [*seniorities, seniorities.max() + 1]
        table = cls(pd.DataFrame(RADIX * staying.cumprod(axis=1), frame.index, columns), unit, **options)
        if cls.holds == "q":
            table._arrays["q"] = values if holds == "q" else -np.expm1(-values)
        return table

    def at(self, kind: str, ages: Iterable[Any], seniorities: Iterable[Any]) -> FloatArray:
        """A kind of ``to_frame`` at these ages and seniorities, with NaN where the table has none."""
        ages = np.array(list(ages))
        if self.ages[0] == ALL_AGES:
            ages = np.full(len(ages), ALL_AGES)
        elif self.covers_younger and ages.dtype.kind in "iuf":
            ages = np.maximum(ages, self.ages[0])
        return self.to_frame(kind).astype(np.float64).reindex(index=ages, columns=list(seniorities)).to_numpy(copy=True)

    @property
    def n_extrapolated(self) -> int:
        """The number of cells that lie beyond the data."""
        return int(self._arrays["extrapolated"].sum())

    @property
    def n_repaired(self) -> int:
        """The number of cells whose rate was not usable, and was replaced by a stated rule."""
        return int(self._arrays["repaired"].sum())

    @property
    def has_bounds(self) -> bool:
        return "lower" in self._arrays

    def to_frame(self, kind: str | None = None) -> pd.DataFrame:
        """Ages by seniorities.

        "survivors" and their bounds "lower" and "upper" are at each seniority. "rate", "q" and the flags
        "extrapolated" and "repaired" cover the unit that starts there.
        """
        kind = kind or self.holds
        if kind not in _KINDS:
            raise OptionError(f"kind must be one of {listing(_KINDS)}, not {kind!r}.{suggestion(kind, _KINDS)}")
        if kind in ("rate", "q") and kind not in self._arrays:
            survivors = self._arrays["survivors"]
            before, after = survivors[:, :-1], survivors[:, 1:]
            with np.errstate(divide="ignore", invalid="ignore"):
                staying = np.where((before == 0) & (after == 0), 0, after / before)
                values = 1 - staying if kind == "q" else -np.log(staying) + 0
        elif kind in self._arrays:
            values = self._arrays[kind].copy()
        else:
            raise OptionError("This table has no bounds. They come from a model that has intervals.")
        return pd.DataFrame(values, index=self.ages, columns=self.seniorities[: values.shape[1]])

    def to_long(self) -> pd.DataFrame:
        """One row for each age and seniority, with a column for each kind of ``to_frame``."""
        kinds = [kind for kind in _KINDS if self.has_bounds or kind not in ("lower", "upper")]
        columns = {}
        for kind in kinds:
            wide = self.to_frame(kind)
            fill = False if kind in ("extrapolated", "repaired") else np.nan
            columns[kind] = wide.reindex(columns=self.seniorities, fill_value=fill).to_numpy().ravel()
        return pd.DataFrame(columns, pd.MultiIndex.from_product([self.ages, self.seniorities])).reset_index()

    def expected_duration(self) -> "pd.Series[float]":
        """By age, the expected number of whole units completed from the table's start to its end.

        That is the sum of survival over the seniorities after the first: a claim that ends within the first
        unit counts for nothing.
        """
        survivors = self._arrays["survivors"]
        durations = np.nansum(survivors[:, 1:], axis=1) / survivors[:, 0]
        return pd.Series(durations, index=self.ages, name="expected_duration")

    def write(self, path: PathLike, holds: str | None = None, layout: str = "wide", dialect: Dialect = "plain") -> None:
        """Write a .csv, an .xlsx or an XTbML .xml file, which ``read_table`` reads back.

        The "wide" layout ``holds`` "survivors", "q" or "rate", with ages in rows and seniorities in columns. The
        "long" one is ``to_long``. XTbML holds probabilities. The "french" ``dialect`` of CSV suits a French Excel.
        """
        if layout not in ("wide", "long") or holds not in (None, "survivors", "q", "rate"):
            raise OptionError('layout is "wide" or "long", and holds is "survivors", "q" or "rate".')
        if str(path).lower().endswith(".xml"):
            q = self.to_frame("q")
            if ((q < 0) | (q > 1)).any(axis=None):
                raise DataError(
                    "XTbML holds probabilities, and some of this table's are outside 0 to 1. Write it as CSV, or "
                    "pass it through gamtables.tables.repair()."
                )
            write_xtbml(path, q, self.unit, self.name)
            return
        frame = self.to_long() if layout == "long" else self.to_frame(holds).reset_index()
        if layout == "wide" and (holds or self.holds) != "survivors":  # the corner says what the file holds
            frame = frame.rename(columns={"age": f"age ({holds or self.holds})"})
        if self.covers_younger:
            ages = frame.iloc[:, 0].astype(object)
            frame[frame.columns[0]] = ages.mask(ages == self.ages[0], f"{self.ages[0]} or less")
        write_frame(path, frame, dialect)

    def save(self, path: PathLike) -> None:
        """Store the whole table, with its unit, bounds and flags. ``gamtables.load`` reads it back."""
        write_archive(path, "table", self.state())

    def state(self) -> dict[str, Any]:
        """Plain values and arrays from which ``restore`` rebuilds the table."""
        labels = {"ages": self.ages.tolist(), "seniorities": self.seniorities.tolist()}
        return {
            "unit": self.unit,
            "name": self.name,
            "level": self.level,
            "holds": self.holds,
            "covers_younger": self.covers_younger,
            **labels,
            **self._arrays,
        }

    @classmethod
    def restore(cls, state: Mapping[str, Any]) -> "Table":
        table = (Table if state["holds"] == Table.holds else Decrement)(
            pd.DataFrame(state["survivors"], index=state["ages"], columns=state["seniorities"]),
            state["unit"],
            name=state["name"],
            bounds=(state["lower"], state["upper"]) if "lower" in state else None,
            level=state["level"],
            extrapolated=state["extrapolated"],
            repaired=state["repaired"],
            covers_younger=state["covers_younger"],
        )
        if "q" in state:
            table._arrays["q"] = np.array(state["q"])
        return table

    def heading(self) -> str:
        ages = (
            "all ages"
            if self.ages[0] == ALL_AGES
            else f"ages {self.ages[0]}{' or less' * self.covers_younger} to {self.ages[-1]}"
        )
        return (
            f"{self.name or 'Table'}: {ages}, {self.unit}s {self.seniorities[0]} to {self.seniorities[-1]}; "
            f"{self.n_extrapolated:,} of {self._arrays['repaired'].size:,} cells extrapolated, "
            f"{self.n_repaired:,} repaired"
        )

    def _shown(self) -> pd.DataFrame:
        return self.to_frame().round(1 if self.holds == "survivors" else 5)


class Decrement(Table):
    """One cause of exit. Its "q" is the probability that a claim running at a seniority leaves by that cause
    within the next unit, so it can go with any continuance table.
    """

    holds = "q"
    _largest_q = 1.1  # BCAC 2013 prints, in one cell, a few more passages than survivors


def whole_labels(labels: "pd.Index[Any]", what: str) -> "pd.Index[int]":
    numbers = pd.to_numeric(pd.Series(labels, dtype=object), errors="coerce").to_numpy(dtype=np.float64)
    wrong = ~np.isfinite(numbers) | (numbers < 0) | (np.floor(numbers) != numbers)
    if wrong.any():
        raise DataError(
            f"A table's {what} labels must be whole numbers, not {listing(labels[wrong], 3)}. "
            "Put ages in the index and seniorities in the columns."
        )
    return pd.Index([int(number) for number in numbers], name=what)


def as_numbers(frame: pd.DataFrame) -> FloatArray:
    try:
        return frame.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
    except (TypeError, ValueError) as error:
        raise DataError(f"A table holds only numbers ({error}). Correct that cell.") from None


def _checked(frame: pd.DataFrame) -> tuple["pd.Index[Any]", "pd.Index[int]", FloatArray]:
    if not isinstance(frame, pd.DataFrame) or len(frame) < 1 or frame.shape[1] < 2:
        raise DataError("A table is a DataFrame of survivors with at least one age and two seniorities.")
    seniorities = whole_labels(frame.columns, "seniority")
    if (np.diff(seniorities) != 1).any():
        raise DataError(f"A table's seniorities must follow each other, not {listing(seniorities)}. Fill the gaps.")
    pooled = frame.index.tolist() == [ALL_AGES]
    ages: pd.Index[Any] = pd.Index([ALL_AGES], name="age") if pooled else whole_labels(frame.index, "age")
    if not (ages.is_unique and ages.is_monotonic_increasing):
        raise DataError(f"A table's ages must increase, not {listing(ages)}. Sort the rows, one for each age.")
    values = as_numbers(frame)
    blank = np.isnan(values)
    faults = {
        "a negative or infinite number": (values < 0) | np.isinf(values),
        "no survivors at its start": ~(values[:, :1] > 0),
        "a blank inside a row": blank[:, :-1] & ~blank[:, 1:],
    }
    for fault, cells in faults.items():
        for row, column in np.argwhere(cells)[:1]:
            raise DataError(
                f"The table has {fault}, at age {ages[row]} and seniority {seniorities[column]}. Correct it."
            )
    return ages, seniorities, values

"""A continuance table: survivors by age at onset and whole seniority."""

from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray, FloatArray
from gamtables.axes import CLAIMS
from gamtables.display import Result
from gamtables.errors import DataError, OptionError
from gamtables.io.archive import write_archive
from gamtables.io.paths import PathLike
from gamtables.io.sheets import Dialect, write_frame
from gamtables.io.xtbml import write_xtbml
from gamtables.messages import Message, listing
from gamtables.plausibility.tables import (
    layout_finding,
    leaping_survivors,
    no_radix,
    not_exit_probabilities,
    rising_survivors,
)
from gamtables.tables.frames import (
    BLANK_INSIDE,
    BOUNDS,
    FLAGS,
    NO_BOUNDS,
    as_numbers,
    check_choice,
    check_consecutive,
    check_probabilities,
    checked_survivors,
    say,
    whole_labels,
)
from gamtables.units import Unit, checked_unit

MAX_TABLE_CELLS = 2_000_000
RADIX = 10_000
ALL_AGES = "all"
LAYOUTS = ("wide", "long")
HEADING = Message(
    "table.heading", "{name}: {ages}, {span}; {extrapolated:,} of {cells:,} cells extrapolated, {repaired:,} repaired"
)
_KINDS = ("survivors", *BOUNDS, "rate", "q", *FLAGS)


def check_size(rows: int, columns: int) -> None:
    """Refuse a table that is too large to be meant."""
    if rows * columns > MAX_TABLE_CELLS:
        raise DataError(
            "table.too_large",
            "A table of {rows:,} ages by {columns:,} seniorities or years is over the limit of {limit:,} cells. "
            "Check the ages and the unit, or narrow the range.",
            rows=rows,
            columns=columns,
            limit=MAX_TABLE_CELLS,
        )


class Table(Result):
    """A continuance table: the claims still open, by age at onset and whole seniority.

    A table is kept as it is given: a published one may rise, or have rows that stop early. Those made by a fit do
    neither, and start from 10,000. A table that comes without flags is checked: a warning says if its values or its
    axes look like those of another kind of table.

    Args:
        survivors: Ages as index, and consecutive whole seniorities as columns. A table that holds for every age has
            the single row "all".
        unit: The unit of seniority: "day", "week", "month" or "year".
        name: Shown in headings and plots, and stored with the table.
        bounds: The lower and the upper survivors, each shaped like ``survivors``.
        level: The confidence level of the bounds.
        extrapolated: Flags the cells that lie beyond the data. A cell is the interval between two seniorities, so
            there is one column less than in ``survivors``.
        repaired: Likewise, flags the cells whose rate was replaced.
        covers_younger: Whether the first row stands for all younger ages too.

    Example:
        >>> import gamtables as gt
        >>> table = gt.Table(pd.DataFrame([[10_000, 4_000, 3_000]], index=[45]))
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
        self.name = name
        self.level = level
        self.covers_younger = covers_younger
        self.ages, self.seniorities = _checked_labels(survivors)
        values = checked_survivors(survivors, self.ages, self.seniorities)
        unflagged = np.zeros((len(values), len(self.seniorities) - 1), dtype=bool)
        self._arrays: dict[str, AnyArray] = {"survivors": values}
        for kind, flags in {"extrapolated": extrapolated, "repaired": repaired}.items():
            self._arrays[kind] = unflagged if flags is None else np.array(flags, dtype=bool).reshape(unflagged.shape)
        for kind, bound in zip(BOUNDS, bounds or (), strict=False):
            self._arrays[kind] = np.array(bound, dtype=np.float64).reshape(values.shape)
        self.is_given = extrapolated is None
        """Whether the values are the user's. A fit, an operation and an archive each give flags with theirs."""
        if self.is_given:
            ages, seniorities = self.ages.tolist(), self.seniorities.tolist()
            of_kind = self.layout_finding() or rising_survivors(values) or no_radix(seniorities, values)
            say(of_kind or leaping_survivors(ages, seniorities, values))

    def layout_finding(self) -> Message | None:
        """A sign that the axes are not ages by seniorities in the table's unit, if there is one."""
        return layout_finding(self.ages.tolist(), self.seniorities.tolist(), self._arrays["survivors"], self.unit)

    @classmethod
    def from_exits(
        cls,
        frame: pd.DataFrame,
        unit: str = "month",
        holds: str = "q",
        *,
        name: str = "",
        bounds: tuple[FloatArray, FloatArray] | None = None,
        level: float | None = None,
        extrapolated: AnyArray | None = None,
        repaired: AnyArray | None = None,
        covers_younger: bool = False,
    ) -> Self:
        """Make a table from the exits of each unit of seniority.

        Args:
            frame: Ages as index; as columns, the seniority at which each unit starts.
            unit: The unit of seniority: "day", "week", "month" or "year".
            holds: "q" for exit probabilities, or "rate" for exit rates.
            name: As for ``Table``.
            bounds: As for ``Table``: they are survivors, with one column more than ``frame``.
            level: As for ``Table``.
            extrapolated: As for ``Table``; shaped like ``frame``.
            repaired: Likewise.
            covers_younger: As for ``Table``.

        Returns:
            The table of 10,000 claims.

        Example:
            >>> import gamtables as gt
            >>> gt.Table.from_exits(pd.DataFrame([[0.5, 0.25]], index=[45])).to_frame().loc[45].tolist()
            [10000.0, 5000.0, 3750.0]
        """
        exits = as_numbers(frame)
        check_choice("holds", holds, ("q", "rate"))
        if holds == "q":
            check_probabilities(frame, exits, cls._largest_q)
            staying = np.maximum(1 - exits, 0)
        else:
            staying = np.exp(-exits)
        holes = np.isnan(staying[:, :-1]) & ~np.isnan(staying[:, 1:])
        if holes.any():
            row, column = np.argwhere(holes)[0]
            raise DataError(BLANK_INSIDE.given(age=frame.index[row], seniority=frame.columns[column]))
        staying = np.pad(staying, ((0, 0), (1, 0)), constant_values=1)
        seniorities = whole_labels(frame.columns, "seniority")
        table = cls(
            pd.DataFrame(RADIX * staying.cumprod(axis=1), frame.index, [*seniorities, seniorities.max() + 1]),
            unit,
            name=name,
            bounds=bounds,
            level=level,
            extrapolated=extrapolated,
            repaired=repaired,
            covers_younger=covers_younger,
        )
        if table.is_given:
            say(not_exit_probabilities(1 - staying[:, 1:]))
        if cls.holds == "q":
            table._arrays["q"] = exits if holds == "q" else -np.expm1(-exits)
        return table

    def at(self, kind: str, ages: Iterable[Any], seniorities: Iterable[Any]) -> FloatArray:
        """Look values up. A row for all ages, or for all younger ones, answers for each of those ages.

        Args:
            kind: As for ``to_frame``.
            ages: Whole ages at onset.
            seniorities: Whole seniorities.

        Returns:
            An array of ages by seniorities, with NaN where the table has no value.

        Example:
            >>> import gamtables as gt
            >>> gt.datasets.bcac("1996").incapacity.at("survivors", [20, 58], [1, 36]).tolist()
            [[2842.0, 15.0], [5426.0, 181.0]]
        """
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
        """Whether the table has confidence bounds."""
        return "lower" in self._arrays

    def to_frame(self, kind: str | None = None) -> pd.DataFrame:
        """Give one kind of the table's values.

        Args:
            kind: "survivors" and their bounds "lower" and "upper" are at each seniority. "rate", "q" and the flags
                "extrapolated" and "repaired" cover the unit that starts there. The default is "survivors", or "q" for
                a ``Decrement``.

        Returns:
            A new frame of ages by seniorities.

        Example:
            >>> import gamtables as gt
            >>> gt.Table(pd.DataFrame([[10_000, 4_000, 3_000]], index=[45])).to_frame("q").loc[45].to_dict()
            {0: 0.6, 1: 0.25}
        """
        kind = kind or self.holds
        check_choice("kind", kind, _KINDS)
        values = self._values(kind).copy()
        return pd.DataFrame(values, index=self.ages, columns=self.seniorities[: values.shape[1]])

    def _values(self, kind: str) -> AnyArray:
        if kind in self._arrays:
            return self._arrays[kind]
        if kind in BOUNDS:
            raise OptionError(NO_BOUNDS)
        survivors = self._arrays["survivors"]
        before, after = survivors[:, :-1], survivors[:, 1:]
        with np.errstate(divide="ignore", invalid="ignore"):
            staying = np.where((before == 0) & (after == 0), 0, after / before)
            return np.asarray(1 - staying if kind == "q" else -np.log(staying) + 0)  # adding 0 turns -0.0 into 0.0

    def to_long(self) -> pd.DataFrame:
        """One row for each age and seniority, with a column for each kind of ``to_frame``."""
        ages, seniorities = self.ages.to_numpy(), self.seniorities.to_numpy()
        columns = {"age": np.repeat(ages, len(seniorities)), "seniority": np.tile(seniorities, len(ages))}
        for kind in _KINDS:
            if self.has_bounds or kind not in BOUNDS:
                values = self._values(kind)
                whole = np.full((len(ages), len(seniorities)), False if kind in FLAGS else np.nan)
                whole[:, : values.shape[1]] = values
                columns[kind] = whole.ravel()
        return pd.DataFrame(columns)

    def expected_duration(self) -> "pd.Series[float]":
        """By age, the expected number of whole units completed from the table's start to its end.

        That is the sum of survival over the seniorities after the first: a claim that ends within the first
        unit counts for nothing.
        """
        survivors = self._arrays["survivors"]
        durations = np.nansum(survivors[:, 1:], axis=1) / survivors[:, 0]
        return pd.Series(durations, index=self.ages, name="expected_duration")

    def write(self, path: PathLike, holds: str | None = None, layout: str = "wide", dialect: Dialect = "plain") -> None:
        """Write a file that ``read_table`` reads back.

        Args:
            path: A .csv, an .xlsx or an XTbML .xml file. XTbML always holds probabilities.
            holds: What the wide layout holds: "survivors", "q" or "rate". The default is that of ``to_frame``.
            layout: "wide" has ages in rows and seniorities in columns; "long" is ``to_long``.
            dialect: Of CSV: "plain", or "french" for a French Excel.

        Example:
            >>> import gamtables as gt
            >>> gt.Table(pd.DataFrame([[10_000, 4_000, 3_000]], index=[45])).write("q.csv", holds="q")
            >>> pd.read_csv("q.csv").columns.tolist()
            ['age (q)', '0', '1']
        """
        check_choice("layout", layout, LAYOUTS)
        holds = self.holds if holds is None else holds
        check_choice("holds", holds, ("survivors", "q", "rate"))
        if str(path).lower().endswith(".xml"):
            self._write_xtbml(path)
            return
        frame = self.to_long() if layout == "long" else self.to_frame(holds).reset_index()
        if layout == "wide" and holds != "survivors":  # the corner says what the file holds
            frame = frame.rename(columns={"age": f"age ({holds})"})
        if self.covers_younger:
            ages = frame.iloc[:, 0].astype(object)
            frame[frame.columns[0]] = ages.mask(ages == self.ages[0], f"{self.ages[0]} or less")
        write_frame(path, frame, dialect)

    def _write_xtbml(self, path: PathLike) -> None:
        q = self.to_frame("q")
        if ((q < 0) | (q > 1)).any(axis=None):
            raise DataError(
                "table.unfit_for_xtbml",
                "XTbML holds probabilities, and some of this table's are outside 0 to 1. Write the table as CSV, or "
                "pass it through gamtables.tables.repair().",
            )
        write_xtbml(path, q, self.unit, self.name)

    def save(self, path: PathLike) -> None:
        """Store the whole table, with its unit, bounds and flags.

        Args:
            path: The file to write, which ``gamtables.load`` reads back.

        Example:
            >>> import gamtables as gt
            >>> gt.datasets.bcac("1996").invalidity.save("invalidity.gamtables")
            >>> gt.load("invalidity.gamtables", gt.Table).unit
            'year'
        """
        write_archive(path, "table", self.state())

    def state(self) -> dict[str, Any]:
        """Plain values and arrays from which ``restore`` rebuilds the table."""
        state = {
            "unit": self.unit,
            "name": self.name,
            "level": self.level,
            "holds": self.holds,
            "covers_younger": self.covers_younger,
            "ages": self.ages.tolist(),
            "seniorities": self.seniorities.tolist(),
            "survivors": self._arrays["survivors"],
            "extrapolated": self._arrays["extrapolated"],
            "repaired": self._arrays["repaired"],
        }
        return state | {key: self._arrays[key] for key in ("lower", "upper", "q") if key in self._arrays}

    @classmethod
    def restore(cls, state: Mapping[str, Any]) -> "Table":
        """The table, or the decrement, whose ``state`` this is."""
        table_class = Table if state["holds"] == Table.holds else Decrement
        table = table_class(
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

    def heading(self) -> Message:
        """The name, the range and the number of flagged cells, in one line."""
        return HEADING.given(
            name=self.name or "Table",
            ages=self._age_span(),
            span=CLAIMS.time_span(self.seniorities[0], self.seniorities[-1], self.unit),
            extrapolated=self.n_extrapolated,
            cells=self._arrays["repaired"].size,
            repaired=self.n_repaired,
        )

    def _age_span(self) -> Message:
        first, last = self.ages[0], self.ages[-1]
        if first == ALL_AGES:
            return Message("table.all_ages", "all ages")
        if self.covers_younger:
            return Message("table.ages_and_younger", "ages {first} or less to {last}", first=first, last=last)
        return age_span(first, last)

    def _shown(self) -> pd.DataFrame:
        return self.to_frame().round(1 if self.holds == "survivors" else 5)


class Decrement(Table):
    """The table of one cause of exit, usually made by ``Decrement.from_exits``.

    Its "q" is the probability that a claim open at a seniority leaves by that cause within the next unit, so it can go
    with any continuance table.

    Args:
        survivors: Those that this cause alone would leave, laid out as for ``Table``.
        unit: The unit of seniority: "day", "week", "month" or "year".
        name: As for ``Table``.
        bounds: As for ``Table``.
        level: As for ``Table``.
        extrapolated: As for ``Table``.
        repaired: As for ``Table``.
        covers_younger: As for ``Table``.

    Example:
        >>> import gamtables as gt
        >>> passage = gt.Decrement.from_exits(pd.DataFrame([[0.01, 0.02]], index=[45]))
        >>> passage.to_frame().loc[45].tolist()
        [0.01, 0.02]
    """

    holds = "q"
    _largest_q = 1.1  # BCAC 2013 prints, in one cell, a few more passages than survivors


def age_span(first: int, last: int) -> Message:
    """The ages of a table, for its heading."""
    return Message("table.ages", "ages {first} to {last}", first=first, last=last)


def _checked_labels(frame: pd.DataFrame) -> tuple["pd.Index[Any]", "pd.Index[int]"]:
    """The ages and the seniorities."""
    if not isinstance(frame, pd.DataFrame) or len(frame) < 1 or frame.shape[1] < 2:
        raise DataError(
            "table.not_a_frame", "A table is a DataFrame of survivors with at least one age and two seniorities."
        )
    seniorities = whole_labels(frame.columns, "seniority")
    check_consecutive(seniorities)
    if frame.index.tolist() == [ALL_AGES]:
        return pd.Index([ALL_AGES], name="age"), seniorities
    ages = whole_labels(frame.index, "age")
    if not (ages.is_unique and ages.is_monotonic_increasing):
        raise DataError(
            "table.ages_not_increasing",
            "A table's ages must increase, not {ages}. Sort the rows, one for each age.",
            ages=listing(ages),
        )
    return ages, seniorities

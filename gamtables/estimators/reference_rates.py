"""A reference table as a positive rate at every age and seniority."""

import numpy as np

from gamtables.arrays import AnyArray, BoolArray, FloatArray, IntArray
from gamtables.errors import DataError
from gamtables.experience.cells import Cells
from gamtables.tables.life import LifeTable
from gamtables.tables.table import ALL_AGES, Table
from gamtables.units import TOLERANCE


class Reference:
    """The rates of a table, constant over each unit of seniority, under two rules.

    A rate that is zero, negative or infinite has no logarithm. It is *repaired*: interpolated log-linearly
    between the nearest usable rates of the same age, or copied from the nearest at the end of a row.

    An age or a seniority that the table lacks is *uncovered*: it takes the rate of the nearest that it has.
    """

    def __init__(self, table: Table | LifeTable) -> None:
        self._lives = isinstance(table, LifeTable)
        self._by_generation = isinstance(table, LifeTable) and table.by_generation
        self.table = table = table.by_row() if isinstance(table, LifeTable) else table
        rates = table.to_frame("rate").to_numpy(copy=True)
        usable = np.isfinite(rates) & (rates > 0)
        if not usable.any():
            raise DataError("The reference has no positive exit rate. It must be a table of survivors.")
        # A row with no usable rate is treated as an age that the table lacks.
        rows = usable.any(axis=1)
        self._rows = np.flatnonzero(rows)
        self._ages = None if table.ages[0] == ALL_AGES else table.ages.to_numpy()[rows]
        rates, usable = rates[rows], usable[rows]
        self._absent = np.isnan(rates)
        self._repaired = ~usable & ~self._absent
        columns = np.arange(rates.shape[1])
        for row, known in zip(rates, usable, strict=True):
            row[~known] = np.exp(np.interp(columns[~known], columns[known], np.log(row[known])))
        self._rates = rates
        if self._lives:
            self._absent |= table.to_frame("extrapolated").to_numpy()[rows]

    @property
    def uses_row(self) -> bool:
        return self._ages is not None

    def integral(self, age: AnyArray, lower: FloatArray, upper: FloatArray) -> FloatArray:
        """The integral of the rate over each interval. The arguments are broadcast together."""
        row = self._row(age)
        return self._integral(self._rates, row, upper) - self._integral(self._rates, row, lower)

    def rate(self, age: AnyArray, lower: FloatArray, upper: FloatArray) -> FloatArray:
        """The mean rate over each interval."""
        return self.integral(age, lower, upper) / (upper - lower)

    def repaired(self, age: AnyArray, lower: FloatArray, upper: FloatArray) -> BoolArray:
        """Whether each interval uses a repaired rate."""
        return self._touches(self._repaired, self._row(age), lower, upper)

    def uncovered(self, age: AnyArray, lower: FloatArray, upper: FloatArray) -> BoolArray:
        """Whether each interval reaches outside the table."""
        row, (first, *_, last) = self._row(age), self.table.seniorities
        outside = (
            (lower < first - TOLERANCE) | (upper > last + TOLERANCE) | self._touches(self._absent, row, lower, upper)
        )
        if self._ages is not None:
            outside |= (self._ages[row] != np.floor(age)) & ~(self.table.covers_younger & (age < self._ages[0]))
        return outside & (upper > lower)

    def cells(self, values: FloatArray, age: AnyArray, breaks: FloatArray) -> FloatArray:
        """From ``values`` shaped like the table's rates, ages by intervals of whole units; NaN past its seniorities."""
        column = np.floor((breaks[:-1] + breaks[1:]) / 2).astype(np.intp) - self.table.seniorities[0]
        inside = (column >= 0) & (column < values.shape[1])
        return np.where(inside, values[self._rows[self._row(age)]][:, column * inside], np.nan)

    def report(self, cells: Cells, repairs: bool = True) -> list[str]:
        """Check that the table suits the cells, and say where the rules bear on them."""
        if cells.axes.of_lives != self._lives:
            kind = "a LifeTable, such as datasets.mortality() gives" if cells.axes.of_lives else "a continuance table"
            raise DataError(f"The reference of {cells.axes.subjects} must be {kind}. It is: {self.table.heading()}.")
        if self._lives and self.uses_row and cells.row is None:
            raise DataError("The reference changes with the calendar, and the data have none. Take its period(year).")
        if cells.unit != self.table.unit:
            raise DataError(
                f"The reference is in {self.table.unit}s and the data are in {cells.unit}s. "
                f'Read the data with unit="{self.table.unit}", or correct the unit of the table.'
            )
        if self.uses_row and cells.row is None:
            raise DataError("The reference depends on age, and the data have none. Add 'birth' or 'age' to them.")
        age, axes = cells.row_or_zeros, cells.axes
        span = (age, cells.time, cells.time + cells.width)
        uncovered = self.uncovered(*span)
        if uncovered.all():
            raise DataError(f"The reference covers none of the data. Choose another. It is: {self.table.heading()}.")
        rules = {
            "has a zero, negative or infinite rate": (
                self.repaired(*span) & repairs,
                f"interpolated along {axes.time}",
            ),
            "has no rate": (uncovered, f"taken from its nearest {axes.row} and {axes.time}"),
        }
        return self.misfits(cells) + [
            f"The reference {fault} for {int(hit.sum()):,} of {len(cells):,} cells "
            f"({cells.exposure[hit].sum() / cells.exposure.sum():.2%} of the exposure; first: "
            f"{f'{axes.row} {age[hit][0]:g}, ' * (cells.row is not None)}"
            f"{axes.at(cells.time[hit][0], cells.unit)}). There it is {rule}, and tables flag it."
            for fault, (hit, rule) in rules.items()
            if hit.any()
        ]

    def misfits(self, cells: Cells) -> list[str]:
        """Where cells of lives are not cut as the table is."""
        misfits = {
            "The reference is by generation, and cells by calendar year are half a year out of line with it, which "
            'lowers annuities by a few tenths of a per cent. Use lives.by("generation").': self._by_generation
            and not cells.by_generation,
            "The reference is averaged evenly over each band of ages, though exposure is not, which biases the ratio "
            "to it. Use whole ages.": self._lives and (cells.width > 1).any(),
        }
        return [message for message, found in misfits.items() if found]

    def _row(self, age: AnyArray) -> IntArray:
        if self._ages is None:
            return np.zeros(age.shape, dtype=np.intp)
        return np.searchsorted((self._ages[1:] + self._ages[:-1]) / 2, np.floor(age))

    def _integral(self, values: AnyArray, row: IntArray, time: FloatArray) -> FloatArray:
        """The integral of stepwise ``values`` from the table's start; the end steps go on for ever."""
        time = time - self.table.seniorities[0]
        column = np.clip(np.floor(time), 0, values.shape[1] - 1).astype(np.intp)
        before = np.cumsum(values, axis=1, dtype=np.float64) - values
        integral: FloatArray = before[row, column] + (time - column) * values[row, column]
        return integral

    def _touches(self, flags: BoolArray, row: IntArray, lower: FloatArray, upper: FloatArray) -> BoolArray:
        return self._integral(flags, row, upper) - self._integral(flags, row, lower) > TOLERANCE

"""A reference table as a positive rate at every row and time."""

import numpy as np

from gamtables.arrays import AnyArray, BoolArray, FloatArray, IntArray
from gamtables.errors import DataError
from gamtables.experience.cells import Cells
from gamtables.messages import Message, joined
from gamtables.tables.life import LifeTable
from gamtables.tables.table import ALL_AGES, Table
from gamtables.units import TOLERANCE, units_name


class Reference:
    """The rates of a table, constant over each unit of time, under two rules.

    A rate that is zero, negative or infinite has no logarithm. It is *repaired*: interpolated log-linearly
    between the nearest usable rates of the same row, or copied from the nearest at the end of a row.

    A row or a time that the table lacks is *uncovered*: it takes the rate of the nearest that it has.

    ``rows`` are ages at onset for claims, and calendar years for lives.
    """

    def __init__(self, table: Table | LifeTable) -> None:
        self._heading = table.heading()
        self._lives = isinstance(table, LifeTable)
        self._by_generation = isinstance(table, LifeTable) and table.by_generation
        if isinstance(table, LifeTable):
            table = table.by_row()
        self.table = table
        rates = table.to_frame("rate").to_numpy(copy=True)
        usable = np.isfinite(rates) & (rates > 0)
        if not usable.any():
            raise DataError(
                "reference.no_positive_rate",
                "The reference has no positive exit rate. It must be a table of survivors.",
            )
        # A row with no usable rate is treated as one that the table lacks.
        kept = usable.any(axis=1)
        self._kept = np.flatnonzero(kept)
        self._row_values = None if table.ages[0] == ALL_AGES else table.ages.to_numpy()[kept]
        rates, usable = rates[kept], usable[kept]
        self._absent = np.isnan(rates)
        self._repaired = ~usable & ~self._absent
        columns = np.arange(rates.shape[1])
        for row, known in zip(rates, usable, strict=True):
            row[~known] = np.exp(np.interp(columns[~known], columns[known], np.log(row[known])))
        self._rates = rates
        if self._lives:
            self._absent |= table.to_frame("extrapolated").to_numpy()[kept]

    @property
    def uses_row(self) -> bool:
        return self._row_values is not None

    def integral(self, rows: AnyArray, lower: FloatArray, upper: FloatArray) -> FloatArray:
        """The integral of the rate over each interval. The arguments are broadcast together."""
        row = self._nearest_row(rows)
        return self._integral(self._rates, row, upper) - self._integral(self._rates, row, lower)

    def rate(self, rows: AnyArray, lower: FloatArray, upper: FloatArray) -> FloatArray:
        """The mean rate over each interval."""
        return self.integral(rows, lower, upper) / (upper - lower)

    def repaired(self, rows: AnyArray, lower: FloatArray, upper: FloatArray) -> BoolArray:
        """Whether each interval uses a repaired rate."""
        return self._touches(self._repaired, self._nearest_row(rows), lower, upper)

    def uncovered(self, rows: AnyArray, lower: FloatArray, upper: FloatArray) -> BoolArray:
        """Whether each interval reaches outside the table."""
        row = self._nearest_row(rows)
        first, *_, last = self.table.seniorities
        beyond = (lower < first - TOLERANCE) | (upper > last + TOLERANCE)
        outside = beyond | self._touches(self._absent, row, lower, upper)
        if self._row_values is not None:
            covered_by_first = self.table.covers_younger & (rows < self._row_values[0])
            outside |= (self._row_values[row] != np.floor(rows)) & ~covered_by_first
        return outside & (upper > lower)

    def cells(self, values: FloatArray, rows: AnyArray, breaks: FloatArray) -> FloatArray:
        """From ``values`` shaped like the table's rates, rows by intervals of whole units; NaN past its times."""
        column = np.floor((breaks[:-1] + breaks[1:]) / 2).astype(np.intp) - self.table.seniorities[0]
        inside = (column >= 0) & (column < values.shape[1])
        chosen = values[self._kept[self._nearest_row(rows)]]
        return np.where(inside, chosen[:, np.where(inside, column, 0)], np.nan)

    def report(self, cells: Cells, repairs: bool = True) -> list[Message]:
        """Check that the table suits the cells, and say where the rules bear on them."""
        self._check_suits(cells)
        span = (cells.row_or_zeros, cells.time, cells.time + cells.width)
        uncovered = self.uncovered(*span)
        if uncovered.all():
            raise DataError(
                "reference.covers_nothing",
                "The reference covers none of the data. Choose another. The table given is: {table}.",
                table=self._heading,
            )
        warnings = self.misfits(cells)
        repaired = self.repaired(*span)
        if repairs and repaired.any():
            warnings.append(
                Message(
                    "data.reference_repaired",
                    "The reference has a zero, negative or infinite rate for {cells}. There the rate is interpolated "
                    "between its neighbours in the same row, and tables flag it.",
                    cells=_cells_concerned(cells, repaired),
                )
            )
        if uncovered.any():
            warnings.append(
                Message(
                    "extrapolation.reference_uncovered",
                    "The reference has no rate for {cells}. There the rate is taken from the nearest row and column "
                    "of the reference, and tables flag it.",
                    cells=_cells_concerned(cells, uncovered),
                )
            )
        return warnings

    def _check_suits(self, cells: Cells) -> None:
        if cells.axes.of_lives and not self._lives:
            raise DataError(
                "reference.not_a_life_table",
                "The reference of lives must be a LifeTable, such as datasets.mortality() gives. "
                "The table given is: {table}.",
                table=self._heading,
            )
        if self._lives and not cells.axes.of_lives:
            raise DataError(
                "reference.not_a_continuance_table",
                "The reference of claims must be a continuance table. The table given is: {table}.",
                table=self._heading,
            )
        lacks_row = self.uses_row and cells.row is None
        if lacks_row and self._lives:
            raise DataError(
                "reference.no_calendar",
                "The reference changes with the calendar, and the data have none. Take its period(year).",
            )
        if cells.unit != self.table.unit:
            raise DataError(
                "reference.other_unit",
                "The reference is in {reference_units} and the data are in {data_units}. "
                'Read the data with unit="{unit}", or correct the unit of the table.',
                reference_units=units_name(self.table.unit),
                data_units=units_name(cells.unit),
                unit=self.table.unit,
            )
        if lacks_row:
            raise DataError(
                "reference.no_age",
                "The reference depends on age, and the data have none. Add 'birth' or 'age' to them.",
            )

    def misfits(self, cells: Cells) -> list[Message]:
        """Where cells of lives are not cut as the table is."""
        warnings = []
        if self._by_generation and not cells.by_generation:
            warnings.append(
                Message(
                    "fit.reference_by_generation",
                    "The reference is by generation, and cells by calendar year are half a year out of line with it, "
                    'which lowers annuities by a few tenths of a per cent. Use lives.by("generation").',
                )
            )
        if self._lives and (cells.width > 1).any():
            warnings.append(
                Message(
                    "fit.reference_over_bands",
                    "The reference is averaged evenly over each band of ages, though exposure is not spread evenly. "
                    "This biases the ratio to the reference. Use whole ages.",
                )
            )
        return warnings

    def _nearest_row(self, rows: AnyArray) -> IntArray:
        if self._row_values is None:
            return np.zeros(rows.shape, dtype=np.intp)
        return np.searchsorted((self._row_values[1:] + self._row_values[:-1]) / 2, np.floor(rows))

    def _integral(self, values: AnyArray, row: IntArray, time: FloatArray) -> FloatArray:
        """The integral of stepwise ``values`` from the table's start; the end steps go on for ever."""
        time = time - self.table.seniorities[0]
        column = np.clip(np.floor(time), 0, values.shape[1] - 1).astype(np.intp)
        before = np.cumsum(values, axis=1, dtype=np.float64) - values
        integral: FloatArray = before[row, column] + (time - column) * values[row, column]
        return integral

    def _touches(self, flags: BoolArray, row: IntArray, lower: FloatArray, upper: FloatArray) -> BoolArray:
        return self._integral(flags, row, upper) - self._integral(flags, row, lower) > TOLERANCE


def _cells_concerned(cells: Cells, concerned: BoolArray) -> Message:
    first: list[str] = []
    if cells.row is not None:
        row = cells.row[concerned][0]
        first.append(cells.axes.row_span(row, row))
    first.append(cells.axes.at(cells.time[concerned][0], cells.unit))
    return Message(
        "reference.cells_concerned",
        "{count:,} of {cells:,} cells ({share:.2%} of the exposure; first: {first})",
        "{count:,} of {cells:,} cells ({share:.2%} of the exposure; first: {first})",
        count=int(concerned.sum()),
        cells=len(cells),
        share=cells.exposure[concerned].sum() / cells.exposure.sum(),
        first=joined(first, ", "),
    )

"""Cut the data into cells for a validation, and set the fit's expected exits beside them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gamtables.analysis.counting import banded, by_number
from gamtables.analysis.expectation import Expectation
from gamtables.analysis.validation.options import ValidationOptions
from gamtables.analysis.validation.ratios import Measures
from gamtables.arrays import BoolArray, FloatArray
from gamtables.errors import DataError, OptionError
from gamtables.estimators.fit import Fit
from gamtables.experience.breaks import merged, regular_breaks
from gamtables.experience.cells import Cells
from gamtables.experience.covariates import Covariate, select
from gamtables.experience.grids import default_breaks, plain_breaks
from gamtables.experience.spells import Spells
from gamtables.messages import Message

_MOST_LEVELS = 50


def chosen_breaks(data: Spells | Cells, options: ValidationOptions) -> FloatArray:
    """The grid of time on which the checks are made."""
    if isinstance(data, Cells):
        if options.breaks is not None:
            raise OptionError(
                "validation.breaks_of_cells",
                "breaks= cuts Spells, and Cells are used as they are. Leave breaks= out, or give the Spells.",
            )
        return data.grids.get(None, data.breaks)
    if isinstance(options.breaks, tuple):
        inner = [bound for bound in options.breaks if bound < data.end]
        return merged(np.array([0, data.end]), np.array(inner))
    if options.breaks == "whole":
        return regular_breaks(0, data.end)
    if options.breaks == "fine":
        return default_breaks(data)
    return plain_breaks(data)


class Split(NamedTuple):
    """The data by the variable ``name``. The cells hold its levels under ``key``: the fit may need its numbers."""

    name: str
    key: str
    measures: Measures

    def under_name(self) -> Measures:
        """The same measures, whose cells hold the levels under ``name``."""

        def renamed(found: Expectation) -> Expectation:
            return replace(found, cells=found.cells.assign(**{self.name: found.cells.covariates[self.key]}))

        return self.measures.each(renamed)


@dataclass(frozen=True, eq=False)
class Cutter:
    """Cuts data on ``breaks``, or more finely where the fit needs it."""

    fit: Fit
    options: ValidationOptions
    breaks: FloatArray

    def measures(self, data: Spells | Cells, by: list[str]) -> tuple[Measures, list[Message]]:
        """The data by the fit's covariates and those ``by``, with a note of anything left out.

        A published table is not judged where it has no rate. A fit is, since it will be used there.
        """
        measures = self._measured(data, by)
        if not self.fit.is_published:
            return measures, []
        outside = self._outside(measures.number)
        if not outside.any():
            return measures, []
        if outside.all():
            raise DataError("validation.not_covered", "The table covers none of the data. Check its ages and its unit.")
        cells = measures.number.cells
        note = Message(
            "validation.outside_table",
            "{count:,.0f} exit and {share:.2%} of the exposure lie outside the table, and are left out.",
            "{count:,.0f} exits and {share:.2%} of the exposure lie outside the table, and are left out.",
            count=cells.events[outside].sum(),
            share=cells.exposure[outside].sum() / cells.exposure.sum(),
        )
        return measures.each(lambda found: found.where(~self._outside(found))), [note]

    def splits(self, data: Spells | Cells) -> Iterator[Split]:
        """The data by calendar period, and by each covariate. A number is cut into fifths."""
        if isinstance(data, Spells) and self._has_periods(data):
            yield self._split("period", "period", data.by_period(self.options.periods))  # type: ignore[arg-type]
        if self.options.by is None:
            names = [name for name, covariate in data.covariates.items() if _suits_a_split(covariate)]
        else:
            names = select(self.options.by, data.covariates)
        for name in names:
            key = f"{name} (bands)"
            yield self._split(name, key, data.assign(**{key: banded(name, data.covariates[name])}))

    def _has_periods(self, spells: Spells) -> bool:
        if "period" in spells.covariates:
            return False
        is_dated = spells.onset is not None and spells.axes.starts_at_onset
        return is_dated or self.options.periods != "year"

    def _split(self, name: str, key: str, data: Spells | Cells) -> Split:
        measures, _ = self.measures(data, [key])
        return Split(name, key, measures)

    def _outside(self, found: Expectation) -> BoolArray:
        cells = found.cells
        return self.fit.extrapolated(self.fit.domain.profiles_of(cells), cells.time, cells.time + cells.width)

    def _measured(self, data: Spells | Cells, by: list[str]) -> Measures:
        amounts = self._amounts(data)
        counted = by_number(data, self.options.weight_is or "amount")
        number = Expectation.of(self.fit, counted, by, self.breaks)
        if amounts is None or not isinstance(counted, Spells):
            return Measures(number)
        amount = Expectation.of(self.fit, counted.weighted(counted.weights * amounts), by, self.breaks)
        squares = Expectation.of(self.fit, counted.weighted(counted.weights * amounts**2), by, self.breaks)
        return Measures(number, amount, squares, float(amounts.max()))

    def _amounts(self, data: Spells | Cells) -> FloatArray | None:
        """What each spell weighs in the ratios by amount: the covariate ``amount``, or else its weight."""
        names = select(self.options.amount or (), data.covariates)
        if not names:
            return data.weight if isinstance(data, Spells) and self.options.weight_is != "count" else None
        (name,) = names
        covariate = data.covariates[name]
        if not isinstance(data, Spells) or covariate.levels is not None or (covariate.finite(name) < 0).any():
            raise OptionError(
                "validation.bad_amount",
                "amount= takes a covariate of Spells that holds numbers from 0 up, and {name!r} is not one.",
                name=name,
            )
        return covariate.values.astype(np.float64)


def _suits_a_split(covariate: Covariate) -> bool:
    if covariate.levels is None:
        return not np.isnan(covariate.known()).any()
    return len(covariate.levels) <= _MOST_LEVELS

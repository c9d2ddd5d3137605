"""A selection of a study's claims or lives: a level of some covariates, and an age at onset or a calendar year."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gamtables.analysis.counting import banded
from gamtables.analysis.wording import level_text
from gamtables.arrays import BoolArray, FloatArray, distinct
from gamtables.errors import OptionError
from gamtables.estimators.fit import Fit
from gamtables.experience.cells import Cells
from gamtables.experience.covariates import Covariate, as_level
from gamtables.experience.spells import Spells
from gamtables.messages import Message, joined, listing, suggestion
from gamtables.study.results import SubStudyResult


@dataclass(frozen=True)
class Selection:
    """Some of the claims or the lives of a study.

    Args:
        levels: For some covariates, one of the levels that ``segment_levels`` lists. The others are pooled.
        row: The age at onset of claims, or the calendar year of lives. None pools them all.
        around: Crude rates pool the ages, or the years, that are at most this far from ``row``.

    Example:
        >>> Selection({"contract": "group"}, row=45, around=5).levels
        {'contract': 'group'}
    """

    levels: Mapping[str, Any] = field(default_factory=dict)
    row: int | None = None
    around: int = 0

    def label(self, data: Spells | Cells) -> Message:
        """As in "contract = group, age 45"."""
        parts: list[str] = [joined([name, level_text(level)], " = ") for name, level in self.levels.items()]
        if self.row is not None:
            parts.append(data.axes.row_span(self.row, self.row))
        if parts:
            return joined(parts, ", ")
        if data.axes.of_lives:
            return Message("results.all_lives", "All lives")
        return Message("results.all_claims", "All claims")

    def of(self, data: Spells | Cells) -> Spells | Cells:
        """The data that have the ``levels``, at every age or year."""
        if not self.levels:
            return data
        return data.where(self._members(data))

    def rows_of(self, cells: Cells) -> BoolArray:
        """Which cells are at the chosen age or year, or ``around`` it."""
        chosen = cells.exposure > 0
        if self.row is not None and cells.row is not None:
            chosen &= np.abs(np.floor(cells.row) - self.row) <= self.around
        if not chosen.any():
            raise nothing_selected()
        return chosen

    def pools(self, fit: Fit) -> list[str]:
        """The variables that the fit depends on, and of which the selection fixes no value."""
        names = [name for name in fit.domain.required if name not in self.levels]
        if fit.domain.uses_row and self.row is None:
            names.append(fit.domain.axes.row)
        return names

    def values_for(self, fit: Fit, data: Spells | Cells) -> dict[str, object]:
        """The value of each chosen covariate of the fit. A band of a number stands for its mean by exposure."""
        values = {}
        for name, level in self.levels.items():
            if name not in fit.domain.covariates:
                continue
            values[name] = level
            if is_banded(name, data):
                members = _has_level(data, name, level)
                mean = np.average(data.covariates[name].values[members], weights=_exposure(data)[members])
                values[name] = float(f"{mean:.6g}")
        return values

    def _members(self, data: Spells | Cells) -> BoolArray:
        members = np.logical_and.reduce([_has_level(data, name, level) for name, level in self.levels.items()])
        if not members.any():
            raise nothing_selected()
        return np.asarray(members)


def nothing_selected() -> OptionError:
    return OptionError("exploring.nothing_selected", "This selection has no exposure. Choose a wider one.")


def segment_levels(part: SubStudyResult) -> dict[str, list[Any]]:
    """List what a ``Selection`` may choose from.

    Args:
        part: One of the ``parts`` of a study's results.

    Returns:
        For each covariate of the data, in or out of the models, its levels. A number that has many values is cut into
        fifths, as in a validation. A number that has blanks and a column of identifiers are left out.
    """
    found = {}
    for name, covariate in part.data.covariates.items():
        if covariate.levels is None and not np.isfinite(covariate.values).all():
            continue
        grouped = banded(name, covariate)
        present = distinct(grouped.values)[0]
        if not grouped.is_identifier():
            found[name] = _levels(grouped, present)
    return found


def row_range(part: SubStudyResult) -> tuple[int, int] | None:
    """Give the range of a ``Selection``'s row.

    Args:
        part: One of the ``parts`` of a study's results.

    Returns:
        The lowest and the highest age at onset of claims, or calendar year of lives; None if the data have none.
    """
    seen = part.fits[part.retained].domain.row_range
    return None if seen is None else (int(seen[0]), int(seen[1]))


def is_banded(name: str, data: Spells | Cells) -> bool:
    """Whether the levels of a covariate are bands of a number."""
    return banded(name, data.covariates[name]) is not data.covariates[name]


def _levels(grouped: Covariate, present: Any) -> list[Any]:
    if grouped.levels is None:
        return [as_level(value) for value in present.tolist()]
    return list(grouped.levels[present])


def _has_level(data: Spells | Cells, name: str, level: object) -> BoolArray:
    if name not in data.covariates:
        raise OptionError(
            "exploring.unknown_covariate",
            "The covariates of the study are {known}, not {name!r}.{hint}",
            known=listing(data.covariates),
            name=name,
            hint=suggestion(name, data.covariates),
        )
    grouped = banded(name, data.covariates[name])
    present = distinct(grouped.values)[0]
    levels = _levels(grouped, present)
    if level not in levels:
        raise OptionError(
            "exploring.unknown_level",
            "The levels of {name!r} are {known}, not {level!r}.{hint}",
            name=name,
            known=listing(levels),
            level=level,
            hint=suggestion(level, levels),
        )
    return np.asarray(grouped.values == present[levels.index(level)])


def _exposure(data: Spells | Cells) -> FloatArray:
    return data.exposure if isinstance(data, Cells) else (data.exit - data.entry) * data.weights

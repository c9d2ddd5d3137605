"""The terms that the GAM writes for its covariates."""

import itertools
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gamtables.arrays import distinct, sum_by
from gamtables.experience.cells import Cells
from gamtables.messages import Message, listing
from gamtables.models.gam.formulas import as_factor
from gamtables.models.gam.surface import axis_sizes, stretched_time
from gamtables.smoothing.specs import quote

_THIN_EXITS, _MANY_LEVELS = 20, 12
_EXITS_FOR_FINE_DETAIL = 10_000
_MOST_COEFFICIENTS = 700  # of all the departures along the axes; the time of a fit grows with its cube
_MOST_PAIRS, _LARGEST_PAIR = 10, 150
_NUMBER_SIZE, _CROSSED_NUMBER_SIZE = 8, 3


class Detail(NamedTuple):
    """The basis sizes of a covariate's departures. A size of 1 leaves that departure out."""

    time: int
    row: int
    surface: tuple[int, int]

    @property
    def coefficients(self) -> int:
        """For each level."""
        return self.time - 1 + self.row - 1 + math.prod(size - 1 for size in self.surface)


_DETAILS = [
    Detail(30, 6, (3, 5)),
    Detail(14, 5, (3, 5)),
    Detail(9, 4, (1, 1)),
    Detail(5, 2, (1, 1)),
    Detail(3, 1, (1, 1)),
    Detail(1, 1, (1, 1)),
]


@dataclass
class Segments:
    """The covariates of some cells, and the terms that they can carry. ``notes`` say what was chosen.

    ``scale`` is what one exit weighs, if exits are amounts. The ``declared`` covariates are factors, whatever
    their type.
    """

    names: Sequence[str]
    cells: Cells
    scale: float = 1.0
    declared: Collection[str] = ()
    notes: list[Message] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._values = {name: len(distinct(self.cells.covariates[name].values)[0]) for name in self.names}
        self.factors = [name for name in self.names if name in self.declared or self._is_factor(name)]

    def _is_factor(self, name: str) -> bool:
        """A number with two values has a slope, unless one of them has no exit: it must then be shrunk as a level."""
        covariate = self.cells.covariates[name]
        if covariate.is_factor or self._values[name] != 2:
            return covariate.is_factor
        return not sum_by(covariate.coded(name)[1], self.cells.events, 0).all()

    def _written(self, name: str) -> str:
        return as_factor(name, self.cells) if name in self.factors else quote(name)

    def to_shrink(self, only_if_needed: bool) -> list[str]:
        """The factors that have many levels, or a thin one; or ``only_if_needed``, a level with no exit."""
        fewest_exits = 0 if only_if_needed else _THIN_EXITS
        thin = []
        for name in self.factors:
            levels, codes = self.cells.covariates[name].coded(name)
            exposed = np.bincount(codes, minlength=len(levels)) > 0
            exits = sum_by(codes, self.cells.events, len(levels)) / self.scale
            few = levels[exposed & ((exits == 0) | (exits < fewest_exits))]
            if len(few) and exposed.sum() > 1:
                thin.append(name)
                self.notes.append(
                    Message(
                        "gam.thin_levels_shrunk",
                        "The effect of {name!r} is shrunk towards the average, as this level has few exits or none: "
                        "{levels}.",
                        "The effect of {name!r} is shrunk towards the average, as these levels have few exits or none: "
                        "{levels}.",
                        count=len(few),
                        name=name,
                        levels=listing(few, 5),
                    )
                )
            elif exposed.sum() > _MANY_LEVELS and not only_if_needed:
                thin.append(name)
                self.notes.append(
                    Message(
                        "gam.many_levels_shrunk",
                        "The effect of {name!r} is shrunk towards the average, as this factor has many levels.",
                        name=name,
                    )
                )
        return thin

    def main_effects(self, shrunk: Collection[str]) -> list[str]:
        """One ratio for each level of a factor, and a slope for each number."""
        terms = []
        for name in self.names:
            term = self._written(name)
            if name in shrunk:
                term = f"departure({term})" if name in self.factors else f"departure({term}, k=2)"
            terms.append(term)
        return terms

    def departures(self) -> list[str]:
        """How each covariate may depart from the common surface, and each pair of factors from their two effects."""
        names = [name for name in self.names if self._values[name] > 1]
        if not names:
            return []
        self.notes.append(self._note_of_varying(names))
        terms = []
        for name, detail in self._details(names).items():
            terms += self._departures_of(name, detail)
        return terms + self._pairs([name for name in names if name in self.factors])

    def _note_of_varying(self, names: list[str]) -> Message:
        if self.cells.axes.of_lives:
            return Message(
                "gam.effects_vary_for_lives",
                "The effects of {names} may vary with age and year, as far as the data support it. "
                'For one ratio a level, pass effects="constant".',
                names=listing(names),
            )
        return Message(
            "gam.effects_vary",
            "The effects of {names} may vary with seniority and age, as far as the data support it. "
            'For one ratio a level, pass effects="constant".',
            names=listing(names),
        )

    def _details(self, names: list[str]) -> dict[str, Detail]:
        """The finest that fit within the limit. The covariate that takes the most coefficients gives way first."""
        curves = {name: self._values[name] if name in self.factors else _CROSSED_NUMBER_SIZE - 1 for name in names}
        steps = {name: 0 if self._can_show_fine_detail(name) else 1 for name in names}
        while True:
            sizes = {name: curves[name] * _DETAILS[step].coefficients for name, step in steps.items()}
            if sum(sizes.values()) <= _MOST_COEFFICIENTS:
                break
            steps[max(sizes, key=sizes.__getitem__)] += 1
        for name in names:
            if not sizes[name]:
                self.notes.append(
                    Message(
                        "gam.no_departures",
                        "{name!r} has too many levels for a curve each, so each level has one ratio. Group the levels.",
                        name=name,
                    )
                )
            elif steps[name] > 1:
                self.notes.append(
                    Message(
                        "gam.smaller_departures",
                        "The departures of {name!r} have a smaller basis, to keep the model's size down.",
                        name=name,
                    )
                )
        return {name: _DETAILS[step] for name, step in steps.items()}

    def _can_show_fine_detail(self, name: str) -> bool:
        """Whether a factor has enough exits outside its largest level to tell one week from the next."""
        if name not in self.factors:
            return False
        exits = sum_by(self.cells.covariates[name].coded(name)[1], self.cells.events, 0) / self.scale
        return bool(exits.sum() - exits.max() >= _EXITS_FOR_FINE_DETAIL)

    def _departures_of(self, name: str, detail: Detail) -> list[str]:
        rows, intervals = axis_sizes(self.cells)
        time, row = stretched_time(self.cells.axes), self.cells.axes.row
        if self.cells.axes.of_lives:
            along = [{time: min(detail.time, 8)}, {row: min(detail.row, 4)}]
        else:
            along = [{time: detail.time}, {row: detail.row}, dict(zip((row, time), detail.surface, strict=True))]
        available = {time: intervals, row: rows}
        covariate = self._written(name)
        terms = []
        if name not in self.factors and self._values[name] > 2:
            terms.append(f"departure({covariate}, k={min(_NUMBER_SIZE, self._values[name])})")
        for margins in along:
            sizes = [min(size, available[variable]) for variable, size in margins.items()]
            if name not in self.factors:
                sizes.insert(0, min(_CROSSED_NUMBER_SIZE, self._values[name]))
            if min(sizes) > 1:
                k = sizes[0] if len(sizes) == 1 else tuple(sizes)
                terms.append(f"departure({covariate}, {', '.join(margins)}, k={k})")
        return terms

    def _pairs(self, factors: list[str]) -> list[str]:
        """Those with the fewest combinations, which the data can best tell apart."""
        sizes = {pair: self._values[pair[0]] * self._values[pair[1]] for pair in itertools.combinations(factors, 2)}
        kept = [pair for pair in sorted(sizes, key=sizes.__getitem__)[:_MOST_PAIRS] if sizes[pair] <= _LARGEST_PAIR]
        if left_out := [":".join(pair) for pair in sizes if pair not in kept]:
            self.notes.append(
                Message(
                    "gam.pairs_left_out",
                    "This pair has no interaction, to keep the model's size down: {pairs}.",
                    "These pairs have no interaction, to keep the model's size down: {pairs}.",
                    count=len(left_out),
                    pairs=listing(left_out),
                )
            )
        return [f"departure({', '.join(self._written(name) for name in pair)})" for pair in sizes if pair in kept]

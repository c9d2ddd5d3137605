"""The inputs of the views. They keep their values when the language changes, and start afresh with new results."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

from htmltools import Tag, TagChild
from shiny import Inputs, reactive, ui

from gamtables.analysis.wording import level_text
from gamtables.errors import OptionError
from gamtables.messages import Message, translate
from gamtables.report.vocabulary import model_label
from gamtables.study.exploring import Selection, row_range, segment_levels
from gamtables.study.results import StudyResults, SubStudyResult

T = TypeVar("T")

MODEL = Message("explore.model", "Model")
_POOLED = Message("explore.pooled", "All together")


@dataclass(frozen=True, eq=False)
class Form:
    """The inputs for one ``part`` of some ``results``. Their ids end with ``tag``, so none outlives those results.

    The browser is sent the positions of the choices, and never gives back a text of the user's.
    """

    inputs: Inputs
    tag: str
    results: StudyResults
    part: SubStudyResult

    def select(self, name: str, label: str, texts: Iterable[str], default: int = 0) -> Tag:
        selected = self._kept(name, str(default))
        return ui.input_select(self._id(name), translate(label), _choices(texts), selected=selected)

    def chosen(self, name: str, among: Sequence[T]) -> T:
        return among[int(self._read(name))]

    def boxes(self, name: str, label: str, texts: Iterable[str], default: Iterable[int]) -> Tag:
        selected = self._kept(name, [str(place) for place in default]) or []
        boxes = ui.input_checkbox_group(self._id(name), translate(label), _choices(texts), selected=list(selected))
        return boxes.add_class("gt-wide")

    def ticked(self, name: str, among: Sequence[T]) -> list[T]:
        return [among[int(place)] for place in self._read(name) or ()]

    def switch(self, name: str, label: str, default: bool) -> Tag:
        return ui.input_checkbox(self._id(name), translate(label), self._kept(name, default)).add_class("gt-wide")

    def is_on(self, name: str) -> bool:
        return bool(self._read(name))

    def numeric(self, name: str, label: str, default: float | None, step: float) -> Tag:
        value = self._kept(name, default)
        if isinstance(value, float) and value.is_integer():
            value = int(value)
        return ui.input_numeric(self._id(name), translate(label), value, step=step)

    def number(self, name: str) -> float | None:
        """None if the field is blank."""
        value = self._read(name)
        return float(value) if isinstance(value, int | float) and math.isfinite(value) else None

    @cached_property
    def levels(self) -> dict[str, list[Any]]:
        return segment_levels(self.part)

    @cached_property
    def models(self) -> list[str]:
        """The model retained comes first, and each model keeps its colour from one chart to the next."""
        return list(dict.fromkeys([self.part.retained, *self.part.fits]))

    def model_select(self, name: str, models: Iterable[str]) -> Tag:
        return self.select(name, MODEL, map(model_label, models))

    def selection_inputs(self, name: str, places: Mapping[str, int], row: int | None) -> list[TagChild]:
        """``places`` are those of the levels that are chosen at first, and ``row`` the age or the year."""
        inputs: list[TagChild] = [
            self.select(f"{name}_{rank}", covariate, [_POOLED, *map(level_text, levels)], places.get(covariate, -1) + 1)
            for rank, (covariate, levels) in enumerate(self.levels.items())
        ]
        if self._rows:
            texts = [_POOLED, *map(str, self._rows)]
            default = 0 if row is None else self._rows.index(row) + 1
            inputs.append(self.select(f"{name}_row", self.part.data.axes.row_label, texts, default))
        return inputs

    def around_input(self, name: str) -> TagChild:
        if not self._rows:
            return None
        label = Message("explore.around", "Years pooled on each side, for the crude rates")
        return self.numeric(f"{name}_around", label, 1 if self.part.data.axes.of_lives else 5, step=1)

    def selection(self, name: str, around_of: str) -> Selection:
        """What the ``selection_inputs`` of that name hold, with the ``around_input`` named ``around_of``."""
        chosen = {
            covariate: self.chosen(f"{name}_{rank}", [None, *levels])
            for rank, (covariate, levels) in enumerate(self.levels.items())
        }
        levels = {covariate: level for covariate, level in chosen.items() if level is not None}
        if not self._rows:
            return Selection(levels)
        around = self.number(f"{around_of}_around") or 0.0
        if around < 0 or around % 1:
            raise OptionError(
                "explore.wrong_around",
                "The years pooled on each side must be a whole number from 0 up, not {given:g}.",
                given=around,
            )
        return Selection(levels, self.chosen(f"{name}_row", [None, *self._rows]), int(around))

    def first_places(self) -> dict[str, int]:
        """The segment that opens the page: the reference level of each factor, and the middle of each number."""
        domain = self.part.fits[self.part.retained].domain
        places = {}
        for name in domain.required:
            levels = self.levels.get(name, [])
            reference = domain.levels.get(name, [None])[0]
            places[name] = levels.index(reference) if reference in levels else len(levels) // 2
        return places

    def first_row(self) -> int | None:
        domain = self.part.fits[self.part.retained].domain
        return int(domain.middle_row) if domain.uses_row else None

    def last_row(self) -> int:
        return self._rows[-1]

    @cached_property
    def _rows(self) -> list[int]:
        seen = row_range(self.part)
        return [] if seen is None else list(range(seen[0], seen[1] + 1))

    def _id(self, name: str) -> str:
        return f"{name}_{self.tag}"

    def _read(self, name: str) -> Any:
        return self.inputs[self._id(name)]()

    def _kept(self, name: str, default: Any) -> Any:
        with reactive.isolate():
            value = self.inputs[self._id(name)]
            return value() if value.is_set() else default


def _choices(texts: Iterable[str]) -> dict[str, str]:
    return {str(place): translate(text) for place, text in enumerate(texts)}

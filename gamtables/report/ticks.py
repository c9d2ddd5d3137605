"""Numbers on the axes of plots, as the current language writes them. Importing this loads matplotlib."""

from collections.abc import Sequence
from typing import Any

from matplotlib import ticker
from matplotlib.axis import Axis

from gamtables.messages import current_language, localised_number


class _Localised(ticker.Formatter):
    """What another formatter writes, in the language that was current when the plot was made."""

    def __init__(self, english: ticker.Formatter) -> None:
        self._english, self._language = english, current_language()

    def __call__(self, x: float, pos: int | None = None) -> str:
        return localised_number(self._english(x, pos), self._language)

    def set_axis(self, axis: Any) -> None:
        super().set_axis(axis)
        self._english.set_axis(axis)

    def set_locs(self, locs: Sequence[float]) -> None:
        self._english.set_locs(list(locs))

    def get_offset(self) -> str:
        return localised_number(self._english.get_offset(), self._language)


def localise(axis: Axis) -> None:
    """Ticks that were given as text may be the user's levels, and stay as they are."""
    formatter = axis.get_major_formatter()
    if current_language() != "en" and isinstance(formatter, ticker.ScalarFormatter | ticker.StrMethodFormatter):
        axis.set_major_formatter(_Localised(formatter))

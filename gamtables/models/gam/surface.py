"""The smooths of the two axes that the GAM writes for itself, and their enlargement."""

import math
from typing import NamedTuple

from gamtables.arrays import distinct
from gamtables.axes import Axes
from gamtables.experience.cells import Cells
from gamtables.models.gam.formulas import main_effect

_MOST_COEFFICIENTS = 250


class Smooth(NamedTuple):
    """A main effect or an interaction, with the size of each margin and the number of values that it has."""

    variables: tuple[str, ...]
    sizes: tuple[int, ...]
    available: tuple[int, ...]

    @property
    def label(self) -> str:
        function = "s" if len(self.variables) == 1 else "ti"
        return f"{function}({', '.join(self.variables)})"

    @property
    def k(self) -> str:
        return str(self.sizes[0] if len(self.sizes) == 1 else self.sizes)

    def __str__(self) -> str:
        if len(self.variables) == 1:
            return main_effect(self.variables[0], self.sizes[0])
        return f"ti({', '.join(self.variables)}, k={self.k})"

    def enlarged(self) -> "Smooth":
        """With about twice the coefficients, as far as the values allow; or itself, if that would be too many."""
        growth = 2 ** (1 / len(self.sizes))
        sizes = tuple(min(round(size * growth), most) for size, most in zip(self.sizes, self.available, strict=True))
        return self._replace(sizes=sizes) if math.prod(sizes) <= _MOST_COEFFICIENTS else self


def axis_sizes(cells: Cells) -> tuple[int, int]:
    """The numbers of distinct rows (ages at onset, or years of lives) and of intervals of time."""
    rows = 1 if cells.row is None else len(distinct(cells.row)[0])
    return rows, len(distinct(cells.interval)[0])


def stretched_time(axes: Axes) -> str:
    """How a formula names the time: by its logarithm after an onset, where rates move fastest at first."""
    return f"log({axes.time})" if axes.starts_at_onset else axes.time


def default_smooths(cells: Cells) -> list[Smooth]:
    """Smooths of the row and of the time with their interaction, as large as the cells allow.

    For claims, the logarithm stretches the first weeks, where rates move fastest. Alone it would squeeze the later
    months, which carry the reserves, into a near-straight line with intervals too narrow; so a small smooth of plain
    seniority stands beside it, and the interaction takes the middle way.
    """
    rows, intervals = axis_sizes(cells)
    wanted: list[dict[str, tuple[int, int]]]
    if cells.axes.of_lives:
        wanted = [{"age": (20, intervals)}, {"year": (6, rows)}, {"age": (6, intervals), "year": (4, rows)}]
    else:
        wanted = [{"age": (10, rows)}, {"log(seniority)": (50, intervals)}]
        if intervals >= 16:
            wanted.append({"seniority": (8, intervals)})
        wanted.append({"age": (8, rows), "sqrt(seniority)": (13, intervals)})
    smooths = []
    for margins in wanted:
        available = tuple(count for _, count in margins.values())
        if min(available) > len(margins):
            smooths.append(Smooth(tuple(margins), tuple(map(min, margins.values())), available))
    return smooths


def shrunk_curves(cells: Cells) -> list[str]:
    """Curves in which nothing escapes the penalty, so that no pattern of exits can drive a rate to zero."""
    rows, intervals = axis_sizes(cells)
    time = stretched_time(cells.axes)
    curves = {f"departure({cells.axes.row}, k=4)": rows, f"departure({time}, k=8)": intervals}
    return [curve for curve, values in curves.items() if values > 1]

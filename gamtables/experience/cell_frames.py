"""Find the grid and the coordinates of the cells in a user's frame."""

import numpy as np

from gamtables.arrays import AnyArray, FloatArray, IntArray
from gamtables.axes import Axes
from gamtables.experience.breaks import merged, regular_breaks
from gamtables.experience.columns import Columns
from gamtables.messages import Message
from gamtables.units import TOLERANCE


def refuse_exits_without_exposure(events: FloatArray, exposure: FloatArray, columns: Columns) -> None:
    frame = columns.frame
    keys = [name for name in frame.columns if name not in ("events", "exposure")]

    def cell(position: int) -> Message:
        place = ", ".join(f"{name}={frame[name].iloc[position]}" for name in keys)
        return Message("cells.the_cell", "the cell {place}", place=place)

    columns.rows.refuse(
        (events > 0) & (exposure == 0),
        "exposure",
        Message("cells.exits_without_exposure", "has exits and no exposure", "have exits and no exposure"),
        cell,
        Message(
            "cells.correct_exposure",
            "An exit needs time at risk: correct the exposure, or merge the cell with a neighbour.",
        ),
    )


def read_coordinates(columns: Columns, axes: Axes, time: FloatArray) -> dict[str, AnyArray]:
    """An advancing coordinate that the frame lacks is found from its origin. One that it has makes that needless."""
    names = [coordinate.name for coordinate in axes.coordinates if coordinate.name in columns.frame]
    advancing = [coordinate for coordinate in axes.coordinates if coordinate.advances]
    needless = [coordinate.origin for coordinate in advancing if coordinate.name in names]
    found = {name: columns.numbers(name) for name in names if name not in needless}
    for coordinate in advancing:
        if coordinate.origin in found:
            found[coordinate.name] = found[coordinate.origin] + time
    return {name: whole_if_possible(values) for name, values in found.items()}


def whole_if_possible(values: FloatArray) -> AnyArray:
    """The values as integers, if they all are."""
    whole = values.astype(np.int64)
    return whole if (whole == values).all() else values


def read_grid(lower: FloatArray, upper: FloatArray, columns: Columns, axes: Axes) -> tuple[FloatArray, IntArray]:
    """The one grid on which all the cells lie, with its gaps cut at whole units."""
    bounds = merged(merged(np.zeros(0), np.unique(lower)), np.unique(upper))
    start, stop = (np.searchsorted(bounds, bound - 101 * TOLERANCE) for bound in (lower, upper))

    def crossing(position: int) -> Message:
        return Message(
            "cells.holds_bound",
            "{lower:g} to {upper:g} holds the bound {bound:g}",
            lower=lower[position],
            upper=upper[position],
            bound=bounds[start[position] + 1],
        )

    columns.rows.refuse(
        stop - start > 1,
        axes.time,
        Message("cells.overlap", "overlaps other cells", "overlap other cells"),
        crossing,
        Message(
            "cells.use_one_grid", "Cells must lie on one grid: give each its width, and use the same breaks throughout."
        ),
    )
    whole = regular_breaks(0, bounds[-1])[:-1]
    covered = np.isin(np.searchsorted(bounds, whole, side="right") - 1, start)
    breaks = merged(bounds, whole[~covered])
    return breaks, np.searchsorted(breaks, bounds)[start]

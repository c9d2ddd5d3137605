"""The points that ``cluster`` groups: each cell's claims, and the mean and some quantiles of their durations."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from gamtables.analysis.logrank import combinations
from gamtables.analysis.segmentation.options import ClusterOptions
from gamtables.analysis.survival import curves, steps_of
from gamtables.arrays import FloatArray, sum_by
from gamtables.errors import DataError, held_warnings, warn
from gamtables.experience.columns import Columns
from gamtables.experience.spells import Spells
from gamtables.messages import Message

MAX_POINTS = 1000
_STILL_RUNNING = 0.15
_LATE_START = 0.02  # of the mean duration


def given_profiles(frame: pd.DataFrame, options: ClusterOptions) -> pd.DataFrame:
    """Check profiles that were made elsewhere."""
    by = list(options.by)
    columns = Columns(frame, [*by, "claims"], Message("cluster.a_frame", "A frame of profiles"))
    values = {name: columns.numbers(name, signed=name != "claims") for name in frame.columns.drop(by)}
    columns.refuse(values["claims"] == 0, "claims", Message("cluster.no_claim", "has no claim", "have no claim"))
    repeats = frame.duplicated(by).to_numpy()
    columns.refuse(repeats, by[0], Message("cluster.repeated_cell", "repeats a cell", "repeat a cell"))
    if len(values) < 2:
        raise DataError(
            "cluster.no_coordinate",
            "The frame has no coordinate. Add columns such as the mean and the quantiles of duration.",
        )
    _check_count(len(frame))
    return pd.DataFrame(values, frame.set_index(by).index)


def duration_profiles(spells: Spells, options: ClusterOptions) -> pd.DataFrame:
    """A curve's mean stops where the first is lost from view, and a quantile that it never reaches is put there."""
    cell, labels = combinations(spells, options.by, options.age_bands)
    _check_count(len(labels))
    start = options.start or 0.0
    if options.method == "crude":
        ended = pd.DataFrame({"entry": 0.0, "exit": spells.exit, "event": 1, "weight": spells.weights, "cell": cell})
        with held_warnings():  # these are not the user's rows
            observed = Spells(ended, spells.unit, spells.horizon, spells.days_per_month)
    else:
        observed = spells.assign(cell=cell)
    observed = observed.observed_from(start)
    times = pd.DataFrame({"entry": observed.entry, "exit": observed.exit}).groupby(observed.covariates["cell"].values)
    first_entry = times["entry"].min().reindex(range(len(labels)))
    if first_entry.isna().any():
        raise DataError(
            "cluster.start_too_late",
            "No claim of {cell!r} lasts until the start. Lower start=.",
            cell=labels[int(first_entry.isna().argmax())],
        )

    fit = curves(observed, ["cell"])
    steps_by_cell = [steps_of(fit, cell=code) for code in range(len(labels))]
    _warn_of_emptied_cell(steps_by_cell, times["entry"].max().to_numpy(), labels)
    end = _common_end(steps_by_cell, times["exit"].max().to_numpy(), spells)
    rows = [_mean_and_quantiles(steps, start, end, options.quantiles) for steps in steps_by_cell]
    frame = pd.DataFrame(rows, labels, ["mean", *(f"q{100 * share:g}" for share in options.quantiles)])
    frame.insert(0, "claims", sum_by(cell, spells.weights, 0))

    if first_entry.max() - first_entry.min() > _LATE_START * frame["mean"].median():
        warn(
            "data.cell_seen_late",
            "The claims of {cell!r} are only seen from {first}, so they seem longer than the others. Pass start= to "
            "compare all cells from there.",
            cell=labels[int(first_entry.argmax())],
            first=spells.axes.reached(first_entry.max(), spells.unit, ".3g"),
        )
    return frame


def _check_count(count: int) -> None:
    if not 2 <= count <= MAX_POINTS:
        raise DataError(
            "cluster.cell_count",
            "There is {count:,} cell to group, and cluster takes 2 to {most:,}. Change by= or its bands.",
            "There are {count:,} cells to group, and cluster takes 2 to {most:,}. Change by= or its bands.",
            count=count,
            most=MAX_POINTS,
        )


def _warn_of_emptied_cell(
    steps_by_cell: Sequence[pd.DataFrame], last_entry: FloatArray, labels: "pd.Index[Any]"
) -> None:
    """Of the first cell whose curve falls to zero while some of its claims have yet to enter."""
    for code, steps in enumerate(steps_by_cell):
        if (steps["survival"][steps["time"] <= last_entry[code]] == 0).any():
            warn(
                "data.cell_emptied",
                "All the claims at risk in {cell!r} exit before the others enter, so the claims of that cell seem "
                "short. Pass a later start=.",
                cell=labels[code],
            )
            return


def _common_end(steps_by_cell: Sequence[pd.DataFrame], last_exit: FloatArray, spells: Spells) -> float:
    """Where every curve is cut: one that is still high where its claims are lost from view would stay so for ever."""
    last_survival = np.array([steps["survival"].min() if len(steps) else 1 for steps in steps_by_cell])
    end = float(last_exit[last_survival > _STILL_RUNNING].min(initial=spells.end))
    if end < 0.9 * spells.end:
        warn(
            "data.curves_cut",
            "Some cells are only seen up to {end}, so every curve is cut there.",
            end=spells.axes.reached(end, spells.unit, ".3g"),
        )
    return end


def _mean_and_quantiles(steps: pd.DataFrame, start: float, end: float, quantiles: Sequence[float]) -> list[float]:
    steps = steps[steps["time"] <= end]
    times = np.append(steps["time"], end)
    survival = np.append(1.0, steps["survival"])
    reached = np.searchsorted(1 - survival[1:], np.array(quantiles) - 1e-12)
    return [start + np.diff(times, prepend=start) @ survival, *times[reached]]

"""What a study shows of its exits, its exposure, and its crude and fitted rates."""

from typing import Any

import numpy as np
import pandas as pd

from gamtables.estimators.fit import Fit
from gamtables.estimators.scoring import cells_for
from gamtables.experience.breaks import holds, merged, regular_breaks
from gamtables.experience.cell_frames import whole_if_possible
from gamtables.experience.cells import Cells
from gamtables.experience.spells import Spells
from gamtables.messages import Message
from gamtables.report import sheet_names
from gamtables.study.presenting.outputs import Outputs
from gamtables.units import Unit, unit_name, units_name


def show_experience(out: Outputs, name: str, fit: Fit, data: Spells | Cells) -> None:
    """Crude and fitted rates are on the same exposure, and by whole units where the cells allow."""
    cells = cells_for(fit, data)
    whole = regular_breaks(0, cells.breaks[-1])
    if isinstance(data, Spells):
        cells = data.cells(fit.domain.cut_by, merged(whole, cells.breaks))
    pooled, place = cells.pooled(list(fit.domain.levels), whole if holds(cells.breaks, whole) else None)
    expected = np.bincount(place, fit.expected_exits(cells), len(pooled))

    rates = pd.DataFrame(
        {"expected": expected, "crude_rate": pooled.events / pooled.exposure, "fitted_rate": expected / pooled.exposure}
    )
    long = pooled.to_frame().rename(columns={column: f"{column} (covariate)" for column in rates}).join(rates)
    title = Message("exhibit.experience_cells", "Experience in long form")
    out.sheet(sheet_names.EXPERIENCE_CELLS, title, long, subject=name)

    axes = cells.axes
    places = {axes.time: whole_if_possible(pooled.time), axes.row: pooled.row}
    sums = pd.DataFrame({"exits": pooled.events, "exposure": pooled.exposure, "expected": expected})
    keys = [pd.Series("all" if places[axis] is None else places[axis], sums.index, name=axis) for axis in axes.grid]
    out.find("exposure", *_volume(sums, places["age"], cells.unit))
    _write_grids(out, name, sums.groupby(keys).sum().unstack(), cells)
    if places["age"] is not None:
        _show_by_age(out, sums, places["age"], cells.unit)


def _volume(sums: pd.DataFrame, ages: Any, unit: Unit) -> list[Message]:
    sentences = [
        Message(
            "exhibit.volume",
            "The tables rest on {count:,.0f} exit, in {exposure:,.0f} {units} of exposure.",
            "The tables rest on {count:,.0f} exits, in {exposure:,.0f} {units} of exposure.",
            count=sums["exits"].sum(),
            exposure=sums["exposure"].sum(),
            units=units_name(unit),
        )
    ]
    if ages is not None:
        so_far = sums["exposure"].groupby(np.asarray(ages)).sum().cumsum()
        first, last = so_far.index[np.searchsorted(so_far, so_far.iloc[-1] * np.array([0.1, 0.9]))]
        sentences.append(
            Message(
                "exhibit.central_ages",
                "Ages {first:g} to {last:g} hold at least 80% of that exposure. The tables are less sure outside them.",
                first=first,
                last=last,
            )
        )
    return sentences


def _write_grids(out: Outputs, name: str, wide: Any, cells: Cells) -> None:
    """``wide`` has a grid for each of "exits", "exposure" and "expected"."""
    exposure = Message("exhibit.exposure", "Exposure ({units})", units=units_name(cells.unit))
    rates = Message("exhibit.rates", "Exits per {unit} of exposure", unit=unit_name(cells.unit))
    out.sheet(sheet_names.EXITS, sheet_names.EXITS, wide["exits"], digits=2 if cells.weighted else 0)
    out.sheet(sheet_names.EXPOSURE, exposure, wide["exposure"], digits=2)
    out.sheet(sheet_names.CRUDE_RATES, rates, wide["exits"] / wide["exposure"], digits=5)
    out.sheet(sheet_names.FITTED_RATES, rates, wide["expected"] / wide["exposure"], digits=5, subject=name)


def _show_by_age(out: Outputs, sums: pd.DataFrame, ages: Any, unit: Unit) -> None:
    bands = sums.groupby(pd.Series(ages // 10 * 10)).sum()[["exits", "exposure"]]
    labels = [Message("exhibit.age_band", "{first:g} to {last:g}", first=age, last=age + 9) for age in bands.index]
    bands.index = pd.Index(labels, dtype=object, name="age")
    out.show(
        "exposure",
        Message("exhibit.experience_by_age", "Experience by age"),
        Message("exhibit.exposure_unit", "Exposure is in {units}.", units=units_name(unit)),
        frame=bands.assign(crude_rate=bands["exits"] / bands["exposure"]),
    )

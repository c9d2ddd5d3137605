"""Whether a fit's survival lies within Kaplan-Meier's interval."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gamtables.analysis.expectation import Expectation
from gamtables.analysis.survival import read_at
from gamtables.arrays import FloatArray, distinct, ratio, sum_by
from gamtables.estimators.fit import Fit
from gamtables.experience.spells import Spells

_FEWEST_AT_RISK = 10


def containment(fit: Fit, fine: Expectation, spells: Spells, breaks: FloatArray, level: float) -> pd.DataFrame:
    """For each age and break: Kaplan-Meier's survival and bounds, the fit's, and whether that is ``inside``.

    The fit's hazard is averaged over the claims at risk, so that it follows their mix of covariates. Where
    exits are recorded in steps, Kaplan-Meier's curve is that of the last whole step, and the fit is read there too.
    """
    steps = fit.domain.steps
    if steps is not None:
        time, width = fine.cells.time, fine.cells.width
        integral = fit.finite_integral(fit.domain.profiles_of(fine.cells), time, time + width)
        fine = replace(fine, hazard=integral / width * fine.cells.exposure)
    if spells.axes.of_lives:
        fine = fine.pooled([], rows=False)
    cells = fine.cells
    widths = np.diff(cells.breaks)
    ages, age_of_cell = distinct(cells.row_or_zeros)

    def by_age_and_interval(values: FloatArray) -> FloatArray:
        place = age_of_cell * len(widths) + cells.interval
        return sum_by(place, values, len(ages) * len(widths)).reshape(len(ages), -1)

    exposure = by_age_and_interval(cells.exposure)
    rates = ratio(by_age_and_interval(fine.hazard), exposure)
    ends = breaks[1:]
    last_interval = np.searchsorted(cells.breaks, ends - 1e-7) - 1
    cumulative = np.cumsum(rates * widths, axis=1)
    fitted = np.exp(-cumulative)[:, last_interval]
    if steps is not None:
        times = ends - steps.share * (ends - np.floor(ends / steps.length + 1e-6) * steps.length)
        fitted = np.exp([-np.interp(times, cells.breaks, np.append(0, of_age)) for of_age in cumulative])
    row, column = np.nonzero((exposure / widths)[:, last_interval] >= _FEWEST_AT_RISK)

    places = {}
    if cells.row is not None:
        places[cells.axes.row] = ages[row]
    places[cells.axes.time] = ends[column]
    frame = read_at(spells, places.get(cells.axes.row), ends[column], level)
    frame = frame.assign(**places, fitted=fitted[row, column]).query("0 < error < inf")
    frame = frame[[*places, "survival", "lower", "upper", "fitted"]]
    return frame.assign(inside=frame["fitted"].between(frame["lower"], frame["upper"])).reset_index(drop=True)

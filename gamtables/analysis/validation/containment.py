"""Whether a fit's survival lies within Kaplan-Meier's interval."""

import numpy as np
import pandas as pd

from gamtables.analysis.expectation import Expectation
from gamtables.analysis.survival import read_at
from gamtables.arrays import FloatArray, distinct, ratio, sum_by
from gamtables.experience.spells import Spells

_FEWEST_AT_RISK = 10


def containment(fine: Expectation, spells: Spells, breaks: FloatArray, level: float) -> pd.DataFrame:
    """For each age and break: Kaplan-Meier's survival and bounds, the fit's, and whether that is ``inside``.

    The fit's hazard is averaged over the claims at risk, so that it follows their mix of covariates.
    """
    if spells.axes.of_lives:
        fine = fine.pooled([], rows=False)
    cells, widths = fine.cells, np.diff(fine.cells.breaks)
    ages, row = distinct(cells.row_or_zeros)
    hazard, exposure = (
        sum_by(row * len(widths) + cells.interval, own, len(ages) * len(widths)).reshape(len(ages), -1)
        for own in (fine.hazard, cells.exposure)
    )
    last = np.searchsorted(cells.breaks, breaks[1:] - 1e-7) - 1
    fitted = np.exp(-np.cumsum(ratio(hazard, exposure) * widths, axis=1))[:, last]
    row, column = np.nonzero((exposure / widths)[:, last] >= _FEWEST_AT_RISK)
    frame = read_at(spells, None if cells.row is None else ages[row], breaks[1:][column], level)
    places = {cells.axes.time: breaks[1:][column]}
    if cells.row is not None:
        places = {cells.axes.row: ages[row], **places}
    frame = frame.assign(**places, fitted=fitted[row, column]).query("0 < error < inf")
    frame = frame[[*places, "survival", "lower", "upper", "fitted"]]
    return frame.assign(inside=frame["fitted"].between(frame["lower"], frame["upper"])).reset_index(drop=True)

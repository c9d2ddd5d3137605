"""Set a fit against data: the cells to do it on, and the exits it expects in them."""

import numpy as np

from gamtables.arrays import FloatArray
from gamtables.errors import DataError
from gamtables.estimators.fit import Fit
from gamtables.experience.breaks import merged, regular_breaks
from gamtables.experience.cells import Cells
from gamtables.experience.spells import Spells


def cells_for(fit: Fit, data: Spells | Cells) -> Cells:
    """Cells by the fit's covariates; Spells are cut on the fit's own grid, or else at whole units."""
    if isinstance(data, Cells):
        return data
    whole = regular_breaks(0, data.end)
    own = whole if fit.breaks is None else fit.breaks
    return data.cells(fit.scope.covariates, merged(own, whole[(whole < own[0]) | (whole > own[-1])]))


def expected_exits(fit: Fit, cells: Cells) -> FloatArray:
    """The fit's mean rate over each cell, times the cell's exposure."""
    if cells.unit != fit.scope.unit:
        raise DataError(f"The fit is in {fit.scope.unit}s and the data are in {cells.unit}s. Use one unit.")
    profiles = fit.scope.profiles(fit.scope.columns(cells.to_frame(), "The fit"))
    integral = fit.hazard_integral(profiles, cells.seniority, cells.seniority + cells.width)
    return np.asarray(integral / cells.width * cells.exposure)

"""Set a fit against data: the cells to do it on, and the likelihood of the exits that it expects in them."""

from collections.abc import Iterator

import numpy as np
from scipy.special import gammaln, xlogy

from gamtables.arrays import FloatArray
from gamtables.estimators.hazard import FittedHazard
from gamtables.experience.breaks import merged
from gamtables.experience.cells import Cells
from gamtables.experience.grids import plain_breaks
from gamtables.experience.spells import Spells

_SPELLS_AT_ONCE = 50_000


def grid_for(fit: FittedHazard, spells: Spells) -> FloatArray:
    """The fit's own grid, continued in whole units where the spells go beyond it; whole units if it has none."""
    plain = plain_breaks(spells)
    fitted = plain if fit.breaks is None else fit.breaks[fit.breaks <= spells.end]
    beyond = (plain < fitted.min(initial=np.inf)) | (plain > fitted.max(initial=0))
    return merged(fitted, plain[beyond])


def cells_for(fit: FittedHazard, data: Spells | Cells) -> Cells:
    """The cells with exposure; Spells are cut by the fit's covariates and on its grid."""
    if isinstance(data, Cells):
        return data.where(data.exposure > 0)
    return data.cells(fit.domain.cut_by, grid_for(fit, data))


def cells_in_batches(fit: FittedHazard, data: Spells | Cells) -> Iterator[Cells]:
    """``cells_for``, a range of a numeric covariate at a time: each of its values may have cells of its own."""
    numbers = [name for name in fit.domain.ranges if name in data.covariates]
    if isinstance(data, Cells) or not numbers or len(data) <= _SPELLS_AT_ONCE:
        yield cells_for(fit, data)
        return
    ranges = []
    for name in numbers:
        values = data.covariates[name].values
        ranges.append(np.searchsorted(np.sort(values)[_SPELLS_AT_ONCE::_SPELLS_AT_ONCE], values))
    batch = min(ranges, key=lambda places: np.bincount(places).max())
    breaks = grid_for(fit, data)
    for place in np.flatnonzero(np.bincount(batch)):
        yield data.where(batch == place).cells(fit.domain.cut_by, breaks)


def poisson_loglik(events: FloatArray, expected: FloatArray) -> float:
    """Minus infinity if an exit is observed where none is expected."""
    return float((xlogy(events, expected) - expected - gammaln(events + 1)).sum())


def deviances(events: FloatArray, expected: FloatArray) -> FloatArray:
    """Each cell's part of the Poisson deviance."""
    return np.maximum(2 * (xlogy(events, events) - xlogy(events, expected) - events + expected), 0)


def at_risk(events: FloatArray, exposure: FloatArray, widths: FloatArray) -> FloatArray:
    """About how many claims face each cell whole: those that exit are exposed for half of it."""
    return np.maximum(exposure / widths + events / 2, events)

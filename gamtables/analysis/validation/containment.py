"""Whether a fit's survival lies within Kaplan-Meier's interval."""

import numpy as np
import pandas as pd

from gamtables.analysis.expectation import Expectation
from gamtables.analysis.survival import curves, read_at, steps_of
from gamtables.arrays import FloatArray, ratio, sum_by
from gamtables.estimators.reference_rates import ages_of
from gamtables.experience.spells import Spells

_FEWEST_AT_RISK = 10


def containment(fine: Expectation, spells: Spells, breaks: FloatArray, level: float) -> pd.DataFrame:
    """For each age and break: Kaplan-Meier's survival and bounds, the fit's, and whether that is ``inside``.

    The fit's hazard is averaged over the claims at risk, so that it follows their mix of covariates.
    """
    fit, cells, parts = curves(spells, by_age=True), fine.cells, []
    ages, widths = ages_of(cells), np.diff(cells.breaks)
    last = np.searchsorted(cells.breaks, breaks[1:] - 1e-7) - 1
    for age in np.unique(ages):
        own = ages == age
        hazard, exposure = (sum_by(cells.interval[own], v[own], len(widths)) for v in (fine.hazard, cells.exposure))
        steps = read_at(steps_of(fit, level, **({} if cells.age is None else {"age": age})), breaks[1:])
        steps = steps.assign(
            age=age, seniority=breaks[1:], fitted=np.exp(-np.cumsum(ratio(hazard, exposure) * widths))[last]
        )
        parts.append(steps[((exposure / widths)[last] >= _FEWEST_AT_RISK) & (steps["std_error"] > 0)])
    frame = pd.concat(parts, ignore_index=True)
    frame = frame[["age"] * (cells.age is not None) + ["seniority", "survival", "lower", "upper", "fitted"]]
    return frame.assign(inside=frame["fitted"].between(frame["lower"], frame["upper"]))

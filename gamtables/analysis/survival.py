"""Kaplan-Meier's curves as plain arrays, for the checks that read them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from gamtables.analysis.counting import along_time
from gamtables.arrays import AnyArray, FloatArray
from gamtables.estimators.intervals import quantile
from gamtables.experience.spells import Spells
from gamtables.models.kaplan_meier import KaplanMeier, KaplanMeierFit


def curves(spells: Spells, by: Sequence[str] = (), by_age: bool = False) -> KaplanMeierFit:
    """One curve for each combination of the covariates ``by``; for all ages together, unless ``by_age``."""
    return KaplanMeier(covariates=tuple(by), age_bands=None if by_age else ()).estimate(along_time(spells))


def steps_of(fit: KaplanMeierFit, level: float = 0.95, **profile: Any) -> pd.DataFrame:
    """One curve's steps. A curve for all ages needs no age in its ``profile``."""
    if fit.domain.row_range:
        profile.setdefault(fit.domain.axes.row, fit.domain.row_range[0])
    return fit.curve(level, **profile)


def read_at(spells: Spells, ages: AnyArray | None, times: FloatArray, level: float = 0.95) -> pd.DataFrame:
    """At each time, the curve of its age or of all ages: survival, lower, upper, and Greenwood's relative error."""
    fit = curves(spells, by_age=ages is not None)
    profiles = pd.DataFrame({} if ages is None else {"age": ages}, index=range(len(times)))
    starts = np.zeros(len(times))
    hazard = fit.hazard_integral(profiles, starts, times)
    bounds = fit.hazard_bounds(profiles, starts, times, level)
    assert bounds is not None
    lowest, highest = bounds
    with np.errstate(divide="ignore", invalid="ignore"):  # the interval is symmetric in the logarithm of the hazard
        error = np.where(hazard > 0, hazard * np.log(hazard / lowest) / quantile(level), 0)
    return pd.DataFrame(
        {
            "survival": np.exp(-hazard),
            "lower": np.exp(-highest),
            "upper": np.exp(-lowest),
            "error": np.where(np.isinf(hazard), np.inf, error),
        }
    )

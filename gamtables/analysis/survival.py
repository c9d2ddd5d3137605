"""Kaplan-Meier's curves as plain arrays, for the checks that read them."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from gamtables.arrays import FloatArray
from gamtables.estimators.kaplan_meier import KaplanMeier, KaplanMeierFit
from gamtables.experience.spells import Spells
from gamtables.units import TOLERANCE


def curves(spells: Spells, by: Sequence[str] = (), by_age: bool = False) -> KaplanMeierFit:
    return KaplanMeier(covariates=tuple(by), age_bands=None if by_age else ()).estimate(spells)


def steps_of(fit: KaplanMeierFit, level: float = 0.95, **profile: Any) -> pd.DataFrame:
    """One curve's steps. A curve for all ages needs none."""
    ages = {"age": fit.scope.ages[0]} if fit.scope.ages else {}
    return fit.curve(level, **ages | profile)


def read_at(steps: pd.DataFrame, times: FloatArray) -> pd.DataFrame:
    """The last step by each of some times. Before the first, survival is 1 and has no error."""
    start = pd.DataFrame({"time": -1.0, "survival": 1.0, "lower": 1.0, "upper": 1.0, "std_error": 0.0}, index=[0])
    every = pd.concat([start, steps[start.columns]], ignore_index=True) if len(steps) else start
    return every.iloc[every["time"].searchsorted(times + TOLERANCE) - 1].reset_index(drop=True)

"""``french_retirement_age``: the legal age of retirement in France, by date of birth."""

import datetime
from collections.abc import Iterable
from functools import cache
from importlib.resources import files
from typing import TypeAlias, overload

import numpy as np
import pandas as pd

from gamtables.arrays import FloatArray
from gamtables.errors import DataError
from gamtables.io.values import date

LAW_IN_FORCE_FROM = datetime.date(2026, 9, 1)
"""The shipped ages are those of pensions that start on that day or later."""
INVALIDS_AGE = 62.0

Birth: TypeAlias = str | datetime.date | np.datetime64


@overload
def french_retirement_age(births: Birth, invalid: bool = False) -> float: ...  # type: ignore[overload-overlap]


@overload
def french_retirement_age(births: Iterable[Birth], invalid: bool = False) -> FloatArray: ...


def french_retirement_age(births: Birth | Iterable[Birth], invalid: bool = False) -> float | FloatArray:
    """The French legal age of retirement, for pensions that start from 1 September 2026. Check the rule in force.

    It rises from 62, for those born up to August 1961, to 64 for those born from 1969. Earlier generations, which
    could retire before 62 under former laws, are given 62.

    Args:
        births: A date of birth, or several. A text is written YYYY-MM-DD.
        invalid: Whether the insured draws an invalidity pension. The law then keeps the age of 62.

    Returns:
        The age in years, with its months as a fraction: one number for one date, and otherwise an array.

    Example:
        >>> import gamtables as gt
        >>> gt.french_retirement_age("1964-05-17"), gt.french_retirement_age("1964-05-17", invalid=True)
        (62.75, 62.0)
    """
    if isinstance(births, Birth):
        return float(french_retirement_age([births], invalid)[0])
    ages = legal_ages(_days(births))
    return np.minimum(ages, INVALIDS_AGE) if invalid else ages


def legal_ages(births: FloatArray) -> FloatArray:
    """For births in days from 1970."""
    born_from, ages = _schedule()
    return ages[np.maximum(np.searchsorted(born_from, births, side="right") - 1, 0)]


@cache
def _schedule() -> tuple[FloatArray, FloatArray]:
    """The first day of birth of each group of generations, and its age."""
    path = files("gamtables.reserving") / "law" / f"french_retirement_{LAW_IN_FORCE_FROM}.csv"
    with path.open("rb") as stream:
        schedule = pd.read_csv(stream)
    return _days(schedule["born_from"]), (schedule["years"] + schedule["months"] / 12).to_numpy()


def _days(births: Iterable[Birth]) -> FloatArray:
    days = []
    for birth in births:
        try:
            day = date(birth)
        except (TypeError, ValueError):
            day = np.datetime64("NaT", "D")
        if np.isnat(day):
            raise DataError(
                "legal_age.not_a_birth", "{birth!r} is not a date of birth. Write it as YYYY-MM-DD.", birth=birth
            )
        days.append(day.astype(np.int64))
    return np.array(days, dtype=np.float64)

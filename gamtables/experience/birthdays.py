"""The birthdays at which exits pile up, as they do at an age of retirement."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import betainc

from gamtables.arrays import BoolArray, FloatArray, IntArray, combine, distinct, ratio, sum_by
from gamtables.calendar import DAYS_PER_YEAR
from gamtables.errors import DataError
from gamtables.experience.exposure import split
from gamtables.experience.spells import Spells
from gamtables.units import TOLERANCE

# The five weeks of a birthday, in years. They start two days before it, as benefits often end on its eve, and they hold
# the last day of its month.
LEAD, LENGTH = 2 / DAYS_PER_YEAR, 35 / DAYS_PER_YEAR

_SHORT_CLAIM = 2 / 12  # years; before that, ordinary exits are so many that they would hide a pile
_RATIO, _P_VALUE = 1.5, 1e-6  # some forty birthdays are tested at once
_FEWEST_EXITS = 5
_PIECE = "piece of the spell"  # not a message


class Weeks(NamedTuple):
    """For each claim, the seniorities at which the five weeks of a birthday start and end."""

    start: FloatArray
    end: FloatArray

    @classmethod
    def of(cls, birthday: float, exact_age: FloatArray, years_per_unit: float) -> "Weeks":
        """They are empty, and before the onset, for a claim that starts on that birthday or after it."""
        start = (birthday - LEAD - exact_age) / years_per_unit
        ahead = exact_age < birthday
        return cls(np.where(ahead, start, -1.0), np.where(ahead, start + LENGTH / years_per_unit, -1.0))


def exact_ages_of(spells: object) -> FloatArray:
    """The exact ages at onset, which the spells must have."""
    if not isinstance(spells, Spells) or spells.exact_age is None or spells.axes.of_lives:
        raise DataError(
            "birthdays.no_exact_ages",
            "Birthdays can only be placed on individual claims with an exact age at onset. Give read_claims() the "
            "date of birth, or give Spells an age with its decimals. For lives, fit an age apart with spikes=.",
        )
    return spells.exact_age


def birthday_piles(spells: Spells) -> pd.DataFrame:
    """Find the birthdays after which exits pile up, with no model.

    The exits in the five weeks of each birthday are set against those of the years of age on either side, at equal
    seniority. A pile has at least 1.5 times as many, with a p-value under one in a million. Claims count from their
    third month, each once whatever its weight.

    Args:
        spells: Claims that were read with a date of birth, or whose ages have decimals.

    Returns:
        A row for each ``age`` that has a pile: its ``exits``, those ``expected`` from the ages around, and the
        ``p_value``.

    Example:
        >>> import gamtables as gt
        >>> gt.birthday_piles(gt.datasets.simulated_portfolio(2000).spells()).empty
        True
    """
    exact_age = exact_ages_of(spells)
    years = spells.ageing.years_per_unit
    long = spells.exit > _SHORT_CLAIM / years + TOLERANCE
    entry = np.maximum(spells.entry[long], _SHORT_CLAIM / years)
    exit_, event, exact_age = spells.exit[long], spells.event[long], exact_age[long]
    if event.sum() < _FEWEST_EXITS:
        return _frame(np.zeros(0, dtype=np.intp), np.zeros(0), np.zeros(0), np.zeros(0))

    exits, base = _by_band(entry, exit_, event, exact_age, years)
    ages = np.arange(1, len(exits) // 2)
    before, weeks, after = ((exits[2 * ages + step], base[2 * ages + step]) for step in (-1, 0, 1))
    actual = weeks[0]
    around = (before[0] + after[0], before[1] + after[1])
    exposure = weeks[1] * _usual_excess(actual, weeks[1] * ratio(*around))
    piled = (actual >= _FEWEST_EXITS) & (around[1] > 0)
    for side_exits, side_base in (before, after):
        piled &= actual * side_base >= _RATIO * side_exits * exposure
    # Under equal rates, the exits are shared binomially.
    weight = _weight_of_an_exit(exact_age[event], exit_[event])
    chance = ratio(exposure, exposure + around[1])
    p_value = np.asarray(betainc(actual / weight + 1e-12, around[0] / weight + 1, chance), dtype=np.float64)
    piled &= p_value < _P_VALUE
    return _frame(ages[piled], actual[piled], (exposure * ratio(*around))[piled], p_value[piled])


def _frame(ages: IntArray, exits: FloatArray, expected: FloatArray, p_value: FloatArray) -> pd.DataFrame:
    columns = {"exits": exits.astype(np.int64), "expected": expected, "p_value": p_value}
    return pd.DataFrame(columns, index=pd.Index(ages, name="age"))


def _by_band(
    entry: FloatArray, exit_: FloatArray, event: BoolArray, exact_age: FloatArray, years: float
) -> tuple[FloatArray, FloatArray]:
    """The exits, and those that Nelson-Aalen's hazard of all the claims expects, in bands of attained age.

    Band ``2 a`` is the five weeks of birthday ``a``, and band ``2 a + 1`` is the rest of that year of age.
    """

    def band(seniority: FloatArray) -> IntArray:
        age, part = np.divmod(exact_age + LEAD + seniority * years, 1)
        return np.asarray(2 * age + (part > LENGTH), dtype=np.intp)

    def seniority(band: IntArray) -> FloatArray:
        return (band // 2 + LENGTH * (band % 2) - LEAD - exact_age[row]) / years

    times, counts = np.unique(exit_[event], return_counts=True)
    at_risk = np.searchsorted(np.sort(entry), times) - np.searchsorted(np.sort(exit_), times)
    cumulative = np.concatenate([[0], np.cumsum(counts / at_risk)])
    first, last = band(entry), band(exit_)
    row, bands = split(first, last)
    lower = np.where(bands == first[row], entry[row], np.minimum(seniority(bands), exit_[row] - TOLERANCE))
    upper = np.where(bands == last[row], exit_[row], np.minimum(seniority(bands + 1), exit_[row] - TOLERANCE))
    reached, left = (cumulative[np.searchsorted(times, time, side="right")] for time in (lower, upper))
    size = 2 * (int(last.max()) // 2 + 1)
    return sum_by(last[event], None, size), sum_by(bands, np.maximum(left - reached, 0), size)


def _usual_excess(actual: FloatArray, expected: FloatArray) -> float:
    """What most birthdays have in common is no pile: births may all be dated 1 January, when files are closed."""
    telling = expected >= _FEWEST_EXITS
    if telling.sum() < _FEWEST_EXITS:
        return 1.0
    return max(float(np.median(actual[telling] / expected[telling])), 1.0)


def _weight_of_an_exit(exact_age: FloatArray, exit_: FloatArray) -> float:
    """Rows of the same exact age that end together may be one claimant under several contracts."""
    coded = [distinct(values, sort=False) for values in (exact_age, exit_)]
    sizes = np.bincount(combine([codes for _, codes in coded], [len(values) for values, _ in coded], len(exit_))[0])
    return float(sizes @ sizes / sizes.sum())


def outside_birthdays(spells: Spells, birthdays: Sequence[int], covariates: Sequence[str]) -> Spells:
    """The pieces of the spells that lie outside the five weeks of these birthdays.

    A level of one of the ``covariates`` that is seen in those weeks alone keeps them, so that it still has a rate.
    """
    weeks = [Weeks.of(age, exact_ages_of(spells), spells.ageing.years_per_unit) for age in sorted(birthdays)]
    pieces = spells.split_at(np.column_stack([bound for pair in weeks for bound in pair]), _PIECE)
    outside = pieces.covariates[_PIECE].values % 2 == 0
    kept = outside.copy()
    for name in covariates:
        if name in pieces.covariates and pieces.covariates[name].is_factor:
            codes = pieces.covariates[name].coded(name)[1]
            kept |= sum_by(codes, outside.astype(np.float64), 0)[codes] == 0
    return pieces.where(kept).without(_PIECE)

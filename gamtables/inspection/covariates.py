"""The columns that a model may use as covariates, and those that it may not, since they tell how a row ended."""

import re
from collections.abc import Collection
from itertools import chain, count

import numpy as np
import pandas as pd

from gamtables.arrays import BoolArray, IntArray
from gamtables.claims.options import ROLES
from gamtables.experience.covariates import RESERVED
from gamtables.experience.lives import OWN_NAMES
from gamtables.inspection.dating import varies
from gamtables.inspection.survey import Survey
from gamtables.io.vocabulary import hints_at, usual_headers
from gamtables.io.words import fold
from gamtables.reserving.open_claims import BENEFITS, ENDS

_TAKEN_NAMES = (*ROLES, "start", *RESERVED, *OWN_NAMES, *BENEFITS, *ENDS, "state")
_BEYOND_CHANCE = 12
"""Minus the logarithm of a probability."""
_OPEN_BY_CHANCE = 6
_COHORTS = 20


def covariates(found: Survey) -> dict[str, str]:
    """The columns with a few levels that are known from the start, under names that a formula can use."""
    keys: dict[str, str] = {}
    for name in _with_few_levels(found):
        if _is_outcome(found, name) or varies(found.levels[name].codes, found.claims) > 0.2:
            continue
        keys[covariate_key(name, keys)] = name
    return keys


def covariate_key(header: str, taken: Collection[str]) -> str:
    """A name for a column that a formula can use, and that is not ``taken``. It keeps the words of the header."""
    if usual_headers("sex", [header]) and "sex" not in taken:
        return "sex"
    key = _identifier(header) or "column"
    if key[0].isdigit():
        key = f"column_{key}"
    if key in _TAKEN_NAMES:
        key = f"{key}_factor"
    numbered = (f"{key}_{place}" for place in count(2))
    return next(name for name in chain([key], numbered) if name not in taken)


def outcomes(found: Survey) -> list[str]:
    """The columns that would be covariates, if they were known before the end of a row."""
    return [name for name in _with_few_levels(found) if _is_outcome(found, name)]


def benefits(found: Survey) -> dict[str, str]:
    """The columns of amounts that a valuation of the open claims can use."""
    columns: dict[str, str] = {}
    if found.of_lives:
        return columns
    for benefit in BENEFITS:
        for name in usual_headers(benefit, found.casting.free("number"))[:1]:
            amounts = found.source.numbers(name).values
            if (amounts >= 0).all() and not varies(amounts, found.claims) and name not in columns.values():
                columns[benefit] = name
    if "monthly_benefit" in columns:
        columns.pop("daily_benefit", None)
    return columns


def _with_few_levels(found: Survey) -> list[str]:
    taken = (*found.roles.values(), *benefits(found).values())
    most = max(found.fields.rows / 10, 3)
    return [name for name, levels in found.levels.items() if name not in taken and 1 < len(levels.words) <= most]


def _is_outcome(found: Survey, name: str) -> bool:
    if name in found.statuses.outcomes or hints_at("outcome", name):
        return True
    if found.kinds[name] == "number" and hints_at("length", name):
        return True
    codes = found.levels[name].codes
    return _implies_status(found, codes) or _implies_end(found, codes) or _ranks_durations(found, codes)


def _implies_status(found: Survey, codes: IntArray) -> bool:
    """Whether all the rows at some level ended, and in one way that few rows do."""
    if "status" not in found.roles:
        return False
    ended = found.final & ~found.with_status(found.statuses.open)
    counts = pd.crosstab(
        codes[found.final], np.where(ended, found.levels[found.roles["status"]].codes, -1)[found.final]
    )
    shares = counts.sum() / counts.sum().sum()
    rare = [status for status in counts if status != -1 and shares[status] < 0.5]
    alone = counts[rare].where(counts[rare].eq(counts.sum(axis=1), axis=0), 0)
    return bool((alone * -np.log(shares[rare]) > _BEYOND_CHANCE).any(axis=None))


def _implies_end(found: Survey, codes: IntArray) -> bool:
    """Whether no row at some level is open, although many that began at the same time are."""
    rows = found.final & np.isfinite(found.of("onset"))
    if not rows.any():
        return False
    is_open = pd.Series(~found.exited[rows])
    cohorts = np.ceil(_COHORTS * pd.Series(found.of("onset")[rows]).rank(pct=True))
    # A product that is no longer sold has no open row either, but neither have its cohorts.
    expected = np.bincount(codes[rows], is_open.groupby(cohorts).transform("mean"))
    missing: BoolArray = (np.bincount(codes[rows], is_open) == 0) & (expected > _OPEN_BY_CHANCE)
    return bool(missing.any())


def _ranks_durations(found: Survey, codes: IntArray) -> bool:
    """Whether the levels are bands of duration."""
    ranks = pd.Series((found.of("end") - found.of("onset"))[found.exited]).rank()
    if found.of_lives or ranks.count() < 50:  # a life's duration follows from its year of issue
        return False
    return bool(ranks.groupby(codes[found.exited]).transform("mean").var() > 0.7 * ranks.var())


def _identifier(header: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)
    return "_".join(re.findall(r"[a-z0-9]+", fold(spaced)))

"""Are rows in a book more than once?"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from gamtables.arrays import FloatArray
from gamtables.messages import Message, joined

_MIXER = np.uint64(0x9E3779B97F4A7C15)
_MOST_COPIES = 12  # a year of monthly extracts, stacked
_FEWEST_EXITS = 20
_DEVIATIONS = 3.0
_SMALLEST_SHARE = 0.01


def row_keys(columns: Iterable[ArrayLike]) -> NDArray[np.uint64]:
    """A 64-bit hash of each row of these columns, of which there is at least one."""
    keys = np.zeros(1, dtype=np.uint64)
    for column in columns:
        values = np.asarray(column)
        if values.dtype.kind not in "biufmM":
            values = pd.factorize(values)[0]
        keys = keys * _MIXER + pd.util.hash_array(values)
    return keys


def copies_beyond_chance(keys: NDArray[Any]) -> int:
    """The number of rows that repeat an earlier one, less those that chance can explain.

    Let ``n[k]`` distinct rows occur ``k`` times. If rows are drawn independently, from any law at all, each occurs a
    Poisson number of times, and Cauchy-Schwarz gives ``n[k]**2 <= n[k - 1] * n[k + 1] * (k + 1) / k`` in expectation.
    Coarse or related columns, which make many rows alike, keep to that bound; a book pasted twice does not.
    """
    ordered = np.sort(keys)
    starts = np.flatnonzero(np.r_[True, ordered[1:] != ordered[:-1], True])
    occurring = np.bincount(np.minimum(np.diff(starts), _MOST_COPIES + 2), minlength=_MOST_COPIES + 3)
    # The square root of a Poisson count has a standard deviation of a half.
    fewest = np.maximum(np.sqrt(occurring) - _DEVIATIONS / 2, 0) ** 2
    most = (np.sqrt(occurring) + _DEVIATIONS / 2) ** 2
    copies = 0.0
    for times in range(2, _MOST_COPIES + 1):
        factor = (times + 1) / times
        if fewest[times] ** 2 > factor * most[times - 1] * most[times + 1]:
            by_chance = np.sqrt(factor * occurring[times - 1] * occurring[times + 1])
            copies += (times - 1) * (occurring[times] - by_chance)
    return round(copies)


def repeated_rows(columns: Iterable[ArrayLike], amounts: ArrayLike | None = None) -> Message | None:
    """Rows with no identifier that are alike in all these columns more often than chance would give.

    ``amounts`` has the reserve of each row, if there is one, to size the effect.
    """
    keys = row_keys(columns)
    if copies_beyond_chance(keys) < max(_SMALLEST_SHARE * len(keys), 1):
        return None
    repeats = pd.Index(keys).duplicated()
    return Message(
        "data.rows_repeat",
        "{count:,} row of {total:,} ({share:.1%}) repeats an earlier row, which is more than chance would give. Each "
        "copy is counted.{effect} If the file holds the same records twice, remove the copies.",
        "{count:,} rows of {total:,} ({share:.1%}) repeat an earlier row, which is more than chance would give. Each "
        "copy is counted.{effect} If the file holds the same records twice, remove the copies.",
        count=int(repeats.sum()),
        total=len(keys),
        share=float(repeats.mean()),
        effect=_effect(repeats, amounts),
    )


def repeated_exits(entry: FloatArray, exit_: FloatArray, others: Iterable[ArrayLike]) -> Message | None:
    """Rows with an exit that are alike to the day, where times are so fine that hardly any two should be.

    Censored rows may well be alike, since the window ends them all. But two exits that agree on their entry and on
    their ``others`` columns seldom last the same time too, unless they are one life under several contracts.
    """
    durations = np.round(exit_ - entry, 6)
    # Exits that pile up, at an age or after a term, are alike for a reason.
    most = max(_MOST_COPIES, len(exit_) / 200)
    spread = (_occurrences(durations) <= most) & (_occurrences(exit_) <= most)
    starts = row_keys([entry, *others])[spread]
    keys = row_keys([starts, durations[spread]])
    copies = len(keys) - len(pd.unique(keys))
    if copies < max(_FEWEST_EXITS, 0.05 * len(exit_)):
        return None
    by_chance = _pairs(starts) * max(_pairs(durations[spread]), _pairs(exit_[spread])) / _pairs(np.zeros(len(keys)))
    if copies < 10 * by_chance:
        return None
    return Message(
        "data.exits_repeat",
        "{count:,} exits of {total:,} ({share:.1%}) repeat an earlier row in every column, which is more than chance "
        "would give. Each copy is counted, so intervals are too narrow. If the rows are contracts of one life, give "
        "them one id, or remove the copies.",
        count=copies,
        total=len(exit_),
        share=copies / len(exit_),
    )


def repeated_claims(onset: NDArray[Any], birth: FloatArray) -> Message | None:
    """Rows that share an onset and a birth far more often than strangers would, whatever their other columns."""
    plain = _occurrences(birth) <= max(_MOST_COPIES, len(birth) / 200)  # which leaves out a placeholder
    onset, birth = onset[plain], birth[plain]
    copies = len(birth) - len(pd.unique(row_keys([onset, birth])))
    if copies < max(_FEWEST_EXITS, 0.05 * len(plain)):
        return None
    if copies < 10 * _pairs(onset) * _pairs(birth) / _pairs(np.zeros(len(birth))):
        return None
    return Message(
        "data.claims_repeat",
        "{count:,} rows of {total:,} ({share:.1%}) have the birth and the onset of an earlier row, and each counts as "
        "a claim. If they are payment lines, or one claim in the extracts of several years, join them with claim=; if "
        "they are several contracts, give an id and count_once=True.",
        count=copies,
        total=len(plain),
        share=copies / len(plain),
    )


def _occurrences(values: NDArray[Any]) -> NDArray[np.intp]:
    codes = pd.factorize(values, use_na_sentinel=False)[0]
    return np.bincount(codes)[codes]


def _pairs(values: NDArray[Any]) -> float:
    """The number of pairs of equal values."""
    return float((_occurrences(values) - 1).sum() / 2)


def repeated_ids(ids: ArrayLike, amounts: ArrayLike | None = None, alike: Iterable[ArrayLike] = ()) -> Message | None:
    """Identifiers that are on several rows, in a book that should have one row for each. Blank ones are left alone.

    ``amounts`` has the reserve of each row, if there is one, to size the effect. Where an identifier may rightly have
    several rows, only those that are also ``alike`` in these columns are repeats.
    """
    index = pd.Index(np.asarray(ids))
    if index.is_unique:
        return None
    repeats = pd.Index(row_keys([index, *alike])).duplicated() & ~(index.isna() | index.isin([""]))
    if not repeats.any():
        return None
    return Message(
        "data.ids_repeat",
        "{count:,} row of {total:,} ({share:.1%}) has the id of an earlier row ({first!s}). Each row is "
        "counted.{effect} Keep one row for each id, unless the rows are distinct benefits.",
        "{count:,} rows of {total:,} ({share:.1%}) have the id of an earlier row (first: {first!s}). Each row is "
        "counted.{effect} Keep one row for each id, unless the rows are distinct benefits.",
        count=int(repeats.sum()),
        total=len(index),
        share=float(repeats.mean()),
        first=str(index[repeats][0]),
        effect=_effect(repeats, amounts),
    )


def _effect(repeats: NDArray[np.bool_], amounts: ArrayLike | None) -> Message:
    if amounts is None:
        return joined([])
    values = np.asarray(amounts, dtype=np.float64)
    return Message(
        "repeats.effect",
        " Without the repeats, the total would be {without:,.2f} in place of {total:,.2f}.",
        without=float(values[~repeats].sum()),
        total=float(values.sum()),
    )

"""The ages of a published table of lives, which may be in bands and end with an open one, as single ages."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray, FloatArray
from gamtables.errors import DataError
from gamtables.io.words import fold
from gamtables.messages import listing

LAST_AGE = 130
_LABEL = re.compile(  # not a message
    r"(?P<from>>=|≥)?\s*(?P<first>\d+)(?:[.,]0+)?(?:\s*(?:-|\u2013|to|a)\s*(?P<last>\d+))?\s*(?:ans?|years?)?\s*"
    r"(?P<open>\+|(?:et|ou) (?:plus|\+)|(?:and|or|&) (?:over|older|more|above))?"
)


class Ages(NamedTuple):
    """The first age of each row, in increasing order."""

    starts: AnyArray
    end: int | None = None
    """The age after the last row, if that row is written as a band."""
    is_open: bool = False
    """Whether the last row is such as "100+"."""
    written_as_bands: bool = False

    @property
    def in_bands(self) -> bool:
        """Whether the rows are five or ten years apart, but for the youngest. A row that is missing makes no band."""
        steps = np.diff(self.starts)
        return bool((steps >= 5).sum() >= 2 and (np.diff(steps) >= 0).all() and steps[-1] <= 10)

    @property
    def edges(self) -> AnyArray:
        return np.append(self.starts, self.end or 2 * self.starts[-1] - self.starts[-2])


def first_ages(labels: Iterable[Any]) -> AnyArray:
    """The first age of each label, such as "60", "60 ans", "60-64" or "100+"."""
    return np.array([int(match["first"]) for match in _matches(labels)])


def read_ages(labels: Iterable[Any]) -> Ages:
    """The distinct ages of a column."""
    matches = sorted(_matches(labels), key=lambda match: int(match["first"]))
    starts = np.unique([int(match["first"]) for match in matches])
    last = matches[-1]
    # Some tables write their rows as 0-1, 1-2 or 5-10, 10-15, and others as 5-9, 10-14.
    ends = {int(match["last"]) for match in matches if match["last"]}
    end = None
    if last["last"]:
        end = int(last["last"]) + (0 if ends & set(starts) else 1)
    return Ages(starts, end, bool(last["open"] or last["from"]), bool(ends))


def _matches(labels: Iterable[Any]) -> list[re.Match[str]]:
    found = {label: _LABEL.fullmatch(fold(str(label))) for label in set(labels)}
    wrong = sorted(str(label) for label, match in found.items() if match is None)
    if wrong:
        raise DataError(
            "table.labels_not_whole",
            "A table's {axis!r} labels must be whole numbers, not {labels}. Put ages in the index, and seniorities or "
            "years in the columns.",
            axis="age",
            labels=listing(wrong, 3),
        )
    return [match for label in labels if (match := found[label])]


def spread_over_bands(q: FloatArray, edges: AnyArray) -> "pd.Series[float]":
    """Yearly probabilities that give back the probability ``q`` of each band.

    The cumulative hazard is a monotone cubic (Fritsch and Butland). A band that nobody outlives ends the table at its
    first age.
    """
    from scipy.interpolate import PchipInterpolator

    outlived = int(np.cumprod(q < 1).sum())
    knots = edges[: outlived + 1]
    ages = np.arange(knots[0], knots[-1] + 1)
    yearly = pd.Series(1.0, ages)
    if outlived:
        cumulative = PchipInterpolator(knots, np.append(0, np.cumsum(-np.log1p(-q[:outlived]))))(ages)
        yearly.iloc[:-1] = -np.expm1(-np.diff(cumulative).clip(min=0))
    return yearly if outlived < len(q) else yearly.iloc[:-1]


def between_ages(q: FloatArray, ages: Ages) -> "pd.Series[float]":
    """From yearly probabilities: level within a band, and with geometric rates between ages that stand alone."""
    if ages.written_as_bands:
        end = ages.starts[-1] + 1 if ages.is_open else ages.edges[-1]
        return pd.Series(q, ages.starts).reindex(range(ages.starts[0], end), method="ffill")
    every = np.arange(ages.starts[0], ages.starts[-1] + 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        log_rates = np.interp(every, ages.starts, np.log(-np.log1p(-q)))
    # Next to a probability of 0 or of 1, the logarithm is infinite.
    linear = np.interp(every, ages.starts, q)
    return pd.Series(np.where(np.isfinite(log_rates), -np.expm1(-np.exp(log_rates)), linear), every)


def carried_on(q: pd.DataFrame) -> pd.DataFrame:
    """The probability of an open last age holds at every later one, up to the age at which tables close."""
    if not (q.iloc[-1] < 1).any() or q.index[-1] >= LAST_AGE:
        return q
    longer = q.reindex(range(q.index[0], LAST_AGE + 1), method="ffill")
    longer.iloc[-1] = np.where(q.iloc[-1].isna(), np.nan, 1.0)
    return longer

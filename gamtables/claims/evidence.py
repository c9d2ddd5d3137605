"""What the checks of plausibility need to know of dated records. That of several batches adds up."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray, FloatArray, IntArray
from gamtables.calendar import months_between
from gamtables.experience.copies import in_sample
from gamtables.messages import Message
from gamtables.plausibility.repeats import repeated_claims, repeated_exits, repeated_rows, row_keys
from gamtables.plausibility.units import DeductibleEdges
from gamtables.plausibility.windows import Daily, Endings, Observation
from gamtables.units import TOLERANCE, Unit, days_in

_SAMPLED_ROWS = 50_000
_SAMPLED_EXITS = 5_000


@dataclass(frozen=True, eq=False)
class RowSample:
    """Of some ``rows``, those whose day is a multiple of a stride. A row and its copies are sampled together, and the
    samples of batches add up to that of the whole."""

    most: int
    """The rows from which not all are taken."""
    rows: int
    days: IntArray
    keys: AnyArray
    """A hash of each row."""
    extras: tuple[FloatArray, ...]
    """The other columns that a check needs."""

    @classmethod
    def of(
        cls, days: FloatArray, columns: Iterable[AnyArray], extras: Iterable[FloatArray] = (), most: int = _SAMPLED_ROWS
    ) -> "RowSample":
        whole = days.astype(np.intp)
        rows = _sampled(whole, len(days), most)
        keys = row_keys(_hashable(column[rows]) for column in (days, *columns))
        return cls(most, len(days), whole[rows], keys, tuple(column[rows] for column in extras))

    def __add__(self, other: "RowSample") -> "RowSample":
        days = np.concatenate([self.days, other.days])
        rows = _sampled(days, self.rows + other.rows, self.most)
        keys = np.concatenate([self.keys, other.keys])[rows]
        extras = tuple(np.concatenate(pair)[rows] for pair in zip(self.extras, other.extras, strict=True))
        return RowSample(self.most, self.rows + other.rows, days[rows], keys, extras)

    def copies(self) -> Message | None:
        """The finding for rows that are alike in every column."""
        found = self._qualified(repeated_rows([self.keys])) if len(self.keys) else None
        if found is None:
            return None
        return Message("evidence.set_copies_aside", '{message} duplicates="set_aside" does that.', message=found)

    def repeated_claims(self) -> Message | None:
        """For claims, by their onsets. Their one extra column, if they have it, holds their births."""
        return self._qualified(repeated_claims(self.days, *self.extras)) if self.extras and len(self.days) else None

    def repeated_exits(self) -> Message | None:
        """For the periods of cover that exit. Their extra columns hold the days on which they start and stop."""
        start, stop = self.extras
        return self._qualified(repeated_exits(start, stop, [self.keys])) if len(self.days) else None

    def _qualified(self, finding: Message | None) -> Message | None:
        return in_sample(finding) if finding and self.rows >= self.most else finding


def _sampled(days: IntArray, rows: int, most: int) -> IntArray:
    stride = 1 << (rows // most).bit_length()
    return np.flatnonzero(days & (stride - 1) == 0)


def _hashable(values: AnyArray) -> AnyArray:
    """Numbers that stand for the same values in every batch."""
    if values.dtype.kind in "biuf":
        return values.astype(np.float64)
    return pd.util.hash_array(values.astype(object))


class Anniversaries(NamedTuple):
    """Among some ``exits``: those that last ``whole`` calendar months or years, and of these the ones that run ``past``
    as many units of fixed length."""

    exits: int = 0
    whole: int = 0
    past: int = 0

    @classmethod
    def of(cls, onset: FloatArray, days: FloatArray, unit: Unit, days_per_month: float) -> "Anniversaries":
        step = len(days) // _SAMPLED_EXITS + 1
        onset, days = onset[::step], days[::step]
        lengths = months_between(onset, onset + days) / (12 if unit == "year" else 1)
        whole = lengths % 1 == 0
        past = whole & (days / days_in(unit, days_per_month) > lengths + TOLERANCE)
        return cls(len(days), int(whole.sum()), int(past.sum()))

    def plus(self, other: "Anniversaries") -> "Anniversaries":
        return Anniversaries(self.exits + other.exits, self.whole + other.whole, self.past + other.past)


@dataclass(frozen=True, eq=False)
class Evidence:
    endings: Endings
    seen: Observation
    sample: RowSample
    edges: DeductibleEdges
    anniversaries: Anniversaries
    exits: int
    """Those that are counted."""
    births: Daily
    ages: Daily
    """The claims by whole age at onset."""
    open_until: Daily
    """The last days of the claims whose status says that they are open."""

    def __add__(self, other: "Evidence") -> "Evidence":
        return Evidence(
            self.endings + other.endings,
            self.seen + other.seen,
            self.sample + other.sample,
            self.edges + other.edges,
            self.anniversaries.plus(other.anniversaries),
            self.exits + other.exits,
            self.births + other.births,
            self.ages + other.ages,
            self.open_until + other.open_until,
        )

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
from gamtables.plausibility.repeats import repeated_claims, repeated_rows, row_keys
from gamtables.plausibility.units import DeductibleEdges
from gamtables.plausibility.windows import Daily, Endings, Observation
from gamtables.units import TOLERANCE, Unit, days_in

_SAMPLED_ROWS = 50_000
_SAMPLED_EXITS = 5_000


@dataclass(frozen=True, eq=False)
class RowSample:
    """A hash of each row whose day is a multiple of ``stride``. A row and its copies are sampled together."""

    stride: int
    days: IntArray
    keys: AnyArray
    births: FloatArray
    """Those of the sampled claims, if they have births and no id; or else none."""

    @classmethod
    def of(cls, days: FloatArray, columns: Iterable[AnyArray], births: FloatArray | None = None) -> "RowSample":
        stride = 1 << (len(days) // _SAMPLED_ROWS).bit_length()
        whole = days.astype(np.intp)
        rows = np.flatnonzero(whole & (stride - 1) == 0)
        keys = row_keys(_hashable(column[rows]) for column in (days, *columns))
        return cls(stride, whole[rows], keys, np.zeros(0) if births is None else births[rows])

    def __add__(self, other: "RowSample") -> "RowSample":
        days = np.concatenate([self.days, other.days])
        stride = max(self.stride, other.stride)
        if np.count_nonzero(days % stride == 0) > _SAMPLED_ROWS:
            stride *= 2
        sampled = days % stride == 0
        keys, births = np.concatenate([self.keys, other.keys]), np.concatenate([self.births, other.births])
        return RowSample(stride, days[sampled], keys[sampled], births[sampled] if len(births) else births)

    def finding(self) -> Message | None:
        found = repeated_rows([self.keys]) if len(self.keys) else None
        if found is None:
            found = repeated_claims(self.days, self.births) if len(self.births) else None
            return in_sample(found) if found and self.stride > 1 else found
        if self.stride > 1:
            found = in_sample(found)
        return Message("evidence.set_copies_aside", '{message} duplicates="set_aside" does that.', message=found)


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

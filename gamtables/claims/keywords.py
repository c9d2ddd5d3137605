"""The keywords of the readers, with the types that a caller may give. ``options`` describes each."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Literal, TypedDict

from gamtables.calendar import AgeBasis
from gamtables.experience.clock import SeniorityBasis
from gamtables.experience.weights import WeightIs
from gamtables.io.request import FileKeywords
from gamtables.options import OneOrMore
from gamtables.units import Unit

GivenColumns = Mapping[str, str | Sequence[str]]
GivenStatuses = OneOrMore[object]
"""Words or numbers. None stands for a blank."""


class _RecordKeywords(TypedDict, total=False):
    exit_dates: Mapping[str, str]
    factors: OneOrMore[str]
    window: Sequence[str | datetime.date | None] | None
    ages: Sequence[int] | None
    on_invalid: Literal["error", "set_aside"]
    exact_levels: bool
    end_day_counted: bool
    duplicates: Literal["keep", "set_aside"]
    count_once: bool
    weight_is: WeightIs | None
    age_basis: AgeBasis


class _ClaimKeywords(TypedDict, total=False):
    horizon: float | None
    unit: Unit
    days_per_month: float
    seniority_basis: SeniorityBasis

    claim: OneOrMore[str]
    paid_from: str | None
    deductible_lines: Mapping[str, GivenStatuses]
    cancelled: str | None
    relapse_days: int | None
    relapse_from: Literal["end", "onset"]
    relapse_by: OneOrMore[str]
    relapse_after: OneOrMore[str] | None
    days_at_work: Literal["counted", "deducted"]

    deductible: float | Literal["first_paid", "mode", "largest"] | None
    deductible_unit: Unit | None
    deductible_by: OneOrMore[str]
    cumulative: Mapping[str, GivenStatuses]
    deductible_tolerance: int | None
    on_mismatch: Literal["set_aside", "set_aside_life"]
    max_deductible: float | None

    extracted: str | datetime.date | None
    open_within: int | None
    undecided: GivenStatuses
    inferred_exit: str
    cover_end: str | None
    retirement: float | str | None
    beyond_horizon: Literal["censor", "set_aside"]


class ReadLivesKeywords(_RecordKeywords, FileKeywords, total=False):
    """Those of ``ReadLivesOptions`` that cannot be given by position."""


class ReadClaimsKeywords(_RecordKeywords, _ClaimKeywords, FileKeywords, total=False):
    """Those of ``ReadClaimsOptions`` that cannot be given by position."""

"""Claims while they are cleaned: one value for each row read, of which the ledger says which still count."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from gamtables.arrays import BoolArray, FloatArray, IntArray
from gamtables.claims.exit_dates import CENSORED, dated_exits
from gamtables.claims.fields import Fields
from gamtables.claims.options import ReadClaimsOptions
from gamtables.claims.problems import earlier
from gamtables.experience.covariates import Covariate
from gamtables.messages import Message

UNDECIDED = -2


@dataclass(eq=False)
class DatedClaims:
    """Days are numbers from 1970. ``end`` is the last day on claim, and infinite for an open claim that has none."""

    fields: Fields
    options: ReadClaimsOptions
    cause: IntArray
    """A position among the causes of exit, or CENSORED, or UNDECIDED."""
    onset: FloatArray
    end: FloatArray
    paid_from: FloatArray
    facts: dict[str, FloatArray]
    """What a claim's rows should agree on, with NaN for a blank: its birth, its deductible and so on, if given."""
    covariates: dict[str, Covariate]
    into: IntArray
    """The row that each row is now part of."""
    deductible_in_days: bool = False
    """Whether the deductibles named their own units, and so are already converted."""
    periods: list[tuple[IntArray, FloatArray, FloatArray]] = field(default_factory=list)
    """Rows, each with the first and the last day of a period on claim. Kept only to find the days back at work."""

    @property
    def kept(self) -> BoolArray:
        return self.fields.ledger.kept

    def column(self, role: str) -> str:
        """The source's name for a role."""
        return self.options.columns[role][0]

    def check_order(self) -> None:
        """A claim starts, is first paid, and ends, in that order."""
        onset, paid = self.onset, self.paid_from
        end = self.end + (not self.options.end_day_counted)
        problem = Message("reading.end_before_onset", "ends before its onset", "end before their onset")
        self.fields.invalid("end_before_onset", end < onset, self.column("end"), problem, partial(earlier, end, onset))
        if name := self.options.paid_from:
            problem = Message("reading.paid_before_onset", "is paid before its onset", "are paid before their onset")
            self.fields.invalid("paid_before_onset", paid < onset, name, problem, partial(earlier, paid, onset))
            problem = Message("reading.end_before_payment", "ends before it is paid", "end before they are paid")
            self.fields.invalid("end_before_payment", end < paid, name, problem, partial(earlier, end, paid))


def read_dated(fields: Fields, options: ReadClaimsOptions) -> DatedClaims:
    """Read every field that an option names. What may stand on another row of the claim is required later."""
    columns = options.columns
    cause = np.full(fields.rows, UNDECIDED)
    if "status" in columns:
        meanings = options.meanings(CENSORED) | dict.fromkeys(options.undecided, UNDECIDED)
        cause = fields.statuses(columns["status"][0], meanings)
    onset = fields.days("onset", columns["onset"])
    end = fields.days("end", columns["end"], onset)
    fields.ledger.exited = cause >= 0
    if options.exit_dates:
        cause, end = dated_exits(fields, options, onset, end)
    end = end - (not options.end_day_counted)
    end[np.isnan(end)] = np.inf
    if options.paid_from:
        paid_from = fields.days("paid_from", [options.paid_from], onset)
    else:
        paid_from = np.full(fields.rows, np.nan)
    facts, deductible_in_days = _read_facts(fields, options, onset)
    covariates = {name: fields.covariate(name, options) for name in options.covariates}
    into = np.arange(fields.rows)
    return DatedClaims(fields, options, cause, onset, end, paid_from, facts, covariates, into, deductible_in_days)


def _read_facts(fields: Fields, options: ReadClaimsOptions, onset: FloatArray) -> tuple[dict[str, FloatArray], bool]:
    """The facts, and whether the deductible among them is known to be in days."""
    columns = options.columns
    facts = {}
    if "birth" in columns:
        facts["birth"] = fields.days("birth", columns["birth"], onset)
    if "age" in columns:
        facts["age"] = fields.numbers("age", columns["age"][0])
    in_days = False
    if "deductible" in columns:
        unit = options.deductible_unit or options.unit_of_header
        facts["deductible"], in_days = fields.deductibles(columns["deductible"][0], unit)
    if "weight" in columns:
        facts["weight"] = fields.numbers("weight", columns["weight"][0])
    if options.cover_end is not None:
        facts["cover_end"] = fields.days("cover_end", [options.cover_end], onset)
    if isinstance(options.retirement, str):
        facts["retirement"] = fields.days("retirement", [options.retirement], onset)
    by_life = options.count_once or options.relapse_days is not None or options.on_mismatch != "set_aside"
    if "id" in columns and (options.claim or by_life):
        facts["id"] = _as_fact(fields.key(columns["id"]))
    if options.deductible_by:
        facts["deductible_by"] = _as_fact(fields.key(options.deductible_by, folded=not options.exact_levels))
    if options.relapse_by:
        facts["relapse_by"] = _as_fact(fields.key(options.relapse_by, folded=not options.exact_levels))
    if options.cumulative:
        facts["cumulative"] = np.where(fields.marked("cumulative", options.cumulative), 1.0, np.nan)
    return facts, in_days


def _as_fact(key: IntArray) -> FloatArray:
    return np.where(key < 0, np.nan, key)

"""Claims while they are cleaned: one value for each row read, of which the tally says which still count."""

from dataclasses import dataclass, field

import numpy as np

from gamtables.arrays import BoolArray, FloatArray, IntArray
from gamtables.calendar import as_days
from gamtables.claims.fields import Fields
from gamtables.claims.options import ReadClaimsOptions
from gamtables.experience.covariates import Covariate

CENSORED, UNDECIDED = -1, -2


def shown(day: float) -> str:
    return str(as_days(np.array([day]))[0])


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
    periods: list[tuple[IntArray, FloatArray, FloatArray]] = field(default_factory=list)
    """Rows, each with the first and the last day of a period on claim. Kept only to find the days back at work."""

    @property
    def kept(self) -> BoolArray:
        return self.fields.tally.kept

    def column(self, role: str) -> str:
        """The source's name for a role."""
        return self.options.columns[role][0]

    def check_order(self) -> None:
        """A claim starts, is first paid, and ends, in that order."""
        onset, paid, invalid = self.onset, self.paid_from, self.fields.invalid
        end = self.end + (not self.options.end_day_counted)

        def show(first: FloatArray, second: FloatArray, at: int) -> str:
            return f"{shown(first[at])} < {shown(second[at])}"

        invalid(
            "end_before_onset", end < onset, self.column("end"), "end before their onset", lambda k: show(end, onset, k)
        )
        if name := self.options.paid_from:
            invalid(
                "paid_before_onset", paid < onset, name, "are paid before their onset", lambda k: show(paid, onset, k)
            )
            invalid("end_before_payment", end < paid, name, "end before they are paid", lambda k: show(end, paid, k))


def read_dated(fields: Fields, options: ReadClaimsOptions) -> DatedClaims:
    """Read every field that an option names. What may stand on another row of the claim is required later."""
    columns, count = options.columns, len(fields.faulty)
    cause = np.full(count, UNDECIDED)
    if "status" in columns:
        meanings = options.meanings(CENSORED) | dict.fromkeys(options.undecided, UNDECIDED)
        cause = fields.statuses(columns["status"][0], meanings)
    onset = fields.days("onset", columns["onset"])
    end = fields.days("end", columns["end"], onset) - (not options.end_day_counted)
    blank = np.isnan(end)
    end[blank] = np.inf
    paid_from = fields.days("paid_from", [options.paid_from], onset) if options.paid_from else np.full(count, np.nan)
    facts = {"birth": fields.days("birth", columns["birth"], onset)} if "birth" in columns else {}
    facts |= {
        role: fields.numbers(role, columns[role][0]) for role in ("age", "deductible", "weight") if role in columns
    }
    for role, name in {"cover_end": options.cover_end, "retirement": options.retirement}.items():
        facts |= {role: fields.days(role, [name], onset)} if isinstance(name, str) else {}
    merging = (
        options.claim or options.count_once or options.relapse_days is not None or options.on_mismatch != "set_aside"
    )
    keys = {"id": columns.get("id") if merging else None, "deductible_by": options.deductible_by}
    for role, names in (keys | {"relapse_by": options.relapse_by}).items():
        if names:
            key = fields.key(names, folded=role != "id" and not options.exact_levels)
            facts[role] = np.where(key < 0, np.nan, key)
    if options.cumulative:
        facts["cumulative"] = np.where(fields.marked("cumulative", options.cumulative), 1.0, np.nan)
    covariates = {name: fields.covariate(name, options) for name in options.covariates}
    return DatedClaims(fields, options, cause, onset, end, paid_from, facts, covariates, np.arange(count))

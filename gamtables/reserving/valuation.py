"""``reserves``: the value of each open claim."""

import copy
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Unpack

import numpy as np
import pandas as pd

from gamtables.arrays import BoolArray
from gamtables.display import Result
from gamtables.errors import held_warnings, warn
from gamtables.experience.ledger import Ledger
from gamtables.io.sources import DataSource
from gamtables.messages import Message, joined
from gamtables.plausibility.rates import doubtful_rate, rate_in_per_cent
from gamtables.reserving import doubts, ends
from gamtables.reserving.basis import GivenRate
from gamtables.reserving.cash_flows import Projected, benefits_of
from gamtables.reserving.experience import Experience
from gamtables.reserving.kinds import STATES
from gamtables.reserving.labels import ALL, with_messages
from gamtables.reserving.open_claims import OpenClaims
from gamtables.reserving.outside import OUTSIDE_MOVED, OUTSIDE_SET_ASIDE, check_outside
from gamtables.reserving.portfolio import AnyGroup, Tables, groups, read
from gamtables.reserving.terms import GivenRetirement, Terms, TermsKeywords
from gamtables.signatures import takes
from gamtables.tables.table_set import TableSet

_MOST_EXTRAPOLATED = 0.25

_NOT_VALUED = Message("valuation.rule_not_valued", "In a state that has none of the kinds asked for")


@takes(Terms)
def reserves(
    open_claims: DataSource,
    tables: Tables | None,
    rate: GivenRate,
    retirement_age: GivenRetirement = None,
    *,
    experience: Experience = None,
    **options: Unpack[TermsKeywords],
) -> "Valuation":
    """Value open claims, one by one.

    Args:
        open_claims: A file or a frame. Each claim has an ``age`` at the onset of its state (or a ``birth`` and an
            ``onset``), and a ``seniority`` (or an ``onset``, with ``valuation_date=``). Its ``state`` is
            "incapacity" (the default; seniority in months) or "invalidity" (in years). The reserves are those that
            its columns ``monthly_benefit`` (or ``daily_benefit``, or ``weekly_benefit``), ``annual_benefit`` (of
            invalidity) and ``death_benefit`` call for. Nothing is paid after its ``benefit_end`` (a date) or its
            ``benefit_end_age``, if it has one.
        tables: A ``TableSet`` or a ``Table``. With ``by=``, it may be a mapping from each segment to its tables.
            None, if the fits give all that is needed.
        experience: A fit, or what ``fit_causes`` gives. Its tables for each claim's covariates replace the set's.
            For a fit of each state: ``{"incapacity": in_months, "invalidity": in_years}``.

    Returns:
        The reserves of each claim, with their totals and the ledger of the rows read.

    Example:
        >>> import gamtables as gt
        >>> table = gt.Table(pd.DataFrame([[10_000, 5000, 2500, 0]], index=[45]))
        >>> claims = pd.DataFrame({"age": 45, "seniority": [0, 1], "monthly_benefit": [1000, 2000]})
        >>> gt.reserves(claims, table, rate=0, horizon=3).to_frame()["total"].tolist()
        [1250.0, 2000.0]
    """
    terms = Terms.of(options, rate=rate, retirement_age=retirement_age)
    claims, kinds = read(open_claims, terms, experience)
    grouped = list(groups(claims, kinds, TableSet() if tables is None else tables, experience, terms))
    valuation = value(claims, kinds, grouped, terms)
    warn_of_doubts(claims, grouped, terms, valuation)
    return valuation


@dataclass(frozen=True, eq=False, repr=False)
class Valuation(Result):
    """The reserves of open claims, as ``reserves`` gives them.

    Attributes:
        claims: The frame that ``to_frame`` copies.
        kinds: The kinds of reserve that were valued.
        by: The columns that make the segments of ``totals``.
        ledger: The account of every row read.
    """

    claims: pd.DataFrame
    kinds: list[str]
    by: list[str]
    ledger: Ledger
    _projected: Projected

    @property
    def total(self) -> float:
        """The sum of every kind of reserve, over all the claims."""
        return float(self.claims["total"].sum())

    @property
    def duration(self) -> float:
        """The mean time to the payments in years, weighted by their present values; NaN if nothing is due."""
        flows = self._cash_flows
        total = flows["present_value"].sum()
        return float(flows["time"] @ flows["present_value"] / total) if total else np.nan

    def cash_flows(self) -> pd.DataFrame:
        """The expected payments, whose present values add up to the reserves.

        Returns:
            A row for each ``time`` (in years from the valuation, by half-months), ``kind`` and segment of ``by=``.
            Its ``amount`` is indexed and not discounted, and its ``present_value`` is both.

        Example:
            >>> import gamtables as gt
            >>> table = gt.Table(pd.DataFrame([[10_000, 5000, 2500, 0]], index=[45]))
            >>> claims = pd.DataFrame({"age": [45], "seniority": 0, "monthly_benefit": 1000})
            >>> gt.reserves(claims, table, rate=0.02, horizon=3).cash_flows().round(2)
               time        kind  amount  present_value
            0  0.00  incapacity   500.0         500.00
            1  0.08  incapacity   500.0         499.18
            2  0.17  incapacity   250.0         249.18
        """
        return self._cash_flows.copy()

    @cached_property
    def _cash_flows(self) -> pd.DataFrame:
        return self._projected.cash_flows(self.claims[self.by], self.kinds)

    def to_frame(self) -> pd.DataFrame:
        """A row for each claim valued: its reserve of each kind, their total, and two flags.

        ``outside`` marks a claim valued at the nearest point of the tables. ``extrapolated`` marks a claim that has an
        extrapolated cell of its continuance table still to come.
        """
        return self.claims.copy()

    def totals(self) -> pd.DataFrame:
        """The number of claims and their reserves in each segment of ``by=``, and in "all"."""
        amounts = self.claims[[*self.kinds, "total"]].assign(claims=1)[["claims", *self.kinds, "total"]]
        rows = []
        if self.by:
            rows.append(amounts.groupby([self.claims[name] for name in self.by], observed=True).sum())
        label = (ALL,) * len(self.by) if len(self.by) > 1 else ALL
        rows.append(amounts.sum().to_frame().T.set_axis(pd.Index([label])).astype({"claims": int}))
        names = self.by or ["segment"]
        return with_messages(pd.concat(rows).rename_axis(names), {name: [ALL] for name in names})

    def heading(self) -> Message:
        """The number of claims and their total reserve, in one line."""
        heading = Message(
            "valuation.heading",
            "Reserves of {count:,} open claim: {total:,.2f}",
            "Reserves of {count:,} open claims: {total:,.2f}",
            count=len(self.claims),
            total=self.total,
        )
        if moved := self.moved():
            heading = joined([heading, moved], "; ")
        if not self.ledger.rows_set_aside:
            return heading
        set_aside = Message(
            "valuation.rows_set_aside",
            "{count:,} row set aside",
            "{count:,} rows set aside",
            count=self.ledger.rows_set_aside,
        )
        return joined([heading, set_aside], "; ")

    def moved(self) -> Message | None:
        """How many claims are valued at the nearest point of the tables, if any are."""
        outside = self.claims["outside"]
        if not outside.any():
            return None
        return Message(
            "valuation.claims_moved",
            "{count:,} claim ({share:.1%}) valued at the nearest point of the tables",
            "{count:,} claims ({share:.1%}) valued at the nearest point of the tables",
            count=int(outside.sum()),
            share=float(outside.mean()),
        )

    def _shown(self) -> pd.DataFrame:
        return self.totals().round(2)


def value(
    claims: OpenClaims, kinds: list[str], grouped: Iterable[AnyGroup], terms: Terms, left_out: BoolArray | None = None
) -> Valuation:
    """Apply the factors, and the rule for claims outside them. ``left_out`` are those outside under any basis."""
    count = len(claims.age)
    ledger_builder = copy.deepcopy(claims.ledger_builder)
    amounts = {kind: np.zeros(count) for kind in kinds}
    outside, extrapolated, valued = np.zeros((3, count), dtype=bool)
    grouped = list(grouped)
    for group in grouped:
        for kind, factors in group.factors().items():
            amounts[kind][group.rows] = factors * benefits_of(group, kind, claims.benefits)
        extrapolated[group.rows[group.extrapolated()]] = True
        outside[group.rows[group.outside]] = True
        valued[group.rows] = True
    outside &= ~ends.expired(claims)
    if outside.any():
        uncovered = [group for group in grouped if group.outside.any()]
        check_outside(claims, kinds, outside, uncovered, terms)

    ledger_builder.set_aside("not_valued", _NOT_VALUED, ~valued)
    if terms.outside == "set_aside":
        ledger_builder.set_aside("outside_tables", OUTSIDE_SET_ASIDE, outside if left_out is None else left_out)
    ledger_builder.changed("outside_tables", OUTSIDE_MOVED, outside)
    kept = ledger_builder.kept
    ended = ends.record_ended(claims, terms, ledger_builder)
    if ended.any():
        for amounts_of_kind in amounts.values():
            amounts_of_kind[ended] = 0
    _warn_of_extrapolation(extrapolated[kept])

    columns = _described(claims)
    columns |= {**amounts, "total": sum(amounts.values()), "outside": outside, "extrapolated": extrapolated}
    frame = pd.DataFrame(columns, claims.index, copy=False)
    ledger = ledger_builder.close()
    projected = Projected(grouped, grouped[0].basis if grouped else terms, claims.benefits, kept, kept & ~ended)
    return Valuation(frame if kept.all() else frame[kept], kinds, list(terms.by), ledger, projected)


def warn_of_doubts(claims: OpenClaims, grouped: list[AnyGroup], terms: Terms, valuation: Valuation) -> None:
    """Say what is doubtful in the terms and the claims, with its effect on their ``valuation``."""
    for name, rates in terms.yearly_rates().items():
        if doubtful_rate(rates) is not None:
            meant = terms.from_per_cent(name)
            regrouped = [group.under(group.basis.from_per_cent(name)) for group in grouped]
            with held_warnings():
                effect = valuation.total, value(claims, valuation.kinds, regrouped, meant).total
            doubts.say([rate_in_per_cent(name, rates, effect)])
    doubts.say(
        [
            doubts.of_maturities(terms),
            doubts.of_curve(terms, valuation.cash_flows),
            doubts.of_retirement(terms, valuation.kinds),
            doubts.of_valuation_date(claims, terms),
            doubts.of_short_seniorities(claims, terms),
            doubts.of_long_seniorities(claims, terms),
            doubts.of_benefits(claims),
            doubts.of_repeats(claims, valuation.claims),
        ]
    )


def _warn_of_extrapolation(extrapolated: BoolArray) -> None:
    share = extrapolated.sum() / max(len(extrapolated), 1)
    if share > _MOST_EXTRAPOLATED:
        warn(
            "extrapolation.reserve_cells",
            "The reserves of {share:.0%} of the claims rest on extrapolated cells. See the column 'extrapolated'.",
            share=share,
        )


def _described(claims: OpenClaims) -> dict[str, Any]:
    """The columns of a valuation that come from the claims."""
    columns: dict[str, Any] = {} if claims.id is None else {"id": claims.id}
    columns["state"] = pd.Categorical.from_codes(claims.in_invalidity.astype(np.int8), pd.Index(STATES))
    columns["age"] = claims.age
    columns["seniority"] = claims.seniority
    for name, covariate in claims.covariates.items():
        if name not in columns:
            columns[name] = replace(covariate, declared=True).column().array
    return columns

"""``reserves``: the value of each open claim."""

import copy
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from gamtables.arrays import BoolArray, FloatArray
from gamtables.display import Result
from gamtables.errors import held_warnings, warn
from gamtables.experience.ledger import Ledger, LedgerBuilder
from gamtables.io.sources import DataSource
from gamtables.messages import Message, joined
from gamtables.plausibility.rates import doubtful_rate, rate_in_per_cent
from gamtables.reserving import doubts
from gamtables.reserving.basis import GivenRate
from gamtables.reserving.kinds import A_RESERVE, KINDS, STATES
from gamtables.reserving.labels import ALL, with_messages
from gamtables.reserving.moments import moments
from gamtables.reserving.open_claims import OpenClaims
from gamtables.reserving.outside import OUTSIDE_MOVED, OUTSIDE_SET_ASIDE, check_outside
from gamtables.reserving.portfolio import Experience, Group, Tables, Terms, TermsKeywords, groups, read
from gamtables.reserving.table_checks import uses_extrapolation
from gamtables.signatures import takes

_MOST_EXTRAPOLATED = 0.25

_NOT_VALUED = Message("valuation.rule_not_valued", "In a state that has none of the kinds asked for")
_RETIRED = Message("valuation.rule_retired", "In invalidity at the retirement age or past it: nothing more is due")


@takes(Terms)
def reserves(
    open_claims: DataSource,
    tables: Tables,
    rate: GivenRate,
    retirement_age: float | None = None,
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
            invalidity) and ``death_benefit`` call for.
        tables: A ``TableSet`` or a ``Table``. With ``by=``, it may be a mapping from each segment to its tables.
        experience: A fit, or what ``fit_causes`` gives. Its tables for each claim's covariates replace the set's.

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
    grouped = list(groups(claims, kinds, tables, experience, terms))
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

    @property
    def total(self) -> float:
        """The sum of every kind of reserve, over all the claims."""
        return float(self.claims["total"].sum())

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
    claims: OpenClaims, kinds: list[str], grouped: Iterable[Group], terms: Terms, left_out: BoolArray | None = None
) -> Valuation:
    """Apply the factors, and the rule for claims outside them. ``left_out`` are those outside under any basis."""
    count = len(claims.age)
    ledger_builder = copy.deepcopy(claims.ledger_builder)
    amounts = {kind: np.zeros(count) for kind in kinds}
    outside, extrapolated, valued = np.zeros((3, count), dtype=bool)
    uncovered: list[Group] = []
    for group in grouped:
        for kind in group.kinds:
            factors = group.lookup.values(group.moments[kind,])
            amounts[kind][group.rows] = factors * claims.benefits[KINDS[kind].benefit][group.rows]
        flags = uses_extrapolation(group.tables.need(group.state, A_RESERVE), terms, group.lookup.shape)
        extrapolated[group.rows] = flags.ravel()[group.lookup.cell]
        outside[group.rows] = group.lookup.outside
        valued[group.rows] = True
        if group.lookup.outside.any():
            uncovered.append(group)
    if uncovered:
        check_outside(claims, kinds, outside, uncovered, terms)

    ledger_builder.set_aside("not_valued", _NOT_VALUED, ~valued)
    if terms.outside == "set_aside":
        ledger_builder.set_aside("outside_tables", OUTSIDE_SET_ASIDE, outside if left_out is None else left_out)
    ledger_builder.changed("outside_tables", OUTSIDE_MOVED, outside)
    kept = ledger_builder.kept
    _clear_retired(claims.retired(terms.retirement_age) & kept, amounts, ledger_builder)
    _warn_of_extrapolation(extrapolated[kept])

    columns = _described(claims)
    columns |= {**amounts, "total": sum(amounts.values()), "outside": outside, "extrapolated": extrapolated}
    frame = pd.DataFrame(columns, claims.index, copy=False)
    ledger = ledger_builder.close()
    return Valuation(frame if kept.all() else frame[kept], kinds, list(terms.by), ledger)


def warn_of_doubts(claims: OpenClaims, grouped: list[Group], terms: Terms, valuation: Valuation) -> None:
    """Say what is doubtful in the terms and the claims, with its effect on their ``valuation``."""
    for name, rates in terms.yearly_rates().items():
        if doubtful_rate(rates) is not None:
            meant = terms.from_per_cent(name)
            regrouped = [replace(group, moments=moments(group.tables, meant, group.kinds)) for group in grouped]
            with held_warnings():
                effect = valuation.total, value(claims, valuation.kinds, regrouped, meant).total
            doubts.say([rate_in_per_cent(name, rates, effect)])
    doubts.say(
        [
            doubts.of_maturities(terms),
            doubts.of_retirement(terms, valuation.kinds),
            doubts.of_valuation_date(claims, terms),
            doubts.of_short_seniorities(claims, terms),
            doubts.of_long_seniorities(claims, terms),
            doubts.of_benefits(claims),
            doubts.of_repeats(claims, valuation.claims),
        ]
    )


def _clear_retired(retired: BoolArray, amounts: dict[str, FloatArray], ledger_builder: LedgerBuilder) -> None:
    if not retired.any():
        return
    ledger_builder.changed("retired", _RETIRED, retired)
    for amounts_of_kind in amounts.values():
        amounts_of_kind[retired] = 0
    warn(
        "reserve.past_retirement",
        "{count:,} claim in invalidity has reached the retirement age, and has no reserve. The ledger lists it.",
        "{count:,} claims in invalidity have reached the retirement age, and have no reserve. The ledger lists them.",
        count=retired.sum(),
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

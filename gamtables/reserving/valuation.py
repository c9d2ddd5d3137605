"""``reserves``: the value of each open claim."""

import copy
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gamtables.arrays import BoolArray
from gamtables.display import Result
from gamtables.errors import DataError, warn
from gamtables.experience.ledger import Ledger
from gamtables.io.sources import DataSource
from gamtables.reserving.cautions import uses_extrapolation
from gamtables.reserving.factors import KINDS
from gamtables.reserving.open_claims import STATES, OpenClaims
from gamtables.reserving.portfolio import Experience, Group, Tables, Terms, groups, read

ALL = "all"
_MOST_LISTED = 20
_MOST_EXTRAPOLATED = 0.25


def reserves(
    open_claims: DataSource,
    tables: Tables,
    rate: Any,
    retirement_age: float | None = None,
    *,
    experience: Experience = None,
    **options: Any,
) -> "Valuation":
    """Value open claims, one by one.

    Args:
        open_claims: A file or a frame. Each claim has an ``age`` at the onset of its state (or a ``birth`` and an
            ``onset``), and a ``seniority`` (or an ``onset``, with ``valuation_date=``). Its ``state`` is
            "incapacity" (the default; seniority in months) or "invalidity" (in years). The reserves are those that
            its columns ``monthly_benefit``, ``annual_benefit`` (of invalidity) and ``death_benefit`` call for.
        tables: A TableSet or a Table; or one for each value of the columns ``by``, in a mapping.
        rate: As in ``reserve_factors``, with ``retirement_age``, ``indexation``, ``horizon``, ``steps`` and
            ``requalification``.
        experience: A fit, or what ``fit_causes`` gives. Its tables for each claim's covariates replace the set's.
        **options: Also ``columns`` (the source's name for any of the above), ``states`` (its words for each
            state), ``benefits`` (amounts common to all claims), and the options for files of ``read_claims``;
            ``by`` (segments for the totals);
            ``kinds``; ``interpolation`` ("bilinear" or "nearest"); and ``outside``, for claims that the tables
            do not cover: "error", "nearest" or "set_aside".
    """
    terms = Terms(rate=rate, retirement_age=retirement_age, **options)
    claims, kinds = read(open_claims, terms, experience)
    return value(claims, kinds, groups(claims, kinds, tables, experience, terms), terms)


@dataclass(frozen=True, eq=False, repr=False)
class Valuation(Result):
    """``to_frame`` has a row for each claim valued: its reserve of each kind, their total, and two flags.

    ``outside`` marks a claim valued at the nearest point of the tables, and ``extrapolated`` one that has a cell
    of its continuance table still to come which is flagged so.
    """

    claims: pd.DataFrame
    kinds: list[str]
    by: list[str]
    ledger: Ledger

    @property
    def total(self) -> float:
        return float(self.claims["total"].sum())

    def to_frame(self) -> pd.DataFrame:
        return self.claims.copy()

    def totals(self) -> pd.DataFrame:
        """The number of claims and their reserves in each segment of ``by=``, and in "all"."""
        amounts = self.claims[[*self.kinds, "total"]].assign(claims=1)[["claims", *self.kinds, "total"]]
        parts = [amounts.groupby([self.claims[name] for name in self.by], observed=True).sum()] if self.by else []
        label = (ALL,) * len(self.by) if len(self.by) > 1 else ALL
        overall = amounts.sum().to_frame().T.set_axis(pd.Index([label])).astype({"claims": int})
        return pd.concat([*parts, overall]).rename_axis(self.by or ["segment"])

    def heading(self) -> str:
        aside = f"; {self.ledger.rows_set_aside:,} rows set aside" * bool(self.ledger.rows_set_aside)
        return f"Reserves of {len(self.claims):,} open claims: {self.total:,.2f}{aside}"

    def _shown(self) -> pd.DataFrame:
        return self.totals().round(2)


def value(
    claims: OpenClaims, kinds: list[str], grouped: Iterable[Group], terms: Terms, left_out: BoolArray | None = None
) -> Valuation:
    """Apply the factors, and the rule for claims outside them."""
    count, tally = len(claims.age), copy.deepcopy(claims.tally)
    amounts = {kind: np.zeros(count) for kind in kinds}
    outside, extrapolated, valued = np.zeros((3, count), dtype=bool)
    uncovered: list[Group] = []
    for group in grouped:
        for kind, factors in zip(
            group.kinds, group.lookup.values(group.moments[kind,] for kind in group.kinds), strict=True
        ):
            amounts[kind][group.rows] = factors * claims.benefits[KINDS[kind][1]][group.rows]
        table = group.tables.need(KINDS[group.kinds[0]][0], "A reserve")
        flags = uses_extrapolation(table, terms, group.lookup.shape)
        outside[group.rows], extrapolated[group.rows], valued[group.rows] = (
            group.lookup.outside,
            flags.ravel()[group.lookup.cell],
            True,
        )
        uncovered += [group] * bool(group.lookup.outside.any())
    if uncovered and terms.outside == "error":
        raise DataError(_listed(claims, outside, uncovered))
    tally.set_aside("not_valued", "In a state that has none of the kinds asked for", ~valued)
    if terms.outside == "set_aside":
        tally.set_aside(
            "outside_tables",
            "Not covered by the tables: no reserve is counted",
            outside if left_out is None else left_out,
        )
    tally.changed("outside_tables", "Not covered by the tables: valued at their nearest point", outside)
    retired = claims.invalid & (claims.age + claims.seniority >= (terms.retirement_age or np.inf)) & tally.kept
    if retired.any():
        tally.changed("retired", "In invalidity at the retirement age or past it: nothing more is due", retired)
        for kind in kinds:
            amounts[kind][retired] = 0
        warn(
            f"{int(retired.sum()):,} claims in invalidity have reached the retirement age, and have no reserve. "
            "The ledger lists them."
        )
    if (share := extrapolated[tally.kept].sum() / max(tally.kept.sum(), 1)) > _MOST_EXTRAPOLATED:
        warn(f"The reserves of {share:.0%} of the claims rest on extrapolated cells. See the column 'extrapolated'.")

    columns: dict[str, Any] = {} if claims.id is None else {"id": claims.id}
    columns |= {
        "state": pd.Categorical.from_codes(claims.invalid.astype(np.int8), pd.Index(STATES)),
        "age": claims.age,
        "seniority": claims.seniority,
    }
    columns |= {
        name: replace(own, declared=True).column().array
        for name, own in claims.covariates.items()
        if name not in columns
    }
    columns |= {**amounts, "total": sum(amounts.values()), "outside": outside, "extrapolated": extrapolated}
    frame, ledger = pd.DataFrame(columns, claims.index, copy=False), tally.close()
    return Valuation(frame if tally.kept.all() else frame[tally.kept], kinds, list(terms.by), ledger)


def _listed(claims: OpenClaims, outside: BoolArray, uncovered: list[Group]) -> str:
    rows, names = np.flatnonzero(outside), claims.tally.names
    lines = [
        f"  {names.name(int(row))}{'' if claims.id is None else f' (id {claims.id[row]})'}: in "
        f"{STATES[int(claims.invalid[row])]}, age {claims.age[row]:.1f}, seniority {claims.seniority[row]:.1f}"
        for row in rows[:_MOST_LISTED]
    ]
    lines += [f"  and {len(rows) - _MOST_LISTED:,} more"] * (len(rows) > _MOST_LISTED)
    used = {
        name: group.tables.need(name, kind).heading()
        for group in uncovered
        for kind in group.kinds
        for name in KINDS[kind][2]
    }
    return "\n".join(
        [
            f"{len(rows):,} of {len(outside):,} open claims lie outside the tables, the horizon, or what the "
            "tables reach before retirement:",
            *lines,
            'Correct them, extend the tables, or pass outside="nearest" or outside="set_aside". The tables:',
            *(f"  {name}: {heading}" for name, heading in used.items()),
        ]
    )

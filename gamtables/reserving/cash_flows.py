"""The expected payments of a valuation, by time, kind and segment."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gamtables.arrays import BoolArray, FloatArray, combine
from gamtables.reserving.basis import ValuationBasis
from gamtables.reserving.exact import ExactGroup
from gamtables.reserving.grid import Group
from gamtables.reserving.kinds import KINDS
from gamtables.reserving.payments import YEAR, added


@dataclass(frozen=True, eq=False)
class Projected:
    """What a valuation keeps, to project its payments when they are asked for."""

    groups: Sequence[Group | ExactGroup]
    basis: ValuationBasis
    benefits: Mapping[str, FloatArray]
    kept: BoolArray
    """Which of the rows read are in the valuation."""
    paid: BoolArray
    """Those of them to which something is still due."""

    def cash_flows(self, segments: pd.DataFrame, kinds: Sequence[str]) -> pd.DataFrame:
        """``segments`` has the columns of ``by=``, for the claims that are kept."""
        coded = [pd.factorize(column, sort=True, use_na_sentinel=False) for _, column in segments.items()]
        codes, _ = combine([codes for codes, _ in coded], [len(levels) for _, levels in coded], len(segments))
        segment_of_row = np.zeros(len(self.kept), dtype=np.intp)
        segment_of_row[self.kept] = codes

        totals: dict[tuple[int, int], FloatArray] = {}
        for group in self.groups:
            benefits = {kind: benefits_of(group, kind, self.benefits) * self.paid[group.rows] for kind in group.kinds}
            for segment, kind, flows in group.flows(benefits, segment_of_row[group.rows]):
                key = kinds.index(kind), segment
                totals[key] = added([totals.get(key, np.zeros(0)), flows])

        parts = [np.zeros((0, 4))]
        for key, flows in totals.items():
            due = np.flatnonzero(flows)
            parts.append(np.column_stack([due, np.tile(key, (len(due), 1)), flows[due]]))
        rows = np.concatenate(parts)
        half_months, kind_codes, segment_codes, amounts = rows[np.lexsort(rows.T[2::-1])].T
        years = half_months / YEAR
        first_claims = np.unique(codes, return_index=True)[1]
        frame: pd.DataFrame = segments.iloc[first_claims[segment_codes.astype(np.intp)]].reset_index(drop=True)
        frame = frame.rename(columns={name: f"{name}_segment" for name in ("time", "amount", "present_value")})
        frame.insert(0, "time", years)
        frame.insert(1, "kind", np.array(kinds, dtype=object)[kind_codes.astype(np.intp)])
        indexed = amounts * (1 + self.basis.indexation) ** years
        return frame.assign(amount=indexed, present_value=amounts * self.basis.value(years))


def benefits_of(group: Group | ExactGroup, kind: str, benefits: Mapping[str, FloatArray]) -> FloatArray:
    """What the factors of one kind multiply, for each claim of the group."""
    amounts = benefits[KINDS[kind].benefit][group.rows]
    return amounts if group.shock is None else amounts * group.shock.on_benefit(kind)


def by_year(cash_flows: pd.DataFrame, column: str = "amount") -> pd.DataFrame:
    """Years from the valuation by kinds. A year runs from just after one anniversary to the next, the first being 1."""
    years = np.maximum(np.ceil(cash_flows["time"]), 1).astype(int).rename("year")
    sums = cash_flows.groupby([years, "kind"])[column].sum().unstack()
    kinds = [kind for kind in KINDS if kind in sums]
    return sums.reindex(index=pd.RangeIndex(1, years.to_numpy().max(initial=0) + 1, name="year"), columns=kinds).fillna(
        0
    )

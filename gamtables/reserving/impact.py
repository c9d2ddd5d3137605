"""``reserve_impact``: the same claims under several bases."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gamtables.display import Result
from gamtables.errors import OptionError, located
from gamtables.estimators.causes import CauseFits
from gamtables.estimators.fit import Fit
from gamtables.io.sources import DataSource
from gamtables.reserving.factors import moments
from gamtables.reserving.portfolio import Group, Tables, Terms, groups, read
from gamtables.reserving.valuation import Valuation, value
from gamtables.tables.operations import scaled


def reserve_impact(
    open_claims: DataSource,
    bases: Mapping[str, Tables | Fit | CauseFits],
    rate: Any,
    retirement_age: float | None = None,
    *,
    rate_shifts: float | Iterable[float] = (),
    exit_shocks: float | Iterable[float] = (),
    **options: Any,
) -> "Impact":
    """Reserves under each basis, in amounts and as a percentage of the first, by segment and kind.

    Args:
        bases: Tables by name; the first is the reference. A later one may be a fit, or what ``fit_causes`` gives:
            its tables then replace the reference's own.
        rate_shifts: Sensitivities of the last basis: amounts added to the rate, such as -0.01.
        exit_shocks: Likewise, relative changes to the exit rates of both continuance tables, such as -0.1. The
            probabilities of passage and of death stay as they are.
        **options: As for ``reserves``. A claim set aside under one basis is set aside under all.
    """
    if (
        not isinstance(bases, Mapping)
        or not bases
        or isinstance(reference := next(iter(bases.values())), Fit | CauseFits)
    ):
        raise OptionError('bases maps names to tables, the reference first: {"BCAC": tables, "experience": fit}.')
    terms = Terms(rate=rate, retirement_age=retirement_age, **options)
    claims, kinds = read(open_claims, terms, *(basis for basis in bases.values() if isinstance(basis, Fit | CauseFits)))
    grouped: dict[str, list[Group]] = {}
    for name, basis in bases.items():
        tables, experience = (reference, basis) if isinstance(basis, Fit | CauseFits) else (basis, None)
        with located(f"basis {name!r}"):
            grouped[name] = list(groups(claims, kinds, tables, experience, terms))
    last, central = name, grouped[name]
    for shift in _numbers(rate_shifts):
        if abs(shift) > 0.1:
            raise OptionError(f"A shift is added to the rate, such as -0.01 for one point; not {shift:g}.")
        curve = terms.rate
        shifted = {key: spot + shift for key, spot in curve.items()} if isinstance(curve, dict) else curve + shift
        moved = terms.model_copy(update={"rate": shifted})
        grouped[f"{last}, rate {100 * shift:+g} pt"] = [
            replace(g, moments=moments(g.tables, moved, g.kinds)) for g in central
        ]
    for shock in _numbers(exit_shocks):
        if not -1 < shock <= 1:
            raise OptionError(f"A shock is a fraction of the exit rates, such as -0.1; not {shock:g}.")
        grouped[f"{last}, exits {100 * shock:+g}%"] = [_shocked(group, 1 + shock, terms) for group in central]

    left_out, valuations = np.zeros(len(claims.age), dtype=bool), {}
    for group in (group for own in grouped.values() for group in own):
        left_out[group.rows] |= group.lookup.outside
    for name, own in grouped.items():
        with located(f"basis {name!r}"):
            valuations[name] = value(claims, kinds, own, terms, left_out)
    return Impact(valuations)


def _numbers(given: float | Iterable[float]) -> list[float]:
    return list(given) if isinstance(given, Iterable) else [given]


def _shocked(group: Group, multiplier: float, terms: Terms) -> Group:
    own = {
        name: scaled(table, multiplier)
        for name, table in group.tables.tables().items()
        if name in ("incapacity", "invalidity")
    }
    return replace(group, moments=moments(group.tables.replace(**own), terms, group.kinds))


@dataclass(frozen=True, eq=False, repr=False)
class Impact(Result):
    """``valuations`` holds each basis's, claim by claim."""

    valuations: dict[str, Valuation]

    def to_frame(self) -> pd.DataFrame:
        """For each segment, basis and kind (with "total"): the amount, and its percent of the reference's."""
        amounts = {
            name: own.totals().drop(columns="claims").rename_axis(columns="kind").stack(future_stack=True)
            for name, own in self.valuations.items()
        }
        reference: Any = next(iter(amounts.values()))
        columns = {
            name: pd.DataFrame({"amount": own, "percent": 100 * own / reference.where(reference != 0)})
            for name, own in amounts.items()
        }
        frame = pd.concat(columns, names=["basis"]).reset_index()
        segments = list(frame.columns[1:-3])
        frame = frame.iloc[np.argsort(frame.groupby(segments, sort=False).ngroup(), kind="stable")]
        return frame.set_index([*segments, "basis", "kind"])

    def wide(self, column: str = "percent") -> pd.DataFrame:
        """The "amount" or the "percent", with a row for each segment and basis and a column for each kind."""
        values = self.to_frame()[column]
        rows: Any = values.index
        return values.unstack("kind").reindex(index=rows.droplevel("kind").unique(), columns=rows.unique("kind"))

    def heading(self) -> str:
        name, reference = next(iter(self.valuations.items()))
        return f"{reference.heading()} under {name}. In percent of that basis:"

    def _shown(self) -> pd.DataFrame:
        return self.wide().round(1)

    def __repr__(self) -> str:
        return f"{self.heading()}\n{self._shown().to_string(max_rows=80)}"

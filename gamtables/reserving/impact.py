"""``reserve_impact``: the same claims under several bases."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Unpack

import numpy as np
import pandas as pd

from gamtables.display import Result, frame_text
from gamtables.errors import OptionError, located, said_once
from gamtables.io.sources import DataSource
from gamtables.messages import Message, translate
from gamtables.options import OneOrMore
from gamtables.plausibility.rates import share_in_per_cent
from gamtables.reserving import doubts, ends
from gamtables.reserving.basis import GivenRate
from gamtables.reserving.experience import Experience, is_experience
from gamtables.reserving.labels import ALL, with_messages
from gamtables.reserving.portfolio import AnyGroup, Tables, groups, read
from gamtables.reserving.sensitivities import GivenShocks, check_causes, named_shocks
from gamtables.reserving.shocks import Shock
from gamtables.reserving.terms import GivenRetirement, Terms, TermsKeywords
from gamtables.reserving.valuation import Valuation, value, warn_of_doubts
from gamtables.signatures import takes
from gamtables.tables.table_set import TableSet

_LARGEST_SHIFT = 0.1
_USUAL_SHIFT = 0.04

_BASIS = Message("impact.basis", "basis {name!r}")
_RATE_SHIFTED = Message("impact.rate_shifted", "{basis!s}, rate {points:+g} pt")
_EXITS_SHOCKED = Message("impact.exits_shocked", "{basis!s}, exits {percent:+g}%")
_SHOCKED = Message("impact.shocked", "{basis!s}, {shock!s}")


@takes(Terms)
def reserve_impact(
    open_claims: DataSource,
    bases: Mapping[str, Tables | Experience],
    rate: GivenRate,
    retirement_age: GivenRetirement = None,
    *,
    tables: Tables | None = None,
    rate_shifts: OneOrMore[float] = (),
    exit_shocks: OneOrMore[float] = (),
    shocks: GivenShocks = (),
    **options: Unpack[TermsKeywords],
) -> "Impact":
    """Value the same claims under each basis. A claim set aside under one basis is set aside under all.

    Args:
        open_claims: As for ``reserves``.
        bases: Tables by name; the first is the reference. A basis may also be what ``reserves`` takes as
            ``experience=``: its tables then replace those of the reference, if that is tables.
        tables: Those that complete the fits, in place of the reference's. They need not make a whole basis.
        rate_shifts: Sensitivities of the last basis: amounts added to the rate, such as -0.01.
        exit_shocks: Sensitivities of the last basis: relative changes to the exit rates of both continuance tables,
            such as -0.1. The probabilities of passage and of death stay as they are.
        shocks: Shocks by cause on the last basis: a ``Shock`` for each name; or names among those that
            ``solvency_shocks`` gives, such as "life_disability", with "life" and "health" for all four of a module.

    Returns:
        The reserves by segment, basis and kind, in amounts and as a percentage of those of the reference.

    Example:
        >>> import gamtables as gt
        >>> reference = gt.Table(pd.DataFrame([[10_000, 5000, 2500, 0]], index=[45]))
        >>> faster = gt.Table(pd.DataFrame([[10_000, 4000, 1000, 0]], index=[45]))
        >>> claims = pd.DataFrame({"age": [45], "seniority": 0, "monthly_benefit": 1000})
        >>> impact = gt.reserve_impact(claims, {"reference": reference, "faster": faster}, rate=0, horizon=3)
        >>> impact.wide("percent").loc["all", "total"].round(1).to_dict()
        {'reference': 100.0, 'faster': 80.0}
    """
    reference = _reference(bases)
    completing = reference if tables is None else tables
    terms = Terms.of(options, rate=rate, retirement_age=retirement_age)
    shifts, changes = _numbers(rate_shifts), _numbers(exit_shocks)
    check_sensitivities(shifts, changes)
    by_cause = named_shocks(shocks)
    experiences: dict[str, Any] = {name: basis for name, basis in bases.items() if is_experience(basis)}
    claims, kinds = read(open_claims, terms, None, *experiences.values())

    grouped: dict[str, list[AnyGroup]] = {}
    for name, basis in bases.items():
        given: Any = completing if name in experiences else basis
        with located(_BASIS.given(name=name)):
            grouped[name] = list(groups(claims, kinds, given, experiences.get(name), terms))
    last = list(bases)[-1]
    for shift in shifts:
        doubts.say([share_in_per_cent("rate_shifts", shift, _USUAL_SHIFT)])
        name = _RATE_SHIFTED.given(basis=last, points=100 * shift)
        grouped[name] = [group.under(group.basis.shifted(shift)) for group in grouped[last]]
    check_causes(by_cause, grouped[last])
    labelled = {_EXITS_SHOCKED.given(basis=last, percent=100 * change): Shock(exits=change) for change in changes}
    labelled |= {_SHOCKED.given(basis=last, shock=name): shock for name, shock in by_cause.items()}
    for name, shock in labelled.items():
        grouped[name] = [group.under(group.basis, shock) for group in grouped[last]]

    left_out = np.zeros(len(claims.age), dtype=bool)
    for groups_of_basis in grouped.values():
        for group in groups_of_basis:
            left_out[group.rows] |= group.outside
    left_out &= ~ends.expired(claims)
    valuations = {}
    said: set[str] = set()
    for name, groups_of_basis in grouped.items():
        with said_once(said), located(_BASIS.given(name=name)):
            valuations[name] = value(claims, kinds, groups_of_basis, terms, left_out)
    first = next(iter(bases))
    warn_of_doubts(claims, grouped[first], terms, valuations[first])
    return Impact(valuations)


def _reference(bases: Mapping[str, Any]) -> Tables:
    """The tables that the fits do not give."""
    if isinstance(bases, Mapping) and bases:
        first: Tables = next(iter(bases.values()))
        return TableSet() if is_experience(first) else first
    raise OptionError(
        "impact.needs_reference",
        'bases maps names to tables, the reference first: {{"BCAC": tables, "experience": fit}}.',
    )


def _numbers(given: OneOrMore[float]) -> list[float]:
    return list(given) if isinstance(given, Iterable) else [given]


def check_sensitivities(rate_shifts: Iterable[float], exit_shocks: Iterable[float]) -> None:
    """Refuse those that cannot be fractions."""
    if large_shifts := [shift for shift in rate_shifts if abs(shift) > _LARGEST_SHIFT]:
        raise OptionError(
            "impact.shift_too_large",
            "A shift is added to the rate, such as -0.01 for one point; not {shift!s}.",
            shift=large_shifts[0],
        )
    if large_shocks := [shock for shock in exit_shocks if not -1 < shock <= 1]:
        raise OptionError(
            "impact.shock_too_large",
            "A shock is a fraction of the exit rates, such as -0.1; not {shock!s}.",
            shock=large_shocks[0],
        )


@dataclass(frozen=True, eq=False, repr=False)
class Impact(Result):
    """The reserves of the same claims under several bases, as ``reserve_impact`` gives them.

    Attributes:
        valuations: The valuation under each basis, claim by claim. The first is the reference.
    """

    valuations: dict[str, Valuation]

    def to_frame(self) -> pd.DataFrame:
        """For each segment, basis and kind (with "total"): the amount, and its percent of the reference's."""
        return self._frame.copy()

    @cached_property
    def _frame(self) -> pd.DataFrame:
        amounts = {
            name: valuation.totals().drop(columns="claims").rename_axis(columns="kind").stack(future_stack=True)
            for name, valuation in self.valuations.items()
        }
        reference: Any = next(iter(amounts.values()))
        by_basis = {
            name: pd.DataFrame({"amount": amount, "percent": 100 * amount / reference.where(reference != 0)})
            for name, amount in amounts.items()
        }
        frame = pd.concat(by_basis, names=["basis"]).reset_index()
        segments = self._segment_names
        frame = frame.iloc[np.argsort(frame.groupby(segments, sort=False).ngroup(), kind="stable")]
        return self._labelled(frame.set_index([*segments, "basis", "kind"]))

    def wide(self, column: str = "percent") -> pd.DataFrame:
        """One column of ``to_frame``, with the kinds side by side.

        Args:
            column: "amount" or "percent".

        Returns:
            A row for each segment and basis, and a column for each kind and for the total.

        Example:
            >>> import gamtables as gt
            >>> table = gt.Table(pd.DataFrame([[10_000, 5000, 2500, 0]], index=[45]))
            >>> claims = pd.DataFrame({"age": [45], "seniority": 0, "monthly_benefit": 1000})
            >>> impact = gt.reserve_impact(claims, {"reference": table}, rate=0, horizon=3, exit_shocks=1)
            >>> impact.wide("amount").loc["all", "incapacity"].round(1).to_dict()
            {'reference': 1250.0, 'reference, exits +100%': 812.5}
        """
        values = self._frame[column]
        rows: Any = values.index
        frame = values.unstack("kind").reindex(index=rows.droplevel("kind").unique(), columns=rows.unique("kind"))
        return self._labelled(frame)

    @property
    def _segment_names(self) -> list[str]:
        return next(iter(self.valuations.values())).by or ["segment"]

    def _labelled(self, frame: pd.DataFrame) -> pd.DataFrame:
        labels: dict[str, Iterable[str]] = {name: [ALL] for name in self._segment_names}
        return with_messages(frame, labels | {"basis": list(self.valuations)})

    def heading(self) -> Message:
        """The total under the reference, in one line."""
        name, reference = next(iter(self.valuations.items()))
        return Message(
            "impact.heading",
            "{valuation} under {basis!s}. In percent of that basis:",
            valuation=reference.heading(),
            basis=name,
        )

    def _shown(self) -> pd.DataFrame:
        return self.wide().round(1)

    def __repr__(self) -> str:
        return f"{translate(self.heading())}\n{frame_text(self._shown(), max_rows=80)}"

"""The checked columns of individual spells."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray, BoolArray, FloatArray, IntArray
from gamtables.experience.cell_frames import whole_if_possible
from gamtables.experience.columns import CORRECT_OR_REMOVE, NO_NUMBER, Columns
from gamtables.experience.covariates import SPELL_COLUMNS, Covariate, read_covariates
from gamtables.experience.ledger import LedgerBuilder
from gamtables.io.values import numbers
from gamtables.messages import Message
from gamtables.units import TOLERANCE


@dataclass(frozen=True, eq=False)
class Records:
    """One value for each row. See ``Spells`` for the meanings."""

    entry: FloatArray
    exit: FloatArray
    event: BoolArray
    age: AnyArray | None
    cause: "pd.Categorical[Any] | None"
    weight: FloatArray | None
    covariates: Mapping[str, Covariate]
    id: AnyArray | None = None
    exit_lower: FloatArray | None = None
    planned_exit: FloatArray | None = None
    onset: FloatArray | None = None
    """The day on which time starts to run: the onset of a claim, the birth of a life."""
    since: FloatArray | None = None
    """The age at which a life's cover started."""
    lapsed_open: BoolArray | None = None
    exact_age: FloatArray | None = None
    birth: FloatArray | None = None
    covered_until: FloatArray | None = None
    """The last day of a claim's cover or before its retirement; infinite if it has none."""
    late_exit: FloatArray | None = None
    """The seniority of an exit that was recorded after the horizon; NaN for the other claims."""
    late_cause: AnyArray | None = None
    """The position of that exit's cause among the categories of ``cause``."""

    @classmethod
    def read(cls, columns: Columns, builder: LedgerBuilder) -> "Records":
        """Check the columns of a user's frame."""
        frame = columns.frame
        entry = columns.numbers("entry", default=0)
        exit_ = columns.numbers("exit")
        event = _read_events(columns)
        _refuse_exits_before_entry(columns, entry, exit_)
        if "id" in frame:
            problem = Message("spells.blank_id", "is blank", "are blank")
            remedy = Message("spells.fill_in", "Fill it in.", "Fill them in.")
            columns.refuse(frame["id"].isna().to_numpy(), "id", problem, remedy)
        lower = _read_exit_lower(columns, entry, exit_, event) if "exit_lower" in frame else None
        planned = _read_planned_exit(columns, exit_) if "planned_exit" in frame else None
        others = {name: frame[name] for name in frame.columns if name not in SPELL_COLUMNS}
        age = whole_if_possible(columns.numbers("age")) if "age" in frame else None
        return cls(
            entry=entry,
            exit=exit_,
            event=event,
            age=age,
            cause=pd.Categorical(frame["cause"]) if "cause" in frame else None,
            weight=columns.numbers("weight") if "weight" in frame else None,
            covariates=read_covariates(others, builder),
            id=frame["id"].to_numpy() if "id" in frame else None,
            exit_lower=lower,
            planned_exit=planned,
            exact_age=age if age is not None and age.dtype.kind == "f" else None,
        )

    def take(self, rows: BoolArray | IntArray) -> "Records":
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows  # a mask would be read again for each column

        def taken(values: AnyArray | None) -> AnyArray | None:
            return None if values is None else values[rows]

        return Records(
            entry=self.entry[rows],
            exit=self.exit[rows],
            event=self.event[rows],
            age=taken(self.age),
            cause=None if self.cause is None else self.cause[rows],
            weight=taken(self.weight),
            covariates={name: covariate.take(rows) for name, covariate in self.covariates.items()},
            id=taken(self.id),
            exit_lower=taken(self.exit_lower),
            planned_exit=taken(self.planned_exit),
            onset=taken(self.onset),
            since=taken(self.since),
            lapsed_open=taken(self.lapsed_open),
            exact_age=taken(self.exact_age),
            birth=taken(self.birth),
            covered_until=taken(self.covered_until),
            late_exit=taken(self.late_exit),
            late_cause=taken(self.late_cause),
        )

    def censored_at(self, horizon: float, builder: LedgerBuilder) -> "Records":
        """Censor what outlasts the horizon; an exit that may lie on either side, where it was last seen."""
        builder.set_aside(
            "enters_after_horizon",
            Message("ledger.enters_after_horizon", "Past the horizon when observation starts"),
            self.entry >= horizon - TOLERANCE,
        )
        beyond = self.exit > horizon + TOLERANCE
        builder.censored(
            "censored_at_horizon", Message("ledger.censored_at_horizon", "Outlasts the horizon: censored there"), beyond
        )
        seen = self.exit if self.exit_lower is None else self.exit_lower
        exit_ = np.minimum(np.where(beyond, seen, self.exit), horizon)
        lower = None if self.exit_lower is None else np.minimum(self.exit_lower, exit_)
        lapsed = None if self.lapsed_open is None else self.lapsed_open & (self.exit < horizon - TOLERANCE)
        censored = replace(self, exit=exit_, event=self.event & ~beyond, exit_lower=lower, lapsed_open=lapsed)
        if self.cause is None or not (self.event & beyond).any():
            return censored
        return replace(
            censored, late_exit=np.where(self.event & beyond, self.exit, np.nan), late_cause=self.cause.codes
        )


def _read_events(columns: Columns) -> BoolArray:
    values = columns.numbers("event")
    columns.refuse(
        (values != 0) & (values != 1),
        "event",
        Message("spells.invalid_event", "is neither 0 nor 1", "are neither 0 nor 1"),
        Message("spells.use_zero_or_one", "Use 1 for an exit, else 0."),
    )
    event: BoolArray = values == 1
    return event


def _refuse_exits_before_entry(columns: Columns, entry: FloatArray, exit_: FloatArray) -> None:
    def times(position: int) -> Message:
        return Message("spells.exit_and_entry", "{exit:g} < {entry:g}", exit=exit_[position], entry=entry[position])

    problem = Message("spells.exit_before_entry", "exits before its entry", "exit before their entry")
    columns.rows.refuse(exit_ < entry - TOLERANCE, "exit", problem, times, CORRECT_OR_REMOVE)


def _read_exit_lower(columns: Columns, entry: FloatArray, exit_: FloatArray, event: BoolArray) -> FloatArray:
    lower = _with_blanks(columns, "exit_lower", exit_)
    outside = (lower > exit_ + TOLERANCE) | (lower < entry - TOLERANCE)
    problem = Message(
        "spells.exit_lower_outside", "does not lie between entry and exit", "do not lie between entry and exit"
    )
    columns.refuse(event & outside, "exit_lower", problem)
    return np.where(event, lower, exit_)


def _read_planned_exit(columns: Columns, exit_: FloatArray) -> FloatArray:
    planned = _with_blanks(columns, "planned_exit", np.inf)
    problem = Message("spells.planned_before_exit", "comes before its exit", "come before their exit")
    columns.refuse(planned < exit_ - TOLERANCE, "planned_exit", problem)
    return planned


def _with_blanks(columns: Columns, name: str, blank: FloatArray | float) -> FloatArray:
    values, unreadable = numbers(columns.frame[name])
    columns.refuse(unreadable, name, NO_NUMBER)
    return np.where(np.isnan(values), blank, values)

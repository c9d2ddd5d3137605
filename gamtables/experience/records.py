"""The checked columns of individual spells."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray, BoolArray, FloatArray, IntArray
from gamtables.experience.cells import whole_if_possible
from gamtables.experience.columns import Columns
from gamtables.experience.covariates import SPELL_COLUMNS, Covariate, read_covariates
from gamtables.experience.ledger import LedgerBuilder
from gamtables.io.values import numbers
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

    @classmethod
    def read(cls, columns: Columns, tally: LedgerBuilder) -> "Records":
        """Check the columns of a user's frame."""
        frame = columns.frame
        entry, exit_, event = columns.numbers("entry", default=0), columns.numbers("exit"), columns.numbers("event")
        columns.refuse((event != 0) & (event != 1), "event", "are neither 0 nor 1", "Use 1 for an exit, else 0.")
        columns.rows.refuse(
            exit_ < entry - TOLERANCE,
            "exit",
            "exit before their entry",
            lambda at: f"{exit_[at]:g} < {entry[at]:g}",
            "Correct or remove them.",
        )
        if "id" in frame:
            columns.refuse(frame["id"].isna().to_numpy(), "id", "are blank", "Fill them in.")
        lower = planned = None
        if "exit_lower" in frame:
            lower = _with_blanks(columns, "exit_lower", exit_)
            outside = (event == 1) & ((lower > exit_ + TOLERANCE) | (lower < entry - TOLERANCE))
            columns.refuse(outside, "exit_lower", "do not lie between entry and exit")
            lower = np.where(event == 1, lower, exit_)
        if "planned_exit" in frame:
            planned = _with_blanks(columns, "planned_exit", np.inf)
            columns.refuse(planned < exit_ - TOLERANCE, "planned_exit", "come before their exit")
        return cls(
            entry,
            exit_,
            event == 1,
            whole_if_possible(columns.numbers("age")) if "age" in frame else None,
            pd.Categorical(frame["cause"]) if "cause" in frame else None,
            columns.numbers("weight") if "weight" in frame else None,
            read_covariates({name: frame[name] for name in frame.columns if name not in SPELL_COLUMNS}, tally),
            frame["id"].to_numpy() if "id" in frame else None,
            lower,
            planned,
        )

    def take(self, rows: BoolArray | IntArray) -> "Records":
        arrays = {
            name: value[rows]
            for name in (*SPELL_COLUMNS, "onset", "since")
            if (value := getattr(self, name)) is not None
        }
        return replace(self, **arrays, covariates={name: c.take(rows) for name, c in self.covariates.items()})

    def censored_at(self, horizon: float, tally: LedgerBuilder) -> "Records":
        """Censor what outlasts the horizon; an exit that may lie on either side, where it was last seen."""
        tally.set_aside(
            "enters_after_horizon", "Past the horizon when observation starts", self.entry >= horizon - TOLERANCE
        )
        beyond = self.exit > horizon + TOLERANCE
        tally.changed("censored_at_horizon", "Outlasts the horizon: censored there", beyond)
        seen = self.exit if self.exit_lower is None else self.exit_lower
        exit_ = np.minimum(np.where(beyond, seen, self.exit), horizon)
        lower = None if self.exit_lower is None else np.minimum(self.exit_lower, exit_)
        return replace(self, exit=exit_, event=self.event & ~beyond, exit_lower=lower)


def _with_blanks(columns: Columns, name: str, blank: FloatArray | float) -> FloatArray:
    values, unreadable = numbers(columns.frame[name])
    columns.refuse(unreadable, name, "hold no number")
    return np.where(np.isnan(values), blank, values)

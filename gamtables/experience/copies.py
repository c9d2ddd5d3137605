"""The rows that a user's frame holds more than once."""

import re
from collections.abc import Mapping

import pandas as pd

from gamtables.experience.covariates import Covariate
from gamtables.io.words import fold
from gamtables.messages import Message
from gamtables.plausibility.repeats import repeated_exits, repeated_rows, row_keys

# A small frame is often written by hand, and may well repeat its rows.
_FEWEST_DISTINCT = 100
_SAMPLED_ROWS = 50_000
_TOTAL = re.compile(r"(grand )?total( general)?|ensemble|tous|toutes|all|both")  # not a message


def copies_in(frame: pd.DataFrame, time: str) -> Message | None:
    """The finding for rows that are alike in every column. A large frame is sampled by its column of ``time``."""
    if "id" in frame:  # the rows of one life count as one in a variance
        return None
    stride = len(frame) // _SAMPLED_ROWS + 1
    if stride > 1:
        frame = frame[row_keys([frame[time]]) % stride == 0]
    keys = row_keys(column for _, column in frame.items())
    if len(pd.unique(keys)) < _FEWEST_DISTINCT:
        return None
    found = repeated_rows([keys]) or _copies_of_exits(frame, time)
    return in_sample(found) if found and stride > 1 else found


def _copies_of_exits(frame: pd.DataFrame, time: str) -> Message | None:
    if "entry" not in frame or frame["event"].dtype.kind not in "biuf":
        return None
    exits = frame[frame["event"] == 1]
    times = exits[["entry", time]].apply(pd.to_numeric, errors="coerce").dropna()
    if len(times) < len(exits):
        return None
    others = [column for name, column in exits.items() if name not in times]
    entry, exit_ = times.to_numpy(float).T
    return repeated_exits(entry, exit_, others)


def total_level(covariates: Mapping[str, Covariate]) -> Message | None:
    """The finding for cells that hold the totals of a covariate beside its levels, as a pivot table does."""
    for name, covariate in covariates.items():
        levels = [] if covariate.levels is None else covariate.levels.tolist()
        totals = [level for level in levels if _TOTAL.fullmatch(fold(str(level)))]
        if totals and len(levels) > 2:
            return Message(
                "data.total_as_level",
                "covariate {covariate!r} has the level {level!r}. If its cells are the sum of the others, every exit "
                "counts twice: remove them.",
                covariate=name,
                level=totals[0],
            )
    return None


def in_sample(finding: Message) -> Message:
    """The same finding, under its own code, when its counts are those of a sample."""
    return Message("copies.in_sample", "In a sample of the rows: {message}", message=finding)

"""Read the claims of one state from a file that holds both incapacity and invalidity."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gamtables.arrays import BoolArray, FloatArray, IntArray
from gamtables.calendar import day_number
from gamtables.claims.centuries import FAR
from gamtables.claims.fields import Fields
from gamtables.claims.options import ReadClaimsOptions
from gamtables.claims.reader import spells_from, warn_of_names
from gamtables.errors import DataError, warn
from gamtables.experience.losses import OTHER_STATE
from gamtables.experience.spells import Spells
from gamtables.io.sources import DataSource, Source, read_source
from gamtables.messages import Message
from gamtables.study.reading.study import SharedFile

_IN_INVALIDITY = Message("study.rule_in_invalidity", "In invalidity: counted in that part of the study")
_IN_INCAPACITY = Message("study.rule_in_incapacity", "In incapacity only: counted in that part of the study")


def read_state(shared: SharedFile, source: DataSource, **given: Any) -> Spells:
    """As ``read_claims``. The ledger lists the rows of the other state."""
    passes = shared.passage is not None and shared.state == "incapacity"
    if passes:
        given["exits"] = {**given["exits"], shared.cause: given["exits"].get(shared.cause, ())}
    options = ReadClaimsOptions(**given)
    warn_of_names(options)
    wanted = dict.fromkeys([shared.passage] if shared.passage else shared.marks, "") | options.wanted()
    rows = read_source(source, wanted, options, others=options.duplicates != "keep", lenient=True)
    if passes:
        return spells_from(_UntilPassage.of(rows, options).ending_at(shared, options), options)

    fields = Fields.of(rows, options)
    if shared.passage:
        in_invalidity = fields.days("passage", [shared.passage]) < FAR
    else:
        in_invalidity = fields.marked("state", shared.marks)
    if shared.state == "incapacity":
        fields.ledger.set_aside(OTHER_STATE, _IN_INVALIDITY, in_invalidity)
    elif in_invalidity.any():
        fields.ledger.set_aside(OTHER_STATE, _IN_INCAPACITY, ~in_invalidity)
    else:
        raise DataError(
            "study.nobody_in_invalidity",
            "[invalidity]: no row of the file is in invalidity. Correct passage or state, or drop the section.",
        )
    return spells_from(fields, options)


class _UntilPassage(Fields):
    """A row that has a date of passage ends the day before, by that cause, whatever became of the invalid."""

    def __init__(self, source: Source, on_invalid: str) -> None:
        super().__init__(source, on_invalid)
        self._passed: BoolArray = np.zeros(self.rows, dtype=bool)
        self._end = np.full(self.rows, np.nan)
        self._status, self._cause = "", 0

    def ending_at(self, shared: SharedFile, options: ReadClaimsOptions) -> "_UntilPassage":
        assert shared.passage is not None
        passage = self.days("passage", [shared.passage])
        status = options.columns["status"][0]
        said_to_pass = self.meanings(status, dict.fromkeys(options.exits[shared.cause], 1), 0) == 1
        self._passed = passage < FAR
        self._end = passage - 1 if options.end_day_counted else passage
        if options.last_day:
            # Such a claim is not yet in invalidity when the window ends. It stays in incapacity, and so is valued.
            self._end = self._end + (passage == day_number(options.last_day) + 1)
        self._status, self._cause = status, options.causes.index(shared.cause)
        if options.first_day:
            self.ledger.set_aside(OTHER_STATE, _IN_INVALIDITY, passage <= day_number(options.first_day))
        self._warn_of_undated(said_to_pass & ~self._passed & self.ledger.kept, shared.passage)
        return self

    def _warn_of_undated(self, undated: BoolArray, column: str) -> None:
        if undated.any():
            warn(
                "data.passage_without_date",
                "{count:,} row has the status of a passage, and no date in {column!r} ({first}). It leaves incapacity "
                "on its end date, and is neither fitted nor valued in invalidity. Fill in its date.",
                "{count:,} rows have the status of a passage, and no date in {column!r} (first: {first}). They leave "
                "incapacity on their end date, and are neither fitted nor valued in invalidity. Fill in their dates.",
                count=int(undated.sum()),
                column=column,
                first=self.ledger.names.name(int(undated.argmax())),
            )

    def days(self, role: str, names: Sequence[str], anchor: FloatArray | None = None) -> FloatArray:
        days = super().days(role, names, anchor)
        return np.where(self._passed, self._end, days) if role == "end" else days

    def meanings(self, name: str, known: Mapping[str, int], unknown: int) -> IntArray:
        found = super().meanings(name, known, unknown)
        return np.where(self._passed, self._cause, found) if name == self._status else found

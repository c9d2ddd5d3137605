"""Read the fields of claims by role, and refuse or set aside the rows where they make no sense."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray, BoolArray, FloatArray, IntArray
from gamtables.claims.options import ClaimOptions
from gamtables.errors import listing
from gamtables.experience.covariates import Covariate, read_covariates
from gamtables.experience.ledger import Tally
from gamtables.io import values
from gamtables.io.sources import Source


class Fields:
    """The columns of a source under the names that ``columns=`` gives them."""

    def __init__(self, source: Source, options: ClaimOptions) -> None:
        self._source, self._options = source, options
        self.tally = Tally(source.rows)
        self.tally.set_aside("empty_row", "Blank in every column read", source.frame.isna().all(axis=1).to_numpy())

    def _column(self, role: str) -> "pd.Series[Any]":
        return self._source.frame[self._options.columns[role]]

    def invalid(
        self,
        rule: str,
        rows: BoolArray,
        role: str,
        problem: str,
        show: Callable[[int], str] | None = None,
        remedy: str = "Correct them",
    ) -> None:
        """Refuse the ``rows`` that are still kept, or set them aside if the user asked for that."""
        name = self._options.columns[role]
        if self._options.on_invalid == "error":
            self.tally.names.refuse(
                rows & self.tally.kept,
                name,
                problem,
                show or self._column(role),
                f'{remedy}, or pass on_invalid="set_aside" to list them in the ledger.',
            )
        self.tally.set_aside(rule, f"Column {name!r}: rows that {problem}", rows)

    def dates(self, role: str, required: bool = True) -> AnyArray:
        """The days of a column, with NaT for blanks."""
        days, unreadable = values.dates(self._column(role))
        self.invalid(f"unreadable_{role}", unreadable, role, "hold no valid date", remedy="Write them YYYY-MM-DD")
        if required:
            self.invalid(f"missing_{role}", np.isnat(days), role, "are blank", remedy="Fill them in")
        return days

    def numbers(self, role: str) -> FloatArray:
        """The numbers of a column, which must be finite and not negative."""
        numbers = values.numbers(self._column(role))[0]
        usable = np.isfinite(numbers) & (numbers >= 0)
        remedy = "Write them as plain numbers, with a decimal point"
        self.invalid(f"invalid_{role}", ~usable, role, "are not a number from 0 up", remedy=remedy)
        return np.where(usable, numbers, 0)

    def identifiers(self) -> AnyArray:
        """The life that each row belongs to."""
        self.invalid("missing_id", self._column("id").isna().to_numpy(), "id", "are blank", remedy="Fill them in")
        return self._column("id").to_numpy()

    def causes(self) -> IntArray:
        """The position of each row's status among the causes of exit, or -1 if it is censored."""
        meanings = dict.fromkeys(self._options.censored, -1)
        for position, statuses in enumerate(self._options.exits.values()):
            meanings |= dict.fromkeys(statuses, position)
        labels, codes = values.labels(self._column("status"))
        unknown = np.array([label not in meanings for label in labels], dtype=bool)[codes]
        strangers = [labels[code] for code in np.unique(codes[unknown & self.tally.kept])]
        remedy = f"Add {listing(strangers)} to exits= or censored= (which hold {listing(meanings)})"
        self.invalid("unknown_status", unknown, "status", "have an unknown status", remedy=remedy)
        return np.array([meanings.get(label, -1) for label in labels], dtype=np.intp)[codes]

    def covariates(self) -> dict[str, Covariate]:
        columns = {name: self._column(name) for name in self._options.covariates}
        if self._source.is_text:
            for name, column in columns.items():
                problem, remedy = "hold a number with a comma or a space", "Write plain numbers, with a decimal point."
                self.tally.names.refuse(
                    values.formatted_numbers(column), self._options.columns[name], problem, column, remedy
                )
            columns = {name: values.typed(column) for name, column in columns.items()}
        return read_covariates(columns, self.tally, self._source.is_text)

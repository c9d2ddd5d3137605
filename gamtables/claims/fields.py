"""Read the fields of dated records, and refuse or set aside the rows where they make no sense."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from gamtables.arrays import BoolArray, FloatArray, IntArray, combine
from gamtables.claims.calendar import day_numbers
from gamtables.claims.centuries import FAR, resolved
from gamtables.errors import listing, warn
from gamtables.experience.ledger import Tally
from gamtables.io import values
from gamtables.io.dates import Dates, Kind
from gamtables.io.sources import Source
from gamtables.io.words import Spellings, fold

_DAYFIRST = "Say whether the day comes first, with dayfirst=True or dayfirst=False"


class Fields:
    """The columns of a source, by their own names. Days are numbers from 1970, with NaN for none."""

    def __init__(self, source: Source, on_invalid: str) -> None:
        self.source, self._strict = source, on_invalid == "error"
        self.tally = Tally(source.rows, source.strays)
        self.faulty = np.zeros(len(source.frame), dtype=bool)
        """The rows that were set aside as invalid, by the rules in ``faults``."""
        self.faults: set[str] = set()
        self._dates: dict[str, Dates] = {}

    def invalid(
        self,
        rule: str,
        rows: BoolArray,
        name: str,
        problem: str,
        show: Callable[[int], str] | None = None,
        remedy: str = "Correct them",
    ) -> None:
        """Refuse the ``rows`` that are still kept, or set them aside if the user asked for that."""
        rows = rows & self.tally.kept
        if not rows.any():
            return
        if self._strict:
            remedy = f'{remedy}, or pass on_invalid="set_aside" to list them in the ledger.'
            self.tally.names.refuse(rows, name, problem, show or self.source.frame[name], remedy)
        self.faulty |= rows
        self.faults.add(rule)
        self.tally.set_aside(rule, f"Column {name!r}: rows that {problem}", rows)

    def dates(self, name: str) -> Dates:
        if name not in self._dates:
            self._dates[name] = self.source.dates(name)
        return self._dates[name]

    def days(self, role: str, names: Sequence[str], anchor: FloatArray | None = None) -> FloatArray:
        """The day in the first of these columns that has one. One such as 31/12/9999 gives way to any later column's.

        A year of two digits is put in the century nearest to the ``anchor``; for a birth, in the last before it.
        """
        days = self._days(role, names[0], anchor, True)
        for name in names[1:]:
            lacking = ~(days < FAR)
            other = self._days(role, name, anchor, lacking)
            taken = lacking & ~np.isnan(other) & ~(other >= days)
            self.tally.changed(f"fallback_{role}", f"No {names[0]!r}: taken from {listing(names[1:])}", taken)
            days = np.where(taken, other, days)
        return days

    def _days(self, role: str, name: str, anchor: FloatArray | None, needed: BoolArray | bool) -> FloatArray:
        found = self.dates(name)
        days = resolved(found, anchor, birth=role == "birth")
        if role == "onset" and "Excel serial number" in found.forms and not (days >= 0).any():
            warn(
                f"column {name!r} holds numbers, which are read as Excel's and all fall before 1970. If they count "
                "days from 1960 as in SAS, or from 1970 as in R, export them as dates."
            )
        if not found.kinds.any():
            return days
        unsettled, problem = found.are(Kind.UNSETTLED) & needed, "do not show whether the day or the month is first"
        if not {"YYYY-MM-DD", "dates"} & set(found.forms):  # not a few odd rows, but the way the file is written
            self.tally.names.refuse(
                unsettled & self.tally.kept, name, problem, self.source.frame[name], _DAYFIRST + "."
            )
        self.invalid(f"unreadable_{role}", unsettled, name, problem, remedy=_DAYFIRST)
        vague = found.are(Kind.YEAR_ALONE) & needed
        unreadable = (found.are(Kind.UNREADABLE) & needed) | (vague & (role != "birth"))
        self.invalid(f"unreadable_{role}", unreadable, name, "hold no valid date", remedy="Write them YYYY-MM-DD")
        self.tally.changed("birth_year_alone", "Only the year of birth is known: taken as 1 July", vague)
        blank = found.are(Kind.PLACEHOLDER) & needed
        self.tally.changed(f"blanked_{role}", f"A placeholder such as 1900-01-01 in {name!r}: taken as blank", blank)
        return days

    def numbers(self, role: str, name: str, signed: bool = False) -> FloatArray:
        """The numbers of a column, with NaN for a blank. Anything but a finite number is invalid."""
        found = self.source.sure_numbers(name, self.tally.kept, in_days=role == "deductible")
        self.require_numbers(role, name, found.unreadable | np.isinf(found.values) | (found.values < 0) & (not signed))
        return found.values

    def require_numbers(self, role: str, name: str, lacking: BoolArray) -> None:
        problem = "hold no number" if role == "amount" else "are not a number from 0 up"
        self.invalid(f"invalid_{role}", lacking, name, problem)

    def meanings(self, name: str, known: Mapping[str, int], unknown: int) -> IntArray:
        """What each row's word stands for, whatever its case, spaces and accents."""
        labels, codes = values.labels(self.source.frame[name])
        spellings = Spellings(known)
        found = [{known[word] for word in spellings.matches(label)} for label in labels]
        return np.array([own.pop() if len(own) == 1 else unknown for own in found], dtype=np.intp)[codes]

    def statuses(self, name: str, known: Mapping[str, int]) -> IntArray:
        """As ``meanings``, where every word must have one."""
        stranger = min(known.values(), default=0) - 1
        found = self.meanings(name, known, stranger)
        if (unknown := found == stranger).any():
            words = values.labels(self.source.frame[name][unknown & self.tally.kept])[0]
            remedy = f"Add {listing(words)} to exits= or censored= (which hold {listing(known)})"
            self.invalid("unknown_status", unknown, name, "have an unknown status", remedy=remedy)
        return np.where(unknown, -1, found)

    def marked(self, option: str, marks: Mapping[str, Sequence[str]]) -> BoolArray:
        """The rows that hold one of the given values in any of the given columns."""
        rows = np.zeros(len(self.faulty), dtype=bool)
        for name, words in marks.items():
            rows |= (own := self.meanings(name, dict.fromkeys(words, 1), 0) == 1)
            if not own.any():
                held = listing(values.labels(self.source.frame[name])[0])
                warn(f"{option}= marks no row: column {name!r} holds {held}, and not {listing(words)}.")
        return rows

    def codes(self, name: str, folded: bool = False) -> IntArray:
        """A number for each distinct value, in their alphabetical order; -1 for a blank."""
        if name in self._dates:
            found = self._dates[name]
            unread = np.where(found.are(Kind.UNREADABLE, Kind.UNSETTLED), -1e9 - np.arange(len(found.days)), np.nan)
            return pd.factorize(np.fmax(day_numbers(found.days), unread), sort=True)[0]
        texts, codes = values.distinct_texts(self.source.frame[name])
        words = np.array([fold(text) if folded else text for text in texts.to_pylist()], dtype=object)
        words[values.are_blank(texts)] = None
        return np.append(pd.factorize(words, sort=True)[0], -1)[codes]

    def key(self, names: Sequence[str], folded: bool = False) -> IntArray:
        """A number for each combination of values; -1 if one of them is blank."""
        columns = [self.codes(name, folded) for name in names]
        return np.where(np.logical_or.reduce([own < 0 for own in columns]), -1, combined(columns, len(self.faulty)))


def combined(columns: Sequence[IntArray], rows: int) -> IntArray:
    """Number the combinations of several codings, in which -1 is a code like any other."""
    return combine([own + 1 for own in columns], [int(own.max(initial=0)) + 2 for own in columns], rows)[0]

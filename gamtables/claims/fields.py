"""Read the fields of dated records, and refuse or set aside the rows where they make no sense."""

import datetime
from collections.abc import Callable, Mapping, Sequence
from typing import Self

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray, BoolArray, FloatArray, IntArray, combine, sum_by
from gamtables.calendar import as_days, day_number, day_numbers
from gamtables.claims.centuries import FAR, resolved
from gamtables.claims.options import DATE_ROLES, RecordOptions
from gamtables.errors import warn
from gamtables.experience.covariates import Covariate, read_covariate
from gamtables.experience.ledger import LedgerBuilder
from gamtables.io import values
from gamtables.io.dates import Dates, Kind
from gamtables.io.sources import DataSource, Source, read_source
from gamtables.io.words import Spellings, fold
from gamtables.messages import listing

_QUIET_DAYS = 90
_DAYFIRST = "Say whether the day comes first, with dayfirst=True or dayfirst=False"


class Fields:
    """The columns of a source, by their own names. Days are numbers from 1970, with NaN for none."""

    def __init__(self, source: Source, on_invalid: str) -> None:
        self.source, self._strict = source, on_invalid == "error"
        self.tally = LedgerBuilder(source.rows, source.strays)
        self.faulty = np.zeros(len(source.frame), dtype=bool)
        """The rows that were set aside as invalid, by the rules in ``faults``."""
        self.faults: set[str] = set()
        self._dates: dict[str, Dates] = {}

    @classmethod
    def open(cls, source: DataSource, options: RecordOptions) -> "Fields":
        every_column = options.duplicates != "keep"
        return cls.of(read_source(source, options.wanted(), options, others=every_column, lenient=True), options)

    @classmethod
    def of(cls, source: Source, options: RecordOptions) -> Self:
        """The fields of a source, less its duplicates if they are to be set aside."""
        fields = cls(source, options.on_invalid)
        if options.duplicates != "keep":
            copies = duplicates(fields, options.wanted(), getattr(options, "cancelled", None), options.exact_levels)
            fields.tally.set_aside("duplicate", "The same as an earlier row in every column", copies)
        return fields

    def warn_of_quiet_end(self, stop: datetime.date, start: FloatArray, end: FloatArray, cause: IntArray) -> None:
        """Rows with no end run until ``stop``, which should not be long after the last date in the data."""
        endless = self.tally.kept & ~(end < FAR)
        if (running := (endless & (cause < 0)).any()) or self.tally.partial:
            latest = np.where(endless, start, end)[self.tally.kept].max(initial=-FAR)
            if day_number(stop) - latest <= _QUIET_DAYS:
                self.doubt("end", None)
            elif running:
                self.doubt(
                    "end",
                    f"Rows with no end are taken as running until the window ends on {stop}, but the data have no date "
                    f"after {as_days(np.array([latest]))[0]}. If they were extracted earlier, end the window then: "
                    "that time was never observed.",
                )

    def doubt(self, subject: str, message: str | None) -> None:
        """Warn of something that these rows lack; or with None, say that they have it."""
        if message:
            warn(message)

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
        if role in ("onset", "start") and "Excel serial number" in found.forms and not (days >= 0).any():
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

    def covariate(self, name: str, options: RecordOptions) -> Covariate:
        return read_covariate(name, self.source, options.columns[name][0], self.tally, options.exact_levels)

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
            if own.any():
                self.doubt(f"{option} {name}", None)
            else:
                held = listing(values.labels(self.source.frame[name])[0])
                message = f"{option}= marks no row: column {name!r} holds {held}, and not {listing(words)}."
                self.doubt(f"{option} {name}", message)
        return rows

    def codes(self, name: str, folded: bool = False, ordered: bool = True) -> IntArray:
        """A number for each distinct value, in their alphabetical order if ``ordered``; -1 for a blank."""
        if name in self._dates:
            found = self._dates[name]
            unread = np.where(found.are(Kind.UNREADABLE, Kind.UNSETTLED), -1e9 - np.arange(len(found.days)), np.nan)
            return pd.factorize(np.fmax(day_numbers(found.days), unread), sort=True)[0]
        texts, codes = values.distinct_texts(self.source.frame[name])
        if not ordered and self.source.is_text:
            return np.where(np.append(values.are_blank(texts), True)[codes], -1, codes).astype(np.intp)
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


def ranked(values: AnyArray) -> IntArray:
    """Each value's place among the distinct ones, in order; -1 for NaN."""
    return pd.factorize(values, sort=True)[0]


def duplicates(fields: Fields, roles: Mapping[str, str], amounts: str | None, exact: bool) -> BoolArray:
    """The rows that are the same as an earlier one in every column of the source. ``roles`` says how to read some."""
    codes = {}
    for name in fields.source.names:
        if roles.get(name) in (*DATE_ROLES, "paid_from", "cover_end", "retirement"):
            fields.dates(name)
        if roles.get(name) in ("amount", "deductible", "weight", "age"):
            numbers = fields.source.numbers(name, in_days=roles[name] == "deductible")
            unread = np.where(numbers.unreadable | numbers.unsettled, -2 - fields.codes(name), -1)
            own = np.where(np.isnan(numbers.values), unread, ranked(numbers.values))
            codes[name] = ranked(own)
        else:
            codes[name] = fields.codes(name, folded=roles.get(name) not in ("id", "claim") and not exact)
    key, allowed = combined(list(codes.values()), len(fields.faulty)), np.ones(len(fields.faulty))
    if amounts:  # a payment that was reversed may be made again
        amount = fields.source.numbers(amounts).values
        others = [own for name, own in codes.items() if name != amounts]
        payment = combined([*others, ranked(np.abs(amount))], len(key))
        allowed += (amount > 0) & (sum_by(payment, (amount < 0).astype(np.float64), 0)[payment] > 0)
    return np.asarray(pd.Series(key).groupby(key).cumcount() >= allowed)

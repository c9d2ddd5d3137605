"""Read the fields of dated records, and refuse or set aside the rows where they make no sense."""

import datetime
from collections.abc import Callable, Mapping, Sequence
from typing import Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gamtables.arrays import AnyArray, BoolArray, FloatArray, IntArray, combine, sum_by
from gamtables.calendar import day_numbers
from gamtables.claims.centuries import FAR, resolved
from gamtables.claims.doubts import Doubt, EarlySerials, Marks, QuietEnd
from gamtables.claims.problems import CORRECT
from gamtables.claims.record_options import DATED, RecordOptions
from gamtables.errors import warn
from gamtables.experience.covariates import Covariate, read_covariate
from gamtables.experience.ledger import LedgerBuilder
from gamtables.io import values
from gamtables.io.dates import EXCEL_SERIAL, ISO, TYPED, Dates, Kind
from gamtables.io.numbers import Numbers
from gamtables.io.sources import DataSource, Source, read_source
from gamtables.io.vocabulary import hints_at
from gamtables.io.words import Spellings, fold
from gamtables.messages import Message, joined, listing
from gamtables.plausibility.placeholders import Extremes
from gamtables.units import Unit

_UNSETTLED = Message(
    "reading.unsettled_date_order",
    "does not show whether the day or the month is first",
    "do not show whether the day or the month is first",
)
_SET_DAYFIRST = Message("reading.set_dayfirst", "Say whether the day comes first, with dayfirst=True or dayfirst=False")


class Fields:
    """The columns of a source, by their own names. Days are numbers from 1970, with NaN for none."""

    def __init__(self, source: Source, on_invalid: str) -> None:
        self.source = source
        self.rows = len(source.frame)
        self.source_rows = self.rows
        """Those of the whole source, of which these may be a batch."""
        self._strict = on_invalid == "error"
        self.ledger = LedgerBuilder(source.rows, source.strays)
        self.faulty = np.zeros(self.rows, dtype=bool)
        """The rows that were set aside as invalid, by the rules in ``faults``."""
        self.faults: set[str] = set()
        self.said: set[str] = set()
        """The codes of the warnings that make a later finding needless."""
        self.unchecked = {"amount"}
        """The roles whose odd values do no harm: amounts are only netted, and an option may bound other numbers."""
        self._dates: dict[str, Dates] = {}

    @classmethod
    def open(cls, source: DataSource, options: RecordOptions) -> "Fields":
        every_column = options.duplicates != "keep"
        return cls.of(read_source(source, options.wanted(), options, others=every_column, lenient=True), options)

    @classmethod
    def of(cls, source: Source, options: RecordOptions) -> Self:
        """The fields of a source, less its duplicates if they are to be set aside."""
        fields = cls(source, options.on_invalid)
        fields.unchecked |= options.bounded_roles
        if options.duplicates != "keep":
            copies = duplicates(fields, options.wanted(), options.amount_column, options.exact_levels)
            description = Message("rule.duplicate", "The same as an earlier row in every column")
            fields.ledger.set_aside("duplicate", description, copies)
        return fields

    def warn_of_quiet_end(self, stop: datetime.date, start: FloatArray, end: FloatArray, cause: IntArray) -> None:
        """Rows with no end run until ``stop``, which should not be long after the last date in the data."""
        endless = self.ledger.kept & ~(end < FAR)
        dates = np.where(endless, start, end)[self.ledger.kept]
        self.doubt("end", QuietEnd.of(stop, dates, bool((endless & (cause < 0)).any())))

    def doubt(self, subject: str, doubt: Doubt) -> None:
        """Give the finding of a check, if it has one. A batch leaves that until the others are known."""
        if finding := doubt.finding():
            self.say(finding)

    def say(self, warning: Message) -> None:
        self.said.add(warning.code)
        warn(warning)

    def invalid(
        self,
        rule: str,
        rows: BoolArray,
        name: str,
        problem: Message,
        show: Callable[[int], str] | None = None,
        remedy: Message = CORRECT,
    ) -> None:
        """Refuse the ``rows`` that are still kept, or set them aside if the user asked for that."""
        rows = rows & self.ledger.kept
        if not rows.any():
            return
        if self._strict:
            count = int(rows.sum())
            remedy = Message(
                "reading.or_set_aside",
                '{remedy}, or pass on_invalid="set_aside" to list the row in the ledger.',
                '{remedy}, or pass on_invalid="set_aside" to list them in the ledger.',
                remedy=remedy.given(count=count),
                count=count,
            )
            self.ledger.names.refuse(rows, name, problem, show or self.source.frame[name], remedy)
        self.faulty |= rows
        self.faults.add(rule)
        # Always in the plural, so that every batch describes the rule alike.
        description = Message(
            "rule.invalid", "Column {column!r}: rows that {problem}", column=name, problem=problem.given(count=2)
        )
        self.ledger.set_aside(rule, description, rows)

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
            description = Message(
                "rule.fallback", "No {column!r}: taken from {others}", column=names[0], others=listing(names[1:])
            )
            self.ledger.changed(f"fallback_{role}", description, taken)
            days = np.where(taken, other, days)
        return days

    def _days(self, role: str, name: str, anchor: FloatArray | None, needed: BoolArray | bool) -> FloatArray:
        found = self.dates(name)
        days = resolved(found, anchor, birth=role == "birth")
        if role in ("onset", "start"):
            self.doubt(f"serials {name}", EarlySerials(name, EXCEL_SERIAL in found.forms, bool((days >= 0).any())))
        if found.kinds.any():
            self._check_dates(role, name, needed)
        return days

    def _check_dates(self, role: str, name: str, needed: BoolArray | bool) -> None:
        """Refuse, set aside or record the ``needed`` rows that hold no plain date."""
        found = self.dates(name)
        unsettled = found.are(Kind.UNSETTLED) & needed
        if not {ISO, TYPED} & set(found.forms):  # not a few odd rows, but the way the file is written
            remedy = joined([_SET_DAYFIRST, "."], "")
            self.ledger.names.refuse(unsettled & self.ledger.kept, name, _UNSETTLED, self.source.frame[name], remedy)
        self.invalid(f"unreadable_{role}", unsettled, name, _UNSETTLED, remedy=_SET_DAYFIRST)

        year_alone = found.are(Kind.YEAR_ALONE) & needed
        unreadable = found.are(Kind.UNREADABLE) & needed
        if role != "birth":
            unreadable |= year_alone
        problem = Message("reading.no_valid_date", "holds no valid date", "hold no valid date")
        remedy = Message("reading.write_iso_dates", "Write it YYYY-MM-DD", "Write them YYYY-MM-DD")
        self.invalid(f"unreadable_{role}", unreadable, name, problem, remedy=remedy)

        description = Message("rule.birth_year_alone", "Only the year of birth is known: taken as 1 July")
        self.ledger.changed("birth_year_alone", description, year_alone)
        description = Message(
            "rule.blanked", "A placeholder such as 1900-01-01 in {column!r}: taken as blank", column=name
        )
        self.ledger.changed(f"blanked_{role}", description, found.are(Kind.PLACEHOLDER) & needed)

    def numbers(self, role: str, name: str, signed: bool = False) -> FloatArray:
        """The numbers of a column, with NaN for a blank. Anything but a finite number is invalid."""
        return self._checked(role, name, self.source.sure_numbers(name, self.ledger.kept), signed)

    def deductibles(self, name: str, unit: Unit | None) -> tuple[FloatArray, bool]:
        """The numbers as they are written; or days, and True, if some values name their unit, as "13 weeks" does."""
        found = self.source.durations(name)
        if found.unsettled.any():
            self.source.sure_numbers(name, self.ledger.kept, in_days=True)
        in_days = bool(found.stated.any())
        if in_days and unit:
            found = self.source.durations(name, unit)
        return self._checked("deductible", name, found), in_days

    def _checked(self, role: str, name: str, found: Numbers, signed: bool = False) -> FloatArray:
        wrong = found.unreadable | np.isinf(found.values)
        if not signed:
            wrong |= found.values < 0
        self.require_numbers(role, name, wrong)
        if role not in self.unchecked:
            self._doubt_numbers(name, found.values, are_amounts=role == "weight")
        return found.values

    def covariate(self, name: str, options: RecordOptions) -> Covariate:
        covariate = self._covariate(name, options)
        if not covariate.is_factor:
            self._doubt_numbers(options.columns[name][0], covariate.values)
        return covariate

    def _covariate(self, name: str, options: RecordOptions) -> Covariate:
        covariate = read_covariate(name, self.source, options.columns[name][0], self.ledger, options.exact_levels)
        return coded_if_asked(name, covariate, options)

    def _doubt_numbers(self, name: str, numbers: AnyArray, are_amounts: bool = False) -> None:
        self.doubt(f"numbers {name} {are_amounts}", Extremes.of(name, numbers[self.ledger.kept], are_amounts))

    def require_numbers(self, role: str, name: str, lacking: BoolArray) -> None:
        if role == "amount":
            problem = Message("reading.no_number", "holds no number", "hold no number")
        else:
            problem = Message(
                "reading.negative_or_no_number", "is not a number from 0 up", "are not a number from 0 up"
            )
        self.invalid(f"invalid_{role}", lacking, name, problem)

    def meanings(self, name: str, known: Mapping[str, int], unknown: int) -> IntArray:
        """What each row's word stands for, whatever its case, spaces and accents."""
        labels, codes = values.labels(self.source.frame[name])
        spellings = Spellings(known)
        found = [{known[word] for word in spellings.matches(label)} for label in labels]
        return np.array([meanings.pop() if len(meanings) == 1 else unknown for meanings in found], dtype=np.intp)[codes]

    def statuses(self, name: str, known: Mapping[str, int]) -> IntArray:
        """As ``meanings``, where every word must have one."""
        no_meaning = min(known.values(), default=0) - 1
        found = self.meanings(name, known, no_meaning)
        unknown = found == no_meaning
        if unknown.any():
            words = values.labels(self.source.frame[name][unknown & self.ledger.kept])[0]
            problem = Message("reading.unknown_status", "has an unknown status", "have an unknown status")
            remedy = Message(
                "reading.add_statuses",
                "Add {statuses} to exits= or censored= (which hold {known})",
                statuses=listing(words),
                known=listing(known),
            )
            self.invalid("unknown_status", unknown, name, problem, remedy=remedy)
        return np.where(unknown, -1, found)

    def marked(self, option: str, marks: Mapping[str, Sequence[str]]) -> BoolArray:
        """The rows that hold one of the given values in any of the given columns."""
        rows = np.zeros(self.rows, dtype=bool)
        for name, words in marks.items():
            matches = self.meanings(name, dict.fromkeys(words, 1), 0) == 1
            rows |= matches
            held = None if matches.any() else tuple(values.labels(self.source.frame[name])[0])
            self.doubt(f"{option} {name}", Marks(option, name, tuple(words), held))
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
        filled = ~values.are_blank(texts)
        words = texts.filter(filled)
        if folded:
            words = pa.array(map(fold, words.to_pylist()), pa.string())
        places = np.full(len(texts) + 1, -1)
        places[:-1][filled] = pc.rank(words, sort_keys="ascending", tiebreaker="dense").to_numpy() - 1
        return places[codes]

    def key(self, names: Sequence[str], folded: bool = False) -> IntArray:
        """A number for each combination of values; -1 if one of them is blank."""
        columns = [self.codes(name, folded) for name in names]
        blank = np.logical_or.reduce([codes < 0 for codes in columns])
        return np.where(blank, -1, combined(columns, self.rows))


def coded_if_asked(name: str, covariate: Covariate, options: RecordOptions) -> Covariate:
    """A covariate that ``factors`` names is a factor. One that is left a number is said, if it looks like codes."""
    if name in options.factors:
        return covariate.as_codes()
    column = options.columns[name][0]
    if hints_at("code", column) and not covariate.is_factor:
        numbers = np.unique(covariate.values[np.isfinite(covariate.values)])
        if len(numbers) > 2 and (numbers % 1 == 0).all():
            warn(
                "data.codes_as_numbers",
                "column {column!r} is read as a number, so a model gives it one slope from {low:g} to {high:g}. If its "
                "{values:,} values are codes, give factors={names!s}.",
                column=column,
                low=numbers[0],
                high=numbers[-1],
                values=len(numbers),
                names=[name],
            )
    return covariate


def combined(columns: Sequence[IntArray], rows: int) -> IntArray:
    """Number the combinations of several codings, in which -1 is a code like any other."""
    sizes = [int(codes.max(initial=0)) + 2 for codes in columns]
    return combine([codes + 1 for codes in columns], sizes, rows)[0]


def ranked(values: AnyArray) -> IntArray:
    """Each value's place among the distinct ones, in order; -1 for NaN."""
    return pd.factorize(values, sort=True)[0]


def duplicates(fields: Fields, roles: Mapping[str, str], amounts: str | None, exact: bool) -> BoolArray:
    """The rows that are the same as an earlier one in every column of the source. ``roles`` says how to read some."""
    codes = {name: _compared_codes(fields, name, roles.get(name), exact) for name in fields.source.names}
    key = combined(list(codes.values()), fields.rows)
    allowed = np.ones(fields.rows)
    if amounts:  # a payment that was reversed may be made again
        amount = fields.source.numbers(amounts).values
        others = [column for name, column in codes.items() if name != amounts]
        payment = combined([*others, ranked(np.abs(amount))], fields.rows)
        reversals = sum_by(payment, (amount < 0).astype(np.float64), 0)[payment]
        allowed += (amount > 0) & (reversals > 0)
    return np.asarray(pd.Series(key).groupby(key).cumcount() >= allowed)


def _compared_codes(fields: Fields, name: str, role: str | None, exact: bool) -> IntArray:
    """A code for each value of a column, the same however a date, a number or a word is written."""
    if role in DATED:
        fields.dates(name)  # from then on, its codes are those of its days
    if role in ("amount", "deductible", "weight", "age"):
        numbers = fields.source.numbers(name, in_days=role == "deductible")
        unread = np.where(numbers.unreadable | numbers.unsettled, -2 - fields.codes(name), -1)
        return ranked(np.where(np.isnan(numbers.values), unread, ranked(numbers.values)))
    return fields.codes(name, folded=role not in ("id", "claim") and not exact)

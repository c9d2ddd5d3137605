"""What is wrong or odd in a file of claims."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gamtables.arrays import BoolArray, FloatArray
from gamtables.claims.centuries import FAR, today
from gamtables.claims.endings import LONGEST_LIFE
from gamtables.inspection import topics
from gamtables.inspection.survey import Survey
from gamtables.inspection.topics import Finding
from gamtables.io.dates import Kind
from gamtables.io.non_data_rows import RULES
from gamtables.io.values import label
from gamtables.io.vocabulary import CENSORED, usual_meaning
from gamtables.messages import Message, joined, listing, prefixed
from gamtables.units import duration

_YOUNGEST = 14

_UNREADABLE = Message(
    "finding.unreadable_dates", "{count:,} value is not a valid date", "{count:,} values are not valid dates"
)
_UNSETTLED = Message(
    "finding.unsettled_dates",
    "{count:,} date does not show whether the day or the month is first",
    "{count:,} dates do not show whether the day or the month is first",
)
_PLACEHOLDERS = Message(
    "finding.placeholders",
    "{count:,} date is a placeholder, read as blank",
    "{count:,} dates are placeholders, read as blank",
)
_FAR_AHEAD = Message(
    "finding.far_dates",
    "{count:,} date is far ahead, read as still open",
    "{count:,} dates are far ahead, read as still open",
)
_TOO_OLD = Message(
    "finding.too_old",
    "{count:,} row gives an age over {age} at onset",
    "{count:,} rows give an age over {age} at onset",
).given(age=LONGEST_LIFE)
_TOO_YOUNG = Message(
    "finding.too_young",
    "{count:,} row gives an age under {age} at onset",
    "{count:,} rows give an age under {age} at onset",
).given(age=_YOUNGEST)
_AFTER_ONSET = Message(
    "finding.after_onset", "{count:,} date is after the onset", "{count:,} dates are after the onset"
)
_BEFORE_ONSET = Message(
    "finding.before_onset", "{count:,} date is before the onset", "{count:,} dates are before the onset"
)
_FUTURE = Message("finding.future_dates", "{count:,} date is in the future", "{count:,} dates are in the future")


def of_files(found: Survey) -> Iterator[Finding]:
    """How each file is written, and the roles that no header gave."""
    chunks = found.source.parts
    for chunk in chunks:
        written = joined([prefixed(name, value) for name, value in chunk.found.items()], "; ")
        text = Message("finding.file_format", "{details}.", details=written)
        yield Finding(topics.FILE, len(chunk.frame), prefixed(chunk.name, text) if len(chunks) > 1 else text)
    if found.by_content:
        guess = Message("finding.column_for_role", "{column!r} for the {role}")
        guesses = [guess.given(column=found.roles[role], role=role) for role in found.by_content]
        text = Message(
            "finding.guessed_roles",
            "No header says so, but the content of the columns suggests {guesses}. Check that.",
            guesses=joined(guesses, ", "),
        )
        yield Finding(topics.FILE, 0, text)


def of_rows(found: Survey) -> Iterator[Finding]:
    """Rows that are no claims, or copies."""
    source = found.source
    if source.strays:
        for rule, positions in source.strays.rules.items():
            text = Message(
                "finding.non_data_rows",
                "{rule}: {count:,} row set aside (first: {first}).",
                "{rule}: {count:,} rows set aside (first: {first}).",
                rule=RULES[rule],
                count=len(positions),
                first=source.strays.every.name(positions[0]),
            )
            yield Finding(topics.ROWS, len(positions), text)
    copies = int(found.duplicates.sum())
    if copies:
        text = Message(
            "finding.duplicates",
            "{count:,} duplicate: the same as an earlier row in every column ({first}).",
            "{count:,} duplicates: the same as an earlier row in every column (first: {first}).",
            count=copies,
            first=source.rows.name(int(found.duplicates.argmax())),
        )
        yield Finding(topics.DUPLICATES, copies, text)
    if "claim" in found.roles:
        rows = len(source.frame)
        claims = source.frame[found.roles["claim"]].nunique()
        if claims < rows - copies:
            text = Message(
                "finding.claim_numbers",
                "{rows:,} rows hold {count:,} claim number.",
                "{rows:,} rows hold {count:,} claim numbers.",
                rows=rows,
                count=claims,
            )
            yield Finding(topics.ROWS, rows, text)


def of_statuses(found: Survey) -> Iterator[Finding]:
    if "status" not in found.roles:
        return
    counts = found.levels[found.roles["status"]]
    for word, count in counts.items():
        yield Finding(topics.STATUSES, count, _status(str(word)).given(count=count))
    if all(usual_meaning(word) not in (None, CENSORED) for word in counts.index):
        text = Message(
            "finding.no_open_claim",
            "No claim is open. If the extract left out the open claims, it lacks the longest ones, and a table "
            "understates durations.",
        )
        yield Finding(topics.STATUSES, 0, text)


def _status(word: str) -> Message:
    """How a status is understood. Its ``count`` is still to be given."""
    if not word:
        return Message("finding.blank_status", "blank: {count:,} row.", "blank: {count:,} rows.")
    meaning = usual_meaning(word)
    if meaning is None:
        text = Message("finding.unknown_status", "{status!r}: {count:,} row.", "{status!r}: {count:,} rows.")
    elif meaning == CENSORED:
        text = Message(
            "finding.censored_status",
            "{status!r}: {count:,} row, taken as censored.",
            "{status!r}: {count:,} rows, taken as censored.",
        )
    else:
        text = Message(
            "finding.exit_status",
            "{status!r}: {count:,} row, taken as {cause}.",
            "{status!r}: {count:,} rows, taken as {cause}.",
        ).given(cause=meaning)
    return text.given(status=word)


def of_spellings(found: Survey) -> Iterator[Finding]:
    for name, levels in found.levels.items():
        written = {label(value) for value in found.source.frame[name].unique()}
        if others := sorted(written - set(levels.index)):
            text = Message(
                "finding.spellings",
                "{column!r}: {spellings} is read as another spelling of one of its levels.",
                "{column!r}: {spellings} are read as other spellings of its levels.",
                column=name,
                spellings=listing(others, 5),
                count=len(others),
            )
            yield Finding(topics.SPELLINGS, 0, text)


def of_dates(found: Survey) -> Iterator[Finding]:
    """Dates that cannot be read, stand for no day, or are impossible."""
    for name, days in found.days.items():
        dates = found.fields.dates(name)
        yield from _dates_with(found, topics.IMPOSSIBLE_DATES, name, dates.are(Kind.UNREADABLE), _UNREADABLE)
        yield from _dates_with(found, topics.DATE_ORDER, name, dates.are(Kind.UNSETTLED), _UNSETTLED)
        yield from _dates_with(found, topics.PLACEHOLDERS, name, dates.are(Kind.PLACEHOLDER), _PLACEHOLDERS)
        yield from _dates_with(found, topics.PLACEHOLDERS, name, days >= FAR, _FAR_AHEAD)
    onset, end = found.of("onset"), found.of("end")
    age = (onset - found.of("birth")) / 365.25
    checks = [
        ("birth", age > LONGEST_LIFE, _TOO_OLD),
        ("birth", age < 0, _AFTER_ONSET),
        ("birth", (age >= 0) & (age < _YOUNGEST), _TOO_YOUNG),
        ("onset", onset > today(), _FUTURE),
        ("end", end < onset, _BEFORE_ONSET),
        ("end", (end > today()) & (end < FAR), _FUTURE),
        ("paid_from", found.of("paid_from") < onset, _BEFORE_ONSET),
    ]
    for role, rows, problem in checks:
        if role in found.roles:
            yield from _dates_with(found, topics.IMPOSSIBLE_DATES, found.roles[role], rows, problem)


def _dates_with(found: Survey, topic: Message, name: str, rows: BoolArray, problem: Message) -> Iterator[Finding]:
    """A finding, if any of the ``rows`` has the problem."""
    if count := int(rows.sum()):
        first = int(rows.argmax())
        text = Message(
            "finding.dates",
            "{column!r}: {message} (first: {first}, {example!r}).",
            column=name,
            message=problem.given(count=count),
            first=found.source.rows.name(first),
            example=label(found.source.frame[name].iloc[first]).removesuffix(" 00:00:00"),
        )
        yield Finding(topic, count, text)


def of_deductibles(found: Survey) -> Iterator[Finding]:
    if "deductible" in found.roles:
        name = found.roles["deductible"]
        yield _usual_days(found, repr(name), found.source.numbers(name, in_days=True).values)
    if "paid_from" in found.roles:
        subject = Message("finding.wait", "From onset to the first paid day")
        yield _usual_days(found, subject, found.of("paid_from") - found.of("onset"))
    if "deductible" not in found.roles and "paid_from" not in found.roles:
        yield Finding(topics.DEDUCTIBLES, 0, _no_deductible(found))


def _usual_days(found: Survey, subject: str, days: FloatArray) -> Finding:
    """The commonest of some numbers of days. A claim of several lines counts once, for its least."""
    by_claim = pd.Series(days)
    if "claim" in found.roles:
        by_claim = by_claim.groupby(found.fields.codes(found.roles["claim"])).min()
    counts = by_claim.value_counts()
    peaks = counts[counts >= 0.02 * counts.sum()].head(10).sort_index()
    if peaks.empty:
        return Finding(topics.DEDUCTIBLES, 0, Message("finding.no_peak", "{subject}: no peak.", subject=subject))
    peak = Message("finding.days_and_share", "{days} ({share:.0%})")
    shares = [
        peak.given(days=duration(length, "day"), share=count / counts.sum())
        for length, count in zip(peaks.index, peaks, strict=True)
    ]
    text = Message("finding.peaks", "{subject}: peaks at {peaks}.", subject=subject, peaks=joined(shares, ", "))
    return Finding(topics.DEDUCTIBLES, int(peaks.sum()), text)


def _no_deductible(found: Survey) -> Message:
    text = Message("finding.no_deductible", "No column gives a deductible or a first paid day.")
    lengths = found.of("end") - found.of("onset") + 1
    shortest = np.quantile(lengths[lengths > 0], 0.001) if (lengths > 0).any() else 0
    if shortest <= 2:
        return text
    hint = Message(
        "finding.shortest_claims",
        "Almost no claim is shorter than {days:.0f} days, which suggests a deductible.",
        days=shortest,
    )
    return joined([text, hint])

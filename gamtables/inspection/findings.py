"""What is wrong or odd in a file of claims or of lives."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gamtables.arrays import BoolArray, FloatArray
from gamtables.claims.centuries import FAR, today
from gamtables.claims.endings import LONGEST_LIFE
from gamtables.inspection import topics
from gamtables.inspection.covariates import outcomes
from gamtables.inspection.survey import Survey
from gamtables.inspection.topics import Finding
from gamtables.io.chunk import SHEET, SourceChunk
from gamtables.io.dates import Kind
from gamtables.io.non_data_rows import RULES
from gamtables.io.values import label
from gamtables.io.vocabulary import CENSORED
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
_AFTER_START = Message(
    "finding.after_start", "{count:,} date is after the start of cover", "{count:,} dates are after the start of cover"
)
_BEFORE_START = Message(
    "finding.before_start",
    "{count:,} date is before the start of cover",
    "{count:,} dates are before the start of cover",
)
_BEFORE_ONSET = Message(
    "finding.before_onset", "{count:,} date is before the onset", "{count:,} dates are before the onset"
)
_FUTURE = Message("finding.future_dates", "{count:,} date is in the future", "{count:,} dates are in the future")


def of_files(found: Survey) -> Iterator[Finding]:
    """How each file is written, and the columns whose values belie their headers."""
    alike: dict[str, list[SourceChunk]] = {}
    for chunk in found.source.parts:
        layout = {name: value for name, value in chunk.found.items() if name != SHEET}
        alike.setdefault(repr(layout), []).append(chunk)
    for chunks in alike.values():
        details = dict(chunks[0].found)
        if SHEET in details:
            details[SHEET] = joined(list(dict.fromkeys(chunk.found[SHEET] for chunk in chunks)), ", ")
        written = joined([prefixed(name, value) for name, value in details.items()], "; ")
        text = Message("finding.file_format", "{details}.", details=written)
        if len(alike) > 1:
            text = prefixed(joined([chunk.name for chunk in chunks], "; "), text)
        yield Finding(topics.FILE, sum(len(chunk.frame) for chunk in chunks), text)
    for refusal in found.casting.refusals:
        yield Finding(topics.FILE, 0, refusal)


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
    rows = len(source.frame)
    if found.of_lives:
        yield Finding(topics.ROWS, rows, Message("finding.lives", "The rows are insured lives, and not claims."))
    elif found.claim_key:
        text = Message(
            "finding.payment_lines",
            "The {rows:,} rows are the payment lines of {count:,} claim, and are joined.",
            "The {rows:,} rows are the payment lines of {count:,} claims, and are joined.",
            rows=rows,
            count=len(np.unique(found.claims[found.claims >= 0])),
        )
        yield Finding(topics.ROWS, rows, text)


def of_statuses(found: Survey) -> Iterator[Finding]:
    if "status" not in found.roles:
        return
    statuses = found.statuses
    counts = found.levels[found.roles["status"]].counts
    for word, meaning in statuses.meanings.items():
        text = _status(word, meaning).given(count=counts[word])
        if word in statuses.labels:
            legend = Message("finding.legend", "Another sheet defines it as {label!r}.", label=statuses.labels[word])
            text = joined([text, legend])
        yield Finding(topics.STATUSES, counts[word], text)
    if not found.of_lives and not {None, CENSORED} & set(statuses.meanings.values()):
        text = Message(
            "finding.no_open_claim",
            "No claim is open. If the extract left out the open claims, it lacks the longest ones, and a table "
            "understates durations.",
        )
        yield Finding(topics.STATUSES, 0, text)


def of_outcomes(found: Survey) -> Iterator[Finding]:
    if names := outcomes(found):
        text = Message(
            "finding.outcomes",
            "{columns} seems to be known only once a row has ended, and so is not offered as a covariate.",
            "{columns} seem to be known only once a row has ended, and so are not offered as covariates.",
            columns=listing(names, 10),
            count=len(names),
        )
        yield Finding(topics.STATUSES, 0, text)


def _status(word: str, meaning: str | None) -> Message:
    """How a status is understood. Its ``count`` is still to be given."""
    if not word and meaning == CENSORED:
        return Message(
            "finding.blank_censored",
            "blank: {count:,} row, taken as censored.",
            "blank: {count:,} rows, taken as censored.",
        )
    if not word:
        return Message("finding.blank_status", "blank: {count:,} row.", "blank: {count:,} rows.")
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
        if others := sorted(written - set(levels.words)):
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
        ("birth", age < 0, _AFTER_START if found.of_lives else _AFTER_ONSET),
        ("birth", (age >= 0) & (age < _YOUNGEST) & (not found.of_lives), _TOO_YOUNG),
        ("onset", onset > today(), _FUTURE),
        ("end", end < onset, _BEFORE_START if found.of_lives else _BEFORE_ONSET),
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
    if found.of_lives or not {"onset", "end"} <= found.roles.keys():
        return
    if found.deductible:
        yield _usual_days(found, repr(found.roles["deductible"]), found.deductible.days)
    if "paid_from" in found.roles:
        subject = Message("finding.wait", "From onset to the first paid day")
        yield _usual_days(found, subject, found.of("paid_from") - found.of("onset"))
    if "deductible" not in found.roles and "paid_from" not in found.roles:
        text = Message("finding.no_deductible", "No column gives a deductible or a first paid day.")
        yield Finding(topics.DEDUCTIBLES, 0, text)


def _usual_days(found: Survey, subject: str, days: FloatArray) -> Finding:
    """The commonest of some numbers of days. A claim of several lines counts once, for its least."""
    by_claim = pd.Series(days)
    if found.claim_key:
        by_claim = by_claim.groupby(found.claims).min()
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

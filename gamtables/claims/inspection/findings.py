"""What is wrong or odd in a file of claims."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from gamtables.arrays import BoolArray, FloatArray, IntArray
from gamtables.claims.centuries import FAR, today
from gamtables.claims.dated import shown
from gamtables.claims.endings import LONGEST_LIFE
from gamtables.claims.fields import duplicates
from gamtables.claims.inspection.survey import Survey
from gamtables.experience.spells import Spells
from gamtables.io.dates import Kind
from gamtables.io.non_data_rows import RULES
from gamtables.io.values import label
from gamtables.io.vocabulary import CENSORED, usual_meaning
from gamtables.messages import listing
from gamtables.units import DAYS_PER_MONTH

_MOST_PEAKS = 6
_YOUNGEST = 14


class Finding(NamedTuple):
    topic: str
    rows: int
    text: str


def of_rows(found: Survey) -> Iterator[Finding]:
    """Rows that are no claims, or copies."""
    source = found.source
    for rule, positions in source.strays.rules.items() if source.strays else ():
        assert source.strays
        first = source.strays.every.name(positions[0])
        yield Finding("rows", len(positions), f"{RULES[rule]}: {len(positions):,} set aside (first: {first}).")
    roles = {name: role for role, name in found.roles.items()}
    copies = duplicates(found.fields, roles, found.roles.get("amount"), exact=False)
    if count := int(copies.sum()):
        first = source.rows.name(int(copies.argmax()))
        yield Finding(
            "duplicates", count, f"{count:,} duplicates: the same as an earlier row in every column ({first})."
        )
    if "claim" in found.roles:
        claims = source.frame[found.roles["claim"]].nunique()
        if claims < len(copies) - count:
            yield Finding("rows", len(copies), f"{len(copies):,} rows hold {claims:,} claim numbers.")


def of_statuses(found: Survey) -> Iterator[Finding]:
    if "status" in found.roles:
        counts = found.levels[found.roles["status"]]
        for word, count in counts.items():
            meaning = usual_meaning(str(word))
            usual = "" if not meaning else ", taken as censored" if meaning == CENSORED else f", taken as {meaning}"
            yield Finding("statuses", count, f"{repr(word) if word else 'blank'}: {count:,} rows{usual}.")
        if all(usual_meaning(word) not in (None, CENSORED) for word in counts.index):
            text = "No claim is open. If the open ones were left out, so were the long ones, and a table is too short."
            yield Finding("statuses", 0, text)


def of_dates(found: Survey) -> Iterator[Finding]:
    """Impossible dates, and heaps."""
    source, onset, age = found.source, found.of("onset"), (found.of("onset") - found.of("birth")) / 365.25

    def report(topic: str, name: str, rows: BoolArray, problem: str) -> Iterator[Finding]:
        if count := int(rows.sum()):
            first = int(rows.argmax())
            example = f"{source.rows.name(first)}, {label(source.frame[name].iloc[first]).removesuffix(' 00:00:00')!r}"
            yield Finding(topic, count, f"{name!r}: {count:,} {problem} (first: {example}).")

    for name, days in found.days.items():
        dates = found.fields.dates(name)
        yield from report("impossible dates", name, dates.are(Kind.UNREADABLE), "not a valid date")
        yield from report("date order", name, dates.are(Kind.UNSETTLED), "with day and month in an unsettled order")
        yield from report("placeholders", name, dates.are(Kind.PLACEHOLDER), "placeholders, read as blank")
        yield from report("placeholders", name, days >= FAR, "far ahead, read as still open")
    checks = [
        ("birth", age > LONGEST_LIFE, f"over {LONGEST_LIFE} years old at onset"),
        ("birth", age < 0, "born after the onset"),
        ("birth", (age >= 0) & (age < _YOUNGEST), f"under {_YOUNGEST} at onset"),
        ("onset", onset > today(), "in the future"),
        ("end", found.of("end") < onset, "before the onset"),
        ("end", (found.of("end") > today()) & (found.of("end") < FAR), "in the future"),
        ("paid_from", found.of("paid_from") < onset, "before the onset"),
    ]
    for role, rows, problem in checks:
        yield from report("impossible dates", found.roles.get(role, ""), rows, problem)
    for role in (role for role in ("birth", "onset", "end") if role in found.roles):
        name = found.roles[role]
        if not found.fields.dates(name).are(Kind.YEAR_ALONE).any():
            yield from _heaps(name, _one_for_each(found, role))


def _one_for_each(found: Survey, role: str) -> FloatArray:
    """A role's days, once for each life or claim where the file names them."""
    key = found.roles.get("id" if role == "birth" else "claim", found.roles.get("claim"))
    days = pd.Series(found.of(role))
    if key is not None:
        groups = days.groupby(found.fields.codes(key))
        days = groups.max() if role == "end" else groups.min()
    return np.asarray(days[days < FAR], dtype=np.float64)


def _heaps(name: str, days: FloatArray) -> Iterator[Finding]:
    if not len(days):
        return
    counts = np.bincount((days - days.min()).astype(np.intp))
    if len(peaks := _peaks(counts, step=7, times=4)):  # more stoppages start on a Monday
        listed = ", ".join(f"{shown(days.min() + peak)} ({counts[peak]:,})" for peak in peaks[:_MOST_PEAKS])
        more = f", and {len(peaks) - _MOST_PEAKS:,} more days" * (len(peaks) > _MOST_PEAKS)
        yield Finding("heaped dates", int(counts[peaks].sum()), f"{name!r} piles up on {listed}{more}.")
    calendar = pd.DatetimeIndex(days.astype(np.int64).view("datetime64[D]").astype("datetime64[s]"))
    usual = {
        "1 January": (calendar.is_year_start, 1 / 365.25),
        "the first of a month": (calendar.is_month_start & ~calendar.is_year_start, 11 / 365.25),
        "the last day of a month": (calendar.is_month_end, 12 / 365.25),
    }
    for words, (rows, share) in usual.items():
        count, expected = int(np.sum(rows)), share * len(days)
        if count > 2 * expected + 5 * np.sqrt(expected + 1):
            text = f"{name!r}: {count / len(days):.1%} fall on {words}, where chance gives {share:.1%}."
            yield Finding("heaped dates", count, text)


def _peaks(counts: IntArray, step: int, times: float) -> IntArray:
    """The places whose count is far above those on both sides, the highest first. Sides are ``step`` apart."""
    padded = np.pad(counts.astype(np.float64), 4 * step)
    sides = [
        np.median([padded[4 * step + sign * k * step :][: len(counts)] for k in range(1, 5)], axis=0)
        for sign in (-1, 1)
    ]
    usual = np.maximum(*sides)
    found = np.flatnonzero(counts > times * usual + 5 * np.sqrt(usual + 3))
    return found[np.argsort(-counts[found], kind="stable")]


def of_deductibles(found: Survey) -> Iterator[Finding]:
    waits = {}
    if "deductible" in found.roles:
        waits[repr(found.roles["deductible"])] = pd.Series(
            found.source.numbers(found.roles["deductible"], in_days=True).values
        )
    if "paid_from" in found.roles:
        waits["From onset to the first paid day"] = pd.Series(found.of("paid_from") - found.of("onset"))
    for words, days in waits.items():
        days = days.groupby(found.fields.codes(found.roles["claim"])).min() if "claim" in found.roles else days
        counts = days.value_counts()
        peaks = counts[counts >= 0.02 * counts.sum()].head(10).sort_index()
        listed = ", ".join(f"{day:g} days ({count / counts.sum():.0%})" for day, count in peaks.items())
        yield Finding("deductibles", int(peaks.sum()), f"{words}: {f'peaks at {listed}' if listed else 'no peak'}.")
    if not waits:
        lengths = found.of("end") - found.of("onset") + 1
        shortest = np.quantile(lengths[lengths > 0], 0.001) if (lengths > 0).any() else 0
        hint = f" Next to no claim is shorter than {shortest:.0f} days, which may be one." * bool(shortest > 2)
        yield Finding("deductibles", 0, f"No column gives a deductible or a first paid day.{hint}")


def of_durations(spells: Spells) -> tuple[list[Finding], list[int]]:
    """Spikes among the exits of spells in days: by day, and then the months to declare as such."""
    findings, counts = [], np.bincount(np.ceil(spells.exit[spells.event]).astype(np.intp), minlength=1)
    if len(peaks := _peaks(counts, step=1, times=2.5)):
        listed = ", ".join(f"{day:,} ({counts[day]:,} exits)" for day in sorted(peaks[:_MOST_PEAKS]))
        more = f", and {len(peaks) - _MOST_PEAKS:,} more" * (len(peaks) > _MOST_PEAKS)
        findings.append(Finding("spikes", int(counts[peaks].sum()), f"Durations pile up on the days {listed}{more}."))
    bounds = np.ceil(np.arange(np.ceil(spells.end / DAYS_PER_MONTH - 0.05) + 1) * DAYS_PER_MONTH)
    bounds[-1] = max(spells.end, bounds[-1])
    cells = spells.cells(breaks=bounds).to_frame().groupby("seniority")[["events", "exposure"]].sum()
    cells = cells.reindex(bounds[:-1], fill_value=0)
    months = []
    for month in range(3, len(cells)):
        around = cells.iloc[[k for k in range(month - 2, month + 3) if k != month and k < len(cells)]].sum()
        exits, exposure = cells.iloc[month]
        expected = exposure * (around["events"] + 1) / max(around["exposure"], 1)
        if exits > 2 * expected + 4 * np.sqrt(expected + 1):
            months.append(month)
            text = f"Month {month} has {exits:,.0f} exits, {exits / expected:.1f} times what the months around it give."
            findings.append(Finding("spikes", int(exits), text))
    return findings, months


def of_spellings(found: Survey) -> Iterator[Finding]:
    for name, levels in found.levels.items():
        written = {label(value) for value in found.source.frame[name].unique()}
        if others := sorted(written - set(levels.index)):
            yield Finding("spellings", 0, f"{name!r}: {listing(others, 5)} read as other spellings of its levels.")

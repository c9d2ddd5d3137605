"""Is a table of the kind, and in the unit, that it is taken for?

A table of claims is given as its ``ages``, its ``seniorities`` and its ``survivors``, with NaN where a row has stopped.
``layout_finding`` holds for any table, and ``role_finding`` for its place in a set. For a whole set, call
``TableSet.findings()``, which runs both. The checks of tables of lives are in ``life_tables``.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from gamtables.arrays import AnyArray, FloatArray
from gamtables.messages import Message
from gamtables.units import Unit, duration, units_name

Labels = Sequence[Any] | AnyArray

WORKING_AGE = 14
USUAL_RADIX = 10_000
_FEWEST = 5
"""Fewer rows or columns than this show no pattern."""
_EARLY = 3
"""The seniority at which the speed of a table is judged. At their median age, the BCAC's tables then keep 21% to 29%
of the claims in incapacity, and over 90% of those in invalidity; so do its tables of mortality and of passage."""
_DEATHS = re.compile(r"mortalit|d[eé]c[eè]s|death", re.IGNORECASE)
_ALL_EXITS = re.compile(r"maintien|continuance|terminat|recover|exit|sortie", re.IGNORECASE)


def layout_finding(ages: Labels, seniorities: Labels, survivors: FloatArray, unit: Unit) -> Message | None:
    """The first sign that the axes are not ages by seniorities in ``unit``. No fitted table gives one."""
    return (
        ages_in_columns(ages, seniorities)
        or years_in_columns(seniorities, unit)
        or years_as_shorter_unit(ages, survivors, unit)
    )


def _by_age(ages: Labels) -> bool:
    return len(ages) > 1


def ages_in_columns(ages: Labels, seniorities: Labels) -> Message | None:
    """The rows start in childhood, and the columns at a working age."""
    if not _by_age(ages) or ages[0] >= WORKING_AGE or not WORKING_AGE <= seniorities[0] < seniorities[-1] <= 131:
        return None
    return Message(
        "data.table_ages_in_columns",
        "The table has ages {first_age} to {last_age} and seniorities {first} to {last}, so its ages seem to be in "
        'the columns. Transpose the frame, or read the file with ages_in="columns".',
        first_age=ages[0],
        last_age=ages[-1],
        first=seniorities[0],
        last=seniorities[-1],
    )


def years_in_columns(seniorities: Labels, unit: Unit) -> Message | None:
    """The columns are calendar years, or years of birth."""
    if unit == "day" or not 1800 <= seniorities[0] <= 2200:
        return None
    return Message(
        "data.table_years_in_columns",
        "The table's seniorities run from {first!s} to {last!s}, which look like calendar years. For a table by "
        "attained age, use read_life_table() or LifeTable.",
        first=seniorities[0],
        last=seniorities[-1],
    )


def years_as_shorter_unit(ages: Labels, survivors: FloatArray, unit: Unit) -> Message | None:
    """Rows that stop at one attained age lose a column for each year of age only if the columns are years."""
    if unit == "year" or len(ages) <= _FEWEST:
        return None
    shortening = -np.diff((survivors > 0).sum(axis=1))
    in_step = shortening == np.diff(ages)
    if in_step.sum() < _FEWEST or in_step.sum() < 0.8 * np.count_nonzero(shortening):
        return None
    return Message(
        "data.table_in_years",
        "The table is taken to be in {units}, but each year of age shortens its rows by one column, as in a table in "
        'years that stops at retirement. If its seniorities are years, give unit="year".',
        units=units_name(unit),
    )


def rising_survivors(survivors: FloatArray) -> Message | None:
    """Published survivors rise in a cell here and there. Exits, and probabilities of staying, rise in many."""
    steps = np.diff(survivors, axis=1)
    rises, cells = int((steps > 0).sum()), int(np.isfinite(steps).sum())
    if rises < _FEWEST or rises < 0.15 * cells:
        return None
    return Message(
        "data.table_survivors_rise",
        "The values are taken as survivors, but they rise in {rises:,} of {cells:,} cells. Say what the table holds: "
        'holds="q" for exit probabilities or holds="p" for those of staying, with per=100 or per=1000 unless they are '
        'fractions; or holds="passages". In Python, use Table.from_exits().',
        rises=rises,
        cells=cells,
    )


def leaping_survivors(ages: Labels, seniorities: Labels, survivors: FloatArray) -> Message | None:
    """One cell is enough, if it rises by half and by over 1% of its row's start. The BCAC's rise by 3% at most."""
    before, after = survivors[:, :-1], survivors[:, 1:]
    leaps = np.argwhere((after > 1.5 * before) & (after - before > 0.01 * survivors[:, :1]))
    if not len(leaps):
        return None
    row, column = leaps[0]
    return Message(
        "data.table_survivors_leap",
        "At age {age}, the survivors rise from {before:,g} to {after:,g} at seniority {seniority}. {count:,} cell "
        'rises by over half. Correct the misprint; or if a point groups thousands, as in 6.120, give decimal=",".',
        "At age {age}, the survivors rise from {before:,g} to {after:,g} at seniority {seniority}. {count:,} cells "
        'rise by over half. Correct the misprints; or if a point groups thousands, as in 6.120, give decimal=",".',
        age=ages[row],
        before=before[row, column],
        after=after[row, column],
        seniority=seniorities[column + 1],
        count=len(leaps),
    )


def no_radix(seniorities: Labels, survivors: FloatArray) -> Message | None:
    """Survivors start from a round number. Exit probabilities per cent or per mille do not."""
    starts = survivors[:, 0]
    # From a later seniority, survivors may be what is left of a round number.
    largest = {0: USUAL_RADIX, 1: 1000}.get(seniorities[0], 0)
    if len(seniorities) < _FEWEST or starts.max() >= largest:
        return None
    leading = starts / 10 ** np.floor(np.log10(starts))
    is_round = np.isclose(leading, np.round(leading))
    if is_round.mean() > 0.5:
        return None
    return Message(
        "data.table_no_radix",
        "The values are taken as survivors, but the first row starts from {start:,g}, not from a round number such as "
        '10,000. If they are exit probabilities per cent or per mille, read them with holds="q" and per=100 or '
        'per=1000, or use Table.from_exits(). If they are survivors, say holds="survivors".',
        start=starts[0],
    )


def scale_not_borne_out(per: float, largest: float) -> Message:
    """A workbook shows 0.012 as 1.2%, under a header that says per cent."""
    return Message(
        "data.table_scale_in_doubt",
        "The header says that the values are per {per:,.0f}, but the largest is {largest:.3g}, so they are taken as "
        "fractions. Give per={per!s} if the header is right, or per=1 to confirm.",
        per=per,
        largest=largest,
    )


def not_exit_probabilities(q: FloatArray) -> Message | None:
    """Nearly all leave in each unit: these are survivors, probabilities of staying, cumulated exits or scaled rates."""
    known = q[np.isfinite(q)]
    if q.shape[1] < _FEWEST or not known.size:
        return None
    goes_on_after_all_left = (q[:, 0] >= 1).all() and (q[:, 1] > 0).all()
    # Where nobody is left, a table has 1 from then on.
    open_cells = known[known < 1]
    nearly_all_leave = open_cells.size >= _FEWEST and np.median(open_cells) > 0.8
    if not (goes_on_after_all_left or nearly_all_leave):
        return None
    return Message(
        "data.table_not_exits",
        "The values are taken as the exits of one unit of seniority, and leave {left:.2%} of the claims after three "
        'units. If they are probabilities of staying, read them with holds="p"; if they are survivors, with '
        'holds="survivors"; if they are per cent or per mille, give per=. Cumulated exits are 1 minus the survivors.',
        left=float(np.nanmean(np.prod(1 - q[:, :_EARLY].clip(max=1), axis=1))),
    )


def role_finding(
    role: str, ages: Labels, seniorities: Labels, survivors: FloatArray, unit: Unit, name: str = ""
) -> Message | None:
    """Whether a table that was given, not fitted, moves at the speed that its ``role`` in a set calls for."""
    is_continuance = role in ("incapacity", "invalidity")
    if is_continuance and _DEATHS.search(name) and not _ALL_EXITS.search(name):
        return Message(
            "data.table_named_mortality",
            "The table {role!r} must count every exit, but its name, {name!r}, is that of a table of mortality. "
            "Without the other exits, reserves are too high. Give the continuance table.",
            role=role,
            name=name,
        )
    left = _left_early(ages, seniorities, survivors)
    if left is None:
        return None
    values = {"role": role, "left": left, "span": duration(_EARLY, unit)}
    if role == "incapacity" and left > 0.85:
        return Message(
            "data.table_too_slow",
            "In the table {role!r}, {left:.0%} of the claims are still open after {span}, where the BCAC has about a "
            "quarter. Check that it is not a table in years, a table of mortality, or probabilities divided twice.",
        ).given(**values)
    if role == "invalidity" and left < 0.5:
        return Message(
            "data.table_too_fast",
            "In the table {role!r}, only {left:.0%} of the claims are still open after {span}, where the BCAC has "
            "about 90%. Check that it is not a table in months, or of probabilities per cent.",
        ).given(**values)
    if not is_continuance and left < 0.6:
        return Message(
            "data.table_not_one_cause",
            "The table {role!r} is of one cause of exit, yet it leaves only {left:.0%} of the claims after {span}. "
            "Check that it is not a continuance table, or of probabilities per cent.",
        ).given(**values)
    return None


def _left_early(ages: Labels, seniorities: Labels, survivors: FloatArray) -> float | None:
    """The share left at the median working age. A table that starts later, or is the same at every age, gives none."""
    if len(ages) < _FEWEST or seniorities[0] != 0 or len(seniorities) <= _EARLY:
        return None
    left = survivors[:, _EARLY] / survivors[:, 0]
    left = left[np.isfinite(left) & (np.asarray(ages) <= 65)]
    return float(np.median(left)) if left.size and np.ptp(left) > 1e-9 else None


def cause_exceeds_exits(role: str, continuance: str, cause: FloatArray, exits: FloatArray) -> Message | None:
    """One cause cannot take more claims than all causes. Both arrays hold probabilities, in the same cells."""
    compared = np.isfinite(cause) & np.isfinite(exits) & (exits > 0)
    reaching = int((cause[compared] >= exits[compared] * (1 - 1e-9)).sum())
    # The BCAC's own mortality in invalidity exceeds the exits of its 2013 table in 60% of the cells.
    if compared.sum() < _FEWEST**2 or reaching < 0.85 * compared.sum():
        return None
    return Message(
        "data.table_cause_exceeds_exits",
        "The table {role!r} takes as many claims as all the exits of {continuance!r}, or more, in {reaching:,} of "
        "{cells:,} cells. Check that the two tables are not the same or swapped, and that they are on the same scale.",
        role=role,
        continuance=continuance,
        reaching=reaching,
        cells=int(compared.sum()),
    )


def passages_of_other_radix(passages: FloatArray, survivors: FloatArray) -> Message | None:
    """Counts of passages do not show their radix. ``survivors`` have one column more than ``passages``."""
    radix = float(np.median(survivors[:, 0]))
    exits = -np.diff(survivors, axis=1)
    # Passages are a large part of the late exits, and a tiny part of the early ones.
    late = np.isfinite(passages) & np.isfinite(exits) & (np.arange(exits.shape[1]) >= exits.shape[1] // 3)
    if not exits[late].sum() > 0:
        return None
    share = passages[late].sum() / exits[late].sum()
    if share > 1.2:
        return Message(
            "data.passages_exceed_exits",
            "The passages are {times:,.1f} times all the late exits of their continuance table, whose rows start from "
            "{radix:,.0f}. If the passages are counted out of another number, give that number as per=.",
            times=share,
            radix=radix,
        )
    times = radix / USUAL_RADIX
    if times < 2 or not 0 < share * times <= 1.2:
        return None
    return Message(
        "data.passages_other_radix",
        "The passages are taken to be out of {radix:,.0f} claims, as their continuance table is, and are then only "
        "{share:.1%} of its late exits. If they are out of 10,000, as the BCAC prints them, pending invalidity is "
        "{times:,.0f} times too low. Give per=10000, or per={given!s} to confirm.",
        radix=radix,
        share=share,
        times=times,
        given=round(radix),
    )

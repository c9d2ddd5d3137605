"""Are the values of a table of lives what they are taken for? Each check takes whole ``ages``, and ages by columns."""

import numpy as np
from numpy.typing import ArrayLike

from gamtables.arrays import AnyArray, FloatArray
from gamtables.messages import Message

_OLDEST = 150
_FEWEST = 5
FAR_TOO_HIGH = 9
"""No table of mortality is this many times the usual one."""


def life_finding(ages: AnyArray, q: FloatArray) -> Message | None:
    """The first sign that ``q`` is not the probability of an exit within each year of age."""
    if ages[0] > _OLDEST:
        return Message(
            "data.life_table_not_ages",
            "The table's ages run from {first!s} to {last!s}, which are not ages in years. Put the ages in the index, "
            "and calendar years in the columns.",
            first=ages[0],
            last=ages[-1],
        )
    typical = np.nanmedian(q, axis=1)
    return survival_as_exits(ages, typical) or mortality_too_high(ages, typical) or misprint(ages, q)


def survival_as_exits(ages: AnyArray, q: FloatArray) -> Message | None:
    """Probabilities of survival, and survivors out of 1, start high and fall."""
    if len(ages) < _FEWEST or ages[0] >= 100 or q[0] <= 0.5 or np.median(q[1:]) >= q[0]:
        return None
    return Message(
        "data.life_table_holds_survival",
        "The values are taken as probabilities of exit, but they start from {first:.4g} at age {age} and then fall. If "
        'they are probabilities of survival, give 1 minus them, or read the file with holds="p". If they are '
        'survivors, use LifeTable.from_survivors(), or holds="survivors".',
        first=q[0],
        age=ages[0],
    )


def mortality_too_high(ages: AnyArray, q: FloatArray) -> Message | None:
    """Values that grow with age as mortality does, at a level that it never has. Lapses and incidence grow slower."""
    adult = (ages >= 30) & (ages <= 75) & (q > 0) & (q < 1)
    if adult.sum() < 2 * _FEWEST:
        return None
    growth = np.polyfit(ages[adult], np.log(q[adult]), 1)[0]
    times = times_usual(ages[adult], q[adult])
    if growth < 0.055 or times < FAR_TOO_HIGH:
        return None
    return Message(
        "data.life_table_too_high",
        "The probability at age {age} is {value:.3g}, and the table is about {times:,.0f} times usual mortality. If "
        "the values are per cent or per mille, divide them, or read the file with per=100 or per=1000. Each must be "
        "for one year of age, not cumulated.",
        age=ages[adult][-1],
        value=q[adult][-1],
        times=times,
    )


def misprint(ages: AnyArray, q: FloatArray) -> Message | None:
    """In a smooth table, an adult's probability that is far above both its neighbours, or far below both."""
    with np.errstate(divide="ignore", invalid="ignore"):
        steps = np.diff(np.log(np.where(q < 1, q, np.nan)), axis=0)
    known = np.abs(steps[np.isfinite(steps)])
    if len(known) < 4 * _FEWEST or np.quantile(known, 0.9) > np.log(1.3):
        return None
    before, after = steps[:-1], steps[1:]
    is_lone = (np.abs(before) > np.log(5)) & (np.abs(after) > np.log(5)) & (np.sign(before) != np.sign(after))
    is_adult = (ages[1:-1] >= 20) & (ages[1:-1] <= 95)
    cells = np.argwhere(is_lone & np.isfinite(before) & np.isfinite(after) & is_adult[:, None])
    if not len(cells):
        return None
    row, column = cells[0]
    return Message(
        "data.life_table_misprint",
        "The probability at age {age} is {value:.3g}, between {before:.3g} and {after:.3g} in a table that is "
        "otherwise smooth. Check its decimal mark.",
        age=ages[row + 1],
        value=q[row + 1, column],
        before=q[row, column],
        after=q[row + 2, column],
    )


def times_usual(ages: AnyArray, q: FloatArray) -> float:
    """The median ratio to a yardstick, which is within a factor of about three for the adults of a modern table."""
    return float(np.nanmedian(q / (0.0005 + 0.055 * np.exp(0.1 * (ages - 80.0)))))


def survival_as_survivors(ages: AnyArray, survivors: FloatArray) -> Message | None:
    """Yearly probabilities of survival fall as survivors out of 1 do, but far too slowly."""
    if survivors.shape[1] > 1 or ages[0] > 70 or 95 not in ages or not survivors[0, 0] < 1:
        return None
    left = survivors[ages == 95, 0][0] / survivors[0, 0]
    if not left > 0.65:
        return None
    return Message(
        "data.life_table_not_survivors",
        "The values are taken as survivors, and {left:.0%} of the lives then reach age 95. If each is the probability "
        'of surviving one year, give 1 minus them to LifeTable, or read the file with holds="p".',
        left=left,
    )


def closed_early(ages: AnyArray, q: FloatArray) -> Message | None:
    """An open band such as "85+" has a probability of 1, which makes all who reach it die within the year."""
    reaching = float(np.nanprod(1 - q[:-1], axis=0).max())
    if not (q[-1] == 1).any() or reaching < 0.05:
        return None
    return Message(
        "data.life_table_closed_early",
        "The last row stands for age {age} and over, which {reaching:.0%} of the lives reach. They are all taken to "
        "die at that age, so annuities are too low. Keep the younger ages with select(), then use "
        "gamtables.tables.close() or follow().",
        age=ages[-1],
        reaching=reaching,
    )


def columns_disagree(q_header: str, survivors_header: str, q: ArrayLike, implied: ArrayLike) -> Message | None:
    """The probabilities of a file, against those that its survivors imply. Rounding moves the two by far less."""
    q, implied = np.ravel(q), np.ravel(implied)
    # Rounded survivors give nothing at one age, or among the last lives: only the exits of many ages are compared.
    compared = (np.nancumprod(1 - implied) > 0.2) & np.isfinite(q + implied)
    if np.count_nonzero(implied[compared]) < 2 * _FEWEST:
        return None
    times = float(q[compared].sum() / implied[compared].sum())
    if abs(times - 1) < 0.1:
        return None
    return Message(
        "data.life_table_columns_disagree",
        "The column {q!r} is used, and it is about {times:.3g} times the probabilities that the column {survivors!r} "
        "implies. Choose with column=, or give per= if it is per cent or per mille.",
        q=q_header,
        survivors=survivors_header,
        times=times,
    )


def generations_as_years(values: FloatArray) -> Message | None:
    """Columns that start, or stop, one age earlier each time are generations cut at one calendar year."""
    if not _has_staircase(values, -1):
        return None
    return Message(
        "data.life_table_by_generation",
        "The columns are taken as calendar years, but each starts or stops one age earlier than the one before, as "
        'generations do. If they are years of birth, read the file with by="generation", or use '
        "LifeTable.from_generations().",
    )


def years_as_generations(values: FloatArray) -> Message | None:
    """Columns that start, or stop, one age later each time are calendar years cut at one generation."""
    if not _has_staircase(values, 1):
        return None
    return Message(
        "data.life_table_by_year",
        "The columns are taken as generations, but each starts or stops one age later than the one before, as "
        'calendar years do. If they are calendar years, read the file with by="year", or use LifeTable().',
    )


def _has_staircase(values: FloatArray, step: int) -> bool:
    """Whether an edge of the known cells moves by ``step`` ages a column, in nearly all the columns where it moves."""
    known = np.isfinite(values)
    for edge in (known.argmax(axis=0), -known[::-1].argmax(axis=0)):
        moves = np.diff(edge)
        in_step = (moves[1:] == step) & (moves[:-1] == step)
        if in_step.sum() >= _FEWEST and in_step.sum() >= 0.7 * np.count_nonzero(moves):
            return True
    return False

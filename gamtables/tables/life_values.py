"""From the values of a file, whatever they hold, to a table of yearly probabilities."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gamtables.errors import DataError, OptionError, held_warnings, warn
from gamtables.messages import Message, listing
from gamtables.plausibility.life_tables import FAR_TOO_HIGH, closed_early, survival_as_exits, times_usual
from gamtables.plausibility.tables import scale_not_borne_out
from gamtables.tables.frames import say
from gamtables.tables.headers import Meaning
from gamtables.tables.life import ALL_YEARS, LifeTable
from gamtables.tables.life_ages import Ages, between_ages, carried_on, spread_over_bands
from gamtables.tables.life_frames import checked_probabilities, exits_of_survivors

_OF_A_BAND = Message("life_table.of_a_band", "the exits of a whole band")
_OF_A_YEAR = Message("life_table.of_a_year", "the exits of one year")


@dataclass(frozen=True)
class Reading:
    """What the user says of the values. It prevails over what their header says."""

    by: str | None = None
    holds: str | None = None
    per: float | None = None
    over: str | None = None


def life_table_of(values: pd.DataFrame, ages: Ages, header: Meaning, reading: Reading, name: str) -> LifeTable:
    """``values`` has a row for each of the ``ages``; and the column "all", or one for each year or generation."""
    is_pooled = values.columns.tolist() == [ALL_YEARS]
    if reading.by is None and not is_pooled:
        raise OptionError(
            "life_table.needs_by",
            'Say whether the columns, {headers}, are by="year" or by="generation".',
            headers=listing(values.columns, 3),
        )
    if is_pooled:
        values, ages = _without_blank_ends(values, ages)
    per = reading.per or _scale(values, header)
    holds = reading.holds or _holds(values, header.holds, per)
    if holds == "survivors":
        q, closed = _exits_of_survivors(values, ages, by_generation=reading.by == "generation")
    else:
        q = _exits(values / (per or 1), holds, ages)
        closed = False
    if ages.in_bands:
        is_whole_band = holds in ("survivors", "rate") or _is_over_band(ages, header, reading)
        q = _single_ages(q, ages, is_whole_band)
    last_age = q.index[-1]
    if ages.is_open or ages.in_bands:
        say(closed_early(q.index.to_numpy(), q.to_numpy()))
    if ages.is_open:
        q = carried_on(q)

    table = LifeTable(q, name) if is_pooled or reading.by == "year" else LifeTable.from_generations(q, name)
    made_up = np.full(len(q), ages.in_bands) | ((q.index >= last_age) & (closed or ages.is_open))
    frame = table.to_frame()
    return table.replace(frame, frame.notna().to_numpy() & made_up[:, None])


def _without_blank_ends(values: pd.DataFrame, ages: Ages) -> tuple[pd.DataFrame, Ages]:
    """Beside the column of women, that of men stops earlier."""
    known = values.dropna()
    if known.empty:
        return values, ages
    kept = values.loc[known.index[0] : known.index[-1]]
    if kept.index[-1] < values.index[-1]:
        ages = ages._replace(end=None, is_open=False)
    return kept, ages._replace(starts=kept.index.to_numpy())


def _scale(values: pd.DataFrame, header: Meaning) -> float | None:
    """That of the header, unless the values look like fractions already."""
    if header.per is None or header.holds == "survivors":
        return None
    largest = float(np.nanmax(values))
    too_high = times_usual(values.index.to_numpy(), values.median(axis=1).to_numpy()) >= FAR_TOO_HIGH
    if largest > 1 or (too_high and header.holds != "p"):
        return header.per
    warn(scale_not_borne_out(header.per, largest))
    return None


def _exits_of_survivors(values: pd.DataFrame, ages: Ages, by_generation: bool) -> tuple[pd.DataFrame, bool]:
    """Each calendar year is a table of its own, which is closed or not."""
    if by_generation:
        return exits_of_survivors(values, ages.is_open)
    each = [exits_of_survivors(values[[year]], ages.is_open) for year in values]
    return pd.concat([q for q, _ in each], axis=1), any(closed for _, closed in each)


def _holds(values: pd.DataFrame, stated: str | None, per: float | None) -> str:
    """What the header says, unless the values show otherwise."""
    # A column "p" may be any probability, and one of "survivors" the mortality of widows.
    is_small_and_rising = np.nanmedian(values) < 0.5 and np.mean(values.diff().to_numpy() > 0) > 0.5
    if stated in ("p", "survivors") and is_small_and_rising:
        stated = None
    if stated == "survivors":
        return stated
    if per not in (None, 1) and stated is not None:
        return stated
    # A generation may have zeros at the ages that it lacks.
    starts = values.mask(values == 0).bfill().iloc[0]
    steps = values.mask(values == 0).diff()
    never_rises = not (steps > 0).any(axis=None)
    if (values > (per or 1)).any(axis=None) and stated != "rate":
        from_hundred = stated is None and starts.eq(100).all() and never_rises
        if from_hundred or (values >= 1000).any(axis=None):
            return "survivors"
        raise DataError(
            "life_table.ambiguous_values",
            "The values reach {largest:,g}, so they are not probabilities. If they are per cent or per mille, give "
            'per=100 or per=1000. If they are survivors, say holds="survivors".',
            largest=values.max(axis=None),
        )
    if len(values) > 1 and starts.eq(per or 1).all() and (stated != "p" or not (steps >= 0).any(axis=None)):
        return "survivors"
    if stated is None and survival_as_exits(values.index.to_numpy(), values.median(axis=1).to_numpy() / (per or 1)):
        raise DataError(
            "life_table.survival_unnamed",
            "The values start from {first:.4g} and then fall, and their header does not say what they are. Say "
            'holds="p" for probabilities of surviving one year, holds="survivors", or holds="q".',
            first=starts.iloc[0],
        )
    return stated or "q"


def _exits(values: pd.DataFrame, holds: str, ages: Ages) -> pd.DataFrame:
    """The probability of an exit in each row. That of a rate is over the whole of its band, unless that is open."""
    if holds != "rate":
        checked_probabilities(values, values.index)
        return 1 - values if holds == "p" else values
    return 1 - np.e ** -values.mul(np.diff(ages.edges) if ages.in_bands else 1, axis=0)


def _is_over_band(ages: Ages, header: Meaning, reading: Reading) -> bool:
    if reading.over is not None:
        return reading.over == "band"
    is_abridged = ages.starts[:3].tolist() == [0, 1, 5]
    if header.over_band or is_abridged:
        return True
    raise OptionError(
        "life_table.needs_over",
        'The ages go by bands: {ages}. Say whether each probability is over="band", for the whole band, or '
        'over="year", for one year of age.',
        ages=listing(ages.starts.tolist(), 4),
    )


def _single_ages(q: pd.DataFrame, ages: Ages, is_whole_band: bool) -> pd.DataFrame:
    if q.isna().any(axis=None):
        raise DataError(
            "life_table.blank_age",
            "The table has no value at age {age}. Fill it in.",
            age=q.index[q.isna().any(axis=1)][0],
        )
    if is_whole_band:
        columns = {label: spread_over_bands(column.to_numpy(), ages.edges) for label, column in q.items()}
    else:
        columns = {label: between_ages(column.to_numpy(), ages) for label, column in q.items()}
    warn(
        "data.life_table_in_bands",
        "The table has only the ages {ages}. Each row is taken to give {exits}. The single ages are interpolated, and "
        "flagged as extrapolated. Use a table by single ages if there is one.",
        ages=listing(ages.starts.tolist(), 4),
        exits=_OF_A_BAND if is_whole_band else _OF_A_YEAR,
    )
    return pd.DataFrame(columns).fillna(1.0)


def exits_implied(survivors: pd.DataFrame) -> pd.DataFrame | None:
    """The probabilities that a second column gives, if it does hold survivors."""
    if (survivors.diff() > 0).any(axis=None) or (survivors < 0).any(axis=None):
        return None
    with held_warnings():
        return exits_of_survivors(survivors)[0]

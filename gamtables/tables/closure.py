"""Carry a table of lives to the last age, and into the future."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from gamtables.errors import DataError, OptionError, warn
from gamtables.tables.life import LifeTable

OMEGA = 130
_FEWEST_AGES, _MOST_AGES = 6, 26
_LARGE_STEP = 1.3


def _checked(*tables: object) -> None:
    for table in tables:
        if not isinstance(table, LifeTable):
            raise OptionError(
                f"This needs a table of lives, not {type(table).__name__}. A fit of lives has its table()."
            )


def _last_age(table: LifeTable, last: int | None) -> int:
    """By default, the oldest that is not extrapolated in every year, and whose probability is under 1."""
    usable = ~table.to_frame("extrapolated").all(axis=1) & (table.to_frame() < 1).all(axis=1)
    last = int(table.ages[usable][-1] if usable.any() else table.ages[-1]) if last is None else last
    if last not in table.ages or last >= OMEGA:
        raise OptionError(f"last must be an age of the table, under {OMEGA}. It is: {table.heading()}.")
    return last


def closure_fits(table: LifeTable, last: int | None = None, starts: Iterable[int] | None = None) -> pd.DataFrame:
    """Denuit and Goderniaux's ``log q = c (130 - age)^2``, fitted from each of ``starts`` up to ``last``.

    There is a row for each start and year, with ``c`` and the share ``r2`` of the variance of log q explained.
    """
    _checked(table)
    last = _last_age(table, last)
    tried = list(
        range(max(last - _MOST_AGES + 1, table.ages[0]), last - _FEWEST_AGES + 2) if starts is None else starts
    )
    if not tried or min(tried) < table.ages[0] or max(tried) > last - 2:
        raise OptionError(
            f"A closure starts from an age between {table.ages[0]} and {last - 2}, and needs at least one."
        )
    fits = {}
    for start in tried:
        q = table.to_frame().loc[start:last]
        if (q > 0).all(axis=None):
            logs, distance = np.log(q.to_numpy()), (OMEGA - q.index.to_numpy()[:, None]) ** 2.0
            c = (distance * logs).sum(axis=0) / (distance**2).sum()
            spread = np.maximum(((logs - logs.mean(axis=0)) ** 2).sum(axis=0), 1e-300)
            fits[start] = pd.DataFrame({"c": c, "r2": 1 - ((logs - c * distance) ** 2).sum(axis=0) / spread}, q.columns)
    if not fits:
        raise DataError(
            f"The table has a blank or a zero just before age {last}, which has no logarithm. Smooth it, or "
            "select() the years that it covers."
        )
    return pd.concat(fits, names=["start"])


def follow(
    table: LifeTable, reference: LifeTable, until: int, last: int | None = None, fade: float | None = None
) -> LifeTable:
    """Keep the table up to the age ``last``, and go on to ``until`` along the reference.

    With ``fade``, the table returns to the reference over that many years of age: the logarithm of their ratio falls
    evenly to nothing. Without it, the table keeps the ratio that it has at ``last``, where its data are thinnest.
    """
    if fade is not None and not fade > 0:
        raise OptionError(f"fade is the number of years over which the table returns to its reference, not {fade!r}.")
    _checked(table, reference)
    last, own = _last_age(table, last), table.to_frame()
    if table.years is None and reference.years is not None:
        raise OptionError("This table holds for every year. Follow one period() of the reference.")
    rates = reference.to_frame("rate")
    rates = (
        pd.concat([rates] * own.shape[1], axis=1).set_axis(own.columns, axis=1) if reference.years is None else rates
    )
    rates = rates.reindex(range(last, until + 1), columns=own.columns)
    if until < last or not ((rates > 0) & np.isfinite(rates)).all(axis=None):
        raise DataError(f"The reference needs a rate at each age from {last} to {until}. It is: {reference.heading()}.")
    ratio = (table.to_frame("rate").loc[last] / rates.loc[last]).to_numpy()
    kept = np.ones(len(rates)) if fade is None else np.maximum(1 - np.arange(len(rates)) / fade, 0)
    followed = 1 - (-rates * ratio ** kept[:, None]).apply(np.exp)
    q = pd.concat([own.loc[:last], followed.iloc[1:]])
    borrowed = np.repeat(q.index.to_numpy()[:, None] > last, q.shape[1], axis=1)
    return table.replace(
        q, borrowed, f"{table.name or 'Table'}, following {reference.name or 'a reference'} after {last}"
    )


def close(table: LifeTable, last: int | None = None, starts: Iterable[int] | None = None) -> LifeTable:
    """Keep the table up to the age ``last``, and go on to q = 1 at 130 with the best of ``closure_fits``.

    That is the start with the highest mean R2 over the years, which the table's name then gives.
    """
    fits, last = closure_fits(table, last, starts), _last_age(table, last)
    start: Any = fits["r2"].groupby("start").mean().idxmax()
    ages, own = np.arange(last + 1, OMEGA + 1), table.to_frame().loc[:last]
    curve = pd.DataFrame(np.exp(np.outer((OMEGA - ages) ** 2.0, fits["c"][start])), ages, own.columns)
    step = (curve.iloc[0] / own.iloc[-1]).to_numpy()
    if step.max() > _LARGE_STEP or step.min() < 0.95:
        warn(
            f"The closure does not join the table well: q moves by {step[np.abs(np.log(step)).argmax()] - 1:+.0%} "
            f"from age {last} to {last + 1}. Try another last=."
        )
    q = pd.concat([own, curve])
    borrowed = np.repeat(q.index.to_numpy()[:, None] > last, q.shape[1], axis=1)
    return table.replace(q, borrowed, f"{table.name or 'Table'}, closed after {last} on ages from {start}")


def project(
    table: LifeTable, until: int, reference: LifeTable | None = None, base_year: int | None = None
) -> LifeTable:
    """Go on to the year ``until``: each age's rate changes from the table's last year as the ``reference``'s does.

    With no reference, and past its last year, rates stay level. An age that it lacks follows the nearest that it
    has. A table that holds for every year needs the ``base_year`` that it describes.
    """
    _checked(table, *[reference] * (reference is not None))
    if (table.years is None) == (base_year is None):
        raise OptionError("base_year= is for a table that holds for every year, and such a table needs it.")
    q = table.to_frame() if base_year is None else table.to_frame().set_axis([base_year], axis=1)
    last = int(q.columns[-1])
    if not last <= until <= last + 300:
        raise OptionError(f"until must be a year from {last} on, and within 300 of it; not {until!r}.")
    years, change = range(last, until + 1), 1.0
    if reference is not None and reference.years is not None:
        rates = reference.to_frame("rate").replace([0, np.inf], np.nan).ffill(axis=1)
        if last < reference.years[0] or rates[min(last, reference.years[-1])].isna().all():
            raise DataError(f"The reference does not go back to {last}. It is: {reference.heading()}.")
        rates = rates[np.minimum(years, reference.years[-1])].set_axis(years, axis=1)
        change = rates.div(rates[last], axis=0).dropna().reindex(q.index, method="nearest")  # type: ignore[assignment]
    future = 1 - (1 - q[[last] * len(years)].set_axis(years, axis=1)) ** change
    whole = pd.concat([q, future.iloc[:, 1:]], axis=1)
    flagged = table if base_year is None else LifeTable(q, table.name, extrapolated=table.to_frame("extrapolated"))
    return flagged.replace(whole, (whole.columns.to_numpy() > last) & whole.notna().to_numpy())

"""Carry a table of lives to the last age, and into the future."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from gamtables.errors import DataError, OptionError, warn
from gamtables.messages import Message
from gamtables.tables.life import LifeTable

OMEGA = 130
_FEWEST_AGES, _MOST_AGES = 6, 26
# The ratio of the closure's first probability to the table's last one should lie between these.
_SMALLEST_STEP, _LARGEST_STEP = 0.95, 1.3
_MOST_YEARS = 300


def closure_fits(table: LifeTable, last: int | None = None, starts: Iterable[int] | None = None) -> pd.DataFrame:
    """Fit Denuit and Goderniaux's curve ``log q = c (130 - age)^2`` to the oldest ages, from several starting ages.

    Args:
        table: A table of lives.
        last: The last age fitted. By default, the oldest that is not extrapolated in every year, and whose
            probability is under 1.
        starts: The first ages to try. By default, those 5 to 25 years before ``last``.

    Returns:
        A row for each start and year, with ``c``, and the share ``r2`` of the variance of log q that is explained.

    Example:
        >>> import gamtables as gt
        >>> table = gt.datasets.simulated_lives(1).true_mortality().select(ages=(60, 100), years=[2020])
        >>> gt.tables.closure_fits(table, starts=[80, 90])["r2"].round(2).to_dict()
        {(80, 2020): 0.93, (90, 2020): 0.96}
    """
    _check_of_lives(table)
    last = _last_age(table, last)
    if starts is None:
        starts = range(max(last - _MOST_AGES + 1, table.ages[0]), last - _FEWEST_AGES + 2)
    tried = list(starts)
    if not tried or min(tried) < table.ages[0] or max(tried) > last - 2:
        raise OptionError(
            "closure.wrong_starts",
            "A closure needs at least one starting age, and each must be between {first} and {last}.",
            first=table.ages[0],
            last=last - 2,
        )
    fits = {}
    for start in tried:
        q = table.to_frame().loc[start:last]
        if (q > 0).all(axis=None):
            fits[start] = _fitted_curve(q)
    if not fits:
        raise DataError(
            "closure.no_logarithm",
            "The table has a blank or a zero just before age {last}, which has no logarithm. Smooth the table, or "
            "select() the years that it covers.",
            last=last,
        )
    return pd.concat(fits, names=["start"])


def _fitted_curve(q: pd.DataFrame) -> pd.DataFrame:
    """Least squares through the origin, for each year."""
    logs = np.log(q.to_numpy())
    distance = (OMEGA - q.index.to_numpy()[:, None]) ** 2.0
    c = (distance * logs).sum(axis=0) / (distance**2).sum()
    total_squares = np.maximum(((logs - logs.mean(axis=0)) ** 2).sum(axis=0), 1e-300)
    residual_squares = ((logs - c * distance) ** 2).sum(axis=0)
    return pd.DataFrame({"c": c, "r2": 1 - residual_squares / total_squares}, q.columns)


def close(table: LifeTable, last: int | None = None, starts: Iterable[int] | None = None) -> LifeTable:
    """Close a table: go on to q = 1 at age 130, along the best curve of ``closure_fits``.

    The best has the highest mean R2 over the years. It warns if q rises by over 30% at the join, or falls by over 5%.

    Args:
        table: A table of lives.
        last: The last age that is kept. The default is that of ``closure_fits``.
        starts: The first ages from which the curve may be fitted, as for ``closure_fits``.

    Returns:
        A table whose name gives the start that was chosen. The ages after ``last`` are flagged as extrapolated.

    Example:
        >>> import gamtables as gt
        >>> table = gt.datasets.simulated_lives(1).true_mortality().select(ages=(60, 100), years=[2020])
        >>> closed = gt.tables.close(table)
        >>> float(closed.to_frame().loc[130, 2020]), closed.n_extrapolated
        (1.0, 30)
    """
    fits = closure_fits(table, last, starts)
    last = _last_age(table, last)
    start: Any = fits["r2"].groupby("start").mean().idxmax()
    kept = table.to_frame().loc[:last]
    ages = np.arange(last + 1, OMEGA + 1)
    curve = pd.DataFrame(np.exp(np.outer((OMEGA - ages) ** 2.0, fits["c"][start])), ages, kept.columns)
    step = (curve.iloc[0] / kept.iloc[-1]).to_numpy()
    if step.max() > _LARGEST_STEP or step.min() < _SMALLEST_STEP:
        warn(
            "extrapolation.closure_step",
            "The closure does not join the table well: q moves by {change:+.0%} from age {last} to {next}. Try another "
            "last=.",
            change=step[np.abs(np.log(step)).argmax()] - 1,
            last=last,
            next=last + 1,
        )
    name = Message(
        "closure.closed_name",
        "{name}, closed after {last} on ages from {start}",
        name=table.name or "Table",
        last=last,
        start=start,
    )
    return _continued(table, last, curve, name)


def follow(
    table: LifeTable, reference: LifeTable, until: int, last: int | None = None, fade: float | None = None
) -> LifeTable:
    """Go on to an older age along a reference.

    Args:
        table: A table of lives.
        reference: A table with a rate at each age from ``last`` to ``until``, in each year of ``table``.
        until: The last age of the result.
        last: The last age that is kept. The default is that of ``closure_fits``.
        fade: The years of age over which the table returns to the reference: the logarithm of their ratio falls evenly
            to zero. Without it, the table keeps the ratio that it has at ``last``, where its data are thinnest.

    Returns:
        A table in which the ages after ``last`` are flagged as extrapolated.

    Example:
        >>> import gamtables as gt
        >>> reference = gt.datasets.simulated_lives(1).true_mortality().period(2020)
        >>> followed = gt.tables.follow(reference.scaled(0.5).select(ages=(60, 80)), reference, until=100, fade=10)
        >>> (followed.to_frame("rate") / reference.to_frame("rate")).loc[[80, 85, 90], "all"].round(2).tolist()
        [0.5, 0.71, 1.0]
    """
    if fade is not None and not fade > 0:
        raise OptionError(
            "closure.wrong_fade",
            "fade is the number of years over which the table returns to its reference, not {fade!r}.",
            fade=fade,
        )
    _check_of_lives(table)
    _check_of_lives(reference)
    last = _last_age(table, last)
    if table.years is None and reference.years is not None:
        raise OptionError(
            "closure.reference_by_year", "This table holds for every year. Follow one period() of the reference."
        )
    years = table.to_frame().columns
    rates = reference.to_frame("rate")
    if reference.years is None:
        rates = pd.concat([rates] * len(years), axis=1).set_axis(years, axis=1)
    rates = rates.reindex(range(last, until + 1), columns=years)
    if until < last or not ((rates > 0) & np.isfinite(rates)).all(axis=None):
        raise DataError(
            "closure.reference_lacks_ages",
            "The reference needs a rate at each age from {last} to {until}. The reference is: {reference}.",
            last=last,
            until=until,
            reference=reference.heading(),
        )
    ratio = (table.to_frame("rate").loc[last] / rates.loc[last]).to_numpy()
    remaining = np.ones(len(rates)) if fade is None else np.maximum(1 - np.arange(len(rates)) / fade, 0)
    followed = 1 - (-rates * ratio ** remaining[:, None]).apply(np.exp)
    name = Message(
        "closure.followed_name",
        "{name}, following {reference} after {last}",
        name=table.name or "Table",
        reference=reference.name or Message("closure.a_reference", "a reference"),
        last=last,
    )
    return _continued(table, last, followed.iloc[1:], name)


def project(
    table: LifeTable, until: int, reference: LifeTable | None = None, base_year: int | None = None
) -> LifeTable:
    """Go on to a later year: each age's rate changes from the table's last year as the reference's does.

    Args:
        table: A table of lives.
        until: The last year of the result.
        reference: A table by year. An age that it lacks follows the nearest that it has. Without a reference, and past
            its last year, rates stay level.
        base_year: For a table that holds for every year, the year that it describes.

    Returns:
        A table by year, in which the added years are flagged as extrapolated.

    Example:
        >>> import gamtables as gt
        >>> reference = gt.datasets.simulated_lives(1).true_mortality()
        >>> table = gt.LifeTable(pd.Series({60: 0.010, 61: 0.011}))
        >>> gt.tables.project(table, 2022, reference, base_year=2020).to_frame().loc[60].round(5).to_dict()
        {2020: 0.01, 2021: 0.00985, 2022: 0.00971}
    """
    _check_of_lives(table)
    if reference is not None:
        _check_of_lives(reference)
    if (table.years is None) == (base_year is None):
        raise OptionError(
            "closure.base_year", "base_year= is for a table that holds for every year, and such a table needs it."
        )
    q = table.to_frame() if base_year is None else table.to_frame().set_axis([base_year], axis=1)
    last = int(q.columns[-1])
    if not last <= until <= last + _MOST_YEARS:
        raise OptionError(
            "closure.wrong_until",
            "until must be a year from {first} to {last}, not {until!r}.",
            first=last,
            last=last + _MOST_YEARS,
            until=until,
        )
    years = range(last, until + 1)
    level = q[[last] * len(years)].set_axis(years, axis=1)
    future = 1 - (1 - level) ** _change_of_rates(reference, q.index, years)
    whole = pd.concat([q, future.iloc[:, 1:]], axis=1)
    if base_year is not None:
        table = LifeTable(q, table.name, extrapolated=table.to_frame("extrapolated"))
    return table.replace(whole, (whole.columns.to_numpy() > last) & whole.notna().to_numpy())


def _change_of_rates(reference: LifeTable | None, ages: "pd.Index[int]", years: range) -> pd.DataFrame | float:
    """The reference's rate in each of the ``years``, over its rate in the first of them."""
    if reference is None or reference.years is None:
        return 1.0
    first = years[0]
    rates = reference.to_frame("rate").replace([0, np.inf], np.nan).ffill(axis=1)
    if first < reference.years[0] or rates[min(first, reference.years[-1])].isna().all():
        raise DataError(
            "closure.reference_starts_later",
            "The reference does not go back to {year}. The reference is: {reference}.",
            year=first,
            reference=reference.heading(),
        )
    rates = rates[np.minimum(years, reference.years[-1])].set_axis(years, axis=1)
    return rates.div(rates[first], axis=0).dropna().reindex(ages, method="nearest")


def _continued(table: LifeTable, last: int, older: pd.DataFrame, name: str) -> LifeTable:
    """The table up to the age ``last``, then the ``older`` probabilities, which are flagged."""
    q = pd.concat([table.to_frame().loc[:last], older])
    borrowed = np.repeat(q.index.to_numpy()[:, None] > last, q.shape[1], axis=1)
    return table.replace(q, borrowed, name)


def _check_of_lives(table: object) -> None:
    if not isinstance(table, LifeTable):
        raise OptionError(
            "closure.not_of_lives",
            "This operation needs a table of lives, not {found}. A fit of lives has its table().",
            found=type(table).__name__,
        )


def _last_age(table: LifeTable, last: int | None) -> int:
    """By default, the oldest that is not extrapolated in every year, and whose probability is under 1."""
    if last is None:
        usable = ~table.to_frame("extrapolated").all(axis=1) & (table.to_frame() < 1).all(axis=1)
        last = int(table.ages[usable][-1] if usable.any() else table.ages[-1])
    if last not in table.ages or last >= OMEGA:
        raise OptionError(
            "closure.wrong_last",
            "last must be an age of the table, under {omega}. The table is: {table}.",
            omega=OMEGA,
            table=table.heading(),
        )
    return last

"""Pure premiums of disability cover, from incidence and continuance."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat, PositiveFloat

from gamtables.arrays import FloatArray
from gamtables.errors import DataError, OptionError, warn
from gamtables.estimators.fit import Fit
from gamtables.messages import listing
from gamtables.options import Options
from gamtables.reserving.basis import Rate
from gamtables.tables.life import LifeTable
from gamtables.tables.table import RADIX, Table
from gamtables.units import DAYS_PER_MONTH, TOLERANCE, days_in


class PremiumOptions(Options):
    """See ``pure_premium``."""

    rate: Rate = 0.0
    days_per_month: PositiveFloat = DAYS_PER_MONTH


class _Deductibles(PremiumOptions):
    segment: dict[str, Any] = Field(default_factory=dict)
    deductible: NonNegativeFloat
    observed: NonNegativeFloat


def _daily(fit: Fit, ages: "pd.Index[Any]", options: _Deductibles) -> Table:
    """A fit's survivors day by day from the shorter deductible on, at those of the ages that it has seen."""
    domain, unit = fit.domain, days_in(fit.domain.unit, options.days_per_month)
    ages = ages[(ages >= domain.row_range[0] // 1) & (ages <= domain.row_range[1])] if domain.row_range else ages
    days = np.arange(min(options.deductible, options.observed) // 1, np.ceil(domain.horizon * unit - TOLERANCE) + 1)
    if domain.axes.of_lives or len(days) < 2 or ages.empty:
        raise DataError("The fit of continuance must be one of claims, at these ages and past these deductibles.")
    grid = pd.DataFrame({"age": np.repeat(ages, len(days) - 1), **options.segment})
    profiles = domain.profiles(domain.columns(grid, "The segment= of a premium"))
    bounds = np.minimum(days / unit, domain.horizon)
    lower, upper = (np.tile(own, len(ages)) for own in (bounds[:-1], bounds[1:]))
    hazards = np.maximum(fit.hazard_integral(profiles, lower, upper), 0)
    if days[0] < domain.outline[:, 1].min() * unit - 1:
        warn(f"No claim is observed just after {days[0]:g} days, so this premium rests on an extrapolation.")
    survivors = np.exp(-np.pad(hazards.reshape(len(ages), -1), ((0, 0), (1, 0))).cumsum(axis=1))
    return Table(pd.DataFrame(RADIX * survivors, ages, days.astype(int)), "day")


def _lasting(table: Table, ages: Iterable[int], days: float, options: PremiumOptions) -> tuple[FloatArray, FloatArray]:
    """At each age: the survivors after some days, and the discounted months that each of them then has to come.

    The rate is constant within each unit of the table.
    """
    unit, first = days_in(table.unit, options.days_per_month), table.seniorities[0]
    time, bounds = days / unit, table.seniorities.to_numpy()
    time = first if 0 < first - time < 1 / unit else time  # 30 days are the first month
    if not first <= time < bounds[-1]:
        raise DataError(f"A deductible of {days:g} days is outside the table. It is: {table.heading()}.")
    left = np.minimum.accumulate(table.at("survivors", ages, bounds), axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        rates = np.where(left[:, 1:] == 0, 1e6, -np.diff(np.log(left), axis=1))
        start = np.clip(time, bounds[:-1], bounds[1:])
        entering, width = left[:, :-1] * np.exp(-rates * (start - bounds[:-1])), bounds[1:] - start
        force = np.log1p(options.rate) * unit / (12 * options.days_per_month)
        decay = np.where(rates + force == 0, 1e-300, rates + force)
        paid = entering * np.exp(-force * start) * -np.expm1(-decay * width) / decay
        survivors = entering[:, int(time - first)]
        return survivors, np.where(survivors > 0, paid.sum(axis=1) / survivors, 0) * unit / options.days_per_month


def pure_premium(
    incidence: LifeTable, continuance: Table | Fit, deductible: float, observed: float | None = None, **options: Any
) -> pd.DataFrame:
    """By age, the cost of a year at risk for 1 of monthly benefit: frequency times the discounted months paid.

    Args:
        incidence: Of the claims that outlast the deductible ``observed``, by default ``deductible`` itself.
        continuance: Claims are paid continuously from the end of the deductible to the end of this table. A fit
            of claims is read day by day, which matters under a short deductible.
        deductible: In days. If it is not the one observed, the frequency is carried to it by pure truncation:
            along the continuance table, as if the lives were the same.
        **options: ``rate`` (0), which discounts to the onset; ``days_per_month``; the ``segment`` of a fit.
    """
    if not (isinstance(incidence, LifeTable) and isinstance(continuance, Table | Fit)) or incidence.years is not None:
        raise OptionError(
            "A premium needs the table() of a fit of incidence, for all years or for one period(), and a "
            "continuance table or fit."
        )
    options |= {"deductible": deductible, "observed": deductible if observed is None else observed}
    checked = _Deductibles(**options)
    if isinstance(continuance, Fit):
        continuance = _daily(continuance, incidence.ages, checked)
    (reaching, months), (seen, _) = (
        _lasting(continuance, incidence.ages, days, checked) for days in (checked.deductible, checked.observed)
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        frequency = incidence.to_frame("rate").to_numpy()[:, 0] * reaching / seen
    frame = pd.DataFrame({"frequency": frequency, "months_paid": months, "premium": frequency * months}, incidence.ages)
    if frame["premium"].isna().all():
        raise DataError(f"The two tables have no age in common: {incidence.heading()}; {continuance.heading()}.")
    return frame.dropna()


def deductible_effect(
    incidence: Mapping[float, LifeTable],
    continuance: Table | Fit,
    age: int,
    reference: float | None = None,
    **options: Any,
) -> pd.DataFrame:
    """At one age, what each deductible does to the frequency and the premium, beside what truncation alone would.

    ``incidence`` has a table for each deductible. The ratios are to that of ``reference``, by default the longest.
    An ``excess`` over 1 is more claims than truncation explains: selection, behaviour, or shorter claims than in
    the continuance table.
    """
    base = max(incidence, default=0) if reference is None else reference
    if base not in incidence:
        raise OptionError(f"The reference must be one of the deductibles, which are {listing(incidence)}.")
    rows = {}
    for days in sorted(incidence):
        own, cut = (
            pure_premium(incidence[seen].select(ages=[age]), continuance, days, seen, **options).iloc[0]
            for seen in (days, base)
        )
        rows[days] = {**own, "truncated_frequency": cut["frequency"], "truncated_premium": cut["premium"]}
    frame = pd.DataFrame.from_dict(rows, "index").rename_axis("deductible")
    ratios = frame[["frequency", "truncated_frequency"]] / frame["frequency"][base]
    return frame.assign(ratio=ratios["frequency"], truncation_ratio=ratios["truncated_frequency"]).eval(
        "excess = ratio / truncation_ratio"
    )  # type: ignore[return-value]

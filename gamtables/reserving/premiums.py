"""Pure premiums of disability cover, from incidence and continuance."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypedDict, TypeVar, Unpack

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat, PositiveFloat

from gamtables.arrays import FloatArray
from gamtables.errors import DataError, OptionError, warn
from gamtables.estimators.fit import Fit
from gamtables.messages import Message, listing
from gamtables.options import Options
from gamtables.plausibility.rates import rate_in_per_cent
from gamtables.reserving import doubts
from gamtables.reserving.basis import Rate
from gamtables.signatures import takes
from gamtables.tables.life import LifeTable
from gamtables.tables.table import RADIX, Table
from gamtables.units import DAYS_PER_MONTH, TOLERANCE, days_in, duration

Days = TypeVar("Days", bound=float)


class PremiumOptions(Options):
    """The terms of a premium, which a study file holds under the same names."""

    rate: Rate = 0.0
    """The yearly rate at which benefits are discounted to the onset, as a fraction: 0.02 for 2%."""
    days_per_month: PositiveFloat = DAYS_PER_MONTH
    """The days in a month of the continuance table, and in a month of benefit."""


class _PurePremiumOptions(PremiumOptions):
    segment: dict[str, Any] = Field(default_factory=dict)
    """The value of each covariate, if the continuance is a fit that has some: ``{"contract": "group"}``."""
    deductible: NonNegativeFloat
    """The deductible to price, in days. If it is not the one observed, the frequency is carried to it by pure
    truncation: along the continuance table, as if the lives were the same."""
    observed: NonNegativeFloat
    """The deductible, in days, that the claims of ``incidence`` outlast. By default, ``deductible`` itself."""


class PremiumKeywords(TypedDict, total=False):
    rate: float
    days_per_month: float
    segment: Mapping[str, object]


class _AfterDeductible(NamedTuple):
    """By age: the survivors at the end of a deductible, and the discounted months that each of them has to come."""

    survivors: FloatArray
    months_paid: FloatArray


@takes(_PurePremiumOptions)
def pure_premium(
    incidence: LifeTable,
    continuance: Table | Fit,
    deductible: float,
    observed: float | None = None,
    **options: Unpack[PremiumKeywords],
) -> pd.DataFrame:
    """By age, the cost of a year at risk for 1 of monthly benefit: frequency times the discounted months paid.

    Args:
        incidence: The table of the claims that outlast the deductible ``observed``, for all years or for one period.
        continuance: A table or a fit of claims. Claims are paid continuously from the end of the deductible to the
            end of the table. Prefer the fit, which is read day by day: a table's rate is constant over the month,
            which misprices a short deductible.

    Returns:
        The columns frequency, months_paid and premium, for each age that both tables have.

    Example:
        >>> import gamtables as gt
        >>> incidence = gt.LifeTable(pd.Series({45: 0.02}))
        >>> continuance = gt.Table(pd.DataFrame([[10_000, 5000, 2500, 1250]], index=[45]))
        >>> gt.pure_premium(incidence, continuance, deductible=30, days_per_month=30).loc[45].round(4).to_dict()
        {'frequency': 0.0202, 'months_paid': 1.082, 'premium': 0.0219}
    """
    if not isinstance(incidence, LifeTable) or not isinstance(continuance, Table | Fit) or incidence.years is not None:
        raise OptionError(
            "premium.unsuitable_tables",
            "A premium needs the table() of a fit of incidence, for all years or for one period(), and a continuance "
            "table or fit.",
        )
    if observed is None:
        observed = deductible
    checked = _PurePremiumOptions.of(options, deductible=deductible, observed=observed)
    doubts.say([rate_in_per_cent("rate", checked.rate)])
    if isinstance(continuance, Fit):
        continuance = _daily_table(continuance, incidence.ages, checked)
    priced = _after_deductible(continuance, incidence.ages, checked.deductible, checked)
    seen = _after_deductible(continuance, incidence.ages, checked.observed, checked)
    with np.errstate(divide="ignore", invalid="ignore"):
        frequency = incidence.to_frame("rate").to_numpy()[:, 0] * priced.survivors / seen.survivors
    columns = {"frequency": frequency, "months_paid": priced.months_paid, "premium": frequency * priced.months_paid}
    frame = pd.DataFrame(columns, incidence.ages)
    if frame["premium"].isna().all():
        raise DataError(
            "premium.no_common_age",
            "The two tables have no age in common: {incidence}; {continuance}.",
            incidence=incidence.heading(),
            continuance=continuance.heading(),
        )
    return frame.dropna()


@takes(_PurePremiumOptions, without=["deductible", "observed"])
def deductible_effect(
    incidence: Mapping[Days, LifeTable],
    continuance: Table | Fit,
    age: int,
    reference: float | None = None,
    **options: Unpack[PremiumKeywords],
) -> pd.DataFrame:
    """At one age, what each deductible does to the frequency and the premium, beside what truncation alone would.

    Args:
        incidence: The table of incidence under each deductible, in days.
        continuance: As for ``pure_premium``.
        age: The age at which the deductibles are compared.
        reference: The deductible that the others are set against. By default, the longest.

    Returns:
        For each deductible, the columns of ``pure_premium``; truncated_frequency and truncated_premium, which are
        carried from the reference by pure truncation; the ratio and the truncation_ratio of the two frequencies to
        the reference's; and excess, the first ratio over the second. An excess over 1 is more claims than truncation
        explains: selection, behaviour, or shorter claims than in the continuance table.

    Example:
        >>> import gamtables as gt
        >>> incidence = {30: gt.LifeTable(pd.Series({45: 0.03})), 60: gt.LifeTable(pd.Series({45: 0.01}))}
        >>> continuance = gt.Table(pd.DataFrame([[10_000, 5000, 2500, 1250]], index=[45]))
        >>> gt.deductible_effect(incidence, continuance, age=45, days_per_month=30)["excess"].round(2).to_dict()
        {30: 1.52, 60: 1.0}
    """
    tables: dict[float, LifeTable] = dict(incidence.items())
    if reference is None:
        reference = max(tables, default=0)
    if reference not in tables:
        raise OptionError(
            "premium.unknown_reference",
            "The reference must be one of the deductibles, which are {known}.",
            known=listing(tables),
        )

    def premium(deductible: float, observed: float) -> "pd.Series[float]":
        return pure_premium(tables[observed].select(ages=[age]), continuance, deductible, observed, **options).iloc[0]

    rows = {}
    for days in sorted(tables):
        actual = premium(days, observed=days)
        truncated = premium(days, observed=reference)
        rows[days] = {
            **actual,
            "truncated_frequency": truncated["frequency"],
            "truncated_premium": truncated["premium"],
        }
    frame = pd.DataFrame.from_dict(rows, "index").rename_axis("deductible")
    reference_frequency = rows[reference]["frequency"]
    frame["ratio"] = frame["frequency"] / reference_frequency
    frame["truncation_ratio"] = frame["truncated_frequency"] / reference_frequency
    frame["excess"] = frame["ratio"] / frame["truncation_ratio"]
    return frame


def _daily_table(fit: Fit, ages: "pd.Index[Any]", options: _PurePremiumOptions) -> Table:
    """A fit's survivors day by day from the shorter deductible on, at those of the ages that it has seen."""
    domain = fit.domain
    days_per_unit = days_in(domain.unit, options.days_per_month)
    if domain.row_range:
        youngest, oldest = domain.row_range
        ages = ages[(ages >= youngest // 1) & (ages <= oldest)]
    first_day = min(options.deductible, options.observed) // 1
    last_day = np.ceil(domain.horizon * days_per_unit - TOLERANCE)
    days = np.arange(first_day, last_day + 1)
    if domain.axes.of_lives or len(days) < 2 or ages.empty:
        raise DataError(
            "premium.unsuitable_fit",
            "The fit of continuance must be a fit of claims, at the ages of the incidence table and past these "
            "deductibles.",
        )
    grid = pd.DataFrame({"age": np.repeat(ages, len(days) - 1), **options.segment})
    profiles = domain.profiles(domain.columns(grid, Message("premium.segment", "The segment= of a premium")))
    bounds = np.minimum(days / days_per_unit, domain.horizon)
    lower, upper = np.tile(bounds[:-1], len(ages)), np.tile(bounds[1:], len(ages))
    hazards = np.maximum(fit.hazard_integral(profiles, lower, upper), 0)
    first_observed_day = domain.outline[:, 1].min() * days_per_unit
    if first_day < first_observed_day - 1:
        warn(
            "extrapolation.premium_deductible",
            "No claim is observed just after {deductible}, so this premium rests on an extrapolation.",
            deductible=duration(first_day, "day"),
        )
    cumulative = np.pad(hazards.reshape(len(ages), -1), ((0, 0), (1, 0))).cumsum(axis=1)
    return Table(pd.DataFrame(RADIX * np.exp(-cumulative), ages, days.astype(int)), "day")


def _after_deductible(table: Table, ages: Iterable[int], days: float, options: PremiumOptions) -> _AfterDeductible:
    """The rate is constant within each unit of the table."""
    days_per_unit = days_in(table.unit, options.days_per_month)
    bounds = table.seniorities.to_numpy()
    first = bounds[0]
    time = days / days_per_unit
    if 0 < first - time < 1 / days_per_unit:  # 30 days are the first month
        time = first
    if not first <= time < bounds[-1]:
        raise DataError(
            "premium.deductible_outside_table",
            "A deductible of {deductible} is outside the continuance table. The table is: {table}.",
            deductible=duration(days, "day"),
            table=table.heading(),
        )
    survivors = np.minimum.accumulate(table.at("survivors", ages, bounds), axis=1)
    start = np.clip(time, bounds[:-1], bounds[1:])
    width = bounds[1:] - start
    interest = np.log1p(options.rate) * days_per_unit / (12 * options.days_per_month)
    with np.errstate(divide="ignore", invalid="ignore"):
        rates = np.where(survivors[:, 1:] == 0, 1e6, -np.diff(np.log(survivors), axis=1))
        entering = survivors[:, :-1] * np.exp(-rates * (start - bounds[:-1]))
        decay = np.where(rates + interest == 0, 1e-300, rates + interest)
        paid = entering * np.exp(-interest * start) * -np.expm1(-decay * width) / decay
        reaching = entering[:, int(time - first)]
        units_paid = np.where(reaching > 0, paid.sum(axis=1) / reaching, 0)
    return _AfterDeductible(reaching, units_paid * days_per_unit / options.days_per_month)

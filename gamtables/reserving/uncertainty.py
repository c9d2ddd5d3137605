"""``reserve_interval``: how far the total reserve may be from what the claims will cost."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gamtables.arrays import FloatArray
from gamtables.display import Result
from gamtables.errors import OptionError
from gamtables.estimators.intervals import checked_level, quantile
from gamtables.io.sources import DataSource
from gamtables.models.gam import GamFit
from gamtables.reserving.factors import KINDS, linear_form
from gamtables.reserving.lookup import filled
from gamtables.reserving.portfolio import Group, Tables, Terms, groups, read
from gamtables.reserving.valuation import value
from gamtables.tables.table_set import TableSet


def reserve_interval(
    open_claims: DataSource,
    tables: Tables | None,
    rate: Any,
    retirement_age: float | None = None,
    *,
    experience: GamFit,
    level: float = 0.95,
    draws: int = 2000,
    seed: int = 0,
    **options: Any,
) -> "ReserveInterval":
    """The total of ``reserves`` with the same arguments, and its two sources of error.

    The estimation error comes from ``draws`` of the GAM's posterior, for the continuance in incapacity alone: the
    other tables are taken as known. The process error is that of independent claims under the tables.
    """
    if not isinstance(experience, GamFit) or experience.domain.unit != "month":
        raise OptionError('The interval draws from the posterior of a GAM. Give experience= a fit of "gam", in months.')
    if not isinstance(draws, int) or not 100 <= draws <= 100_000:
        raise OptionError(f"draws must be a whole number from 100 to 100,000, not {draws!r}.")
    terms, level = Terms(rate=rate, retirement_age=retirement_age, **options), checked_level(level)
    claims, kinds = read(open_claims, terms, experience)
    if "requalification" in kinds:
        raise OptionError("The interval does not cover a requalification. Leave that out with kinds=.")
    grouped = list(groups(claims, kinds, TableSet() if tables is None else tables, experience, terms, products=True))
    total = value(claims, kinds, grouped, terms).total
    totals, variance = np.full(draws, total), 0.0
    for group in grouped:
        counted = ~(group.lookup.outside & (terms.outside == "set_aside"))
        counted &= ~(claims.invalid & (claims.age + claims.seniority >= (terms.retirement_age or np.inf)))[group.rows]
        benefits = {kind: claims.benefits[KINDS[kind][1]][group.rows] * counted for kind in group.kinds}
        variance += _process_variance(group, benefits)
        if not claims.invalid[group.rows[0]]:
            totals += _deviations(group, benefits, experience, terms, draws, seed)
    noise = math.sqrt(max(variance, 0)) * np.random.default_rng([seed, 1]).standard_normal(draws)
    return ReserveInterval(total, totals, math.sqrt(max(variance, 0)), totals + noise, level)


def _process_variance(group: Group, benefits: dict[str, FloatArray]) -> float:
    """Each claim's variance is interpolated as its factors are. Kinds with no mean product exclude each other."""
    variance = 0.0
    for first, second in itertools.product(group.kinds, repeat=2):
        covariance = (
            group.moments.get(tuple(sorted((first, second))), 0) - group.moments[first,] * group.moments[second,]
        )
        variance += float(np.nansum(group.lookup.weights(benefits[first] * benefits[second]) * filled(covariance)))
    return variance


def _deviations(
    group: Group, benefits: dict[str, FloatArray], fit: GamFit, terms: Terms, draws: int, seed: int
) -> FloatArray:
    """How the group's reserve moves in each draw. The same seed gives every group the same draws."""
    form = linear_form(group.tables, terms, {kind: group.lookup.weights(own) for kind, own in benefits.items()})
    ages, months = np.flatnonzero(form.any(axis=(1, 2))), np.arange(form.shape[1])
    if not len(ages):
        return np.zeros(draws)
    columns = fit.domain.columns(pd.DataFrame({"age": ages, **group.segment}), "The open claims")
    profiles = fit.domain.profiles(columns, quietly=True)
    deviations = np.zeros(draws + 1)
    for age, hazards in zip(ages, fit.posterior_hazards(profiles, months, draws, seed), strict=True):
        first = int(form[age].any(axis=1).argmax())  # what comes before the least seniority plays no part
        cumulative = np.minimum(np.cumsum(np.pad(hazards[:, first:], ((0, 0), (1, 0))), axis=1), 300)
        deviations += np.einsum("da,da->d", np.exp(cumulative), np.exp(-cumulative) @ form[age, first:, first:].T)
    return np.asarray(deviations[1:] - deviations[0])


@dataclass(frozen=True, eq=False, repr=False)
class ReserveInterval(Result):
    """``to_frame`` has the rows "estimation", "process" and "both", with std_error, lower and upper."""

    total: float
    draws: FloatArray
    """The reserve under each draw of the table."""
    process_error: float
    outcomes: FloatArray
    """Those draws, each with a normal draw of the process error."""
    level: float

    def to_frame(self) -> pd.DataFrame:
        tails, margin = [(1 - self.level) / 2, (1 + self.level) / 2], quantile(self.level) * self.process_error
        estimation = float(self.draws.std(ddof=1))
        rows = {
            "estimation": [estimation, *np.quantile(self.draws, tails)],
            "process": [self.process_error, self.total - margin, self.total + margin],
            "both": [math.hypot(estimation, self.process_error), *np.quantile(self.outcomes, tails)],
        }
        return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="error"), ["std_error", "lower", "upper"])

    def heading(self) -> str:
        return f"Total reserve {self.total:,.2f}, with {self.level:.0%} intervals"

    def _shown(self) -> pd.DataFrame:
        return self.to_frame().round(2)

"""``reserve_interval``: how far the total reserve may be from what the claims will cost."""

import itertools
import math
from dataclasses import dataclass
from typing import Unpack

import numpy as np
import pandas as pd

from gamtables.arrays import FloatArray
from gamtables.display import Result
from gamtables.errors import OptionError
from gamtables.estimators.capabilities import HasPosterior
from gamtables.estimators.fit import Fit
from gamtables.estimators.intervals import checked_level, quantile
from gamtables.io.sources import DataSource
from gamtables.messages import Message
from gamtables.reserving.basis import GivenRate
from gamtables.reserving.ends import ended
from gamtables.reserving.kinds import A_RESERVE, KINDS
from gamtables.reserving.lookup import filled
from gamtables.reserving.moments import linear_form
from gamtables.reserving.open_claims import OpenClaims
from gamtables.reserving.portfolio import Group, Tables, Terms, TermsKeywords, groups, read
from gamtables.reserving.valuation import value, warn_of_doubts
from gamtables.signatures import takes
from gamtables.tables.table_set import TableSet

_LARGEST_CUMULATIVE_HAZARD = 300  # its exponential stays finite


@takes(Terms)
def reserve_interval(
    open_claims: DataSource,
    tables: Tables | None,
    rate: GivenRate,
    retirement_age: float | None = None,
    *,
    experience: Fit,
    level: float = 0.95,
    draws: int = 2000,
    seed: int = 0,
    **options: Unpack[TermsKeywords],
) -> "ReserveInterval":
    """The total of ``reserves`` with the same arguments, and its two sources of error.

    The estimation error comes from the fit's posterior, for the continuance in incapacity alone: the other tables
    are taken as known. The process error is that of independent claims under the tables.

    Args:
        open_claims: As for ``reserves``.
        tables: As for ``reserves``; or None, if the fit gives the only table needed.
        experience: A fit of claims in months that has ``posterior_hazards``, as a fit of "gam" does.
        level: The probability of the intervals.
        draws: The number of tables drawn from the posterior, from 100 to 100,000.
        seed: The seed of the random draws.

    Returns:
        The total, with the standard error and the interval from estimation, from the process, and from both.

    Example:
        >>> import gamtables as gt
        >>> spells = gt.datasets.simulated_portfolio(500).spells()
        >>> fit = gt.fit("gam", spells, formula="s(seniority)", spikes=[35])
        >>> claims = pd.DataFrame({"age": [40, 45], "seniority": [3, 6], "monthly_benefit": 1000})
        >>> interval = gt.reserve_interval(claims, None, 0.02, experience=fit, draws=200)
        >>> list(interval.to_frame().index), list(interval.to_frame().columns)
        (['estimation', 'process', 'both'], ['std_error', 'lower', 'upper'])
    """
    if not isinstance(experience, Fit) or not isinstance(experience, HasPosterior) or experience.domain.unit != "month":
        raise OptionError(
            "reserve_interval.needs_posterior",
            "The interval draws tables from the posterior of a fit. Give experience= a fit in months that has "
            'posterior_hazards(), such as a fit of "gam".',
        )
    if not isinstance(draws, int) or not 100 <= draws <= 100_000:
        raise OptionError(
            "reserve_interval.wrong_draws",
            "draws must be a whole number from 100 to 100,000, not {draws!r}.",
            draws=draws,
        )
    terms = Terms.of(options, rate=rate, retirement_age=retirement_age)
    level = checked_level(level)
    claims, kinds = read(open_claims, terms, experience)
    if "requalification" in kinds:
        raise OptionError(
            "reserve_interval.requalification",
            "The interval does not cover a requalification. Leave that reserve out with kinds=.",
        )
    grouped = list(groups(claims, kinds, TableSet() if tables is None else tables, experience, terms, products=True))
    valuation = value(claims, kinds, grouped, terms)
    warn_of_doubts(claims, grouped, terms, valuation)
    total = valuation.total

    drawn_totals = np.full(draws, total)
    variance = 0.0
    if terms.interpolation == "exact":
        raise OptionError("reserve_interval.exact", 'The interval does not take interpolation="exact".')
    for group in grouped:
        assert isinstance(group, Group)
        benefits = _benefits(claims, group, terms)
        variance += _process_variance(group, benefits)
        if group.state == "incapacity":
            drawn_totals += _deviations(group, benefits, experience, terms, draws, seed)
    process_error = math.sqrt(max(variance, 0))
    noise = process_error * np.random.default_rng([seed, 1]).standard_normal(draws)
    return ReserveInterval(total, drawn_totals, process_error, drawn_totals + noise, level)


def _benefits(claims: OpenClaims, group: Group, terms: Terms) -> dict[str, FloatArray]:
    """By kind, the benefits of the group's claims; zero for a claim that is retired or set aside."""
    counted = ~ended(claims, terms)[group.rows]
    if terms.outside == "set_aside":
        counted &= ~group.lookup.outside
    return {kind: claims.benefits[KINDS[kind].benefit][group.rows] * counted for kind in group.kinds}


def _process_variance(group: Group, benefits: dict[str, FloatArray]) -> float:
    """Each claim's variance is interpolated as its factors are. Kinds with no mean product exclude each other."""
    variance = 0.0
    for first, second in itertools.product(group.kinds, repeat=2):
        mean_product = group.moments.get(tuple(sorted((first, second))), 0)
        covariance = mean_product - group.moments[first,] * group.moments[second,]
        weights = group.lookup.weights(benefits[first] * benefits[second])
        variance += float(np.nansum(weights * filled(covariance)))
    return variance


def _deviations(
    group: Group, benefits: dict[str, FloatArray], fit: HasPosterior, terms: Terms, draws: int, seed: int
) -> FloatArray:
    """How the group's reserve moves in each draw. The same seed gives every group the same draws."""
    weights = {kind: group.lookup.weights(amounts) for kind, amounts in benefits.items()}
    form = linear_form(group.tables, group.basis, weights)
    ages = np.flatnonzero(form.any(axis=(1, 2)))
    if not len(ages):
        return np.zeros(draws)
    columns = fit.domain.columns(pd.DataFrame({"age": ages, **group.segment}), A_RESERVE)
    profiles = fit.domain.profiles(columns, quietly=True)
    months = np.arange(form.shape[1])
    reserves = np.zeros(draws + 1)  # at the estimate, then in each draw
    for age, hazards in zip(ages, fit.posterior_hazards(profiles, months, draws, seed), strict=True):
        first = int(form[age].any(axis=1).argmax())  # what comes before the least seniority plays no part
        cumulative = np.cumsum(np.pad(hazards[:, first:], ((0, 0), (1, 0))), axis=1)
        cumulative = np.minimum(cumulative, _LARGEST_CUMULATIVE_HAZARD)
        reserves += np.einsum("da,da->d", np.exp(cumulative), np.exp(-cumulative) @ form[age, first:, first:].T)
    return np.asarray(reserves[1:] - reserves[0])


@dataclass(frozen=True, eq=False, repr=False)
class ReserveInterval(Result):
    """A total reserve with its errors, as ``reserve_interval`` gives it.

    Attributes:
        total: The reserve under the fitted table.
        draws: The reserve under each draw of the table.
        process_error: The standard deviation of what the claims will cost under the fitted table.
        outcomes: The ``draws``, each plus a normal draw of the process error.
        level: The probability of the intervals.
    """

    total: float
    draws: FloatArray
    process_error: float
    outcomes: FloatArray
    level: float

    def to_frame(self) -> pd.DataFrame:
        """The rows "estimation", "process" and "both", with the columns std_error, lower and upper."""
        tails = [(1 - self.level) / 2, (1 + self.level) / 2]
        margin = quantile(self.level) * self.process_error
        estimation_error = float(self.draws.std(ddof=1))
        rows = {
            "estimation": [estimation_error, *np.quantile(self.draws, tails)],
            "process": [self.process_error, self.total - margin, self.total + margin],
            "both": [math.hypot(estimation_error, self.process_error), *np.quantile(self.outcomes, tails)],
        }
        return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="error"), ["std_error", "lower", "upper"])

    def heading(self) -> Message:
        """The total and the level of the intervals, in one line."""
        return Message(
            "reserve_interval.heading",
            "Total reserve {total:,.2f}, with {level:.0%} intervals",
            total=self.total,
            level=self.level,
        )

    def _shown(self) -> pd.DataFrame:
        return self.to_frame().round(2)

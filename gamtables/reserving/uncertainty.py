"""``reserve_interval``: how far the total reserve may be from what the claims will cost."""

import math
from dataclasses import dataclass
from typing import Literal, Unpack

import numpy as np
import pandas as pd

from gamtables.arrays import FloatArray
from gamtables.display import Result
from gamtables.errors import OptionError
from gamtables.estimators.causes import hazards_of
from gamtables.estimators.intervals import checked_level, quantile
from gamtables.estimators.posteriors import can_be_drawn
from gamtables.io.sources import DataSource
from gamtables.messages import Message, joined, listing
from gamtables.reserving.basis import GivenRate
from gamtables.reserving.experience import Experience, FitsByState, fits_by_state
from gamtables.reserving.kinds import tables_for
from gamtables.reserving.portfolio import Tables, groups, read
from gamtables.reserving.prudence import PrudentTables, factors_for, loaded
from gamtables.reserving.terms import GivenRetirement, Terms, TermsKeywords
from gamtables.reserving.total_errors import ValuedClaims, drawn_tables
from gamtables.reserving.valuation import value, warn_of_doubts
from gamtables.signatures import takes
from gamtables.tables.table_set import UNITS, TableSet

_DRAWS_IN_TAIL = 5


@takes(Terms)
def reserve_interval(
    open_claims: DataSource,
    tables: Tables | None,
    rate: GivenRate,
    retirement_age: GivenRetirement = None,
    *,
    experience: Experience,
    level: float = 0.95,
    draws: int = 2000,
    seed: int = 0,
    **options: Unpack[TermsKeywords],
) -> "ReserveInterval":
    """The total of ``reserves`` with the same arguments, and its two sources of error.

    The estimation error comes from draws of every fit: the other tables are taken as known. The process error is that
    of independent claims under the tables.

    Args:
        open_claims: As for ``reserves``.
        tables: As for ``reserves``; or None, if the fits give all the tables needed.
        experience: As for ``reserves``: a fit, what ``fit_causes`` gives, or a mapping from each state to those. Any
            model serves that has ``posterior_hazards``.
        level: The probability of the intervals.
        draws: The number of draws of the fitted tables, from 100 to 100,000.
        seed: The seed of the random draws.

    Returns:
        The total, with the standard error and the interval from estimation, from the process, and from both. Its
        ``prudent`` gives tables with a margin.

    Example:
        >>> import gamtables as gt
        >>> spells = gt.datasets.simulated_portfolio(500).spells()
        >>> fit = gt.fit("gam", spells, formula="s(seniority)", spikes=[35])
        >>> claims = pd.DataFrame({"age": [40, 45], "seniority": [3, 6], "monthly_benefit": 1000})
        >>> interval = gt.reserve_interval(claims, None, 0.02, experience=fit, draws=200)
        >>> list(interval.to_frame().index), list(interval.to_frame().columns)
        (['estimation', 'process', 'both'], ['std_error', 'lower', 'upper'])
    """
    _check_can_draw(fits_by_state(experience))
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
    given = TableSet() if tables is None else tables
    grouped = list(groups(claims, kinds, given, experience, terms, products=True))
    valuation = value(claims, kinds, grouped, terms)
    warn_of_doubts(claims, grouped, terms, valuation)

    valued = ValuedClaims(claims, kinds, given, fits_by_state(experience), terms)
    drawn_totals = valuation.total + valued.deviations(grouped, draws, seed)
    process_error = math.sqrt(max(valued.process_variance(grouped), 0))
    outcomes = drawn_totals + process_error * np.random.default_rng([seed, 1]).standard_normal(draws)
    used = [name for name in UNITS if name in tables_for(kinds)]
    drawn = [name for name in used if name in drawn_tables(valued.fits)]
    known = [name for name in used if name not in drawn]
    return ReserveInterval(valuation.total, drawn_totals, process_error, outcomes, level, drawn, known, valued)


def _check_can_draw(fits: FitsByState) -> None:
    """A published table is taken as known, if some other fit is estimated."""
    singles = [fit for fitted in fits.values() for fit in hazards_of(fitted).fits.values()]
    if not singles:
        raise OptionError(
            "reserve_interval.needs_fit",
            "The interval draws the tables of fits. Give experience= a fit, or what fit_causes gives.",
        )
    estimated = [fit for fit in singles if not fit.is_published] or singles
    if lacking := [fit for fit in estimated if not can_be_drawn(fit)]:
        raise OptionError(
            "reserve_interval.needs_posterior",
            "The interval draws the tables of each fit, and this fit of {model!r} gives no law for its estimation "
            'error. Use another model, such as "gam", or give your own fit the method posterior_hazards().',
            model=lacking[0].model_name,
        )


@dataclass(frozen=True, eq=False, repr=False)
class ReserveInterval(Result):
    """A total reserve with its errors, as ``reserve_interval`` gives it.

    Attributes:
        total: The reserve under the fitted tables.
        draws: The reserve under each draw of the fitted tables.
        process_error: The standard deviation of what the claims will cost under the fitted tables.
        outcomes: The ``draws``, each plus a normal draw of the process error.
        level: The probability of the intervals.
        drawn: The names of the tables that were drawn, as a ``TableSet`` has them.
        known: Those of the other tables of the reserve, which are taken as known.
    """

    total: float
    draws: FloatArray
    process_error: float
    outcomes: FloatArray
    level: float
    drawn: list[str]
    known: list[str]
    _valued: ValuedClaims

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

    def prudent(self, quantile: float, error: Literal["estimation", "both"] = "estimation") -> PrudentTables:
        """Tables under which the reserve of these claims is a quantile of its error.

        The rate of each fitted cause of exit, at every age and seniority, is multiplied or divided by one same number,
        whichever raises the reserve. That number is found by valuing the claims again.

        Args:
            quantile: The probability that the reserve is enough, such as 0.75.
            error: "estimation" takes that quantile of the ``draws``, and "both" that of the ``outcomes``.

        Returns:
            The factors on the rates, with the fits and the tables that they give.

        Example:
            >>> import gamtables as gt
            >>> spells = gt.datasets.simulated_portfolio(2000).spells()
            >>> causes = gt.fit_causes(gt.model("kaplan_meier", age_bands=[]), spells)
            >>> claims = pd.DataFrame({"age": [40, 45], "seniority": [3, 6], "monthly_benefit": 1000})
            >>> interval = gt.reserve_interval(claims, None, 0.02, experience=causes, draws=200)
            >>> prudent = interval.prudent(0.9)
            >>> round(float(np.mean(interval.draws <= prudent.total)), 2)
            0.9
        """
        if not isinstance(quantile, float | np.floating) or not 0 < quantile < 1:
            raise OptionError(
                "prudence.wrong_quantile",
                "quantile must lie between 0 and 1, such as 0.75, not {quantile!r}.",
                quantile=quantile,
            )
        if error not in ("estimation", "both"):
            raise OptionError(
                "prudence.wrong_error", 'error must be "estimation" or "both", not {error!r}.', error=error
            )
        needed = math.ceil(round(_DRAWS_IN_TAIL / min(quantile, 1 - quantile), 6))
        if len(self.draws) < needed:
            raise OptionError(
                "prudence.too_few_draws",
                "The quantile {quantile!r} needs {needed:,} draws, and the interval has {draws:,}. Raise draws=.",
                quantile=float(quantile),
                needed=needed,
                draws=len(self.draws),
            )
        target = float(np.quantile(self.draws if error == "estimation" else self.outcomes, quantile))
        valued = self._valued
        factors = factors_for(target, self.total, valued.fits, valued.total_under)
        fits = loaded(valued.fits, factors)
        return PrudentTables(quantile, target, self.total, factors, fits, valued.terms.move_age_spikes)

    def heading(self) -> Message:
        """The total, the level of the intervals and the tables that were drawn, in one line."""
        parts = [
            Message(
                "reserve_interval.heading",
                "Total reserve {total:,.2f}, with {level:.0%} intervals",
                total=self.total,
                level=self.level,
            )
        ]
        if self.drawn:
            parts.append(Message("reserve_interval.drawn", "tables drawn: {names}", names=listing(self.drawn)))
        if self.known:
            parts.append(Message("reserve_interval.known", "taken as known: {names}", names=listing(self.known)))
        return joined(parts, "; ")

    def _shown(self) -> pd.DataFrame:
        return self.to_frame().round(2)

"""Prudent tables: the fitted rates, with the one margin under which the reserve is a stated amount."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache, partial

import pandas as pd
from scipy.optimize import brentq

from gamtables.display import Result
from gamtables.errors import OptionError
from gamtables.estimators.causes import CauseFits, hazards_of
from gamtables.estimators.claim_hazards import ALL_EXITS
from gamtables.estimators.loaded import LoadedFit
from gamtables.messages import Message
from gamtables.parallel import in_parallel
from gamtables.reserving.experience import Experience, FitsByState, Fitted, fits_by_state, with_piles_moved
from gamtables.reserving.factors import as_set
from gamtables.reserving.kinds import State
from gamtables.tables.table_set import TableSet

Factors = Mapping[tuple[State, str], float]
"""On the rate of each cause of exit from each state."""

_TRIAL = 0.05
_LARGEST_MARGIN = 2.0  # on the logarithm of the rates


def loaded(fits: FitsByState, factors: Factors) -> dict[str, Fitted]:
    """The fits, with these ``factors`` on their rates."""
    result: dict[str, Fitted] = {}
    for state, fitted in fits.items():
        by_cause = {
            cause: LoadedFit(fit, factors[state, cause]) if (state, cause) in factors else fit
            for cause, fit in hazards_of(fitted).fits.items()
        }
        result[state] = replace(fitted, fits=by_cause) if isinstance(fitted, CauseFits) else by_cause[ALL_EXITS]
    return result


def factors_for(target: float, total: float, fits: FitsByState, reserve: Callable[[Experience], float]) -> Factors:
    """The factors under which the ``reserve``, which is ``total`` under the fits, is the ``target``.

    Each estimated rate is multiplied or divided by the same number, whichever raises the reserve.
    """
    rates = [
        (state, cause)
        for state, fitted in fits.items()
        for cause, fit in hazards_of(fitted).fits.items()
        if not fit.is_published
    ]
    trials = in_parallel(partial(reserve, loaded(fits, {key: math.exp(_TRIAL)})) for key in rates)
    effects = {key: trial - total for key, trial in zip(rates, trials, strict=True)}
    signs = {key: math.copysign(1, effect) for key, effect in effects.items() if abs(effect) > 1e-9 * total}

    def factors(margin: float) -> Factors:
        return {key: math.exp(sign * margin) for key, sign in signs.items()}

    @cache
    def gap(margin: float) -> float:
        return (reserve(loaded(fits, factors(margin))) if margin else total) - target

    if math.isclose(target, total, rel_tol=1e-9):
        return factors(0)
    slope = sum(abs(effects[key]) for key in signs) / _TRIAL
    far = math.copysign(min(1.5 * abs(target - total) / slope, _LARGEST_MARGIN), target - total) if signs else 0
    if gap(far) * gap(0) > 0:
        far = math.copysign(_LARGEST_MARGIN, far)
    if gap(far) * gap(0) > 0:
        raise OptionError(
            "prudence.out_of_reach",
            "No margin on the fitted rates brings the reserve from {total:,.2f} to {target:,.2f}: too little of it "
            "depends on them. Choose a quantile nearer 0.5, or hold the difference as an amount.",
            total=total,
            target=target,
        )
    return factors(float(brentq(gap, 0, far, xtol=1e-8)))


@dataclass(frozen=True, eq=False, repr=False)
class PrudentTables(Result):
    """Fits with a margin, as ``ReserveInterval.prudent`` gives them.

    Attributes:
        quantile: The probability that was asked for.
        total: The reserve of the claims under these tables.
        best_estimate: Their reserve under the fits as they are.
        factors: The factor on the rate, by state and cause of exit. The cause of a fit of all exits is "exit".
        experience: The fits with those factors, by state, to give ``reserves`` with the same other arguments.
    """

    quantile: float
    total: float
    best_estimate: float
    factors: Factors
    experience: Mapping[str, Fitted]
    _moves: Mapping[float, float | None]

    def tables(
        self, segment: Mapping[str, object] | None = None, /, *, base: TableSet | None = None, **covariates: object
    ) -> TableSet:
        """The prudent tables for one value of each covariate.

        Args:
            segment: The values of covariates whose names are not valid keywords here.
            base: The tables that the fits do not give.
            **covariates: The value of each covariate.

        Returns:
            A set of tables, which can be saved and valued as any other.

        Example:
            >>> import gamtables as gt
            >>> fit = gt.fit("kaplan_meier", gt.datasets.simulated_portfolio(2000).spells(), age_bands=[])
            >>> claims = pd.DataFrame({"age": [40, 45], "seniority": [3, 6], "monthly_benefit": 1000})
            >>> prudent = gt.reserve_interval(claims, None, 0.02, experience=fit, draws=200).prudent(0.9)
            >>> round(gt.reserves(claims, prudent.tables(), 0.02).total / prudent.total, 6)
            1.0
        """
        values = {**(segment or {}), **covariates}
        known = {
            state: {name for fit in hazards_of(fitted).fits.values() for name in fit.domain.table_variables}
            for state, fitted in self.experience.items()
        }
        tables = TableSet() if base is None else base
        for state, fitted in with_piles_moved(fits_by_state(self.experience), self._moves).items():
            # A name that no fit has is left in, for the fit to refuse.
            of_others = set().union(*known.values()) - known[state]
            of_state = {name: value for name, value in values.items() if name not in of_others}
            if isinstance(fitted, CauseFits):
                tables = fitted.tables(of_state, base=tables)
            else:
                tables = tables.replace(**as_set(fitted.table(of_state, level=None)).tables())
        return tables

    def to_frame(self) -> pd.DataFrame:
        """The column factor, by state and cause of exit."""
        rows = [(*key, factor) for key, factor in self.factors.items()]
        return pd.DataFrame(rows, columns=["state", "cause", "factor"]).set_index(["state", "cause"])

    def heading(self) -> Message:
        """The quantile, and the reserve with and without the margin, in one line."""
        return Message(
            "prudence.heading",
            "Prudent tables for the quantile {quantile:.1%}: reserve {total:,.2f}, against {best_estimate:,.2f}",
            quantile=self.quantile,
            total=self.total,
            best_estimate=self.best_estimate,
        )

    def _shown(self) -> pd.DataFrame:
        return self.to_frame().round(4)

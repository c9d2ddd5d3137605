"""``GamFit``: a fitted GAM."""

import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray, BoolArray, FloatArray
from gamtables.errors import OptionError
from gamtables.estimators.fit import Fit, checked_level
from gamtables.estimators.gam import effects
from gamtables.estimators.gam.hazard import Hazard
from gamtables.estimators.intervals import log_bounds, quantile
from gamtables.estimators.model import Model
from gamtables.estimators.reference_rates import ages_of
from gamtables.estimators.scope import Scope


class GamFit(Fit):
    """A fitted GAM. Coefficients, rate ratios and penalties are those of the main surface, not of the spikes.

    Attributes:
        deviance: The Poisson deviance.
        dispersion: Pearson's estimate of the variance over the mean.
        scale: The dispersion that intervals and tests assume: 1 unless the family is quasi-Poisson.
        formula: The formula that was fitted, in full.
    """

    def __init__(self, model: Model, scope: Scope, hazard: Hazard, dispersion: float, df: float | None) -> None:
        """``df`` is the degrees of freedom of the scale, if it was estimated."""
        parts = hazard.parts
        super().__init__(model, scope, sum(float(p.edf.sum()) for p in parts), sum(p.loglik for p in parts))
        self._hazard, self._main, self._df = hazard, parts[0], df
        self.deviance = sum(part.deviance for part in parts)
        self.dispersion, self.scale = dispersion, parts[0].scale
        self.formula, self.breaks = parts[0].formula, hazard.breaks.copy()

    def hazard_integral(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> FloatArray:
        return self._hazard.integral(profiles, lower, upper)

    def hazard_bounds(
        self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray, level: float
    ) -> tuple[FloatArray, FloatArray]:
        return log_bounds(*self.integral_and_error(profiles, lower, upper), quantile(level, self._df))

    def integral_and_error(
        self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """``hazard_integral``, and the standard error of its logarithm."""
        return self._hazard.integral_and_error(profiles, lower, upper)

    def posterior_hazards(
        self, profiles: pd.DataFrame, bounds: AnyArray, draws: int, seed: int
    ) -> Iterator[FloatArray]:
        """For each profile, its integrals between the ``bounds``: a row at the estimate, then one for each draw."""
        return self._hazard.draws(profiles, bounds.astype(np.float64), draws, seed)

    def extrapolated(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> BoolArray:
        beyond, reference = super().extrapolated(profiles, lower, upper), self._hazard.reference
        return beyond | reference.uncovered(ages_of(profiles), lower, upper) if reference else beyond

    def repaired(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> BoolArray:
        reference = self._hazard.reference
        return (
            reference.repaired(ages_of(profiles), lower, upper)
            if reference
            else super().repaired(profiles, lower, upper)
        )

    @property
    def coefficients(self) -> pd.DataFrame:
        """The intercept, linear terms and factor levels, on the log scale."""
        return effects.coefficients(self._main, ("intercept", "linear", "factor"), 0.95, self._df)

    @property
    def penalties(self) -> dict[str, float]:
        """The smoothing parameters by name, as ``penalties=`` takes them."""
        return dict(self._main.parameters)

    def rate_ratios(self, level: float = 0.95) -> pd.DataFrame:
        """ratio, lower, upper and p_value of each level of a factor, and of one unit of each linear term.

        A factor's levels are set against its reference level, and a random effect's against an average one.
        With a reference table, the row "reference" is the ratio to it where every other term is zero.
        """
        return effects.rate_ratios(self._main, self._hazard.reference is not None, checked_level(level), self._df)

    def terms(self) -> pd.DataFrame:
        """edf of each term, spikes included; and the statistic, df and p_value of the test that it is zero."""
        return pd.concat([effects.terms(part, self._df) for part in self._hazard.parts])

    def check_basis(self) -> pd.DataFrame:
        """size, edf, k_index, p_value and large_enough for each smooth.

        A basis is too small if the smooth uses over 90% of it, or if neighbouring residuals are alike
        (a ``k_index`` under 1, at the 0.5% level). Raise ``k``, and see whether the table moves.
        """
        return effects.basis_check(self._main)

    def partial_effect(self, term: str, points: int = 100, level: float = 0.95) -> pd.DataFrame:
        """The variables of a term, with its estimate, lower and upper on the log-rate scale.

        ``term`` is a label of ``terms()``, or the name of a number for the sum of the terms in it alone.
        """
        if not isinstance(points, int) or not 2 <= points <= 1000:
            raise OptionError(f"points must be a whole number from 2 to 1000, not {points!r}.")
        return effects.partial_effect(self._main, term, points, checked_level(level), self._df)

    @property
    def effect_names(self) -> list[str]:
        """The partial effects that, with the intercept, add up to the main surface."""
        return list(effects.effect_groups(self._main))

    def sections(self) -> dict[str, str | pd.DataFrame]:
        lines = [f"log rate = {'log reference + ' if self._hazard.reference else ''}{self.formula}"]
        lines += [
            f"{self.scope.axes.at(self.scope.unit)} {part.spike}, fitted apart: {part.formula}"
            for part in self._hazard.parts[1:]
        ]
        family = "Poisson" if self._df is None else f"quasi-Poisson with scale {self.scale:.3g}"
        lines += [f"{family}; deviance {self.deviance:,.1f}; dispersion {self.dispersion:.3g}"]
        return {
            "Model": "\n".join(textwrap.fill(line, 104, subsequent_indent="    ") for line in lines),
            "Terms": self.terms(),
            "Rate ratios, with 95% intervals": self.rate_ratios(),
            "Basis check": self.check_basis(),
        }

    def state(self) -> Mapping[str, Any]:
        parts = [part.state() for part in self._hazard.parts]
        return {"parts": parts, "breaks": self._hazard.breaks, "dispersion": self.dispersion, "df": self._df}

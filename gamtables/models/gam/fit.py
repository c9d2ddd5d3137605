"""``GamFit``: a fitted GAM."""

import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray, BoolArray, FloatArray, ratio
from gamtables.errors import OptionError
from gamtables.estimators.domain import FitDomain
from gamtables.estimators.fit import Fit, Model
from gamtables.estimators.intervals import checked_level, log_bounds, quantile, simultaneous_quantile
from gamtables.experience.cells import Cells
from gamtables.experience.columns import Columns
from gamtables.models.gam import effects, ratios
from gamtables.models.gam.hazard import Hazard
from gamtables.smoothing.formula import parse


class GamFit(Fit):
    """A fitted GAM. Coefficients, rate ratios and penalties are those of the main surface, not of the spikes.

    Attributes:
        deviance: The deviance, of the Poisson law or of the negative binomial.
        dispersion: Pearson's estimate of the variance over the mean.
        scale: The dispersion that intervals and tests assume: 1 unless the family is quasi-Poisson.
        family: The family that was fitted.
        theta: For the negative binomial, whose variance is ``mean + mean^2 / theta``; otherwise None.
        formula: The formula that was fitted, in full.
    """

    def __init__(self, model: Model, domain: FitDomain, hazard: Hazard, dispersion: float, df: float | None) -> None:
        """``df`` is the degrees of freedom of the scale, if it was estimated."""
        parts = hazard.parts
        super().__init__(model, domain, sum(float(p.edf.sum()) for p in parts), sum(p.loglik for p in parts))
        self._hazard, self._main, self._df = hazard, parts[0], df
        self.deviance = sum(part.deviance for part in parts)
        self.dispersion, self.scale = dispersion, parts[0].scale
        self.formula, self.breaks = parts[0].formula, hazard.breaks.copy()
        self.theta = parts[0].theta
        self.family = "negbin" if self.theta else "poisson" if df is None else "quasipoisson"
        self.spikes = tuple(sorted({*self.spikes, *(part.spike for part in parts if part.spike is not None)}))

    @property
    def aic(self) -> float:
        """``2 edf - 2 loglik``. It also charges for theta, and with ``unconditional=True`` for the penalties."""
        return super().aic + 2 * self._further_df()

    def edf_on(self, breaks: FloatArray) -> float:
        return self.edf + self._further_df()

    def _further_df(self) -> float:
        return self._main.selection_df + (0 if self.theta is None else 1)

    @property
    def allows_for_dispersion(self) -> bool:
        return self.family == "quasipoisson"

    def bunching(self, spike: int) -> float:
        bunched = self._hazard.timing.bunched.get(spike)
        return bunched.hazard / bunched.plain_hazard if bunched else 1.0

    def model_for_folds(self) -> Model:
        """A fold may lack the thin level for which a factor was shrunk, and must still predict for it."""
        written = {name for spec in parse(getattr(self.model, "formula", None) or "1") for name in spec.names}
        shrunk = tuple(name for name in self.domain.shrunk if name not in written)
        return self.model.model_copy(update={"shrink": shrunk}) if shrunk else self.model

    def expected_exits(self, cells: Cells) -> FloatArray:
        timing = self._hazard.timing
        bounds = timing.grid(cells.breaks)
        lower, upper = bounds[cells.interval], bounds[cells.interval + 1]
        integral = self.hazard_integral(self.domain.profiles_of(cells), lower, upper)
        return timing.expected(cells, ratio(integral, upper - lower))

    def hazard_integral(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> FloatArray:
        return self._hazard.integral(profiles, lower, upper)

    def hazard_bounds(
        self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray, level: float
    ) -> tuple[FloatArray, FloatArray]:
        return log_bounds(*self.integral_and_error(profiles, lower, upper), quantile(level, self._df))

    def simultaneous_bounds(
        self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray, level: float
    ) -> tuple[FloatArray, FloatArray]:
        gradients = self._hazard.gradients(profiles, lower, upper)
        errors = simultaneous_quantile(gradients, self._hazard.covariance(), level, self._df)
        return log_bounds(*self.integral_and_error(profiles, lower, upper), errors)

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
        return beyond | reference.uncovered(self.domain.axes.row_of(profiles), lower, upper) if reference else beyond

    def repaired(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> BoolArray:
        reference = self._hazard.reference
        return (
            reference.repaired(self.domain.axes.row_of(profiles), lower, upper)
            if reference
            else super().repaired(profiles, lower, upper)
        )

    @property
    def coefficients(self) -> pd.DataFrame:
        """The intercept, linear terms, levels and interactions, on the log scale. One that varies has its average."""
        return ratios.coefficients(self._main, ("intercept", "linear", "factor", "interaction"), 0.95, self._df)

    @property
    def penalties(self) -> dict[str, float]:
        """The smoothing parameters by name, as ``penalties=`` takes them."""
        return dict(self._main.parameters)

    def rate_ratios(self, level: float = 0.95) -> pd.DataFrame:
        """ratio, lower, upper and p_value of each level of a factor, and of one unit of each linear term.

        A factor's levels are set against its reference level, and a random effect's against an average one.
        With a reference table, the row "reference" is the ratio to it where every other term is zero.

        Where effects may vary, a ratio is an average over the exits, and the column ``varies`` says whether it changes
        significantly with seniority, age or another covariate. ``segment_ratio`` shows how.
        """
        return ratios.rate_ratios(self._main, self._hazard.reference is not None, checked_level(level), self._df)

    def segment_ratio(
        self,
        segment: Mapping[str, object],
        against: Mapping[str, object] | None = None,
        *,
        age: float | None = None,
        level: float = 0.95,
        simultaneous: bool = False,
    ) -> pd.DataFrame:
        """The exit rate of one segment over that of another, in each unit of seniority, or at each age of lives.

        Args:
            segment: The values of some covariates, such as ``{"contract": "TNS"}``.
            against: Those of the other segment. By default, the reference levels, and the means of numbers.
                A covariate that only ``against`` gives has that value in both segments.
            age: The age at onset, or the calendar year of lives. By default, the middle of the range.
            level: Of the bounds.
            simultaneous: Whether the bounds hold the whole curve at once.

        Returns:
            A frame with the seniority, ratio, lower, upper, and whether either rate is extrapolated.
        """
        domain = self.domain
        first, second = self.segments_compared(segment, against)
        times = np.arange(domain.start, domain.horizon, dtype=np.float64)
        row = {domain.axes.row: domain.middle_row if age is None else age} if domain.row_range else {}
        frames = (pd.DataFrame(values | row, index=range(len(times))) for values in (first, second))
        top, bottom = ((domain.profiles(Columns(frame, [], "A ratio")), times, times + 1) for frame in frames)
        estimate = self.hazard_integral(*top) / self.hazard_integral(*bottom)
        gradients = self._hazard.gradients(*top) - self._hazard.gradients(*bottom)
        covariance, level = self._hazard.covariance(), checked_level(level)
        errors = quantile(level, self._df)
        if simultaneous:
            errors = simultaneous_quantile(gradients, covariance, level, self._df)
        lower, upper = log_bounds(estimate, np.sqrt(np.einsum("ij,ij->i", gradients @ covariance, gradients)), errors)
        columns = {domain.axes.time: times.astype(np.int64), "ratio": estimate, "lower": lower, "upper": upper}
        return pd.DataFrame({**columns, "extrapolated": self.extrapolated(*top) | self.extrapolated(*bottom)})

    def segments_compared(
        self, segment: Mapping[str, object], against: Mapping[str, object] | None
    ) -> tuple[dict[str, object], dict[str, object]]:
        """The two segments of ``segment_ratio``, each with a value for every covariate."""
        if not (isinstance(segment, Mapping) and isinstance(against, Mapping | None)):
            raise OptionError('Name each segment by its covariates, as in {"contract": "TNS"}.')
        usual: dict[str, object] = {name: float(f"{mean:.6g}") for name, (_, mean, _) in self.domain.ranges.items()}
        usual |= {name: levels[0] for name, levels in self.domain.levels.items() if name not in self.domain.optional}
        second = self.domain.checked_segment(usual | dict(against or {}))
        first = self.domain.checked_segment(second | dict(segment))
        if first == second:
            raise OptionError(f"Both segments are {first}. Name another level, or give the other segment in against=.")
        return first, second

    def terms(self) -> pd.DataFrame:
        """edf of each term, spikes included; and the statistic, df and p_value of the test that it is zero."""
        return pd.concat([effects.terms(part, self._df) for part in self._hazard.parts])

    def check_basis(self) -> pd.DataFrame:
        """size, edf, k_index, p_value and large_enough for each smooth.

        A basis is too small if the smooth uses over 90% of it, or if neighbouring residuals are alike
        (a ``k_index`` under 1, at the 0.5% level). Raise ``k``, and see whether the table moves.
        """
        return effects.basis_check(self._main)

    def partial_effect(
        self, term: str, points: int = 100, level: float = 0.95, simultaneous: bool = False
    ) -> pd.DataFrame:
        """The variables of a term, with its estimate, lower and upper on the log-rate scale.

        ``term`` is a label of ``terms()``, or the name of a number for the sum of the terms in it alone.
        With ``simultaneous``, the bounds hold the whole effect at once.
        """
        if not isinstance(points, int) or not 2 <= points <= 1000:
            raise OptionError(f"points must be a whole number from 2 to 1000, not {points!r}.")
        return effects.partial_effect(self._main, term, points, checked_level(level), self._df, simultaneous)

    @property
    def effect_names(self) -> list[str]:
        """The partial effects that, with the intercept, add up to the main surface."""
        return list(effects.effect_groups(self._main))

    def sections(self) -> dict[str, str | pd.DataFrame]:
        lines = [f"log rate = {'log reference + ' if self._hazard.reference else ''}{self.formula}"]
        lines += [
            f"{self.domain.axes.at(part.spike or 0, self.domain.unit)}, fitted apart: {part.formula}"
            for part in self._hazard.parts[1:]
        ]
        family = "Poisson" if self._df is None else f"quasi-Poisson with scale {self.scale:.3g}"
        if self.theta:
            family = f"negative binomial with theta {self.theta:.4g}"
        lines += [f"{family}; deviance {self.deviance:,.1f}; dispersion {self.dispersion:.3g}"]
        return {
            "Model": "\n".join(textwrap.fill(line, 104, subsequent_indent="    ") for line in lines),
            "Terms": self.terms(),
            "Rate ratios, with 95% intervals": self.rate_ratios(),
            "Basis check": self.check_basis(),
        }

    def state(self) -> Mapping[str, Any]:
        parts = [part.state() for part in self._hazard.parts]
        hazard = {"parts": parts, "breaks": self._hazard.breaks, "timing": self._hazard.timing.state()}
        return {**hazard, "dispersion": self.dispersion, "df": self._df}

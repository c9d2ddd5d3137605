"""``GamFit``: a fitted GAM."""

import copy
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray, BoolArray, FloatArray, ratio
from gamtables.errors import OptionError
from gamtables.estimators.capabilities import HasFormula
from gamtables.estimators.clusters import ROBUST_NOTE
from gamtables.estimators.domain import FitDomain
from gamtables.estimators.fit import AxesT, Fit, Model
from gamtables.estimators.intervals import checked_level, log_bounds, quantile, simultaneous_quantile
from gamtables.experience.cells import Cells
from gamtables.experience.columns import Columns
from gamtables.messages import Message, as_message, joined
from gamtables.models.gam import effects, ratios
from gamtables.models.gam.hazard import Hazard
from gamtables.models.gam.piles import Piles
from gamtables.smoothing.formula import parse
from gamtables.smoothing.regression import Family


class GamFit(Fit[AxesT]):
    """A fitted GAM. Coefficients, rate ratios and penalties are those of the main surface, not of the spikes.

    Attributes:
        deviance: The deviance, of the Poisson law or of the negative binomial.
        dispersion: Pearson's estimate of the variance over the mean.
        scale: The dispersion that the smoothing assumes: estimated for quasi-Poisson, and otherwise what one exit
            weighs, which is 1 for counts. Intervals and tests assume it too, unless they are robust.
        family: The family that was fitted.
        theta: For the negative binomial, whose variance is ``mean + mean^2 / theta``; otherwise None.
        formula: The formula that was fitted, in full.
    """

    _hooks = ("integral_and_error", "posterior_hazards", "segments_compared", "with_piles")

    breaks: FloatArray

    def __init__(self, model: Model, domain: FitDomain, hazard: Hazard, dispersion: float, df: float | None) -> None:
        """``df`` is the degrees of freedom of the scale, if it was estimated."""
        surfaces = hazard.surfaces
        edf = sum(float(fitted.edf.sum()) for fitted in surfaces) + sum(pile.edf for pile in hazard.piles)
        super().__init__(model, domain, edf, sum(fitted.loglik for fitted in surfaces))
        self._hazard = hazard
        self._main = surfaces[0]
        self._df = df
        self.deviance = sum(fitted.deviance for fitted in surfaces)
        self.dispersion = dispersion
        self.scale = self._main.scale
        self.formula = self._main.formula
        self.breaks = hazard.breaks.copy()
        self.theta = self._main.theta
        self.family = _family(self.theta, df)
        fitted_apart = {fitted.spike for fitted in surfaces if fitted.spike is not None}
        self.spikes = tuple(sorted({*self.spikes, *fitted_apart}))
        self.age_spikes = [pile.age for pile in hazard.piles]

    def with_piles(self, piles: Piles, domain: FitDomain) -> Self:
        """A copy that has these piles in the place of its own."""
        fit = copy.copy(self)
        fit.domain = domain
        fit._hazard = replace(self._hazard, piles=piles, dating=domain.dating)
        fit.edf += sum(pile.edf for pile in piles) - sum(pile.edf for pile in self._hazard.piles)
        fit.age_spikes = [pile.age for pile in piles]
        fit.notes, fit.warnings = list(self.notes), list(self.warnings)
        return fit

    def _with_piles_moved(self, moves: Mapping[float, float | None]) -> Self:
        # It is no longer the fit of any data, so a validation takes it for a table from elsewhere.
        totals = {name: total for name, total in self.domain.totals.items() if not name.startswith("given_")}
        fit = self.with_piles(self._hazard.piles.moved(moves), replace(self.domain, totals=totals))
        fit.notes += [_note_of_move(age, target) for age, target in moves.items()]
        return fit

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
        return self.family == "quasipoisson" or super().allows_for_dispersion

    @property
    def _is_robust(self) -> bool:
        """The notes say so, and are saved with the fit."""
        return any(as_message(note).code == ROBUST_NOTE.code for note in self.notes)

    def bunching(self, spike: int) -> float:
        bunched = self._hazard.timing.bunched.get(spike)
        return bunched.hazard / bunched.plain_hazard if bunched else super().bunching(spike)

    def model_for_folds(self) -> Model:
        """A fold may lack the thin level for which a factor was shrunk, and must still predict for it."""
        formula = self.model.formula if isinstance(self.model, HasFormula) else None
        written = {name for spec in parse(formula or "1") for name in spec.names}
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

    def hazards_along(self, profiles: pd.DataFrame, bounds: FloatArray) -> FloatArray:
        return self._hazard.along(profiles, np.asarray(bounds, dtype=np.float64))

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
        beyond = super().extrapolated(profiles, lower, upper)
        if self._hazard.reference is None:
            return beyond
        return beyond | self._hazard.reference.uncovered(self.domain.axes.row_of(profiles), lower, upper)

    def repaired(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> BoolArray:
        if self._hazard.reference is None:
            return super().repaired(profiles, lower, upper)
        return self._hazard.reference.repaired(self.domain.axes.row_of(profiles), lower, upper)

    @property
    def coefficients(self) -> pd.DataFrame:
        """The intercept, linear terms, levels and interactions, on the log scale. One that varies has its average."""
        return ratios.coefficients(self._main, ("intercept", "linear", "factor", "interaction"), 0.95, self._df)

    @property
    def penalties(self) -> dict[str, float]:
        """The smoothing parameters by name, as ``penalties=`` takes them."""
        return dict(self._main.parameters)

    def rate_ratios(self, level: float = 0.95) -> pd.DataFrame:
        """The rate ratio of each level of a factor, and of one unit of each linear term.

        A factor's levels are set against its reference level, and a random effect's against an average one.
        With a reference table, the row "reference" is the ratio to it where every other term is zero.

        Where effects may vary, a ratio is an average over the exits, and the column ``varies`` says whether it changes
        significantly with seniority, age or another covariate. ``segment_ratio`` shows how.

        Args:
            level: Of the confidence intervals.

        Returns:
            The columns ratio, lower, upper and p_value, by term.

        Example:
            >>> import gamtables as gt
            >>> spells = gt.datasets.simulated_portfolio(1000).spells()
            >>> fit = gt.fit("gam", spells, formula="s(log(seniority)) + age + contract", spikes=[35])
            >>> float(fit.rate_ratios().loc["contract[group]", "ratio"])
            1.0
        """
        return ratios.rate_ratios(
            self._main, self._hazard.reference is not None, checked_level(level), self._df, self._is_robust
        )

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
            level: Of the confidence intervals.
            simultaneous: Whether the bounds hold the whole curve at once.

        Returns:
            A frame with the seniority, ratio, lower, upper, and whether either rate is extrapolated.

        Example:
            >>> import gamtables as gt
            >>> spells = gt.datasets.simulated_portfolio(1000).spells()
            >>> fit = gt.fit("gam", spells, formula="s(log(seniority)) + age + contract", spikes=[35])
            >>> list(fit.segment_ratio({"contract": "TNS"}, age=45))
            ['seniority', 'ratio', 'lower', 'upper', 'extrapolated']
        """
        first, second = self.segments_compared(segment, against)
        times = np.arange(self.domain.start, self.domain.horizon, dtype=np.float64)
        top = (self._repeated(first, age, len(times)), times, times + 1)
        bottom = (self._repeated(second, age, len(times)), times, times + 1)
        estimate = self.hazard_integral(*top) / self.hazard_integral(*bottom)
        gradients = self._hazard.gradients(*top) - self._hazard.gradients(*bottom)
        log_error, half_width = effects.errors_and_quantile(
            gradients, self._hazard.covariance(), checked_level(level), self._df, simultaneous
        )
        lower, upper = log_bounds(estimate, log_error, half_width)
        return pd.DataFrame(
            {
                self.domain.axes.time: times.astype(np.int64),
                "ratio": estimate,
                "lower": lower,
                "upper": upper,
                "extrapolated": self.extrapolated(*top) | self.extrapolated(*bottom),
            }
        )

    def _repeated(self, segment: Mapping[str, object], row: float | None, count: int) -> pd.DataFrame:
        """The profile of a segment, ``count`` times. Its ``row`` is by default the middle one."""
        values = dict(segment)
        if self.domain.row_range:
            values[self.domain.axes.row] = self.domain.middle_row if row is None else row
        frame = pd.DataFrame(values, index=range(count))
        return self.domain.profiles(Columns(frame, [], Message("gam.a_ratio", "A ratio")))

    def segments_compared(
        self, segment: Mapping[str, object], against: Mapping[str, object] | None
    ) -> tuple[dict[str, object], dict[str, object]]:
        """The two segments of ``segment_ratio``, each with a value for every covariate."""
        if not (isinstance(segment, Mapping) and isinstance(against, Mapping | None)):
            raise OptionError(
                "gam.unnamed_segment", 'Name each segment by its covariates, as in {{"contract": "TNS"}}.'
            )
        usual: dict[str, object] = {name: float(f"{mean:.6g}") for name, (_, mean, _) in self.domain.ranges.items()}
        usual |= {name: levels[0] for name, levels in self.domain.levels.items() if name not in self.domain.optional}
        second = self.domain.checked_segment(usual | dict(against or {}))
        first = self.domain.checked_segment(second | dict(segment))
        if first == second:
            raise OptionError(
                "gam.same_segments",
                "Both segments are {segment}. Name another level, or give the other segment in against=.",
                segment=first,
            )
        return first, second

    def terms(self) -> pd.DataFrame:
        """edf of each term, spikes included; and the statistic, df and p_value of the test that it is zero."""
        frames = [effects.terms(fitted, self._df, self._is_robust) for fitted in self._hazard.surfaces]
        for pile in self._hazard.piles:
            label = Message("gam.age_spike_term", "birthday {age:g}", age=pile.age)
            frames.append(pd.DataFrame({"edf": pile.edf}, pd.Index([label], name="term", dtype=object)))
        labels = [label for frame in frames for label in frame.index]
        return pd.concat(frames).set_axis(pd.Index(labels, name="term", dtype=object))  # or messages become plain text

    def check_basis(self) -> pd.DataFrame:
        """size, edf, k_index, p_value and large_enough for each smooth.

        A basis is too small if the smooth uses over 90% of it, or if neighbouring residuals are alike
        (a ``k_index`` under 1, at the 0.5% level). Raise ``k``, and see whether the table moves.
        """
        return effects.basis_check(self._main)

    def partial_effect(
        self, term: str, points: int = 100, level: float = 0.95, simultaneous: bool = False
    ) -> pd.DataFrame:
        """The effect of one term on the log rate, over the range of its variables or at each of its levels.

        Args:
            term: A label of ``terms()``; or the name of a number, for the sum of the terms in that number alone.
            points: How many values each numeric variable takes, from 2 to 1000.
            level: Of the confidence intervals.
            simultaneous: Whether the bounds hold the whole effect at once.

        Returns:
            A column for each variable of the term; then estimate, lower and upper.

        Example:
            >>> import gamtables as gt
            >>> spells = gt.datasets.simulated_portfolio(1000).spells()
            >>> fit = gt.fit("gam", spells, formula="s(log(seniority)) + age + contract", spikes=[35])
            >>> list(fit.partial_effect("seniority", points=20))
            ['seniority', 'estimate', 'lower', 'upper']
        """
        if not isinstance(points, int) or not 2 <= points <= 1000:
            raise OptionError(
                "gam.wrong_points", "points must be a whole number from 2 to 1000, not {points!r}.", points=points
            )
        return effects.partial_effect(self._main, term, points, checked_level(level), self._df, simultaneous)

    @property
    def effect_names(self) -> list[str]:
        """The partial effects that, with the intercept, add up to the main surface."""
        return list(effects.effect_groups(self._main))

    def sections(self) -> dict[str, str | pd.DataFrame]:
        return {
            Message("gam.model_title", "Model"): joined([*self._formula_lines(), self._family_line()], "\n"),
            Message("gam.terms_title", "Terms"): self.terms(),
            Message("gam.ratios_title", "Rate ratios, with 95% intervals"): self.rate_ratios(),
            Message("gam.basis_title", "Basis check"): self.check_basis(),
        }

    def _formula_lines(self) -> Iterator[Message]:
        if self._hazard.reference:
            yield Message("gam.formula_on_reference", "log rate = log reference + {formula}", formula=self.formula)
        else:
            yield Message("gam.formula", "log rate = {formula}", formula=self.formula)
        for fitted in self._hazard.surfaces:
            if fitted.spike is not None:
                at = self.domain.axes.at(fitted.spike, self.domain.unit)
                yield Message("gam.spike_formula", "{at}, fitted apart: {formula}", at=at, formula=fitted.formula)
        for pile in self._hazard.piles:
            yield Message(
                "gam.age_spike_formula",
                "birthday at age {age:g}, a hazard added over five weeks: {formula}",
                age=pile.age,
                formula=" + ".join(term.label for term in pile.surface.terms[1:]) or "1",
            )

    def _family_line(self) -> Message:
        if self.family == "negbin":
            family = Message("gam.negbin", "negative binomial with theta {theta:.4g}", theta=self.theta)
        elif self.family == "quasipoisson":
            family = Message("gam.quasipoisson", "quasi-Poisson with scale {scale:.3g}", scale=self.scale)
        else:
            family = Message("gam.poisson", "Poisson")
        return Message(
            "gam.family",
            "{family}; deviance {deviance:,.1f}; dispersion {dispersion:.3g}",
            family=family,
            deviance=self.deviance,
            dispersion=self.dispersion,
        )

    def state(self) -> Mapping[str, Any]:
        return {
            "parts": [fitted.state() for fitted in self._hazard.surfaces],
            "breaks": self._hazard.breaks,
            "timing": self._hazard.timing.state(),
            "piles": [pile.state() for pile in self._hazard.piles],
            "deviance": self.deviance,
            "dispersion": self.dispersion,
            "df": self._df,
        }


def _note_of_move(age: float, target: float | None) -> Message:
    if target is None:
        return Message("gam.age_spike_removed", "The pile of exits at age {age:g} was removed after the fit.", age=age)
    return Message(
        "gam.age_spike_moved",
        "The pile of exits at age {age:g} was moved to age {target:g} after the fit.",
        age=age,
        target=target,
    )


def _family(theta: float | None, df: float | None) -> Family:
    """Only the negative binomial has a ``theta``, and only quasi-Poisson estimates its scale."""
    if theta:
        return "negbin"
    return "poisson" if df is None else "quasipoisson"

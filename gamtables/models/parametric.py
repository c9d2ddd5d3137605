"""Weibull, log-normal and log-logistic laws of duration, fitted by lifelines."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple, Unpack

import numpy as np
import pandas as pd
from pydantic import PrivateAttr
from scipy.special import expit, log_ndtr

from gamtables.arrays import AnyArray, FloatArray, ratio, sum_by
from gamtables.errors import ConvergenceError
from gamtables.estimators.domain import FitDomain
from gamtables.estimators.external_fitters import running
from gamtables.estimators.fit import AxesT, Fit, Individuals, Model
from gamtables.estimators.grid import cut
from gamtables.estimators.influences import Clustered
from gamtables.estimators.intervals import Bounds, coefficient_table, log_bounds, quantile
from gamtables.estimators.method import ModelKeywords
from gamtables.estimators.piecewise import distinct_rows
from gamtables.estimators.posteriors import generator_of
from gamtables.estimators.registry import register
from gamtables.estimators.regressors import Regressors, check_levels_exit, regression_domain, standardised
from gamtables.estimators.steps import Steps
from gamtables.experience.cells import Cells
from gamtables.experience.spells import Spells
from gamtables.messages import Message
from gamtables.models.parametric_likelihood import Likelihood, Point
from gamtables.options import Several
from gamtables.smoothing.normal import normal_errors

_TOLERANCE = 1e-4  # of the log-likelihood
_SAMPLED_ROWS = 20_000  # on which the search starts, when there are more than twice as many
_SHARE_OF_STEP = 0.1  # under a day of a week, and the three days by which calendar months differ


class _Law(NamedTuple):
    """A law, with the names that lifelines gives to its fitter, its location and its shape."""

    name: Message
    fitter: str
    location: str
    shape: str
    sign: int
    """What makes the shape a log scale."""


_LAWS = {
    "weibull": _Law(Message("parametric.weibull", "Weibull law"), "WeibullAFTFitter", "lambda_", "rho_", -1),
    "lognormal": _Law(Message("parametric.lognormal", "log-normal law"), "LogNormalAFTFitter", "mu_", "sigma_", 1),
    "loglogistic": _Law(
        Message("parametric.loglogistic", "log-logistic law"), "LogLogisticAFTFitter", "alpha_", "beta_", -1
    ),
}


class ParametricKeywords(ModelKeywords, total=False):
    """The options of ``Parametric``, as a caller may give them."""

    law: Literal["weibull", "lognormal", "loglogistic"]
    within_steps: bool


@register("parametric")
class Parametric(Model):
    """A Weibull, log-normal or log-logistic law, whose log duration is linear in age.

    ``log(duration) = intercept + effects + scale x noise``, so a positive coefficient lengthens claims.

    Example:
        >>> import gamtables as gt
        >>> fit = gt.models.Parametric(law="lognormal").fit(gt.datasets.simulated_portfolio(300).spells())
        >>> list(fit.coefficients.index)
        ['intercept', 'age', 'log_scale']
    """

    needs_spells = True
    takes_exact_ages = True
    _hooks: ClassVar[tuple[str, ...]] = ("starting_from",)

    covariates: Several[str] = ()
    """Factors and linear terms."""
    law: Literal["weibull", "lognormal", "loglogistic"] = "weibull"
    """The law of the duration: "weibull", "lognormal" or "loglogistic"."""
    within_steps: bool = True
    """Whether exits that are recorded after whole weeks or months came at some time within their last week or month.
    False takes the recorded times as exact."""

    _start: dict[str, float] = PrivateAttr(default_factory=dict)
    """The coefficients at which the search starts, by name."""

    if TYPE_CHECKING:

        def __init__(self, **options: Unpack[ParametricKeywords]) -> None: ...
        def fit(self, data: Individuals[AxesT] | Cells) -> "ParametricFit[AxesT]": ...

    def starting_from(self, fit: Fit) -> Model:
        """The same model, whose search starts at the coefficients of ``fit``."""
        model = self.model_copy()
        model._start = {str(name): value for name, value in fit.coefficients["estimate"].items()}
        return model

    def estimate(self, data: Spells) -> "ParametricFit":
        domain = regression_domain(data, self.columns(), every_exit=False)
        profiles = domain.profiles_of(data)
        regressors = Regressors(domain)
        check_levels_exit(profiles, data, regressors.sources)
        # Rows that are alike become one, with their total weight; times are scaled to suit the optimiser.
        sample, place = distinct_rows(profiles, data.entry, data.exit, data.event.astype(np.float64))
        columns, mean, deviation = standardised(regressors.matrix(profiles.iloc[sample]), regressors.names)
        typical = float(np.median(data.exit))
        weights = sum_by(place, data.weights, 0)
        cells = cut(data, (), None)
        steps = Steps.of(data, cells) if self.within_steps else None
        likelihood = Likelihood(
            self.law,
            np.column_stack([np.ones(len(sample)), columns]),
            data.entry[sample] / typical,
            data.exit[sample] / typical,
            data.event[sample],
            weights / weights.mean(),
            None if steps is None else _starts_of_steps(data, steps)[sample] / typical,
        )
        change = np.diag(np.concatenate([[1], 1 / deviation, [1]]))
        change[0, 1:-1] = -mean / deviation
        start = None
        if self._start:
            known = np.array([self._start.get(name, 0) for name in _names(regressors)])
            known[0] -= np.log(typical)
            start = np.linalg.solve(change, known)
        best, covariance = _maximum(likelihood, start)
        clustered = Clustered.of(data)
        if clustered is not None:
            covariance = clustered.covariance(best.scores[place] @ covariance) / weights.mean()
        estimate = change @ best.parameters
        estimate[0] += np.log(typical)
        domain = replace(domain, steps=steps)
        fit: ParametricFit = ParametricFit(self, domain, estimate, change @ covariance @ change.T / weights.mean())
        if steps is not None:
            fit.notes.append(steps.note(cells))
        if clustered is not None:
            clustered.announce(fit)
        return fit

    def restore(self, domain: FitDomain, state: Mapping[str, Any]) -> "ParametricFit":
        return ParametricFit(self, domain, state["estimate"], state["covariance"])


def _names(regressors: Regressors) -> list[str]:
    return ["intercept", *regressors.names, "log_scale"]


def _starts_of_steps(data: Spells, steps: Steps) -> FloatArray:
    """An exit that is recorded at the end of a step came at some time within it. Other times are exact."""
    counts = np.round(data.exit / steps.length)
    ends_step = data.event & (np.abs(data.exit / steps.length - counts) < _SHARE_OF_STEP) & (counts > 0)
    return np.where(ends_step, np.maximum((counts - 1) * steps.length, data.entry), data.exit)


def _maximum(likelihood: Likelihood, start: FloatArray | None) -> tuple[Point, FloatArray]:
    """The maximum and its covariance. Under late entries lifelines often fails, or stops short; a search takes over."""
    if start is None and len(likelihood.exit) > 2 * _SAMPLED_ROWS:
        sample = likelihood.thinned(len(likelihood.exit) // _SAMPLED_ROWS)
        if sample.event.any():
            with suppress(ConvergenceError):
                start = _maximum(sample, None)[0].parameters
    if start is not None:
        with np.errstate(all="ignore"):
            found = _with_covariance(likelihood.climb(start))
        if found:
            return found
    with suppress(ConvergenceError):
        parameters, covariance = _from_lifelines(likelihood)
        with np.errstate(all="ignore"):
            point = likelihood.at(parameters)
        if point.is_maximum(_TOLERANCE) and _is_determined(covariance):
            return point, covariance
    if found := _with_covariance(likelihood.maximum()):
        return found
    raise ConvergenceError(
        "parametric.no_convergence",
        "The fit did not converge: the data do not determine a {law}. Try another law.",
        law=_LAWS[likelihood.law].name,
    )


def _with_covariance(point: Point) -> tuple[Point, FloatArray] | None:
    """None unless the point is a maximum that the data determine."""
    if not point.is_maximum(_TOLERANCE):
        return None
    covariance = np.asarray(np.linalg.inv(point.information), dtype=np.float64)
    return (point, covariance) if _is_determined(covariance) else None


def _is_determined(covariance: FloatArray) -> bool:
    return bool(np.isfinite(covariance).all() and np.linalg.eigvalsh(covariance)[0] > 0 and covariance.max() < 1e4)


def _from_lifelines(likelihood: Likelihood) -> tuple[FloatArray, FloatArray]:
    """Its parameters and their covariance, in the order and with the signs of the ``likelihood``."""
    law = _LAWS[likelihood.law]
    frame = pd.DataFrame(likelihood.columns[:, 1:]).add_prefix("x")
    names = ["Intercept", *frame.columns]
    frame = frame.assign(
        entry=likelihood.entry, exit=likelihood.exit, event=likelihood.event, weight=likelihood.weights
    )
    with running("lifelines"):
        import lifelines

        fitter = getattr(lifelines, law.fitter)()
        options = {"ftol": 1e-14, "maxiter": 1000}
        fitter.fit(frame, "exit", "event", entry_col="entry", weights_col="weight", fit_options=options)
    order = [*((law.location, name) for name in names), (law.shape, "Intercept")]
    signs = np.append(np.ones(len(names)), law.sign)
    covariance = fitter.variance_matrix_.loc[order, order].to_numpy()
    return signs * fitter.params_.loc[order].to_numpy(), np.outer(signs, signs) * covariance


class ParametricFit(Fit[AxesT]):
    """A fitted law of duration. ``edf`` counts the intercept, the effects and the scale."""

    _hooks = ("posterior_hazards",)

    model: Parametric

    def __init__(self, model: Parametric, domain: FitDomain, estimate: FloatArray, covariance: FloatArray) -> None:
        super().__init__(model, domain, len(estimate))
        self._regressors = Regressors(domain)
        self._estimate = estimate
        self._covariance = covariance

    def _cumulative(self, profiles: pd.DataFrame, time: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The cumulative hazard, and its derivatives by the parameters."""
        columns = np.column_stack([np.ones(len(time)), self._regressors.matrix(profiles)])
        scale = np.exp(self._estimate[-1])
        z = self._standardised(time, columns @ self._estimate[:-1])
        hazard, slope = self._of_law(z)
        return hazard * (time > 0), -(slope * (time > 0))[:, None] * np.column_stack([columns / scale, z])

    def _standardised(self, time: FloatArray, location: FloatArray) -> FloatArray:
        return np.minimum((np.log(np.where(time > 0, time, 1)) - location) / float(np.exp(self._estimate[-1])), 300)

    def _of_law(self, z: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The cumulative hazard at a standardised log duration, and its derivative by that."""
        if self.model.law == "weibull":
            return np.exp(z), np.exp(z)
        if self.model.law == "lognormal":
            hazard = -log_ndtr(-z)
            return hazard, np.exp(hazard - z**2 / 2) / np.sqrt(2 * np.pi)
        return np.logaddexp(0, z), expit(z)

    def posterior_hazards(
        self, profiles: pd.DataFrame, bounds: AnyArray, draws: int, seed: int
    ) -> Iterator[FloatArray]:
        """The coefficients and the logarithm of the scale are drawn from a normal law."""
        drawn = self._estimate + normal_errors(self._covariance, generator_of(seed), draws)
        log_times = np.log(np.where(bounds > 0, bounds, 1))
        for regressors in self._regressors.matrix(profiles):
            location = drawn[:, 0] + drawn[:, 1:-1] @ regressors
            z = np.minimum((log_times - location[:, None]) / np.exp(drawn[:, -1:]), 300)
            yield np.diff(self._of_law(z)[0] * (bounds > 0), axis=1)

    def hazard_integral(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray) -> FloatArray:
        location = self._estimate[0] + self._regressors.matrix(profiles) @ self._estimate[1:-1]
        low, high = (self._of_law(self._standardised(time, location))[0] * (time > 0) for time in (lower, upper))
        return high - low

    def hazard_bounds(self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray, level: float) -> Bounds:
        low, low_slopes = self._cumulative(profiles, lower)
        high, high_slopes = self._cumulative(profiles, upper)
        slopes = ratio(high_slopes - low_slopes, (high - low)[:, None])
        log_error = np.sqrt(np.einsum("ij,ij->i", slopes @ self._covariance, slopes))
        return log_bounds(high - low, log_error, quantile(level))

    @property
    def coefficients(self) -> pd.DataFrame:
        """The intercept and the effects on the log duration, and the logarithm of the scale."""
        return coefficient_table(_names(self._regressors), self._estimate, np.sqrt(self._covariance.diagonal()))

    def sections(self) -> dict[str, str | pd.DataFrame]:
        title = Message("parametric.title", "Coefficients of the log duration, {law}", law=_LAWS[self.model.law].name)
        return {title: self.coefficients}

    def state(self) -> dict[str, Any]:
        return {"estimate": self._estimate, "covariance": self._covariance}

"""Brass's relational model: ``logit q = intercept + slope x logit q_reference``, unit by unit."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, Literal, Unpack

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import expit

from gamtables.arrays import AnyArray, BoolArray, FloatArray, ratio
from gamtables.errors import ConvergenceError, DataError
from gamtables.estimators.domain import FitDomain
from gamtables.estimators.external_fitters import running
from gamtables.estimators.fit import AxesT, Individuals
from gamtables.estimators.grid import extended
from gamtables.estimators.groups import CurveGroups
from gamtables.estimators.intervals import Bounds, coefficient_table, log_bounds, quantile
from gamtables.estimators.posteriors import Pieces, generator_of
from gamtables.estimators.registry import register
from gamtables.estimators.relational import RelationalFit, RelationalModel, RelationalModelKeywords
from gamtables.estimators.sampling import CellVariances
from gamtables.estimators.scoring import deviances
from gamtables.experience.cells import Cells
from gamtables.experience.spells import Spells
from gamtables.messages import Message
from gamtables.options import Several
from gamtables.smoothing.normal import normal_errors

Estimate = tuple[FloatArray, FloatArray]

_SHARE_TO_WARN_OF = 0.05  # of the exposure, in the cells that least squares leave out


class BrassKeywords(RelationalModelKeywords, total=False):
    """The options of ``Brass``, as a caller may give them."""

    method: Literal["likelihood", "wls", "lad"]


@register("brass")
class Brass(RelationalModel):
    """Brass's model: the logit of the exit probability is linear in a reference table's.

    Example:
        >>> import gamtables as gt
        >>> portfolio = gt.datasets.simulated_portfolio(1000)
        >>> fit = gt.models.Brass(reference=portfolio.true_table()).fit(portfolio.spells())
        >>> list(fit.coefficients.index)
        ['intercept', 'slope']
    """

    covariates: Several[str] = ()
    """There is a line for each combination of these covariates."""
    method: Literal["likelihood", "wls", "lad"] = "likelihood"
    """How the line is fitted. "likelihood" is Poisson's. "wls" regresses the crude logits, weighted by exposure; cells
    without an exit are left out, and counted. "lad" minimises the sum of absolute gaps between actual and expected
    exits, and has no intervals."""

    if TYPE_CHECKING:

        def __init__(self, **options: Unpack[BrassKeywords]) -> None: ...
        def fit(self, data: Individuals[AxesT] | Cells) -> "BrassFit[AxesT]": ...

    def estimate(self, data: Spells | Cells) -> "BrassFit":
        positioned = self.positioned(data)
        cells = positioned.cells
        variances = positioned.variances
        fitter = {"likelihood": _likelihood, "wls": _least_squares, "lad": _least_deviations}[self.method]
        lines, covariances = [], []
        for group, label in enumerate(positioned.groups.labels(positioned.domain)):
            rows = positioned.group == group
            logits = _logit(positioned.rates[rows])
            events = cells.events[rows]
            if np.count_nonzero(events) < 3 or np.ptp(logits[events > 0]) < 1e-6:
                raise DataError(
                    "brass.too_few_cells",
                    "Brass's line for {segment} needs exits in three cells or more, at different rates of the "
                    'reference. Use fewer covariates, or the model "smr".',
                    segment=label,
                )
            columns = np.column_stack([np.ones(len(logits)), logits])
            line, covariance = fitter(columns, events, cells.exposure[rows])
            if self.method == "likelihood" and not variances.sampling.is_plain:
                covariance = _robust(variances, rows, columns, line, covariance)
            elif self.method == "wls":  # its covariance is robust already, but cell by cell
                covariance = covariance * variances.recurrence(
                    rows, cells.exposure[rows] * np.logaddexp(0, columns @ line)
                )
            lines.append(line)
            covariances.append(covariance)
        fit: BrassFit = BrassFit(self, positioned.domain, positioned.groups, np.array(lines), np.array(covariances))
        fit.warnings += positioned.warnings
        fit.notes += positioned.notes
        if self.method != "lad":
            fit.warnings += variances.sampling.warnings()
            fit.notes += variances.sampling.notes()
        if self.method == "wls" and not cells.events.all():
            left_out = _cells_left_out(cells)
            if left_out.values["share"] > _SHARE_TO_WARN_OF:
                fit.warnings.append(left_out)
            else:
                fit.notes.append(left_out)
        return fit

    def restore(self, domain: FitDomain, state: Mapping[str, Any]) -> "BrassFit":
        groups = CurveGroups.restore(state["groups"], domain.axes)
        return BrassFit(self, domain, groups, state["lines"], state["covariances"])


def _cells_left_out(cells: Cells) -> Message:
    empty = cells.events == 0
    return Message(
        "fit.cells_without_logit",
        "{count:,} of {cells:,} cells ({share:.1%} of the exposure) has no exit, hence no logit, and is left out. "
        'That raises the rates; method="likelihood" uses every cell.',
        "{count:,} of {cells:,} cells ({share:.1%} of the exposure) have no exit, hence no logit, and are left out. "
        'That raises the rates; method="likelihood" uses every cell.',
        count=int(empty.sum()),
        cells=len(empty),
        share=cells.exposure[empty].sum() / cells.exposure.sum(),
    )


def _logit(rate: FloatArray) -> FloatArray:
    """The logit of ``1 - exp(-rate)``. Its inverse is ``log(1 + exp(logit))``."""
    return rate + np.log(-np.expm1(-rate))


def _likelihood(columns: FloatArray, events: FloatArray, exposure: FloatArray) -> Estimate:
    """Fisher's scoring, from the reference itself."""
    line = np.array([0.0, 1.0])

    def deviance(line: FloatArray) -> float:
        return float(deviances(events, exposure * np.logaddexp(0, columns @ line)).sum())

    for _ in range(200):
        rate = np.maximum(np.logaddexp(0, columns @ line), 1e-300)
        slope = expit(columns @ line)
        covariance = np.linalg.pinv(columns.T @ (columns * (exposure * slope**2 / rate)[:, None]), hermitian=True)
        step = covariance @ columns.T @ (slope * (events / rate - exposure))
        if np.abs(step).max() < 1e-7:
            return line + step, covariance
        while deviance(line + step) > deviance(line) * (1 + 1e-12):
            step /= 2
        line = line + step
    raise ConvergenceError(
        "brass.no_convergence", 'Brass\'s line did not converge. Use fewer covariates, or the model "smr".'
    )


def _robust(
    variances: CellVariances, rows: BoolArray, columns: FloatArray, line: FloatArray, bread: FloatArray
) -> FloatArray:
    """The sandwich covariance of the line that maximises the likelihood of the cells ``rows``."""
    if variances.sampling.spells is None:
        return bread * variances.weight_of(rows)
    rate = np.maximum(np.logaddexp(0, columns @ line), 1e-300)
    gradients = columns * (expit(columns @ line) / rate)[:, None]
    influences = variances.residuals(rows, rate * variances.cells.exposure[rows]) @ gradients @ bread
    return np.asarray(influences.T @ influences)


def _least_squares(columns: FloatArray, events: FloatArray, exposure: FloatArray) -> Estimate:
    some = events > 0
    with running("statsmodels"):
        from statsmodels.regression.linear_model import WLS

        # Exposure is not the precision of a logit, so the covariance is the robust one.
        result = WLS(_logit(events[some] / exposure[some]), columns[some], exposure[some]).fit(cov_type="HC1")
    return result.params, result.cov_params()


def _least_deviations(columns: FloatArray, events: FloatArray, exposure: FloatArray) -> Estimate:
    def distance(line: FloatArray) -> float:
        return float(np.abs(events - exposure * np.logaddexp(0, columns @ line)).sum() / events.sum())

    line = _likelihood(columns, events, exposure)[0]
    for _ in range(3):  # a simplex can collapse on a kink, and a fresh one leaves it
        result = minimize(
            distance, line, method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-12, "maxiter": 2000}
        )
        line = result.x
    if not result.success:
        raise ConvergenceError(
            "brass.no_convergence_by_lad",
            'Brass\'s line did not converge by least deviations. Use method="likelihood".',
        )
    return line, np.full((2, 2), np.nan)


class BrassFit(RelationalFit[AxesT]):
    """Brass's line on a reference for each segment. ``edf`` counts two parameters for each line."""

    _hooks = ("posterior_hazards",)

    def __init__(
        self, model: Brass, domain: FitDomain, groups: CurveGroups, lines: FloatArray, covariances: FloatArray
    ) -> None:
        super().__init__(model, domain, groups, lines.size)
        self._lines, self._covariances = lines, covariances
        self.has_variance = not np.isnan(covariances).any()

    def _logits(self, profiles: pd.DataFrame, breaks: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The reference's, and the fitted ones."""
        logits = _logit(self.reference_rates(profiles, breaks))
        line = self._lines[self._groups.locate(profiles)[0]]
        return logits, line[:, :1] + line[:, 1:] * logits

    def rates(self, profiles: pd.DataFrame, breaks: FloatArray) -> FloatArray:
        return np.logaddexp(0, self._logits(profiles, breaks)[1])

    def _variance(self, profiles: pd.DataFrame, breaks: FloatArray, overlap: FloatArray) -> FloatArray:
        logits, fitted = self._logits(profiles, breaks)
        slopes = np.column_stack([(overlap * expit(fitted) * factor).sum(axis=1) for factor in (1, logits)])
        covariances = self._covariances[self._groups.locate(profiles)[0]]
        return np.asarray(np.einsum("ij,ijk,ik->i", slopes, covariances, slopes))

    def hazard_bounds(
        self, profiles: pd.DataFrame, lower: FloatArray, upper: FloatArray, level: float
    ) -> Bounds | None:
        if not self.has_variance:
            return None
        integral = self.hazard_integral(profiles, lower, upper)
        variance = self.integrate(profiles, lower, upper, self._variance)
        return log_bounds(integral, ratio(np.sqrt(np.maximum(variance, 0)), integral), quantile(level))

    def posterior_hazards(
        self, profiles: pd.DataFrame, bounds: AnyArray, draws: int, seed: int
    ) -> Iterator[FloatArray]:
        """The line of each segment is drawn from a normal law, and the reference is taken as known."""
        grid = extended(self.breaks, float(bounds[-1]))
        pieces = Pieces(bounds, grid)
        for group, logits in zip(self._groups.locate(profiles)[0], self._logits(profiles, grid)[0], strict=True):
            lines = self._lines[group] + normal_errors(self._covariances[group], generator_of(seed, group), draws)
            yield pieces.integrated(np.logaddexp(0, lines[:, :1] + lines[:, 1:] * logits))

    @property
    def coefficients(self) -> pd.DataFrame:
        """The intercept and the slope of each line. The reference itself is 0 and 1."""
        errors = np.sqrt(np.einsum("gjj->gj", self._covariances))
        return coefficient_table(self.names("intercept", "slope"), self._lines.ravel(), errors.ravel())

    def state(self) -> dict[str, Any]:
        return {"groups": self._groups.state(), "lines": self._lines, "covariances": self._covariances}

"""Criteria for the smoothing parameters, as functions of their logarithms.

Gradients are exact (Wood 2011). Hessians hold the Poisson weights fixed: that changes the path of the search,
and not where it ends. Throughout, ``parts[j]`` is the diagonal of penalty ``j`` times its parameter.
"""

from abc import ABC, abstractmethod

import numpy as np

from gamtables.arrays import FloatArray
from gamtables.smoothing.likelihood import Mode, Poisson

_STEEP = 50.0


def sensitivities(mode: Mode, parts: FloatArray) -> FloatArray:
    """The derivatives of the coefficients by each log smoothing parameter, one row a parameter."""
    return -mode.curvature.solve((parts * mode.coefficients).T).T


class Criterion(ABC):
    """A quantity to minimise, on the scale of a log-likelihood."""

    def __init__(self, problem: Poisson, scale: float | None) -> None:
        """``scale`` is the dispersion, or None when it is unknown."""
        self.problem, self.scale = problem, scale
        self.rows = problem.rows

    @abstractmethod
    def value(self, mode: Mode) -> float:
        """The criterion at a maximum of the penalised likelihood."""

    @abstractmethod
    def derivatives(self, mode: Mode, parts: FloatArray, moves: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The gradient and the Hessian, given the ``sensitivities``."""

    def shortcut(self, mode: Mode, parts: FloatArray, gradient: FloatArray) -> FloatArray | None:
        """A step that gains more than Newton's, where one is known."""
        return None

    def _through_weights(self, mode: Mode, forms: FloatArray, moves: FloatArray) -> FloatArray:
        """The derivatives of ``trace(A X'WX)`` that come from the weights, where ``forms`` is ``diag(X A X')``."""
        return moves @ self.problem.design.transpose_dot(self.problem.weight_slopes(mode.mean) * forms)

    def _positive(self, deviance: float) -> float:
        """A perfect fit has no deviance, and its logarithm would follow rounding errors."""
        return max(deviance, 0) + 1e6 * self.problem.noise


class Reml(Criterion):
    """Minus the Laplace approximation to the restricted log-likelihood.

    ``(D + b'Sb) / (2 scale) + log|X'WX + S| / 2 - log|S|+ / 2``. An unknown scale is profiled out.
    """

    def _residual_df(self, mode: Mode) -> int:
        return max(self.rows - int(np.count_nonzero(mode.penalty == 0)), 1)

    def _misfit(self, mode: Mode) -> float:
        return mode.deviance + self.problem.lost_deviance + float(mode.penalty @ mode.coefficients**2)

    def _scale(self, mode: Mode) -> float:
        return self.scale or self._positive(self._misfit(mode)) / self._residual_df(mode)

    def value(self, mode: Mode) -> float:
        misfit = self._misfit(mode)
        fit = misfit / self.scale if self.scale else self._residual_df(mode) * np.log(self._positive(misfit))
        penalised = mode.penalty[mode.penalty > 0]
        return float(fit / 2 + mode.curvature.log_determinant / 2 - np.log(penalised).sum() / 2)

    def derivatives(self, mode: Mode, parts: FloatArray, moves: FloatArray) -> tuple[FloatArray, FloatArray]:
        traces, second_traces = mode.curvature.traces(parts)
        misfit = self._positive(self._misfit(mode))
        scale = self._scale(mode)
        roughness = parts @ mode.coefficients**2
        shares = parts / np.where(mode.penalty > 0, mode.penalty, 1)
        direct = roughness / scale + traces - shares.sum(axis=1)
        gradient = direct + self._through_weights(mode, mode.curvature.row_variances(), moves)
        hessian = (
            np.diag(direct) + 2 * (parts * mode.coefficients) @ moves.T / scale - second_traces + shares @ shares.T
        )
        if not self.scale:
            hessian -= np.outer(roughness, roughness) / (scale * misfit)
        return gradient / 2, hessian / 2

    def shortcut(self, mode: Mode, parts: FloatArray, gradient: FloatArray) -> FloatArray | None:
        """Where a penalty is far too heavy the criterion is exponential, and Newton steps are one unit long.

        The update of Fellner and Schall (Wood and Fasiolo 2017) covers the distance at once.
        """
        roughness = parts @ mode.coefficients**2 / (2 * self._scale(mode))
        steep = (gradient > _STEEP) & (gradient > 0.75 * roughness) & (gradient < roughness)
        if not steep.any():
            return None
        step: FloatArray = np.log1p(-np.where(steep, gradient, 0) / np.where(steep, roughness, 1))
        return step


class _PredictionError(Criterion):
    """A function of the deviance and the effective degrees of freedom."""

    @abstractmethod
    def _slopes(self, deviance: float, edf: float) -> tuple[FloatArray, FloatArray]:
        """Its first and second derivatives by the deviance and the degrees of freedom, as two vectors."""

    def derivatives(self, mode: Mode, parts: FloatArray, moves: FloatArray) -> tuple[FloatArray, FloatArray]:
        covariance = mode.covariance
        pull = mode.penalty * mode.coefficients
        shrinkage = (covariance * mode.penalty) @ covariance
        sampling = covariance - shrinkage
        direct = -parts @ sampling.diagonal()
        forms = self.problem.design.quadratic_forms(shrinkage)
        first = np.array([-2 * moves @ pull, direct + self._through_weights(mode, forms, moves)])
        mixed = (parts * (covariance @ pull)) @ moves.T
        deviance_hessian = np.diag(first[0]) + 2 * (moves @ mode.gram @ moves.T + mixed + mixed.T)
        edf_hessian = np.diag(direct) + 2 * parts @ (covariance * sampling) @ parts.T
        slope, curvature = self._slopes(mode.deviance, float(mode.edf.sum()))
        hessian = slope[0] * deviance_hessian + slope[1] * edf_hessian + (first.T * curvature) @ first
        return slope @ first, hessian


class Aic(_PredictionError):
    """Half of ``D / scale + 2 edf``."""

    def value(self, mode: Mode) -> float:
        return mode.deviance / (2 * (self.scale or 1)) + float(mode.edf.sum())

    def _slopes(self, deviance: float, edf: float) -> tuple[FloatArray, FloatArray]:
        return np.array([0.5 / (self.scale or 1), 1]), np.zeros(2)


class Gcv(_PredictionError):
    """``n / 2`` times the logarithm of ``D / (n - edf)^2``."""

    def value(self, mode: Mode) -> float:
        left = self._left(float(mode.edf.sum()))
        return float(self.rows * (np.log(self._positive(mode.deviance)) / 2 - np.log(left)))

    def _left(self, edf: float) -> float:
        return max(self.rows - edf, 1e-8)

    def _slopes(self, deviance: float, edf: float) -> tuple[FloatArray, FloatArray]:
        deviance = self._positive(deviance)
        left = self._left(edf)
        slope = self.rows * np.array([0.5 / deviance, 1 / left])
        return slope, slope * np.array([-1 / deviance, 1 / left])


CRITERIA: dict[str, type[Criterion]] = {"REML": Reml, "AIC": Aic, "GCV": Gcv}

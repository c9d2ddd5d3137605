"""The likelihood of a law of duration under delayed entry, with its derivatives and its maximum."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, log_ndtr

from gamtables.arrays import BoolArray, FloatArray, weighted_gram

_STARTING_SCALES = (1.0, 0.3, 0.1)
_LARGEST_Z = 200.0


class _Noise(NamedTuple):
    """A standard law at some points: its cumulative hazard, its log hazard, and two derivatives of the latter."""

    cumulative: FloatArray
    log_hazard: FloatArray
    slope: FloatArray
    bend: FloatArray

    @classmethod
    def at(cls, law: str, z: FloatArray) -> "_Noise":
        if law == "weibull":
            return cls(np.exp(z), z, np.ones_like(z), np.zeros_like(z))
        if law == "loglogistic":
            return cls(np.logaddexp(0, z), -np.logaddexp(0, -z), expit(-z), -expit(z) * expit(-z))
        cumulative = -log_ndtr(-z)
        log_hazard = cumulative - z**2 / 2 - np.log(2 * np.pi) / 2
        hazard = np.exp(log_hazard)
        return cls(cumulative, log_hazard, hazard - z, hazard * (hazard - z) - 1)


class Point(NamedTuple):
    """The likelihood at some parameters. ``scores`` has the unweighted derivatives of each row."""

    parameters: FloatArray
    loglik: float
    scores: FloatArray
    gradient: FloatArray
    information: FloatArray

    def is_maximum(self, tolerance: float) -> bool:
        """Whether the likelihood bends down in every direction, and Newton's step would gain under ``tolerance``."""
        if not (np.isfinite(self.information).all() and np.linalg.eigvalsh(self.information)[0] > 0):
            return False
        return bool(self.gradient @ np.linalg.solve(self.information, self.gradient) < 2 * tolerance)


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The parameters are the coefficients of ``columns``, the first of which is ones; then the log scale."""

    law: str
    columns: FloatArray
    entry: FloatArray
    exit: FloatArray
    event: BoolArray
    weights: FloatArray
    exit_lower: FloatArray | None = None
    """For an exit that is only known to lie in ``(exit_lower, exit]``. Any other row has its ``exit`` here."""

    def at(self, parameters: FloatArray) -> Point:
        if self.exit_lower is None:
            return self._exact(parameters)
        # Such a claim outlasts the start of its interval, and then leaves within it.
        within = self.exit_lower < self.exit
        outlasting = replace(self, exit=self.exit_lower, event=self.event & ~within)._exact(parameters)
        through = replace(self, entry=self.exit_lower, event=np.zeros_like(within))
        hazard = self._cumulative(parameters, self.exit) - self._cumulative(parameters, self.exit_lower)
        hazard = np.where(within, np.clip(hazard, 1e-300, 700), 700)
        odds = within / np.expm1(hazard)  # the derivative of log(1 - exp(-hazard))
        staying = replace(through, weights=self.weights * odds)._exact(parameters)
        leaving = -odds[:, None] * staying.scores
        scores = outlasting.scores + leaving
        bend = leaving.T @ (self.weights[:, None] * (leaving - staying.scores))
        return Point(
            parameters,
            outlasting.loglik + float(self.weights @ np.log(-np.expm1(-hazard))),
            scores,
            self.weights @ scores,
            outlasting.information - staying.information + bend,
        )

    def thinned(self, stride: int) -> "Likelihood":
        """Of one row in ``stride``."""
        rows = slice(None, None, stride)
        exit_lower = None if self.exit_lower is None else self.exit_lower[rows]
        arrays = (self.entry[rows], self.exit[rows], self.event[rows], self.weights[rows])
        return Likelihood(self.law, self.columns[rows], *arrays, exit_lower)

    def _cumulative(self, parameters: FloatArray, time: FloatArray) -> FloatArray:
        return _Noise.at(self.law, self._z(parameters, time)).cumulative * (time > 0)

    def _z(self, parameters: FloatArray, time: FloatArray) -> FloatArray:
        centred = np.log(np.where(time > 0, time, 1)) - self.columns @ parameters[:-1]
        return np.asarray(np.minimum(centred / np.exp(np.clip(parameters[-1], -30, 30)), _LARGEST_Z))

    def _exact(self, parameters: FloatArray) -> Point:
        scale = np.exp(np.clip(parameters[-1], -30, 30))
        loglik = -float(self.weights @ self.event) * parameters[-1]
        scores = np.zeros((len(self.exit), len(parameters)))
        scores[:, -1] -= self.event
        information = np.zeros((len(parameters), len(parameters)))
        # A spell loses the cumulative hazard at its exit, and gets back that at a delayed entry.
        for time, side, exits in ((self.exit, -1.0, self.event), (self.entry, 1.0, np.zeros_like(self.event))):
            sign = side * (time > 0)
            z = self._z(parameters, time)
            noise = _Noise.at(self.law, z)
            hazard = sign * np.exp(noise.log_hazard)
            first = exits * noise.slope + hazard
            second = exits * noise.bend + hazard * noise.slope
            falls = np.column_stack([self.columns / scale, z])  # minus the derivatives of z
            loglik += float(self.weights @ (exits * noise.log_hazard + sign * noise.cumulative))
            scores -= first[:, None] * falls
            information -= weighted_gram(falls, self.weights * second)
            with_scale = (self.weights * first) @ falls
            information[-1] -= with_scale
            information[:-1, -1] -= with_scale[:-1]
        return Point(parameters, loglik, scores, self.weights @ scores, information)

    def maximum(self) -> Point:
        """The best of several climbs: under delayed entry the likelihood is not concave, and has long plateaux."""
        location = np.average(np.log(self.exit[self.event]), weights=self.weights[self.event])
        effects = np.zeros(self.columns.shape[1] - 1)
        with np.errstate(all="ignore"):
            points = [self.climb(np.array([location, *effects, np.log(scale)])) for scale in _STARTING_SCALES]
        return max(points, key=lambda point: np.nan_to_num(point.loglik, nan=-np.inf))

    def climb(self, start: FloatArray) -> Point:
        """Newton's method within a region of trust."""
        latest = self.at(start)
        flat = max(1e-8, 1e-10 * len(self.exit))  # the rounding of the gradient grows with the rows

        def at(parameters: FloatArray) -> Point:
            nonlocal latest
            if not np.array_equal(parameters, latest.parameters):
                latest = self.at(parameters.copy())
            return latest

        try:
            found = minimize(  # type: ignore[call-overload,unused-ignore]
                lambda parameters: -at(parameters).loglik,
                start,
                jac=lambda parameters: -at(parameters).gradient,
                hess=lambda parameters: at(parameters).information,
                method="trust-exact",
                options={"gtol": flat, "maxiter": 200, "initial_trust_radius": 0.25, "max_trust_radius": 2.0},
            )
        except (ValueError, np.linalg.LinAlgError):  # the derivatives overflowed
            return self.at(start)
        return at(found.x)

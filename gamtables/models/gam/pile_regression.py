"""Estimate the hazard that a birthday adds, from the claims that are at risk in its five weeks.

The likelihood is that of leaving at some time in those weeks, whatever the day. The pile then removes the share of
claims that do leave, whether they all go on the birthday or at the end of its month.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from gamtables.arrays import BoolArray, FloatArray, distinct
from gamtables.estimators.hazard import FittedHazard
from gamtables.experience.birthdays import LENGTH, Weeks, exact_ages_of
from gamtables.experience.spells import Spells
from gamtables.models.gam.piles import LARGEST_LOG_HAZARD, Pile
from gamtables.smoothing.margins import Coded, Indicator, departing_curve
from gamtables.smoothing.specs import Variable
from gamtables.smoothing.splines import Spline
from gamtables.smoothing.surface import Surface
from gamtables.smoothing.terms import Term, spans
from gamtables.units import TOLERANCE

_MOST_LEVELS = 30
_CURVE_SIZE = 4
# The log hazard has a prior around 0 with a standard deviation of 2.5, so that it is finite if all or none leave.
_INTERCEPT_PRECISION = 2.5**-2
_PRECISIONS = (2.0**-2, 0.05**-2)  # the least and the most, for the effects of a factor or of seniority
_MOST_PASSES = 50


@dataclass(frozen=True, eq=False)
class AtBirthday:
    """The claims at risk in the five weeks of one birthday. One that leaves is followed to their end."""

    age: int
    profiles: pd.DataFrame
    seniority: FloatArray
    """When the weeks start."""
    share: FloatArray
    """Of the weeks, over which each claim is followed."""
    base: FloatArray
    """The hazard of the rest of the model over that time."""
    leaves: BoolArray
    weights: FloatArray

    @classmethod
    def of(cls, age: int, spells: Spells, rest: FittedHazard) -> "AtBirthday | None":
        """None if no claim leaves in those weeks."""
        years = spells.ageing.years_per_unit
        weeks = Weeks.of(age, exact_ages_of(spells), years)
        at_risk = (spells.exit > weeks.start + TOLERANCE) & (spells.entry < weeks.end - TOLERANCE)
        leaves = (spells.event & (spells.exit <= weeks.end + TOLERANCE))[at_risk]
        if not leaves.any():
            return None
        claims, start, end = spells.where(at_risk), weeks.start[at_risk], weeks.end[at_risk]
        planned = np.minimum(np.inf if claims.planned_exit is None else claims.planned_exit, spells.horizon or np.inf)
        lower = np.maximum(claims.entry, start)
        upper = np.minimum(np.where(leaves, np.maximum(planned, claims.exit), claims.exit), end)
        profiles = rest.domain.profiles_of(claims)
        base = rest.hazard_integral(profiles, lower, upper)
        return cls(age, profiles, np.maximum(start, 0), (upper - lower) * years / LENGTH, base, leaves, claims.weights)

    @property
    def exits(self) -> float:
        return float(self.weights @ self.leaves)

    @property
    def expected_without_pile(self) -> float:
        return float(self.weights @ -np.expm1(-self.base))

    def share_removed(self, pile: Pile) -> float:
        """The share of these claims that the pile alone would remove."""
        hazard = np.exp(pile.sweep(self.profiles, self.seniority[:, None]).predictor()[:, 0])
        return float(np.average(-np.expm1(-hazard), weights=self.weights))

    def pile(self, scale: float) -> Pile:
        """Each factor, and the seniority, has effects that are shrunk as far as the data allow.

        Their precisions are updated as in Wood and Fasiolo (2017). ``scale`` is what one exit weighs.
        """
        terms = self._terms()
        size = sum(term.size for term in terms)
        limits = [float(self.seniority.min()), float(self.seniority.max())]
        blank = Pile(self.age, Surface(terms, np.zeros(size), np.zeros((size, size))), limits, 0.0)
        matrix = blank.sweep(self.profiles, self.seniority[:, None]).matrix()[:, 0]
        coefficients = np.zeros(size)
        updated = np.concatenate([[_INTERCEPT_PRECISION], np.full(size - 1, 4.0)])
        for _ in range(_MOST_PASSES):
            precisions = updated.copy()
            coefficients, information = self._mode(matrix, precisions, coefficients, scale)
            covariance = np.linalg.inv(information + np.diag(precisions))
            edf = 1 - precisions * covariance.diagonal()
            for place in spans(terms)[1:]:
                squares = max(float(coefficients[place] @ coefficients[place]), 1e-12)
                updated[place] = np.clip(edf[place].sum() / squares, *_PRECISIONS)
            if np.allclose(updated, precisions, rtol=0.02):
                break
        return Pile(self.age, Surface(terms, coefficients, covariance), limits, float(edf.sum()))

    def _terms(self) -> tuple[Term, ...]:
        terms = [Term("intercept", "intercept")]
        for name, column in self.profiles.items():
            if isinstance(column.dtype, pd.CategoricalDtype) and 1 < len(column.cat.categories) <= _MOST_LEVELS:
                levels = column.cat.categories.tolist()
                terms.append(Term(str(name), "departure", (Indicator(str(name), levels, np.arange(len(levels))),)))
        seniorities = Coded(*distinct(self.seniority))
        if len(seniorities.values) > _CURVE_SIZE:
            variable = Variable("seniority", "sqrt")
            spline = Spline.spread_over(variable.apply(seniorities.values), _CURVE_SIZE)
            curve = departing_curve(variable, seniorities, spline, self.weights)
            terms.append(Term("seniority", "departure", (curve,)))
        return tuple(terms)

    def _mode(
        self, matrix: FloatArray, precisions: FloatArray, start: FloatArray, scale: float
    ) -> tuple[FloatArray, FloatArray]:
        """The coefficients of highest penalised likelihood, and Fisher's information there."""
        weights = self.weights / scale

        def hazards(coefficients: FloatArray) -> tuple[FloatArray, FloatArray]:
            added = np.exp(np.minimum(matrix @ coefficients, 2 * LARGEST_LOG_HAZARD)) * self.share
            return added, np.clip(self.base + added, 1e-300, 700)

        def loss(coefficients: FloatArray) -> tuple[float, FloatArray]:
            added, total = hazards(coefficients)
            loglik = weights @ np.where(self.leaves, np.log(-np.expm1(-total)), -total)
            score = (weights * np.where(self.leaves, added / np.expm1(total), -added)) @ matrix
            return float(precisions @ coefficients**2 / 2 - loglik), precisions * coefficients - score

        mode: FloatArray = minimize(loss, start, jac=True, method="BFGS", options={"gtol": 1e-7}).x
        added, total = hazards(mode)
        return mode, (matrix.T * (weights * added**2 / np.expm1(total))) @ matrix

"""``Aalen``: the options of the additive models."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from gamtables.estimators.domain import FitDomain
from gamtables.estimators.fit import Model
from gamtables.estimators.registry import register
from gamtables.estimators.regressors import Regressors, regression_domain, standardised
from gamtables.experience.spells import Spells
from gamtables.models.aalen.additive import AdditiveFit
from gamtables.models.aalen.constant import ConstantEffects, LinYingFit, estimate_constant
from gamtables.models.aalen.varying import AalenFit, estimate_varying


@register("aalen")
class Aalen(Model):
    """Aalen's additive hazards, linear in age, under delayed entry.

    Args:
        covariates: Factors and linear terms.
        effects: "varying" lets each effect change freely with time; "constant" is Lin and Ying's model.
    """

    needs_spells = True
    takes_exact_ages = True

    effects: Literal["varying", "constant"] = "varying"

    def estimate(self, data: Spells) -> AdditiveFit:
        domain = regression_domain(data, self.columns())
        regressors = Regressors(domain)
        matrix, mean, deviation = standardised(regressors.matrix(domain.profiles_of(data)), regressors.names)
        columns = np.vstack([np.ones(len(data)), matrix.T]).T
        change = np.diag(np.concatenate([[1], 1 / deviation]))
        change[0, 1:] = -mean / deviation
        return (estimate_varying if self.effects == "varying" else estimate_constant)(
            self, domain, data, columns, change
        )

    def restore(self, domain: FitDomain, state: Mapping[str, Any]) -> AdditiveFit:
        if self.effects == "varying":
            return AalenFit(self, domain, **state)
        return LinYingFit(self, domain, ConstantEffects(**state))

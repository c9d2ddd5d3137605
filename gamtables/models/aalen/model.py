"""``Aalen``: the options of the additive models."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal, Unpack

import numpy as np

from gamtables.estimators.domain import FitDomain
from gamtables.estimators.fit import AxesT, Individuals, Model
from gamtables.estimators.method import ModelKeywords
from gamtables.estimators.registry import register
from gamtables.estimators.regressors import Regressors, regression_domain, standardised
from gamtables.experience.cells import Cells
from gamtables.experience.spells import Spells
from gamtables.models.aalen.additive import AdditiveFit
from gamtables.models.aalen.constant import ConstantEffects, LinYingFit, estimate_constant
from gamtables.models.aalen.varying import AalenFit, estimate_varying
from gamtables.options import Several


class AalenKeywords(ModelKeywords, total=False):
    """The options of ``Aalen``, as a caller may give them."""

    effects: Literal["varying", "constant"]


@register("aalen")
class Aalen(Model):
    """Aalen's additive hazards, linear in age, under delayed entry.

    Its fit is an ``AalenFit``; or with ``effects="constant"``, a ``LinYingFit``, which has no cumulative coefficients.

    Example:
        >>> import gamtables as gt
        >>> fit = gt.models.Aalen(effects="constant").fit(gt.datasets.simulated_portfolio(1000).spells())
        >>> list(fit.tests().index)
        ['age', 'all']
    """

    needs_spells = True
    takes_exact_ages = True

    covariates: Several[str] = ()
    """Factors and linear terms."""
    effects: Literal["varying", "constant"] = "varying"
    """With "varying", each effect changes freely with time. "constant" is Lin and Ying's model."""

    if TYPE_CHECKING:

        def __init__(self, **options: Unpack[AalenKeywords]) -> None: ...
        def fit(self, data: Individuals[AxesT] | Cells) -> AalenFit[AxesT]: ...

    def estimate(self, data: Spells) -> AdditiveFit:
        domain = regression_domain(data, self.columns())
        regressors = Regressors(domain)
        columns, profile = regressors.pooled(domain.profiles_of(data), data.exit)
        columns, mean, deviation = standardised(columns, regressors.names, profile)
        columns = np.ascontiguousarray(np.column_stack([np.ones(len(columns)), columns]))
        change = np.diag(np.concatenate([[1], 1 / deviation]))
        change[0, 1:] = -mean / deviation
        if self.effects == "varying":
            return estimate_varying(self, domain, data, columns, profile, change)
        return estimate_constant(self, domain, data, columns, profile, change)

    def restore(self, domain: FitDomain, state: Mapping[str, Any]) -> AdditiveFit:
        if self.effects == "constant":
            return LinYingFit(self, domain, ConstantEffects.restore(state))
        return AalenFit(
            self, domain, state["times"], state["steps"], state["variances"], state["precision"], state["span"]
        )
